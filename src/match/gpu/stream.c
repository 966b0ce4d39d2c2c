/* One stream on one device. It copies a text in, launches all the passes, and fetches their results, with one
 * wait. That takes a guess, from the last text, at how much there will be to fetch; only a wrong guess costs
 * a second wait.
 *
 * A driver may drop a copy or a launch and say nothing, so the results must prove themselves.
 *
 * - A text is sealed. First four bytes go where it will end: its last byte, inverted, and a number that no
 *   earlier text had. Then the text itself is copied, which puts that byte right. So the seal is whole only
 *   if both arrived.
 * - Each thread adds one to a counter when it ends, if it finds that seal. The host knows how many it
 *   launched.
 * - The counter never moves, so if the memory was not cleared, the last text's threads are still in it. In
 *   new memory it is set to 1, since it might be 0 by chance.
 * - Every fetch includes the counter, and the host zeroes its own copy first. */
#include <assert.h>

#include "match/gpu/api.h"

enum {
    LARGEST_LAUNCH = 16 << 20, /* for each PROCESSORS_A_LAUNCH of the device's, as is the next */
    MOST_BLOCKS = 2048,        /* so that the slowest kernel's launch stays short too */
    PROCESSORS_A_LAUNCH = 32,
    BYTES_A_HIT = 32, /* with more hits than that, the CPU's own search is quicker than verifying them */
    BYTES_A_LISTED_MARK = 512, /* with more marks, their bitmap is fetched */
    FEWEST = 16,
    FEWEST_HITS = 1024,
    HIT_WORDS = sizeof(struct hit) / 4,
    BITMAPS = 4,
    SEAL_ROOM = 64, /* at the start of the pinned memory */
};

struct gpu_stream {
    struct device device;
    struct gpu *gpu;
    struct gpu_queue *queue;
    uint8_t *pinned; /* a seal, the results, and then the buffer to read into */
    size_t buffer_size, result_size;
    uint8_t *results, *large_results; /* the second is for a text that is larger than the buffer */
    struct gpu_memory *text, *work;
    size_t capacity;
    bool lacks_room;

    struct text pending; /* the text that was started and is not finished */
    int terminator;
    struct error error;
    struct work_layout layout;
    uint32_t seal, threads_launched;
    size_t hits_fetched;
    bool fetches_bitmap;
    struct findings findings;
};

/* The bitmaps end where the counters begin. Raw bytes have none, and keep the verifier's candidates there. */
static struct work_layout layout_for(size_t length, size_t capacity, bool has_lines)
{
    _Static_assert(GRANULE == 32 * WARP, "the buckets' flags are as large as a bitmap");
    uint32_t bitmap = has_lines ? (uint32_t)(ROUND_UP(length, TILE) / 32) : 0,
             counters = (uint32_t)(capacity / 32 * BITMAPS + (size_t)FEWEST_HITS * HIT_WORDS);
    struct work_layout layout = {
        .terminators = counters - BITMAPS * bitmap,
        .found = counters - 3 * bitmap,
        .buckets = counters - 2 * bitmap,
        .marks = counters - bitmap,
        .counters = counters,
        .mark_list = counters + sizeof(struct counters) / 4,
        .mark_capacity = has_lines ? (uint32_t)ROUND_UP(length / BYTES_A_LISTED_MARK + FEWEST, 4) : 0};
    layout.hits = (struct hit_list){counters + offsetof(struct counters, hits) / 4,
                                    layout.mark_list + layout.mark_capacity,
                                    (uint32_t)(length / BYTES_A_HIT + FEWEST_HITS)};
    layout.candidates = (struct hit_list){counters + offsetof(struct counters, candidates) / 4, 0,
                                          (uint32_t)(length / 32 * BITMAPS / HIT_WORDS + FEWEST_HITS)};
    return layout;
}

static size_t end_of_hits(const struct work_layout *layout, size_t count)
{
    return layout->hits.items + count * HIT_WORDS;
}

