/* The verifier's state, and what every pass does with a candidate: find its line, verify it, mark it. */
#ifndef GPUGREP_MATCH_CANDIDATE_H
#define GPUGREP_MATCH_CANDIDATE_H

#include "match/in_place.h"
#include "match/marks.h"
#include "match/passes.h"

/* What has been learnt of how to run a lazy unit on this text. */
struct unit_tuning {
    double efforts[CLASS_STRING_CHOICES]; /* a byte, behind each class string; they fade, so that all are
                                             retried */
    unsigned halvings;                    /* of its patterns, because their DFA outgrew its cache */
};

struct verifier {
    struct sink sink;
    struct cache *cache;
    const struct compiled *compiled;
    struct pfac_tuning tuning, form_tuning, ungated_tuning;
    struct marks marks;
    struct error first_failure;
    uint8_t terminator;

    struct text text;
    size_t enough; /* marks */
    bool is_ascii;
    struct span line; /* around the latest hit, without its terminator; the start is SIZE_MAX until needed */
    size_t latest_hit, latest_in_place;
    uint32_t line_number; /* counts the changes of `line` */
    uint32_t *asked;      /* by literal: the line_number at which its patterns were last run */
    const struct unit *unit;
    struct ids positions;
    struct bytes folded;
    const struct pattern_classes *class_string;
    size_t effort;                    /* spent behind it, in bytes of DFA */
    size_t gave_up_at;                /* because of that, or SIZE_MAX */
    unsigned part, parts;             /* of the unit */
    struct unit_tuning *unit_tunings; /* by unit of the CPU's plan */
};

/* Makes the line around `position` the current one. Returns whether it still needs deciding. */
bool candidate_enter_line(struct verifier *verifier, size_t position);

struct text candidate_line(struct verifier *verifier);

/* Returns where the pass is to go on. */
size_t candidate_accept(struct verifier *verifier);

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
    verifier->sink.hit = hit;
    verifier->line.end = SIZE_MAX;
    verifier->latest_in_place = SIZE_MAX / 2;
    return &verifier->sink;
}

#endif
