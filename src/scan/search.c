/* Runs the threads of a search. It starts with just the calling one, and adds others when there is work
 * for them, so that a small search costs no more than it must. */
#include "scan/search.h"

#include <pthread.h>

#include "base/system.h"
#include "gpu/gpu.h"
#include "scan/worker.h"

enum {
    CPU_CHUNK = 256 << 10, /* stays in the second-level cache from reading to printing */
    GPU_CHUNK = 4 << 20,   /* repays a launch, and is small enough to share the end of the work evenly */
    LANES_A_GPU = 3,       /* one reading, one on the device and one printing */
    STACK_BYTES = 8 << 20,
};

/* Under --gpu=auto, the time that the CPU would still take must be this many times the driver's start. */
#define WORTH_A_GPU 2.0

struct crew {
    struct foreman foreman;
    const struct search *search;
    struct schedule *schedule;
    struct ledger ledger;

    pthread_mutex_t lock;
    ARRAY(pthread_t) threads;
    unsigned cpu_workers, most_cpu_workers;
    double scan_seconds;
    uint64_t scanned_bytes;
    pthread_t starter; /* brings the GPUs up in the background */
    bool has_starter, has_asked_for_gpus, gpus_are_starting, is_finishing, has_warned;

    struct plan gpu_plan;
    struct gpus *gpus;
    ARRAY(struct gpu_lane *) lanes;
    size_t lanes_taken;
};

static struct worker new_worker(struct crew *crew, size_t usual_chunk)
{
    const struct search *search = crew->search;
    return (struct worker){search,
                           crew->schedule,
                           &crew->ledger,
                           &crew->foreman,
                           search->chunk_size ? search->chunk_size : usual_chunk,
                           .device = NULL};
}

static void *run_cpu_worker(void *crew)
{
    struct worker worker = new_worker(crew, CPU_CHUNK);
    worker_run(&worker);
    return NULL;
}

static void *run_gpu_worker(void *opaque)
{
    struct crew *crew = opaque;
    struct worker worker = new_worker(crew, GPU_CHUNK);
    pthread_mutex_lock(&crew->lock);
    struct gpu_lane *lane = crew->lanes.items[crew->lanes_taken++];
    pthread_mutex_unlock(&crew->lock);
    worker.device = gpu_lane_device(lane);
    worker.buffer.home = gpu_lane_buffer(lane, &worker.buffer.home_capacity);
    worker_run(&worker);
    return NULL;
}

/* Call with the lock. If a thread cannot be had, those that there are do the work. */
static bool start_thread(struct crew *crew, void *(*run)(void *))
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    bool started = pthread_create(&thread, &attributes, run, crew) == 0;
    pthread_attr_destroy(&attributes);
    if (started)
        ARRAY_PUSH(crew->threads, thread);
    return started;
}

static void add_worker(struct foreman *foreman)
{
    struct crew *crew = (struct crew *)foreman;
    pthread_mutex_lock(&crew->lock);
    if (crew->most_cpu_workers == 0)
        crew->most_cpu_workers = usable_cpus();
    if (crew->search->gpu != GPU_ALWAYS && crew->cpu_workers < crew->most_cpu_workers &&
        !crew->is_finishing) {
        if (start_thread(crew, run_cpu_worker))
            crew->cpu_workers++;
        else
            crew->most_cpu_workers = crew->cpu_workers;
    }
    pthread_mutex_unlock(&crew->lock);
}

static void note_gpu_failure(struct foreman *foreman, const struct error *error)
{
    struct crew *crew = (struct crew *)foreman;
    pthread_mutex_lock(&crew->lock);
    if (!crew->has_warned && !crew->is_finishing)
        report("warning: %s; the CPU does that work instead", error->message);
    crew->has_warned = true;
    pthread_mutex_unlock(&crew->lock);
}

static bool add_lanes(struct crew *crew, unsigned gpu, struct error *error)
{
    const struct search *search = crew->search;
    size_t chunk = MIN(search->chunk_size ? search->chunk_size : GPU_CHUNK, 64 * MIB);
    size_t size = chunk + 2 * (size_t)HEAD_BYTES + search->read.context_before + search->read.context_after;
    if (!gpu_prepare(crew->gpus, gpu, &crew->gpu_plan, error))
        return false;
    for (unsigned i = 0; i < LANES_A_GPU; i++) {
        struct gpu_lane *lane = gpu_lane_create(crew->gpus, gpu, size, error);
        if (!lane)
            return false;
        ARRAY_PUSH(crew->lanes, lane);
    }
    return true;
}

