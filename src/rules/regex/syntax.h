/* How the patterns of a run are read, and what a character is in its locale. */
#ifndef GPUGREP_RULES_REGEX_SYNTAX_H
#define GPUGREP_RULES_REGEX_SYNTAX_H

#include "base/bytes.h"
#include "base/error.h"
#include "base/utf8.h"

enum dialect { DIALECT_BASIC, DIALECT_EXTENDED, DIALECT_FIXED, DIALECT_PERL };

enum { NO_TERMINATOR = -1 };

struct syntax {
    enum dialect dialect;
    bool ignore_case, whole_words, whole_lines;
    bool crlf;      /* the end of a line also matches before a final CR */
    bool unicode;   /* under -P, classes and words follow Unicode */
    bool also_wide; /* each text pattern also matches as UTF-16LE */
    int terminator; /* the byte that ends a line, or NO_TERMINATOR in raw bytes */

    /* Set by syntax_read_locale. */
    bool utf8;           /* a character may be several bytes */
    bool locale_is_utf8; /* even in raw bytes, where a character is one */
    bool collates;       /* ranges follow the locale's order, not the codes' */
    bool plain_folding;  /* ASCII letters pair up as in the C locale, and no other single bytes do */
    uint8_t byte_context[256];

    /* Under -P in UTF-8: NULL if the automata's words are ASCII. A pattern that disagrees is widened. */
    struct unicode_words *unicode_words;
};

/* What an assertion can tell about the character on either side of it. */
enum context {
    CONTEXT_EDGE, /* there is none: the line starts or ends here */
    CONTEXT_WORD,
    CONTEXT_OTHER,
    CONTEXT_INVALID, /* an invalid byte that is a letter in Latin-1: GNU counts it a word for \b, not for -w
                      */
    CONTEXT_COUNT
};

/* An assertion is the set of (before, after) pairs at which it holds. */
#define CONTEXT_PAIR(before, after) (1U << ((before)*CONTEXT_COUNT + (after)))

enum assertion {
    ASSERT_ALWAYS = 0xffff,
    ASSERT_LINE_START = 0x000f,
    ASSERT_LINE_END = 0x1111,
    ASSERT_NO_WORD_BEFORE = 0xff0f,
    ASSERT_NO_WORD_AFTER = 0xdddd,
    ASSERT_WORD_START = 0x0a0a,
    ASSERT_WORD_END = 0x5050,
    ASSERT_WORD_EDGE = ASSERT_WORD_START | ASSERT_WORD_END,
    ASSERT_NO_WORD_EDGE = ASSERT_ALWAYS & ~ASSERT_WORD_EDGE,
};

/* Fills in the rest of `syntax` from the current locale. Fails for multibyte encodings but UTF-8. */
bool syntax_read_locale(struct syntax *syntax, struct error *error);

static inline bool syntax_has_lines(const struct syntax *syntax)
{
    return syntax->terminator != NO_TERMINATOR;
}

/* The terminator of the line that holds byte `at` of some whole lines. */
static inline size_t line_end_at(const struct syntax *syntax, struct text lines, size_t at)
{
    return (size_t)((const uint8_t *)rawmemchr(lines.bytes + at, syntax->terminator) - lines.bytes);
}

/* It looks nearby first, because the thread sanitizer checks every byte that memrchr is offered. */
static inline size_t line_start_at(const struct syntax *syntax, struct text lines, size_t at)
{
    size_t far = at - MIN(at, (size_t)1024);
    const uint8_t *before = memrchr(lines.bytes + far, syntax->terminator, at - far);
    before = before ? before : memrchr(lines.bytes, syntax->terminator, far);
    return before ? (size_t)(before - lines.bytes) + 1 : 0;
}

/* Without its terminator. */
static inline struct span line_around(const struct syntax *syntax, struct text lines, size_t at)
{
    return (struct span){line_start_at(syntax, lines, at), line_end_at(syntax, lines, at)};
}

/* Codes below this are single bytes. */
static inline uint32_t syntax_narrow_limit(const struct syntax *syntax)
{
    return syntax->utf8 ? 0x80 : 0x100;
}

/* Decodes the first character of `text`, which is not empty, and returns its length. */
static inline size_t syntax_decode(const struct syntax *syntax, const uint8_t *text, size_t length,
                                   uint32_t *code)
{
    *code = text[0];
    return *code < syntax_narrow_limit(syntax) ? 1 : utf8_decode(text, length, code);
}

/* The start of the character that holds byte `at` of a line; the line's end stays put. */
static inline size_t syntax_align(const struct syntax *syntax, const uint8_t *line, size_t length, size_t at)
{
    return syntax->utf8 && at < length && line[at] >= 0x80 ? utf8_start(line, length, at) : at;
}

/* The start of the character after the one at `at`; past the line's end, one more. */
static inline size_t syntax_advance(const struct syntax *syntax, const uint8_t *line, size_t length,
                                    size_t at)
{
    uint32_t code;
    return at + (at < length ? syntax_decode(syntax, line + at, length - at, &code) : 1);
}

enum context syntax_context(const struct syntax *syntax, uint32_t code);
enum context syntax_context_before(const struct syntax *syntax, const uint8_t *line, size_t length,
                                   size_t at);
enum context syntax_context_after(const struct syntax *syntax, const uint8_t *line, size_t length, size_t at);

/* Whether -w and -x allow a match at `span` of a line. */
bool syntax_allows_span(const struct syntax *syntax, const uint8_t *line, size_t length, struct span span);

enum { MAX_CASE_VARIANTS = 8 };

/* The characters that -i treats as `code`, itself first, in the POSIX dialects. Returns how many. */
size_t syntax_case_variants(const struct syntax *syntax, uint32_t code, uint32_t variants[MAX_CASE_VARIANTS]);

/* The few rare characters that some dialect's -i pairs with a common letter. */
struct odd_letter {
    uint32_t code, usual; /* the latter is in lower case */
};

enum { ODD_LETTER_COUNT = 11 };
extern const struct odd_letter odd_letters[ODD_LETTER_COUNT];

/* The usual letter for an odd one, and otherwise 0. */
uint32_t usual_letter(uint32_t code);

#endif
