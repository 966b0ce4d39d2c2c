#include "run/ordered_output.h"

#include <unistd.h>

#include "base/system.h"
#include "run/fields.h"
#include "run/input_end.h"
#include "run/notices.h"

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
                                     .overflow.lock = PTHREAD_MUTEX_INITIALIZER,
                                     .progress = progress_begin(search->progress)};
    for (; search && search->sink->begin; search = search->next)
        ordered.sink_states[search->number] = search->sink->begin(search->compiled->list);
    return ordered;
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

static void write_overflowed(struct ordered_output *ordered, const struct job *job)
{
    struct bytes part = {0};
    struct error error = {0};
    for (size_t i = 0; i < job->overflowed.count && !ordered->is_closed; i++) {
        if (overflow_take(&ordered->overflow, job->overflowed.items[i], &part, &error))
            write_output(ordered, job->input, &part, (struct text){0});
        else
            tell_error(ordered, job->input, REASON_LIMIT, error.message);
    }
    free(part.items);
}

bool ordered_output_write(struct ordered_output *ordered, struct job *job, struct text more)
{
    if (job->was_binary || is_superfluous(job->input))
        return false;
    if (job->result.opens_group && ordered->has_groups) {
        struct summary summary = summary_begin(ordered, job->input->search, job->input);
        printer_group_separator(&summary.printer);
        summary_end(&summary);
    }
    ordered->has_groups |= job->result.opens_group;
    job->result.opens_group = false;
    write_overflowed(ordered, job);
    return write_output(ordered, job->input, &job->output, more);
}

/* A read error in a split file costs only this shard's part of it. 0 if the file is not split. */
static uint64_t bytes_lost_to_shard(const struct job *job)
{
    const struct entry *entry = &job->input->entry;
    const struct source *source = &job->input->source;
    const struct regions *regions = &source->node->regions;
    uint64_t end = MIN(entry->end, source->size),
             lost = regions->count ? 0 : end - MIN(end, job->chunk.claim.start);
    for (size_t i = 0; i < regions->count; i++) {
        struct extent region = regions->items[i].extent;
        lost += MIN(region.end, end) - MIN(MAX(region.start, entry->start), MIN(region.end, end));
    }
    return entry->split ? lost : 0;
}

/* Later jobs may be being settled, so only a final one may read the totals that settling changes. */
static void tell_of_errors(struct ordered_output *ordered, const struct job *job)
{
    const struct input *input = job->input;
    const struct search *search = input->search;
    const struct result *result = &job->result;
    bool lost_output = result->sink_failed && !job->was_binary;
    if ((!job->is_satisfied || lost_output) && failed(&result->error))
        tell_error(ordered, input, REASON_LIMIT, result->error.message);
    else if (!job->is_satisfied && failed(&job->chunk.error))
        tell_read_error(ordered, input,
                        (struct diagnostic){.severity = SEVERITY_ERROR,
                                            .reason = job->chunk.error.reason,
                                            .offset = job->chunk.claim.start,
                                            .bytes = bytes_lost_to_shard(job),
                                            .message = job->chunk.error.message},
                        !input->source.is_open || input->totals.selected + result->bytes == 0);
    if (!job->was_binary && !input->source.is_binary && result->meets_nul && input->entry.goes_on &&
        (prints_matches(search) || search->skips_binary))
        tell_error(ordered, input, REASON_LIMIT,
                   "it turns binary part-way, which later shards cannot know; use -a with --shard");
}

/* In raw bytes a shard may start before its part, to get in step with the matches. */
static uint64_t own_bytes(const struct job *job)
{
    const struct input *input = job->input;
    uint64_t start = input->entry.is_resumed && input->search->read.terminator < 0 ? input->entry.start : 0;
    return job->result.bytes - MIN(job->result.bytes, start - MIN(start, job->chunk.claim.start));
}

