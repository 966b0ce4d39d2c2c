#include "run/notices.h"

#include <errno.h>
#include <inttypes.h>

#define NOTHING_LEFT "the globs left nothing to search; "

/* A reader that has gone needs no message. Usually SIGPIPE ends the run before this. */
void check_output(struct ordered_output *ordered)
{
    if (!ferror(ordered->file) || ordered->is_closed)
        return;
    int cause = errno;
    progress_wipe(&ordered->progress);
    if (cause != EPIPE)
        report("write error: %s", strerror(cause));
    ordered->is_closed = ordered->totals.trouble = true;
}

void flush_results(struct ordered_output *ordered)
{
    fflush(ordered->file);
    check_output(ordered);
}

void tell(struct ordered_output *ordered, const struct input *input, const char *message)
{
    spoil_recording(input);
    if (ordered->search->is_repeat)
        return;
    flush_results(ordered);
    progress_wipe(&ordered->progress);
    report("%s: %s", input->label.whole, message);
}

/* Each query of a joint search meets the same damage, and may earn the same hint. */
static bool was_told(struct ordered_output *ordered, const struct input *input, const char *message)
{
    struct node *named = input->source.node->named;
    if (!input->search->is_joint)
        return false;
    if (ordered->told.node != named) {
        node_release(ordered->told.node);
        intern_free(&ordered->told.messages);
        ordered->told.node = node_hold(named);
    }
    size_t known = intern_count(&ordered->told.messages);
    return intern_add(&ordered->told.messages, message, strlen(message)) < known;
}

/* An offset in decoded text says nothing of how many stored bytes follow it. */
static uint64_t bytes_concerned(const struct input *input, const struct diagnostic *diagnostic)
{
    const struct node *node = input->source.node;
    uint64_t size = node_has_regions(node)           ? node_size(node)
                    : input->source.by_position      ? input->source.size
                    : node->metadata.has_size        ? node->metadata.size
                    : node->named->metadata.has_size ? node->named->metadata.size
                                                     : input->totals.bytes;
    bool is_rest = diagnostic->severity == SEVERITY_ERROR && !node->is_decompressed &&
                   !node_has_regions(node) && diagnostic->offset < size;
    return diagnostic->bytes > 0 ? diagnostic->bytes : is_rest ? size - diagnostic->offset : size;
}

/* Another shard may have made copies from the image that an input belongs to. */
static bool may_hold_extracted(const struct search *search, const struct node *node)
{
    return node->named->holds_extracted ||
           (search->extraction && search->shard.count > 1 && search->read.open.opens_disks && node->parent &&
            node->depth == 0 && node != node->named);
}

/* Every hint, warning and error about an input comes through here. Returns false if it is not new. */
static bool record(struct ordered_output *ordered, const struct input *input, struct diagnostic diagnostic)
{
    struct node *named = input->source.node->named;
    spoil_recording(input);
    if (diagnostic.severity == SEVERITY_ERROR)
        ordered->totals.trouble = true;
    else
        note_warning();
    if (was_told(ordered, input, diagnostic.message))
        return false;
    if (diagnostic.severity == SEVERITY_ERROR && diagnostic.reason == REASON_DAMAGED &&
        may_hold_extracted(ordered->search, input->source.node) && !named->has_error &&
        !extraction_note_damage(ordered->search->extraction, &input->label, diagnostic.message))
        tell(ordered, input, "the manifest could not be written");
    named->has_error |= diagnostic.severity == SEVERITY_ERROR;
    if (ordered->search->coverage)
        coverage_add(ordered->search->coverage,
                     (struct coverage_row){.file = input->label.whole,
                                           .diagnostic = diagnostic,
                                           .bytes = bytes_concerned(input, &diagnostic),
                                           .metadata = &input->source.node->metadata});
    return true;
}

static void print_warning(struct ordered_output *ordered, const struct input *input, const char *kind,
                          const char *message)
{
    flush_results(ordered);
    progress_wipe(&ordered->progress);
    report_warning("%s: %s%s", input->label.whole, kind, message);
}

void tell_hint(struct ordered_output *ordered, const struct input *input, enum reason reason,
               const char *message)
{
    if (record(ordered, input,
               (struct diagnostic){.severity = SEVERITY_HINT, .reason = reason, .message = message}))
        print_warning(ordered, input, "hint: ", message);
}

