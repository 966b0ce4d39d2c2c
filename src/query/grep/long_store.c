#include "query/grep/long_store.h"

#include <inttypes.h>

#include "query/grep/deliver.h"
#include "query/grep/long_line.h"

enum { STEP = 256 << 10, CONTEXT = 2 * UTF8_MAX, LARGEST_WINDOW = 4 << 20 };

struct long_store {
    struct line_store store;
    struct long_line line;
    bool knows_patterns; /* the line's `patterns` are all that match in it */
    bool is_in_window;   /* the worker's spans are being taken from it */
    bool found_any, found_in_window;
    struct pike *pike; /* NULL until it is needed */
    struct program program;
    uint64_t pike_until; /* it runs at least this far, which no window could see to */
    struct bytes copy;
};

static void drop_pike(struct long_store *own)
{
    pike_free(own->pike);
    program_free(&own->program);
    own->pike = NULL;
    own->program = (struct program){0};
}

/* The next match, or NO_MATCH once nothing is under way and the windows can take over from `from`. */
static enum outcome next_by_pike(struct long_store *own, struct match *match)
{
    struct long_line *line = &own->line;
    struct cache *cache = line->searcher->cache;
    struct line_view *view = &line->view;
    if (!own->pike) {
        program_build(&own->program, cache_group(cache, line->patterns), (struct program_options){0});
        own->pike = pike_create(&own->program, &cache->tree->sets);
    }
    pike_begin(own->pike, line->from);
    for (uint64_t at = line->from;;) {
        bool is_shown = at >= view->offset + (view->offset > view->line_start ? CONTEXT : 0) &&
                        (view_is_last(view) || at + 2 * (size_t)CONTEXT < view_end(view));
        if (!is_shown && !long_line_show(line, at - MIN(at - view->line_start, CONTEXT), STEP))
            return MATCH_FAILED;
        struct text text = view_is_last(view) ? without_cr(cache->compiled->syntax, view->text) : view->text;
        struct pike_result result =
            pike_run(own->pike, text, view->offset, view_is_last(view) ? SIZE_MAX : text.length - CONTEXT);
        at = result.at;
        if (result.is_decided && result.pattern != NO_ID) {
            *match = (struct match){
                {result.span.start - view->line_start, result.span.end - view->line_start}, result.pattern};
            line->from = result.span.end;
            return MATCH;
        }
        if (result.is_decided || (result.is_idle && at >= own->pike_until)) {
            line->from = result.is_decided ? view->line_end + 1 : at;
            own->pike_until = 0;
            return NO_MATCH;
        }
    }
}

static enum outcome next_in_window(struct long_store *own, struct match *match)
{
    struct long_line *line = &own->line;
    enum outcome outcome = spans_next(line->worker->spans, match);
    if (outcome == MATCH) {
        line->from = line->view.offset + match->span.end;
        match->span = (struct span){match->span.start + (line->view.offset - line->view.line_start),
                                    line->from - line->view.line_start};
    } else {
        long_line_leave(line, !own->found_in_window);
    }
    own->is_in_window = own->found_in_window = outcome == MATCH;
    return outcome;
}

static const struct ids *list_patterns(struct line_store *store)
{
    struct long_store *own = (struct long_store *)store;
    struct long_line *line = &own->line;
    uint64_t from = line->from;
    if (own->knows_patterns)
        return &line->patterns;
    if (name_count(line->searcher->cache->compiled->list) == 1)
        ids_add_to_set(&line->patterns, 0);
    else if (long_line_decide(line, true) == MATCH_FAILED)
        return NULL;
    long_line_watch(line, line->patterns, TRAIT_OPEN);
    line->from = from;
    own->knows_patterns = true;
    return &line->patterns;
}

/* Address blocks, and what only PCRE2 knows, cannot be left to threads. */
static bool can_use_pike(const struct long_line *line)
{
    const struct compiled *compiled = line->searcher->cache->compiled;
    bool can = !compiled->looks_around;
    for (size_t i = 0; can && i < line->patterns.count; i++)
        can = line->patterns.items[i] < pattern_count(compiled->list) &&
              !(compiled->traits[line->patterns.items[i]] & TRAIT_WIDENED);
    return can;
}

