/* The entries of an ext file system. Each has up to three forks: its data, the other blocks that it holds,
 * and an error if the data was read in spite of damage.
 *
 * An orphan is a deleted inode to which no name has led. The orphans come last, named as libtsk names them.
 */
#include "input/filesystem/ext.h"

#include "base/intern.h"
#include "input/filesystem/ext_folder.h"

bool is_ext(struct text head)
{
    enum { AT_BLOCK_LOG = 1048, AT_INODES_A_GROUP = 1064, LARGEST_LOG = 6, MOST_INODES = 8 << 16 };
    uint64_t inodes =
        head.length >= AT_INODES_A_GROUP + 4 ? little_endian(head.bytes + AT_INODES_A_GROUP, 4) : 0;
    return inodes > 0 && inodes <= MOST_INODES && little_endian(head.bytes + AT_BLOCK_LOG, 4) <= LARGEST_LOG;
}

#ifdef HAS_EXT2FS
#include <inttypes.h>
#include <sys/stat.h>

enum fork_number { DATA_FORK, OTHER_BLOCKS, DOUBT };
enum { SCANNED_BYTES = 64 << 10 }; /* of a table of inodes at a time */

struct ext {
    struct ext_volume volume;
    struct intern named; /* the deleted inodes that a name has led to */
    uint64_t listed[2];  /* how many bytes the folders of this walk have had: live ones, and deleted ones */

    /* The entry at hand. */
    struct bytes name;
    enum entry_kind kind;
    uint32_t number;
    struct ext2_inode_large *inode;
    bool is_in_use, has_map;
    struct ext_map map;
};

/* Orphans that are folders come first, so that what they hold keeps its names. */
struct ext_folder {
    struct ext_names names; /* all zero for the orphans */
    struct ext_name next;   /* if it has_next */
    struct error problem;   /* of that name */
    bool has_next, is_deleted, is_encrypted, owes_orphans;
    struct intern deleted_names; /* a folder that has grown has stale copies of them */
    ARRAY(uint32_t) orphan_folders, orphan_files;
    size_t next_orphan;
};

/* A larger inode has two more bits for each time, which count the periods of 2^32 seconds. */
static struct metadata metadata_of(uint32_t number, const struct ext2_inode_large *inode)
{
#define FIELD(field)                                                                                         \
    (inode_includes((size_t)EXT2_GOOD_OLD_INODE_SIZE + inode->i_extra_isize, field) ? inode->field : 0)
#define SECONDS(field) ((int32_t)FIELD(field) + ((int64_t)(FIELD(field##_extra) & EXT4_EPOCH_MASK) << 32))
    return (struct metadata){.inode = number,
                             .modified = SECONDS(i_mtime),
                             .accessed = SECONDS(i_atime),
                             .changed = SECONDS(i_ctime),
                             .created = SECONDS(i_crtime)};
}

static bool is_of_known_kind(unsigned mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISCHR(mode) || S_ISBLK(mode) ||
           S_ISFIFO(mode) || S_ISSOCK(mode);
}

/* The disk's own fault, if there was one, is the reason. */
static void set_problem(struct ext *own, const char *what, struct error *error)
{
    struct error *fault = &own->volume.system.medium->last_fault;
    if (failed(fault))
        (void)REFUSE(error, fault->reason, "%s: %s", what, fault->message);
    else
        error_set(error, "%s", what);
    fault->message[0] = '\0';
}

/* Makes the inode the entry at hand. Under a live name it is believed, as by the kernel, whatever the bitmap
 * says. */
