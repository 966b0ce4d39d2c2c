/* Matches in raw bytes, which have no lines. Each pattern reports its own, whatever the others match.
 * The engines' hits become stretches in which a pattern's match may start, and a finder looks there. */
#ifndef GPUGREP_MATCH_OFFSETS_H
#define GPUGREP_MATCH_OFFSETS_H

#include "match/passes.h"
#include "match/spans.h"

struct raw_options {
    size_t max_length;
    bool overlapping;
    size_t align; /* if not 0, matches start only at its multiples */
};

/* Where a pattern's last match ended, in the input: its next may not start earlier. */
struct resume_point {
    uint32_t pattern;
    uint64_t offset;
};

struct resume_points {
    struct resume_point *items;
    size_t count, capacity;
};

/* A piece of the input, with margins. Around the starts that it is asked about it has as many bytes as
 * raw_context_before and raw_context_after say, unless the input itself has fewer. */
struct raw_text {
    struct text text;
    uint64_t offset; /* of its first byte in the input */
    struct span starts;
    bool anywhere; /* pay no heed to the offsets that signatures are tied to */
};

struct raw_results {
    ARRAY(struct match) matches; /* by start, then by pattern */
    struct ids too_long;         /* patterns that reached the limit on length */
    bool overflowed;             /* there were too many to hold: ask about fewer starts */
    bool failed;                 /* a pattern could not be run: see the cache's error */
    bool meets_edges; /* a match could collide with one from before the starts, or runs on past them */
};

struct offsets;

size_t raw_context_before(const struct compiled *compiled);
size_t raw_context_after(const struct compiled *compiled, struct raw_options options);

struct offsets *offsets_create(struct cache *cache, struct raw_options options);
void offsets_free(struct offsets *offsets);

/* `findings` are a device's of the text, or NULL, and `resume` may be NULL. The results last until the next
 * call. One start never overflows. */
const struct raw_results *offsets_find(struct offsets *offsets, struct raw_text text,
                                       const struct resume_points *resume, const struct findings *findings);

/* Whether results found with no resume points would be different with these. */
bool offsets_collide(const struct raw_results *results, struct raw_text text,
                     const struct resume_points *resume);

/* Brings the points up to the end of the text's starts. */
void offsets_advance(const struct raw_results *results, struct raw_text text, struct resume_points *resume);

#endif