/* Sets things up for the matches from `from` on. Returns MATCH_FAILED or NO_MATCH. */
static enum outcome enter_window(struct long_store *own)
{
    struct long_line *line = &own->line;
    enum placing placing =
        long_line_place(line, line->watched.count > 0 && can_use_pike(line) ? LARGEST_WINDOW : SIZE_MAX);
    if (placing == PLACED && line->crossing.count > 0 && !own->knows_patterns)
        return list_patterns(&own->store) ? NO_MATCH : MATCH_FAILED;
    if (placing != PLACED) {
        own->pike_until = MAX(view_end(&line->view), line->from + 1);
        return placing == OUTGROWN ? NO_MATCH : MATCH_FAILED;
    }
    enum outcome outcome = long_line_try(line);
    if (outcome == NO_MATCH)
        long_line_leave(line, true);
    if ((own->is_in_window = outcome == MATCH))
        spans_begin(line->worker->spans, line->view.text, line->starts,
                    own->knows_patterns ? &line->patterns : NULL);
    return outcome == MATCH_FAILED ? outcome : NO_MATCH;
}

static enum outcome next_match(struct line_store *store, struct match *match)
{
    struct long_store *own = (struct long_store *)store;
    enum outcome outcome = NO_MATCH;
    while (outcome == NO_MATCH && (own->is_in_window || own->line.from < own->line.view.line_end))
        outcome = own->is_in_window ? next_in_window(own, match)
                  : own->pike_until ? next_by_pike(own, match)
                                    : enter_window(own);
    own->found_any |= outcome == MATCH;
    return outcome;
}

static void begin_matches(struct line_store *store)
{
    struct long_store *own = (struct long_store *)store;
    own->line.from = own->line.view.line_start;
    own->pike_until = 0;
    own->is_in_window = own->found_in_window = false;
}

/* The view may be in use for spans, so what lies outside it is copied apart. */
static struct text read_span(struct line_store *store, struct span span)
{
    struct long_store *own = (struct long_store *)store;
    const struct line_view *view = &own->line.view;
    uint64_t start = view->line_start + span.start;
    size_t length = MIN(span.end - span.start, STEP);
    if (start >= view->offset && start + length <= view_end(view))
        return (struct text){view->text.bytes + (start - view->offset), length};
    uint8_t *copy = bytes_room(&own->copy, length);
    bool is_whole = view_fetch(view, copy, length, start) == length ||
                    FAIL(&own->line.searcher->cache->error,
                         "the line at byte %" PRIu64 " could not be read again", view->line_start);
    return (struct text){copy, is_whole ? length : 0};
}

static void open_line(struct line_store *store, uint64_t offset, size_t length)
{
    struct long_store *own = (struct long_store *)store;
    struct long_line *line = &own->line;
    struct worker *worker = line->worker;
    const struct chunk *chunk = &line->job->chunk;
    struct text held = {chunk->held_length ? worker->batch.buffer.memory + chunk->start : NULL,
                        chunk->held_length};
    line->view = (struct line_view){.source = &line->job->input->source,
                                    .options = &worker->search->read,
                                    .buffer = &worker->side_buffer,
                                    .held = held,
                                    .line_start = offset,
                                    .line_end = length == END_UNKNOWN ? END_UNKNOWN : offset + length,
                                    .offset = offset};
    line->patterns.count = 0;
    long_line_watch(line, line->patterns, 0);
    own->knows_patterns = false;
    drop_pike(own);
}

struct long_store *long_store_create(struct worker *worker, struct job *job)
{
    struct long_store *own = allocate(1, sizeof *own);
    own->store = (struct line_store){.open = open_line,
                                     .read = read_span,
                                     .begin_matches = begin_matches,
                                     .next_match = next_match,
                                     .patterns = list_patterns};
    own->line = (struct long_line){
        .worker = worker, .job = job, .searcher = &worker->searcher, .overlaps = worker->overlaps, .from = 0};
    return own;
}

void long_store_free(struct long_store *own)
{
    if (!own)
        return;
    drop_pike(own);
    long_line_free(&own->line);
    free(own->copy.items);
    free(own);
}

