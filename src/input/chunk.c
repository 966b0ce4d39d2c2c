#include "input/chunk.h"

#include <inttypes.h>

enum {
    LEAD = 64,        /* read before a claim, of which one byte is needed; the rest keeps the copy aligned */
    SLACK = 960,      /* read after it, which usually holds the end of its last line */
    FIRST_STEP = 256, /* of a search for a line's end */
    ZERO_BLOCK = 256, /* compared at a time */
    SHORTEST_SKIPPED = 64 << 10, /* less of a region is read sooner than its holes are looked up */
    ELISION_UNIT = 5040, /* has every divisor up to 10, so an elision keeps a pattern such as (..)* in step */
};

/* The work of loading one chunk. */
struct load {
    struct chunk *chunk;
    struct source *source;
    const struct read_options *options;
    struct buffer *buffer;
    uint8_t *bytes; /* at the buffer's end */
    size_t count;
    uint64_t offset; /* of bytes[0], plus the elisions so far */
    bool at_end;
};

static bool is_hole_in_a_line(const struct read_options *options)
{
    return options->terminator > 0 && !options->detects_binary;
}

/* A hole is skipped from the first claim that lies wholly in it, context and all. But a region starts a line
 * whatever comes before it, so its first claim may own a line or a record that runs on past the hole. */
static uint64_t end_of_skippable(struct source *source, const struct read_options *options, size_t size)
{
    uint64_t before = MAX(options->context_before, 1);
    if (!source->skips_holes || source->next < before || source->next < source->data_end ||
        (source->regions && source->end - source->next < SHORTEST_SKIPPED) ||
        ((options->holds_lines || is_hole_in_a_line(options)) && source->next == source->bounds.start))
        return 0;
    uint64_t data = source_end_of_run(source, source->next - before, true);
    if (data >= source->next + size + options->context_after)
        return data - options->context_after;
    source->data_end = source_end_of_run(source, data, false);
    return 0;
}

void chunk_claim(struct chunk *chunk, struct source *source, const struct read_options *options, size_t size)
{
    size = MAX(size, (options->context_before + options->context_after) / 8);
    uint64_t hole_end = end_of_skippable(source, options, size);
    chunk->is_hole = hole_end > 0;
    chunk->claim.start = MIN(source->next, source->end);
    chunk->claim.end = source->next = MIN(chunk->is_hole ? hole_end : source->next + size, source->end);
    chunk->bounds = source->bounds;
    chunk->bytes_after = source->end - source->next;
    chunk->is_last = source->next == source->end && !source_enter_region(source, options);
}

/* The terminator and NUL are looked for a step at a time. Otherwise, where only one of them ends lines, the
 * search for the other would cross the whole text for each line. */
const uint8_t *find_line_end(const struct read_options *options, const uint8_t *bytes, size_t length)
{
    for (size_t at = 0, step; at < length; at += step) {
        step = MIN(length - at, MAX(at, FIRST_STEP));
        const uint8_t *end = memchr(bytes + at, options->terminator, step);
        const uint8_t *nul = options->detects_binary
                                 ? memchr(bytes + at, '\0', end ? (size_t)(end - bytes) - at : step)
                                 : NULL;
        if (nul || end)
            return nul ? nul : end;
    }
    return NULL;
}

/* It goes back in steps, for the same reason. */
size_t whole_lines(const struct read_options *options, const uint8_t *bytes, size_t length)
{
    for (size_t to = length, from; to > 0; to = from) {
        from = to - MIN(to, MAX(length - to, FIRST_STEP));
        const uint8_t *end = memrchr(bytes + from, options->terminator, to - from);
        size_t whole = end ? (size_t)(end - bytes) + 1 : from;
        const uint8_t *nul = options->detects_binary ? memrchr(bytes + whole, '\0', to - whole) : NULL;
        if (nul || end)
            return nul ? (size_t)(nul - bytes) + 1 : whole;
    }
    return 0;
}

