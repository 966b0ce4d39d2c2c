#include "run/times.h"

#include <time.h>
#include <unistd.h>

#include "input/event/event_time.h"
#include "input/event/time_signs.h"

/* Of a look back into a file. The line before is nearly always enough. */
enum { FIRST_STEP = 4 << 10, LONGEST_STEP = 256 << 10 };

struct times {
    struct line_times line_times;
    struct worker *worker;
    struct time_reader reader;
    struct read_options line_ends; /* a NUL that the survey has yet to turn into one is one already */

    struct job *job;
    struct text text;        /* of its window */
    struct span lines;       /* its own */
    size_t known_to;         /* the end of the line that was last asked about, or the start of `lines` */
    struct event_time known; /* that line's */
};

static const struct syntax *syntax_of(const struct times *times)
{
    return times->worker->search->compiled->syntax;
}

/* Only a stream has columns, and then the line is in the job's chunk. */
static struct event_time own_time(struct times *times, struct text line)
{
    const struct chunk *chunk = &times->job->chunk;
    size_t place = (uintptr_t)line.bytes - (uintptr_t)(times->worker->batch.buffer.memory + chunk->start);
    return time_of_line(&times->reader, line, columns_at(&chunk->columns, place));
}

/* Of the last line that has a stamp. */
static struct event_time last_time_in(struct times *times, struct text lines)
{
    struct event_time time = {0};
    for (size_t sign; time.state == TIME_ABSENT && (sign = last_sign_of_time(lines)) < lines.length;) {
        const uint8_t *end = find_line_end(&times->line_ends, lines.bytes + sign, lines.length - sign);
        size_t start = whole_lines(&times->line_ends, lines.bytes, sign);
        struct text line =
            text_in(lines, (struct span){start, end ? (size_t)(end - lines.bytes) : lines.length});
        time = has_sign_of_time(line) ? own_time(times, line) : time;
        lines.length = start;
    }
    return time;
}

static bool zeros_have_no_stamp(void *context)
{
    (void)context;
    return true;
}

/* Among the lines that start in the claim, which are cut just as a job's would be. */
static struct event_time last_time_in_file(struct times *times, struct extent claim)
{
    struct worker *worker = times->worker;
    const struct read_options *read = &worker->search->read;
    struct chunk chunk = {.records = worker->records ? &worker->records->test : NULL,
                          .elision_test = {.allows_elisions = zeros_have_no_stamp},
                          .claim = claim,
                          .bounds = times->job->chunk.bounds,
                          .is_read_again = true};
    buffer_reset(&worker->side_buffer);
    chunk_load(&chunk, &times->job->input->source, read, &worker->side_buffer, 0);
    free(chunk.unreadable.items);
    free(chunk.elisions.items);
    if (chunk.length == 0 || failed(&chunk.error))
        return (struct event_time){.state = failed(&chunk.error) ? TIME_INVALID : TIME_ABSENT};
    uint8_t *lines = worker->side_buffer.memory + chunk.start;
    if (worker->records && read->detects_binary)
        worker->search->compiled->simd->replace_nuls(lines, chunk.length, '\n');
    if (worker->records)
        chunk.length = records_mark(worker->records, lines, chunk.length, false, &chunk.error);
    return last_time_in(times, (struct text){lines, chunk.length});
}

/* Goes back from `*end` towards `least`, and leaves `*end` after the last stamp. A hole is not read. */
static struct event_time read_backwards(struct times *times, uint64_t least, uint64_t *end)
{
    const struct source *source = &times->job->input->source;
    for (uint64_t step = FIRST_STEP; *end > least; step = MIN(2 * step, (uint64_t)LONGEST_STEP)) {
        struct extent claim = {*end - MIN(step, *end - least), *end};
        bool is_hole = source->is_sparse && claim.start > least &&
                       source_end_of_run(source, claim.start - 1, true) > claim.end;
        struct event_time time = is_hole ? (struct event_time){0} : last_time_in_file(times, claim);
        if (time.state != TIME_ABSENT)
            return time;
        *end = claim.start;
    }
    return (struct event_time){0};
}

/* The lock is held throughout, because the jobs that wait for it would otherwise read the same. */
static struct event_time look_back(struct times *times)
{
    const struct chunk *chunk = &times->job->chunk;
    struct input_times *shared = &times->job->input->times;
    pthread_mutex_lock(&shared->lock);
    struct extent stampless = {chunk->claim.start, chunk->claim.start};
    bool can_join = shared->stampless.end > chunk->bounds.start && shared->stampless.start <= stampless.end;
    struct event_time time =
        read_backwards(times, can_join ? shared->stampless.end : chunk->bounds.start, &stampless.start);
    if (time.state == TIME_ABSENT && can_join) {
        time = shared->last;
        stampless.start = shared->stampless.start;
    }
    if (stampless.end > shared->stampless.end) {
        shared->stampless = stampless;
        shared->last = time;
    }
    pthread_mutex_unlock(&shared->lock);
    return time;
}

static struct event_time time_before_chunk(struct times *times)
{
    struct job *job = times->job;
    if (!job->knows_time_before && job->chunk.claim.start > job->chunk.bounds.start)
        job->time_before = look_back(times);
    job->knows_time_before = true;
    return job->time_before;
}