static void take_inode(struct ext *own, uint32_t number, bool is_named, struct fs_entry *entry)
{
    struct ext_volume *volume = &own->volume;
    struct ext2_inode_large *inode = own->inode;
    own->number = number;
    own->has_map = false;
    entry->kind = own->kind = ENTRY_UNREADABLE;
    if (!ext_read_inode(volume, number, inode)) {
        set_problem(own, "its inode cannot be read", &entry->problem);
        return;
    }
    entry->kind = own->kind = S_ISREG(inode->i_mode)   ? ENTRY_FILE
                              : S_ISDIR(inode->i_mode) ? ENTRY_FOLDER
                                                       : ENTRY_OTHER;
    entry->metadata = metadata_of(number, inode);
    entry->is_in_use = own->is_in_use =
        (is_named && inode->i_links_count > 0 && inode->i_dtime == 0) || !ext_is_inode_free(volume, number);
    if (!is_of_known_kind(inode->i_mode))
        error_set(&entry->problem, "its inode is of no known kind");
    else if (!volume->ext2fs_inode_csum_verify(volume->handle, number, inode))
        error_set(&entry->problem, "its inode has a wrong checksum");
    else if (entry->kind == ENTRY_FOLDER && inode->i_flags & EXT4_ENCRYPT_FL)
        (void)REFUSE(&entry->problem, REASON_ENCRYPTED, "not searched: the folder is encrypted");
    if (!entry->is_in_use && ext_size_of(volume, inode) > 0)
        intern_add(&own->named, &number, sizeof number);
}

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    struct ext *own = (struct ext *)system;
    *entry = (struct fs_entry){.name = ""};
    own->listed[false] = own->listed[true] = 0;
    take_inode(own, EXT2_ROOT_INO, true, entry);
    if (entry->kind == ENTRY_FOLDER)
        entry->is_in_use = own->is_in_use = true;
    else if (!failed(&entry->problem))
        error_set(&entry->problem, "the root is no folder");
}

/* An encrypted name may have any bytes, and is given in hexadecimal. */
static const char *take_name(struct ext *own, struct text name, bool is_encrypted)
{
    own->name.count = 0;
    for (size_t i = 0; is_encrypted && i < name.length; i++)
        bytes_format(&own->name, "%02x", name.bytes[i]);
    if (!is_encrypted)
        bytes_append(&own->name, name.bytes, name.length);
    return bytes_string(&own->name);
}

/* A deleted name is of use only if its inode is free too, and still has a size. */
static bool is_recoverable(struct ext *own, struct ext_folder *folder, const struct ext_name *name)
{
    uint8_t key[sizeof name->inode + EXT2_NAME_LEN];
    size_t known = intern_count(&folder->deleted_names);
    if (!ext_is_inode_free(&own->volume, name->inode) ||
        !ext_read_inode(&own->volume, name->inode, own->inode) || ext_size_of(&own->volume, own->inode) == 0)
        return false;
    memcpy(key, &name->inode, sizeof name->inode);
    memcpy(key + sizeof name->inode, name->text.bytes, name->text.length);
    return intern_add(&folder->deleted_names, key, sizeof name->inode + name->text.length) == known;
}

/* Returns false at the end of the names. */
static bool find_next(struct ext *own, struct ext_folder *folder)
{
    struct ext_name *name = &folder->next;
    while (!folder->has_next && ext_names_next(&folder->names, &own->volume, name)) {
        name->is_deleted |= folder->is_deleted;
        if (name->problem)
            set_problem(own, name->problem, &folder->problem);
        folder->has_next = name->problem || !name->is_deleted || is_recoverable(own, folder, name);
    }
    return folder->has_next;
}

static bool read_name(struct ext *own, struct ext_folder *folder, struct fs_entry *entry)
{
    const struct ext_name *name = &folder->next;
    if (find_next(own, folder)) {
        folder->has_next = false;
        if (name->problem) {
            *entry = (struct fs_entry){
                .name = "", .kind = own->kind = ENTRY_UNREADABLE, .problem = folder->problem};
            return true;
        }
        *entry = (struct fs_entry){.name = take_name(own, name->text, folder->is_encrypted),
                                   .is_deleted = name->is_deleted};
        take_inode(own, name->inode, !name->is_deleted, entry);
        return true;
    }
    if (!folder->owes_orphans)
        return false;
    folder->owes_orphans = false;
    *entry = (struct fs_entry){.name = "$OrphanFiles",
                               .kind = own->kind = ENTRY_ORPHANS,
                               .is_deleted = true,
                               .metadata.inode = (uint64_t)own->volume.super.s_inodes_count + 1};
    return true;
}

static bool read_orphan(struct ext *own, struct ext_folder *folder, struct fs_entry *entry)
{
    size_t folders = folder->orphan_folders.count;
    while (folder->next_orphan < folders + folder->orphan_files.count) {
        size_t next = folder->next_orphan++;
        uint32_t number =
            next < folders ? folder->orphan_folders.items[next] : folder->orphan_files.items[next - folders];
        if (intern_find(&own->named, &number, sizeof number) != NO_ID)
            continue;
        own->name.count = 0;
        bytes_format(&own->name, "OrphanFile-%" PRIu32, number);
        *entry = (struct fs_entry){.name = bytes_string(&own->name), .is_deleted = true};
        take_inode(own, number, false, entry);
        return true;
    }
    return false;
}

