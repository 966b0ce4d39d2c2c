/* Something in an image that is searched as an input of its own: a disk in an OVA, a file in a file system,
 * or what the files leave of a disk. */
#ifndef GPUGREP_INPUT_IMAGE_DISK_MEMBER_H
#define GPUGREP_INPUT_IMAGE_DISK_MEMBER_H

#include "input/image/disk.h"

/* Times are in seconds since 1970, and 0 where the file system has none. */
struct metadata {
    bool has_partition, has_inode;
    unsigned partition;
    uint64_t inode, size;
    int64_t modified, accessed, changed, created;
};

/* A part of a disk that is to be searched. In raw bytes, it also has the matches that start in the `lead`
 * bytes before it and reach into it: no file holds those whole. */
struct region {
    struct extent extent;
    uint64_t lead;
};

struct regions {
    struct region *items;
    size_t count, capacity;
};

struct disk_member {
    enum { MEMBER_FILE, MEMBER_DISK, MEMBER_SLACK, MEMBER_REST } kind;
    char *path;             /* as in input/member_path.h; NULL for news of the image itself */
    char *name;             /* that globs see */
    struct blob *disk;      /* its bytes; NULL if it is only news */
    struct regions regions; /* of that disk, in order, for slack and the rest */
    struct metadata metadata;
    bool is_remnant;         /* it was deleted, so damage is no news */
    char *problem, *warning; /* or NULL */
};

struct disk_members {
    struct disk_member **items;
    size_t count, capacity;
};

/* Its path is the name and the remark, within `outer`, which may be NULL. */
struct disk_member *disk_member_create(const char *outer, const char *name, const char *remark);

/* One with nothing to search. Each argument may be NULL. */
struct disk_member *disk_member_of_news(const char *path, const struct error *problem,
                                        const struct error *warning);

void disk_member_free(struct disk_member *member);

/* The bytes that it has to be searched. */
uint64_t disk_member_size(const struct disk_member *member);

#endif
