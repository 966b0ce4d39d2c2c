#include "match/engine/bitstream_symbols.h"

#include "match/automaton/wide_columns.h"

enum { FIRST_SYMBOL = 0x80, UNKNOWN = 0x100 };

/* The symbols of the characters that share their first two bytes are a leaf. Leaf 0 has none, each symbol has
 * a leaf of its own, and so has each start of a character of three bytes. */
enum { LEAF = 64, LAST_LEAF_KEY = 0x3f3f, MOST_LEAVES = 1 + (UNKNOWN - FIRST_SYMBOL) + 16 * LEAF };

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
    struct wide_columns *known;        /* NULL until a multibyte character is met */
    uint8_t of_lead[TRANSLATED_LEADS]; /* the symbol of all characters with that first byte, or 0 */
    uint16_t met[TRANSLATED_LEADS];    /* how many leaves have been learnt for it */
    size_t lessons;
    uint16_t *leaf_of, last_leaf;
    uint8_t (*leaves)[LEAF]; /* 0 for a character that has not been met */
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
    free(symbols->leaf_of);
    free(symbols->leaves);
    free(symbols->wide.items);
    free(symbols);
}

size_t symbols_memory(const struct symbols *symbols)
{
    size_t leaves = (LAST_LEAF_KEY + 1) * sizeof *symbols->leaf_of + MOST_LEAVES * sizeof *symbols->leaves;
    return !symbols ? 0
                    : sizeof *symbols + intern_memory(&symbols->classes) +
                          (symbols->known ? symbols->known->memory + leaves : 0);
}

