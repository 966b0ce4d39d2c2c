/* Where the strings occur in one input. As in YARA, a string has a hit at every offset at which it matches.
 */
#ifndef GPUGREP_QUERY_YARA_HITS_H
#define GPUGREP_QUERY_YARA_HITS_H

#include "match/search/found.h"
#include "query/yara/rules.h"

struct string_hit {
    uint64_t offset, length;
};

/* In order. */
struct hits {
    struct string_hit *items;
    size_t count, capacity;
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

/* Adds a window's matches, and reorders them. Windows may come in any order, and only each string's first
 * hits are kept. */
void hit_table_add(struct hit_table *table, const struct rules *rules, struct found *found, uint64_t offset);

/* Drops the hits from `end` on, and joins the parts of strings. Adds the rules that have a hit to the set.
 * Returns the first string that had more than MOST_HITS, or NO_ID. */
uint32_t hit_table_close(struct hit_table *table, const struct rules *rules, uint64_t end,
                         struct ids *hit_rules);

void hit_table_free(struct hit_table *table);

#endif
