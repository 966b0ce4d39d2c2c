#include "run/work_loop.h"

#include "base/system.h"
#include "run/batch.h"
#include "run/prepare.h"
#include "run/query.h"
#include "run/survey.h"

enum {
    MOST_IN_BATCH = 1024,
    REPORTS_IN_A_START =
        200, /* of scanning time, in the time that a driver takes to start; each takes a lock */
};

static void label_input(const struct search *search, struct input *input)
{
    const struct source *source = &input->source;
    const char *file = input->entry.path ? input->entry.path : search->read.label;
    const struct node *node = source->node;
    bool several = search->walk.operand_count > 1 || search->walk.lists.count > 0 || !input->entry.is_named ||
                   node->member;
    input->label = (struct label){
        .file = file,
        .whole = file,
        .metadata = &node->metadata,
        .is_shown = search->names == NAMES_IF_SEVERAL ? several : search->names == NAMES_ALWAYS};
    if (node->member) {
        input->label.member = input->names[0] = node_member_name(node);
        input->label.whole = input->names[1] = format_string("%s{%s}", file, input->label.member);
    }
    uint64_t largest = MIN(source->size, INT64_MAX - 1) + search->style.line_numbers;
    for (; search->style.initial_tab && (largest > 0 || input->label.number_width == 0); largest /= 10)
        input->label.number_width++;
}

static void open_source(struct worker *worker, struct job *job, size_t size)
{
    const struct read_options *read = &worker->search->read;
    struct input *input = job->input;
    struct source *source = &input->source;
    bool is_from_walk = !source->traversal;
    do {
        if (source_take_node(source, &input->entry, read)) {
            schedule_branch(worker->schedule, job);
            worker->pool->add_worker(worker->pool);
        }
    } while (!source_open_node(source, &input->entry, read, &worker->batch.buffer, size));
    worker->unreported.files += is_from_walk;
    worker->unreported.stored_bytes += is_from_walk && source->size != UINT64_MAX ? source->size : 0;
}

/* Returns whether there is anything to load. */
static bool open_input(struct worker *worker, struct job *job, size_t size)
{
    const struct search *search = worker->search;
    struct input *input = job->input;
    struct source *source = &input->source;
    open_source(worker, job, size);
    label_input(search, input);
    if (source->reader && search->max_count == 0)
        reader_peek(source->reader, 1); /* grep reads once even then, and so meets a directory */
    if (!source->is_open || search->max_count == 0 || (search->skips_binary && source->is_binary))
        return false;
    prepare_input(worker, job);
    if (!source->reader) {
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
    if (job->chunk.is_last && !input->source.by_position)
        source_look_past(&input->source, !job->is_empty     ? input->entry.end
                                         : job->opens_input ? 0
                                                            : input->totals.answered_at);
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
        if (!is_extra(job->input))
            opaque_sample(&source->opaque, text, own, offset);
        if (source->filter)
            header_filter_see(source->filter, text, own, offset + shift);
    }
}

static void load(struct worker *worker, struct job *job, size_t size)
{
    const struct search *search = worker->search;
    struct chunk *chunk = &job->chunk;
    if (job->opens_input && !open_input(worker, job, size)) {
        job->is_empty = chunk->is_last = job->result.ends_input = true;
        job->result.last_at = 0;
    }
    chunk->start = worker->batch.buffer.end;
    chunk->records = worker->records ? &worker->records->test : NULL;
    chunk->elision_test = (struct elision_test){search->read.holds_lines ? allows_elisions : NULL, worker};
    if (!job->is_empty)
        chunk_load(chunk, &job->input->source, &search->read, &worker->batch.buffer, size);
    if (!job->is_empty && search->read.counts_opaque)
        look_for_unsearched(worker, job);
    if (job->input->source.is_live && chunk->claim.end > size && !worker->gives_way) {
        give_way_on_waking(); /* or it would push aside the writer of the pipe, who sets the pace */
        worker->gives_way = true;
    }
    job->is_live = job->input->source.is_live;
    job->result.bytes = chunk->claim.end - chunk->claim.start;
    if (!job->is_empty && search->read.terminator >= 0)
        survey_lines(worker, job);
    if (!chunk_keeps_source(chunk))
        release_source(worker, job);
}

