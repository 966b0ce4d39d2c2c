/* A folder of FAT or exFAT is a row of slots of 32 bytes.
 *
 * In FAT one slot has a file's short name, size, times and first cluster. The slots before it may have a long
 * name, 13 characters in each, from its end to its start. To delete the file sets the first byte of each to
 * 0xe5.
 *
 * In exFAT a slot's first byte is its type, whose top bit says that it is in use. A file has one slot with
 * its times, one with its size and first cluster, and then its name, 15 characters to a slot.
 *
 * Names, and the numbers that stand in for inodes, are those that The Sleuth Kit's tools give. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FAT_FOLDER_H
#define GPUGREP_INPUT_FILESYSTEM_FAT_FOLDER_H

#include "input/filesystem/fat_volume.h"

enum { FAT_SLOT = 32, FAT_ROOT_INODE = 2, LONGEST_FAT_NAME = 20 * 13 };

/* Whoever reads a folder is the first member of a larger struct. */
struct fat_slots {
    /* The slot at `place`, or NULL at the end. It lasts until the next call. To go on, add FAT_SLOT. */
    const uint8_t *(*peek)(struct fat_slots *slots);
    struct fat_volume *volume;
    uint64_t place;
    bool is_deleted;      /* so its clusters may hold anything */
    bool has_short_names; /* as orphans do */
    bool is_past_end;     /* a slot has said that none follows */
    bool is_damaged;      /* a slot that is in use made no sense, and was passed over */
};

/* A time as it is stored. */
struct fat_time {
    uint32_t stamp;
    uint8_t hundredths, zone;
};

struct fat_file {
    char name[3 * LONGEST_FAT_NAME + 4];
    uint64_t inode;
    struct fat_time modified, accessed, created;
    struct fat_chain chain;
    uint64_t written;
    bool is_folder, is_bookkeeping;
    bool is_active_bitmap;
};

/* Returns false at the folder's end. */
bool read_fat_file(struct fat_slots *slots, struct fat_file *file);

/* Local times are slow to convert, so that is left until they are needed. */
struct metadata metadata_of_fat_file(const struct fat_file *file);

/* Where a file's first slot with more than a name lies on the disk. */
uint64_t place_of_fat_inode(const struct fat_volume *volume, uint64_t inode);

/* Whether a sector that starts with this slot may be part of a folder. */
bool may_be_fat_slot(const struct fat_volume *volume, const uint8_t *slot);

#endif
