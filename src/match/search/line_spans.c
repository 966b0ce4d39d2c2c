/* A line's matches come from up to four sources, which are merged: literals, indicators, address blocks, and
 * regexes. The regexes have either a cursor each or one joint DFA (joint.h), and a chooser says which. */
#include "match/search/spans.h"

#include "match/search/all_spans.h"
#include "match/search/joint.h"
#include "match/search/literal_spans.h"
#include "match/verify/exceptions.h"
#include "match/verify/finder.h"
#include "match/verify/groups.h"

enum { FEW_OTHERS = 4 }; /* that the joint DFA cannot take: they get cursors whether they match or not */

/* One pattern's place in the line. */
struct cursor {
    struct finder finder;
    uint32_t pattern;
    struct span next; /* empty until it is looked for; starts at SIZE_MAX if there is none */
    size_t earliest;  /* of a slow finder's next match */
};

struct line_spans {
    struct spans interface;
    const struct compiled *compiled;
    struct searcher *searcher; /* which says what matches in a line */
    struct found in_line;
    uint64_t *is_span_literal; /* by pattern: PFAC gives all its spans, or it is an indicator */
    size_t regex_count;
    bool names, has_span_literals;

    struct text line, whole_line; /* under --crlf, without and with the CR */
    const uint8_t *folded;        /* the line, or the copy in which its literals are to be found */
    struct bytes folded_copy;
    struct starts starts;
    const struct ids *only;
    size_t from;
    bool failed, found_any, literals_need_cursors, is_joint;
    struct ids patterns;
    ARRAY(struct cursor) cursors;
    struct literal_spans literals;
    struct indicator_spans indicators;
    struct joint joint;
    struct span joint_next; /* as in a cursor */
    struct match address;   /* the next that a block holds, likewise */
    struct address_scan addresses;
    struct ids blocks;
    bool gives_all, has_excepted;
    struct all_spans all;

    /* The chooser's time runs only within lines. */
    struct chooser chooser;
    struct slice slice;
    size_t slice_bytes, learnt;
    double time, line_began; /* the latter is 0 if the line is not timed */
};

/* It takes a pass over all the literals, so it waits until a span is wanted. */
static void sort_literals(struct line_spans *spans)
{
    const struct pattern_list *list = spans->compiled->list;
    const struct literal_pass *pass = &spans->compiled->literals;
    size_t words = bitmap_words(pattern_count(list));
    if (spans->is_span_literal)
        return;
    spans->is_span_literal = allocate(words + 1, sizeof(uint64_t));
    for (size_t i = 0; i < pass->uses.count; i++)
        bit_set(spans->is_span_literal, pass->uses.items[i].pattern);
    for (size_t i = 0; i < pass->uses.count; i++) {
        spans->has_span_literals |= pass->uses.items[i].gives_span;
        if (!pass->uses.items[i].gives_span && !pass->uses.items[i].is_indicator)
            bit_clear(spans->is_span_literal, pass->uses.items[i].pattern);
    }
    spans->regex_count =
        pattern_count(list) - spans->compiled->simd->count_bits(spans->is_span_literal, words);
    spans->chooser = chooser_create(&spans->interface.cache->clock);
    chooser_offer(&spans->chooser, COST_PER_HIT, 0, 0);
    chooser_offer(&spans->chooser, COST_LEARNT, JOINT_FLOOR,
                  SETUP + DFA_SETUP_A_BYTE * (double)list->text.count * (double)spans->regex_count /
                              MAX(pattern_count(list), 1));
    spans->slice = slice_begin(&spans->chooser, 0);
}

static void end_cursors(struct line_spans *spans)
{
    all_spans_end(&spans->all);
    while (spans->cursors.count > 0)
        finder_end(&spans->cursors.items[--spans->cursors.count].finder);
}

static void release(struct spans *interface)
{
    struct line_spans *spans = (struct line_spans *)interface;
    end_cursors(spans);
    found_free(&spans->in_line);
    joint_free(&spans->joint);
    all_spans_free(&spans->all);
    indicator_spans_free(&spans->indicators);
    void *owned[] = {spans->cursors.items,
                     spans->patterns.items,
                     spans->is_span_literal,
                     spans->literals.found.items,
                     spans->blocks.items,
                     spans->folded_copy.items,
                     spans};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}

