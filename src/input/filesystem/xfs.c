#include "input/filesystem/xfs.h"

#include "input/filesystem/xfs_extents.h"
#include "input/filesystem/xfs_folder.h"
#include "input/filesystem/xfs_free_space.h"
#include "input/filesystem/xfs_log.h"

struct xfs {
    struct xfs_volume volume;
    struct xfs_inode_cache inodes;
    struct xfs_claims folder_blocks;
    struct xfs_free_space free_space;
    struct bytes warning;

    /* The entry at hand. */
    struct xfs_inode inode;
    char name[UINT8_MAX + 1];
    struct extents unused;
    struct bytes identity;
};

struct listing {
    struct xfs_folder *folder;
    bool has_next; /* it has been found, and not yet given */
    enum xfs_listing next;
    struct xfs_name name;
};

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    struct xfs *own = (struct xfs *)system;
    xfs_read_inode(&own->volume, &own->inodes, own->volume.root, &own->inode, entry);
    if (entry->kind != ENTRY_FOLDER && !failed(&entry->problem))
        error_set(&entry->problem, "the root is no folder");
}

static void *open_folder(struct file_system *system, struct error *error)
{
    (void)error;
    struct xfs *own = (struct xfs *)system;
    struct listing *listing = allocate(1, sizeof *listing);
    listing->folder = xfs_folder_open(&own->volume, &own->inode, &own->folder_blocks);
    return listing;
}

/* A name with a slash or a NUL would pass for another path. Returns false if it had one. */
static bool take_name(struct xfs *own, struct text name)
{
    bool is_sound = true;
    memcpy(own->name, name.bytes, name.length);
    own->name[name.length] = '\0';
    for (size_t at = 0; (at += strcspn(own->name + at, "/")) < name.length; is_sound = false)
        own->name[at] = '?';
    return is_sound;
}

static enum xfs_listing find_next(struct listing *listing)
{
    if (!listing->has_next)
        listing->next = xfs_folder_next(listing->folder, &listing->name);
    listing->has_next = true;
    return listing->next;
}

static void read_inode(struct file_system *system, struct inode_address inode, struct fs_entry *entry)
{
    struct xfs *own = (struct xfs *)system;
    xfs_read_inode(&own->volume, &own->inodes, inode.number, &own->inode, entry);
}

static bool read_entry(struct file_system *system, void *folder, struct fs_entry *entry)
{
    struct xfs *own = (struct xfs *)system;
    struct listing *listing = folder;
    enum xfs_listing next = find_next(listing);
    listing->has_next = false;
    if (next == XFS_NAME) {
        read_inode(system, (struct inode_address){.number = listing->name.inode}, entry);
        entry->name = own->name;
        if (!take_name(own, listing->name.text) && !failed(&entry->problem))
            error_set(&entry->problem, "its name is damaged");
    } else if (next == XFS_NAMES_LOST) {
        *entry = (struct fs_entry){.name = "", .kind = own->inode.kind = ENTRY_UNREADABLE};
        error_set(&entry->problem, "the folder's list of names is damaged, so files may be missing");
    }
    return next != XFS_END;
}

static enum skim_result skim_name(struct file_system *system, void *folder, struct fs_name *name)
{
    struct xfs *own = (struct xfs *)system;
    struct listing *listing = folder;
    if (find_next(listing) == XFS_END)
        return SKIM_END;
    if (listing->next != XFS_NAME || !take_name(own, listing->name.text))
        return SKIM_NEEDS_READING;
    listing->has_next = false;
    *name =
        (struct fs_name){.text = own->name, .inode.number = listing->name.inode, .kind = listing->name.kind};
    return SKIM_NAME;
}

static void close_folder(void *folder)
{
    xfs_folder_close(((struct listing *)folder)->folder);
    free(folder);
}

