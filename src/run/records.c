#include "run/records.h"

/* If PCRE2 gives up on the line, that is met again, and reported, when the chunk is marked. */
static bool starts_record(struct record_test *test, struct text line)
{
    struct cache *cache = ((struct records *)test)->searcher.cache;
    enum outcome outcome = matcher_line(cache, matcher_of_pattern(cache, 0), line, 0, NULL);
    cache_tidy(cache);
    return outcome == MATCH;
}

struct records *records_create(const struct compiled *start, const struct compiled *in_lines, bool keeps_nuls)
{
    if (!start)
        return NULL;
    struct records *records = allocate(1, sizeof *records);
    *records = (struct records){.test = {starts_record},
                                .searcher = searcher_create(start, (struct raw_options){0}),
                                .in_lines = in_lines ? searcher_create(in_lines, (struct raw_options){0})
                                                     : (struct searcher){0},
                                .found = {0},
                                .ends = {0},
                                .keeps_nuls = keeps_nuls};
    return records;
}

void records_free(struct records *records)
{
    if (!records)
        return;
    searcher_free(&records->searcher);
    if (records->in_lines.cache)
        searcher_free(&records->in_lines);
    found_free(&records->found);
    free(records->ends.items);
    free(records);
}

/* A NUL in the text, which only -a leaves there, must not end a record. */
static void hide_nuls(const struct records *records, uint8_t *lines, size_t length)
{
    for (uint8_t *nul = lines;
         records->keeps_nuls && (nul = memchr(nul, '\0', length - (size_t)(nul - lines)));)
        *nul = NUL_IN_RECORD;
}

size_t records_mark(struct records *records, uint8_t *lines, size_t length, bool is_ascii,
                    struct error *error)
{
    static const struct probe_filter newline = {
        .count = 1, .offsets = {0}, .bytes = {'\n'}, .ignored_bits = 0};
    const struct simd *simd = records->searcher.cache->compiled->simd;
    const struct found *found = &records->found;
    hide_nuls(records, lines, length);
    *(lines - 1) = '\n';
    searcher_find(&records->searcher, window_of_lines((struct text){lines, length}, is_ascii), NEED_COUNT,
                  NULL, &records->found);
    uint8_t *before = lines - 1, *last_start = lines; /* the end of the line before the one at hand */
    for (size_t base = 0; found->marks.count > 0 && base < found->decided; base += BLOCK_BYTES) {
        uint64_t bits[BLOCK_WORDS] __attribute__((aligned(64)));
        uint16_t ends[BLOCK_BYTES + LISTING_SLACK];
        size_t count = simd->list(
            bits, simd->probe(&newline, lines + base, MIN(bitmap_words(length - base), BLOCK_WORDS), bits), 0,
            ends);
        for (size_t i = 0; i < count && base + ends[i] < found->decided; before = lines + base + ends[i++]) {
            bool starts = bit_test(found->marks.bits, base + ends[i]);
            *before = starts ? '\0' : '\n';
            last_start = starts ? before + 1 : last_start;
        }
    }
    *(lines - 1) = lines[length - 1] = '\0';
    if (!failed(&found->error))
        return length;
    *error = found->error;
    return (size_t)(last_start - lines);
}

/* The record that has the line that ends here, without its last newline. None starts before `least`. */
static struct span record_around(struct records *records, struct text lines, size_t least, size_t end)
{
    const struct syntax *syntax = records->searcher.cache->compiled->syntax;
    struct span first = line_around(syntax, lines, end);
    while (first.start > least && !starts_record(&records->test, text_in(lines, first)))
        first = line_around(syntax, lines, first.start - 1);
    for (size_t next; end + 1 < lines.length &&
                      (next = line_end_at(syntax, lines, end + 1),
                      !starts_record(&records->test, text_in(lines, (struct span){end + 1, next})));)
        end = next;
    return (struct span){first.start, end};
}

void records_mark_around(struct records *records, uint8_t *lines, size_t length, bool is_ascii, bool all,
                         struct marks *marks)
{
    if (all)
        records_mark(records, lines, length, is_ascii, &(struct error){0});
    else
        hide_nuls(records, lines, length);
    records->ends.count = marks->count = 0;
    for (size_t done = 0, mark; (mark = bit_next(marks->bits, done, length)) < length; marks->count++) {
        struct span record =
            all ? (struct span){0, (size_t)((uint8_t *)rawmemchr(lines + mark, '\0') - lines)}
                : record_around(records, (struct text){lines, length}, done, mark);
        for (; mark < record.end; mark = bit_next(marks->bits, mark + 1, record.end))
            bit_clear(marks->bits, mark);
        bit_set(marks->bits, record.end);
        ARRAY_PUSH(records->ends, (uint32_t)record.start);
        ARRAY_PUSH(records->ends, (uint32_t)(done = record.end + 1));
    }
    for (size_t i = 0; i < records->ends.count; i++)
        *(lines + records->ends.items[i] - 1) = '\0';
    *(lines - 1) = lines[length - 1] = '\0';
}
