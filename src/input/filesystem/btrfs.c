/* Each subvolume is a tree that holds its inodes. An inode's items have its number as their object. A folder
 * has an index item for each name, which leads to an inode or to another subvolume.
 *
 * A snapshot is a subvolume that began as a copy of another's tree. So it also has the names of the
 * subvolumes that were in that one, but the root tree says that those belong elsewhere. Such a name is an
 * empty folder.
 */
#include "input/filesystem/btrfs.h"

#include "input/filesystem/btrfs_file.h"
#include "input/filesystem/btrfs_super.h"

enum inode_field {
    AT_SIZE = 16,
    AT_MODE = 52,
    AT_ACCESSED = 112,
    AT_CHANGED = 124,
    AT_MODIFIED = 136,
    AT_CREATED = 148,
    INODE_SIZE = 160
};
enum index_field { AT_NAME_LENGTH = 27, AT_TYPE = 29, AT_NAME = 30 };
enum file_type { TYPE_FILE = 1, TYPE_FOLDER = 2 };
enum reference_field { AT_FOLDER = 0, AT_REFERENCE_NAME = 18 };
enum { ROOT_INODE = 256, LONGEST_NAME = 255 };

struct inode {
    uint64_t subvolume, number;
    struct btrfs_pointer tree;
};

struct btrfs {
    struct file_system system;
    struct btrfs_volume volume;
    struct btrfs_space space;
    struct btrfs_decoders *decoders;
    _Atomic uint64_t checked[BTRFS_CHECKED_SLOTS]; /* a spare mount goes over to its original's */

    /* The entry at hand. */
    char name[LONGEST_NAME + 1];
    enum entry_kind kind;
    bool is_placeholder;
    struct inode inode;
    uint64_t size;
    struct btrfs_cursor cursor;
    struct btrfs_file file;
};

struct listing {
    struct inode folder;
    struct btrfs_cursor cursor;
    bool has_told_loss;
};

static void begin_entry(struct btrfs *own, struct fs_entry *entry)
{
    *entry = (struct fs_entry){.name = own->name, .is_in_use = true};
    own->name[0] = '\0';
    own->is_placeholder = false;
}

static void lose_entry(struct btrfs *own, const char *what, enum btrfs_loss loss, struct fs_entry *entry)
{
    entry->kind = own->kind = ENTRY_UNREADABLE;
    (void)REFUSE(&entry->problem, btrfs_loss_reason(loss), "%s cannot be read: %s", what,
                 btrfs_loss_words(loss));
}

/* A walk tells folders apart by their numbers, and each subvolume has the same ones. */
static uint64_t number_of_folder(uint64_t subvolume, uint64_t number)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    return subvolume * golden_ratio + number;
}

static void take_inode(struct btrfs *own, struct inode inode, struct fs_entry *entry)
{
    btrfs_seek(&own->cursor, inode.tree, (struct btrfs_key){inode.number, BTRFS_INODE_ITEM, 0},
               (struct btrfs_key){inode.number, BTRFS_INODE_ITEM, 0});
    struct btrfs_item item = btrfs_expect(&own->volume, &own->cursor, INODE_SIZE);
    if (item.loss) {
        lose_entry(own, "its inode", item.loss, entry);
        return;
    }
    const uint8_t *bytes = item.data.bytes;
    uint64_t mode = little_endian(bytes + AT_MODE, 4);
    own->inode = inode;
    own->size = btrfs_u64(bytes + AT_SIZE);
    entry->kind = own->kind = S_ISREG(mode) ? ENTRY_FILE : S_ISDIR(mode) ? ENTRY_FOLDER : ENTRY_OTHER;
    entry->metadata = (struct metadata){
        .inode = S_ISDIR(mode) ? number_of_folder(inode.subvolume, inode.number) : inode.number,
        .modified = (int64_t)btrfs_u64(bytes + AT_MODIFIED),
        .accessed = (int64_t)btrfs_u64(bytes + AT_ACCESSED),
        .changed = (int64_t)btrfs_u64(bytes + AT_CHANGED),
        .created = (int64_t)btrfs_u64(bytes + AT_CREATED)};
    if (own->kind == ENTRY_OTHER && !S_ISLNK(mode) && !S_ISCHR(mode) && !S_ISBLK(mode) && !S_ISFIFO(mode) &&
        !S_ISSOCK(mode))
        error_set(&entry->problem, "its inode is of no known kind");
}

