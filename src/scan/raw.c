#include "scan/raw.h"

#include "base/system.h"
#include "output/raw.h"

static bool matches_zeros(struct worker *worker)
{
    const struct read_options *read = &worker->search->read;
    size_t length = read->context_before + 1 + read->context_after;
    uint8_t *zeros = allocate(length + 2 * (size_t)TEXT_MARGIN, 1);
    struct raw_text text = {
        {zeros + TEXT_MARGIN, length}, 0, {read->context_before, read->context_before + 1}, true};
    const struct raw_results *results = offsets_find(worker->offsets, text, NULL, NULL);
    free(zeros);
    return results->matches.count > 0 || results->too_long.count > 0 || results->failed;
}

static struct raw_text text_of_chunk(const struct buffer *buffer, const struct chunk *chunk)
{
    return (struct raw_text){chunk->length ? (struct text){buffer->memory + chunk->start, chunk->length}
                                           : text_of(""),
                             chunk->offset, chunk->starts, false};
}

static bool is_straddled(struct worker *worker, struct offsets *every_start, struct source *source,
                         uint64_t offset)
{
    const struct read_options *read = &worker->search->read;
    struct chunk chunk = {.claim = {offset - MIN(offset, read->context_after), offset}};
    buffer_reset(&worker->side_buffer);
    chunk_load(&chunk, source, read, &worker->side_buffer, 0);
    free(chunk.unreadable.items);
    const struct raw_results *results =
        offsets_find(every_start, text_of_chunk(&worker->side_buffer, &chunk), NULL, NULL);
    for (size_t i = 0; i < results->matches.count; i++)
        if (results->matches.items[i].span.end > chunk.starts.end)
            return true;
    return results->overflowed;
}

/* A search of part of a file reports what a search of all of it would. So it starts from a place that no
 * match lies across, which is nearly always the first one tried. */
static void start_in_step(struct worker *worker, struct source *source)
{
    struct offsets *every_start =
        offsets_create(worker->cache, (struct raw_options){worker->search->raw.max_length, true, 0});
    for (uint64_t step = 1; source->next > 0 && is_straddled(worker, every_start, source, source->next);
         step *= 2)
        source->next -= MIN(source->next, step);
    offsets_free(every_start);
}

void prepare_raw_input(struct worker *worker, struct job *job)
{
    struct source *source = &job->input->source;
    source->skips_holes = source->is_sparse && !matches_zeros(worker);
    if (source->next > 0 && source->next < source->end && !worker->search->raw.overlapping)
        start_in_step(worker, source);
}

static bool is_unreadable(const struct job *job, struct extent match)
{
    uint64_t origin = job->input->source.origin;
    for (size_t i = 0; i < job->chunk.unreadable.count; i++)
        if (job->chunk.unreadable.items[i].start < origin + match.end &&
            origin + match.start < job->chunk.unreadable.items[i].end)
            return true;
    return false;
}

/* A match that cannot be placed is still printed. */
static void print_match(struct job_printer *printer, struct raw_text text, struct match match)
{
    struct job *job = printer->job;
    bool locates = printer->worker->search->read.locates; /* or else the source may be closing */
    struct locator *locator = locates ? job->input->source.locator : NULL;
    struct place place;
    if (locator)
        locate(locator, text.offset + match.span.start, &place, &job->result.warning);
    else if (locates)
        error_set(&job->result.warning,
                  "--locate needs a disk that can be read by position, and this is a stream");
    print_raw_match(&printer->printer, text, match, locator ? &place : NULL);
}

