/* How literals are dealt into tiers. */
#include "check.h"
#include "match/engine/pfac_tiers.h"

/* For one literal of four bytes, one of twelve, and this many of seven. */
static unsigned start_of_second_tier(uint32_t sevens)
{
    struct text *texts = allocate(sevens + 2, sizeof *texts);
    struct tier_literals tiers[PFAC_MAX_TIERS] = {0};
    for (uint32_t i = 0; i < sevens + 2; i++)
        texts[i] = text_of(i == 0 ? "four" : i == 1 ? "twelve bytes" : "seventh");
    CHECK_EQUAL(divide_into_tiers(&(struct literal_set){texts, sevens + 2, false, NULL}, tiers), 2);
    CHECK_EQUAL(tiers[0].members.count + tiers[1].members.count, sevens + 2);
    for (int i = 0; i < PFAC_MAX_TIERS; i++)
        free(tiers[i].members.items);
    free(texts);
    return tiers[1].shortest;
}

TEST(a_few_middling_literals_join_the_short_tier_and_many_join_the_long_one)
{
    CHECK_EQUAL(start_of_second_tier(10), 12);
    CHECK_EQUAL(start_of_second_tier(5000), 7);
}
