/* A parser's place in a text. */
#ifndef GPUGREP_RULES_REGEX_CURSOR_H
#define GPUGREP_RULES_REGEX_CURSOR_H

#include "characters.h"
#include "rules/regex/list.h"
#include "rules/regex/syntax.h"

struct cursor {
    const uint8_t *at, *end;
};

static inline struct cursor cursor_over(struct text text)
{
    return (struct cursor){text.bytes, text.bytes + text.length};
}

static inline size_t cursor_left(const struct cursor *cursor)
{
    return (size_t)(cursor->end - cursor->at);
}

/* The byte `ahead` places on, or END_OF_TEXT. */
static inline int cursor_peek(const struct cursor *cursor, size_t ahead)
{
    return ahead < cursor_left(cursor) ? cursor->at[ahead] : END_OF_TEXT;
}

static inline bool cursor_sees(const struct cursor *cursor, const char *word)
{
    return strlen(word) <= cursor_left(cursor) && memcmp(cursor->at, word, strlen(word)) == 0;
}

/* Steps over `word` if it comes next. */
static inline bool cursor_take(struct cursor *cursor, const char *word)
{
    if (!cursor_sees(cursor, word))
        return false;
    cursor->at += strlen(word);
    return true;
}

/* Steps past the next `byte`; if there is none, goes to the end and returns false. */
static inline bool cursor_skip_past(struct cursor *cursor, int byte)
{
    const uint8_t *found = memchr(cursor->at, byte, cursor_left(cursor));
    cursor->at = found ? found + 1 : cursor->end;
    return found != NULL;
}

/* Reads one character; there must be one. */
static inline uint32_t cursor_character(struct cursor *cursor, const struct syntax *syntax)
{
    uint32_t code;
    cursor->at += syntax_decode(syntax, cursor->at, cursor_left(cursor), &code);
    return code;
}

static inline bool is_one_of(int byte, const char *bytes)
{
    bool is_found = false;
#pragma GCC unroll 16
    for (size_t i = 0, count = strlen(bytes); i < count; i++) /* for a literal, this is a few comparisons */
        is_found |= byte == (uint8_t)bytes[i];
    return is_found;
}

/* Reads up to `most` digits, saturating at 2^59, and returns how many there were. */
static inline size_t cursor_number(struct cursor *cursor, unsigned base, size_t most, uint64_t *value)
{
    size_t digits = 0;
    for (*value = 0; digits < most && digit_value(cursor_peek(cursor, 0)) < base; digits++) {
        uint64_t next = *value * base + digit_value(*cursor->at++);
        *value = MIN(next, (uint64_t)1 << 59);
    }
    return digits;
}

#endif
