/* The time by which one thread's choices are made, in nanoseconds. It stands still while the thread is not
 * running. Otherwise a busy machine would make a strategy seem dear, and every trial seem due.
 *
 * The kernel's count of a thread's time takes a system call to read. So the clock goes by the time of day,
 * and asks for that count only now and then, to cut a step down to what the thread can have run. */
#ifndef GPUGREP_MATCH_PLAN_CLOCK_H
#define GPUGREP_MATCH_PLAN_CLOCK_H

#include <stdint.h>

/* With a seed the time leaps at random instead, so that tests meet every hand-over. */
struct clock {
    uint64_t seed;
    double time;
    double read_at, asked_at; /* by the time of day */
    double ran;               /* the kernel's count, when it was last asked */
};

double clock_read(struct clock *clock);

#endif
