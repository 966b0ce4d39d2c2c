#include "match/search/raw.h"

#include "match/engine/bitstream_pattern.h"
#include "match/verify/exceptions.h"
#include "rules/regex/indicators.h"

enum { LONGEST_LOOK_BEHIND = 65536 };

static size_t edge_sight(const struct compiled *compiled)
{
    return compiled->feeds ? EDGE_SIGHT : ADDRESS_SIGHT;
}

/* A window's edge may cut a unit in two, so each side has one to spare. */
size_t wide_context_before(const struct compiled *compiled)
{
    return compiled->wide ? UNIT_BYTES * (edge_sight(compiled) + 1) : 0;
}

size_t wide_context_after(const struct compiled *compiled)
{
    return compiled->wide ? UNIT_BYTES * ((size_t)compiled->longest_bounded + 2 + 1) : 0;
}

size_t raw_context_before(const struct compiled *compiled)
{
    size_t behind = compiled->moves_start    ? LONGEST_LOOK_BEHIND
                    : compiled->looks_around ? compiled->sight
                                             : 0,
           sight = MIN(behind + edge_sight(compiled), LONGEST_LOOK_BEHIND);
    return MAX(sight, wide_context_before(compiled)) + exception_sight(compiled);
}

size_t raw_context_after(const struct compiled *compiled, struct raw_options options)
{
    size_t longest = compiled->moves_start ? options.max_length : MIN(compiled->reach, options.max_length);
    size_t sight = MAX(longest, compiled->longest_bounded) + 2;
    return MAX(sight, wide_context_after(compiled)) + exception_sight(compiled);
}

/* No strategy looks further from a start than this, and nor does a pattern that is not open. */
size_t raw_near_context(const struct compiled *compiled)
{
    size_t sight = (size_t)compiled->longest_bounded + compiled->near_sight + BITSTREAM_REACH + 2;
    return MAX(sight, wide_context_after(compiled)) + exception_sight(compiled);
}

size_t resume_position(const struct window *window, uint32_t pattern, bool is_wide)
{
    const struct resume_points *resume = window->resume;
    for (size_t i = 0; resume && i < resume->count; i++)
        if (resume->items[i].pattern == pattern && resume->items[i].is_wide == is_wide &&
            resume->items[i].offset > window->offset)
            return (size_t)(resume->items[i].offset - window->offset);
    return 0;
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

void resume_points_advance(struct resume_points *resume, const struct pattern_list *list,
                           const struct window *window, const struct found *found)
{
    size_t kept = 0;
    for (size_t i = 0; i < resume->count; i++)
        if (resume->items[i].offset > window->offset + window->starts.end)
            resume->items[kept++] = resume->items[i];
    resume->count = kept;
    for (size_t i = 0; found->meets_edges && i < found->matches.count; i++) {
        struct match match = found->matches.items[i];
        if (match.span.end > window->starts.end)
            ARRAY_PUSH(*resume,
                       (struct resume_point){.pattern = match.pattern,
                                             .offset = window->offset + match.span.end,
                                             .is_wide = is_wide_indicator(
                                                 list, match.pattern, text_in(window->text, match.span))});
    }
}
