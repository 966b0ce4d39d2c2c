/* The strategy of address blocks: every address in the text is read, and looked up. */
#include "match/strategy/strategy.h"
#include "rules/regex/indicators.h"

static void tell(struct collector *collector, const struct found_address *found)
{
    struct span part = collector->part, starts = collector->window.starts;
    if (found->span.start >= MAX(starts.start, part.start) && found->span.start < MIN(starts.end, part.end))
        collector->address(collector, found);
}

void take_address_hits(struct collector *collector, const struct hit *hits, size_t count)
{
    struct address_scan scan;
    struct found_address found;
    address_scan_begin(&scan, collector->cache->compiled, collector->window.text);
    for (size_t i = 0; i < count; i++)
        if (address_at(&scan, hits[i].position, &found))
            tell(collector, &found);
}

static void scan(void *state, struct collector *collector)
{
    const struct compiled *compiled = collector->cache->compiled;
    struct text text = collector->window.text;
    struct span part = collector->part;
    size_t sight = syntax_has_lines(compiled->syntax)
                       ? 0
                       : ADDRESS_SIGHT + NEIGHBOURHOOD; /* a slice of raw bytes is cut anywhere */
    struct span seen = {part.start - MIN(part.start, sight), MIN(part.end + sight, text.length)};
    address_scan_begin(state, compiled, text_in(text, seen));
    for (struct found_address found; next_address(state, &found);) {
        found.span = (struct span){seen.start + found.span.start, seen.start + found.span.end};
        tell(collector, &found);
    }
}

static void *build(struct cache *cache, const struct unit *unit, struct shared_state *shared)
{
    (void)cache, (void)unit, (void)shared;
    return allocate(1, sizeof(struct address_scan));
}

const struct strategy address_strategy = {
    .name = "addresses", .kind = COST_FIXED, .build = build, .scan = scan, .sample = NULL, .free = free};
