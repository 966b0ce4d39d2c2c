/* The names in a folder. Each of its blocks is a chain of records: an inode's number, the record's length,
 * and a name. The index of a large folder hides in records that have no name, so it can be ignored.
 *
 * To delete a name, the kernel makes the record before it longer. So what follows a name in its record is
 * scanned for deleted names. Where the chain is broken, the same scan finds the next record.
 *
 * An inline folder has its parent's number, and then a chain in each of its two parts. */
#ifndef GPUGREP_INPUT_FILESYSTEM_EXT_FOLDER_H
#define GPUGREP_INPUT_FILESYSTEM_EXT_FOLDER_H

#include "input/filesystem/ext_map.h"

#ifdef HAS_EXT2FS
struct ext_names {
    uint32_t inode;
    bool is_inline;
    struct runs runs; /* of what is still to be read, from the next one on */
    size_t next_run;
    uint8_t *block;
    size_t length, at;
    size_t record_end; /* of the last record of the chain */
    bool is_damaged;   /* the block is, and that has been said */
};

struct ext_name {
    struct text text; /* it lasts until the next is read */
    uint32_t inode;
    bool is_deleted;
    enum entry_kind kind; /* as in struct fs_name */
    const char *problem;  /* if this is not NULL, there is no name */
};

/* Returns how many bytes the folder has on the disk. */
uint64_t ext_names_open(struct ext_names *names, const struct ext_volume *volume, uint32_t inode,
                        const struct ext_map *map);

/* Returns false at the end. It leaves out . and .. */
bool ext_names_next(struct ext_names *names, struct ext_volume *volume, struct ext_name *name);

/* They may be all zero. */
void ext_names_close(struct ext_names *names);
#endif

#endif
