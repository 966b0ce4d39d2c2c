#include "rules/regex/folding.h"

#include <wctype.h>

#include "base/utf8.h"
#include "shared.h"

enum { PAGE_CODES = 256, PAGES = CODE_LIMIT / PAGE_CODES };

static uint32_t stored_form(const struct folding *folding, uint32_t code)
{
    const uint32_t *page = folding->pages ? folding->pages[code / PAGE_CODES] : NULL;
    return page ? page[code % PAGE_CODES] : 0;
}

static void set_stored_form(struct folding *folding, uint32_t code, uint32_t form)
{
    if (!folding->pages)
        folding->pages = allocate(PAGES, sizeof *folding->pages);
    uint32_t **page = &folding->pages[code / PAGE_CODES];
    if (!*page)
        *page = allocate(PAGE_CODES, sizeof **page);
    if (form != code && !(*page)[code % PAGE_CODES])
        ARRAY_PUSH(folding->others, code);
    (*page)[code % PAGE_CODES] = form;
}

/* A long list is taken to have every letter, and a literal beyond ASCII to have all those beyond it. */
static bool may_have_letter(const struct text *literals, size_t count, uint32_t letter)
{
    enum { LONG_LIST = 64 };
    for (size_t i = 0; i < count && count < LONG_LIST; i++)
        for (size_t at = 0; at < literals[i].length; at++)
            if (letter < 0x80 ? ascii_lower(literals[i].bytes[at]) == letter : literals[i].bytes[at] >= 0x80)
                return true;
    return count >= LONG_LIST;
}

void folding_add_odd_letters(struct folding *folding, const struct text *literals, size_t count)
{
    for (size_t i = 0; i < ODD_LETTER_COUNT; i++)
        if (may_have_letter(literals, count, odd_letters[i].usual))
            set_stored_form(folding, odd_letters[i].code, odd_letters[i].usual);
}

/* All of a letter's variants have the same capital, and the form depends on that alone. */
static uint32_t add_letter(struct folding *folding, const struct syntax *syntax, uint32_t code)
{
    uint32_t upper = towupper(code), lower = towlower(upper), form = towupper(lower) == upper ? lower : upper;
    uint32_t variants[MAX_CASE_VARIANTS];
    for (size_t count = syntax_case_variants(syntax, code, variants); count-- > 0;)
        set_stored_form(folding, variants[count], form);
    return form;
}

bool folding_add_literal(struct folding *folding, const struct syntax *syntax, struct text literal,
                         struct bytes *out)
{
    for (size_t at = 0; at < literal.length;) {
        uint32_t code;
        at += utf8_decode(literal.bytes + at, literal.length - at, &code);
        if (code >= INVALID_BYTE || usual_letter(code))
            return false;
        if (code >= 0x80)
            code =
                stored_form(folding, code) ? stored_form(folding, code) : add_letter(folding, syntax, code);
        out->count += utf8_encode(code, bytes_room(out, UTF8_MAX));
    }
    return true;
}

/* Only a letter of two bytes or more changes, so none more than doubles. */
struct text fold_line(const struct folding *folding, const struct syntax *syntax, struct text line,
                      struct bytes *copy, bool *is_exact)
{
    *is_exact = true;
    copy->count = 0;
    uint8_t *start = bytes_room(copy, 2 * (line.length + TEXT_MARGIN)) + TEXT_MARGIN, *end = start;
    size_t copied = 0;
    for (size_t at = 0, length; at < line.length; at += length) {
        uint32_t code;
        length = utf8_decode(line.bytes + at, line.length - at, &code);
        uint32_t form = stored_form(folding, code);
        if (form == 0 || form == code)
            continue;
        end = mempcpy(end, line.bytes + copied, at - copied);
        end += utf8_encode(form, end);
        copied = at + length;
        *is_exact &= (size_t)(end - start) == copied && !usual_letter(code);
    }
    if (copied == 0)
        return (struct text){start, 0};
    end = mempcpy(end, line.bytes + copied, line.length - copied);
    memset(copy->items, syntax->terminator, TEXT_MARGIN);
    memset(end, syntax->terminator, TEXT_MARGIN);
    return (struct text){start, (size_t)(end - start)};
}

void folding_free(struct folding *folding)
{
    for (size_t page = 0; folding->pages && page < PAGES; page++)
        free(folding->pages[page]);
    free(folding->pages);
    free(folding->others.items);
}