/* Blocks that hold none of the file's bytes are put after its end, which makes them its slack. */
static void read_data(struct xfs *own, struct fork *fork)
{
    struct runs *runs = &fork->runs;
    own->unused.count = own->identity.count = 0;
    if (!xfs_read_extents(&own->volume, &own->inode, fork->size, runs, &own->unused)) {
        fork->problem = "its list of extents is damaged";
        return;
    }
    if (own->inode.is_reflinked) {
        bytes_append(&own->identity, &fork->size, sizeof fork->size);
        bytes_append(&own->identity, runs->items, runs->count * sizeof *runs->items);
        fork->identity = (struct text){own->identity.items, own->identity.count};
    }
    extents_order(&own->unused);
    for (size_t i = 0; i < own->unused.count; i++) {
        struct extent blocks = own->unused.items[i];
        runs_add(runs, (struct run){.offset = MAX(runs_end(runs), fork->size),
                                    .length = blocks.end - blocks.start,
                                    .place = blocks.start});
    }
}

/* Extended attributes and the targets of links are no forks, so they are searched as metadata. */
static bool read_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct xfs *own = (struct xfs *)system;
    const struct xfs_inode *inode = &own->inode;
    bool is_folder = inode->kind == ENTRY_FOLDER;
    if (number > 0 || (is_folder ? inode->format == XFS_LOCAL : inode->kind != ENTRY_FILE))
        return false;
    *fork = (struct fork){.is_table = is_folder,
                          .is_plain = true,
                          .size = inode->size,
                          .written = inode->size,
                          .runs = {.items = fork->runs.items, .capacity = fork->runs.capacity}};
    if (inode->size > INT64_MAX) {
        fork->problem = "its size is impossible";
    } else if (inode->size > XFS_LARGEST_FILE) {
        fork->problem = "not searched as a file: it is larger than 16 TiB";
        fork->reason = REASON_LIMIT;
    } else if (is_folder) { /* its indexes lie past its size */
        xfs_read_extents(&own->volume, inode, XFS_LARGEST_FILE, &fork->runs, NULL);
        fork->size = fork->written = runs_end(&fork->runs);
    } else if (!inode->is_realtime) {
        read_data(own, fork);
    } else if (inode->size > 0) {
        fork->problem = "not searched: its data is on a realtime device";
        fork->reason = REASON_UNSUPPORTED;
    }
    return true;
}

static struct block_run blocks_at(struct file_system *system, uint64_t block)
{
    struct xfs *own = (struct xfs *)system;
    bool is_free = xfs_is_free(&own->volume, &own->free_space, block);
    return (struct block_run){.is_free = is_free, .count = MAX(own->free_space.alike.end, block + 1) - block};
}

static void close_xfs(struct file_system *system)
{
    struct xfs *own = (struct xfs *)system;
    xfs_inode_cache_free(&own->inodes);
    xfs_free_space_close(&own->free_space);
    intern_free(&own->folder_blocks.places);
    free(own->folder_blocks.claims.items);
    free(own->warning.items);
    free(own->unused.items);
    free(own->identity.items);
    free(own);
}

static void add_warning(struct xfs *own, const char *warning)
{
    if (!warning)
        return;
    bytes_format(&own->warning, "%s%s", own->warning.count > 0 ? "\n" : "", warning);
    own->volume.system.warning = bytes_string(&own->warning);
}

struct file_system *mount_xfs(struct medium *medium, uint64_t start, struct error *error)
{
    struct xfs *own = allocate(1, sizeof *own);
    own->volume.system = (struct file_system){.read_root = read_root,
                                              .open_folder = open_folder,
                                              .read_entry = read_entry,
                                              .skim_name = skim_name,
                                              .read_inode = read_inode,
                                              .close_folder = close_folder,
                                              .read_fork = read_fork,
                                              .blocks_at = blocks_at,
                                              .close = close_xfs,
                                              .medium = medium,
                                              .start = start};
    if (!xfs_read_superblock(&own->volume, error)) {
        free(own);
        return NULL;
    }
    own->volume.system.opens_without_trace = true;
    own->volume.system.lists_in_any_mount = own->volume.is_v5; /* where a folder's blocks name their owner */
    add_warning(own, own->volume.is_unsound ? "it needs repair, so its files may be misread" : NULL);
    add_warning(own, xfs_warning_of_log(&own->volume));
    return &own->volume.system;
}
