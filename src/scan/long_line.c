#include "scan/long_line.h"

#include <inttypes.h>

#include "scan/marking.h"

enum { WINDOW = 256 << 10, CONTEXT = 2 * UTF8_MAX, COPY = 256 << 10 };

enum placing { PLACED, NEEDS_AUTOMATA, DOES_NOT_FIT };

bool matches_fit_a_window(const struct compiled *compiled)
{
    return add_lengths(compiled->longest, compiled->sight) <= LONG_LINE / 8;
}

static bool fail(struct long_line *line, const char *why)
{
    return FAIL(&line->cache->error, "the line at byte %" PRIu64 " %s", line->window.line_start, why);
}

static bool show(struct long_line *line, uint64_t offset, size_t size)
{
    if (size > LONGEST_LINE)
        return fail(line,
                    "needs more than the limit of 2 GiB to be held for PCRE2; the rest was not searched");
    return window_show(&line->window, offset, size) ||
           fail(line, "does not fit in memory; the rest was not searched");
}

static struct spans *spans_of(struct long_line *line)
{
    if (!*line->spans)
        *line->spans = spans_create(line->cache);
    return *line->spans;
}

static struct lazy_dfa *dfa_of_all(struct long_line *line)
{
    return matcher_dfa(line->cache, matcher_of_all(line->cache));
}

/* Or has address blocks, which no automaton knows either. */
static bool needs_pcre(struct long_line *line)
{
    return line->cache->compiled->blocks || line->cache->compiled->looks_around ||
           dfa_of_all(line)->program->certainty != CERTAIN;
}

static size_t align(const struct long_line *line, size_t at)
{
    return syntax_align(line->cache->compiled->syntax, line->window.text.bytes, line->window.text.length, at);
}

/* Whether every match that starts by `last` is over by `limit`. */
static bool matches_end_by(struct long_line *line, size_t last, size_t limit)
{
    struct lazy_dfa *dfa = dfa_of_all(line);
    size_t first = line->window.offset > line->window.line_start ? align(line, UTF8_MAX) : 0;
    struct lazy_run run = lazy_dfa_begin(dfa, line->window.text, first, LAZY_SEARCH);
    line->cache->bytes_read += limit;
    if (!lazy_dfa_run_to(dfa, &run, last))
        return true;
    lazy_dfa_anchor(dfa, &run);
    return !lazy_dfa_run_to(dfa, &run, limit);
}

/* Moves the window to `from`, and says which starts in it can be believed. */
static enum placing place_window(struct long_line *line, struct starts *starts)
{
    const struct compiled *compiled = line->cache->compiled;
    struct window *window = &line->window;
    bool fits = matches_fit_a_window(compiled);
    size_t context = (size_t)compiled->sight + CONTEXT, overlap = context + (fits ? compiled->longest : 0);
    uint64_t offset = line->from - MIN(line->from - window->line_start, context);
    for (size_t size = MAX(line->worker->feed.lease.device ? LONG_LINE : WINDOW, 4 * MIN(overlap, LONG_LINE));
         ; size *= 2) {
        if (!show(line, offset, size))
            return DOES_NOT_FIT;
        size_t length = window->text.length, first = (size_t)MIN(line->from - offset, length);
        *starts = (struct starts){first, length};
        if (window_is_last(window))
            return PLACED;
        if (length < 4 * overlap)
            continue;
        starts->last = align(line, length - overlap - (fits ? 0 : length / 4)) - 1;
        if (fits || matches_end_by(line, starts->last, length - overlap))
            return PLACED;
        if (!needs_pcre(line))
            return NEEDS_AUTOMATA;
    }
}

/* MATCH if the window may have one. */
static enum outcome try_engines(struct long_line *line)
{
    struct text text = {line->window.text.bytes, line->window.text.length + 1};
    const struct marks *marks = line->may_mark ? mark_lines(line->worker, line->job, text, false) : NULL;
    if (line->may_mark && !marks) {
        line->cache->error = line->job->result.error;
        return MATCH_FAILED;
    }
    return marks && marks->count == 0 && marks->decided > 0 ? NO_MATCH : MATCH;
}

/* Goes on after the starts of a window. What zeros gave once, the rest of a hole would give again. */
static void leave_window(struct long_line *line, uint64_t starts_end, bool is_barren)
{
    line->from = MAX(line->from, starts_end) + (is_barren ? window_skip_hole(&line->window) : 0);
}

static enum outcome decide_by_windows(struct long_line *line, bool all)
{
    for (line->from = line->window.line_start; line->from <= line->window.line_end;) {
        struct starts starts;
        enum outcome outcome = place_window(line, &starts) == PLACED ? try_engines(line) : MATCH_FAILED;
        if (outcome == MATCH_FAILED ||
            (outcome == MATCH &&
             !spans_add_patterns(spans_of(line), line->window.text, starts, &line->patterns)))
            return MATCH_FAILED;
        if (!all && line->patterns.count > 0)
            break;
        leave_window(line, line->window.offset + starts.last + 1, true);
    }
    return line->patterns.count > 0 ? MATCH : NO_MATCH;
}

