/* Measures a prepared device by its own clock, for --gpu-report. No stream of the device may be in use. */
#ifndef GPUGREP_MATCH_GPU_MEASURE_H
#define GPUGREP_MATCH_GPU_MEASURE_H

#include "match/gpu/gpu.h"

struct kernel_time {
    double seconds;
    uint64_t bytes; /* of the texts that it ran on */
};

/* From now on each launch is waited for, and added to its kernel's entry. Only one thread may feed the device
 * meanwhile. NULL ends that. */
void gpu_time_kernels(struct gpus *gpus, unsigned gpu, struct kernel_time times[KERNEL_COUNT]);

/* Frees the streams that were given back, so that the making of new ones can be timed. */
void gpu_free_streams(struct gpus *gpus, unsigned gpu);

/* In bytes a second, from and to pinned memory. */
struct copy_rates {
    double to_device, to_host;
};

/* It fails too if the bytes come back changed. */
bool gpu_time_copies(struct gpus *gpus, unsigned gpu, struct copy_rates *rates, struct error *error);

/* The PCIe link, as Linux gives it. What it does not give is 0. An idle card slows its link down, so ask just
 * after some copies. */
struct gpu_link {
    double gigatransfers, most_gigatransfers;
    unsigned lanes, most_lanes;
};

struct gpu_link gpu_link(const struct gpus *gpus, unsigned gpu);

#endif
