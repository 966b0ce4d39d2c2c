/* The worked examples of the papers that the engines come from. */
#include "check.h"
#include "match/automaton/compatibility.h"
#include "rig.h"

/* Figure 3 of Zu et al.: ab.*cd and ef.*gh. */
static struct compatibility table_of_figure_3(void)
{
    static const struct {
        uint32_t source, target;
        uint8_t byte; /* 0 for any */
    } edges[] = {{0, 0, 0},   {0, 1, 'a'}, {0, 2, 'e'}, {1, 3, 'b'}, {2, 4, 'f'}, {3, 3, 0},
                 {3, 5, 'c'}, {4, 4, 0},   {4, 6, 'g'}, {5, 7, 'd'}, {6, 8, 'h'}};
    struct labelled_nfa nfa = {.state_count = 9};
    for (size_t i = 0; i < COUNT_OF(edges); i++)
        ARRAY_PUSH(nfa.transitions,
                   (struct transition){edges[i].source, edges[i].target,
                                       byteset_range(edges[i].byte, edges[i].byte ? edges[i].byte : 255)});
    struct compatibility table = compatibility_find(&nfa);
    free(nfa.transitions.items);
    return table;
}

TEST(the_incompatibility_table_is_table_1_of_zu)
{
    static const char *const rows[] = {"xxxxxxxxx", "xx.xx....", "x.xxx....", "xxxxxxxxx", "xxxxxxxxx",
                                       "x..xxx...", "x..xx.x..", "x..xx..x.", "x..xx...x"};
    struct compatibility table = table_of_figure_3();
    for (uint32_t a = 0; a < 9; a++)
        for (uint32_t b = 0; b < 9; b++)
            CHECK_THAT(incompatible(&table, a, b) == (rows[a][b] == 'x'), "states %u and %u", a, b);
    free(table.rows);
}

TEST(the_compatible_groups_are_those_of_section_3_2_of_zu)
{
    struct compatibility table = table_of_figure_3();
    struct grouping grouping;
    CHECK(grouping_find(&grouping, &table, 0));
    CHECK_EQUAL(grouping.group_count, 4);
    for (uint32_t state = 0, number = 1; state < 9; state++) {
        bool is_alone = state == 0 || state == 3 || state == 4;
        CHECK_EQUAL(grouping.groups[grouping.group_of[state]].size, is_alone ? 1 : 6);
        CHECK_EQUAL(grouping.number_of[state], is_alone ? 1 : number++);
    }
    grouping_free(&grouping);
    free(table.rows);
}

TEST(two_super_groups_have_the_16_virtual_states_of_section_5_2_of_zu)
{
    struct compatibility table = table_of_figure_3();
    struct grouping grouping;
    grouping_find(&grouping, &table, 0);
    CHECK_EQUAL(grouping_pack(&grouping, 2), 16);
    for (unsigned i = 0; i < grouping.group_count; i++)
        CHECK_EQUAL(grouping.groups[i].super_group, grouping.groups[i].size == 6 ? 0 : 1);
    CHECK(grouping.widths[0] == 3 && grouping.widths[1] == 3);
    grouping_free(&grouping);
    free(table.rows);
}

/* Without the start state's group, and with a bit in place of the two accepting states. */
TEST(the_papers_two_regexes_compile_to_the_same_groups)
{
    struct rig rig;
    if (CHECK(rig_open(&rig, (struct syntax){.terminator = '\n'}, text_of("ab.*cd\nef.*gh"), USE_VNFA))) {
        CHECK_STRING(rig.compiled.cpu.units.items[0].table.summary,
                     "7 NFA states, 3 compatible groups, 13 virtual states");
        CHECK(rig_agrees_with_reference(&rig, text_of("abefcd\nefabgh\nabgh\nefcd\nab\ncd\naefbcgh\n")));
    }
    rig_close(&rig);
}

struct hearer {
    struct listener listener;
    struct bytes heard;
};

static size_t note_hit(struct listener *listener, size_t position, uint32_t id)
{
    bytes_format(&((struct hearer *)listener)->heard, "%u@%zu ", id, position);
    return position;
}

static void check_pfac(const char *text, const char *wanted)
{
    struct rig rig;
    struct hearer hearer = {.listener = {note_hit}};
    rig_open(&rig, (struct syntax){.dialect = DIALECT_FIXED, .terminator = '\n'},
             text_of("AB\nABG\nBEDE\nEF"), USE_PFAC);
    struct text copy = rig_text(&rig, text_of(text));
    pfac_scan(rig.compiled.literals.pfac, &(struct pfac_tuning){0}, copy, (struct span){0, copy.length},
              &hearer.listener);
    CHECK_STRING(bytes_string(&hearer.heard), wanted);
    free(hearer.heard.items);
    rig_close(&rig);
}

/* A hit's id is the final state reached, so these also show that state i is pattern i. */
TEST(pfac_finds_ab_and_bede_in_the_example_of_lin)
{
    check_pfac("XXXXABEDEXXXXX", "0@4 2@5 ");
    check_pfac("XXXXXXXXXBEDEXXX", "2@9 ");
}

TEST(pfac_reports_every_pattern_at_an_offset_and_not_only_the_longest)
{
    check_pfac("ABGBEDEF", "0@0 1@0 2@3 3@6 ");
    check_pfac("ABED", "0@0 ");
}
