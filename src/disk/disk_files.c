#include "disk/disk_files.h"

#include "base/intern.h"
#include "disk/disk_rest.h"
#include "disk/file_content.h"
#include "disk/locator.h"
#include "unpack/member_path.h"

#ifdef HAS_TSK
enum {
    FILES_AHEAD = 256,
    EXPECTED_OF_A_FILE = 128 << 10, /* the kernel reads on by itself from there */
    DEEPEST_FOLDER = 2048,
    FIRST_USER_INODE = 16, /* in NTFS and HFS+ */
};

#define LARGEST_FILE ((TSK_OFF_T)1 << 44) /* ext4's limit; a larger size is taken for damage */

struct open_folder {
    TSK_FS_DIR *names;
    size_t next, path_length;
    bool is_deleted;
    bool is_silent; /* its files are not wanted, and are walked only to learn what they cover */
};

struct disk_files {
    struct file_systems *systems;
    struct disk_files_options options;
    bool wants_rest;
    size_t next_partition, next_volume;
    struct partition *partition; /* NULL between two */
    TSK_FS_INFO *system;
    size_t volume_count;
    ARRAY(struct open_folder) folders;
    struct bytes path;
    struct intern seen_folders;
    struct footprint footprint;
    struct extents covered, expected;
    struct disk_members ready;
    size_t next_ready;
};

/* The member for the path at hand. */
static struct disk_member *add_member(struct disk_files *own, const char *remark)
{
    struct disk_member *member = disk_member_create(own->options.outer, bytes_string(&own->path), remark);
    char *name = strchr(member->name, ':') + 1;
    memmove(member->name, name, strlen(name) + 1);
    member->facts = (struct file_facts){true, .partition = own->partition->number};
    ARRAY_PUSH(own->ready, member);
    return member;
}

/* Damage to what was deleted, or to what is not wanted, is no news. */
static void add_problem(struct disk_files *own, const struct open_folder *context, const struct error *error)
{
    if (!context->is_deleted && !context->is_silent)
        add_member(own, "")->problem = copy_string(error->message);
}

static void add_damage(struct disk_files *own, const struct open_folder *context, const char *what)
{
    struct error error;
    take_tsk_error(own->systems, what, &error);
    add_problem(own, context, &error);
}

static bool leads_to_goal(struct disk_files *own)
{
    struct bytes start = {0};
    char *path = path_within(own->options.outer, bytes_string(&own->path));
    for (const char *at = path; *at; at++)
        bytes_put(&start, *at == '\n' ? '{' : (uint8_t)*at);
    bool leads = starts_with(text_of(own->options.goal), bytes_string(&start), start.count);
    free(start.items);
    free(path);
    return leads;
}

static const char *name_for_globs(struct disk_files *own)
{
    return strchr(bytes_string(&own->path), ':') + 1;
}

/* `folder` says how its files are to be treated. */
static void enter_folder(struct disk_files *own, TSK_INUM_T inode, struct open_folder folder)
{
    const uint64_t key[] = {inode, folder.is_deleted};
    size_t seen = intern_count(&own->seen_folders);
    folder.path_length = own->path.count;
    if (intern_add(&own->seen_folders, key, sizeof key) < seen)
        add_problem(
            own, &folder,
            &(struct error){.message = "not searched: this folder is inside itself, or has two names"});
    else if (own->folders.count == DEEPEST_FOLDER)
        add_problem(own, &folder, &(struct error){.message = "not searched: folders are nested too deeply"});
    else if ((folder.names = tsk.tsk_fs_dir_open_meta(own->system, inode)))
        ARRAY_PUSH(own->folders, folder);
    else
        add_damage(own, &folder, "the folder cannot be read");
}

static void add_slack(struct disk_files *own)
{
    struct stretches slack = {0};
    for (size_t i = 0; i < own->footprint.slack.count; i++) {
        struct stretch stretch = own->footprint.slack.items[i];
        if (stretch.extent.start < stretch.extent.end || own->options.wants_seams)
            ARRAY_PUSH(slack, stretch);
    }
    if (slack.count == 0)
        return;
    sort(slack.items, slack.count, sizeof *slack.items, compare_uint64);
    struct disk_member *member = add_member(own, " (slack)");
    member->kind = MEMBER_SLACK;
    member->disk = disk_hold(own->systems->disk);
    member->stretches = slack;
}

