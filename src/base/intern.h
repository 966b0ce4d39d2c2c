/* Gives each distinct byte string a number, counting from 0 in order of first appearance. */
#ifndef GPUGREP_BASE_INTERN_H
#define GPUGREP_BASE_INTERN_H

#include <stdbool.h>

#include "base/bytes.h"

struct intern_key {
    size_t start;
    uint32_t length, hash;
};

/* All zero is empty. */
struct intern {
    struct bytes text;
    ARRAY(struct intern_key) keys;
    uint32_t *slots; /* id + 1, or 0 */
    size_t slot_count;
};

/* Returns the id of `key`, which must not point into the table. A new key's id is the old count. */
uint32_t intern_add(struct intern *table, const void *key, size_t length);

/* Returns the id of `key`, or NO_ID. */
uint32_t intern_find(const struct intern *table, const void *key, size_t length);

static inline size_t intern_count(const struct intern *table)
{
    return table->keys.count;
}

/* The key, aligned to 8 bytes and valid until the next addition. */
static inline const void *intern_key(const struct intern *table, uint32_t id)
{
    return table->text.items + table->keys.items[id].start;
}

static inline size_t intern_length(const struct intern *table, uint32_t id)
{
    return table->keys.items[id].length;
}

size_t intern_memory(const struct intern *table);

/* Leaves the table empty and usable. */
void intern_free(struct intern *table);

#endif
