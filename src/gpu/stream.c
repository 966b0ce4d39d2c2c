/* One stream on one device. It copies a text in, launches all the passes, and fetches their results, with one
 * wait. That takes a guess, from the last text, at how much there will be to fetch; only a wrong guess costs
 * a second wait. */
#include "gpu/api.h"

enum {
    LARGEST_LAUNCH = 16 << 20,
    MOST_BLOCKS = 2048, /* so that the slowest kernel's launch stays short too */
    BYTES_A_HIT = 32,   /* with more hits than that, the CPU's own search is quicker than verifying them */
    BYTES_A_LISTED_MARK = 512, /* with more marks, their bitmap is fetched */
    FEWEST = 16,
    FEWEST_HITS = 1024,
};

struct gpu_stream {
    struct device device;
    struct gpu *gpu;
    struct gpu_queue *queue;
    uint8_t *pinned; /* the results, and then the buffer to read into */
    size_t buffer_size, result_size;
    uint8_t *results, *large_results; /* the second is for a text that is larger than the buffer */
    struct gpu_memory *text, *work;
    size_t capacity;

    struct text pending; /* the text that was started and is not finished */
    int terminator;
    struct error error;
    struct work_layout layout;
    size_t hits_fetched;
    bool fetches_bitmap;
    struct findings findings;
};

static struct work_layout layout_for(size_t length, bool has_lines)
{
    uint32_t bitmap = has_lines ? (uint32_t)(ROUND_UP(length, TILE) / 32) : 0;
    struct work_layout layout = {0,
                                 bitmap,
                                 2 * bitmap,
                                 3 * bitmap,
                                 .mark_capacity =
                                     (uint32_t)ROUND_UP(length / BYTES_A_LISTED_MARK + FEWEST, 4),
                                 .hit_capacity = (uint32_t)ROUND_UP(length / BYTES_A_HIT + FEWEST_HITS, 4)};
    _Static_assert(GRANULE == 32 * WARP, "the buckets' flags are as large as a bitmap");
    layout.mark_list = layout.counters + sizeof(struct counters) / 4;
    layout.hits = layout.mark_list + layout.mark_capacity;
    layout.terminators = layout.hits + layout.hit_capacity * (uint32_t)(sizeof(struct hit) / 4);
    return layout;
}

/* The host has a copy of the working memory from the marks up to the terminators, and fetches parts of that.
 */
static size_t result_size_for(size_t length)
{
    struct work_layout layout = layout_for(length, true);
    return ROUND_UP(4 * (size_t)(layout.terminators - layout.marks), 64);
}

static uint8_t *result_at(const struct gpu_stream *stream, uint32_t word)
{
    return stream->results + 4 * (size_t)(word - stream->layout.marks);
}

static bool fetch(struct gpu_stream *stream, uint32_t word, size_t size, struct error *error)
{
    return stream->gpu->api->download(stream->queue, result_at(stream, word), stream->work,
                                      (struct span){4 * (size_t)word, 4 * (size_t)word + size}, error);
}

/* Kernels read past the text's end. What they find there changes nothing, but it is cleared so that checkers
 * need not know that. */
static bool make_room(struct gpu_stream *stream, size_t length, struct error *error)
{
    struct gpu *gpu = stream->gpu;
    if (length <= stream->capacity)
        return true;
    size_t capacity = ROUND_UP(MAX(length + length / 8, stream->buffer_size), TILE),
           size = capacity + 2 * (size_t)TILE;
    gpu->api->release(gpu, stream->text);
    gpu->api->release(gpu, stream->work);
    free(stream->large_results);
    stream->large_results =
        result_size_for(capacity) > stream->result_size ? allocate(result_size_for(capacity), 1) : NULL;
    stream->text = gpu->api->allocate(gpu, size, "make room for the input", error);
    stream->work =
        stream->text
            ? gpu->api->allocate(gpu, 4 * (size_t)layout_for(capacity, true).terminators + capacity / 8,
                                 "make room for results", error)
            : NULL;
    stream->capacity = stream->work ? capacity : 0;
    return stream->work && gpu->api->clear(stream->queue, stream->text, size / 4, error);
}

static bool launch_pass(struct gpu_stream *stream, const struct pass *pass, struct error *error)
{
    struct gpu_launch launch = pass->launch;
    size_t length = stream->pending.length,
           step = MIN(LARGEST_LAUNCH, (size_t)MOST_BLOCKS * pass->bytes_per_block);
    if (stream->terminator < 0 && !launch.table)
        return true;
    launch.text = stream->text;
    launch.work = stream->work;
    launch.table = launch.table ? launch.table : stream->text;
    launch.arguments.layout = stream->layout;
    launch.arguments.length = (uint32_t)length;
    launch.arguments.terminator = stream->terminator;
    launch.arguments.certainty = stream->terminator < 0 ? CANDIDATE : launch.arguments.certainty;
    for (size_t begin = 0; begin < length; begin += step) {
        launch.arguments.begin = (uint32_t)begin;
        launch.arguments.end = (uint32_t)MIN(begin + step, length);
        launch.blocks =
            (unsigned)((launch.arguments.end - begin + pass->bytes_per_block - 1) / pass->bytes_per_block);
        if (!stream->gpu->api->launch(stream->queue, &launch, error))
            return false;
    }
    return true;
}

