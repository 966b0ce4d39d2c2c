#include "run/queue.h"

#include <assert.h>

#include "run/fan_out.h"

enum {
    JOBS_FOR_FIRST_INPUT = 8, /* whatever is held, and besides one a worker */
    SPARE_JOBS = 64,
    SPARE_BYTES = 8 << 20,
};

void queue_insert(struct schedule *schedule, struct input *input, struct input *before,
                  struct input *open_before)
{
    struct input **link = before ? &before->next : &schedule->first;
    struct input **open_link = open_before ? &open_before->next_open : &schedule->first_open;
    input->next = *link;
    input->next_open = *open_link;
    *link = *open_link = input;
    input->previous = before;
    *(input->next ? &input->next->previous : &schedule->last) = input;
    input->previous_open = open_before;
    *(input->next_open ? &input->next_open->previous_open : &schedule->last_open) = input;
}

void queue_insert_rest(struct schedule *schedule, struct input *input, const struct source *source)
{
    const struct walk_options *walk = &schedule->search->walk;
    struct input *rest = input_create(
        schedule->search, (struct entry){.path = input->entry.path ? copy_string(input->entry.path) : NULL,
                                         .is_named = input->entry.is_named,
                                         .start = walk->start,
                                         .end = walk->end});
    input_join_family(rest, input);
    rest->cancel = source->cancel;
    rest->source = *source;
    queue_insert(schedule, rest, input->fan_out ? input->fan_out->last : input, input);
}

void queue_exhaust(struct schedule *schedule, struct input *input)
{
    struct source following = CLOSED_SOURCE;
    source_end(&input->source, &following);
    if (input->fan_out && --input->fan_out->open_count == 0 && input->fan_out->rest.traversal) {
        following = input->fan_out->rest;
        input->fan_out->rest = CLOSED_SOURCE;
    }
    if (following.traversal)
        queue_insert_rest(schedule, input, &following);
    *(input->previous_open ? &input->previous_open->next_open : &schedule->first_open) = input->next_open;
    *(input->next_open ? &input->next_open->previous_open : &schedule->last_open) = input->previous_open;
    input->state = INPUT_EXHAUSTED;
    if (!schedule->first_open)
        (schedule->is_walked ? pthread_cond_broadcast : pthread_cond_signal)(&schedule->work_changed);
}

/* An input that may have files open is freed at once, because another may now be opened in its place. */
void queue_remove(struct schedule *schedule, struct input *input)
{
    struct family *family = input->family;
    for (struct job *job = input->first_job; job; job = job->next)
        queue_hold(schedule, job, 0);
    *(input->previous ? &input->previous->next : &schedule->first) = input->next;
    *(input->next ? &input->next->previous : &schedule->last) = input->previous;
    if (family->input_count == 1)
        queue_set_open(schedule, family, false);
    if (family->keeps_files) {
        input_free(input);
        return;
    }
    if (family->input_count > 1) {
        family->input_count--;
        input->family = NULL;
    }
    input->next = schedule->removed;
    schedule->removed = input;
}

void queue_unlock(struct schedule *schedule)
{
    struct input *removed = schedule->removed;
    schedule->removed = NULL;
    pthread_mutex_unlock(&schedule->lock);
    inputs_free(removed);
}

void queue_set_open(struct schedule *schedule, struct family *family, bool is_open)
{
    schedule->open_families = schedule->open_families - family->is_open + is_open;
    family->is_open = is_open;
}

/* A place is kept for the first input. */
bool queue_may_open(const struct schedule *schedule, const struct input *input)
{
    return input->family->is_open || input == schedule->first ||
           schedule->open_families + !schedule->first->family->is_open < schedule->most_open;
}

/* Of the inputs that share a serial number, few are known to be later: those that the other queries have for
 * the job's node, and the one right after. */
static bool may_follow(const struct input *input, const struct job *job)
{
    const struct input *known = job->input;
    while (known != input && known->fan_out && known->next && known->next->fan_out == known->fan_out)
        known = known->next;
    return input->serial > job->input->serial || input == known || input == known->next;
}

/* Nothing behind an input that must wait is started before it. */
struct input *queue_find_work(const struct schedule *schedule, const struct job *after)
{
    struct input *input = schedule->first_open;
    while (input &&
           (input->state == INPUT_BUSY || is_far_ahead(input) || (after && !may_follow(input, after))))
        input = input->next_open;
    bool goes_on = input && after && input == after->input && !input->source.reader;
    if (!input || (after && !goes_on &&
                   (input->state != INPUT_WAITING || input->entry.must_wait || input->source.is_live)))
        return NULL;
    bool has_room = schedule->held_bytes < MOST_HELD_BYTES;
    if (input == schedule->first)
        return has_room || input->job_count < JOBS_FOR_FIRST_INPUT + schedule->working ? input : NULL;
    assert(schedule->first);
    if (input->fan_out && input->fan_out == schedule->first->fan_out)
        return input;
    return has_room && queue_may_open(schedule, input) && !input->entry.must_wait ? input : NULL;
}

void queue_enlist(struct schedule *schedule, struct job *job)
{
    struct input *input = job->input;
    *(input->first_job ? &input->last_job->next : &input->first_job) = job;
    input->last_job = job;
    if (!input->unnumbered) {
        input->unnumbered = job;
        job->first_line = input->lines + 1;
        job->is_numbered = true;
    }
    input->unsettled = input->unsettled ? input->unsettled : job;
    job->number = input->jobs_made++;
    input->job_count++;
    input->loaders++;
    schedule->working++;
}

struct job *queue_new_job(struct schedule *schedule, struct input *input)
{
    struct job *job = schedule->spare_jobs;
    if (job) {
        schedule->spare_jobs = job->next;
        schedule->spare_count--;
        schedule->spare_bytes -= job_memory(job);
    }
    queue_enlist(schedule, job = job_reuse(job ? job : allocate(1, sizeof *job), input));
    return job;
}

void queue_hold(struct schedule *schedule, struct job *job, size_t bytes)
{
    schedule->held_bytes = schedule->held_bytes - job->held_bytes + bytes;
    job->held_bytes = bytes;
}

void queue_drop_job(struct schedule *schedule, struct job *job, struct job *before)
{
    struct input *input = job->input;
    *(before ? &before->next : &input->first_job) = job->next;
    input->last_job = input->last_job == job ? before : input->last_job;
    input->last_settled = input->last_settled == job ? before : input->last_settled;
    input->job_count--;
    queue_hold(schedule, job, 0);
    if (schedule->spare_count < SPARE_JOBS && schedule->spare_bytes + job_memory(job) <= SPARE_BYTES) {
        job->next = schedule->spare_jobs;
        schedule->spare_jobs = job;
        schedule->spare_count++;
        schedule->spare_bytes += job_memory(job);
    } else {
        job_free(job);
    }
}
