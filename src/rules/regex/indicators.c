#include "rules/regex/indicators.h"

#include "rules/regex/cursor.h"

enum { LONGEST_NAME = 255, LONGEST_PATH = 2048 };

/* A place before the text's start wraps round, and so is outside it too. */
static int byte_at(struct text text, size_t at)
{
    return at < text.length ? text.bytes[at] : END_OF_TEXT;
}

static bool goes_on_before(enum indicator_kind kind, struct text text, size_t at)
{
    int byte = byte_at(text, at - 1);
    bool follows_label = byte == '.' && is_in_label(byte_at(text, at - 2));
    switch (kind) {
    case INDICATOR_HASH:
        return digit_value(byte) < 16;
    case INDICATOR_EMAIL:
        return is_in_label(byte) || byte == '+' || follows_label;
    case INDICATOR_URL_AT_ADDRESS:
        return is_alphanumeric(byte) || follows_label;
    default:
        return is_in_label(byte);
    }
}

static bool goes_on_after(enum indicator_kind kind, struct text text, size_t at)
{
    int byte = byte_at(text, at);
    if (kind == INDICATOR_HASH)
        return digit_value(byte) < 16;
    if (kind == INDICATOR_URL || kind == INDICATOR_URL_AT_ADDRESS)
        return is_in_label(byte) && is_alphanumeric(text.bytes[at - 1]);
    return is_in_label(byte) || (byte == '.' && is_alphanumeric(byte_at(text, at + 1)));
}

size_t indicator_at(const struct pattern_list *list, uint32_t pattern, struct text text, size_t at)
{
    struct text own = pattern_text(list, pattern);
    enum indicator_kind kind = indicator_kind_of(list, pattern);
    if (own.length > text.length - at)
        return 0;
    for (size_t i = 0; i < own.length; i++)
        if (ascii_lower(text.bytes[at + i]) != ascii_lower(own.bytes[i]))
            return 0;
    return goes_on_after(kind, text, at + own.length) ||
                   (goes_on_before(kind, text, at) && !follows_escape(haystack_of(text), (uint32_t)at))
               ? 0
               : own.length;
}

struct span indicator_cover(enum indicator_kind kind, struct text text, struct span match)
{
    struct span cover = match;
    while ((kind == INDICATOR_DOMAIN || kind == INDICATOR_URL) && match.start - cover.start < LONGEST_NAME &&
           (is_in_label(byte_at(text, cover.start - 1)) || byte_at(text, cover.start - 1) == '.'))
        cover.start--;
    while ((kind == INDICATOR_URL || kind == INDICATOR_URL_AT_ADDRESS) &&
           cover.end - match.end < LONGEST_PATH && byte_at(text, cover.end) > ' ' &&
           !is_one_of(text.bytes[cover.end], "\"'<>?"))
        cover.end++;
    return cover;
}
