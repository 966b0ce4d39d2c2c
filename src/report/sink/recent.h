/* The last few lines that were not printed, which leading context may need. */
#ifndef GPUGREP_REPORT_SINK_RECENT_H
#define GPUGREP_REPORT_SINK_RECENT_H

#include "input/event/time.h"

struct recent_line {
    size_t length; /* without its terminator */
    uint64_t number;
    struct event_time time;
    bool is_copied; /* or else it has to be read again */
};

/* All zero is empty. The lines follow one another in the input. */
struct recent {
    ARRAY(struct recent_line) lines;
    size_t first;
    uint64_t bytes;      /* that they take in the input */
    struct bytes copies; /* with terminators, and a text's margins around them */
    size_t first_copy;
};

static inline size_t recent_count(const struct recent *recent)
{
    return recent->lines.count - recent->first;
}

static inline struct recent_line recent_oldest(const struct recent *recent)
{
    return recent->lines.items[recent->first];
}

/* Adds the line that follows the last. Its terminator is after it, unless its bytes are NULL. If the input
 * can be read again, only a few megabytes are copied. */
void recent_add(struct recent *recent, struct text line, uint64_t number, struct event_time time,
                uint8_t terminator, bool can_read_again);

/* Removes the oldest line and returns it, valid until one is added. Its bytes are NULL if it was not copied.
 */
struct text recent_take(struct recent *recent);

void recent_keep_last(struct recent *recent, uint64_t count);
void recent_free(struct recent *recent);

#endif