static bool submit(struct gpu_stream *stream, struct text text, struct error *error)
{
    const struct gpu *gpu = stream->gpu;
    const struct work_layout *layout = &stream->layout;
    if (!make_room(stream, text.length, error))
        return false;
    stream->layout = layout_for(text.length, stream->terminator >= 0);
    stream->results =
        result_size_for(text.length) > stream->result_size ? stream->large_results : stream->pinned;
    if (!gpu->api->upload(stream->queue, stream->text, TEXT_MARGIN - 1,
                          (struct text){text.bytes - 1, text.length + 2}, "take the input", error) ||
        !gpu->api->clear(stream->queue, stream->work, layout->mark_list, error))
        return false;
    for (size_t i = 0; i < gpu->passes.count; i++)
        if (!launch_pass(stream, &gpu->passes.items[i], error))
            return false;
    stream->hits_fetched = MIN(stream->findings.hit_count * 3 / 2 + FEWEST, layout->hit_capacity);
    stream->fetches_bitmap =
        stream->terminator >= 0 && stream->findings.mark_count > layout->mark_capacity * 3 / 4;
    return fetch(stream, layout->counters,
                 4 * (size_t)(layout->hits - layout->counters) + stream->hits_fetched * sizeof(struct hit),
                 error) &&
           (!stream->fetches_bitmap || fetch(stream, layout->marks, bitmap_words(text.length) * 8, error));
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
                limit =
                    pass->launch.table && pass->launch.arguments.pass == hit->pass ? pass->id_limit : limit;
        }
        is_right &= hit->position < length && hit->id < limit;
    }
    return is_right;
}

static bool collect(struct gpu_stream *stream, size_t length, struct error *error)
{
    const struct gpu_api *api = stream->gpu->api;
    const struct work_layout *layout = &stream->layout;
    if (!api->wait(stream->queue, "run a kernel", error))
        return false;
    struct counters counters;
    memcpy(&counters, result_at(stream, layout->counters), sizeof counters);
    bool has_list = counters.marks <= layout->mark_capacity,
         overflowed = counters.hits > layout->hit_capacity;
    struct hit *hits = (struct hit *)result_at(stream, layout->hits);
    stream->findings =
        (struct findings){stream->gpu->plan,
                          overflowed,
                          {counters.flags & SAW_NUL, counters.flags & SAW_HIGH_BYTE, counters.lines},
                          counters.marks,
                          has_list ? (const uint32_t *)result_at(stream, layout->mark_list) : NULL,
                          (const uint64_t *)result_at(stream, layout->marks),
                          hits,
                          overflowed ? 0 : counters.hits};
    bool lacks_hits = stream->findings.hit_count > stream->hits_fetched,
         lacks_bitmap = !has_list && !stream->fetches_bitmap && stream->terminator >= 0;
    if ((lacks_hits && !fetch(stream, layout->hits, counters.hits * sizeof *hits, error)) ||
        (lacks_bitmap && !fetch(stream, layout->marks, bitmap_words(length) * 8, error)) ||
        ((lacks_hits || lacks_bitmap) && !api->wait(stream->queue, "return its results", error)))
        return false;
    sort(hits, stream->findings.hit_count, sizeof *hits, compare_hits);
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

struct gpu_stream *gpu_stream_on(struct gpu *gpu, size_t size, struct error *error)
{
    struct gpu_stream *stream = allocate(1, sizeof *stream);
    *stream = (struct gpu_stream){
        {start, finish}, gpu, .buffer_size = size, .result_size = result_size_for(ROUND_UP(size + 1, TILE))};
    stream->queue = gpu->api->create_queue(gpu, stream->result_size + size, &stream->pinned, error);
    if (stream->queue)
        return stream;
    free(stream);
    return NULL;
}

void gpu_stream_free(struct gpu_stream *stream)
{
    if (!stream)
        return;
    stream->gpu->api->free_queue(stream->queue);
    stream->gpu->api->release(stream->gpu, stream->text);
    stream->gpu->api->release(stream->gpu, stream->work);
    free(stream->large_results);
    free(stream);
}

struct gpu_queue *gpu_stream_queue(struct gpu_stream *stream)
{
    return stream->queue;
}

struct device *gpu_stream_device(struct gpu_stream *stream)
{
    return &stream->device;
}

uint8_t *gpu_stream_buffer(struct gpu_stream *stream, size_t *size)
{
    *size = stream->buffer_size;
    return stream->pinned + stream->result_size;
}
