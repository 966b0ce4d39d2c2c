#include "run/file_runs.h"

#include "run/retire.h"

/* A run is a small share of the files that are known, so that the last of them are spread over the workers.
 * Likewise of the files that may still be opened. */
void begin_run(struct schedule *schedule, struct input *input, struct run *run)
{
    uint64_t most = schedule->is_walked ? (schedule->serials - input->serial) / 16 : LONGEST_RUN;
    most = MIN(most, (schedule->most_open - MIN(schedule->open_families, schedule->most_open)) / 4);
    for (; input && run->count < MIN(most, LONGEST_RUN) && input->state == INPUT_WAITING &&
           !input->entry.must_wait && !input->source.traversal && queue_may_open(schedule, input);
         input = input->next_open) {
        input->state = INPUT_BUSY;
        queue_set_open(schedule, input->family, true);
        run->inputs[run->count++] = input;
    }
}

struct job *next_of_run(struct run *run)
{
    struct job *job = run->jobs[run->started] =
        job_reuse(allocate(1, sizeof *job), run->inputs[run->started]);
    run->started++;
    job->opens_input = true;
    job->run = run;
    return job;
}

/* Tells the schedule what has become of a run. All of its jobs are loaded and finished, but perhaps the last.
 */
static void end_run(struct schedule *schedule, struct run *run)
{
    for (unsigned i = 0; i < run->started; i++) {
        struct job *job = run->jobs[i];
        job->run = NULL;
        queue_enlist(schedule, job);
        if (job->is_counted)
            queue_exhaust(schedule, job->input);
        if (job->is_finished)
            finish_job(schedule, job);
    }
    for (unsigned i = run->started; i < run->count; i++) {
        run->inputs[i]->state = INPUT_WAITING;
        queue_set_open(schedule, run->inputs[i]->family, run->inputs[i]->family->input_count > 1);
    }
    if (run->started < run->count)
        pthread_cond_signal(&schedule->work_changed);
    run->count = run->started = 0;
    run->bytes = 0;
    retire_finished(schedule);
}

void lock_for(struct schedule *schedule, struct job *job)
{
    pthread_mutex_lock(&schedule->lock);
    if (job->run)
        end_run(schedule, job->run);
}
