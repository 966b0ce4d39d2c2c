/* The strategy of literals: PFAC finds the literal patterns, and the pieces that regexes need. It is the
 * cheapest by far while they are rare. */
#include "match/strategy/gate.h"
#include "match/strategy/strategy.h"

struct literal_scan {
    struct listener ungated;
    struct collector *collector;
    struct pfac_tuning tuning, ungated_tuning, form_tuning;
    struct ids other_forms;
};

struct form_finder {
    struct listener listener;
    const struct collector *collector;
    struct ids *line_ends;
};

static size_t note_other_form(struct listener *listener, size_t position, uint32_t letter)
{
    (void)letter;
    const struct form_finder *finder = (struct form_finder *)listener;
    size_t end =
        line_end_at(finder->collector->cache->compiled->syntax, finder->collector->window.text, position);
    ARRAY_PUSH(*finder->line_ends, (uint32_t)end);
    return end + 1;
}

void find_other_forms(struct collector *collector, struct pfac_tuning *tuning, struct ids *line_ends)
{
    const struct pfac *other_forms = collector->cache->compiled->literals.other_forms;
    struct form_finder finder = {{note_other_form}, collector, line_ends};
    line_ends->count = 0;
    if (!other_forms || collector->window.is_ascii)
        return;
    collector->cache->bytes_read += collector->part.end - collector->part.start;
    pfac_scan(other_forms, tuning, collector->window.text, collector->part, &finder.listener);
}

static size_t ungated_hit(struct listener *listener, size_t position, uint32_t ungated)
{
    struct collector *collector = ((struct literal_scan *)listener)->collector;
    return collector->literals.hit(&collector->literals, position,
                                   collector->cache->compiled->literals.gate.literal_of_ungated[ungated]);
}

static void scan_through_gate(struct literal_scan *own, struct span reach)
{
    struct collector *collector = own->collector;
    const struct compiled *compiled = collector->cache->compiled;
    const struct literal_pass *pass = &compiled->literals;
    struct text text = collector->window.text;
    for (size_t at = reach.start; at < reach.end && !collector->slice.was_stopped;) {
        struct span passed =
            pass->gate.ungated ? gate_next(compiled, (struct text){text.bytes, reach.end}, at) : reach;
        if (at < passed.start)
            pfac_scan(pass->gate.ungated, &own->ungated_tuning, text, (struct span){at, passed.start},
                      &own->ungated);
        if (!collector->slice.was_stopped)
            pfac_scan(pass->pfac, &own->tuning, text, passed, &collector->literals);
        at = passed.end;
    }
}

/* A line gets its second look straight after its first, since a tally must finish with each line in turn. */
static void scan(void *state, struct collector *collector)
{
    struct literal_scan *own = state;
    struct span reach = reach_of_part(collector);
    own->collector = collector;
    find_other_forms(collector, &own->form_tuning, &own->other_forms);
    for (size_t i = 0; i < own->other_forms.count; i++) {
        size_t end = own->other_forms.items[i];
        scan_through_gate(own, (struct span){reach.start, end + 1});
        if (collector->slice.was_stopped)
            return;
        collector->other_form(collector, end);
        reach.start = end + 1;
    }
    scan_through_gate(own, reach);
}

static void *build(struct cache *cache, const struct unit *unit, struct shared_state *shared)
{
    (void)cache, (void)unit, (void)shared;
    struct literal_scan *own = allocate(1, sizeof *own);
    own->ungated.hit = ungated_hit;
    return own;
}

static void release(void *state)
{
    free(((struct literal_scan *)state)->other_forms.items);
    free(state);
}

const struct strategy literal_strategy = {
    .name = "literals", .kind = COST_PER_HIT, .build = build, .scan = scan, .sample = NULL, .free = release};
