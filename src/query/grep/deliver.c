#include "query/grep/deliver.h"

#include "match/search/raw.h"
#include "match/verify/exceptions.h"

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

/* A printer that fills up waits for its job's turn. */
static bool spill(struct printer *printer, struct text more)
{
    struct job_report *own = (struct job_report *)printer;
    take_flags(own);
    return schedule_wait_for_turn(own->worker->schedule, own->job) &&
           ordered_output_write(own->worker->ordered, own->job, more);
}

/* Returns whether more is wanted of the job. */
static bool give_to_sink(struct worker *worker, struct job *job, const struct selection *selection,
                         struct line_store *store)
{
    const struct search *search = worker->search;
    struct input *input = job->input;
    struct job_report own = {{{&search->style, search->compiled->list, &input->label, &job->output, spill,
                               false, (uint8_t)search->read.terminator, job->chunk.elisions},
                              &job->tally,
                              &job->result.error,
                              &job->result.warning,
                              .searcher = &worker->searcher,
                              .spans = worker->spans,
                              .listing = &input->totals.listing,
                              .store = store,
                              .locates = search->read.locates,
                              .has_conditions = search->condition_count > 0,
                              .locator = search->read.locates ? input->source.locator
                                                              : NULL}, /* or else the source may be closing */
                             worker,
                             job};
    job->result.selected += selection->count;
    if (search->sink->match && (selection->count > 0 || search->style.has_context))
        search->sink->match(&own.report, selection);
    take_flags(&own);
    job->result.sink_failed = failed(&job->result.error);
    return !own.report.printer.is_abandoned && !job->result.sink_failed;
}

static bool is_alone(const struct job *job)
{
    return job->opens_input && job->chunk.is_last;
}

static bool is_limited(const struct search *search)
{
    return search->max_count != NO_MAX_COUNT && search->sink->need != NEED_ANY && !search->rules;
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
    bool has_turn = is_alone(job) || search->style.has_context || is_limited(search);
    if (!is_alone(job) &&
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

static bool is_unreadable(const struct job *job, struct extent match)
{
    uint64_t origin = job->input->source.origin;
    for (size_t i = 0; i < job->chunk.unreadable.count; i++)
        if (job->chunk.unreadable.items[i].start < origin + match.end &&
            origin + match.start < job->chunk.unreadable.items[i].end)
            return true;
    return false;
}

/* Returns whether more is wanted of the job. */
static bool select_matches(struct worker *worker, struct job *job, const struct window *window,
                           uint64_t wanted)
{
    struct found *found = &worker->found;
    struct selection selection = {window, found, .count = 0};
    for (size_t i = 0; i < found->matches.count && selection.count < wanted; i++) {
        struct match match = found->matches.items[i];
        struct extent extent = {window->offset + match.span.start, window->offset + match.span.end};
        bool is_in_a_file = extent.start < job->chunk.bounds.start && extent.end <= job->chunk.bounds.start;
        if (extent.start < job->input->entry.start || is_in_a_file || is_unreadable(job, extent) ||
            is_excepted(worker->searcher.cache, window->text, match.span))
            continue;
        found->matches.items[selection.count++] = match;
        job->result.first_at = MIN(job->result.first_at, extent.start);
        job->result.last_at = selection.count == wanted ? extent.start : NOWHERE;
    }
    if (job->input->evaluation) {
        found->matches.count = selection.count;
        evaluation_add(job->input->evaluation, found, window->offset);
        job->result.first_at = NOWHERE;
        job->result.error = failed(&found->error) ? found->error : job->result.error;
        return !failed(&found->error);
    }
    for (size_t i = 0; i < found->too_long.count; i++)
        ids_add_to_set(&job->too_long, found->too_long.items[i]);
    bool wants_more = give_to_sink(worker, job, &selection, NULL) && selection.count < wanted;
    if (failed(&found->error))
        job->result.error = found->error;
    return wants_more && !failed(&found->error);
}

/* A worker first supposes that no earlier match reaches into its window. If that could matter, it waits for
 * its turn to find out, and searches again if it was wrong. Too many matches are taken in smaller steps. */
void deliver_matches(struct worker *worker, struct job *job, struct window window)
{
    struct found *found = &worker->found;
    struct resume_points none = {0}, *resume = &job->input->totals.resume;
    if (!found->overflowed && !found->meets_edges &&
        !(is_limited(worker->search) && found->matches.count > 0)) {
        select_matches(worker, job, &window, NO_MAX_COUNT);
        return;
    }
    if (job->input->evaluation) /* its matches overlap, and may come in any order */
        resume = &none;
    else if (!is_alone(job) && !schedule_wait_for_turn(worker->schedule, job))
        return;
    window.resume = resume;
    window.is_whole = false;
    bool is_found = !resume_points_matter(resume, &window, found);
    for (size_t end = window.starts.end, step = end - window.starts.start; window.starts.start < end;
         is_found = false) {
        window.starts.end = MIN(window.starts.start + step, end);
        if (!is_found)
            searcher_find(&worker->searcher, window, NEED_SPANS, NULL, found);
        if (found->overflowed) {
            step = MAX(step / 4, 1);
            continue;
        }
        resume_points_advance(resume, &window, found);
        if (!select_matches(worker, job, &window, still_wanted(worker->search, job, true)))
            return;
        window.starts.start = window.starts.end;
    }
}
