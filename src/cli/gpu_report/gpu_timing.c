#include "cli/gpu_report/gpu_timing.h"

#include "base/system.h"
#include "run/devices.h"

enum {
    SMALLEST_CHUNK = 32 << 10,
    LARGEST_CHUNK = 32 << 20,
    CHUNK_STEP = 4, /* from one size to the next */
    CHUNK_SIZES = 3,
    MOST_FEEDERS = 16,
    MOST_IN_FLIGHT = 256 << 20, /* of one chunk for each feeder; it pins three times that */
    CHUNKS_TIMED = 4,
    RUNS_ALLOWED_FOR = 40, /* there are at most half as many, and some take longer than they should */
    RUNS_TO_A_DEADLINE = 4,
};

/* How long a run should take. Times of a device that is no GPU say little, and need not be steady. A search
 * of the user's has no size that we chose, so its runs go on for longer before they are stopped. */
#define RUN_SECONDS 1.0
#define RUN_SECONDS_WITHOUT_GPU 0.25
#define USERS_RUNS_ARE_LONGER 3
#define FASTEST_FEEDER 8e9 /* bytes a second */

struct timer {
    const struct timing_job *job;
    struct timed_search *result;
    double run_seconds, end;
    struct answer {
        uint64_t hash, word, length,
            lines; /* of the output; `word` has the bytes that are not in the hash yet */
        bool selected, trouble;
    } on_cpu;
};

static void add_byte(struct answer *answer, uint8_t byte)
{
    answer->word = answer->word << 8 | byte;
    answer->lines += byte == '\n';
    if (++answer->length % sizeof answer->word == 0)
        answer->hash = ((answer->hash << 29 | answer->hash >> 35) ^ answer->word) * 0x9e3779b97f4a7c15U;
}

static ssize_t take_output(void *cookie, const char *bytes, size_t length)
{
    struct answer answer = *(struct answer *)cookie;
    for (size_t at = 0; at < length; at++)
        add_byte(&answer, (uint8_t)bytes[at]);
    *(struct answer *)cookie = answer;
    return (ssize_t)length;
}

static bool is_same_answer(const struct answer *one, const struct answer *other)
{
    return one->hash == other->hash && one->word == other->word && one->length == other->length &&
           one->selected == other->selected && one->trouble == other->trouble;
}

/* The run has its threads and its feeding, and gets the rest. Returns false if the device failed, or --verify
 * did. */
static bool run_search(struct timer *timer, struct search search, double seconds, struct timed_run *run,
                       struct answer *answer)
{
    bool is_on_gpu = run->feeding.feeders > 0 || run->is_tuned;
    *answer = (struct answer){0};
    search.threads = run->threads;
    search.gpu = is_on_gpu ? GPU_ALWAYS : GPU_NEVER;
    search.ready_gpus = timer->job->gpus;
    search.gpu_devices = (uint64_t)1 << timer->job->gpu;
    search.gpu_feeders = run->feeding.feeders;
    search.chunk_size = run->feeding.batch;
    search.is_repeat |= is_on_gpu;
    if (!(search.output = fopencookie(answer, "w", (cookie_io_functions_t){.write = take_output})))
        out_of_memory();
    double began = seconds_now();
    search.deadline = began + seconds;
    struct totals totals = search_run(&search);
    run->seconds = seconds_now() - began;
    fclose(search.output);
    free(totals.gpu_decisions.items);
    run->bytes = totals.bytes;
    run->gpu_bytes = totals.gpu_bytes;
    run->met_deadline = totals.met_deadline;
    run->feeding = totals.feeding.feeders > 0 ? totals.feeding : run->feeding;
    answer->selected = totals.selected;
    answer->trouble = totals.trouble;
    return !failed(&totals.gpu_failure) || FAIL(&timer->result->error, "%s", totals.gpu_failure.message);
}

static bool run_verified(struct timer *timer, struct timed_run *run)
{
    struct search search = *timer->job->search;
    struct answer unused;
    search.verify = true;
    return run_search(timer, search, timer->run_seconds, run, &unused);
}

