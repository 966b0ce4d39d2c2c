#include "input/filesystem/block_map.h"

#include "base/intern.h"

struct map_reading {
    struct file_system *system;
    struct map_layout layout;
    uint64_t size;
    struct runs *data, *tables;
    struct intern seen_tables;
};

static uint64_t address_at(struct map_layout layout, const uint8_t *bytes)
{
    uint64_t address = little_endian(bytes, layout.address_size);
    return layout.is_big_endian ? __builtin_bswap64(address) >> (64 - 8 * layout.address_size) : address;
}

/* In UFS, a file that needs no tree ends with only as many fragments as it uses. */
static uint64_t length_of_block(const struct map_reading *own, uint64_t offset)
{
    uint64_t whole = own->layout.block_size;
    return own->size > DIRECT_ADDRESSES * whole
               ? whole
               : MIN(whole, ROUND_UP(own->size - offset, own->system->block_size));
}

static bool is_new_table(struct map_reading *own, uint64_t address)
{
    size_t known = intern_count(&own->seen_tables);
    return intern_add(&own->seen_tables, &address, sizeof address) == known;
}

/* The block or tree at the address has the `reach` bytes of the file from `offset` on. */
static void add_tree(struct map_reading *own, uint64_t address, uint64_t offset, uint64_t reach)
{
    struct file_system *system = own->system;
    uint64_t block_size = own->layout.block_size, place = system->start + address * system->block_size;
    if (address == 0 || offset >= own->size)
        return;
    if (address < system->block_count && reach == block_size) {
        runs_add(own->data, (struct run){offset, length_of_block(own, offset), place});
        return;
    }
    uint8_t *table = allocate(block_size, 1);
    size_t count = block_size / own->layout.address_size;
    if (address < system->block_count && is_new_table(own, address) &&
        medium_read(system->medium, table, block_size, place)) {
        runs_add(own->tables, (struct run){runs_end(own->tables), block_size, place});
        for (size_t i = 0; i < count; i++)
            add_tree(own, address_at(own->layout, table + i * own->layout.address_size),
                     offset + i * (reach / count), reach / count);
    } else {
        runs_add(own->data, (struct run){offset, reach, LOST_BLOCKS});
    }
    free(table);
}

void read_block_map(struct file_system *system, struct map_layout layout,
                    const uint64_t addresses[INODE_ADDRESSES], uint64_t size, struct runs *data,
                    struct runs *tables)
{
    struct map_reading own = {
        .system = system, .layout = layout, .size = size, .data = data, .tables = tables};
    uint64_t offset = 0, reach = layout.block_size;
    for (size_t i = 0; i < INODE_ADDRESSES; i++, offset += reach) {
        reach *= i < DIRECT_ADDRESSES ? 1 : layout.block_size / layout.address_size;
        add_tree(&own, addresses[i], offset, reach);
    }
    if (size > offset)
        runs_add(data, (struct run){offset, size - offset, LOST_BLOCKS});
    intern_free(&own.seen_tables);
}
