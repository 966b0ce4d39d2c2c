#include "match/verify/indicators.h"

#include "match/verify/addresses.h"
#include "match/verify/unescaper.h"
#include "match/verify/urls.h"
#include "rules/regex/indicators.h"

/* A host whose path is still to be sought. Its places are in the given text. */
struct pending_host {
    const struct literal_indicators *indicators;
    struct span span, cover;
    struct url_host host; /* its span is in `names` */
};

struct indicator_finder {
    struct listener listener;
    struct copy_visitor for_names, for_paths, for_path_fields;
    const struct compiled *compiled;
    bool gives_covers;
    struct unescaper unescaper;
    struct indicator_index index;
    struct pfac_tuning tuning, copy_tuning;
    struct address_scan addresses, plain_addresses;
    struct ids blocks;

    /* For the call at hand. */
    struct unescaped given;
    const struct unescaped *copy; /* that is being searched, or the given text */
    struct indicator_matches *matches;
    ARRAY(struct pending_host) hosts;
    struct bytes names;
    struct pending_host host; /* whose path is being sought */
    size_t first_of_host;     /* among the matches */
    struct span path_fields;  /* from the start of the first that its line has, to that of the last */
    size_t origin;            /* of the part of the given text in which that is done */
};

#define FINDER_OF(pointer, member)                                                                           \
    ((struct indicator_finder *)((char *)(pointer)-offsetof(struct indicator_finder, member)))

static struct span span_in_given(const struct indicator_finder *own, const struct unescaped *copy,
                                 struct span span)
{
    span = span_in_source(copy, span);
    return (struct span){own->origin + span.start, own->origin + span.end};
}

static struct span cover_of(const struct indicator_finder *own, enum indicator_kind kind,
                            const struct unescaped *copy, struct span span)
{
    return span_in_given(own, copy, own->gives_covers ? indicator_cover(kind, copy->text, span) : span);
}

static bool is_short_enough(const struct indicator_finder *own, struct span span)
{
    return span.end - span.start <= own->compiled->feeds->longest;
}

static void add_match(struct indicator_finder *own, uint32_t pattern, struct span span)
{
    const struct pattern_list *list = own->compiled->list;
    if (is_short_enough(own, span_in_source(own->copy, span)))
        ARRAY_PUSH(
            *own->matches,
            (struct indicator_match){.span = cover_of(own, indicator_kind_of(list, pattern), own->copy, span),
                                     .pattern = pattern_owner(list, pattern)});
}

/* A form's encoder writes a space as a plus sign, and it would have escaped a real one as it did the at sign.
 */
static bool follows_space_of_form(const struct indicator_finder *own, struct span span)
{
    if (!own->copy->source)
        return false;
    span = span_in_given(own, own->copy, span);
    struct text written = text_in(own->given.text, span);
    return span.start > 0 && own->given.text.bytes[span.start - 1] == '+' &&
           memmem(written.bytes, written.length, "%40", 3);
}

static void check_whole(struct indicator_finder *own, uint32_t pattern, size_t position)
{
    struct text text = own->copy->text, wanted = pattern_text(own->compiled->list, pattern);
    enum indicator_kind kind = indicator_kind_of(own->compiled->list, pattern);
    struct span span = {position, position + wanted.length};
    if (has_in_any_case(text, position, wanted) && indicator_may_end(kind, text, span.end) &&
        (indicator_may_start(kind, text, position) || follows_space_of_form(own, span)))
        add_match(own, pattern, span);
}

static void note_host(struct indicator_finder *own, const struct literal_indicators *indicators,
                      struct url_host host)
{
    struct span span = {host.span.start, host.is_field ? host.end : host.span.end};
    struct text name = text_in(own->copy->text, host.span);
    host.span = (struct span){own->names.count, own->names.count + name.length};
    bytes_append(&own->names, name.bytes, name.length);
    ARRAY_PUSH(own->hosts, (struct pending_host){.indicators = indicators,
                                                 .span = span_in_given(own, own->copy, span),
                                                 .cover = cover_of(own, INDICATOR_DOMAIN, own->copy, span),
                                                 .host = host});
}

