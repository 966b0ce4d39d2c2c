#include "match/offsets.h"

#include "match/finder.h"
#include "match/in_place.h"
#include "plan/group.h"

enum { MOST_HELD = 1 << 18, LONGEST_LOOK_BEHIND = 65536, NEAR = 16 };
enum { CANDIDATE_TIME = 100, START_TIME = 2 }; /* in rough nanoseconds */

/* A match may start from `first` to `last`. If `length` is not 0, one of that length does. */
struct candidate {
    uint32_t pattern, first, last, length;
};

struct offsets {
    struct sink sink;
    struct cache *cache;
    const struct compiled *compiled;
    struct raw_options options;
    struct pfac_tuning tuning;
    struct groups groups;
    struct bitstream_space space;
    struct raw_text text;
    struct span starts; /* those of the text that the pass at hand is for */
    double deferred;    /* what its candidates will cost */
    const struct unit *unit;
    ARRAY(struct candidate) candidates;
    uint32_t *latest_candidate; /* by pattern; may be left over from an earlier text */
    struct raw_results results;
};

size_t raw_context_before(const struct compiled *compiled)
{
    return compiled->looks_around ? LONGEST_LOOK_BEHIND : 64;
}

size_t raw_context_after(const struct compiled *compiled, struct raw_options options)
{
    size_t longest = compiled->looks_around ? options.max_length : MIN(compiled->longest, options.max_length);
    return MAX(longest, compiled->longest_bounded) + 2;
}

struct offsets *offsets_create(struct cache *cache, struct raw_options options)
{
    struct offsets *offsets = allocate(1, sizeof *offsets);
    offsets->cache = cache;
    offsets->compiled = cache->compiled;
    offsets->options = options;
    offsets->groups = groups_create(cache->compiled);
    offsets->latest_candidate =
        allocate(pattern_count(cache->compiled->list), sizeof *offsets->latest_candidate);
    return offsets;
}

void offsets_free(struct offsets *offsets)
{
    if (!offsets)
        return;
    groups_free(&offsets->groups);
    bitstream_space_free(&offsets->space);
    free(offsets->candidates.items);
    free(offsets->latest_candidate);
    free(offsets->results.matches.items);
    free(offsets->results.too_long.items);
    free(offsets);
}

static bool has_room(struct offsets *offsets, size_t held)
{
    offsets->results.overflowed |=
        held >= MOST_HELD && offsets->text.starts.end - offsets->text.starts.start > 1;
    return !offsets->results.overflowed;
}

/* Most candidates end within a few bytes, and it is cheaper to see that now than to sort them first. */
static bool is_dead_end(struct offsets *offsets, uint32_t pattern, struct starts starts)
{
    return verify_in_place(offsets->cache, matcher_of_pattern(offsets->cache, pattern), offsets->text.text,
                           starts.last,
                           (struct reach){0, (uint32_t)(starts.last - starts.first)}) == VERDICT_NO_MATCH;
}

/* The first place from `at` on at which --align lets a match start. */
static size_t next_aligned(const struct offsets *offsets, size_t at)
{
    uint64_t align = offsets->options.align;
    return align > 1 && !offsets->text.anywhere
               ? (size_t)(ROUND_UP(offsets->text.offset + at, align) - offsets->text.offset)
               : at;
}

/* Keeps the part of a candidate that is among the text's starts and where its signature allows. */
static void add_candidate(struct offsets *offsets, uint32_t pattern, int64_t first, int64_t last,
                          uint32_t length)
{
    const struct signature *signature = pattern_signature(offsets->compiled->list, pattern);
    first = MAX(first, (int64_t)offsets->starts.start);
    last = MIN(last, (int64_t)offsets->starts.end - 1);
    if (signature && !offsets->text.anywhere) {
        first = MAX(first, (int64_t)(signature->first_offset - offsets->text.offset));
        last = MIN(last, (int64_t)(signature->last_offset - offsets->text.offset));
    }
    first = first > last ? first : (int64_t)next_aligned(offsets, (size_t)first);
    if (first > last || !has_room(offsets, offsets->candidates.count) ||
        (!length && is_dead_end(offsets, pattern, (struct starts){(size_t)first, (size_t)last})))
        return;
    uint32_t *index = &offsets->latest_candidate[pattern];
    struct candidate *latest = *index < offsets->candidates.count ? &offsets->candidates.items[*index] : NULL;
    if (latest && latest->pattern == pattern && !latest->length && !length && first >= latest->first &&
        first <= latest->last + NEAR) {
        offsets->deferred += START_TIME * (double)MAX(last - latest->last, 0);
        latest->last = MAX(latest->last, (uint32_t)last);
        return;
    }
    offsets->deferred += CANDIDATE_TIME + START_TIME * (double)(last - first);
    *index = (uint32_t)offsets->candidates.count;
    ARRAY_PUSH(offsets->candidates, (struct candidate){pattern, (uint32_t)first, (uint32_t)last, length});
}

