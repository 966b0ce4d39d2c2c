#include "input/source.h"

#include <unistd.h>

#include "input/sharing.h"

void source_look_past(struct source *source, uint64_t answer)
{
    struct reader *reader = source->reader;
    while (reader && source->lookout > 0 && answer != UINT64_MAX && !reader->ended &&
           reader->pulled - MIN(reader->pulled, answer) <= source->lookout) {
        reader_skip(reader, reader_peek(reader, 0).length);
        reader_peek(reader, 1);
    }
}

bool source_is_near(const struct source *source, const struct diagnostic *diagnostic, uint64_t answer)
{
    return diagnostic->offset - MIN(diagnostic->offset, answer) <= source->lookout;
}

void source_branch(struct source *source, struct source *rest)
{
    *rest = CLOSED_SOURCE;
    rest->traversal = source->traversal;
    rest->is_live = source->is_live;
    source->traversal = NULL;
    if (source
            ->by_position) /* others may still be reading it, and the traversal has a descriptor of its own */
        return;
    rest->descriptor = source->descriptor;
    rest->cancel = source->cancel;
    source->descriptor = source->cancel = -1;
}

void source_end(struct source *source, struct source *rest)
{
    struct reader *reader = source->reader;
    if (reader) {
        struct error error = {0};
        uint64_t offset = source->is_undecoded ? WHOLE_INPUT : reader->ended ? reader->pulled : END_OF_INPUT;
        if (reader_warning(reader))
            diagnostics_add(&source->node->diagnostics, *reader_warning(reader));
        reader_close(reader, &error);
        node_add_error(source->node, &error, offset);
        source->reader = NULL;
    }
    if (source->traversal)
        source_branch(source, rest);
}

bool source_enter_region(struct source *source, const struct read_options *options)
{
    while (source->regions && source->next_region < source->regions->count) {
        struct region region = source->regions->items[source->next_region++];
        uint64_t lead =
            options->terminator < 0 ? MIN(MIN(region.lead, region.extent.start), options->context_after) : 0;
        uint64_t start = MAX(region.extent.start - lead, source->wanted.start),
                 end = MIN(region.extent.end, source->wanted.end);
        if (start < end) {
            source->bounds = region.extent;
            source->next = start;
            source->end = end;
            return true;
        }
    }
    return false;
}

uint64_t source_line_limit(const struct source *source, uint64_t offset)
{
    const struct regions *regions = source->regions;
    size_t low = 0;
    if (!regions)
        return UINT64_MAX;
    for (size_t high = regions->count; low < high;)
        if (regions->items[(low + high) / 2].extent.start <= offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low > 0 ? regions->items[low - 1].extent.end : 0;
}

uint64_t source_end_of_run(const struct source *source, uint64_t offset, bool is_hole)
{
    if (source->blob)
        return source->blob->end_of_run(source->blob, source->origin + offset, is_hole) - source->origin;
    return end_of_file_run(source->descriptor, source->origin + offset,
                           source->origin + MAX(source->size, offset), is_hole) -
           source->origin;
}

void source_close(struct source *source)
{
    struct error unheard; /* source_end has told it, unless the whole search has stopped */
    unheard.message[0] = '\0';
    end_sharing(source);
    locator_free(source->locator);
    header_filter_release(source->filter);
    reader_close(source->reader, &unheard);
    if (source->node)
        node_close(source->node, &unheard);
    traversal_close(source->traversal);
    if (source->descriptor >= 0)
        close(source->descriptor);
    if (source->cancel >= 0)
        close(source->cancel);
    source->locator = NULL;
    source->filter = NULL;
    source->reader = NULL;
    source->blob = NULL;
    source->traversal = NULL;
    source->descriptor = source->cancel = -1;
}
