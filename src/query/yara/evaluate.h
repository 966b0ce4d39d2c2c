/* Evaluates a condition on what is known so far, which may be nothing. What is not known is an unknown value
 * (see value.h), so the one evaluator serves before a file is searched, after it, and with the modules. */
#ifndef GPUGREP_QUERY_YARA_EVALUATE_H
#define GPUGREP_QUERY_YARA_EVALUATE_H

#include "query/yara/content.h"
#include "query/yara/hits.h"
#include "query/yara/modules.h"

/* Any pointer but the first may be NULL. */
struct evidence {
    const struct rules *rules;
    struct content *content;
    const struct text *file_names; /* by enum file_name */
    const struct hit_table *hits;
    bool has_all_hits;
    const uint64_t *possible; /* a bit for the first pattern of each string that may occur */
    bool is_hasty;            /* a loop over a range is not gone through, and its variable is unknown */
    enum truth (*truth_of_rule)(struct evidence *evidence, uint32_t rule);
    struct modules *modules;
    const struct value *landmarks; /* see landmarks.h */

    /* What was lacking, as far as it has been met. */
    bool wants_modules, wants_entry_point;
    struct error why;

    struct value variables[MOST_VARIABLES];
    bool *has_read_path; /* is set when `filepath` is evaluated; may be NULL */
};

enum truth judge(struct evidence *evidence, const struct rule *rule);

/* The result is an integer, undefined or unknown. */
struct value evaluate_integer(struct evidence *evidence, const struct expression *node);

#endif
