#include "input/filesystem/tsk_system.h"

#include <inttypes.h>

#include "base/intern.h"
#include "input/filesystem/tsk_apple.h"
#include "input/filesystem/tsk_mft.h"
#include "input/filesystem/tsk_ntfs.h"
#include "input/filesystem/ufs.h"

#ifdef HAS_TSK
struct tsk_system {
    struct tsk_forks forks;
    struct intern named; /* the deleted inodes that a name has led to */
    char orphan_name[32];
    struct bytes warnings;
    struct tsk_deleted deleted;
    struct mft_survey survey; /* empty but for NTFS; a spare mount uses that of its original */
};

struct tsk_folder {
    TSK_FS_DIR *opened; /* NULL for the orphans */
    struct tsk_names names;
    size_t next;
};

static enum entry_kind kind_of(const TSK_FS_META *meta)
{
    return meta->type == TSK_FS_META_TYPE_REG   ? ENTRY_FILE
           : meta->type == TSK_FS_META_TYPE_DIR ? ENTRY_FOLDER
                                                : ENTRY_OTHER;
}

/* Takes over the file, which may be NULL, as the entry at hand. */
static void take_file(struct tsk_system *own, TSK_FS_FILE *file, struct fs_entry *entry)
{
    const TSK_FS_META *meta = file ? file->meta : NULL;
    entry->kind = meta ? kind_of(meta) : ENTRY_UNREADABLE;
    if (!meta)
        take_tsk_error(own->forks.system.medium, "its inode cannot be read", &entry->problem);
    tsk.tsk_fs_file_close(own->forks.file);
    own->forks.file = file;
    if (!meta)
        return;
    entry->is_in_use = meta->flags & TSK_FS_META_FLAG_ALLOC;
    entry->metadata = (struct metadata){.inode = meta->addr,
                                        .modified = meta->mtime,
                                        .accessed = meta->atime,
                                        .changed = meta->ctime,
                                        .created = meta->crtime};
    if (meta->type == TSK_FS_META_TYPE_UNDEF)
        error_set(&entry->problem, "its inode is of no known kind");
    if (!entry->is_in_use)
        intern_add(&own->named, &meta->addr, sizeof meta->addr);
}

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    struct tsk_system *own = (struct tsk_system *)system;
    *entry = (struct fs_entry){.name = ""};
    take_file(own, tsk.tsk_fs_file_open_meta(own->forks.info, NULL, own->forks.info->root_inum), entry);
    if (entry->kind == ENTRY_FOLDER)
        entry->is_in_use = true;
    else if (!failed(&entry->problem))
        error_set(&entry->problem, "the root is no folder");
}

/* For the entry at hand. A system file of NTFS does not count if someone has given it a stream. */
static bool is_bookkeeping(const struct tsk_system *own, const TSK_FS_NAME *name)
{
    TSK_FS_TYPE_ENUM type = own->forks.info->ftype;
    TSK_FS_FILE *file = own->forks.file;
    if (name->meta_addr >= FIRST_USER_INODE || name->type == TSK_FS_NAME_TYPE_DIR)
        return false;
    return TSK_FS_TYPE_ISHFS(type) ||
           (TSK_FS_TYPE_ISNTFS(type) && (!file || !file->meta || is_bare_system_file(file)));
}

/* NTFS counts how often an inode has been used, and a name is for one of those times. To delete the file
 * counts as one more. */
static TSK_FS_FILE *open_named(struct tsk_system *own, const TSK_FS_NAME *name)
{
    TSK_FS_FILE *file = tsk.tsk_fs_file_open_meta(own->forks.info, NULL, name->meta_addr);
    if (!file || !TSK_FS_TYPE_ISNTFS(own->forks.info->ftype) || name->flags & TSK_FS_NAME_FLAG_ALLOC ||
        (uint16_t)(file->meta->seq - name->meta_seq) <= 1)
        return file;
    tsk.tsk_fs_file_close(file);
    return NULL;
}

/* NULL at the end. */
static const TSK_FS_NAME *find_next(struct tsk_folder *folder)
{
    for (; folder->next < folder->names.list.count; folder->next++) {
        const TSK_FS_NAME *name = &folder->names.list.items[folder->next];
        if (name->name && !TSK_FS_ISDOT(name->name) && name->type != TSK_FS_NAME_TYPE_VIRT)
            return name;
    }
    return NULL;
}

