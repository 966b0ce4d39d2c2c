#include "run/batch.h"

#include "base/system.h"
#include "run/fields.h"
#include "run/prepare.h"
#include "run/query.h"
#include "run/survey.h"

static struct window window_of_jobs(const struct worker *worker, struct job *const *jobs, size_t count)
{
    const struct buffer *buffer = &worker->batch.buffer;
    if (worker->search->read.terminator == NO_TERMINATOR) {
        struct window window = window_of_chunk(buffer, &jobs[0]->chunk);
        if (worker->search->query->prepare_window)
            worker->search->query->prepare_window(worker, jobs[0], &window);
        return window;
    }
    size_t start = MAX(jobs[0]->chunk.start, buffer->start),
           end = jobs[count - 1]->chunk.start + jobs[count - 1]->chunk.length;
    bool is_ascii = true;
    for (size_t i = 0; i < count; i++)
        is_ascii &= jobs[i]->is_ascii || jobs[i]->chunk.length == 0;
    return window_of_lines(start < end ? (struct text){buffer->memory + start, end - start} : text_of(""),
                           is_ascii);
}

static struct window window_of_batch(const struct worker *worker)
{
    return window_of_jobs(worker, worker->batch.jobs.items, worker->batch.jobs.count);
}

void add_to_batch(struct worker *worker, struct job *job)
{
    struct batch *batch = &worker->batch;
    if (worker->search->read.terminator == NO_TERMINATOR && batch->buffer.start < batch->buffer.end) {
        uint8_t *gap = buffer_room(&batch->buffer, 1, 0);
        if (!gap)
            out_of_memory();
        *gap = GAP_BYTE;
        batch->buffer.end++;
    }
    ARRAY_PUSH(batch->jobs, job);
}

static bool has_gaps(const struct worker *worker)
{
    return worker->search->read.terminator == NO_TERMINATOR && worker->batch.jobs.count > 1;
}

struct text text_of_batch(const struct worker *worker)
{
    const struct buffer *buffer = &worker->batch.buffer;
    return has_gaps(worker) ? (struct text){buffer->memory + buffer->start, buffer->end - buffer->start}
                            : window_of_batch(worker).text;
}

/* The sink's own need will do only if every line that matches is selected. Where damage may follow, it also
 * matters which line is the first. */
static enum need need_of_batch(const struct worker *worker)
{
    const struct search *search = worker->search;
    const struct job *job = worker->batch.jobs.items[0];
    enum need need = search->sink->need;
    bool selects_all = worker->batch.jobs.count == 1 && !search->style.invert &&
                       search->condition_count == 0 && !search->compiled->exceptions &&
                       !search->compiled->fields && !search->times.has_window &&
                       !(search->skips_binary && job->result.meets_nul);
    bool will_do = need == NEED_ANY ? job->input->source.by_position && !search->read.skips_unreadable
                                    : search->max_count == NO_MAX_COUNT;
    return need == NEED_SPANS || (selects_all && will_do) ? need : NEED_COUNT;
}

/* Returns false if the first job ends the search. */
static bool find_in_batch(struct worker *worker)
{
    struct job *job = worker->batch.jobs.items[0];
    struct text text = window_of_batch(worker).text;
    if (job->awaits_records) {
        struct window window = window_of_batch(worker);
        search_lines_of_records(worker, job, window);
        worker_narrow(worker, &window);
        return true;
    }
    const struct findings *findings;
    bool is_scanned = worker_scan(worker, job, text, &findings);
    if (survey_after_device(worker, findings) && findings)
        is_scanned = worker_scan(worker, job, text, &findings);
    struct window window = window_of_batch(worker);
    if (!is_scanned || !worker_find(worker, job, window, need_of_batch(worker), findings, &worker->found))
        return false;
    if (survey_after_search(worker, text))
        searcher_find(&worker->searcher, window, need_of_batch(worker), NULL, &worker->found);
    worker_narrow(worker, &window);
    return true;
}

/* What a device handed back is taken off the last jobs of the batch. */
static void share_gpu_bytes(struct job **jobs, size_t count, size_t gpu_bytes)
{
    for (size_t i = 0; i < count; i++) {
        jobs[i]->result.gpu_bytes = MIN(gpu_bytes, jobs[i]->chunk.length);
        gpu_bytes -= jobs[i]->result.gpu_bytes;
    }
}

/* `window` is NULL if it could not be searched. */
static void finish_job(struct worker *worker, struct job *job, const struct window *window)
{
    const struct query *query = worker->search->query;
    fields_look_for_hints(worker, job);
    if (window)
        query->deliver(worker, job, window);
    if (query->end_job)
        query->end_job(worker, job);
    worker->event_chunk = (struct event_chunk){0};
    schedule_finish(worker->schedule, job);
}

/* If a line of the batch is undecided, each job has to find out for itself. */
static void search_as_one(struct worker *worker)
{
    struct job **jobs = worker->batch.jobs.items;
    size_t count = worker->batch.jobs.count;
    double started = seconds_now();
    fields_begin_jobs(worker, jobs, count);
    bool is_found = find_in_batch(worker), one_by_one = is_found && count > 1 && failed(&worker->found.error);
    worker->scan_seconds = seconds_now() - started;
    struct window window = window_of_batch(worker);
    for (size_t i = 1; !is_found && i < count; i++)
        jobs[i]->result = jobs[0]->result;
    share_gpu_bytes(jobs, count, is_found ? worker->found.gpu_bytes : 0);
    for (size_t i = 0; i < count; i++) {
        fields_begin_jobs(worker, jobs + i, 1);
        if (one_by_one)
            worker_select(worker, window = window_of_jobs(worker, jobs + i, 1));
        finish_job(worker, jobs[i], is_found ? &window : NULL);
    }
}

/* Chunks of raw bytes are scanned together, but each is a window of its own, with its share of the hits. */
static void search_in_parts(struct worker *worker)
{
    struct job **jobs = worker->batch.jobs.items;
    const struct findings *findings;
    double started = seconds_now();
    bool is_scanned = worker_scan(worker, jobs[0], text_of_batch(worker), &findings);
    if (findings)
        parts_begin(&worker->parts, worker->search->compiled, findings);
    worker->scan_seconds = seconds_now() - started;
    for (size_t i = 1; !is_scanned && i < worker->batch.jobs.count; i++)
        jobs[i]->result = jobs[0]->result;
    for (size_t i = 0; i < worker->batch.jobs.count; i++) {
        started = seconds_now();
        struct window window = window_of_jobs(worker, jobs + i, 1);
        size_t start = jobs[i]->chunk.start - worker->batch.buffer.start;
        const struct findings *own =
            findings && window.text.length > 0
                ? findings_in_part(&worker->parts, (struct span){start, start + window.text.length})
                : NULL;
        bool is_found = is_scanned && worker_find(worker, jobs[i], window, NEED_COUNT, own, &worker->found);
        if (is_found)
            worker_narrow(worker, &window);
        jobs[i]->result.gpu_bytes = is_found ? worker->found.gpu_bytes : 0;
        worker->scan_seconds += seconds_now() - started;
        finish_job(worker, jobs[i], is_found ? &window : NULL);
    }
}

void search_batch(struct worker *worker)
{
    (has_gaps(worker) ? search_in_parts : search_as_one)(worker);
}
