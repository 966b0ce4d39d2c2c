#include "disk/locator.h"

#include "disk/file_systems.h"

#ifdef HAS_TSK
/* Bytes of a file system that belong to one file. */
struct run {
    uint64_t start, end;
    uint64_t data_end; /* where its slack begins */
    uint64_t reach;    /* the furthest end of this run and all before it */
    size_t path;       /* in the partition's names */
};

struct runs {
    struct run *items;
    size_t count, capacity;
};

/* Of one partition. */
struct map {
    bool is_made;
    unsigned number;
    TSK_FS_INFO *system;
    struct runs live, deleted;
    struct bytes names;
};

struct locator {
    struct disk *disk;
    pthread_mutex_t lock;
    struct file_systems *systems; /* NULL until it is first asked */
    struct map *maps;
};

static void add_runs(struct map *map, const TSK_FS_ATTR *attribute, struct runs *runs, size_t path)
{
    uint64_t block = map->system->block_size,
             size = (uint64_t)MAX(attribute->size, 0) + attribute->nrd.skiplen;
    for (const TSK_FS_ATTR_RUN *run = attribute->nrd.run; run; run = run->next) {
        uint64_t start = run->addr * block, length = run->len * block,
                 held = size - MIN(size, run->offset * block);
        if (!(run->flags & (TSK_FS_ATTR_RUN_FLAG_FILLER | TSK_FS_ATTR_RUN_FLAG_SPARSE)))
            ARRAY_PUSH(*runs, (struct run){start, start + length, start + MIN(held, length), 0, path});
    }
}

/* A deleted name whose inode has been used again says nothing of that inode's blocks. */
static TSK_WALK_RET_ENUM add_file(TSK_FS_FILE *file, const char *folder, void *opaque)
{
    struct map *map = opaque;
    if (!file->meta || !file->name || !file->name->name || file->meta->type == TSK_FS_META_TYPE_VIRT)
        return TSK_WALK_CONT;
    const char *name = file->name->name;
    bool is_live = file->meta->flags & TSK_FS_META_FLAG_ALLOC, is_root = !*folder && strcmp(name, ".") == 0;
    if ((TSK_FS_ISDOT(name) && !is_root) || (is_live && !(file->name->flags & TSK_FS_NAME_FLAG_ALLOC) &&
                                             strncmp(folder, "$OrphanFiles", 12) != 0))
        return TSK_WALK_CONT;
    for (int i = 0, count = tsk.tsk_fs_file_attr_getsize(file); i < count; i++) {
        const TSK_FS_ATTR *attribute = tsk.tsk_fs_file_attr_get_idx(file, i);
        if (!attribute || !(attribute->flags & TSK_FS_ATTR_NONRES))
            continue;
        bool is_stream = attribute->type == TSK_FS_ATTR_TYPE_NTFS_DATA && attribute->name && *attribute->name;
        add_runs(map, attribute, is_live ? &map->live : &map->deleted, map->names.count);
        bytes_format(&map->names, "/%s%s%s%s", folder, is_root ? "" : name, is_stream ? ":" : "",
                     is_stream ? attribute->name : "");
        bytes_put(&map->names, '\0');
    }
    return TSK_WALK_CONT;
}

/* Of runs with one start, the first to be walked comes last, and so is found. */
static int compare_runs(const void *left, const void *right)
{
    const struct run *a = left, *b = right;
    return a->start != b->start ? (a->start > b->start) * 2 - 1 : (a->path < b->path) - (a->path > b->path);
}

static void order_runs(struct runs *runs)
{
    sort(runs->items, runs->count, sizeof *runs->items, compare_runs);
    for (size_t i = 0; i < runs->count; i++)
        runs->items[i].reach = MAX(runs->items[i].end, i ? runs->items[i - 1].reach : 0);
}

