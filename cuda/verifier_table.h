/* What the verifier kernel needs to turn hits in raw bytes into matches: which patterns each hit may belong
 * to, and a program for each of them. */
#ifndef GPUGREP_CUDA_VERIFIER_TABLE_H
#define GPUGREP_CUDA_VERIFIER_TABLE_H

#include "shared.h"

/* An instruction is one word: its operand, and below that an opcode. Unless it says otherwise, it goes on to
 * the next. A target counts instructions from the program's first. */
enum verifier_opcode {
    VERIFY_SET,    /* consumes a member of the set that the operand numbers */
    VERIFY_RUN,    /* consumes several; the operand numbers a struct verifier_run */
    VERIFY_ASSERT, /* the operand is an enum assertion */
    VERIFY_LOOK,  /* the operand is LOOK_ flags, and above them how many of the sets that follow are looked at
                   */
    VERIFY_SPLIT, /* goes to the operand's low target, or failing that to its high one */
    VERIFY_JUMP,
    VERIFY_MATCH, /* the operand is an enum verifier_ending */
};

enum verifier_ending {
    ENDING_FIRST,    /* the first match that is found is the one, as in Perl */
    ENDING_LONGEST,  /* every way is tried, as in POSIX */
    ENDING_POSSIBLE, /* the program matches more than the pattern, so the host must try this start */
};

enum { LOOK_BEHIND = 1, LOOK_NEGATED = 2, LOOK_FLAG_BITS = 2 };

enum {
    VERIFIER_OPCODE_BITS = 3,
    VERIFIER_TARGET_BITS = 14,
    VERIFIER_DEPTH = 16,     /* of a thread's stack, whose entries have two words */
    VERIFIER_REACH = 0xffff, /* it reads fewer bytes than this from a start */
};

/* A repeat of one set. It ends only before a byte that the rest of the pattern can begin with. */
struct verifier_run {
    uint32_t set, followers; /* both number a set */
    uint32_t counts;         /* the most above the fewest, in 16 bits each and no more than VERIFIER_REACH */
    uint32_t is_lazy;
};

#define NO_USE 0xffffffffU
#define NO_PROGRAM 0xffffffffU

/* A program begins with a probe, which rules out most starts at little cost: the set that is the
 * likeliest to fail, and the offset from the start at which it applies. */
enum { PROBE_SET, PROBE_OFFSET, PROBE_WORDS };

/* One pattern that a hit may belong to. Its match starts from `most` to `least` bytes before the hit. */
struct verifier_use {
    uint32_t pattern, least, most;
    uint32_t program; /* the index of its probe; NO_PROGRAM leaves the hit to the host */
    uint32_t length;  /* if not 0, the hit is a match of this length, and needs no program */
    uint32_t next;    /* another use of the same hit, or NO_USE */
};

struct verifier_table {
    uint32_t uses;         /* offset of struct verifier_use[]; use i is the first of literal i */
    uint32_t units;        /* offset of uint32_t[]: each unit's first use */
    uint32_t code;         /* offset of uint32_t[] */
    uint32_t runs;         /* offset of struct verifier_run[] */
    uint32_t sets;         /* offset of uint32_t[][8], a bit for each byte */
    uint8_t contexts[256]; /* each byte's enum context */
};

#endif
