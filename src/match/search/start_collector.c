/* Turns what the strategies report in raw bytes into matches. Each pattern has its own, whatever the others
 * match.
 *
 * A hit becomes a candidate: a stretch in which a match of one pattern may start. When all strategies have
 * run, the candidates are sorted by pattern, and a finder goes through each pattern's from left to right. */
#include <assert.h>

#include "match/search/raw.h"
#include "match/verify/finder.h"
#include "match/verify/in_place.h"

enum { MOST_HELD = 1 << 18, NEAR = 16 };

/* A match may start from `first` to `last`. If `length` is not 0, one of that length does. */
struct candidate {
    uint32_t pattern, first, last, length;
};

struct pattern_state {
    uint32_t latest_candidate; /* may be left over from an earlier window */
    struct wanted wanted;      /* if the window has a quota */
    uint64_t window;           /* that this was asked for */
};

struct start_collector {
    struct collector collector;
    struct raw_options options;
    struct found *found;
    ARRAY(struct candidate) candidates;
    struct pattern_state *states; /* by pattern */
    uint64_t windows;
    bool defers; /* no candidate is looked at until the quota has heard of them all */
    struct ids foreseen, blocks;
    ARRAY(struct match) addresses;
    struct indicator_matches indicators;
};

static bool is_wanted(struct start_collector *own, uint32_t pattern)
{
    const struct window *window = &own->collector.window;
    struct pattern_state *state = &own->states[pattern];
    if (window->wants_only_indicators)
        return indicator_kind_of(own->collector.cache->compiled->list, pattern) != NO_INDICATOR;
    if (window->quota && state->window != own->windows) {
        state->window = own->windows;
        state->wanted =
            window->quota->matches_wanted(window->quota, pattern, window->offset + window->starts.start);
    }
    return !window->quota || state->wanted.count > 0;
}

/* Narrows the starts to those that the quota wants, and returns whether any is left. */
static bool keep_wanted(struct start_collector *own, struct candidate *candidate)
{
    const struct window *window = &own->collector.window;
    if (!is_wanted(own, candidate->pattern))
        return false;
    if (!window->quota || window->is_nowhere)
        return true;
    struct wanted wanted = own->states[candidate->pattern].wanted;
    uint64_t first = MAX(wanted.first, window->offset + candidate->first),
             last = MIN(wanted.last, window->offset + candidate->last);
    candidate->first = (uint32_t)(first - window->offset);
    candidate->last = (uint32_t)(last - window->offset);
    return first <= last;
}

/* One start never overflows. */
static bool has_room(struct start_collector *own, size_t held)
{
    struct span starts = own->collector.window.starts;
    if (held >= MOST_HELD && starts.end - starts.start > 1) {
        own->found->overflowed = true;
        own->collector.horizon = 0;
    }
    return !own->found->overflowed;
}

/* Most candidates end within a few bytes, and it is cheaper to see that now than to sort them first. */
static bool is_dead_end(const struct collector *collector, struct candidate candidate)
{
    return verify_in_place(collector->cache, matcher_of_pattern(collector->cache, candidate.pattern),
                           collector->window.text, candidate.last,
                           (struct reach){0, candidate.last - candidate.first}) == GLANCE_NO_MATCH;
}

/* The first place from `at` on at which --align lets a match start. */
static size_t next_aligned(const struct start_collector *own, size_t at)
{
    const struct window *window = &own->collector.window;
    uint64_t align = own->options.align;
    return align > 1 && !window->is_nowhere ? (size_t)(ROUND_UP(window->offset + at, align) - window->offset)
                                            : at;
}

static bool is_word_at(struct text text, size_t at, size_t width)
{
    return at < text.length && at + width <= text.length && (width == 1 || text.bytes[at + 1] == 0) &&
           (ascii_is_letter(text.bytes[at]) || (uint8_t)(text.bytes[at] - '0') < 10);
}