void tell_warning(struct ordered_output *ordered, const struct input *input, enum reason reason,
                  const char *message)
{
    if (record(ordered, input,
               (struct diagnostic){.severity = SEVERITY_WARNING, .reason = reason, .message = message}))
        print_warning(ordered, input, "warning: ", message);
}

void tell_error(struct ordered_output *ordered, const struct input *input, enum reason reason,
                const char *message)
{
    if (record(ordered, input,
               (struct diagnostic){.severity = SEVERITY_ERROR, .reason = reason, .message = message}))
        tell(ordered, input, message);
}

/* -s is for files that cannot be read. It does not silence a search that could not be completed. Damage in a
 * member is met again by each archive around it, and is told only once; but it may have cost the archive its
 * later members, so the coverage has both. */
void tell_read_error(struct ordered_output *ordered, const struct input *input, struct diagnostic error,
                     bool is_unread)
{
    struct bytes *last = &ordered->last_trouble;
    spoil_recording(input);
    const char *member = input->source.node->member ? input->source.node->member : "";
    char *trouble =
        format_string("%" PRIu64 " %s\n%s%s", input->serial, error.message, member, *member ? "{" : "");
    bool is_new = !starts_with((struct text){last->items, last->count}, trouble, strlen(trouble)),
         is_same = !is_new && last->count == strlen(trouble);
    if (!is_same && record(ordered, input, error) && is_new && !(is_unread && ordered->search->no_messages))
        tell(ordered, input, error.message);
    last->count = 0;
    bytes_append_string(last, trouble);
    free(trouble);
}

void tell_unreadable(struct ordered_output *ordered, const struct input *input, struct extent bytes)
{
    struct error error;
    error_set(&error, "bytes %" PRIu64 " to %" PRIu64 " could not be read and were not searched", bytes.start,
              bytes.end - 1);
    if (record(ordered, input,
               (struct diagnostic){.severity = SEVERITY_ERROR,
                                   .reason = REASON_DAMAGED,
                                   .bytes = bytes.end - bytes.start,
                                   .message = error.message}))
        tell(ordered, input, error.message);
}

void note_skipped(struct ordered_output *ordered, const struct input *input)
{
    struct diagnostic note = {
        .severity = SEVERITY_HINT, .reason = REASON_SKIPPED, .message = "-I left it out as binary"};
    spoil_recording(input);
    if (ordered->search->coverage && !(input->entry.is_resumed && input->source.is_binary))
        coverage_add(ordered->search->coverage,
                     (struct coverage_row){.file = input->label.whole,
                                           .diagnostic = note,
                                           .bytes = bytes_concerned(input, &note),
                                           .metadata = &input->source.node->metadata});
}

void note_too_long(struct ordered_output *ordered, struct input *input, uint32_t pattern)
{
    if (ids_has(&input->totals.too_long, pattern))
        return;
    ids_add_to_set(&input->totals.too_long, pattern);
    struct error note;
    error_set(&note, "reached --max-match-length=%zu, so a longer match may have been cut short or missed",
              input->search->raw.max_length);
    pattern_blame(input->search->compiled->list, pattern, &note);
    if (record(ordered, input,
               (struct diagnostic){
                   .severity = SEVERITY_WARNING, .reason = REASON_LIMIT, .message = note.message}))
        print_warning(ordered, input, "", note.message);
}

static void tell_of_times(struct ordered_output *ordered, const struct input *input)
{
    const struct input_totals *totals = &input->totals;
    const char *outcome = input->search->times.has_window ? "are kept, whatever the window" : "have no time";
    struct error hint;
    if (totals->ambiguous_at != NOWHERE)
        error_set(&hint,
                  "the time of the line at byte %" PRIu64
                  " is ambiguous, as 03/04/26 or the zone CST is; such lines %s",
                  totals->ambiguous_at, outcome);
    else if (totals->timeless_at != NOWHERE)
        error_set(&hint,
                  "the time of the line at byte %" PRIu64
                  " is unknown, for lack of a valid stamp in it or before it; such lines %s",
                  totals->timeless_at, outcome);
    else
        return;
    tell_hint(ordered, input, REASON_UNSUPPORTED, hint.message);
}