/* Returns how far the text agreed with some path. */
static size_t check_paths(struct indicator_finder *own, const struct literal_indicators *indicators,
                          struct url_host host)
{
    const struct pattern_list *list = own->compiled->list;
    struct path_walk walk = path_walk_begin(indicators, own->copy->text, host.end);
    for (uint32_t pattern; host.has_path && (pattern = path_walk_next(&walk, list)) != NO_ID;)
        if (url_has_host(list, pattern, own->copy->text, host))
            add_match(own, pattern, (struct span){host.span.start, walk.start + walk.length});
    return walk.start + walk.length;
}

/* To decode the text changes the answer only if an escape starts in the part that agreed, or right after it.
 * A cover goes on further. */
static bool needs_decoding(const struct indicator_finder *own, struct span agreed)
{
    struct text text = own->copy->text;
    bool needs = own->gives_covers;
    for (size_t at = agreed.start; !needs && at < MIN(agreed.end + 2, text.length); at++)
        needs = may_start_escape(text.bytes[at]);
    return needs;
}

static bool starts_url(const struct indicator_finder *own, const struct literal_indicators *indicators,
                       struct span name)
{
    return name.end <= own->copy->text.length &&
           indicator_may_start(indicator_kind_of(own->compiled->list, indicators->paths.items[0].pattern),
                               own->copy->text, name.start);
}

static void check_urls(struct indicator_finder *own, const struct literal_indicators *indicators,
                       struct span name)
{
    if (!starts_url(own, indicators, name))
        return;
    struct url_host host = read_url_host(own->copy->text, name);
    if (host.is_field || needs_decoding(own, (struct span){name.end, check_paths(own, indicators, host)}))
        note_host(own, indicators, host);
}

static void check_hit(struct indicator_finder *own, size_t position, uint32_t literal)
{
    const struct literal_pass *pass = &own->compiled->literals;
    uint32_t first = pass->uses.items[literal].pattern;
    if (pass->pfac->next_same[literal] == NO_ID && !is_url(indicator_kind_of(own->compiled->list, first))) {
        check_whole(own, first, position);
        return;
    }
    const struct literal_indicators *indicators = indicators_of_literal(&own->index, own->compiled, literal);
    for (size_t i = 0; i < indicators->whole.count; i++)
        check_whole(own, indicators->whole.items[i], position);
    for (size_t i = 0; i < indicators->host_lengths.count; i++)
        check_urls(own, indicators, (struct span){position, position + indicators->host_lengths.items[i]});
}

static size_t take_hit(struct listener *listener, size_t position, uint32_t literal)
{
    struct indicator_finder *own = FINDER_OF(listener, listener);
    const struct literal_pass *pass = &own->compiled->literals;
    while (literal != NO_ID && !pass->uses.items[literal].is_indicator)
        literal = pass->pfac->next_same[literal];
    if (literal != NO_ID)
        check_hit(own, position, literal);
    return position;
}

static struct span joined(struct span one, struct span other)
{
    return (struct span){MIN(one.start, other.start), MAX(one.end, other.end)};
}

/* A host is paired only with the nearest such path on each side. */
static void add_split_url(struct indicator_finder *own, uint32_t pattern, const struct unescaped *copy,
                          struct span path)
{
    const struct pending_host *field = &own->host;
    struct span span = span_in_given(own, copy, path),
                cover = cover_of(own, INDICATOR_URL_AT_ADDRESS, copy, path);
    if ((span.start <= field->span.end && span.end >= field->span.start) ||
        !is_short_enough(own, joined(span, field->span)))
        return;
    struct indicator_match match = {
        .span = joined(cover, field->cover),
        .gap = {MIN(cover.end, field->cover.end), MAX(cover.start, field->cover.start)},
        .pattern = pattern_owner(own->compiled->list, pattern)};
    for (struct indicator_match *other = own->matches->items + own->first_of_host;
         other < own->matches->items + own->matches->count; other++) {
        if (other->pattern != match.pattern ||
            (other->span.start < field->cover.start) != (match.span.start < field->cover.start))
            continue;
        *other = match.gap.end - match.gap.start < other->gap.end - other->gap.start ? match : *other;
        return;
    }
    ARRAY_PUSH(*own->matches, match);
}