/* A failure past the claim is left for the chunk that owns that place to report. */
static size_t fetch_by_position(struct chunk *chunk, const struct source *source,
                                const struct read_options *options, uint8_t *to, size_t size, uint64_t offset)
{
    if (options->terminator >= 0)
        size = (size_t)MIN(size, MAX(source_line_limit(source, offset), offset) - offset);
    if (options->skips_unreadable && !source->blob)
        return read_past_errors(source->descriptor, to, size, source->origin + offset,
                                source->origin + source->size, &chunk->unreadable);
    int cause = 0;
    struct error fault;
    fault.message[0] = '\0';
    size_t count = source->blob
                       ? blob_read(source->blob, to, size, source->origin + offset,
                                   options->skips_unreadable ? &chunk->unreadable : NULL, &fault)
                       : read_at(source->descriptor, to, size, size, source->origin + offset, &cause);
    if ((cause || failed(&fault)) && offset + count < chunk->claim.end)
        (void)REFUSE(&chunk->error, cause ? REASON_DAMAGED : fault.reason,
                     "%s at byte %" PRIu64 "; the rest was not searched (see --skip-unreadable)",
                     cause ? strerror(cause) : fault.message, offset + count);
    return count;
}

size_t chunk_fetch(struct chunk *chunk, struct source *source, const struct read_options *options,
                   uint8_t *to, size_t size, uint64_t offset)
{
    if (!source->reader)
        return fetch_by_position(chunk, source, options, to, size, offset);
    size_t count = 0;
    for (size_t got = 1; count < size && got > 0; count += got)
        got = reader_read(source->reader, to + count, size - count);
    return count;
}

static bool make_room(struct load *load, size_t more)
{
    uint8_t *bytes = buffer_room(load->buffer, load->count + more, load->count);
    if (!bytes && load->count == 0)
        out_of_memory();
    if (bytes)
        load->bytes = bytes;
    return bytes != NULL;
}

/* There must be room. A stream gives what it has. */
static void read_more(struct load *load, size_t size)
{
    struct source *source = load->source;
    uint8_t *to = load->bytes + load->count;
    size_t got = source->reader ? reader_read(source->reader, to, size)
                                : fetch_by_position(load->chunk, source, load->options, to, size,
                                                    load->offset + load->count);
    load->count += got;
    load->at_end = source->reader ? got == 0 : got < size;
}

static size_t count_leading_zeros(const uint8_t *bytes, size_t length)
{
    static const uint8_t zeros[ZERO_BLOCK];
    size_t count = 0;
    while (length - count >= ZERO_BLOCK && memcmp(bytes + count, zeros, ZERO_BLOCK) == 0)
        count += ZERO_BLOCK;
    while (count < length && bytes[count] == 0)
        count++;
    return count;
}

static bool can_start_elision(const struct load *load)
{
    const struct elision_test *test = &load->chunk->elision_test;
    return load->count >= KEPT_ZEROS && load->bytes[load->count - 1] == 0 &&
           count_leading_zeros(load->bytes + load->count - KEPT_ZEROS, KEPT_ZEROS) == KEPT_ZEROS &&
           test->allows_elisions(test->context);
}

/* Returns the length of the hole that the next read would have started in. */
static uint64_t skip_hole(const struct load *load)
{
    struct source *source = load->source;
    uint64_t at = load->offset + load->count;
    if (!source->is_sparse || source->reader)
        return source->is_sparse ? reader_skip_hole(source->reader, 1) : 0;
    return MAX(MIN(source_end_of_run(source, at, true), source_line_limit(source, at)), at) - at;
}

/* As read_more, but it first passes any zeros, and notes them as an elision. There must be room for
 * ELISION_UNIT more.
 */
static void read_past_zeros(struct load *load, size_t size)
{
    size_t start = load->count, rest;
    uint64_t passed = 0;
    do {
        uint64_t hole = skip_hole(load);
        load->offset += hole;
        read_more(load, size);
        size_t zeros = count_leading_zeros(load->bytes + start, load->count - start);
        rest = load->count - start - zeros;
        memmove(load->bytes + start + (passed + hole + zeros) % ELISION_UNIT, load->bytes + start + zeros,
                rest);
        load->count = start;
        load->offset += zeros;
        passed += hole + zeros;
    } while (rest == 0 && !load->at_end);
    size_t restored = passed % ELISION_UNIT;
    memset(load->bytes + start, 0, restored);
    load->count += restored + rest;
    load->offset -= restored;
    struct elisions *elisions = &load->chunk->elisions;
    uint64_t held_end = load->offset - (passed - restored) - elisions_total(elisions) + start;
    if (passed > restored)
        elisions_add(elisions, held_end - KEPT_ZEROS / 2, passed - restored);
}

