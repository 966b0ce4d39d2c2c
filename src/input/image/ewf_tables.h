/* Finds the chunks of an EWF image by position, for any number of threads and with no lock.
 *
 * A "table" section has a header, an entry for each chunk, and a checksum of the entries. An entry is the
 * chunk's place, with the top bit set if it is compressed. A chunk ends where the next begins. The chunks lie
 * in the "sectors" section before the table, or in SMART and the oldest files, in the table's own section.
 *
 * Only what is plainly in order is found here. The rest is left to libewf, which can use the copy in
 * "table2". */
#ifndef GPUGREP_INPUT_IMAGE_EWF_TABLES_H
#define GPUGREP_INPUT_IMAGE_EWF_TABLES_H

#include "input/image/image_file.h"

struct chunk_table {
    const struct image_file *file;
    uint64_t first_chunk, count;
    uint64_t entries, base; /* where the entries are, and what they count from */
    struct extent data;     /* where its chunks may be */
    bool has_checksum;
    _Atomic enum { TABLE_UNCHECKED, TABLE_SOUND, TABLE_DOUBTED } state;
};

struct chunk_tables {
    struct chunk_table *items;
    size_t count, capacity;
};

/* The arguments are the bodies of the two sections, and `sectors` may be empty. Returns false if the table's
 * header is damaged. */
bool chunk_tables_add(struct chunk_tables *tables, const struct image_file *file, struct extent table,
                      struct extent sectors);

static inline uint64_t chunk_tables_total(const struct chunk_tables *tables)
{
    return tables->count
               ? tables->items[tables->count - 1].first_chunk + tables->items[tables->count - 1].count
               : 0;
}

/* A chunk as it is stored. One that is not compressed ends with its checksum. */
struct stored_chunk {
    uint8_t *bytes;
    size_t length;
    bool is_compressed;
};

/* Reads into the chunk's `bytes`. Returns false if it is in doubt, cannot be read, or needs more room. */
bool chunk_tables_fetch(struct chunk_tables *tables, uint64_t number, struct stored_chunk *chunk,
                        size_t room);

#endif
