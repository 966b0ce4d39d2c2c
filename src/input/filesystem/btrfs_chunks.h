/* Every address in btrfs is logical. A chunk maps a range of addresses to one or more stripes, each of which
 * is a range of one device. In the profiles single, DUP and RAID1, each stripe is a whole copy of the chunk.
 * The other profiles deal a chunk out among their stripes, and are not read. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_CHUNKS_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_CHUNKS_H

#include "base/extents.h"

enum { BTRFS_COPIES = 2 /* on one device */, BTRFS_UUID_SIZE = 16 };

/* Why bytes cannot be had. */
enum btrfs_loss {
    BTRFS_NO_LOSS,
    BTRFS_BAD_TREE,
    BTRFS_NO_ITEM,
    BTRFS_NO_CHUNK,
    BTRFS_OTHER_DEVICE,
    BTRFS_STRIPED,
    BTRFS_ENCRYPTED,
    BTRFS_UNKNOWN_ENCODING,
};

const char *btrfs_loss_words(enum btrfs_loss loss);
enum reason btrfs_loss_reason(enum btrfs_loss loss);

/* Where some bytes lie on the disk. Unless they are lost, there is at least one copy. */
struct btrfs_copies {
    uint64_t places[BTRFS_COPIES];
    unsigned count;
    enum btrfs_loss loss;
};

struct btrfs_chunk {
    uint64_t address, length;
    uint64_t stripe_length;
    struct btrfs_copies stripes; /* those on this device, even if the chunk is lost */
};

struct btrfs_chunks {
    struct btrfs_chunk *items; /* in order, and they do not overlap */
    size_t count, capacity;
    struct extent device; /* on the disk */
    uint8_t device_uuid[BTRFS_UUID_SIZE];
    bool is_incomplete;
};

/* Adds the chunk item at the start of the text, unless it makes no sense. Returns its size, or 0 if it is cut
 * short. */
size_t btrfs_add_chunk(struct btrfs_chunks *chunks, uint64_t address, struct text item);

struct btrfs_copies btrfs_map(const struct btrfs_chunks *chunks, uint64_t address, uint64_t length);

#endif
