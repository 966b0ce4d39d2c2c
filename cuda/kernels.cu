/* All the kernels. nvcc makes the fatbin of this, and with its includes written out it is the OpenCL program.
 */
#include "device.cuh"
/* The rest need that. */
#include "address_kernel.cuh"
#include "bitstream_kernel.cuh"
#include "cnfa_kernel.cuh"
#include "line_kernels.cuh"
#include "pfac_kernel.cuh"
#include "slice_kernel.cuh"
#include "verifier_kernel.cuh"
