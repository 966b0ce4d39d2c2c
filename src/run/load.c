#include "run/load.h"

#include "base/system.h"
#include "input/sharing.h"
#include "run/prepare.h"
#include "run/query.h"
#include "run/replay.h"
#include "run/survey.h"
#include "run/times.h"

static void open_source(struct worker *worker, struct job *job, size_t size)
{
    const struct read_options *read = &worker->search->read;
    struct input *input = job->input;
    struct source *source = &input->source;
    bool is_from_walk = !source->traversal;
    uint64_t node_bytes = input->entry.node ? node_size(input->entry.node) : UINT64_MAX;
    do {
        if (source_take_node(source, &input->entry, read)) {
            schedule_branch(worker->schedule, job);
            worker->pool->add_worker(worker->pool);
        }
        input->is_replayed = claim_recording(input);
    } while (!input->is_replayed &&
             !source_open_node(source, &input->entry, read, &worker->batch.buffer, size));
    worker->unreported.files += is_from_walk;
    worker->unreported.stored_bytes += is_from_walk && source->size != UINT64_MAX ? source->size : 0;
    uint64_t stored = node_bytes != UINT64_MAX ? node_bytes : source->size;
    if (is_from_walk && stored != UINT64_MAX)
        job->entry_size = MIN(stored, input->entry.end) - MIN(stored, input->entry.start);
}

static void give_to_other_queries(struct worker *worker, struct job *job)
{
    struct input *input = job->input, *others[MOST_QUERIES];
    size_t count = 0;
    for (const struct search *search = worker->search->next; search; search = search->next) {
        struct node *node = shared_node(&input->source, &search->read);
        if (!node)
            continue;
        others[count] = input_create(
            search, (struct entry){.path = input->entry.path ? copy_string(input->entry.path) : NULL,
                                   .node = node,
                                   .is_named = input->entry.is_named,
                                   .end = UINT64_MAX});
        others[count++]->source.is_live = node->stream && input->source.is_live;
    }
    end_sharing(&input->source);
    if (count == 0)
        return;
    schedule_fan_out(worker->schedule, job, others, count);
    worker->pool->add_worker(worker->pool);
}

/* Returns whether there is anything to load. */
static bool open_input(struct worker *worker, struct job *job, size_t size)
{
    const struct search *search = worker->search;
    struct input *input = job->input;
    struct source *source = &input->source;
    open_source(worker, job, size);
    input_set_label(input);
    if (search->read.is_shared)
        give_to_other_queries(worker, job);
    if (source->reader && search->max_count == 0)
        reader_peek(source->reader, 1); /* grep reads once even then, and so meets a directory */
    if (!source->is_open || job->is_empty || search->max_count == 0 ||
        (search->skips_binary && source->is_binary))
        return false;
    prepare_input(worker, job);
    if (!source->reader && !search->query->read) {
        chunk_claim(&job->chunk, source, &search->read, size);
        if (!job->chunk.is_last) {
            schedule_share(worker->schedule, job);
            worker->pool->add_worker(worker->pool);
        }
    }
    return true;
}

static void release_source(struct worker *worker, struct job *job)
{
    struct input *input = job->input;
    if (!input->source.by_position)
        meter_note_offset(job);
    if (job->chunk.is_last && !input->source.by_position)
        source_look_past(&input->source, !job->is_empty     ? input->entry.end
                                         : job->opens_input ? 0
                                                            : job->answered_at);
    schedule_loaded(worker->schedule, job);
}

/* Shows the chunk, while it is in the cache, to the account of opaque bytes and to the header filter. */
static void look_for_unsearched(struct worker *worker, struct job *job)
{
    const struct chunk *chunk = &job->chunk;
    struct source *source = &job->input->source;
    uint64_t shift = source->origin - source->filter_origin;
    if (source->filter && chunk->is_hole)
        header_filter_rule_out(source->filter,
                               (struct extent){chunk->claim.start + shift, chunk->claim.end + shift});
    if (chunk->is_hole || chunk->length == 0)
        return;
    struct text text = {worker->batch.buffer.memory + chunk->start, chunk->length};
    struct span own = worker->search->read.terminator < 0 ? chunk->starts : (struct span){0, chunk->length};
    for (size_t end = own.end; own.start < end; own.start = own.end) {
        uint64_t held = chunk->offset + own.start,
                 offset = elisions_input_offset(&chunk->elisions, held) - own.start;
        own.end = own.start + elisions_first_part(&chunk->elisions, held, end - own.start).length;
        if (!is_extra(job->input) && !source->node->has_noise && !job->input->entry.split)
            opaque_sample(&source->opaque, text, own, offset);
        if (source->filter)
            header_filter_see(source->filter, text, own, offset + shift);
    }
}

/* A stream's chunks are loaded in turn. */
static void note_columns(struct worker *worker, struct job *job)
{
    struct input *input = job->input;
    if (!input->columns)
        input->columns = column_tracker_create(input->label.member ? input->label.member : input->label.file,
                                               (uint8_t)worker->search->read.terminator);
    track_columns(input->columns, window_of_chunk(&worker->batch.buffer, &job->chunk).text,
                  &job->chunk.columns);
}

static void begin_job(struct worker *worker, struct job *job, size_t size)
{
    if (job->opens_input && !open_input(worker, job, size)) {
        job->is_empty = job->chunk.is_last = job->result.ends_input = true;
        job->result.last_at = 0;
    }
    job->is_live = job->input->source.is_live;
}

void load_job(struct worker *worker, struct job *job, size_t size)
{
    const struct search *search = worker->search;
    struct chunk *chunk = &job->chunk;
    begin_job(worker, job, size);
    chunk->start = worker->batch.buffer.end;
    chunk->records = worker->records ? &worker->records->test : NULL;
    chunk->elision_test = (struct elision_test){search->read.holds_lines ? allows_elisions : NULL, worker};
    if (!job->is_empty)
        chunk_load(chunk, &job->input->source, &search->read, &worker->batch.buffer, size);
    if (!job->is_empty && search->read.parses_events && job->input->source.reader)
        note_columns(worker, job);
    if (!job->is_empty && search->read.counts_opaque)
        look_for_unsearched(worker, job);
    if (job->input->source.is_live && chunk->claim.end > size && !worker->gives_way) {
        give_way_on_waking(); /* or it would push aside the writer of the pipe, who sets the pace */
        worker->gives_way = true;
    }
    job->result.bytes = chunk->claim.end - chunk->claim.start;
    if (!job->is_empty && search->read.terminator >= 0)
        survey_lines(worker, job);
    times_note_loaded(worker->times, job);
    if (!chunk_keeps_source(chunk))
        release_source(worker, job);
}

void read_by_query(struct worker *worker, struct job *job, size_t size)
{
    const struct query *query = worker->search->query;
    struct source *source = &job->input->source;
    begin_job(worker, job, size);
    if (!job->is_empty) {
        query->read(worker, job);
        job->result.bytes = job->chunk.claim.end - job->chunk.claim.start;
        source->next = job->chunk.claim.end;
    }
    release_source(worker, job);
    if (query->end_job)
        query->end_job(worker, job);
    schedule_finish(worker->schedule, job);
}