static void take_split_urls(struct indicator_finder *own, const struct unescaped *copy,
                            struct path_walk *walk, size_t start)
{
    const struct pattern_list *list = own->compiled->list;
    struct text names = {own->names.items, own->names.count};
    for (uint32_t pattern; (pattern = path_walk_next(walk, list)) != NO_ID;)
        if (url_has_host(list, pattern, names, own->host.host))
            add_split_url(own, pattern, copy, (struct span){start, walk->start + walk->length});
}

/* IIS and CloudFront give the query a field of its own. */
static void find_path_fields(struct copy_visitor *visitor, const struct unescaped *copy)
{
    struct indicator_finder *own = FINDER_OF(visitor, for_path_fields);
    struct text text = copy->text;
    for (const uint8_t *slash = text.bytes;
         (slash = memchr(slash, '/', text.length - (size_t)(slash - text.bytes))); slash++) {
        size_t at = (size_t)(slash - text.bytes);
        if (!starts_path_field(text, at))
            continue;
        size_t place = span_in_given(own, copy, (struct span){at, at}).start;
        own->path_fields =
            (struct span){MIN(own->path_fields.start, place), MAX(own->path_fields.end, place)};
        struct path_walk walk = path_walk_begin(own->host.indicators, text, at), query;
        take_split_urls(own, copy, &walk, at);
        for (size_t from = walk.start + walk.length; path_walk_to_query(&walk, &from, &query);)
            take_split_urls(own, copy, &query, at);
    }
}

/* The line around a span, as far as `reach` to each side. In raw bytes a NUL ends a line too. */
static struct span line_near(struct text text, struct span span, size_t reach)
{
    struct span line = {span.start - MIN(span.start, reach), MIN(span.end + reach, text.length)};
    for (size_t i = 0; i < sizeof "\n"; i++) {
        const uint8_t *before = memrchr(text.bytes + line.start, "\n"[i], span.start - line.start),
                      *after = memchr(text.bytes + span.end, "\n"[i], line.end - span.end);
        line = (struct span){before ? (size_t)(before + 1 - text.bytes) : line.start,
                             after ? (size_t)(after - text.bytes) : line.end};
    }
    return line;
}

/* Reads the URL again in a copy of its word, where the host is wherever it came from the same place. */
static void find_escaped_path(struct copy_visitor *visitor, const struct unescaped *copy)
{
    struct indicator_finder *own = FINDER_OF(visitor, for_paths);
    size_t start = place_in_copy(copy, own->host.span.start - own->origin);
    struct span name = {start, start + (own->host.host.span.end - own->host.host.span.start)};
    own->copy = copy;
    if (start == SIZE_MAX || !starts_url(own, own->host.indicators, name))
        return;
    struct url_host host = read_url_host(copy->text, name);
    if (host.is_field &&
        has_in_any_case(copy->text, start,
                        text_in((struct text){own->names.items, own->names.count}, own->host.host.span)))
        note_host(own, own->host.indicators, host);
    check_paths(own, own->host.indicators, host);
}

/* The word around a span, as far as a match can reach. */
static struct span word_near(const struct indicator_finder *own, struct span span)
{
    const struct feed_plan *plan = own->compiled->feeds;
    struct text text = own->given.text;
    struct span word = span;
    while (word.start > 0 && span.start - word.start < EDGE_SIGHT &&
           !(plan->roles[text.bytes[word.start - 1]] & PARTS_WORDS))
        word.start--;
    while (word.end < text.length && word.end - span.start < plan->longest + NEIGHBOURHOOD &&
           !(plan->roles[text.bytes[word.end]] & PARTS_WORDS))
        word.end++;
    return word;
}

