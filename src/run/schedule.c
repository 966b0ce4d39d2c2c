#include "run/schedule.h"

#include "base/tasks.h"
#include "run/file_runs.h"
#include "run/query.h"
#include "run/retire.h"
#include "run/turns.h"

enum { ENTRIES_AT_ONCE = 128, BYTES_OF_A_RUN = 1 << 20 };

/* The lock is held for far less time than it takes to sleep and be woken. */
#ifdef PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#define BRIEF_MUTEX PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#else
#define BRIEF_MUTEX PTHREAD_MUTEX_INITIALIZER
#endif

struct schedule *schedule_create(const struct search *search, struct walk *walk,
                                 struct ordered_output *ordered, size_t most_open)
{
    struct schedule *schedule = allocate(1, sizeof *schedule);
    *schedule = (struct schedule){.search = search,
                                  .walk = walk,
                                  .ordered = ordered,
                                  .lock = BRIEF_MUTEX,
                                  .work_changed = PTHREAD_COND_INITIALIZER,
                                  .most_open = most_open};
    return schedule;
}

void schedule_free(struct schedule *schedule)
{
    inputs_free(schedule->first);
    inputs_free(schedule->removed);
    jobs_free(schedule->spare_jobs);
    schedule->walk->close(schedule->walk);
    pthread_cond_destroy(&schedule->work_changed);
    pthread_mutex_destroy(&schedule->lock);
    free(schedule);
}

/* Reads directories and lists without the lock. Returns false if a list has no more for now. */
static bool walk_further(struct schedule *schedule, bool may_wait)
{
    struct input *inputs[ENTRIES_AT_ONCE];
    size_t count = 0;
    schedule->is_walking = true;
    pthread_mutex_unlock(&schedule->lock);
    enum walk_step step = WALK_FOUND;
    for (struct entry entry;
         count < ENTRIES_AT_ONCE &&
         (step = schedule->walk->next(schedule->walk, &entry, may_wait && count == 0)) == WALK_FOUND;)
        inputs[count++] = input_of_entry(schedule->search, entry);
    pthread_mutex_lock(&schedule->lock);
    for (size_t i = 0; i < count; i++) {
        inputs[i]->serial = schedule->serials++;
        queue_insert(schedule, inputs[i], schedule->last, schedule->last_open);
    }
    schedule->is_walking = false;
    schedule->is_walked = step == WALK_ENDED;
    if (schedule->is_walked && !schedule->first_open)
        pthread_cond_broadcast(&schedule->work_changed);
    return step != WALK_WOULD_WAIT;
}

static struct job *start_job(struct schedule *schedule, struct input *input, size_t size)
{
    struct job *job = queue_new_job(schedule, input);
    job->opens_input = input->state == INPUT_WAITING;
    queue_set_open(schedule, input->family, true);
    job->is_empty = job->chunk.is_last = !input->is_wanted;
    job->answered_at = job->is_empty ? input->totals.answered_at : NOWHERE;
    if (job->opens_input || input->source.reader)
        input->state = INPUT_BUSY;
    else if (!job->is_empty)
        chunk_claim(&job->chunk, &input->source, &input->search->read,
                    input->search->number > 0 ? chunk_size_on_cpu(input->search) : size);
    if (input->state == INPUT_READY)
        input->handed_to = input->source.next;
    if (input->state == INPUT_READY && job->chunk.is_last)
        queue_exhaust(schedule, input);
    return job;
}

/* A worker counts as idle before it looks for tasks, so whoever posts one either sees that or is seen. */
static void be_idle(struct schedule *schedule)
{
    schedule->idle++;
    bool has_tasks = tasks_are_waiting();
    if (!has_tasks)
        pthread_cond_wait(&schedule->work_changed, &schedule->lock);
    schedule->idle--;
    if (has_tasks) {
        pthread_mutex_unlock(&schedule->lock);
        tasks_do_one();
        pthread_mutex_lock(&schedule->lock);
    }
}

uint64_t schedule_waiting_inputs(struct schedule *schedule)
{
    pthread_mutex_lock(&schedule->lock);
    const struct input *input = schedule->first_open;
    while (input && input->state != INPUT_WAITING)
        input = input->next_open;
    uint64_t count = input ? schedule->serials - input->serial : 0;
    pthread_mutex_unlock(&schedule->lock);
    return count;
}

bool schedule_wake_idle(struct schedule *schedule)
{
    if (schedule->idle == 0)
        return false;
    pthread_mutex_lock(&schedule->lock);
    pthread_cond_signal(&schedule->work_changed);
    pthread_mutex_unlock(&schedule->lock);
    return true;
}

