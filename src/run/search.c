/* Runs the threads of a search. It starts with just the calling one, and adds others when there is work
 * for them, so that a small search costs no more than it must. */
#include "run/search.h"

#include "base/system.h"
#include "base/tasks.h"
#include "run/work_loop.h"

struct thread_pool {
    struct pool pool;
    const struct search *search;
    struct schedule *schedule;
    struct devices *devices;
    struct ordered_output ordered;
    pthread_mutex_t lock;
    ARRAY(pthread_t) threads;
    size_t most_open; /* inputs; there is no more than a thread for each */
    _Atomic bool is_full, is_asked;
    double began, cpu_began;
    bool is_finishing;
    struct error error; /* why a worker could not start */
    struct cpu_work work;
};

static void *run_worker(void *opaque)
{
    struct thread_pool *own = opaque;
    struct worker worker = {.search = own->search,
                            .schedule = own->schedule,
                            .ordered = &own->ordered,
                            .pool = &own->pool,
                            .devices = own->devices,
                            .gives_way = false};
    struct error error = {0};
    struct cpu_work work = worker_run(&worker, &error);
    pthread_mutex_lock(&own->lock);
    own->work.bytes += work.bytes;
    for (size_t i = 0; i < STRATEGY_COUNT; i++)
        own->work.by_strategy[i] += work.by_strategy[i];
    own->error = failed(&error) ? error : own->error;
    pthread_mutex_unlock(&own->lock);
    return NULL;
}

/* A thread has to fault in its buffers and warm its caches. So beyond the first few, each starts only when
 * the search has done work enough to repay that. The number of threads then doubles every millisecond or two.
 */
static bool is_worth_a_thread(const struct thread_pool *own)
{
    double needed = THREAD_SETUP * WAIT_FOR_SETUP * ((double)own->threads.count + 1 - FIRST_THREADS) / 1e9;
    return seconds_now() - own->began >= needed || cpu_seconds() - own->cpu_began >= needed;
}

/* If a thread cannot be had, those that there are do the work. */
static void start_worker(struct thread_pool *own)
{
    struct pool *pool = &own->pool;
    pthread_t thread;
    if (pool->most_workers == 0)
        pool->most_workers = usable_cpus();
    own->is_full = own->threads.count + 1 >= MIN(pool->most_workers, own->most_open) || own->is_finishing;
    if (own->is_full || !is_worth_a_thread(own))
        return;
    if (start_thread(&thread, run_worker, own))
        ARRAY_PUSH(own->threads, thread);
    else
        pool->most_workers = (unsigned)own->threads.count + 1;
}

/* Whoever has the lock sees to the requests that come meanwhile. The worker that asked may be about to spend
 * a long time in one read. */
static void add_worker(struct pool *pool)
{
    struct thread_pool *own = (struct thread_pool *)pool;
    if (own->is_full)
        return;
    for (own->is_asked = true; own->is_asked && pthread_mutex_trylock(&own->lock) == 0;) {
        own->is_asked = false;
        start_worker(own);
        pthread_mutex_unlock(&own->lock);
    }
}

static void call_for_task(void *context)
{
    struct thread_pool *own = context;
    if (!schedule_wake_idle(own->schedule))
        add_worker(&own->pool);
}

static void join_threads(struct thread_pool *own)
{
    pthread_mutex_lock(&own->lock);
    own->is_finishing = true;
    pthread_mutex_unlock(&own->lock);
    for (size_t i = 0; i < own->threads.count; i++)
        pthread_join(own->threads.items[i], NULL);
}

/* How many inputs may be open at a time. A few descriptors are kept for the walk and for loading libraries.
 * An image may have parents and segments, which each thread opens for itself. */
static size_t most_open_inputs(const struct search *search)
{
    enum { KEPT = 4, FOR_A_FILE = 2, FOR_AN_IMAGE = 64, FOR_HELD_BYTES = 3, FOR_A_JOURNAL = 4 };
    size_t free = free_descriptors();
    size_t for_each = search->read.open.opens_images ? FOR_AN_IMAGE : FOR_A_FILE;
    for_each += search->is_joint || search->read.open.holds != HOLD_NONE ? FOR_HELD_BYTES : 0;
    for_each += search->read.reads_events ? FOR_A_JOURNAL : 0;
    return MAX((free - MIN(free, KEPT)) / for_each, 1);
}

/* Each member of an archive takes a few buffers and frees them, and glibc would give that memory back to the
 * system every time. It keeps up to twice the largest block that has been freed. */
static void keep_freed_buffers(void)
{
    void *volatile block = malloc(2 * MIB);
    free(block);
}

struct totals search_run(const struct search *search)
{
    if (search->read.decompress)
        keep_freed_buffers();
    struct error error = {0};
    size_t most_open = most_open_inputs(search);
    struct walk *walk = walk_inputs(&search->walk);
    if (search->shard.count > 0 && !(walk = shard_walk(walk, search->shard, &search->read, &error))) {
        report("%s", error.message);
        return (struct totals){.trouble = true};
    }
    struct thread_pool own = {.pool = {add_worker, search->threads},
                              .search = search,
                              .schedule = NULL,
                              .devices = devices_create(search),
                              .ordered = ordered_output_open(search),
                              .lock = PTHREAD_MUTEX_INITIALIZER,
                              .is_finishing = false};
    own.most_open = most_open;
    own.schedule = schedule_create(search, walk, &own.ordered, most_open);
    own.began = seconds_now();
    own.cpu_began = cpu_seconds();
    if (search->gpu != GPU_ALWAYS || devices_wait(own.devices, &own.error)) {
        tasks_set_caller(call_for_task, &own);
        run_worker(&own);
    }
    join_threads(&own);
    if (failed(&own.error)) {
        report("--gpu=always: %s", own.error.message);
        own.ordered.totals.trouble = true;
        own.ordered.totals.gpu_failure = own.error;
    }
    struct totals totals = ordered_output_close(&own.ordered);
    tasks_set_caller(NULL, NULL); /* only now, for the meter's walk posts tasks too */
    totals.is_finished &= !failed(&own.error);
    totals.threads = (unsigned)own.threads.count + 1;
    totals.cpu = own.work;
    schedule_free(own.schedule);
    devices_sum_up(own.devices, &totals);
    totals.left_gpu_starting = !devices_free(own.devices);
    pthread_mutex_destroy(&own.lock);
    free(own.threads.items);
    return totals;
}
