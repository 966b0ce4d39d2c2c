#include "query/grep/long_line.h"

#include <inttypes.h>

#include "match/verify/finder.h"

enum {
    WINDOW = 64 << 10, /* stays in the second-level cache, and has few patterns that match */
    ZONE = 1 << 10,    /* of the overlap, besides what closed patterns need */
    CONTEXT = 2 * UTF8_MAX,
    FARTHEST_CUT = 256, /* from where it would be, in search of a clean one */
};

/* One pass along the line. */
struct round {
    bool all, searches;
    uint64_t *is_matched; /* by pattern */
    struct ids carried;
    struct carry carry;
    bool is_carrying, crossed_before;
    struct ids reached;         /* by the carry, whose patterns may be widened */
    struct ids suspects, known; /* may have crossed an overlap; had a piece near one */
    struct pfac_tuning tuning;
    struct error failure; /* of PCRE2 */
};

static const struct compiled *compiled_of(const struct long_line *line)
{
    return line->searcher->cache->compiled;
}

bool long_line_show(struct long_line *line, uint64_t offset, size_t size)
{
    return (size <= LONGEST_LINE && view_show(&line->view, offset, size)) ||
           FAIL(&line->searcher->cache->error, "the line at byte %" PRIu64 " %s; the rest was not searched",
                line->view.line_start,
                size > LONGEST_LINE ? "needs more than the limit of 2 GiB to be held for PCRE2"
                                    : "does not fit in memory");
}

static size_t align(const struct long_line *line, size_t at)
{
    return syntax_align(compiled_of(line)->syntax, line->view.text.bytes, line->view.text.length, at);
}

/* The last byte before `at` that no pattern could take for part of a word, or SIZE_MAX if none is near. */
static size_t clean_byte_before(const struct long_line *line, size_t at)
{
    const struct syntax *syntax = compiled_of(line)->syntax;
    for (size_t least = at - MIN(at, FARTHEST_CUT); at-- > least;)
        if (line->view.text.bytes[at] < 0x80 &&
            syntax->byte_context[line->view.text.bytes[at]] == CONTEXT_OTHER)
            return at;
    return SIZE_MAX;
}

static bool have_common(const struct ids *one, const struct ids *set)
{
    for (size_t i = 0; i < one->count; i++)
        if (ids_has(set, one->items[i]))
            return true;
    return false;
}

void long_line_watch(struct long_line *line, struct ids patterns, unsigned traits)
{
    const struct compiled *compiled = compiled_of(line);
    line->watched.count = 0;
    carry_free(&line->watch);
    for (size_t i = 0; i < patterns.count && patterns.items[i] < pattern_count(compiled->list); i++)
        if ((compiled->traits[patterns.items[i]] & traits) == traits)
            ARRAY_PUSH(line->watched, patterns.items[i]);
}

/* No automaton knows what a look-ahead is still waiting for. */
static bool must_grow(struct long_line *line, size_t limit)
{
    if (!have_common(&line->watched, &line->crossing))
        return false;
    if (compiled_of(line)->sight > LONGEST_CLOSED)
        return true;
    if (!line->watch.dfa)
        carry_build(&line->watch, line->searcher->cache, line->watched);
    line->searcher->cache->bytes_read += limit;
    size_t first = align(line, line->starts.first - MIN(line->starts.first, compiled_of(line)->near_sight));
    return carry_outlives(&line->watch, line->view.text, (struct starts){first, line->starts.last}, limit);
}

enum placing long_line_place(struct long_line *line, size_t most)
{
    const struct compiled *compiled = compiled_of(line);
    struct line_view *view = &line->view;
    size_t context = (size_t)compiled->near_sight + CONTEXT, zone = compiled->longest_closed + ZONE;
    uint64_t offset = line->from - MIN(line->from - view->line_start, context);
    size_t cut = offset > view->offset && offset <= view_end(view)
                     ? clean_byte_before(line, (size_t)(offset - view->offset))
                     : SIZE_MAX;
    bool starts_clean = offset == view->line_start || cut != SIZE_MAX;
    offset = cut != SIZE_MAX ? view->offset + cut + 1 : offset;
    bool has_device = line->worker->batch.lease.device && line->searcher == &line->worker->searcher;
    for (size_t size = MAX(has_device ? LONG_LINE : WINDOW, 8 * (context + zone));;
         size *= 2, zone = size / 4) {
        if (size > most || !long_line_show(line, offset, size))
            return size > most ? OUTGROWN : DOES_NOT_FIT;
        line->starts =
            (struct starts){(size_t)MIN(line->from - offset, view->text.length), view->text.length};
        line->has_clean_cuts = starts_clean;
        line->crossing.count = 0;
        if (view_is_last(view))
            return PLACED;
        if ((cut = clean_byte_before(line, view->text.length)) != SIZE_MAX)
            view_trim(view, cut);
        line->has_clean_cuts &= cut != SIZE_MAX;
        size_t limit = view->text.length - context;
        line->starts.last = align(line, limit - zone) - 1;
        list_crossing(line->overlaps, line->searcher->cache,
                      text_in(view->text, (struct span){limit - ZONE, limit}), &line->crossing);
        if (!must_grow(line, limit))
            return PLACED;
    }
}