static bool lies_plainly(const struct disk_files *own, const TSK_FS_ATTR *attribute)
{
    return own->partition->system &&
           (attribute->flags & (TSK_FS_ATTR_NONRES | TSK_FS_ATTR_COMP)) == TSK_FS_ATTR_NONRES &&
           attribute->nrd.skiplen == 0;
}

/* The library's file has to outlive the walk, so the member gets a copy of its own. */
static struct disk *open_by_library(struct disk_files *own, const struct open_folder *context,
                                    const TSK_FS_ATTR *attribute, struct error *error)
{
    TSK_FS_FILE *copy = tsk.tsk_fs_dir_get(context->names, context->next - 1);
    for (int i = 0, count = copy ? tsk.tsk_fs_file_attr_getsize(copy) : 0; i < count; i++) {
        const TSK_FS_ATTR *same = tsk.tsk_fs_file_attr_get_idx(copy, i);
        if (same && same->type == attribute->type && same->id == attribute->id)
            return content_by_library(own->systems, copy, same);
    }
    take_tsk_error(own->systems, "it cannot be read", error);
    tsk.tsk_fs_file_close(copy);
    return NULL;
}

static void add_content(struct disk_files *own, const struct open_folder *context, const TSK_FS_META *meta,
                        const TSK_FS_ATTR *attribute)
{
    struct error error = {0};
    struct disk *content = NULL;
    const struct extents *blocks = &own->footprint.blocks;
    own->footprint.blocks.count = own->footprint.slack.count = 0;
    if (attribute->size < 0 || attribute->size > LARGEST_FILE)
        error_set(&error, "its size is impossible");
    else if (attribute->flags & TSK_FS_ATTR_ENC)
        error_set(&error, "not searched: it is encrypted");
    else if (lies_plainly(own, attribute))
        content = content_by_runs(own->systems, own->partition, attribute, context->is_deleted,
                                  &own->footprint, &error);
    else if (!context->is_silent && (!context->is_deleted || attribute->size > 0))
        content = open_by_library(own, context, attribute, &error);
    for (size_t i = 0; own->wants_rest && i < blocks->count; i++)
        extents_add(&own->covered, blocks->items[i]);
    if (failed(&error))
        add_problem(own, context, &error);
    if (!content || context->is_silent) {
        disk_release(content);
        return;
    }
    struct disk_member *member = add_member(own, context->is_deleted ? " (deleted)" : "");
    member->disk = content;
    member->is_remnant = context->is_deleted;
    member->facts = (struct file_facts){true,        true,          own->partition->number,
                                        meta->addr,  content->size, meta->mtime,
                                        meta->atime, meta->ctime,   meta->crtime};
    if (blocks->count > 0)
        extents_add(&own->expected,
                    (struct extent){blocks->items->start,
                                    MIN(blocks->items->end, blocks->items->start + EXPECTED_OF_A_FILE)});
    if (own->wants_rest)
        add_slack(own);
}

static bool is_wanted(struct disk_files *own)
{
    const char *name = name_for_globs(own);
    return globs_interest(own->options.files, name, false) != WANTS_NOTHING &&
           (!own->options.goal || leads_to_goal(own));
}

/* NTFS has streams beside a file's own data, and so may a folder. HFS+ has a resource fork. */
static void add_file(struct disk_files *own, struct open_folder context, TSK_FS_FILE *file)
{
    bool is_regular = file->meta->type == TSK_FS_META_TYPE_REG, is_silent = context.is_silent;
    size_t length = own->path.count;
    context.is_silent |= !is_wanted(own);
    if (context.is_silent && !own->wants_rest)
        return;
    if (file->meta->size < 0 || file->meta->size > LARGEST_FILE) {
        add_problem(own, &context, &(struct error){.message = "its size is impossible"});
        return;
    }
    const TSK_FS_ATTR *data = is_regular ? tsk.tsk_fs_file_attr_get(file) : NULL;
    if (data && !(TSK_FS_TYPE_ISNTFS(own->system->ftype) && data->name && *data->name))
        add_content(own, &context, file->meta, data);
    else if (is_regular && !data && file->meta->size > 0)
        add_damage(own, &context, "its blocks cannot be found");
    bool has_streams = TSK_FS_TYPE_ISNTFS(own->system->ftype) || TSK_FS_TYPE_ISHFS(own->system->ftype);
    for (int i = 0, count = has_streams ? tsk.tsk_fs_file_attr_getsize(file) : 0; i < count;
         i++, own->path.count = length) {
        const TSK_FS_ATTR *stream = tsk.tsk_fs_file_attr_get_idx(file, i);
        if (!stream || !stream->name || !*stream->name ||
            (stream->type != TSK_FS_ATTR_TYPE_NTFS_DATA && stream->type != TSK_FS_ATTR_TYPE_HFS_RSRC))
            continue;
        bytes_format(&own->path, ":%s", stream->name);
        context.is_silent = is_silent || !is_wanted(own);
        add_content(own, &context, file->meta, stream);
    }
}

