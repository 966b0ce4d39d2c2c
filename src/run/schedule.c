#include "run/schedule.h"

#include <assert.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include "base/tasks.h"
#include "run/fan_out.h"
#include "run/query.h"

/* How far work may run ahead of the oldest job. */
enum {
    MOST_JOBS = 4096,
    MOST_HELD_BYTES = 24 << 20,
    JOBS_FOR_FIRST_INPUT = 8, /* whatever is held, and besides one a worker */
    ENTRIES_AT_ONCE = 128,
    BYTES_OF_A_RUN = 1 << 20,
    SPARE_JOBS = 64,
    SPARE_BYTES = 8 << 20,
};

/* The lock is held for far less time than it takes to sleep and be woken. */
#ifdef PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#define BRIEF_MUTEX PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#else
#define BRIEF_MUTEX PTHREAD_MUTEX_INITIALIZER
#endif

struct schedule {
    const struct search *search;
    struct walk *walk;
    struct ordered_output *ordered;
    pthread_mutex_t lock;
    pthread_cond_t work_changed;

    struct input *first, *last;           /* not yet entered in full */
    struct input *first_open, *last_open; /* not yet exhausted */
    uint64_t serials;
    size_t most_open, input_count, job_count, held_bytes;
    _Atomic unsigned idle;
    unsigned working;
    bool is_walking, is_walked, is_retiring, is_stopped;
    struct job *spare_jobs;
    size_t spare_count, spare_bytes;
};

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
    for (struct input *input = schedule->first, *next; input; input = next) {
        next = input->next;
        input_free(input);
    }
    jobs_free(schedule->spare_jobs);
    schedule->walk->close(schedule->walk);
    pthread_cond_destroy(&schedule->work_changed);
    pthread_mutex_destroy(&schedule->lock);
    free(schedule);
}

/* Puts an input after `before` in the output order, and after `open_before` among the open ones. */
static void insert(struct schedule *schedule, struct input *input, struct input *before,
                   struct input *open_before)
{
    struct input **link = before ? &before->next : &schedule->first;
    struct input **open_link = open_before ? &open_before->next_open : &schedule->first_open;
    input->next = *link;
    input->next_open = *open_link;
    *link = *open_link = input;
    if (!input->next)
        schedule->last = input;
    input->previous_open = open_before;
    *(input->next_open ? &input->next_open->previous_open : &schedule->last_open) = input;
    schedule->input_count++;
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
        inputs[count++] = input_create(schedule->search, entry);
    pthread_mutex_lock(&schedule->lock);
    for (size_t i = 0; i < count; i++) {
        inputs[i]->serial = schedule->serials++;
        insert(schedule, inputs[i], schedule->last, schedule->last_open);
    }
    schedule->is_walking = false;
    schedule->is_walked = step == WALK_ENDED;
    if (schedule->is_walked && !schedule->first_open)
        pthread_cond_broadcast(&schedule->work_changed);
    return step != WALK_WOULD_WAIT;
}

/* What is left of a traversal becomes the input after this one, and after the others of its node. */
static void insert_rest(struct schedule *schedule, struct input *input, const struct source *source)
{
    const struct walk_options *walk = &schedule->search->walk;
    struct input *rest = input_create(
        schedule->search, (struct entry){.path = input->entry.path ? copy_string(input->entry.path) : NULL,
                                         .is_named = input->entry.is_named,
                                         .start = walk->start,
                                         .end = walk->end});
    rest->serial = input->serial;
    rest->cancel = source->cancel;
    rest->source = *source;
    insert(schedule, rest, input->fan_out ? input->fan_out->last : input, input);
}

/* Every input comes here once, however it ends. */
static void exhaust(struct schedule *schedule, struct input *input)
{
    struct source following = CLOSED_SOURCE;
    source_end(&input->source, &following);
    if (input->fan_out && --input->fan_out->open_count == 0 && input->fan_out->rest.traversal) {
        following = input->fan_out->rest;
        input->fan_out->rest = CLOSED_SOURCE;
    }
    if (following.traversal)
        insert_rest(schedule, input, &following);
    *(input->previous_open ? &input->previous_open->next_open : &schedule->first_open) = input->next_open;
    *(input->next_open ? &input->next_open->previous_open : &schedule->last_open) = input->previous_open;
    input->state = INPUT_EXHAUSTED;
    if (!schedule->first_open)
        (schedule->is_walked ? pthread_cond_broadcast : pthread_cond_signal)(&schedule->work_changed);
}

