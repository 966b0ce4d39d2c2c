#include "match/strategy/scanner.h"

enum {
    MOST_FOR_AUTOMATA = 50000
}; /* patterns; a larger group has only its literals, as has one with indicators */

const struct strategy *const strategies[STRATEGY_COUNT] = {&literal_strategy, &bitstream_strategy,
                                                           &dfa_strategy, &table_strategy, &address_strategy};

struct group {
    const struct unit *unit;     /* NULL for address blocks */
    struct shared_state *shared; /* NULL if there is nothing to choose */
    size_t compare_at;           /* in bytes searched */
    size_t bytes;
    bool has_withdrawn; /* a strategy, so its choices are not like those of the other threads */
    const struct strategy *strategies[COST_KINDS];
    void *states[COST_KINDS];   /* NULL until it is first chosen */
    struct chooser choosers[2]; /* a search that wants every pattern has costs of its own */
};

struct scanner {
    struct cache *cache;
    ARRAY(struct group) groups;
    size_t first_group;
    struct unit
        literal_unit; /* the patterns of the literal pass, listed when an automaton first needs them */
    struct pfac_tuning form_tuning;
    struct ids other_forms;
    uint64_t bytes[STRATEGY_COUNT];
};

static void offer(struct group *group, const struct strategy *strategy, double floor, double setup)
{
    group->strategies[strategy->kind] = strategy;
    for (size_t i = 0; i < COUNT_OF(group->choosers); i++)
        chooser_offer(&group->choosers[i], strategy->kind, floor, setup);
}

static void offer_automata(struct group *group, const struct compiled *compiled, size_t patterns,
                           struct shared_state *shared)
{
    group->shared = shared;
    const struct bytes *text = &compiled->list->text;
    double bytes = (double)text->count * (double)patterns / pattern_count(compiled->list),
           rewriting = compiled->syntax->utf8 && !is_ascii(text->items, text->count) ? REWRITING_FLOOR : 0;
    bool is_free = compiled->choice == USE_AUTO;
    if (is_free || compiled->choice == USE_BITSTREAM)
        offer(group, &bitstream_strategy,
              BITSTREAM_FLOOR + rewriting + BITSTREAM_FLOOR_A_PATTERN * (double)patterns,
              SETUP + BITSTREAM_SETUP_A_BYTE * bytes);
    if (is_free ? syntax_has_lines(compiled->syntax) : compiled->choice != USE_BITSTREAM)
        offer(group, &dfa_strategy, DFA_FLOOR, SETUP + DFA_SETUP_A_BYTE * bytes);
}

/* `first` may be NULL. */
static struct group *add_group(struct scanner *scanner, const struct unit *unit, const struct strategy *first)
{
    struct chooser chooser = chooser_create(&scanner->cache->clock);
    ARRAY_PUSH(scanner->groups, (struct group){.unit = unit, .choosers = {chooser, chooser}});
    struct group *group = &scanner->groups.items[scanner->groups.count - 1];
    if (first)
        offer(group, first, 0, 0);
    return group;
}

struct scanner *scanner_create(struct cache *cache)
{
    const struct compiled *compiled = cache->compiled;
    struct scanner *scanner = allocate(1, sizeof *scanner);
    size_t in_literal_pass = compiled->literals.literal_patterns + compiled->literals.piece_patterns;
    scanner->cache = cache;
    scanner->literal_unit.certainty = compiled->widened ? CANDIDATE : CERTAIN;
    if (compiled->cpu.literals) {
        struct group *group = add_group(scanner, &scanner->literal_unit, &literal_strategy);
        if (compiled->choice == USE_AUTO && in_literal_pass <= MOST_FOR_AUTOMATA &&
            compiled->list->indicator_count == 0)
            offer_automata(group, compiled, in_literal_pass, compiled->shared);
    }
    for (size_t i = 0; i < compiled->cpu.units.count; i++) {
        const struct unit *unit = &compiled->cpu.units.items[i];
        struct group *group = add_group(scanner, unit, unit->engine ? &table_strategy : NULL);
        if (!unit->engine)
            offer_automata(group, compiled, unit->patterns.count, compiled->shared + 1 + i);
    }
    if (compiled->blocks)
        add_group(scanner, NULL, &address_strategy);
    return scanner;
}

