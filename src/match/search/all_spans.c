#include "match/search/all_spans.h"

#include "match/search/literal_spans.h"

void all_spans_end(struct all_spans *spans)
{
    while (spans->cursors.count > 0)
        finder_end(&spans->cursors.items[--spans->cursors.count].finder);
    indicator_spans_begin(&spans->indicators, NULL, (struct text){0}, 0);
    spans->has_addresses = false;
    spans->blocks.count = spans->next_block = 0;
}

void all_spans_free(struct all_spans *spans)
{
    all_spans_end(spans);
    free(spans->cursors.items);
    free(spans->blocks.items);
    indicator_spans_free(&spans->indicators);
}

void all_spans_begin(struct all_spans *spans, struct cache *cache, struct text line,
                     const struct ids *patterns)
{
    spans->compiled = cache->compiled;
    for (const uint32_t *pattern = patterns->items; pattern < patterns->items + patterns->count; pattern++)
        if (*pattern < first_indicator(cache->compiled->list))
            ARRAY_PUSH(spans->cursors,
                       (struct own_cursor){
                           finder_begin(cache, *pattern, line, (struct starts){0, line.length}, SIZE_MAX),
                           {{0, 0}, *pattern}});
        else
            spans->has_addresses |= *pattern >= pattern_count(cache->compiled->list);
    indicator_spans_begin(&spans->indicators, cache->indicators, line, line.length);
    if (spans->has_addresses)
        address_scan_begin(&spans->addresses, cache->compiled, line);
}

static struct match peek_address(struct all_spans *spans)
{
    struct found_address found;
    if (spans->next_block == spans->blocks.count &&
        (spans->has_addresses = spans->has_addresses && next_address(&spans->addresses, &found))) {
        spans->blocks.count = spans->next_block = 0;
        spans->address = found.span;
        add_blocks_of(spans->compiled, &found, &spans->blocks);
        ids_make_set(&spans->blocks);
    }
    return spans->has_addresses ? (struct match){spans->address, spans->blocks.items[spans->next_block]}
                                : NO_MORE_MATCHES;
}

enum outcome all_spans_next(struct all_spans *spans, struct match *match)
{
    struct own_cursor *best = NULL;
    for (size_t i = 0; i < spans->cursors.count; i++) {
        struct own_cursor *cursor = &spans->cursors.items[i];
        struct span *next = &cursor->next.span;
        enum outcome outcome = next->start == next->end && next->start != SIZE_MAX
                                   ? finder_next(&cursor->finder, next->end, next)
                                   : MATCH;
        if (outcome == MATCH_FAILED)
            return outcome;
        *next = outcome == MATCH ? *next : NO_MORE_MATCHES.span;
        best = !best || next->start < best->next.span.start ? cursor : best;
    }
    struct match address = peek_address(spans), indicator = indicator_spans_peek(&spans->indicators);
    bool is_indicator = indicator.span.start < address.span.start ||
                        (indicator.span.start == address.span.start && indicator.pattern < address.pattern);
    *match = is_indicator ? indicator : address;
    if (best && best->next.span.start <= match->span.start) {
        *match = best->next;
        best->next.span.start = best->next.span.end;
    } else if (is_indicator) {
        indicator_spans_take(&spans->indicators);
    } else if (spans->has_addresses) {
        spans->next_block++;
    }
    return match->span.start == SIZE_MAX ? NO_MATCH : MATCH;
}
