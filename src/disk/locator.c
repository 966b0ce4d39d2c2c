#include "disk/locator.h"

#include "disk/partitions.h"
#include "unpack/codec.h"

#if __has_include(<tsk/libtsk.h>)
#include <tsk/libtsk.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(tsk_img_open_external) X(tsk_img_close) X(tsk_vs_open) X(tsk_vs_close) X(tsk_fs_open_img) X(tsk_fs_close) \
    X(tsk_fs_dir_walk) X(tsk_fs_file_attr_getsize) X(tsk_fs_file_attr_get_idx)
/* clang-format on */

/* It is filled before any thread uses it. */
static struct library {
    FUNCTIONS(FUNCTION_POINTER)
} tsk;

#define OWN_SYMBOL(function) SYMBOL(struct library, function)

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

struct partition {
    unsigned number;
    uint64_t start, end;
    bool is_mapped;
    TSK_FS_INFO *system;
    struct runs live, deleted;
    struct bytes names;
};

struct image {
    TSK_IMG_INFO info;
    struct locator *locator;
};

struct locator {
    struct disk *disk;
    pthread_mutex_t lock;
    struct image *image;
    struct error error;
    ARRAY(struct partition) partitions;
};

bool locator_check(struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    return load_optional_library(TSK_SONAME, "libtsk19", symbols, COUNT_OF(symbols), &tsk, error);
}

static ssize_t read_image(TSK_IMG_INFO *info, TSK_OFF_T offset, char *to, size_t size)
{
    struct locator *locator = ((struct image *)info)->locator;
    struct disk *disk = locator->disk;
    struct error error = {0};
    if (offset < 0 || (uint64_t)offset >= disk->size)
        return -1;
    size_t got = disk->read(disk, (uint8_t *)to, (size_t)MIN(size, disk->size - (uint64_t)offset),
                            (uint64_t)offset, &error);
    locator->error = failed(&error) ? error : locator->error;
    return failed(&error) ? -1 : (ssize_t)got;
}

static void close_image(TSK_IMG_INFO *info)
{
    free(info);
}

static void describe_image(TSK_IMG_INFO *info, FILE *out)
{
    (void)info, (void)out;
}

/* For the file systems and tables that only the library knows, such as ISO 9660, BSD's and Apple's. */
static void ask_for_partitions(struct locator *locator)
{
    TSK_FS_INFO *bare = tsk.tsk_fs_open_img(&locator->image->info, 0, TSK_FS_TYPE_DETECT);
    TSK_VS_INFO *table = bare ? NULL : tsk.tsk_vs_open(&locator->image->info, 0, TSK_VS_TYPE_DETECT);
    if (bare)
        ARRAY_PUSH(locator->partitions, (struct partition){0, 0, locator->disk->size, .system = bare});
    for (const TSK_VS_PART_INFO *part = table ? table->part_list : NULL; part; part = part->next)
        if (part->flags & TSK_VS_PART_FLAG_ALLOC)
            ARRAY_PUSH(locator->partitions,
                       (struct partition){(uint8_t)part->slot_num + 1U, part->start * table->block_size,
                                          (part->start + part->len) * table->block_size, .system = NULL});
    if (table)
        tsk.tsk_vs_close(table);
}

/* An ISO image that can boot from a stick has a table too, but its files are not in those partitions. */
static void find_partitions(struct locator *locator)
{
    struct image *image = locator->image = allocate(1, sizeof *image);
    image->locator = locator;
    tsk.tsk_img_open_external(image, (TSK_OFF_T)locator->disk->size, 0, read_image, close_image,
                              describe_image);
    TSK_FS_INFO *disc = tsk.tsk_fs_open_img(&image->info, 0, TSK_FS_TYPE_ISO9660_DETECT);
    struct volumes volumes = disc ? (struct volumes){0} : find_volumes(locator->disk);
    if (disc)
        tsk.tsk_fs_close(disc);
    for (size_t i = 0; i < volumes.count; i++)
        ARRAY_PUSH(locator->partitions, (struct partition){volumes.items[i].number, volumes.items[i].start,
                                                           volumes.items[i].end, .system = NULL});
    if (volumes.count == 0)
        ask_for_partitions(locator);
    free(volumes.items);
}