/* The offset in the input of a byte that has been loaded. */
static uint64_t offset_of(const struct load *load, size_t at)
{
    return elisions_input_offset(&load->chunk->elisions,
                                 load->offset - elisions_total(&load->chunk->elisions) + at);
}

/* Reads on until the line that starts at `line` ends, given that it does not before `searched`.
 * Returns the length up to its end, or up to its start if it cannot be held. */
static size_t finish_line(struct load *load, size_t line, size_t searched)
{
    const struct read_options *options = load->options;
    bool may_split = !options->holds_lines &&
                     (load->source->by_position ||
                      (!options->reads_lines_again && (load->source->is_binary || options->splits_text)));
    for (;;) {
        const uint8_t *end = find_line_end(options, load->bytes + searched, load->count - searched);
        size_t length = (end ? (size_t)(end - load->bytes) : load->count) - line;
        if (length <= LONGEST_LINE && (end || load->at_end))
            return end ? line + length + 1 : load->count;
        if (length > LONG_LINE && may_split) {
            load->chunk->long_line_follows = true;
            return line;
        }
        size_t step = MIN(MAX(load->chunk->records ? load->count / 8 : 0, MAX(length, 4 * KIB)),
                          may_split ? LONG_LINE + 1 - length : 64 * MIB);
        if (length > LONGEST_LINE || !make_room(load, step + ELISION_UNIT)) {
            (void)REFUSE(
                &load->chunk->error, REASON_LIMIT,
                "the line at byte %" PRIu64 " %s; the rest was not searched (--offsets needs no lines)",
                offset_of(load, line),
                length > LONGEST_LINE ? "is longer than the limit of 2 GiB" : "does not fit in memory");
            return line;
        }
        searched = load->count;
        if (!load->chunk->elision_test.allows_elisions)
            read_more(load, step);
        else
            (can_start_elision(load) ? read_past_zeros : read_more)(load, MIN(step, KEPT_ZEROS));
    }
}

/* The line is whole, or the last. A matcher looks for a terminator on each side, and the line's own may be a
 * NUL. */
static bool starts_record(struct load *load, struct span line)
{
    uint8_t *start = load->bytes + line.start,
            *end = load->bytes + line.end -
                   (find_line_end(load->options, load->bytes + line.end - 1, 1) != NULL);
    uint8_t before = start[-1], after = *end;
    start[-1] = *end = '\n';
    bool starts = load->chunk->records->starts_record(load->chunk->records,
                                                      (struct text){start, (size_t)(end - start)});
    start[-1] = before;
    *end = after;
    return starts;
}

/* Returns the end of a line that starts no record. If it is only a NUL, the NULs after it are such lines too,
 * and are passed with it. */
static size_t pass_line(const struct load *load, struct span line, size_t limit)
{
    bool is_nul = line.end - line.start == 1 && load->bytes[line.start] == '\0';
    return line.end +
           (is_nul && line.end < limit ? count_leading_zeros(load->bytes + line.end, limit - line.end) : 0);
}

/* A line with an elision in it cannot be put back into a stream, so its record joins the chunk. */
static bool ends_chunk(struct load *load, struct span line)
{
    bool has_elision = offset_of(load, line.end) - offset_of(load, line.start) > line.end - line.start;
    return !(has_elision && load->source->reader) && starts_record(load, line);
}

/* Reads on from the end of a line to the next line that starts a record, and returns where that is. */
static size_t finish_record(struct load *load, size_t start, size_t end)
{
    for (size_t next; !failed(&load->chunk->error) && (next = finish_line(load, end, end)) > end &&
                      !ends_chunk(load, (struct span){end, next});
         end = pass_line(load, (struct span){end, next}, load->count)) {
        if (next - start > LONGEST_LINE - MIB) {
            (void)REFUSE(&load->chunk->error, REASON_LIMIT,
                         "a record that runs to byte %" PRIu64
                         " is longer than the limit of 2 GiB; the rest was not searched",
                         offset_of(load, next));
            break;
        }
    }
    return end;
}

