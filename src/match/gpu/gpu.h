/* The GPUs, through CUDA or OpenCL, which are loaded only when they are wanted. Nothing here ends the
 * process: every failure comes back as an error in plain words, so that the work can be redone. */
#ifndef GPUGREP_MATCH_GPU_GPU_H
#define GPUGREP_MATCH_GPU_GPU_H

#include "match/plan/device.h"

struct gpus;
struct gpu_stream;

enum api_choice { API_AUTO, API_CUDA, API_OPENCL };

/* What this build has, for --version. */
extern const char gpu_support[];

/* By enum kernel, as the drivers know them. */
extern const char *const kernel_names[KERNEL_COUNT];

/* What came of asking one driver for its devices. */
struct driver_outcome {
    const char *name;
    bool was_asked;
    unsigned devices; /* that are used through it, if need be */
    double seconds;
    struct error error; /* why there are none */
    bool is_absent;     /* that is just for want of a driver or a device */
};

enum { DRIVER_CUDA, DRIVER_OPENCL, DRIVER_COUNT };

/* Returns NULL if no driver has a device, and then `error` has all their reasons. */
struct gpus *gpus_open(enum api_choice choice, struct driver_outcome drivers[DRIVER_COUNT],
                       struct error *error);
void gpus_close(struct gpus *gpus); /* takes NULL; give the streams back first */
unsigned gpus_count(const struct gpus *gpus);

static inline bool drivers_are_absent(const struct driver_outcome drivers[DRIVER_COUNT])
{
    return drivers[DRIVER_CUDA].is_absent && drivers[DRIVER_OPENCL].is_absent;
}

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

/* Why a prepared card is used through OpenCL though CUDA shows it, or "". */
const char *gpu_refusal(const struct gpus *gpus, unsigned gpu);

/* In a simulated device or a processor, kernels run on the host's cores. */
enum gpu_kind { GPU_DISCRETE, GPU_INTEGRATED, GPU_SIMULATED, GPU_PROCESSOR };

/* All but the model and the API are known only once the device has been prepared. */
struct gpu_facts {
    char model[96], driver[160];
    const char *api;
    enum gpu_kind kind;
    char architecture[48];
    unsigned processors; /* multiprocessors, or compute units */
    uint64_t memory;
    double context_seconds, kernel_seconds, self_test_seconds; /* the phases of its start */
};

const struct gpu_facts *gpu_facts(const struct gpus *gpus, unsigned gpu);

/* Loads the kernels, has those that the plan needs pass their known-answer tests, and copies its tables to
 * the device. With no plan, all kernels are tested. The plan must stay until another takes its place, or the
 * GPUs are closed. Different devices may be prepared at the same time. */
bool gpu_prepare(struct gpus *gpus, unsigned gpu, const struct plan *plan, struct error *error);

/* Gives another plan to a device that was prepared with none. No stream of it may be in use. */
bool gpu_change_plan(struct gpus *gpus, unsigned gpu, const struct plan *plan, struct error *error);

/* A stream on a prepared GPU, with a pinned buffer of `size` bytes to read into. One thread at a time may
 * use it. Several streams keep a GPU busy while their threads read and print. Pinning is slow, so a stream
 * that is given back is lent again, until one of another size is asked for. */
struct gpu_stream *gpu_stream_borrow(struct gpus *gpus, unsigned gpu, size_t size, struct error *error);
void gpu_stream_give_back(struct gpus *gpus, struct gpu_stream *stream); /* takes NULL */
struct device *gpu_stream_device(struct gpu_stream *stream);
uint8_t *gpu_stream_buffer(struct gpu_stream *stream, size_t *size);

/* Whether it failed only for want of memory for a text, so that the device's other streams are sound. */
bool gpu_stream_lacks_room(const struct gpu_stream *stream);

#endif