static bool read_name(struct tsk_system *own, struct tsk_folder *folder, struct fs_entry *entry)
{
    const TSK_FS_NAME *name = find_next(folder);
    if (!name)
        return false;
    folder->next++;
    *entry = (struct fs_entry){
        .name = name->name, .kind = ENTRY_ORPHANS, .is_deleted = !(name->flags & TSK_FS_NAME_FLAG_ALLOC)};
    tsk.tsk_error_reset();
    if (name->type != TSK_FS_NAME_TYPE_VIRT_DIR) {
        take_file(own, open_named(own, name), entry);
        entry->is_bookkeeping = is_bookkeeping(own, name);
        return true;
    }
    tsk.tsk_fs_file_close(own->forks.file);
    own->forks.file = NULL;
    entry->metadata.inode = name->meta_addr;
    entry->is_deleted = true;
    return true;
}

/* Orphans that are folders come first, so that what they hold keeps its names. An orphan is named as libtsk's
 * own tools name it. */
static bool read_orphan(struct tsk_system *own, struct tsk_folder *folder, struct fs_entry *entry)
{
    size_t folders = own->deleted.folders.count;
    for (; folder->next < folders + own->deleted.files.count; folder->next++) {
        TSK_INUM_T inode = folder->next < folders ? own->deleted.folders.items[folder->next]
                                                  : own->deleted.files.items[folder->next - folders];
        if (intern_find(&own->named, &inode, sizeof inode) != NO_ID)
            continue;
        folder->next++;
        snprintf(own->orphan_name, sizeof own->orphan_name, "OrphanFile-%" PRIu64, (uint64_t)inode);
        *entry = (struct fs_entry){.name = own->orphan_name, .is_deleted = true};
        take_file(own, tsk.tsk_fs_file_open_meta(own->forks.info, NULL, inode), entry);
        const TSK_FS_META_NAME_LIST *last_name =
            entry->kind != ENTRY_UNREADABLE ? own->forks.file->meta->name2 : NULL;
        entry->name = last_name && *last_name->name ? last_name->name : entry->name;
        return true;
    }
    return false;
}

static bool read_entry(struct file_system *system, void *folder, struct fs_entry *entry)
{
    struct tsk_system *own = (struct tsk_system *)system;
    return ((struct tsk_folder *)folder)->opened ? read_name(own, folder, entry)
                                                 : read_orphan(own, folder, entry);
}

static enum skim_result skim_name(struct file_system *system, void *opaque, struct fs_name *name)
{
    (void)system;
    struct tsk_folder *folder = opaque;
    const TSK_FS_NAME *next = find_next(folder);
    if (!next)
        return SKIM_END;
    if (!(next->flags & TSK_FS_NAME_FLAG_ALLOC) || next->meta_addr < FIRST_USER_INODE ||
        (next->type != TSK_FS_NAME_TYPE_REG && next->type != TSK_FS_NAME_TYPE_DIR))
        return SKIM_NEEDS_READING;
    folder->next++;
    *name = (struct fs_name){.text = next->name,
                             .inode.number = next->meta_addr,
                             .kind = next->type == TSK_FS_NAME_TYPE_REG ? ENTRY_FILE : ENTRY_FOLDER};
    return SKIM_NAME;
}

static void read_inode(struct file_system *system, struct inode_address inode, struct fs_entry *entry)
{
    struct tsk_system *own = (struct tsk_system *)system;
    tsk.tsk_error_reset();
    take_file(own, tsk.tsk_fs_file_open_meta(own->forks.info, NULL, inode.number), entry);
}

/* Only ext and UFS go by a folder's size. They may leave a few holes in it, but not more holes than blocks.
 */
static bool has_possible_size(struct tsk_system *own)
{
    struct file_system *system = &own->forks.system;
    struct fork fork = {0};
    uint64_t stored = system->block_size;
    if (!own->forks.layout.block_size)
        return true;
    for (size_t i = 0, count = read_tsk_fork(system, 0, &fork) ? fork.runs.count : 0; i < count; i++)
        stored += fork.runs.items[i].place == LOST_BLOCKS ? 0 : fork.runs.items[i].length;
    free(fork.runs.items);
    return (uint64_t)own->forks.file->meta->size <= 2 * MIN(stored, system->block_count * system->block_size);
}

static void survey_part(struct file_system *spare, size_t number)
{
    const struct tsk_system *first = (const struct tsk_system *)spare->original;
    mft_survey_part(&first->survey, number, ((struct tsk_forks *)spare)->info, spare->medium);
}

/* No spare mount lists a folder before its original has listed the root. */
static bool list_names(struct tsk_system *own, struct tsk_folder *folder)
{
    const struct tsk_system *first = (const struct tsk_system *)own->forks.system.original;
    folder->opened = tsk.tsk_fs_dir_open_meta(own->forks.info, own->forks.file->meta->addr);
    if (!folder->opened)
        return false;
    if (!TSK_FS_TYPE_ISNTFS(own->forks.info->ftype)) {
        for (size_t i = 0; i < folder->opened->names_used; i++)
            ARRAY_PUSH(folder->names.list, folder->opened->names[i]);
        return true;
    }
    if (!first && !mft_survey_complete(&own->survey, own->forks.info, &own->deleted))
        return false;
    mft_list_names(first ? &first->survey : &own->survey, folder->opened, &folder->names);
    return true;
}