static void search_for_path_field(struct indicator_finder *own, struct span near)
{
    struct text text = text_in(own->given.text, near);
    own->origin = near.start;
    find_path_fields(&own->for_path_fields, &(struct unescaped){.text = text});
    visit_copies(&own->unescaper, own->compiled, text, WORDS_WITH_ESCAPES, &own->for_path_fields);
}

/* The JSON object around a span, if it is one of several in an array; otherwise an empty span. */
static struct span element_around(struct text text, struct span span, struct span line)
{
    const uint8_t *open = memrchr(text.bytes + line.start, '{', span.start - line.start),
                  *close = open ? memchr(text.bytes + span.end, '}', line.end - span.end) : NULL;
    if (!close)
        return (struct span){0, 0};
    struct span object = {(size_t)(open - text.bytes), (size_t)(close + 1 - text.bytes)};
    bool has_neighbour = has_in_any_case(text, object.end, text_of(",{")) ||
                         has_in_any_case(text, object.end, text_of(", {")) ||
                         has_in_any_case(text, object.start - 2, text_of("},")) ||
                         has_in_any_case(text, object.start - 3, text_of("}, "));
    return has_neighbour ? object : (struct span){0, 0};
}

/* A line of JSON may be many events. If the host's own has a path, those of the others do not count. */
static void find_split_urls(struct indicator_finder *own)
{
    struct span line =
        line_near(own->given.text, own->host.span, (size_t)own->compiled->feeds->longest + NEIGHBOURHOOD);
    own->first_of_host = own->matches->count;
    own->path_fields = (struct span){SIZE_MAX, 0};
    search_for_path_field(own, element_around(own->given.text, own->host.span, line));
    if (own->path_fields.start == SIZE_MAX)
        search_for_path_field(own, line);
    for (size_t i = own->first_of_host; i < own->matches->count; i++)
        own->matches->items[i].has_other_path = own->path_fields.start < own->path_fields.end;
}

/* This waits until the unescaper is free again. */
static void find_paths(struct indicator_finder *own)
{
    while (own->hosts.count > 0) {
        own->host = own->hosts.items[--own->hosts.count];
        if (own->host.host.is_field) {
            find_split_urls(own);
            continue;
        }
        struct span word = word_near(own, own->host.span);
        own->origin = word.start;
        visit_copies(&own->unescaper, own->compiled, text_in(own->given.text, word), WORDS_WITH_ESCAPES,
                     &own->for_paths);
    }
    own->origin = own->names.count = 0;
}

/* Whether the scan of the given text finds an address just there, for the feeds. */
static bool is_plain_address(struct indicator_finder *own, struct span span)
{
    const size_t sight = ADDRESS_SIGHT + NEIGHBOURHOOD;
    struct span near = {span.start - MIN(span.start, sight), MIN(span.end + sight, own->given.text.length)};
    address_scan_begin(&own->plain_addresses, own->compiled, text_in(own->given.text, near));
    for (struct found_address found; next_address(&own->plain_addresses, &found);)
        if (near.start + found.span.start == span.start && near.start + found.span.end == span.end)
            return !found.goes_on_decoded;
    return false;
}

static void find_addresses(struct indicator_finder *own, const struct unescaped *copy)
{
    const struct compiled *compiled = own->compiled;
    address_scan_begin(&own->addresses, compiled, copy->text);
    for (struct found_address found; next_address(&own->addresses, &found);) {
        struct span span = span_in_source(copy, found.span);
        if (span.end - span.start == found.span.end - found.span.start && is_plain_address(own, span))
            continue;
        own->blocks.count = 0;
        add_blocks_of(compiled, &found, &own->blocks);
        for (size_t i = 0; i < own->blocks.count && is_short_enough(own, span); i++)
            if (own->blocks.items[i] >= pattern_count(compiled->list) + compiled->blocks->fenced_count)
                ARRAY_PUSH(*own->matches,
                           (struct indicator_match){.span = span, .pattern = own->blocks.items[i]});
    }
}