/* Lines before the first record belong to an earlier chunk, unless they start the input. */
static struct span whole_records(struct load *load, struct span lines)
{
    for (size_t next; lines.start < lines.end && offset_of(load, lines.start) > load->chunk->bounds.start;
         lines.start = pass_line(load, (struct span){lines.start, next}, lines.end)) {
        const uint8_t *end = find_line_end(load->options, load->bytes + lines.start, lines.end - lines.start);
        if (starts_record(
                load, (struct span){lines.start, next = end ? (size_t)(end - load->bytes) + 1 : lines.end}))
            break;
    }
    return lines.start < lines.end ? (struct span){lines.start, finish_record(load, lines.start, lines.end)}
                                   : (struct span){0, 0};
}

/* In a stream, the last record may go on, so it is left for the next chunk if it is not the only one. */
static size_t without_last_record(struct load *load, size_t length)
{
    for (size_t end = length, start;
         end > 0 && (start = whole_lines(load->options, load->bytes, end - 1)) > 0; end = start)
        if (starts_record(load, (struct span){start, end}))
            return start;
    return finish_record(load, 0, length);
}

/* Loads at least `wanted` bytes, if there are that many. Opening may have left the first of them in place. */
static void read_claim(struct load *load, size_t wanted)
{
    const struct chunk *chunk = load->chunk;
    load->count = chunk->claim.start == 0 && !chunk->is_read_again ? load->source->preloaded : 0;
    if (!make_room(load, wanted - MIN(load->count, wanted)))
        out_of_memory();
    if (load->count < wanted)
        read_more(load, wanted - load->count);
}

static struct span load_lines_by_position(struct load *load)
{
    struct extent claim = load->chunk->claim;
    size_t lead = (size_t)MIN(claim.start - load->chunk->bounds.start, LEAD),
           last = lead + (size_t)(claim.end - claim.start) - 1;
    load->offset = claim.start - lead;
    uint64_t limit = MIN(load->source->size, load->chunk->bounds.end);
    size_t wanted = (size_t)MIN(last + 1 + SLACK, limit - load->offset);
    read_claim(load, wanted);
    load->at_end |= load->offset + load->count >= limit;
    last = MIN(last, load->count);
    const uint8_t *before =
        lead && lead <= last ? find_line_end(load->options, load->bytes + lead - 1, last - (lead - 1)) : NULL;
    if (lead && !before)
        return (struct span){0, 0};
    size_t first = before ? (size_t)(before - load->bytes) + 1 : 0;
    struct span lines = {
        first,
        finish_line(load, first + whole_lines(load->options, load->bytes + first, last - first), last)};
    return load->chunk->records ? whole_records(load, lines) : lines;
}

/* Reads a stream until there are `size` bytes, or at least `least` and no more have come. */
static void read_stream(struct load *load, size_t least, size_t size)
{
    make_room(load, size);
    while (load->count < size && !load->at_end &&
           (load->count < least || reader_is_ready(load->source->reader, 0)))
        read_more(load, size - load->count);
}

static void close_stream_chunk(struct load *load, size_t consumed, uint64_t next)
{
    struct chunk *chunk = load->chunk;
    chunk->claim = (struct extent){load->source->next, next};
    load->source->next = next;
    chunk->is_last = failed(&chunk->error) || next >= load->source->end ||
                     (load->at_end && next == load->offset + load->count);
    if (!chunk->is_last)
        reader_unread(load->source->reader, load->bytes + consumed, load->count - consumed);
}

static struct span load_stream_lines(struct load *load, size_t size)
{
    load->offset = load->source->next;
    read_stream(load, 1, size);
    size_t length = load->at_end ? load->count : whole_lines(load->options, load->bytes, load->count);
    if (length == 0 && (length = finish_line(load, 0, load->count)) > LONG_LINE &&
        !load->options->holds_lines) {
        load->chunk->long_line_follows = true;
        load->chunk->held_length = length;
    }
    if (load->chunk->records && length > 0 && !(load->at_end && length == load->count))
        length = without_last_record(load, length);
    close_stream_chunk(load, length, load->offset + length);
    return (struct span){0, length - load->chunk->held_length};
}