static enum outcome meets_conditions(struct long_line *line)
{
    struct worker *worker = line->worker;
    enum outcome outcome = MATCH;
    for (size_t i = 0; outcome == MATCH && i < worker->conditions.count; i++) {
        struct long_line own = {.worker = worker,
                                .job = line->job,
                                .searcher = &worker->conditions.searchers[i],
                                .overlaps = &worker->overlaps[i + 1],
                                .view = line->view,
                                .from = 0};
        outcome = long_line_decide(&own, false);
        line->view = own.view;
        if (outcome == MATCH_FAILED)
            line->searcher->cache->error = own.searcher->cache->error;
        else
            outcome = (outcome == MATCH) == worker->conditions.items[i].must_match ? MATCH : NO_MATCH;
        long_line_free(&own);
    }
    return outcome;
}

/* To the rest of the search, the long line is a window of one empty line. */
static void deliver(struct long_store *own, size_t length, bool matches)
{
    struct long_line *long_line = &own->line;
    struct worker *worker = long_line->worker;
    struct job *job = long_line->job;
    uint8_t terminators[2 * TEXT_MARGIN];
    memset(terminators, worker->search->read.terminator, sizeof terminators);
    struct window window = window_of_lines((struct text){terminators + TEXT_MARGIN, 1}, false);
    struct line line = {.text = {long_line->view.held.bytes, length}, .store = &own->store};
    struct found found = {0};
    found_reset(&found, 1, worker->search->sink->need);
    found.marks.bits[0] = found.marks.count = matches;
    for (size_t i = 0; matches && i < long_line->patterns.count; i++)
        ARRAY_PUSH(found.tally, (struct pattern_count){long_line->patterns.items[i], 1});
    job->own_lines = 0;
    deliver_lines(worker, job,
                  (struct selection){.window = &window,
                                     .found = &found,
                                     .lines = {0, 1},
                                     .offset = long_line->view.line_start,
                                     .long_line = &line},
                  !job->result.meets_nul, job->input->source.by_position ? &own->store : NULL);
    found_free(&found);
}

static void decide_and_deliver(struct long_store *own)
{
    struct long_line *line = &own->line;
    const struct search *search = line->worker->search;
    enum outcome outcome = long_line_decide(line, search->sink->need == NEED_PATTERNS);
    outcome = outcome == MATCH ? meets_conditions(line) : outcome;
    if (outcome == MATCH_FAILED) {
        line->job->result.error = line->searcher->cache->error;
        return;
    }
    bool is_answer =
        outcome == MATCH && search->sink->need == NEED_ANY && !search->style.invert && !search->skips_binary;
    if (!is_answer)
        view_find_end(&line->view);
    line->job->result.meets_nul |= line->view.ends_at_nul;
    deliver(own, is_answer ? 0 : (size_t)(line->view.line_end - line->view.line_start), outcome == MATCH);
}

/* A stream's line is printed only by -o, as its matches are found. So it is delivered as if it matched. */
static void print_as_it_comes(struct long_store *own)
{
    struct result *result = &own->line.job->result;
    struct result before = *result;
    deliver(own, END_UNKNOWN, true);
    view_find_end(&own->line.view);
    if (!own->found_any) {
        result->selected = before.selected;
        result->first_at = before.first_at;
        result->last_at = before.last_at;
    }
}

/* Under -m, a line counts only if those before it left room. */
static bool is_wanted(struct worker *worker, struct job *job)
{
    const struct input_totals *totals = &job->input->totals;
    uint64_t most = worker->search->max_count;
    return !failed(&job->result.error) && !job->result.ends_input &&
           (most == NO_MAX_COUNT ||
            (schedule_wait_for_turn(worker->schedule, job) &&
             (totals->selected + job->result.selected < most || totals->listing.after_left > 0)));
}

void search_long_line(struct worker *worker, struct job *job)
{
    struct source *source = &job->input->source;
    struct long_store *own = long_store_create(worker, job);
    open_line(&own->store, job->chunk.offset + job->chunk.length, END_UNKNOWN);
    bool is_stream = !view_can_go_back(&own->line.view);
    if (is_wanted(worker, job))
        (is_stream && prints_matches(worker->search) && !source->is_binary ? print_as_it_comes
                                                                           : decide_and_deliver)(own);
    if (is_stream) {
        job->chunk.is_last |= own->line.view.line_end == END_UNKNOWN;
        job->result.bytes = source->next - job->chunk.claim.start;
    }
    if (is_stream && job->chunk.is_last)
        source_look_past(source, own->line.view.line_start);
    long_store_free(own);
    if (chunk_keeps_source(&job->chunk))
        schedule_loaded(worker->schedule, job);
}
