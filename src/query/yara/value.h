/* The values of YARA's conditions, and the operators on them.
 *
 * YARA has undefined values, such as a byte past the file's end. Two more kinds are ours. An unknown value is
 * one that we have not learnt, and may be anything. A value that is "not true" is false or undefined, and we
 * have not learnt which. Learning more only ever replaces those two, so a condition that is true or false
 * with them stays so. */
#ifndef GPUGREP_QUERY_YARA_VALUE_H
#define GPUGREP_QUERY_YARA_VALUE_H

#include "base/bytes.h"

enum value_kind {
    VALUE_UNDEFINED,
    VALUE_INTEGER,
    VALUE_FLOAT,
    VALUE_STRING,
    VALUE_REGEX,  /* `integer` is its index among the rules' regexes */
    VALUE_OBJECT, /* a module's structure, array, dictionary or function */
    VALUE_UNKNOWN,
    VALUE_NOT_TRUE,
};

struct value {
    enum value_kind kind;
    union {
        int64_t integer;
        double real;
        struct text text;
        void *object;
    };
};

#define UNDEFINED_VALUE ((struct value){.kind = VALUE_UNDEFINED})
#define UNKNOWN_VALUE ((struct value){.kind = VALUE_UNKNOWN})

static inline struct value integer_value(int64_t integer)
{
    return (struct value){VALUE_INTEGER, .integer = integer};
}

static inline bool is_known(struct value value)
{
    return value.kind < VALUE_UNKNOWN;
}

enum truth { TRUTH_FALSE, TRUTH_TRUE, TRUTH_UNKNOWN };

/* An undefined value counts as false. */
enum truth truth_of(struct value value);

static inline struct value value_of_truth(enum truth truth)
{
    return truth == TRUTH_UNKNOWN ? UNKNOWN_VALUE : integer_value(truth);
}

enum operation {
    /* On numbers. */
    OP_ADD,
    OP_SUBTRACT,
    OP_MULTIPLY,
    OP_DIVIDE,
    /* On integers. */
    OP_REMAINDER,
    OP_BIT_AND,
    OP_BIT_OR,
    OP_BIT_XOR,
    OP_SHIFT_LEFT,
    OP_SHIFT_RIGHT,
    /* On numbers or strings. From here on the result is true or false. */
    OP_EQUAL,
    OP_NOT_EQUAL,
    OP_LESS,
    OP_AT_MOST,
    OP_GREATER,
    OP_AT_LEAST,
    /* On strings. The second of each pair ignores case. */
    OP_CONTAINS,
    OP_ICONTAINS,
    OP_STARTS_WITH,
    OP_ISTARTS_WITH,
    OP_ENDS_WITH,
    OP_IENDS_WITH,
    OP_IEQUALS,
};

/* The result is unknown if the operands are of kinds that do not go with the operation. */
struct value operate(enum operation operation, struct value left, struct value right);

#endif
