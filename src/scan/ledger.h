/* Takes the jobs' results in order: writes them, reports their errors, and keeps the totals. It is the
 * only part of a search that is serial, and one thread at a time may use it. */
#ifndef GPUGREP_SCAN_LEDGER_H
#define GPUGREP_SCAN_LEDGER_H

#include "scan/job.h"
#include "scan/search.h"

struct ledger {
    const struct search *search;
    struct totals totals;
    bool is_closed; /* the search is over: nothing more will be written */
    bool has_groups, on_terminal;
    uint64_t *tally;
    struct bytes summary;
    struct progress progress;
    uint64_t expected_bytes; /* UINT64_MAX until the progress line needs it */
};

struct ledger ledger_open(const struct search *search);

/* Writes what the job has formatted so far, then `more`. Returns false if nothing more of it is wanted. */
bool ledger_write(struct ledger *ledger, struct job *job, struct text more);

/* Enters a finished job, and after an input's last, sums the input up. */
void ledger_enter(struct ledger *ledger, struct job *job);

/* Prints the tally, if there is one, and flushes. */
struct totals ledger_close(struct ledger *ledger);

#endif
