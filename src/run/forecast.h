/* How long the CPU would still take to scan, which decides whether --gpu=auto starts a driver. It reads no
 * clock, so tests can script it. */
#ifndef GPUGREP_RUN_FORECAST_H
#define GPUGREP_RUN_FORECAST_H

#include "base/bytes.h"

/* Some work that was done on the CPU. Only scanning is timed: a GPU does not read or print any faster. */
struct work_done {
    double seconds;
    uint64_t bytes;
    uint64_t files,
        stored_bytes; /* that were opened; a compressed file is stored in fewer bytes than it gives */
};

/* Each is a lower bound, and 0 if nothing is known. */
struct work_known {
    uint64_t left_in_input; /* the one at hand */
    uint64_t files_waiting; /* in the queue */
    uint64_t stored_bytes;  /* of all the files, done or not */
};

void add_work_done(struct work_done *sum, const struct work_done *more);

/* In seconds of one thread. Where less is known to be left than has been done, it is taken to be as much
 * again. */
double seconds_to_come(const struct work_done *done, const struct work_known *known);

/* The time for all threads from which a driver that takes `start_seconds` to start is worth starting. */
double seconds_worth_a_start(double start_seconds);

/* Whether enough has been timed to go by. */
bool can_forecast(const struct work_done *done, double start_seconds);

#endif