static void note_matches(struct long_line *line, struct lazy_dfa *dfa, const struct lazy_run *run)
{
    struct ids matches = lazy_dfa_matches(dfa, run);
    for (size_t i = 0; i < matches.count; i++) {
        uint32_t pattern = dfa->program->code.items[matches.items[i]].value;
        if (!ids_has(&line->patterns, pattern)) {
            ARRAY_PUSH(line->patterns, pattern);
            ids_make_set(&line->patterns);
        }
    }
}

/* Whether the window is one byte over and over, which leaves the DFA as it is. A multibyte character has no
 * entry of its own, so it is never taken for that. */
static bool is_steady(const struct lazy_dfa *dfa, const struct lazy_run *run)
{
    return !(run->state & LAZY_DEAD) &&
           dfa->rows.items[(run->state & ~LAZY_FLAGS) + dfa->column_of[run->line.bytes[0]]] == run->state &&
           is_one_run(run->line);
}

static enum outcome decide_by_dfa(struct long_line *line, bool all)
{
    struct window *window = &line->window;
    struct lazy_dfa *dfa = dfa_of_all(line);
    struct lazy_run run = lazy_dfa_begin(dfa, text_of(""), 0, LAZY_SEARCH);
    for (uint64_t offset = window->line_start;; offset = window->offset + run.at) {
        if (!show(line, offset, WINDOW))
            return MATCH_FAILED;
        size_t limit = window_is_last(window) ? SIZE_MAX : window->text.length - CONTEXT;
        run = (struct lazy_run){window->text, 0, run.state, 0};
        if (limit != SIZE_MAX && is_steady(dfa, &run)) {
            run.at = limit;
            window_skip_hole(window);
            continue;
        }
        line->cache->bytes_read += window->text.length;
        for (enum lazy_event event; (event = lazy_dfa_advance(dfa, &run, limit)) != LAZY_AT_LIMIT;) {
            if (event == LAZY_MATCHED)
                note_matches(line, dfa, &run);
            if (event == LAZY_FINISHED || (!all && line->patterns.count > 0))
                return line->patterns.count > 0 ? MATCH : NO_MATCH;
        }
    }
}

static size_t note_piece(struct sink *sink, size_t position, uint32_t literal)
{
    (void)position, (void)literal;
    sink->hit = NULL;
    return SIZE_MAX;
}

/* If every pattern needs a literal, a line that has none is ruled out far sooner than by the DFA. */
static bool lacks_pieces(struct long_line *line)
{
    const struct plan *plan = &line->cache->compiled->cpu;
    struct window *window = &line->window;
    struct pfac_tuning tuning = {0};
    struct sink sink = {note_piece};
    if (!plan->literals || plan->literals->other_forms || plan->units.count > 0 || window->source->reader ||
        window->source->is_sparse)
        return false;
    for (uint64_t offset = window->line_start; window_show(window, offset, WINDOW);
         offset = window_end(window) - MAX_LITERAL) {
        pfac_scan(plan->literals->pfac, &tuning, window->text.bytes, window->text.length,
                  (struct span){0, window->text.length}, &sink);
        line->cache->bytes_read += window->text.length;
        if (!sink.hit || window_is_last(window))
            return sink.hit != NULL;
    }
    return false;
}

/* The DFA of widened patterns can only rule a line out, and a stream cannot be read a second time. */
enum outcome long_line_decide(struct long_line *line, bool all)
{
    line->patterns.count = 0;
    if (matches_fit_a_window(line->cache->compiled) || line->cache->compiled->blocks ||
        (needs_pcre(line) && line->window.source->reader))
        return decide_by_windows(line, all);
    if (lacks_pieces(line))
        return NO_MATCH;
    enum outcome outcome = decide_by_dfa(line, all && !needs_pcre(line));
    if (outcome != MATCH || !needs_pcre(line))
        return outcome;
    line->patterns.count = 0;
    return decide_by_windows(line, all);
}

enum outcome long_line_meets_conditions(struct long_line *line)
{
    const struct conditions *conditions = &line->worker->conditions;
    enum outcome outcome = MATCH;
    for (size_t i = 0; outcome == MATCH && i < conditions->testers.count; i++) {
        struct tester *tester = &conditions->testers.items[i];
        struct long_line own = long_line_create(line->worker, line->job, false);
        own.cache = tester->cache;
        own.spans = &tester->spans;
        own.window = line->window;
        outcome = long_line_decide(&own, false);
        line->window = own.window;
        if (outcome == MATCH_FAILED)
            line->cache->error = own.cache->error;
        else
            outcome = (outcome == MATCH) == tester->condition->must_match ? MATCH : NO_MATCH;
        long_line_free(&own);
    }
    return outcome;
}

