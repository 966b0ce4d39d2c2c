/* Finds the records of one chunk of an .evtx file, and says what damage cost. */
#ifndef GPUGREP_INPUT_LOG_EVTX_CHUNK_H
#define GPUGREP_INPUT_LOG_EVTX_CHUNK_H

#include "input/log/evtx_record.h"

enum { EVTX_HEADER_SIZE = 4096, EVTX_CHUNK_SIZE = 64 << 10, EVTX_MAGIC_SIZE = 8, EVTX_SMALLEST_RECORD = 28 };

#define EVTX_FILE_MAGIC "ElfFile"
#define EVTX_CHUNK_MAGIC "ElfChnk"

struct evtx_damage {
    const char *cause;
    uint64_t record; /* its ID; 0 if the damage is not a record's, or the ID is unknown */
    uint32_t offset; /* in the chunk */
    uint32_t lost;   /* events */
    bool may_be_more;
    bool is_limit; /* of ours, so the data may be sound */
};

struct evtx_findings {
    ARRAY(struct evtx_damage) damage;
    uint64_t first_id, next_id; /* of its records, and after them; 0 if unknown */
    uint32_t partial_events;    /* whose lines leave out some of their text */
    bool has_records;
};

/* Appends a line for each event, and replaces the findings. `chunk` is any bytes that are where a chunk
 * should be, and EVTX_MARGIN more can be read. */
void evtx_decode_chunk(struct evtx_decoder *decoder, struct text chunk, struct bytes *out,
                       struct evtx_findings *findings);

#endif
