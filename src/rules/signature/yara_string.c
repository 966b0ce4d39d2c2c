#include "rules/signature/yara_string.h"

#include "rules/signature/hex.h"
#include "rules/signature/modifiers.h"
#include "rules/signature/regex_string.h"

enum {
    ALPHABET = 64,
    KEYS_A_SPELLING = 8 /* with fullword, or PCRE2 could not hold them */
};

struct modifiers {
    unsigned flags;
    uint64_t first_key, last_key;
    uint8_t alphabet[ALPHABET];
};

static bool read_key(struct cursor *cursor, uint64_t *key)
{
    skip_blanks(cursor);
    bool is_read = cursor_number(cursor,
                                 cursor_take(cursor, "0x")   ? 16
                                 : cursor_take(cursor, "0o") ? 8
                                                             : 10,
                                 SIZE_MAX, key) > 0;
    skip_blanks(cursor);
    return is_read && *key < 256;
}

static bool read_arguments(struct reading *reading, enum modifier modifier, struct modifiers *modifiers)
{
    struct cursor *cursor = &reading->cursor;
    if (modifier == XOR) {
        bool is_read = read_key(cursor, &modifiers->first_key);
        modifiers->last_key = modifiers->first_key;
        return (is_read && (!cursor_take(cursor, "-") || read_key(cursor, &modifiers->last_key)) &&
                modifiers->first_key <= modifiers->last_key && cursor_take(cursor, ")")) ||
               FAIL(reading->error, "expected xor(KEY) or xor(FIRST-LAST), from 0 to 255");
    }
    struct bytes text = reading->body;
    reading->body = (struct bytes){0};
    skip_blanks(cursor);
    bool is_read = cursor_sees(cursor, "\"") && read_quoted(reading) && reading->body.count == ALPHABET &&
                   (skip_blanks(cursor), cursor_take(cursor, ")"));
    if (is_read)
        memcpy(modifiers->alphabet, reading->body.items, ALPHABET);
    free(reading->body.items);
    reading->body = text;
    return is_read || FAIL(reading->error, "expected an alphabet of 64 bytes, in quotes");
}

/* In a rule they end at the next string or at the condition. */
static bool read_modifiers(struct reading *reading, unsigned allowed, const char *kind,
                           struct modifiers *modifiers)
{
    static const char *const names[] = {"nocase",  "wide", "ascii",  "fullword",
                                        "private", "xor",  "base64", "base64wide"};
    struct cursor *cursor = &reading->cursor;
    for (skip_blanks(cursor); cursor_left(cursor) > 0; skip_blanks(cursor)) {
        struct text word = read_word(cursor);
        unsigned index = 0;
        while (index < COUNT_OF(names) && !is_word(word, names[index]))
            index++;
        if (index == COUNT_OF(names) || !(allowed >> index & 1)) {
            cursor->at = word.bytes;
            if (reading->rule.length > 0 && (word.length == 0 || is_word(word, "condition")))
                return true;
            return word.length == 0
                       ? FAIL(reading->error, "expected a modifier or the end of the line")
                       : FAIL(reading->error,
                              "$%.*s cannot be honoured: the modifier '%.*s' is not supported on %s",
                              (int)reading->name.length, (const char *)reading->name.bytes, (int)word.length,
                              (const char *)word.bytes, kind);
        }
        modifiers->flags |= 1U << index;
        reading->is_private |= 1U << index == PRIVATE;
        modifiers->last_key = 1U << index == XOR ? 255 : modifiers->last_key;
        if (1U << index >= XOR && (skip_blanks(cursor), cursor_take(cursor, "(")) &&
            !read_arguments(reading, 1U << index, modifiers))
            return false;
    }
    return true;
}

static void write_text(struct bytes *regex, struct text text, bool is_wide, uint8_t key)
{
    for (size_t i = 0; i < text.length; i++) {
        append_byte_regex(regex, text.bytes[i] ^ key);
        if (is_wide)
            append_byte_regex(regex, key);
    }
}

/* Text can begin at three places in a group of base64. Each gives the digits that the bytes around it cannot
 * change. */
