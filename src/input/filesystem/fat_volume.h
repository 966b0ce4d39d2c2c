/* The layout of FAT12, FAT16, FAT32 and exFAT. The boot sector is followed by the table, and then by the
 * clusters, which count from 2. For each cluster the table has the number of the file's next one, so a file
 * is a chain. In FAT12 and FAT16 the root folder lies before the clusters.
 *
 * In FAT the table has 0 for a free cluster. exFAT has a bitmap for that, and a file in one piece needs no
 * chain. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FAT_VOLUME_H
#define GPUGREP_INPUT_FILESYSTEM_FAT_VOLUME_H

#include "input/filesystem/system.h"

enum { FIRST_CLUSTER = 2, FAT_WINDOW = 4096 };

/* The table or the bitmap, with the part that was read last. */
struct fat_table {
    struct blob *blob; /* NULL if it is missing */
    uint64_t start;
    size_t length;
    uint8_t bytes[FAT_WINDOW];
};

/* It is the first member of a larger struct. Its blocks are sectors. */
struct fat_volume {
    struct file_system system;
    bool is_exfat;
    unsigned bits;                       /* of a number in the table */
    unsigned active_table;               /* of several copies */
    uint64_t data_start, clusters_start; /* on the disk; a root that is in no cluster lies between them */
    uint64_t cluster_size;
    uint32_t cluster_count;
    uint32_t root_cluster; /* 0 if it is in none */
    struct fat_table table, bitmap;
};

/* Where a file's bytes are. */
struct fat_chain {
    uint32_t first;
    uint64_t size;
    bool is_contiguous, is_deleted;
};

static inline bool is_cluster(const struct fat_volume *volume, uint64_t number)
{
    return number >= FIRST_CLUSTER && number - FIRST_CLUSTER < volume->cluster_count;
}

static inline uint64_t place_of_cluster(const struct fat_volume *volume, uint32_t cluster)
{
    return volume->clusters_start + (cluster - FIRST_CLUSTER) * volume->cluster_size;
}

/* The system's medium and start must be set. False if there is no such volume; else the caller releases the
 * table's blob. */
bool read_fat_boot_sector(struct fat_volume *volume);

/* Any result that is no cluster, but for this one, means that the chain is broken. */
#define END_OF_CHAIN UINT32_MAX
uint32_t next_cluster(struct fat_volume *volume, uint32_t cluster);

bool is_free_cluster(struct fat_volume *volume, uint32_t cluster);

/* Adds whole clusters until they hold the size, or the chain ends or loops. */
void add_chain(struct fat_volume *volume, struct fat_chain chain, struct runs *runs);

#endif
