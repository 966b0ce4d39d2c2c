#include "input/filesystem/tsk_mft.h"

#include "base/intern.h"

#ifdef HAS_TSK
enum {
    FEWEST_RECORDS = 1024, /* of a part */
    MOST_PARTS = 64,       /* each folder is looked up in all of them */
    LONGEST_ADDED = 256,   /* bytes of a name from the MFT; the library's tools cut it there */
};

/* A hash stands for the text, since a name is only compared with others of the same inode. */
struct name_key {
    uint64_t inode, hash;
};

/* A name that a record has. */
struct child {
    uint64_t folder; /* see folder_key */
    struct name_key name;
};

struct mft_part {
    ARRAY(struct child) children; /* by folder, and then by inode */
    struct tsk_deleted deleted;
    bool is_read;
};

/* The sequence number counts how often the inode has been used. */
static uint64_t folder_key(uint64_t inode, uint32_t sequence)
{
    return inode << 16 | (uint16_t)sequence;
}

/* The hash is FNV-1a. */
static struct name_key key_of(uint64_t inode, const char *text)
{
    struct name_key key = {.inode = inode, .hash = 0xcbf29ce484222325};
    for (; *text; text++)
        key.hash = (key.hash ^ (uint8_t)*text) * 0x100000001b3;
    return key;
}

static uint8_t walk_nothing(TSK_FS_INFO *info, TSK_INUM_T first, TSK_INUM_T last, TSK_FS_META_FLAG_ENUM flags,
                            TSK_FS_META_WALK_CB action, void *context)
{
    (void)info, (void)first, (void)last, (void)flags, (void)action, (void)context;
    return 0;
}

static uint64_t record_count(const TSK_FS_INFO *info)
{
    return info->last_inum - info->first_inum + 1;
}

void mft_survey_begin(struct mft_survey *survey, TSK_FS_INFO *info)
{
    size_t count = (size_t)MIN(MAX(record_count(info) / FEWEST_RECORDS, 1), MOST_PARTS);
    *survey = (struct mft_survey){.parts = allocate(count, sizeof *survey->parts),
                                  .part_count = count,
                                  .library_walk = info->inode_walk};
    info->inode_walk = walk_nothing;
}

static TSK_WALK_RET_ENUM note_record(TSK_FS_FILE *file, void *opaque)
{
    struct mft_part *part = opaque;
    const TSK_FS_META *meta = file->meta;
    note_if_deleted(&part->deleted, meta);
    for (const TSK_FS_META_NAME_LIST *name = meta->name2; name; name = name->next)
        ARRAY_PUSH(part->children, (struct child){.folder = folder_key(name->par_inode, name->par_seq),
                                                  .name = key_of(meta->addr, name->name)});
    return TSK_WALK_CONT;
}

static int compare_children(const void *first, const void *second)
{
    const struct child *a = first, *b = second;
    return a->folder != b->folder ? compare_uint64(&a->folder, &b->folder)
                                  : compare_uint64(&a->name.inode, &b->name.inode);
}

/* The library passes over a damaged record, and stops at one that it cannot read. */
static bool read_part(const struct mft_survey *survey, size_t number, TSK_FS_INFO *info)
{
    struct mft_part *part = &survey->parts[number];
    uint64_t length = record_count(info) / survey->part_count, first = info->first_inum + number * length,
             last = number + 1 < survey->part_count ? first + length - 1 : info->last_inum;
    part->children.count = part->deleted.folders.count = part->deleted.files.count = 0;
    bool is_read = !survey->library_walk(
        info, first, last, (TSK_FS_META_FLAG_ENUM)(TSK_FS_META_FLAG_ALLOC | TSK_FS_META_FLAG_UNALLOC),
        note_record, part);
    sort(part->children.items, part->children.count, sizeof *part->children.items, compare_children);
    return is_read;
}

void mft_survey_part(const struct mft_survey *survey, size_t number, TSK_FS_INFO *info,
                     const struct medium *medium)
{
    survey->parts[number].is_read = read_part(survey, number, info) && !failed(&medium->first_fault);
    tsk.tsk_error_reset();
}

static void move_deleted(struct tsk_deleted *to, struct tsk_deleted *from)
{
    for (size_t i = 0; i < from->folders.count; i++)
        ARRAY_PUSH(to->folders, from->folders.items[i]);
    for (size_t i = 0; i < from->files.count; i++)
        ARRAY_PUSH(to->files, from->files.items[i]);
    free_deleted(from);
    *from = (struct tsk_deleted){0};
}

