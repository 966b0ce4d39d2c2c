#include "run/survey.h"

/* Finds out whether the chunk is ASCII and whether it is binary, and ends a line at each NUL. Returns
 * the number of lines if it was wanted and came free, and otherwise 0. */
static size_t survey_text(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    size_t length = job->chunk.length;
    uint8_t *text = worker->batch.buffer.memory + job->chunk.start,
            terminator = (uint8_t)search->read.terminator;
    struct survey survey =
        search->compiled->simd->survey(text, length, needs_numbers(search) ? terminator : 0);
    job->is_ascii = !survey.has_high_byte;
    worker->searcher.cache->bytes_read += length;
    if (survey.has_nul && search->read.detects_binary) {
        uint8_t *nul = rawmemchr(text, '\0'), *before = memrchr(text, terminator, (size_t)(nul - text));
        job->text_length = MIN(job->text_length, before ? (size_t)(before - text) + 1 : 0);
        job->result.meets_nul = true;
        search->compiled->simd->replace_nuls(nul, length - (size_t)(nul - text), terminator);
        return 0;
    }
    return survey.count;
}

/* The survey may be put off until the chunk has a match, which saves a pass over most. That is sound when a
 * chunk with no match before the survey would have none after it, and nothing else hangs on the survey.
 *
 * The survey turns NULs into line ends. A match in a line made that way holds no NUL, so it was there
 * before too, unless it needs one of the new ends: by an anchor, by look-around, or by being empty. A NUL is
 * no word character, so word edges do not change. */
static bool new_line_ends_make_no_match(const struct compiled *compiled)
{
    return !compiled->widened && !compiled->uses_line_start && !compiled->uses_line_end &&
           compiled->shortest > 0;
}

static bool survey_can_wait(const struct worker *worker, const struct job *job)
{
    const struct search *search = worker->search;
    bool only_matches_count = !prints_matches(search) && !search->style.invert && !search->skips_binary &&
                              search->condition_count == 0 &&
                              (!search->record_start || job->awaits_records) && !search->compiled->exceptions;
    bool needs_survey_to_scan = search->compiled->literals.other_forms || worker->batch.lease.device ||
                                job->awaits_device || job->input->source.is_binary;
    bool ends_in_terminator =
        worker->batch.buffer.memory[worker->batch.buffer.end - 1] == search->read.terminator;
    return only_matches_count && !needs_survey_to_scan && ends_in_terminator &&
           new_line_ends_make_no_match(search->compiled);
}

static void survey_on_cpu(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    const struct chunk *chunk = &job->chunk;
    size_t counted = 0;
    if (chunk->length > 0 && (search->read.detects_binary || search->compiled->syntax->utf8)) {
        job->awaits_survey = survey_can_wait(worker, job);
        if (!job->awaits_survey)
            counted = survey_text(worker, job);
    }
    if (chunk->length > 0 && needs_numbers(search) && (!chunk->is_last || chunk->long_line_follows))
        job->lines += counted
                          ? counted
                          : search->compiled->simd->count(worker->batch.buffer.memory + chunk->start,
                                                          chunk->length, (uint8_t)search->read.terminator);
}

/* A record that has a NUL is binary from its start. */
static void end_text_at_record(const struct worker *worker, struct job *job)
{
    struct text text = {worker->batch.buffer.memory + job->chunk.start, job->chunk.length};
    job->text_length =
        line_start_at(worker->search->compiled->syntax, text, MIN(job->text_length, text.length));
}

static void mark_records(struct worker *worker, struct job *job)
{
    struct chunk *chunk = &job->chunk;
    struct buffer *buffer = &worker->batch.buffer;
    uint8_t *text = buffer->memory + chunk->start;
    chunk->length = records_mark(worker->records, text, chunk->length, job->is_ascii, &chunk->error);
    chunk->is_last |= failed(&chunk->error) && job->input->source.reader;
    buffer->end = chunk->start + chunk->length;
    end_text_at_record(worker, job);
}

