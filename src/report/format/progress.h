/* A progress line on standard error. It is wiped before anything else is written to the terminal. */
#ifndef GPUGREP_REPORT_FORMAT_PROGRESS_H
#define GPUGREP_REPORT_FORMAT_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

enum progress_mode { PROGRESS_AUTO, PROGRESS_ALWAYS, PROGRESS_NEVER };

struct progress {
    enum progress_mode mode;
    double started, next_draw;
    bool on_terminal, is_drawn;
};

struct progress progress_begin(enum progress_mode mode);

/* Whether it is time to draw. */
bool progress_is_due(struct progress *progress);

/* `done` and `total` are in stored bytes, which may be fewer than those searched. `total` is 0 if it is not
 * known. */
void progress_draw(struct progress *progress, uint64_t searched, uint64_t done, uint64_t total);
void progress_wipe(struct progress *progress);

#endif
