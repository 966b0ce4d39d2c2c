#include "match/search/raw.h"

#include "match/verify/exceptions.h"

enum { LONGEST_LOOK_BEHIND = 65536 };

size_t raw_context_before(const struct compiled *compiled)
{
    return (compiled->looks_around ? LONGEST_LOOK_BEHIND : ADDRESS_SIGHT) + exception_sight(compiled);
}

size_t raw_context_after(const struct compiled *compiled, struct raw_options options)
{
    size_t longest = compiled->looks_around ? options.max_length : MIN(compiled->longest, options.max_length);
    return MAX(longest, compiled->longest_bounded) + 2 + exception_sight(compiled);
}

bool resume_points_matter(const struct resume_points *resume, const struct window *window,
                          const struct found *found)
{
    for (size_t i = 0; i < resume->count; i++)
        for (size_t k = 0; k < found->matches.count &&
                           window->offset + found->matches.items[k].span.start < resume->items[i].offset;
             k++)
            if (found->matches.items[k].pattern == resume->items[i].pattern)
                return true;
    return resume->count > 0 && failed(&found->error);
}

void resume_points_advance(struct resume_points *resume, const struct window *window,
                           const struct found *found)
{
    size_t kept = 0;
    for (size_t i = 0; i < resume->count; i++)
        if (resume->items[i].offset > window->offset + window->starts.end)
            resume->items[kept++] = resume->items[i];
    resume->count = kept;
    for (size_t i = 0; found->meets_edges && i < found->matches.count; i++)
        if (found->matches.items[i].span.end > window->starts.end)
            ARRAY_PUSH(*resume, (struct resume_point){found->matches.items[i].pattern,
                                                      window->offset + found->matches.items[i].span.end});
}