static void search_copy(struct copy_visitor *visitor, const struct unescaped *copy)
{
    struct indicator_finder *own = FINDER_OF(visitor, for_names);
    own->copy = copy;
    if (own->compiled->list->indicator_count > 0)
        pfac_scan(own->compiled->literals.pfac, &own->copy_tuning, copy->text,
                  (struct span){0, copy->text.length}, &own->listener);
    if (own->compiled->feeds->has_blocks)
        find_addresses(own, copy);
}

struct indicator_finder *indicator_finder_create(const struct compiled *compiled, bool gives_covers)
{
    struct indicator_finder *own = allocate(1, sizeof *own);
    own->listener.hit = take_hit;
    own->for_names.visit = search_copy;
    own->for_path_fields.visit = find_path_fields;
    own->for_paths.visit = find_escaped_path;
    own->compiled = compiled;
    own->gives_covers = gives_covers;
    return own;
}

void indicator_finder_free(struct indicator_finder *own)
{
    if (!own)
        return;
    unescaper_free(&own->unescaper);
    indicator_index_free(&own->index);
    free(own->blocks.items);
    free(own->hosts.items);
    free(own->names.items);
    free(own);
}

void find_at_hit(struct indicator_finder *own, struct text text, size_t position, uint32_t literal,
                 struct indicator_matches *matches)
{
    own->given.text = text;
    own->copy = &own->given;
    own->matches = matches;
    check_hit(own, position, literal);
    find_paths(own);
}

size_t find_escaped(struct indicator_finder *own, struct text text, struct indicator_matches *matches)
{
    uint64_t before = own->unescaper.copied_bytes;
    own->given.text = text;
    own->matches = matches;
    visit_copies(&own->unescaper, own->compiled, text, WORDS_WITH_HIDDEN_NAMES, &own->for_names);
    find_paths(own);
    return (size_t)(own->unescaper.copied_bytes - before);
}

void find_indicators(struct indicator_finder *own, struct text text, struct span starts,
                     struct indicator_matches *matches)
{
    struct span near = {starts.start - MIN(starts.start, EDGE_SIGHT),
                        MIN(starts.end + own->compiled->feeds->longest + NEIGHBOURHOOD, text.length)};
    own->given.text = text_in(text, near);
    own->copy = &own->given;
    own->matches = matches;
    matches->count = 0;
    if (own->compiled->list->indicator_count > 0)
        pfac_scan(own->compiled->literals.pfac, &own->tuning, own->given.text,
                  (struct span){0, own->given.text.length}, &own->listener);
    find_escaped(own, own->given.text, matches);
    for (struct indicator_match *match = matches->items;
         near.start > 0 && match < matches->items + matches->count; match++) {
        match->span = (struct span){near.start + match->span.start, near.start + match->span.end};
        match->gap = (struct span){near.start + match->gap.start, near.start + match->gap.end};
    }
    if (!own->gives_covers)
        settle_matches(matches, starts);
}

static int compare_matches(const void *left, const void *right)
{
    const struct indicator_match *one = left, *other = right;
    return one->span.start != other->span.start ? (one->span.start < other->span.start ? -1 : 1)
           : one->pattern != other->pattern
               ? (one->pattern < other->pattern ? -1 : 1)
               : (one->span.end < other->span.end) - (one->span.end > other->span.end);
}

void settle_matches(struct indicator_matches *matches, struct span starts)
{
    size_t kept = 0;
    if (matches->count > 1)
        sort(matches->items, matches->count, sizeof *matches->items, compare_matches);
    for (size_t i = 0; i < matches->count; i++) {
        struct indicator_match match = matches->items[i];
        bool is_repeat = kept > 0 && matches->items[kept - 1].span.start == match.span.start &&
                         matches->items[kept - 1].pattern == match.pattern;
        if (!is_repeat && match.span.start >= starts.start && match.span.start < starts.end)
            matches->items[kept++] = match;
    }
    matches->count = kept;
}