/* The file systems' own tables count as metadata. Orphans have lost their names, and FAT's take a reading of
 * the whole disk to find. */
static bool is_bookkeeping(const struct disk_files *own, const TSK_FS_NAME *name)
{
    TSK_FS_TYPE_ENUM type = own->system->ftype;
    if (TSK_FS_TYPE_ISFAT(type))
        return name->type >= TSK_FS_NAME_TYPE_VIRT || strstr(name->name, " (Volume Label Entry)") ||
               (type == TSK_FS_TYPE_EXFAT && own->folders.count == 1 &&
                (!strcmp(name->name, "$ALLOC_BITMAP") || !strcmp(name->name, "$UPCASE_TABLE") ||
                 !strcmp(name->name, "$EMPTY_VOLUME_LABEL") || !strcmp(name->name, "$VOLUME_GUID")));
    if (name->type == TSK_FS_NAME_TYPE_VIRT_DIR)
        return !own->wants_rest;
    return name->type == TSK_FS_NAME_TYPE_VIRT ||
           ((TSK_FS_TYPE_ISNTFS(type) || TSK_FS_TYPE_ISHFS(type)) && name->meta_addr < FIRST_USER_INODE &&
            name->type != TSK_FS_NAME_TYPE_DIR);
}

/* A deleted name whose inode is in use again says nothing of that inode. */
static void visit(struct disk_files *own, struct open_folder context, TSK_FS_FILE *file)
{
    if (!file || !file->meta) {
        add_damage(own, &context, "its inode cannot be read");
        return;
    }
    if (context.is_deleted == ((file->meta->flags & TSK_FS_META_FLAG_ALLOC) != 0) &&
        file->meta->type != TSK_FS_META_TYPE_VIRT_DIR) {
        add_problem(own, &context, &(struct error){.message = "its inode is not in use"});
        context.is_deleted = !context.is_deleted;
        if (!context.is_deleted)
            return;
    }
    if (file->meta->type == TSK_FS_META_TYPE_UNDEF)
        add_problem(own, &context, &(struct error){.message = "its inode is of no known kind"});
    if (file->meta->type == TSK_FS_META_TYPE_REG || file->meta->type == TSK_FS_META_TYPE_DIR)
        add_file(own, context, file);
    if (!TSK_FS_IS_DIR_META(file->meta->type))
        return;
    struct open_folder folder = {
        .is_deleted = context.is_deleted || file->meta->type == TSK_FS_META_TYPE_VIRT_DIR,
        .is_silent = context.is_silent || globs_exclude(own->options.folders, name_for_globs(own)) ||
                     (own->options.goal && !leads_to_goal(own))};
    if (!folder.is_silent || own->wants_rest)
        enter_folder(own, file->meta->addr, folder);
}

static void take_name(struct disk_files *own)
{
    struct open_folder *folder = &own->folders.items[own->folders.count - 1];
    if (folder->next == folder->names->names_used) {
        tsk.tsk_fs_dir_close(folder->names);
        own->folders.count--;
        return;
    }
    const TSK_FS_NAME *name = &folder->names->names[folder->next++];
    if (!name->name || TSK_FS_ISDOT(name->name) || is_bookkeeping(own, name))
        return;
    struct open_folder context = *folder;
    context.is_deleted |= !(name->flags & TSK_FS_NAME_FLAG_ALLOC);
    own->path.count = folder->path_length;
    bytes_put(&own->path, '/');
    bytes_append_string(&own->path, name->name);
    tsk.tsk_error_reset();
    TSK_FS_FILE *file = tsk.tsk_fs_dir_get(context.names, context.next - 1);
    visit(own, context, file);
    tsk.tsk_fs_file_close(file);
}

/* The volumes of an APFS container are told apart by their names, if there are several. */
static void enter_system(struct disk_files *own, TSK_FS_INFO *system, const char *volume)
{
    own->system = system;
    own->path.count = 0;
    intern_free(&own->seen_folders);
    bytes_format(&own->path, "%u:%s%s", own->partition->number, volume ? "/" : "", volume ? volume : "");
    if (system)
        enter_folder(own, system->root_inum, (struct open_folder){0});
    else
        add_damage(own, &(struct open_folder){0}, "the volume is encrypted or damaged");
}

