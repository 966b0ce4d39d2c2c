/* qcow2, VMDK, VHD, VHDX and VDI are all one thing: a table that maps each range of a disk to a range of a
 * file, a compressed block, zeros or the parent. A layer is one such table, and a virtual disk is a chain of
 * layers.
 *
 * A table is never loaded. Its entries are read as they are needed, so no number in an image decides how much
 * memory is taken. */
#ifndef GPUGREP_INPUT_IMAGE_LAYER_H
#define GPUGREP_INPUT_IMAGE_LAYER_H

#include "input/codec/codec.h"
#include "input/image/image_file.h"

enum { LARGEST_BLOCK = 32 << 20, /* that is compressed */ LONGEST_NAME = 4096, LONGEST_IDENTITY = 40 };

#define LARGEST_DISK ((uint64_t)1 << 62)

/* Where the bytes from some offset on are. */
struct mapping {
    enum { IN_PARENT, IN_ZEROS, IN_PLAIN_FILE, IN_COMPRESSED_BLOCK } kind;
    uint64_t length; /* never 0 */
    const struct image_file *file;
    uint64_t place; /* of the first byte, or of the compressed block */
    const struct codec *codec;
    size_t stored_length, block_size;
    size_t skip; /* bytes of the block that come before the offset */
};

/* It is the first member of a larger struct. */
struct layer {
    /* The offset is below `size`, and the length may reach past that. */
    bool (*map)(const struct layer *layer, struct table_cache *cache, uint64_t offset,
                struct mapping *mapping, struct error *error);
    void (*release)(struct layer *layer); /* of what it holds besides files; may be NULL */
    uint64_t size;
    const struct image_file *file;
    char identity[LONGEST_IDENTITY]; /* by which a child knows it; empty if the format has none */
    unsigned snapshots;
    size_t decoded_block; /* as a blob's */

    /* Its parent, if it has one, has one of these identities unless the first is empty. */
    bool has_parent, has_raw_parent;
    char parent_identities[2][LONGEST_IDENTITY];
    ARRAY(char *) parent_names; /* best first; with none, any VDI file may be the one */
    struct layer *parent;
};

/* Each sets *layer, for the caller to free, even if it fails. */
bool open_qcow2(const struct image_file *file, struct layer **layer, struct error *error);
bool open_vmdk(const struct image_file *file, struct layer **layer, struct error *error);
bool open_vhd(const struct image_file *file, struct layer **layer, struct error *error);
bool open_vhdx(const struct image_file *file, struct layer **layer, struct error *error);
bool open_vdi(const struct image_file *file, struct layer **layer, struct error *error);

/* For a disk that is its file's bytes. */
bool map_raw(const struct layer *layer, struct table_cache *cache, uint64_t offset, struct mapping *mapping,
             struct error *error);

/* Narrows a mapping to the sectors, from the one that the offset is in, whose bits are alike in the bitmap's
 * next 64. Where those are clear, it is the parent's. `sector` counts from the bitmap's first bit, and the
 * bitmap is padded to 8 bytes. */
bool map_by_bitmap(struct table_cache *cache, uint64_t bitmap, uint64_t offset, uint32_t sector_size,
                   bool is_high_bit_first, struct mapping *mapping, struct error *error);

/* A name in another encoding, as UTF-8, up to its first NUL. The caller frees it. It is empty if it is not
 * valid. */
char *name_from(const char *encoding, struct text name);

/* Sixteen bytes as Windows writes a GUID, in lower case and without braces. */
void write_guid(char identity[LONGEST_IDENTITY], const uint8_t *bytes);

static inline bool is_power_of_two_within(uint64_t number, uint64_t least, uint64_t most)
{
    return number >= least && number <= most && (number & (number - 1)) == 0;
}

#endif
