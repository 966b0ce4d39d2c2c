/* Gives a walk the names in its folders without reading their inodes, and has tasks list the folders that it
 * will come to next. So the one thread that walks neither waits for their blocks nor inflates them.
 *
 * A task's listing is only a cache. It counts only if the folder has nothing but sound, live names. The walk
 * lists any other folder itself, and so it gives the same entries and errors whichever tasks have run. */
#ifndef GPUGREP_INPUT_FILESYSTEM_READ_AHEAD_H
#define GPUGREP_INPUT_FILESYSTEM_READ_AHEAD_H

#include "input/filesystem/file_walk.h"
#include "input/filesystem/spare_mounts.h"

/* All zero is empty. */
struct read_ahead {
    ARRAY(struct listing *) open; /* one for each folder that the walk is in */
    struct listing *coming;       /* for the last name that was given, or NULL */
    size_t task_count;            /* of the listings that were posted and are still held */
};

enum walk_item {
    WALK_HAS_ENDED,
    WALK_HAS_ENTRY, /* at hand, as after file_walk_next */
    WALK_HAS_NAME   /* the walk has only its path, until file_walk_read */
};

/* Takes the place of file_walk_next for the rest of a walk that has begun. The file system must have
 * skim_name. The name's text is not given. */
enum walk_item read_ahead_next(struct read_ahead *ahead, struct file_walk *walk, struct fs_name *name);

/* Call it for a name that may be a folder's, before that is entered. It posts tasks for the next folders, and
 * waits for this one's, which may spare the walk its file_walk_read (see `is_listed`). The walk's medium must
 * not be locked, because this thread may do any task meanwhile.
 */
void read_ahead_prepare(struct read_ahead *ahead, struct file_walk *walk, struct spare_mounts *mounts);

/* Cancels its tasks, and leaves it all zero. */
void read_ahead_end(struct read_ahead *ahead);

#endif
