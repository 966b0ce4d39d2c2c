/* C lets a string fill its array and lose its NUL, with no warning. */
#include "rules/sigma/log_sources.h"

#include <string.h>

#include "check.h"

#define ENDS(array) ((array)[sizeof(array) - 1] == '\0')

TEST(the_strings_of_the_log_sources_fit_their_arrays)
{
    for (const struct source_row *row = source_rows; row < source_rows + source_row_count; row++)
        CHECK(ENDS(row->product) && ENDS(row->service) && ENDS(row->category) && ENDS(row->signs) &&
              ENDS(row->events));
    for (const struct other_name *other = other_names; other < other_names + other_name_count; other++)
        CHECK(ENDS(other->field) && ENDS(other->name) && ENDS(other->prefix));
}