static struct window window_of(const struct long_line *line)
{
    return (struct window){{line->view.text.bytes, line->view.text.length + 1},
                           {line->starts.first, line->starts.last + 1},
                           .offset = line->view.offset};
}

/* Windows overlap, and a line may be gone through several times. Each byte counts once. */
static void count_gpu_bytes(struct long_line *line)
{
    uint64_t start = MAX(line->counted_to, line->view.offset + line->starts.first);
    line->counted_to = MAX(start, line->view.offset + line->starts.last + 1);
    line->job->result.gpu_bytes += MIN(line->found.gpu_bytes, line->counted_to - start);
}

enum outcome long_line_try(struct long_line *line)
{
    struct worker *worker = line->worker;
    const struct findings *findings;
    if (line->searcher != &worker->searcher) {
        searcher_find(line->searcher, window_of(line), NEED_ANY, NULL, &line->found);
    } else if (!worker_scan(worker, line->job, window_of(line).text, &findings) ||
               !worker_find(worker, line->job, window_of(line), NEED_ANY, findings, &line->found)) {
        line->searcher->cache->error = line->job->result.error;
        return MATCH_FAILED;
    }
    count_gpu_bytes(line);
    return line->found.marks.count > 0 || failed(&line->found.error) ? MATCH : NO_MATCH;
}

void long_line_leave(struct long_line *line, bool is_barren)
{
    line->from = MAX(line->from, line->view.offset + line->starts.last + 1);
    line->from += is_barren ? view_skip_hole(&line->view) : 0;
}

static void add_match(struct long_line *line, struct round *round, uint32_t pattern)
{
    if (!bit_test(round->is_matched, pattern))
        ARRAY_PUSH(line->patterns, pattern);
    bit_set(round->is_matched, pattern);
}

/* Whether a pattern that matches in the window matches in the line. If it may cross the overlap, a match that
 * needs the cut or PCRE2 is left to the carry. */
static enum outcome confirm(struct long_line *line, uint32_t pattern)
{
    const struct compiled *compiled = compiled_of(line);
    struct text text = line->view.text, bare = without_cr(compiled->syntax, text);
    if (pattern >= first_indicator(compiled->list) ||
        (line->has_clean_cuts && !compiled->syntax->whole_lines &&
         !(compiled->traits[pattern] & (TRAIT_ANCHORED | TRAIT_WIDENED))))
        return MATCH;
    line->searcher->cache->bytes_read += text.length;
    if (ids_has(&line->crossing, pattern) && !ids_has(&line->watched, pattern))
        return !(compiled->traits[pattern] & TRAIT_WIDENED) &&
                       find_first_end(line->searcher->cache, pattern, text, line->starts) <
                           text.length - CONTEXT
                   ? MATCH
                   : NO_MATCH;
    enum outcome outcome = find_any(line->searcher->cache, pattern, bare, line->starts);
    return outcome == NO_MATCH && bare.length < text.length
               ? find_any(line->searcher->cache, pattern, text, line->starts)
               : outcome;
}

/* Returns false if the search has to stop. */
static bool search_window(struct long_line *line, struct round *round)
{
    enum outcome outcome = round->all && !line->worker->batch.lease.device ? MATCH : long_line_try(line);
    if (outcome != MATCH)
        return outcome == NO_MATCH;
    struct window window = window_of(line);
    window.is_revisit = !round->all;
    searcher_find(line->searcher, window, NEED_PATTERNS, NULL, &line->found);
    if (failed(&line->found.error))
        round->failure = line->found.error;
    for (size_t i = 0; i < line->found.tally.count && (round->all || line->patterns.count == 0); i++) {
        uint32_t pattern = line->found.tally.items[i].pattern;
        if (!bit_test(round->is_matched, pattern) && (outcome = confirm(line, pattern)) == MATCH)
            add_match(line, round, pattern);
        else if (outcome == MATCH_FAILED)
            round->failure = line->searcher->cache->error;
        cache_tidy(line->searcher->cache);
    }
    return true;
}

struct piece_finder {
    struct listener listener;
    const struct compiled *compiled;
    struct ids *known;
};

static size_t note_piece(struct listener *listener, size_t position, uint32_t literal)
{
    struct piece_finder *finder = (struct piece_finder *)listener;
    const struct literal_pass *pass = &finder->compiled->literals;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same])
        if (finder->compiled->traits[pass->uses.items[same].pattern] & TRAIT_OPEN)
            ids_add_to_set(finder->known, pass->uses.items[same].pattern);
    return position;
}

