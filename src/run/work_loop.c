#include "run/work_loop.h"

#include "base/system.h"
#include "run/batch.h"
#include "run/load.h"
#include "run/query.h"
#include "run/times.h"

enum {
    MOST_IN_BATCH = 1024,
    REPORTS_IN_A_START =
        200, /* of scanning time, in the time that a driver takes to start; each takes a lock */
};

static void begin_worker(struct worker *worker)
{
    const struct search *search = worker->search;
    if (search->query->read)
        return;
    worker->searcher = searcher_for_events(search->compiled, search->raw, &worker->event_chunk);
    worker->records = records_create(search->record_start, search->in_lines, !search->read.detects_binary);
    worker->spans =
        search->compiled->fields ? field_spans_create(&worker->searcher)
        : prints_matches(search) || search->compiled->exceptions || search->sink == &sightings_sink
            ? line_spans_create(&worker->searcher,
                                search->style.show_pattern || search->style.json || search->style.format)
            : NULL;
    worker->times = times_create(worker);
    worker->conditions = conditions_create(search->conditions, search->condition_count, &worker->event_chunk);
    worker->overlaps = allocate(1 + search->condition_count, sizeof *worker->overlaps);
}

static struct worker *worker_for(struct worker *worker, const struct search *search)
{
    for (; worker->search != search; worker = worker->next) {
        if (worker->next)
            continue;
        worker->next = allocate(1, sizeof *worker);
        *worker->next = (struct worker){.search = worker->search->next,
                                        .schedule = worker->schedule,
                                        .ordered = worker->ordered,
                                        .pool = worker->pool,
                                        .devices = worker->devices};
        begin_worker(worker->next);
    }
    return worker;
}

/* Only the first query's jobs come in batches, or go to a GPU. Any other is done at once. */
static void do_alone(struct worker *worker, struct job *job)
{
    struct batch *batch = &worker->batch;
    size_t size = chunk_size_on_cpu(worker->search);
    buffer_reset(&batch->buffer);
    if (worker->search->query->read) {
        read_by_query(worker, job, size);
        return;
    }
    batch->jobs.count = 0;
    add_to_batch(worker, job);
    load_job(worker, job, size);
    search_batch(worker);
}

/* A batch goes on past the end of an input. It also goes on past the end of a region, since the next region
 * is handed out before any later input. So its jobs are in output order. The jobs of other queries that come
 * between them are done at once, and never wait for the batch. */
static bool can_be_followed(const struct job *job)
{
    const struct chunk *chunk = &job->chunk;
    bool ends_region = chunk->bounds.end > 0 && chunk->claim.end == chunk->bounds.end;
    return (chunk->is_last || ends_region) && !chunk->long_line_follows;
}

static bool fill_batch(struct worker *worker, const struct job *after)
{
    struct batch *batch = &worker->batch;
    size_t size =
        batch->lease.device ? MIN(batch->lease.batch, batch->lease.fill) : chunk_size_on_cpu(worker->search);
    double began = batch->lease.device ? seconds_now() : 0;
    struct request request = {.size = size,
                              .after = after,
                              .run = batch->lease.device || worker->search->is_joint ? NULL : &worker->run,
                              .more_is_waiting = false};
    buffer_reset(&batch->buffer);
    batch->jobs.count = 0;
    for (struct job *job; (job = schedule_take(worker->schedule, &request));) {
        if (request.more_is_waiting)
            worker->pool->add_worker(worker->pool);
        if (job->input->search != worker->search || worker->search->query->read) {
            do_alone(worker_for(worker, job->input->search), job);
            continue;
        }
        add_to_batch(worker, job);
        load_job(worker, job, request.size);
        size_t used = batch->buffer.end - batch->buffer.start;
        if (!batch->lease.device || !can_be_followed(job) || used >= size - size / 8 ||
            batch->jobs.count == MOST_IN_BATCH)
            break;
        request.size = size - used;
        request.after = job;
    }
    if (batch->jobs.count > 0 && batch->lease.device) {
        struct text text = text_of_batch(worker);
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
        last->input->fan_out ||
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

static void end_worker(struct worker *worker, struct cpu_work *work)
{
    const struct search *search = worker->search;
    if (!search->query->read) {
        for (size_t set = 0; set <= search->condition_count; set++) {
            add_work(work, set > 0 ? &worker->conditions.searchers[set - 1] : &worker->searcher);
            overlaps_free(&worker->overlaps[set]);
        }
        if (search->in_lines)
            add_work(work, &worker->records->in_lines);
        free(worker->overlaps);
        conditions_free(&worker->conditions);
        times_free(worker->times);
        spans_free(worker->spans);
        records_free(worker->records);
        searcher_free(&worker->searcher);
    }
    found_free(&worker->found);
    parts_free(&worker->parts);
    free(worker->event_chunks.items);
    buffer_free(&worker->side_buffer);
    for (int i = 0; i < 2; i++, swap_batches(worker)) {
        buffer_free(&worker->batch.buffer);
        free(worker->batch.jobs.items);
    }
}

struct cpu_work worker_run(struct worker *worker, struct error *error)
{
    begin_worker(worker);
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
    end_worker(worker, &work);
    for (struct worker *other = worker->next, *next; other; other = next) {
        next = other->next;
        end_worker(other, &work);
        free(other);
    }
    return work;
}
