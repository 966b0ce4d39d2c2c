/* Lets clang-tidy read the kernels as plain C++, since it cannot read the headers of recent CUDA toolkits. */
#define __CUDACC__
#define __CUDA_ARCH__ 750
#define __device__
#define __global__
#define __shared__ static
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)

struct uint2 {
    unsigned x, y;
};

struct uint4 {
    unsigned x, y, z, w;
};

extern const uint4 blockIdx, threadIdx;

template <class T> T __ldg(const T *pointer);
uint2 make_uint2(unsigned x, unsigned y);
void __syncthreads();
void __syncwarp();
int __popc(unsigned word);
int __ffs(int word);
unsigned __brev(unsigned word);
unsigned __ballot_sync(unsigned lanes, int truth);
unsigned __shfl_down_sync(unsigned lanes, unsigned value, unsigned distance);
unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift);
unsigned __byte_perm(unsigned low, unsigned high, unsigned selectors);
unsigned atomicAdd(unsigned *word, unsigned value);
unsigned atomicOr(unsigned *word, unsigned value);
