#include "match/plan/clock.h"

#include "base/bytes.h"
#include "base/system.h"
#include "base/tuning.h"

/* From a quarter of a microsecond to eight milliseconds. */
static double draw_leap(struct clock *clock)
{
    clock->seed = clock->seed * 6364136223846793005U + 1442695040888963407U;
    return 256 << (clock->seed >> 60);
}

/* Some sandboxes count a thread's time in coarse ticks, so a count that has not moved is not believed. */
static double measure_step(struct clock *clock)
{
    double now = seconds_now() * 1e9, step = now - clock->read_at;
    clock->read_at = now;
    if (now - clock->asked_at < TIME_BETWEEN_ASKING)
        return step;
    double ran = thread_seconds() * 1e9;
    step = ran > clock->ran ? MIN(step, ran - clock->ran) : step;
    clock->ran = ran;
    clock->asked_at = now;
    return step;
}

double clock_read(struct clock *clock)
{
    return clock->time += clock->seed ? draw_leap(clock) : measure_step(clock);
}
