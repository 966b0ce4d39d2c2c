#include "pattern/perl_class.h"

#include <stdio.h>

#include "pattern/pcre.h"

struct perl_rule {
    struct char_rule rule;
    struct pcre *pcre;
};

static bool test_perl_rule(struct char_rule *rule, uint32_t code)
{
    return pcre_matches_character(((struct perl_rule *)rule)->pcre, code);
}

static void release_perl_rule(struct char_rule *rule)
{
    pcre_free(((struct perl_rule *)rule)->pcre);
    free(rule);
}

/* Errs toward true. The odd letters are looked at separately. */
static bool may_reach_beyond_ascii(struct text source)
{
    for (size_t i = 0; i < source.length; i++) {
        if (source.bytes[i] >= 0x80 || source.bytes[i] == '^')
            return true;
        if (source.bytes[i] == '\\' && ++i < source.length &&
            (source.bytes[i] >= 0x80 || is_one_of(source.bytes[i], "DWSHVhvpPxoN01234567")))
            return true;
    }
    return false;
}

static bool is_alphanumeric(uint8_t byte)
{
    return ascii_is_letter(byte) || digit_value(byte) < 10;
}

/* A bracket of only ASCII letters, digits and their ranges means what it seems to. Asking PCRE2 about every
 * byte would take most of the time that a large set has for compiling. */
static bool read_plain_bracket(struct text source, struct byteset *members)
{
    const uint8_t *at = source.bytes + 1, *end = source.bytes + source.length - 1;
    for (; source.bytes[0] == '[' && at < end && is_alphanumeric(*at); at++) {
        uint8_t first = *at;
        at += at + 2 < end && at[1] == '-' && at[2] >= first && is_alphanumeric(at[2]) ? 2 : 0;
        for (unsigned byte = first; byte <= *at; byte++)
            byteset_add(members, byte);
    }
    return at == end && source.length > 2;
}

uint32_t perl_class(struct charsets *sets, struct text source, unsigned flags)
{
    const struct syntax *syntax = sets->syntax;
    char kind = (char)('0' + flags);
    uint32_t id = charsets_find(sets, kind, source.bytes, source.length);
    if (id != NO_ID)
        return id;
    struct charset plain = {0};
    if (!(flags & PCRE_CASELESS) && read_plain_bracket(source, &plain.narrow))
        return charsets_add(sets, kind, source.bytes, source.length, plain);
    struct error error;
    struct pcre *pcre = pcre_compile(syntax, source, flags, &error);
    if (!pcre)
        return NO_ID;
    struct perl_rule *rule = allocate(1, sizeof *rule);
    *rule = (struct perl_rule){{test_perl_rule, release_perl_rule}, pcre};
    struct charset set = {.open = syntax->utf8 && may_reach_beyond_ascii(source)};
    for (size_t i = 0; syntax->utf8 && i < ODD_LETTER_COUNT; i++)
        if (pcre_matches_character(pcre, odd_letters[i].code))
            charset_add(&set, syntax, odd_letters[i].code);
    charset_take_rule(&set, syntax, &rule->rule);
    return charsets_add(sets, kind, source.bytes, source.length, set);
}

/* Steps over [:name:] if that is what comes next. */
static bool skip_named_class(struct cursor *cursor)
{
    struct cursor inside = *cursor;
    if (!cursor_take(&inside, "[:"))
        return false;
    cursor_take(&inside, "^");
    while (ascii_is_letter((uint32_t)cursor_peek(&inside, 0)))
        inside.at++;
    if (!cursor_take(&inside, ":]"))
        return false;
    *cursor = inside;
    return true;
}

uint32_t perl_bracket(struct charsets *sets, struct cursor *cursor, unsigned flags)
{
    const uint8_t *start = cursor->at++;
    bool negated = false;
    for (;;) { /* what may come before a `]` that is a member */
        if (!negated && cursor_take(cursor, "^"))
            negated = true;
        else if (!cursor_take(cursor, "\\E") && !cursor_take(cursor, "\\Q\\E") &&
                 !(flags & PCRE_SPACED_CLASSES && (cursor_take(cursor, " ") || cursor_take(cursor, "\t"))))
            break;
    }
    cursor_take(cursor, "]");
    while (!cursor_take(cursor, "]")) {
        if (cursor_left(cursor) == 0)
            return NO_ID;
        if (cursor_take(cursor, "\\Q")) {
            while (cursor_left(cursor) > 0 && !cursor_take(cursor, "\\E"))
                cursor->at++;
        } else if (!skip_named_class(cursor)) {
            size_t length = cursor_sees(cursor, "\\c") ? 3 : cursor_sees(cursor, "\\") ? 2 : 1;
            cursor->at += MIN(length, cursor_left(cursor));
        }
    }
    return perl_class(sets, (struct text){start, (size_t)(cursor->at - start)}, flags);
}

uint32_t perl_character(struct charsets *sets, uint32_t code, unsigned flags)
{
    const struct syntax *syntax = sets->syntax;
    bool plain = !syntax->utf8 && syntax->plain_folding;
    if (!(flags & PCRE_CASELESS) || plain || (code < 0x80 && !ascii_is_letter(code)))
        return charsets_single(sets, code, flags & PCRE_CASELESS && ascii_is_letter(code));
    char source[16] = {(char)code};
    if (code >= 0x80)
        snprintf(source, sizeof source, "\\x{%x}", code);
    return perl_class(sets, text_of(source), PCRE_CASELESS);
}
