/* The instructions that only compute, as the PTX manual defines them. */
#include "machine.h"

__extension__ typedef __int128 wide_signed;
__extension__ typedef unsigned __int128 wide_unsigned;

#define EACH_LANE(expression)                                                                                \
    for (int i = 0; i < LANES; i++)                                                                          \
    result[i] = (expression)

void write_register(struct warp *warp, int index, const lanes values, unsigned bits, uint32_t active)
{
    uint64_t *restrict to = warp->registers[index], mask = mask_of(bits);
    for (int i = 0; active == UINT32_MAX && i < LANES; i++)
        to[i] = values[i] & mask;
    for (uint32_t left = active == UINT32_MAX ? 0 : active; left; left &= left - 1)
        to[__builtin_ctz(left)] = values[__builtin_ctz(left)] & mask;
}

/* Maps values to ones whose unsigned order is the type's. */
static inline uint64_t ordered(uint64_t value, struct type type)
{
    return (value & mask_of(type.bits)) ^ (type.is_signed ? (uint64_t)1 << (type.bits - 1) : 0);
}

static uint64_t high_product(uint64_t a, uint64_t b, struct type type)
{
    a = extend(a, type);
    b = extend(b, type);
    return (uint64_t)((type.is_signed ? (wide_unsigned)((wide_signed)(int64_t)a * (int64_t)b)
                                      : (wide_unsigned)a * b) >>
                      type.bits);
}

/* Division by zero gives a value that PTX leaves open. */
static uint64_t divide(uint64_t a, uint64_t b, struct type type, bool remainder)
{
    wide_signed x = type.is_signed ? (wide_signed)(int64_t)extend(a, type) : (wide_signed)extend(a, type);
    wide_signed y = type.is_signed ? (wide_signed)(int64_t)extend(b, type) : (wide_signed)extend(b, type);
    return y == 0 ? UINT64_MAX : (uint64_t)(remainder ? x % y : x / y);
}

static inline uint64_t shift_right(uint64_t value, uint64_t count, struct type type)
{
    value = extend(value, type);
    count = (uint32_t)count;
    if (type.is_signed)
        return (uint64_t)((int64_t)value >> (count < 63 ? count : 63));
    return count < 64 ? value >> count : 0;
}

static inline uint64_t funnel(uint64_t low, uint64_t high, uint64_t count, bool left, bool clamp)
{
    uint64_t pair = high << 32 | (uint32_t)low;
    count = !clamp ? count & 31 : (uint32_t)count > 32 ? 32 : (uint32_t)count;
    return left ? pair << count >> 32 : pair >> count;
}

static uint64_t permute(uint64_t a, uint64_t b, uint64_t selectors)
{
    uint64_t pair = b << 32 | (uint32_t)a, result = 0;
    for (unsigned i = 0; i < 4; i++, selectors >>= 4) {
        uint64_t byte = pair >> (selectors & 7) * 8 & 0xff;
        result |= (selectors & 8 ? (byte >> 7) * 0xff : byte) << i * 8;
    }
    return result;
}

static uint64_t extract_field(uint64_t value, uint64_t start, uint64_t length, struct type type)
{
    uint64_t field = shift_right(value, start & 0xff, type);
    length &= 0xff;
    return length == 0 ? 0
                       : extend(field, (struct type){(unsigned)(length < 64 ? length : 64), type.is_signed});
}

static uint64_t insert_field(uint64_t field, uint64_t into, uint64_t start, uint64_t length)
{
    start &= 0xff;
    uint64_t mask = start < 64 ? mask_of(length & 0xff) << start : 0;
    return (into & ~mask) | (field << (start & 63) & mask);
}

static uint64_t reverse(uint64_t value, unsigned bits)
{
    uint64_t result = 0;
    for (unsigned i = 0; i < bits; i++)
        result = result << 1 | (value >> i & 1);
    return result;
}

static uint64_t width_of(uint64_t value)
{
    return value ? 64 - (uint64_t)__builtin_clzll(value) : 0;
}

static uint64_t find_top_bit(uint64_t value, struct type type, bool as_shift)
{
    value = extend(value, type);
    uint64_t width = width_of(type.is_signed && (int64_t)value < 0 ? ~value : value);
    return width > 0 && as_shift ? type.bits - width : width - 1;
}

static void multiply(const struct instruction *instruction, const lanes a, const lanes b,
                     uint64_t *restrict result)
{
    struct type type = instruction->type;
    if (has(instruction, MOD_HI))
        EACH_LANE(high_product(a[i], b[i], type));
    else
        EACH_LANE(extend(a[i], type) * extend(b[i], type));
}

static void compare(const struct instruction *instruction, const lanes a, const lanes b,
                    uint64_t *restrict result)
{
    struct type type = instruction->type;
    bool less = has(instruction, MOD_LT) || has(instruction, MOD_LE) || has(instruction, MOD_NE);
    bool same = has(instruction, MOD_EQ) || has(instruction, MOD_LE) || has(instruction, MOD_GE);
    bool more = has(instruction, MOD_GT) || has(instruction, MOD_GE) || has(instruction, MOD_NE);
    EACH_LANE(ordered(a[i], type) < ordered(b[i], type)    ? less
              : ordered(a[i], type) == ordered(b[i], type) ? same
                                                           : more);
}

