#include "run/job.h"

size_t job_memory(const struct job *job)
{
    return job->output.capacity + job->tally.capacity * sizeof *job->tally.items;
}

void job_free(struct job *job)
{
    free(job->output.items);
    free(job->tally.items);
    free(job->too_long.items);
    free(job->chunk.unreadable.items);
    free(job->chunk.elisions.items);
    free(job);
}

void jobs_free(struct job *job)
{
    for (struct job *next; job; job = next) {
        next = job->next;
        job_free(job);
    }
}

void input_free(struct input *input)
{
    jobs_free(input->first_job);
    source_close(&input->source);
    if (input->query_state)
        input->free_query_state(input->query_state);
    opaque_free(&input->source.opaque);
    recent_free(&input->totals.listing.recent);
    entry_free(&input->entry);
    node_release(input->source.node);
    void *owned[] = {input->names[0],
                     input->names[1],
                     input->totals.resume.items,
                     input->totals.too_long.items,
                     input->totals.unreadable.items,
                     input};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}

struct input *input_create(struct entry entry)
{
    struct input *input = allocate(1, sizeof *input);
    input->entry = entry;
    input->source = CLOSED_SOURCE;
    input->totals.answered_at = NOWHERE;
    input->cancel = -1;
    input->is_wanted = true;
    return input;
}

struct input *input_copy_label(const struct input *input)
{
    struct input *copy = input_create((struct entry){.path = copy_string(input->label.file)});
    copy->source.node = node_hold(input->source.node);
    copy->label = input->label;
    copy->label.file = copy->entry.path;
    copy->label.member = copy->names[0] = input->label.member ? copy_string(input->label.member) : NULL;
    copy->label.whole = copy->names[1] = copy_string(input->label.whole);
    return copy;
}

struct job *job_reuse(struct job *job, struct input *input)
{
    struct bytes output = {job->output.items, 0, job->output.capacity};
    struct tally tally = {job->tally.items, 0, job->tally.capacity};
    free(job->too_long.items);
    free(job->chunk.unreadable.items);
    free(job->chunk.elisions.items);
    *job = (struct job){.input = input,
                        .first_line = 1,
                        .result = {.first_at = NOWHERE, .last_at = NOWHERE},
                        .output = output,
                        .tally = tally};
    return job;
}
