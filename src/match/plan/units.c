#include "match/plan/units.h"

enum { MOST_CHOSEN_UNITS = 4096, FIRST_GUESS = 256 };

/* Widened patterns stay together so that the others' hits need no confirming, and patterns that begin
 * alike stay together so that their prefixes merge. */
static int compare_patterns(const void *left, const void *right, void *context)
{
    const struct compiled *compiled = context;
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    struct text first = pattern_text(compiled->list, a), second = pattern_text(compiled->list, b);
    int order = (compiled->traits[a] & (TRAIT_WIDENED | TRAIT_LONG_REPEAT)) -
                (compiled->traits[b] & (TRAIT_WIDENED | TRAIT_LONG_REPEAT));
    order = order ? order : memcmp(first.bytes, second.bytes, MIN(first.length, second.length));
    return order                           ? order
           : first.length != second.length ? (first.length > second.length) * 2 - 1
                                           : (a > b) - (a < b);
}

/* On success, replaces the unit's table. */
static bool try_unit(const struct packing *packing, struct ids patterns, uint32_t most_turns,
                     struct unit *unit, struct error *error)
{
    struct pattern_group group = {.tree = packing->tree,
                                  .list = packing->compiled->list,
                                  .patterns = patterns.items,
                                  .count = patterns.count};
    struct table table;
    enum certainty certainty;
    if (!engine_compile(packing->engine, group, most_turns, &table, &certainty, error))
        return false;
    free(unit->table.bytes.items);
    unit->table = table;
    unit->certainty = certainty;
    return true;
}

/* How many of the patterns, from the first, fit one unit, to within an eighth. */
static size_t fill_unit(const struct packing *packing, struct ids patterns, size_t guess, struct unit *unit,
                        struct error *error)
{
    size_t fits = 0, too_many = patterns.count + 1;
    for (size_t count = MIN(guess, patterns.count);
         too_many - fits > 1 + fits / 8 || (fits < patterns.count && too_many > patterns.count);) {
        bool fitted = try_unit(packing, (struct ids){patterns.items, count, 0}, 0, unit, error);
        *(fitted ? &fits : &too_many) = count;
        count = too_many > patterns.count ? MIN(2 * count, patterns.count) : (fits + too_many) / 2;
    }
    for (uint32_t turns = 16; fits == 0 && packing->may_widen && turns > 0; turns /= 4)
        fits = try_unit(packing, (struct ids){patterns.items, 1, 0}, turns, unit, error);
    return fits;
}

void pack_units(const struct packing *packing, struct ids *patterns, struct error *error)
{
    if (patterns->count > 1)
        qsort_r(patterns->items, patterns->count, sizeof(uint32_t), compare_patterns,
                (void *)packing->compiled);
    size_t left = 0, guess = FIRST_GUESS, units = 0;
    for (size_t at = 0; at < patterns->count;) {
        struct unit unit = {
            .engine = packing->engine, .kernel = packing->engine->kernel, .why = packing->why};
        struct error reason = {.message = "it would take too many passes"};
        struct ids rest = {patterns->items + at, patterns->count - at, 0};
        size_t count = units < packing->most_units ? fill_unit(packing, rest, guess, &unit, &reason) : 0;
        guess = MAX(count, 1);
        if (count == 0 && left == 0) {
            error_set(error, "%s cannot take it: %s", packing->engine->name, reason.message);
            pattern_blame(packing->compiled->list, patterns->items[at], error);
        }
        if (count == 0) {
            patterns->items[left++] = patterns->items[at++];
            continue;
        }
        for (; count > 0; count--)
            ARRAY_PUSH(unit.patterns, patterns->items[at++]);
        ARRAY_PUSH(packing->plan->units, unit);
        units++;
    }
    patterns->count = left;
}

const struct engine *engine_of_choice(enum engine_choice choice)
{
    static const struct engine *const engines[] = {[USE_VNFA] = &vnfa_engine,
                                                   [USE_DFA] = &dfa_engine,
                                                   [USE_CNFA] = &cnfa_engine,
                                                   [USE_SRNFA] = &srnfa_engine,
                                                   [USE_BITSTREAM] = NULL};
    return engines[choice];
}

bool pack_as_chosen(const struct compiled *compiled, struct tree *tree, struct plan *plan,
                    struct error *error)
{
    struct ids patterns = {0};
    for (uint32_t pattern = 0; pattern < first_indicator(compiled->list); pattern++)
        ARRAY_PUSH(patterns, pattern);
    plan->literals = compiled->cpu.literals;
    struct packing packing = {.compiled = compiled,
                              .tree = tree,
                              .plan = plan,
                              .engine = engine_of_choice(compiled->choice),
                              .why = "chosen with --engine",
                              .most_units = MOST_CHOSEN_UNITS,
                              .may_widen = true};
    pack_units(&packing, &patterns, error);
    free(patterns.items);
    return patterns.count == 0;
}
