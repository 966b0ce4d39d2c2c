#include "input/codec/zlib_header.h"

#include "base/utf8.h"

enum {
    END_OF_BLOCK = 256,
    LONGEST_CODE = 15,
    LONGEST_COPY = 258,
    CONVINCING_SYMBOLS = 160, /* about nine in ten random symbols are possible */
    CONVINCING_LETTERS = 20,  /* with no other literal among them */
};

/* Past the text's end it reads zeros. */
struct bit_reader {
    struct text text;
    size_t at;
};

static unsigned take_bit(struct bit_reader *bits)
{
    size_t at = bits->at++;
    return at / 8 < bits->text.length ? bits->text.bytes[at / 8] >> at % 8 & 1 : 0;
}

static unsigned take_number(struct bit_reader *bits, unsigned count)
{
    struct text rest = text_after(bits->text, bits->at / 8);
    unsigned number = (unsigned)(little_endian(rest.bytes, MIN(rest.length, 3)) >> bits->at % 8);
    bits->at += count;
    return number & ((1U << count) - 1);
}

/* A Huffman code has its highest bit first. */
static unsigned take_code(struct bit_reader *bits, unsigned code, unsigned count)
{
    while (count-- > 0)
        code = code << 1 | take_bit(bits);
    return code;
}

uint32_t adler_sum(struct text text)
{
    enum { MODULUS = 65521, BEFORE_OVERFLOW = 5552 };
    uint32_t low = 1, high = 0;
    for (size_t at = 0; at < text.length; low %= MODULUS, high %= MODULUS)
        for (size_t end = MIN(at + BEFORE_OVERFLOW, text.length); at < end; at++)
            high += low += text.bytes[at];
    return high << 16 | low;
}

/* The share of all codes that one of this length takes up, out of 1 << LONGEST_CODE. */
static unsigned share_of(unsigned length)
{
    return length ? 1U << (LONGEST_CODE - length) : 0;
}

enum { LENGTH_SYMBOLS = 19, REPEAT = 16, FEW_ZEROS = 17 };

/* The code must be complete. Shorter codes come first, and then lower symbols. */
static unsigned take_length_symbol(struct bit_reader *bits, const uint8_t lengths[LENGTH_SYMBOLS])
{
    for (unsigned length = 1, rank = 0;; length++) {
        rank = take_code(bits, rank, 1);
        for (unsigned symbol = 0; symbol < LENGTH_SYMBOLS; symbol++)
            if (lengths[symbol] == length && rank-- == 0)
                return symbol;
    }
}

static bool has_own_codes(struct bit_reader *bits)
{
    static const uint8_t order[LENGTH_SYMBOLS] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                                  11, 4,  12, 3, 13, 2, 14, 1, 15};
    uint8_t lengths[LENGTH_SYMBOLS] = {0};
    unsigned literals = 257 + take_number(bits, 5), distances = 1 + take_number(bits, 5), shares = 0;
    for (unsigned i = 0, count = 4 + take_number(bits, 4); i < count; i++)
        shares += share_of(lengths[order[i]] = (uint8_t)take_number(bits, 3));
    if (literals > 286 || distances > 32 || shares != 1U << LONGEST_CODE)
        return false;
    shares = 0;
    for (unsigned at = 0, length = 0; at < literals && shares <= 1U << LONGEST_CODE;) {
        unsigned symbol = take_length_symbol(bits, lengths);
        unsigned count = symbol < REPEAT       ? 1
                         : symbol == REPEAT    ? 3 + take_number(bits, 2)
                         : symbol == FEW_ZEROS ? 3 + take_number(bits, 3)
                                               : 11 + take_number(bits, 7);
        length = symbol < REPEAT ? symbol : symbol == REPEAT ? length : 0;
        shares += MIN(count, literals - at) * share_of(length);
        at += count;
    }
    return shares == 1U << LONGEST_CODE;
}

