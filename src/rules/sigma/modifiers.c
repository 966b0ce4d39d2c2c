#include "rules/sigma/modifiers.h"

#include "rules/regex/cursor.h"

enum { MOST_VARIANTS = 4000, MOST_SPELLED = 16 << 20 };

enum switch_kind { NO_SWITCH, SWITCH_ALL, SWITCH_NEGATED, SWITCH_EXPANDS };

/* `kind` is TEST_ALL for those that give no type. */
static const struct modifier {
    const char *name;
    enum step step;
    enum test_kind kind;
    enum time_part part;
    enum switch_kind turns_on;
    uint8_t flags;
    char regex_option;
} known[] = {
    {"contains", ADD_BOTH, .flags = OPEN_START | OPEN_END},
    {"startswith", ADD_END, .flags = OPEN_END},
    {"endswith", ADD_START, .flags = OPEN_START},
    {"all", NO_STEP, .turns_on = SWITCH_ALL},
    {"neq", NO_STEP, .turns_on = SWITCH_NEGATED},
    {"expand", NO_STEP, .turns_on = SWITCH_EXPANDS},
    {"cased", NO_STEP, .flags = IS_CASED},
    {"windash", .step = WINDASH},
    {"wide", .step = UTF16LE},
    {"utf16le", .step = UTF16LE},
    {"utf16be", .step = UTF16BE},
    {"utf16", .step = UTF16},
    {"base64", .step = BASE64},
    {"base64offset", .step = BASE64_OFFSET},
    {"re", NO_STEP, .kind = TEST_REGEX},
    {"i", NO_STEP, .regex_option = 'i'},
    {"ignorecase", NO_STEP, .regex_option = 'i'},
    {"m", NO_STEP, .regex_option = 'm'},
    {"multiline", NO_STEP, .regex_option = 'm'},
    {"s", NO_STEP, .regex_option = 's'},
    {"dotall", NO_STEP, .regex_option = 's'},
    {"cidr", NO_STEP, .kind = TEST_BLOCKS},
    {"exists", NO_STEP, .kind = TEST_EXISTS},
    {"fieldref", NO_STEP, .kind = TEST_REFERENCE},
    {"lt", NO_STEP, TEST_NUMBERS, .flags = ACCEPTS_LESS},
    {"lte", NO_STEP, TEST_NUMBERS, .flags = ACCEPTS_LESS | ACCEPTS_EQUAL},
    {"gt", NO_STEP, TEST_NUMBERS, .flags = ACCEPTS_GREATER},
    {"gte", NO_STEP, TEST_NUMBERS, .flags = ACCEPTS_GREATER | ACCEPTS_EQUAL},
    {"minute", NO_STEP, TEST_NUMBERS, .part = PART_MINUTE},
    {"hour", NO_STEP, TEST_NUMBERS, .part = PART_HOUR},
    {"day", NO_STEP, TEST_NUMBERS, .part = PART_DAY},
    {"week", NO_STEP, TEST_NUMBERS, .part = PART_WEEK},
    {"month", NO_STEP, TEST_NUMBERS, .part = PART_MONTH},
    {"year", NO_STEP, TEST_NUMBERS, .part = PART_YEAR},
};

static bool may_follow(const struct modifiers *own, const struct modifier *next)
{
    if (next->regex_option)
        return own->kind == TEST_REGEX;
    if (next->step != NO_STEP)
        return own->step_count < MOST_STEPS &&
               (own->kind == TEST_STRINGS ||
                (next->step <= ADD_BOTH && (own->kind == TEST_REGEX || own->kind == TEST_REFERENCE)));
    if (next->kind == TEST_NUMBERS && own->kind == TEST_NUMBERS)
        return next->part ? !own->part : !(own->flags & (ACCEPTS_LESS | ACCEPTS_GREATER));
    return next->kind == TEST_ALL || (own->kind == TEST_STRINGS && own->step_count == 0);
}

static void take_modifier(struct modifiers *own, const struct modifier *next)
{
    if (next->step != NO_STEP)
        own->steps[own->step_count++] = next->step;
    if (next->regex_option && !strchr(own->regex_options, next->regex_option))
        own->regex_options[strlen(own->regex_options)] = next->regex_option;
    own->kind = next->kind == TEST_ALL ? own->kind : next->kind;
    own->part = next->part ? next->part : own->part;
    own->flags |= next->flags;
    own->is_all |= next->turns_on == SWITCH_ALL;
    own->is_negated |= next->turns_on == SWITCH_NEGATED;
    own->expands |= next->turns_on == SWITCH_EXPANDS;
}

