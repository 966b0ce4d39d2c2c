/* What the host code asks of CUDA or OpenCL, and what it knows of a device. */
#ifndef GPUGREP_MATCH_GPU_API_H
#define GPUGREP_MATCH_GPU_API_H

#include <pthread.h>

#include "match/gpu/measure.h"

#if __has_include(<CL/cl.h>)
#define HAS_OPENCL
#endif

/* An API's own records. Memory is on a device, and a queue's work is done in order. */
struct gpu_memory;
struct gpu_queue;
struct gpu;

struct gpu_launch {
    enum kernel kernel;
    unsigned blocks, warps; /* of a block */
    struct gpu_memory *table, *text, *work;
    struct launch arguments;
};

/* What can fail says why, with `doing` as in "failed to ...". What is asked of a queue may be put off until
 * `wait`, and the host's bytes must stay until then. Failures while letting go are of no consequence: all
 * results are in by then. */
struct gpu_api {
    /* Adds the devices that it has. Sets *none_here if it fails just for want of a driver or a device. */
    bool (*find)(struct gpus *gpus, bool *none_here, struct error *error);
    bool (*make_context)(struct gpu *gpu, struct error *error); /* and fills in the facts */
    bool (*load_kernels)(struct gpu *gpu, struct error *error);
    void (*stop)(struct gpu *gpu); /* however far it was started */
    struct gpu_memory *(*allocate)(struct gpu *gpu, size_t size, const char *doing, struct error *error);
    void (*release)(struct gpu *gpu, struct gpu_memory *memory);

    /* A queue comes with pinned memory of the host's. */
    struct gpu_queue *(*create_queue)(struct gpu *gpu, size_t size, bool is_timed, uint8_t **pinned,
                                      struct error *error);
    void (*free_queue)(struct gpu_queue *queue);
    bool (*upload)(struct gpu_queue *queue, struct gpu_memory *to, size_t offset, struct text from,
                   const char *doing, struct error *error);
    bool (*download)(struct gpu_queue *queue, uint8_t *to, struct gpu_memory *from, struct span part,
                     struct error *error);
    bool (*clear)(struct gpu_queue *queue, struct gpu_memory *memory, struct span part, struct error *error);
    bool (*launch)(struct gpu_queue *queue, const struct gpu_launch *launch, struct error *error);
    bool (*wait)(struct gpu_queue *queue, const char *doing, struct error *error);

    /* For a queue that is timed. The second waits, and gives the device's time for the work between the two.
     */
    bool (*start_clock)(struct gpu_queue *queue, struct error *error);
    bool (*stop_clock)(struct gpu_queue *queue, double *seconds, struct error *error);
};

extern const struct gpu_api cuda_api, opencl_api;

/* A launch of a plan's, but for the text. */
struct pass {
    struct gpu_launch launch;
    unsigned bytes_per_block;
    uint32_t id_limit;     /* its hits' ids are below this */
    bool finds_candidates; /* its hits go to the verifier */
};

enum { UNKNOWN_BUS = -1, SEAL_BYTES = 4 };

struct gpu {
    const struct gpu_api *api;
    void *own; /* the API's */
    struct gpu_facts facts;
    char name[160];
    int bus; /* on PCI, with the domain above it */
    bool is_nvidia, is_gpu;
    unsigned most_warps;  /* of a block */
    size_t shared_bytes;  /* that a block can have */
    struct gpu *fallback; /* the same card through OpenCL, or NULL */
    struct error refusal; /* why that is used */
    const struct plan *plan;
    ARRAY(struct pass) passes;
    ARRAY(struct gpu_stream *) idle_streams; /* all of one size */
    struct kernel_time *kernel_times;        /* NULL unless launches are timed */
};

struct gpus {
    ARRAY(struct gpu) found;
    pthread_mutex_t lock; /* for the idle streams */
};

/* Copies a plan's tables to the device, in place of any that it had. */
bool gpu_load_plan(struct gpu *gpu, struct gpu_stream *stream, const struct plan *plan, struct error *error);
void gpu_drop_plan(struct gpu *gpu);

/* Copies bytes to the device and makes sure that they came. It spoils the SEAL_BYTES - 1 bytes after them. */
bool gpu_stream_put_table(struct gpu_stream *stream, struct gpu_memory *to, size_t offset, struct text bytes,
                          struct error *error);

struct gpu_stream *gpu_stream_create(struct gpu *gpu, size_t size, struct error *error);
void gpu_stream_free(struct gpu_stream *stream); /* takes NULL */
void gpu_free_idle_streams(struct gpu *gpu);

/* Runs each kernel on a text whose matches are known. */
bool gpu_self_test(struct gpu *gpu, struct gpu_stream *stream, const struct plan *plan, struct error *error);

/* Embeds a file, and a NUL, as `name`. */
#define EMBED(name, path)                                                                                    \
    __asm__(".section .rodata\n.balign 64\n.globl " #name "\n.hidden " #name "\n" #name ": .incbin \"" path  \
            "\"\n.byte 0\n.previous\n");                                                                     \
    extern const char name[] __attribute__((visibility("hidden"))) /* NOLINT(bugprone-macro-parentheses) */

#endif
