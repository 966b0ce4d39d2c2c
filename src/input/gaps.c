#include "input/gaps.h"

#include "input/mapped_blob.h"
#include "input/spool.h"

enum { MOST_IN_MEMORY = 16 << 20 };

struct gaps {
    struct tap tap;
    struct extents covered;

    /* Of a stream. */
    bool is_stream;
    uint64_t seen;            /* all before this offset has been stepped over */
    size_t next_cover;        /* no earlier one reaches past that */
    struct spool *spool;      /* NULL until there is something to copy */
    struct mapped_blob *copy; /* puts the spool's bytes back at their offsets */
    struct error error;
};

static void create_copy(struct gaps *gaps)
{
    if (gaps->spool)
        return;
    gaps->spool = spool_create(MOST_IN_MEMORY);
    gaps->copy = mapped_blob_create(&gaps->spool->blob, UINT64_MAX);
    blob_release(&gaps->spool->blob);
}

/* Most of a tar's headers and padding is zeros, which need no room. */
static void copy_bytes(struct gaps *gaps, struct text bytes, uint64_t offset)
{
    for (; bytes.length > 0 && bytes.bytes[0] == 0; offset++)
        bytes = text_after(bytes, 1);
    while (bytes.length > 0 && bytes.bytes[bytes.length - 1] == 0)
        bytes.length--;
    if (bytes.length == 0 || failed(&gaps->error))
        return;
    create_copy(gaps);
    uint64_t place = gaps->spool->blob.size;
    if (spool_append(gaps->spool, bytes, &gaps->error)) {
        mapped_blob_add(gaps->copy, offset, IN_NO_BLOCK);
        mapped_blob_add(gaps->copy, offset + bytes.length, place);
    }
}

/* A stream's covers come in order. After a rewind it steps over some bytes a second time. */
static void see(struct tap *tap, struct text bytes, uint64_t offset)
{
    struct gaps *gaps = (struct gaps *)tap;
    uint64_t end = offset + bytes.length;
    for (uint64_t at = MAX(offset, gaps->seen); at < end;) {
        struct extent cover = gaps->next_cover < gaps->covered.count ? gaps->covered.items[gaps->next_cover]
                                                                     : (struct extent){end, end};
        if (at < cover.start)
            copy_bytes(gaps, (struct text){bytes.bytes + (at - offset), (size_t)(MIN(cover.start, end) - at)},
                       at);
        at = MAX(at, cover.end);
        if (at >= end)
            break;
        gaps->next_cover++;
    }
    gaps->seen = MAX(gaps->seen, end);
}

/* A carved stream has a name like gzip@70001. */
static bool may_hold_requested_stream(const struct node *node)
{
    return node->options->carves_with && node->request == HOLDS_REQUESTED && node->interest == WANTS_ALL &&
           node->requested[strcspn(node->requested, "@{/")] == '@';
}

void gaps_begin(struct node *node)
{
    if (node->gaps || !node->options->searches_gaps ||
        !(node_is_wanted(node) || may_hold_requested_stream(node)))
        return;
    node->gaps = allocate(1, sizeof *node->gaps);
    *node->gaps = (struct gaps){.tap.see = see, .is_stream = !node->blob};
    if (!node->blob)
        node->stream->tap = &node->gaps->tap;
}

/* The last cover may have grown. */
static void look_again_at_last(struct gaps *gaps)
{
    gaps->next_cover = MIN(gaps->next_cover, gaps->covered.count - (gaps->covered.count > 0));
}

void gaps_cover(struct gaps *gaps, struct extent extent)
{
    if (!gaps)
        return;
    look_again_at_last(gaps);
    extents_add(&gaps->covered, extent);
}

void gaps_uncover_from(struct gaps *gaps, uint64_t offset)
{
    if (!gaps)
        return;
    struct extents *covered = &gaps->covered;
    offset = MAX(offset, gaps->seen);
    while (covered->count > 0 && covered->items[covered->count - 1].start >= offset)
        covered->count--;
    if (covered->count > 0)
        covered->items[covered->count - 1].end = MIN(covered->items[covered->count - 1].end, offset);
    look_again_at_last(gaps);
}

struct node *node_of_gaps(struct node *parent, struct blob *blob, struct extents covered)
{
    struct extents left = {0};
    extents_order(&covered);
    extents_add_gaps(&left, (struct extent){0, blob->size}, &covered);
    struct node *node = left.count > 0 ? node_create_child(parent, NODE_GAPS) : NULL;
    for (size_t i = 0; i < left.count; i++)
        ARRAY_PUSH(node->regions, (struct region){.extent = left.items[i]});
    if (node) {
        node->blob = blob_hold(blob);
        node->was_judged = parent->was_judged;
        node->has_zip_headers = parent->has_zip_headers;
    }
    free(left.items);
    free(covered.items);
    return node;
}

static struct blob *finish_copy(struct gaps *gaps, struct reader *stream)
{
    const struct extents *covered = &gaps->covered;
    if (covered->count == 0 || covered->items[covered->count - 1].end < UINT64_MAX)
        while (reader_skip_padding(stream))
            reader_skip(stream, reader_peek(stream, 0).length);
    create_copy(gaps);
    gaps->copy->blob.size = MAX(gaps->seen, reader_offset(stream));
    mapped_blob_add(gaps->copy, gaps->copy->blob.size, IN_NO_BLOCK);
    return &gaps->copy->blob;
}

struct node *gaps_finish(struct node *node)
{
    struct gaps *gaps = node->gaps;
    if (!gaps)
        return NULL;
    struct blob *blob = gaps->is_stream ? finish_copy(gaps, node->stream) : node->blob;
    struct node *child = node_of_gaps(node, blob, gaps->covered);
    gaps->covered = (struct extents){0};
    if (child && failed(&gaps->error)) {
        (void)REFUSE(&gaps->error, REASON_LIMIT, "not all of its own bytes were searched: %s",
                     gaps->error.message);
        node_add_error(child, &gaps->error, WHOLE_INPUT);
    }
    gaps_drop(node);
    return child;
}

void gaps_drop(struct node *node)
{
    struct gaps *gaps = node->gaps;
    if (!gaps)
        return;
    if (gaps->is_stream && node->stream->tap == &gaps->tap)
        node->stream->tap = NULL;
    blob_release(gaps->copy ? &gaps->copy->blob : NULL);
    free(gaps->covered.items);
    free(gaps);
    node->gaps = NULL;
}