static struct span load_raw_by_position(struct load *load)
{
    struct chunk *chunk = load->chunk;
    size_t before = (size_t)MIN(chunk->claim.start, load->options->context_before);
    load->offset = chunk->claim.start - before;
    uint64_t end = MIN(chunk->claim.end + load->options->context_after, load->source->size),
             near_end = chunk->bounds.end + load->options->near_context;
    chunk->is_cut = may_be_cut(load->source, load->options) && !chunk->is_read_again && near_end < end;
    size_t wanted = (size_t)((chunk->is_cut ? near_end : end) - load->offset);
    read_claim(load, wanted);
    load->count = MIN(load->count, wanted);
    chunk->starts =
        (struct span){MIN(before, load->count), MIN((size_t)(chunk->claim.end - load->offset), load->count)};
    return (struct span){0, load->count};
}

static struct span load_raw_stream(struct load *load, size_t size)
{
    struct source *source = load->source;
    size_t before = source->context, after = load->options->context_after;
    load->offset = source->next - before;
    read_stream(load, before + after + 1,
                before + after + MAX(size, (load->options->context_before + after) / 8));
    size_t end = (size_t)MIN(load->at_end ? load->count : load->count - after, source->end - load->offset);
    load->chunk->starts = (struct span){before, end};
    source->context = MIN(end, load->options->context_before);
    close_stream_chunk(load, end - source->context, load->offset + end);
    return (struct span){0, load->count};
}

/* A hole is skipped with a context of zeros on both sides. Where a NUL ends no line, it lies in a long one.
 */
static bool claim_stream_hole(struct chunk *chunk, struct source *source, const struct read_options *options)
{
    if (!source->skips_holes || source->next <= options->context_before || is_hole_in_a_line(options))
        return false;
    uint64_t skipped = reader_skip_hole(source->reader, options->context_before + options->context_after + 1);
    chunk->claim = (struct extent){source->next, MIN(source->next + skipped, source->end)};
    source->next = chunk->claim.end;
    chunk->is_hole = skipped > 0;
    chunk->is_last = chunk->is_hole && source->next == source->end;
    return chunk->is_hole;
}

struct text peek_first_line(struct source *source, const struct read_options *options, struct bytes *copy)
{
    struct chunk chunk = {0};
    for (size_t searched = 0;;) {
        struct text head;
        if (source->reader) {
            head = reader_peek(source->reader, searched + 1);
        } else {
            size_t wanted = MAX(searched, 4 * KIB);
            copy->count += chunk_fetch(&chunk, source, options, bytes_room(copy, wanted), wanted, searched);
            head = (struct text){copy->items, copy->count};
        }
        const uint8_t *end = find_line_end(options, head.bytes + searched, head.length - searched);
        if (end || head.length == searched || head.length >= LONG_LINE) {
            free(chunk.unreadable.items);
            return (struct text){head.bytes, end ? (size_t)(end - head.bytes) + 1 : head.length};
        }
        searched = head.length;
    }
}

void chunk_load(struct chunk *chunk, struct source *source, const struct read_options *options,
                struct buffer *buffer, size_t size)
{
    struct load load = {
        .chunk = chunk, .source = source, .options = options, .buffer = buffer, .offset = chunk->claim.start};
    bool has_lines = options->terminator >= 0, is_first = buffer->start == buffer->end;
    struct span held = {0, 0};
    if (source->reader && !claim_stream_hole(chunk, source, options))
        held = has_lines ? load_stream_lines(&load, size) : load_raw_stream(&load, size);
    else if (!chunk->is_hole && chunk->claim.start < chunk->claim.end)
        held = has_lines ? load_lines_by_position(&load) : load_raw_by_position(&load);
    chunk->offset = load.offset - elisions_total(&chunk->elisions) + held.start;
    chunk->length = held.end - held.start;
    if (chunk->length > 0 && is_first) {
        buffer->start = buffer->end += held.start;
        buffer->memory[buffer->start - 1] = (uint8_t)options->terminator;
    } else if (chunk->length > 0 && held.start > 0) {
        memmove(load.bytes, load.bytes + held.start, chunk->length);
    }
    chunk->start = buffer->end;
    if (has_lines && chunk->length > 0 &&
        !find_line_end(options, buffer->memory + chunk->start + chunk->length - 1, 1))
        buffer->memory[chunk->start + chunk->length++] = (uint8_t)options->terminator;
    buffer->end += chunk->length;
}
