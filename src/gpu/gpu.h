/* The GPUs, through CUDA or OpenCL, which are loaded only when they are wanted. Nothing here ends the
 * process: every failure comes back as an error in plain words, so that the work can be redone. */
#ifndef GPUGREP_GPU_GPU_H
#define GPUGREP_GPU_GPU_H

#include "plan/device.h"

struct gpus;
struct gpu_stream;

enum api_choice { API_AUTO, API_CUDA, API_OPENCL };

/* What this build has, for --version. */
extern const char gpu_support[];

/* Returns NULL on failure, and sets *none_here if that is just for want of a driver or a device. */
struct gpus *gpus_open(enum api_choice choice, bool *none_here, struct error *error);
void gpus_close(struct gpus *gpus); /* takes NULL; free the streams first */
unsigned gpus_count(const struct gpus *gpus);

/* A choice of devices has a bit for each one's number. With none, all are chosen. */
enum { MOST_CHOSEN_GPUS = 64 };

static inline bool gpu_is_chosen(uint64_t chosen, unsigned gpu)
{
    return !chosen || (gpu < MOST_CHOSEN_GPUS && chosen >> gpu & 1);
}

/* Fails if a device is chosen that is not there. */
bool gpus_include(const struct gpus *gpus, uint64_t chosen, struct error *error);

/* As "GPU 0 (its name)". */
const char *gpu_name(const struct gpus *gpus, unsigned gpu);

/* How many threads, each reading its input, it takes to fill the device's link to the host. */
unsigned gpu_feeders(const struct gpus *gpus, unsigned gpu);
unsigned feeders_for_link(double gigatransfers, unsigned lanes); /* either is 0 if it is not known */

/* Why a prepared card is used through OpenCL though CUDA shows it, or "". */
const char *gpu_refusal(const struct gpus *gpus, unsigned gpu);

/* Loads the kernels, has those that the plan needs pass their known-answer tests, and copies its tables to
 * the device. With no plan, all kernels are tested. The plan must outlive the GPUs. Different devices may be
 * prepared at the same time. */
bool gpu_prepare(struct gpus *gpus, unsigned gpu, const struct plan *plan, struct error *error);

/* A stream on a prepared GPU, with a pinned buffer of `size` bytes to read into. One thread at a time may
 * use it. Several streams keep a GPU busy while their threads read and print. */
struct gpu_stream *gpu_stream_create(struct gpus *gpus, unsigned gpu, size_t size, struct error *error);
void gpu_stream_free(struct gpu_stream *stream);
struct device *gpu_stream_device(struct gpu_stream *stream);
uint8_t *gpu_stream_buffer(struct gpu_stream *stream, size_t *size);

/* Whether it failed only for want of memory for a text, so that the device's other streams are sound. */
bool gpu_stream_lacks_room(const struct gpu_stream *stream);

#endif