static void read_subvolume(struct btrfs *own, uint64_t id, struct fs_entry *entry)
{
    struct inode root = {.subvolume = id, .number = ROOT_INODE};
    enum btrfs_loss loss = btrfs_find_tree(&own->volume, id, &root.tree);
    if (loss)
        lose_entry(own, "the subvolume", loss, entry);
    else
        take_inode(own, root, entry);
    if (own->kind != ENTRY_FOLDER && !failed(&entry->problem))
        error_set(&entry->problem, "the subvolume's root is no folder");
}

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    struct btrfs *own = (struct btrfs *)system;
    begin_entry(own, entry);
    read_subvolume(own, BTRFS_TOP_SUBVOLUME, entry);
}

/* Whether the name at hand, in that folder, is not where the subvolume belongs. If damage hides the answer,
 * the subvolume is entered. */
static bool is_placeholder(struct btrfs *own, const struct inode *folder, uint64_t subvolume)
{
    struct btrfs_key key = {folder->subvolume, BTRFS_ROOT_REF, subvolume};
    struct btrfs_item item;
    btrfs_seek(&own->cursor, own->volume.root_tree, key, key);
    if (!btrfs_next(&own->volume, &own->cursor, &item))
        return true;
    if (item.data.length < AT_REFERENCE_NAME)
        return false;
    struct text name = text_after(item.data, AT_REFERENCE_NAME);
    return btrfs_u64(item.data.bytes + AT_FOLDER) != folder->number || name.length != strlen(own->name) ||
           !starts_with(name, own->name, name.length);
}

static bool take_name(struct btrfs *own, struct text item)
{
    struct text name = text_after(item, AT_NAME);
    size_t length = name.length > 0 ? (size_t)little_endian(item.bytes + AT_NAME_LENGTH, 2) : 0;
    if (length == 0 || length > MIN(name.length, LONGEST_NAME) || memchr(name.bytes, '/', length) ||
        memchr(name.bytes, '\0', length))
        return false;
    memcpy(own->name, name.bytes, length);
    own->name[length] = '\0';
    return true;
}

/* An index item starts with the key of what it leads to. */
static void follow_name(struct btrfs *own, const struct inode *folder, struct btrfs_key target,
                        struct fs_entry *entry)
{
    if (target.type != BTRFS_ROOT_ITEM) {
        take_inode(own, (struct inode){folder->subvolume, target.object, folder->tree}, entry);
    } else if ((own->is_placeholder = is_placeholder(own, folder, target.object))) {
        entry->kind = own->kind = ENTRY_FOLDER;
        entry->metadata.inode = number_of_folder(folder->subvolume, ~target.object);
    } else {
        read_subvolume(own, target.object, entry);
    }
}

static bool read_entry(struct file_system *system, void *folder, struct fs_entry *entry)
{
    struct btrfs *own = (struct btrfs *)system;
    struct listing *listing = folder;
    begin_entry(own, entry);
    for (struct btrfs_item item; btrfs_next(&own->volume, &listing->cursor, &item);) {
        if (!item.loss && take_name(own, item.data)) {
            follow_name(own, &listing->folder, btrfs_key_at(item.data.bytes), entry);
            return true;
        }
        if (!listing->has_told_loss) {
            lose_entry(own, "some of the folder's names", item.loss ? item.loss : BTRFS_NO_ITEM, entry);
            return listing->has_told_loss = true;
        }
    }
    return false;
}

/* A subvolume is left for read_entry, which knows the folder that its name is in. */
static enum skim_result skim_name(struct file_system *system, void *folder, struct fs_name *name)
{
    struct btrfs *own = (struct btrfs *)system;
    struct listing *listing = folder;
    struct btrfs_cursor cursor = listing->cursor;
    struct btrfs_item item;
    if (!btrfs_next(&own->volume, &cursor, &item))
        return SKIM_END;
    if (item.loss || !take_name(own, item.data) || btrfs_key_at(item.data.bytes).type == BTRFS_ROOT_ITEM)
        return SKIM_NEEDS_READING;
    uint8_t type = item.data.bytes[AT_TYPE];
    listing->cursor = cursor;
    *name = (struct fs_name){
        .text = own->name,
        .inode = {.number = btrfs_key_at(item.data.bytes).object, .subvolume = listing->folder.subvolume},
        .kind = type == TYPE_FILE     ? ENTRY_FILE
                : type == TYPE_FOLDER ? ENTRY_FOLDER
                                      : ENTRY_OTHER};
    return SKIM_NAME;
}

