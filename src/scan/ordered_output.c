#include "scan/ordered_output.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "input/descriptor.h"
#include "output/json.h"

struct ordered_output ordered_output_open(const struct search *search)
{
    struct ordered_output ordered = {search, .on_terminal = isatty(STDOUT_FILENO),
                                     .progress = progress_begin(search->progress),
                                     .expected_bytes = UINT64_MAX};
    ordered.sink_state = search->sink->begin ? search->sink->begin(search->compiled->list) : NULL;
    return ordered;
}

/* A reader that has gone is no news to anyone. Usually SIGPIPE ends the run before this. */
static void check_output(struct ordered_output *ordered)
{
    if (!ferror(stdout) || ordered->is_closed)
        return;
    int cause = errno;
    progress_wipe(&ordered->progress);
    if (cause != EPIPE)
        report("write error: %s", strerror(cause));
    ordered->is_closed = ordered->totals.trouble = true;
}

static void emit(struct ordered_output *ordered, const uint8_t *bytes, size_t length)
{
    if (length == 0 || ordered->is_closed)
        return;
    if (ordered->on_terminal)
        progress_wipe(&ordered->progress);
    fwrite(bytes, 1, length, stdout);
    check_output(ordered);
}

static void flush(struct ordered_output *ordered)
{
    fflush(stdout);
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

static void tell(struct ordered_output *ordered, const struct input *input, const char *message)
{
    flush(ordered);
    progress_wipe(&ordered->progress);
    report("%s: %s", input->label.whole, message);
}

static void tell_doubt(struct ordered_output *ordered, const struct input *input, const char *kind,
                       const char *message)
{
    flush(ordered);
    progress_wipe(&ordered->progress);
    report_doubt("%s: %s%s", input->label.whole, kind, message);
}

/* -s is for files that cannot be read. It does not silence a search that could not be completed. */
static void complain(struct ordered_output *ordered, const struct input *input, const char *message,
                     bool about_reading)
{
    ordered->totals.trouble = true;
    if (!about_reading || !ordered->search->no_messages)
        tell(ordered, input, message);
}

/* Damage in a member is met again by each archive around it, and is told only once. */
static void complain_of_reading(struct ordered_output *ordered, const struct input *input,
                                const char *message, bool is_unread)
{
    struct bytes *last = &ordered->last_trouble;
    const char *member = input->source.member ? input->source.member : "";
    char *trouble =
        format_string("%" PRIu64 " %s\n%s%s", input->serial, message, member, *member ? "\n" : "");
    if (!starts_with((struct text){last->items, last->count}, trouble, strlen(trouble)))
        complain(ordered, input, message, is_unread);
    last->count = 0;
    bytes_append_string(last, trouble);
    free(trouble);
}

bool ordered_output_write(struct ordered_output *ordered, struct job *job, struct text more)
{
    const struct record *record = &job->input->record;
    if (record->is_finished || record->is_binary)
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

static void note_too_long(struct ordered_output *ordered, struct input *input, uint32_t pattern)
{
    if (ids_has(&input->record.too_long, pattern))
        return;
    ids_add_to_set(&input->record.too_long, pattern);
    struct error note;
    error_set(&note, "reached --max-match-length=%zu, so a longer match may have been cut short or missed",
              ordered->search->raw.max_length);
    pattern_blame(ordered->search->compiled->list, pattern, &note);
    tell_doubt(ordered, input, "", note.message);
}

/* Returns whether the input has given all that is wanted of it. */
static bool count_selected(struct ordered_output *ordered, struct record *record, const struct result *result)
{
    const struct search *search = ordered->search;
    bool lists = prints_matches(search), wants_first = search->sink->need == NEED_ANY || record->is_binary;
    record->answered_at =
        MIN(record->answered_at, MIN(wants_first ? result->first_at : NOWHERE, result->last_at));
    record->binary_matched |=
        lists && (result->selected_in_binary > 0 || (record->is_binary && result->selected > 0));
    record->selected =
        MIN(record->selected + result->selected + result->selected_in_binary, search->max_count);
    record->is_binary |= lists && result->meets_nul;
    record->hid_lines |= result->hid_lines;
    ordered->has_groups |= record->binary_matched; /* as in GNU grep */
    ordered->totals.selected |= record->selected > 0;
    if (lists)
        return record->binary_matched || (record->selected == search->max_count &&
                                          (record->listing.after_left == 0 || record->is_binary));
    return record->selected >= (search->sink->need == NEED_ANY ? 1 : search->max_count);
}

static void note_unreadable(struct input *input, const struct chunk *chunk)
{
    for (size_t i = 0; i < chunk->unreadable.count; i++) {
        struct extent bad = chunk->unreadable.items[i];
        uint64_t origin = input->source.origin;
        bad = (struct extent){MAX(bad.start, origin + chunk->claim.start),
                              MIN(bad.end, origin + chunk->claim.end)};
        if (bad.start < bad.end)
            extents_add(&input->record.unreadable, (struct extent){bad.start - origin, bad.end - origin});
    }
}

static void take_result(struct ordered_output *ordered, struct job *job)
{
    struct input *input = job->input;
    struct record *record = &input->record;
    const struct result *result = &job->result;
    bool was_text = !record->is_binary && !input->source.is_binary;
    ordered_output_write(ordered, job, (struct text){0});
    record->bytes += result->bytes;
    ordered->totals.bytes += result->bytes;
    ordered->totals.gpu_bytes += result->on_gpu ? result->bytes : 0;
    if (ordered->search->sink->commit)
        ordered->search->sink->commit(ordered->sink_state, &job->tally);
    for (size_t i = 0; i < job->too_long.count; i++)
        note_too_long(ordered, input, job->too_long.items[i]);
    note_unreadable(input, &job->chunk);
    if (failed(&result->warning) && !record->has_warned)
        complain(ordered, input, result->warning.message, false);
    record->has_warned |= failed(&result->warning);
    bool lost_output = result->sink_failed && !record->is_binary,
         satisfied = count_selected(ordered, record, result);
    if ((!satisfied || lost_output) && failed(&result->error))
        complain(ordered, input, result->error.message, false);
    else if (!satisfied && failed(&job->chunk.error))
        complain_of_reading(ordered, input, job->chunk.error.message,
                            !input->source.is_open || input->record.selected + result->bytes == 0);
    if (was_text && result->meets_nul && input->entry.goes_on &&
        (record->is_binary || ordered->search->skips_binary))
        complain(ordered, input,
                 "it turns binary part-way, which later shards cannot know; use -a with --shard", false);
    record->is_finished =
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
    const struct record *record = &input->record;
    bool has_enough = record->selected == search->max_count, wants_any = search->sink->need == NEED_ANY;
    bool stopped = has_enough && !wants_any && search->sink->need != NEED_PATTERNS;
    if (!source->is_live)
        lseek(STDIN_FILENO, stopped ? (off_t)(source->origin + MIN(record->selected_to, source->size)) : 0,
              stopped ? SEEK_SET : SEEK_END);
    if (!source->is_live || !record->is_finished || has_enough || search->sink->ends_search ||
        (wants_any && !output_is_dropped()))
        return;
    struct error unheard = {0}; /* nothing more was wanted of it */
    struct reader *rest = reader_of_descriptor(STDIN_FILENO, -1, -1);
    reader_drain(rest);
    reader_close(rest, &unheard);
}

/* A named file gets its own hint. The others are many, and share one line at the end. That is left out if
 * something matched, unless the user asked for things to be opened, or for a strict account. */
static void give_hint(struct ordered_output *ordered, const struct input *input, const char *hint)
{
    note_doubt();
    if (input->entry.is_named && !input->source.member) {
        tell_doubt(ordered, input, "hint: ", hint);
        return;
    }
    ordered->hints.is_due |= input->entry.is_named;
    if (ordered->hints.count++ == 0)
        ordered->hints.first = format_string("%s: %s", input->label.whole, hint);
}

static void sum_up_hints(struct ordered_output *ordered)
{
    uint64_t count = ordered->hints.count;
    const struct search *search = ordered->search;
    bool is_due = ordered->hints.is_due || !ordered->totals.selected || search->read.counts_opaque ||
                  search->is_sweep || search->is_strict;
    if (count == 1 && is_due)
        report_doubt("hint: a match may have been missed in %s", ordered->hints.first);
    else if (count > 1 && is_due)
        report_doubt("hint: matches may have been missed in %" PRIu64 " files, such as %s", count,
                     ordered->hints.first);
    free(ordered->hints.first);
    if (ordered->totals.inputs == 0 && !ordered->totals.trouble && search->walk.files.count > 0 &&
        search->shard.count <= 1 && (search->read.counts_opaque || search->is_strict) &&
        search->read.hints.enabled)
        report_doubt("hint: the globs left nothing to search; %s",
                     search->read.locates
                         ? "they go by the image's name, and under --image-files by those of its files"
                     : search->read.decompress ? "in an archive they go by its members' names"
                                               : "they go by each file's own name");
}

/* An input's streams are decoded after the input has been summed up, so under --embedded there is one account
 * for the whole search. */
static void sum_up_carving(struct ordered_output *ordered)
{
    struct totals *totals = &ordered->totals;
    struct error hint;
    totals->opaque_bytes -= MIN(totals->opaque_bytes, ordered->carved_bytes);
    if (ordered->search->read.nest.carves_with && ordered->search->read.hints.enabled &&
        opaque_hint(&(struct opaque_account){.bytes = totals->opaque_bytes}, totals->bytes, "the input",
                    "--pre can hand a file to a tool that decodes it", &hint))
        report_doubt("hint: %s", hint.message);
}

/* Where the search of the input stopped by choice, or NOWHERE. */
static uint64_t wanted_to(const struct input *input)
{
    return MIN(input->record.is_finished ? input->record.answered_at : NOWHERE, input->entry.end);
}

/* A known format has a better message than the account of opaque bytes. That counts only for an input that
 * was wanted to its end, because workers may have sampled past an early answer. */
static void tell_doubts(struct ordered_output *ordered, const struct input *input)
{
    const struct source *source = &input->source;
    struct error hint;
    const char *advice = source->opaque.volumes.count > 0 && !source->member
                             ? "--image-files opens the files on it, and --embedded the streams in it"
                             : "try --embedded, or --pre with a tool that decodes it";
    bool has_opaque = source->opaque.bytes > 0 && input->record.answered_at == NOWHERE;
    ordered->totals.opaque_bytes += has_opaque ? MIN(source->opaque.bytes, input->record.bytes) : 0;
    if (source->doubt && input->record.answered_at == NOWHERE && ordered->search->read.hints.enabled)
        tell_doubt(ordered, input, "", source->doubt);
    if (source->hint && input->entry.start == 0)
        give_hint(ordered, input, source->hint);
    else if (has_opaque && ordered->search->read.hints.enabled && !source->hint &&
             !ordered->search->read.nest.carves_with && !failed(&source->warning) &&
             !failed(&source->error) &&
             opaque_hint(&source->opaque, input->record.bytes, "it", advice, &hint))
        give_hint(ordered, input, hint.message);
}

/* A rule is named once, however many inputs it is undecided for. */
static void tell_undecided(struct ordered_output *ordered, const struct input *input)
{
    const struct trial *trial = input->trial;
    struct bytes words = {0};
    size_t named = 0;
    bytes_format(&words, "not decided (%s):", trial->why_undecided.message);
    for (const uint32_t *id = trial->undecided.items; id < trial->undecided.items + trial->undecided.count;
         id++) {
        if (!ids_has(&ordered->named_rules, *id))
            bytes_format(&words, "%s %s", named++ ? "," : "",
                         (const char *)trial->rules->all.items[*id].name.bytes);
        ids_add_to_set(&ordered->named_rules, *id);
    }
    if (named < trial->undecided.count)
        bytes_format(&words, "%s %zu of the rules named above", named ? ", and" : "",
                     trial->undecided.count - named);
    complain(ordered, input, bytes_string(&words), false);
    free(words.items);
}

static void give_verdicts(struct ordered_output *ordered, struct input *input, struct summary *summary)
{
    const struct search *search = ordered->search;
    struct trial *trial = input->trial;
    input->record.selected = MIN(trial->verdicts.count, search->max_count);
    ordered->totals.selected |= input->record.selected > 0;
    for (size_t i = 0;
         search->sink->verdict && i < input->record.selected && printer_has_room(&summary->printer); i++)
        search->sink->verdict(ordered->sink_state, &summary->printer, trial, trial->verdicts.items[i]);
    summary_end(summary);
    if (trial->undecided.count > 0)
        tell_undecided(ordered, input);
    if (trial->overflowed != NO_ID && search->read.hints.enabled) {
        const struct rule_string *string = &trial->rules->strings.items[trial->overflowed];
        struct error note;
        error_set(&note, "%s of %s has over a million hits, and as in YARA only those count",
                  (const char *)string->name.bytes,
                  (const char *)trial->rules->all.items[string->rule].name.bytes);
        tell_doubt(ordered, input, "warning: ", note.message);
    }
}

static void sum_up(struct ordered_output *ordered, struct input *input)
{
    const struct search *search = ordered->search;
    const struct record *record = &input->record;
    struct summary summary = summary_begin(ordered, &input->label);
    struct error note;
    ordered->totals.inputs += !is_slack(input);
    for (size_t i = 0; i < record->unreadable.count && record->unreadable.items[i].start <= wanted_to(input);
         i++) {
        error_set(&note, "bytes %" PRIu64 " to %" PRIu64 " could not be read and were not searched",
                  record->unreadable.items[i].start, record->unreadable.items[i].end - 1);
        complain(ordered, input, note.message, false);
    }
    if (!search->skips_binary && (record->binary_matched || record->hid_lines))
        tell(ordered, input, "binary file matches");
    if (!search->skips_binary && record->binary_matched && search->style.json)
        json_binary_match(summary.printer.out, &input->label);
    if (input->trial)
        give_verdicts(ordered, input, &summary);
    bool is_clear = !is_slack(input) && !(input->trial && input->trial->undecided.count > 0);
    if (search->sink->end_input && (record->selected > 0 || is_clear))
        search->sink->end_input(&summary.printer, record->selected);
    summary_end(&summary);
    tell_doubts(ordered, input);
    if (!input->entry.path && !input->source.member)
        leave_standard_input(search, input);
}

/* 0 if it cannot be known. */
static uint64_t expected_bytes(const struct search *search)
{
    uint64_t total = 0;
    bool known = !search->read.decompress && !search->read.encoding &&
                 search->read.nest.converters.count == 0 && search->walk.lists.count == 0;
    struct walk *walk = walk_inputs(&search->walk);
    for (struct entry entry; known && walk->next(walk, &entry, true) == WALK_FOUND; entry_free(&entry)) {
        uint64_t size = entry_size(&entry);
        known = size > 0 || !entry.must_wait;
        total += MIN(size, entry.end) - MIN(size, entry.start);
    }
    walk->close(walk);
    return known ? total / MAX(search->shard.count, 1) : 0;
}

void ordered_output_retire(struct ordered_output *ordered, struct job *job)
{
    struct input *input = job->input;
    if (job->result.is_fatal && !input->record.is_finished) {
        ordered_output_write(ordered, job, (struct text){0});
        complain(ordered, input, job->result.error.message, false);
        ordered->is_closed = true;
        return;
    }
    if (input->entry.is_loop && !ordered->search->no_messages)
        tell(ordered, input, "warning: recursive directory loop");
    if (!input->record.is_finished)
        take_result(ordered, job);
    if (job->chunk.is_last && source_has_failed_near(&input->source, wanted_to(input)))
        complain_of_reading(ordered, input, input->source.error.message, input->record.bytes == 0);
    if (job->chunk.is_last && failed(&input->source.warning))
        tell_doubt(ordered, input, "warning: ", input->source.warning.message);
    ordered->carved_bytes += job->chunk.is_last ? input->source.carved_bytes : 0;
    if (job->chunk.is_last && input->source.is_open)
        sum_up(ordered, input);
    if (input->source.is_live || ordered->search->line_buffered || ordered->on_terminal)
        flush(ordered);
    ordered->is_closed |= ordered->search->sink->ends_search && ordered->totals.selected;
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
    struct summary summary = summary_begin(ordered, NULL);
    if (search->sink->end)
        search->sink->end(ordered->sink_state, &summary.printer);
    summary_end(&summary);
    flush(ordered);
    sum_up_hints(ordered);
    sum_up_carving(ordered);
    free(ordered->last_trouble.items);
    free(ordered->named_rules.items);
    free(ordered->summary.items);
    return ordered->totals;
}
