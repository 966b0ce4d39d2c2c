#include "input/filesystem/file_content.h"

enum { GRAIN = 512 };

#define IN_NO_BLOCK UINT64_MAX /* it is zeros */

/* A run, or a hole. They are in order, and leave no gaps. */
struct mapping {
    uint64_t end;   /* in the file; first, so that it can be searched for */
    uint64_t place; /* of its start on the disk */
};

struct run_disk {
    struct blob disk;
    struct blob *whole;
    ARRAY(struct mapping) runs;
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

static size_t read_runs(struct blob *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct run_disk *own = (struct run_disk *)disk;
    size_t count = 0;
    for (size_t i = run_at(own, offset), length = 0, got = 0; count < size && got == length;
         i++, count += got) {
        struct mapping run = own->runs.items[i];
        uint64_t place = run.place + (offset + count - start_of_run(own, i));
        got = length = (size_t)MIN(size - count, run.end - (offset + count));
        if (run.place == IN_NO_BLOCK) {
            memset(to + count, 0, length);
            continue;
        }
        got = run.place == LOST_BLOCKS ? 0
                                       : (size_t)MIN(length, own->whole->size - MIN(own->whole->size, place));
        if (got < length)
            error_set(error, run.place == LOST_BLOCKS ? "the file system has lost its blocks"
                                                      : "the image ends before its blocks");
        got = got ? own->whole->read(own->whole, to + count, got, place, error) : 0;
    }
    return count;
}

static uint64_t end_of_runs(struct blob *disk, uint64_t offset, bool is_hole)
{
    const struct run_disk *own = (struct run_disk *)disk;
    for (size_t i = run_at(own, offset);
         i < own->runs.count && (own->runs.items[i].place == IN_NO_BLOCK) == is_hole; i++)
        offset = own->runs.items[i].end;
    return offset;
}

static void close_runs(struct blob *disk)
{
    struct run_disk *own = (struct run_disk *)disk;
    blob_release(own->whole);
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
    if (count && place == (last >= LOST_BLOCKS ? last : last + (start - start_of_run(own, count - 1))))
        own->runs.items[count - 1].end = end;
    else
        ARRAY_PUSH(own->runs, (struct mapping){end, place});
    own->disk.end_of_run = place == IN_NO_BLOCK ? end_of_runs : own->disk.end_of_run;
}

/* `blocks` hold the file from `offset` on, as far as it has been written. */
static void add_blocks(struct run_disk *own, struct extent blocks, uint64_t offset, uint64_t written,
                       struct footprint *footprint)
{
    uint64_t held = MIN(blocks.end - blocks.start, written - MIN(written, offset));
    add_run(own, offset + held, blocks.start);
    extents_add(&footprint->blocks, blocks);
    struct regions *slack = &footprint->slack;
    struct region *last = slack->count ? &slack->items[slack->count - 1] : NULL;
    struct region region = {{MIN(blocks.start + held, own->whole->size), MIN(blocks.end, own->whole->size)},
                            held};
    if (last && last->extent.start == blocks.start && last->extent.end == blocks.start &&
        own->runs.count > 0 && start_of_run(own, own->runs.count - 1) < offset)
        *last = (struct region){region.extent, last->lead + held};
    else
        ARRAY_PUSH(*slack, region);
}

static void add_free_blocks(struct run_disk *own, struct file_system *system, struct run run,
                            uint64_t written, struct footprint *footprint)
{
    uint64_t size = system->block_size;
    for (uint64_t at = 0; at < run.length && run.offset + at < written; at += size) {
        uint64_t start = run.place + at;
        if (system->is_free(system, (start - system->start) / size))
            add_blocks(own, (struct extent){start, start + size}, run.offset + at, written, footprint);
        else
            add_run(own, run.offset + at + size, IN_NO_BLOCK);
    }
}

/* A deleted file's last block is free to its end, so what follows the file there is no slack. */
static void trim_to_data(struct footprint *footprint)
{
    footprint->blocks.count = 0;
    for (size_t i = 0; i < footprint->slack.count; i++) {
        struct region *region = &footprint->slack.items[i];
        extents_add(&footprint->blocks,
                    (struct extent){region->extent.start - MIN(region->extent.start, region->lead),
                                    region->extent.start});
        region->extent.end = region->extent.start;
    }
}

struct blob *content_by_runs(struct file_system *system, const struct fork *fork, bool is_deleted,
                             struct footprint *footprint)
{
    struct blob *whole = system->medium->disk;
    struct run_disk *own = allocate(1, sizeof *own);
    *own = (struct run_disk){{fork->size, read_runs, close_runs, .grain = MAX(whole->grain, GRAIN)},
                             .whole = blob_hold(whole)};
    for (size_t i = 0; i < fork->runs.count; i++) {
        struct run run = fork->runs.items[i];
        add_run(own, run.offset, IN_NO_BLOCK);
        if (run.place == LOST_BLOCKS)
            add_run(own, run.offset + run.length, is_deleted ? IN_NO_BLOCK : LOST_BLOCKS);
        else if (is_deleted)
            add_free_blocks(own, system, run, fork->written, footprint);
        else
            add_blocks(own, (struct extent){run.place, run.place + run.length}, run.offset, fork->written,
                       footprint);
    }
    add_run(own, fork->size, IN_NO_BLOCK);
    if (is_deleted)
        trim_to_data(footprint);
    if (!is_deleted || footprint->blocks.count > 0)
        return &own->disk;
    footprint->slack.count = 0;
    close_runs(&own->disk);
    return NULL;
}
