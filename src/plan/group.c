#include "plan/group.h"

/* In nanoseconds. They only say what is worth a trial, and when. */
#define BITSTREAM_FLOOR 0.06
#define REWRITING_FLOOR 0.25 /* of the multibyte text that multibyte patterns are for */
#define BITSTREAM_FLOOR_A_PATTERN 0.002
#define DFA_FLOOR 0.5
#define SETUP 2e4
#define BITSTREAM_SETUP_A_BYTE 150 /* of the patterns */
#define DFA_SETUP_A_BYTE 400       /* with its first states */

enum { MOST_FOR_AUTOMATA = 50000 };

static bool is_in_literal_pass(const struct compiled *compiled, uint32_t pattern)
{
    return compiled->traits[pattern] & (TRAIT_LITERAL | TRAIT_PIECES);
}

static void offer_automata(struct group *group, const struct compiled *compiled, size_t patterns)
{
    double bytes = (double)compiled->list->text.count * (double)patterns / pattern_count(compiled->list);
    bool is_free = compiled->choice == USE_AUTO, has_lines = syntax_has_lines(compiled->syntax);
    if (group->literals && (!is_free || patterns > MOST_FOR_AUTOMATA))
        return;
    bool is_multibyte =
        compiled->syntax->utf8 && !is_ascii(compiled->list->text.items, compiled->list->text.count);
    if (is_free || compiled->choice == USE_BITSTREAM)
        chooser_offer(&group->chooser, BY_BITSTREAMS,
                      BITSTREAM_FLOOR + REWRITING_FLOOR * is_multibyte +
                          BITSTREAM_FLOOR_A_PATTERN * (double)patterns,
                      SETUP + BITSTREAM_SETUP_A_BYTE * bytes);
    if (is_free ? has_lines : compiled->choice != USE_BITSTREAM)
        chooser_offer(&group->chooser, BY_DFA, DFA_FLOOR, SETUP + DFA_SETUP_A_BYTE * bytes);
}

struct groups groups_create(const struct compiled *compiled)
{
    struct groups groups = {0};
    const struct literal_pass *pass = compiled->cpu.literals;
    if (pass) {
        struct group group = {pass, .chooser.seed = compiled->choice_seed};
        group.unit.certainty = compiled->widened ? CANDIDATE : CERTAIN;

        chooser_offer(&group.chooser, BY_LITERALS, 0, 0);
        offer_automata(&group, compiled, pass->literal_patterns + pass->piece_patterns);

        ARRAY_PUSH(groups, group);
    }
    for (size_t i = 0; i < compiled->cpu.units.count; i++) {
        struct group group = {NULL, compiled->cpu.units.items[i], .chooser.seed = compiled->choice_seed};
        if (group.unit.engine)
            continue;
        offer_automata(&group, compiled, group.unit.patterns.count);
        ARRAY_PUSH(groups, group);
    }
    return groups;
}

void groups_free(struct groups *groups)
{
    for (struct group *group = groups->items; group && group < groups->items + groups->count; group++) {
        bitstream_free(group->bitstream);
        if (group->literals)
            free(group->unit.patterns.items);
    }
    free(groups->items);
}

const struct unit *group_unit(struct group *group, const struct compiled *compiled)
{
    if (group->unit.patterns.count == 0)
        for (uint32_t pattern = 0; pattern < pattern_count(compiled->list); pattern++)
            if (is_in_literal_pass(compiled, pattern))
                ARRAY_PUSH(group->unit.patterns, pattern);
    return &group->unit;
}

struct slice group_begin_slice(struct group *group, const struct compiled *compiled, struct tree *tree)
{
    struct slice slice = slice_begin(&group->chooser);
    if (slice.strategy != BY_BITSTREAMS || group->bitstream)
        return slice;
    struct ids patterns = group_unit(group, compiled)->patterns;
    group->bitstream =
        bitstream_build((struct pattern_group){tree, compiled->list, patterns.items, patterns.count},
                        syntax_has_lines(compiled->syntax) ? FIND_LINES : FIND_STARTS_NEARBY);
    slice_restart(&slice);
    if (group->bitstream)
        return slice;
    if (!group->literals)
        chooser_offer(&group->chooser, BY_DFA, DFA_FLOOR, 0);
    chooser_withdraw(&group->chooser, BY_BITSTREAMS);
    return slice_begin(&group->chooser);
}