bool modifiers_read(struct modifiers *modifiers, const char *chain, struct error *error)
{
    *modifiers = (struct modifiers){.kind = TEST_STRINGS};
    for (size_t length; *chain++ == '|'; chain += length) {
        const struct modifier *next = known;
        length = strcspn(chain, "|");
        while (next < known + COUNT_OF(known) &&
               (strncmp(next->name, chain, length) != 0 || next->name[length]))
            next++;
        if (next == known + COUNT_OF(known))
            return FAIL(error, "|%.*s is no modifier", (int)length, chain);
        if (!may_follow(modifiers, next))
            return FAIL(error, "the modifier |%s cannot stand there", next->name);
        take_modifier(modifiers, next);
    }
    return true;
}

static void end_variant(struct variants *out)
{
    bytes_room(&out->text, 0);
    ARRAY_PUSH(out->ends, (uint32_t)out->text.count);
}

/* A backslash is itself, unless a wildcard or another backslash follows. */
static void read_wildcards(struct text value, struct variants *out)
{
    uint8_t *to = bytes_room(&out->text, value.length);
    for (size_t at = 0; at < value.length; at++) {
        uint8_t byte = value.bytes[at];
        if (byte == '\\' && at + 1 < value.length && is_one_of(value.bytes[at + 1], "*?\\"))
            *to++ = value.bytes[++at];
        else
            *to++ = byte == '*' ? ANY_RUN : byte == '?' ? ANY_CHARACTER : byte;
    }
    out->text.count = (size_t)(to - out->text.items);
    end_variant(out);
}

static bool is_in_word(struct text text, size_t at)
{
    uint8_t byte = at < text.length ? text.bytes[at] : ' ';
    return ascii_is_letter(byte) || digit_value(byte) < 10 || byte == '_' || (byte >= 0x80 && byte < ANY_RUN);
}

/* As in pySigma, only a dash that starts a word is an option's. */
static void mark_dashes(struct text text, struct variants *out)
{
    for (size_t at = 0; at < text.length; at++) {
        size_t length = dash_length(text_after(text, at));
        bool starts_option = length > 0 && !is_in_word(text, at - 1) && is_in_word(text, at + length) &&
                             dash_length(text_after(text, at + length)) == 0;
        bytes_put(&out->text, starts_option ? ANY_DASH : text.bytes[at]);
        at += starts_option ? length - 1 : 0;
    }
    end_variant(out);
}

/* Writes out the first dash. */
static void spell_dash(struct text text, struct variants *out)
{
    const uint8_t *dash = memchr(text.bytes, ANY_DASH, text.length);
    size_t before = dash ? (size_t)(dash - text.bytes) : text.length;
    for (size_t i = 0; i < (dash ? DASH_COUNT : 1); i++) {
        struct text after = text_after(text, before + 1);
        bytes_append(&out->text, text.bytes, before);
        bytes_append_string(&out->text, dash ? dashes[i] : "");
        bytes_append(&out->text, after.bytes, after.length);
        end_variant(out);
    }
}

/* Each byte becomes the character of its number. */
static void put_unit(struct bytes *out, uint32_t unit, enum step step)
{
    for (unsigned i = 0; i < 2; i++) {
        uint8_t *room = bytes_room(out, UTF8_MAX);
        out->count += utf8_encode((uint8_t)(unit >> 8 * (i ^ (step == UTF16BE))), room);
    }
}

static void encode_utf16(struct text text, enum step step, struct variants *out)
{
    if (step == UTF16)
        put_unit(&out->text, 0xfeff, step);
    for (size_t at = 0; at < text.length;) {
        uint32_t code;
        at += utf8_decode(text.bytes + at, text.length - at, &code);
        if (code >= INVALID_BYTE) {
            bytes_put(&out->text, text.bytes[at - 1]);
            continue;
        }
        if (code > 0xffff)
            put_unit(&out->text, 0xd800 | (code - 0x10000) >> 10, step);
        put_unit(&out->text, code > 0xffff ? 0xdc00 | (code & 0x3ff) : code, step);
    }
    end_variant(out);
}

