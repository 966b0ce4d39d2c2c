/* The literal engine. Its table is described in cuda/pfac_table.h. On a CPU, vector filters pick the few
 * positions that are worth a walk. */
#ifndef GPUGREP_MATCH_ENGINE_PFAC_H
#define GPUGREP_MATCH_ENGINE_PFAC_H

#include "match/engine/engine.h"
#include "match/prefilter/filter.h"
#include "match/prefilter/padding.h"
#include "match/prefilter/tails.h"
#include "rules/regex/spellings.h"

/* The literals are 1 to MAX_LITERAL bytes long, which bounds a walk whatever the text. */
struct literal_set {
    const struct text *items;
    uint32_t count;
    bool caseless;
    const struct byteset *borders; /* the bytes that may be next to a match; NULL for all */
};

/* The most that a table takes for a literal, besides its text. */
enum { PFAC_BYTES_PER_LITERAL = 56 };

/* With more literals than this, a walk waits for memory. */
enum { CACHED_LITERALS = 16 << 10 };

/* There are filters for each tier, and after those, for each tier but the last together with all longer. */
enum { FILTER_GROUPS = 2 * PFAC_MAX_TIERS - 1 };

struct pfac {
    struct table table;
    uint32_t *next_same; /* a hit names the first of equal literals; this leads through the others to NO_ID */
    const struct simd *simd;
    bool may_start_with[256];
    struct padding_filter padding; /* for raw bytes */
    struct filter_choices filters[FILTER_GROUPS];
    struct tail_filter tails[PFAC_MAX_TIERS];
};

/* What one thread has learnt about which filters suit its text. All zero is a start. */
struct pfac_tuning {
    struct filter_tuning filters[FILTER_GROUPS];
    unsigned apart; /* this many tiers have a filter each, and the rest share one */
    bool has_chosen;
    bool is_unfiltered; /* the listener skips so much that filtering all of the text costs more than it saves
                         */
    double unfiltered_cost; /* in cycles for a byte that is not skipped; it fades while it is not measured */

    /* Since the last choice: words scanned, and bytes of them that the listener passed over. */
    size_t words, skipped, unfiltered_cycles;
};

struct pfac *pfac_build(const struct literal_set *literals, const struct syntax *syntax,
                        const struct simd *simd);
void pfac_free(struct pfac *pfac);

static inline const struct pfac_table *pfac_header(const struct pfac *pfac)
{
    return (const struct pfac_table *)pfac->table.bytes.items;
}

/* The group of filters that serves a tier and all longer ones. */
static inline unsigned pfac_joint_group(const struct pfac_table *table, unsigned tier)
{
    return tier + 1 == table->tier_count ? tier : table->tier_count + tier;
}

static inline uint32_t pfac_literal_length(const struct pfac *pfac, uint32_t literal)
{
    return TABLE_PART(struct pfac_state, pfac_header(pfac), pfac_header(pfac)->states)[literal].depth;
}

/* Reports every literal of the text that starts within `starts`, in order of start. A hit's
 * position is the literal's first byte. */
void pfac_scan(const struct pfac *pfac, struct pfac_tuning *tuning, struct text whole, struct span starts,
               struct listener *listener);

#endif