/* Those whose spans PFAC gives are left out unless `all`. */
static void list_patterns(struct line_spans *spans, bool all)
{
    struct window window =
        window_of_lines((struct text){spans->whole_line.bytes, spans->whole_line.length + 1}, false);
    window.is_revisit = true;
    spans->patterns.count = 0;
    if (!all && spans->regex_count == 0)
        return;
    searcher_find(spans->searcher, window, NEED_PATTERNS, NULL, &spans->in_line);
    if ((spans->failed = failed(&spans->in_line.error)))
        spans->interface.cache->error = spans->in_line.error;
    for (size_t i = 0; !spans->failed && i < spans->in_line.tally.count; i++) {
        uint32_t pattern = spans->in_line.tally.items[i].pattern;
        if ((all || (pattern < pattern_count(spans->compiled->list) &&
                     !bit_test(spans->is_span_literal, pattern))) &&
            (!spans->only || ids_has(spans->only, pattern)))
            ARRAY_PUSH(spans->patterns, pattern);
    }
    ids_make_set(&spans->patterns);
}

static void stop_timing(struct line_spans *spans)
{
    if (spans->line_began == 0)
        return;
    spans->time += clock_read(&spans->interface.cache->clock) - spans->line_began;
    spans->line_began = 0;
    if ((spans->slice_bytes += spans->line.length + 1) < spans->slice.length)
        return;
    size_t learnt = spans->is_joint ? lazy_dfa_learnt(spans->joint.dfa) : spans->learnt;
    spans->slice.has_learnt = learnt > spans->learnt;
    spans->learnt = learnt;
    slice_end(&spans->slice, spans->slice_bytes, spans->time);
    spans->slice = slice_begin(&spans->chooser, spans->time);
    spans->slice_bytes = 0;
}

static void enter_line(struct line_spans *spans, struct text line, const struct ids *only)
{
    sort_literals(spans);
    end_cursors(spans);
    cache_tidy(spans->interface.cache);
    spans->whole_line = line;
    spans->only = only;
    spans->patterns.count = 0;
    spans->line_began = 0;
    spans->failed = spans->found_any = spans->is_joint = spans->gives_all = spans->has_excepted = false;
}

static const struct ids *all_patterns(struct spans *interface, struct text line)
{
    struct line_spans *spans = (struct line_spans *)interface;
    enter_line(spans, line, NULL);
    list_patterns(spans, true);
    return spans->failed ? NULL : &spans->patterns;
}

static void begin_all(struct spans *interface, struct text line)
{
    struct line_spans *spans = (struct line_spans *)interface;
    if (all_patterns(interface, line))
        all_spans_begin(&spans->all, spans->interface.cache, without_cr(spans->compiled->syntax, line),
                        &spans->patterns);
    spans->gives_all = true;
}

static void start_cursors(struct line_spans *spans, const struct ids *patterns)
{
    end_cursors(spans);
    for (size_t i = 0; i < patterns->count && patterns->items[i] < first_indicator(spans->compiled->list);
         i++) {
        uint32_t pattern = patterns->items[i];
        if (!spans->is_joint || ids_has(&spans->joint.others, pattern))
            ARRAY_PUSH(spans->cursors,
                       (struct cursor){.finder = finder_begin(spans->interface.cache, pattern, spans->line,
                                                              spans->starts, SIZE_MAX),
                                       .pattern = pattern});
    }
}

static void start_sources(struct line_spans *spans, struct text line, const struct ids *patterns)
{
    spans->line = line;
    spans->from = spans->starts.first;
    spans->address = (struct match){{0, 0}, NO_ID};
    spans->joint_next = (struct span){0, 0};
    if (spans->compiled->blocks)
        address_scan_begin(&spans->addresses, spans->compiled, line);
    start_cursors(spans, patterns);
    indicator_spans_begin(&spans->indicators, spans->interface.cache->indicators, line, spans->starts.last);
    if (spans->has_span_literals)
        literal_spans_begin(&spans->literals, spans->compiled, line, spans->folded, spans->starts.last,
                            spans->cursors.count == 0 && !spans->is_joint && !spans->compiled->blocks &&
                                !spans->compiled->feeds);
}