/* Walks on or waits until an input has work. NULL if there is none for this request. */
static struct input *await_work(struct schedule *schedule, const struct request *request)
{
    for (bool has_names = true; !schedule->is_stopped && (schedule->first_open || !schedule->is_walked);) {
        struct input *input = queue_find_work(schedule, request->after);
        bool runs_low = !schedule->last_open || schedule->last_open->state != INPUT_WAITING ||
                        (input && schedule->serials - input->serial < (uint64_t)2 * ENTRIES_AT_ONCE);
        bool may_wait = !schedule->first_open && !request->after;
        if (runs_low && (has_names || may_wait) && !schedule->is_walking && !schedule->is_walked) {
            has_names = walk_further(schedule, may_wait);
        } else if (input || request->after) {
            return input;
        } else {
            be_idle(schedule);
            has_names = true;
        }
    }
    return NULL;
}

struct job *schedule_take(struct schedule *schedule, struct request *request)
{
    struct run *run = request->run;
    request->more_is_waiting = false;
    if (run && run->started < run->count)
        return next_of_run(run);
    pthread_mutex_lock(&schedule->lock);
    struct input *input = await_work(schedule, request);
    if (input && run)
        begin_run(schedule, input, run);
    bool has_run = input && run && run->count > 0;
    struct job *job = input && !has_run ? start_job(schedule, input, request->size) : NULL;
    bool more = input && (queue_find_work(schedule, NULL) ||
                          (input->state == INPUT_BUSY && input->source.next > request->size));
    request->more_is_waiting = more && schedule->idle == 0;
    if (more)
        pthread_cond_signal(&schedule->work_changed);
    pthread_mutex_unlock(&schedule->lock);
    return has_run ? next_of_run(run) : job;
}

static void release_source(struct schedule *schedule, struct job *job)
{
    struct input *input = job->input;
    input->cancel = input->source.cancel;
    input->state = INPUT_READY;
    input->handed_to = input->source.next;
    if (job->chunk.is_last)
        queue_exhaust(schedule, input);
    pthread_cond_signal(&schedule->work_changed);
}

void schedule_branch(struct schedule *schedule, struct job *job)
{
    struct source rest;
    lock_for(schedule, job);
    source_branch(&job->input->source, &rest);
    job->input->cancel = -1;
    queue_insert_rest(schedule, job->input, &rest);
    pthread_cond_signal(&schedule->work_changed);
    pthread_mutex_unlock(&schedule->lock);
}

void schedule_fan_out(struct schedule *schedule, struct job *job, struct input **others, size_t count)
{
    struct input *input = job->input;
    struct fan_out *fan_out = allocate(1, sizeof *fan_out);
    *fan_out = (struct fan_out){.last = others[count - 1], .open_count = (unsigned)count + 1};
    lock_for(schedule, job);
    source_branch(&input->source, &fan_out->rest);
    input->fan_out = fan_out;
    for (size_t i = 0; i < count; input = others[i++]) {
        others[i]->fan_out = fan_out;
        input_join_family(others[i], input);
        queue_insert(schedule, others[i], input, input);
    }
    pthread_cond_signal(&schedule->work_changed);
    pthread_mutex_unlock(&schedule->lock);
}

void schedule_share(struct schedule *schedule, struct job *job)
{
    lock_for(schedule, job);
    release_source(schedule, job);
    pthread_mutex_unlock(&schedule->lock);
}

void schedule_loaded(struct schedule *schedule, struct job *job)
{
    struct input *input = job->input;
    if (job->run && job->chunk.is_last && !input->source.traversal && !input->source.locator) {
        source_end(&input->source, NULL);
        if (!job->chunk.is_cut)
            source_close(&input->source);
        job->is_counted = true;
        return;
    }
    lock_for(schedule, job);
    if (input->state == INPUT_BUSY)
        release_source(schedule, job);
    if (!job->awaits_device)
        count_lines(job);
    bool is_last_loader = --input->loaders == 0 && input->state == INPUT_EXHAUSTED;
    bool is_read_again =
        input->search->read.locates || may_be_cut(&input->source, &input->search->read) ||
        ((input->search->style.has_context || input->search->times.are_needed) && !job_is_alone(job));
    pthread_mutex_unlock(&schedule->lock);
    if (is_last_loader && !is_read_again)
        source_close(&input->source);
}

/* A run ends early once it has taken long enough, or has something that someone may be waiting to see. */
void schedule_finish(struct schedule *schedule, struct job *job)
{
    struct run *run = job->run;
    if (run) {
        job->is_finished = true;
        run->bytes += job->result.bytes + job->output.count;
        bool is_awaited = job->result.selected > 0 &&
                          (schedule->search->line_buffered || schedule->search->sink->ends_search);
        if (run->started < run->count && run->bytes < BYTES_OF_A_RUN && !is_awaited && !job->result.is_fatal)
            return;
    }
    overflow_if_full(schedule, job);
    lock_for(schedule, job);
    if (!run) {
        finish_job(schedule, job);
        retire_finished(schedule);
    }
    queue_unlock(schedule);
}
