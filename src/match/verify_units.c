#include "match/verify_units.h"

#define WORTH_A_CLASS_STRING (1.0 / 3) /* in effort a byte */

enum {
    SPARE_EFFORT = 8192, /* that a class string is allowed besides its share */
    LINE_COST = 48,      /* of confirming a line, in bytes of DFA, besides its length */
    TOLERATED_FLUSHES = 1,
    FEWEST_IN_A_PART = 16,
};

static size_t automaton_hit(struct sink *sink, size_t position, uint32_t id)
{
    struct verifier *verifier = (struct verifier *)sink;
    enum certainty certainty = id == HIT_UNDECIDED ? CANDIDATE : verifier->unit->certainty;
    if (!candidate_enter_line(verifier, position))
        return after_line(verifier);
    if (certainty == CERTAIN_IN_ASCII &&
        (verifier->is_ascii || is_ascii(candidate_line(verifier).bytes, candidate_line(verifier).length)))
        certainty = CERTAIN;
    if (certainty == CERTAIN)
        return candidate_accept(verifier);
    candidate_verify_line(verifier,
                          matcher_of_part(verifier->cache, verifier->unit, verifier->part, verifier->parts),
                          position, UNBOUNDED);
    return after_line(verifier);
}

static size_t line_to_run(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    return automaton_hit(sink, position, HIT_UNDECIDED);
}

static size_t class_string_hit(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    struct verifier *verifier = (struct verifier *)sink;
    const struct pattern_classes *class_string = verifier->class_string;
    if ((double)verifier->effort > SPARE_EFFORT + WORTH_A_CLASS_STRING * (double)position) {
        verifier->gave_up_at = position + 1;
        return SIZE_MAX;
    }
    enum verdict seen =
        class_string->is_exact
            ? VERDICT_MATCH
            : candidate_verify_in_place(verifier, matcher_of_unit(verifier->cache, verifier->unit), position,
                                        class_string->before);
    if (seen == VERDICT_NO_MATCH) {
        verifier->effort += LINE_COST;
        return position;
    }
    if (!candidate_enter_line(verifier, position))
        return after_line(verifier);
    if (seen == VERDICT_MATCH)
        return candidate_accept(verifier);
    verifier->effort += LINE_COST + verifier->line.end - position;
    candidate_verify_line(verifier, matcher_of_unit(verifier->cache, verifier->unit), position,
                          class_string->before.most);
    return after_line(verifier);
}

static size_t note_position(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    ARRAY_PUSH(((struct verifier *)sink)->positions, (uint32_t)position);
    return position;
}

/* Returns whether the DFA has outgrown its cache. */
static bool run_lazy_dfa(struct verifier *verifier)
{
    struct matcher *matcher =
        matcher_of_part(verifier->cache, verifier->unit, verifier->part, verifier->parts);
    struct span rest[LAZY_STREAMS] = {{0, verifier->text.length}};
    verifier->positions.count = 0;
    if (!matcher->srnfa.bytes.items) {
        lazy_dfa_scan(matcher_dfa(verifier->cache, matcher), verifier->text.bytes, rest[0],
                      listen(verifier, note_position), rest);
        if (matcher->dfa->thrashing)
            matcher_fall_back(verifier->cache, matcher);
    }
    bool is_outgrown = matcher->dfa_failed || matcher->dfa->flushes > TOLERATED_FLUSHES;
    for (size_t i = 0; i < verifier->positions.count; i++)
        automaton_hit(listen(verifier, automaton_hit), verifier->positions.items[i], HIT_ACCEPTED);
    for (int i = 0; i < LAZY_STREAMS; i++)
        for (size_t at = rest[i].start; at < rest[i].end;)
            at = line_to_run(listen(verifier, line_to_run), at, 0);
    return is_outgrown;
}

/* A DFA's states multiply with its patterns, so two passes with half each can be far quicker than one. */
static void run_lazy_parts(struct verifier *verifier, struct unit_tuning *tuning)
{
    bool is_outgrown = false;
    verifier->parts = 1U << tuning->halvings;
    for (verifier->part = 0; verifier->part < verifier->parts; verifier->part++)
        is_outgrown |= run_lazy_dfa(verifier);
    if (is_outgrown &&
        2 * verifier->parts <= MIN(MOST_PARTS, verifier->unit->patterns.count / FEWEST_IN_A_PART))
        tuning->halvings++;
}

/* Returns whether the class string saw the text through. What it has marked stands either way. */
static bool try_class_string(struct verifier *verifier, const struct pattern_classes *class_string,
                             double *effort)
{
    verifier->class_string = class_string;
    verifier->effort = 0;
    verifier->gave_up_at = SIZE_MAX;
    run_class_filter(verifier->compiled->simd, &class_string->filter, verifier->text.bytes,
                     (struct span){0, verifier->text.length}, listen(verifier, class_string_hit));
    *effort = (double)verifier->effort / (double)MIN(verifier->gave_up_at, verifier->text.length);
    return verifier->gave_up_at == SIZE_MAX;
}

static void run_lazy_unit(struct verifier *verifier, struct unit_tuning *tuning)
{
    const double fading = 0.95;
    const struct unit *unit = verifier->unit;
    for (unsigned i = 0; i < unit->class_string_count; i++)
        tuning->efforts[i] *= fading;
    for (unsigned tries = 0; tries < unit->class_string_count; tries++) {
        unsigned best = 0;
        for (unsigned i = 1; i < unit->class_string_count; i++)
            best = tuning->efforts[i] < tuning->efforts[best] ? i : best;
        if (tuning->efforts[best] > WORTH_A_CLASS_STRING)
            break;
        if (try_class_string(verifier, &unit->class_strings[best], &tuning->efforts[best]))
            return;
    }
    run_lazy_parts(verifier, tuning);
}

bool verify_unit_passes(struct verifier *verifier, const struct plan *plan, struct device *device,
                        struct error *error)
{
    for (size_t i = 0; i < plan->units.count; i++) {
        const struct unit *unit = verifier->unit = &plan->units.items[i];
        verifier->part = 0;
        verifier->parts = 1;
        if (!unit->engine)
            run_lazy_unit(verifier, &verifier->unit_tunings[i]);
        else if (!device)
            run_table(unit->engine, &unit->table, verifier->text.bytes,
                      (struct span){0, verifier->text.length}, listen(verifier, automaton_hit));
        else if (!device->run(device, &unit->table, listen(verifier, automaton_hit), error))
            return false;
    }
    return true;
}
