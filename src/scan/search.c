/* Runs the threads of a search. It starts with just the calling one, and adds others when there is work
 * for them, so that a small search costs no more than it must. */
#include "scan/search.h"

#include <pthread.h>

#include "base/system.h"
#include "gpu/gpu.h"
#include "scan/work_loop.h"

enum {
    CPU_CHUNK = 256 << 10, /* stays in the second-level cache from reading to printing */
    GPU_CHUNK = 4 << 20,   /* repays a launch, and is small enough to share the end of the work evenly */
    STREAMS_A_GPU = 3,     /* one reading, one on the device and one printing */
    STACK_BYTES = 8 << 20,
};

/* Under --gpu=auto, the time that the CPU would still take must be this many times the driver's start. */
#define WORTH_A_GPU 2.0

struct thread_pool {
    struct pool pool;
    const struct search *search;
    struct schedule *schedule;
    struct ordered_output ordered;

    pthread_mutex_t lock;
    ARRAY(pthread_t) threads;
    unsigned cpu_workers, most_cpu_workers;
    double scan_seconds;
    uint64_t scanned_bytes;
    pthread_t starter; /* brings the GPUs up in the background */
    bool has_starter, has_asked_for_gpus, gpus_are_starting, is_finishing, has_warned;

    struct plan gpu_plan;
    struct gpus *gpus;
    ARRAY(struct gpu_stream *) streams;
    size_t streams_taken;
};

static struct worker new_worker(struct thread_pool *own, size_t usual_chunk)
{
    const struct search *search = own->search;
    return (struct worker){search,
                           own->schedule,
                           &own->ordered,
                           &own->pool,
                           search->chunk_size ? search->chunk_size : usual_chunk,
                           .device = NULL};
}

static void *run_cpu_worker(void *own)
{
    struct worker worker = new_worker(own, CPU_CHUNK);
    worker_run(&worker);
    return NULL;
}

static void *run_gpu_worker(void *opaque)
{
    struct thread_pool *own = opaque;
    struct worker worker = new_worker(own, GPU_CHUNK);
    pthread_mutex_lock(&own->lock);
    struct gpu_stream *stream = own->streams.items[own->streams_taken++];
    pthread_mutex_unlock(&own->lock);
    worker.device = gpu_stream_device(stream);
    worker.buffer.home = gpu_stream_buffer(stream, &worker.buffer.home_capacity);
    worker_run(&worker);
    return NULL;
}

/* Call with the lock. If a thread cannot be had, those that there are do the work. */
static bool start_thread(struct thread_pool *own, void *(*run)(void *))
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    bool started = pthread_create(&thread, &attributes, run, own) == 0;
    pthread_attr_destroy(&attributes);
    if (started)
        ARRAY_PUSH(own->threads, thread);
    return started;
}

static void add_worker(struct pool *pool)
{
    struct thread_pool *own = (struct thread_pool *)pool;
    pthread_mutex_lock(&own->lock);
    if (own->most_cpu_workers == 0)
        own->most_cpu_workers = usable_cpus();
    if (own->search->gpu != GPU_ALWAYS && own->cpu_workers < own->most_cpu_workers && !own->is_finishing) {
        if (start_thread(own, run_cpu_worker))
            own->cpu_workers++;
        else
            own->most_cpu_workers = own->cpu_workers;
    }
    pthread_mutex_unlock(&own->lock);
}

static void note_gpu_failure(struct pool *pool, const struct error *error)
{
    struct thread_pool *own = (struct thread_pool *)pool;
    pthread_mutex_lock(&own->lock);
    if (!own->has_warned && !own->is_finishing)
        report("warning: %s; the CPU does that work instead", error->message);
    own->has_warned = true;
    pthread_mutex_unlock(&own->lock);
}

static bool add_streams(struct thread_pool *own, unsigned gpu, struct error *error)
{
    const struct search *search = own->search;
    size_t chunk = MIN(search->chunk_size ? search->chunk_size : GPU_CHUNK, 64 * MIB);
    size_t size = chunk + 2 * (size_t)HEAD_BYTES + search->read.context_before + search->read.context_after;
    if (!gpu_prepare(own->gpus, gpu, &own->gpu_plan, error))
        return false;
    for (unsigned i = 0; i < STREAMS_A_GPU; i++) {
        struct gpu_stream *stream = gpu_stream_create(own->gpus, gpu, size, error);
        if (!stream)
            return false;
        ARRAY_PUSH(own->streams, stream);
    }
    return true;
}