static bool guards_agree(const struct literal_use *use, const uint8_t *piece)
{
    bool agree = true;
    for (const struct guard_byte *guard = use->guards; guard < use->guards + GUARD_BYTES; guard++)
        agree &= guard->distance == 0 || piece[guard->distance] == guard->byte;
    return agree;
}

static size_t literal_hit(struct sink *sink, size_t position, uint32_t literal)
{
    struct offsets *offsets = (struct offsets *)sink;
    const struct compiled *compiled = offsets->compiled;
    const struct literal_pass *pass = &compiled->literals;
    uint32_t length = pfac_literal_length(pass->pfac, literal);
    bool trusted = !compiled->syntax->whole_words && !compiled->syntax->whole_lines &&
                   length <= offsets->options.max_length;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        if (guards_agree(use, offsets->text.text.bytes + position))
            add_candidate(offsets, use->pattern, (int64_t)position - use->before.most,
                          (int64_t)position - use->before.least, trusted && use->gives_span ? length : 0);
    }
    return offsets->results.overflowed ? SIZE_MAX : position;
}

static void add_unit_candidates(struct offsets *offsets, int64_t first, int64_t last)
{
    for (size_t i = 0; i < offsets->unit->patterns.count; i++)
        add_candidate(offsets, offsets->unit->patterns.items[i], first, last, 0);
}

/* A kernel reports one hit for a whole slice, so a hit stands for every start in one. */
static size_t automaton_hit(struct sink *sink, size_t position, uint32_t id)
{
    struct offsets *offsets = (struct offsets *)sink;
    int64_t behind = (int64_t)offsets->compiled->longest_bounded + 1 + (id == HIT_UNDECIDED ? MAX_CARRY : 0);
    add_unit_candidates(offsets, (int64_t)position - behind, (int64_t)position + SLICE);
    return offsets->results.overflowed ? SIZE_MAX : position;
}

/* A CPU loop can skip the slice that a hit stands for. */
static size_t table_hit(struct sink *sink, size_t position, uint32_t id)
{
    size_t resume = automaton_hit(sink, position, id);
    return MAX(resume, position + SLICE);
}

static struct sink *listen(struct offsets *offsets, size_t (*hit)(struct sink *, size_t, uint32_t))
{
    offsets->sink.hit = hit;
    return &offsets->sink;
}

/* Where the pieces of the matches at the pass's starts can be. */
static struct span reach_of_starts(const struct offsets *offsets)
{
    return (struct span){
        offsets->starts.start,
        MIN(offsets->text.text.length, offsets->starts.end + offsets->compiled->longest_bounded + 1)};
}

/* Starts near each other make one candidate. */
static void take_starts(struct offsets *offsets, const struct bitstream_match *match, size_t base,
                        size_t length)
{
    for (size_t at = 0; (at = bit_next(match->bits, at, length)) < length; at++) {
        size_t first = at;
        for (size_t next;
             (next = bit_next(match->bits, at + 1, MIN(at + NEAR, length))) < MIN(at + NEAR, length);)
            at = next;
        add_candidate(offsets, match->pattern, (int64_t)(base + first), (int64_t)(base + at), 0);
    }
}

