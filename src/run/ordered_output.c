#include "run/ordered_output.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/system.h"
#include "input/descriptor.h"
#include "report/format/json.h"
#include "run/notices.h"
#include "run/query.h"

struct ordered_output ordered_output_open(const struct search *search)
{
    struct ordered_output ordered = {.search = search,
                                     .file = search->output ? search->output : stdout,
                                     .on_terminal = !search->output && isatty(STDOUT_FILENO),
                                     .progress = progress_begin(search->progress),
                                     .expected_bytes = UINT64_MAX};
    ordered.sink_state = search->sink->begin ? search->sink->begin(search->compiled->list) : NULL;
    return ordered;
}

static void emit(struct ordered_output *ordered, const uint8_t *bytes, size_t length)
{
    if (length == 0 || ordered->is_closed)
        return;
    if (ordered->on_terminal)
        progress_wipe(&ordered->progress);
    fwrite(bytes, 1, length, ordered->file);
    check_output(ordered);
}

/* For what is printed here, and not by a job. */
struct summary {
    struct printer printer;
    struct ordered_output *ordered;
};

static bool emit_summary(struct printer *printer, struct text more)
{
    struct ordered_output *ordered = ((struct summary *)printer)->ordered;
    emit(ordered, printer->out->items, printer->out->count);
    emit(ordered, more.bytes, more.length);
    printer->out->count = 0;
    return !ordered->is_closed;
}

static struct summary summary_begin(struct ordered_output *ordered, const struct label *label)
{
    const struct search *search = ordered->search;
    return (struct summary){{&search->style, search->compiled->list, label, &ordered->summary, emit_summary,
                             .is_abandoned = false},
                            ordered};
}

static void summary_end(struct summary *summary)
{
    emit_summary(&summary->printer, (struct text){0});
}

/* A container's gaps have its name, so they are not wanted once that name has had its answer. */
static bool is_superfluous(const struct input *input)
{
    return input->source.node->kind == NODE_GAPS && input->source.node->named->is_answered;
}

bool ordered_output_write(struct ordered_output *ordered, struct job *job, struct text more)
{
    const struct input_totals *totals = &job->input->totals;
    if (totals->is_finished || totals->is_binary || is_superfluous(job->input))
        return false;
    if (job->result.opens_group && ordered->has_groups) {
        struct summary summary = summary_begin(ordered, &job->input->label);
        printer_group_separator(&summary.printer);
        summary_end(&summary);
    }
    ordered->has_groups |= job->result.opens_group;
    job->result.opens_group = false;
    emit(ordered, job->output.items, job->output.count);
    emit(ordered, more.bytes, more.length);
    job->output.count = 0;
    return !ordered->is_closed;
}

/* Returns whether the input has given all that is wanted of it. */
static bool count_selected(struct ordered_output *ordered, struct input_totals *totals,
                           const struct result *result)
{
    const struct search *search = ordered->search;
    bool lists = prints_matches(search), wants_first = search->sink->need == NEED_ANY || totals->is_binary;
    totals->answered_at =
        MIN(totals->answered_at, MIN(wants_first ? result->first_at : NOWHERE, result->last_at));
    totals->binary_matched |=
        lists && (result->selected_in_binary > 0 || (totals->is_binary && result->selected > 0));
    totals->selected =
        MIN(totals->selected + result->selected + result->selected_in_binary, search->max_count);
    totals->is_binary |= lists && result->meets_nul;
    totals->hid_lines |= result->hid_lines;
    ordered->has_groups |= totals->binary_matched; /* as in GNU grep */
    ordered->totals.selected |= totals->selected > 0;
    if (lists)
        return totals->binary_matched || (totals->selected == search->max_count &&
                                          (totals->listing.after_left == 0 || totals->is_binary));
    return totals->selected >= (search->sink->need == NEED_ANY ? 1 : search->max_count);
}

static void note_unreadable(struct input *input, const struct chunk *chunk)
{
    for (size_t i = 0; i < chunk->unreadable.count; i++) {
        struct extent bad = chunk->unreadable.items[i];
        uint64_t origin = input->source.origin;
        bad = (struct extent){MAX(bad.start, origin + chunk->claim.start),
                              MIN(bad.end, origin + chunk->claim.end)};
        if (bad.start < bad.end)
            extents_add(&input->totals.unreadable, (struct extent){bad.start - origin, bad.end - origin});
    }
}

