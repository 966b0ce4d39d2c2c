#include "match/conditions.h"

struct conditions conditions_create(const struct condition *items, size_t count)
{
    struct conditions conditions = {0};
    for (const struct condition *condition = items; count > 0; condition++, count--) {
        struct cache *cache = cache_create(&condition->compiled);
        ARRAY_PUSH(conditions.testers, (struct tester){condition, cache, verifier_create(cache), NULL});
    }
    return conditions;
}

void conditions_free(struct conditions *conditions)
{
    for (size_t i = 0; i < conditions->testers.count; i++) {
        spans_free(conditions->testers.items[i].spans);
        verifier_free(conditions->testers.items[i].verifier);
        cache_free(conditions->testers.items[i].cache);
    }
    free(conditions->testers.items);
    free(conditions->marks.bits);
    free(conditions->gathered.items);
    free(conditions->ends.items);
}

/* Copies the marked lines together, and lists where each ends in the copy. */
static struct text gather(struct conditions *conditions, struct text text, uint8_t terminator)
{
    struct bytes *copy = &conditions->gathered;
    const struct marks *marks = &conditions->marks;
    copy->count = 0;
    memset(bytes_room(copy, TEXT_MARGIN), terminator, TEXT_MARGIN);
    copy->count = TEXT_MARGIN;
    conditions->ends.count = 0;
    for (size_t at = 0, end; (end = bit_next(marks->bits, at, marks->decided)) < marks->decided;
         at = end + 1) {
        const uint8_t *before = memrchr(text.bytes + at, terminator, end - at),
                      *start = before ? before + 1 : text.bytes + at;
        bytes_append(copy, start, (size_t)(text.bytes + end + 1 - start));
        ARRAY_PUSH(conditions->ends, (uint32_t)(copy->count - TEXT_MARGIN - 1));
    }
    memset(bytes_room(copy, TEXT_MARGIN), terminator, TEXT_MARGIN);
    return (struct text){copy->items + TEXT_MARGIN, copy->count - TEXT_MARGIN};
}

static void apply(struct conditions *conditions, struct tester *tester, struct text text, bool is_ascii)
{
    struct marks *marks = &conditions->marks;
    struct text lines = gather(conditions, text, (uint8_t)tester->cache->compiled->syntax->terminator);
    const struct marks *own = verifier_mark_lines(tester->verifier, lines, is_ascii, NULL);
    for (size_t i = 0, end = 0; i < conditions->ends.count; i++, end++) {
        end = bit_next(marks->bits, end, marks->length);
        size_t own_end = conditions->ends.items[i];
        if (own_end >= own->decided)
            marks->decided =
                MIN(marks->decided, end - (own_end - (i ? conditions->ends.items[i - 1] + 1 : 0)));
        if (own_end >= own->decided || bit_test(own->bits, own_end) != tester->condition->must_match) {
            bit_clear(marks->bits, end);
            marks->count--;
        }
    }
}

const struct marks *conditions_apply(struct conditions *conditions, struct text text, bool is_ascii,
                                     const struct marks *marks, struct cache *cache)
{
    struct marks *own = &conditions->marks;
    if (conditions->testers.count == 0 || !marks || marks->count == 0)
        return marks;
    marks_reset(own, text.length);
    memcpy(own->bits, marks->bits, bitmap_words(text.length) * sizeof *own->bits);
    own->count = marks->count;
    own->decided = marks->decided;
    for (size_t i = 0; i < conditions->testers.count && own->count > 0; i++) {
        struct tester *tester = &conditions->testers.items[i];
        size_t decided = own->decided;
        apply(conditions, tester, text, is_ascii);
        cache->bytes_read += tester->cache->bytes_read;
        tester->cache->bytes_read = 0;
        if (own->decided < decided)
            cache->error = tester->cache->error;
    }
    return own;
}