/* With a shift, it writes only the digits that do not depend on the bytes before and after. */
static void encode_base64(struct text text, bool is_wide, int shift, struct variants *out)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint32_t bits = 0, code;
    unsigned held = 8 * (unsigned)MAX(shift, 0), unknown = (held + 5) / 6;
    size_t count = 0;
    for (size_t at = 0; at < text.length;) {
        code = text.bytes[at];
        at += is_wide ? utf8_decode(text.bytes + at, text.length - at, &code) : 1;
        bits = bits << 8 | (uint8_t)code;
        for (held += 8; held >= 6; held -= 6)
            if (count++ >= unknown)
                bytes_put(&out->text, (uint8_t)digits[bits >> (held - 6) & 63]);
    }
    if (shift < 0 && held > 0) {
        bytes_put(&out->text, (uint8_t)digits[bits << (6 - held) & 63]);
        bytes_append_string(&out->text, held == 2 ? "==" : "=");
    }
    end_variant(out);
}

static bool take_step(enum step step, struct text text, bool is_wide, struct variants *out,
                      struct error *error)
{
    if (step <= ADD_BOTH) {
        bytes_append(&out->text, (uint8_t[]){ANY_RUN}, step != ADD_END);
        bytes_append(&out->text, text.bytes, text.length);
        bytes_append(&out->text, (uint8_t[]){ANY_RUN}, step != ADD_START);
        end_variant(out);
    } else if (step == WINDASH) {
        mark_dashes(text, out);
    } else if (step < BASE64) {
        encode_utf16(text, step, out);
    } else if (!utf8_is_valid(text.bytes, text.length)) {
        return FAIL(error, "a value with wildcards cannot be encoded in base64");
    } else {
        for (int shift = step == BASE64 ? -1 : 0; shift < (step == BASE64 ? 0 : 3); shift++)
            encode_base64(text, is_wide, shift, out);
    }
    return true;
}

/* Makes the second list, which has just been written, the first. */
static bool turn(struct variants lists[2], struct error *error)
{
    struct variants old = lists[0];
    lists[0] = lists[1];
    lists[1] = old;
    lists[1].text.count = lists[1].ends.count = 0;
    return (lists[0].ends.count <= MOST_VARIANTS && lists[0].text.count <= MOST_SPELLED) ||
           FAIL(error, "its modifiers make too many strings of a value");
}

static bool spell_dashes(struct variants lists[2], bool spells_all, struct error *error)
{
    for (bool goes_on = true; goes_on && memchr(lists->text.items, ANY_DASH, lists->text.count);
         goes_on = spells_all) {
        for (size_t i = 0; i < lists->ends.count; i++)
            spell_dash(variant_at(lists, i), &lists[1]);
        if (!turn(lists, error))
            return false;
    }
    return true;
}

/* A pattern has no ANY_RUN at its ends, and a mark where it had none. */
static void anchor(struct text text, struct variants *out)
{
    size_t start = 0, end = text.length;
    while (start < end && text.bytes[start] == ANY_RUN)
        start++;
    while (end > start && text.bytes[end - 1] == ANY_RUN)
        end--;
    bytes_append(&out->text, (uint8_t[]){VALUE_START}, start == 0);
    bytes_append(&out->text, text.bytes + start, end - start);
    bytes_append(&out->text, (uint8_t[]){VALUE_END},
                 text.length == 0 || text.bytes[text.length - 1] != ANY_RUN);
    end_variant(out);
}

/* The first dash is always written out, so that a short option such as ` -s ` is a whole literal. */
bool spell_value(const struct modifiers *modifiers, struct text value, struct variants lists[2],
                 struct error *error)
{
    bool is_wide = false;
    lists[0].text.count = lists[0].ends.count = lists[1].text.count = lists[1].ends.count = 0;
    read_wildcards(value, lists);
    for (const enum step *step = modifiers->steps; step < modifiers->steps + modifiers->step_count; step++) {
        if (*step > WINDASH && !spell_dashes(lists, true, error))
            return false;
        for (size_t i = 0; i < lists->ends.count; i++)
            if (!take_step(*step, variant_at(lists, i), is_wide, &lists[1], error))
                return false;
        if (!turn(lists, error))
            return false;
        is_wide = *step > WINDASH ? *step < BASE64 : is_wide;
    }
    if (!spell_dashes(lists, false, error))
        return false;
    for (size_t i = 0; i < lists->ends.count; i++)
        anchor(variant_at(lists, i), &lists[1]);
    return turn(lists, error);
}

void variants_free(struct variants *variants)
{
    free(variants->text.items);
    free(variants->ends.items);
}
