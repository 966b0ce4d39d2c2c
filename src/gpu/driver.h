/* The CUDA driver as a table of functions, and what the files of this folder know about a device. */
#ifndef GPUGREP_GPU_DRIVER_H
#define GPUGREP_GPU_DRIVER_H

#include <cuda.h>

#include "base/system.h"
#include "gpu/gpu.h"

/* clang-format off */
#define DRIVER_FUNCTIONS(X) \
    X(cuInit) X(cuGetErrorString) X(cuDeviceGetCount) X(cuDeviceGet) X(cuDeviceGetName) \
    X(cuDevicePrimaryCtxSetFlags) X(cuDevicePrimaryCtxRetain) X(cuDevicePrimaryCtxRelease) \
    X(cuCtxSetCurrent) X(cuModuleLoadData) X(cuModuleGetFunction) X(cuModuleUnload) X(cuMemAlloc) \
    X(cuMemFree) X(cuMemHostAlloc) X(cuMemFreeHost) X(cuStreamCreate) X(cuStreamDestroy) \
    X(cuStreamSynchronize) X(cuMemcpyHtoDAsync) X(cuMemcpyDtoHAsync) X(cuMemsetD32Async) \
    X(cuLaunchKernel)
/* clang-format on */

struct driver {
    DRIVER_FUNCTIONS(FUNCTION_POINTER)
};

bool driver_load(struct driver *driver, struct error *error);

/* Returns whether a call succeeded, and if not says what failed to do what, and why. */
bool driver_check(const struct driver *driver, CUresult status, const char *who, const char *doing,
                  struct error *error);

/* A table on a device, with the kernel that runs it. */
struct resident {
    const struct table *table;
    CUdeviceptr address;
    CUfunction kernel;
    unsigned bytes_per_block;
    uint32_t id_limit; /* its hits' ids are below this */
};

struct gpu {
    const struct driver *driver;
    char name[128];
    CUdevice device;
    CUcontext context;
    CUmodule module;
    const struct plan *plan;
    ARRAY(struct resident) residents;
};

struct gpus {
    struct driver driver;
    unsigned count;
    struct gpu *items;
};

#define GPU_CALL(gpu, error, doing, function, ...)                                                           \
    driver_check((gpu)->driver, (gpu)->driver->function(__VA_ARGS__), (gpu)->name, doing, error)

/* Copies a table to the device. `engine` is NULL for PFAC. */
bool gpu_add_table(struct gpu *gpu, struct gpu_stream *stream, const struct table *table,
                   const struct engine *engine, struct error *error);
void gpu_drop_tables(struct gpu *gpu);

/* Copies from the host and waits until that is done. */
bool gpu_stream_upload(struct gpu_stream *stream, CUdeviceptr to, const void *from, size_t size,
                       struct error *error);

/* Runs each kernel on a text whose hits are known. */
bool gpu_self_test(struct gpu *gpu, struct gpu_stream *stream, struct error *error);

#endif
