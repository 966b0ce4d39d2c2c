/* What matches in a line that is known to match, and where: for -o, colour, --show-pattern and --json.
 * Only such lines pay for it. */
#ifndef GPUGREP_MATCH_SEARCH_SPANS_H
#define GPUGREP_MATCH_SEARCH_SPANS_H

#include "match/search/searcher.h"

/* It is the first member of a larger struct. There is one kind for lines, and one for their fields. */
struct spans {
    const struct spans_kind *kind;
    struct cache *cache; /* after MATCH_FAILED, its error says why */
};

/* The functions below say what these do. */
struct spans_kind {
    void (*begin)(struct spans *spans, struct text line, struct starts starts, const struct ids *only);
    void (*begin_all)(struct spans *spans, struct text line);
    enum outcome (*next)(struct spans *spans, struct match *match);
    enum outcome (*groups)(struct spans *spans, struct match match, struct text text,
                           struct valid_part *valid, struct groups *groups);
    enum outcome (*outlast_exceptions)(struct spans *spans, struct text line, bool all);
    const struct ids *(*patterns)(struct spans *spans, struct text line);
    void (*free)(struct spans *spans);
};

/* The second is for a set with fields. Without `names`, a match's pattern may be NO_ID. */
struct spans *line_spans_create(struct searcher *searcher, bool names);
struct spans *field_spans_create(struct searcher *searcher);

static inline void spans_free(struct spans *spans)
{
    if (spans)
        spans->kind->free(spans);
}

/* Starts on a line, which must have a terminator on each side, and a text's margins around those. Only
 * matches that start within `starts` are wanted, and if `only` is not NULL, only those of that set of
 * regexes. With fields, all of a line's matches must be wanted. */
static inline void spans_begin(struct spans *spans, struct text line, struct starts starts,
                               const struct ids *only)
{
    spans->kind->begin(spans, line, starts, only);
}

/* The same for --all-patterns. The matches come by start and then by pattern, and may overlap. */
static inline void spans_begin_all(struct spans *spans, struct text line)
{
    spans->kind->begin_all(spans, line);
}

/* Whether spans_list may be used, on any text or on ASCII. It is for one regex, or for only literals. */
bool spans_can_list(struct spans *spans, bool is_ascii);

/* If so, spans_begin may be given many whole lines as if they were one. This says whether that would cost
 * little for those that have no match. */
bool spans_should_join_lines(struct spans *spans);

/* The next match that is not empty and does not overlap the last: the leftmost, and of those the longest,
 * or under -P that of the first pattern. One that an exception covers is left out. */
static inline enum outcome spans_next(struct spans *spans, struct match *match)
{
    return spans->kind->next(spans, match);
}

/* The same for up to `room` matches at once. It gives fewer only at the line's end. A line's matches must all
 * come from this, or all from spans_next. */
size_t spans_list(struct spans *spans, struct span *listed, size_t room);

/* As find_groups, for the match that spans_next gave last. Its span is counted from the start of `text`. */
static inline enum outcome spans_groups(struct spans *spans, struct match match, struct text text,
                                        struct valid_part *valid, struct groups *groups)
{
    return spans->kind->groups(spans, match, text, valid, groups);
}

/* For a line that matches: NO_MATCH if exceptions cover all its matches. */
static inline enum outcome spans_outlast_exceptions(struct spans *spans, struct text line, bool all)
{
    return spans->kind->outlast_exceptions(spans, line, all);
}

/* Every pattern that matches in the line, even emptily, in rising order; NULL if matching failed.
 * The list lasts until the next call. */
static inline const struct ids *spans_patterns(struct spans *spans, struct text line)
{
    return spans->kind->patterns(spans, line);
}

#endif