static bool size_text(struct timer *timer, double bytes)
{
    return !timer->job->sample ||
           sample_search_resize(timer->job->sample, (uint64_t)bytes, &timer->result->error);
}

/* Sets *rate to that of all the kernels together. */
static bool time_kernels(struct timer *timer, double *rate)
{
    const struct timing_job *job = timer->job;
    struct timed_search *result = timer->result;
    for (size_t chunk = job->chunk_size ? job->chunk_size : SMALLEST_CHUNK;; chunk *= CHUNK_STEP) {
        struct timed_run run = {.threads = 1, .feeding = {.feeders = 1, .batch = chunk}};
        memset(result->kernels, 0, sizeof result->kernels);
        result->kernel_chunk = chunk;
        gpu_time_kernels(job->gpus, job->gpu, result->kernels);
        bool agrees = size_text(timer, CHUNKS_TIMED * (double)chunk) && run_verified(timer, &run);
        gpu_time_kernels(job->gpus, job->gpu, NULL);
        double seconds = 0, chunks = MAX((double)run.bytes / (double)chunk, 1);
        uint64_t bytes = 0;
        for (enum kernel kernel = 0; kernel < KERNEL_COUNT; kernel++) {
            seconds += result->kernels[kernel].seconds;
            bytes = MAX(bytes, MIN(result->kernels[kernel].bytes, run.bytes));
        }
        *rate = rate_of(bytes, seconds);
        bool is_next_quick = CHUNK_STEP * seconds / chunks <= timer->run_seconds / CHUNKS_TIMED &&
                             CHUNK_STEP * run.seconds / chunks <= 2 * timer->run_seconds;
        bool has_more_text = job->sample || run.met_deadline || run.bytes >= CHUNK_STEP * chunk;
        if (!agrees || job->chunk_size || chunk >= LARGEST_CHUNK || !is_next_quick || !has_more_text ||
            seconds_now() > timer->end)
            return agrees;
    }
}

static void time_cpu(struct timer *timer, bool is_first)
{
    struct search search = *timer->job->search;
    struct timed_search *result = timer->result;
    search.is_repeat |= !is_first;
    result->cpu = (struct timed_run){.threads = timer->job->threads};
    run_search(timer, search, RUNS_TO_A_DEADLINE * timer->run_seconds, &result->cpu, &timer->on_cpu);
    result->output_lines = timer->on_cpu.lines;
    result->had_trouble |= timer->on_cpu.trouble;
    silence_warnings();
}

/* Makes the streams that the feeders will borrow. A failure is left for them to meet. */
static void pin_streams(const struct timer *timer, struct timed_run *run)
{
    const struct timing_job *job = timer->job;
    struct gpu_stream *streams[2 * MOST_FEEDERS];
    struct error error;
    size_t count = 0,
           wanted = 2 * (size_t)(run->is_tuned ? MIN(run->threads, FIRST_FEEDERS) : run->feeding.feeders),
           size = stream_size_for(job->search, run->feeding.batch ? run->feeding.batch : FIRST_BATCH);
    gpu_free_streams(job->gpus, job->gpu);
    double began = seconds_now();
    while (count < wanted && (streams[count] = gpu_stream_borrow(job->gpus, job->gpu, size, &error)))
        count++;
    run->pin_seconds = seconds_now() - began;
    for (size_t i = 0; i < count; i++)
        gpu_stream_give_back(job->gpus, streams[i]);
}

