/* The table of api.h, on OpenCL 1.2. The kernels are compiled from their source when a device is started. */
#include "base/system.h"
#include "match/gpu/api.h"

#ifdef HAS_OPENCL
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>

/* clang-format off */
#define OPENCL_FUNCTIONS(X) \
    X(clGetPlatformIDs) X(clGetDeviceIDs) X(clGetDeviceInfo) X(clCreateContext) X(clReleaseContext) \
    X(clCreateProgramWithSource) X(clBuildProgram) X(clGetProgramBuildInfo) X(clReleaseProgram) X(clCreateKernel) \
    X(clSetKernelArg) X(clReleaseKernel) X(clCreateBuffer) X(clReleaseMemObject) X(clCreateCommandQueue) \
    X(clReleaseCommandQueue) X(clEnqueueMapBuffer) X(clEnqueueUnmapMemObject) X(clEnqueueWriteBuffer) \
    X(clEnqueueReadBuffer) X(clEnqueueFillBuffer) X(clEnqueueNDRangeKernel) X(clFlush) X(clFinish) \
    X(clGetEventInfo) X(clGetEventProfilingInfo) X(clReleaseEvent)
/* clang-format on */

/* It is filled before any thread uses it. */
static struct runtime {
    OPENCL_FUNCTIONS(FUNCTION_POINTER)
} runtime;

#define OWN_SYMBOL(function) SYMBOL(struct runtime, function)

EMBED(gpugrep_kernel_source, KERNEL_SOURCE);

/* From the extensions cl_khr_icd, cl_khr_pci_bus_info and cl_nv_device_attribute_query, which old headers
 * lack. */
enum {
    NO_PLATFORM = -1001,
    PCI_BUS_INFO = 0x410f,
    NVIDIA_BUS = 0x4008,
    NVIDIA_DOMAIN = 0x400a,
    NVIDIA = 0x10de
};
enum { MOST_PLATFORMS = 16, MOST_DEVICES = 64 };

struct card {
    cl_platform_id platform;
    cl_device_id device;
    cl_context context;
    cl_program program;
    bool takes_turns; /* see launch_in_turn */
    pthread_mutex_t turn;
};

struct gpu_memory {
    cl_mem buffer;
};

/* Only one thread at a time may set a kernel's arguments, so each queue has kernels of its own. */
struct gpu_queue {
    struct gpu *gpu;
    cl_command_queue commands;
    cl_kernel kernels[KERNEL_COUNT];
    cl_mem pinned;
    void *mapped;
    size_t size;
    ARRAY(cl_event) events; /* of the commands since the last wait; NULL for one that was refused */
    size_t first_timed;     /* of those */
};

static bool check(cl_int status, const char *who, const char *doing, struct error *error)
{
    const char *reason = status == CL_MEM_OBJECT_ALLOCATION_FAILURE || status == CL_OUT_OF_HOST_MEMORY ||
                                 status == CL_INVALID_BUFFER_SIZE
                             ? "it is out of memory"
                         : status == CL_OUT_OF_RESOURCES ? "it is out of resources, or was lost to a fault"
                         : status == CL_COMPILER_NOT_AVAILABLE ? "its driver has no compiler"
                         : status == CL_BUILD_PROGRAM_FAILURE  ? "its driver's compiler refuses them"
                                                               : "the driver gives no reason";
    return status == CL_SUCCESS ||
           FAIL(error, "%s failed to %s: %s (OpenCL error %d)", who, doing, reason, (int)status);
}

#define CALL(gpu, doing, function, ...) check(runtime.function(__VA_ARGS__), (gpu)->name, doing, error)

/* For the functions that return what they make. They need a `status`. */
#define MAKE(made, gpu, doing, function, ...)                                                                \
    ((made) = runtime.function(__VA_ARGS__, &status), check(status, (gpu)->name, doing, error))

#define ASK(device, what, value)                                                                             \
    (runtime.clGetDeviceInfo(device, what, sizeof(value), &(value), NULL) == CL_SUCCESS)