static bool breaks_fence(const struct collector *collector, const struct signature *signature,
                         struct span span)
{
    return signature && signature->fence &&
           (is_word_at(collector->window.text, span.start - signature->fence, signature->fence) ||
            is_word_at(collector->window.text, span.end, signature->fence));
}

/* One that is near its pattern's last is joined to that. */
static void hold_candidate(struct start_collector *own, struct candidate candidate)
{
    double *deferred = &own->collector.slice.deferred;
    uint32_t *index = &own->states[candidate.pattern].latest_candidate;
    struct candidate *latest = *index < own->candidates.count ? &own->candidates.items[*index] : NULL;
    if (latest && latest->pattern == candidate.pattern && !latest->length && !candidate.length &&
        candidate.first >= latest->first && candidate.first <= latest->last + NEAR) {
        *deferred += START_TIME * (double)(candidate.last - MIN(candidate.last, latest->last));
        latest->last = MAX(latest->last, candidate.last);
        return;
    }
    *deferred += CANDIDATE_TIME + START_TIME * (double)(candidate.last - candidate.first);
    *index = (uint32_t)own->candidates.count;
    ARRAY_PUSH(own->candidates, candidate);
}

/* Keeps the part of a candidate that is among the slice's starts and where its signature allows. */
static void add_candidate(struct start_collector *own, uint32_t pattern, int64_t first, int64_t last,
                          uint32_t length)
{
    struct collector *collector = &own->collector;
    const struct signature *signature = pattern_signature(collector->cache->compiled->list, pattern);
    first = MAX(first, (int64_t)collector->part.start);
    last = MIN(last, (int64_t)collector->part.end - 1);
    if (signature && !collector->window.is_nowhere) {
        first = MAX(first, (int64_t)(signature->first_offset - collector->window.offset));
        last = MIN(last, (int64_t)(signature->last_offset - collector->window.offset));
    }
    first = first > last ? first : (int64_t)next_aligned(own, (size_t)first);
    if (first <= last && collector->window.is_cut &&
        collector->cache->compiled->traits[pattern] & TRAIT_OPEN) {
        own->found->lacks_context = true;
        collector->horizon = 0;
        return;
    }
    struct candidate candidate = {
        .pattern = pattern, .first = (uint32_t)first, .last = (uint32_t)last, .length = length};
    if (first <= last && (own->defers || keep_wanted(own, &candidate)) &&
        has_room(own, own->candidates.count) &&
        !(length ? breaks_fence(collector, signature, (struct span){(size_t)first, (size_t)first + length})
                 : !own->defers && is_dead_end(collector, candidate)))
        hold_candidate(own, candidate);
}

static bool guards_agree(const struct literal_use *use, const uint8_t *piece)
{
    bool agree = true;
    for (const struct guard_byte *guard = use->guards; guard < use->guards + GUARD_BYTES; guard++)
        agree &= guard->distance == 0 || piece[guard->distance] == guard->byte;
    return agree;
}

static void add_address(struct start_collector *own, struct match match)
{
    if (next_aligned(own, match.span.start) == match.span.start && has_room(own, own->addresses.count))
        ARRAY_PUSH(own->addresses, match);
}

static void take_indicators(struct start_collector *own)
{
    const struct pattern_list *list = own->collector.cache->compiled->list;
    settle_matches(&own->indicators, own->collector.part);
    for (size_t i = 0; i < own->indicators.count; i++) {
        struct indicator_match match = own->indicators.items[i];
        if (match.pattern >= pattern_count(list))
            add_address(own, (struct match){match.span, match.pattern});
        else
            add_candidate(own, match.pattern, (int64_t)match.span.start, (int64_t)match.span.start,
                          (uint32_t)(match.span.end - match.span.start));
    }
    own->indicators.count = 0;
}

