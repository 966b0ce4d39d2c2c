#include "input/recording.h"

/* Once the table is half full, it takes only the files that cost much to search. */
enum { MOST_MEMORY = 32 << 20, LARGE_FILE = 64 << 10 };

void recording_release(struct recording *recording)
{
    if (!recording || --recording->holders > 0)
        return;
    free(recording->events.items);
    free(recording);
}

struct recording *recordings_find(struct recordings *table, struct text key, uint64_t size, bool *is_new)
{
    uint32_t id = intern_find(&table->keys, key.bytes, key.length);
    size_t memory = intern_memory(&table->keys) + table->all.count * sizeof(struct recording) + key.length;
    *is_new = id == NO_ID;
    if (*is_new && memory > (size < LARGE_FILE ? MOST_MEMORY / 2 : MOST_MEMORY))
        return NULL;
    if (*is_new) {
        id = intern_add(&table->keys, key.bytes, key.length);
        ARRAY_PUSH(table->all, allocate(1, sizeof(struct recording)));
        table->all.items[id]->holders = 1;
    }
    table->all.items[id]->holders++;
    return table->all.items[id];
}

void recordings_free(struct recordings *table)
{
    for (size_t i = 0; i < table->all.count; i++)
        recording_release(table->all.items[i]);
    free(table->all.items);
    intern_free(&table->keys);
    *table = (struct recordings){0};
}
