/* The bytes of a btrfs file that does not lie on the disk as it is: it is compressed, or is inline in a leaf,
 * or has lost a part. Any thread decodes extents, without the medium's lock, into a cache that all the files
 * share. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_CONTENT_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_CONTENT_H

#include "input/filesystem/btrfs_chunks.h"
#include "input/filesystem/system.h"

enum btrfs_compression { BTRFS_UNCOMPRESSED, BTRFS_ZLIB, BTRFS_LZO, BTRFS_ZSTD, BTRFS_COMPRESSIONS };

enum { BTRFS_LARGEST_COMPRESSED = 128 << 10 /* extent, both as it is stored and when it is decoded */ };

/* The `length` bytes of a file from `offset` on. */
struct btrfs_piece {
    uint64_t offset, length;
    struct btrfs_copies copies; /* of those bytes; or of the whole extent, if that is compressed */
    uint32_t stored, skipped;   /* a compressed extent's size, and its decoded bytes before the piece */
    uint8_t compression;
    bool is_inline;
};

/* They are in order and do not overlap. What lies between them is zeros. */
struct btrfs_pieces {
    struct btrfs_piece *items;
    size_t count, capacity;
};

struct btrfs_decoders;

/* They must last as long as the medium does. */
struct btrfs_decoders *btrfs_create_decoders(struct medium *medium, size_t sector_size);
void btrfs_free_decoders(struct btrfs_decoders *decoders);

/* It copies the pieces, and `in_leaf`, which is what an inline piece stores. */
struct blob *btrfs_open_content(struct btrfs_decoders *decoders, uint64_t size,
                                const struct btrfs_pieces *pieces, struct text in_leaf);

#endif