static size_t literal_hit(struct listener *listener, size_t position, uint32_t literal)
{
    struct start_collector *own = (struct start_collector *)listener;
    const struct compiled *compiled = own->collector.cache->compiled;
    const struct literal_pass *pass = &compiled->literals;
    uint32_t length = pfac_literal_length(pass->pfac, literal);
    bool is_trusted = !compiled->syntax->whole_words && length <= own->options.max_length;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        if (use->is_indicator) {
            find_at_hit(own->collector.cache->indicators, own->collector.window.text, position, same,
                        &own->indicators);
            take_indicators(own);
            break;
        }
        if (guards_agree(use, own->collector.window.text.bytes + position))
            add_candidate(own, use->pattern, (int64_t)position - use->before.most,
                          (int64_t)position - use->before.least, is_trusted && use->gives_span ? length : 0);
    }
    return own->collector.horizon > 0 ? position : SIZE_MAX;
}

static void anywhere(struct collector *collector, const struct unit *unit, struct span part)
{
    for (size_t i = 0; part.start < part.end && i < unit->patterns.count; i++)
        add_candidate((struct start_collector *)collector, unit->patterns.items[i], (int64_t)part.start,
                      (int64_t)part.end - 1, 0);
}

/* A kernel reports one hit for a whole slice, so a hit stands for every start in one. */
static size_t unit_hit(struct collector *collector, const struct unit *unit, size_t position, uint32_t id)
{
    size_t behind = collector->overhang + (id == HIT_UNDECIDED ? MAX_CARRY : 0);
    anywhere(collector, unit, (struct span){position - MIN(position, behind), position + SLICE + 1});
    return collector->horizon > 0 ? position + SLICE : SIZE_MAX;
}

/* The last of the bits from `at` on that follow each other closely. It takes the farthest that it can at a
 * time.
 */
static size_t end_of_cluster(const uint64_t *bits, size_t at, size_t length)
{
    for (size_t next; (next = bit_next(bits, at + 1, MIN(at + NEAR, length))) < MIN(at + NEAR, length);) {
        size_t count = MIN(MIN(NEAR, length - next), 64 - next % 64);
        at = next + bit_width(bits[next / 64] >> next % 64 & ((1U << count) - 1)) - 1;
    }
    return at;
}

/* Starts near each other make one candidate. */
static bool take_bits(struct collector *collector, const struct bitstream_match *match, size_t base,
                      size_t length)
{
    struct start_collector *own = (struct start_collector *)collector;
    for (size_t at = 0;
         (at = bit_next(match->bits, at, length)) < length && (own->defers || is_wanted(own, match->pattern));
         at++) {
        size_t first = at;
        at = end_of_cluster(match->bits, at, length);
        add_candidate(own, match->pattern, (int64_t)(base + first), (int64_t)(base + at), 0);
    }
    return false;
}

static size_t max_length_of(const struct start_collector *own, uint32_t pattern)
{
    const struct signature *signature = pattern_signature(own->collector.cache->compiled->list, pattern);
    return signature && signature->max_length ? signature->max_length : own->options.max_length;
}

static void take_start(struct collector *collector, uint32_t pattern, size_t position, uint32_t length)
{
    struct start_collector *own = (struct start_collector *)collector;
    add_candidate(own, pattern, (int64_t)position, (int64_t)position,
                  length <= max_length_of(own, pattern) ? length : 0);
}

static void take_address(struct collector *collector, const struct found_address *address)
{
    struct start_collector *own = (struct start_collector *)collector;
    own->blocks.count = 0;
    add_blocks_of(collector->cache->compiled, address, &own->blocks);
    ids_make_set(&own->blocks);
    for (size_t i = 0; i < own->blocks.count; i++)
        add_address(own, (struct match){address->span, own->blocks.items[i]});
}

static bool is_settled(struct collector *collector, struct span part)
{
    return part.start >= collector->horizon;
}

/* By pattern and then by start. At one start, those that are not sure come first, and then the longest. */
static void sort_candidates(struct candidate *candidates, size_t count)
{
    sort_by_word(candidates, count, sizeof *candidates, offsetof(struct candidate, first));
    sort_by_word(candidates, count, sizeof *candidates, offsetof(struct candidate, pattern));
    for (size_t i = 1; i < count; i++) {
        struct candidate own = candidates[i], *place = candidates + i;
        for (; place > candidates && place[-1].pattern == own.pattern && place[-1].first == own.first &&
               place[-1].length - 1 < own.length - 1;
             place--)
            *place = place[-1];
        *place = own;
    }
}

