#include "input/image/ewf_tables.h"

#include "input/codec/zlib_header.h"

enum { AT_BASE = 8, AT_HEADER_SUM = 20, HEADER = 24, ENTRY = 4, SUM = 4, MOST_ENTRIES = 1 << 24 };

#define COMPRESSED 0x80000000U

static bool has_sum(const uint8_t *bytes, size_t length)
{
    return adler_sum((struct text){bytes, length}) == little_endian(bytes + length, SUM);
}

bool chunk_tables_add(struct chunk_tables *tables, const struct image_file *file, struct extent table,
                      struct extent sectors)
{
    uint8_t header[HEADER];
    if (!image_file_read(file, header, HEADER, table.start, &(struct error){0}) ||
        !has_sum(header, AT_HEADER_SUM))
        return false;
    uint64_t count = little_endian(header, 4), end = table.start + HEADER + count * ENTRY,
             base = little_endian(header + AT_BASE, 8), first_chunk = chunk_tables_total(tables);
    if (count > MOST_ENTRIES || end > MIN(table.end, file->size) || base > file->size)
        return false;
    bool has_sectors = sectors.start < sectors.end;
    if (count > 0)
        ARRAY_PUSH(*tables,
                   (struct chunk_table){.file = file,
                                        .first_chunk = first_chunk,
                                        .count = count,
                                        .entries = table.start + HEADER,
                                        .base = base,
                                        .data = has_sectors ? sectors : (struct extent){end, table.end},
                                        .has_checksum = has_sectors});
    return true;
}

static uint64_t place_of(const struct chunk_table *table, const uint8_t *entry)
{
    return table->base + (little_endian(entry, ENTRY) & ~(uint64_t)COMPRESSED);
}

/* In a segment of over 2 GiB the top bit may be part of the place. The places then do not rise. */
static bool is_sound(const struct chunk_table *table)
{
    size_t length = (size_t)table->count * ENTRY;
    uint8_t *entries = allocate(length + SUM, 1);
    bool is_good = image_file_read(table->file, entries, length + SUM, table->entries, &(struct error){0}) &&
                   (!table->has_checksum || has_sum(entries, length));
    uint64_t least = table->data.start;
    for (size_t at = 0; is_good && at < length; at += ENTRY) {
        is_good = place_of(table, entries + at) >= least;
        least = place_of(table, entries + at) + 1;
    }
    free(entries);
    return is_good && least <= table->data.end;
}

/* A table is checked when it is first used, so a large image opens at once. Two threads may both check it. */
static const struct chunk_table *find_table(struct chunk_tables *tables, uint64_t number)
{
    if (number >= chunk_tables_total(tables))
        return NULL;
    size_t low = 0;
    for (size_t high = tables->count; high - low > 1;)
        if (tables->items[(low + high) / 2].first_chunk <= number)
            low = (low + high) / 2;
        else
            high = (low + high) / 2;
    struct chunk_table *table = &tables->items[low];
    if (table->state == TABLE_UNCHECKED)
        table->state = is_sound(table) ? TABLE_SOUND : TABLE_DOUBTED;
    return table->state == TABLE_SOUND ? table : NULL;
}

bool chunk_tables_fetch(struct chunk_tables *tables, uint64_t number, struct stored_chunk *chunk, size_t room)
{
    const struct chunk_table *table = find_table(tables, number);
    uint8_t entries[2 * ENTRY];
    struct error ignored;
    if (!table || !image_file_read(table->file, entries, sizeof entries,
                                   table->entries + (number - table->first_chunk) * ENTRY, &ignored))
        return false;
    uint64_t start = place_of(table, entries), end = number + 1 < table->first_chunk + table->count
                                                         ? place_of(table, entries + ENTRY)
                                                         : table->data.end;
    chunk->length = (size_t)(end - start);
    chunk->is_compressed = little_endian(entries, ENTRY) & COMPRESSED;
    return end - start <= room && image_file_read(table->file, chunk->bytes, chunk->length, start, &ignored);
}
