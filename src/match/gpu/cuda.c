/* The table of api.h, on the CUDA driver. */
#include <cuda.h>

#include "base/system.h"
#include "match/gpu/api.h"

/* clang-format off */
#define DRIVER_FUNCTIONS(X) \
    X(cuInit) X(cuGetErrorString) X(cuDeviceGetCount) X(cuDeviceGet) X(cuDeviceGetName) X(cuDeviceGetAttribute) \
    X(cuDevicePrimaryCtxSetFlags) X(cuDevicePrimaryCtxRetain) X(cuDevicePrimaryCtxRelease) \
    X(cuCtxSetCurrent) X(cuModuleLoadData) X(cuModuleGetFunction) X(cuModuleUnload) X(cuMemAlloc) \
    X(cuMemFree) X(cuMemHostAlloc) X(cuMemFreeHost) X(cuStreamCreate) X(cuStreamDestroy) \
    X(cuStreamSynchronize) X(cuMemcpyHtoDAsync) X(cuMemcpyDtoHAsync) X(cuMemsetD32Async) \
    X(cuLaunchKernel) X(cuDriverGetVersion) X(cuDeviceTotalMem) X(cuEventCreate) X(cuEventDestroy) X(cuEventRecord)
/* clang-format on */

/* It is filled before any thread uses it. */
static struct driver {
    DRIVER_FUNCTIONS(FUNCTION_POINTER)
    /* Recent headers ask for a second version of this, which does the same and which older drivers lack. */
    __typeof__(cuEventElapsedTime) *elapsed_time;
} driver;

#define OWN_SYMBOL(function) SYMBOL(struct driver, function)

EMBED(gpugrep_fatbin, FATBIN);

struct card {
    CUdevice device;
    CUcontext context;
    CUmodule module;
    CUfunction kernels[KERNEL_COUNT];
};

struct gpu_memory {
    CUdeviceptr address;
};

struct gpu_queue {
    struct gpu *gpu;
    CUstream stream;
    void *pinned;
    CUevent events[2]; /* of its clock, if it is timed */
};

static const char *plain_words(CUresult status)
{
    switch (status) {
    case CUDA_ERROR_NO_DEVICE:
        return "there is no CUDA device";
    case CUDA_ERROR_STUB_LIBRARY:
        return "the libcuda that was found is only a stub";
    case CUDA_ERROR_SYSTEM_DRIVER_MISMATCH:
    case CUDA_ERROR_COMPAT_NOT_SUPPORTED_ON_DEVICE:
        return "the driver's library and kernel module do not match";
    case CUDA_ERROR_UNSUPPORTED_PTX_VERSION:
    case CUDA_ERROR_INVALID_IMAGE:
    case CUDA_ERROR_INVALID_PTX:
        return "the driver is too old for the CUDA toolkit that gpugrep was built with";
    case CUDA_ERROR_NO_BINARY_FOR_GPU:
        return "this build has no kernel image for the device's architecture";
    case CUDA_ERROR_OUT_OF_MEMORY:
        return "it is out of memory";
    case CUDA_ERROR_LAUNCH_TIMEOUT:
        return "the display's watchdog stopped a kernel";
    case CUDA_ERROR_ILLEGAL_ADDRESS:
    case CUDA_ERROR_MISALIGNED_ADDRESS:
    case CUDA_ERROR_LAUNCH_FAILED:
    case CUDA_ERROR_ECC_UNCORRECTABLE:
        return "the device was lost to a fault";
    default:
        return NULL;
    }
}

static bool check(CUresult status, const char *who, const char *doing, struct error *error)
{
    if (status == CUDA_SUCCESS)
        return true;
    const char *reason = plain_words(status);
    if (!reason && (driver.cuGetErrorString(status, &reason) != CUDA_SUCCESS || !reason))
        reason = "the driver gives no reason";
    return FAIL(error, "%s failed to %s: %s (CUDA error %d)", who, doing, reason, (int)status);
}

#define CALL(gpu, doing, function, ...) check(driver.function(__VA_ARGS__), (gpu)->name, doing, error)

/* A thread may take turns with several devices. */
static bool enter(const struct gpu *gpu, struct error *error)
{
    return CALL(gpu, "use its context", cuCtxSetCurrent, ((const struct card *)gpu->own)->context);
}

static bool describe(struct gpu *gpu, int index, struct error *error)
{
    struct card *card = gpu->own;
    int bus = 0, domain = 0;
    snprintf(gpu->name, sizeof gpu->name, "GPU %d", index);
    bool is_known = CALL(gpu, "be found", cuDeviceGet, &card->device, index) &&
                    CALL(gpu, "give its name", cuDeviceGetName, gpu->facts.model, sizeof gpu->facts.model - 1,
                         card->device) &&
                    CALL(gpu, "give its place", cuDeviceGetAttribute, &bus, CU_DEVICE_ATTRIBUTE_PCI_BUS_ID,
                         card->device) &&
                    CALL(gpu, "give its place", cuDeviceGetAttribute, &domain,
                         CU_DEVICE_ATTRIBUTE_PCI_DOMAIN_ID, card->device);
    gpu->bus = (domain & 0xffff) << 8 | bus;
    return is_known;
}

