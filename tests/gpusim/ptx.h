/* A PTX module, parsed. The simulator knows the integer subset of PTX, and refuses everything else. */
#ifndef GPUSIM_PTX_H
#define GPUSIM_PTX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { LANES = 32, MAX_OPERANDS = 6, MAX_PARAMETERS = 16, NO_REGISTER = -1 };

/* One register across a warp. A value narrower than 64 bits has zeros above it. */
typedef uint64_t lanes[LANES];

enum opcode {
    OP_MOV,
    OP_CVT,
    OP_CVTA,
    OP_ADD,
    OP_SUB,
    OP_MUL,
    OP_MAD,
    OP_DIV,
    OP_REM,
    OP_NEG,
    OP_MIN,
    OP_MAX,
    OP_AND,
    OP_OR,
    OP_XOR,
    OP_NOT,
    OP_SHL,
    OP_SHR,
    OP_SHF,
    OP_SETP,
    OP_SELP,
    OP_PRMT,
    OP_BFE,
    OP_BFI,
    OP_BREV,
    OP_POPC,
    OP_CLZ,
    OP_BFIND,
    OP_LD,
    OP_ST,
    OP_ATOM,
    OP_VOTE,
    OP_SHFL,
    OP_BAR,
    OP_BRA,
    OP_RET,
};

/* An instruction's modifiers are a set of these. */
enum modifier {
    MOD_LO,
    MOD_HI,
    MOD_WIDE,
    MOD_EQ,
    MOD_NE,
    MOD_LT,
    MOD_LE,
    MOD_GT,
    MOD_GE,
    MOD_L,
    MOD_R,
    MOD_WRAP,
    MOD_CLAMP,
    MOD_SHIFTAMT,
    MOD_GLOBAL,
    MOD_SHARED,
    MOD_PARAM,
    MOD_NC,
    MOD_VOLATILE,
    MOD_V2,
    MOD_V4,
    MOD_TO,
    MOD_ADD,
    MOD_OR,
    MOD_AND,
    MOD_SYNC,
    MOD_WARP,
    MOD_UNI,
    MOD_BALLOT,
    MOD_ANY,
    MOD_ALL,
    MOD_UP,
    MOD_DOWN,
    MOD_BFLY,
    MOD_IDX,
};

struct type {
    unsigned bits; /* 1 for a predicate */
    bool is_signed;
};

/* The first registers of a kernel are these. */
enum special { SPECIAL_TID, SPECIAL_NTID, SPECIAL_CTAID, SPECIAL_NCTAID, SPECIAL_LANEID, SPECIAL_COUNT };

/* A register, or a constant of the kernel's. Brackets and braces are dropped, leaving a flat list. */
struct operand {
    bool is_constant;
    int index;
    unsigned bits; /* that a register was declared with */
};

struct instruction {
    enum opcode opcode;
    uint64_t modifiers;
    struct type type, source_type; /* they differ only for cvt */
    int guard;
    bool guard_is_negated;
    struct operand operands[MAX_OPERANDS];
    unsigned operand_count;
    int braced_from;      /* the first operand in braces, or -1 */
    int predicate_result; /* the p of d|p */
    int64_t displacement; /* of an address */
    unsigned target;      /* of a branch */
    unsigned rejoin;      /* where lanes that part at a branch meet again: its immediate post-dominator */
    unsigned line;
};

static inline bool has(const struct instruction *instruction, enum modifier modifier)
{
    return instruction->modifiers >> modifier & 1;
}

static inline uint64_t mask_of(unsigned bits)
{
    return bits >= 64 ? UINT64_MAX : ((uint64_t)1 << bits) - 1;
}

/* The value as its type reads it, in 64 bits. */
static inline uint64_t extend(uint64_t value, struct type type)
{
    uint64_t sign = type.is_signed ? (uint64_t)1 << (type.bits - 1) : 0;
    return ((value & mask_of(type.bits)) ^ sign) - sign;
}

struct parameter {
    size_t offset, size;
};

struct kernel {
    char name[256];
    struct instruction *code;
    unsigned length; /* an instruction number of `length` is the exit */
    unsigned register_count, constant_count, most_threads;
    lanes *constants;
    struct parameter parameters[MAX_PARAMETERS];
    unsigned parameter_count;
    size_t parameter_bytes, shared_bytes;
    struct kernel *next;
};

/* Returns the list of kernels. */
struct kernel *parse_ptx(const char *text);
void free_kernels(struct kernel *kernels);

/* Fills in the opcode, the modifiers and the types from a word such as "ld.global.u32". False if unknown. */
bool decode_mnemonic(const char *word, struct instruction *instruction);

/* Fills in every branch's `rejoin`. */
void find_rejoins(struct kernel *kernel);

/* Reports what hardware might have let pass, and aborts. */
_Noreturn void fault(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Zeroed, and never NULL. */
void *allocate_zeros(size_t count, size_t size) __attribute__((returns_nonnull));

#endif
