/* Finds where one pattern matches: leftmost-longest in the POSIX dialects, and as PCRE2 would in Perl's.
 *
 * Bit streams say where matches may start (starts.h), and an anchored DFA is run from each such place to find
 * the end. To be sure of the longest match, the DFA may read far past the end. Take `a|a.*b` in a line of n
 * letters a: each try reads to the end of the line and finds one letter, so n matches take n * n / 2 steps.
 *
 * So the finder has a budget: a fixed number of steps for each start that it is asked about. Every step of
 * the DFA is charged to it, and one try can overdraw it by no more than the line's length. Once it is spent,
 * a slower way that is always linear finds the remaining matches. In a line that way is Pike's list of
 * threads. In raw bytes, where matches may overlap, it is one backward pass that gives the longest match at
 * every start. A pattern whose matches are short needs neither, because each try ends within that length.
 *
 * All the ways give the same match, so the budget never changes a result. */
#ifndef GPUGREP_MATCH_VERIFY_FINDER_H
#define GPUGREP_MATCH_VERIFY_FINDER_H

#include "match/verify/starts.h"

struct finder {
    struct cache *cache;
    struct matcher *matcher;
    unsigned drops; /* the cache's, when it gave the matcher */
    struct text line;
    size_t last_start;
    size_t max_length; /* longer matches are not looked for */
    bool too_long;     /* there may have been one */
    bool is_raw;       /* the `line` is raw bytes */

    struct valid_part valid;
    struct start_bits starts;
    size_t budget;
    size_t horizon;    /* of the last preview: no match goes beyond it */
    size_t pike_end;   /* of the line that the threads were last run in */
    uint32_t *lengths; /* from the backward pass, for the starts from `lengths_from` on */
    size_t lengths_from;
};

/* The line must have a text's margins around it. After cache_tidy, a finder may only be ended. */
struct finder finder_begin(struct cache *cache, uint32_t pattern, struct text line, struct starts starts,
                           size_t max_length);
void finder_end(struct finder *finder);

/* Whether a DFA alone finds the pattern's matches. Then they can be listed, and the `line` may be many whole
 * lines. */
bool finder_can_list(struct cache *cache, uint32_t pattern);

/* The first match that is not empty and starts at `from` or later. `from` never goes back. After
 * MATCH_FAILED the span starts where PCRE2 gave up. */
enum outcome finder_next(struct finder *finder, size_t from, struct span *span);

/* Whether the budget is spent, so that finding one match may take a reading of all the rest of the line. */
bool finder_is_slow(const struct finder *finder);

/* For a slow finder: no match from `from` on starts before this place. SIZE_MAX if there is none. It takes
 * one backward pass for the whole line, and spares the search for a match that another pattern's would hide.
 */
size_t finder_earliest(struct finder *finder, size_t from);

/* Gives up to `room` matches at once, each from the end of the one before. See finder_can_list. */
size_t finder_list(struct finder *finder, size_t from, struct span *spans, size_t room);

/* Whether a match, which may be empty, starts within `starts`. */
enum outcome find_any(struct cache *cache, uint32_t pattern, struct text line, struct starts starts);

/* Where the first of those matches ends, or SIZE_MAX. The pattern must not be widened. */
size_t find_first_end(struct cache *cache, uint32_t pattern, struct text line, struct starts starts);

/* For a matcher of one pattern. */
struct span_tools *span_tools(struct cache *cache, struct matcher *matcher);

/* For a fragment, whose text is compared as it is; see pattern_is_fragment. */
bool find_directly(const struct compiled *compiled, uint32_t pattern, struct text line, struct starts starts,
                   struct span *span);

#endif
