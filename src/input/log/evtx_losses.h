/* Sums up what could not be read of an .evtx file, in one error. */
#ifndef GPUGREP_INPUT_LOG_EVTX_LOSSES_H
#define GPUGREP_INPUT_LOG_EVTX_LOSSES_H

#include "input/log/evtx_chunk.h"

enum { EVTX_PLACES_NAMED = 3 };

struct evtx_place {
    struct evtx_damage damage;
    uint64_t chunk_offset;
};

/* All zero is none. */
struct evtx_tally {
    struct evtx_place named[EVTX_PLACES_NAMED];
    uint64_t places, lost;
    bool may_be_more, has_damage; /* besides limits */
};

struct evtx_losses {
    /* The space since the last chunk with records may be unused. These leave it out, have what of it is
     * surely lost, and have it all. */
    struct evtx_tally before_space, sure, if_used;
    uint64_t next_id, next_offset; /* after that chunk */
    uint64_t least_size;           /* of the file, by its header */
    uint64_t partial_events;
    bool is_cut;     /* the last chunk */
    bool was_closed; /* so the header counts all the chunks */
};

/* Each is given the parts of the file in order. */
void evtx_note_header(struct evtx_losses *losses, struct text header);
void evtx_note_chunk(struct evtx_losses *losses, uint64_t offset, struct text chunk,
                     const struct evtx_findings *findings);

/* Sets the error if there was any damage. */
void evtx_note_end(struct evtx_losses *losses, uint64_t size, struct error *error);

#endif