static bool has_one_regex(const struct line_spans *spans)
{
    return pattern_count(spans->compiled->list) == 1 && spans->regex_count == 1 && !spans->has_span_literals;
}

bool spans_can_list(struct spans *interface, bool is_ascii)
{
    struct line_spans *spans = (struct line_spans *)interface;
    const struct compiled *compiled = interface->cache->compiled;
    if (compiled->fields || compiled->syntax->crlf || compiled->blocks || compiled->exceptions)
        return false;
    sort_literals(spans);
    if (has_one_regex(spans))
        return finder_can_list(spans->interface.cache, 0);
    return spans->regex_count == 0 && spans->has_span_literals && !compiled->widened && !spans->names &&
           !compiled->feeds && !compiled->syntax->whole_lines &&
           (is_ascii || !compiled->literals.other_forms);
}

bool spans_should_join_lines(struct spans *interface)
{
    struct line_spans *spans = (struct line_spans *)interface;
    return spans->regex_count == 0 ||
           starts_are_cheap(
               span_tools(spans->interface.cache, matcher_of_pattern(spans->interface.cache, 0)));
}

/* If a line cannot be folded exactly, its literals get cursors as regexes do. */
static void fold(struct line_spans *spans, struct text line)
{
    const struct compiled *compiled = spans->compiled;
    struct text folded = {0};
    bool is_exact = true;
    if (spans->has_span_literals && compiled->literals.other_forms && !is_ascii(line.bytes, line.length))
        folded =
            fold_line(&compiled->literals.folding, compiled->syntax, line, &spans->folded_copy, &is_exact);
    spans->folded = folded.length > 0 && is_exact ? folded.bytes : line.bytes;
    spans->literals_need_cursors = !is_exact;
}

/* Starts timing the line, and returns whether the joint DFA is to take it. */
static bool choose_joint(struct line_spans *spans)
{
    struct joint *joint = &spans->joint;
    if (spans->regex_count < 2 || spans->literals_need_cursors || spans->only)
        return false;
    if (spans->slice.kind == COST_LEARNT && !joint->dfa) {
        joint_sort_patterns(joint, spans->interface.cache, spans->is_span_literal);
        if (joint->unit.patterns.count < 2) {
            chooser_withdraw(&spans->chooser, COST_LEARNT);
            spans->slice = slice_begin(&spans->chooser, spans->time);
        } else {
            joint_begin(joint, spans->interface.cache, spans->line, 0, 0);
        }
    }
    spans->line_began = clock_read(&spans->interface.cache->clock);
    if (spans->slice.kind != COST_LEARNT)
        return false;
    double allowed = JOINT_SPARE_TIME + OVER_BUDGET * spans->chooser.records[COST_PER_HIT].cost *
                                            (double)spans->whole_line.length;
    joint_begin(joint, spans->interface.cache, without_cr(spans->compiled->syntax, spans->whole_line),
                spans->starts.last, spans->line_began + allowed);
    return true;
}

/* Whether PCRE2 gives up must not depend on the choice, so its patterns are always tried on the whole line.
 */
static void begin(struct spans *interface, struct text line, struct starts starts, const struct ids *only)
{
    struct line_spans *spans = (struct line_spans *)interface;
    enter_line(spans, line, only);
    spans->starts = starts;
    fold(spans, line);
    spans->is_joint = choose_joint(spans);
    bool needs_list = !spans->is_joint || spans->compiled->widened || spans->joint.others.count > FEW_OTHERS;
    if (has_one_regex(spans))
        ARRAY_PUSH(spans->patterns, 0);
    else if (needs_list)
        list_patterns(spans, spans->literals_need_cursors);
    if (spans->is_joint && needs_list)
        joint_begin(&spans->joint, spans->interface.cache, spans->joint.line, starts.last,
                    spans->joint.deadline);
    start_sources(spans, without_cr(spans->compiled->syntax, line),
                  needs_list ? &spans->patterns : &spans->joint.others);
}