/* The host has a copy of the working memory from the marks on, and fetches parts of that. */
static size_t result_size_for(size_t length)
{
    struct work_layout layout = layout_for(length, ROUND_UP(length, TILE), true);
    return ROUND_UP(4 * (end_of_hits(&layout, layout.hits.capacity) - layout.marks), 64);
}

static uint8_t *result_at(const struct gpu_stream *stream, uint32_t word)
{
    return stream->results + 4 * (size_t)(word - stream->layout.marks);
}

static bool fetch(struct gpu_stream *stream, struct error *error)
{
    const struct work_layout *layout = &stream->layout;
    uint32_t first = stream->fetches_bitmap ? layout->marks : layout->counters;
    memset(result_at(stream, layout->counters), 0, sizeof(struct counters));
    return stream->gpu->api->download(
        stream->queue, result_at(stream, first), stream->work,
        (struct span){4 * (size_t)first, 4 * end_of_hits(layout, stream->hits_fetched)}, error);
}

/* New memory may hold another stream's seal, or small numbers. An odd factor keeps the seals distinct. */
static uint32_t next_seal_number(void)
{
    static _Atomic uint32_t made;
    return ++made * 0x9e3779U;
}

/* The seal is the last of the bytes and the three after them. The stream must be idle. */
static bool put_sealed(struct gpu_stream *stream, struct gpu_memory *to, size_t offset, struct text bytes,
                       const char *doing, struct error *error)
{
    const struct gpu_api *api = stream->gpu->api;
    assert(bytes.bytes && bytes.length > 0);
    stream->seal = next_seal_number() << 8 | bytes.bytes[bytes.length - 1];
    memcpy(stream->pinned, &(uint32_t){stream->seal ^ 0xff}, SEAL_BYTES);
    return api->upload(stream->queue, to, offset + bytes.length - 1,
                       (struct text){stream->pinned, SEAL_BYTES}, doing, error) &&
           api->upload(stream->queue, to, offset, bytes, doing, error);
}

bool gpu_stream_put_table(struct gpu_stream *stream, struct gpu_memory *to, size_t offset, struct text bytes,
                          struct error *error)
{
    const struct gpu *gpu = stream->gpu;
    uint8_t *seen = memset(stream->pinned + SEAL_BYTES, 0, SEAL_BYTES);
    size_t seal = offset + bytes.length - 1;
    return put_sealed(stream, to, offset, bytes, "take a table", error) &&
           gpu->api->download(stream->queue, seen, to, (struct span){seal, seal + SEAL_BYTES}, error) &&
           gpu->api->wait(stream->queue, "take a table", error) &&
           (memcmp(seen, &stream->seal, SEAL_BYTES) == 0 ||
            FAIL(error, "%s failed to take a table: its driver dropped a copy and did not say so",
                 gpu->name));
}

static bool spoil_counter(struct gpu_stream *stream, const struct work_layout *layout, struct error *error)
{
    uint8_t *one = memcpy(stream->pinned + 2 * (size_t)SEAL_BYTES, &(uint32_t){1}, sizeof(uint32_t));
    return stream->gpu->api->upload(stream->queue, stream->work,
                                    4 * (size_t)layout->counters + offsetof(struct counters, finished),
                                    (struct text){one, sizeof(uint32_t)}, "make room for results", error);
}

/* Kernels read past the text's end. What they find there changes nothing, but it is cleared so that checkers
 * need not know that. */
