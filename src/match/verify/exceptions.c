#include "match/verify/exceptions.h"

#include "match/verify/addresses.h"
#include "rules/regex/indicators.h"

enum { FARTHEST_COVER = 2048 }; /* from its indicator; see indicator_cover */

static bool covers(struct span cover, struct span match)
{
    return cover.start <= match.start && match.end <= cover.end;
}

/* A cover with a gap is a host and a path. A match must start in one of those, and end in one. If the line
 * has another path, the host may be that path's, so only a match of both is covered. */
static bool is_covered_by(struct indicator_match cover, struct span match)
{
    struct span gap = cover.gap;
    return covers(cover.span, match) && (!cover.has_other_path || covers(match, gap)) &&
           !(match.start >= gap.start && match.start < gap.end) &&
           !(match.end > gap.start && match.end <= gap.end);
}

static struct span widened(struct text text, struct span span, size_t before, size_t after)
{
    return (struct span){span.start - MIN(span.start, before), MIN(span.end + after, text.length)};
}

static bool is_in_excepted_address(const struct compiled *exceptions, struct text text, struct span match)
{
    struct address_scan scan;
    struct span near = widened(text, match, ADDRESS_SIGHT + NEIGHBOURHOOD, ADDRESS_SIGHT + NEIGHBOURHOOD);
    address_scan_begin(&scan, exceptions, text_in(text, near));
    for (struct found_address found; next_address(&scan, &found);)
        if (covers((struct span){near.start + found.span.start, near.start + found.span.end}, match))
            return true;
    return false;
}

size_t exception_sight(const struct compiled *compiled)
{
    size_t width = compiled->syntax->also_wide ? UNIT_BYTES : 1;
    return compiled->exceptions
               ? width * ((size_t)compiled->exceptions->longest + FARTHEST_COVER + EDGE_SIGHT)
               : 0;
}

/* Only a URL can reach beyond its word, and none beyond its line. */
static bool ends_surroundings(const struct compiled *exceptions, uint32_t code)
{
    return exceptions->feeds->has_urls ? code == '\n' || code == '\0' : code <= ' ';
}

static bool is_covered(struct cache *cache, struct text text, struct span match)
{
    const struct compiled *exceptions = cache->compiled->exceptions;
    if (exceptions->blocks && match.end - match.start <= LONGEST_ADDRESS &&
        is_in_excepted_address(exceptions, text, match))
        return true;
    size_t reach = (size_t)exceptions->longest + FARTHEST_COVER;
    struct span most = widened(text, match, reach, reach), near = match;
    while (near.start > most.start && !ends_surroundings(exceptions, text.bytes[near.start - 1]))
        near.start--;
    while (near.end < most.end && !ends_surroundings(exceptions, text.bytes[near.end]))
        near.end++;
    near.start -= near.start > 0; /* that byte may start a terminal's colour code */
    find_indicators(cache->exceptions, text_in(text, near), (struct span){0, near.end - near.start},
                    &cache->covers);
    match = (struct span){match.start - near.start, match.end - near.start};
    for (size_t i = 0; i < cache->covers.count; i++)
        if (is_covered_by(cache->covers.items[i], match))
            return true;
    return false;
}

/* The units around the match in which a cover could be, and as many more as its edges can depend on. */
static struct span wide_surroundings(const struct compiled *compiled, struct text text, struct span match)
{
    size_t sight = exception_sight(compiled), edge = (size_t)UNIT_BYTES * ADDRESS_SIGHT;
    struct span most = widened(text, match, sight, sight), word = match;
    most.start += (match.start - most.start) % UNIT_BYTES;
    most.end -= (most.end - match.end) % UNIT_BYTES;
    while (word.start > most.start &&
           !ends_surroundings(compiled->exceptions, unit_at(text, word.start - UNIT_BYTES)))
        word.start -= UNIT_BYTES;
    while (word.end < most.end && !ends_surroundings(compiled->exceptions, unit_at(text, word.end)))
        word.end += UNIT_BYTES;
    return (struct span){word.start - MIN(word.start - most.start, edge), MIN(word.end + edge, most.end)};
}

static bool is_covered_in_utf16(struct cache *cache, struct text text, struct span match)
{
    struct narrowed *copy = &cache->around_match;
    narrowed_clear(copy);
    narrowed_add(copy, text, wide_surroundings(cache->compiled, text, match));
    return is_covered(
        cache, narrowed_text(copy),
        (struct span){narrowed_from_wide(copy, match.start), narrowed_from_wide(copy, match.end)});
}

bool is_excepted(struct cache *cache, struct text text, struct span match)
{
    const struct compiled *compiled = cache->compiled;
    return cache->exceptions && (is_covered(cache, text, match) ||
                                 (compiled->syntax->also_wide && seems_wide(text_in(text, match)) &&
                                  is_covered_in_utf16(cache, text, match)));
}