static bool find(struct gpus *gpus, bool *none_here, struct error *error)
{
    static const struct symbol symbols[] = {
        DRIVER_FUNCTIONS(OWN_SYMBOL){"cuEventElapsedTime", offsetof(struct driver, elapsed_time)}};
    int count = 0;
    if (!load_library("libcuda.so.1", symbols, COUNT_OF(symbols), &driver, error)) {
        *none_here = !driver.cuInit;
        return FAIL(error, "no usable NVIDIA driver was found (%s)", error->message);
    }
    CUresult status = driver.cuInit(0);
    if (status == CUDA_SUCCESS && (status = driver.cuDeviceGetCount(&count)) == CUDA_SUCCESS && count == 0)
        status = CUDA_ERROR_NO_DEVICE;
    *none_here = status == CUDA_ERROR_NO_DEVICE || status == CUDA_ERROR_STUB_LIBRARY;
    bool found = check(status, "the NVIDIA driver", "start", error);
    for (int index = 0; found && index < count; index++) {
        struct gpu gpu = {.api = &cuda_api,
                          .own = allocate(1, sizeof(struct card)),
                          .facts.api = "CUDA",
                          .is_nvidia = true,
                          .is_gpu = true,
                          .most_warps = MOST_WARPS,
                          .shared_bytes = 48 * KIB};
        found = describe(&gpu, index, error);
        ARRAY_PUSH(gpus->found, gpu);
    }
    return found;
}

static bool ask(const struct gpu *gpu, CUdevice_attribute attribute, int *value, struct error *error)
{
    return CALL(gpu, "describe itself", cuDeviceGetAttribute, value, attribute,
                ((const struct card *)gpu->own)->device);
}

static bool gather_facts(struct gpu *gpu, struct error *error)
{
    enum { EMULATED = 9999 }; /* the compute capability that says so */
    struct gpu_facts *facts = &gpu->facts;
    int major = 0, minor = 0, processors = 0, is_integrated = 0, version = 0;
    size_t memory = 0;
    char module[32];
    if (!ask(gpu, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, &major, error) ||
        !ask(gpu, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR, &minor, error) ||
        !ask(gpu, CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, &processors, error) ||
        !ask(gpu, CU_DEVICE_ATTRIBUTE_INTEGRATED, &is_integrated, error) ||
        !CALL(gpu, "describe itself", cuDeviceTotalMem, &memory, ((struct card *)gpu->own)->device) ||
        !CALL(gpu, "describe its driver", cuDriverGetVersion, &version))
        return false;
    facts->kind = major == EMULATED ? GPU_SIMULATED : is_integrated ? GPU_INTEGRATED : GPU_DISCRETE;
    facts->processors = (unsigned)processors;
    facts->memory = memory;
    if (major != EMULATED)
        snprintf(facts->architecture, sizeof facts->architecture, "compute capability %d.%d", major, minor);
    read_first_line("/sys/module/nvidia/version", module, sizeof module);
    snprintf(facts->driver, sizeof facts->driver, "%s%sCUDA %d.%d", module, *module ? ", " : "",
             version / 1000, version % 1000 / 10);
    return true;
}

/* By default a thread that waits for the device spins, which would take a core from the others. */
static bool make_context(struct gpu *gpu, struct error *error)
{
    struct card *card = gpu->own;
    CUcontext context = NULL;
    if (!gather_facts(gpu, error) ||
        !CALL(gpu, "be set up", cuDevicePrimaryCtxSetFlags, card->device, CU_CTX_SCHED_BLOCKING_SYNC) ||
        !CALL(gpu, "make a context", cuDevicePrimaryCtxRetain, &context, card->device))
        return false;
    card->context = context;
    return true;
}

static bool load_kernels(struct gpu *gpu, struct error *error)
{
    struct card *card = gpu->own;
    CUmodule module = NULL;
    if (!enter(gpu, error) || !CALL(gpu, "load the kernels", cuModuleLoadData, &module, gpugrep_fatbin))
        return false;
    card->module = module;
    for (int kernel = NO_KERNEL + 1; kernel < KERNEL_COUNT; kernel++)
        if (!CALL(gpu, "find a kernel", cuModuleGetFunction, &card->kernels[kernel], module,
                  kernel_names[kernel]))
            return false;
    return true;
}

static void stop(struct gpu *gpu)
{
    struct card *card = gpu->own;
    struct error ignored;
    if (card->module && enter(gpu, &ignored))
        driver.cuModuleUnload(card->module);
    if (card->context)
        driver.cuDevicePrimaryCtxRelease(card->device);
    free(card);
}

