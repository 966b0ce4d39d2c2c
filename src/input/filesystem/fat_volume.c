#include "input/filesystem/fat_volume.h"

enum {
    BOOT_SECTOR = 512,
    LARGEST_SECTOR = 4096,
    MOST_FAT12_CLUSTERS = 4084,
    MOST_SKIPPED = 1 << 20, /* clusters in use between those of one deleted file */
    UNREADABLE_NUMBER = 1,  /* is neither a cluster nor free */
};

/* In sectors. */
struct fat_layout {
    uint64_t sector_size, sectors, per_cluster;
    uint64_t table, table_length, data, clusters;
};

static bool is_power_of_two(uint64_t number)
{
    return number > 0 && (number & (number - 1)) == 0;
}

static bool read_exfat_layout(struct fat_volume *volume, const uint8_t *boot, struct fat_layout *layout)
{
    enum { LARGEST_CLUSTER_SHIFT = 25 };
    if (boot[108] + boot[109] > LARGEST_CLUSTER_SHIFT)
        return false;
    *layout = (struct fat_layout){.sector_size = 1U << boot[108],
                                  .sectors = little_endian(boot + 72, 8),
                                  .per_cluster = 1U << boot[109],
                                  .table = little_endian(boot + 80, 4),
                                  .table_length = little_endian(boot + 84, 4),
                                  .data = little_endian(boot + 88, 4),
                                  .clusters = little_endian(boot + 88, 4)};
    volume->bits = 32;
    volume->active_table = boot[110] > 1 ? boot[106] & 1 : 0;
    volume->cluster_count = (uint32_t)MIN(little_endian(boot + 92, 4), UINT32_MAX - 10);
    volume->root_cluster = (uint32_t)little_endian(boot + 96, 4);
    return is_cluster(volume, volume->root_cluster);
}

static bool read_fat_layout(struct fat_volume *volume, const uint8_t *boot, struct fat_layout *layout)
{
    enum { MOST_TABLES = 8, HAS_ONE_ACTIVE_TABLE = 0x80 };
    uint64_t short_length = little_endian(boot + 22, 2), short_count = little_endian(boot + 19, 2),
             root_size = short_length ? little_endian(boot + 17, 2) * 32 : 0, tables = boot[16];
    *layout = (struct fat_layout){.sector_size = little_endian(boot + 11, 2),
                                  .sectors = short_count ? short_count : little_endian(boot + 32, 4),
                                  .per_cluster = boot[13],
                                  .table = little_endian(boot + 14, 2),
                                  .table_length = short_length ? short_length : little_endian(boot + 36, 4)};
    if (!layout->sector_size || !is_power_of_two(layout->per_cluster) || tables == 0 || tables > MOST_TABLES)
        return false;
    layout->data = layout->table + tables * layout->table_length;
    layout->clusters = layout->data + (root_size + layout->sector_size - 1) / layout->sector_size;
    uint64_t count = (layout->sectors - MIN(layout->sectors, layout->clusters)) / layout->per_cluster;
    volume->bits = !short_length ? 32 : count > MOST_FAT12_CLUSTERS ? 16 : 12;
    volume->cluster_count = (uint32_t)MIN(count, (1U << MIN(volume->bits, 28)) - 11);
    if (short_length)
        return root_size > 0;
    volume->active_table = boot[40] & HAS_ONE_ACTIVE_TABLE && (boot[40] & 15U) < tables ? boot[40] & 15 : 0;
    volume->root_cluster = (uint32_t)little_endian(boot + 44, 4);
    return is_cluster(volume, volume->root_cluster);
}

static bool take_boot_sector(struct fat_volume *volume, const uint8_t *boot)
{
    struct file_system *system = &volume->system;
    struct fat_layout layout;
    *volume = (struct fat_volume){.system = *system, .is_exfat = memcmp(boot + 3, "EXFAT   ", 8) == 0};
    if (little_endian(boot + 510, 2) != 0xaa55 ||
        !(volume->is_exfat ? read_exfat_layout : read_fat_layout)(volume, boot, &layout) ||
        !is_power_of_two(layout.sector_size) || layout.sector_size < BOOT_SECTOR ||
        layout.sector_size > LARGEST_SECTOR || !layout.table || !layout.table_length ||
        layout.table >= layout.data || layout.clusters >= layout.sectors || volume->cluster_count == 0 ||
        layout.sectors > INT64_MAX / LARGEST_SECTOR)
        return false;
    uint64_t sector = layout.sector_size,
             table = system->start + (layout.table + volume->active_table * layout.table_length) * sector;
    system->block_size = sector;
    system->block_count = layout.sectors;
    volume->data_start = system->start + layout.data * sector;
    volume->clusters_start = system->start + layout.clusters * sector;
    volume->cluster_size = layout.per_cluster * sector;
    volume->table.blob =
        blob_slice(system->medium->disk, (struct extent){table, table + layout.table_length * sector});
    return true;
}

