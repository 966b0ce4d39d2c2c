#include "run/fan_out.h"

/* The rest of the cache is for the jobs that are still being read. */
enum { LONGEST_LEAD = SHARED_BYTES / 4 };

bool is_far_ahead(const struct input *input)
{
    if (!input->fan_out)
        return false;
    const struct input *other = input;
    while (other->previous_open && other->previous_open->fan_out == input->fan_out)
        other = other->previous_open;
    for (; other && other->fan_out == input->fan_out; other = other->next_open)
        if (input->handed_to - MIN(input->handed_to, other->handed_to) > LONGEST_LEAD)
            return true;
    return false;
}
