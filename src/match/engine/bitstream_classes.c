#include "match/engine/bitstream_classes.h"

#include "rules/regex/frequency.h"

enum { MOST_IN_A_UNION = 8 };

/* A class's key. The ids of its wide sets follow. */
struct class_key {
    struct byteset narrow;
    uint32_t same_as, wide_count;
};

static const struct class_key *key_of(const struct intern *classes, uint32_t id)
{
    return intern_key(classes, id);
}

uint32_t class_add(struct intern *classes, struct class_members *members)
{
    ids_make_set(&members->wide);
    struct class_key key = {members->narrow, members->same_as, (uint32_t)members->wide.count};
    if (key.wide_count == 0)
        return intern_add(classes, &key, sizeof key);
    struct bytes whole = {0};
    bytes_append(&whole, &key, sizeof key);
    bytes_append(&whole, members->wide.items, key.wide_count * sizeof *members->wide.items);
    uint32_t id = intern_add(classes, whole.items, whole.count);
    free(whole.items);
    return id;
}

struct intern classes_create(const struct syntax *syntax)
{
    struct intern classes = {0};
    struct class_members all = {{{UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX}}, .same_as = 0};
    if (syntax_has_lines(syntax))
        bit_clear(all.narrow.words, (size_t)syntax->terminator);
    class_add(&classes, &all);
    return classes;
}

bool class_needs_symbols(const struct intern *classes, uint32_t id)
{
    return key_of(classes, id)->wide_count > 0 || key_of(classes, id)->same_as > 0;
}

struct byteset class_bytes(const struct intern *classes, uint32_t id)
{
    return key_of(classes, id)->narrow;
}

bool class_has_character(const struct intern *classes, uint32_t id, const struct charsets *charsets,
                         uint32_t code)
{
    const struct class_key *key = key_of(classes, id);
    const uint32_t *wide = (const uint32_t *)(key + 1);
    for (uint32_t i = 0; i < key->wide_count; i++) {
        enum context context = wide[i] >= WIDE_WORD ? syntax_context(charsets->syntax, code) : CONTEXT_OTHER;
        if (wide[i] < WIDE_WORD
                ? charset_contains(charsets, wide[i], code)
                : context == CONTEXT_WORD || (context == CONTEXT_INVALID && wide[i] == WIDE_WORD_OR_INVALID))
            return true;
    }
    return false;
}

/* The guesses are for English, so the number of members counts as well. */
double *class_chances(const struct intern *classes, const struct syntax *syntax)
{
    const double of_any_member = 0.03, of_a_wide_set = 0.1;
    double *chances = allocate(intern_count(classes), sizeof *chances);
    for (uint32_t id = 0; id < intern_count(classes); id++) {
        const struct class_key *key = key_of(classes, id);
        unsigned members = byteset_count(&key->narrow);
        double chance = members > 64 ? 1 : byteset_chance(syntax, &key->narrow) / 2 + of_any_member * members;
        chances[id] = MIN(chance + of_a_wide_set * (key->wide_count + (key->same_as > 0)), 1);
    }
    return chances;
}

struct bitstream_class class_test(struct byteset set)
{
    struct bitstream_class class = {.is_inverted = byteset_count(&set) > 128};
    for (int i = 0; class.is_inverted && i < 4; i++)
        set.words[i] = ~set.words[i];
    unsigned count = byteset_count(&set), first = byteset_next(&set, 0),
             difference = count == 2 ? byteset_next(&set, first + 1) ^ first : 0;
    bool is_byte = count == 1 || (count == 2 && !(difference & (difference - 1)));
    class.test = is_byte ? TEST_BYTE : set.words[2] | set.words[3] ? TEST_ROWS : TEST_ASCII;
    class.byte = (uint8_t)first;
    class.ignored_bits = (uint8_t)difference;
    FOR_EACH_BYTE (byte, &set)
        class.rows[byte >> 7][byte & 15] |= (uint8_t)(1U << (byte >> 4 & 7));
    return class;
}

/* Adds the classes that this one is the union of, if they are few. No class tells the bytes of one of `parts`
 * apart. */
static uint32_t add_parts(struct intern *classes, uint32_t id, const struct byte_classes *parts,
                          struct ids *members)
{
    struct byteset set = class_bytes(classes, id);
    uint32_t count = 0;
    for (unsigned part = 0; part < parts->count; part++)
        count += byteset_has(&set, parts->example[part]);
    if (id == 0 || class_needs_symbols(classes, id) || count < 2 || count > MOST_IN_A_UNION)
        return 0;
    for (unsigned part = 0; part < parts->count; part++) {
        if (!byteset_has(&set, parts->example[part]))
            continue;
        struct class_members own = {0};
        FOR_EACH_BYTE (byte, &set)
            if (parts->of[byte] == part)
                byteset_add(&own.narrow, byte);
        uint32_t member = class_add(classes, &own);
        ARRAY_PUSH(*members, member);
    }
    return count;
}