static void take_result(struct ordered_output *ordered, struct job *job)
{
    struct input *input = job->input;
    struct input_totals *totals = &input->totals;
    const struct result *result = &job->result;
    bool was_text = !totals->is_binary && !input->source.is_binary;
    ordered_output_write(ordered, job, (struct text){0});
    uint64_t on_gpu_before = MIN(totals->gpu_bytes, totals->bytes);
    totals->bytes += result->bytes;
    totals->gpu_bytes += result->gpu_bytes;
    ordered->totals.bytes += result->bytes;
    ordered->totals.gpu_bytes += MIN(totals->gpu_bytes, totals->bytes) - on_gpu_before;
    if (ordered->search->sink->commit)
        ordered->search->sink->commit(ordered->sink_state, &job->tally);
    for (size_t i = 0; i < job->too_long.count; i++)
        note_too_long(ordered, input, job->too_long.items[i]);
    note_unreadable(input, &job->chunk);
    if (failed(&result->warning) && !totals->has_warned)
        tell_error(ordered, input, result->warning.message, false);
    totals->has_warned |= failed(&result->warning);
    bool lost_output = result->sink_failed && !totals->is_binary,
         satisfied = count_selected(ordered, totals, result);
    if ((!satisfied || lost_output) && failed(&result->error))
        tell_error(ordered, input, result->error.message, false);
    else if (!satisfied && failed(&job->chunk.error))
        tell_read_error(ordered, input, job->chunk.error.message,
                        !input->source.is_open || input->totals.selected + result->bytes == 0);
    if (was_text && result->meets_nul && input->entry.goes_on &&
        (totals->is_binary || ordered->search->skips_binary))
        tell_error(ordered, input,
                   "it turns binary part-way, which later shards cannot know; use -a with --shard", false);
    totals->is_finished =
        satisfied || result->ends_input || failed(&result->error) || failed(&job->chunk.error);
}

static bool output_is_dropped(void)
{
    struct stat output, null;
    return fstat(STDOUT_FILENO, &output) == 0 && S_ISCHR(output.st_mode) && stat("/dev/null", &null) == 0 &&
           output.st_rdev == null.st_rdev;
}

/* As POSIX asks: a later reader of standard input goes on after the last line that -m let through. A pipe is
 * read to its end wherever GNU grep does that, so that its writer is not killed by SIGPIPE. */
static void leave_standard_input(const struct search *search, const struct input *input)
{
    const struct source *source = &input->source;
    const struct input_totals *totals = &input->totals;
    bool has_enough = totals->selected == search->max_count, wants_any = search->sink->need == NEED_ANY;
    bool stopped = has_enough && !wants_any && search->sink->need != NEED_PATTERNS;
    if (!source->is_live)
        lseek(STDIN_FILENO, stopped ? (off_t)(source->origin + MIN(totals->selected_to, source->size)) : 0,
              stopped ? SEEK_SET : SEEK_END);
    if (!source->is_live || !totals->is_finished || has_enough || search->sink->ends_search ||
        (wants_any && !output_is_dropped()))
        return;
    struct error unheard = {0}; /* nothing more was wanted of it */
    struct reader *rest = reader_of_descriptor(STDIN_FILENO, -1);
    reader_drain(rest);
    reader_close(rest, &unheard);
}

/* Where the search of the input stopped by choice, or NOWHERE. */
static uint64_t wanted_to(const struct input *input)
{
    return MIN(input->totals.is_finished ? input->totals.answered_at : NOWHERE, input->entry.end);
}

static void end_held_input(struct ordered_output *ordered)
{
    struct input *input = ordered->held.input;
    if (!input)
        return;
    struct summary summary = summary_begin(ordered, &input->label);
    ordered->search->sink->end_input(&summary.printer,
                                     MIN(ordered->held.selected, ordered->search->max_count));
    summary_end(&summary);
    input_free(input);
    ordered->held.input = NULL;
}

/* A compressed file's text and its gaps have one name, and so get one count. */
static void end_input(struct ordered_output *ordered, struct input *input, struct printer *printer)
{
    const struct search *search = ordered->search;
    struct node *node = input->source.node;
    uint64_t selected = input->totals.selected;
    if (ordered->held.input && node->kind == NODE_GAPS &&
        node->named == ordered->held.input->source.node->named) {
        ordered->held.selected += selected;
        return;
    }
    end_held_input(ordered);
    if (!search->read.open.searches_gaps || node->kind != NODE_FILE || !node->is_decompressed ||
        node->named->is_answered) {
        search->sink->end_input(printer, selected);
        return;
    }
    ordered->held.input = input_copy_label(input);
    ordered->held.selected = selected;
}

