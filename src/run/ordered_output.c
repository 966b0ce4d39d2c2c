#include "run/ordered_output.h"

#include <unistd.h>

#include "base/system.h"
#include "input/descriptor.h"
#include "report/format/json.h"
#include "run/notices.h"
#include "run/query.h"

static void emit(struct player *player, struct text text)
{
    struct ordered_output *ordered = (struct ordered_output *)player;
    if (text.length == 0 || ordered->is_closed)
        return;
    if (ordered->on_terminal)
        progress_wipe(&ordered->progress);
    fwrite(text.bytes, 1, text.length, ordered->file);
    check_output(ordered);
}

static void commit(struct player *player, const struct search *search, const struct tally *tally)
{
    search->sink->commit(((struct ordered_output *)player)->sink_states[search->number], tally);
}

struct ordered_output ordered_output_open(const struct search *search)
{
    struct ordered_output ordered = {.player = {.write = emit, .count = commit},
                                     .search = search,
                                     .file = search->output ? search->output : stdout,
                                     .on_terminal = !search->output && isatty(STDOUT_FILENO),
                                     .progress = progress_begin(search->progress),
                                     .expected_bytes = UINT64_MAX};
    for (; search && search->sink->begin; search = search->next)
        ordered.sink_states[search->number] = search->sink->begin(search->compiled->list);
    return ordered;
}

/* `input` is NULL for what is about none. */
static bool write_output(struct ordered_output *ordered, const struct input *input, struct bytes *out,
                         struct text more)
{
    play_output(&ordered->player, input, (struct text){out->items, out->count});
    play_output(&ordered->player, input, more);
    out->count = 0;
    return !ordered->is_closed;
}

/* For what is printed here, and not by a job. */
struct summary {
    struct printer printer;
    struct ordered_output *ordered;
    const struct input *input; /* or NULL */
};

static bool emit_summary(struct printer *printer, struct text more)
{
    const struct summary *summary = (struct summary *)printer;
    return write_output(summary->ordered, summary->input, printer->out, more);
}

static struct summary summary_begin(struct ordered_output *ordered, const struct search *search,
                                    const struct input *input)
{
    return (struct summary){.printer = {.style = &search->style,
                                        .patterns = search->compiled->list,
                                        .label = input ? &input->label : NULL,
                                        .out = &ordered->summary,
                                        .spill = emit_summary,
                                        .terminator = '\n'},
                            .ordered = ordered,
                            .input = input};
}

static void summary_end(struct summary *summary)
{
    emit_summary(&summary->printer, (struct text){0});
}

/* Whether several inputs with one name get one line of -c, -l or -L between them. */
static bool sums_by_name(const struct search *search)
{
    return search->is_joint || search->read.view == VIEW_NAME;
}

/* A container's gaps have its name, so they are not wanted once that name has had its answer. */
static bool is_superfluous(const struct input *input)
{
    const struct search *search = input->search;
    const struct node *node = input->source.node;
    return node->named->answered >> search->number & 1 &&
           (node->kind == NODE_GAPS || (sums_by_name(search) && search->sink->need == NEED_ANY));
}

void ordered_output_tally(struct ordered_output *ordered, const struct input *input, uint32_t pattern)
{
    const struct search *search = input->search;
    struct pattern_count one = {
        .pattern = pattern + (input->label.is_raw_bytes ? name_count(search->compiled->list) : 0),
        .count = 1};
    if (search->sink->commit)
        play_tally(&ordered->player, input, &(struct tally){.items = &one, .count = 1});
}

bool ordered_output_write(struct ordered_output *ordered, struct job *job, struct text more)
{
    const struct input_totals *totals = &job->input->totals;
    if (totals->is_finished || totals->is_binary || is_superfluous(job->input))
        return false;
    if (job->result.opens_group && ordered->has_groups) {
        struct summary summary = summary_begin(ordered, job->input->search, job->input);
        printer_group_separator(&summary.printer);
        summary_end(&summary);
    }
    ordered->has_groups |= job->result.opens_group;
    job->result.opens_group = false;
    return write_output(ordered, job->input, &job->output, more);
}

