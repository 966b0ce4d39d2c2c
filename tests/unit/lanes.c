/* How literals are dealt into lanes. */
#include "engine/lanes.h"
#include "check.h"

/* For one literal of four bytes, one of twelve, and this many of seven. */
static unsigned start_of_second_lane(uint32_t sevens)
{
    struct text *texts = allocate(sevens + 2, sizeof *texts);
    struct lane_literals lanes[PFAC_MAX_LANES] = {0};
    for (uint32_t i = 0; i < sevens + 2; i++)
        texts[i] = text_of(i == 0 ? "four" : i == 1 ? "twelve bytes" : "seventh");
    CHECK_EQUAL(divide_into_lanes(&(struct literal_set){texts, sevens + 2, false, NULL}, lanes), 2);
    CHECK_EQUAL(lanes[0].members.count + lanes[1].members.count, sevens + 2);
    for (int i = 0; i < PFAC_MAX_LANES; i++)
        free(lanes[i].members.items);
    free(texts);
    return lanes[1].shortest;
}

TEST(a_few_middling_literals_join_the_short_lane_and_a_crowd_joins_the_long_one)
{
    CHECK_EQUAL(start_of_second_lane(10), 12);
    CHECK_EQUAL(start_of_second_lane(5000), 7);
}
