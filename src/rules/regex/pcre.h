/* The way into PCRE2: compiling with the run's locale, and matching within stated limits. */
#ifndef GPUGREP_RULES_REGEX_PCRE_H
#define GPUGREP_RULES_REGEX_PCRE_H

#include "rules/regex/list.h"
#include "rules/regex/syntax.h"

enum pcre_flag {
    PCRE_CASELESS = 1,
    PCRE_SPACED_CLASSES = 2, /* as under (?xx) */
    PCRE_WHOLE = 4,          /* apply the run's -w and -x */
    PCRE_LONGEST = 8, /* the regex has the callouts below, or with PCRE_WHOLE gets them; of the matches at a
                         start, keep the longest */
    PCRE_FOR_SEARCH = 16,      /* it will run often enough to repay the JIT compiler */
    PCRE_BYTES = 32,           /* it is written in bytes, whatever the locale */
    PCRE_UCP = 64,             /* as after (*UCP) */
    PCRE_DOLLAR_AS_PERL = 128, /* $ also matches before a final newline */
};

/* PCRE2 pairs a few letters otherwise than the C library does, such as the dotless i. So in UTF-8 a caseless
 * back-reference is compared by callouts, a character at a time. */
enum pcre_callout {
    CALLOUT_MATCHED = 1,
    CALLOUT_NEXT_IS_SAME,
    CALLOUT_ALL_WAS_SAME,
    CALLOUT_BEGIN_REFERENCE, /* plus the group's number */
};

enum outcome {
    NO_MATCH,
    MATCH,
    MATCH_FAILED, /* not known; an error says why */
};

/* Where a match may start: from `first` to `last`, both included. */
struct starts {
    size_t first, last;
};

struct pcre;       /* used by one thread at a time */
struct pcre_stack; /* shared by the regexes of one thread */

/* Returns NULL, with PCRE2's message, if the regex is malformed. */
struct pcre *pcre_compile(const struct syntax *syntax, struct text regex, unsigned flags,
                          struct error *error);
void pcre_free(struct pcre *pcre);

/* Has `test` answer the regex's callouts that have a string, which is given as `question`. */
typedef bool pcre_test(const void *context, const char *question, struct text subject, size_t at);
void pcre_set_test(struct pcre *pcre, pcre_test *test, const void *context);

struct pcre_stack *pcre_stack_create(void);
void pcre_stack_free(struct pcre_stack *stack);

/* A stretch of valid UTF-8 in a subject, and the place after the byte that ends it. All zero is none yet. */
struct valid_part {
    size_t start, next;
};

enum { MOST_GROUPS = 9 };

struct groups {
    size_t count;
    struct span spans[MOST_GROUPS]; /* one that took no part in the match starts at SIZE_MAX */
};

struct pcre_search {
    struct text subject;
    struct starts starts;
    struct valid_part
        *valid;            /* kept between searches of one subject, so that it is checked once; may be NULL */
    uint32_t steps;        /* bounds the backtracking from one start; 0 is the documented limit */
    bool any_span;         /* it is enough to know that there is a match */
    bool open_ended;       /* the input goes on past the subject */
    struct groups *groups; /* to fill in, or NULL */
    size_t wanted_end;     /* with those, where the longest match is known to end */

    struct span span;
    bool cut_short; /* what lies past an open end could have changed the result */
};

/* Finds the first match. */
enum outcome pcre_find(struct pcre *pcre, struct pcre_stack *stack, struct pcre_search *search,
                       struct error *error);

/* Whether a regex that stands for one character matches `code`. */
bool pcre_matches_character(struct pcre *pcre, uint32_t code);

#endif
