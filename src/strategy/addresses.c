/* The strategy of address blocks: every address in the text is read, and looked up. */
#include "strategy/strategy.h"

static void scan(void *state, struct collector *collector)
{
    struct span part = collector->part, starts = collector->window.starts;
    address_scan_begin(state, collector->cache->compiled,
                       (struct text){collector->window.text.bytes + part.start, part.end - part.start});
    for (struct found_address found; next_address(state, &found);) {
        found.span = (struct span){part.start + found.span.start, part.start + found.span.end};
        if (found.span.start >= starts.start && found.span.start < starts.end)
            collector->address(collector, &found);
    }
}

static void *build(struct cache *cache, const struct unit *unit, struct commons *commons)
{
    (void)cache, (void)unit, (void)commons;
    return allocate(1, sizeof(struct address_scan));
}

const struct strategy address_strategy = {"addresses", COST_FIXED, build, scan, NULL, free};
