#include "match/search/found.h"

enum { MOST_WORDS_KEPT = 4 << 20 };

/* The place that is noted for a pattern may be left over from another tally, so it is checked. */
void tally_add(struct tally *tally, struct cache *cache, uint32_t pattern, size_t count)
{
    if (!cache->tally_places)
        cache->tally_places = allocate(name_count(cache->compiled->list), sizeof *cache->tally_places);
    uint32_t *place = &cache->tally_places[pattern];
    if (*place >= tally->count || tally->items[*place].pattern != pattern) {
        *place = (uint32_t)tally->count;
        ARRAY_PUSH(*tally, (struct pattern_count){pattern, 0});
    }
    tally->items[*place].count += (uint32_t)count;
}

size_t marks_between(const struct marks *marks, size_t start, size_t end)
{
    if (start == 0 && end == marks->length)
        return marks->count;
    size_t count = 0;
    for (size_t word = start / 64; marks->count > 0 && word * 64 < end; word++) {
        uint64_t bits = marks->bits[word];
        bits &= word == start / 64 ? UINT64_MAX << start % 64 : UINT64_MAX;
        bits &= word == end / 64 ? ~(UINT64_MAX << end % 64) : UINT64_MAX;
        count += bits ? (size_t)__builtin_popcountll(bits) : 0;
    }
    return count;
}

struct text gather_marked(const struct marks *marks, struct text text, struct span part, struct bytes *copy)
{
    uint8_t terminator = text.bytes[text.length - 1];
    copy->count = 0;
    memset(bytes_room(copy, TEXT_MARGIN), terminator, TEXT_MARGIN);
    copy->count = TEXT_MARGIN;
    for (size_t at = part.start, end; (end = bit_next(marks->bits, at, part.end)) < part.end; at = end + 1) {
        const uint8_t *before = memrchr(text.bytes + at, terminator, end - at),
                      *start = before ? before + 1 : text.bytes + at;
        bytes_append(copy, start, (size_t)(text.bytes + end + 1 - start));
    }
    memset(bytes_room(copy, TEXT_MARGIN), terminator, TEXT_MARGIN);
    return (struct text){copy->items + TEXT_MARGIN, copy->count - TEXT_MARGIN};
}

void found_reset(struct found *found, size_t length, enum need need)
{
    struct marks *marks = &found->marks;
    if (bitmap_words(length) > marks->words || marks->words > MOST_WORDS_KEPT) {
        free(marks->bits);
        marks->words = bitmap_words(length + length / 8);
        marks->bits = allocate(marks->words, sizeof *marks->bits);
    } else if (marks->count > 0) {
        memset(marks->bits, 0, bitmap_words(marks->length) * sizeof *marks->bits);
    }
    marks->count = found->tally.count = found->matches.count = found->too_long.count = found->gpu_bytes = 0;
    marks->length = found->decided = length;
    found->need = need;
    found->overflowed = found->lacks_context = found->meets_edges = false;
    found->error.message[0] = '\0';
}

void found_free(struct found *found)
{
    free(found->marks.bits);
    free(found->tally.items);
    free(found->matches.items);
    free(found->too_long.items);
}

bool found_is_same(const struct found *one, const struct found *other)
{
    if (one->overflowed || other->overflowed || failed(&one->error) || failed(&other->error))
        return true;
    bool is_same = one->marks.count == other->marks.count && one->matches.count == other->matches.count &&
                   (one->marks.count == 0 || memcmp(one->marks.bits, other->marks.bits,
                                                    bitmap_words(one->marks.length) * sizeof(uint64_t)) == 0);
    for (size_t i = 0; is_same && i < one->matches.count; i++)
        is_same =
            one->matches.items[i].pattern == other->matches.items[i].pattern &&
            memcmp(&one->matches.items[i].span, &other->matches.items[i].span, sizeof(struct span)) == 0;
    return is_same;
}
