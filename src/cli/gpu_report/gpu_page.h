/* The page of --gpu-report, as text or as JSON. It is written a part at a time, so that what was learnt is
 * not lost if a driver then hangs. */
#ifndef GPUGREP_CLI_GPU_REPORT_GPU_PAGE_H
#define GPUGREP_CLI_GPU_REPORT_GPU_PAGE_H

#include "cli/gpu_report/gpu_timing.h"

struct host_facts {
    char processor[96];
    const char *instruction_set;
    unsigned threads;
    struct driver_outcome drivers[DRIVER_COUNT];
};

struct started_device {
    unsigned number;
    struct gpu_facts facts;
    const char *refusal; /* why CUDA is not used, or "" */
    bool is_ready;       /* if not, only its model and its API are known */
    double driver_seconds;
    struct copy_rates copies;
    struct gpu_link link;
};

static inline double start_seconds_of(const struct started_device *device)
{
    const struct gpu_facts *facts = &device->facts;
    return device->driver_seconds + facts->context_seconds + facts->kernel_seconds + facts->self_test_seconds;
}

/* They are called in this order, with the middle three for each device. Each appends to `out`. An error is
 * NULL if there was none. */
struct page_format {
    void (*begin)(struct bytes *out, const struct host_facts *host);
    void (*begin_device)(struct bytes *out, const struct started_device *device);
    void (*search)(struct bytes *out, const struct started_device *device, const struct timed_search *search);
    void (*end_device)(struct bytes *out, const struct started_device *device, const char *error);
    void (*end)(struct bytes *out, unsigned devices, unsigned verified, const char *error);
    bool is_written_in_parts;
};

extern const struct page_format text_page, json_page;

/* As "pfac", with its length. */
static inline struct text name_of_kernel(enum kernel kernel)
{
    return (struct text){(const uint8_t *)kernel_names[kernel], strcspn(kernel_names[kernel], "_")};
}

#endif
