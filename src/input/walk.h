/* Turns the operands into the files to search, in the order that GNU grep would visit them. */
#ifndef GPUGREP_INPUT_WALK_H
#define GPUGREP_INPUT_WALK_H

#include <stdint.h>

#include "input/folder.h"
#include "input/image/disk_member.h"

enum directory_action { DIRECTORIES_READ, DIRECTORIES_RECURSE, DIRECTORIES_SKIP };
enum device_action { DEVICES_READ_IF_NAMED, DEVICES_READ, DEVICES_SKIP };

enum file_order { ORDER_AS_FOUND, ORDER_BY_NAME, ORDER_BY_TIME };

struct file_list {
    const char *path; /* "-" is standard input */
    char separator;
};

struct walk_options {
    char *const
        *operands; /* with no lists either, standard input or, when recursing, the working directory */
    size_t operand_count;
    ARRAY(struct file_list) lists;
    enum directory_action directories;
    enum device_action devices;
    enum file_order order;
    bool follow_links;
    uint64_t start, end; /* the bytes to search in each */
    bool opens_archives; /* so a file that --include does not name may still hold one that it does */
    bool opens_images, opens_disk_files;
    bool searches_raw_bytes;
    struct folder_list parent_folders;
    struct globs files, folders;
};

/* Whoever takes one frees it. */
struct entry {
    char *path;                 /* NULL for standard input */
    size_t name_start;          /* of the part of it that globs see */
    struct disk_member *member; /* if not NULL, it is this, in the image at `path`, that is searched */
    char *goal;                 /* the one member that the operand named, or NULL */
    bool is_named;              /* on the command line */
    bool must_wait; /* opening or reading it may block or have effects, so it waits for its turn */
    bool only_if_archive, may_be_image;
    const struct folder_list *parent_folders; /* of an image */
    int error_number;                         /* it could not be looked into */
    const char *problem;                      /* if not NULL, it says why better than that number does */
    bool is_loop;                             /* a directory that contains itself */
    uint64_t start, end;                      /* the bytes to search */
    bool goes_on;                             /* another shard searches on from `end` */
};

enum walk_step { WALK_ENDED, WALK_FOUND, WALK_WOULD_WAIT };

/* A source of entries. It is the first member of a larger struct. */
struct walk {
    /* It waits for the writer of a list only if it may. */
    enum walk_step (*next)(struct walk *walk, struct entry *entry, bool may_wait);
    void (*close)(struct walk *walk);
    int cancel; /* an eventfd that ends such a wait, and the walk; or -1 */
};

struct walk *walk_open(const struct walk_options *options);

void entry_free(struct entry *entry);

/* What globs and --pre go by. */
static inline const char *entry_name(const struct entry *entry)
{
    return entry->member && entry->member->name ? entry->member->name
           : entry->path                        ? entry->path + entry->name_start
                                                : "-";
}

/* The size of a regular file, a block device or the disk in an image; 0 for anything else. */
uint64_t entry_size(const struct entry *entry);

#endif