void search_lines_of_records(struct worker *worker, struct job *job, struct window window)
{
    struct found *found = &worker->found;
    searcher_find(&worker->records->in_lines, window, NEED_COUNT, NULL, found);
    if (found->marks.count > 0 && job->awaits_survey && (survey_text(worker, job), job->result.meets_nul))
        searcher_find(&worker->records->in_lines, window, NEED_COUNT, NULL, found);
    records_mark_around(
        worker->records, worker->batch.buffer.memory + job->chunk.start, job->chunk.length, job->is_ascii,
        found->marks.count > 0 && (job->result.meets_nul || marks_are_dense(&found->marks)), &found->marks);
    end_text_at_record(worker, job);
}

void survey_lines(struct worker *worker, struct job *job)
{
    const struct read_options *read = &worker->search->read;
    const struct chunk *chunk = &job->chunk;
    const struct buffer *buffer = &worker->batch.buffer;
    job->text_length = job->input->source.is_binary ? 0 : chunk->length;
    job->result.meets_nul = job->input->source.is_binary;
    if (chunk->is_hole && (read->detects_binary || read->terminator == '\0'))
        job->lines = chunk->claim.end - chunk->claim.start;
    job->lines += job->lines_before + chunk->long_line_follows;
    job->awaits_device = worker->batch.lease.device && !worker->records && chunk->length > 0 &&
                         !job->input->source.is_binary && !chunk->long_line_follows &&
                         buffer->memory[buffer->end - 1] == read->terminator;
    job->awaits_records = worker->search->in_lines && !worker->batch.lease.device && chunk->length > 0 &&
                          !(worker->times && job->input->source.reader && !chunk->is_last);
    if (!job->awaits_device)
        survey_on_cpu(worker, job);
    if (worker->records && chunk->length > 0 && !job->awaits_records)
        mark_records(worker, job);
}

/* A device surveys a batch as a whole. That will do unless it met a NUL, or one of several jobs has to number
 * its lines. */
bool survey_after_device(struct worker *worker, const struct findings *findings)
{
    size_t count = worker->batch.jobs.count;
    bool has_changed = false;
    for (struct job **jobs = worker->batch.jobs.items, *job; jobs < worker->batch.jobs.items + count;
         jobs++) {
        if (!(job = *jobs)->awaits_device)
            continue;
        bool will_do = findings && !(findings->survey.has_nul && worker->search->read.detects_binary);
        if (will_do && (count == 1 || job->chunk.is_last || !needs_numbers(worker->search))) {
            job->is_ascii = !findings->survey.has_high_byte;
            job->own_lines = count == 1 ? findings->survey.count : 0;
            job->lines += job->own_lines;
        } else {
            survey_on_cpu(worker, job);
            has_changed |= job->result.meets_nul;
        }
        schedule_counted(worker->schedule, job);
    }
    return has_changed;
}

/* Only a NUL in a line that matches can change a count. */
static bool may_have_nul_in_match(const struct worker *worker, struct text text)
{
    enum { BYTES_A_LOOK = 2048 }; /* that the survey covers in the same time */
    const struct marks *marks = &worker->found.marks;
    if (marks->count > text.length / BYTES_A_LOOK || failed(&worker->found.error))
        return true;
    for (size_t end = 0, left = marks->count; left > 0; left--, end++) {
        end = bit_next(marks->bits, end, text.length);
        size_t start = line_start_at(worker->search->compiled->syntax, text, end);
        if (memchr(text.bytes + start, '\0', end - start))
            return true;
    }
    return false;
}

bool survey_after_search(struct worker *worker, struct text text)
{
    struct job *job = worker->batch.jobs.items[0];
    if (!job->awaits_survey || !may_have_nul_in_match(worker, text))
        return false;
    survey_text(worker, job);
    return job->result.meets_nul;
}
