#include "run/prepare.h"

#include "match/verify/groups.h"
#include "run/query.h"
#include "run/times.h"

struct window window_of_chunk(const struct buffer *buffer, const struct chunk *chunk)
{
    return (struct window){chunk->length ? (struct text){buffer->memory + chunk->start, chunk->length}
                                         : text_of(""),
                           chunk->starts, .offset = chunk->offset, .is_cut = chunk->is_cut};
}

static bool zeros_start_records(struct worker *worker)
{
    uint8_t ends[2 * TEXT_MARGIN];
    memset(ends, '\n', sizeof ends);
    return worker->records && worker->search->read.detects_binary &&
           worker->records->test.starts_record(&worker->records->test, (struct text){ends + TEXT_MARGIN, 0});
}

static bool matches_zeros(struct worker *worker)
{
    size_t size = KEPT_ZEROS + 1 + 2 * (size_t)TEXT_MARGIN;
    uint8_t *memory = memset(allocate(size, 1), worker->search->compiled->syntax->terminator, size);
    memset(memory + TEXT_MARGIN, worker->records ? NUL_IN_RECORD : 0, KEPT_ZEROS);
    searcher_find(&worker->searcher,
                  window_of_lines((struct text){memory + TEXT_MARGIN, KEPT_ZEROS + 1}, true), NEED_COUNT,
                  NULL, &worker->found);
    free(memory);
    return worker->found.marks.count > 0 || failed(&worker->found.error);
}

/* The printer fills elisions in again, except in lines of context and in the groups of JSON. Matches in an
 * elision could not be listed. Where a NUL makes the input binary, nothing with an elision in it is printed.
 */
static bool works_with_elisions(struct worker *worker)
{
    const struct search *search = worker->search;
    if (search->read.detects_binary || search->read.terminator == '\0')
        return worker->records && !zeros_start_records(worker);
    if (!prints_matches(search))
        return true;
    for (uint32_t i = 0; search->style.json && i < pattern_count(search->compiled->list); i++)
        if (may_have_groups(search->compiled, i))
            return false;
    bool sees_to_elision = search->style.shortens && search->style.around >= KEPT_ZEROS / 4;
    return !search->style.has_context && !sees_to_elision && !matches_zeros(worker);
}

bool allows_elisions(void *context)
{
    struct worker *worker = context;
    if (!worker->has_tested_elisions)
        worker->allows_elisions = works_with_elisions(worker);
    worker->has_tested_elisions = true;
    return worker->allows_elisions;
}

