/* The plan for a set of patterns under --field. The patterns that are for the same fields make a scope, which
 * is compiled by itself and searches those fields' decoded values as if they were lines. A value may have
 * newlines, so there a NUL ends a line.
 *
 * To parse an event costs far more than to scan it. So the lines are first searched for a prefilter: literals
 * of which a line has one if any pattern matches in any of its values. That is the part that a GPU runs. */
#ifndef GPUGREP_MATCH_PLAN_FIELDS_H
#define GPUGREP_MATCH_PLAN_FIELDS_H

#include "match/plan/plan.h"

struct field_name {
    struct text text;
    _Atomic bool was_seen; /* in some event */
};

struct scope {
    const char *names_as_given;
    ARRAY(struct field_name) names; /* none if it is for whole lines */
    struct pattern_list list;       /* its text and its other names are those of the whole set's list */
    struct ids patterns;            /* what the whole set calls each of its patterns */
    struct blocks blocks;
    struct compiled compiled;
};

struct field_plan {
    struct syntax value_syntax, prefilter_syntax;
    ARRAY(struct scope *) scopes;
    struct pattern_list prefilter_list;
    struct compiled prefilter;
};

/* In place of compile_patterns, for a list that has ranges of fields. The caller frees `compiled->fields`
 * either way. */
bool compile_for_fields(struct compiled *compiled, struct error *error);
void field_plan_free(struct field_plan *plan); /* may be NULL */

/* What the whole set calls one of a scope's patterns or blocks. */
static inline uint32_t pattern_of_scope(const struct compiled *whole, const struct scope *scope,
                                        uint32_t pattern)
{
    return pattern < scope->patterns.count
               ? scope->patterns.items[pattern]
               : pattern - (uint32_t)scope->patterns.count + pattern_count(whole->list);
}

/* The set that the lines are searched for. */
static inline const struct compiled *set_for_lines(const struct compiled *compiled)
{
    return compiled->fields ? &compiled->fields->prefilter : compiled;
}

#endif