static void write_base64(struct bytes *regex, struct text text, bool is_wide,
                         const struct modifiers *modifiers)
{
    size_t length = text.length << is_wide;
    struct bytes digits = {0};
    for (size_t lead = 0; lead < 3; lead++, digits.count = 0) {
        for (size_t bit = ROUND_UP(8 * lead, 6) - 8 * lead; bit + 6 <= 8 * length; bit += 6) {
            unsigned pair = 0;
            for (size_t at = bit / 8; at < bit / 8 + 2; at++)
                pair = pair << 8 | (at < length && !(is_wide && at % 2) ? text.bytes[at >> is_wide] : 0);
            bytes_put(&digits, modifiers->alphabet[pair >> (10 - bit % 8) & 63]);
        }
        for (unsigned form = BASE64; digits.count > 0 && form <= BASE64_WIDE; form *= 2) {
            if (modifiers->flags & form) {
                begin_branch(regex, 0);
                write_text(regex, (struct text){digits.items, digits.count}, form == BASE64_WIDE, 0);
            }
        }
    }
    free(digits.items);
}

static void write_keys(struct bytes *regex, struct text text, unsigned flags, unsigned first, unsigned last)
{
    bytes_append_string(regex, flags & NOCASE ? "(?i)" : flags & XOR ? "(?-i)" : "");
    size_t start = regex->count;
    for (int is_wide = 0; is_wide < 2; is_wide++) {
        for (unsigned key = first; has_form(flags, is_wide) && key <= last; key++) {
            begin_branch(regex, start);
            write_fence(regex, flags, "<!", is_wide);
            write_text(regex, text, is_wide, (uint8_t)key);
            write_fence(regex, flags, "!", is_wide);
        }
    }
}

/* Under --yara, the narrow and the wide form are spellings of their own, and the search sees to fullword. So
 * they are plain literals, whose hits need no regex to confirm them. */
static void add_forms(struct reading *reading, struct text text, unsigned flags,
                      const struct modifiers *modifiers)
{
    for (int is_wide = 0; is_wide < 2; is_wide++) {
        if (!has_form(flags, is_wide))
            continue;
        write_keys(&reading->regex, text, (flags & (NOCASE | XOR)) | (is_wide ? WIDE : ASCII),
                   (unsigned)modifiers->first_key, (unsigned)modifiers->last_key);
        reading->signature.fence = flags & FULLWORD ? (uint8_t)(1 + is_wide) : 0;
        reading_add(reading);
    }
}