static bool read_entry(struct file_system *system, void *folder, struct fs_entry *entry)
{
    struct ext *own = (struct ext *)system;
    return ((struct ext_folder *)folder)->names.block ? read_name(own, folder, entry)
                                                      : read_orphan(own, folder, entry);
}

static enum skim_result skim_name(struct file_system *system, void *opaque, struct fs_name *name)
{
    struct ext *own = (struct ext *)system;
    struct ext_folder *folder = opaque;
    const struct ext_name *next = &folder->next;
    if (!find_next(own, folder))
        return folder->owes_orphans ? SKIM_NEEDS_READING : SKIM_END;
    if (next->problem || next->is_deleted)
        return SKIM_NEEDS_READING;
    folder->has_next = false;
    *name = (struct fs_name){.text = take_name(own, next->text, folder->is_encrypted),
                             .inode.number = next->inode,
                             .kind = next->kind};
    return SKIM_NAME;
}

static void read_inode(struct file_system *system, struct inode_address inode, struct fs_entry *entry)
{
    take_inode((struct ext *)system, (uint32_t)inode.number, true, entry);
}

static void note_if_deleted(struct ext *own, struct ext_folder *folder, uint32_t number,
                            const struct ext2_inode_large *inode)
{
    if (inode->i_ctime == 0 || ext_size_of(&own->volume, inode) == 0 ||
        !ext_is_inode_free(&own->volume, number))
        return;
    if (S_ISDIR(inode->i_mode))
        ARRAY_PUSH(folder->orphan_folders, number);
    else if (S_ISREG(inode->i_mode))
        ARRAY_PUSH(folder->orphan_files, number);
}

/* The parts of a table that count as unused are read too: e2fsck counts deleted inodes so. Tables that have
 * more bytes than the disk overlap. On a sparse disk, most tables lie in holes. */
static void find_orphans(struct ext *own, struct ext_folder *folder)
{
    struct ext_volume *volume = &own->volume;
    struct blob *disk = volume->system.medium->disk;
    uint64_t size = (uint64_t)EXT2_INODE_SIZE(&volume->super), per_group = volume->super.s_inodes_per_group;
    uint8_t *table = allocate(SCANNED_BYTES, 1);
    for (uint64_t done = 0, count, scanned = 0; done < volume->super.s_inodes_count && scanned < disk->size;
         done += count) {
        uint64_t place = ext_place_of_inode(volume, (uint32_t)done + 1);
        count = per_group - done % per_group;
        if (place >= disk->size)
            continue;
        uint64_t in_hole = disk->end_of_run ? (disk->end_of_run(disk, place, true) - place) / size : 0;
        count = MIN(count, in_hole > 0 ? in_hole : SCANNED_BYTES / size);
        if (in_hole > 0)
            continue;
        scanned += count * size;
        size_t length = blob_peek(disk, table, count * size, place).length;
        for (size_t i = 0; i < length / size; i++)
            note_if_deleted(own, folder, (uint32_t)(done + i + 1), (const void *)(table + i * size));
    }
    free(table);
}

static const struct ext_map *map_at_hand(struct ext *own)
{
    if (!own->has_map)
        ext_read_map(&own->volume, own->number, own->inode, &own->map);
    own->has_map = true;
    return &own->map;
}

static void close_folder(void *opaque)
{
    struct ext_folder *folder = opaque;
    ext_names_close(&folder->names);
    intern_free(&folder->deleted_names);
    free(folder->orphan_folders.items);
    free(folder->orphan_files.items);
    free(folder);
}

/* Folders share no blocks, so together they are no larger than the disk. */
static void *open_folder(struct file_system *system, struct error *error)
{
    struct ext *own = (struct ext *)system;
    struct ext_folder *folder = allocate(1, sizeof *folder);
    if (own->kind == ENTRY_ORPHANS) {
        find_orphans(own, folder);
        return folder;
    }
    const struct ext_map *map = map_at_hand(own);
    folder->is_deleted = !own->is_in_use;
    folder->is_encrypted = own->inode->i_flags & EXT4_ENCRYPT_FL;
    folder->owes_orphans = own->number == EXT2_ROOT_INO;
    uint64_t *listed = &own->listed[folder->is_deleted],
             stored = ext_names_open(&folder->names, &own->volume, own->number, map);
    if (!map->problem && stored <= system->medium->disk->size - *listed) {
        *listed += stored;
        return folder;
    }
    error_set(error, "the folder cannot be read: %s", map->problem ? map->problem : "its size is impossible");
    close_folder(folder);
    return NULL;
}