/* Once the time is up, only the first run is made. */
static bool time_gpu(struct timer *timer, struct timed_run run)
{
    struct timed_search *result = timer->result;
    if (result->runs.count > 0 && seconds_now() > timer->end)
        return true;
    pin_streams(timer, &run);
    struct timed_run again = run;
    struct answer answer;
    bool agrees =
             run_search(timer, *timer->job->search, RUNS_TO_A_DEADLINE * timer->run_seconds, &run, &answer),
         is_whole = !run.met_deadline && !result->cpu.met_deadline;
    if (agrees && is_whole && !is_same_answer(&answer, &timer->on_cpu))
        agrees = answer.lines == timer->on_cpu.lines
                     ? FAIL(&result->error, "the GPU's output, or its exit status, is not the CPU's")
                     : FAIL(&result->error,
                            "the GPU's output is not the CPU's: it has %llu lines, and the CPU's has %llu",
                            (unsigned long long)answer.lines, (unsigned long long)timer->on_cpu.lines);
    agrees = agrees && (is_whole || run_verified(timer, &again));
    run.check = !agrees ? CHECK_FAILED : is_whole ? CHECK_SAME_OUTPUT : CHECK_SAME_CHUNKS;
    ARRAY_PUSH(result->runs, run);
    return agrees;
}

/* The runs that say most go first. A device that is too slow for the tuner's batches keeps its own. */
static void time_whole_searches(struct timer *timer)
{
    const struct timing_job *job = timer->job;
    size_t largest = timer->result->kernel_chunk, count = job->chunk_size ? 1 : CHUNK_SIZES;
    bool agrees = time_gpu(
        timer, (struct timed_run){.threads = job->threads,
                                  .is_tuned = true,
                                  .feeding.batch = job->chunk_size || largest < FIRST_BATCH ? largest : 0});
    for (size_t chunk = largest; count > 0; count--, chunk /= CHUNK_STEP)
        for (unsigned feeders = 1; agrees && feeders <= MIN(job->threads, MOST_FEEDERS) &&
                                   (feeders == 1 || feeders * chunk <= MOST_IN_FLIGHT);
             feeders *= 2)
            agrees = time_gpu(timer, (struct timed_run){.threads = feeders,
                                                        .feeding = {.feeders = feeders, .batch = chunk}});
}

/* A sample's text takes one feeder the time of a run, unless the CPU would then come near its deadline. */
static bool fit_text(struct timer *timer, double kernel_rate)
{
    const struct timed_search *result = timer->result;
    time_cpu(timer, false);
    double rate = MIN(MIN(kernel_rate, FASTEST_FEEDER),
                      rate_of(result->cpu.bytes, result->cpu.seconds) * RUNS_TO_A_DEADLINE / 2);
    return size_text(timer, MAX(rate * timer->run_seconds, CHUNKS_TIMED * (double)result->kernel_chunk));
}

/* A user's files are first searched once on the CPU. That brings them into the page cache, and is the only
 * run that tells of their faults. */
static void time_with_plan(struct timer *timer)
{
    const struct sample_search *sample = timer->job->sample;
    double rate;
    if (!sample)
        time_cpu(timer, true);
    if (!sample && timer->result->cpu.bytes == 0) {
        error_set(&timer->result->error, "the search read no bytes, so there was nothing to check");
        return;
    }
    if (!time_kernels(timer, &rate) || (sample && (sample->is_for_kernels || !fit_text(timer, rate))))
        return;
    time_cpu(timer, false);
    time_whole_searches(timer);
}

void time_search(const struct timing_job *job, struct timed_search *result)
{
    double began = seconds_now(), usual = gpu_facts(job->gpus, job->gpu)->kind <= GPU_INTEGRATED
                                              ? RUN_SECONDS
                                              : RUN_SECONDS_WITHOUT_GPU;
    struct timer timer = {.job = job,
                          .result = result,
                          .end = began + job->seconds,
                          .run_seconds = MIN(usual * (job->sample ? 1 : USERS_RUNS_ARE_LONGER),
                                             job->seconds / RUNS_ALLOWED_FOR)};
    struct plan plan;
    result->patterns = name_count(job->search->compiled->list);
    bool is_planned = search_plan_for_gpu(job->search, &plan, &result->error);
    result->plan_seconds = seconds_now() - began;
    bool is_loaded = is_planned && gpu_change_plan(job->gpus, job->gpu, &plan, &result->error);
    result->table_seconds = seconds_now() - began - result->plan_seconds;
    if (is_loaded)
        time_with_plan(&timer);
    plan_free(&plan);
}
