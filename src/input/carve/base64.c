#include "input/carve/base64.h"

enum {
    LONGEST_BREAK = 40,
    SAMPLE_SIGHT = SAMPLE_LENGTH + LONGEST_DIGIT,
    MOST_STARTS = 4096, /* a wrapped stream ends when it has met so many tokens, which bounds the memory */
};

_Static_assert((int)SAMPLE_SIGHT < (int)STREAM_HEADER_SIGHT, "a header is told by one sample");

static bool is_empty(struct span span)
{
    return span.start == span.end;
}

static bool follows_slash(const struct sample *sample, size_t digit)
{
    return digit > 0 && sample->values[digit - 1] == base64_value('/');
}

/* The digit where a magic starts at that alignment, or 0. It may follow a slash, or what an escape such as \n
 * or %3D has left at the run's start. */
static size_t find_magic(const struct sample *sample, size_t alignment)
{
    for (size_t digit = alignment; digit < sample->count; digit += GROUP)
        if (digit > 0 && (digit < LONGEST_DIGIT || follows_slash(sample, digit)) &&
            sample_has_magic(sample, digit))
            return digit;
    return 0;
}

static bool holds_text_or_magic(const struct sample *sample)
{
    if (!sample_may_hold_text(sample))
        return false;
    for (size_t alignment = 0; alignment < GROUP; alignment++)
        if (!is_empty(sample_find_text(sample, alignment, alignment > 0)) || find_magic(sample, alignment))
            return true;
    return false;
}

/* Whether more text could add to the sample. */
static bool is_cut_short(const struct sample *sample, struct text text)
{
    struct text rest = text_after(text, sample->length);
    return sample->length < SAMPLE_LENGTH && rest.length < LONGEST_DIGIT &&
           (rest.length == 0 || (starts_escape(rest.bytes[0]) && !memchr(rest.bytes, '\n', rest.length)));
}

/* A run that starts with \/ starts at the slash. */
void check_base64(struct text text, struct stream_header *header)
{
    struct sample sample;
    sample_read(&sample, text);
    if (is_cut_short(&sample, text))
        header->check = HEADER_UNSURE;
    else if (sample.count >= SHORTEST_BASE64 && !starts_with(text, "\\/", 2) &&
             (sample_mixes_cases(&sample) || sample_repeats_byte(&sample) || holds_text_or_magic(&sample)))
        header->check = HEADER_TRUE;
    else
        header->check = HEADER_FALSE;
}

/* The length of a line's end, as it is or as JSON writes it, with the next line's indent; or 0. */
static size_t length_of_break(struct text text)
{
    static const char *const ends[] = {"\n", "\r\n", "\\n", "\\r\\n"};
    size_t length = 0;
    for (size_t i = 0; i < COUNT_OF(ends) && length == 0; i++)
        length = starts_with(text, ends[i], strlen(ends[i])) ? strlen(ends[i]) : 0;
    while (length > 0 && length < MIN(text.length, LONGEST_BREAK) &&
           (text.bytes[length] == ' ' || text.bytes[length] == '\t'))
        length++;
    return length;
}

/* The first digit of the next line that starts a group. */
static size_t next_group(const struct base64_decoder *decoder)
{
    return (size_t)decoder->bit_count / 2;
}

/* The last digit of a token has bits to spare, and they are zeros. */
static bool line_ends_as_token(const struct base64_decoder *decoder)
{
    unsigned spare_bits = (unsigned)(decoder->line_length * 6 % 8);
    return spare_bits < 6 && (decoder->bits & ((1U << spare_bits) - 1)) == 0;
}

static bool has_text_elsewhere(const struct sample *line, size_t alignment)
{
    bool is_found = false;
    for (size_t other = 0; other < GROUP; other++)
        is_found |= other != alignment && !is_empty(sample_find_text(line, other, true));
    return is_found && is_empty(sample_find_text(line, alignment, false));
}

static bool is_on_first_line(const struct base64_decoder *decoder)
{
    return decoder->line_offset == decoder->start.offset;
}

/* Of a long line, only the start is known. */
static bool is_as_wide(const struct base64_decoder *decoder, const struct sample *line)
{
    return line->length >= SAMPLE_LENGTH ? decoder->line_length >= line->count
                                         : decoder->line_length == line->count;
}

