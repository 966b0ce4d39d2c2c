#include "query/yara/value.h"

#include <float.h>

enum truth truth_of(struct value value)
{
    switch (value.kind) {
    case VALUE_INTEGER:
        return value.integer != 0;
    case VALUE_FLOAT:
        return value.real != 0;
    case VALUE_STRING:
        return value.text.length > 0;
    case VALUE_UNDEFINED:
    case VALUE_NOT_TRUE:
        return TRUTH_FALSE;
    case VALUE_REGEX:
        return TRUTH_TRUE;
    default:
        return TRUTH_UNKNOWN;
    }
}

static struct value compare(enum operation operation, bool is_less, bool is_equal, bool is_greater)
{
    switch (operation) {
    case OP_EQUAL:
        return integer_value(is_equal);
    case OP_NOT_EQUAL:
        return integer_value(!is_equal);
    case OP_LESS:
        return integer_value(is_less);
    case OP_AT_MOST:
        return integer_value(!is_greater);
    case OP_GREATER:
        return integer_value(is_greater);
    case OP_AT_LEAST:
        return integer_value(!is_less);
    default:
        return UNKNOWN_VALUE;
    }
}

/* Arithmetic wraps round. */
static struct value on_integers(enum operation operation, int64_t left, int64_t right)
{
    uint64_t one = (uint64_t)left, other = (uint64_t)right;
    bool divides = right != 0 && !(left == INT64_MIN && right == -1);
    switch (operation) {
    case OP_ADD:
        return integer_value((int64_t)(one + other));
    case OP_SUBTRACT:
        return integer_value((int64_t)(one - other));
    case OP_MULTIPLY:
        return integer_value((int64_t)(one * other));
    case OP_DIVIDE:
        return divides ? integer_value(left / right) : UNDEFINED_VALUE;
    case OP_REMAINDER:
        return divides ? integer_value(left % right) : UNDEFINED_VALUE;
    case OP_BIT_AND:
        return integer_value(left & right);
    case OP_BIT_OR:
        return integer_value(left | right);
    case OP_BIT_XOR:
        return integer_value(left ^ right);
    case OP_SHIFT_LEFT:
        return right < 0 ? UNDEFINED_VALUE : integer_value(right < 64 ? (int64_t)(one << right) : 0);
    case OP_SHIFT_RIGHT:
        return right < 0 ? UNDEFINED_VALUE : integer_value(right < 64 ? left >> right : 0);
    default:
        return compare(operation, (left < right), left == right, (left > right));
    }
}

static struct value on_floats(enum operation operation, double left, double right)
{
    switch (operation) {
    case OP_ADD:
        return (struct value){VALUE_FLOAT, .real = left + right};
    case OP_SUBTRACT:
        return (struct value){VALUE_FLOAT, .real = left - right};
    case OP_MULTIPLY:
        return (struct value){VALUE_FLOAT, .real = left * right};
    case OP_DIVIDE:
        return (struct value){VALUE_FLOAT, .real = left / right};
    default:
        return __builtin_isnan(left) || __builtin_isnan(right)
                   ? integer_value(0)
                   : compare(operation, (left < right), __builtin_fabs(left - right) < DBL_EPSILON,
                             (left > right));
    }
}

static uint8_t lower(uint8_t byte)
{
    return byte >= 'A' && byte <= 'Z' ? byte | 0x20 : byte;
}

static bool is_at(struct text text, size_t place, struct text part, bool ignores_case)
{
    size_t same = 0;
    for (const uint8_t *at = text.bytes + place;
         same < part.length &&
         (ignores_case ? lower(at[same]) == lower(part.bytes[same]) : at[same] == part.bytes[same]);)
        same++;
    return same == part.length;
}

/* YARA orders strings by signed bytes. */
static int order_of(struct text left, struct text right)
{
    for (size_t at = 0; at < MIN(left.length, right.length); at++)
        if (left.bytes[at] != right.bytes[at])
            return (left.bytes[at] ^ 0x80) - (right.bytes[at] ^ 0x80);
    return (left.length > right.length) - (left.length < right.length);
}

static struct value on_strings(enum operation operation, struct text left, struct text right)
{
    if (operation < OP_CONTAINS) {
        int order = order_of(left, right);
        return compare(operation, (order < 0), order == 0, (order > 0));
    }
    if (right.length > left.length || (operation == OP_IEQUALS && right.length != left.length))
        return integer_value(0);
    bool ignores_case = operation == OP_IEQUALS || (operation - OP_CONTAINS) % 2;
    size_t last =
        operation == OP_STARTS_WITH || operation == OP_ISTARTS_WITH ? 0 : left.length - right.length;
    for (size_t place = operation >= OP_ENDS_WITH ? last : 0; place <= last; place++)
        if (is_at(left, place, right, ignores_case))
            return integer_value(1);
    return integer_value(0);
}

static bool is_number(struct value value)
{
    return value.kind == VALUE_INTEGER || value.kind == VALUE_FLOAT;
}

static double real_of(struct value value)
{
    return value.kind == VALUE_FLOAT ? value.real : (double)value.integer;
}

struct value operate(enum operation operation, struct value left, struct value right)
{
    if (left.kind == VALUE_INTEGER && right.kind == VALUE_INTEGER)
        return on_integers(operation, left.integer, right.integer);
    if (left.kind == VALUE_UNDEFINED || right.kind == VALUE_UNDEFINED)
        return UNDEFINED_VALUE;
    if (is_number(left) && is_number(right))
        return on_floats(operation, real_of(left), real_of(right));
    if (left.kind == VALUE_STRING && right.kind == VALUE_STRING)
        return on_strings(operation, left.text, right.text);
    return UNKNOWN_VALUE;
}