/* The next match, or NO_MATCH once nothing is under way and the windows can take over from `from`. */
static enum outcome next_by_pike(struct long_line *line, struct match *match)
{
    struct cache *cache = line->cache;
    struct window *window = &line->window;
    if (!line->pike) {
        program_build(&line->program, matcher_group(cache, matcher_of_all(cache)),
                      (struct program_options){0});
        line->pike = pike_create(&line->program, &cache->tree->sets);
    }
    pike_begin(line->pike, line->from);
    for (uint64_t at = line->from;;) {
        bool is_shown = at >= window->offset + (window->offset > window->line_start ? CONTEXT : 0) &&
                        (window_is_last(window) || at + 2 * (size_t)CONTEXT < window_end(window));
        if (!is_shown && !show(line, at - MIN(at - window->line_start, CONTEXT), WINDOW))
            return MATCH_FAILED;
        struct text text =
            window_is_last(window) ? without_cr(cache->compiled->syntax, window->text) : window->text;
        struct pike_result result = pike_run(line->pike, text, window->offset,
                                             window_is_last(window) ? SIZE_MAX : text.length - CONTEXT);
        at = result.at;
        if (result.is_decided && result.pattern != NO_ID) {
            *match =
                (struct match){{result.span.start - window->line_start, result.span.end - window->line_start},
                               result.pattern};
            line->from = result.span.end;
            return MATCH;
        }
        if (result.is_decided || (result.is_idle && at >= line->pike_until)) {
            line->from = result.is_decided ? window->line_end + 1 : at;
            line->pike_until = 0;
            return NO_MATCH;
        }
    }
}

static enum outcome next_in_window(struct long_line *line, struct match *match)
{
    struct window *window = &line->window;
    enum outcome outcome = spans_next(*line->spans, match);
    if (outcome == MATCH) {
        line->from = window->offset + match->span.end;
        match->span = (struct span){match->span.start + (window->offset - window->line_start),
                                    line->from - window->line_start};
    } else {
        leave_window(line, line->starts_end, !line->found_in_window);
        line->starts_end = 0;
    }
    line->found_in_window = outcome == MATCH;
    return outcome;
}

/* Sets things up for the matches from `from` on. Returns MATCH_FAILED or NO_MATCH. */
static enum outcome enter_window(struct long_line *line)
{
    struct starts starts;
    enum placing placing = place_window(line, &starts);
    enum outcome outcome = placing == PLACED         ? try_engines(line)
                           : placing == DOES_NOT_FIT ? MATCH_FAILED
                                                     : NO_MATCH;
    if (placing == NEEDS_AUTOMATA) {
        line->pike_until = window_end(&line->window);
    } else if (outcome == NO_MATCH) {
        leave_window(line, line->window.offset + starts.last + 1, true);
    } else if (outcome == MATCH) {
        line->starts_end = line->window.offset + starts.last + 1;
        spans_begin(spans_of(line), line->window.text, starts);
    }
    return outcome == MATCH_FAILED ? outcome : NO_MATCH;
}

static enum outcome next_match(struct line_store *store, struct match *match)
{
    struct long_line *line = (struct long_line *)store;
    enum outcome outcome = NO_MATCH;
    while (outcome == NO_MATCH && (line->starts_end || line->from < line->window.line_end))
        outcome = line->starts_end   ? next_in_window(line, match)
                  : line->pike_until ? next_by_pike(line, match)
                                     : enter_window(line);
    line->found_any |= outcome == MATCH;
    return outcome;
}

static void begin_matches(struct line_store *store)
{
    struct long_line *line = (struct long_line *)store;
    line->from = line->window.line_start;
    line->starts_end = line->pike_until = 0;
    line->found_in_window = false;
}

static const struct ids *list_patterns(struct line_store *store)
{
    struct long_line *line = (struct long_line *)store;
    return long_line_decide(line, true) == MATCH_FAILED ? NULL : &line->patterns;
}

/* The window may be in use for spans, so what lies outside it is copied apart. */
static struct text read_span(struct line_store *store, struct span span)
{
    struct long_line *line = (struct long_line *)store;
    const struct window *window = &line->window;
    uint64_t start = window->line_start + span.start;
    size_t length = MIN(span.end - span.start, COPY);
    if (start >= window->offset && start + length <= window_end(window))
        return (struct text){window->text.bytes + (start - window->offset), length};
    struct chunk scratch = {0};
    uint8_t *copy = bytes_room(&line->copy, length);
    bool is_whole = chunk_fetch(&scratch, window->source, window->options, copy, length, start) == length ||
                    fail(line, "could not be read again");
    free(scratch.unreadable.items);
    return (struct text){copy, is_whole ? length : 0};
}

static void open_line(struct line_store *store, uint64_t offset, size_t length)
{
    struct long_line *line = (struct long_line *)store;
    struct worker *worker = line->worker;
    line->window = (struct window){&line->job->input->source,
                                   &worker->search->read,
                                   &worker->side_buffer,
                                   offset,
                                   length == END_UNKNOWN ? END_UNKNOWN : offset + length,
                                   .offset = offset};
}

struct long_line long_line_create(struct worker *worker, struct job *job, bool may_mark)
{
    return (struct long_line){{open_line, read_span, begin_matches, next_match, list_patterns},
                              worker,
                              job,
                              worker->cache,
                              &worker->spans,
                              may_mark,
                              .found_any = false};
}

void long_line_free(struct long_line *line)
{
    pike_free(line->pike);
    program_free(&line->program);
    free(line->patterns.items);
    free(line->copy.items);
}
