#include "input/filesystem/btrfs_space.h"

#include "input/filesystem/btrfs_super.h"

void btrfs_open_space(struct btrfs_space *space, struct btrfs_volume *volume)
{
    *space = (struct btrfs_space){.volume = volume};
    btrfs_find_tree(volume, BTRFS_EXTENT_TREE, &space->extent_tree);
    for (size_t i = 0; i < volume->chunks.count; i++) {
        const struct btrfs_chunk *chunk = &volume->chunks.items[i];
        for (unsigned copy = 0; copy < chunk->stripes.count; copy++) {
            uint64_t place = chunk->stripes.places[copy];
            ARRAY_PUSH(space->stripes, (struct btrfs_stripe){{place, place + chunk->stripe_length}, chunk});
        }
    }
    sort(space->stripes.items, space->stripes.count, sizeof *space->stripes.items, compare_uint64);
}

void btrfs_close_space(struct btrfs_space *space)
{
    free(space->stripes.items);
    free(space->used.items);
}

/* With skinny metadata, a tree block's key has its level in place of its length. */
static void list_used(struct btrfs_space *space, const struct btrfs_chunk *chunk)
{
    struct btrfs_cursor *cursor = &space->cursor;
    space->listed = chunk;
    space->used.count = 0;
    btrfs_seek(cursor, space->extent_tree, (struct btrfs_key){.object = chunk->address},
               (struct btrfs_key){chunk->address + chunk->length - 1, UINT8_MAX, 0});
    for (struct btrfs_item item; btrfs_next(space->volume, cursor, &item);) {
        uint64_t start = item.key.object - chunk->address,
                 length = item.loss                              ? cursor->next.object - item.key.object
                          : item.key.type == BTRFS_EXTENT_ITEM   ? item.key.offset
                          : item.key.type == BTRFS_METADATA_ITEM ? space->volume->node_size
                                                                 : 0;
        extents_add(&space->used, (struct extent){start, start + MIN(length, chunk->length - start)});
    }
}

/* These set the answer for `alike.start`, and bring `alike.end` down to where it may change. */
static void look_in_stripe(struct btrfs_space *space, const struct btrfs_stripe *stripe)
{
    uint64_t within = space->alike.start - stripe->place.start;
    space->alike.end = MIN(space->alike.end, stripe->place.end);
    space->is_free = false;
    if (stripe->chunk->stripes.loss)
        return;
    if (space->listed != stripe->chunk)
        list_used(space, stripe->chunk);
    size_t index = extents_find(&space->used, within);
    space->is_free = index == space->used.count || space->used.items[index].start > within;
    if (index < space->used.count) {
        struct extent used = space->used.items[index];
        space->alike.end =
            MIN(space->alike.end, stripe->place.start + (space->is_free ? used.start : used.end));
    }
}

static void look_at_superblocks(struct btrfs_space *space)
{
    for (unsigned copy = 0; copy < BTRFS_SUPERBLOCKS; copy++) {
        uint64_t start = space->volume->chunks.device.start + btrfs_superblock_offset(copy),
                 end = start + BTRFS_SUPERBLOCK_SIZE;
        if (space->alike.start >= end)
            continue;
        space->is_free &= space->alike.start < start;
        space->alike.end = MIN(space->alike.end, space->alike.start < start ? start : end);
    }
}

bool btrfs_is_free(struct btrfs_space *space, uint64_t place)
{
    if (place >= space->alike.start && place < space->alike.end)
        return space->is_free;
    const struct btrfs_stripe *stripes = space->stripes.items;
    size_t low = 0;
    for (size_t high = space->stripes.count; low < high;)
        if (stripes[(low + high) / 2].place.start <= place)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    space->alike = (struct extent){place, low < space->stripes.count ? stripes[low].place.start : UINT64_MAX};
    space->is_free = !space->volume->chunks.is_incomplete;
    if (low > 0 && place < stripes[low - 1].place.end)
        look_in_stripe(space, &stripes[low - 1]);
    look_at_superblocks(space);
    return space->is_free;
}

bool btrfs_is_shared(struct btrfs_space *space, uint64_t address)
{
    btrfs_seek_all(&space->cursor, space->extent_tree, address, BTRFS_EXTENT_ITEM);
    struct btrfs_item item = btrfs_expect(space->volume, &space->cursor, sizeof(uint64_t));
    return !item.loss && btrfs_u64(item.data.bytes) > 1;
}
