/* One stream on one device: copies a text in, launches kernels on it, and fetches their hits. */
#include "gpu/driver.h"

enum {
    HIT_CAPACITY = 1 << 17, /* holds every hit that the smallest launch can have */
    LARGEST_LAUNCH = 16 << 20,
    MOST_BLOCKS = 1024, /* so that the slowest kernel's launch stays short too */
    COUNT_BYTES = 16,   /* the hit count comes before the hits */
};

_Static_assert(HIT_CAPACITY >= SLICE * MAX_LITERAL, "a launch of one slice must not overflow");

struct gpu_stream {
    struct device device;
    struct gpu *gpu;
    CUstream handle;
    uint8_t *pinned; /* the count and the hits, and then the buffer to read into */
    size_t buffer_size;
    CUdeviceptr hits, text;
    size_t text_capacity;
    uint32_t length;
    int32_t terminator;
};

static size_t hit_bytes(void)
{
    return COUNT_BYTES + HIT_CAPACITY * sizeof(struct hit);
}

static bool wait_for(struct gpu_stream *stream, const char *doing, struct error *error)
{
    return GPU_CALL(stream->gpu, error, doing, cuStreamSynchronize, stream->handle);
}

bool gpu_stream_upload(struct gpu_stream *stream, CUdeviceptr to, const void *from, size_t size,
                       struct error *error)
{
    return GPU_CALL(stream->gpu, error, "take a table", cuMemcpyHtoDAsync, to, from, size, stream->handle) &&
           wait_for(stream, "take a table", error);
}

static bool make_room(struct gpu_stream *stream, size_t length, struct error *error)
{
    if (length <= stream->text_capacity)
        return true;
    CUdeviceptr old = stream->text, fresh = 0;
    size_t capacity = ROUND_UP(MAX(length + length / 8, stream->buffer_size), SLICE);
    stream->text = stream->text_capacity = 0;
    if ((old && !GPU_CALL(stream->gpu, error, "free memory", cuMemFree, old)) ||
        !GPU_CALL(stream->gpu, error, "make room for the input", cuMemAlloc, &fresh,
                  capacity + 2 * (size_t)TEXT_MARGIN))
        return false;
    stream->text = fresh;
    stream->text_capacity = capacity;
    return true;
}

/* The copy is waited for by the first launch. With no pass to launch, there is nothing to copy for. */
static bool load(struct device *device, struct text text, int terminator, struct error *error)
{
    struct gpu_stream *stream = (struct gpu_stream *)device;
    struct gpu *gpu = stream->gpu;
    stream->length = (uint32_t)text.length;
    stream->terminator = terminator;
    return gpu->residents.count == 0 ||
           (GPU_CALL(gpu, error, "use its context", cuCtxSetCurrent, gpu->context) &&
            make_room(stream, text.length, error) &&
            GPU_CALL(gpu, error, "take the input", cuMemcpyHtoDAsync, stream->text + TEXT_MARGIN - 1,
                     text.bytes - 1, text.length + 2, stream->handle));
}

/* Leaves in *count how many hits there are, and fetches them if they all fitted. */
static bool launch(struct gpu_stream *stream, const struct resident *resident, struct span part,
                   uint32_t *count, struct error *error)
{
    struct gpu *gpu = stream->gpu;
    struct launch arguments = {
        resident->address, stream->text + TEXT_MARGIN, stream->hits + COUNT_BYTES, stream->hits,
        HIT_CAPACITY,      (uint32_t)part.start,       (uint32_t)part.end,         stream->length,
        stream->terminator};
    unsigned blocks =
        (unsigned)((part.end - part.start + resident->bytes_per_block - 1) / resident->bytes_per_block);
    if (!GPU_CALL(gpu, error, "clear a counter", cuMemsetD32Async, stream->hits, 0, 1, stream->handle) ||
        !GPU_CALL(gpu, error, "launch a kernel", cuLaunchKernel, resident->kernel, blocks, 1, 1,
                  BLOCK_THREADS, 1, 1, 0, stream->handle, (void *[]){&arguments}, NULL) ||
        !GPU_CALL(gpu, error, "return its hits", cuMemcpyDtoHAsync, stream->pinned, stream->hits,
                  sizeof *count, stream->handle) ||
        !wait_for(stream, "run a kernel", error))
        return false;
    memcpy(count, stream->pinned, sizeof *count);
    return *count == 0 || *count > HIT_CAPACITY ||
           (GPU_CALL(gpu, error, "return its hits", cuMemcpyDtoHAsync, stream->pinned + COUNT_BYTES,
                     arguments.hits, *count * sizeof(struct hit), stream->handle) &&
            wait_for(stream, "return its hits", error));
}

