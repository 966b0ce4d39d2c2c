/* All the kernels, compiled together into the one fatbin that gpugrep embeds. */
#include "cnfa_kernel.cuh"
#include "pfac_kernel.cuh"
#include "slice_kernel.cuh"
