/* Reading and writing files by position, through interruptions, short reads and bad sectors. */
#ifndef GPUGREP_BASE_FILE_H
#define GPUGREP_BASE_FILE_H

#include <sys/stat.h>

#include "base/extents.h"

enum { SECTOR = 512 };

/* Reads at least `least` bytes and at most `most`, unless the file ends or a sector cannot be read first;
 * in that case *cause is its errno. Returns how many it got. */
size_t read_at(int descriptor, uint8_t *to, size_t least, size_t most, uint64_t position, int *cause);

/* Like read_at, but takes zeros for the sectors that cannot be read, and lists those by position. */
size_t read_past_errors(int descriptor, uint8_t *to, size_t size, uint64_t position, uint64_t file_end,
                        struct extents *unreadable);

/* Where the hole, or the data, that is at the position ends; the position itself if the other is there. */
uint64_t end_of_file_run(int descriptor, uint64_t position, uint64_t file_end, bool is_hole);

/* Writes all but the blocks that are only zeros, so the file must have nothing there yet. The file then ends
 * with the text. Returns false with errno set. */
bool append_sparsely(int descriptor, struct text text, uint64_t position);

/* All zero is no file's. */
struct file_id {
    dev_t device;
    ino_t inode;
};

static inline bool has_file_id(struct file_id id, const struct stat *status)
{
    return id.inode != 0 && id.inode == status->st_ino && id.device == status->st_dev;
}

/* $TMPDIR, or /tmp. */
const char *temporary_folder(void);

#endif
