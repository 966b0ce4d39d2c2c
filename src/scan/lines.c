#include "scan/lines.h"

#include "base/system.h"
#include "scan/long_line.h"
#include "scan/marking.h"

static bool needs_numbers(const struct search *search)
{
    return search->report == REPORT_MATCHES && (search->style.line_numbers || search->style.json);
}

/* A hole is one long run of zeros, or where a NUL ends a line, many empty lines. */
static bool can_skip_holes(struct worker *worker)
{
    const struct search *search = worker->search;
    if (!search->read.detects_binary && search->read.terminator != '\0')
        return true;
    uint8_t empty_line[2 * TEXT_MARGIN];
    memset(empty_line, search->read.terminator, sizeof empty_line);
    const struct marks *marks = select_on_cpu(worker, (struct text){empty_line + TEXT_MARGIN, 1}, true);
    return (marks->count > 0) == search->style.invert && marks->decided == 1 && !search->style.has_context;
}

/* A shard that starts inside a file has to count the lines before it. */
static uint64_t count_lines_before(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    struct source *source = &job->input->source;
    uint64_t count = 0, end = source->next - 1; /* a line that ends there starts the shard's first */
    buffer_reset(&worker->side_buffer);
    uint8_t *bytes = buffer_room(&worker->side_buffer, LONG_LINE, 0);
    if (!bytes)
        out_of_memory();
    job->chunk.claim.end = end;
    for (uint64_t at = 0; at < end && !failed(&job->chunk.error); at += LONG_LINE) {
        size_t got =
            chunk_fetch(&job->chunk, source, &search->read, bytes, (size_t)MIN(LONG_LINE, end - at), at);
        count += search->compiled->simd->count(bytes, got, (uint8_t)search->read.terminator);
    }
    return count + 1;
}

/* A first line matches if it does with its byte-order mark or without. Where only the first holds, the mark
 * is what was looked for, and the input is searched as it is. */
static bool wants_mark(struct worker *worker, struct source *source)
{
    const struct read_options *read = &worker->search->read;
    const size_t mark = sizeof UTF8_MARK - 1;
    struct bytes copy = {0};
    struct text first = peek_first_line(source, read, &copy);
    size_t length =
        first.length - (first.length > 0 && find_line_end(read, first.bytes + first.length - 1, 1));
    uint8_t *memory = allocate(length + mark + 2 * (size_t)TEXT_MARGIN, 1), *line = memory + TEXT_MARGIN;
    memcpy(line + mark, first.bytes, length);
    line[mark - 1] = line[mark + length] = *(line - 1) = (uint8_t)read->terminator;
    bool without =
        first.length > 0 && select_on_cpu(worker, (struct text){line + mark, length + 1}, false)->count > 0;
    memcpy(line, UTF8_MARK, mark);
    bool with = select_on_cpu(worker, (struct text){line, mark + length + 1}, false)->count > 0;
    free(memory);
    free(copy.items);
    return with && !without;
}

void prepare_line_input(struct worker *worker, struct job *job)
{
    struct source *source = &job->input->source;
    if (source->dropped_mark && wants_mark(worker, source))
        source_restore_mark(source, &job->input->entry);
    source->skips_holes = source->is_sparse && can_skip_holes(worker);
    if (source->next > 0 && needs_numbers(worker->search))
        job->lines_before = count_lines_before(worker, job);
}

/* Finds out whether the chunk is ASCII and whether it is binary, and ends a line at each NUL. Returns
 * the number of lines if it was wanted and came free, and otherwise 0. */
static size_t survey_text(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    size_t length = job->chunk.length;
    uint8_t *text = worker->feed.buffer.memory + job->chunk.start,
            terminator = (uint8_t)search->read.terminator;
    struct survey survey =
        search->compiled->simd->survey(text, length, needs_numbers(search) ? terminator : 0);
    job->is_ascii = !survey.has_high_byte;
    worker->cache->bytes_read += length;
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
    bool only_matches_count = search->report != REPORT_MATCHES && !search->style.invert &&
                              !search->skips_binary && search->condition_count == 0;
    bool needs_survey_to_scan = search->compiled->literals.other_forms || worker->feed.lease.device ||
                                job->awaits_device || job->input->source.is_binary;
    bool ends_in_terminator =
        worker->feed.buffer.memory[worker->feed.buffer.end - 1] == search->read.terminator;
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
    if (chunk->length > 0 && needs_numbers(search) && !chunk->is_last)
        job->lines += counted
                          ? counted
                          : search->compiled->simd->count(worker->feed.buffer.memory + chunk->start,
                                                          chunk->length, (uint8_t)search->read.terminator);
}