static bool has_room(const struct schedule *schedule)
{
    return schedule->job_count < MOST_JOBS && schedule->held_bytes < MOST_HELD_BYTES;
}

/* Of the inputs that share a serial number, only the one right after the job's is known to be later. */
static bool may_follow(const struct input *input, const struct job *job)
{
    return input->serial > job->input->serial || input == job->input || input == job->input->next;
}

/* Nothing behind an input that must wait is started before it. */
static struct input *find_work(const struct schedule *schedule, const struct job *after)
{
    struct input *input = schedule->first_open;
    while (input &&
           (input->state == INPUT_BUSY || is_far_ahead(input) || (after && !may_follow(input, after))))
        input = input->next_open;
    bool goes_on = input && after && input == after->input && !input->source.reader;
    if (!input || (after && !goes_on &&
                   (input->state != INPUT_WAITING || input->entry.must_wait || input->source.is_live)))
        return NULL;
    if (input == schedule->first)
        return has_room(schedule) || input->job_count < JOBS_FOR_FIRST_INPUT + schedule->working ? input
                                                                                                 : NULL;
    assert(schedule->first);
    if (input->fan_out && input->fan_out == schedule->first->fan_out)
        return input;
    bool is_near = input->serial - schedule->first->serial < schedule->most_open;
    return has_room(schedule) && is_near && !input->entry.must_wait ? input : NULL;
}

static void enlist(struct schedule *schedule, struct job *job)
{
    struct input *input = job->input;
    *(input->first_job ? &input->last_job->next : &input->first_job) = job;
    input->last_job = job;
    if (!input->unnumbered) {
        input->unnumbered = job;
        job->first_line = input->lines + 1;
        job->is_numbered = true;
    }
    job->number = input->jobs_made++;
    input->job_count++;
    input->loaders++;
    schedule->job_count++;
    schedule->working++;
}

static struct job *new_job(struct schedule *schedule, struct input *input)
{
    struct job *job = schedule->spare_jobs;
    if (job) {
        schedule->spare_jobs = job->next;
        schedule->spare_count--;
        schedule->spare_bytes -= job_memory(job);
    }
    enlist(schedule, job = job_reuse(job ? job : allocate(1, sizeof *job), input));
    return job;
}

/* A run is a small share of the files that are known, so that the last of them are spread over the workers.
 */
static void begin_run(struct schedule *schedule, struct input *input, struct run *run)
{
    uint64_t most = schedule->is_walked ? (schedule->serials - input->serial) / 16 : LONGEST_RUN;
    for (; input && run->count < MIN(most, LONGEST_RUN) && input->state == INPUT_WAITING &&
           !input->entry.must_wait && !input->source.traversal &&
           input->serial - schedule->first->serial < schedule->most_open;
         input = input->next_open) {
        input->state = INPUT_BUSY;
        run->inputs[run->count++] = input;
    }
}

static struct job *next_of_run(struct run *run)
{
    struct job *job = run->jobs[run->started] =
        job_reuse(allocate(1, sizeof *job), run->inputs[run->started]);
    run->started++;
    job->opens_input = true;
    job->run = run;
    return job;
}

static void finish(struct schedule *schedule, struct job *job);
static void retire_finished(struct schedule *schedule);

/* Tells the schedule what has become of a run. All of its jobs are loaded and finished, but perhaps the last.
 */
static void end_run(struct schedule *schedule, struct run *run)
{
    for (unsigned i = 0; i < run->started; i++) {
        struct job *job = run->jobs[i];
        job->run = NULL;
        enlist(schedule, job);
        if (job->is_counted) {
            job->input->loaders = 0;
            exhaust(schedule, job->input);
        }
        if (job->is_finished)
            finish(schedule, job);
    }
    for (unsigned i = run->started; i < run->count; i++)
        run->inputs[i]->state = INPUT_WAITING;
    if (run->started < run->count)
        pthread_cond_signal(&schedule->work_changed);
    run->count = run->started = 0;
    run->bytes = 0;
    retire_finished(schedule);
}

