/* What a searcher is asked for, and what it finds in one window. */
#ifndef GPUGREP_MATCH_SEARCH_FOUND_H
#define GPUGREP_MATCH_SEARCH_FOUND_H

#include "match/verify/matcher.h"

/* What a sink needs to know. The less that is, the sooner a search can leave a line or a window. */
enum need {
    NEED_ANY,      /* whether anything matches */
    NEED_COUNT,    /* how many lines do */
    NEED_PATTERNS, /* which patterns match in each line */
    NEED_SPANS,    /* the lines themselves, and then where the matches are in those that are printed */
};

struct match {
    struct span span;
    uint32_t pattern;
};

struct pattern_count {
    uint32_t pattern, count;
};

/* In no set order. A pattern may have several entries, which add up. */
struct tally {
    struct pattern_count *items;
    size_t count, capacity;
};

void tally_add(struct tally *tally, struct cache *cache, uint32_t pattern, size_t count);

/* A bit at the terminator of each line that matches. */
struct marks {
    uint64_t *bits;
    size_t words, count, length;
};

/* The number of marks from `start` up to `end`. */
size_t marks_between(const struct marks *marks, size_t start, size_t end);

/* Whether there is a mark every few lines. */
static inline bool marks_are_dense(const struct marks *marks)
{
    enum { MOST_BYTES_A_MARK = 1024 };
    return marks->count > marks->length / MOST_BYTES_A_MARK;
}

/* Copies the marked lines of a part of a text together, with a text's margins, and returns them. */
struct text gather_marked(const struct marks *marks, struct text text, struct span part, struct bytes *copy);

/* All zero is empty. A line is marked, unmarked or undecided. It is undecided if no pattern is known to match
 * in it and PCRE2 gave up on one. Nothing after such a line, or such a start in raw bytes, is known. */
struct found {
    enum need need;     /* that was met */
    size_t decided;     /* the text's length, or where the first undecided line starts */
    struct error error; /* why it is undecided */
    size_t gpu_bytes;   /* that a device matched */

    /* In lines. Under NEED_ANY, some marks may be missing once there is one. */
    struct marks marks;
    struct tally tally; /* under NEED_PATTERNS: the lines of each pattern */

    /* In raw bytes, whatever the need. */
    ARRAY(struct match) matches; /* by start, then by pattern */
    struct ids too_long;         /* the patterns that reached the limit on length */
    bool overflowed;             /* there were too many to hold: ask about fewer starts */
    bool lacks_context;          /* nothing is known, for the window is cut and an open pattern may start */
    bool meets_edges; /* a match could collide with one from before the starts, or runs on past them */
};

/* Starts on a text of this length, with nothing found and all decided. */
void found_reset(struct found *found, size_t length, enum need need);
void found_free(struct found *found);

/* Whether two searches of one window agree. */
bool found_is_same(const struct found *one, const struct found *other);

#endif
