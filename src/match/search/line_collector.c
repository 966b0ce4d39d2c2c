/* Turns what the strategies report in whole lines into marks, or into a tally of patterns.
 *
 * A hit is verified by the cheapest step that can settle it. First comes a short look around the hit, which
 * needs no line (match/verify/in_place.h). Then the hit's line is found, and a literal pattern needs only -w
 * and -x checked. Last, the matcher of the hit's patterns is run on the line, once however many hits the line
 * has. A marked line is settled, so the strategy skips the rest of it, unless every pattern is wanted.
 *
 * When PCRE2 gives up on a line, the horizon moves to the end of that line. So no time is spent on later
 * lines, and every other pattern still gets its turn at this one. If one of them marks it, the search goes on
 * after it. Otherwise it is undecided. Which pattern ran first makes no difference. */
#include <assert.h>

#include "match/search/searcher.h"
#include "match/verify/in_place.h"

enum {
    IN_PLACE_SPACING =
        16, /* between looks in place, so that dense hits cannot make the same bytes be read often */
    LONG_ENOUGH = 1 << 10, /* what is left of a line, for a hit to be ruled out by itself */
    FIRST_STEP = 4 << 10,  /* after a failure of PCRE2, since more are likely */
};

struct line_collector {
    struct collector collector;
    struct found *found;
    bool has_enough_at_a_mark;

    struct span line; /* around the latest hit, without its terminator; the start is SIZE_MAX until needed */
    size_t latest_hit, latest_in_place;
    uint32_t line_number;     /* counts the changes of `line` */
    uint32_t *asked;          /* by literal: the line_number at which its patterns were last run */
    struct ids line_patterns; /* that match in the line, and are not yet in the tally */
    struct span failed_line;  /* the first on which PCRE2 gave up; it ends at SIZE_MAX if there is none */

    struct indicator_matches indicators;
    ARRAY(uint64_t)
    escaped; /* the lines and patterns that are in the tally for their escaped matches, in order */

    struct listener folded_listener;
    struct pfac_tuning folded_tuning;
    struct bytes folded;
    bool is_folded_exactly;

    size_t reading;      /* bytes that the latest hit took to verify */
    size_t known_memory; /* the cache's, before that */
};

static const struct compiled *compiled_of(const struct line_collector *own)
{
    return own->collector.cache->compiled;
}

static void forget_asked(struct line_collector *own)
{
    if (++own->line_number == 0) {
        free(own->asked);
        own->asked = NULL;
        own->line_number = 1;
    }
}

static uint64_t key_of(size_t line_end, uint32_t pattern)
{
    return (uint64_t)line_end << 32 | pattern;
}

static void leave_line(struct line_collector *own)
{
    struct ids *patterns = &own->line_patterns;
    if (patterns->count > 1)
        ids_make_set(patterns);
    while (patterns->count > 0) {
        uint32_t pattern = patterns->items[--patterns->count];
        uint64_t key = key_of(own->line.end, pattern);
        if (own->escaped.count == 0 ||
            !bsearch(&key, own->escaped.items, own->escaped.count, sizeof key, compare_uint64))
            tally_add(&own->found->tally, own->collector.cache, pattern, 1);
    }
    own->line.end = SIZE_MAX;
}

/* Makes the line around `position` the current one. Returns whether it still needs deciding. */
static bool enter_line(struct line_collector *own, size_t position)
{
    if (position > own->line.end || position < own->latest_hit || own->line.end == SIZE_MAX) {
        if (own->line_patterns.count > 0)
            leave_line(own);
        own->line = (struct span){
            SIZE_MAX, line_end_at(compiled_of(own)->syntax, own->collector.window.text, position)};
        forget_asked(own);
    }
    own->latest_hit = position;
    return own->line.end < own->collector.horizon &&
           (own->collector.wants_every_pattern || !bit_test(own->found->marks.bits, own->line.end));
}

static struct text current_line(struct line_collector *own)
{
    if (own->line.start == SIZE_MAX)
        own->line.start = line_start_at(compiled_of(own)->syntax, own->collector.window.text, own->line.end);
    return text_in(own->collector.window.text, own->line);
}

