#include "query/yara/hits.h"

static struct hits *find(const struct hit_table *table, uint32_t pattern)
{
    uint32_t id = has_hit(table, pattern) ? intern_find(&table->patterns, &pattern, sizeof pattern) : NO_ID;
    return id == NO_ID ? NULL : &table->hits.items[id];
}

const struct hits *hits_of_pattern(const struct hit_table *table, uint32_t pattern)
{
    static const struct hits none;
    const struct hits *hits = table ? find(table, pattern) : NULL;
    return hits ? hits : &none;
}

size_t hits_find(const struct hits *hits, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = hits->count; low < high;)
        if (hits->items[(low + high) / 2].offset < offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

static const struct rule_string *string_of(const struct rules *rules, uint32_t pattern)
{
    return &rules->strings.items[rules->string_of_pattern.items[pattern]];
}

const struct string_hit *first_needed_hit(const struct hits *hits)
{
    size_t first = hits_find(hits, hits->needed.start);
    return first < hits->count && hits->items[first].offset < hits->needed.end ? &hits->items[first] : NULL;
}

/* Only the first part of a string that has gaps starts where the string does. */
struct extent needed_starts(const struct rules *rules, uint32_t pattern, const struct value *landmarks)
{
    const struct rule_string *string = string_of(rules, pattern);
    struct extent needed = string->needed;
    if (pattern_owner(rules->list, pattern) != string->first_pattern)
        return (struct extent){0, UINT64_MAX};
    if (!landmarks)
        return needed;
    struct value first = landmarks[string->first_landmark], last = landmarks[string->last_landmark];
    if (first.kind == VALUE_UNDEFINED || last.kind == VALUE_UNDEFINED || (is_known(last) && last.integer < 0))
        return (struct extent){0};
    return (struct extent){is_known(first) ? (uint64_t)MAX(first.integer, 0) : needed.start,
                           is_known(last) ? (uint64_t)last.integer + 1 : needed.end};
}

/* Keeps the first so many of the hits before the needed ones, and as many of the rest. Returns whether any
 * was dropped. */
static bool keep_first(struct hits *hits, size_t most)
{
    size_t count = hits->count, early = hits_find(hits, hits->needed.start), late = MIN(count - early, most);
    if (early > most)
        memmove(hits->items + most, hits->items + early, late * sizeof *hits->items);
    hits->count = MIN(early, most) + late;
    return hits->count < count;
}

/* Windows have different starts, so one window's hits go in as one run. */
static void insert(struct hits *hits, const struct match *run, size_t count, uint64_t offset)
{
    size_t place = hits_find(hits, offset + run->span.start);
    ARRAY_RESERVE(*hits, hits->count + count);
    memmove(hits->items + place + count, hits->items + place, (hits->count - place) * sizeof *hits->items);
    for (size_t i = 0; i < count; i++)
        hits->items[place + i] =
            (struct string_hit){offset + run[i].span.start, run[i].span.end - run[i].span.start};
    hits->count += count;
}

void hit_table_add(struct hit_table *table, const struct rules *rules, const struct value *landmarks,
                   struct found *found, uint64_t offset)
{
    struct match *matches = found->matches.items;
    for (size_t i = 0; i < found->matches.count; i++)
        matches[i].pattern = pattern_owner(rules->list, matches[i].pattern);
    sort_by_word(matches, found->matches.count, sizeof *matches, offsetof(struct match, pattern));
    for (size_t first = 0, end = 0; first < found->matches.count; first = end) {
        while (end < found->matches.count && matches[end].pattern == matches[first].pattern)
            end++;
        uint32_t id = intern_add(&table->patterns, &matches[first].pattern, sizeof matches->pattern);
        table->present = table->present
                             ? table->present
                             : allocate(bitmap_words(pattern_count(rules->list)), sizeof(uint64_t));
        bit_set(table->present, matches[first].pattern);
        if (id == table->hits.count)
            ARRAY_PUSH(table->hits,
                       (struct hits){.needed = needed_starts(rules, matches[first].pattern, landmarks)});
        insert(&table->hits.items[id], matches + first, end - first, offset);
        keep_first(&table->hits.items[id], string_of(rules, matches[first].pattern)->wanted);
    }
}

/* Keeps the hits of a part that the rest of the string follows, and lengthens each to the nearest such end.
 */
static void join(struct hits *part, struct gap gap, const struct hits *rest)
{
    size_t kept = 0;
    for (size_t i = 0; part && i < part->count; i++) {
        struct string_hit hit = part->items[i];
        size_t next = hits_find(rest, hit.offset + hit.length + gap.least);
        if (next < rest->count && rest->items[next].offset - (hit.offset + hit.length) <= gap.most)
            part->items[kept++] = (struct string_hit){hit.offset, rest->items[next].offset +
                                                                      rest->items[next].length - hit.offset};
    }
    if (part)
        part->count = kept;
}

static uint32_t pattern_at(const struct hit_table *table, size_t index)
{
    return *(const uint32_t *)intern_key(&table->patterns, (uint32_t)index);
}

uint32_t hit_table_close(struct hit_table *table, const struct rules *rules, uint64_t end,
                         struct ids *hit_rules)
{
    uint32_t overflowed = NO_ID;
    for (size_t i = 0; i < table->hits.count; i++) {
        struct hits *hits = &table->hits.items[i];
        hits->count = hits_find(hits, end);
        if (keep_first(hits, MOST_HITS))
            overflowed = MIN(overflowed, rules->string_of_pattern.items[pattern_at(table, i)]);
    }
    for (size_t i = 0; i < table->hits.count; i++) {
        const struct rule_string *string = string_of(rules, pattern_at(table, i));
        if (pattern_at(table, i) != string->first_pattern)
            continue;
        for (uint32_t gap = string->gap_count; gap-- > 0;)
            join(find(table, string->first_pattern + gap), rules->gaps.items[string->first_gap + gap],
                 hits_of_pattern(table, string->first_pattern + gap + 1));
        if (first_needed_hit(&table->hits.items[i]))
            ARRAY_PUSH(*hit_rules, string->rule);
    }
    for (size_t i = 0; i < table->hits.count; i++)
        if (table->hits.items[i].count == 0)
            table->present[pattern_at(table, i) / 64] &= ~((uint64_t)1 << pattern_at(table, i) % 64);
    ids_make_set(hit_rules);
    return overflowed;
}

void hit_table_free(struct hit_table *table)
{
    for (size_t i = 0; i < table->hits.count; i++)
        free(table->hits.items[i].items);
    free(table->hits.items);
    free(table->present);
    intern_free(&table->patterns);
    *table = (struct hit_table){0};
}
