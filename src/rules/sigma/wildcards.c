#include "rules/sigma/wildcards.h"

#include <wctype.h>

#include "base/utf8.h"

const char *const dashes[DASH_COUNT] = {"-", "/", "\xe2\x80\x93", "\xe2\x80\x94", "\xe2\x80\x95"};

size_t dash_length(struct text text)
{
    for (size_t i = 0; i < DASH_COUNT; i++)
        if (starts_with(text, dashes[i], strlen(dashes[i])))
            return strlen(dashes[i]);
    return 0;
}

locale_t open_unicode_locale(void)
{
    locale_t locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    return locale ? locale : newlocale(LC_CTYPE_MASK, "en_US.UTF-8", (locale_t)0);
}

/* Folds eight bytes at a time as long as they are ASCII, and returns how many that was. */
static size_t fold_ascii(struct text text, uint8_t *out)
{
    const uint64_t ones = 0x0101010101010101U;
    size_t at = 0;
    for (uint64_t word; at + sizeof word <= text.length; at += sizeof word) {
        memcpy(&word, text.bytes + at, sizeof word);
        if (word & 0x80 * ones)
            break;
        word |= ((word + (0x80 - 'A') * ones) & ~(word + (0x7f - 'Z') * ones) & 0x80 * ones) >> 2;
        memcpy(out + at, &word, sizeof word);
    }
    for (; at < text.length && text.bytes[at] < 0x80; at++)
        out[at] = ascii_lower(text.bytes[at]);
    return at;
}

/* Going by way of the upper case joins the two small sigmas. No letter grows by more than half. */
static void fold(locale_t locale, struct text text, bool keeps_marks, struct bytes *out)
{
    uint8_t *to = bytes_room(out, 2 * text.length);
    while (text.length > 0) {
        uint32_t code;
        size_t length = fold_ascii(text, to);
        to += length;
        if ((text = text_after(text, length)).length == 0)
            break;
        length = utf8_decode(text.bytes, text.length, &code);
        if (code < INVALID_BYTE)
            to += utf8_encode(locale ? towlower_l(towupper_l(code, locale), locale) : code, to);
        else
            *to++ = *text.bytes >= ANY_RUN && !keeps_marks ? STRAY_BYTE : *text.bytes;
        text = text_after(text, length);
    }
    out->count = (size_t)(to - out->items);
}

void fold_pattern(locale_t locale, struct text pattern, struct bytes *out)
{
    fold(locale, pattern, true, out);
}

void frame_value(locale_t locale, struct text value, bool is_cased, struct bytes *out)
{
    bytes_put(out, VALUE_START);
    if (!is_cased)
        fold(locale, value, false, out);
    for (size_t at = 0; is_cased && at < value.length; at++)
        bytes_put(out, value.bytes[at] >= ANY_RUN ? STRAY_BYTE : value.bytes[at]);
    bytes_put(out, VALUE_END);
}

/* Where a part without ANY_RUN ends if it starts at `at`; or 0. */
static size_t match_part_at(struct text part, struct text framed, size_t at)
{
    for (size_t i = 0, length; i < part.length; i++, at += length) {
        uint32_t code;
        if (at == framed.length)
            return 0;
        if (part.bytes[i] == ANY_DASH)
            length = dash_length(text_after(framed, at));
        else if (part.bytes[i] == ANY_CHARACTER)
            length = framed.bytes[at] >= VALUE_START
                         ? 0
                         : utf8_decode(framed.bytes + at, framed.length - at, &code);
        else
            length = part.bytes[i] == framed.bytes[at];
        if (length == 0)
            return 0;
    }
    return at;
}

/* Where its first match from `at` on ends; or 0. */
static size_t find_part(struct text part, struct text framed, size_t at)
{
    size_t head = 0;
    while (head < part.length && !is_wildcard(part.bytes[head]))
        head++;
    for (uint32_t code; at < framed.length; at += utf8_decode(framed.bytes + at, framed.length - at, &code)) {
        const uint8_t *found = memmem(framed.bytes + at, framed.length - at, part.bytes, head);
        if (!found)
            return 0;
        at = (size_t)(found - framed.bytes);
        size_t end = match_part_at(text_after(part, head), framed, at + head);
        if (end > 0)
            return end;
    }
    return 0;
}

/* Each part has a fixed number of characters, so its first match leaves the most room for the rest. */
bool pattern_matches(struct text pattern, struct text framed)
{
    for (size_t at = 0; pattern.length > 0;) {
        const uint8_t *run = memchr(pattern.bytes, ANY_RUN, pattern.length);
        struct text part = {pattern.bytes, run ? (size_t)(run - pattern.bytes) : pattern.length};
        if (part.length > 0 && (at = find_part(part, framed, at)) == 0)
            return false;
        pattern = text_after(pattern, part.length + 1);
    }
    return true;
}

static inline struct text longest_without(struct text pattern, bool (*is_left_out)(uint8_t byte))
{
    struct text best = {pattern.bytes, 0};
    for (size_t start = 0, at = 0; at <= pattern.length; at++) {
        if (at < pattern.length && !is_left_out(pattern.bytes[at]))
            continue;
        if (at - start > best.length)
            best = text_in(pattern, (struct span){start, at});
        start = at + 1;
    }
    return best;
}

struct text longest_literal(struct text pattern)
{
    struct text best = longest_without(pattern, is_wildcard);
    best.length -= best.length == 1 && best.bytes[0] >= VALUE_START;
    return best;
}

static bool is_escaped_in_json(uint8_t byte)
{
    return byte < ' ' || byte >= 0x7f || byte == '"' || byte == '\\' || byte == '/';
}

struct text longest_unescaped(struct text pattern)
{
    return longest_without(pattern, is_escaped_in_json);
}
