#include "run/turns.h"

#include "run/file_runs.h"

void count_lines(struct job *job)
{
    struct input *input = job->input;
    job->is_counted = true;
    while (input->unnumbered && input->unnumbered->is_counted) {
        input->lines += input->unnumbered->lines;
        input->unnumbered = input->unnumbered->next;
        if (input->unnumbered) {
            input->unnumbered->first_line = input->lines + 1;
            input->unnumbered->is_numbered = true;
            job_wake(input->unnumbered);
        }
    }
}

void schedule_counted(struct schedule *schedule, struct job *job)
{
    pthread_mutex_lock(&schedule->lock);
    count_lines(job);
    pthread_mutex_unlock(&schedule->lock);
}

static bool has_number(const struct schedule *schedule, const struct job *job)
{
    (void)schedule;
    return job->is_numbered;
}

static bool has_turn(const struct schedule *schedule, const struct job *job)
{
    (void)schedule;
    return job->input->unsettled == job;
}

static bool is_oldest(const struct schedule *schedule, const struct job *job)
{
    return schedule->first->first_job == job && !schedule->is_retiring;
}

static bool is_wanted(const struct schedule *schedule, const struct job *job)
{
    return !schedule->is_stopped && job->input->is_wanted && !job->input->totals.is_finished;
}

static bool wait_until(struct schedule *schedule, struct job *job,
                       bool (*is_met)(const struct schedule *, const struct job *))
{
    pthread_cond_t own = PTHREAD_COND_INITIALIZER;
    lock_for(schedule, job);
    job->waiter = &own;
    while (is_wanted(schedule, job) && !is_met(schedule, job))
        pthread_cond_wait(&own, &schedule->lock);
    job->waiter = NULL;
    bool wanted = is_wanted(schedule, job);
    pthread_mutex_unlock(&schedule->lock);
    pthread_cond_destroy(&own);
    return wanted;
}

bool schedule_wait_for_number(struct schedule *schedule, struct job *job)
{
    return wait_until(schedule, job, has_number);
}

bool schedule_wait_for_turn(struct schedule *schedule, struct job *job)
{
    return wait_until(schedule, job, has_turn);
}

/* An array grows by doubling, so twice the bytes are set aside. A job of the first input has little to wait
 * for, and its buffer is better kept small. */
static bool may_hold(struct schedule *schedule, struct job *job, size_t bytes)
{
    if (bytes <= job->held_bytes)
        return true;
    lock_for(schedule, job);
    bool may = job->input != schedule->first && is_wanted(schedule, job) &&
               schedule->held_bytes - job->held_bytes + 2 * bytes <= MOST_HELD_BYTES;
    if (may)
        queue_hold(schedule, job, 2 * bytes);
    pthread_mutex_unlock(&schedule->lock);
    return may;
}

bool schedule_spill(struct schedule *schedule, struct job *job, struct text more)
{
    if (may_hold(schedule, job, job->output.count + more.length)) {
        bytes_append(&job->output, more.bytes, more.length);
        return true;
    }
    if (job->input->search->number > 0) {
        overflow_put(&schedule->ordered->overflow, job, more);
        return wait_until(schedule, job, is_wanted); /* which only asks */
    }
    return wait_until(schedule, job, is_oldest) && !job->input->totals.is_binary &&
           ordered_output_write(schedule->ordered, job, more);
}

void overflow_if_full(struct schedule *schedule, struct job *job)
{
    if (job->input->search->number == 0 || job->output.count == 0)
        return;
    lock_for(schedule, job);
    bool is_full = job->input != schedule->first && schedule->held_bytes >= MOST_HELD_BYTES;
    pthread_mutex_unlock(&schedule->lock);
    if (is_full)
        overflow_put(&schedule->ordered->overflow, job, (struct text){0});
}
