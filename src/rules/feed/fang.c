#include "rules/feed/fang.h"

#include "base/utf8.h"
#include "rules/feed/indicator.h"
#include "rules/regex/indicators.h"

static bool take_word(struct cursor *cursor, const char *word)
{
    size_t length = strlen(word);
    bool is_next = text_is((struct text){cursor->at, MIN(length, cursor_left(cursor))}, word);
    cursor->at += is_next ? length : 0;
    return is_next;
}

size_t take_brackets(struct cursor *cursor, const char *brackets, size_t most)
{
    size_t count = 0;
    for (; count < most && is_one_of(cursor_peek(cursor, cursor_sees(cursor, "\\")), brackets); count++)
        cursor->at += 1 + cursor_sees(cursor, "\\");
    return count;
}

const char *take_fang(struct cursor *cursor)
{
    static const char *const fangs[][2] = {{".", "."}, {"dot", "."}, {"://", "://"}, {":", ":"},
                                           {"/", "/"}, {"at", "@"},  {"@", "@"}};
    struct cursor after = *cursor;
    if (cursor_take(&after, "[.") || cursor_take(&after, ".]") || cursor_take(&after, "].[")) {
        if (is_alphanumeric(cursor_peek(&after, 0)))
            return *cursor = after, ".";
        after = *cursor;
    }
    size_t opened = take_brackets(&after, "[({", 2), fang = 0;
    cursor_take(&after, " ");
    while (opened > 0 && fang < COUNT_OF(fangs) && !take_word(&after, fangs[fang][0]))
        fang++;
    cursor_take(&after, " ");
    if (opened == 0 || fang == COUNT_OF(fangs) || take_brackets(&after, "])}[", 1) == 0)
        return NULL;
    take_brackets(&after, "])}", opened - 1);
    *cursor = after;
    return fangs[fang][1];
}

bool take_invisible(struct cursor *cursor)
{
    return cursor_take(cursor, "\xe2\x80\x8b") || cursor_take(cursor, "\xc2\xad") ||
           cursor_take(cursor, "&#8203;") || take_word(cursor, "&#x200b;") || cursor_take(cursor, "&shy;") ||
           cursor_take(cursor, "\xe2\x80\x8c") || cursor_take(cursor, "\xe2\x80\x8d") ||
           cursor_take(cursor, "\xe2\x81\xa0") || cursor_take(cursor, UTF8_MARK) ||
           cursor_take(cursor, "{zwsp}") || cursor_take(cursor, "<wbr>");
}

bool has_invisible_at(struct text text, size_t at)
{
    struct cursor rest = cursor_over(text_after(text, at));
    return is_one_of(text.bytes[at], "\xe2\xc2\xef&<{") && take_invisible(&rest);
}