/* Whether the next line goes on from the first line that has ended inside a group. */
static bool continues_group(const struct base64_decoder *decoder, const struct sample *line, struct text text)
{
    size_t group = next_group(decoder);
    struct text rest = text_after(text, line->length);
    bool ends_well = rest.length == 0 || (rest.bytes[0] && strchr("=\r\n\\\"'<", rest.bytes[0]));
    if (line->count >= SHORTEST_BASE64 && sample_starts_as_text(line, group) &&
        !sample_starts_as_text(line, 0))
        return true;
    if (line->count == 0 || line->count > decoder->line_length || has_text_elsewhere(line, group) ||
        sample_has_magic(line, 0))
        return false;
    if (is_as_wide(decoder, line) || !is_on_first_line(decoder))
        return is_as_wide(decoder, line);
    if (!line_ends_as_token(decoder))
        return ends_well || sample_starts_as_text(line, group);
    return ends_well &&
           (!decoder->start.is_text || sample_starts_as_text(line, group) || starts_with(rest, "=", 1));
}

static void drop_doubtful_tokens(struct base64_run *run)
{
    size_t count = run->decoder.first_token;
    for (size_t i = count; i < run->starts.count; i++)
        if (!run->starts.items[i].is_doubtful)
            run->starts.items[count++] = run->starts.items[i];
    run->starts.count = count;
}

/* Notes the next line of a wrapped stream, if it may be a token of its own. */
static void note_token(struct base64_run *run, const struct sample *line, uint64_t offset)
{
    struct base64_decoder *decoder = &run->decoder;
    if (!decoder->is_surely_wrapped && !line_ends_as_token(decoder)) {
        decoder->is_surely_wrapped = true;
        drop_doubtful_tokens(run);
    }
    size_t group = next_group(decoder);
    if ((group == 0 && decoder->is_surely_wrapped) || !sample_mixes_cases(line))
        return;
    bool is_evident = group != 0 && (!is_empty(sample_find_text(line, 0, true)) || sample_has_magic(line, 0));
    struct base64_start token = {.offset = offset, .is_token = true, .is_doubtful = !is_evident};
    if (is_evident || !decoder->is_surely_wrapped)
        ARRAY_PUSH(run->starts, token);
}

/* A narrower line may as well start a block of its own, so unless text shows otherwise it is decoded both
 * ways. */
static bool start_wrapping(struct base64_run *run, const struct sample *line, struct text text,
                           uint64_t offset)
{
    struct base64_decoder *decoder = &run->decoder;
    if (!continues_group(decoder, line, text))
        return false;
    decoder->width = MAX(decoder->line_length, line->count);
    struct base64_start block = {.offset = offset};
    if (is_as_wide(decoder, line))
        note_token(run, line, offset);
    else if (line->count < decoder->line_length && line->count >= SHORTEST_BASE64 &&
             !sample_starts_as_text(line, next_group(decoder)))
        ARRAY_PUSH(run->starts, block);
    return true;
}

/* Whether the stream goes on in the line that has this text, at this offset. */
static bool goes_on(struct base64_run *run, struct text text, uint64_t offset)
{
    struct base64_decoder *decoder = &run->decoder;
    bool is_first = is_on_first_line(decoder), is_whole = decoder->bit_count == 0;
    struct sample line;
    if (decoder->width == 0 && is_whole && !(is_first && decoder->start.is_in_path))
        return is_first || decoder->line_length >= SHORTEST_BASE64;
    sample_read(&line, text);
    if (decoder->width == 0 && is_whole)
        return !has_text_elsewhere(&line, 0) && (!decoder->start.is_text || sample_starts_as_text(&line, 0));
    if (decoder->width == 0)
        return !decoder->start.is_token && (is_first || decoder->line_length >= SHORTEST_BASE64) &&
               start_wrapping(run, &line, text, offset);
    if (decoder->line_length != decoder->width || line.count > decoder->width ||
        run->starts.count >= MOST_STARTS)
        return false;
    note_token(run, &line, offset);
    return true;
}

static void take_digit(struct base64_decoder *decoder, int value, uint8_t **to)
{
    decoder->bits = decoder->bits << 6 | (uint32_t)value;
    if ((decoder->bit_count += 6) >= 8)
        *(*to)++ = (uint8_t)(decoder->bits >> (decoder->bit_count -= 8));
    decoder->line_length++;
}

/* Steps over an escaped digit or a line's end, or ends the stream. */
static void take_other(struct base64_run *run, struct window *window, uint8_t **to)
{
    struct base64_decoder *decoder = &run->decoder;
    struct text ahead = window_peek(window, LONGEST_BREAK + SAMPLE_SIGHT);
    int value;
    size_t length = ahead.length > 0 && starts_escape(ahead.bytes[0]) ? read_escaped_digit(ahead, &value) : 0;
    if (length > 0) {
        take_digit(decoder, value, to);
        window->offset += length;
    } else if ((length = length_of_break(ahead)) > 0 &&
               goes_on(run, text_after(ahead, length), window->offset + length)) {
        decoder->line_offset = window->offset += length;
        decoder->line_length = 0;
    } else {
        decoder->has_ended = true;
    }
}