void scanner_free(struct scanner *scanner)
{
    for (size_t i = 0; i < scanner->groups.count; i++)
        for (enum cost_kind kind = 0; kind < COST_KINDS; kind++)
            if (scanner->groups.items[i].states[kind])
                scanner->groups.items[i].strategies[kind]->free(scanner->groups.items[i].states[kind]);
    free(scanner->groups.items);
    free(scanner->literal_unit.patterns.items);
    free(scanner->other_forms.items);
    free(scanner);
}

/* If the strategy cannot take the group it is withdrawn, and the DFA, which takes anything, may stand in. */
static bool build(struct scanner *scanner, struct group *group, enum cost_kind kind)
{
    const struct compiled *compiled = scanner->cache->compiled;
    struct ids *listed = &scanner->literal_unit.patterns;
    if (group->unit == &scanner->literal_unit && kind != COST_PER_HIT && listed->count == 0)
        for (uint32_t pattern = 0; pattern < pattern_count(compiled->list); pattern++)
            if (compiled->traits[pattern] & (TRAIT_LITERAL | TRAIT_PIECES))
                ARRAY_PUSH(*listed, pattern);
    if ((group->states[kind] = group->strategies[kind]->build(scanner->cache, group->unit, group->shared)))
        return true;
    group->has_withdrawn = true;
    if (!group->strategies[COST_PER_HIT])
        offer(group, &dfa_strategy, DFA_FLOOR, 0);
    for (size_t i = 0; i < COUNT_OF(group->choosers); i++)
        chooser_withdraw(&group->choosers[i], kind);
    return false;
}

/* Returns how many bytes the strategy got through. */
static size_t run_slice(struct scanner *scanner, struct group *group, struct collector *collector)
{
    const struct strategy *strategy = group->strategies[collector->slice.kind];
    struct span *part = &collector->part;
    struct text text = {collector->window.text.bytes + part->start, part->end - part->start},
                sample = slice_sample(&collector->slice, text, scanner->cache->compiled->syntax->terminator);
    if (sample.bytes) {
        strategy->sample(group->states[strategy->kind], collector, sample);
        part->end = part->start;
        return sample.length;
    }
    strategy->scan(group->states[strategy->kind], collector);
    for (size_t i = 0; i < STRATEGY_COUNT && !collector->window.is_revisit; i++)
        scanner->bytes[i] += strategies[i] == strategy ? part->end - part->start : 0;
    return (collector->slice.was_stopped ? collector->stopped_at : part->end) - part->start;
}

/* Just one strategy answers for each start, so a tally counts nothing twice. A slice ends with a line. */
static void run_group(struct scanner *scanner, struct group *group, struct collector *collector,
                      struct span part)
{
    struct cache *cache = scanner->cache;
    const struct syntax *syntax = cache->compiled->syntax;
    struct slice *slice = &collector->slice;
    if (group->shared && !group->has_withdrawn && group->bytes >= group->compare_at) {
        shared_state_compare(group->shared, collector->wants_every_pattern,
                             &group->choosers[collector->wants_every_pattern]);
        group->compare_at = group->bytes + group->bytes / 4;
    }
    group->bytes += part.end - part.start;
    for (size_t at = part.start; at < MIN(part.end, collector->horizon);) {
        *slice = slice_begin(&group->choosers[collector->wants_every_pattern], clock_read(&cache->clock));
        size_t end = MIN(at + slice->length, part.end);
        collector->part = (struct span){
            at, syntax_has_lines(syntax) ? line_end_at(syntax, collector->window.text, end - 1) + 1 : end};
        if (collector->is_settled(collector, collector->part)) {
            at = collector->part.end;
        } else if (group->states[slice->kind]) {
            size_t done = run_slice(scanner, group, collector);
            cache->bytes_read += done;
            slice_end(slice, done, clock_read(&cache->clock));
            at = collector->part.end;
        } else if (build(scanner, group, slice->kind)) {
            slice_restart(slice, clock_read(&cache->clock));
        }
    }
}

static bool is_wanted(struct scanner *scanner, const struct group *group, struct collector *collector)
{
    return !collector->wants_unit || !group->unit || group->unit == &scanner->literal_unit ||
           collector->wants_unit(collector, group->unit);
}

/* A group that leaves no line for the others goes first the next time. In raw bytes the literals always do.
 */
static void run_groups(struct scanner *scanner, struct collector *collector, struct span part)
{
    size_t count = scanner->groups.count;
    for (size_t i = 0, first = scanner->first_group; i < count; i++) {
        struct group *group = &scanner->groups.items[(first + i) % count];
        if (is_wanted(scanner, group, collector))
            run_group(scanner, group, collector, part);
        if (count > 1 && collector->is_settled(collector, part)) {
            scanner->first_group = collector->wants_unit ? 0 : (first + i) % count;
            return;
        }
    }
}

