/* Where the strings occur in one input. As in YARA, a string has a hit at every offset at which it matches.
 */
#ifndef GPUGREP_QUERY_YARA_HITS_H
#define GPUGREP_QUERY_YARA_HITS_H

#include "match/search/found.h"
#include "query/yara/rules.h"

struct string_hit {
    uint64_t offset, length;
};

/* In order. Hits before those that the condition needs are kept only for a report. They have a limit of their
 * own, so that a report cannot change a verdict. */
struct hits {
    struct string_hit *items;
    size_t count, capacity;
    struct extent needed; /* where they start */
};

/* All zero is empty. A string's hits are under its first pattern. Until the table is closed, each part of a
 * string that has gaps has hits of its own. */
struct hit_table {
    struct intern patterns;
    uint64_t *present; /* a bit for each of those, because most that are asked about have no hits */
    ARRAY(struct hits) hits;
};

const struct hits *hits_of_pattern(const struct hit_table *table, uint32_t pattern);

static inline bool has_hit(const struct hit_table *table, uint32_t pattern)
{
    return table->present && bit_test(table->present, pattern);
}

/* The index of the first hit at this offset or after it. */
size_t hits_find(const struct hits *hits, uint64_t offset);

/* NULL if the condition needs none of them. */
const struct string_hit *first_needed_hit(const struct hits *hits);

/* Where the condition needs the pattern's hits to start. The landmarks' values may be NULL. */
struct extent needed_starts(const struct rules *rules, uint32_t pattern, const struct value *landmarks);

/* Adds a window's matches, and reorders them. Windows may come in any order, and only each string's first
 * hits are kept. */
void hit_table_add(struct hit_table *table, const struct rules *rules, const struct value *landmarks,
                   struct found *found, uint64_t offset);

/* Drops the hits from `end` on, and joins the parts of strings. Adds the rules that have a needed hit to the
 * set. Returns the first string that had more than MOST_HITS, or NO_ID. */
uint32_t hit_table_close(struct hit_table *table, const struct rules *rules, uint64_t end,
                         struct ids *hit_rules);

void hit_table_free(struct hit_table *table);

#endif
