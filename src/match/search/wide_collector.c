/* Raw bytes under --wide, where there are indicators or addresses. Those have no pattern for UTF-16LE. The
 * window is searched as it is, and then a narrowed copy of its UTF-16 is searched with the same tables,
 * always on the CPU. Other patterns spell both forms themselves, so they are not wanted in the copy.
 *
 * The search of the copy reports every start. --align and the rule against overlaps go by the input's own
 * offsets, so they are applied once the matches have been mapped back. The two forms of one indicator do not
 * hide each other. */
#include "match/search/raw.h"
#include "match/search/searcher.h"
#include "match/search/wide_runs.h"

struct wide_collector {
    struct collector collector;
    struct raw_options options;
    struct collector *of_window, *of_copy;
    struct scanner *scanner; /* for the copies, in which other filters may be best */
    struct narrowed copies[UNIT_BYTES];
    struct found in_copy;
    ARRAY(struct match) matches; /* of both copies, at their places in the window */
};

static bool is_aligned(const struct wide_collector *own, size_t at)
{
    const struct window *window = &own->collector.window;
    return own->options.align <= 1 || window->is_nowhere || (window->offset + at) % own->options.align == 0;
}

/* Returns false if there were too many matches. */
static bool search_copy(struct wide_collector *own, struct narrowed *copy)
{
    struct cache *cache = own->collector.cache;
    struct span wide = own->collector.window.starts,
                starts = {narrowed_from_wide(copy, wide.start), narrowed_from_wide(copy, wide.end)};
    if (starts.start >= starts.end)
        return true;
    struct text text = narrowed_text(copy);
    own->scanner = own->scanner ? own->scanner : scanner_create(cache);
    own->of_copy->cache = cache;
    own->of_copy->window =
        (struct window){.text = text, .starts = starts, .is_revisit = true, .wants_only_indicators = true};
    found_reset(&own->in_copy, text.length, NEED_SPANS);
    start_collector.collect(own->of_copy, own->scanner, NULL, &own->in_copy);
    for (size_t i = 0; i < own->in_copy.matches.count; i++) {
        struct match match = own->in_copy.matches.items[i];
        if (utf8_is_continuation(text.bytes[match.span.start]) ||
            utf8_is_continuation(text.bytes[match.span.end]))
            continue; /* An indicator that is not UTF-8 has matched a part of a character. */
        match.span =
            (struct span){narrowed_to_wide(copy, match.span.start), narrowed_to_wide(copy, match.span.end)};
        if (is_aligned(own, match.span.start))
            ARRAY_PUSH(own->matches, match);
    }
    return !own->in_copy.overflowed;
}

static void sort_matches(struct match *matches, size_t count, size_t minor_key, size_t major_key)
{
    sort_by_word(matches, count, sizeof *matches, minor_key);
    sort_by_word(matches, count, sizeof *matches, major_key);
}

/* As in plain bytes, addresses may always overlap. */
static void merge_matches(struct wide_collector *own, struct found *found)
{
    const size_t by_start = offsetof(struct match, span.start), by_pattern = offsetof(struct match, pattern);
    const struct window *window = &own->collector.window;
    const struct compiled *compiled = own->collector.cache->compiled;
    sort_matches(own->matches.items, own->matches.count, by_start, by_pattern);
    for (size_t i = 0, from = 0; i < own->matches.count; i++) {
        struct match match = own->matches.items[i];
        if (i == 0 || match.pattern != own->matches.items[i - 1].pattern)
            from = resume_position(window, match.pattern, true);
        bool may_overlap = own->options.overlapping || match.pattern >= pattern_count(compiled->list);
        if (match.span.start >= found->decided || (match.span.start < from && !may_overlap))
            continue;
        ARRAY_PUSH(found->matches, match);
        from = match.span.end;
        found->meets_edges |=
            !may_overlap && (match.span.start - window->starts.start < match.span.end - match.span.start ||
                             match.span.end > window->starts.end);
    }
    sort_matches(found->matches.items, found->matches.count, by_pattern, by_start);
}

static void collect(struct collector *collector, struct scanner *scanner, const struct findings *findings,
                    struct found *found)
{
    struct wide_collector *own = (struct wide_collector *)collector;
    const struct compiled *compiled = collector->cache->compiled;
    const struct window *window = &collector->window;
    own->of_window->cache = collector->cache;
    own->of_window->window = *window;
    start_collector.collect(own->of_window, scanner, findings, found);
    if (found->overflowed)
        return;
    struct span part = {window->starts.start - MIN(window->starts.start, wide_context_before(compiled)),
                        MIN(window->starts.end + wide_context_after(compiled), window->text.length)};
    narrow_runs(compiled, window->text, part, own->copies);
    own->matches.count = 0;
    for (size_t parity = 0; parity < UNIT_BYTES && !found->overflowed; parity++)
        found->overflowed = !search_copy(own, &own->copies[parity]);
    if (own->matches.count > 0 && !found->overflowed)
        merge_matches(own, found);
}

static struct collector *create(struct raw_options options)
{
    struct wide_collector *own = allocate(1, sizeof *own);
    own->options = options;
    own->of_window = start_collector.create(options);
    own->of_copy =
        start_collector.create((struct raw_options){.max_length = options.max_length, .overlapping = true});
    return &own->collector;
}

static void release(struct collector *collector)
{
    struct wide_collector *own = (struct wide_collector *)collector;
    start_collector.free(own->of_window);
    start_collector.free(own->of_copy);
    if (own->scanner)
        scanner_free(own->scanner);
    for (size_t parity = 0; parity < UNIT_BYTES; parity++)
        narrowed_free(&own->copies[parity]);
    found_free(&own->in_copy);
    free(own->matches.items);
    free(own);
}

const struct collector_kind wide_collector = {.create = create, .collect = collect, .free = release};
