#include "engine/bitstream_symbols.h"

#include "automaton/wide_columns.h"

enum { FIRST_SYMBOL = 0x80, UNKNOWN = 0x100 };

struct wide_class {
    uint32_t id;
    struct byteset members;
    struct bitstream_class *test;
};

struct symbols {
    struct intern classes, kinds; /* a kind of character is the list of the classes that it is in */
    const struct charsets *charsets;
    ARRAY(struct wide_class) wide;
    uint16_t ascii[FIRST_SYMBOL];
    struct wide_columns *known; /* NULL until a multibyte character is met */
};

struct symbols *symbols_create(struct intern *classes, const struct ids *places,
                               const struct charsets *charsets, struct bitstream_class *tests)
{
    struct symbols *symbols = NULL;
    for (uint32_t id = 0; charsets->syntax->utf8 && id < intern_count(classes); id++) {
        if (!class_needs_symbols(classes, id))
            continue;
        symbols = symbols ? symbols : allocate(1, sizeof *symbols);
        ARRAY_PUSH(symbols->wide,
                   (struct wide_class){id, class_bytes(classes, id), &tests[places->items[id]]});
    }
    if (!symbols)
        return NULL;
    for (int byte = 0; byte < FIRST_SYMBOL; byte++)
        symbols->ascii[byte] = (uint16_t)byte;
    symbols->charsets = charsets;
    symbols->classes = *classes;
    *classes = (struct intern){0};
    return symbols;
}

void symbols_free(struct symbols *symbols)
{
    if (!symbols)
        return;
    intern_free(&symbols->classes);
    intern_free(&symbols->kinds);
    wide_columns_free(symbols->known);
    free(symbols->wide.items);
    free(symbols);
}

/* UNKNOWN or more if the symbols have run out. */
static uint32_t learn_symbol(struct symbols *symbols, uint32_t code)
{
    struct ids kind = {0};
    for (uint32_t i = 0; i < symbols->wide.count; i++)
        if (class_has_character(&symbols->classes, symbols->wide.items[i].id, symbols->charsets, code))
            ARRAY_PUSH(kind, i);
    uint32_t symbol = FIRST_SYMBOL + intern_add(&symbols->kinds, kind.items, kind.count * sizeof *kind.items);
    for (size_t i = 0; symbol < UNKNOWN && i < kind.count; i++) {
        struct wide_class *class = &symbols->wide.items[kind.items[i]];
        if (!byteset_has(&class->members, symbol)) {
            byteset_add(&class->members, symbol);
            *class->test = class_test(class->members);
        }
    }
    if (symbol < UNKNOWN)
        wide_columns_add(symbols->known, code, (uint16_t)symbol);
    free(kind.items);
    return symbol;
}

/* The slow way, for the characters that start from `*at` up to `end`. Returns NULL if the symbols have run
 * out. */
static uint8_t *rewrite_carefully(struct symbols *symbols, struct text block, size_t *at, size_t end,
                                  uint64_t *characters, uint8_t *to)
{
    while (*at < end) {
        uint32_t code;
        bit_set(characters, *at);
        *at += utf8_decode(block.bytes + *at, block.length - *at, &code);
        uint32_t symbol = code < FIRST_SYMBOL ? code : wide_column_of(symbols->known, code);
        if (symbol == UNKNOWN && (symbol = learn_symbol(symbols, code)) >= UNKNOWN)
            return NULL;
        *to++ = (uint8_t)symbol;
    }
    return to;
}

/* Takes the bytes that are no continuation for the characters' starts, so that no step waits for the one
 * before. That was right if all were known, and their lengths add up. Returns NULL if not. */
static uint8_t *rewrite_quickly(const struct wide_columns *known, const uint8_t *bytes, uint64_t starts,
                                size_t *covered, uint8_t *to)
{
    size_t total = 0, length = 0, last = 0;
    unsigned all = 0;
    for (uint64_t left = starts; left; left &= left - 1, total += length) {
        unsigned symbol = wide_column_at(known, bytes + (last = lowest_bit(left)), &length);
        all |= symbol;
        *to++ = (uint8_t)symbol;
    }
    bool is_right =
        starts && all < UNKNOWN && lowest_bit(starts) == *covered && *covered + total == last + length;
    *covered = last + length;
    return is_right ? to : NULL;
}

bool symbols_rewrite(struct symbols *symbols, const struct simd *simd, const uint8_t *block,
                     struct span within, struct symbol_text *out)
{
    static const struct bitstream_class no_continuation = {TEST_BYTE, true, 0x80, 0x3f, .first = 0};
    size_t words = bitmap_words(within.end), at = within.start;
    if (!symbols->known)
        symbols->known = wide_columns_create(symbols->ascii, UNKNOWN);
    ARRAY_RESERVE(out->characters, words);
    uint64_t *characters = out->characters.items;
    uint8_t *first = bytes_room(&out->bytes, within.end + 2 * (size_t)TEXT_MARGIN) + TEXT_MARGIN, *to = first;
    simd->find_class(&no_continuation, block, words, characters);
    characters[0] &= UINT64_MAX << within.start;
    characters[words - 1] &= UINT64_MAX >> (words * 64 - within.end);
    for (size_t word = 0; to && word < words; word++) {
        size_t base = word * 64, end = MIN(base + 64, within.end), covered = at - base;
        uint8_t *next;
        if (characters[word] == UINT64_MAX && is_ascii(block + base, 64)) {
            to = mempcpy(to, block + base, 64);
            at = end;
        } else if ((next = rewrite_quickly(symbols->known, block + base, characters[word], &covered, to)) &&
                   base + covered >= end) {
            to = next;
            at = base + covered;
        } else {
            to = rewrite_carefully(symbols, (struct text){block, within.end}, &at, end, characters, to);
        }
    }
    out->length = to ? (size_t)(to - first) : 0;
    return to != NULL;
}