void survey_lines(struct worker *worker, struct job *job)
{
    const struct read_options *read = &worker->search->read;
    const struct chunk *chunk = &job->chunk;
    const struct buffer *buffer = &worker->feed.buffer;
    job->text_length = job->input->source.is_binary ? 0 : chunk->length;
    job->result.meets_nul = job->input->source.is_binary;
    if (chunk->is_hole && (read->detects_binary || read->terminator == '\0'))
        job->lines = chunk->claim.end - chunk->claim.start;
    job->lines += job->lines_before + chunk->long_line_follows;
    job->awaits_device = worker->feed.lease.device && chunk->length > 0 && !job->input->source.is_binary &&
                         !chunk->long_line_follows && buffer->memory[buffer->end - 1] == read->terminator;
    if (!job->awaits_device)
        survey_on_cpu(worker, job);
}

/* A device surveys a batch as a whole. That will do unless it met a NUL, or one of several jobs has to number
 * its lines. Returns whether the text has changed. */
static bool take_survey(struct worker *worker, const struct findings *findings)
{
    size_t count = worker->feed.batch.count;
    bool has_changed = false;
    for (struct job **jobs = worker->feed.batch.items, *job; jobs < worker->feed.batch.items + count;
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

static uint64_t count_selected(const struct search *search, const struct job *job,
                               const struct marked_lines *lines, size_t start, size_t end)
{
    if (start == end)
        return 0;
    size_t marked = marks_between(lines->marks, start, end);
    if (!search->style.invert)
        return marked;
    bool is_counted = job->own_lines > 0 && end - start == job->chunk.length;
    return (is_counted ? job->own_lines
                       : search->compiled->simd->count(lines->text + start, end - start,
                                                       (uint8_t)search->read.terminator)) -
           marked;
}

/* Whether the job's lines can be listed only once those before them have been. */
static bool needs_its_turn(const struct search *search, const struct job *job, uint64_t selected)
{
    bool has_context = search->report == REPORT_MATCHES && search->style.has_context;
    return !(job->opens_input && job->chunk.is_last) &&
           (has_context || (search->max_count != NO_MAX_COUNT && selected > 0));
}

/* Lists the lines, or if they are NULL, the long line. */
static void list(struct worker *worker, struct job *job, struct listing *listing,
                 const struct marked_lines *lines, struct long_line *long_line, struct line line)
{
    const struct search *search = worker->search;
    struct job_printer printer = job_printer_open(worker, job);
    struct lister lister = {&search->style,
                            search->report == REPORT_MATCHES ? &printer.printer : NULL,
                            worker_spans(worker),
                            search->report == REPORT_TALLY ? &job->tally : NULL,
                            search->compiled->simd,
                            (uint8_t)search->read.terminator,
                            job->input->source.by_position ? &long_line->store : NULL,
                            search->condition_count > 0,
                            .selected = 0};
    printer.lister = &lister;
    if (lines)
        list_lines(&lister, listing, lines);
    else
        list_stored_line(&lister, listing, line);
    job->result.selected += lister.selected;
    job->result.hid_lines |= lister.hid_lines;
    job->result.opens_group |= lister.opens_group;
    if (lister.failed)
        job->result.error = worker->cache->error;
}

static void list_selected(struct worker *worker, struct job *job, struct marked_lines lines)
{
    const struct search *search = worker->search;
    struct record *record = &job->input->record;
    struct listing own = {.wanted = search->max_count}, *listing = &own;
    if (needs_its_turn(search, job, job->result.selected) || (job->opens_input && job->chunk.is_last)) {
        if (!(job->opens_input && job->chunk.is_last) && !schedule_wait_for_turn(worker->schedule, job))
            return;
        listing = &record->listing;
    } else if (needs_numbers(search) && !schedule_wait_for_number(worker->schedule, job)) {
        return;
    }
    size_t end = lines.end;
    if (search->report == REPORT_MATCHES)
        lines.end =
            listing != &own && record->is_binary ? lines.start : MIN(end, lines.start + job->text_length);
    struct long_line earlier = long_line_create(worker, job, false);
    lines.number = needs_numbers(search) ? job->first_line + job->lines_before : 0;
    job->result.selected = 0;
    list(worker, job, listing, &lines, &earlier, (struct line){0});
    long_line_free(&earlier);
    if (listing->wanted > 0)
        job->result.selected_in_binary = count_selected(search, job, &lines, lines.end, end);
}

/* Under -m, a line counts only if those before it left room. */
static bool wants_long_line(struct worker *worker, struct job *job)
{
    if (failed(&job->result.error) || job->result.ends_input)
        return false;
    return worker->search->max_count == NO_MAX_COUNT || (schedule_wait_for_turn(worker->schedule, job) &&
                                                         !listing_is_finished(&job->input->record.listing));
}

/* A stream's line is printed only by -o, and then its matches are printed as they are found. */
static void print_stream_matches(struct worker *worker, struct job *job, struct long_line *long_line,
                                 struct line line)
{
    struct job_printer printer = job_printer_open(worker, job);
    line.is_selected = line.matches = true;
    if (!schedule_wait_for_turn(worker->schedule, job))
        return;
    line.number = job->first_line + job->lines - 1;
    if (print_line(&printer.printer, NULL, &line) == LINE_FAILED)
        job->result.error = worker->cache->error;
    window_find_end(&long_line->window);
    job->result.selected += long_line->found_any;
    job->input->record.listing.wanted -= long_line->found_any;
}

static void list_long_line(struct worker *worker, struct job *job, struct long_line *long_line,
                           struct line line)
{
    const struct search *search = worker->search;
    struct record *record = &job->input->record;
    bool is_selected = line.matches != search->style.invert;
    for (size_t i = 0; search->report == REPORT_TALLY && line.matches && i < long_line->patterns.count; i++)
        ARRAY_PUSH(job->tally, (struct pattern_count){long_line->patterns.items[i], 1});
    if (search->report != REPORT_MATCHES && search->max_count == NO_MAX_COUNT) {
        job->result.selected += is_selected;
    } else if ((is_selected || search->style.has_context) && schedule_wait_for_turn(worker->schedule, job)) {
        line.number = job->first_line + job->lines - 1;
        if (search->report == REPORT_MATCHES && (record->is_binary || job->result.meets_nul))
            job->result.selected_in_binary += is_selected && record->listing.wanted > 0;
        else
            list(worker, job, &record->listing, NULL, long_line, line);
    }
}

static void decide_long_line(struct worker *worker, struct job *job, struct long_line *long_line,
                             struct line line)
{
    const struct search *search = worker->search;
    struct window *window = &long_line->window;
    enum outcome outcome = long_line_decide(long_line, search->report == REPORT_TALLY);
    if (outcome == MATCH && search->condition_count > 0)
        outcome = long_line_meets_conditions(long_line);
    if (outcome == MATCH_FAILED) {
        job->result.error = worker->cache->error;
        return;
    }
    line.matches = outcome == MATCH;
    bool is_answer = line.matches && !search->style.invert && !search->skips_binary &&
                     (search->report == REPORT_NOTHING || search->report == REPORT_FILES_WITH ||
                      search->report == REPORT_FILES_WITHOUT);
    if (!is_answer)
        window_find_end(window);
    line.text.length = is_answer ? 0 : (size_t)(window->line_end - line.offset);
    job->result.meets_nul |= window->ends_at_nul;
    job->result.ends_input |= window->ends_at_nul && search->skips_binary;
    if (!job->result.ends_input)
        list_long_line(worker, job, long_line, line);
}

static void finish_long_line(struct worker *worker, struct job *job)
{
    struct source *source = &job->input->source;
    struct long_line long_line = long_line_create(worker, job, true);
    struct line line = {
        {NULL, END_UNKNOWN}, .offset = job->chunk.offset + job->chunk.length, .store = &long_line.store};
    bool prints_stream = source->reader && worker->search->report == REPORT_MATCHES && !source->is_binary;
    long_line.store.open(&long_line.store, line.offset, END_UNKNOWN);
    if (wants_long_line(worker, job))
        (prints_stream ? print_stream_matches : decide_long_line)(worker, job, &long_line, line);
    if (source->reader) {
        job->chunk.is_last |= long_line.window.line_end == END_UNKNOWN;
        job->result.bytes = source->next - job->chunk.claim.start;
    }
    long_line_free(&long_line);
    schedule_loaded(worker->schedule, job);
}

/* `text` holds the job's chunk, and perhaps others around it. */
static void search_job(struct worker *worker, struct job *job, struct text text, const struct marks *marks)
{
    const struct search *search = worker->search;
    const struct chunk *chunk = &job->chunk;
    size_t start = chunk->length ? (size_t)(worker->feed.buffer.memory + chunk->start - text.bytes) : 0;
    struct marked_lines lines = {text.bytes,    marks, start,        start + chunk->length,
                                 chunk->offset, 0,     job->is_ascii};
    if (search->skips_binary && job->result.meets_nul) {
        lines.end = start + job->text_length;
        job->result.ends_input = true;
    }
    if (marks->decided < lines.end) {
        lines.end = marks->decided;
        job->result.error = worker->cache->error;
    }
    job->result.on_gpu = worker->feed.lease.device != NULL;
    job->result.selected = count_selected(search, job, &lines, lines.start, lines.end);
    bool positions_input =
        search->report == REPORT_COUNTS && search->max_count != NO_MAX_COUNT && !job->input->entry.path;
    bool lists = search->report == REPORT_MATCHES || search->report == REPORT_TALLY || positions_input;
    for (size_t i = 0; marks->tally && i < marks->tally->count; i++)
        ARRAY_PUSH(job->tally, marks->tally->items[i]);
    worker->cache->lists_densely = lists && marks_are_dense(marks);
    cache_set_text(worker->cache, text);
    if (lists && !marks->tally && lines.start < lines.end &&
        (job->result.selected > 0 || needs_its_turn(search, job, 0)))
        list_selected(worker, job, lines);
    cache_set_text(worker->cache, (struct text){0});
}

static struct text text_of_jobs(const struct worker *worker, const struct job *first, const struct job *last)
{
    size_t start = MAX(first->chunk.start, worker->feed.buffer.start),
           end = last->chunk.start + last->chunk.length;
    return start < end ? (struct text){worker->feed.buffer.memory + start, end - start} : text_of("");
}

struct text text_of_line_batch(const struct worker *worker)
{
    return text_of_jobs(worker, worker->feed.batch.items[0],
                        worker->feed.batch.items[worker->feed.batch.count - 1]);
}

static bool is_all_ascii(const struct worker *worker)
{
    bool is_ascii = true;
    for (size_t i = 0; i < worker->feed.batch.count; i++)
        is_ascii &= worker->feed.batch.items[i]->is_ascii || worker->feed.batch.items[i]->chunk.length == 0;
    return is_ascii;
}

/* A tally of all the text's lines is made along with their marks. Returns NULL if the first job ends the
 * search. */
static const struct marks *mark_batch(struct worker *worker, struct text text, bool is_first_time)
{
    const struct search *search = worker->search;
    struct job *job = worker->feed.batch.items[0];
    const struct findings *findings;
    bool is_scanned = worker_scan(worker, job, text, &findings);
    if (is_first_time && take_survey(worker, findings) && findings)
        is_scanned = worker_scan(worker, job, text, &findings);
    if (!is_scanned)
        return NULL;
    bool tallies_all = search->report == REPORT_TALLY && !findings && worker->feed.batch.count == 1 &&
                       search->condition_count == 0 && search->max_count == NO_MAX_COUNT &&
                       !(search->skips_binary && job->result.meets_nul);
    bool is_ascii = is_all_ascii(worker);
    return tallies_all
               ? verifier_tally_lines(worker->verifier, text, is_ascii)
               : conditions_apply(&worker->conditions, text, is_ascii,
                                  mark_found_lines(worker, job, text, is_ascii, findings), worker->cache);
}

/* As for the survey that waits, only a NUL in a line that matches can change a count. */
static bool may_have_nul_in_match(const struct worker *worker, struct text text, const struct marks *marks)
{
    enum { BYTES_A_LOOK = 2048 }; /* that the survey covers in the same time */
    if (marks->count > text.length / BYTES_A_LOOK || marks->decided < text.length)
        return true;
    for (size_t at = 0, left = marks->count; left > 0; left--) {
        size_t end = bit_next(marks->bits, at, text.length);
        const uint8_t *before = memrchr(text.bytes + at, worker->search->read.terminator, end - at),
                      *start = before ? before + 1 : text.bytes + at;
        if (memchr(start, '\0', (size_t)(text.bytes + end - start)))
            return true;
        at = end + 1;
    }
    return false;
}

/* The batch is one text, unless a pattern fails in it: then each job has to find out for itself. */
void search_line_batch(struct worker *worker)
{
    struct job **jobs = worker->feed.batch.items;
    size_t count = worker->feed.batch.count;
    double started = seconds_now();
    struct text text = text_of_line_batch(worker);
    const struct marks *marks = mark_batch(worker, text, true);
    if (jobs[0]->awaits_survey && marks && marks->count > 0 && may_have_nul_in_match(worker, text, marks)) {
        survey_text(worker, jobs[0]);
        if (jobs[0]->result.meets_nul)
            marks = mark_batch(worker, text, false);
    }
    worker->scan_seconds = seconds_now() - started;
    bool is_ascii = is_all_ascii(worker), one_by_one = marks && count > 1 && marks->decided < text.length;
    struct result failure = jobs[0]->result;
    for (size_t i = 0; i < count; i++) {
        if (one_by_one) {
            text = text_of_jobs(worker, jobs[i], jobs[i]);
            marks = select_on_cpu(worker, text, is_ascii);
        }
        if (marks)
            search_job(worker, jobs[i], text, marks);
        else
            jobs[i]->result = failure;
        if (jobs[i]->chunk.long_line_follows)
            finish_long_line(worker, jobs[i]);
        schedule_finish(worker->schedule, jobs[i]);
    }
}
