/* Evaluates a set of rules on one event. It belongs to one thread at a time. */
#ifndef GPUGREP_QUERY_SIGMA_EVALUATOR_H
#define GPUGREP_QUERY_SIGMA_EVALUATOR_H

#include "query/sigma/rule_set.h"
#include "query/sigma/values.h"

struct evaluator;

struct evaluator *evaluator_create(const struct sigma_rules *rules);
void evaluator_free(struct evaluator *evaluator);

/* Whether the line has a string of the gate. It has a text's margins. */
bool passes_gate(struct evaluator *evaluator, const struct literal_table *gate, struct text line);

struct evaluation_result {
    struct ids holding; /* the candidates' ids, in order */
    uint32_t undecided; /* the id of one on which PCRE2 gave up, or NO_ID */
    struct error error; /* why */
};

/* The result lasts until the next call. No keyword is sought unless `has_keywords`. */
const struct evaluation_result *evaluate_event(struct evaluator *evaluator, const struct rule_set *set,
                                               const struct event *event, bool has_keywords);

/* Whether the event has any field that the set tests, other than EventID. */
bool has_tested_field(struct evaluator *evaluator, const struct rule_set *set, const struct event *event);

/* That event's EventID, or NO_ID if it is no small number. */
uint32_t last_event_number(struct evaluator *evaluator);

#endif