/* Returns whether more is wanted. */
static bool take_results(struct job_printer *printer, struct raw_text text, const struct raw_results *results,
                         uint64_t wanted)
{
    const struct search *search = printer->worker->search;
    struct job *job = printer->job;
    for (size_t i = 0;
         i < results->matches.count && job->result.selected < wanted && printer_has_room(&printer->printer);
         i++) {
        struct match match = results->matches.items[i];
        struct extent extent = {text.offset + match.span.start, text.offset + match.span.end};
        if (extent.start < job->input->entry.start || is_unreadable(job, extent))
            continue;
        job->result.selected++;
        if (search->report == REPORT_MATCHES)
            print_match(printer, text, match);
        else if (search->report == REPORT_TALLY && printer->has_turn)
            printer->worker->ordered->tally[pattern_owner(search->compiled->list, match.pattern)]++;
        else if (search->report == REPORT_TALLY)
            ARRAY_PUSH(job->tally,
                       (struct pattern_count){pattern_owner(search->compiled->list, match.pattern), 1});
    }
    for (size_t i = 0; i < results->too_long.count; i++)
        ARRAY_PUSH(job->too_long, results->too_long.items[i]);
    ids_make_set(&job->too_long);
    if (results->failed)
        job->result.error = printer->worker->cache->error;
    return job->result.selected < wanted && !printer->printer.is_abandoned && !results->failed;
}

/* With the true resume points, in steps small enough to hold. */
static void search_in_turn(struct job_printer *printer, struct raw_text text,
                           const struct raw_results *results)
{
    struct worker *worker = printer->worker;
    struct record *record = &printer->job->input->record;
    uint64_t wanted = worker->search->max_count - record->selected;
    size_t end = text.starts.end, step = end - text.starts.start;
    if (offsets_collide(results, text, &record->resume))
        results = NULL;
    for (printer->has_turn = true; text.starts.start < end; results = NULL) {
        text.starts.end = MIN(text.starts.start + step, end);
        results = results ? results : offsets_find(worker->offsets, text, &record->resume, NULL);
        if (results->overflowed) {
            step = MAX(step / 4, 1);
            continue;
        }
        if (!take_results(printer, text, results, wanted))
            return;
        offsets_advance(results, text, &record->resume);
        text.starts.start = text.starts.end;
    }
}

static const struct raw_results *verify_results(struct worker *worker, struct job *job, struct raw_text text,
                                                const struct raw_results *results)
{
    size_t count = results->matches.count;
    struct match *matches = allocate(count, sizeof *matches);
    for (size_t i = 0; i < count; i++)
        matches[i] = results->matches.items[i];
    results = offsets_find(worker->offsets, text, NULL, NULL);
    bool same = results->matches.count == count;
    for (size_t i = 0; same && i < count; i++)
        same = matches[i].pattern == results->matches.items[i].pattern &&
               memcmp(&matches[i].span, &results->matches.items[i].span, sizeof(struct span)) == 0;
    free(matches);
    if (same || results->overflowed)
        return results;
    job->result.is_fatal = true;
    error_set(&job->result.error,
              "--verify: the GPU led to %zu matches and the CPU to %zu, or not the same ones, from here on",
              count, results->matches.count);
    return NULL;
}

static const struct raw_results *find_matches(struct worker *worker, struct job *job, struct raw_text text)
{
    const struct findings *findings;
    if (!worker_scan(worker, job, text.text, &findings))
        return NULL;
    const struct raw_results *results = offsets_find(worker->offsets, text, NULL, findings);
    return findings && worker->search->verify && !results->overflowed
               ? verify_results(worker, job, text, results)
               : results;
}

struct text text_of_raw_batch(const struct worker *worker)
{
    return text_of_chunk(&worker->feed.buffer, &worker->feed.batch.items[0]->chunk).text;
}

void search_raw_batch(struct worker *worker)
{
    struct job *job = worker->feed.batch.items[0];
    struct job_printer printer = job_printer_open(worker, job);
    struct raw_text text = text_of_chunk(&worker->feed.buffer, &job->chunk);
    double started = seconds_now();
    const struct raw_results *results = find_matches(worker, job, text);
    worker->scan_seconds = seconds_now() - started;
    job->result.on_gpu = worker->feed.lease.device != NULL;
    if (results) {
        bool is_alone = job->opens_input && job->chunk.is_last;
        bool is_limited = worker->search->max_count != NO_MAX_COUNT && results->matches.count > 0;
        if (!results->overflowed && (is_alone || !(results->meets_edges || is_limited)))
            take_results(&printer, text, results, worker->search->max_count);
        else if (schedule_wait_for_turn(worker->schedule, job))
            search_in_turn(&printer, text, results);
    }
    schedule_finish(worker->schedule, job);
}
