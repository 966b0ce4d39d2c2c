#include "rules/regex/syntax.h"

#include <ctype.h>
#include <langinfo.h>
#include <locale.h>
#include <wctype.h>

#include "rules/regex/unicode.h"

const struct odd_letter odd_letters[ODD_LETTER_COUNT] = {
    {0x17f, 's'},  /* long s */
    {0x131, 'i'},  /* dotless i */
    {0x212a, 'k'}, /* Kelvin sign */
    /* Old forms of Cyrillic letters. */
    {0x1c80, 0x432},
    {0x1c81, 0x434},
    {0x1c82, 0x43e},
    {0x1c83, 0x441},
    {0x1c84, 0x442},
    {0x1c85, 0x442},
    {0x1c86, 0x44a},
    {0x1c87, 0x463},
};

uint32_t usual_letter(uint32_t code)
{
    for (size_t i = 0; code >= 0x80 && i < ODD_LETTER_COUNT; i++)
        if (odd_letters[i].code == code)
            return odd_letters[i].usual;
    return 0;
}

static bool folds_plainly(const struct syntax *syntax)
{
    if (syntax->utf8)
        return towupper('i') == 'I' && towlower('I') == 'i';
    for (unsigned byte = 0; byte < 256; byte++)
        if (tolower((int)byte) != ascii_lower((uint8_t)byte))
            return false;
    return true;
}

bool syntax_read_locale(struct syntax *syntax, struct error *error)
{
    const char *codeset = nl_langinfo(CODESET), *order = setlocale(LC_COLLATE, NULL);
    bool text = syntax_has_lines(syntax);
    syntax->locale_is_utf8 = strcmp(codeset, "UTF-8") == 0;
    syntax->utf8 = text && syntax->locale_is_utf8;
    if (text && !syntax->utf8 && MB_CUR_MAX > 1)
        return FAIL(error,
                    "the locale's encoding, %s, is not supported: use a UTF-8 locale with --encoding=%s, "
                    "or LC_ALL=C to search bytes",
                    codeset, codeset);
    syntax->collates =
        text && strcmp(order, "C") != 0 && strcmp(order, "POSIX") != 0 && strncmp(order, "C.", 2) != 0;
    syntax->plain_folding = !text || folds_plainly(syntax);
    for (int byte = 0; byte < 256; byte++)
        syntax->byte_context[byte] = byte == syntax->terminator     ? CONTEXT_EDGE
                                     : isalnum(byte) || byte == '_' ? CONTEXT_WORD
                                                                    : CONTEXT_OTHER;
    return true;
}

enum context syntax_context(const struct syntax *syntax, uint32_t code)
{
    if (code < syntax_narrow_limit(syntax))
        return syntax->byte_context[code];
    if (syntax->dialect == DIALECT_PERL)
        return syntax->unicode_words && code < INVALID_BYTE && is_unicode_word(syntax->unicode_words, code)
                   ? CONTEXT_WORD
                   : CONTEXT_OTHER;
    if (code >= INVALID_BYTE)
        return iswalnum(code - INVALID_BYTE) ? CONTEXT_INVALID : CONTEXT_OTHER;
    return iswalnum(code) ? CONTEXT_WORD : CONTEXT_OTHER;
}

enum context syntax_context_after(const struct syntax *syntax, const uint8_t *line, size_t length, size_t at)
{
    if (at >= length)
        return CONTEXT_EDGE;
    uint32_t code;
    at = syntax_align(syntax, line, length, at);
    syntax_decode(syntax, line + at, length - at, &code);
    return syntax_context(syntax, code);
}

enum context syntax_context_before(const struct syntax *syntax, const uint8_t *line, size_t length, size_t at)
{
    return at == 0 ? CONTEXT_EDGE : syntax_context_after(syntax, line, length, at - 1);
}

bool syntax_allows_span(const struct syntax *syntax, const uint8_t *line, size_t length, struct span span)
{
    if (syntax->whole_lines)
        return span.start == 0 &&
               (span.end == length || (syntax->crlf && span.end + 1 == length && line[span.end] == '\r'));
    if (!syntax->whole_words)
        return true;
    /* As in GNU grep, the rest of a character that the span cuts is no word. */
    return syntax_context_before(syntax, line, length, span.start) != CONTEXT_WORD &&
           (syntax_context_after(syntax, line, length, span.end) != CONTEXT_WORD ||
            syntax_align(syntax, line, length, span.end) != span.end);
}

static uint32_t upper_case(const struct syntax *syntax, uint32_t code)
{
    return syntax->utf8 ? towupper(code) : (uint32_t)toupper((int)code);
}

size_t syntax_case_variants(const struct syntax *syntax, uint32_t code, uint32_t variants[MAX_CASE_VARIANTS])
{
    /* Letters whose capital maps back to some other letter, so that no case mapping leads to them. */
    static const uint16_t unreachable[] = {0xb5,  0x131, 0x17f, 0x1c5, 0x1c8, 0x1cb, 0x1f2, 0x345,  0x3c2,
                                           0x3d0, 0x3d1, 0x3d5, 0x3d6, 0x3f0, 0x3f1, 0x3f5, 0x1e9b, 0x1fbe};
    size_t count = 0;
    variants[count++] = code;
    if (code >= INVALID_BYTE)
        return count;
    uint32_t upper = upper_case(syntax, code);
    uint32_t lower = syntax->utf8 ? towlower(upper) : (uint32_t)tolower((int)upper);
    if (upper != code)
        variants[count++] = upper;
    if (lower != code && lower != upper && upper_case(syntax, lower) == upper)
        variants[count++] = lower;
    for (size_t i = 0; syntax->utf8 && i < COUNT_OF(unreachable) && count < MAX_CASE_VARIANTS; i++)
        if (unreachable[i] != code && unreachable[i] != lower && towupper(unreachable[i]) == upper)
            variants[count++] = unreachable[i];
    return count;
}