static unsigned take_fixed_symbol(struct bit_reader *bits)
{
    unsigned code = take_code(bits, 0, 7);
    if (code < 24)
        return END_OF_BLOCK + code;
    code = take_code(bits, code, 1);
    return code < 192 ? code - 48 : code < 200 ? 280 + code - 192 : 144 + take_code(bits, code, 1) - 400;
}

/* What blocks with the fixed codes have given so far. */
struct decoded {
    size_t count, symbols, letters;
    bool has_others;
    uint8_t bytes[CONVINCING_SYMBOLS * LONGEST_COPY];
};

static bool take_copy(struct bit_reader *bits, unsigned symbol, struct decoded *out)
{
    unsigned code = symbol - 257, extra = code < 8 || code == 28 ? 0 : code / 4 - 1;
    unsigned length = code == 28 ? LONGEST_COPY
                                 : 3 + (code < 8 ? code : (4 + code % 4) << extra) + take_number(bits, extra);
    code = take_code(bits, 0, 5);
    extra = code < 4 ? 0 : code / 2 - 1;
    unsigned distance = 1 + (code < 4 ? code : (2 + code % 2) << extra) + take_number(bits, extra);
    if (symbol > 285 || distance - 1 >= out->count)
        return false;
    for (; length > 0; length--, out->count++)
        out->bytes[out->count] = out->bytes[out->count - distance];
    return true;
}

/* Unsure means that the block has ended. */
static enum header_check check_fixed_block(struct bit_reader *bits, struct decoded *out)
{
    for (unsigned symbol; (symbol = take_fixed_symbol(bits)) != END_OF_BLOCK;) {
        if (symbol > END_OF_BLOCK && !take_copy(bits, symbol, out))
            return HEADER_FALSE;
        if (symbol < END_OF_BLOCK) {
            out->bytes[out->count++] = (uint8_t)symbol;
            out->letters++;
            out->has_others |= symbol >= 0x7f || is_control(symbol);
        }
        if (++out->symbols == CONVINCING_SYMBOLS || (out->letters == CONVINCING_LETTERS && !out->has_others))
            return HEADER_TRUE;
    }
    return HEADER_UNSURE;
}

static bool has_deflate_data(struct bit_reader *bits)
{
    enum { STORED, FIXED, OWN_CODES, MOST_BLOCKS = 3 };
    struct decoded out;
    out.count = out.symbols = out.letters = 0;
    out.has_others = false;
    for (int blocks = 0; blocks < MOST_BLOCKS; blocks++) {
        unsigned is_last = take_bit(bits), kind = take_number(bits, 2);
        if (kind == STORED) {
            unsigned padding = take_number(bits, (unsigned)-bits->at % 8), length = take_number(bits, 16);
            return padding == 0 && (take_number(bits, 16) ^ length) == 0xffff;
        }
        if (kind != FIXED)
            return kind == OWN_CODES && has_own_codes(bits);
        enum header_check check = check_fixed_block(bits, &out);
        if (check != HEADER_UNSURE)
            return check == HEADER_TRUE;
        if (is_last) {
            bits->at = ROUND_UP(bits->at, 8);
            uint32_t low = take_number(bits, 16), high = take_number(bits, 16);
            return __builtin_bswap32(high << 16 | low) == adler_sum((struct text){out.bytes, out.count});
        }
    }
    return false;
}

enum header_check check_zlib_header(struct text text)
{
    struct bit_reader bits = {text, 16};
    if (text.length < 2)
        return text.length == 1 && (text.bytes[0] & 0x8f) == 8 ? HEADER_UNSURE : HEADER_FALSE;
    if (!is_zlib_pair(text.bytes[0], text.bytes[1]))
        return HEADER_FALSE;
    bool agrees = has_deflate_data(&bits);
    return bits.at > 8 * text.length ? HEADER_UNSURE : agrees ? HEADER_TRUE : HEADER_FALSE;
}