static bool make_room(struct gpu_stream *stream, size_t length, struct error *error)
{
    struct gpu *gpu = stream->gpu;
    if (length <= stream->capacity)
        return true;
    size_t capacity =
               ROUND_UP(length <= stream->buffer_size ? stream->buffer_size : length + length / 8, TILE),
           size = capacity + 2 * (size_t)TILE;
    struct work_layout layout = layout_for(capacity, capacity, true);
    gpu->api->release(gpu, stream->text);
    gpu->api->release(gpu, stream->work);
    free(stream->large_results);
    stream->large_results =
        result_size_for(capacity) > stream->result_size ? allocate(result_size_for(capacity), 1) : NULL;
    stream->text = gpu->api->allocate(gpu, size, "make room for the input", error);
    stream->work = stream->text ? gpu->api->allocate(gpu, 4 * end_of_hits(&layout, layout.hits.capacity),
                                                     "make room for results", error)
                                : NULL;
    stream->capacity = stream->work ? capacity : 0;
    stream->lacks_room = !stream->work;
    return stream->work && gpu->api->clear(stream->queue, stream->text, (struct span){0, size}, error) &&
           spoil_counter(stream, &layout, error);
}

static bool launch_pass(struct gpu_stream *stream, const struct pass *pass, struct error *error)
{
    struct gpu_launch launch = pass->launch;
    size_t length = stream->pending.length,
           step = MIN(LARGEST_LAUNCH, (size_t)MOST_BLOCKS * pass->bytes_per_block) *
                  MAX(stream->gpu->facts.processors / PROCESSORS_A_LAUNCH, 1);
    launch.text = stream->text;
    launch.work = stream->work;
    launch.table = launch.table ? launch.table : stream->text;
    launch.arguments.layout = stream->layout;
    launch.arguments.layout.hits = pass->finds_candidates ? stream->layout.candidates : stream->layout.hits;
    launch.arguments.length = (uint32_t)length;
    launch.arguments.terminator = stream->terminator;
    launch.arguments.seal = stream->seal;
    for (size_t begin = 0; begin < length; begin += step) {
        launch.arguments.begin = (uint32_t)begin;
        launch.arguments.end = (uint32_t)MIN(begin + step, length);
        launch.blocks =
            (unsigned)((launch.arguments.end - begin + pass->bytes_per_block - 1) / pass->bytes_per_block);
        stream->threads_launched += launch.blocks * launch.warps * WARP;
        if (!stream->gpu->api->launch(stream->queue, &launch, error))
            return false;
    }
    return true;
}

static bool time_pass(struct gpu_stream *stream, const struct pass *pass, struct error *error)
{
    const struct gpu *gpu = stream->gpu;
    double seconds = 0;
    if (!gpu->api->start_clock(stream->queue, error) || !launch_pass(stream, pass, error) ||
        !gpu->api->stop_clock(stream->queue, &seconds, error))
        return false;
    gpu->kernel_times[pass->launch.kernel].seconds += seconds;
    gpu->kernel_times[pass->launch.kernel].bytes += stream->pending.length;
    return true;
}

static bool submit(struct gpu_stream *stream, struct text text, struct error *error)
{
    const struct gpu *gpu = stream->gpu;
    const struct work_layout *layout = &stream->layout;
    if (!make_room(stream, text.length, error))
        return false;
    stream->layout = layout_for(text.length, stream->capacity, stream->terminator >= 0);
    stream->results = result_size_for(text.length) > stream->result_size ? stream->large_results
                                                                         : stream->pinned + SEAL_ROOM;
    stream->threads_launched = 0;
    if (!put_sealed(stream, stream->text, TEXT_MARGIN - 1, (struct text){text.bytes - 1, text.length + 2},
                    "take the input", error) ||
        !gpu->api->clear(stream->queue, stream->work,
                         (struct span){4 * (size_t)layout->found, 4 * (size_t)layout->mark_list}, error))
        return false;
    for (size_t i = 0; i < gpu->passes.count; i++)
        if (!(gpu->kernel_times ? time_pass : launch_pass)(stream, &gpu->passes.items[i], error))
            return false;
    stream->hits_fetched = MIN(stream->findings.hit_count * 3 / 2 + FEWEST, layout->hits.capacity);
    stream->fetches_bitmap = stream->findings.mark_count > layout->mark_capacity * 3 / 4;
    return fetch(stream, error);
}