static void take_result(struct ordered_output *ordered, struct job *job)
{
    struct input *input = job->input;
    const struct search *search = input->search;
    struct input_totals *totals = &input->totals;
    const struct result *result = &job->result;
    ordered_output_write(ordered, job, (struct text){0});
    uint64_t on_gpu_before = MIN(totals->gpu_bytes, totals->bytes);
    totals->bytes += result->bytes;
    totals->gpu_bytes += result->gpu_bytes;
    ordered->totals.bytes += search->number == 0 ? own_bytes(job) : 0;
    if (recording_of(input) && search->number == 0)
        recording_of(input)->bytes += result->bytes;
    ordered->totals.gpu_bytes += MIN(totals->gpu_bytes, totals->bytes) - on_gpu_before;
    if (search->sink->commit)
        play_tally(&ordered->player, input, &job->tally);
    if (job->sightings.count > 0)
        search->sink->commit_sightings(ordered->sink_states[search->number], &job->sightings,
                                       input->source.node->named, input->entry.split);
    for (size_t i = 0; i < job->too_long.count; i++)
        note_too_long(ordered, input, job->too_long.items[i]);
    if (failed(&result->warning))
        tell_error(ordered, input, result->warning.reason, result->warning.message);
    ordered->has_groups |= job->is_final && totals->binary_matched; /* as in GNU grep */
    ordered->totals.selected |= search->max_count > 0 && result->selected + result->selected_in_binary > 0;
    note_unknown_times(ordered, job);
    tell_of_errors(ordered, job);
}

/* An input whose name has had its answer is read to its end, as if nothing were found in it. */
static void forget_answer(struct job *job)
{
    struct input_totals *totals = &job->input->totals;
    job->is_final = false;
    if (job->chunk.is_last) {
        totals->answered_at = NOWHERE;
        totals->unparsed_lines = 0;
        totals->has_hiding_escape = false;
        totals->doubts = (struct line_doubts){0};
    }
}

void ordered_output_pass_over(struct ordered_output *ordered, struct input_counts counts)
{
    ordered->totals.inputs += counts.inputs;
    ordered->totals.bytes += counts.bytes;
    ordered->totals.gpu_bytes += counts.gpu_bytes;
}

void ordered_output_retire(struct ordered_output *ordered, struct job *job)
{
    struct input *input = job->input;
    if (job->result.is_fatal) {
        if (!job->is_void)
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
    if (is_superfluous(input))
        forget_answer(job);
    else if (!job->is_void)
        take_result(ordered, job);
    if (job->chunk.is_last && (input->search->number == 0 || !is_superfluous(input))) {
        tell_diagnostics(ordered, input, wanted_to(input));
        ordered->carved_bytes += input->source.carved_bytes;
        if (input->source.is_open && !is_superfluous(input))
            sum_up(ordered, input);
        tell_hints(ordered, input);
        tell_hints_of_fields(ordered, input);
    }
    if (input->source.is_live || ordered->search->line_buffered || ordered->on_terminal)
        flush_results(ordered);
    ordered->is_closed |= ordered->search->sink->ends_search && ordered->totals.selected;
    if (ordered->search->deadline > 0 && !ordered->is_closed && seconds_now() > ordered->search->deadline)
        ordered->is_closed = ordered->totals.met_deadline = true;
    if (progress_is_due(&ordered->progress))
        meter_draw(&ordered->meter, ordered->search, &ordered->progress);
}

struct totals ordered_output_close(struct ordered_output *ordered)
{
    const struct search *search = ordered->search;
    if (search->progress == PROGRESS_ALWAYS && !ordered->progress.on_terminal && ordered->meter.has_begun)
        meter_draw(&ordered->meter, search, &ordered->progress);
    meter_end(&ordered->meter);
    progress_wipe(&ordered->progress);
    end_held_input(ordered);
    for (; search && search->sink->end; search = search->next) {
        struct summary summary = summary_begin(ordered, search, NULL);
        summary.printer.shard_table = ordered->search->shard.count > 1 ? search->number + 1 : 0;
        search->sink->end(ordered->sink_states[search->number], &summary.printer);
        summary_end(&summary);
    }
    flush_results(ordered);
    ordered->totals.is_finished = !ordered->is_closed;
    sum_up_hints(ordered);
    tell_of_unseen_fields(ordered);
    sum_up_carving(ordered);
    overflow_free(&ordered->overflow);
    node_release(ordered->counted);
    node_release(ordered->told.node);
    intern_free(&ordered->told.messages);
    free(ordered->last_trouble.items);
    free(ordered->summary.items);
    return ordered->totals;
}
