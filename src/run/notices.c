#include "run/notices.h"

#include <errno.h>
#include <inttypes.h>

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
    if (ordered->search->is_repeat)
        return;
    flush_results(ordered);
    progress_wipe(&ordered->progress);
    report("%s: %s", input->label.whole, message);
}

void tell_warning(struct ordered_output *ordered, const struct input *input, const char *kind,
                  const char *message)
{
    flush_results(ordered);
    progress_wipe(&ordered->progress);
    report_warning("%s: %s%s", input->label.whole, kind, message);
}

/* -s is for files that cannot be read. It does not silence a search that could not be completed. */
void tell_error(struct ordered_output *ordered, const struct input *input, const char *message,
                bool about_reading)
{
    ordered->totals.trouble = true;
    if (!about_reading || !ordered->search->no_messages)
        tell(ordered, input, message);
}

/* Damage in a member is met again by each archive around it, and is told only once. */
void tell_read_error(struct ordered_output *ordered, const struct input *input, const char *message,
                     bool is_unread)
{
    struct bytes *last = &ordered->last_trouble;
    const char *member = input->source.node->member ? input->source.node->member : "";
    char *trouble = format_string("%" PRIu64 " %s\n%s%s", input->serial, message, member, *member ? "{" : "");
    if (!starts_with((struct text){last->items, last->count}, trouble, strlen(trouble)))
        tell_error(ordered, input, message, is_unread);
    last->count = 0;
    bytes_append_string(last, trouble);
    free(trouble);
}

void note_too_long(struct ordered_output *ordered, struct input *input, uint32_t pattern)
{
    if (ids_has(&input->totals.too_long, pattern))
        return;
    ids_add_to_set(&input->totals.too_long, pattern);
    struct error note;
    error_set(&note, "reached --max-match-length=%zu, so a longer match may have been cut short or missed",
              ordered->search->raw.max_length);
    pattern_blame(ordered->search->compiled->list, pattern, &note);
    tell_warning(ordered, input, "", note.message);
}

/* A named file gets its own hint. The others are many, and share one line at the end. That is left out if
 * something matched, unless the user asked for things to be opened, or for a strict account. */
static void give_hint(struct ordered_output *ordered, const struct input *input, const char *hint)
{
    note_warning();
    if (input->entry.is_named && !input->source.node->member) {
        tell_warning(ordered, input, "hint: ", hint);
        return;
    }
    ordered->hints.is_due |= input->entry.is_named;
    if (ordered->hints.count++ == 0)
        ordered->hints.first = format_string("%s: %s", input->label.whole, hint);
}

void sum_up_hints(struct ordered_output *ordered)
{
    uint64_t count = ordered->hints.count;
    const struct search *search = ordered->search;
    bool is_due = ordered->hints.is_due || !ordered->totals.selected || search->read.counts_opaque ||
                  search->is_sweep || search->is_strict;
    if (count == 1 && is_due)
        report_warning("hint: a match may have been missed in %s", ordered->hints.first);
    else if (count > 1 && is_due)
        report_warning("hint: matches may have been missed in %" PRIu64 " files, such as %s", count,
                       ordered->hints.first);
    free(ordered->hints.first);
    if (ordered->totals.inputs == 0 && !ordered->totals.trouble && search->walk.files.count > 0 &&
        search->shard.count <= 1 && (search->read.counts_opaque || search->is_strict) &&
        search->read.hints.enabled)
        report_warning("hint: the globs left nothing to search; %s",
                       search->read.locates
                           ? "they go by the image's name, and under --image-files by those of its files"
                       : search->read.decompress ? "in an archive they go by its members' names"
                                                 : "they go by each file's own name");
}

/* An input's streams are decoded after the input has been summed up, so under --embedded there is one account
 * for the whole search. */
void sum_up_carving(struct ordered_output *ordered)
{
    struct totals *totals = &ordered->totals;
    struct error hint;
    totals->opaque_bytes -= MIN(totals->opaque_bytes, ordered->carved_bytes);
    if (ordered->search->read.open.carves_with && ordered->search->read.hints.enabled &&
        opaque_hint(&(struct opaque_account){.bytes = totals->opaque_bytes}, totals->bytes, "the input",
                    "--pre can hand a file to a tool that decodes it", &hint))
        report_warning("hint: %s", hint.message);
}

/* A warning about a stream's end counts only if all of the stream was wanted. */
static bool is_due(const struct ordered_output *ordered, const struct input *input,
                   const struct diagnostic *diagnostic)
{
    return (diagnostic->offset == WHOLE_INPUT && diagnostic->severity == SEVERITY_WARNING) ||
           (ordered->search->read.hints.enabled &&
            (diagnostic->offset == WHOLE_INPUT ? input->entry.start == 0
                                               : input->totals.answered_at == NOWHERE));
}

void tell_diagnostics(struct ordered_output *ordered, const struct input *input, uint64_t answer)
{
    const struct diagnostics *list = &input->source.node->diagnostics;
    for (size_t i = 0; i < list->count; i++) {
        const struct diagnostic *diagnostic = &list->items[i];
        if (diagnostic->severity == SEVERITY_ERROR && source_is_near(&input->source, diagnostic, answer))
            tell_read_error(ordered, input, diagnostic->message, input->totals.bytes == 0);
        else if (diagnostic->severity == SEVERITY_WARNING && is_due(ordered, input, diagnostic))
            tell_warning(ordered, input, "warning: ", diagnostic->message);
    }
}

/* A known format has a better message than the account of opaque bytes. That counts only for an input that
 * was wanted to its end, because workers may have sampled past an early answer. */
void tell_hints(struct ordered_output *ordered, const struct input *input)
{
    const struct source *source = &input->source;
    const struct diagnostics *list = &source->node->diagnostics;
    const struct read_options *read = &ordered->search->read;
    for (size_t i = 0; i < list->count; i++) {
        const struct diagnostic *hint = &list->items[i];
        if (hint->severity == SEVERITY_HINT && is_due(ordered, input, hint) && hint->offset == WHOLE_INPUT)
            give_hint(ordered, input, hint->message);
        else if (hint->severity == SEVERITY_HINT && is_due(ordered, input, hint))
            tell_warning(ordered, input, "hint: ", hint->message);
    }
    struct error hint;
    const char *advice = source->opaque.volumes.count > 0 && !source->node->member
                             ? "--image-files opens the files on it, and --embedded the streams in it"
                             : "try --embedded, or --pre with a tool that decodes it";
    bool has_opaque = source->opaque.bytes > 0 && input->totals.answered_at == NOWHERE;
    ordered->totals.opaque_bytes += has_opaque ? MIN(source->opaque.bytes, input->totals.bytes) : 0;
    if (has_opaque && read->hints.enabled && list->count == 0 && !read->open.carves_with &&
        opaque_hint(&source->opaque, input->totals.bytes, "it", advice, &hint))
        give_hint(ordered, input, hint.message);
}
