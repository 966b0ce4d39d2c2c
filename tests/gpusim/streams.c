/* Asynchronous work. None of it is done until its stream is waited for, so a host that looks at a result
 * too soon, or reuses a pinned buffer too soon, sees the wrong bytes every time. */
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "driver.h"

enum work_kind { COPY_TO_DEVICE, COPY_TO_HOST, SET_WORDS, LAUNCH, RECORD };

struct work {
    enum work_kind kind;
    CUdeviceptr address;
    uint8_t *host;
    uint8_t *owned; /* a copy of pageable memory, or of a launch's parameters */
    size_t size;
    uint32_t value;
    struct launch launch;
    CUevent event;
    struct work *next;
};

struct CUstream_st {
    int device;
    bool replays; /* it has had a large input, and takes all later ones for the same */
    struct work *first, *last;
};

/* The simulated device's clock is the host's. */
struct CUevent_st {
    double seconds; /* 0 until its stream has come to it */
};

CUresult cuStreamCreate(CUstream *stream, unsigned flags)
{
    (void)flags;
    ENTER(NEEDS_CONTEXT);
    *stream = new_handle(sizeof **stream);
    (*stream)->device = current_device();
    return leave(CUDA_SUCCESS);
}

static void check_stream(CUstream stream)
{
    if (!stream || stream->device != current_device())
        fault("a stream was used that is not of the current context");
}

static CUresult enqueue(CUstream stream, struct work work)
{
    check_stream(stream);
    driver.busy_streams += !stream->first;
    if (driver.busy_streams > driver.most_busy_streams)
        driver.most_busy_streams = driver.busy_streams;
    struct work *queued = allocate_zeros(1, sizeof *queued);
    *queued = work;
    *(stream->first ? &stream->last->next : &stream->first) = queued;
    stream->last = queued;
    return leave(CUDA_SUCCESS);
}

/* Kernels run without the lock, so that streams overlap. */
static void run_kernel(struct launch *launch)
{
    launch->random = next_random(&driver.random);
    driver.devices_used |= (uint64_t)1 << launch->device;
    if (++driver.launches >= setting("GPUSIM_SKIP_LAUNCHES_FROM", UINT64_MAX))
        return;
    pthread_mutex_unlock(&driver.lock);
    if (setting("GPUSIM_SLOW_DEVICE", UINT64_MAX) == (uint64_t)launch->device)
        usleep(1000 * (useconds_t)setting("GPUSIM_SLOW_MILLISECONDS", 20));
    run_launch(launch);
    pthread_mutex_lock(&driver.lock);
    driver.counts.warp_instructions += launch->counts.warp_instructions;
    driver.counts.global_sectors += launch->counts.global_sectors;
    driver.counts.l1_misses += launch->counts.l1_misses;
    driver.counts.l2_misses += launch->counts.l2_misses;
    note_kernel_use(launch);
    driver.counts.bank_conflicts += launch->counts.bank_conflicts;
    driver.counts.wide_load_bytes += launch->counts.wide_load_bytes;
    driver.counts.wide_load_sectors += launch->counts.wide_load_sectors;
    if (launch->counts.warp_instructions > driver.longest_launch)
        driver.longest_launch = launch->counts.warp_instructions;
    if (launch->longest_warp > driver.longest_warp)
        driver.longest_warp = launch->longest_warp;
}

/* Bad memory: it turns small letters into dots, or if asked all letters and digits, in all but the smallest
 * copies and their last byte. */
static void garble(uint8_t *bytes, size_t size)
{
    bool garbles_all = setting("GPUSIM_GARBLE_ALL", 0);
    for (size_t at = 0; size > sizeof(uint32_t) && at + 1 < size; at++)
        bytes[at] = bytes[at] >= (garbles_all ? '0' : 'a') && bytes[at] <= 'z' ? '.' : bytes[at];
}

static void transfer(const struct work *work, int device, bool is_garbled)
{
    uint8_t *bytes = device_bytes(driver.allocations, device, work->address, work->size);
    if (!bytes)
        fault("a copy out of bounds of the device's memory");
    if (work->kind == COPY_TO_DEVICE) {
        memcpy(bytes, work->host, work->size);
        garble(bytes, is_garbled ? work->size : 0);
        driver.bytes_to_device += work->size;
        driver.bytes_to_first_device += device == 0 ? work->size : 0;
    } else if (work->kind == COPY_TO_HOST) {
        memcpy(work->host, bytes, work->size);
        driver.bytes_to_host += work->size;
    }
    for (size_t at = 0; work->kind == SET_WORDS && at < work->size; at += sizeof work->value)
        memcpy(bytes + at, &work->value, sizeof work->value);
}

static void note_replay(size_t bytes, bool was_simulated)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    driver.replay_ended = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
    driver.replay_began = was_simulated ? driver.replay_ended : driver.replay_began;
    driver.replayed_bytes = was_simulated ? 0 : driver.replayed_bytes + bytes;
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* A stream that replays only copies out again what its memory holds, so the device takes no time. */
static void drain(CUstream stream)
{
    size_t input = 0;
    bool launched = false;
    check_stream(stream);
    for (const struct work *work = stream->first; work; work = work->next)
        launched |= work->kind == LAUNCH;
    bool is_garbled = launched && ++driver.rounds >= setting("GPUSIM_GARBLE_FROM", UINT64_MAX);
    for (struct work *work; (work = stream->first);) {
        bool is_done = work->kind != RECORD && ++driver.commands != setting("GPUSIM_DROP", 0) &&
                       (work->kind == COPY_TO_HOST || !stream->replays);
        if (work->kind == RECORD)
            work->event->seconds = seconds_now();
        input += work->kind == COPY_TO_DEVICE ? work->size : 0;
        if (is_done && work->kind == LAUNCH)
            run_kernel(&work->launch);
        else if (is_done)
            transfer(work, stream->device, is_garbled);
        stream->first = work->next;
        driver.busy_streams -= !stream->first;
        free(work->owned);
        free(work);
    }
    if (launched && input >= setting("GPUSIM_REPLAY_FROM", UINT64_MAX)) {
        note_replay(input, !stream->replays);
        stream->replays = true;
    }
}

