/* All that the kernels ask of a GPU beyond plain C, in CUDA and in OpenCL C 1.2.
 *
 * A warp is 32 threads that share work. In CUDA that is the hardware's. OpenCL promises none, so there it is
 * a whole work-group, which talks through local memory. So all threads of a warp must come to each warp_
 * function together. */
#ifndef GPUGREP_CUDA_DEVICE_CUH
#define GPUGREP_CUDA_DEVICE_CUH

#include "shared.h"

#define DEVICE_FUNCTION SHARED_FUNCTION
#define UNROLL _Pragma("unroll")

/* Sixteen bytes, which load in one go from an address that is a multiple of 16. */
typedef uint4 vector16;

/* What a thread knows. */
struct thread {
    GLOBAL const uint8_t *table, *text;
    GLOBAL uint32_t *work;
    LOCAL uint32_t *block_memory, *warp_memory, *exchange;
    uint32_t *turn; /* of the exchange, which only OpenCL has */
    struct launch launch;
    uint32_t block, block_size, index; /* in the block */
    uint32_t lane, warp;               /* among all of the launch */
};

DEVICE_FUNCTION void place_thread(struct thread *self)
{
    self->text += TEXT_MARGIN;
    self->lane = self->index % WARP;
    self->warp = (self->block * self->block_size + self->index) / WARP;
    self->warp_memory =
        self->block_memory + self->launch.block_words + self->index / WARP * self->launch.warp_words;
}

#ifdef __OPENCL_VERSION__

#define KERNEL_WITHIN(name, threads, blocks)                                                                 \
    __kernel __attribute__((reqd_work_group_size(WARP, 1, 1))) void name##_kernel(                           \
        GLOBAL const uint8_t *table, GLOBAL const uint8_t *text, GLOBAL uint32_t *work,                      \
        struct launch launch, LOCAL vector16 *memory)                                                        \
    {                                                                                                        \
        LOCAL uint32_t *words = (LOCAL uint32_t *)memory;                                                    \
        uint32_t turn = 0;                                                                                   \
        struct thread self = {table,                                                                         \
                              text,                                                                          \
                              work,                                                                          \
                              words + EXCHANGE_WORDS,                                                        \
                              words,                                                                         \
                              words,                                                                         \
                              &turn,                                                                         \
                              launch,                                                                        \
                              (uint32_t)get_group_id(0),                                                     \
                              WARP,                                                                          \
                              (uint32_t)get_local_id(0),                                                     \
                              0,                                                                             \
                              0};                                                                            \
        place_thread(&self);                                                                                 \
        run_##name(&self);                                                                                   \
        sign_off(&self);                                                                                     \
    }

typedef ulong2 two_words;

#define UNROLL_IN_CUDA NO_UNROLL /* for loops with barriers, each copy of which slows some compilers down */
#define sync_block() barrier(CLK_LOCAL_MEM_FENCE)
#define sync_warp() barrier(CLK_LOCAL_MEM_FENCE)
#define global_add(word, value) atomic_add(word, value)
#define global_or(word, value) atomic_or(word, value)
#define global_peek(word) atomic_or(word, 0U)
#define shared_or(word, value) atomic_or(word, value)
#define count_bits(word) popcount((uint32_t)(word))
#define highest_bit(word) (31U - clz((uint32_t)(word)))

/* Exchanges take turns in two halves, so one barrier each is enough: none is written again before the next
 * has passed. */
DEVICE_FUNCTION LOCAL const uint32_t *exchange_words(const struct thread *self, uint32_t value)
{
    LOCAL uint32_t *words = self->exchange + (*self->turn ^= WARP);
    words[self->lane] = value;
    sync_warp();
    return words;
}

DEVICE_FUNCTION uint32_t warp_read(const struct thread *self, uint32_t value, uint32_t lane)
{
    return exchange_words(self, value)[lane % WARP];
}

DEVICE_FUNCTION uint32_t warp_vote(const struct thread *self, bool truth)
{
    LOCAL const uint4 *words = (LOCAL const uint4 *)exchange_words(self, (truth ? 1U : 0U) << self->lane);
    uint4 four = words[0] | words[1] | words[2] | words[3] | words[4] | words[5] | words[6] | words[7];
    return four.x | four.y | four.z | four.w;
}

DEVICE_FUNCTION uint32_t lowest_bit(uint32_t word)
{
    return highest_bit(word & (0U - word));
}

DEVICE_FUNCTION uint32_t shift_pair(uint32_t low, uint32_t high, uint32_t shift)
{
    return (uint32_t)(((uint64_t)high << 32 | low) >> shift % 32);
}

#else

#define KERNEL_WITHIN(name, threads, blocks)                                                                 \
    extern "C" __global__ __launch_bounds__(threads, blocks) void name##_kernel(                             \
        const uint8_t *table, const uint8_t *text, uint32_t *work, struct launch launch)                     \
    {                                                                                                        \
        uint32_t *words = (uint32_t *)dynamic_memory;                                                        \
        uint32_t turn = 0;                                                                                   \
        struct thread self = {table,  text,       work,       words,       words, words, &turn,              \
                              launch, blockIdx.x, blockDim.x, threadIdx.x, 0,     0};                        \
        place_thread(&self);                                                                                 \
        run_##name(&self);                                                                                   \
        sign_off(&self);                                                                                     \
    }

extern __shared__ vector16 dynamic_memory[];

typedef ulonglong2 two_words;

#define UNROLL_IN_CUDA UNROLL
#define sync_block() __syncthreads()
#define sync_warp() __syncwarp()
#define global_add(word, value) atomicAdd(word, value)
#define global_or(word, value) atomicOr(word, value)
#define global_peek(word) (*(volatile uint32_t *)(word)) /* others may be changing it */
#define shared_or(word, value) atomicOr(word, value)
#define count_bits(word) ((uint32_t)__popc(word))
#define highest_bit(word) (31U - (uint32_t)__clz((int)(word)))

/* The value of the thread numbered lane % WARP. */
DEVICE_FUNCTION uint32_t warp_read(const struct thread * /* self */, uint32_t value, uint32_t lane)
{
    return __shfl_sync(0xffffffffU, value, (int)lane);
}

/* A bit for each lane of the warp for which it is true. */
DEVICE_FUNCTION uint32_t warp_vote(const struct thread * /* self */, bool truth)
{
    return __ballot_sync(0xffffffffU, truth);
}

DEVICE_FUNCTION uint32_t lowest_bit(uint32_t word)
{
    return (uint32_t)(__ffs((int)word) - 1);
}

/* The low half of (high:low) >> (shift % 32). */
DEVICE_FUNCTION uint32_t shift_pair(uint32_t low, uint32_t high, uint32_t shift)
{
    return __funnelshift_r(low, high, shift);
}

#endif

/* Each makes name_kernel of run_name. KERNEL_WITHIN also has the compiler use so few registers that a
 * processor can hold that many blocks of that many threads. */
#define KERNEL(name) KERNEL_WITHIN(name, MOST_WARPS *WARP, 1)

DEVICE_FUNCTION uint32_t byte_of(uint32_t word, uint32_t index)
{
    return word >> 8 * index & 0xff;
}

DEVICE_FUNCTION uint32_t least(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

DEVICE_FUNCTION uint64_t join_words(uint32_t low, uint32_t high)
{
    return (uint64_t)high << 32 | low;
}

#endif