/* Where a scan goes on once the current line is settled. */
static size_t after_line(const struct line_collector *own)
{
    return own->line.end + 1 < own->collector.horizon ? own->line.end + 1 : SIZE_MAX;
}

static void mark_line(struct line_collector *own)
{
    struct marks *marks = &own->found->marks;
    marks->count += !bit_test(marks->bits, own->line.end);
    bit_set(marks->bits, own->line.end);
    own->collector.horizon = own->has_enough_at_a_mark ? 0 : own->collector.horizon;
}

/* The pattern matches in the current line. Returns whether that settles the line. */
static bool accept(struct line_collector *own, const uint32_t *pattern)
{
    mark_line(own);
    if (own->collector.wants_every_pattern)
        ARRAY_PUSH(own->line_patterns, *pattern);
    return !own->collector.wants_every_pattern;
}

/* Runs a matcher on the current line, given that its matches start at most `reach` before `position`.
 * Returns whether that settles the line. */
static bool verify_line(struct line_collector *own, struct matcher *matcher, size_t position, uint32_t reach)
{
    struct collector *collector = &own->collector;
    struct cache *cache = collector->cache;
    struct text line = current_line(own);
    size_t offset = position - own->line.start,
           from = offset > reach
                      ? syntax_align(cache->compiled->syntax, line.bytes, line.length, offset - reach)
                      : 0;
    enum outcome outcome =
        matcher_line(cache, matcher, line, from, collector->wants_every_pattern ? &own->line_patterns : NULL);
    own->reading += line.length - from;
    cache->bytes_read += line.length;
    if (outcome == MATCH)
        mark_line(own);
    if (outcome == MATCH_FAILED && own->line.end < own->failed_line.end) {
        own->failed_line = own->line;
        own->found->error = cache->error;
        collector->horizon = own->line.end + 1;
    }
    cache_tidy(cache);
    return outcome == MATCH && !collector->wants_every_pattern;
}

static bool is_first_time_on_line(struct line_collector *own, uint32_t literal)
{
    if (!own->asked)
        own->asked = allocate(compiled_of(own)->literals.uses.count, sizeof *own->asked);
    bool is_first = own->asked[literal] != own->line_number;
    own->asked[literal] = own->line_number;
    return is_first;
}

/* A terminator is no word character, so -w need not know where the line starts. */
static bool borders_agree(struct line_collector *own, size_t position, uint32_t literal)
{
    const struct compiled *compiled = compiled_of(own);
    if (!compiled->syntax->whole_words && !compiled->syntax->whole_lines)
        return true;
    struct text line = compiled->syntax->whole_lines ? current_line(own) : own->collector.window.text;
    size_t start = position - (size_t)(line.bytes - own->collector.window.text.bytes);
    return syntax_allows_span(
        compiled->syntax, line.bytes, line.length,
        (struct span){start, start + pfac_literal_length(compiled->literals.pfac, literal)});
}

/* However far back a match of the piece at `position` may start, it cannot hold a byte that is not in its
 * alphabet. */
static struct reach reach_in_text(const struct matcher *matcher, const uint8_t *text, size_t position)
{
    enum { FEW = 4 };
    for (uint32_t back = 0; matcher->before.most > FEW && matcher->dfa && back <= FEW; back++)
        if (back == position || !lazy_dfa_may_hold(matcher->dfa, text[position - back - 1]))
            return (struct reach){MIN(matcher->before.least, back), back};
    return matcher->before;
}

/* A tally has to know which of a piece's patterns matched, and a look in place does not tell. */
static enum glance look_in_place(struct line_collector *own, size_t position, uint32_t literal)
{
    struct cache *cache = own->collector.cache;
    struct text text = own->collector.window.text;
    if (cache->compiled->literals.uses.items[literal].whole ||
        position - own->latest_in_place < IN_PLACE_SPACING)
        return GLANCE_UNKNOWN;
    struct matcher *matcher = matcher_of_literal(cache, literal, false);
    if (!matcher->has_all_uses || matcher->order.is_exact)
        return GLANCE_UNKNOWN;
    bool is_telling = !own->collector.wants_every_pattern || matcher->patterns.count == 1;
    own->latest_in_place = position;
    enum glance seen =
        verify_in_place(cache, matcher, text, position, reach_in_text(matcher, text.bytes, position));
    cache_tidy(cache);
    return seen == GLANCE_MATCH && !is_telling ? GLANCE_UNKNOWN : seen;
}