static int compare_hits(const void *left, const void *right)
{
    const struct hit *a = left, *b = right;
    return a->position != b->position ? (a->position > b->position) * 2 - 1
                                      : (a->id > b->id) - (a->id < b->id);
}

/* A device's word is not taken for where the host may read. */
static bool check_hits(const struct gpu_stream *stream, const struct resident *resident,
                       const struct hit *hits, uint32_t count, struct error *error)
{
    for (uint32_t i = 0; i < count; i++)
        if (hits[i].position >= stream->length || hits[i].id >= resident->id_limit)
            return FAIL(error, "%s returned a hit that cannot be", stream->gpu->name);
    return true;
}

/* An automaton's hit may lie past its launch's part, so each launch starts its own order. */
static bool run(struct device *device, const struct table *table, struct sink *sink, struct error *error)
{
    struct gpu_stream *stream = (struct gpu_stream *)device;
    const struct resident *resident = stream->gpu->residents.items;
    while (resident->table != table)
        resident++;
    struct hit *hits = (struct hit *)(stream->pinned + COUNT_BYTES);
    size_t step = MIN(LARGEST_LAUNCH, (size_t)MOST_BLOCKS * resident->bytes_per_block);
    for (struct span part = {0}; part.start < stream->length;) {
        uint32_t count;
        part.end = MIN(part.start + step, stream->length);
        if (!launch(stream, resident, part, &count, error))
            return false;
        if (count > HIT_CAPACITY && part.end - part.start <= SLICE)
            return FAIL(error, "%s returned more hits than there can be", stream->gpu->name);
        if (count > HIT_CAPACITY) {
            step = ROUND_UP((part.end - part.start) / 2 * HIT_CAPACITY / count + 1, SLICE);
            continue;
        }
        if (!check_hits(stream, resident, hits, count, error))
            return false;
        sort(hits, count, sizeof *hits, compare_hits);
        for (size_t i = 0, resume = 0; i < count; i++)
            if (hits[i].position >= resume)
                resume = sink->hit(sink, hits[i].position, hits[i].id);
        part.start = part.end;
    }
    return true;
}

struct gpu_stream *gpu_stream_create(struct gpus *gpus, unsigned index, size_t size, struct error *error)
{
    struct gpu_stream *stream = allocate(1, sizeof *stream);
    struct gpu *gpu = &gpus->items[index];
    *stream = (struct gpu_stream){{gpu->plan, load, run}, gpu, .buffer_size = size};
    if (GPU_CALL(gpu, error, "use its context", cuCtxSetCurrent, gpu->context) &&
        GPU_CALL(gpu, error, "make a stream", cuStreamCreate, &stream->handle, CU_STREAM_NON_BLOCKING) &&
        GPU_CALL(gpu, error, "pin memory", cuMemHostAlloc, (void **)&stream->pinned, hit_bytes() + size, 0) &&
        GPU_CALL(gpu, error, "make room for hits", cuMemAlloc, &stream->hits, hit_bytes()))
        return stream;
    gpu_stream_free(stream);
    return NULL;
}

void gpu_stream_free(struct gpu_stream *stream)
{
    const struct driver *driver = stream ? stream->gpu->driver : NULL;
    if (stream && driver->cuCtxSetCurrent(stream->gpu->context) == CUDA_SUCCESS) {
        if (stream->handle) {
            driver->cuStreamSynchronize(stream->handle);
            driver->cuStreamDestroy(stream->handle);
        }
        if (stream->pinned)
            driver->cuMemFreeHost(stream->pinned);
        if (stream->hits)
            driver->cuMemFree(stream->hits);
        if (stream->text)
            driver->cuMemFree(stream->text);
    }
    free(stream);
}

struct device *gpu_stream_device(struct gpu_stream *stream)
{
    return &stream->device;
}

uint8_t *gpu_stream_buffer(struct gpu_stream *stream, size_t *size)
{
    *size = stream->buffer_size;
    return stream->pinned + hit_bytes();
}