/* Under `auto`, a device that fails is passed over, and having none is no failure. */
static bool bring_up_gpus(struct crew *crew, struct error *error)
{
    bool is_optional = crew->search->gpu == GPU_AUTO, none_here = false;
    if (!is_optional && !plan_for_gpu(crew->search->compiled, &crew->gpu_plan, error))
        return false;
    crew->gpus = gpus_open(&none_here, error);
    if (!crew->gpus)
        return is_optional && none_here;
    if (is_optional && !plan_for_gpu(crew->search->compiled, &crew->gpu_plan, error))
        return true;
    for (unsigned gpu = 0; gpu < gpus_count(crew->gpus); gpu++) {
        if (add_lanes(crew, gpu, error))
            continue;
        if (!is_optional)
            return false;
        note_gpu_failure(&crew->foreman, error);
    }
    return true;
}

static void *start_gpus(void *opaque)
{
    struct crew *crew = opaque;
    struct error error;
    if (!bring_up_gpus(crew, &error))
        note_gpu_failure(&crew->foreman, &error);
    pthread_mutex_lock(&crew->lock);
    for (size_t i = 0; i < crew->lanes.count && !crew->is_finishing; i++)
        start_thread(crew, run_gpu_worker);
    crew->gpus_are_starting = false;
    pthread_mutex_unlock(&crew->lock);
    return NULL;
}

/* Only scanning is counted: a GPU does not read any faster. When nothing is known of what is left, it is
 * taken to be as much again. */
static void note_scan(struct foreman *foreman, double seconds, uint64_t bytes, uint64_t bytes_left)
{
    struct crew *crew = (struct crew *)foreman;
    if (crew->search->gpu != GPU_AUTO)
        return;
    pthread_mutex_lock(&crew->lock);
    crew->scan_seconds += seconds;
    crew->scanned_bytes += bytes;
    double so_far = crew->scan_seconds, start = crew->search->gpu_start_seconds;
    double to_come = MAX(so_far, so_far * (double)bytes_left / (double)MAX(crew->scanned_bytes, 1));
    if (!crew->has_asked_for_gpus && so_far >= start / 20 &&
        to_come / MAX(crew->most_cpu_workers, 1) >= WORTH_A_GPU * start) {
        crew->has_asked_for_gpus = true;
        crew->gpus_are_starting = start_thread(crew, start_gpus);
        if (crew->gpus_are_starting)
            crew->starter = crew->threads.items[--crew->threads.count];
        crew->has_starter = crew->gpus_are_starting;
    }
    pthread_mutex_unlock(&crew->lock);
}

static bool work_on_gpus(struct crew *crew, struct error *error)
{
    if (!bring_up_gpus(crew, error))
        return FAIL(error, "--gpu=always: %s", error->message);
    pthread_mutex_lock(&crew->lock);
    for (size_t i = 1; i < crew->lanes.count; i++)
        start_thread(crew, run_gpu_worker);
    pthread_mutex_unlock(&crew->lock);
    run_gpu_worker(crew);
    return true;
}

/* Returns whether the driver is still starting; that is never waited for. */
static bool join_threads(struct crew *crew)
{
    pthread_mutex_lock(&crew->lock);
    crew->is_finishing = crew->has_asked_for_gpus = true;
    bool still_starting = crew->gpus_are_starting;
    pthread_mutex_unlock(&crew->lock);
    for (size_t i = 0; i < crew->threads.count; i++)
        pthread_join(crew->threads.items[i], NULL);
    if (crew->has_starter && still_starting)
        pthread_detach(crew->starter);
    else if (crew->has_starter)
        pthread_join(crew->starter, NULL);
    return still_starting;
}

static void free_crew(struct crew *crew)
{
    for (size_t i = 0; i < crew->lanes.count; i++)
        gpu_lane_free(crew->lanes.items[i]);
    gpus_close(crew->gpus);
    plan_free(&crew->gpu_plan);
    pthread_mutex_destroy(&crew->lock);
    free(crew->lanes.items);
    free(crew->threads.items);
    free(crew);
}

struct totals search_run(const struct search *search)
{
    struct error error = {0};
    struct walk *walk = walk_open(&search->walk);
    if (search->shard.count > 0 && !(walk = shard_walk(walk, search->shard, &search->read, &error))) {
        report("%s", error.message);
        return (struct totals){.trouble = true};
    }
    struct crew *crew = allocate(1, sizeof *crew);
    *crew = (struct crew){{add_worker, note_scan, note_gpu_failure},
                          search,
                          NULL,
                          ledger_open(search),
                          PTHREAD_MUTEX_INITIALIZER,
                          .cpu_workers = search->gpu != GPU_ALWAYS,
                          .most_cpu_workers = search->threads};
    crew->schedule = schedule_create(search, walk, &crew->ledger);
    if (search->gpu != GPU_ALWAYS) {
        run_cpu_worker(crew);
    } else if (!work_on_gpus(crew, &error)) {
        report("%s", error.message);
        crew->ledger.totals.trouble = true;
    }
    bool still_starting = join_threads(crew);
    struct totals totals = ledger_close(&crew->ledger);
    totals.threads = (unsigned)crew->threads.count + 1;
    totals.left_gpu_starting = still_starting;
    schedule_free(crew->schedule);
    if (!still_starting)
        free_crew(crew);
    return totals;
}