static void find_by_bitstreams(struct offsets *offsets, struct bitstream *bitstream)
{
    struct text text = offsets->text.text;
    for (size_t at = offsets->starts.start, length; at < offsets->starts.end; at += length) {
        length = MIN(BITSTREAM_BLOCK - BITSTREAM_REACH - 1, offsets->starts.end - at);
        struct span within = {0, MIN(length + BITSTREAM_REACH, text.length - at) + 1};
        if (!bitstream_begin(&offsets->space, bitstream, offsets->compiled->simd, text.bytes + at, within,
                             true)) {
            add_unit_candidates(offsets, (int64_t)at, (int64_t)(at + length));
            continue;
        }
        for (struct bitstream_match match; bitstream_next(&offsets->space, &match);)
            take_starts(offsets, &match, at, length);
    }
}

/* Each start is looked at for a group by just one strategy. The DFA's is to leave all of them to the finders.
 */
static void find_for_group(struct offsets *offsets, struct group *group)
{
    const struct compiled *compiled = offsets->compiled;
    struct raw_text text = offsets->text;
    for (size_t at = text.starts.start; at < text.starts.end && !offsets->results.overflowed;
         at = offsets->starts.end) {
        struct slice slice = group_begin_slice(group, compiled, offsets->cache->tree);
        size_t length =
            MAX(slice.length, slice.strategy == BY_LITERALS ? 4 * (size_t)compiled->longest_bounded : 0);
        offsets->starts = (struct span){at, MIN(at + length, text.starts.end)};
        offsets->deferred = 0;
        offsets->unit = slice.strategy == BY_LITERALS ? NULL : group_unit(group, compiled);
        if (slice.strategy == BY_LITERALS)
            pfac_scan(group->literals->pfac, &offsets->tuning, text.text.bytes, text.text.length,
                      reach_of_starts(offsets), listen(offsets, literal_hit));
        else if (slice.strategy == BY_BITSTREAMS)
            find_by_bitstreams(offsets, group->bitstream);
        else
            add_unit_candidates(offsets, 0, (int64_t)text.text.length);
        offsets->cache->bytes_read += offsets->starts.end - at;
        slice_end(&slice, offsets->starts.end - at, false, offsets->deferred);
    }
}

