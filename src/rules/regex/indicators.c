#include "rules/regex/indicators.h"

#include "rules/regex/text_escapes.h"

enum { LONGEST_HOST = 255, LONGEST_PATH = 2048 };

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

/* `last` is the match's last byte. */
static bool goes_on_into(enum indicator_kind kind, int last, struct text after)
{
    int byte = starts_with(after, "__;", 3) ? END_OF_TEXT : byte_at(after, 0); /* as Proofpoint wraps a URL */
    if (kind == INDICATOR_HASH)
        return digit_value(byte) < 16;
    if (is_url(kind))
        return is_in_label(byte) && is_alphanumeric(last);
    return is_in_label(byte) || (byte == '.' && is_alphanumeric(byte_at(after, 1)));
}

struct text indicator_literal(const struct pattern_list *list, uint32_t pattern)
{
    struct text own = pattern_text(list, pattern);
    if (!is_url(indicator_kind_of(list, pattern)))
        return own;
    size_t length = 0;
    for (bool is_ipv6 = own.bytes[0] == '[';
         length < own.length && !is_one_of(own.bytes[length], "/?") && (is_ipv6 || own.bytes[length] != ':');
         length++)
        is_ipv6 &= own.bytes[length] != ']';
    return (struct text){own.bytes, length};
}

bool has_in_any_case(struct text text, size_t at, struct text own)
{
    if (at > text.length || own.length > text.length - at)
        return false;
    for (size_t i = 0; i < own.length; i++)
        if (ascii_lower(text.bytes[at + i]) != ascii_lower(own.bytes[i]))
            return false;
    return true;
}

/* In evil.example=41 and in \\evil.example\x64, the escape of a letter or a digit is most likely a value or a
 * folder. */
static bool starts_with_doubtful_escape(struct text text)
{
    struct escape escape =
        starts_with(text, "=", 1) || starts_with(text, "\\x", 2) ? read_escape(text, 0) : (struct escape){0};
    return escape.length > 0 && is_alphanumeric(escape.bytes[0]);
}

static struct text decoded(struct text text, bool is_after, uint8_t room[NEIGHBOURHOOD])
{
    size_t length = text.length;
    memcpy(room, text.bytes, length);
    for (size_t depth = 0, before = SIZE_MAX;
         depth < DEEPEST_ESCAPES && length < before &&
         !(is_after && starts_with_doubtful_escape((struct text){room, length}));
         depth++)
        length = undo_escapes(room, before = length, true);
    return (struct text){room, length};
}

struct text decoded_before(struct text text, size_t at, uint8_t room[NEIGHBOURHOOD])
{
    size_t start = at;
    bool has_escape = false;
    while (start > 0 && at - start < NEIGHBOURHOOD && (start == at || text.bytes[start] > ' '))
        has_escape |= is_one_of(text.bytes[--start], "%\\&=");
    struct text before = text_in(text, (struct span){start, at});
    return has_escape ? decoded(before, false, room) : before;
}

struct text decoded_after(struct text text, size_t at, uint8_t room[NEIGHBOURHOOD])
{
    struct text after = text_after(text, at);
    after.length = MIN(after.length, NEIGHBOURHOOD);
    at += byte_at(text, at) == ':';
    return may_precede_escape(haystack_of(text), (uint32_t)at) ? decoded(after, true, room) : after;
}

bool indicator_may_start(enum indicator_kind kind, struct text text, size_t at)
{
    uint8_t room[NEIGHBOURHOOD];
    if (goes_on_before(kind, text, at) && !follows_escape(haystack_of(text), (uint32_t)at))
        return false;
    if (!may_follow_escape(haystack_of(text), (uint32_t)at))
        return true;
    struct text before = decoded_before(text, at, room);
    return !goes_on_before(kind, before, before.length) ||
           follows_escape(haystack_of(before), (uint32_t)before.length);
}

bool indicator_may_end(enum indicator_kind kind, struct text text, size_t at)
{
    uint8_t room[NEIGHBOURHOOD];
    return !goes_on_into(kind, text.bytes[at - 1], decoded_after(text, at, room));
}

struct span indicator_cover(enum indicator_kind kind, struct text text, struct span match)
{
    struct span cover = match;
    while ((kind == INDICATOR_DOMAIN || kind == INDICATOR_URL) && match.start - cover.start < LONGEST_HOST &&
           (is_in_label(byte_at(text, cover.start - 1)) || byte_at(text, cover.start - 1) == '.'))
        cover.start--;
    while (is_url(kind) && cover.end - match.end < LONGEST_PATH && byte_at(text, cover.end) > ' ' &&
           !is_one_of(text.bytes[cover.end], "\"'<>?"))
        cover.end++;
    return cover;
}
