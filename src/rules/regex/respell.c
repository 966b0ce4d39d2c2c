#include "rules/regex/respell.h"

#include "rules/regex/cursor.h"

#define WORD "\\p{L}\\p{N}\\p{Mn}\\p{Pc}"
#define NO_WORD "\\p{Mc}\\p{Me}\\p{Pd}\\p{Ps}\\p{Pe}\\p{Pi}\\p{Pf}\\p{Po}\\p{S}\\p{Z}\\p{C}"

static const struct spelling {
    enum respelling kind;
    const char *from, *outside, *in_brackets; /* NULL leaves it as it is */
} spellings[] = {
    {RESPELL_ANCHORS, "\\A", "(?-m:^)", NULL},
    {RESPELL_ANCHORS, "\\z", "(?-m:$)", NULL},
    {RESPELL_ANCHORS, "\\Z", "(?-m:(?=\\n?$))", NULL},
    {RESPELL_UNICODE, "\\d", "[0-9]", "0-9"},
    {RESPELL_UNICODE, "\\D", "[^0-9]", "\\x00-/:-\\x{10ffff}"},
    {RESPELL_UNICODE, "\\w", "[" WORD "]", WORD},
    {RESPELL_UNICODE, "\\W", "[^" WORD "]", NO_WORD},
    {RESPELL_UNICODE, "[:xdigit:]", NULL,
     "0-9A-Fa-f\\x{ff10}-\\x{ff19}\\x{ff21}-\\x{ff26}\\x{ff41}-\\x{ff46}"},
    {RESPELL_UNICODE, "[:word:]", NULL, WORD},
    {RESPELL_UNICODE, "[:^word:]", NULL, NO_WORD},
    {RESPELL_UNICODE, "\\b", "(?(?<=[" WORD "])(?![" WORD "])|(?=[" WORD "]))", NULL},
    {RESPELL_UNICODE, "\\B", "(?(?<=[" WORD "])(?=[" WORD "])|(?![" WORD "]))", NULL},
};

/* Steps over one thing that is not respelled. Returns whether that leaves the cursor in brackets. */
static bool step_over(struct cursor *cursor, bool in_brackets)
{
    if (cursor_take(cursor, "\\Q")) {
        while (cursor_left(cursor) > 0 && !cursor_take(cursor, "\\E"))
            cursor->at++;
    } else if (cursor_sees(cursor, "\\")) {
        cursor->at += MIN(cursor_sees(cursor, "\\c") ? 3U : 2U, cursor_left(cursor));
    } else if (in_brackets ? cursor_take(cursor, "[:") : cursor_take(cursor, "(?#")) {
        cursor_skip_past(cursor, in_brackets ? ']' : ')');
    } else if (!in_brackets && cursor_take(cursor, "[")) {
        cursor_take(cursor, "^");
        cursor_take(cursor, "]");
        return true;
    } else if (*cursor->at++ == ']') {
        return false;
    }
    return in_brackets;
}

bool respell(struct text regex, unsigned respellings, struct bytes *out)
{
    bool in_brackets = false, has_changed = false;
    for (struct cursor cursor = cursor_over(regex); cursor_left(&cursor) > 0;) {
        const uint8_t *start = cursor.at;
        for (const struct spelling *row = spellings;
             row < spellings + COUNT_OF(spellings) && cursor.at == start; row++) {
            const char *to = in_brackets ? row->in_brackets : row->outside;
            if (row->kind & respellings && to && cursor_take(&cursor, row->from))
                bytes_append_string(out, to);
        }
        has_changed |= cursor.at > start;
        if (cursor.at == start) {
            in_brackets = step_over(&cursor, in_brackets);
            bytes_append(out, start, (size_t)(cursor.at - start));
        }
    }
    return has_changed;
}