static void find_candidates(struct offsets *offsets, const struct findings *findings)
{
    const struct plan *plan = findings ? findings->plan : &offsets->compiled->cpu;
    for (size_t i = 0; !findings && i < offsets->groups.count; i++)
        find_for_group(offsets, &offsets->groups.items[i]);
    offsets->starts = offsets->text.starts;
    if (findings && plan->literals)
        replay_hits(findings, 0, listen(offsets, literal_hit));
    for (uint32_t i = 0; i < plan->units.count; i++) {
        const struct unit *unit = offsets->unit = &plan->units.items[i];
        struct span part = reach_of_starts(offsets);
        offsets->cache->bytes_read += !findings && unit->engine ? part.end - part.start : 0;
        if (findings)
            replay_hits(findings, i + 1, listen(offsets, automaton_hit));
        else if (unit->engine)
            run_table(unit->engine, &unit->table, offsets->text.text.bytes, part, listen(offsets, table_hit));
    }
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
static size_t add_match(struct offsets *offsets, uint32_t pattern, struct span span, size_t longest)
{
    struct span starts = offsets->text.starts;
    if (has_room(offsets, offsets->results.matches.count))
        ARRAY_PUSH(offsets->results.matches, (struct match){span, pattern});
    if (offsets->options.overlapping)
        return span.start + 1;
    offsets->results.meets_edges |= span.start - starts.start < longest || span.end > starts.end;
    return span.end;
}

/* Looks at the starts of a candidate from `from` on, and returns where the pattern's next match may start. */
static size_t follow_candidate(struct offsets *offsets, struct candidate candidate, size_t from)
{
    from = MAX(from, candidate.first);
    if (from > candidate.last)
        return from;
    if (candidate.length)
        return add_match(offsets, candidate.pattern, (struct span){from, from + candidate.length},
                         MAX_LITERAL);
    struct finder finder = finder_begin(offsets->cache, candidate.pattern, offsets->text.text,
                                        (struct starts){from, candidate.last}, offsets->options.max_length);
    struct span span;
    enum outcome outcome = NO_MATCH;
    while (!offsets->results.overflowed &&
           (outcome = finder_next(&finder, next_aligned(offsets, from), &span)) == MATCH)
        from = next_aligned(offsets, span.start) > span.start
                   ? span.start + 1
                   : add_match(offsets, candidate.pattern, span,
                               MIN(finder.matcher->spans->longest, finder.max_length));
    offsets->cache->bytes_read += MAX(from, (size_t)candidate.last + 1) - candidate.first;
    if (finder.too_long)
        ARRAY_PUSH(offsets->results.too_long, candidate.pattern);
    offsets->results.failed |= outcome == MATCH_FAILED;
    finder_end(&finder);
    return MAX(from, (size_t)candidate.last + 1);
}

static size_t resume_position(const struct resume_points *resume, struct raw_text text, uint32_t pattern)
{
    for (size_t i = 0; resume && i < resume->count; i++)
        if (resume->items[i].pattern == pattern && resume->items[i].offset > text.offset)
            return (size_t)(resume->items[i].offset - text.offset);
    return 0;
}

/* Where several spellings of one keyword match at one start, that is one match, and the first has it. */
static void drop_repeats(struct offsets *offsets)
{
    const struct pattern_list *list = offsets->compiled->list;
    struct raw_results *results = &offsets->results;
    struct match *matches = results->matches.items;
    size_t kept = 0;
    for (size_t i = 0; i < results->matches.count; i++)
        if (kept == 0 || matches[kept - 1].span.start != matches[i].span.start ||
            pattern_owner(list, matches[kept - 1].pattern) != pattern_owner(list, matches[i].pattern))
            matches[kept++] = matches[i];
    results->matches.count = kept;
}

const struct raw_results *offsets_find(struct offsets *offsets, struct raw_text text,
                                       const struct resume_points *resume, const struct findings *findings)
{
    struct raw_results *results = &offsets->results;
    offsets->text = text;
    offsets->candidates.count = results->matches.count = results->too_long.count = 0;
    results->overflowed = results->failed = results->meets_edges = false;
    if (text.starts.start < text.starts.end)
        find_candidates(offsets, findings && !findings->overflowed ? findings : NULL);
    sort_candidates(offsets->candidates.items, offsets->candidates.count);
    struct error failure = {0};
    for (size_t i = 0, from = 0; i < offsets->candidates.count && !results->overflowed; i++) {
        struct candidate candidate = offsets->candidates.items[i];
        if (i == 0 || candidate.pattern != offsets->candidates.items[i - 1].pattern)
            from = resume_position(resume, text, candidate.pattern);
        from = follow_candidate(offsets, candidate, from);
        if (results->failed && !failed(&failure))
            failure = offsets->cache->error;
        cache_tidy(offsets->cache);
    }
    if (results->failed)
        offsets->cache->error = failure;
    /* They are in the order of their patterns, and a text is shorter than 4 GiB. */
    sort_by_word(results->matches.items, results->matches.count, sizeof(struct match),
                 offsetof(struct match, span.start));
    drop_repeats(offsets);
    ids_make_set(&results->too_long);
    return results;
}

bool offsets_collide(const struct raw_results *results, struct raw_text text,
                     const struct resume_points *resume)
{
    for (size_t i = 0; i < resume->count; i++)
        for (size_t k = 0; k < results->matches.count &&
                           text.offset + results->matches.items[k].span.start < resume->items[i].offset;
             k++)
            if (results->matches.items[k].pattern == resume->items[i].pattern)
                return true;
    return false;
}

void offsets_advance(const struct raw_results *results, struct raw_text text, struct resume_points *resume)
{
    size_t kept = 0;
    for (size_t i = 0; i < resume->count; i++)
        if (resume->items[i].offset > text.offset + text.starts.end)
            resume->items[kept++] = resume->items[i];
    resume->count = kept;
    for (size_t i = 0; results->meets_edges && i < results->matches.count; i++)
        if (results->matches.items[i].span.end > text.starts.end)
            ARRAY_PUSH(*resume, (struct resume_point){results->matches.items[i].pattern,
                                                      text.offset + results->matches.items[i].span.end});
}
