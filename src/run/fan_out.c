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

static bool is_quiet(const struct job *job)
{
    return job && job->is_finished && !job->chunk.is_last && job->output.count == 0 &&
           job->result.selected == 0 && job->result.timeless_at == NOWHERE &&
           job->result.ambiguous_at == NOWHERE && job->too_long.count == 0 &&
           job->chunk.unreadable.count == 0 && !failed(&job->chunk.error) && !failed(&job->result.error) &&
           !failed(&job->result.warning);
}

size_t merge_quiet_jobs(struct input *input, size_t *held_bytes)
{
    size_t count = 0;
    for (struct job *job = input->first_job; job; job = job->next) {
        for (struct job *next; is_quiet(job) && is_quiet(next = job->next); count++) {
            job->result.bytes += next->result.bytes;
            job->next = next->next;
            input->last_job = input->last_job == next ? job : input->last_job;
            *held_bytes -= next->held_bytes;
            job_free(next);
        }
    }
    input->job_count -= (unsigned)count;
    return count;
}