CUresult cuStreamSynchronize(CUstream stream)
{
    ENTER(NEEDS_CONTEXT);
    driver.waits += stream && stream->first;
    drain(stream);
    return leave(CUDA_SUCCESS);
}

CUresult cuStreamDestroy(CUstream stream)
{
    ENTER(NEEDS_CONTEXT);
    drain(stream);
    free_handle(stream);
    return leave(CUDA_SUCCESS);
}

CUresult cuEventCreate(CUevent *event, unsigned flags)
{
    ENTER(NEEDS_CONTEXT);
    if (flags != CU_EVENT_DEFAULT)
        fault("only plain events are simulated");
    *event = new_handle(sizeof **event);
    return leave(CUDA_SUCCESS);
}

CUresult cuEventDestroy(CUevent event)
{
    ENTER(NEEDS_CONTEXT);
    free_handle(event);
    return leave(CUDA_SUCCESS);
}

CUresult cuEventRecord(CUevent event, CUstream stream)
{
    ENTER(NEEDS_CONTEXT);
    event->seconds = 0;
    return enqueue(stream, (struct work){.kind = RECORD, .event = event});
}

CUresult cuEventElapsedTime(float *milliseconds, CUevent first, CUevent second)
{
    ENTER(NEEDS_CONTEXT);
    *milliseconds = (float)((second->seconds - first->seconds) * 1e3);
    return leave(first->seconds > 0 && second->seconds > 0 ? CUDA_SUCCESS : CUDA_ERROR_NOT_READY);
}

static bool is_pinned(const uint8_t *bytes, size_t size)
{
    for (const struct allocation *pinned = driver.pinned; pinned < driver.pinned + MAX_PINNED; pinned++) {
        size_t offset = (uintptr_t)bytes - (uintptr_t)pinned->bytes;
        if (offset < pinned->size && offset + size > pinned->size)
            fault("a copy out of bounds of pinned memory");
        if (offset < pinned->size)
            return true;
    }
    return false;
}

/* The driver takes a copy of pageable memory before it returns. */
CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void *from, size_t size, CUstream stream)
{
    ENTER(NEEDS_CONTEXT);
    struct work work = {.kind = COPY_TO_DEVICE, .address = to, .host = (uint8_t *)from, .size = size};
    if (!is_pinned(from, size)) {
        work.host = work.owned = memcpy(allocate_zeros(size, 1), from, size);
        driver.pageable_bytes += size;
    }
    return enqueue(stream, work);
}

CUresult cuMemcpyDtoHAsync(void *to, CUdeviceptr from, size_t size, CUstream stream)
{
    ENTER(NEEDS_CONTEXT);
    is_pinned(to, size);
    return enqueue(stream, (struct work){.kind = COPY_TO_HOST, .address = from, .host = to, .size = size});
}

CUresult cuMemsetD32Async(CUdeviceptr to, unsigned value, size_t count, CUstream stream)
{
    ENTER(NEEDS_CONTEXT);
    if (to % sizeof value)
        return leave(CUDA_ERROR_INVALID_VALUE);
    return enqueue(
        stream,
        (struct work){.kind = SET_WORDS, .address = to, .size = count * sizeof value, .value = value});
}

CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned grid_y, unsigned grid_z,
                        unsigned threads, unsigned block_y, unsigned block_z, unsigned shared_bytes,
                        CUstream stream, void **parameters, void **extra)
{
    enum { MOST_SHARED = 48 << 10 };
    ENTER(NEEDS_CONTEXT);
    const struct kernel *kernel = function->kernel;
    if (grid_y * grid_z * block_y * block_z != 1 || (shared_bytes && kernel->shared_bytes) || extra)
        fault("only launches of one dimension, with one kind of shared memory, are simulated");
    if (function->device != current_device())
        fault("a kernel was launched that is not of the current context");
    if (blocks == 0 || threads == 0 || threads > kernel->most_threads ||
        kernel->shared_bytes + shared_bytes > MOST_SHARED)
        return leave(CUDA_ERROR_INVALID_VALUE);
    uint8_t *bytes = allocate_zeros(kernel->parameter_bytes, 1);
    for (unsigned i = 0; i < kernel->parameter_count; i++)
        memcpy(bytes + kernel->parameters[i].offset, parameters[i], kernel->parameters[i].size);
    struct launch launch = {.kernel = kernel,
                            .parameters = bytes,
                            .blocks = blocks,
                            .threads = threads,
                            .shared_bytes = kernel->shared_bytes + shared_bytes,
                            .allocations = driver.allocations,
                            .device = function->device};
    return enqueue(stream, (struct work){.kind = LAUNCH, .owned = bytes, .launch = launch});
}