size_t base64_decode(struct base64_run *run, struct window *window, uint8_t *to, size_t size)
{
    uint8_t *out = to, *end = to + size;
    while (out < end && !run->decoder.has_ended) {
        struct text ahead = window_peek(window, 1);
        struct base64_decoder decoder = run->decoder; /* a copy, which can stay in registers */
        size_t at = 0;
        for (int value; at < ahead.length && out < end && (value = base64_value(ahead.bytes[at])) >= 0; at++)
            take_digit(&decoder, value, &out);
        run->decoder = decoder;
        window->offset += at;
        if (out < end && (at < ahead.length || at == 0))
            take_other(run, window, &out);
    }
    return (size_t)(out - to);
}

static void start_decoder(struct base64_run *run, struct window *window, struct base64_start start)
{
    run->decoder = (struct base64_decoder){.start = start,
                                           .first_token = run->starts.count,
                                           .bit_count = -2 * start.place_in_group,
                                           .line_offset = start.offset,
                                           .line_length = start.place_in_group};
    window->offset = start.offset;
}

bool base64_next_stream(struct base64_run *run, struct window *window)
{
    if (run->started_count == run->starts.count)
        return false;
    start_decoder(run, window, run->starts.items[run->started_count++]);
    return true;
}

void base64_rewind(struct base64_run *run, struct window *window)
{
    run->starts.count = run->decoder.first_token;
    start_decoder(run, window, run->decoder.start);
}

/* For a run that starts with a repeated byte: whether it is a stream. A rule of slashes or a row of A's is
 * none. If a later line starts a stream by itself, the window is left there. */
static bool has_more_than_repeats(struct base64_run *run, struct window *window, struct base64_start start)
{
    uint8_t first[3] = {0}, group[3];
    size_t count;
    start_decoder(run, window, start);
    base64_decode(run, window, first, sizeof first);
    while ((count = base64_decode(run, window, group, sizeof group)) == sizeof group &&
           memcmp(group, first, count) == 0)
        continue;
    struct base64_decoder there = run->decoder;
    bool has_more = count == sizeof group && base64_decode(run, window, group, sizeof group) == sizeof group;
    run->starts.count = 0;
    if (!has_more)
        return start.is_text;
    if (there.line_offset == start.offset || there.width > 0)
        return true;
    struct sample line;
    window->offset = there.line_offset;
    sample_read(&line, window_peek(window, SAMPLE_SIGHT));
    return !sample_mixes_cases(&line);
}

/* Adds the stream that the run has at another alignment, if there is one. Some text also decodes to text at a
 * wrong alignment, so what overlaps `first_text`, that of the first alignment, does not count. */
static void add_alignment(struct base64_run *run, const struct sample *sample, size_t alignment,
                          struct span first_text, uint64_t offset)
{
    size_t digit = find_magic(sample, alignment);
    struct span text = digit ? (struct span){0} : sample_find_text(sample, alignment, true);
    size_t middle = (text.start + text.end) / 2;
    if (!digit && (is_empty(text) || (middle >= first_text.start && middle < first_text.end)))
        return;
    digit = digit ? digit : text.start;
    size_t place_in_group = (digit - alignment) % GROUP;
    if (place_in_group > 0 && follows_slash(sample, digit + GROUP - place_in_group)) {
        digit += GROUP - place_in_group; /* the path's last bits were text by chance */
        place_in_group = 0;
    }
    struct base64_start start = {.offset = offset + sample->places[digit],
                                 .place_in_group = (uint8_t)place_in_group,
                                 .is_text = !is_empty(text),
                                 .is_in_path = true};
    ARRAY_PUSH(run->starts, start);
}

void base64_open_run(struct base64_run *run, struct window *window)
{
    struct sample sample;
    sample_read(&sample, window_peek(window, SAMPLE_SIGHT));
    struct span text = sample_find_text(&sample, 0, false);
    struct base64_start start = {.offset = window->offset,
                                 .is_text = !is_empty(text) && text.end + 1 >= sample.count};
    run->starts.count = run->started_count = 0;
    if (!sample_mixes_cases(&sample) && sample_repeats_byte(&sample) &&
        !has_more_than_repeats(run, window, start))
        return;
    ARRAY_PUSH(run->starts, start);
    if (text.end - text.start + 1 >= sample.count || sample_has_magic(&sample, 0))
        return;
    for (size_t alignment = 1; alignment < GROUP; alignment++)
        add_alignment(run, &sample, alignment, text, start.offset);
    run->starts.items[0].is_in_path = run->starts.count > 1;
}
