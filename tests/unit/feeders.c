/* How many threads a card's link is given. */
#include "check.h"
#include "gpu/gpu.h"

TEST(a_faster_link_gets_more_feeders)
{
    CHECK_EQUAL(feeders_for_link(8, 4), 2);
    CHECK_EQUAL(feeders_for_link(8, 16), 2);
    CHECK_EQUAL(feeders_for_link(16, 16), 3);
    CHECK_EQUAL(feeders_for_link(32, 16), 5);
    CHECK_EQUAL(feeders_for_link(0, 0), 3);
}
