/* What the kernels and the host's C code both include. A table is one block of bytes that starts with a
 * header; its parts are found by offset, so the same bytes serve a CPU loop and a kernel. */
#ifndef GPUGREP_CUDA_SHARED_H
#define GPUGREP_CUDA_SHARED_H

#ifdef __OPENCL_VERSION__
typedef uchar uint8_t;
typedef ushort uint16_t;
typedef uint uint32_t;
typedef int int32_t;
typedef ulong uint64_t;
#define ON_DEVICE
#define GLOBAL __global
#define LOCAL __local
#define SHARED_FUNCTION static inline __attribute__((always_inline))
#else
#include <stdbool.h>
#include <stdint.h>
#define GLOBAL /* the address spaces: a device's memory, and a block's */
#define LOCAL
#ifdef __CUDACC__
#define ON_DEVICE
#define SHARED_FUNCTION static __device__ __forceinline__
#else
#include <string.h>
#define SHARED_FUNCTION static inline
#endif
#endif

#ifdef ON_DEVICE
#define NO_UNROLL _Pragma("unroll 1")
#else
#define NO_UNROLL
#endif

#ifdef __CUDA_ARCH__
#define READ(pointer) __ldg(pointer)
#else
#define READ(pointer) (*(pointer))
#endif

#define TABLE_PART(type, table, offset) ((GLOBAL const type *)((GLOBAL const uint8_t *)(table) + (offset)))

/* A text may be read this far before its start and past its end. The byte just before it is the one that
 * came before it in the input, or the line terminator. */
enum { TEXT_MARGIN = 256 };

/* An automaton's hit has one of these for its id; a literal's hit has the literal's number. */
enum automaton_hit {
    HIT_ACCEPTED,  /* a match ends here */
    HIT_UNDECIDED, /* the kernel gave up on this line */
    HIT_PATTERN,   /* plus a pattern's number: its widened form matches in this line */
};

/* What a hit proves, from most to least. */
enum certainty {
    CERTAIN,
    CERTAIN_IN_ASCII, /* on a line with no byte above 127 */
    CANDIDATE,
};

/* Pass 0 is the literals, and pass n is a plan's unit n - 1. These three come after them. */
enum {
    PASS_ADDRESSES = 0xfffd, /* this dot or colon may be in an address that some block holds */
    PASS_LINES = 0xfffe,     /* the line matches, and its end was too far to go to */
    PASS_VERIFIER = 0xffff,  /* the pattern `id` matches here for `length` bytes, or if that is 0 it may */
};

/* What a device leaves to the host. */
struct hit {
    uint16_t pass, length;
    uint32_t position, id;
};

enum {
    WARP = 32,        /* threads that work together; in OpenCL, a whole work-group */
    MOST_WARPS = 12,  /* of a block */
    SLICE = 512,      /* bytes given to each thread or warp of an automaton kernel */
    MAX_CARRY = 2048, /* how far a slice runs past its end; this bounds a launch's work */
    TILE = 8192,      /* bytes given to each warp of the kernels that work on lines */
    PFAC_BLOCK_BYTES = 32768,
    QUEUE_WORDS = 2 * WARP,                 /* of warp_queue.cuh */
    PIECE = 64,                             /* bytes of each slice staged at a time */
    STAGED_WORDS = WARP * (PIECE + 16) / 4, /* padded, so that neighbouring threads use different banks */
    GRANULE =
        1024, /* bytes that share a bit for each bucket of patterns, set if a piece of one starts there */
    PATTERN_BUCKETS = 32 * WARP,
    EXCHANGE_WORDS = 2 * WARP, /* of shared memory, that OpenCL needs besides a kernel's own */
};

/* What the hit of a literal leads to. Any other action is the index of a list of buckets among the actions.
 */
#define ACTION_REPORT 0xffffffffU
#define ACTION_MARK 0xfffffffeU
#define LAST_BUCKET 0x80000000U /* of a list */

enum survey_flag { SAW_NUL = 1, SAW_HIGH_BYTE = 2 };

/* The counts go on past what there is room for, so that overflow shows. */
struct counters {
    uint32_t hits, marks, lines, flags, candidates;
    uint32_t finished; /* threads that ran to their end, and found the launch's seal on the text */
    uint32_t padding[2];
};

/* Places in the working memory, in words. */
struct hit_list {
    uint32_t count, items, capacity;
};

/* Where the parts of a stream's working memory are, in words. Bitmaps have a bit for each byte. */
struct work_layout {
    uint32_t terminators;
    uint32_t found;   /* a match is certain here; all from here to the mark list is cleared for each text */
    uint32_t buckets; /* WARP words for each granule */
    uint32_t marks;   /* this terminator's line matches */
    uint32_t counters;
    uint32_t mark_list, mark_capacity;
    struct hit_list hits;       /* that this launch adds to */
    struct hit_list candidates; /* the hits that the verifier reads */
};

/* Every kernel takes a table, a text, the working memory, and this. The text can be read up to a multiple of
 * TILE, and a further TILE. */
struct launch {
    struct work_layout layout;
    uint32_t pass;
    uint32_t begin, end;       /* the part to scan; both are multiples of TILE, unless `end` is `length` */
    uint32_t length;           /* of the whole text, which matches may run on into */
    int32_t terminator;        /* or -1, and then there are only hits */
    uint32_t certainty;        /* of the table's matches */
    uint32_t actions;          /* PFAC: their offset from the table, or 0 to report every hit */
    uint32_t seal;             /* the four bytes after the text, which no other text has there */
    uint32_t reach, has_units; /* the verifier: it reads fewer bytes from a start; some hits are automata's */
    uint32_t block_words, warp_words; /* of shared memory: the block's come first, and then each warp's */
};

#endif
