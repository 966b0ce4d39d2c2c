#include "disk/file_content.h"

#ifdef HAS_TSK
enum { GRAIN = 512, LIBRARY_GRAIN = 4096 };

#define IN_NO_BLOCK UINT64_MAX /* it is zeros */
#define IN_LOST_BLOCKS (UINT64_MAX - 1)

/* They are in order, and leave no gaps. */
struct run {
    uint64_t end;   /* in the file; first, so that it can be searched for */
    uint64_t place; /* of its start on the disk */
};

struct run_disk {
    struct disk disk;
    struct disk *whole;
    ARRAY(struct run) runs;
};

static size_t run_at(const struct run_disk *own, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = own->runs.count; low < high;)
        if (own->runs.items[(low + high) / 2].end <= offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

static uint64_t start_of_run(const struct run_disk *own, size_t index)
{
    return index > 0 ? own->runs.items[index - 1].end : 0;
}

static size_t read_runs(struct disk *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct run_disk *own = (struct run_disk *)disk;
    size_t count = 0;
    for (size_t i = run_at(own, offset), length = 0, got = 0; count < size && got == length;
         i++, count += got) {
        struct run run = own->runs.items[i];
        uint64_t place = run.place + (offset + count - start_of_run(own, i));
        got = length = (size_t)MIN(size - count, run.end - (offset + count));
        if (run.place == IN_NO_BLOCK) {
            memset(to + count, 0, length);
            continue;
        }
        got = run.place == IN_LOST_BLOCKS
                  ? 0
                  : (size_t)MIN(length, own->whole->size - MIN(own->whole->size, place));
        if (got < length)
            error_set(error, run.place == IN_LOST_BLOCKS ? "the file system has lost its blocks"
                                                         : "the image ends before its blocks");
        got = got ? own->whole->read(own->whole, to + count, got, place, error) : 0;
    }
    return count;
}

static uint64_t end_of_runs(struct disk *disk, uint64_t offset, bool is_hole)
{
    const struct run_disk *own = (struct run_disk *)disk;
    for (size_t i = run_at(own, offset);
         i < own->runs.count && (own->runs.items[i].place == IN_NO_BLOCK) == is_hole; i++)
        offset = own->runs.items[i].end;
    return offset;
}

static void close_runs(struct disk *disk)
{
    struct run_disk *own = (struct run_disk *)disk;
    disk_release(own->whole);
    free(own->runs.items);
    free(own);
}

/* Goes on to `end`, unless it is there already. */
static void add_run(struct run_disk *own, uint64_t end, uint64_t place)
{
    size_t count = own->runs.count;
    uint64_t start = start_of_run(own, count);
    if ((end = MIN(end, own->disk.size)) <= start)
        return;
    uint64_t last = count ? own->runs.items[count - 1].place : 0;
    if (count && place == (last >= IN_LOST_BLOCKS ? last : last + (start - start_of_run(own, count - 1))))
        own->runs.items[count - 1].end = end;
    else
        ARRAY_PUSH(own->runs, (struct run){end, place});
    own->disk.end_of_run = place == IN_NO_BLOCK ? end_of_runs : own->disk.end_of_run;
}

/* `blocks` hold the file from `offset` on, as far as it has been written. */
static void add_blocks(struct run_disk *own, struct extent blocks, uint64_t offset, uint64_t written,
                       struct footprint *footprint)
{
    uint64_t held = MIN(blocks.end - blocks.start, written - MIN(written, offset));
    add_run(own, offset + held, blocks.start);
    extents_add(&footprint->blocks, blocks);
    struct stretches *slack = &footprint->slack;
    struct stretch *last = slack->count ? &slack->items[slack->count - 1] : NULL;
    struct stretch stretch = {{MIN(blocks.start + held, own->whole->size), MIN(blocks.end, own->whole->size)},
                              held};
    if (last && last->extent.start == blocks.start && last->extent.end == blocks.start &&
        own->runs.count > 0 && start_of_run(own, own->runs.count - 1) < offset)
        *last = (struct stretch){stretch.extent, last->lead + held};
    else
        ARRAY_PUSH(*slack, stretch);
}

static void add_free_blocks(struct run_disk *own, const struct partition *partition,
                            const TSK_FS_ATTR_RUN *run, uint64_t written, struct footprint *footprint)
{
    TSK_FS_INFO *system = partition->system;
    uint64_t size = system->block_size;
    for (uint64_t i = 0; i < run->len && (run->offset + i) * size < written; i++) {
        uint64_t start = partition->start + (run->addr + i) * size;
        if (system->block_getflags(system, run->addr + i) & TSK_FS_BLOCK_FLAG_UNALLOC)
            add_blocks(own, (struct extent){start, start + size}, (run->offset + i) * size, written,
                       footprint);
        else
            add_run(own, (run->offset + i + 1) * size, IN_NO_BLOCK);
    }
}

/* A deleted file's last block is free to its end, so what follows the file there is no slack. */
static void trim_to_data(struct footprint *footprint)
{
    footprint->blocks.count = 0;
    for (size_t i = 0; i < footprint->slack.count; i++) {
        struct stretch *stretch = &footprint->slack.items[i];
        extents_add(&footprint->blocks,
                    (struct extent){stretch->extent.start - MIN(stretch->extent.start, stretch->lead),
                                    stretch->extent.start});
        stretch->extent.end = stretch->extent.start;
    }
}

struct disk *content_by_runs(struct file_systems *systems, const struct partition *partition,
                             const TSK_FS_ATTR *attribute, bool is_deleted, struct footprint *footprint,
                             struct error *error)
{
    const TSK_FS_INFO *system = partition->system;
    struct run_disk *own = allocate(1, sizeof *own);
    uint64_t size = (uint64_t)attribute->size, block = system->block_size, blocks = system->last_block + 1;
    uint64_t written =
        TSK_FS_TYPE_ISNTFS(system->ftype) ? MIN((uint64_t)attribute->nrd.initsize, size) : size;
    bool has_holes = !TSK_FS_TYPE_ISFAT(system->ftype) && !TSK_FS_TYPE_ISHFS(system->ftype) &&
                     !TSK_FS_TYPE_ISISO9660(system->ftype);
    uint64_t gap = has_holes || is_deleted ? IN_NO_BLOCK : IN_LOST_BLOCKS;
    *own = (struct run_disk){{size, read_runs, close_runs, .grain = MAX(systems->disk->grain, GRAIN)},
                             .whole = disk_hold(systems->disk)};
    footprint->blocks.count = footprint->slack.count = 0;
    for (const TSK_FS_ATTR_RUN *run = attribute->nrd.run; run && run->offset < INT64_MAX / block;
         run = run->next) {
        uint64_t offset = run->offset * block, start = partition->start + run->addr * block,
                 end = offset + MIN(run->len, INT64_MAX / block) * block;
        bool is_sparse = run->flags & TSK_FS_ATTR_RUN_FLAG_SPARSE,
             is_filler = run->flags & TSK_FS_ATTR_RUN_FLAG_FILLER;
        add_run(own, offset, offset > written ? IN_NO_BLOCK : gap);
        if (is_sparse || is_filler || run->addr >= blocks || run->len > blocks - run->addr ||
            offset < start_of_run(own, own->runs.count))
            add_run(own, end,
                    is_sparse || is_deleted || (is_filler && TSK_FS_TYPE_ISEXT(system->ftype))
                        ? IN_NO_BLOCK
                        : IN_LOST_BLOCKS);
        else if (is_deleted)
            add_free_blocks(own, partition, run, written, footprint);
        else
            add_blocks(own, (struct extent){start, start + (end - offset)}, offset, written, footprint);
    }
    add_run(own, size, gap);
    if (is_deleted)
        trim_to_data(footprint);
    if (is_deleted
            ? footprint->blocks.count > 0
            : has_holes || size <= partition->end - partition->start || FAIL(error, "its size is impossible"))
        return &own->disk;
    footprint->blocks.count = footprint->slack.count = 0;
    close_runs(&own->disk);
    return NULL;
}

struct library_disk {
    struct disk disk;
    struct file_systems *systems;
    TSK_FS_FILE *file;
    const TSK_FS_ATTR *attribute;
};

static size_t read_by_library(struct disk *disk, uint8_t *to, size_t size, uint64_t offset,
                              struct error *error)
{
    struct library_disk *own = (struct library_disk *)disk;
    size_t count = 0;
    pthread_mutex_lock(&own->systems->lock);
    for (size_t step = size; count < size;) {
        size_t length = MIN(step, size - count);
        ssize_t got = tsk.tsk_fs_attr_read(own->attribute, (TSK_OFF_T)(offset + count), (char *)to + count,
                                           length, TSK_FS_FILE_READ_FLAG_NONE);
        if (got <= 0 && length <= LIBRARY_GRAIN) {
            take_tsk_error(own->systems, "it is damaged", error);
            break;
        }
        step = got > 0 ? step : LIBRARY_GRAIN; /* one fault fails a whole read, so find where it is */
        count += (size_t)MAX(got, 0);
    }
    pthread_mutex_unlock(&own->systems->lock);
    return count;
}

static void close_by_library(struct disk *disk)
{
    struct library_disk *own = (struct library_disk *)disk;
    pthread_mutex_lock(&own->systems->lock);
    tsk.tsk_fs_file_close(own->file);
    pthread_mutex_unlock(&own->systems->lock);
    file_systems_release(own->systems);
    free(own);
}

struct disk *content_by_library(struct file_systems *systems, TSK_FS_FILE *file, const TSK_FS_ATTR *attribute)
{
    struct library_disk *own = allocate(1, sizeof *own);
    *own = (struct library_disk){
        {(uint64_t)attribute->size, read_by_library, close_by_library, .grain = LIBRARY_GRAIN},
        systems,
        file,
        attribute};
    systems->holders++;
    return &own->disk;
}
#endif