/* It goes by the first block given that holds it. */
static struct match next_held_address(struct line_spans *spans)
{
    struct found_address found;
    while (spans->address.span.start < spans->from || spans->address.span.end == 0) {
        spans->address = NO_MORE_MATCHES;
        if (!next_address(&spans->addresses, &found) || found.span.start > spans->starts.last)
            break;
        spans->address.span = found.span;
        for (add_blocks_of(spans->compiled, &found, &spans->blocks); spans->blocks.count > 0;
             spans->blocks.count--)
            spans->address.pattern =
                MIN(spans->address.pattern, spans->blocks.items[spans->blocks.count - 1]);
    }
    return spans->address;
}

/* Gives every regex that matches in the line a cursor after all. */
static void leave_joint(struct line_spans *spans)
{
    end_cursors(spans);
    spans->is_joint = false;
    list_patterns(spans, false);
    start_cursors(spans, &spans->patterns);
}

static bool is_stale(const struct line_spans *spans, struct span next)
{
    return next.start < spans->from || next.end == 0;
}

static void advance_joint(struct line_spans *spans)
{
    enum outcome outcome = joint_next(&spans->joint, spans->from, &spans->joint_next);
    if (outcome == MATCH_FAILED)
        leave_joint(spans);
    if (outcome != MATCH)
        spans->joint_next = NO_MORE_MATCHES.span;
}

static struct match better_by_cursor(struct line_spans *spans, struct cursor *cursor, struct match best)
{
    if (is_stale(spans, cursor->next)) {
        enum outcome outcome = finder_next(&cursor->finder, spans->from, &cursor->next);
        spans->failed = outcome == MATCH_FAILED;
        cursor->next = outcome == MATCH ? cursor->next : NO_MORE_MATCHES.span;
    }
    struct match match = {cursor->next, cursor->pattern};
    return match_is_better(spans->compiled->syntax, match, best) ? match : best;
}

static struct match better_by_joint(struct line_spans *spans, struct match best, bool needs_name)
{
    struct match joint = {spans->joint_next, NO_ID};
    if (!spans->is_joint || joint.span.start == SIZE_MAX)
        return best;
    if (joint.span.start == best.span.start || (needs_name && joint.span.start < best.span.start))
        joint.pattern = joint_pattern(&spans->joint, joint.span);
    return match_is_better(spans->compiled->syntax, joint, best) ? joint : best;
}

/* A long match that other matches keep hiding would be found again after each of them. So a slow finder is
 * asked only where its next match starts, until that match could be the best. */
static bool is_put_off(const struct line_spans *spans, const struct cursor *cursor)
{
    return is_stale(spans, cursor->next) && finder_is_slow(&cursor->finder) && !has_one_regex(spans);
}

/* Of the cursors that were put off and could beat `best`, the one that could do so most; or NULL. */
static struct cursor *slow_rival(struct line_spans *spans, struct match best)
{
    struct cursor *rival = NULL;
    for (size_t i = 0; i < spans->cursors.count; i++) {
        struct cursor *cursor = &spans->cursors.items[i];
        if (!is_put_off(spans, cursor))
            continue;
        if (cursor->earliest <= spans->from)
            cursor->earliest = finder_earliest(&cursor->finder, spans->from);
        struct match at_best = {{cursor->earliest, SIZE_MAX}, cursor->pattern};
        if (cursor->earliest != SIZE_MAX && match_is_better(spans->compiled->syntax, at_best, best)) {
            best = at_best;
            rival = cursor;
        }
    }
    return rival;
}

static struct match next_match(struct line_spans *spans)
{
    const struct syntax *syntax = spans->compiled->syntax;
    struct match best =
        spans->has_span_literals ? *literal_spans_next(&spans->literals, spans->from) : NO_MORE_MATCHES;
    if (spans->compiled->feeds) {
        struct match indicator = indicator_spans_next(&spans->indicators, spans->from);
        best = match_is_better(syntax, indicator, best) ? indicator : best;
    }
    if (spans->compiled->blocks && match_is_better(syntax, next_held_address(spans), best))
        best = spans->address;
    if (spans->is_joint && is_stale(spans, spans->joint_next))
        advance_joint(spans);
    bool has_slow = false;
    for (size_t i = 0; i < spans->cursors.count && !spans->failed; i++) {
        struct cursor *cursor = &spans->cursors.items[i];
        if (is_put_off(spans, cursor))
            has_slow = true;
        else
            best = better_by_cursor(spans, cursor, best);
    }
    best = better_by_joint(spans, best, spans->names || has_slow);
    for (struct cursor *cursor; has_slow && !spans->failed && (cursor = slow_rival(spans, best));)
        best = better_by_cursor(spans, cursor, best);
    return best;
}