/* A batch goes on only past the end of an input, so that its jobs are in output order. */
static bool fill_batch(struct worker *worker, const struct job *after)
{
    struct batch *batch = &worker->batch;
    size_t size = batch->lease.device          ? MIN(batch->lease.batch, batch->lease.fill)
                  : worker->search->chunk_size ? worker->search->chunk_size
                                               : worker->search->query->chunk_size;
    double began = batch->lease.device ? seconds_now() : 0;
    struct request request = {.size = size,
                              .after = after,
                              .run = batch->lease.device ? NULL : &worker->run,
                              .more_is_waiting = false};
    bool has_lines = worker->search->read.terminator >= 0;
    buffer_reset(&batch->buffer);
    batch->jobs.count = 0;
    for (struct job *job; (job = schedule_take(worker->schedule, &request)); request.after = job) {
        if (request.more_is_waiting)
            worker->pool->add_worker(worker->pool);
        ARRAY_PUSH(batch->jobs, job);
        load(worker, job, request.size);
        size_t used = batch->buffer.end - batch->buffer.start;
        if (!batch->lease.device || !has_lines || !job->chunk.is_last || job->chunk.long_line_follows ||
            used >= size - size / 8 || batch->jobs.count == MOST_IN_BATCH)
            break;
        request.size = size - used;
    }
    if (batch->jobs.count > 0 && batch->lease.device) {
        struct text text = window_of_batch(worker).text;
        batch->load_seconds = seconds_now() - began;
        if (text.length > 0)
            batch->lease.device->start(batch->lease.device, text,
                                       worker->search->compiled->syntax->terminator);
        batch->submit_seconds = seconds_now() - began - batch->load_seconds;
    }
    return batch->jobs.count > 0;
}

static void swap_batches(struct worker *worker)
{
    struct batch other = worker->other_batch;
    worker->other_batch = worker->batch;
    worker->batch = other;
}

/* The batch's buffer is its lease's pinned memory, if it has any. */
static void follow_lease(struct batch *batch)
{
    const struct lease *lease = &batch->lease;
    if (lease->buffer == batch->buffer.home && lease->buffer_size == batch->buffer.home_capacity)
        return;
    buffer_free(&batch->buffer);
    batch->buffer = (struct buffer){.memory = lease->buffer,
                                    .capacity = lease->buffer_size,
                                    .home = lease->buffer,
                                    .home_capacity = lease->buffer_size};
}

/* The batch must be empty. Under `auto`, going without a device is no failure. */
static bool seek_device(struct worker *worker, struct error *error)
{
    devices_renew(worker->devices, &worker->slot, &worker->batch.lease, error);
    follow_lease(&worker->batch);
    return !failed(error);
}

/* Reads the next batch while the device has this one, if that needs no waiting. A long line still holds its
 * source. */
static bool read_ahead(struct worker *worker)
{
    const struct job *last = worker->batch.jobs.items[worker->batch.jobs.count - 1];
    struct error ignored = {0};
    if (!worker->batch.lease.device || worker->is_leaving || last->chunk.long_line_follows || last->is_live ||
        (last->chunk.is_last && worker->batch.buffer.end < worker->batch.lease.buffer_size / 4))
        return false;
    swap_batches(worker);
    bool has_more = seek_device(worker, &ignored) && worker->batch.lease.device && fill_batch(worker, last);
    swap_batches(worker);
    return has_more;
}