/* If the literals are past their budget, ends their slice before the line of this hit. */
static bool must_stop(struct line_collector *own, size_t position)
{
    struct collector *collector = &own->collector;
    struct cache *cache = collector->cache;
    size_t built = cache->memory - MIN(cache->memory, own->known_memory);
    size_t kept = cache->drops > 0 ? 0 : built; /* what is built again is as dear as reading */
    bool is_due = slice_note_hit(&collector->slice, own->reading + built - kept, kept);
    own->known_memory = cache->memory;
    own->reading = 0;
    if (!is_due ||
        !slice_must_stop(&collector->slice, position - collector->part.start, clock_read(&cache->clock)))
        return false;
    enter_line(own, position);
    current_line(own);
    own->line_patterns.count = 0;
    collector->part.end = own->line.start;
    collector->stopped_at = position;
    return true;
}

/* A piece's patterns are usually run on the rest of the line at its first hit. In a long line it is cheaper
 * to rule out one hit after another, until that has taken as long as one such run would. */
static bool is_ruled_out(struct line_collector *own, size_t position, uint32_t literal)
{
    struct cache *cache = own->collector.cache;
    if (own->line.end - position < LONG_ENOUGH)
        return false;
    struct matcher *matcher = matcher_of_literal(cache, literal, false);
    size_t work = 0;
    matcher->nearby_work = matcher->nearby_line == own->line_number ? matcher->nearby_work : 0;
    matcher->nearby_line = own->line_number;
    struct text line = current_line(own);
    bool is_out = !matcher->order.is_exact && matcher->nearby_work < line.length &&
                  rule_out_nearby(cache, matcher, line, position - own->line.start, matcher->before, &work);
    matcher->nearby_work += work;
    own->reading += work;
    cache->bytes_read += work;
    cache_tidy(cache);
    return is_out;
}

/* Returns whether that settles the line. */
static bool take_indicators(struct line_collector *own, size_t position, uint32_t literal)
{
    const struct window *window = &own->collector.window;
    own->indicators.count = 0;
    find_at_hit(own->collector.cache->indicators, window->text, position, literal, &own->indicators);
    for (size_t i = 0; i < own->indicators.count; i++) {
        const struct indicator_match *match = &own->indicators.items[i];
        if (match->span.start >= window->starts.start && match->span.start < window->starts.end &&
            accept(own, &match->pattern))
            return true;
    }
    return false;
}

/* The literal is at `position`, in the current line. Returns whether that settles the line. This is the slave
 * of the hierarchical engine: a piece's patterns are run together, once a line. */
static inline bool take_literal(struct line_collector *own, size_t position, uint32_t literal)
{
    const struct literal_pass *pass = &compiled_of(own)->literals;
    bool has_piece = false, is_repeat = own->asked && own->asked[literal] == own->line_number;
    int agree = -1;
    uint32_t reach = 0;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        if (use->is_indicator && take_indicators(own, position, same))
            return true;
        if (use->is_indicator)
            break;
        agree = use->whole && agree < 0 ? borders_agree(own, position, literal) : agree;
        if (use->whole && agree && accept(own, &use->pattern))
            return true;
        has_piece |= !use->whole;
        reach = MAX(reach, use->before.most);
        if (is_repeat && pass->literal_patterns == 0)
            break;
    }
    return has_piece && !is_repeat && !is_ruled_out(own, position, literal) &&
           is_first_time_on_line(own, literal) &&
           verify_line(own, matcher_of_literal(own->collector.cache, literal, false), position, reach);
}

static size_t literal_hit(struct listener *listener, size_t position, uint32_t literal)
{
    struct line_collector *own = (struct line_collector *)listener;
    if (must_stop(own, position))
        return SIZE_MAX;
    enum glance seen = look_in_place(own, position, literal);
    if (seen == GLANCE_NO_MATCH)
        return position;
    bool is_settled =
        !enter_line(own, position) ||
        (seen == GLANCE_MATCH ? accept(own, &compiled_of(own)->literals.uses.items[literal].pattern)
                              : take_literal(own, position, literal));
    return is_settled ? after_line(own) : position;
}