static void start(struct device *device, struct text text, int terminator)
{
    struct gpu_stream *stream = (struct gpu_stream *)device;
    if (stream->pending.bytes && !failed(&stream->error))
        stream->gpu->api->wait(stream->queue, "run a kernel", &stream->error);
    stream->pending = text;
    stream->terminator = terminator;
    if (!failed(&stream->error))
        submit(stream, text, &stream->error);
}

static int compare_hits(const void *left, const void *right)
{
    const struct hit *a = left, *b = right;
    return a->pass != b->pass           ? (a->pass > b->pass) * 2 - 1
           : a->position != b->position ? (a->position > b->position) * 2 - 1
                                        : (a->id > b->id) - (a->id < b->id);
}

/* The verifier's hits go last, and need no order. */
static void sort_hits(struct hit *hits, size_t count)
{
    size_t others = 0;
    for (size_t i = 0; i < count; i++) {
        struct hit hit = hits[i];
        if (hit.pass != PASS_VERIFIER) {
            hits[i] = hits[others];
            hits[others++] = hit;
        }
    }
    sort(hits, others, sizeof *hits, compare_hits);
}

/* A device's word is not taken for where the host may read or write. */
static bool are_possible(const struct gpu_stream *stream, const struct findings *found, size_t length)
{
    bool is_right = found->mark_count <= found->survey.count && found->survey.count <= length;
    for (size_t i = 0; found->mark_list && i < found->mark_count; i++)
        is_right &= found->mark_list[i] < length;
    for (size_t i = 0, limit = 0; i < found->hit_count; i++) {
        const struct hit *hit = &found->hits[i];
        if (i == 0 || hit->pass != hit[-1].pass) {
            limit = 0;
            for (const struct pass *pass = stream->gpu->passes.items;
                 pass < stream->gpu->passes.items + stream->gpu->passes.count; pass++)
                limit = pass->launch.arguments.pass == hit->pass ? pass->id_limit : limit;
        }
        is_right &= hit->position < length && hit->length <= length - hit->position && hit->id < limit;
    }
    return is_right;
}

static bool wait_for_proof(struct gpu_stream *stream, const char *doing, struct counters *counters,
                           struct error *error)
{
    if (!stream->gpu->api->wait(stream->queue, doing, error))
        return false;
    memcpy(counters, result_at(stream, stream->layout.counters), sizeof *counters);
    return counters->finished == stream->threads_launched ||
           FAIL(error,
                "%s failed to %s: its driver dropped some work and did not say so (%u threads were launched, "
                "and %u are known to have finished)",
                stream->gpu->name, doing, stream->threads_launched, counters->finished);
}

static bool collect(struct gpu_stream *stream, size_t length, struct error *error)
{
    const struct work_layout *layout = &stream->layout;
    struct counters counters;
    if (!wait_for_proof(stream, "run a kernel", &counters, error))
        return false;
    bool has_list = counters.marks <= layout->mark_capacity,
         overflowed =
             counters.hits > layout->hits.capacity || counters.candidates > layout->candidates.capacity;
    struct hit *hits = (struct hit *)result_at(stream, layout->hits.items);
    stream->findings = (struct findings){
        .plan = stream->gpu->plan,
        .overflowed = overflowed,
        .survey = {counters.flags & SAW_NUL, counters.flags & SAW_HIGH_BYTE, counters.lines},
        .mark_count = counters.marks,
        .mark_list = has_list ? (const uint32_t *)result_at(stream, layout->mark_list) : NULL,
        .mark_bits = (const uint64_t *)result_at(stream, layout->marks),
        .hits = hits,
        .hit_count = overflowed ? 0 : counters.hits};
    if (stream->findings.hit_count > stream->hits_fetched || (!has_list && !stream->fetches_bitmap)) {
        stream->hits_fetched = stream->findings.hit_count;
        stream->fetches_bitmap = !has_list && !stream->fetches_bitmap;
        if (!fetch(stream, error) || !wait_for_proof(stream, "return its results", &counters, error))
            return false;
    }
    sort_hits(hits, stream->findings.hit_count);
    return are_possible(stream, &stream->findings, length) ||
           FAIL(error, "%s returned a result that cannot be", stream->gpu->name);
}