void classes_write(struct intern *classes, const struct syntax *syntax, struct bitstream_table *header,
                   struct bytes *out, struct ids *places)
{
    enum { FEWEST_WORTH_PARTING = 32 };
    struct byte_classes parts = ONE_BYTE_CLASS;
    size_t given = intern_count(classes);
    for (uint32_t id = 0; given >= FEWEST_WORTH_PARTING && id < given; id++)
        byte_classes_refine(&parts, &key_of(classes, id)->narrow);
    ARRAY(struct bitstream_class) kept = {0}, unions = {0};
    struct ids members = {0};
    for (uint32_t id = 0; id < intern_count(classes); id++) {
        uint32_t first = (uint32_t)members.count,
                 count = given > 2 * (size_t)parts.count ? add_parts(classes, id, &parts, &members) : 0,
                 same_as = key_of(classes, id)->same_as;
        ARRAY_PUSH(*places, count ? ~(uint32_t)unions.count : (uint32_t)kept.count);
        if (count)
            ARRAY_PUSH(unions, (struct bitstream_class){.test = TEST_UNION, .first = first, .count = count});
        else if (same_as)
            ARRAY_PUSH(kept, (struct bitstream_class){
                                 .test = TEST_SAME, .byte = (uint8_t)syntax->terminator, .count = same_as});
        else
            ARRAY_PUSH(kept, class_test(class_bytes(classes, id)));
    }
    header->kept_classes = (uint32_t)kept.count;
    header->class_count = (uint32_t)places->count;
    for (size_t id = 0; id < places->count; id++)
        places->items[id] =
            places->items[id] < kept.count ? places->items[id] : header->kept_classes + ~places->items[id];
    for (size_t i = 0; i < members.count; i++)
        members.items[i] = places->items[members.items[i]];
    header->classes = bytes_append_section(out, kept.items, kept.count * sizeof *kept.items);
    bytes_append(out, unions.items, unions.count * sizeof *unions.items);
    header->members = bytes_append_section(out, members.items, members.count * sizeof *members.items);
    free(kept.items);
    free(unions.items);
    free(members.items);
}

static unsigned row_of(const struct byteset *set, unsigned high)
{
    return set->words[high / 4] >> high % 4 * 16 & 0xffff;
}

/* Returns the operand. */
static uint32_t add_boxes(struct byteset set, struct ids *boxes)
{
    const unsigned lows = NIBBLE_STREAMS / 2;
    size_t first = boxes->count;
    bool is_inverted = byteset_count(&set) > 128;
    for (int i = 0; is_inverted && i < 4; i++)
        set.words[i] = ~set.words[i];
    for (unsigned high = 0, end; high < 16; high = end) {
        for (end = high + 1; end < 16 && row_of(&set, end) == row_of(&set, high);)
            end++;
        for (unsigned row = row_of(&set, high); row; row &= row + (row & -row)) {
            const unsigned streams[] = {high, end, lows + lowest_bit(row),
                                        lows + lowest_bit(row + (row & -row))};
            for (int i = 0; i < 4; i++)
                ARRAY_PUSH(*boxes, streams[i] * STREAM_BYTES);
        }
    }
    while (boxes->count < first + 4)
        ARRAY_PUSH(*boxes, 0);
    return (uint32_t)(first / 4 * BOX_UNIT + (boxes->count - first) / 4 - 1) +
           (is_inverted ? INVERTS_BOXES : 0);
}

struct byteset class_bytes_in_kernel(const struct intern *classes, uint32_t id)
{
    return class_bytes(classes, key_of(classes, id)->same_as ? 0 : id);
}

void classes_write_boxes(const struct intern *classes, const struct syntax *syntax,
                         struct bitstream_table *header, struct bytes *out, struct ids *places)
{
    struct ids boxes = {0};
    for (uint32_t id = 0; id < intern_count(classes); id++) {
        uint32_t operand = add_boxes(class_bytes_in_kernel(classes, id), &boxes);
        ARRAY_PUSH(*places, operand);
        header->needs_ascii |= syntax->utf8 && class_needs_symbols(classes, id);
    }
    header->members = bytes_append_section(out, boxes.items, boxes.count * sizeof *boxes.items);
    free(boxes.items);
}
