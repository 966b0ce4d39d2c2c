/* All the volumes of a disk, however they are stacked.
 *
 * A disk is cut into partitions by its table, or is one partition if it has none. A partition holds a file
 * system, or a format opens it and gives inner volumes: the plain data of LUKS, or the logical volumes of
 * LVM. Each inner volume is a disk again. Its map (volume/device.h) tells which bytes of the partitions below
 * it are its own, and what it leaves of those is searched with them.
 *
 * The partitions of all levels are in one list. A disk's are followed by its remainder, and come before those
 * that the disk lies in. */
#ifndef GPUGREP_INPUT_FILESYSTEM_DISK_LAYOUT_H
#define GPUGREP_INPUT_FILESYSTEM_DISK_LAYOUT_H

#include "input/filesystem/file_systems.h"
#include "input/volume/volume_set.h"

struct disk {
    struct blob *blob;
    struct file_systems *systems; /* NULL once it has been unmounted */
    struct device *map;           /* NULL for the outermost */
    char *name;                   /* empty for the outermost */
    unsigned number;              /* of the outermost disk's partition that it lies in */
    unsigned depth;
    bool is_decrypted; /* so what was never written looks like noise */
    struct diagnostics notes;
    bool is_traced;
    struct extents absent; /* once it is traced: its holes, and what cannot be read */
};

struct partition {
    struct disk *disk;
    char *name;      /* such as 2 or 2/vg/root */
    unsigned number; /* which that starts with */
    uint64_t start, end;
    const struct format *kind; /* or NULL */
    bool is_remainder;         /* it stands for what is in no partition of its disk */
    bool is_lost;              /* no table lists it */
    bool is_probed, is_opened; /* for inner volumes */
    bool is_tried;             /* for a file system */
    struct file_system *system;
    struct error refusal;       /* why it could not be opened or mounted, if that is known; or a warning */
    struct extents covered;     /* of its disk: by other partitions, by inner volumes, and then by files */
    struct extents written;     /* of its disk, if that is decrypted: by the files of its inner volumes */
    struct extents unallocated; /* if it is opened; counted from its start */
};

/* Whether it is a remainder with no partition around it. */
static inline bool is_in_no_partition(const struct partition *partition)
{
    return partition->is_remainder && strcmp(partition->name, "0") == 0;
}

struct disk_layout {
    ARRAY(struct disk *) disks; /* the first is the outermost */
    ARRAY(struct partition *) partitions;
    const struct passwords *passwords;
};

/* Holds the blob, and opens every volume on it, each once. `depth` is how deeply the disk is nested already.
 */
struct disk_layout *disk_layout_open(struct blob *blob, const struct passwords *passwords, unsigned depth);
void disk_layout_close(struct disk_layout *layout);

/* NULL if it has none that can be read. Call with its medium's lock, if others may be using that. */
struct file_system *system_of(struct partition *partition);

/* Lets go of the disk's file systems, which close when no file needs them. */
void disk_unmount(struct disk *disk);

/* Calls `see` for each piece of an inner disk, in order, with the piece's offset in that disk. A piece's
 * device is a member, or NULL. A map that is absurdly long is not followed to its end. */
void disk_each_piece(struct disk *disk, unsigned copy,
                     void (*see)(void *context, uint64_t offset, struct piece piece), void *context);

/* Finds what is absent from the disk, and adds the rest to what is covered of the partitions that it lies in.
 */
void disk_trace(struct disk *disk);

/* To encrypt a volume does not wipe it, so what was never written may hold older data in the clear. Only what
 * files have written counts as covered of an encrypted partition. This passes such extents of a decrypted
 * disk down to the partitions that it lies in. */
void disk_note_written(struct disk *disk, const struct extents *written);

#endif
