/* One thing that a walk has found to search: a file, standard input, or a node in an image. */
#ifndef GPUGREP_INPUT_ENTRY_H
#define GPUGREP_INPUT_ENTRY_H

#include "input/node.h"

/* Whoever takes one frees it. */
struct entry {
    char *path;        /* NULL for standard input */
    size_t name_start; /* of the part of it that globs see */
    struct node *node; /* if not NULL, it is this, in the image at `path`, that is searched */
    char *requested;   /* the one member that the operand named, or NULL */
    bool is_named;     /* on the command line */
    bool must_wait;    /* opening or reading it may block or have effects, so it waits for its turn */
    bool only_if_archive;
    int error_number;    /* it could not be looked into */
    const char *problem; /* if not NULL, it says why better than that number does */
    bool is_loop;        /* a directory that contains itself */
    uint64_t start, end; /* the bytes to search */
    bool goes_on;        /* another shard searches on from `end` */
    bool is_resumed;     /* another shard searches up to `start` */
    uint64_t split;      /* if either is so, the number by which all shards know the file; otherwise 0 */
};

void entry_free(struct entry *entry);

/* What globs and --pre go by, if it has no node. */
static inline const char *entry_name(const struct entry *entry)
{
    return entry->path ? entry->path + entry->name_start : "-";
}

/* The root for its file, with no content yet. */
struct node *entry_root(const struct entry *entry, const struct open_options *options);

/* The same with a blob. NULL if the file cannot be read by position; any error is met again in its search. */
struct node *entry_open_blob(const struct entry *entry, const struct open_options *options);

/* Whether it is an image, and --image is to open it. */
bool entry_is_image(const struct entry *entry, const struct open_options *options);

/* The size of a regular file, a block device, a node or the disk in an image; 0 for anything else. Without
 * options, no image is opened. */
uint64_t entry_size(const struct entry *entry, const struct open_options *options);

#endif
