#include "query/grep/deliver.h"

#include "run/prepare.h"
#include "run/raw_matches.h"

struct job_report {
    struct report report;
    struct worker *worker;
    struct job *job;
};

static void take_flags(struct job_report *own)
{
    own->job->result.opens_group |= own->report.opens_group;
    own->job->result.hid_lines |= own->report.hid_lines;
    own->report.opens_group = false;
}

static bool spill(struct printer *printer, struct text more)
{
    struct job_report *own = (struct job_report *)printer;
    take_flags(own);
    return schedule_spill(own->worker->schedule, own->job, more);
}

/* Returns whether more is wanted of the job. */
static bool give_to_sink(struct worker *worker, struct job *job, const struct selection *selection,
                         struct line_store *store)
{
    const struct search *search = worker->search;
    struct input *input = job->input;
    struct job_report own = {
        .report = {.printer = {.style = &search->style,
                               .patterns = search->compiled->list,
                               .label = &input->label,
                               .out = &job->output,
                               .spill = spill,
                               .terminator = (uint8_t)search->read.terminator,
                               .elisions = job->chunk.elisions,
                               .events = {.columns = &job->chunk.columns, .chunk_offset = job->chunk.offset}},
                   .tally = &job->tally,
                   .sightings = &job->sightings,
                   .error = &job->result.error,
                   .warning = &job->result.warning,
                   .searcher = &worker->searcher,
                   .spans = worker->spans,
                   .listing = &input->totals.listing,
                   .store = store,
                   .locates = search->read.locates,
                   .has_conditions = search->condition_count > 0 || search->times.has_window,
                   .locator = search->read.locates ? input->source.locator
                                                   : NULL}, /* or else the source may be closing */
        .worker = worker,
        .job = job};
    job->result.selected += selection->count;
    if (search->sink->match && (selection->count > 0 || search->style.has_context))
        search->sink->match(&own.report, selection);
    printer_free_events(&own.report.printer);
    take_flags(&own);
    job->result.sink_failed = failed(&job->result.error);
    return !own.report.printer.is_abandoned && !job->result.sink_failed;
}

static bool is_limited(const struct search *search)
{
    return search->max_count != NO_MAX_COUNT && search->sink->need != NEED_ANY;
}

/* How many more -m lets through. It is known only to the job whose turn it is. */
static uint64_t still_wanted(const struct search *search, const struct job *job, bool has_turn)
{
    return has_turn && is_limited(search)
               ? search->max_count - job->input->totals.selected - job->result.selected
               : NO_MAX_COUNT;
}

static uint64_t count_selected(const struct search *search, const struct job *job,
                               const struct selection *selection, struct span lines)
{
    size_t marked =
        lines.start < lines.end ? marks_between(&selection->found->marks, lines.start, lines.end) : 0;
    if (!search->style.invert || lines.start == lines.end)
        return marked;
    if (job->own_lines > 0 && lines.end - lines.start == job->chunk.length)
        return job->own_lines - marked;
    return search->compiled->simd->count(selection->window->text.bytes + lines.start, lines.end - lines.start,
                                         (uint8_t)search->compiled->syntax->terminator) -
           marked;
}

/* Goes from `at` past `count` selected lines, which must be there. Returns the offset of the last. */
static uint64_t pass_selected(const struct search *search, const struct selection *selection, size_t *at,
                              uint64_t count)
{
    const struct marks *marks = &selection->found->marks;
    const struct syntax *syntax = search->compiled->syntax;
    for (size_t end; count > 0; *at = end + 1) {
        end = search->style.invert ? line_end_at(syntax, selection->window->text, *at)
                                   : bit_next(marks->bits, *at, marks->length);
        count -= bit_test(marks->bits, end) != search->style.invert;
    }
    return selection->offset + line_start_at(syntax, selection->window->text, *at - 1) -
           selection->lines.start;
}

static void cut_at_limit(const struct search *search, struct job *job, struct selection *selection,
                         uint64_t wanted)
{
    selection->selected_end = selection->count < wanted ? selection->lines.end : selection->lines.start;
    if (selection->count >= wanted && wanted > 0) {
        job->result.last_at = pass_selected(search, selection, &selection->selected_end, wanted);
        job->input->totals.selected_to =
            elisions_input_offset(&job->chunk.elisions,
                                  selection->offset + (selection->selected_end - selection->lines.start)) +
            (selection->long_line ? selection->long_line->text.length : 0);
    }
    selection->count = MIN(selection->count, wanted);
}