static void search_on_card(struct worker *worker)
{
    struct batch *batch = &worker->batch;
    struct feeding_cost cost = {.batches = 1, .bytes = batch->buffer.end - batch->buffer.start};
    double began = seconds_now();
    search_batch(worker);
    cost.seconds = batch->load_seconds + batch->submit_seconds + seconds_now() - began;
    cost.card_seconds = batch->submit_seconds + worker->scan_seconds;
    worker->is_leaving |= !devices_note_gpu(worker->devices, &worker->slot, &batch->lease, cost);
}

static void search_on_cpu(struct worker *worker)
{
    const struct search *search = worker->search;
    struct batch *batch = &worker->batch;
    struct work_known known = {.left_in_input = batch->jobs.items[0]->chunk.bytes_after};
    worker->unreported.bytes += batch->buffer.end - batch->buffer.start;
    search_batch(worker);
    worker->unreported.seconds += worker->scan_seconds;
    if (search->gpu == GPU_AUTO &&
        worker->unreported.seconds >= search->gpu_start_seconds / REPORTS_IN_A_START) {
        known.files_waiting = schedule_waiting_inputs(worker->schedule);
        devices_note_cpu(worker->devices, &worker->unreported, known, worker->pool->most_workers);
        worker->unreported = (struct work_done){0};
    }
}

/* Once both its batches are done, a feeder gives its streams back, before it can take a slot elsewhere. */
static void leave_card(struct worker *worker)
{
    for (int i = 0; i < 2; i++, swap_batches(worker)) {
        devices_end_lease(worker->devices, &worker->batch.lease);
        follow_lease(&worker->batch);
    }
    worker->is_leaving = false;
}

/* Both batches must be empty. A feeder that had memory for only one stream goes on with that one. */
static bool begin_batch(struct worker *worker, struct error *error)
{
    if (worker->must_stop || (worker->run.count == 0 && !seek_device(worker, error)))
        return false;
    if (!worker->batch.lease.device && worker->other_batch.lease.device)
        swap_batches(worker);
    return fill_batch(worker, NULL);
}

static void add_work(struct cpu_work *work, const struct searcher *searcher)
{
    work->bytes += searcher->cache->bytes_read;
    for (size_t i = 0; i < STRATEGY_COUNT; i++)
        work->by_strategy[i] += scanner_bytes(searcher->scanner)[i];
}

struct cpu_work worker_run(struct worker *worker, struct error *error)
{
    const struct search *search = worker->search;
    worker->searcher = searcher_create(search->compiled, search->raw);
    worker->records = records_create(search->record_start, search->in_lines, !search->read.detects_binary);
    worker->spans = prints_matches(search) || search->compiled->exceptions
                        ? spans_create(&worker->searcher, search->style.show_pattern || search->style.json ||
                                                              search->style.format)
                        : NULL;
    worker->conditions = conditions_create(search->conditions, search->condition_count);
    worker->overlaps = allocate(1 + search->condition_count, sizeof *worker->overlaps);
    for (bool is_ahead = false; is_ahead || begin_batch(worker, error);) {
        is_ahead = !worker->must_stop && read_ahead(worker);
        (worker->batch.lease.device ? search_on_card : search_on_cpu)(worker);
        if (is_ahead)
            swap_batches(worker);
        else if (worker->is_leaving)
            leave_card(worker);
    }
    leave_card(worker);
    struct cpu_work work = {0};
    for (size_t set = 0; set <= search->condition_count; set++) {
        add_work(&work, set > 0 ? &worker->conditions.searchers[set - 1] : &worker->searcher);
        overlaps_free(&worker->overlaps[set]);
    }
    if (search->in_lines)
        add_work(&work, &worker->records->in_lines);
    free(worker->overlaps);
    conditions_free(&worker->conditions);
    spans_free(worker->spans);
    records_free(worker->records);
    searcher_free(&worker->searcher);
    found_free(&worker->found);
    buffer_free(&worker->side_buffer);
    for (int i = 0; i < 2; i++, swap_batches(worker)) {
        buffer_free(&worker->batch.buffer);
        free(worker->batch.jobs.items);
    }
    return work;
}
