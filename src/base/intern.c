#include "base/intern.h"

static uint32_t hash_bytes(const uint8_t *key, size_t length)
{
    const uint64_t golden = 0x9e3779b97f4a7c15U;
    uint64_t hash = length, word;
    for (; length >= sizeof word; key += sizeof word, length -= sizeof word) {
        memcpy(&word, key, sizeof word);
        hash = (hash ^ word) * golden;
        hash ^= hash >> 29;
    }
    for (word = 0; length > 0; length--)
        word = word << 8 | *key++;
    return (uint32_t)((hash ^ word) * golden >> 32);
}

/* The slot that holds the key, or the free one where it belongs. */
static uint32_t *find_slot(const struct intern *table, const void *key, size_t length, uint32_t hash)
{
    for (size_t at = hash;; at++) {
        uint32_t *slot = &table->slots[at & (table->slot_count - 1)];
        if (!*slot)
            return slot;
        const struct intern_key *held = &table->keys.items[*slot - 1];
        if (held->hash == hash && held->length == length &&
            (length == 0 || memcmp(table->text.items + held->start, key, length) == 0))
            return slot;
    }
}

static void rehash(struct intern *table)
{
    free(table->slots);
    table->slot_count = MAX(table->slot_count * 2, 16);
    table->slots = allocate(table->slot_count, sizeof *table->slots);
    for (uint32_t id = 0; id < table->keys.count; id++) {
        size_t at = table->keys.items[id].hash;
        while (table->slots[at & (table->slot_count - 1)])
            at++;
        table->slots[at & (table->slot_count - 1)] = id + 1;
    }
}

uint32_t intern_add(struct intern *table, const void *key, size_t length)
{
    if (table->keys.count * 2 >= table->slot_count)
        rehash(table);
    uint32_t hash = hash_bytes(key, length), *slot = find_slot(table, key, length, hash);
    if (!*slot) {
        size_t start = table->text.count;
        bytes_room(&table->text, length + 8);
        bytes_append(&table->text, key, length);
        table->text.count = ROUND_UP(table->text.count, 8);
        ARRAY_PUSH(table->keys, (struct intern_key){start, (uint32_t)length, hash});
        *slot = (uint32_t)table->keys.count;
    }
    return *slot - 1;
}

uint32_t intern_find(const struct intern *table, const void *key, size_t length)
{
    return table->slots ? *find_slot(table, key, length, hash_bytes(key, length)) - 1 : NO_ID;
}

size_t intern_memory(const struct intern *table)
{
    return table->text.count + table->keys.count * sizeof(struct intern_key) +
           table->slot_count * sizeof *table->slots;
}

void intern_free(struct intern *table)
{
    free(table->text.items);
    free(table->keys.items);
    free(table->slots);
    *table = (struct intern){0};
}