static int bus_of(cl_device_id device, bool is_nvidia, const char *extensions)
{
    cl_uint place[4] = {0};
    bool is_known = strstr(extensions, "cl_khr_pci_bus_info")
                        ? ASK(device, PCI_BUS_INFO, place)
                        : is_nvidia && ASK(device, NVIDIA_BUS, place[1]);
    if (is_known && !strstr(extensions, "cl_khr_pci_bus_info") && !ASK(device, NVIDIA_DOMAIN, place[0]))
        place[0] = 0;
    return is_known ? (int)((place[0] & 0xffff) << 8 | place[1]) : UNKNOWN_BUS;
}

/* Tables are written by the host, so a device must have its byte order. */
static bool add_device(struct gpus *gpus, cl_platform_id platform, cl_device_id device)
{
    cl_device_type type = 0;
    cl_uint vendor = 0;
    cl_ulong local_bytes = 0;
    cl_bool is_little_endian = 0;
    char model[1024] = "", extensions[16384] = "";
    if (!(ASK(device, CL_DEVICE_TYPE, type) && ASK(device, CL_DEVICE_VENDOR_ID, vendor) &&
          ASK(device, CL_DEVICE_LOCAL_MEM_SIZE, local_bytes) &&
          ASK(device, CL_DEVICE_ENDIAN_LITTLE, is_little_endian) && ASK(device, CL_DEVICE_NAME, model) &&
          ASK(device, CL_DEVICE_EXTENSIONS, extensions)))
        return false;
    if (!is_little_endian || local_bytes < 16 * KIB)
        return true;
    struct card *card = allocate(1, sizeof *card);
    *card = (struct card){.platform = platform, .device = device, .turn = PTHREAD_MUTEX_INITIALIZER};
    struct gpu gpu = {.api = &opencl_api,
                      .own = card,
                      .facts.api = "OpenCL",
                      .bus = bus_of(device, vendor == NVIDIA, extensions),
                      .is_nvidia = vendor == NVIDIA,
                      .is_gpu = type & CL_DEVICE_TYPE_GPU,
                      .most_warps = 1,
                      .shared_bytes = (size_t)MIN(local_bytes, 48 * KIB) - KIB};
    snprintf(gpu.facts.model, sizeof gpu.facts.model, "%.*s", (int)sizeof gpu.facts.model - 1, model);
    ARRAY_PUSH(gpus->found, gpu);
    return true;
}

/* A platform that does not answer is passed over, so that it cannot hide the others. */
static bool find(struct gpus *gpus, bool *none_here, struct error *error)
{
    static const struct symbol symbols[] = {OPENCL_FUNCTIONS(OWN_SYMBOL)};
    cl_platform_id platforms[MOST_PLATFORMS];
    cl_device_id devices[MOST_DEVICES];
    cl_uint platform_count = 0, device_count = 0;
    *none_here = true;
    if (!load_library("libOpenCL.so.1", symbols, COUNT_OF(symbols), &runtime, error))
        return FAIL(error, "no OpenCL library was found (%s)", error->message);
    cl_int status = runtime.clGetPlatformIDs(MOST_PLATFORMS, platforms, &platform_count);
    for (cl_uint i = 0; status != NO_PLATFORM && i < MIN(platform_count, MOST_PLATFORMS); i++) {
        cl_int own =
            runtime.clGetDeviceIDs(platforms[i], CL_DEVICE_TYPE_ALL, MOST_DEVICES, devices, &device_count);
        for (cl_uint k = 0; own == CL_SUCCESS && k < MIN(device_count, MOST_DEVICES); k++)
            status = add_device(gpus, platforms[i], devices[k]) ? status : CL_OUT_OF_RESOURCES;
        status = own == CL_SUCCESS || own == CL_DEVICE_NOT_FOUND ? status : own;
    }
    *none_here = status == CL_SUCCESS || status == NO_PLATFORM;
    return gpus->found.count > 0 || (*none_here ? FAIL(error, "OpenCL shows no device")
                                                : check(status, "OpenCL", "list its devices", error));
}

