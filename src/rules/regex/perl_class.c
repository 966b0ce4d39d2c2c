#include "rules/regex/perl_class.h"

#include <stdio.h>
#include <wctype.h>

#include "rules/regex/pcre.h"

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
static bool may_reach_beyond_ascii(struct text source, bool is_ucp)
{
    for (size_t i = 0; i < source.length; i++) {
        if (source.bytes[i] >= 0x80 || source.bytes[i] == '^' || (is_ucp && source.bytes[i] == ':'))
            return true;
        if (source.bytes[i] == '\\' && ++i < source.length &&
            (source.bytes[i] >= 0x80 || is_one_of(source.bytes[i], "DWSHVhvpPxoN01234567") ||
             (is_ucp && is_one_of(source.bytes[i], "dws"))))
            return true;
    }
    return false;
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
    char kind = (char)(flags & PCRE_UCP ? '4' + flags % 4 : '0' + flags);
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
    struct charset set = {.open = syntax->utf8 && may_reach_beyond_ascii(source, flags & PCRE_UCP)};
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

/* PCRE2 decides, among the C library's variants of the letter and the few that only Unicode's case folding
 * pairs. Returns false if the C library does not know the letter well enough for that. */
static bool list_cases(const struct syntax *syntax, struct pcre *pcre, uint32_t code, struct charset *set)
{
    static const uint16_t folded[] = {0xdf,   0x390,  0x3b0,  0x3f4,  0x1c88, 0x1e9e, 0x1fd3,
                                      0x1fe3, 0x2126, 0x212b, 0xa64a, 0xa64b, 0xfb05, 0xfb06};
    uint32_t candidates[2 * MAX_CASE_VARIANTS + ODD_LETTER_COUNT + COUNT_OF(folded)];
    size_t count = syntax_case_variants(syntax, towlower(code), candidates);
    count += syntax_case_variants(syntax, towupper(code), candidates + count);
    for (size_t i = 0; i < ODD_LETTER_COUNT + COUNT_OF(folded); i++)
        candidates[count++] = i < ODD_LETTER_COUNT ? odd_letters[i].code : folded[i - ODD_LETTER_COUNT];
    charset_add(set, syntax, code);
    for (size_t i = 0; i < count; i++)
        if (pcre_matches_character(pcre, candidates[i]))
            charset_add(set, syntax, candidates[i]);
    return towlower(code) != towupper(code);
}

static bool may_have_cases(struct charsets *sets, uint32_t code)
{
    return charset_contains(sets, perl_class(sets, text_of("[\\p{L&}\\p{Nl}\\p{So}\\p{Mn}]"), 0), code);
}

/* A set that lists its members can be spelled out as literals. */
static uint32_t caseless_letter(struct charsets *sets, struct text source, uint32_t code)
{
    uint32_t id = charsets_find(sets, 'i', &code, sizeof code);
    if (id != NO_ID)
        return id;
    struct error error;
    struct charset set = {0};
    struct pcre *pcre = pcre_compile(sets->syntax, source, PCRE_CASELESS, &error);
    bool is_listed = pcre && (list_cases(sets->syntax, pcre, code, &set) || !may_have_cases(sets, code));
    pcre_free(pcre);
    return is_listed ? charsets_add(sets, 'i', &code, sizeof code, set)
                     : perl_class(sets, source, PCRE_CASELESS);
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
    return code >= 0x80 && syntax->utf8 ? caseless_letter(sets, text_of(source), code)
                                        : perl_class(sets, text_of(source), PCRE_CASELESS);
}
