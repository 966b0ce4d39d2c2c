#include "match/verify/exceptions.h"

#include "match/verify/addresses.h"
#include "rules/regex/indicators.h"

enum { FARTHEST_COVER = 2048 }; /* from its indicator; see indicator_cover */

struct cover_finder {
    struct listener listener;
    const struct compiled *exceptions;
    struct text text;
    struct span match;
    bool is_covered;
};

static bool covers(struct span cover, struct span match)
{
    return cover.start <= match.start && match.end <= cover.end;
}

static size_t try_cover(struct listener *listener, size_t position, uint32_t literal)
{
    struct cover_finder *finder = (struct cover_finder *)listener;
    const struct pattern_list *list = finder->exceptions->list;
    const struct literal_pass *pass = &finder->exceptions->literals;
    for (uint32_t same = literal; same != NO_ID && !finder->is_covered; same = pass->pfac->next_same[same]) {
        uint32_t pattern = pass->uses.items[same].pattern;
        struct span found = {position, position + indicator_at(list, pattern, finder->text, position)};
        finder->is_covered =
            found.end > position &&
            covers(indicator_cover(indicator_kind_of(list, pattern), finder->text, found), finder->match);
    }
    return finder->is_covered ? SIZE_MAX : position;
}

static struct span widened(struct text text, struct span span, size_t before, size_t after)
{
    return (struct span){span.start - MIN(span.start, before), MIN(span.end + after, text.length)};
}

static bool is_in_excepted_address(const struct compiled *exceptions, struct text text, struct span match)
{
    struct address_scan scan;
    struct span near = widened(text, match, ADDRESS_SIGHT, ADDRESS_SIGHT);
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
               ? width * ((size_t)compiled->exceptions->longest + FARTHEST_COVER + ADDRESS_SIGHT)
               : 0;
}

/* No indicator has a blank in it, so only the word that holds the match is searched. */
static bool is_covered(struct cache *cache, struct text text, struct span match)
{
    const struct compiled *exceptions = cache->compiled->exceptions;
    if (exceptions->blocks && match.end - match.start <= LONGEST_ADDRESS &&
        is_in_excepted_address(exceptions, text, match))
        return true;
    struct span most = widened(text, match, (size_t)exceptions->longest + FARTHEST_COVER, UINT8_MAX),
                word = match;
    while (word.start > most.start && text.bytes[word.start - 1] > ' ')
        word.start--;
    while (word.end < most.end && text.bytes[word.end] > ' ')
        word.end++;
    struct cover_finder finder = {
        .listener = {try_cover}, .exceptions = exceptions, .text = text, .match = match, .is_covered = false};
    if (exceptions->literals.pfac)
        pfac_scan(exceptions->literals.pfac, &cache->exception_tuning, text, word, &finder.listener);
    return finder.is_covered;
}

/* The units of the word that holds the match, and as many more as its edges can depend on. */
static struct span wide_surroundings(const struct compiled *compiled, struct text text, struct span match)
{
    size_t sight = exception_sight(compiled), edge = (size_t)UNIT_BYTES * ADDRESS_SIGHT;
    struct span most = widened(text, match, sight, sight), word = match;
    most.start += (match.start - most.start) % UNIT_BYTES;
    most.end -= (most.end - match.end) % UNIT_BYTES;
    while (word.start > most.start && unit_at(text, word.start - UNIT_BYTES) > ' ')
        word.start -= UNIT_BYTES;
    while (word.end < most.end && unit_at(text, word.end) > ' ')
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
    return compiled->exceptions && (is_covered(cache, text, match) ||
                                    (compiled->syntax->also_wide && seems_wide(text_in(text, match)) &&
                                     is_covered_in_utf16(cache, text, match)));
}