static const struct findings *finish(struct device *device, struct text text, int terminator,
                                     struct error *error)
{
    struct gpu_stream *stream = (struct gpu_stream *)device;
    if (stream->pending.bytes != text.bytes || stream->pending.length != text.length)
        start(device, text, terminator);
    stream->pending = (struct text){0};
    if (!failed(&stream->error) && collect(stream, text.length, &stream->error))
        return &stream->findings;
    *error = stream->error;
    return NULL;
}

struct gpu_stream *gpu_stream_create(struct gpu *gpu, size_t size, struct error *error)
{
    struct gpu_stream *stream = allocate(1, sizeof *stream);
    *stream = (struct gpu_stream){.device = {start, finish},
                                  .gpu = gpu,
                                  .buffer_size = size,
                                  .result_size = result_size_for(ROUND_UP(size + 1, TILE))};
    stream->queue = gpu->api->create_queue(gpu, SEAL_ROOM + stream->result_size + size,
                                           gpu->kernel_times != NULL, &stream->pinned, error);
    if (stream->queue && make_room(stream, size, error))
        return stream;
    gpu_stream_free(stream);
    return NULL;
}

void gpu_stream_free(struct gpu_stream *stream)
{
    if (!stream)
        return;
    if (stream->queue)
        stream->gpu->api->free_queue(stream->queue);
    stream->gpu->api->release(stream->gpu, stream->text);
    stream->gpu->api->release(stream->gpu, stream->work);
    free(stream->large_results);
    free(stream);
}

void gpu_free_idle_streams(struct gpu *gpu)
{
    while (gpu->idle_streams.count > 0)
        gpu_stream_free(gpu->idle_streams.items[--gpu->idle_streams.count]);
}

struct gpu_stream *gpu_stream_borrow(struct gpus *gpus, unsigned index, size_t size, struct error *error)
{
    struct gpu *gpu = &gpus->found.items[index];
    pthread_mutex_lock(&gpus->lock);
    if (gpu->idle_streams.count > 0 && gpu->idle_streams.items[0]->buffer_size != size)
        gpu_free_idle_streams(gpu);
    struct gpu_stream *stream =
        gpu->idle_streams.count > 0 ? gpu->idle_streams.items[--gpu->idle_streams.count] : NULL;
    pthread_mutex_unlock(&gpus->lock);
    return stream ? stream : gpu_stream_create(gpu, size, error);
}

void gpu_stream_give_back(struct gpus *gpus, struct gpu_stream *stream)
{
    if (!stream)
        return;
    struct gpu *gpu = stream->gpu;
    pthread_mutex_lock(&gpus->lock);
    bool is_kept =
        !failed(&stream->error) && !stream->pending.bytes &&
        (gpu->idle_streams.count == 0 || gpu->idle_streams.items[0]->buffer_size == stream->buffer_size);
    if (is_kept)
        ARRAY_PUSH(gpu->idle_streams, stream);
    pthread_mutex_unlock(&gpus->lock);
    if (!is_kept)
        gpu_stream_free(stream);
}

bool gpu_stream_lacks_room(const struct gpu_stream *stream)
{
    return stream->lacks_room;
}

struct device *gpu_stream_device(struct gpu_stream *stream)
{
    return &stream->device;
}

uint8_t *gpu_stream_buffer(struct gpu_stream *stream, size_t *size)
{
    *size = stream->buffer_size;
    return stream->pinned + SEAL_ROOM + stream->result_size;
}
