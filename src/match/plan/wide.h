/* What the indicators and addresses of a search look like in UTF-16LE, for --wide. */
#ifndef GPUGREP_MATCH_PLAN_WIDE_H
#define GPUGREP_MATCH_PLAN_WIDE_H

#include "base/simd/simd.h"
#include "rules/regex/blocks.h"

enum { UNIT_VALUES = 1 << 16 };

struct wide_plan {
    struct class_filter seed;            /* a few units of ASCII in a row, as every match has somewhere */
    uint64_t alphabet[UNIT_VALUES / 64]; /* ASCII without NUL, and the other units that indicators have */
};

/* NULL if there is no indicator and no block. `blocks` may be NULL. The caller frees the plan. */
struct wide_plan *plan_wide(const struct pattern_list *list, const struct blocks *blocks);

#endif