static size_t folded_hit(struct listener *listener, size_t position, uint32_t literal)
{
    struct line_collector *own =
        (struct line_collector *)((char *)listener - offsetof(struct line_collector, folded_listener));
    bool is_settled = own->is_folded_exactly
                          ? take_literal(own, own->line.start + position, literal)
                          : !compiled_of(own)->literals.uses.items[literal].is_indicator &&
                                is_first_time_on_line(own, literal) &&
                                verify_line(own, matcher_of_literal(own->collector.cache, literal, true),
                                            own->line.end, UNBOUNDED);
    return is_settled ? SIZE_MAX : position;
}

/* Unless the folding is exact, whatever is found in the folded line is run on the line as it is. */
static void other_form(struct collector *collector, size_t line_end)
{
    struct line_collector *own = (struct line_collector *)collector;
    const struct compiled *compiled = compiled_of(own);
    if (!enter_line(own, line_end))
        return;
    forget_asked(own);
    struct text folded = fold_line(&compiled->literals.folding, compiled->syntax, current_line(own),
                                   &own->folded, &own->is_folded_exactly);
    pfac_scan(compiled->literals.pfac, &own->folded_tuning, folded, (struct span){0, folded.length},
              &own->folded_listener);
}

static size_t unit_hit(struct collector *collector, const struct unit *unit, size_t position, uint32_t id)
{
    struct line_collector *own = (struct line_collector *)collector;
    if (!enter_line(own, position))
        return after_line(own);
    bool is_telling = id == HIT_ACCEPTED && (!collector->wants_every_pattern || unit->patterns.count == 1);
    enum certainty certainty = is_telling ? unit->certainty : CANDIDATE;
    if (certainty == CERTAIN ||
        (certainty == CERTAIN_IN_ASCII &&
         (collector->window.is_ascii || is_ascii(current_line(own).bytes, current_line(own).length))))
        accept(own, unit->patterns.items);
    else if (id >= HIT_PATTERN)
        verify_line(own, matcher_of_pattern(collector->cache, id - HIT_PATTERN), position, UNBOUNDED);
    else
        verify_line(own, matcher_of_unit(collector->cache, unit), position, UNBOUNDED);
    return after_line(own);
}

static void anywhere(struct collector *collector, const struct unit *unit, struct span part)
{
    for (size_t at = part.start; at < part.end;)
        at = unit_hit(collector, unit, at, HIT_UNDECIDED);
}

/* `base` is a multiple of 64. */
static bool take_bits(struct collector *collector, const struct bitstream_match *match, size_t base,
                      size_t length)
{
    struct line_collector *own = (struct line_collector *)collector;
    const struct simd *simd = compiled_of(own)->simd;
    struct marks *marks = &own->found->marks;
    size_t marked = marks->count;
    for (size_t at = 0; !match->is_exact && (at = bit_next(match->bits, at, length)) < length; at++)
        if (enter_line(own, base + at))
            verify_line(own, matcher_of_pattern(collector->cache, match->pattern), base + at, UNBOUNDED);
    if (match->is_exact)
        marks->count += simd->merge_bits(marks->bits + base / 64, match->bits, bitmap_words(length));
    if (match->is_exact && collector->wants_every_pattern)
        tally_add(&own->found->tally, collector->cache, match->pattern,
                  simd->count_bits(match->bits, bitmap_words(length)));
    collector->horizon = own->has_enough_at_a_mark && marks->count > 0 ? 0 : collector->horizon;
    return marks->count > marked;
}

static void take_address(struct collector *collector, const struct found_address *address)
{
    struct line_collector *own = (struct line_collector *)collector;
    if (!enter_line(own, address->span.start))
        return;
    mark_line(own);
    if (collector->wants_every_pattern)
        add_blocks_of(compiled_of(own), address, &own->line_patterns);
}

/* Another strategy may go on from here, so nothing is kept about the current line. */
static bool is_settled(struct collector *collector, struct span part)
{
    struct line_collector *own = (struct line_collector *)collector;
    const struct marks *marks = &own->found->marks;
    const struct compiled *compiled = compiled_of(own);
    leave_line(own);
    own->latest_in_place = SIZE_MAX / 2;
    own->known_memory = collector->cache->memory;
    part.end = MIN(part.end, collector->horizon);
    return part.start >= part.end ||
           (!collector->wants_every_pattern && bit_test(marks->bits, part.end - 1) &&
            marks_between(marks, part.start, part.end) ==
                compiled->simd->count(collector->window.text.bytes + part.start, part.end - part.start,
                                      (uint8_t)compiled->syntax->terminator));
}

