/* The strategies that take a step for each byte: the lazy DFA, and the table of an engine that --engine
 * names. Their state is just the unit, since the cache has the DFA and the plan has the table. */
#include "match/strategy/strategy.h"

struct line_list {
    struct listener listener;
    struct ids *positions;
};

static size_t note_line(struct listener *listener, size_t position, uint32_t id)
{
    (void)id;
    ARRAY_PUSH(*((struct line_list *)listener)->positions, (uint32_t)position);
    return position;
}

/* The collector may use the same DFA, so it hears nothing until the scan is over. What the scan leaves, and
 * all of raw bytes, is the collector's to run the DFA on. */
void scan_by_dfa(struct collector *collector, const struct unit *unit, struct span part)
{
    struct cache *cache = collector->cache;
    struct matcher *matcher = matcher_of_unit(cache, unit);
    struct line_list lines = {{note_line}, &cache->positions};
    struct span rest[LAZY_STREAMS] = {part};
    lines.positions->count = 0;
    if (syntax_has_lines(cache->compiled->syntax) && !matcher->srnfa.bytes.items) {
        lazy_dfa_scan(matcher_dfa(cache, matcher), collector->window.text.bytes, part, &lines.listener, rest);
        matcher_check_thrashing(cache, matcher);
    }
    for (size_t i = 0; i < lines.positions->count; i++)
        collector->unit_hit(collector, unit, lines.positions->items[i], HIT_ACCEPTED);
    for (int i = 0; i < LAZY_STREAMS; i++)
        collector->anywhere(collector, unit, rest[i]);
}

static struct lazy_dfa *dfa_of(struct cache *cache, const struct unit *unit)
{
    return matcher_dfa(cache, matcher_of_unit(cache, unit));
}

static void scan_dfa(void *unit, struct collector *collector)
{
    size_t learnt = lazy_dfa_learnt(dfa_of(collector->cache, unit));
    scan_by_dfa(collector, unit, collector->part);
    collector->slice.has_learnt = lazy_dfa_learnt(dfa_of(collector->cache, unit)) > learnt;
}

static void sample_dfa(void *unit, struct collector *collector, struct text text)
{
    collector->slice.has_learnt = lazy_dfa_sample(dfa_of(collector->cache, unit), text);
}

static void *build_dfa(struct cache *cache, const struct unit *unit, struct shared_state *shared)
{
    (void)shared;
    dfa_of(cache, unit);
    return (void *)unit;
}

static void scan_table(void *state, struct collector *collector)
{
    const struct unit *unit = state;
    struct span reach = reach_of_part(collector);
    for (size_t at = reach.start; at < reach.end;) {
        at = unit->engine->find(unit->table.bytes.items, collector->window.text.bytes, at, reach.end);
        at = at < reach.end ? collector->unit_hit(collector, unit, at, HIT_ACCEPTED) : at;
    }
}

static void *build_table(struct cache *cache, const struct unit *unit, struct shared_state *shared)
{
    (void)cache, (void)shared;
    return (void *)unit;
}

static void keep(void *unit)
{
    (void)unit;
}

const struct strategy dfa_strategy = {.name = "dfa",
                                      .kind = COST_LEARNT,
                                      .build = build_dfa,
                                      .scan = scan_dfa,
                                      .sample = sample_dfa,
                                      .free = keep},
                      table_strategy = {"table", COST_FIXED, build_table, scan_table, NULL, keep};
