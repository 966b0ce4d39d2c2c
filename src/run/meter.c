#include "run/meter.h"

#include <math.h>

#include "base/system.h"

/* A walk that takes longer, and has more entries, goes on in a thread of its own. */
#define SECONDS_OF_COUNTING 0.05
enum { ALWAYS_COUNTED = 64 };

void meter_note_offset(struct job *job)
{
    const struct source *source = &job->input->source;
    const struct reader *reader = source->reader;
    if (!reader)
        return;
    while (reader->below)
        reader = reader->below;
    job->stored_offset = source->traversal ? traversal_offset(source->traversal) : reader_offset(reader);
}

static void advance(struct meter *meter, struct family *family, uint64_t bytes)
{
    bytes = MIN(bytes, family->size - family->done);
    family->done += bytes;
    meter->done += bytes;
}

/* The members of a zip are read side by side, so each counts by its own ratio of compression. */
void meter_add_job(struct meter *meter, const struct job *job)
{
    const struct input *input = job->input;
    const struct node *named = input->source.node->named;
    struct family *family = input->family;
    if (input->search->number > 0 || input->search->progress == PROGRESS_NEVER)
        return;
    meter->searched += job->result.bytes;
    family->size = MAX(family->size, job->entry_size);
    if (named->packed_size > 0 && named->metadata.size > 0) {
        double share = MIN((double)job->result.bytes / (double)named->metadata.size, 1.0);
        advance(meter, family, (uint64_t)(share * (double)MIN(named->packed_size, INT64_MAX)));
    } else if (input->source.by_position) {
        advance(meter, family, job->result.bytes);
    } else if (job->stored_offset > family->offset) {
        advance(meter, family, job->stored_offset - family->offset);
        family->offset = job->stored_offset;
    }
}

void meter_end_family(struct meter *meter, struct family *family)
{
    advance(meter, family, family->size);
}

/* A pipe has no size, and then there is no total. */
static void count_until(struct meter *meter, double deadline)
{
    const struct search *search = meter->search;
    for (size_t count = 0;
         meter->walk && !meter->is_stopped && (count < ALWAYS_COUNTED || seconds_now() < deadline); count++) {
        struct entry entry;
        bool has_ended = meter->walk->next(meter->walk, &entry, true) != WALK_FOUND;
        if (has_ended) {
            meter->total = meter->counted / MAX(search->shard.count, 1);
        } else {
            uint64_t size = entry_size(&entry, &search->read.open);
            meter->counted += MIN(size, entry.end) - MIN(size, entry.start);
            has_ended = size == 0 && entry.must_wait;
            entry_free(&entry);
        }
        if (has_ended) {
            meter->walk->close(meter->walk);
            meter->walk = NULL;
        }
    }
}

static void *count_rest(void *meter)
{
    count_until(meter, INFINITY);
    return NULL;
}

/* A list of files may be a pipe, which can be read only once. */
void meter_draw(struct meter *meter, const struct search *search, struct progress *progress)
{
    if (!meter->has_begun) {
        meter->has_begun = true;
        meter->search = search;
        meter->walk = search->walk.lists.count == 0 ? walk_inputs(&search->walk) : NULL;
    }
    if (!meter->has_thread) {
        count_until(meter, seconds_now() + SECONDS_OF_COUNTING);
        meter->has_thread = meter->walk && start_thread(&meter->thread, count_rest, meter);
    }
    progress_draw(progress, meter->searched, meter->done, meter->total);
}

void meter_end(struct meter *meter)
{
    meter->is_stopped = true;
    if (meter->has_thread)
        pthread_join(meter->thread, NULL);
    if (meter->walk)
        meter->walk->close(meter->walk);
}