/* Where the hits of a pass start, if they are the last before `end`. */
static const struct hit *start_of_pass(const struct findings *findings, const struct hit *end, uint16_t pass)
{
    while (end > findings->hits && end[-1].pass == pass)
        end--;
    return end;
}

/* Takes what the device decided. Returns the end of the hits that are left. */
static const struct hit *take_decided(struct collector *collector, const struct findings *findings)
{
    static const struct unit exact = {.certainty = CERTAIN};
    const struct hit *end = findings->hits + findings->hit_count;
    for (; end > findings->hits && end[-1].pass == PASS_VERIFIER; end--)
        collector->start(collector, end[-1].id, end[-1].position, end[-1].length);
    for (size_t i = 0; findings->mark_list && i < findings->mark_count; i++)
        collector->unit_hit(collector, &exact, findings->mark_list[i], HIT_ACCEPTED);
    if (!findings->mark_list)
        collector->bits(collector, &(struct bitstream_match){NO_ID, true, findings->mark_bits}, 0,
                        collector->window.text.length);
    const struct hit *lines = start_of_pass(findings, end, PASS_LINES),
                     *addresses = start_of_pass(findings, lines, PASS_ADDRESSES);
    for (const struct hit *hit = lines; hit < end; hit++)
        collector->unit_hit(collector, &exact, hit->position, HIT_ACCEPTED);
    take_address_hits(collector, addresses, (size_t)(lines - addresses));
    return addresses;
}

/* The device may have missed these patterns near the text's edges, where it saw gaps. */
static void take_edges(struct collector *collector, const struct plan *plan)
{
    size_t length = collector->window.text.length;
    for (size_t i = 0; i < plan->edge_patterns.count; i++) {
        struct edge_pattern edge = plan->edge_patterns.items[i];
        struct unit alone = {.patterns = {.items = &edge.pattern, .count = 1}};
        collector->anywhere(collector, &alone, (struct span){0, MIN(edge.head, length)});
        collector->anywhere(collector, &alone, (struct span){length - MIN(edge.tail, length), length});
    }
}

/* The bit-stream kernel runs all the regexes of a large set, so a line that it gave up on is better searched
 * by the CPU's whole plan than by one automaton of them all. Returns the length of the lines that kernels
 * gave up on. */
static size_t take_findings(struct scanner *scanner, struct collector *collector,
                            const struct findings *findings)
{
    const struct syntax *syntax = scanner->cache->compiled->syntax;
    struct chooser alone = {0};
    collector->slice = (struct slice){.chooser = &alone};
    const struct hit *hit = findings->hits, *end = take_decided(collector, findings);
    for (size_t resume = 0; hit < end && hit->pass == 0; hit++)
        if (hit->position >= resume)
            resume = collector->literals.hit(&collector->literals, hit->position, hit->id);
    if (findings->plan->literals)
        find_other_forms(collector, &scanner->form_tuning, &scanner->other_forms);
    for (size_t i = 0; i < scanner->other_forms.count; i++)
        collector->other_form(collector, scanner->other_forms.items[i]);
    if (findings->is_part)
        take_edges(collector, findings->plan);
    size_t given_up = 0;
    for (struct span line = {0, 0}; hit < end; hit++) {
        const struct unit *unit = &findings->plan->units.items[hit->pass - 1];
        bool is_new_line = hit->id == HIT_UNDECIDED && syntax_has_lines(syntax) &&
                           (hit->position >= line.end || hit->position < line.start);
        if (is_new_line) {
            line = line_around(syntax, collector->window.text, hit->position);
            given_up += ++line.end - line.start;
        }
        if (unit->kernel != KERNEL_BITSTREAM || hit->id != HIT_UNDECIDED)
            collector->unit_hit(collector, unit, hit->position, hit->id);
        else if (is_new_line)
            run_groups(scanner, collector, line);
    }
    return given_up;
}

size_t scanner_run(struct scanner *scanner, struct collector *collector, struct span part,
                   const struct findings *findings)
{
    size_t length = part.end - part.start, on_cpu = length;
    collector->part = part;
    collector->horizon = part.end;
    if (findings && !findings->overflowed)
        on_cpu = take_findings(scanner, collector, findings);
    else
        run_groups(scanner, collector, part);
    return length - MIN(length, on_cpu);
}

const uint64_t *scanner_bytes(const struct scanner *scanner)
{
    return scanner->bytes;
}