/* Returns where the pattern's next match may start. */
static size_t add_match(struct start_collector *own, uint32_t pattern, struct span span, size_t longest)
{
    struct span starts = own->collector.window.starts;
    if (has_room(own, own->found->matches.count))
        ARRAY_PUSH(own->found->matches, (struct match){span, pattern});
    if (own->collector.window.quota && --own->states[pattern].wanted.count == 0)
        return starts.end;
    if (own->options.overlapping)
        return span.start + 1;
    own->found->meets_edges |= span.start - starts.start < longest || span.end > starts.end;
    return span.end;
}

/* Looks at the starts of a candidate from `from` on, and returns where the pattern's next match may start. */
static size_t follow_candidate(struct start_collector *own, struct candidate candidate, size_t from)
{
    struct cache *cache = own->collector.cache;
    struct found *found = own->found;
    from = MAX(from, candidate.first);
    if (from > candidate.last || from >= found->decided)
        return from;
    if (candidate.length)
        return add_match(own, candidate.pattern, (struct span){from, from + candidate.length},
                         indicator_kind_of(cache->compiled->list, candidate.pattern)
                             ? cache->compiled->feeds->longest
                         : cache->compiled->traits[candidate.pattern] & TRAIT_LITERAL
                             ? MAX(candidate.length, MAX_LITERAL)
                             : MIN(cache->compiled->longest, own->options.max_length));
    const struct signature *signature = pattern_signature(cache->compiled->list, candidate.pattern);
    struct finder finder =
        finder_begin(cache, candidate.pattern, own->collector.window.text,
                     (struct starts){from, candidate.last}, max_length_of(own, candidate.pattern));
    struct span span;
    for (enum outcome outcome; !found->overflowed && (outcome = finder_next(&finder, next_aligned(own, from),
                                                                            &span)) != NO_MATCH;) {
        if (next_aligned(own, span.start) > span.start ||
            (outcome == MATCH && breaks_fence(&own->collector, signature, span))) {
            from = span.start + 1;
        } else if (outcome == MATCH) {
            from = add_match(own, candidate.pattern, span,
                             MIN(finder.matcher->spans->longest, finder.max_length));
        } else {
            found->error = span.start < found->decided ? cache->error : found->error;
            found->decided = MIN(found->decided, span.start);
            found->meets_edges = true;
            break;
        }
    }
    cache->bytes_read +=
        MAX(is_wanted(own, candidate.pattern) ? from : 0, (size_t)candidate.last + 1) - candidate.first;
    if (finder.too_long)
        ARRAY_PUSH(found->too_long, candidate.pattern);
    finder_end(&finder);
    return MAX(from, (size_t)candidate.last + 1);
}

/* Where several spellings of one keyword match at one start, that is one match, and the first has it. */
static void drop_repeats_and_undecided(struct found *found, const struct pattern_list *list)
{
    struct match *matches = found->matches.items;
    size_t kept = 0;
    for (size_t i = 0; i < found->matches.count && matches[i].span.start < found->decided; i++)
        if (kept == 0 || matches[kept - 1].span.start != matches[i].span.start ||
            pattern_owner(list, matches[kept - 1].pattern) != pattern_owner(list, matches[i].pattern))
            matches[kept++] = matches[i];
    found->matches.count = kept;
}