static void select_lines(struct worker *worker, struct job *job, struct selection selection,
                         size_t binary_from, struct line_store *store)
{
    const struct search *search = worker->search;
    struct result *result = &job->result;
    size_t at = selection.lines.start;
    selection.count = count_selected(search, job, &selection, selection.lines);
    if (selection.count == 0 && !search->style.has_context)
        return;
    if (selection.count > 0 && result->first_at == NOWHERE)
        result->first_at = pass_selected(search, &selection, &at, 1);
    bool has_turn = job_is_alone(job) || search->style.has_context || is_limited(search);
    if (!job_is_alone(job) &&
        (has_turn ? !schedule_wait_for_turn(worker->schedule, job)
                  : needs_numbers(search) && !schedule_wait_for_number(worker->schedule, job)))
        return;
    if (search->style.has_context && job->chunk.bounds.start > 0 &&
        selection.offset == job->chunk.bounds.start) {
        recent_keep_last(&job->input->totals.listing.recent, 0); /* context does not cross a gap */
        job->input->totals.listing.after_left = 0;
    }
    uint64_t wanted = still_wanted(search, job, has_turn), in_binary = 0;
    if (prints_matches(search)) {
        at = has_turn && job->input->totals.is_binary ? selection.lines.start
                                                      : MIN(binary_from, selection.lines.end);
        in_binary = count_selected(search, job, &selection, (struct span){at, selection.lines.end});
        selection.lines.end = at;
        selection.count -= in_binary;
    }
    if (in_binary > 0 && selection.count < wanted) {
        result->last_at = MIN(result->last_at, pass_selected(search, &selection, &(size_t){at}, 1));
        result->selected_in_binary += in_binary;
    }
    cut_at_limit(search, job, &selection, wanted);
    if (needs_numbers(search))
        selection.number = job->first_line + (selection.long_line ? job->lines - 1 : job->lines_before);
    give_to_sink(worker, job, &selection, store);
}

void deliver_lines(struct worker *worker, struct job *job, struct selection selection, size_t binary_from,
                   struct line_store *store)
{
    struct span *lines = &selection.lines;
    if (worker->search->skips_binary && job->result.meets_nul) {
        lines->end = MIN(binary_from, lines->end);
        job->result.ends_input = true;
        job->result.last_at = selection.offset + (lines->end - lines->start);
    }
    bool is_undecided = selection.found->decided < lines->end;
    lines->end = MIN(lines->end, selection.found->decided);
    if (lines->start < lines->end)
        select_lines(worker, job, selection, binary_from, store);
    if (is_undecided && !failed(&job->result.error))
        job->result.error = selection.found->error;
}

static bool take(struct worker *worker, struct job *job, const struct window *window, uint64_t count)
{
    const struct found *found = &worker->found;
    for (size_t i = 0; i < found->too_long.count; i++)
        ids_add_to_set(&job->too_long, found->too_long.items[i]);
    return give_to_sink(worker, job, &(struct selection){.window = window, .found = found, .count = count},
                        NULL);
}

static struct window search_with_all_context(struct worker *worker, struct job *job)
{
    struct chunk *chunk = &job->chunk;
    chunk->is_read_again = true;
    chunk->unreadable.count = 0;
    buffer_reset(&worker->side_buffer);
    chunk_load(chunk, &job->input->source, &worker->search->read, &worker->side_buffer, 0);
    struct window window = window_of_chunk(&worker->side_buffer, chunk);
    searcher_find(&worker->searcher, window, NEED_SPANS, NULL, &worker->found);
    return window;
}

/* A search that overflowed has not seen all the starts. */
void deliver_matches(struct worker *worker, struct job *job, struct window window)
{
    const struct search *search = worker->search;
    if (window.is_cut && (worker->found.lacks_context || worker->found.overflowed))
        window = search_with_all_context(worker, job);
    window.is_cut = false;
    take_matches(worker, job, window,
                 &(struct match_taker){.is_ordered = true,
                                       .most = is_limited(search) ? search->max_count : NO_MAX_COUNT,
                                       .take = take});
}