/* Returns whether the input has given all that is wanted of it. */
static bool count_selected(struct ordered_output *ordered, struct input *input, const struct result *result)
{
    const struct search *search = input->search;
    struct input_totals *totals = &input->totals;
    bool lists = prints_matches(search), wants_first = search->sink->need == NEED_ANY || totals->is_binary;
    totals->answered_at =
        MIN(totals->answered_at, MIN(wants_first ? result->first_at : NOWHERE, result->last_at));
    totals->binary_matched |=
        lists && (result->selected_in_binary > 0 || (totals->is_binary && result->selected > 0));
    totals->selected =
        MIN(totals->selected + result->selected + result->selected_in_binary, search->max_count);
    totals->is_binary |= lists && result->meets_nul;
    totals->hid_lines |= result->hid_lines;
    totals->meets_nul |= result->meets_nul;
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
    const struct search *search = input->search;
    struct input_totals *totals = &input->totals;
    const struct result *result = &job->result;
    bool was_text = !totals->is_binary && !input->source.is_binary;
    ordered_output_write(ordered, job, (struct text){0});
    uint64_t on_gpu_before = MIN(totals->gpu_bytes, totals->bytes);
    totals->bytes += result->bytes;
    totals->gpu_bytes += result->gpu_bytes;
    ordered->totals.bytes += search->number == 0 ? result->bytes : 0;
    if (recording_of(input) && search->number == 0)
        recording_of(input)->bytes += result->bytes;
    ordered->totals.gpu_bytes += MIN(totals->gpu_bytes, totals->bytes) - on_gpu_before;
    if (search->sink->commit)
        play_tally(&ordered->player, input, &job->tally);
    for (size_t i = 0; i < job->too_long.count; i++)
        note_too_long(ordered, input, job->too_long.items[i]);
    note_unreadable(input, &job->chunk);
    if (failed(&result->warning) && !totals->has_warned)
        tell_error(ordered, input, result->warning.reason, result->warning.message);
    totals->has_warned |= failed(&result->warning);
    bool lost_output = result->sink_failed && !totals->is_binary,
         satisfied = count_selected(ordered, input, result);
    if ((!satisfied || lost_output) && failed(&result->error))
        tell_error(ordered, input, REASON_LIMIT, result->error.message);
    else if (!satisfied && failed(&job->chunk.error))
        tell_read_error(ordered, input,
                        (struct diagnostic){.severity = SEVERITY_ERROR,
                                            .reason = job->chunk.error.reason,
                                            .offset = job->chunk.claim.start,
                                            .message = job->chunk.error.message},
                        !input->source.is_open || input->totals.selected + result->bytes == 0);
    if (was_text && result->meets_nul && input->entry.goes_on && (totals->is_binary || search->skips_binary))
        tell_error(ordered, input, REASON_LIMIT,
                   "it turns binary part-way, which later shards cannot know; use -a with --shard");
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

/* Only a result can be about raw bytes. */
static void print_count_of(struct input *input, struct printer *printer, uint64_t selected)
{
    input->label.is_raw_bytes &= selected > 0;
    input->search->sink->end_input(printer, selected);
}

static void end_held_input(struct ordered_output *ordered)
{
    struct input *input = ordered->held.input;
    if (!input)
        return;
    const struct search *search = input->search;
    struct summary summary = summary_begin(ordered, search, input);
    if (ordered->held.selected > 0 || (ordered->held.is_clear && !ordered->held.is_doubtful))
        print_count_of(input, &summary.printer,
                       search->is_joint ? ordered->held.selected
                                        : MIN(ordered->held.selected, search->max_count));
    summary_end(&summary);
    input_free(input);
    ordered->held = (__typeof__(ordered->held)){0};
}

/* A compressed file's text and its gaps have one name, and so get one count. So do the inputs of a joint
 * search. A name that has had its answer need not wait. */
static void end_input(struct ordered_output *ordered, struct input *input, struct printer *printer,
                      bool is_decided)
{
    const struct search *search = input->search;
    struct node *node = input->source.node;
    uint64_t selected = input->totals.selected;
    bool is_clear = !is_extra(input) && is_decided, is_answered = node->named->answered >> search->number & 1;
    bool joins_held = ordered->held.input && node->named == ordered->held.input->source.node->named &&
                      (node->kind == NODE_GAPS || search->is_joint);
    if (!joins_held && selected == 0 && !is_clear && !search->is_joint)
        return;
    if (!joins_held)
        end_held_input(ordered);
    if (!joins_held && !search->is_joint &&
        (!search->read.open.searches_gaps || node->kind != NODE_FILE || !node->is_decompressed ||
         is_answered)) {
        print_count_of(input, printer, selected);
        return;
    }
    if (joins_held && search->is_joint && selected > 0 && ordered->held.selected == 0) {
        input_free(ordered->held.input); /* the line is that of the first query with a result */
        joins_held = false;
    }
    ordered->held.input = joins_held ? ordered->held.input : input_copy_label(input);
    ordered->held.selected += selected;
    ordered->held.is_clear |= is_clear;
    ordered->held.is_doubtful |= !is_decided && search->is_joint;
    if (search->is_joint && is_answered && search->sink->need == NEED_ANY)
        end_held_input(ordered);
}

static void note_answer(const struct input *input)
{
    const struct search *search = input->search;
    const struct input_totals *totals = &input->totals;
    struct node *named = input->source.node->named;
    if (totals->selected > 0 && search->sink->need == NEED_ANY)
        named->answered = UINT8_MAX;
    else if (totals->selected > 0 && (totals->selected == search->max_count || totals->binary_matched))
        named->answered |= 1U << search->number;
    if (input->fan_out)
        input->fan_out->is_answered = named->answered == UINT8_MAX;
}

static void count_input(struct ordered_output *ordered, const struct input *input)
{
    struct node *named = input->source.node->named;
    if ((is_extra(input) && input->totals.selected == 0) || named == ordered->counted)
        return;
    ordered->totals.inputs++;
    if (recording_of(input))
        recording_of(input)->inputs++;
    node_release(ordered->counted);
    ordered->counted = input->search->is_joint ? node_hold(named) : NULL;
}

/* The search may have stopped short of the damage, so that is told here too. */
static void extract_input(struct ordered_output *ordered, const struct input *input)
{
    struct node *named = input->source.node->named;
    struct error damage = {0}, error = {0};
    if (named->is_extracted)
        return;
    named->is_extracted = true;
    for (struct node *outer = named->parent; outer; outer = outer->parent)
        outer->holds_extracted = true;
    if (!extract(ordered->search->extraction, named, &input->label, &damage, &error)) {
        tell_error(ordered, input, REASON_LIMIT, error.message);
    } else if (failed(&damage) && named->stored && !named->is_recovered && !named->has_error) {
        enum reason reason = damage.reason;
        error_set(&damage, "its copy is not complete: %s", damage.message);
        tell_error(ordered, input, reason, damage.message);
    }
}

static void sum_up(struct ordered_output *ordered, struct input *input)
{
    const struct search *search = input->search;
    const struct input_totals *totals = &input->totals;
    struct summary summary = summary_begin(ordered, search, input);
    for (size_t i = 0; i < totals->unreadable.count && totals->unreadable.items[i].start <= wanted_to(input);
         i++)
        tell_unreadable(ordered, input, totals->unreadable.items[i]);
    if (search->skips_binary && !is_extra(input) && (input->source.is_binary || totals->meets_nul))
        note_skipped(ordered, input);
    if (!search->skips_binary && (totals->binary_matched || totals->hid_lines))
        tell(ordered, input, "binary file matches");
    if (!search->skips_binary && totals->binary_matched && search->style.json)
        json_binary_match(&summary.printer);
    bool is_decided = !input->query_state || !search->query->end_input ||
                      search->query->end_input(search->query, ordered, input, &summary.printer);
    summary_end(&summary);
    ordered->totals.selected |= totals->selected > 0;
    if (recording_of(input) && totals->selected > 0) {
        recording_of(input)->has_selected = true;
        if (search->style.has_context || ordered->search->extraction)
            spoil_recording(input);
    }
    count_input(ordered, input);
    note_answer(input);
    if (search->sink->end_input)
        end_input(ordered, input, &summary.printer, is_decided);
    summary_end(&summary);
    if (ordered->search->extraction && totals->selected > 0)
        extract_input(ordered, input);
    if (!input->entry.path && !input->source.node->member && !is_extra(input) && !input->fan_out &&
        !input->label.stored)
        leave_standard_input(search, input);
}

static void replay_input(struct ordered_output *ordered, const struct input *input)
{
    const struct recording *recording = input->source.node->recording;
    end_held_input(ordered);
    replay(&ordered->player, input);
    ordered->totals.selected |= recording->has_selected;
    ordered->totals.inputs += recording->inputs;
    ordered->totals.bytes += recording->bytes;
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
        tell_error(ordered, input, REASON_LIMIT, job->result.error.message);
        ordered->totals.gpu_failure = job->result.error;
        ordered->is_closed = true;
        return;
    }
    if (input->entry.is_loop && !ordered->search->no_messages)
        tell(ordered, input, "warning: recursive directory loop");
    if (input->is_replayed)
        replay_input(ordered, input);
    if (!input->totals.is_finished && !is_superfluous(input))
        take_result(ordered, job);
    if (job->chunk.is_last && (input->search->number == 0 || !is_superfluous(input))) {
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
    for (; search && search->sink->end; search = search->next) {
        struct summary summary = summary_begin(ordered, search, NULL);
        search->sink->end(ordered->sink_states[search->number], &summary.printer);
        summary_end(&summary);
    }
    flush_results(ordered);
    ordered->totals.is_finished = !ordered->is_closed;
    sum_up_hints(ordered);
    sum_up_carving(ordered);
    node_release(ordered->counted);
    node_release(ordered->told.node);
    intern_free(&ordered->told.messages);
    free(ordered->last_trouble.items);
    free(ordered->summary.items);
    return ordered->totals;
}
