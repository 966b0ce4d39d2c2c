/* A finished job is settled as soon as the earlier jobs of its own input are, and is retired when it is the
 * oldest of all. In between it is held, and as little of it as can be:
 *
 * - A job with nothing to write is added to the job before it.
 * - A family that is done and has nothing to report is freed, and only its counts are kept.
 *
 * So behind a slow input, any amount of work that prints nothing takes no memory. */
#include "run/retire.h"

#include <sys/eventfd.h>

#include "run/input_end.h"
#include "run/settle.h"

static size_t bytes_held_by(const struct job *job)
{
    const struct input *input = job->input;
    size_t bytes = sizeof *job + job_memory(job);
    if (job->opens_input)
        bytes += sizeof *input + sizeof(struct node);
    if (job->opens_input && input->label.stored && input->search->number == 0)
        bytes += input->label.stored->cost;
    return bytes;
}

static void wake_all(const struct input *input)
{
    for (const struct job *job = input->first_job; job; job = job->next)
        job_wake(job);
}

/* The family's counts go to the family before it. `input` is any of its own. */
static void pass_over(struct schedule *schedule, struct input *input)
{
    const struct family *family = input->family;
    while (input->previous->family == family)
        input = input->previous;
    struct input_counts *counts = &input->previous->family->passed_over;
    add_counts(counts, family->passed_over);
    count_silent_family(counts, input);
    for (unsigned left = family->input_count; left > 0; left--) {
        struct input *next = input->next;
        queue_remove(schedule, input);
        input = next;
    }
}

/* Stored bytes, a query's state and a locator may each hold a file open until the input is retired. */
static bool keeps_files(const struct input *input)
{
    const struct search *search = input->search;
    return search->is_joint || search->read.locates || search->read.open.holds != HOLD_NONE ||
           input->query_state;
}

/* All the input's jobs are settled. */
static void end_input(struct schedule *schedule, struct input *input)
{
    struct family *family = input->family;
    family->keeps_files |= keeps_files(input);
    if (!keeps_files(input))
        source_close(&input->source);
    family->is_silent = family->is_silent && input != schedule->first && is_silent(input);
    if (--family->unsettled_count > 0)
        return;
    meter_end_family(&schedule->ordered->meter, family);
    queue_set_open(schedule, family, family->keeps_files);
    if (family->is_silent && !schedule->is_stopped) /* or its first input may now be the first of all */
        pass_over(schedule, input);
}

/* A superfluous input of the first query is still read to its end, for its damage. Whether it is one depends
 * on the earlier inputs of its family. */
static bool may_stop_now(const struct input *input)
{
    if (!may_be_superfluous(input) || input->search->number > 0)
        return true;
    const struct input *other = input->previous;
    while (other && other->family == input->family && other->last_settled &&
           other->last_settled->chunk.is_last)
        other = other->previous;
    return input->family->is_silent && other && other->family != input->family;
}

/* The first input's jobs are about to be retired, so they are not worth merging. */
static void settle_next(struct schedule *schedule, struct input *input)
{
    struct job *job = input->unsettled, *before = input->last_settled;
    input->unsettled = job->next;
    input->last_settled = job;
    settle(job);
    if (job->is_final && may_stop_now(input))
        input->is_wanted = false;
    if (job->is_final)
        wake_all(input);
    if (before && !before->is_retiring && input != schedule->first && job != input->unnumbered &&
        merge_if_quiet(before, job)) {
        queue_drop_job(schedule, job, before);
        queue_hold(schedule, before, bytes_held_by(before));
    }
}

void finish_job(struct schedule *schedule, struct job *job)
{
    struct input *input = job->input;
    job->is_finished = true;
    schedule->working--;
    queue_hold(schedule, job, bytes_held_by(job));
    meter_add_job(&schedule->ordered->meter, job);
    if (input->unsettled != job)
        return;
    while (input->unsettled && input->unsettled->is_finished)
        settle_next(schedule, input);
    job_wake(input->unsettled);
    if (input->last_settled->chunk.is_last)
        end_input(schedule, input);
}

/* Ends the reads that wait on a live stream for something that is no longer wanted. */
static void cancel_reads(const struct schedule *schedule)
{
    for (const struct input *input = schedule->first_open; input;
         input = schedule->is_stopped ? input->next_open : NULL) {
        const struct fan_out *fan_out = input->fan_out;
        int cancel = fan_out ? fan_out->rest.cancel : input->cancel;
        if (cancel >= 0 &&
            (schedule->is_stopped ||
             (!fan_out && !input->is_wanted && !input->source.node->member && !input->source.traversal)))
            eventfd_write(cancel, 1);
    }
    if (schedule->is_stopped && schedule->walk->cancel >= 0)
        eventfd_write(schedule->walk->cancel, 1);
}

/* Wakes the oldest job, or all if the search has stopped. */
static void wake_waiters(struct schedule *schedule)
{
    if (schedule->is_stopped) {
        for (const struct input *input = schedule->first; input; input = input->next)
            wake_all(input);
        pthread_cond_broadcast(&schedule->work_changed);
        return;
    }
    if (schedule->first)
        job_wake(schedule->first->first_job);
    if (schedule->idle > 0 && (queue_find_work(schedule, NULL) || !schedule->is_walked))
        pthread_cond_signal(&schedule->work_changed);
}

static void drop_first_job(struct schedule *schedule)
{
    struct input *input = schedule->first;
    bool is_last = input->first_job->chunk.is_last;
    input->is_wanted &= !input->first_job->is_final;
    for (struct input *other = input->next;
         input->fan_out && input->fan_out->is_answered && other && other->fan_out == input->fan_out;
         other = other->next) {
        other->is_wanted = false;
        wake_all(other);
    }
    queue_drop_job(schedule, input->first_job, NULL);
    if (is_last && input->family->input_count == 1 && !schedule->is_stopped)
        ordered_output_pass_over(schedule->ordered, input->family->passed_over);
    if (is_last)
        queue_remove(schedule, input);
}

static struct job *following(const struct job *job)
{
    return !job->chunk.is_last ? job->next : job->input->next ? job->input->next->first_job : NULL;
}

/* The lock is let go once for all the jobs that are ready. */
void retire_finished(struct schedule *schedule)
{
    while (!schedule->is_retiring && !schedule->is_stopped && schedule->first) {
        struct job *ready[LONGEST_RUN];
        size_t count = 0, retired = 0;
        for (struct job *job = schedule->first->first_job; job && job->is_finished && count < LONGEST_RUN;
             job = following(job)) {
            job->is_retiring = true;
            job->input->family->is_silent = false;
            ready[count++] = job;
        }
        if (count == 0)
            return;
        schedule->is_retiring = true;
        pthread_mutex_unlock(&schedule->lock);
        while (retired < count && !schedule->ordered->is_closed)
            ordered_output_retire(schedule->ordered, ready[retired++]);
        pthread_mutex_lock(&schedule->lock);
        schedule->is_retiring = false;
        schedule->is_stopped = schedule->ordered->is_closed;
        for (; retired > 0; retired--)
            drop_first_job(schedule);
        cancel_reads(schedule);
        wake_waiters(schedule);
    }
}
