/* What the search needs to know of the indicators and blocks that came from feeds, to find their other
 * spellings. */
#ifndef GPUGREP_MATCH_PLAN_FEEDS_H
#define GPUGREP_MATCH_PLAN_FEEDS_H

#include "base/simd/simd.h"
#include "rules/regex/blocks.h"

/* Bits that say what a byte is to the search for escapes. */
enum byte_role {
    IS_IN_NAME = 1, /* of a host, an address, a hash or an e-mail address; or in an escape of such a byte */
    STARTS_ESCAPE = 2,
    PARTS_WORDS = 4, /* no indicator has it */
    IS_IN_LABEL = 8,
};

struct feed_plan {
    uint32_t longest; /* match, as it is spelled in a text */
    bool has_blocks, has_urls;
    uint8_t roles[256];
    struct bucket_filter escapes; /* flags the start of each that could hide a byte of a name */
};

/* NULL if nothing came from a feed. `blocks` may be NULL. The caller frees the plan. */
struct feed_plan *plan_feeds(const struct pattern_list *list, const struct blocks *blocks);

#endif
