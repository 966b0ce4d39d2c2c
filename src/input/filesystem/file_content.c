#include "input/filesystem/file_content.h"

#include "input/disk_cache.h"

/* `blocks` hold the file from `offset` on, as far as it has been written. */
static void add_blocks(struct mapped_blob *own, struct extent blocks, uint64_t offset, uint64_t written,
                       struct footprint *footprint)
{
    uint64_t held = MIN(blocks.end - blocks.start, written - MIN(written, offset));
    mapped_blob_add(own, offset + held, blocks.start);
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

static void add_free_blocks(struct mapped_blob *own, struct file_system *system, struct run run,
                            uint64_t written, struct footprint *footprint)
{
    uint64_t size = system->block_size;
    for (uint64_t at = 0; at < run.length && run.offset + at < written; at += size) {
        uint64_t start = run.place + at;
        if (system->blocks_at(system, (start - system->start) / size).is_free)
            add_blocks(own, (struct extent){start, start + size}, run.offset + at, written, footprint);
        else
            mapped_blob_add(own, run.offset + at + size, IN_NO_BLOCK);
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
    struct mapped_blob *own = mapped_blob_create(disk_for_contents(system->medium->disk), fork->size);
    for (size_t i = 0; i < fork->runs.count; i++) {
        struct run run = fork->runs.items[i];
        mapped_blob_add(own, run.offset, IN_NO_BLOCK);
        if (run.place == LOST_BLOCKS)
            mapped_blob_add(own, run.offset + run.length, is_deleted ? IN_NO_BLOCK : LOST_BLOCKS);
        else if (is_deleted)
            add_free_blocks(own, system, run, fork->written, footprint);
        else
            add_blocks(own, (struct extent){run.place, run.place + run.length}, run.offset, fork->written,
                       footprint);
    }
    mapped_blob_add(own, fork->size, IN_NO_BLOCK);
    if (is_deleted)
        trim_to_data(footprint);
    if (!is_deleted || footprint->blocks.count > 0)
        return &own->blob;
    footprint->slack.count = 0;
    blob_release(&own->blob);
    return NULL;
}
