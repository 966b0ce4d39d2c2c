/* Runs a scrap of PTX in the simulator. */
#ifndef GPUGREP_TESTS_HARNESS_H
#define GPUGREP_TESTS_HARNESS_H

#include <cuda.h>

#include "check.h"

enum { MOST_THREADS = 64 };

/* Starts the driver, makes a context current, and returns a new stream. */
CUstream open_stream(void);

/* The body has registers %p, %h, %r and %d (of 1, 16, 32 and 64 bits, 0 to 9) and 256 bytes of `shared`.
 * On entry %r0 is the thread's index, %d0 the address of `results`, and %d8 that of its own result. What
 * it leaves in %d9 is stored there. */
void run_scrap(const char *body, unsigned blocks, unsigned threads, uint64_t results[MOST_THREADS]);

#endif
