/* The one way in which a text is searched. Whole lines, a piece of a long line and raw bytes are all windows.
 * A searcher runs the plan's strategies over a window, and its collector turns what they report into exact
 * answers: marks and tallies in lines, and matches in raw bytes. The answers do not depend on who scanned. */
#ifndef GPUGREP_MATCH_SEARCH_SEARCHER_H
#define GPUGREP_MATCH_SEARCH_SEARCHER_H

#include "match/search/found.h"
#include "match/strategy/scanner.h"

struct raw_options {
    size_t max_length;
    bool overlapping;
    size_t align; /* if not 0, matches start only at its multiples */
};

/* It belongs to one thread. */
struct searcher {
    struct cache *cache;
    struct scanner *scanner;
    const struct collector_kind *kind;
    struct collector *collector;
};

/* There is one for lines, one for raw bytes, and one for raw bytes with indicators in UTF-16LE too. */
struct collector_kind {
    struct collector *(*create)(struct raw_options options);
    /* Runs the scanner over the collector's window. `found` has been reset. */
    void (*collect)(struct collector *collector, struct scanner *scanner, const struct findings *findings,
                    struct found *found);
    void (*free)(struct collector *collector);
};

extern const struct collector_kind line_collector, start_collector, wide_collector;

/* The first is not for a set with fields; see field_searcher.h. */
struct searcher searcher_create(const struct compiled *compiled, struct raw_options options);
struct searcher searcher_of_kind(const struct compiled *compiled, const struct collector_kind *kind,
                                 struct raw_options options);
void searcher_free(struct searcher *searcher);

/* `findings` are a device's of the window's text, or NULL. A device cannot tell patterns apart in lines, so
 * with findings the need must not be NEED_PATTERNS. */
void searcher_find(struct searcher *searcher, struct window window, enum need need,
                   const struct findings *findings, struct found *found);

#endif