static bool matches_emptily(struct line_spans *spans)
{
    for (size_t i = 0; i < spans->cursors.count; i++)
        if (matcher_line(spans->interface.cache, spans->cursors.items[i].finder.matcher, spans->line, 0,
                         NULL) == MATCH)
            return true;
    return false;
}

static enum outcome next_of_any(struct line_spans *spans, struct match *match)
{
    if (spans->gives_all)
        return spans->failed ? MATCH_FAILED : all_spans_next(&spans->all, match);
    if (spans->has_span_literals && spans->literals.are_alone)
        *match = *literal_spans_next(&spans->literals, spans->from);
    else
        *match = next_match(spans);
    if (spans->failed)
        return MATCH_FAILED;
    if (match->span.start != SIZE_MAX) {
        spans->from = match->span.end;
        spans->found_any = true;
        return MATCH;
    }
    stop_timing(spans);
    if (spans->found_any || spans->line.length == spans->whole_line.length)
        return NO_MATCH;
    if (spans->is_joint)
        leave_joint(spans);
    if (matches_emptily(spans))
        return NO_MATCH;
    start_sources(spans, spans->whole_line, &spans->patterns); /* the match may need the CR itself */
    return next_of_any(spans, match);
}

/* What lies between the host and the path of a URL is no part of it, and must not be hidden by it. */
static struct span gap_in(const struct line_spans *spans, struct match match)
{
    bool is_indicator = !spans->gives_all && indicator_kind_of(spans->compiled->list, match.pattern);
    return is_indicator ? spans->indicators.gap : (struct span){0, 0};
}

/* A URL that has another match in its gap is cut down to its first field. */
static enum outcome next_span(struct spans *interface, struct match *match)
{
    struct line_spans *spans = (struct line_spans *)interface;
    enum outcome outcome;
    while ((outcome = next_of_any(spans, match)) == MATCH) {
        struct span gap = gap_in(spans, *match), whole = match->span;
        if (gap.start < gap.end) {
            spans->from = gap.start;
            spans->from = match->span.end = next_match(spans).span.start < gap.end ? gap.start : whole.end;
        }
        if (!spans->compiled->exceptions || !is_excepted(interface->cache, spans->whole_line, whole))
            break;
        spans->has_excepted = true;
    }
    return outcome;
}

size_t spans_list(struct spans *interface, struct span *listed, size_t room)
{
    struct line_spans *spans = (struct line_spans *)interface;
    size_t count = spans->has_span_literals
                       ? literal_spans_list(&spans->literals, spans->from, listed, room)
                       : finder_list(&spans->cursors.items[0].finder, spans->from, listed, room);
    spans->from = count > 0 ? listed[count - 1].end : spans->from;
    return count;
}

static enum outcome outlast_exceptions(struct spans *interface, struct text line, bool all)
{
    struct line_spans *spans = (struct line_spans *)interface;
    if (all)
        begin_all(interface, line);
    else
        begin(interface, line, (struct starts){0, line.length}, NULL);
    enum outcome outcome = next_span(interface, &(struct match){0});
    return outcome == NO_MATCH && !spans->has_excepted ? MATCH : outcome;
}

static enum outcome groups_of(struct spans *interface, struct match match, struct text text,
                              struct valid_part *valid, struct groups *groups)
{
    return find_groups(interface->cache, match.pattern, text, match.span, valid, groups);
}

struct spans *line_spans_create(struct searcher *searcher, bool names)
{
    static const struct spans_kind kind = {.begin = begin,
                                           .begin_all = begin_all,
                                           .next = next_span,
                                           .groups = groups_of,
                                           .outlast_exceptions = outlast_exceptions,
                                           .patterns = all_patterns,
                                           .free = release};
    struct line_spans *spans = allocate(1, sizeof *spans);
    spans->interface = (struct spans){.kind = &kind, .cache = searcher->cache};
    spans->searcher = searcher;
    spans->compiled = searcher->cache->compiled;
    spans->names = names;
    return &spans->interface;
}