/* So far only the records around the matches have been told apart; see records.h. */
static void mark_all_records(struct times *times)
{
    struct worker *worker = times->worker;
    struct job *job = times->job;
    uint8_t *lines = worker->batch.buffer.memory + job->chunk.start;
    worker->search->compiled->simd->replace_nuls(lines, job->chunk.length, '\n');
    records_mark(worker->records, lines, job->chunk.length, job->is_ascii, &(struct error){0});
    job->awaits_records = false;
}

static struct event_time inherited_time(struct times *times, size_t start)
{
    if (times->job->awaits_records)
        mark_all_records(times);
    size_t from = times->known_to <= start ? times->known_to : times->lines.start;
    struct event_time time = last_time_in(times, text_in(times->text, (struct span){from, start}));
    return time.state != TIME_ABSENT   ? time
           : from > times->lines.start ? times->known
                                       : time_before_chunk(times);
}

static struct event_time time_of(struct line_times *line_times, struct span line, bool is_selected)
{
    struct times *times = (struct times *)line_times;
    struct result *result = &times->job->result;
    struct event_time time = own_time(times, text_in(times->text, line));
    /* A look back passes a line that has no sign, so no other line may inherit that one's own time. */
    if (time.state != TIME_INVALID || has_sign_of_time(text_in(times->text, line))) {
        times->known = time = time.state == TIME_ABSENT ? inherited_time(times, line.start) : time;
        times->known_to = line.end + 1;
    }
    if (is_selected && time.state != TIME_KNOWN) {
        uint64_t *first = time.state == TIME_AMBIGUOUS ? &result->ambiguous_at : &result->timeless_at;
        *first = MIN(*first, times->job->chunk.offset + (line.start - times->lines.start));
    }
    return time;
}

struct times *times_create(struct worker *worker)
{
    if (!worker->search->times.are_needed)
        return NULL;
    struct times *times = allocate(1, sizeof *times);
    *times = (struct times){.line_times = {.of = time_of},
                            .worker = worker,
                            .line_ends = {.terminator = worker->search->compiled->syntax->terminator,
                                          .detects_binary = worker->search->read.detects_binary}};
    return times;
}

void times_free(struct times *times)
{
    if (times)
        time_reader_free(&times->reader);
    free(times);
}

/* A member that has no time of its own has that of its nearest container.
 *
 * A copy of a gzip file has a new time, while its header has the original's. But a program that compresses
 * its log as it writes puts the time at which it began there. So the header counts only if it is much
 * earlier. */
void times_begin_input(struct times *times, struct input *input)
{
    enum { LONGEST_WRITING = 183 * DAY };
    struct stat status;
    int64_t modified = 0, original = 0;
    if (!times)
        return;
    for (const struct node *node = input->source.node; node; node = node->parent) {
        original = original ? original : node->original_modified;
        modified = modified ? modified : node->metadata.modified;
        if (modified && node == node->named)
            break;
    }
    if (modified == 0 && !input->entry.path && fstat(STDIN_FILENO, &status) == 0 && S_ISREG(status.st_mode))
        modified = status.st_mtime;
    input->times.modified =
        original && original + LONGEST_WRITING < (modified ? modified : time(NULL)) ? original : modified;
}

/* A pipe may be read for days, so each of its jobs asks what time it is. */
static void turn_to(struct times *times, struct job *job)
{
    times->job = job;
    times->reader.modified = job->input->times.modified ? job->input->times.modified : time(NULL);
}

void times_note_loaded(struct times *times, struct job *job)
{
    struct input *input = job->input;
    if (!times || job->is_empty)
        return;
    turn_to(times, job);
    if (input->source.reader) {
        job->time_before = input->times.last;
        job->knows_time_before = true;
        if (job->chunk.is_last || job->chunk.length == 0)
            return;
        struct event_time last = last_time_in(
            times, (struct text){times->worker->batch.buffer.memory + job->chunk.start, job->chunk.length});
        input->times.last = last.state != TIME_ABSENT ? last : input->times.last;
    } else if (job_is_alone(job)) {
        time_before_chunk(times); /* if it starts part-way, for its file is about to be closed */
    }
}

struct line_times *times_begin_job(struct times *times, struct job *job, const struct window *window)
{
    if (!times)
        return NULL;
    turn_to(times, job);
    size_t start = job->chunk.length
                       ? (size_t)(times->worker->batch.buffer.memory + job->chunk.start - window->text.bytes)
                       : 0;
    times->text = window->text;
    times->lines = (struct span){start, start + job->chunk.length};
    times->known_to = start;
    return &times->line_times;
}

void times_narrow(struct times *times)
{
    if (!times || !times->worker->search->times.has_window)
        return;
    const struct search *search = times->worker->search;
    struct marks *marks = &times->worker->found.marks;
    bool inverts = search->style.invert;
    size_t limit = MIN(times->lines.end, times->worker->found.decided);
    for (size_t at = times->lines.start, end; at < limit && (inverts || marks->count > 0); at = end + 1) {
        end = inverts ? line_end_at(syntax_of(times), times->text, at) : bit_next(marks->bits, at, limit);
        if (end >= limit || bit_test(marks->bits, end) == inverts)
            continue;
        struct span line = {inverts ? at : line_start_at(syntax_of(times), times->text, end), end};
        if (window_admits(&search->times.window, time_of(&times->line_times, line, true)))
            continue;
        (inverts ? bit_set : bit_clear)(marks->bits, end);
        marks->count += inverts ? 1 : (size_t)-1;
    }
}