/* A folder may have a few holes, but not more holes than blocks. */
static const char *doubt_of_folder(const struct ext *own)
{
    uint64_t size = own->map.size, mapped = 0;
    for (size_t i = 0; i < own->map.data.count; i++)
        mapped += own->map.data.items[i].length;
    bool is_possible =
        size > 0 && size <= 2 * mapped && (own->map.is_inline || size % own->volume.system.block_size == 0);
    return is_possible || own->map.problem ? own->map.doubt
                                           : "the folder's size is impossible, so names may be missed";
}

static void take_runs(struct fork *fork, const struct runs *runs, uint64_t size)
{
    fork->size = fork->written = size;
    for (size_t i = 0; i < runs->count; i++)
        runs_add(&fork->runs, runs->items[i]);
}

/* Inline data is not plain, because it lies in no block that could be free or have slack. */
static void take_data(const struct ext *own, struct fork *fork)
{
    take_runs(fork, &own->map.data, own->map.size);
    fork->is_table = own->kind != ENTRY_FILE;
    fork->fills_runs = fork->is_inline = own->map.is_inline;
    fork->is_plain = !own->map.is_inline;
    fork->problem = own->map.problem;
    if (own->inode->i_flags & EXT4_ENCRYPT_FL && fork->size > 0) {
        fork->problem = "not searched: it is encrypted";
        fork->reason = REASON_ENCRYPTED;
    }
}

/* A device's number and a short link's text lie where the map would. */
static bool read_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct ext *own = (struct ext *)system;
    const struct ext2_inode_large *inode = own->inode;
    *fork = (struct fork){.is_plain = true, .runs = {fork->runs.items, 0, fork->runs.capacity}};
    if (own->kind != ENTRY_FILE && own->kind != ENTRY_FOLDER &&
        (own->kind != ENTRY_OTHER || !S_ISLNK(inode->i_mode) || inode->i_size < sizeof inode->i_block))
        return false;
    const struct ext_map *map = map_at_hand(own);
    if (number == DATA_FORK) {
        take_data(own, fork);
    } else if (number == OTHER_BLOCKS) {
        take_runs(fork, &map->other, runs_end(&map->other));
        fork->is_table = true;
    } else if (number == DOUBT) {
        fork->problem = own->kind == ENTRY_FOLDER ? doubt_of_folder(own) : map->doubt;
    }
    return number < DOUBT || fork->problem;
}

static struct blob *open_inline_data(struct file_system *system, struct error *error)
{
    (void)error;
    const struct ext_map *map = &((struct ext *)system)->map;
    struct mapped_blob *content = mapped_blob_create(system->medium->disk, map->size);
    for (const struct run *run = map->data.items; run && run < map->data.items + map->data.count; run++)
        mapped_blob_add(content, run->offset + run->length, run->place);
    mapped_blob_add(content, map->size, IN_NO_BLOCK);
    return &content->blob;
}

static void close_ext(struct file_system *system)
{
    struct ext *own = (struct ext *)system;
    ext_volume_close(&own->volume);
    intern_free(&own->named);
    void *owned[] = {own->name.items, own->inode, own->map.data.items, own->map.other.items, own};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}

struct file_system *open_ext(struct medium *medium, uint64_t start)
{
    struct ext *own = allocate(1, sizeof *own);
    struct file_system *system = &own->volume.system;
    *system = (struct file_system){.read_root = read_root,
                                   .open_folder = open_folder,
                                   .read_entry = read_entry,
                                   .skim_name = skim_name,
                                   .read_inode = read_inode,
                                   .close_folder = close_folder,
                                   .read_fork = read_fork,
                                   .open_fork = open_inline_data,
                                   .blocks_at = ext_blocks_at,
                                   .close = close_ext,
                                   .medium = medium,
                                   .lists_in_any_mount = true,
                                   .start = start};
    if (!ext_volume_open(&own->volume)) {
        close_ext(system);
        return NULL;
    }
    own->inode = allocate(system->block_size, 1);
    return system;
}

bool has_ext_library(void)
{
    struct ext_volume probe;
    return ext_load_library(&probe);
}

#else

bool has_ext_library(void)
{
    return false;
}

struct file_system *open_ext(struct medium *medium, uint64_t start)
{
    (void)medium, (void)start;
    return NULL;
}

#endif
