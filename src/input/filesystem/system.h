/* What a walk needs of a file system, whoever reads it: its folders, the entries in them, and where each
 * entry's bytes lie on the disk. libtsk reads most kinds (tsk.h), and we read ISO 9660 (iso9660.h).
 *
 * A file system is not trusted. No size or address in it may make a call take long. */
#ifndef GPUGREP_INPUT_FILESYSTEM_SYSTEM_H
#define GPUGREP_INPUT_FILESYSTEM_SYSTEM_H

#include <pthread.h>

#include "input/mapped_blob.h"
#include "input/node.h"

/* The disk that file systems are read from. Only the holder of the lock may read it, or use any of them. It
 * is the first member of a larger struct. */
struct medium {
    struct blob *disk;
    void (*close)(struct medium *medium);
    pthread_mutex_t lock;
    _Atomic unsigned holders;
    struct error first_fault, last_fault; /* of the disk itself; whoever reports the last one clears it */
};

static inline struct medium *medium_hold(struct medium *medium)
{
    medium->holders++;
    return medium;
}

/* The last to release it closes it, with its file systems. That must not be done under the lock. */
static inline void medium_release(struct medium *medium)
{
    if (--medium->holders == 0)
        medium->close(medium);
}

/* False if those bytes are not all there, or cannot be read. */
bool medium_read(struct medium *medium, void *to, size_t size, uint64_t offset);

/* The `length` bytes of a fork from `offset` on lie at `place` on the disk, unless that is LOST_BLOCKS. */
struct run {
    uint64_t offset, length, place;
};

/* They are in order and do not overlap. What lies between them is zeros. */
struct runs {
    struct run *items;
    size_t count, capacity;
};

static inline uint64_t runs_end(const struct runs *runs)
{
    return runs->count > 0 ? runs->items[runs->count - 1].offset + runs->items[runs->count - 1].length : 0;
}

/* Joins it to the last one if it goes on from that. An empty one is left out. */
void runs_add(struct runs *runs, struct run run);

/* One row of bytes that belongs to an entry: a file's data, an NTFS stream, or a folder's list of names. */
struct fork {
    const char *name; /* of a stream; otherwise NULL */
    bool is_table;    /* it is the file system's own, and no user's data */
    bool is_plain;    /* its runs hold its bytes as they are; if not, only open_fork gives them */
    uint64_t size;
    uint64_t written;    /* it is zeros from here on, whatever its blocks hold */
    struct runs runs;    /* the caller's, so that their memory is used again */
    const char *problem; /* why its bytes cannot be had, or NULL */
    const char *warning; /* what a search of its bytes will miss, or NULL */
    enum reason reason;  /* of the problem or the warning */
    /* If other forks may have the same bytes, as in a snapshot: a record that only those share, such as the
     * size and the list of extents. It lasts as the entry's strings do. Otherwise it is empty. */
    struct text identity;
    bool is_inline;  /* its runs lie within metadata */
    bool fills_runs; /* it is not plain, but its runs have nothing that open_fork does not give */
};

enum entry_kind {
    ENTRY_FILE,
    ENTRY_FOLDER,
    ENTRY_ORPHANS, /* a folder that is not on the disk, of the deleted files that have lost their names */
    ENTRY_OTHER,
    ENTRY_UNREADABLE
};

/* Finds an inode in any mount of its file system. */
struct inode_address {
    uint64_t number, subvolume;
};

/* A live name in a folder, without its inode. */
struct fs_name {
    const char *text; /* it lasts as an entry's strings do */
    struct inode_address inode;
    enum entry_kind kind; /* as the folder has it, which may be wrong; ENTRY_OTHER if it does not say */
};

enum skim_result { SKIM_NAME, SKIM_NEEDS_READING, SKIM_END };

/* A name in a folder, and the inode that it leads to. */
struct fs_entry {
    const char *name;
    enum entry_kind kind;
    bool is_deleted;     /* the name is */
    bool is_in_use;      /* the inode is */
    bool is_bookkeeping; /* such as NTFS's $MFT, which counts as metadata */
    struct metadata metadata;
    struct error problem;
};

/* Blocks in a row that are all free or all in use. The next may be so too. */
struct block_run {
    bool is_free;
    uint64_t count; /* at least 1 */
};

/* It is the first member of a larger struct. The entry "at hand" is the last that was read, and its strings
 * last until the next is. */
struct file_system {
    void (*read_root)(struct file_system *system, struct fs_entry *entry);
    /* Opens the entry at hand. Returns NULL with an error. */
    void *(*open_folder)(struct file_system *system, struct error *error);
    /* Returns false at the folder's end. */
    bool (*read_entry)(struct file_system *system, void *folder, struct fs_entry *entry);
    /* These two may both be NULL. The first gives the folder's next name, if that is sound and live. Anything
     * else is left for read_entry. The second makes a name's inode the entry at hand. */
    enum skim_result (*skim_name)(struct file_system *system, void *folder, struct fs_name *name);
    void (*read_inode)(struct file_system *system, struct inode_address inode, struct fs_entry *entry);
    void (*close_folder)(void *folder);
    /* For a table that must be read whole before any folder, such as NTFS's MFT. A spare mount reads one of
     * its `survey_parts` for the original, which later reads any that are left. Otherwise it is NULL. */
    void (*survey_part)(struct file_system *spare, size_t number);
    /* Gives the forks of the entry at hand by number, from 0. Returns false past the last. */
    bool (*read_fork)(struct file_system *system, unsigned number, struct fork *fork);
    /* For the last fork, if that is not plain. The result takes the lock when it is read or released. */
    struct blob *(*open_fork)(struct file_system *system, struct error *error);
    struct block_run (*blocks_at)(struct file_system *system, uint64_t block);
    void (*close)(struct file_system *system);

    struct medium *medium;
    const struct file_system *original; /* of which it is a spare mount, or NULL */
    bool lists_in_any_mount;  /* cheaply, and with names that do not depend on the folders listed before */
    bool opens_without_trace; /* open_folder changes nothing in the mount, so a walk may leave it out */
    size_t survey_parts;
    uint64_t start; /* of block 0 on the disk */
    uint64_t block_size, block_count;
    /* What it holds that is not searched as files, such as a journal that was not replayed: one warning a
     * line. Or NULL. */
    const char *warning;
};

#endif