/* The hint waits for the input's end, in case an ambiguous time
 * follows a missing one, but a live stream may have no end. */
void note_unknown_times(struct ordered_output *ordered, const struct job *job)
{
    struct input *input = job->input;
    struct input_totals *totals = &input->totals;
    const struct result *result = &job->result;
    if (!input->search->read.hints.enabled || totals->told_of_times)
        return;
    if (result->ambiguous_at != NOWHERE)
        totals->ambiguous_at =
            MIN(totals->ambiguous_at, elisions_input_offset(&job->chunk.elisions, result->ambiguous_at));
    if (result->timeless_at != NOWHERE && input->search->times.are_asked_for)
        totals->timeless_at =
            MIN(totals->timeless_at, elisions_input_offset(&job->chunk.elisions, result->timeless_at));
    if (!job->is_live || MIN(totals->timeless_at, totals->ambiguous_at) == NOWHERE)
        return;
    if (totals->timeless_at < totals->ambiguous_at)
        totals->ambiguous_at = NOWHERE;
    tell_of_times(ordered, input);
    totals->told_of_times = true;
}

void give_hint(struct ordered_output *ordered, const struct input *input, struct diagnostic hint)
{
    const struct search *search = ordered->search;
    if (!record(ordered, input, hint))
        return;
    if (!search->coverage &&
        (hint.offset != WHOLE_INPUT || (input->entry.is_named && !input->source.node->member))) {
        print_warning(ordered, input, "hint: ", hint.message);
        return;
    }
    ordered->hints.is_due |= input->entry.is_named || input->search->read.counts_opaque;
    if (ordered->hints.count++ == 0)
        ordered->hints.first = format_string("%s: %s", input->label.whole, hint.message);
}

/* The coverage has it for each input that adds much to it, or else under no name. */
static void give_hint_of_search(struct ordered_output *ordered, const char *hint, uint64_t bytes)
{
    const struct search *search = ordered->search;
    for (size_t i = 0; search->coverage && i < ordered->opaque_files.count; i++)
        coverage_add(search->coverage,
                     (struct coverage_row){
                         .file = ordered->opaque_files.items[i].name,
                         .diagnostic = {.severity = SEVERITY_HINT, .reason = REASON_OPAQUE, .message = hint},
                         .bytes = ordered->opaque_files.items[i].bytes});
    if (search->coverage && ordered->opaque_files.count == 0)
        coverage_add(search->coverage,
                     (struct coverage_row){
                         .file = "",
                         .diagnostic = {.severity = SEVERITY_HINT, .reason = REASON_OPAQUE, .message = hint},
                         .bytes = bytes});
    report_warning("hint: %s", hint);
}

void sum_up_hints(struct ordered_output *ordered)
{
    uint64_t count = ordered->hints.count;
    const struct search *search = ordered->search;
    bool is_due = ordered->hints.is_due || !ordered->totals.selected || search->is_sweep || search->is_strict;
    if (count > 0 && search->coverage)
        report_warning("hint: matches may have been missed in %" PRIu64 " file%s; see %s", count,
                       count > 1 ? "s" : "", search->coverage->path);
    else if (count == 1 && is_due)
        report_warning("hint: a match may have been missed in %s", ordered->hints.first);
    else if (count > 1 && is_due)
        report_warning("hint: matches may have been missed in %" PRIu64
                       " files, such as %s; --coverage lists them all",
                       count, ordered->hints.first);
    free(ordered->hints.first);
    if (ordered->totals.inputs == 0 && !ordered->totals.trouble && search->walk.files.count > 0 &&
        search->shard.count <= 1 && (search->read.counts_opaque || search->is_strict) &&
        search->read.hints.enabled)
        give_hint_of_search(ordered,
                            search->read.locates ? NOTHING_LEFT
                                "they go by the image's name, and under --image-files by those of its files"
                            : search->read.decompress ? NOTHING_LEFT
                                "in an archive they go by its members' names"
                                                      : NOTHING_LEFT "they go by each file's own name",
                            0);
}

/* An input's streams are decoded after the input has been summed up, so under --embedded there is one account
 * for the whole search. */
