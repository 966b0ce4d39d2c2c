/* What the kernels and the host's C code both include. A table is one block of bytes that starts with a
 * header; its parts are found by offset, so the same bytes serve a CPU loop and a kernel. */
#ifndef GPUGREP_CUDA_SHARED_H
#define GPUGREP_CUDA_SHARED_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __CUDACC__
#define SHARED_FUNCTION static __device__ __forceinline__
#else
#define SHARED_FUNCTION static inline
#endif

#ifdef __CUDA_ARCH__
#define READ(pointer) __ldg(pointer)
#else
#define READ(pointer) (*(pointer))
#endif

#define TABLE_PART(type, table, offset) ((const type *)((const uint8_t *)(table) + (offset)))

/* A text may be read this far before its start and past its end. The byte just before it is the one that
 * came before it in the input, or the line terminator. */
enum { TEXT_MARGIN = 256 };

/* An automaton's hit has one of these for its id; a literal's hit has the literal's number. */
enum automaton_hit {
    HIT_ACCEPTED,  /* a match ends here */
    HIT_UNDECIDED, /* a slice gave up on states that were still alive here */
};

struct hit {
    uint32_t position, id;
};

enum {
    WARP = 32,
    BLOCK_THREADS = 128,
    SLICE = 512,      /* bytes given to each thread or warp of an automaton kernel */
    MAX_CARRY = 2048, /* how far a slice runs past its end; this bounds a launch's work */
    PFAC_BLOCK_BYTES = 32768,
};

/* The one argument of every kernel. The addresses are the device's. */
struct launch {
    uint64_t table, text;     /* the text can be read up to a multiple of SLICE, and then its margin */
    uint64_t hits, hit_count; /* the count goes on past `capacity`, so that overflow shows */
    uint32_t capacity;
    uint32_t begin, end; /* the part to scan; both are multiples of SLICE, unless `end` is `length` */
    uint32_t length;     /* of the whole text, which matches may run on into */
    int32_t terminator;  /* or -1 */
};

#endif