static void add_runs(struct partition *partition, const TSK_FS_ATTR *attribute, struct runs *runs,
                     size_t path)
{
    uint64_t block = partition->system->block_size,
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
    struct partition *partition = opaque;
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
        add_runs(partition, attribute, is_live ? &partition->live : &partition->deleted,
                 partition->names.count);
        bytes_format(&partition->names, "/%s%s%s%s", folder, is_root ? "" : name, is_stream ? ":" : "",
                     is_stream ? attribute->name : "");
        bytes_put(&partition->names, '\0');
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

static void map_partition(struct locator *locator, struct partition *partition)
{
    partition->is_mapped = true;
    if (!partition->system)
        partition->system =
            tsk.tsk_fs_open_img(&locator->image->info, (TSK_OFF_T)partition->start, TSK_FS_TYPE_DETECT);
    if (partition->system && tsk.tsk_fs_dir_walk(partition->system, partition->system->root_inum,
                                                 TSK_FS_DIR_WALK_FLAG_ALLOC | TSK_FS_DIR_WALK_FLAG_UNALLOC |
                                                     TSK_FS_DIR_WALK_FLAG_RECURSE,
                                                 add_file, partition))
        report_doubt(
            "warning: the file system of partition %u is damaged, so some of its files may be called "
            "metadata",
            partition->number);
    order_runs(&partition->live);
    order_runs(&partition->deleted);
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

static struct place place_in(const struct partition *partition, uint64_t offset)
{
    TSK_FS_INFO *system = partition->system;
    if (!system)
        return (struct place){IN_UNKNOWN_FILE_SYSTEM, partition->number, NULL};
    const struct run *run = find_run(&partition->live, offset);
    if (run)
        return (struct place){offset < run->data_end ? IN_FILE : IN_SLACK, partition->number,
                              (const char *)partition->names.items + run->path};
    uint64_t block = offset / system->block_size;
    if (block <= system->last_block && !(system->block_getflags(system, block) & TSK_FS_BLOCK_FLAG_UNALLOC))
        return (struct place){IN_METADATA, partition->number, NULL};
    run = find_run(&partition->deleted, offset);
    return (struct place){run ? IN_DELETED_FILE : IN_UNALLOCATED, partition->number,
                          run ? (const char *)partition->names.items + run->path : NULL};
}

bool locate(struct locator *locator, uint64_t offset, struct place *place, struct error *error)
{
    pthread_mutex_lock(&locator->lock);
    if (!locator->image)
        find_partitions(locator);
    *place = (struct place){IN_NO_PARTITION, 0, NULL};
    for (size_t i = 0; i < locator->partitions.count; i++) {
        struct partition *partition = &locator->partitions.items[i];
        if (offset < partition->start || offset >= partition->end)
            continue;
        if (!partition->is_mapped)
            map_partition(locator, partition);
        *place = place_in(partition, offset - partition->start);
    }
    bool is_sure = !failed(&locator->error) ||
                   FAIL(error, "--locate could not read all of the file system, so places may be wrong: %s",
                        locator->error.message);
    pthread_mutex_unlock(&locator->lock);
    return is_sure;
}

struct locator *locator_create(struct disk *disk)
{
    struct locator *locator = allocate(1, sizeof *locator);
    *locator = (struct locator){disk, PTHREAD_MUTEX_INITIALIZER, .image = NULL};
    return locator;
}

void locator_free(struct locator *locator)
{
    if (!locator)
        return;
    for (size_t i = 0; i < locator->partitions.count; i++) {
        struct partition *partition = &locator->partitions.items[i];
        if (partition->system)
            tsk.tsk_fs_close(partition->system);
        free(partition->live.items);
        free(partition->deleted.items);
        free(partition->names.items);
    }
    if (locator->image)
        tsk.tsk_img_close(&locator->image->info);
    pthread_mutex_destroy(&locator->lock);
    free(locator->partitions.items);
    free(locator);
}
#else
bool locator_check(struct error *error)
{
    return load_optional_library(NULL, "libtsk19", NULL, 0, NULL, error);
}

/* As that fails, none of these is reached with anything to do. */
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
    return locator_check(error);
}
#endif