static void close_folder(void *opaque)
{
    struct tsk_folder *folder = opaque;
    if (folder->opened)
        tsk.tsk_fs_dir_close(folder->opened);
    free_tsk_names(&folder->names);
    free(folder);
}

static void *open_folder(struct file_system *system, struct error *error)
{
    struct tsk_system *own = (struct tsk_system *)system;
    struct tsk_folder *folder = allocate(1, sizeof *folder);
    if (!own->forks.file) {
        find_deleted(&own->deleted, own->forks.info);
        return folder;
    }
    if (!has_possible_size(own))
        error_set(error, "the folder cannot be read: its size is impossible");
    else if (list_names(own, folder))
        return folder;
    else
        take_tsk_error(system->medium, "the folder cannot be read", error);
    close_folder(folder);
    return NULL;
}

static struct block_run blocks_at(struct file_system *system, uint64_t block)
{
    TSK_FS_INFO *info = ((struct tsk_forks *)system)->info;
    return (struct block_run){.is_free = info->block_getflags(info, block) & TSK_FS_BLOCK_FLAG_UNALLOC,
                              .count = 1};
}

static void close_system(struct file_system *system)
{
    struct tsk_system *own = (struct tsk_system *)system;
    tsk.tsk_fs_file_close(own->forks.file);
    tsk.tsk_fs_close(own->forks.info);
    intern_free(&own->named);
    free_deleted(&own->deleted);
    mft_survey_free(&own->survey);
    free(own->forks.map_tables.items);
    free(own->forks.wof.library);
    free(own->warnings.items);
    free(own);
}

static void find_warnings(struct tsk_system *own, uint64_t volume_block)
{
    TSK_FS_TYPE_ENUM type = own->forks.info->ftype;
    if (TSK_FS_TYPE_ISNTFS(type))
        add_ntfs_warnings(&own->forks, &own->warnings);
    else if (TSK_FS_TYPE_ISHFS(type))
        add_hfs_warnings(&own->forks.system, &own->warnings);
    else if (TSK_FS_TYPE_ISAPFS(type))
        add_apfs_warnings(&own->forks.system, volume_block, &own->warnings);
    if (own->warnings.count > 0) {
        own->warnings.count--; /* the last line's end */
        own->forks.system.warning = bytes_string(&own->warnings);
    }
}

struct file_system *adopt_tsk_system(struct medium *medium, uint64_t start, uint64_t volume_block,
                                     TSK_FS_INFO *info)
{
    struct tsk_system *own = allocate(1, sizeof *own);
    own->forks.system = (struct file_system){.read_root = read_root,
                                             .open_folder = open_folder,
                                             .read_entry = read_entry,
                                             .close_folder = close_folder,
                                             .read_fork = read_tsk_fork,
                                             .open_fork = open_tsk_fork,
                                             .blocks_at = blocks_at,
                                             .close = close_system,
                                             .medium = medium,
                                             .start = start,
                                             .block_size = info->block_size,
                                             .block_count = info->last_block + 1};
    own->forks.info = info;
    if (TSK_FS_TYPE_ISNTFS(info->ftype)) /* or the library refuses a hole that is longer than the volume */
        info->block_count = MAX(info->block_count, LARGEST_FILE / info->block_size);
    if (TSK_FS_TYPE_ISNTFS(info->ftype)) {
        own->forks.system.skim_name = skim_name;
        own->forks.system.read_inode = read_inode;
        own->forks.system.lists_in_any_mount = own->forks.system.opens_without_trace = true;
        mft_survey_begin(&own->survey, info);
        own->forks.system.survey_part = survey_part;
        own->forks.system.survey_parts = own->survey.part_count;
    }
    find_warnings(own, volume_block);
    if (TSK_FS_TYPE_ISEXT(info->ftype) || TSK_FS_TYPE_ISFFS(info->ftype))
        own->forks.layout = (struct map_layout){info->block_size, info->ftype == TSK_FS_TYPE_FFS2 ? 8 : 4,
                                                info->endian == TSK_BIG_ENDIAN};
    if (TSK_FS_TYPE_ISFFS(info->ftype) ? check_ufs(&own->forks.system, &own->forks.layout)
                                       : own->forks.layout.block_size <= LARGEST_MAPPED_BLOCK)
        return &own->forks.system;
    close_system(&own->forks.system);
    return NULL;
}
#endif
