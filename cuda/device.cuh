/* All that the kernels ask of the GPU beyond plain C. Another GPU API would need another version of this. */
#ifndef GPUGREP_CUDA_DEVICE_CUH
#define GPUGREP_CUDA_DEVICE_CUH

#include "shared.h"

#define KERNEL extern "C" __global__ __launch_bounds__(BLOCK_THREADS) void
#define DEVICE_FUNCTION static __device__ __forceinline__
#define DEVICE_METHOD __device__ __forceinline__
#define BLOCK_SHARED __shared__
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")

#define WHOLE_WARP 0xffffffffU

enum { WARPS = BLOCK_THREADS / WARP };

/* Sixteen bytes, which load in one go from an address that is a multiple of 16. */
typedef uint4 vector16;

DEVICE_FUNCTION uint32_t block_index()
{
    return blockIdx.x;
}

DEVICE_FUNCTION uint32_t thread_index()
{
    return threadIdx.x;
}

DEVICE_FUNCTION void sync_block()
{
    __syncthreads();
}

DEVICE_FUNCTION void sync_warp()
{
    __syncwarp();
}

/* A bit for each lane of the warp for which it is true. */
DEVICE_FUNCTION uint32_t warp_vote(bool truth)
{
    return __ballot_sync(WHOLE_WARP, truth);
}

/* The last lane gets its own value back. */
DEVICE_FUNCTION uint32_t from_next_lane(uint32_t value)
{
    return __shfl_down_sync(WHOLE_WARP, value, 1);
}

DEVICE_FUNCTION uint32_t count_bits(uint32_t word)
{
    return (uint32_t)__popc(word);
}

DEVICE_FUNCTION uint32_t lowest_bit(uint32_t word)
{
    return (uint32_t)(__ffs((int)word) - 1);
}

DEVICE_FUNCTION uint32_t reverse_bits(uint32_t word)
{
    return __brev(word);
}

/* The low half of (high:low) >> (shift % 32). */
DEVICE_FUNCTION uint32_t shift_pair(uint32_t low, uint32_t high, uint32_t shift)
{
    return __funnelshift_r(low, high, shift);
}

DEVICE_FUNCTION uint32_t byte_of(uint32_t word, uint32_t index)
{
    return __byte_perm(word, 0, 0x4440 + index);
}

DEVICE_FUNCTION void report_hit(const struct launch &launch, uint32_t position, uint32_t id)
{
    uint32_t index = atomicAdd((uint32_t *)launch.hit_count, 1U);
    if (index < launch.capacity)
        ((uint2 *)launch.hits)[index] = make_uint2(position, id);
}

#endif