/* Most inodes are in the same tree as the last one. */
static void read_inode(struct file_system *system, struct inode_address address, struct fs_entry *entry)
{
    struct btrfs *own = (struct btrfs *)system;
    if (system->original)
        own->volume.checked = ((const struct btrfs *)system->original)->volume.checked;
    struct inode inode = {.subvolume = address.subvolume, .number = address.number, .tree = own->inode.tree};
    bool has_tree = inode.subvolume == own->inode.subvolume && inode.tree.address != 0;
    enum btrfs_loss loss =
        has_tree ? BTRFS_NO_LOSS : btrfs_find_tree(&own->volume, inode.subvolume, &inode.tree);
    begin_entry(own, entry);
    if (loss)
        lose_entry(own, "its inode", loss, entry);
    else
        take_inode(own, inode, entry);
}

static void *open_folder(struct file_system *system, struct error *error)
{
    (void)error;
    struct btrfs *own = (struct btrfs *)system;
    struct listing *listing = allocate(1, sizeof *listing);
    *listing = (struct listing){.folder = own->inode, .cursor = own->cursor};
    btrfs_seek_all(&listing->cursor, own->inode.tree, own->inode.number, BTRFS_DIR_INDEX);
    listing->cursor.has_ended |= own->is_placeholder;
    return listing;
}

static bool read_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct btrfs *own = (struct btrfs *)system;
    if (own->kind != ENTRY_FILE)
        return false;
    if (number > 0)
        return btrfs_read_other_blocks(&own->file, number, fork);
    btrfs_seek_all(&own->cursor, own->inode.tree, own->inode.number, BTRFS_EXTENT_DATA);
    btrfs_read_data(&own->file, &own->cursor, own->size, fork);
    return true;
}

/* All mounts share the first one's decoders, which keep what they have decoded. */
static struct blob *open_fork(struct file_system *system, struct error *error)
{
    (void)error;
    struct btrfs *own = (struct btrfs *)system;
    const struct btrfs *first = system->original ? (const struct btrfs *)system->original : own;
    return btrfs_open_content(first->decoders, own->size, &own->file.pieces,
                              (struct text){own->file.in_leaf.items, own->file.in_leaf.count});
}

static struct block_run blocks_at(struct file_system *system, uint64_t block)
{
    struct btrfs_space *space = &((struct btrfs *)system)->space;
    uint64_t place = system->start + block * system->block_size;
    bool is_free = btrfs_is_free(space, place);
    return (struct block_run){.is_free = is_free,
                              .count = MAX((MAX(space->alike.end, place) - place) / system->block_size, 1)};
}

static void close_btrfs(struct file_system *system)
{
    struct btrfs *own = (struct btrfs *)system;
    btrfs_free_file(&own->file);
    btrfs_free_decoders(own->decoders);
    btrfs_close_space(&own->space);
    btrfs_close_volume(&own->volume);
    free(own);
}

/* Only the first superblock points to the log tree. */
static bool open_volume(struct btrfs *own, struct error *error)
{
    for (unsigned copy = 0; copy < BTRFS_SUPERBLOCKS && !failed(error); copy++) {
        bool has_log = false;
        if (btrfs_open_volume(&own->volume, own->system.start, copy, &has_log, error)) {
            if (has_log)
                own->system.warning = "its log tree was not replayed, so the last changes to its files were "
                                      "searched only as bytes";
            else if (copy > 0)
                own->system.warning =
                    "its first superblock is damaged, so a copy was used, which may lack the "
                    "last changes to its files";
            return true;
        }
        btrfs_close_volume(&own->volume);
        for (size_t i = 0; i < BTRFS_CHECKED_SLOTS; i++) /* the next copy may name another checksum */
            own->checked[i] = 0;
    }
    return false;
}

struct file_system *mount_btrfs(struct medium *medium, uint64_t start, struct error *error)
{
    struct btrfs *own = allocate(1, sizeof *own);
    own->system = (struct file_system){.read_root = read_root,
                                       .open_folder = open_folder,
                                       .read_entry = read_entry,
                                       .skim_name = skim_name,
                                       .read_inode = read_inode,
                                       .close_folder = free,
                                       .read_fork = read_fork,
                                       .open_fork = open_fork,
                                       .blocks_at = blocks_at,
                                       .close = close_btrfs,
                                       .medium = medium,
                                       .lists_in_any_mount = true,
                                       .opens_without_trace = true,
                                       .start = start};
    own->volume.medium = medium;
    own->volume.checked = own->checked;
    if (!open_volume(own, error)) {
        free(own);
        return NULL;
    }
    own->system.block_size = own->volume.sector_size;
    own->system.block_count = (own->volume.chunks.device.end - start) / own->volume.sector_size;
    own->decoders = btrfs_create_decoders(medium, own->volume.sector_size);
    btrfs_open_space(&own->space, &own->volume);
    own->file = (struct btrfs_file){.space = &own->space, .has_snapshots = btrfs_has_snapshots(&own->volume)};
    return &own->system;
}
