/* What the parts of the judge share. judge.c keeps track of the line at hand, and judge_literals.c and
 * judge_units.c run the passes of a plan and weigh their hits. */
#ifndef GPUGREP_MATCH_JUDGING_H
#define GPUGREP_MATCH_JUDGING_H

#include "match/glance.h"
#include "match/judge.h"

/* What has been learnt of how to run a lazy unit on this text. */
struct habit {
    double efforts[WINDOW_CHOICES]; /* a byte, behind each window; they fade, so that all are retried */
    unsigned halvings;              /* of its patterns, because their DFA outgrew its cache */
};

struct judge {
    struct sink sink;
    struct workshop *workshop;
    const struct compiled *compiled;
    struct pfac_tuning tuning, form_tuning, stray_tuning;
    struct marks marks;
    struct error first_failure;
    uint8_t terminator;

    struct text text;
    size_t enough; /* marks */
    bool is_ascii;
    struct span line; /* around the latest hit, without its terminator; the start is SIZE_MAX until needed */
    size_t latest_hit, latest_glance;
    uint32_t line_number; /* counts the changes of `line` */
    uint32_t *asked;      /* by literal: the line_number at which its patterns were last run */
    const struct unit *unit;
    struct ids positions;
    struct bytes folded;
    const struct pattern_window *window;
    size_t effort;        /* spent behind it, in bytes of DFA */
    size_t gave_up_at;    /* because of that, or SIZE_MAX */
    unsigned part, parts; /* of the unit */
    struct habit *habits; /* by unit of the CPU's plan */
};

/* Makes the line around `position` the current one. Returns whether it still needs deciding. */
bool judge_enter_line(struct judge *judge, size_t position);

struct text judge_current_line(struct judge *judge);

/* Returns where the pass is to go on. */
size_t judge_mark_line(struct judge *judge);

/* Runs a matcher on the current line, given that its matches start at most `reach` before `position`.
 * Returns whether that is the end of the line's story. */
bool judge_settle(struct judge *judge, struct matcher *matcher, size_t position, uint32_t reach);

/* Most hits can be decided where they are, without finding their line. Glances are kept apart, so that
 * dense hits cannot make the same bytes be read many times. */
enum glance judge_glance(struct judge *judge, struct matcher *matcher, size_t position, struct reach before);

static inline size_t after_line(const struct judge *judge)
{
    return judge->line.end + 1;
}

/* Readies the judge for a pass whose hits go to `hit`. */
static inline struct sink *listen(struct judge *judge, size_t (*hit)(struct sink *, size_t, uint32_t))
{
    judge->sink.hit = hit;
    judge->line.end = SIZE_MAX;
    judge->latest_glance = SIZE_MAX / 2;
    return &judge->sink;
}

/* Each returns false if the device failed. */
bool judge_run_literals(struct judge *judge, const struct literal_pass *pass, struct device *device,
                        struct error *error);
bool judge_run_units(struct judge *judge, const struct plan *plan, struct device *device,
                     struct error *error);

#endif
