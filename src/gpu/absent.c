/* Stands in for the rest of this folder in a build without nvcc. */
#include "gpu/gpu.h"

const char gpu_support[] = "CPU-only: built without nvcc";

struct gpus *gpus_open(bool *none_here, struct error *error)
{
    *none_here = true;
    error_set(error, "this gpugrep is %s", gpu_support);
    return NULL;
}

/* With no GPUs to be had, none of these is reached with anything to do. */

void gpus_close(struct gpus *gpus)
{
    (void)gpus;
}

unsigned gpus_count(const struct gpus *gpus)
{
    (void)gpus;
    return 0;
}

const char *gpu_name(const struct gpus *gpus, unsigned gpu)
{
    (void)gpus, (void)gpu;
    return "";
}

bool gpu_prepare(struct gpus *gpus, unsigned gpu, const struct plan *plan, struct error *error)
{
    (void)gpus, (void)gpu, (void)plan;
    return FAIL(error, "%s", gpu_support);
}

struct gpu_stream *gpu_stream_create(struct gpus *gpus, unsigned gpu, size_t size, struct error *error)
{
    (void)size;
    gpu_prepare(gpus, gpu, NULL, error);
    return NULL;
}

void gpu_stream_free(struct gpu_stream *stream)
{
    (void)stream;
}

struct device *gpu_stream_device(struct gpu_stream *stream)
{
    (void)stream;
    return NULL;
}

uint8_t *gpu_stream_buffer(struct gpu_stream *stream, size_t *size)
{
    (void)stream;
    *size = 0;
    return NULL;
}
