/* One stream on one device: copies a text in, launches kernels on it, and fetches their hits. */
#include "gpu/driver.h"

enum {
    HIT_CAPACITY = 1 << 17, /* holds every hit that the smallest launch can have */
    LARGEST_LAUNCH = 16 << 20,
    MOST_BLOCKS = 1024, /* so that the slowest kernel's launch stays short too */
    COUNT_BYTES = 16,   /* the hit count comes before the hits */
};

_Static_assert(HIT_CAPACITY >= SLICE * MAX_LITERAL, "a launch of one slice must not overflow");

struct gpu_lane {
    struct device device;
    struct gpu *gpu;
    CUstream stream;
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

static bool wait_for(struct gpu_lane *lane, const char *doing, struct error *error)
{
    return GPU_CALL(lane->gpu, error, doing, cuStreamSynchronize, lane->stream);
}

bool gpu_lane_upload(struct gpu_lane *lane, CUdeviceptr to, const void *from, size_t size,
                     struct error *error)
{
    return GPU_CALL(lane->gpu, error, "take a table", cuMemcpyHtoDAsync, to, from, size, lane->stream) &&
           wait_for(lane, "take a table", error);
}

static bool make_room(struct gpu_lane *lane, size_t length, struct error *error)
{
    if (length <= lane->text_capacity)
        return true;
    CUdeviceptr old = lane->text, fresh = 0;
    size_t capacity = ROUND_UP(MAX(length + length / 8, lane->buffer_size), SLICE);
    lane->text = lane->text_capacity = 0;
    if ((old && !GPU_CALL(lane->gpu, error, "free memory", cuMemFree, old)) ||
        !GPU_CALL(lane->gpu, error, "make room for the input", cuMemAlloc, &fresh,
                  capacity + 2 * (size_t)TEXT_MARGIN))
        return false;
    lane->text = fresh;
    lane->text_capacity = capacity;
    return true;
}

/* The copy is waited for by the first launch. With no pass to launch, there is nothing to copy for. */
static bool load(struct device *device, struct text text, int terminator, struct error *error)
{
    struct gpu_lane *lane = (struct gpu_lane *)device;
    struct gpu *gpu = lane->gpu;
    lane->length = (uint32_t)text.length;
    lane->terminator = terminator;
    return gpu->residents.count == 0 ||
           (GPU_CALL(gpu, error, "use its context", cuCtxSetCurrent, gpu->context) &&
            make_room(lane, text.length, error) &&
            GPU_CALL(gpu, error, "take the input", cuMemcpyHtoDAsync, lane->text + TEXT_MARGIN - 1,
                     text.bytes - 1, text.length + 2, lane->stream));
}

/* Leaves in *count how many hits there are, and fetches them if they all fitted. */
static bool launch(struct gpu_lane *lane, const struct resident *resident, struct span part, uint32_t *count,
                   struct error *error)
{
    struct gpu *gpu = lane->gpu;
    struct launch arguments = {
        resident->address, lane->text + TEXT_MARGIN, lane->hits + COUNT_BYTES, lane->hits,
        HIT_CAPACITY,      (uint32_t)part.start,     (uint32_t)part.end,       lane->length,
        lane->terminator};
    unsigned blocks =
        (unsigned)((part.end - part.start + resident->bytes_per_block - 1) / resident->bytes_per_block);
    if (!GPU_CALL(gpu, error, "clear a counter", cuMemsetD32Async, lane->hits, 0, 1, lane->stream) ||
        !GPU_CALL(gpu, error, "launch a kernel", cuLaunchKernel, resident->kernel, blocks, 1, 1,
                  BLOCK_THREADS, 1, 1, 0, lane->stream, (void *[]){&arguments}, NULL) ||
        !GPU_CALL(gpu, error, "return its hits", cuMemcpyDtoHAsync, lane->pinned, lane->hits, sizeof *count,
                  lane->stream) ||
        !wait_for(lane, "run a kernel", error))
        return false;
    memcpy(count, lane->pinned, sizeof *count);
    return *count == 0 || *count > HIT_CAPACITY ||
           (GPU_CALL(gpu, error, "return its hits", cuMemcpyDtoHAsync, lane->pinned + COUNT_BYTES,
                     arguments.hits, *count * sizeof(struct hit), lane->stream) &&
            wait_for(lane, "return its hits", error));
}

static int compare_hits(const void *left, const void *right)
{
    const struct hit *a = left, *b = right;
    return a->position != b->position ? (a->position > b->position) * 2 - 1
                                      : (a->id > b->id) - (a->id < b->id);
}

/* A device's word is not taken for where the host may read. */
static bool check_hits(const struct gpu_lane *lane, const struct resident *resident, const struct hit *hits,
                       uint32_t count, struct error *error)
{
    for (uint32_t i = 0; i < count; i++)
        if (hits[i].position >= lane->length || hits[i].id >= resident->id_limit)
            return FAIL(error, "%s returned a hit that cannot be", lane->gpu->name);
    return true;
}

/* An automaton's hit may lie past its launch's part, so each launch starts its own order. */
static bool run(struct device *device, const struct table *table, struct sink *sink, struct error *error)
{
    struct gpu_lane *lane = (struct gpu_lane *)device;
    const struct resident *resident = lane->gpu->residents.items;
    while (resident->table != table)
        resident++;
    struct hit *hits = (struct hit *)(lane->pinned + COUNT_BYTES);
    size_t step = MIN(LARGEST_LAUNCH, (size_t)MOST_BLOCKS * resident->bytes_per_block);
    for (struct span part = {0}; part.start < lane->length;) {
        uint32_t count;
        part.end = MIN(part.start + step, lane->length);
        if (!launch(lane, resident, part, &count, error))
            return false;
        if (count > HIT_CAPACITY && part.end - part.start <= SLICE)
            return FAIL(error, "%s returned more hits than there can be", lane->gpu->name);
        if (count > HIT_CAPACITY) {
            step = ROUND_UP((part.end - part.start) / 2 * HIT_CAPACITY / count + 1, SLICE);
            continue;
        }
        if (!check_hits(lane, resident, hits, count, error))
            return false;
        sort(hits, count, sizeof *hits, compare_hits);
        for (size_t i = 0, resume = 0; i < count; i++)
            if (hits[i].position >= resume)
                resume = sink->hit(sink, hits[i].position, hits[i].id);
        part.start = part.end;
    }
    return true;
}

struct gpu_lane *gpu_lane_create(struct gpus *gpus, unsigned index, size_t size, struct error *error)
{
    struct gpu_lane *lane = allocate(1, sizeof *lane);
    struct gpu *gpu = &gpus->items[index];
    *lane = (struct gpu_lane){{gpu->plan, load, run}, gpu, .buffer_size = size};
    if (GPU_CALL(gpu, error, "use its context", cuCtxSetCurrent, gpu->context) &&
        GPU_CALL(gpu, error, "make a stream", cuStreamCreate, &lane->stream, CU_STREAM_NON_BLOCKING) &&
        GPU_CALL(gpu, error, "pin memory", cuMemHostAlloc, (void **)&lane->pinned, hit_bytes() + size, 0) &&
        GPU_CALL(gpu, error, "make room for hits", cuMemAlloc, &lane->hits, hit_bytes()))
        return lane;
    gpu_lane_free(lane);
    return NULL;
}

void gpu_lane_free(struct gpu_lane *lane)
{
    const struct driver *driver = lane ? lane->gpu->driver : NULL;
    if (lane && driver->cuCtxSetCurrent(lane->gpu->context) == CUDA_SUCCESS) {
        if (lane->stream) {
            driver->cuStreamSynchronize(lane->stream);
            driver->cuStreamDestroy(lane->stream);
        }
        if (lane->pinned)
            driver->cuMemFreeHost(lane->pinned);
        if (lane->hits)
            driver->cuMemFree(lane->hits);
        if (lane->text)
            driver->cuMemFree(lane->text);
    }
    free(lane);
}

struct device *gpu_lane_device(struct gpu_lane *lane)
{
    return &lane->device;
}

uint8_t *gpu_lane_buffer(struct gpu_lane *lane, size_t *size)
{
    *size = lane->buffer_size;
    return lane->pinned + hit_bytes();
}
