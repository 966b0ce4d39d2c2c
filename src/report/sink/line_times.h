/* How a sink learns the times of the lines that it is handed, and what --sightings keeps of them. */
#ifndef GPUGREP_REPORT_SINK_LINE_TIMES_H
#define GPUGREP_REPORT_SINK_LINE_TIMES_H

#include "input/event/time.h"

/* It is the first member of a larger struct. */
struct line_times {
    /* The line is one of the job's own in the window, without its terminator. It is cheapest to ask in the
     * order of the lines. A selected line whose time is not known earns its input a hint. */
    struct event_time (*of)(struct line_times *times, struct span line, bool is_selected);
};

/* `first` is after `last` if no time is known. */
struct sighting {
    uint32_t pattern, count;
    int64_t first, last;
};

/* Of one job, in no set order. A pattern may have several entries. All zero is empty. */
struct sightings {
    struct sighting *items;
    size_t count, capacity;
};

/* Counts one event for a pattern, or for anything else that has a name in the pattern list. */
void sightings_add(struct sightings *sightings, uint32_t pattern, struct event_time time);
void sightings_add_entry(struct sightings *sightings, struct sighting entry);

#endif
