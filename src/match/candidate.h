/* The verifier's state, and what every pass does with a candidate: find its line, verify it, mark it. */
#ifndef GPUGREP_MATCH_CANDIDATE_H
#define GPUGREP_MATCH_CANDIDATE_H

#include "match/in_place.h"
#include "match/marks.h"
#include "match/passes.h"
#include "plan/group.h"

struct verifier {
    struct sink sink;
    struct cache *cache;
    const struct compiled *compiled;
    struct pfac_tuning tuning, form_tuning, ungated_tuning;
    struct groups groups;
    size_t first_group;
    struct bitstream_space space;
    struct marks marks;
    struct error first_failure;

    struct text text;
    struct span line; /* around the latest hit, without its terminator; the start is SIZE_MAX until needed */
    size_t latest_hit, latest_in_place;

    uint32_t *asked; /* by literal: the line_number at which its patterns were last run */
    const struct unit *unit;
    struct ids positions;
    struct bytes folded;

    struct slice slice;
    struct span lines;   /* of the slice; a strategy that stops moves the end */
    size_t reading;      /* bytes that the latest hit took to verify */
    size_t known_memory; /* the cache's, before that */

    struct tally tally;
    struct ids line_patterns; /* of the current line, not yet counted */
    uint32_t *place_in_tally; /* by pattern; may be left over from an earlier text */

    uint32_t line_number; /* counts the changes of `line` */
    uint8_t terminator;
    bool is_ascii, may_stop;
    bool tallies; /* so a line is never settled, and each pattern that matches in it counts */
};

/* Makes the line around `position` the current one. Returns whether it still needs deciding. */
bool candidate_enter_line(struct verifier *verifier, size_t position);

struct text candidate_line(struct verifier *verifier);
void candidate_forget_asked(struct verifier *verifier);

/* The pattern, which only a tally needs, matches in the current line. Returns whether that settles the line.
 */
bool candidate_accept(struct verifier *verifier, uint32_t pattern);

/* Adds to the tally: some lines of one pattern, or the patterns of the current line. */
void candidate_count(struct verifier *verifier, uint32_t pattern, size_t lines);
void candidate_leave_line(struct verifier *verifier);

/* How many of some whole lines are not marked. For a tally, which is never done with a line, SIZE_MAX. */
size_t candidate_lines_left(const struct verifier *verifier, struct span lines);

/* Ends the slice before the line of `position`, which is then as if it had not been entered. */
void candidate_stop(struct verifier *verifier, size_t position);

/* Runs a matcher on the current line, given that its matches start at most `reach` before `position`.
 * Returns whether the line needs no more looking at. */
bool candidate_verify_line(struct verifier *verifier, struct matcher *matcher, size_t position,
                           uint32_t reach);

/* Most hits can be decided where they are, without finding their line. Such checks are kept apart, so that
 * dense hits cannot make the same bytes be read many times. */
enum verdict candidate_verify_in_place(struct verifier *verifier, struct matcher *matcher, size_t position,
                                       struct reach before);

static inline size_t after_line(const struct verifier *verifier)
{
    return verifier->line.end + 1;
}

/* Readies the verifier for a pass whose hits go to `hit`. */
static inline struct sink *listen(struct verifier *verifier, size_t (*hit)(struct sink *, size_t, uint32_t))
{
    candidate_leave_line(verifier);
    verifier->sink.hit = hit;
    verifier->line.end = SIZE_MAX;
    verifier->latest_in_place = SIZE_MAX / 2;
    return &verifier->sink;
}

#endif
