/* Finds the indicators of feeds, however a text spells them. No engine has a pattern for a spelling.
 *
 * The literal pass finds an indicator as it is written, or the host of a URL, and each hit is checked here.
 * The same is then done in decoded copies of the words in which an escape may hide a name (unescaper.h),
 * where addresses are sought too. A path is decoded only once its host has been found. A host that is a field
 * by itself leads to a search of its line for a field that has its path. */
#ifndef GPUGREP_MATCH_VERIFY_INDICATORS_H
#define GPUGREP_MATCH_VERIFY_INDICATORS_H

#include "match/plan/plan.h"

struct indicator_match {
    struct span span;
    struct span gap;     /* what lies between a host and a path that are separate fields; otherwise empty */
    uint32_t pattern;    /* its owner, or a block */
    bool has_other_path; /* its line has, so that the host may belong to that */
};

struct indicator_matches {
    struct indicator_match *items;
    size_t count, capacity;
};

/* It belongs to one thread. */
struct indicator_finder;

/* The set must have a plan for feeds. If `gives_covers`, each span is widened as indicator_cover says. */
struct indicator_finder *indicator_finder_create(const struct compiled *compiled, bool gives_covers);
void indicator_finder_free(struct indicator_finder *finder); /* may be NULL */

/* Each of these adds to `matches`, in no set order, and may add one twice. The text has margins.
 *
 * The first is for a hit of the literal pass. `literal` is the first use of that literal that is an
 * indicator. */
void find_at_hit(struct indicator_finder *finder, struct text text, size_t position, uint32_t literal,
                 struct indicator_matches *matches);

/* The second finds all that the literal pass and the scan for addresses cannot lead to. Returns how many
 * bytes it had to search for that. */
size_t find_escaped(struct indicator_finder *finder, struct text text, struct indicator_matches *matches);

/* Replaces `matches` with all that start within `starts`, less the addresses that are written plainly, and
 * settles them. Covers are not settled, and may start anywhere near. */
void find_indicators(struct indicator_finder *finder, struct text text, struct span starts,
                     struct indicator_matches *matches);

/* Keeps those that start within `starts`, and sorts them by start and then by pattern. Of one pattern's at
 * one start, the longest is kept. */
void settle_matches(struct indicator_matches *matches, struct span starts);

#endif