/* A match that crosses overlaps lies in the windows next to them, and so does its piece. */
static void note_suspects(struct long_line *line, struct round *round)
{
    const struct compiled *compiled = compiled_of(line);
    struct text text = line->view.text;
    bool is_near_overlap = round->crossed_before || line->crossing.count > 0,
         may_hide_pieces =
             is_near_overlap && compiled->literals.other_forms && !is_ascii(text.bytes, text.length);
    round->crossed_before = line->crossing.count > 0;
    for (size_t i = 0; i < line->crossing.count; i++)
        ids_add_to_set(&round->suspects, line->crossing.items[i]);
    for (size_t i = 0; is_near_overlap && i < line->overlaps->open.count; i++)
        if (may_hide_pieces || !(compiled->traits[line->overlaps->open.items[i].pattern] & TRAIT_PIECES))
            ids_add_to_set(&round->known, line->overlaps->open.items[i].pattern);
    struct piece_finder finder = {{note_piece}, compiled, &round->known};
    if (is_near_overlap && round->known.count < line->overlaps->open.count)
        pfac_scan(compiled->literals.pfac, &round->tuning, text, (struct span){0, text.length},
                  &finder.listener);
}

/* Runs the carry through the window if a match may cross into it or out of it. Returns whether the rest of a
 * hole would leave the carry as it is. */
static bool carry_through(struct long_line *line, struct round *round)
{
    struct text text = line->view.text;
    bool goes_on = have_common(&round->carried, &line->crossing);
    if (!goes_on && !round->is_carrying)
        return true;
    if (!round->carry.dfa)
        carry_build(&round->carry, line->searcher->cache, round->carried);
    size_t first = line->starts.first;
    if (!round->is_carrying)
        carry_begin(&round->carry, text,
                    first = align(line, first - MIN(first, compiled_of(line)->near_sight)));
    size_t limit = goes_on ? line->starts.last : view_is_last(&line->view) ? SIZE_MAX : text.length - CONTEXT;
    round->is_carrying = carry_on(&round->carry, text, first, limit, &round->reached) && goes_on;
    line->searcher->cache->bytes_read += text.length;
    for (size_t i = 0; i < round->reached.count; i++)
        if (!(compiled_of(line)->traits[round->reached.items[i]] & TRAIT_WIDENED))
            add_match(line, round, round->reached.items[i]);
    return !round->is_carrying || lazy_dfa_is_steady(round->carry.dfa, &round->carry.run, 0);
}

static bool is_over(const struct long_line *line, const struct round *round)
{
    bool has_no_other = round->all || name_count(compiled_of(line)->list) == 1;
    return (!round->all && line->patterns.count > 0) || (failed(&round->failure) && has_no_other) ||
           (!round->searches && round->reached.count == round->carried.count);
}

/* Returns false if the search has to stop. */
static bool make_round(struct long_line *line, struct round *round)
{
    for (line->from = line->view.line_start; line->from <= line->view.line_end && !is_over(line, round);) {
        if (long_line_place(line, SIZE_MAX) != PLACED || (round->searches && !search_window(line, round)))
            return false;
        if (round->searches && view_can_go_back(&line->view))
            note_suspects(line, round);
        long_line_leave(line, carry_through(line, round));
    }
    return true;
}

static bool decide_stream(struct long_line *line, struct round *round)
{
    list_crossing(line->overlaps, line->searcher->cache, text_of(""), &line->crossing);
    long_line_watch(line, line->crossing, TRAIT_WIDENED);
    for (size_t i = 0; i < line->crossing.count; i++)
        if (!ids_has(&line->watched, line->crossing.items[i]))
            ARRAY_PUSH(round->carried, line->crossing.items[i]);
    return make_round(line, round);
}

static bool decide_in_rounds(struct long_line *line, struct round *round)
{
    long_line_watch(line, (struct ids){0}, 0);
    if (!make_round(line, round))
        return false;
    for (size_t i = 0; i < round->suspects.count; i++)
        if (ids_has(&round->known, round->suspects.items[i]) &&
            !bit_test(round->is_matched, round->suspects.items[i]))
            ARRAY_PUSH(round->carried, round->suspects.items[i]);
    round->searches = false;
    if (!make_round(line, round))
        return false;
    long_line_watch(line, round->reached, TRAIT_WIDENED);
    round->searches = true;
    round->carried.count = 0;
    round->is_carrying = false;
    return line->watched.count == 0 || make_round(line, round);
}

enum outcome long_line_decide(struct long_line *line, bool all)
{
    struct round round = {.all = all,
                          .searches = true,
                          .is_matched =
                              allocate(bitmap_words(name_count(compiled_of(line)->list)), sizeof(uint64_t))};
    line->patterns.count = 0;
    bool is_done = (view_can_go_back(&line->view) ? decide_in_rounds : decide_stream)(line, &round);
    if (is_done && failed(&round.failure) && (all || line->patterns.count == 0))
        is_done = FAIL(&line->searcher->cache->error, "%s", round.failure.message);
    ids_make_set(&line->patterns);
    carry_free(&round.carry);
    void *owned[] = {round.is_matched, round.carried.items, round.reached.items, round.suspects.items,
                     round.known.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
    return !is_done ? MATCH_FAILED : line->patterns.count > 0 ? MATCH : NO_MATCH;
}

void long_line_free(struct long_line *line)
{
    carry_free(&line->watch);
    found_free(&line->found);
    free(line->crossing.items);
    free(line->watched.items);
    free(line->patterns.items);
}