/* The units that have yet to be run may match too. */
static void sift_deferred(struct start_collector *own, size_t units_left)
{
    const struct plan *plan = &own->collector.cache->compiled->cpu;
    struct candidate *candidates = own->candidates.items;
    size_t kept = own->foreseen.count = 0;
    assert(!own->found->overflowed); /* or some candidates would be missing */
    own->defers = false;
    for (size_t unit = 0; unit < units_left; unit++)
        for (size_t i = 0; i < plan->units.items[unit].patterns.count; i++)
            ARRAY_PUSH(own->foreseen, plan->units.items[unit].patterns.items[i]);
    for (size_t i = 0; i < own->candidates.count; i++)
        if (own->states[candidates[i].pattern].latest_candidate == i)
            ARRAY_PUSH(own->foreseen, candidates[i].pattern);
    own->collector.window.quota->foresee(own->collector.window.quota, &own->foreseen);
    for (size_t i = 0; i < own->candidates.count; i++) {
        struct candidate candidate = candidates[i];
        if (keep_wanted(own, &candidate) && (candidate.length || !is_dead_end(&own->collector, candidate)))
            candidates[kept++] = candidate;
    }
    own->candidates.count = kept;
}

static bool wants_unit(struct collector *collector, const struct unit *unit)
{
    struct start_collector *own = (struct start_collector *)collector;
    if (own->defers)
        sift_deferred(own, collector->cache->compiled->cpu.units.count);
    for (size_t i = 0; i < unit->patterns.count; i++)
        if (is_wanted(own, unit->patterns.items[i]))
            return true;
    return false;
}

static void collect(struct collector *collector, struct scanner *scanner, const struct findings *findings,
                    struct found *found)
{
    struct start_collector *own = (struct start_collector *)collector;
    const struct compiled *compiled = collector->cache->compiled;
    if (!own->states)
        own->states = allocate(pattern_count(compiled->list), sizeof *own->states);
    own->windows++;
    own->found = found;
    own->candidates.count = own->addresses.count = 0;
    collector->overhang = (size_t)compiled->longest_bounded + 1;
    collector->window.is_ascii = true; /* no character has several bytes */
    own->defers = collector->window.quota && collector->window.is_whole;
    found->gpu_bytes = scanner_run(scanner, collector, collector->window.starts, findings);
    if (compiled->feeds && !found->overflowed) {
        collector->part = collector->window.starts;
        collector->cache->bytes_read +=
            find_escaped(collector->cache->indicators, collector->window.text, &own->indicators);
        take_indicators(own);
    }
    if (own->defers && !found->overflowed)
        sift_deferred(own, 0);
    sort_candidates(own->candidates.items, own->candidates.count);
    for (size_t i = 0, from = 0; i < own->candidates.count && !found->overflowed; i++) {
        struct candidate candidate = own->candidates.items[i];
        if (i == 0 || candidate.pattern != own->candidates.items[i - 1].pattern)
            from = resume_position(&collector->window, candidate.pattern, false);
        from = follow_candidate(own, candidate, from);
        cache_tidy(collector->cache);
    }
    for (size_t i = 0; i < own->addresses.count; i++)
        ARRAY_PUSH(found->matches, own->addresses.items[i]);
    /* They are in the order of their patterns, and a window is shorter than 4 GiB. */
    sort_by_word(found->matches.items, found->matches.count, sizeof(struct match),
                 offsetof(struct match, span.start));
    drop_repeats_and_undecided(found, compiled->list);
    ids_make_set(&found->too_long);
}

static struct collector *create(struct raw_options options)
{
    struct start_collector *own = allocate(1, sizeof *own);
    own->collector = (struct collector){.literals = {literal_hit},
                                        .other_form = NULL,
                                        .unit_hit = unit_hit,
                                        .anywhere = anywhere,
                                        .bits = take_bits,
                                        .address = take_address,
                                        .start = take_start,
                                        .wants_unit = wants_unit,
                                        .is_settled = is_settled,
                                        .cache = NULL};
    own->options = options;
    return &own->collector;
}

static void release(struct collector *collector)
{
    struct start_collector *own = (struct start_collector *)collector;
    free(own->candidates.items);
    free(own->states);
    free(own->foreseen.items);
    free(own->blocks.items);
    free(own->addresses.items);
    free(own->indicators.items);
    free(own);
}

const struct collector_kind start_collector = {create, collect, release};
