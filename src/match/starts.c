#include "match/starts.h"

/* Lines that are asked about this near each other share a block. */
enum { NEAR = 1024 };

/* Returns false if that could not be done. */
static bool cover(struct cache *cache, struct matcher *matcher, struct text text)
{
    struct span_tools *tools = matcher->spans;
    if (!tools->backward) {
        tools->backward = bitstream_build(matcher_group(cache, matcher), FIND_STARTS);
        cache->memory += tools->backward ? 2 * KIB + tools->backward->table.capacity : 0;
    }
    tools->covered = (struct text){0};
    if (!tools->backward || !bitstream_begin(&cache->space, tools->backward, cache->compiled->simd,
                                             text.bytes, (struct span){0, text.length}, false))
        return false;
    size_t words = bitmap_words(text.length);
    cache->memory -= tools->starts.capacity * sizeof(uint64_t);
    ARRAY_RESERVE(tools->starts, words);
    cache->memory += tools->starts.capacity * sizeof(uint64_t);
    struct bitstream_match match;
    if (bitstream_next(&cache->space, &match))
        memcpy(tools->starts.items, match.bits, words * sizeof(uint64_t));
    else
        memset(tools->starts.items, 0, words * sizeof(uint64_t));
    tools->covered = text;
    return true;
}

struct start_bits starts_in_line(struct cache *cache, struct matcher *matcher, struct text line)
{
    struct span_tools *tools = matcher->spans;
    size_t in_text = (uintptr_t)line.bytes - (uintptr_t)cache->text.bytes,
           offset = (uintptr_t)line.bytes - (uintptr_t)tools->covered.bytes;
    bool is_same_text = in_text < cache->text.length && tools->text_number == cache->text_number;
    if (is_same_text && offset < tools->covered.length)
        return (struct start_bits){tools->starts.items, offset};
    size_t length = line.length;
    if (is_same_text && offset < tools->covered.length + NEAR)
        length = MAX(length,
                     MIN(MIN(2 * tools->covered.length, BITSTREAM_BLOCK), cache->text.length - in_text - 1));
    const uint8_t *end = rawmemchr(line.bytes + length, cache->compiled->syntax->terminator);
    tools->text_number = in_text < cache->text.length ? cache->text_number : 0;
    return (struct start_bits){
        cover(cache, matcher, (struct text){line.bytes, (size_t)(end - line.bytes) + 1}) ? tools->starts.items
                                                                                         : NULL,
        0};
}

struct start_bits starts_in_part(struct cache *cache, struct matcher *matcher, const uint8_t *bytes,
                                 struct span part)
{
    bool is_known = cover(cache, matcher, (struct text){bytes + part.start, part.end - part.start + 1});
    return (struct start_bits){is_known ? matcher->spans->starts.items : NULL, -part.start};
}
