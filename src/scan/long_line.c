#include "scan/long_line.h"

#include "scan/marking.h"

enum { WINDOW = 256 << 10, CONTEXT = 2 * UTF8_MAX };

struct long_line {
    struct worker *worker;
    struct job *job;
    struct printer *printer;
    uint8_t *bytes;
    size_t count;    /* in the window */
    uint64_t offset; /* of the window's first byte */
    size_t from;     /* where the next match may start */
    bool is_ended, matches;
};

/* Notes where the line ends, and gives a stream back what follows. */
static void end_line(struct long_line *line, const uint8_t *end)
{
    struct job *job = line->job;
    struct source *source = &job->input->source;
    size_t length = end ? (size_t)(end - line->bytes) : line->count, used = length + (end != NULL);
    if (end && *end == '\0' && line->worker->search->read.detects_binary) {
        job->result.meets_nul = true;
        job->result.ends_input |= line->worker->search->skips_binary;
    }
    if (source->reader) {
        reader_unread(source->reader, line->bytes + used, line->count - used);
        source->next = line->offset + used;
        job->result.bytes = source->next - job->chunk.claim.start;
    }
    line->count = length;
    line->is_ended = true;
}

static void fill_window(struct long_line *line, size_t size)
{
    const struct read_options *options = &line->worker->search->read;
    uint8_t *fresh = line->bytes + line->count;
    size_t wanted = size - line->count;
    size_t got = chunk_fetch(&line->job->chunk, &line->job->input->source, options, fresh, wanted,
                             line->offset + line->count);
    const uint8_t *end = find_line_end(options, fresh, got);
    line->count += got;
    if (end || got < wanted)
        end_line(line, end);
    line->bytes[line->count] = (uint8_t)options->terminator;
}

/* Looks for matches that start before `end`. Returns whether the window had any hit at all. */
static bool search_window(struct long_line *line, size_t end)
{
    struct worker *worker = line->worker;
    struct job *job = line->job;
    const struct marks *marks = mark_lines(worker, job, (struct text){line->bytes, line->count + 1}, false);
    if (!marks || (marks->count == 0 && marks->decided > 0) || line->from >= end)
        return !marks || marks->count > 0;
    struct line whole = {
        {line->bytes, line->count}, job->first_line + job->lines - 1, line->offset, true, true};
    struct match match;
    enum outcome outcome = MATCH;
    spans_begin(worker_spans(worker), whole.text, (struct starts){line->from, end - 1});
    while ((!line->matches || (line->printer && printer_has_room(line->printer))) &&
           (outcome = spans_next(worker->spans, &match)) == MATCH) {
        line->matches = true;
        line->from = match.span.end;
        if (line->printer)
            print_match(line->printer, &whole, match, line->bytes[line->count]);
    }
    if (outcome == MATCH_FAILED)
        job->result.error = worker->cache->error;
    return true;
}

/* A window of zeros had no hit, so neither will the rest of a hole that it is in. */
static void skip_hole(struct long_line *line)
{
    const struct source *source = &line->job->input->source;
    uint64_t position = source->origin + line->offset + line->count;
    line->offset +=
        next_data(source->descriptor, position, MAX(source->origin + source->size, position)) - position;
}

bool search_long_line(struct worker *worker, struct job *job, struct printer *printer, uint64_t *line_end)
{
    const struct source *source = &job->input->source;
    size_t overlap = (size_t)worker->search->compiled->longest + CONTEXT,
           size = MAX(worker->device ? LONG_LINE : WINDOW, 4 * overlap);
    buffer_reset(&worker->side_buffer);
    struct long_line line = {worker, job, printer, buffer_room(&worker->side_buffer, size, 0),
                             .offset = job->chunk.offset + job->chunk.length};
    if (!line.bytes)
        out_of_memory();
    *(line.bytes - 1) = (uint8_t)worker->search->read.terminator;
    while (!line.is_ended && !failed(&job->result.error)) {
        fill_window(&line, size);
        size_t end = line.is_ended ? line.count : line.count - overlap;
        bool had_hit = (!line.matches || (printer && !printer->is_abandoned)) && search_window(&line, end);
        bool is_answer = line.matches && worker->search->report != REPORT_MATCHES &&
                         worker->search->report != REPORT_COUNTS && !worker->search->style.invert &&
                         !worker->search->skips_binary;
        if (line.is_ended || is_answer)
            break;
        if (!had_hit && source->is_sparse && !source->reader && line.bytes[0] == 0 &&
            memcmp(line.bytes, line.bytes + 1, line.count - 1) == 0)
            skip_hole(&line);
        size_t dropped = end - CONTEXT;
        memmove(line.bytes, line.bytes + dropped, line.count - dropped);
        line.count -= dropped;
        line.offset += dropped;
        line.from = MAX(line.from, end) - dropped;
    }
    job->chunk.is_last |= source->reader && !line.is_ended;
    *line_end = line.offset + line.count + 1;
    return line.matches;
}