void sum_up_carving(struct ordered_output *ordered)
{
    struct totals *totals = &ordered->totals;
    struct error hint;
    totals->opaque_bytes -= MIN(totals->opaque_bytes, ordered->carved_bytes);
    if (ordered->search->read.open.carves_with && ordered->search->read.hints.enabled &&
        opaque_hint(&(struct opaque_account){.bytes = totals->opaque_bytes},
                    totals->bytes + ordered->sampled_bytes,
                    ordered->search->shard.count > 1 ? "this shard's input" : "the input",
                    "--pre can hand a file to a tool that decodes it", &hint))
        give_hint_of_search(ordered, hint.message, totals->opaque_bytes);
    for (size_t i = 0; i < ordered->opaque_files.count; i++)
        free(ordered->opaque_files.items[i].name);
    free(ordered->opaque_files.items);
}

/* A warning about a stream's end counts only if all of the stream was wanted. */
static bool is_due(const struct input *input, const struct diagnostic *diagnostic)
{
    return (diagnostic->offset == WHOLE_INPUT && diagnostic->severity == SEVERITY_WARNING) ||
           (input->search->read.hints.enabled &&
            (diagnostic->offset == WHOLE_INPUT ? input->entry.start == 0
                                               : input->totals.answered_at == NOWHERE));
}

/* Every shard that opens a split file learns the same of it as a whole, and the first lists that. */
static bool is_listed_by_earlier_shard(const struct ordered_output *ordered, const struct input *input,
                                       const struct diagnostic *diagnostic)
{
    return ordered->search->coverage && input->entry.is_resumed && input->source.is_open &&
           diagnostic->offset == WHOLE_INPUT;
}

void tell_diagnostics(struct ordered_output *ordered, const struct input *input, uint64_t answer)
{
    const struct diagnostics *list = &input->source.node->diagnostics;
    for (size_t i = 0; i < list->count; i++) {
        const struct diagnostic *diagnostic = &list->items[i];
        if (is_listed_by_earlier_shard(ordered, input, diagnostic))
            continue;
        if (diagnostic->severity == SEVERITY_ERROR && source_is_near(&input->source, diagnostic, answer))
            tell_read_error(ordered, input, *diagnostic, input->totals.bytes == 0);
        else if (diagnostic->severity == SEVERITY_WARNING && is_due(input, diagnostic) &&
                 record(ordered, input, *diagnostic))
            print_warning(ordered, input, "warning: ", diagnostic->message);
    }
}

/* A known format has a better message than the account of opaque bytes. That counts only for an input that
 * was wanted to its end, because workers may have sampled past an early answer. */
void tell_hints(struct ordered_output *ordered, const struct input *input)
{
    const struct source *source = &input->source;
    const struct diagnostics *list = &source->node->diagnostics;
    const struct read_options *read = &input->search->read;
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].severity == SEVERITY_HINT && is_due(input, &list->items[i]))
            give_hint(ordered, input, list->items[i]);
    if (!input->totals.told_of_times)
        tell_of_times(ordered, input);
    struct error hint;
    const char *advice = source->opaque.volumes.count > 0 && !source->node->member
                             ? "--image-files opens the files on it, and --embedded the streams in it"
                             : "try --embedded, or --pre with a tool that decodes it";
    bool has_opaque = source->opaque.bytes > 0 && input->totals.answered_at == NOWHERE;
    if (source->carved_bytes > 0 || (has_opaque && ordered->search->read.open.carves_with))
        spoil_recording(input); /* they count towards the hint at the search's end */
    uint64_t searched = MAX(input->totals.bytes, source->opaque.sampled_bytes),
             bytes = has_opaque ? MIN(source->opaque.bytes, searched) : 0;
    ordered->sampled_bytes += searched - input->totals.bytes;
    ordered->totals.opaque_bytes += input->search->number == 0 ? bytes : 0;
    if (!has_opaque || !read->hints.enabled || list->count > 0 ||
        !opaque_hint(&source->opaque, searched, "it", advice, &hint))
        return;
    if (!ordered->search->read.open.carves_with)
        give_hint(
            ordered, input,
            (struct diagnostic){
                .severity = SEVERITY_HINT, .reason = REASON_OPAQUE, .bytes = bytes, .message = hint.message});
    else if (ordered->search->coverage && input->search->number == 0)
        ARRAY_PUSH(ordered->opaque_files,
                   (struct opaque_file){.name = copy_string(input->label.whole), .bytes = bytes});
}
