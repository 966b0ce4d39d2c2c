#include "scan/work_loop.h"

#include "base/system.h"
#include "scan/lines.h"
#include "scan/raw.h"

enum { MOST_IN_BATCH = 1024 };

static void label_input(const struct search *search, struct input *input)
{
    const struct source *source = &input->source;
    const char *file = input->entry.path ? input->entry.path : search->label;
    bool several = search->walk.operand_count > 1 || !input->entry.is_named || source->member;
    input->label = (struct label){
        file, NULL, file, search->names == NAMES_IF_SEVERAL ? several : search->names == NAMES_ALWAYS, 0};
    if (source->member) {
        struct bytes member = {0};
        append_member_path(&member, source->member);
        bytes_string(&member);
        input->label.member = input->names[0] = (char *)member.items;
        input->label.whole = input->names[1] = format_string("%s{%s}", file, input->label.member);
    }
    uint64_t largest = MIN(source->size, INT64_MAX - 1) + search->style.line_numbers;
    for (; search->style.initial_tab && (largest > 0 || input->label.number_width == 0); largest /= 10)
        input->label.number_width++;
}

/* Returns whether there is anything to load. */
static bool open_input(struct worker *worker, struct job *job, size_t size)
{
    const struct search *search = worker->search;
    struct input *input = job->input;
    struct source *source = &input->source;
    struct error *error = &job->chunk.error;
    if (input->entry.error_number)
        error_set(error, "%s", strerror(input->entry.error_number));
    else if (source->nest)
        source_open_member(source, &input->entry, &search->read, error);
    else if (!input->entry.is_loop)
        source_open(source, &input->entry, &search->read, &worker->buffer, size, error);
    label_input(search, input);
    if (source->reader && search->max_count == 0)
        reader_peek(source->reader, 1); /* grep reads once even then, and so meets a directory */
    if (!source->is_open || search->max_count == 0 || (search->skips_binary && source->is_binary))
        return false;
    (search->read.terminator < 0 ? prepare_raw_input : prepare_line_input)(worker, job);
    if (!source->reader) {
        chunk_claim(&job->chunk, source, &search->read, size);
        if (!job->chunk.is_last) {
            schedule_share(worker->schedule, job);
            worker->pool->add_worker(worker->pool);
        }
    }
    return true;
}

static void load(struct worker *worker, struct job *job, size_t size)
{
    const struct search *search = worker->search;
    struct chunk *chunk = &job->chunk;
    if (job->opens_input && !open_input(worker, job, size))
        job->is_empty = chunk->is_last = true;
    chunk->start = worker->buffer.end;
    if (!job->is_empty)
        chunk_load(chunk, &job->input->source, &search->read, &worker->buffer, size);
    if (job->input->source.is_live && chunk->claim.end > size && !worker->gives_way) {
        give_way_on_waking(); /* or it would push aside the writer of the pipe, who sets the pace */
        worker->gives_way = true;
    }
    job->result.bytes = chunk->claim.end - chunk->claim.start;
    if (!job->is_empty && search->read.terminator >= 0)
        survey_lines(worker, job);
    if (!chunk->long_line_follows)
        schedule_loaded(worker->schedule, job);
}

/* A batch goes on only past the end of an input, so that its jobs are in output order. */
static bool fill_batch(struct worker *worker)
{
    struct buffer *buffer = &worker->buffer;
    struct request request = {.size = worker->chunk_size};
    buffer_reset(buffer);
    worker->batch.count = 0;
    for (struct job *job; (job = schedule_take(worker->schedule, &request)); request.after = job) {
        if (request.more_is_waiting)
            worker->pool->add_worker(worker->pool);
        ARRAY_PUSH(worker->batch, job);
        load(worker, job, request.size);
        size_t used = buffer->end - buffer->start;
        if (!worker->device || worker->search->read.terminator < 0 || !job->chunk.is_last ||
            job->chunk.long_line_follows || used >= worker->chunk_size - worker->chunk_size / 8 ||
            worker->batch.count == MOST_IN_BATCH)
            break;
        request.size = worker->chunk_size - used;
    }
    return worker->batch.count > 0;
}

void worker_run(struct worker *worker)
{
    const struct search *search = worker->search;
    bool is_raw = search->read.terminator < 0;
    worker->cache = cache_create(search->compiled);
    worker->verifier = verifier_create(worker->cache);
    worker->offsets = is_raw ? offsets_create(worker->cache, search->raw) : NULL;
    while (!worker->has_lost_device && fill_batch(worker)) {
        const struct job *first = worker->batch.items[0];
        uint64_t bytes = first->chunk.length, left = first->chunk.bytes_after;
        double started = seconds_now();
        (is_raw ? search_raw_batch : search_line_batch)(worker);
        if (!worker->device)
            worker->pool->note_scan(worker->pool, seconds_now() - started, bytes, left);
    }
    offsets_free(worker->offsets);
    spans_free(worker->spans);
    verifier_free(worker->verifier);
    cache_free(worker->cache);
    buffer_free(&worker->buffer);
    buffer_free(&worker->side_buffer);
    free(worker->batch.items);
}
