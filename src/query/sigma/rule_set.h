/* The rules that apply to one kind of event, made ready to evaluate. Each field has a PFAC table of the
 * literals that any of them seeks there. A hit says that some tests hold, and wakes the rules that have one
 * of those in their cover. Only rules that are awake are evaluated. It never changes once it is made. */
#ifndef GPUGREP_QUERY_SIGMA_RULE_SET_H
#define GPUGREP_QUERY_SIGMA_RULE_SET_H

#include "match/engine/pfac.h"
#include "query/sigma/binding.h"

struct candidate {
    uint32_t id; /* that a verdict gives */
    uint32_t detection, filter;
};

struct string_use {
    uint32_t test;
    uint32_t pattern; /* that must match too, or NO_ID if the literal is all of it */
    uint32_t wakes;   /* a candidate, or NO_ID */
};

struct literal_table {
    struct pfac *pfac;
    uint32_t *first_uses; /* by literal, and one more */
    struct string_use *uses;
    uint32_t number; /* among the tables of all sets */
};

struct rule_set {
    ARRAY(struct candidate) candidates;
    struct ids always_awake, waking_fields;
    struct names names;
    struct literal_table **tables; /* by field; NULL for one with no literals */
    size_t field_count;

    /* See cover.h. Each is NULL if there can be none. */
    struct literal_table *gate, *keyword_gate;
};

struct set_builder {
    const struct sigma_rules *rules;
    const struct simd *simd;
    uint32_t table_count;
};

/* EventID is bound whether or not a candidate names it. */
struct rule_set *rule_set_build(struct set_builder *builder, const struct candidate *candidates, size_t count,
                                unsigned naming);
void rule_set_free(struct rule_set *set);

#endif