static void compute_on_bits(const struct instruction *instruction, const uint64_t *const in[4],
                            uint64_t *restrict result)
{
    const uint64_t *a = in[0], *b = in[1], *c = in[2], *d = in[3];
    struct type type = instruction->type;
    bool left = has(instruction, MOD_L), clamp = has(instruction, MOD_CLAMP);
    switch (instruction->opcode) {
    case OP_AND:
        EACH_LANE(a[i] & b[i]);
        break;
    case OP_OR:
        EACH_LANE(a[i] | b[i]);
        break;
    case OP_XOR:
        EACH_LANE(a[i] ^ b[i]);
        break;
    case OP_NOT:
        EACH_LANE(~a[i]);
        break;
    case OP_SHL:
        EACH_LANE((uint32_t)b[i] < 64 ? a[i] << (uint32_t)b[i] : 0);
        break;
    case OP_SHR:
        EACH_LANE(shift_right(a[i], b[i], type));
        break;
    case OP_SHF:
        EACH_LANE(funnel(a[i], b[i], c[i], left, clamp));
        break;
    case OP_PRMT:
        EACH_LANE(permute(a[i], b[i], c[i]));
        break;
    case OP_BFE:
        EACH_LANE(extract_field(a[i], b[i], c[i], type));
        break;
    case OP_BFI:
        EACH_LANE(insert_field(a[i], b[i], c[i], d[i]));
        break;
    case OP_BREV:
        EACH_LANE(reverse(a[i], type.bits));
        break;
    case OP_POPC:
        EACH_LANE((uint64_t)__builtin_popcountll(a[i] & mask_of(type.bits)));
        break;
    case OP_CLZ:
        EACH_LANE(type.bits - width_of(a[i] & mask_of(type.bits)));
        break;
    default:
        EACH_LANE(find_top_bit(a[i], type, has(instruction, MOD_SHIFTAMT)));
    }
}

static void compute(const struct instruction *instruction, const uint64_t *const in[4],
                    uint64_t *restrict result)
{
    const uint64_t *a = in[0], *b = in[1], *c = in[2];
    struct type type = instruction->type, source = instruction->source_type;
    switch (instruction->opcode) {
    case OP_MOV:
    case OP_CVTA:
        EACH_LANE(a[i]);
        break;
    case OP_CVT:
        EACH_LANE(extend(extend(a[i], source), type));
        break;
    case OP_ADD:
        EACH_LANE(a[i] + b[i]);
        break;
    case OP_SUB:
        EACH_LANE(a[i] - b[i]);
        break;
    case OP_NEG:
        EACH_LANE(-a[i]);
        break;
    case OP_MUL:
        multiply(instruction, a, b, result);
        break;
    case OP_MAD:
        multiply(instruction, a, b, result);
        EACH_LANE(result[i] + c[i]);
        break;
    case OP_DIV:
    case OP_REM:
        EACH_LANE(divide(a[i], b[i], type, instruction->opcode == OP_REM));
        break;
    case OP_MIN:
        EACH_LANE(ordered(a[i], type) < ordered(b[i], type) ? a[i] : b[i]);
        break;
    case OP_MAX:
        EACH_LANE(ordered(a[i], type) > ordered(b[i], type) ? a[i] : b[i]);
        break;
    case OP_SETP:
        compare(instruction, a, b, result);
        break;
    case OP_SELP:
        EACH_LANE(c[i] & 1 ? a[i] : b[i]);
        break;
    default:
        compute_on_bits(instruction, in, result);
    }
}

/* mov with braces joins registers into one, or parts one into several. */
static void move_parts(const struct launch *launch, struct warp *warp, const struct instruction *instruction,
                       uint32_t active)
{
    unsigned parts = instruction->operand_count - 1, bits = instruction->type.bits / parts;
    lanes result = {0};
    for (unsigned part = 0; part < parts; part++) {
        const uint64_t *from =
            operand_of(launch, warp, instruction->operands[instruction->braced_from ? part + 1 : parts]);
        EACH_LANE(instruction->braced_from ? result[i] | (from[i] & mask_of(bits)) << part * bits
                                           : from[i] >> part * bits);
        if (!instruction->braced_from)
            write_register(warp, instruction->operands[part].index, result, bits, active);
    }
    if (instruction->braced_from)
        write_register(warp, instruction->operands[0].index, result, instruction->type.bits, active);
}

void execute_arithmetic(const struct launch *launch, struct warp *warp, const struct instruction *instruction,
                        uint32_t active)
{
    if (instruction->braced_from >= 0) {
        move_parts(launch, warp, instruction, active);
        return;
    }
    const uint64_t *in[4];
    lanes result;
    for (unsigned i = 0; i < 4; i++)
        in[i] = operand_of(launch, warp, instruction->operands[i + 1]);
    compute(instruction, in, result);
    write_register(warp, instruction->operands[0].index, result, instruction->operands[0].bits, active);
}