/* FAT32 has a copy in sector 6, and exFAT in sector 12. They serve if the first has been wiped. */
bool read_fat_boot_sector(struct fat_volume *volume)
{
    static const uint64_t sectors[] = {0, 6, 12};
    uint8_t boot[BOOT_SECTOR];
    for (size_t i = 0; i < COUNT_OF(sectors); i++) {
        if (!medium_read(volume->system.medium, boot, sizeof boot,
                         volume->system.start + sectors[i] * BOOT_SECTOR))
            return false;
        if (little_endian(boot + 510, 2) != 0)
            return take_boot_sector(volume, boot);
    }
    return false;
}

static bool read_number(struct fat_table *table, uint64_t offset, size_t size, uint32_t *number)
{
    if (!table->blob || offset + size > table->blob->size)
        return false;
    if (offset < table->start || offset + size > table->start + table->length) {
        table->start = offset - offset % BOOT_SECTOR;
        table->length = blob_peek(table->blob, table->bytes, sizeof table->bytes, table->start).length;
    }
    if (offset + size > table->start + table->length)
        return false;
    *number = (uint32_t)little_endian(table->bytes + (offset - table->start), size);
    return true;
}

uint32_t next_cluster(struct fat_volume *volume, uint32_t cluster)
{
    uint64_t bit = (uint64_t)cluster * volume->bits;
    uint32_t number, mask = volume->is_exfat ? UINT32_MAX : (1U << MIN(volume->bits, 28)) - 1;
    if (!read_number(&volume->table, bit / 8, (volume->bits + 7) / 8, &number))
        return UNREADABLE_NUMBER;
    number = number >> bit % 8 & mask;
    return number >= mask - 7 ? END_OF_CHAIN : number;
}

bool is_free_cluster(struct fat_volume *volume, uint32_t cluster)
{
    uint32_t index = cluster - FIRST_CLUSTER, byte;
    if (!is_cluster(volume, cluster))
        return false;
    if (!volume->is_exfat)
        return next_cluster(volume, cluster) == 0;
    return read_number(&volume->bitmap, index / 8, 1, &byte) && !(byte >> index % 8 & 1);
}

static void add_clusters(const struct fat_volume *volume, uint32_t first, uint64_t count, struct runs *runs)
{
    runs_add(runs,
             (struct run){runs_end(runs), count * volume->cluster_size, place_of_cluster(volume, first)});
}

/* A loop is found by Brent's method: the chain comes back to a cluster that is marked at doubling steps. */
static void follow_chain(struct fat_volume *volume, struct fat_chain chain, struct runs *runs)
{
    uint32_t cluster = chain.first, marked = 0;
    for (uint64_t step = 1; runs_end(runs) < chain.size && is_cluster(volume, cluster) && cluster != marked;
         step++) {
        add_clusters(volume, cluster, 1, runs);
        marked = is_power_of_two(step) ? cluster : marked;
        cluster = runs_end(runs) < chain.size ? next_cluster(volume, cluster) : END_OF_CHAIN;
    }
}

/* To delete a file clears its chain. It most likely had the free clusters that follow its first. */
static void guess_chain(struct fat_volume *volume, struct fat_chain chain, struct runs *runs)
{
    runs->count = 0;
    if (!is_free_cluster(volume, chain.first))
        return;
    for (uint32_t cluster = chain.first, skipped = 0;
         runs_end(runs) < chain.size && is_cluster(volume, cluster) && skipped < MOST_SKIPPED; cluster++)
        if (is_free_cluster(volume, cluster))
            add_clusters(volume, cluster, 1, runs);
        else
            skipped++;
    runs->count = runs_end(runs) < chain.size ? 0 : runs->count;
}

void add_chain(struct fat_volume *volume, struct fat_chain chain, struct runs *runs)
{
    if (!is_cluster(volume, chain.first))
        return;
    uint64_t count = chain.size / volume->cluster_size + (chain.size % volume->cluster_size > 0);
    if (chain.is_contiguous)
        add_clusters(volume, chain.first, MIN(count, volume->cluster_count - (chain.first - FIRST_CLUSTER)),
                     runs);
    else if (!chain.is_deleted || volume->is_exfat) /* which need not clear it */
        follow_chain(volume, chain, runs);
    if (chain.is_deleted && !chain.is_contiguous && runs_end(runs) < chain.size)
        guess_chain(volume, chain, runs);
}
