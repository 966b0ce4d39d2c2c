/* The state of a launch as it runs: a block at a time, and within it a warp at a time. */
#ifndef GPUSIM_MACHINE_H
#define GPUSIM_MACHINE_H

#include "ptx.h"

struct counts {
    uint64_t warp_instructions, global_sectors, bank_conflicts;
    uint64_t l1_misses, l2_misses;               /* in sectors */
    uint64_t wide_load_bytes, wide_load_sectors; /* of the global loads of 16 bytes a thread */
};

enum { MAX_DIVERGENCE = 4 * LANES, ALLOCATION_SHIFT = 40, MAX_ALLOCATIONS = 4096 };

/* A device address is (slot << ALLOCATION_SHIFT | offset), which the host cannot use by mistake. */
struct allocation {
    uint8_t *bytes;
    size_t size;
    int device;
};

/* Some of a warp's lanes, at one place in the code. */
struct path {
    unsigned at, rejoin;
    uint32_t lanes;
};

struct warp {
    lanes *registers;
    unsigned index;
    uint32_t alive;
    uint64_t epoch; /* changes when its lanes synchronise */
    struct path paths[MAX_DIVERGENCE];
    unsigned depth;
    uint64_t instructions;
};

struct shadow;

/* Direct-mapped caches of sectors. Each block starts with an empty first level, and each launch with an empty
 * second. */
enum { SECTOR = 32, L1_SECTORS = (32 << 10) / SECTOR, L2_SECTORS = (4 << 20) / SECTOR };

struct launch {
    const struct kernel *kernel;
    const uint8_t *parameters;
    unsigned blocks, threads;
    size_t shared_bytes;
    const struct allocation *allocations;
    int device;
    uint64_t random;
    struct counts counts;
    uint64_t longest_warp; /* in instructions */

    uint8_t *shared;
    struct shadow *shadows;
    uint64_t *l1, *l2;
    uint64_t epoch, last_epoch; /* the block's, and the newest handed out to it or a warp */
};

void run_launch(struct launch *launch);

static inline const uint64_t *operand_of(const struct launch *launch, const struct warp *warp,
                                         struct operand operand)
{
    return operand.is_constant ? launch->kernel->constants[operand.index] : warp->registers[operand.index];
}

/* Keeps the low `bits` of the values, in the active lanes. */
void write_register(struct warp *warp, int index, const lanes values, unsigned bits, uint32_t active);

void execute_arithmetic(const struct launch *launch, struct warp *warp, const struct instruction *instruction,
                        uint32_t active);
void execute_memory(struct launch *launch, struct warp *warp, const struct instruction *instruction,
                    uint32_t active);

struct shadow *create_shadows(size_t shared_bytes);

/* The host's pointer to `size` bytes of a device's memory, or NULL if they are not all allocated there. */
uint8_t *device_bytes(const struct allocation *allocations, int device, uint64_t address, size_t size);

uint64_t next_random(uint64_t *state);
void fill_with_garbage(void *bytes, size_t size, uint64_t *random);

_Noreturn void kernel_fault(const struct launch *launch, const struct instruction *instruction,
                            const char *what);

#endif
