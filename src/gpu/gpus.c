/* Finds the devices, and puts kernels and tables on them. */
#include "gpu/driver.h"

#define STRING(value) #value
#define EXPANDED(value) STRING(value)

const char gpu_support[] = "CUDA kernels embedded (toolkit API " EXPANDED(CUDA_VERSION) ")";

/* The kernels, as nvcc left them. */
__asm__(".section .rodata\n"
        ".balign 64\n"
        ".globl gpugrep_fatbin\n"
        ".hidden gpugrep_fatbin\n"
        "gpugrep_fatbin: .incbin \"" FATBIN "\"\n"
        ".previous\n");
extern const unsigned char gpugrep_fatbin[] __attribute__((visibility("hidden")));

static bool name_devices(struct gpus *gpus, struct error *error)
{
    for (unsigned index = 0; index < gpus->count; index++) {
        struct gpu *gpu = &gpus->items[index];
        char model[96] = "";
        gpu->driver = &gpus->driver;
        snprintf(gpu->name, sizeof gpu->name, "GPU %u", index);
        if (!GPU_CALL(gpu, error, "be found", cuDeviceGet, &gpu->device, (int)index) ||
            !GPU_CALL(gpu, error, "give its name", cuDeviceGetName, model, sizeof model - 1, gpu->device))
            return false;
        snprintf(gpu->name, sizeof gpu->name, "GPU %u (%s)", index, model);
    }
    return true;
}

static bool find_devices(struct gpus *gpus, bool *none_here, struct error *error)
{
    const struct driver *driver = &gpus->driver;
    int count = 0;
    if (!driver_load(&gpus->driver, error)) {
        *none_here = !driver->cuInit;
        return false;
    }
    CUresult status = driver->cuInit(0);
    if (status == CUDA_SUCCESS && (status = driver->cuDeviceGetCount(&count)) == CUDA_SUCCESS && count == 0)
        status = CUDA_ERROR_NO_DEVICE;
    *none_here = status == CUDA_ERROR_NO_DEVICE || status == CUDA_ERROR_STUB_LIBRARY;
    if (!driver_check(driver, status, "the NVIDIA driver", "start", error))
        return false;
    gpus->count = (unsigned)count;
    gpus->items = allocate(gpus->count, sizeof *gpus->items);
    return name_devices(gpus, error);
}

struct gpus *gpus_open(bool *none_here, struct error *error)
{
    struct gpus *gpus = allocate(1, sizeof *gpus);
    if (find_devices(gpus, none_here, error))
        return gpus;
    gpus_close(gpus);
    return NULL;
}

void gpus_close(struct gpus *gpus)
{
    for (unsigned index = 0; gpus && index < gpus->count; index++) {
        struct gpu *gpu = &gpus->items[index];
        if (gpu->context && gpu->driver->cuCtxSetCurrent(gpu->context) == CUDA_SUCCESS) {
            gpu_drop_tables(gpu);
            if (gpu->module)
                gpu->driver->cuModuleUnload(gpu->module);
        }
        if (gpu->context)
            gpu->driver->cuDevicePrimaryCtxRelease(gpu->device);
        free(gpu->residents.items);
    }
    if (gpus)
        free(gpus->items);
    free(gpus);
}

unsigned gpus_count(const struct gpus *gpus)
{
    return gpus->count;
}

const char *gpu_name(const struct gpus *gpus, unsigned gpu)
{
    return gpus->items[gpu].name;
}

static bool add_plan(struct gpu *gpu, struct gpu_stream *stream, const struct plan *plan, struct error *error)
{
    if (plan->literals && !gpu_add_table(gpu, stream, &plan->literals->pfac->table, NULL, error))
        return false;
    for (size_t i = 0; i < plan->units.count; i++)
        if (!gpu_add_table(gpu, stream, &plan->units.items[i].table, plan->units.items[i].engine, error))
            return false;
    return true;
}

/* By default a thread that waits for the device spins, which would take a core from the CPU's workers. */
bool gpu_prepare(struct gpus *gpus, unsigned index, const struct plan *plan, struct error *error)
{
    struct gpu *gpu = &gpus->items[index];
    CUcontext context = NULL;
    CUmodule module = NULL;
    gpu->plan = plan;
    if (!GPU_CALL(gpu, error, "be set up", cuDevicePrimaryCtxSetFlags, gpu->device,
                  CU_CTX_SCHED_BLOCKING_SYNC) ||
        !GPU_CALL(gpu, error, "make a context", cuDevicePrimaryCtxRetain, &context, gpu->device))
        return false;
    gpu->context = context;
    if (!GPU_CALL(gpu, error, "use its context", cuCtxSetCurrent, context) ||
        !GPU_CALL(gpu, error, "load the kernels", cuModuleLoadData, &module, gpugrep_fatbin))
        return false;
    gpu->module = module;
    struct gpu_stream *stream = gpu_stream_create(gpus, index, 0, error);
    bool ready = stream && gpu_self_test(gpu, stream, error) && add_plan(gpu, stream, plan, error);
    gpu_stream_free(stream);
    return ready;
}