static bool build_kernels(struct gpu *gpu, struct card *card, struct error *error)
{
    if (CALL(gpu, "compile the kernels", clBuildProgram, card->program, 1, &card->device, "-cl-std=CL1.2 -w",
             NULL, NULL))
        return true;
    size_t size = 0;
    runtime.clGetProgramBuildInfo(card->program, card->device, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
    char *log = allocate(size + 1, 1);
    if (size > 1 && runtime.clGetProgramBuildInfo(card->program, card->device, CL_PROGRAM_BUILD_LOG, size,
                                                  log, NULL) == CL_SUCCESS)
        error_set(error, "%s: %.*s", error->message, (int)strcspn(log, "\n"), log);
    free(log);
    return false;
}

static bool gather_facts(struct gpu *gpu, struct error *error)
{
    cl_device_id device = ((struct card *)gpu->own)->device;
    struct gpu_facts *facts = &gpu->facts;
    cl_uint processors = 0;
    cl_ulong memory = 0;
    cl_bool shares_memory = 0;
    char driver[1024] = "", version[1024] = "";
    if (!(ASK(device, CL_DEVICE_MAX_COMPUTE_UNITS, processors) &&
          ASK(device, CL_DEVICE_GLOBAL_MEM_SIZE, memory) &&
          ASK(device, CL_DEVICE_HOST_UNIFIED_MEMORY, shares_memory) &&
          ASK(device, CL_DRIVER_VERSION, driver) && ASK(device, CL_DEVICE_VERSION, version)))
        return check(CL_OUT_OF_RESOURCES, gpu->name, "describe itself", error);
    facts->kind = !gpu->is_gpu ? GPU_PROCESSOR : shares_memory ? GPU_INTEGRATED : GPU_DISCRETE;
    ((struct card *)gpu->own)->takes_turns = !gpu->is_gpu && strcasestr(version, "pocl");
    facts->processors = processors;
    facts->memory = memory;
    snprintf(facts->driver, sizeof facts->driver, "%.60s, %.90s", driver, version);
    return true;
}

static bool make_context(struct gpu *gpu, struct error *error)
{
    struct card *card = gpu->own;
    const cl_context_properties properties[] = {CL_CONTEXT_PLATFORM, (cl_context_properties)card->platform,
                                                0};
    cl_int status;
    return gather_facts(gpu, error) && MAKE(card->context, gpu, "make a context", clCreateContext, properties,
                                            1, &card->device, NULL, NULL);
}

static bool load_kernels(struct gpu *gpu, struct error *error)
{
    struct card *card = gpu->own;
    const char *source = gpugrep_kernel_source;
    cl_int status;
    return MAKE(card->program, gpu, "take the kernels", clCreateProgramWithSource, card->context, 1, &source,
                NULL) &&
           build_kernels(gpu, card, error);
}

static void stop(struct gpu *gpu)
{
    struct card *card = gpu->own;
    if (card->program)
        runtime.clReleaseProgram(card->program);
    if (card->context)
        runtime.clReleaseContext(card->context);
    free(card);
}

static struct gpu_memory *allocate_memory(struct gpu *gpu, size_t size, const char *doing,
                                          struct error *error)
{
    struct gpu_memory *memory = allocate(1, sizeof *memory);
    cl_int status;
    if (MAKE(memory->buffer, gpu, doing, clCreateBuffer, ((struct card *)gpu->own)->context,
             CL_MEM_READ_WRITE, size, NULL))
        return memory;
    free(memory);
    return NULL;
}

static void release(struct gpu *gpu, struct gpu_memory *memory)
{
    (void)gpu;
    if (memory)
        runtime.clReleaseMemObject(memory->buffer);
    free(memory);
}

static cl_event *next_event(struct gpu_queue *queue)
{
    ARRAY_PUSH(queue->events, NULL);
    return &queue->events.items[queue->events.count - 1];
}

static void release_events(struct gpu_queue *queue)
{
    for (size_t i = 0; i < queue->events.count; i++)
        if (queue->events.items[i])
            runtime.clReleaseEvent(queue->events.items[i]);
    queue->events.count = 0;
}

/* If the queue cannot be seen to finish, it may still write to the pinned memory, which is then kept. */
static void free_queue(struct gpu_queue *queue)
{
    bool is_idle =
        !queue->mapped || (runtime.clFinish(queue->commands) == CL_SUCCESS &&
                           runtime.clEnqueueUnmapMemObject(queue->commands, queue->pinned, queue->mapped, 0,
                                                           NULL, NULL) == CL_SUCCESS &&
                           runtime.clFinish(queue->commands) == CL_SUCCESS);
    release_events(queue);
    free(queue->events.items);
    for (int kernel = 0; kernel < KERNEL_COUNT; kernel++)
        if (queue->kernels[kernel])
            runtime.clReleaseKernel(queue->kernels[kernel]);
    if (queue->pinned && is_idle)
        runtime.clReleaseMemObject(queue->pinned);
    if (queue->commands)
        runtime.clReleaseCommandQueue(queue->commands);
    free(queue);
}

static struct gpu_queue *create_queue(struct gpu *gpu, size_t size, bool is_timed, uint8_t **pinned,
                                      struct error *error)
{
    const struct card *card = gpu->own;
    struct gpu_queue *queue = allocate(1, sizeof *queue);
    cl_int status;
    queue->gpu = gpu;
    queue->size = size;
    bool is_made = MAKE(queue->commands, gpu, "make a queue", clCreateCommandQueue, card->context,
                        card->device, is_timed ? CL_QUEUE_PROFILING_ENABLE : 0) &&
                   MAKE(queue->pinned, gpu, "pin memory", clCreateBuffer, card->context,
                        CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR, size, NULL) &&
                   MAKE(queue->mapped, gpu, "pin memory", clEnqueueMapBuffer, queue->commands, queue->pinned,
                        CL_TRUE, CL_MAP_READ | CL_MAP_WRITE, 0, size, 0, NULL, NULL);
    for (int kernel = NO_KERNEL + 1; is_made && kernel < KERNEL_COUNT; kernel++)
        is_made = MAKE(queue->kernels[kernel], gpu, "find a kernel", clCreateKernel, card->program,
                       kernel_names[kernel]);
    *pinned = queue->mapped;
    if (!is_made)
        free_queue(queue);
    return is_made ? queue : NULL;
}

/* Only the queue's own memory is sure to outlast a failure, so a copy from any other is waited for. */
static bool upload(struct gpu_queue *queue, struct gpu_memory *to, size_t offset, struct text from,
                   const char *doing, struct error *error)
{
    cl_bool waits = (uintptr_t)from.bytes - (uintptr_t)queue->mapped >= queue->size;
    return CALL(queue->gpu, doing, clEnqueueWriteBuffer, queue->commands, to->buffer, waits, offset,
                from.length, from.bytes, 0, NULL, next_event(queue));
}

/* Nothing need start until the queue is flushed, and this is the last thing to be asked of it before a wait.
 */
static bool download(struct gpu_queue *queue, uint8_t *to, struct gpu_memory *from, struct span part,
                     struct error *error)
{
    return CALL(queue->gpu, "return its results", clEnqueueReadBuffer, queue->commands, from->buffer,
                CL_FALSE, part.start, part.end - part.start, to, 0, NULL, next_event(queue)) &&
           CALL(queue->gpu, "start its work", clFlush, queue->commands);
}

static bool clear(struct gpu_queue *queue, struct gpu_memory *memory, struct span part, struct error *error)
{
    const cl_uint zero = 0;
    return CALL(queue->gpu, "clear memory", clEnqueueFillBuffer, queue->commands, memory->buffer, &zero,
                sizeof zero, part.start, part.end - part.start, 0, NULL, next_event(queue));
}

static bool launch(struct gpu_queue *queue, const struct gpu_launch *launch, struct error *error)
{
    const struct launch *own = &launch->arguments;
    const struct {
        size_t size;
        const void *value;
    } arguments[] = {{sizeof(cl_mem), &launch->table->buffer},
                     {sizeof(cl_mem), &launch->text->buffer},
                     {sizeof(cl_mem), &launch->work->buffer},
                     {sizeof *own, own},
                     {4 * ((size_t)EXCHANGE_WORDS + own->block_words + own->warp_words), NULL}};
    const size_t group = WARP, threads = group * launch->blocks;
    cl_kernel kernel = queue->kernels[launch->kernel];
    for (cl_uint i = 0; i < COUNT_OF(arguments); i++)
        if (!CALL(queue->gpu, "launch a kernel", clSetKernelArg, kernel, i, arguments[i].size,
                  arguments[i].value))
            return false;
    return CALL(queue->gpu, "launch a kernel", clEnqueueNDRangeKernel, queue->commands, kernel, 1, NULL,
                &threads, &group, 0, NULL, next_event(queue));
}

/* PoCL 3.1 aborts if a kernel is launched wider than ever before while another queue runs it: its cache of
 * loaded kernels then releases the wrong entry. One launch has all its cores anyway, so there they take
 * turns. */
static bool launch_in_turn(struct gpu_queue *queue, const struct gpu_launch *own, struct error *error)
{
    struct card *card = queue->gpu->own;
    if (!card->takes_turns)
        return launch(queue, own, error);
    pthread_mutex_lock(&card->turn);
    bool is_done = launch(queue, own, error) && CALL(queue->gpu, "run a kernel", clFinish, queue->commands);
    pthread_mutex_unlock(&card->turn);
    return is_done;
}

/* clFinish need not report a command that failed. That command's event has the error for its status. */
static bool wait_for(struct gpu_queue *queue, const char *doing, struct error *error)
{
    bool is_done = CALL(queue->gpu, doing, clFinish, queue->commands);
    for (size_t i = 0; is_done && i < queue->events.count; i++) {
        cl_int status = CL_COMPLETE;
        is_done = CALL(queue->gpu, doing, clGetEventInfo, queue->events.items[i],
                       CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof status, &status, NULL) &&
                  check(MIN(status, CL_COMPLETE), queue->gpu->name, doing, error);
    }
    release_events(queue);
    return is_done;
}

static bool start_clock(struct gpu_queue *queue, struct error *error)
{
    (void)error;
    queue->first_timed = queue->events.count;
    return true;
}

static bool read_clock(struct gpu_queue *queue, size_t event, cl_profiling_info moment, cl_ulong *nanoseconds,
                       struct error *error)
{
    return CALL(queue->gpu, "read its clock", clGetEventProfilingInfo, queue->events.items[event], moment,
                sizeof *nanoseconds, nanoseconds, NULL);
}

static bool stop_clock(struct gpu_queue *queue, double *seconds, struct error *error)
{
    static const char doing[] = "do the work that was timed";
    bool is_read = CALL(queue->gpu, doing, clFinish, queue->commands);
    *seconds = 0;
    for (size_t i = queue->first_timed; is_read && i < queue->events.count; i++) {
        cl_ulong began = 0, ended = 0;
        is_read = read_clock(queue, i, CL_PROFILING_COMMAND_START, &began, error) &&
                  read_clock(queue, i, CL_PROFILING_COMMAND_END, &ended, error);
        *seconds += (double)(ended - MIN(began, ended)) / 1e9;
    }
    return is_read && wait_for(queue, doing, error);
}

const struct gpu_api opencl_api = {.find = find,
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
                                   .launch = launch_in_turn,
                                   .wait = wait_for,
                                   .start_clock = start_clock,
                                   .stop_clock = stop_clock};
#endif
