/* A directory's names. It is read whole and closed at once, so a deep tree needs no more descriptors than a
 * flat one. Reading a folder makes tasks of its subfolders, so idle threads read the tree ahead of the walk,
 * and the walk still takes the names in its own order. */
#ifndef GPUGREP_INPUT_FOLDER_H
#define GPUGREP_INPUT_FOLDER_H

#include <sys/types.h>

#include "base/bytes.h"
#include "base/globs.h"
#include "base/tasks.h"

/* What the folders of one walk share. */
struct folder_rules {
    const struct globs *excluded;
    _Atomic size_t ahead; /* folders that the walk has yet to enter */
};

struct folder {
    struct task task;
    struct folder_rules *rules;
    char *path, *prefix; /* the latter starts its children's paths */
    struct bytes names;  /* each is a d_type byte and a C string */
    size_t next;
    dev_t device;
    ino_t inode;
    int error_number; /* some names may have been read all the same */
    bool is_open;
    ARRAY(struct folder *) children; /* that are being read ahead, in order */
    size_t next_child;
};

/* Reads a folder, unless it is the `parent`'s next child that has been read ahead. `parent` may be NULL. */
struct folder *folder_enter(struct folder *parent, struct folder_rules *rules, const char *path,
                            bool is_implied);
void folder_free(struct folder *folder);

/* open(), but the path may be longer than PATH_MAX. */
int open_path(const char *path, int flags);

#endif