static struct gpu_memory *allocate_memory(struct gpu *gpu, size_t size, const char *doing,
                                          struct error *error)
{
    CUdeviceptr address = 0;
    if (!enter(gpu, error) || !CALL(gpu, doing, cuMemAlloc, &address, size))
        return NULL;
    struct gpu_memory *memory = allocate(1, sizeof *memory);
    memory->address = address;
    return memory;
}

static void release(struct gpu *gpu, struct gpu_memory *memory)
{
    struct error ignored;
    if (memory && enter(gpu, &ignored))
        driver.cuMemFree(memory->address);
    free(memory);
}

static void free_queue(struct gpu_queue *queue)
{
    struct error ignored;
    if (queue->stream && enter(queue->gpu, &ignored)) {
        driver.cuStreamSynchronize(queue->stream);
        driver.cuStreamDestroy(queue->stream);
        if (queue->pinned)
            driver.cuMemFreeHost(queue->pinned);
        for (size_t i = 0; i < COUNT_OF(queue->events) && queue->events[i]; i++)
            driver.cuEventDestroy(queue->events[i]);
    }
    free(queue);
}

static struct gpu_queue *create_queue(struct gpu *gpu, size_t size, bool is_timed, uint8_t **pinned,
                                      struct error *error)
{
    struct gpu_queue *queue = allocate(1, sizeof *queue);
    queue->gpu = gpu;
    bool is_made = enter(gpu, error) &&
                   CALL(gpu, "make a stream", cuStreamCreate, &queue->stream, CU_STREAM_NON_BLOCKING) &&
                   CALL(gpu, "pin memory", cuMemHostAlloc, &queue->pinned, size, 0);
    for (size_t i = 0; is_made && is_timed && i < COUNT_OF(queue->events); i++)
        is_made = CALL(gpu, "make a clock", cuEventCreate, &queue->events[i], CU_EVENT_DEFAULT);
    *pinned = queue->pinned;
    if (!is_made)
        free_queue(queue);
    return is_made ? queue : NULL;
}

/* Whatever is asked of a queue begins with `clear`, `upload` or `download`, so a launch needs no context of
 * its own. */
static bool upload(struct gpu_queue *queue, struct gpu_memory *to, size_t offset, struct text from,
                   const char *doing, struct error *error)
{
    return enter(queue->gpu, error) && CALL(queue->gpu, doing, cuMemcpyHtoDAsync, to->address + offset,
                                            from.bytes, from.length, queue->stream);
}

static bool download(struct gpu_queue *queue, uint8_t *to, struct gpu_memory *from, struct span part,
                     struct error *error)
{
    return enter(queue->gpu, error) && CALL(queue->gpu, "return its results", cuMemcpyDtoHAsync, to,
                                            from->address + part.start, part.end - part.start, queue->stream);
}

static bool clear(struct gpu_queue *queue, struct gpu_memory *memory, struct span part, struct error *error)
{
    return enter(queue->gpu, error) &&
           CALL(queue->gpu, "clear memory", cuMemsetD32Async, memory->address + part.start, 0,
                (part.end - part.start) / 4, queue->stream);
}

static bool launch(struct gpu_queue *queue, const struct gpu_launch *launch, struct error *error)
{
    const struct launch *arguments = &launch->arguments;
    void *parameters[] = {&launch->table->address, &launch->text->address, &launch->work->address,
                          (void *)arguments};
    return CALL(queue->gpu, "launch a kernel", cuLaunchKernel,
                ((struct card *)queue->gpu->own)->kernels[launch->kernel], launch->blocks, 1, 1,
                launch->warps * WARP, 1, 1,
                4 * (arguments->block_words + launch->warps * arguments->warp_words), queue->stream,
                parameters, NULL);
}

static bool wait_for(struct gpu_queue *queue, const char *doing, struct error *error)
{
    return enter(queue->gpu, error) && CALL(queue->gpu, doing, cuStreamSynchronize, queue->stream);
}

static bool start_clock(struct gpu_queue *queue, struct error *error)
{
    return enter(queue->gpu, error) &&
           CALL(queue->gpu, "read its clock", cuEventRecord, queue->events[0], queue->stream);
}

static bool stop_clock(struct gpu_queue *queue, double *seconds, struct error *error)
{
    float milliseconds = 0;
    bool is_read =
        CALL(queue->gpu, "read its clock", cuEventRecord, queue->events[1], queue->stream) &&
        wait_for(queue, "do the work that was timed", error) &&
        CALL(queue->gpu, "read its clock", elapsed_time, &milliseconds, queue->events[0], queue->events[1]);
    *seconds = milliseconds / 1e3;
    return is_read;
}

const struct gpu_api cuda_api = {.find = find,
                                 .make_context = make_context,
                                 .load_kernels = load_kernels,
                                 .stop = stop,
                                 .allocate = allocate_memory,
                                 .release = release,
                                 .create_queue = create_queue,
                                 .free_queue = free_queue,
                                 .upload = upload,
                                 .download = download,
                                 .clear = clear,
                                 .launch = launch,
                                 .wait = wait_for,
                                 .start_clock = start_clock,
                                 .stop_clock = stop_clock};