size_t symbols_learnt(const struct symbols *symbols)
{
    return symbols ? symbols->lessons : 0;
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

static size_t leaf_key(const uint8_t *bytes)
{
    return (bytes[0] | (size_t)bytes[1] << 8) & LAST_LEAF_KEY;
}

static bool is_same_kind(const struct symbols *symbols, uint32_t code, uint32_t other)
{
    for (const struct wide_class *class = symbols->wide.items;
         class < symbols->wide.items + symbols->wide.count; class ++)
        if (class_has_character(&symbols->classes, class->id, symbols->charsets, code) !=
            class_has_character(&symbols->classes, class->id, symbols->charsets, other))
            return false;
    return true;
}

/* Once a first byte has been met a few times, it is worth finding out whether all the characters that it
 * begins have one symbol. Some that 0xe0 and 0xed begin are not valid. */
static void learn_lead(struct symbols *symbols, uint8_t lead, uint32_t code, uint32_t symbol)
{
    enum { FEW = 3 };
    size_t entry = lead - (size_t)FIRST_LEAD;
    uint32_t count = lead < FIRST_LONG_LEAD ? LEAF : LEAF * LEAF, first = code - code % count;
    if (lead == 0xe0 || lead == 0xed || ++symbols->met[entry] != FEW)
        return;
    for (uint32_t other = first; other < first + count; other++)
        if (!is_same_kind(symbols, code, other))
            return;
    symbols->of_lead[entry] = (uint8_t)symbol;
}

/* For a character of two or three bytes. The byte after one of two is another's, so its leaf has the symbol
 * everywhere. */
static void learn_leaf(struct symbols *symbols, const uint8_t *bytes, uint32_t code, uint32_t symbol)
{
    uint16_t *leaf = &symbols->leaf_of[leaf_key(bytes)];
    if (symbols->leaves[*leaf][bytes[2] % LEAF])
        return;
    if (bytes[0] < FIRST_LONG_LEAD) {
        *leaf = (uint16_t)(symbol - FIRST_SYMBOL + 1);
        memset(symbols->leaves[*leaf], (int)symbol, LEAF);
    } else {
        *leaf = *leaf ? *leaf : ++symbols->last_leaf;
        for (uint32_t i = 0; i < LEAF; i++)
            if (is_same_kind(symbols, code, code - code % LEAF + i))
                symbols->leaves[*leaf][i] = (uint8_t)symbol;
    }
    learn_lead(symbols, bytes[0], code, symbol);
    symbols->lessons++;
}

/* The 64 bytes of a block that one word of a stream stands for. */
struct word {
    const uint8_t *bytes;
    uint8_t *copy;      /* in which a character's first byte becomes its symbol */
    size_t left;        /* of the block */
    uint64_t high;      /* the bytes above 127 that no character of the word before has taken */
    uint64_t followers; /* found: those that start no character */
    uint64_t spilt;     /* found: the same in the next word */
};

/* For characters of two and three bytes, all known. No step waits for the one before. */
static bool translate_quickly(const struct symbols *symbols, struct word *word,
                              const struct utf8_bits bits[2])
{
    const uint16_t *leaf_of = symbols->leaf_of;
    uint8_t(*leaves)[LEAF] = symbols->leaves, *copy = word->copy, all = FIRST_SYMBOL;
    const uint8_t *bytes = word->bytes;
    word->followers = bits->leads << 1 | bits->long_leads << 2;
    word->spilt = bits->leads >> 63 | bits->long_leads >> 62;
    if (word->followers != (word->high & ~bits->leads) || (word->spilt & (bits[1].leads | ~bits[1].high)))
        return false;
    for (uint64_t left = bits->untranslated; left; left &= left - 1) {
        size_t at = lowest_bit(left);
        all &= copy[at] = leaves[leaf_of[leaf_key(bytes + at)]][bytes[at + 2] % LEAF];
    }
    return all;
}

/* Returns false if the symbols have run out. */
static bool translate_carefully(struct symbols *symbols, struct word *word)
{
    word->followers = word->spilt = 0;
    for (uint64_t left = word->high; left; left &= (left - 1) & ~word->followers) {
        uint32_t code;
        size_t at = lowest_bit(left), length = utf8_decode(word->bytes + at, word->left - at, &code);
        uint32_t symbol = wide_column_of(symbols->known, code);
        if (symbol == UNKNOWN) {
            if ((symbol = learn_symbol(symbols, code)) >= UNKNOWN)
                return false;
            if (length == 2 || length == 3)
                learn_leaf(symbols, word->bytes + at, code, symbol);
        }
        word->copy[at] = (uint8_t)symbol;
        word->followers |= ((1ULL << length) - 2) << at;
        word->spilt = ((1ULL << length) - 2) >> 1 >> (63 - at);
    }
    return true;
}

static void keep_bits(struct utf8_bits *bits, uint64_t kept)
{
    *bits = (struct utf8_bits){.high = bits->high & kept,
                               .leads = bits->leads & kept,
                               .long_leads = bits->long_leads & kept,
                               .untranslated = bits->untranslated & kept};
}

/* Each character's symbol is written over its first byte: by a vector loop where that byte is enough to tell
 * it, or else from the leaves, or else by decoding. Then the other bytes are dropped. */
bool symbols_rewrite(struct symbols *symbols, const struct simd *simd, const uint8_t *block,
                     struct span within, struct symbol_text *out)
{
    size_t words = bitmap_words(within.end);
    uint64_t in_first = UINT64_MAX << within.start, in_last = UINT64_MAX >> (words * 64 - within.end),
             spilt = 0;
    if (!symbols->known) {
        symbols->known = wide_columns_create(symbols->ascii, UNKNOWN);
        symbols->leaf_of = allocate(LAST_LEAF_KEY + 1, sizeof *symbols->leaf_of);
        symbols->leaves = allocate(MOST_LEAVES, sizeof *symbols->leaves);
        symbols->last_leaf = UNKNOWN - FIRST_SYMBOL;
    }
    ARRAY_RESERVE(out->characters, words);
    ARRAY_RESERVE(out->bits, words + 1);
    uint64_t *characters = out->characters.items;
    struct utf8_bits *bits = out->bits.items;
    uint8_t *copy = bytes_room(&out->bytes, within.end + 2 * (size_t)TEXT_MARGIN) + TEXT_MARGIN;
    simd->translate_leads(symbols->of_lead, block, words, copy, bits);
    keep_bits(bits, in_first);
    keep_bits(bits + words - 1, in_last);
    bits[words] = (struct utf8_bits){0};
    for (size_t i = 0; i < words; i++) {
        struct word word = {.bytes = block + i * 64,
                            .copy = copy + i * 64,
                            .left = within.end - i * 64,
                            .high = bits[i].high & ~spilt};
        if (word.high && !translate_quickly(symbols, &word, bits + i) && !translate_carefully(symbols, &word))
            return false;
        characters[i] = ~(word.followers | spilt);
        spilt = word.spilt;
    }
    characters[0] &= in_first;
    characters[words - 1] &= in_last;
    out->length = simd->compress_bytes(copy, characters, words);
    return true;
}
