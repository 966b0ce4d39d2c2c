/* What the simulated driver's two halves share. The environment variables are in docs/internals/gpu.md. */
#ifndef GPUSIM_DRIVER_H
#define GPUSIM_DRIVER_H

#include <pthread.h>

#pragma GCC visibility push(default)
#include <cuda.h>
#undef cuEventElapsedTime /* every driver has its first version */
CUresult cuEventElapsedTime(float *milliseconds, CUevent first, CUevent second); /* NOLINT(readability-*) */
#pragma GCC visibility pop

#include "machine.h"

enum { MAX_DEVICES = 16, MAX_PINNED = 256, MAX_HANDLES = 256, MAX_KERNELS = 16 };

/* The shape is that of its last launch. */
struct kernel_use {
    char name[256];
    uint64_t warp_instructions;
    unsigned threads;
    size_t shared_bytes;
};

struct CUctx_st {
    int device;
    unsigned references;
};

struct CUmod_st {
    struct kernel *kernels;
    struct CUfunc_st *functions;
    int device;
};

struct CUfunc_st {
    const struct kernel *kernel;
    int device;
};

/* A driver is one to a process, so this is too. The lock guards all of it. */
struct driver {
    pthread_mutex_t lock;
    bool is_started;
    int device_count;
    struct CUctx_st contexts[MAX_DEVICES];
    struct allocation allocations[MAX_ALLOCATIONS], pinned[MAX_PINNED];
    void *handles[MAX_HANDLES]; /* streams, events and modules; those of a lost device can never be given back
                                 */
    uint64_t random;

    uint64_t calls, launches, bytes_to_device, pageable_bytes, bytes_to_host, longest_launch;
    uint64_t commands, rounds; /* copies, fills and launches; and waits that ran a launch */
    uint64_t longest_warp, bytes_to_first_device, most_pinned_bytes, most_device_bytes;
    uint64_t devices_used, busy_streams, most_busy_streams;
    uint64_t waits, replayed_bytes, replay_began, replay_ended; /* the last two by the process's CPU clock */
    struct counts counts;
    struct kernel_use uses[MAX_KERNELS];
};

extern struct driver driver;

enum needs { NEEDS_NOTHING, NEEDS_START, NEEDS_CONTEXT };

/* Takes the lock and counts a call. If that call is to fail, it gives the lock back and returns why. */
CUresult enter(const char *name, enum needs needs);
CUresult leave(CUresult status);

#define ENTER(needs)                                                                                         \
    CUresult entered = enter(__func__, needs);                                                               \
    if (entered != CUDA_SUCCESS)                                                                             \
    return entered

/* The device of the calling thread's context. */
int current_device(void);

/* Zeroed memory that the driver keeps track of. Freeing what is no handle is a fault. */
void *new_handle(size_t size);
void free_handle(void *handle);

void note_kernel_use(const struct launch *launch);

uint64_t setting(const char *name, uint64_t usual);

#endif
