#include "match/search/searcher.h"

#include <assert.h>

struct searcher searcher_create(const struct compiled *compiled, struct raw_options options)
{
    assert(!compiled->fields);
    return searcher_of_kind(compiled,
                            syntax_has_lines(compiled->syntax) ? &line_collector
                            : compiled->wide                   ? &wide_collector
                                                               : &start_collector,
                            options);
}

struct searcher searcher_of_kind(const struct compiled *compiled, const struct collector_kind *kind,
                                 struct raw_options options)
{
    struct cache *cache = cache_create(compiled);
    struct collector *collector = kind->create(options);
    collector->cache = cache;
    return (struct searcher){
        .cache = cache, .scanner = scanner_create(cache), .kind = kind, .collector = collector};
}

void searcher_free(struct searcher *searcher)
{
    searcher->kind->free(searcher->collector);
    scanner_free(searcher->scanner);
    cache_free(searcher->cache);
}

/* Filters read into the margins without a check. Under a sanitizer, these two reads fail if they are short.
 */
static inline bool has_margins(struct text text)
{
    const volatile uint8_t *bytes = text.bytes;
    (void)*(bytes - TEXT_MARGIN), (void)bytes[text.length + TEXT_MARGIN - 1];
    return true;
}

void searcher_find(struct searcher *searcher, struct window window, enum need need,
                   const struct findings *findings, struct found *found)
{
    struct cache *cache = searcher->cache;
    uint64_t bytes_read = cache->bytes_read;
    found_reset(found, window.text.length, need);
    if (window.starts.start >= window.starts.end)
        return;
    assert(window.starts.end <= window.text.length && window.text.length <= UINT32_MAX);
    assert(has_margins(window.text));
    window.is_ascii = findings ? !findings->survey.has_high_byte : window.is_ascii;
    searcher->collector->window = window;
    searcher->kind->collect(searcher->collector, searcher->scanner, findings, found);
    cache->bytes_read = window.is_revisit ? bytes_read : cache->bytes_read;
}
