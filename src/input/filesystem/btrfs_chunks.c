#include "input/filesystem/btrfs_chunks.h"

#include "input/filesystem/btrfs_checksum.h"

enum chunk_field { AT_LENGTH = 0, AT_FLAGS = 24, AT_STRIPE_COUNT = 44, AT_STRIPES = 48 };
enum stripe_field { AT_OFFSET = 8, AT_DEVICE_UUID = 16, STRIPE_SIZE = 32 };
enum profile { RAID0 = 1 << 3, RAID10 = 1 << 6, RAID5 = 1 << 7, RAID6 = 1 << 8 };

static const struct {
    const char *words;
    enum reason reason;
} losses[] = {
    [BTRFS_BAD_TREE] = {"a btrfs tree block is damaged or missing", REASON_DAMAGED},
    [BTRFS_NO_ITEM] = {"a btrfs item is damaged or missing", REASON_DAMAGED},
    [BTRFS_NO_CHUNK] = {"its blocks are in no btrfs chunk", REASON_DAMAGED},
    [BTRFS_OTHER_DEVICE] = {"its blocks are on another device of this btrfs", REASON_UNREADABLE},
    [BTRFS_STRIPED] = {"its blocks are in btrfs RAID0, RAID10, RAID5 or RAID6, which is not supported",
                       REASON_UNSUPPORTED},
    [BTRFS_ENCRYPTED] = {"its blocks are encrypted", REASON_ENCRYPTED},
    [BTRFS_UNKNOWN_ENCODING] = {"its blocks are compressed by a method that is not known",
                                REASON_UNSUPPORTED},
};

const char *btrfs_loss_words(enum btrfs_loss loss)
{
    return losses[loss].words;
}

enum reason btrfs_loss_reason(enum btrfs_loss loss)
{
    return losses[loss].reason;
}

/* How many stripes it takes to hold the chunk once. */
static int width_of(uint64_t flags, int stripes)
{
    if (flags & (RAID5 | RAID6))
        return stripes - (flags & RAID5 ? 1 : 2);
    return flags & RAID0 ? stripes : flags & RAID10 ? stripes / 2 : 1;
}

static bool add_stripes(const struct btrfs_chunks *chunks, struct btrfs_chunk *chunk, struct text stripes)
{
    uint64_t room = chunks->device.end - chunks->device.start;
    for (; stripes.length > 0 && chunk->stripes.count < BTRFS_COPIES;
         stripes = text_after(stripes, STRIPE_SIZE)) {
        uint64_t offset = btrfs_u64(stripes.bytes + AT_OFFSET);
        if (memcmp(stripes.bytes + AT_DEVICE_UUID, chunks->device_uuid, BTRFS_UUID_SIZE) != 0)
            continue;
        if (offset > room || chunk->stripe_length > room - offset)
            return false;
        chunk->stripes.places[chunk->stripes.count++] = chunks->device.start + offset;
    }
    return true;
}

size_t btrfs_add_chunk(struct btrfs_chunks *chunks, uint64_t address, struct text item)
{
    size_t count = item.length >= AT_STRIPES ? (size_t)little_endian(item.bytes + AT_STRIPE_COUNT, 2) : 0,
           size = AT_STRIPES + count * STRIPE_SIZE;
    if (count == 0 || size > item.length) {
        chunks->is_incomplete = true;
        return 0;
    }
    uint64_t flags = btrfs_u64(item.bytes + AT_FLAGS), length = btrfs_u64(item.bytes + AT_LENGTH);
    int width = width_of(flags, (int)count);
    struct btrfs_chunk chunk = {
        .address = address, .length = length, .stripe_length = width > 0 ? length / (unsigned)width : 0};
    const struct btrfs_chunk *last = chunks->count > 0 ? &chunks->items[chunks->count - 1] : NULL;
    if (chunk.stripe_length == 0 || length > UINT64_MAX - address ||
        (last && address < last->address + last->length) ||
        !add_stripes(chunks, &chunk, text_in(item, (struct span){AT_STRIPES, size}))) {
        chunks->is_incomplete = true;
        return size;
    }
    if (width > 1 || flags & (RAID5 | RAID6))
        chunk.stripes.loss = BTRFS_STRIPED;
    else if (chunk.stripes.count == 0)
        chunk.stripes.loss = BTRFS_OTHER_DEVICE;
    ARRAY_PUSH(*chunks, chunk);
    return size;
}

struct btrfs_copies btrfs_map(const struct btrfs_chunks *chunks, uint64_t address, uint64_t length)
{
    size_t low = 0;
    for (size_t high = chunks->count; low < high;)
        if (chunks->items[(low + high) / 2].address <= address)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    const struct btrfs_chunk *chunk = low > 0 ? &chunks->items[low - 1] : NULL;
    if (!chunk || length > chunk->length || address - chunk->address > chunk->length - length)
        return (struct btrfs_copies){.loss = BTRFS_NO_CHUNK};
    if (chunk->stripes.loss)
        return (struct btrfs_copies){.loss = chunk->stripes.loss};
    struct btrfs_copies copies = chunk->stripes;
    for (unsigned i = 0; i < copies.count; i++)
        copies.places[i] += address - chunk->address;
    return copies;
}
