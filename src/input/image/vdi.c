/* VirtualBox's format: one table, which gives each block's number in the file. A child knows its parent only
 * by a UUID. */
#include "input/image/layer.h"

enum field {
    AT_MAJOR_VERSION = 70,
    AT_KIND = 76,
    AT_TABLE = 340,
    AT_DATA = 344,
    AT_SIZE = 368,
    AT_BLOCK_SIZE = 376,
    AT_BLOCK_PREFIX = 380,
    AT_BLOCK_COUNT = 384,
    AT_IDENTITY = 392,
    AT_PARENT = 424,
    HEADER = 456
};
enum { UNDO = 3, DIFFERENCING = 4 };

#define FREE_BLOCK 0xffffffffU
#define ZERO_BLOCK 0xfffffffeU

struct vdi {
    struct layer layer;
    uint64_t table, data, block_size, block_prefix, block_count;
};

static bool map_vdi(const struct layer *layer, struct table_cache *cache, uint64_t offset,
                    struct mapping *mapping, struct error *error)
{
    const struct vdi *own = (const struct vdi *)layer;
    uint64_t block = offset / own->block_size, within = offset % own->block_size;
    if (block >= own->block_count)
        return FAIL(error, "the image is damaged (its table is too short for its size)");
    const uint8_t *entry = table_entry(cache, layer->file, own->table + 4 * block, 4, error);
    if (!entry)
        return false;
    uint64_t number = little_endian(entry, 4);
    *mapping = (struct mapping){.kind = number == FREE_BLOCK   ? IN_PARENT
                                        : number == ZERO_BLOCK ? IN_ZEROS
                                                               : IN_PLAIN_FILE,
                                .length = own->block_size - within,
                                .file = layer->file,
                                .place = own->data + number * (own->block_prefix + own->block_size) +
                                         own->block_prefix + within};
    return true;
}

bool open_vdi(const struct image_file *file, struct layer **layer, struct error *error)
{
    struct vdi *own = allocate(1, sizeof *own);
    uint8_t header[HEADER];
    *layer = &own->layer;
    if (!image_file_read(file, header, sizeof header, 0, error))
        return false;
    uint64_t kind = little_endian(header + AT_KIND, 4);
    *own = (struct vdi){.layer = {map_vdi, NULL, little_endian(header + AT_SIZE, 8), file,
                                  .has_parent = kind == UNDO || kind == DIFFERENCING},
                        .table = little_endian(header + AT_TABLE, 4),
                        .data = little_endian(header + AT_DATA, 4),
                        .block_size = little_endian(header + AT_BLOCK_SIZE, 4),
                        .block_prefix = little_endian(header + AT_BLOCK_PREFIX, 4),
                        .block_count = little_endian(header + AT_BLOCK_COUNT, 4)};
    write_guid(own->layer.identity, header + AT_IDENTITY);
    write_guid(own->layer.parent_identities[0], header + AT_PARENT);
    if (little_endian(header + AT_MAJOR_VERSION, 2) != 1)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "its version is not supported; `VBoxManage clonemedium` can rewrite it");
    return is_power_of_two_within(own->block_size, IMAGE_SECTOR, 1U << 30) ||
           FAIL(error, "its blocks are of an impossible size");
}