/* Under `auto`, a device that fails is passed over, and having none is no failure. */
static bool bring_up_gpus(struct thread_pool *own, struct error *error)
{
    bool is_optional = own->search->gpu == GPU_AUTO, none_here = false;
    if (!is_optional && !plan_for_gpu(own->search->compiled, &own->gpu_plan, error))
        return false;
    own->gpus = gpus_open(&none_here, error);
    if (!own->gpus)
        return is_optional && none_here;
    if (is_optional && !plan_for_gpu(own->search->compiled, &own->gpu_plan, error))
        return true;
    for (unsigned gpu = 0; gpu < gpus_count(own->gpus); gpu++) {
        if (add_streams(own, gpu, error))
            continue;
        if (!is_optional)
            return false;
        note_gpu_failure(&own->pool, error);
    }
    return true;
}

static void *start_gpus(void *opaque)
{
    struct thread_pool *own = opaque;
    struct error error;
    if (!bring_up_gpus(own, &error))
        note_gpu_failure(&own->pool, &error);
    pthread_mutex_lock(&own->lock);
    for (size_t i = 0; i < own->streams.count && !own->is_finishing; i++)
        start_thread(own, run_gpu_worker);
    own->gpus_are_starting = false;
    pthread_mutex_unlock(&own->lock);
    return NULL;
}

/* Only scanning is counted: a GPU does not read any faster. When nothing is known of what is left, it is
 * taken to be as much again. */
static void note_scan(struct pool *pool, double seconds, uint64_t bytes, uint64_t bytes_left)
{
    struct thread_pool *own = (struct thread_pool *)pool;
    if (own->search->gpu != GPU_AUTO)
        return;
    pthread_mutex_lock(&own->lock);
    own->scan_seconds += seconds;
    own->scanned_bytes += bytes;
    double so_far = own->scan_seconds, start = own->search->gpu_start_seconds;
    double to_come = MAX(so_far, so_far * (double)bytes_left / (double)MAX(own->scanned_bytes, 1));
    if (!own->has_asked_for_gpus && so_far >= start / 20 &&
        to_come / MAX(own->most_cpu_workers, 1) >= WORTH_A_GPU * start) {
        own->has_asked_for_gpus = true;
        own->gpus_are_starting = start_thread(own, start_gpus);
        if (own->gpus_are_starting)
            own->starter = own->threads.items[--own->threads.count];
        own->has_starter = own->gpus_are_starting;
    }
    pthread_mutex_unlock(&own->lock);
}

static bool work_on_gpus(struct thread_pool *own, struct error *error)
{
    if (!bring_up_gpus(own, error))
        return FAIL(error, "--gpu=always: %s", error->message);
    pthread_mutex_lock(&own->lock);
    for (size_t i = 1; i < own->streams.count; i++)
        start_thread(own, run_gpu_worker);
    pthread_mutex_unlock(&own->lock);
    run_gpu_worker(own);
    return true;
}

/* Returns whether the driver is still starting; that is never waited for. */
static bool join_threads(struct thread_pool *own)
{
    pthread_mutex_lock(&own->lock);
    own->is_finishing = own->has_asked_for_gpus = true;
    bool still_starting = own->gpus_are_starting;
    pthread_mutex_unlock(&own->lock);
    for (size_t i = 0; i < own->threads.count; i++)
        pthread_join(own->threads.items[i], NULL);
    if (own->has_starter && still_starting)
        pthread_detach(own->starter);
    else if (own->has_starter)
        pthread_join(own->starter, NULL);
    return still_starting;
}

static void free_pool(struct thread_pool *own)
{
    for (size_t i = 0; i < own->streams.count; i++)
        gpu_stream_free(own->streams.items[i]);
    gpus_close(own->gpus);
    plan_free(&own->gpu_plan);
    pthread_mutex_destroy(&own->lock);
    free(own->streams.items);
    free(own->threads.items);
    free(own);
}

struct totals search_run(const struct search *search)
{
    struct error error = {0};
    struct walk *walk = walk_open(&search->walk);
    if (search->shard.count > 0 && !(walk = shard_walk(walk, search->shard, &search->read, &error))) {
        report("%s", error.message);
        return (struct totals){.trouble = true};
    }
    struct thread_pool *own = allocate(1, sizeof *own);
    *own = (struct thread_pool){{add_worker, note_scan, note_gpu_failure},
                                search,
                                NULL,
                                ordered_output_open(search),
                                PTHREAD_MUTEX_INITIALIZER,
                                .cpu_workers = search->gpu != GPU_ALWAYS,
                                .most_cpu_workers = search->threads};
    own->schedule = schedule_create(search, walk, &own->ordered);
    if (search->gpu != GPU_ALWAYS) {
        run_cpu_worker(own);
    } else if (!work_on_gpus(own, &error)) {
        report("%s", error.message);
        own->ordered.totals.trouble = true;
    }
    bool still_starting = join_threads(own);
    struct totals totals = ordered_output_close(&own->ordered);
    totals.threads = (unsigned)own->threads.count + 1;
    totals.left_gpu_starting = still_starting;
    schedule_free(own->schedule);
    if (!still_starting)
        free_pool(own);
    return totals;
}