static void enter_partition(struct disk_files *own)
{
    struct file_systems *systems = own->systems;
    own->partition = &systems->partitions.items[own->next_partition++];
    own->covered.count = 0;
    if (system_of(systems, own->partition))
        enter_system(own, own->partition->system, NULL);
    else
        open_pool(systems, own->partition);
    own->volume_count = systems->pool_volumes.count - own->next_volume;
    if (!own->partition->system && own->volume_count == 0 && !own->options.goal)
        ARRAY_PUSH(own->ready, news_of_unread(systems, own->partition, own->wants_rest, own->options.outer));
}

/* Returns false at the end. */
static bool step(struct disk_files *own)
{
    struct file_systems *systems = own->systems;
    if (own->folders.count > 0) {
        take_name(own);
    } else if (own->next_volume < systems->pool_volumes.count) {
        const struct pool_volume *volume = &systems->pool_volumes.items[own->next_volume++];
        enter_system(own, volume->system, own->volume_count > 1 ? volume->name : NULL);
    } else if (own->partition) {
        if (own->wants_rest)
            add_rest_of_partition(systems, own->partition, own->volume_count > 0, &own->covered,
                                  own->options.outer, &own->ready);
        own->partition = NULL;
    } else if (own->next_partition < systems->partitions.count) {
        enter_partition(own);
    } else if (own->next_partition++ == systems->partitions.count && own->wants_rest) {
        add_rest_of_disk(systems, own->options.outer, &own->ready);
    } else {
        return false;
    }
    return true;
}

static void walk_ahead(struct disk_files *own)
{
    struct disk *disk = own->systems->disk;
    own->ready.count = own->next_ready = own->expected.count = 0;
    for (bool goes_on = true; goes_on && own->ready.count < FILES_AHEAD;) {
        pthread_mutex_lock(&own->systems->lock);
        goes_on = step(own);
        pthread_mutex_unlock(&own->systems->lock);
    }
    extents_order(&own->expected);
    for (size_t i = 0; disk->expect && i < own->expected.count && own->expected.items[i].end <= disk->size;
         i++)
        disk->expect(disk, own->expected.items[i].start,
                     own->expected.items[i].end - own->expected.items[i].start);
}

struct disk_member *disk_files_next(struct disk_files *files)
{
    if (files->next_ready == files->ready.count)
        walk_ahead(files);
    return files->ready.count > 0 ? files->ready.items[files->next_ready++] : NULL;
}

/* To find one file, only the folders on its path need be read. */
static bool may_want_rest(struct disk_files_options options)
{
    for (size_t i = 0; i < options.files->count; i++)
        if (options.files->items[i].includes)
            return false;
    return !options.goal || !strstr(options.goal, ":/") || strstr(options.goal, " (");
}

struct disk_files *disk_files_open(struct disk *disk, struct disk_files_options options)
{
    struct disk *cached = disk_with_cache(disk_hold(disk));
    struct disk_files *own = allocate(1, sizeof *own);
    *own = (struct disk_files){file_systems_open(cached), options, .wants_rest = may_want_rest(options)};
    disk_release(cached);
    if (own->systems->partitions.count > 0)
        return own;
    disk_files_close(own);
    return NULL;
}

void disk_files_close(struct disk_files *files)
{
    if (!files)
        return;
    while (files->next_ready < files->ready.count)
        disk_member_free(files->ready.items[files->next_ready++]);
    pthread_mutex_lock(&files->systems->lock);
    while (files->folders.count > 0)
        tsk.tsk_fs_dir_close(files->folders.items[--files->folders.count].names);
    pthread_mutex_unlock(&files->systems->lock);
    file_systems_release(files->systems);
    intern_free(&files->seen_folders);
    void *owned[] = {files->folders.items,
                     files->path.items,
                     files->footprint.blocks.items,
                     files->footprint.slack.items,
                     files->covered.items,
                     files->expected.items,
                     files->ready.items,
                     files};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}
#else
/* Without the library --image-files is refused, so there is never a walk. */
struct disk_files *disk_files_open(struct disk *disk, struct disk_files_options options)
{
    (void)disk, (void)options;
    return NULL;
}

struct disk_member *disk_files_next(struct disk_files *files)
{
    (void)files;
    return NULL;
}

void disk_files_close(struct disk_files *files)
{
    (void)files;
}
#endif