static void sum_up(struct ordered_output *ordered, struct input *input)
{
    const struct search *search = ordered->search;
    const struct input_totals *totals = &input->totals;
    struct summary summary = summary_begin(ordered, &input->label);
    struct error note;
    for (size_t i = 0; i < totals->unreadable.count && totals->unreadable.items[i].start <= wanted_to(input);
         i++) {
        error_set(&note, "bytes %" PRIu64 " to %" PRIu64 " could not be read and were not searched",
                  totals->unreadable.items[i].start, totals->unreadable.items[i].end - 1);
        tell_error(ordered, input, note.message, false);
    }
    if (!search->skips_binary && (totals->binary_matched || totals->hid_lines))
        tell(ordered, input, "binary file matches");
    if (!search->skips_binary && totals->binary_matched && search->style.json)
        json_binary_match(summary.printer.out, &input->label);
    bool is_decided =
        !input->query_state || search->query->end_input(search->query, ordered, input, &summary.printer);
    summary_end(&summary);
    ordered->totals.selected |= totals->selected > 0;
    ordered->totals.inputs += !is_extra(input) || totals->selected > 0;
    struct node *node = input->source.node;
    node->named->is_answered |=
        totals->selected > 0 &&
        (search->sink->need == NEED_ANY || totals->selected == search->max_count || totals->binary_matched);
    bool is_clear = !is_extra(input) && is_decided;
    if (search->sink->end_input && (totals->selected > 0 || is_clear))
        end_input(ordered, input, &summary.printer);
    summary_end(&summary);
    if (!input->entry.path && !node->member && !is_extra(input))
        leave_standard_input(search, input);
}

/* 0 if it cannot be known. */
static uint64_t expected_bytes(const struct search *search)
{
    uint64_t total = 0;
    bool known = !search->read.decompress && !search->read.encoding &&
                 search->read.open.converters.count == 0 && search->walk.lists.count == 0;
    struct walk *walk = walk_inputs(&search->walk);
    for (struct entry entry; known && walk->next(walk, &entry, true) == WALK_FOUND; entry_free(&entry)) {
        uint64_t size = entry_size(&entry, &search->read.open);
        known = size > 0 || !entry.must_wait;
        total += MIN(size, entry.end) - MIN(size, entry.start);
    }
    walk->close(walk);
    return known ? total / MAX(search->shard.count, 1) : 0;
}

void ordered_output_retire(struct ordered_output *ordered, struct job *job)
{
    struct input *input = job->input;
    if (job->result.is_fatal && !input->totals.is_finished) {
        ordered_output_write(ordered, job, (struct text){0});
        tell_error(ordered, input, job->result.error.message, false);
        ordered->totals.gpu_failure = job->result.error;
        ordered->is_closed = true;
        return;
    }
    if (input->entry.is_loop && !ordered->search->no_messages)
        tell(ordered, input, "warning: recursive directory loop");
    if (!input->totals.is_finished && !is_superfluous(input))
        take_result(ordered, job);
    if (job->chunk.is_last) {
        tell_diagnostics(ordered, input, wanted_to(input));
        ordered->carved_bytes += input->source.carved_bytes;
        if (input->source.is_open && !is_superfluous(input))
            sum_up(ordered, input);
        tell_hints(ordered, input);
    }
    if (input->source.is_live || ordered->search->line_buffered || ordered->on_terminal)
        flush_results(ordered);
    ordered->is_closed |= ordered->search->sink->ends_search && ordered->totals.selected;
    if (ordered->search->deadline > 0 && !ordered->is_closed && seconds_now() > ordered->search->deadline)
        ordered->is_closed = ordered->totals.met_deadline = true;
    if (progress_is_due(&ordered->progress)) {
        if (ordered->expected_bytes == UINT64_MAX)
            ordered->expected_bytes = expected_bytes(ordered->search);
        progress_draw(&ordered->progress, ordered->totals.bytes, ordered->expected_bytes);
    }
}

struct totals ordered_output_close(struct ordered_output *ordered)
{
    const struct search *search = ordered->search;
    if (search->progress == PROGRESS_ALWAYS && !ordered->progress.on_terminal &&
        ordered->expected_bytes != UINT64_MAX)
        progress_draw(&ordered->progress, ordered->totals.bytes, ordered->expected_bytes);
    progress_wipe(&ordered->progress);
    end_held_input(ordered);
    struct summary summary = summary_begin(ordered, NULL);
    if (search->sink->end)
        search->sink->end(ordered->sink_state, &summary.printer);
    summary_end(&summary);
    flush_results(ordered);
    sum_up_hints(ordered);
    sum_up_carving(ordered);
    free(ordered->last_trouble.items);
    free(ordered->summary.items);
    return ordered->totals;
}
