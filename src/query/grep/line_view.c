#include "query/grep/line_view.h"

enum { STEP = 256 << 10 };

/* Notes where the line ends among the fresh bytes, and gives a stream back what follows. Returns their length
 * in the line. */
static size_t look_for_end(struct line_view *view, struct text fresh, uint64_t offset, bool is_all)
{
    const uint8_t *end = find_line_end(view->options, fresh.bytes, fresh.length);
    if (!end && !is_all)
        return fresh.length;
    size_t length = end ? (size_t)(end - fresh.bytes) : fresh.length, used = length + (end != NULL);
    view->line_end = offset + length;
    view->ends_at_nul = end && *end != view->options->terminator;
    if (!view_can_go_back(view)) {
        reader_unread(view->source->reader, fresh.bytes + used, fresh.length - used);
        view->source->next = offset + used;
    }
    return length;
}

size_t view_fetch(const struct line_view *view, uint8_t *to, size_t size, uint64_t offset)
{
    struct chunk scratch = {0};
    if (view->held.bytes) {
        struct text rest = text_after(view->held, (size_t)(offset - view->line_start));
        memcpy(to, rest.bytes, MIN(size, rest.length));
        return MIN(size, rest.length);
    }
    size = chunk_fetch(&scratch, view->source, view->options, to, size, offset);
    free(scratch.unreadable.items);
    return size;
}

void view_trim(struct line_view *view, size_t length)
{
    uint8_t *end = (uint8_t *)view->text.bytes + length;
    view->trimmed = view->text.length - length;
    view->text.length = length;
    view->covered = *end;
    *end = (uint8_t)view->options->terminator;
}

static void untrim(struct line_view *view)
{
    if (view->trimmed > 0)
        ((uint8_t *)view->text.bytes)[view->text.length] = view->covered;
    view->text.length += view->trimmed;
    view->trimmed = 0;
}

/* A failure to read ends the line. The chunk that owns that place, or the stream's reader, reports it. */
bool view_show(struct line_view *view, uint64_t offset, size_t size)
{
    struct buffer *buffer = view->buffer;
    untrim(view);
    size = (size_t)MIN(size, view->line_end - offset);
    size_t kept = offset >= view->offset && offset < view_end(view) ? (size_t)(view_end(view) - offset) : 0;
    if (kept > 0)
        memmove(buffer->memory + buffer->end, view->text.bytes + (offset - view->offset), kept);
    else
        buffer_reset(buffer);
    uint8_t *bytes = buffer_room(buffer, MAX(size, kept), kept);
    view->offset = offset;
    view->text = (struct text){buffer->memory + buffer->end, kept};
    if (!bytes)
        return false;
    if (size > kept) {
        struct text fresh = {bytes + kept, view_fetch(view, bytes + kept, size - kept, offset + kept)};
        view->text.length += look_for_end(view, fresh, offset + kept, fresh.length < size - kept);
    }
    *(bytes - 1) = bytes[view->text.length] = (uint8_t)view->options->terminator;
    return true;
}

uint64_t view_skip_hole(struct line_view *view)
{
    const struct source *source = view->source;
    untrim(view);
    if (view->held.bytes || !source->is_sparse || view_is_last(view) || view->text.bytes[0] != 0 ||
        !is_one_run(view->text))
        return 0;
    uint64_t skipped = source->reader ? reader_skip_hole(source->reader, 1)
                                      : source_end_of_run(source, view_end(view), true) - view_end(view);
    skipped = MIN(skipped, view->line_end - view_end(view) - 1);
    view->offset += skipped;
    return skipped;
}

void view_find_end(struct line_view *view)
{
    while (view->line_end == END_UNKNOWN) {
        untrim(view);
        if (view->text.length > 0)
            view_skip_hole(view);
        if (!view_show(view, MAX(view_end(view), view->line_start), STEP))
            out_of_memory();
    }
}
