/* Goes through the entries of one file system, depth first and in the order in which the folders list them.
 * It starts with the root, and goes into a folder only when it is told to. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FILE_WALK_H
#define GPUGREP_INPUT_FILESYSTEM_FILE_WALK_H

#include "base/intern.h"
#include "input/filesystem/system.h"

struct open_folder {
    void *folder; /* NULL if the caller has all its names */
    size_t path_length;
    bool is_deleted, is_unwanted;
};

/* All zero has ended. */
struct file_walk {
    /* The entry at hand. It counts as deleted if its name, its inode or a folder above it is. */
    struct fs_entry entry;
    struct bytes path; /* the caller may add to it */
    bool is_root;
    bool is_unwanted; /* what the caller said of the folder that it is in */
    bool is_listed;   /* see file_walk_take_listed */

    struct file_system *system;
    bool has_begun;
    ARRAY(struct open_folder) folders;
    struct intern seen_folders;
};

/* Each path starts with the prefix. */
void file_walk_begin(struct file_walk *walk, struct file_system *system, const char *prefix);

/* Returns false at the end. */
bool file_walk_next(struct file_walk *walk);

/* The two halves of that, once the root has been given. The first returns false at the folder's end. */
bool file_walk_next_in_folder(struct file_walk *walk);
void file_walk_leave(struct file_walk *walk);

/* Goes to a live name in the innermost folder, which the caller has found for itself. */
void file_walk_take_name(struct file_walk *walk, const char *name);

/* Goes to a path that another walk has found. This walk must have no folder open. */
void file_walk_jump(struct file_walk *walk, struct file_system *system, const char *path, bool is_unwanted);

/* After either of those two, this makes the name's inode the entry at hand. */
void file_walk_read(struct file_walk *walk, struct inode_address inode);

/* In place of that, for a sound folder that has only names, all of which the caller has. The file system is
 * not asked for the folder at all, so its forks must not be read. */
void file_walk_take_listed(struct file_walk *walk, uint64_t inode);

/* The entry at hand is a folder, and its entries are to come next. */
bool file_walk_enter(struct file_walk *walk, bool is_unwanted, struct error *error);

/* Leaves it all zero. */
void file_walk_end(struct file_walk *walk);

#endif