static void make_map(struct map *map, unsigned number, TSK_FS_INFO *system)
{
    *map = (struct map){true, number, .system = system};
    if (map->system && tsk.tsk_fs_dir_walk(map->system, map->system->root_inum,
                                           TSK_FS_DIR_WALK_FLAG_ALLOC | TSK_FS_DIR_WALK_FLAG_UNALLOC |
                                               TSK_FS_DIR_WALK_FLAG_RECURSE,
                                           add_file, map))
        report_doubt(
            "warning: the file system of partition %u is damaged, so some of its files may be called "
            "metadata",
            map->number);
    order_runs(&map->live);
    order_runs(&map->deleted);
}

static const struct run *find_run(const struct runs *runs, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = runs->count; low < high;)
        if (runs->items[(low + high) / 2].start <= offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    while (low-- > 0 && runs->items[low].reach > offset)
        if (runs->items[low].end > offset)
            return &runs->items[low];
    return NULL;
}

static struct place place_in(const struct map *map, uint64_t offset)
{
    TSK_FS_INFO *system = map->system;
    if (!system)
        return (struct place){IN_UNKNOWN_FILE_SYSTEM, map->number, NULL};
    const struct run *run = find_run(&map->live, offset);
    if (run)
        return (struct place){offset < run->data_end ? IN_FILE : IN_SLACK, map->number,
                              (const char *)map->names.items + run->path};
    uint64_t block = offset / system->block_size;
    if (block <= system->last_block && !(system->block_getflags(system, block) & TSK_FS_BLOCK_FLAG_UNALLOC))
        return (struct place){IN_METADATA, map->number, NULL};
    run = find_run(&map->deleted, offset);
    return (struct place){run ? IN_DELETED_FILE : IN_UNALLOCATED, map->number,
                          run ? (const char *)map->names.items + run->path : NULL};
}

bool locate(struct locator *locator, uint64_t offset, struct place *place, struct error *error)
{
    pthread_mutex_lock(&locator->lock);
    if (!locator->systems) {
        locator->systems = file_systems_open(locator->disk);
        locator->maps = allocate(locator->systems->partitions.count + 1, sizeof *locator->maps);
    }
    struct file_systems *systems = locator->systems;
    *place = (struct place){IN_NO_PARTITION, 0, NULL};
    for (size_t i = 0; i < systems->partitions.count; i++) {
        struct partition *partition = &systems->partitions.items[i];
        if (offset < partition->start || offset >= partition->end)
            continue;
        if (!locator->maps[i].is_made)
            make_map(&locator->maps[i], partition->number, system_of(systems, partition));
        *place = place_in(&locator->maps[i], offset - partition->start);
    }
    bool is_sure = !failed(&systems->error) ||
                   FAIL(error, "--locate could not read all of the file system, so places may be wrong: %s",
                        systems->error.message);
    pthread_mutex_unlock(&locator->lock);
    return is_sure;
}

struct locator *locator_create(struct disk *disk)
{
    struct locator *locator = allocate(1, sizeof *locator);
    *locator = (struct locator){disk, PTHREAD_MUTEX_INITIALIZER, .systems = NULL};
    return locator;
}

void locator_free(struct locator *locator)
{
    if (!locator)
        return;
    for (size_t i = 0; locator->systems && i < locator->systems->partitions.count; i++) {
        free(locator->maps[i].live.items);
        free(locator->maps[i].deleted.items);
        free(locator->maps[i].names.items);
    }
    file_systems_release(locator->systems);
    pthread_mutex_destroy(&locator->lock);
    free(locator->maps);
    free(locator);
}
#else
/* Without the library, none of these is reached with anything to do. */
struct locator *locator_create(struct disk *disk)
{
    (void)disk;
    return NULL;
}

void locator_free(struct locator *locator)
{
    (void)locator;
}

bool locate(struct locator *locator, uint64_t offset, struct place *place, struct error *error)
{
    (void)locator, (void)offset, (void)place;
    return check_file_system_library(error);
}
#endif
