/* Lets clang-tidy read the kernels as plain C++, since it cannot read the headers of recent CUDA toolkits. */
#define __CUDACC__
#define __CUDA_ARCH__ 750
#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)

struct uint2 {
    unsigned x, y;
};

struct ulonglong2 {
    unsigned long x, y;
};
struct uint4 {
    unsigned x, y, z, w;
};

extern const uint4 blockIdx, blockDim, threadIdx;

template <class T> T __ldg(const T *pointer);
void __syncthreads();
void __syncwarp();
int __popc(unsigned word);
int __ffs(int word);
int __clz(int word);
unsigned __ballot_sync(unsigned lanes, int truth);
unsigned __shfl_sync(unsigned lanes, unsigned value, int lane);
unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift);
unsigned atomicAdd(unsigned *word, unsigned value);
unsigned atomicOr(unsigned *word, unsigned value);