/* A hole is one long run of zeros, or where a NUL ends a line, many empty lines. */
static bool can_skip_holes(struct worker *worker)
{
    const struct search *search = worker->search;
    const struct read_options *read = &search->read;
    const struct found *found = &worker->found;
    if (search->record_start) /* the chunk in which a record starts reads all of it */
        return !zeros_start_records(worker);
    if (read->terminator > 0 && !read->detects_binary)
        return true;
    size_t length = read->context_before + 1 + read->context_after, size = length + 2 * (size_t)TEXT_MARGIN;
    uint8_t *memory = memset(allocate(size, 1), MAX(read->terminator, 0), size);
    worker_select(worker, (struct window){{memory + TEXT_MARGIN, length},
                                          {read->context_before, read->context_before + 1},
                                          .is_nowhere = true});
    free(memory);
    return (found->marks.count + found->matches.count + found->too_long.count > 0) == search->style.invert &&
           !failed(&found->error) && !search->style.has_context;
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

static bool matches_line(struct worker *worker, struct searcher *searcher, struct text line)
{
    searcher_find(searcher, window_of_lines(line, false), NEED_COUNT, NULL, &worker->found);
    return worker->found.marks.count > 0;
}

/* A byte-order mark is no part of the first line, unless it is what was looked for. That is so if the main
 * set, or a condition, matches the line only with the mark. */
static bool wants_mark(struct worker *worker, struct source *source)
{
    const struct read_options *read = &worker->search->read;
    const size_t mark = sizeof UTF8_MARK - 1;
    struct bytes copy = {0};
    struct text first = peek_first_line(source, read, &copy);
    size_t length =
        first.length - (first.length > 0 && find_line_end(read, first.bytes + first.length - 1, 1));
    uint8_t *memory = allocate(length + mark + 1 + 2 * (size_t)TEXT_MARGIN, 1), *line = memory + TEXT_MARGIN;
    memcpy(line + mark, first.bytes, length);
    uint8_t terminator = (uint8_t)worker->search->compiled->syntax->terminator;
    line[mark + length] = *(line - 1) = terminator;
    bool is_wanted = false;
    for (size_t set = 0; set <= worker->conditions.count && !is_wanted; set++) {
        struct searcher *searcher = set > 0 ? &worker->conditions.searchers[set - 1] : &worker->searcher;
        memcpy(line, UTF8_MARK, mark);
        is_wanted = matches_line(worker, searcher, (struct text){line, mark + length + 1});
        line[mark - 1] = terminator;
        is_wanted &=
            first.length == 0 || !matches_line(worker, searcher, (struct text){line + mark, length + 1});
    }
    free(memory);
    free(copy.items);
    return is_wanted;
}

static bool is_straddled(struct worker *worker, struct searcher *every_start, struct source *source,
                         uint64_t offset)
{
    const struct read_options *read = &worker->search->read;
    struct found *found = &worker->found;
    struct chunk chunk = {.claim = {offset - MIN(offset, read->context_after), offset},
                          .is_read_again = true};
    buffer_reset(&worker->side_buffer);
    chunk_load(&chunk, source, read, &worker->side_buffer, 0);
    free(chunk.unreadable.items);
    searcher_find(every_start, window_of_chunk(&worker->side_buffer, &chunk), NEED_SPANS, NULL, found);
    for (size_t i = 0; i < found->matches.count; i++)
        if (found->matches.items[i].span.end > chunk.starts.end)
            return true;
    return found->overflowed;
}

/* A search of some of a file's raw bytes reports what a search of all of them would. So it starts from a
 * place that no match lies across, which is nearly always the first one tried. A match may run on from an
 * earlier region, so that place may be in one. */
static void start_in_step(struct worker *worker, struct source *source)
{
    const struct search *search = worker->search;
    struct searcher every_start =
        searcher_create(search->compiled, (struct raw_options){search->raw.max_length, true, 0});
    uint64_t least = source->regions ? source->regions->items->extent.start : source->bounds.start,
             start = source->next;
    for (uint64_t step = 1; start > least && is_straddled(worker, &every_start, source, start); step *= 2)
        start -= MIN(start - least, step);
    searcher_free(&every_start);
    if (source->regions && start < source->next) {
        source->wanted.start = start;
        source->next_region = 0;
        source_enter_region(source, &search->read);
    } else {
        source->next = start;
    }
}

/* An error is met again by the shard that searches those bytes. */
static size_t read_sample(void *context, uint8_t *to, size_t size, uint64_t offset)
{
    struct input *input = context;
    struct chunk chunk = {.claim = {offset, offset + size}};
    size_t got = chunk_fetch(&chunk, &input->source, &input->search->read, to, size, offset);
    free(chunk.unreadable.items);
    return got;
}

/* The hint about opaque bytes is about a whole file, so one shard samples all of a split one. That is the
 * last, which also decodes the file's streams under --embedded. */
static void sample_all_parts(struct input *input)
{
    struct source *source = &input->source;
    const struct walk_options *walk = &input->search->walk;
    uint64_t total = source->regions ? node_size(source->node) : source->size;
    for (size_t i = 0; i < (source->regions ? source->regions->count : 1); i++) {
        struct extent extent = source->regions ? source->regions->items[i].extent : (struct extent){0, total};
        extent = (struct extent){MAX(extent.start, walk->start), MIN(extent.end, walk->end)};
        if (extent.start < extent.end)
            opaque_sample_unread(&source->opaque, extent, total, read_sample, input);
    }
}

void prepare_input(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    struct source *source = &job->input->source;
    bool is_raw = search->read.terminator == NO_TERMINATOR;
    if (!search->query->read && source->dropped_mark && !search->read.parses_events &&
        wants_mark(worker, source))
        source_restore_mark(source, &job->input->entry);
    if (search->query->begin_input)
        job->input->query_state = search->query->begin_input(search->query, job->input);
    job->input->free_query_state = search->query->free_state;
    if (search->query->read)
        return;
    if (job->input->entry.is_resumed && !job->input->entry.goes_on && source->by_position &&
        search->read.counts_opaque && !source->node->has_noise)
        sample_all_parts(job->input);
    times_begin_input(worker->times, job->input);
    source->skips_holes = source->is_sparse && can_skip_holes(worker);
    if (source->next > 0 && !source->regions && !is_raw && needs_numbers(search))
        job->lines_before = count_lines_before(worker, job);
    if (source->next > 0 && (!source->regions || job->input->entry.is_resumed) && is_raw &&
        source->next < source->end && !search->raw.overlapping)
        start_in_step(worker, source);
}