/* The strategies do not see through escapes, so those matches are found first. */
static void take_escaped(struct line_collector *own)
{
    struct collector *collector = &own->collector;
    struct indicator_matches *matches = &own->indicators;
    size_t kept = matches->count = own->escaped.count = 0;
    if (!compiled_of(own)->feeds)
        return;
    collector->cache->bytes_read +=
        find_escaped(collector->cache->indicators, collector->window.text, matches);
    settle_matches(matches, collector->window.starts);
    for (size_t i = 0; i < matches->count; i++) {
        if (i == 0 || matches->items[i].span.start > own->line.end)
            own->line.end =
                line_end_at(compiled_of(own)->syntax, collector->window.text, matches->items[i].span.start);
        mark_line(own);
        if (collector->wants_every_pattern)
            ARRAY_PUSH(own->escaped, key_of(own->line.end, matches->items[i].pattern));
    }
    sort(own->escaped.items, own->escaped.count, sizeof *own->escaped.items, compare_uint64);
    for (size_t i = 0; i < own->escaped.count; i++) {
        if (kept > 0 && own->escaped.items[i] == own->escaped.items[kept - 1])
            continue;
        own->escaped.items[kept++] = own->escaped.items[i];
        tally_add(&own->found->tally, collector->cache, (uint32_t)own->escaped.items[i], 1);
    }
    own->escaped.count = kept;
}

static void collect(struct collector *collector, struct scanner *scanner, const struct findings *findings,
                    struct found *found)
{
    struct line_collector *own = (struct line_collector *)collector;
    const struct syntax *syntax = compiled_of(own)->syntax;
    struct text text = collector->window.text;
    assert(*(text.bytes - 1) == syntax->terminator && text.bytes[text.length - 1] == syntax->terminator);
    assert(!findings || found->need != NEED_PATTERNS);
    own->found = found;
    own->has_enough_at_a_mark = found->need == NEED_ANY && !compiled_of(own)->widened;
    collector->wants_every_pattern = found->need == NEED_PATTERNS;
    take_escaped(own);
    for (size_t at = 0, step = text.length; at < found->decided; findings = NULL) {
        struct span part = {at, line_end_at(syntax, text, MIN(at + step, text.length) - 1) + 1};
        own->failed_line.end = own->line.end = SIZE_MAX;
        found->gpu_bytes += scanner_run(scanner, collector, part, findings);
        leave_line(own);
        bool has_failed = own->failed_line.end != SIZE_MAX;
        if (has_failed &&
            (collector->wants_every_pattern || !bit_test(found->marks.bits, own->failed_line.end)))
            found->decided = own->failed_line.start;
        else
            found->error.message[0] = '\0';
        at = has_failed ? own->failed_line.end + 1 : part.end;
        step = has_failed ? FIRST_STEP : 2 * step;
    }
    if (!collector->window.is_revisit)
        collector->is_beside_text = found->need == NEED_SPANS && marks_are_dense(&found->marks);
}

static struct collector *create(struct raw_options options)
{
    (void)options;
    struct line_collector *own = allocate(1, sizeof *own);
    own->collector = (struct collector){.literals = {literal_hit},
                                        .other_form = other_form,
                                        .unit_hit = unit_hit,
                                        .anywhere = anywhere,
                                        .bits = take_bits,
                                        .address = take_address,
                                        .start = NULL,
                                        .wants_unit = NULL,
                                        .is_settled = is_settled,
                                        .cache = NULL};
    own->folded_listener.hit = folded_hit;
    return &own->collector;
}

static void release(struct collector *collector)
{
    struct line_collector *own = (struct line_collector *)collector;
    free(own->asked);
    free(own->line_patterns.items);
    free(own->indicators.items);
    free(own->escaped.items);
    free(own->folded.items);
    free(own);
}

const struct collector_kind line_collector = {create, collect, release};