/* What follows a fault is dropped, so that the result does not depend on which parts tasks have read. */
bool mft_survey_complete(struct mft_survey *survey, TSK_FS_INFO *info, struct tsk_deleted *deleted)
{
    bool is_sound = true;
    if (survey->is_complete)
        return true;
    for (size_t i = 0; i < survey->part_count; i++) {
        struct mft_part *part = &survey->parts[i];
        if (is_sound) {
            is_sound = part->is_read || read_part(survey, i, info);
            move_deleted(deleted, &part->deleted);
        } else {
            part->children.count = 0;
        }
    }
    survey->is_complete = deleted->is_complete = true;
    return is_sound;
}

/* A name's id among the keys is its place in the list. */
struct merge {
    const TSK_FS_DIR *folder;
    struct tsk_names *names;
    struct intern keys;
};

/* A live name takes the place of the same one that is deleted. */
static void add_name(struct merge *merge, TSK_FS_NAME name)
{
    struct tsk_names *names = merge->names;
    struct name_key key = key_of(name.meta_addr, name.name);
    uint32_t id = intern_add(&merge->keys, &key, sizeof key);
    if (id == names->list.count)
        ARRAY_PUSH(names->list, name);
    else if (name.flags & TSK_FS_NAME_FLAG_ALLOC && !(names->list.items[id].flags & TSK_FS_NAME_FLAG_ALLOC))
        names->list.items[id] = name;
}

/* To delete a file counts as one more use of its inode, which its names do not have. */
static void add_child(struct merge *merge, struct name_key key)
{
    uint32_t id = intern_find(&merge->keys, &key, sizeof key);
    if (id < merge->names->list.count && merge->names->list.items[id].flags & TSK_FS_NAME_FLAG_ALLOC)
        return;
    TSK_FS_FILE *file = tsk.tsk_fs_file_open_meta(merge->folder->fs_info, NULL, key.inode);
    const TSK_FS_META *meta = file ? file->meta : NULL;
    for (const TSK_FS_META_NAME_LIST *name = meta ? meta->name2 : NULL; name; name = name->next) {
        if (name->par_inode != merge->folder->addr)
            continue;
        bool is_live = meta->flags & TSK_FS_META_FLAG_ALLOC;
        char *text = format_string("%.*s", LONGEST_ADDED, name->name);
        ARRAY_PUSH(merge->names->texts, text);
        add_name(merge, (TSK_FS_NAME){.name = text,
                                      .meta_addr = key.inode,
                                      .meta_seq = meta->seq - !is_live,
                                      .type = TSK_FS_NAME_TYPE_UNDEF,
                                      .flags = is_live ? TSK_FS_NAME_FLAG_ALLOC : TSK_FS_NAME_FLAG_UNALLOC});
    }
    tsk.tsk_fs_file_close(file);
}

static void add_children(struct merge *merge, const struct mft_part *part, uint64_t folder)
{
    const struct child *children = part->children.items;
    size_t low = 0, count = part->children.count;
    if (count == 0 || children[count - 1].folder < folder || children[0].folder > folder)
        return;
    for (size_t high = count; low < high;)
        if (children[(low + high) / 2].folder < folder)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    for (; low < count && children[low].folder == folder; low++)
        add_child(merge, children[low].name);
}

/* The root's last name is the library's folder of orphans, which stays the last. */
void mft_list_names(const struct mft_survey *survey, const TSK_FS_DIR *folder, struct tsk_names *names)
{
    const TSK_FS_META *meta = folder->fs_file->meta;
    struct merge merge = {.folder = folder, .names = names};
    size_t count = folder->names_used;
    bool has_orphans = count > 0 && folder->names[count - 1].type == TSK_FS_NAME_TYPE_VIRT_DIR;
    ARRAY_RESERVE(names->list, count);
    for (size_t i = 0; i < count - has_orphans; i++)
        if (folder->names[i].name)
            add_name(&merge, folder->names[i]);
    uint32_t sequence = meta->seq - (meta->flags & TSK_FS_META_FLAG_UNALLOC && meta->seq > 0);
    for (size_t i = 0; i < survey->part_count; i++)
        add_children(&merge, &survey->parts[i], folder_key(folder->addr, sequence));
    if (has_orphans)
        ARRAY_PUSH(names->list, folder->names[count - 1]);
    intern_free(&merge.keys);
}

void free_tsk_names(struct tsk_names *names)
{
    for (size_t i = 0; i < names->texts.count; i++)
        free(names->texts.items[i]);
    free(names->texts.items);
    free(names->list.items);
}

void mft_survey_free(struct mft_survey *survey)
{
    for (size_t i = 0; i < survey->part_count; i++) {
        free(survey->parts[i].children.items);
        free_deleted(&survey->parts[i].deleted);
    }
    free(survey->parts);
}
#endif
