/* A file that many snapshots share is searched once. What was printed for it, and for all that is inside it,
 * is recorded, and is printed again under the name of each later file that has the same bytes. This is the
 * part that the nodes know; run/replay.h does the rest. */
#ifndef GPUGREP_INPUT_RECORDING_H
#define GPUGREP_INPUT_RECORDING_H

#include "base/intern.h"

enum recording_state { RECORDING_UNCLAIMED, RECORDING_RUNNING, RECORDING_COMPLETE };

struct recording {
    _Atomic unsigned holders;
    _Atomic enum recording_state state;
    _Atomic bool is_spoiled; /* the search of the file did something that cannot be done again */

    /* These are written by the ordered output until it is complete. */
    struct bytes events;
    uint64_t inputs, bytes;
    bool has_selected;
};

void recording_release(struct recording *recording); /* may be NULL */

/* The recordings of one file system. All zero is empty. */
struct recordings {
    struct intern keys;
    ARRAY(struct recording *) all;
};

/* A new reference to the recording for a file of this size. `key` must be the same only for files whose
 * search would print the same. Returns NULL if the table is too full for another. */
struct recording *recordings_find(struct recordings *table, struct text key, uint64_t size, bool *is_new);
void recordings_free(struct recordings *table);

#endif