static void lock_for(struct schedule *schedule, struct job *job)
{
    pthread_mutex_lock(&schedule->lock);
    if (job->run)
        end_run(schedule, job->run);
}

static struct job *start_job(struct schedule *schedule, struct input *input, size_t size)
{
    struct job *job = new_job(schedule, input);
    job->opens_input = input->state == INPUT_WAITING;
    job->is_empty = job->chunk.is_last = !input->is_wanted;
    if (job->opens_input || input->source.reader)
        input->state = INPUT_BUSY;
    else if (!job->is_empty)
        chunk_claim(&job->chunk, &input->source, &input->search->read,
                    input->search->number > 0 ? chunk_size_on_cpu(input->search) : size);
    if (input->state == INPUT_READY)
        input->handed_to = input->source.next;
    if (input->state == INPUT_READY && job->chunk.is_last)
        exhaust(schedule, input);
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

struct job *schedule_take(struct schedule *schedule, struct request *request)
{
    struct job *job = NULL;
    struct run *run = request->run;
    request->more_is_waiting = false;
    if (run && run->started < run->count)
        return next_of_run(run);
    pthread_mutex_lock(&schedule->lock);
    for (bool has_names = true;
         !job && !schedule->is_stopped && (schedule->first_open || !schedule->is_walked);) {
        struct input *input = find_work(schedule, request->after);
        bool runs_low = !schedule->last_open || schedule->last_open->state != INPUT_WAITING ||
                        (input && schedule->serials - input->serial < (uint64_t)2 * ENTRIES_AT_ONCE);
        bool may_wait = !schedule->first_open && !request->after;
        if (runs_low && (has_names || may_wait) && !schedule->is_walking && !schedule->is_walked &&
            schedule->input_count < MOST_JOBS) {
            has_names = walk_further(schedule, may_wait);
        } else if (input) {
            if (run)
                begin_run(schedule, input, run);
            job = run && run->count > 0 ? next_of_run(run) : start_job(schedule, input, request->size);
        } else if (request->after) {
            break;
        } else {
            be_idle(schedule);
            has_names = true;
        }
    }
    bool more = job && (find_work(schedule, NULL) ||
                        (job->input->state == INPUT_BUSY && job->input->source.next > request->size));
    request->more_is_waiting = more && schedule->idle == 0;
    if (more)
        pthread_cond_signal(&schedule->work_changed);
    pthread_mutex_unlock(&schedule->lock);
    return job;
}

static void release_source(struct schedule *schedule, struct job *job)
{
    struct input *input = job->input;
    input->cancel = input->source.cancel;
    input->state = INPUT_READY;
    input->handed_to = input->source.next;
    if (job->chunk.is_last)
        exhaust(schedule, input);
    pthread_cond_signal(&schedule->work_changed);
}

void schedule_branch(struct schedule *schedule, struct job *job)
{
    struct source rest;
    lock_for(schedule, job);
    source_branch(&job->input->source, &rest);
    job->input->cancel = -1;
    insert_rest(schedule, job->input, &rest);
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
        others[i]->serial = input->serial;
        insert(schedule, others[i], input, input);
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

static void wake(const struct job *job)
{
    if (job && job->waiter)
        pthread_cond_signal(job->waiter);
}

static void count_lines(struct job *job)
{
    struct input *input = job->input;
    job->is_counted = true;
    while (input->unnumbered && input->unnumbered->is_counted) {
        input->lines += input->unnumbered->lines;
        input->unnumbered = input->unnumbered->next;
        if (input->unnumbered) {
            input->unnumbered->first_line = input->lines + 1;
            input->unnumbered->is_numbered = true;
            wake(input->unnumbered);
        }
    }
}

void schedule_counted(struct schedule *schedule, struct job *job)
{
    pthread_mutex_lock(&schedule->lock);
    count_lines(job);
    pthread_mutex_unlock(&schedule->lock);
}

void schedule_loaded(struct schedule *schedule, struct job *job)
{
    struct input *input = job->input;
    if (job->run && job->chunk.is_last && !input->source.traversal && !input->source.locator) {
        source_end(&input->source, NULL);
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
        input->search->read.locates ||
        ((input->search->style.has_context || input->search->times.are_needed) && !job_is_alone(job));
    pthread_mutex_unlock(&schedule->lock);
    if (is_last_loader && !is_read_again)
        source_close(&input->source);
}

static bool has_turn(const struct schedule *schedule, const struct job *job)
{
    return schedule->first->first_job == job && !schedule->is_retiring;
}

static bool wait_for(struct schedule *schedule, struct job *job, bool turn)
{
    pthread_cond_t own = PTHREAD_COND_INITIALIZER;
    lock_for(schedule, job);
    job->waiter = &own;
    while (!schedule->is_stopped && job->input->is_wanted &&
           !(turn ? has_turn(schedule, job) : job->is_numbered))
        pthread_cond_wait(&own, &schedule->lock);
    job->waiter = NULL;
    bool wanted = !schedule->is_stopped && job->input->is_wanted;
    pthread_mutex_unlock(&schedule->lock);
    pthread_cond_destroy(&own);
    return wanted;
}

bool schedule_wait_for_number(struct schedule *schedule, struct job *job)
{
    return wait_for(schedule, job, false);
}

bool schedule_wait_for_turn(struct schedule *schedule, struct job *job)
{
    return wait_for(schedule, job, true);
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

/* Wakes the job whose turn it is, and those that are no longer wanted. */
static void wake_waiters(struct schedule *schedule)
{
    for (const struct input *input = schedule->first; input;
         input = schedule->is_stopped ? input->next : NULL)
        for (const struct job *job = input->first_job; job;
             job = schedule->is_stopped || !input->is_wanted ? job->next : NULL)
            wake(job);
    if (schedule->is_stopped)
        pthread_cond_broadcast(&schedule->work_changed);
    else if (schedule->idle > 0 && (find_work(schedule, NULL) || !schedule->is_walked))
        pthread_cond_signal(&schedule->work_changed);
}

static void drop_first_job(struct schedule *schedule)
{
    struct input *input = schedule->first;
    struct job *job = input->first_job;
    input->first_job = job->next;
    input->job_count--;
    input->is_wanted &= !input->totals.is_finished;
    for (struct input *other = input->next;
         input->fan_out && input->fan_out->is_answered && other && other->fan_out == input->fan_out;
         other = other->next)
        other->is_wanted = false;
    schedule->job_count--;
    schedule->held_bytes -= job->held_bytes;
    if (job->chunk.is_last) {
        schedule->first = input->next;
        schedule->last = input->next ? schedule->last : NULL;
        schedule->input_count--;
        input_free(input);
    }
    if (schedule->spare_count < SPARE_JOBS && schedule->spare_bytes + job_memory(job) <= SPARE_BYTES) {
        job->next = schedule->spare_jobs;
        schedule->spare_jobs = job;
        schedule->spare_count++;
        schedule->spare_bytes += job_memory(job);
    } else {
        job_free(job);
    }
}

static struct job *following(const struct job *job)
{
    return !job->chunk.is_last ? job->next : job->input->next ? job->input->next->first_job : NULL;
}

/* The lock is let go once for all the jobs that are ready. */
static void retire_finished(struct schedule *schedule)
{
    while (!schedule->is_retiring && !schedule->is_stopped && schedule->first) {
        struct job *ready[LONGEST_RUN];
        size_t count = 0, retired = 0;
        for (struct job *job = schedule->first->first_job; job && job->is_finished && count < LONGEST_RUN;
             job = following(job))
            ready[count++] = job;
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

static void finish(struct schedule *schedule, struct job *job)
{
    job->is_finished = true;
    job->held_bytes = job_memory(job);
    if (job->opens_input && job->input->label.stored && job->input->search->number == 0)
        job->held_bytes += job->input->label.stored->cost;
    schedule->held_bytes += job->held_bytes;
    schedule->working--;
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
    lock_for(schedule, job);
    if (!run) {
        struct input *input = job->input;
        finish(schedule, job);
        if (input->search->number > 0 && !schedule->is_retiring)
            schedule->job_count -= merge_quiet_jobs(input, &schedule->held_bytes);
        retire_finished(schedule);
    }
    pthread_mutex_unlock(&schedule->lock);
}