static bool read_text_string(struct reading *reading)
{
    struct modifiers modifiers = {0};
    memcpy(modifiers.alphabet, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", ALPHABET);
    if (!read_quoted(reading) || !read_modifiers(reading, ~0U, "text", &modifiers))
        return false;
    struct text text = {reading->body.items, reading->body.count};
    unsigned flags =
        modifiers.flags | (reading->options->also_wide ? WIDE | (modifiers.flags & WIDE ? 0 : ASCII) : 0);
    bool is_base64 = flags & (BASE64 | BASE64_WIDE);
    reading->is_literal = !is_base64;
    reading->signature.may_be_wide = flags & WIDE && !is_base64 && !(flags & XOR);
    if ((is_base64 && flags & (NOCASE | XOR | FULLWORD)) || (flags & XOR && flags & NOCASE))
        return FAIL(reading->error,
                    "YARA allows neither base64 with nocase, xor or fullword, nor xor with nocase");
    if (reading->listener && !is_base64) {
        add_forms(reading, text, flags, &modifiers);
        return true;
    }
    for (int is_wide = 0; is_base64 && is_wide < 2; is_wide++)
        if (has_form(flags, is_wide))
            write_base64(&reading->regex, text, is_wide, &modifiers);
    if (is_base64)
        reading_add(reading);
    for (uint64_t key = modifiers.first_key, step = flags & FULLWORD ? KEYS_A_SPELLING : 256;
         !is_base64 && key <= modifiers.last_key; key += step) {
        write_keys(&reading->regex, text, flags, (unsigned)key,
                   (unsigned)MIN(key + step - 1, modifiers.last_key));
        reading_add(reading);
    }
    return true;
}

static bool read_regex(struct reading *reading)
{
    struct cursor *cursor = &reading->cursor, start = *cursor;
    struct modifiers modifiers = {0};
    reading->body.count = 0;
    bool is_yaras;
    if (!read_regex_body(reading, &reading->body, &is_yaras))
        return false;
    while (is_one_of(cursor_peek(cursor, 0), "is"))
        modifiers.flags |= *cursor->at++ == 'i' ? NOCASE : DOT_ALL;
    if (!read_modifiers(reading, XOR - 1, "a regex", &modifiers))
        return false;
    unsigned flags =
        modifiers.flags | (reading->options->also_wide ? WIDE | (modifiers.flags & WIDE ? 0 : ASCII) : 0);
    bool is_read = add_regex_string(reading, flags, is_yaras);
    *cursor = is_read ? *cursor : start;
    return is_read;
}

/* The cursor is at a long jump. A part is found at only one length for each start, so if the string is split
 * at a later jump, it must be split here too, as it is in YARA. Jumps in a row make one gap. */
static bool split_if_far(struct reading *reading)
{
    struct cursor *cursor = &reading->cursor;
    struct gap gap = {0};
    if (sum_jumps(*cursor, MOST_JUMPED_IN_A_PART + 1) <= MOST_JUMPED_IN_A_PART)
        return true;
    for (struct gap next; cursor_sees(cursor, "["); skip_blanks(cursor)) {
        if (!read_jump(cursor, &next.least, &next.most, reading->error))
            return false;
        gap.least += MIN(next.least, UINT64_MAX - gap.least);
        gap.most += MIN(next.most, UINT64_MAX - gap.most);
    }
    ARRAY_PUSH(reading->gaps, gap);
    reading_add(reading);
    reading->signature.spelling = 0;
    return true;
}

bool read_hex_string(struct reading *reading, bool needs_braces)
{
    struct cursor *cursor = &reading->cursor;
    struct bytes *regex = &reading->regex;
    bool braced = cursor_take(cursor, "{") || needs_braces;
    enum hex_style style = reading->listener ? HEX_YARA_PART : HEX_YARA;
    if (!translate_hex(cursor, style, regex, reading->error))
        return false;
    reading->is_literal =
        is_only_bytes(text_after((struct text){regex->items, regex->count}, strlen("(?-i)")));
    while (cursor_sees(cursor, "["))
        if (!split_if_far(reading) || !translate_hex(cursor, style, regex, reading->error))
            return false;
    reading->is_hex = true;
    if (braced && !cursor_take(cursor, "}"))
        return FAIL(reading->error, reading->rule.length
                                        ? "expected }"
                                        : "expected }: outside a rule, a signature takes one line");
    if (!read_modifiers(reading, PRIVATE, "a hex string", &(struct modifiers){0}))
        return false;
    reading_add(reading);
    return true;
}

/* It goes by the rest of its line, or in a rule, by as much of that as is its value. */
static struct text anonymous_name(struct cursor cursor, bool is_in_rule)
{
    const uint8_t *start = cursor.at;
    int closing = cursor_sees(&cursor, "{") ? '}' : cursor_peek(&cursor, 0);
    for (bool is_escaped = true, is_closed = false;
         !is_closed && cursor_left(&cursor) > 0 && *cursor.at != '\n'; cursor.at++) {
        is_closed = is_in_rule && !is_escaped && *cursor.at == closing;
        is_escaped = !is_escaped && *cursor.at == '\\';
    }
    return (struct text){start, (size_t)(cursor.at - start)};
}

bool read_declaration(struct reading *reading)
{
    struct cursor *cursor = &reading->cursor;
    reading->name = read_word(cursor);
    reading->gaps.count = 0;
    reading->is_private = reading->is_hex = false;
    skip_blanks(cursor);
    if (!cursor_take(cursor, "="))
        return FAIL(reading->error, "expected = after the name");
    skip_blanks(cursor);
    if (reading->name.length == 0)
        reading->name = anonymous_name(*cursor, reading->rule.length > 0);
    if (cursor_sees(cursor, "\""))
        return read_text_string(reading);
    if (cursor_sees(cursor, "/"))
        return read_regex(reading);
    return cursor_sees(cursor, "{") ? read_hex_string(reading, true)
                                    : FAIL(reading->error, "expected \"text\", { hex } or /regex/");
}
