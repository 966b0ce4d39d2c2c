/* What matches in a line that is known to match, and where: for -o, colour, --show-pattern and --json.
 * Only such lines pay for it. */
#ifndef GPUGREP_MATCH_SEARCH_SPANS_H
#define GPUGREP_MATCH_SEARCH_SPANS_H

#include "match/search/searcher.h"

struct spans;

/* Without `names`, a match's pattern may be NO_ID. */
struct spans *spans_create(struct searcher *searcher, bool names);
void spans_free(struct spans *spans);

/* Starts on a line, which must have a terminator on each side, and a text's margins around those. Only
 * matches that start within `starts` are wanted, and if `only` is not NULL, only those of that set of
 * regexes. */
void spans_begin(struct spans *spans, struct text line, struct starts starts, const struct ids *only);

/* The same for --all-patterns. The matches come by start and then by pattern, and may overlap. */
void spans_begin_all(struct spans *spans, struct text line);

struct cache *spans_cache(const struct spans *spans);

/* Whether spans_list may be used. */
bool spans_can_list(struct spans *spans);

/* If so, spans_begin may be given many whole lines as if they were one. This says whether that would cost
 * little for those that have no match. */
bool spans_should_join_lines(struct spans *spans);

/* The next match that is not empty and does not overlap the last: the leftmost, and of those the longest,
 * or under -P that of the first pattern. One that an exception covers is left out. After MATCH_FAILED the
 * cache's error says why. */
enum outcome spans_next(struct spans *spans, struct match *match);

/* The same for up to `room` matches at once. It gives fewer only at the line's end. A line's matches must all
 * come from this, or all from spans_next. */
size_t spans_list(struct spans *spans, struct span *listed, size_t room);

/* For a line that matches: NO_MATCH if exceptions cover all its matches. */
enum outcome spans_outlast_exceptions(struct spans *spans, struct text line, bool all);

/* Every pattern that matches in the line, even emptily, in rising order; NULL if matching failed.
 * The list lasts until the next call. */
const struct ids *spans_patterns(struct spans *spans, struct text line);

#endif
