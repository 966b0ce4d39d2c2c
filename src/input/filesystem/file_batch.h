/* Most of a walk's work is for each file: to read its inode and its map, and to make its nodes. So the walk
 * itself only goes through the names, and puts their files in batches. Any thread may visit a batch, as a
 * task, with a spare mount of the same file system. The members of both are then merged in the order of the
 * listing.
 *
 * A spare mount visits only regular files that are in order. Any other entry is left for the merge, which
 * visits it with the walk's own mount: only that knows which folders and deleted inodes have been seen. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FILE_BATCH_H
#define GPUGREP_INPUT_FILESYSTEM_FILE_BATCH_H

#include "base/tasks.h"
#include "input/filesystem/disk_members.h"
#include "input/filesystem/spare_mounts.h"

struct listed_file {
    struct inode_address inode;
    size_t path;  /* in the batch's paths */
    size_t place; /* how many of the lister's members come before it */
    size_t end;   /* of its own members, among the visitor's */
    bool is_unwanted, is_visited;
};

enum { BATCH_SIZE = 256 };

/* All zero is empty. */
struct file_batch {
    struct task task;
    ARRAY(struct listed_file) files;
    struct bytes paths;
    struct nodes listed; /* the members that the lister made meanwhile */
    struct visitor visitor;
    struct spare_mounts *mounts;
};

/* Adds the file whose path the lister's walk has. */
void batch_add(struct file_batch *batch, struct visitor *lister, struct inode_address inode);

/* Takes the lister's members, and posts the task. */
void batch_post(struct file_batch *batch, struct visitor *lister, struct spare_mounts *mounts);

/* Adds its members to `members`, and what they cover to the lister's. If it has files, the lister must still
 * be in their file system. The batch is then empty, as it is after batch_cancel. */
void batch_merge(struct file_batch *batch, struct visitor *lister, struct nodes *members);
void batch_cancel(struct file_batch *batch);

#endif
