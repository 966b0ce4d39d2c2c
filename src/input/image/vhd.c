/* Virtual PC's format. A fixed disk is raw, with a footer. The others have a table of blocks, each of which
 * starts with a bitmap of its sectors. Only a differencing disk needs that, to tell which sectors are its
 * parent's. All numbers are big-endian. */
#include "input/image/layer.h"

enum footer_field { AT_HEADER = 16, AT_SIZE = 48, AT_KIND = 60, AT_IDENTITY = 68, FOOTER = 512 };
enum header_field {
    AT_TABLE = 16,
    AT_BLOCK_COUNT = 28,
    AT_BLOCK_SIZE = 32,
    AT_PARENT = 40,
    AT_PARENT_NAME = 64,
    AT_LOCATORS = 576,
    HEADER = 1024
};
enum { FIXED = 2, DYNAMIC = 3, DIFFERENCING = 4, LOCATOR = 24, LOCATORS = 8 };

struct vhd {
    struct layer layer;
    uint64_t table, block_count, block_size;
};

static bool map_vhd(const struct layer *layer, struct table_cache *cache, uint64_t offset,
                    struct mapping *mapping, struct error *error)
{
    const struct vhd *own = (const struct vhd *)layer;
    uint64_t block = offset / own->block_size, within = offset % own->block_size;
    if (block >= own->block_count)
        return FAIL(error, "the image is damaged (its table is too short for its size)");
    const uint8_t *entry = table_entry(cache, layer->file, own->table + 4 * block, 4, error);
    if (!entry)
        return false;
    uint64_t sector = big_endian(entry, 4), bitmap = sector * IMAGE_SECTOR,
             bitmap_size = ROUND_UP((own->block_size / IMAGE_SECTOR + 7) / 8, IMAGE_SECTOR);
    *mapping = (struct mapping){.kind = sector == UINT32_MAX ? IN_PARENT : IN_PLAIN_FILE,
                                .length = own->block_size - within,
                                .file = layer->file,
                                .place = bitmap + bitmap_size + within};
    return mapping->kind == IN_PARENT || !layer->has_parent ||
           map_by_bitmap(cache, bitmap, within, IMAGE_SECTOR, true, mapping, error);
}

/* Windows keeps a relative and an absolute path elsewhere in the file. The header has only a name. */
static bool read_parent(struct layer *layer, const uint8_t *header, struct error *error)
{
    static const char *const kinds[] = {"W2ru", "W2ku"};
    uint8_t name[LONGEST_NAME];
    write_guid(layer->parent_identities[0], header + AT_PARENT);
    for (size_t i = 0; i < COUNT_OF(kinds) * LOCATORS; i++) {
        const uint8_t *locator = header + AT_LOCATORS + i % LOCATORS * LOCATOR;
        size_t length = (size_t)MIN(big_endian(locator + 8, 4), sizeof name);
        if (memcmp(locator, kinds[i / LOCATORS], 4) != 0)
            continue;
        if (!image_file_read(layer->file, name, length, big_endian(locator + 16, 8), error))
            return false;
        ARRAY_PUSH(layer->parent_names, name_from("UTF-16LE", (struct text){name, length}));
    }
    ARRAY_PUSH(layer->parent_names,
               name_from("UTF-16BE", (struct text){header + AT_PARENT_NAME, AT_LOCATORS - AT_PARENT_NAME}));
    return true;
}

/* A disk with a table has a copy of the footer at its start, which outlives the loss of its end. */
static bool read_footer(const struct image_file *file, uint8_t footer[FOOTER], struct error *error)
{
    return image_file_read(file, footer, FOOTER, file->size - MIN(file->size, FOOTER), error) &&
           (memcmp(footer, "conectix", 8) == 0 || image_file_read(file, footer, FOOTER, 0, error));
}

bool open_vhd(const struct image_file *file, struct layer **layer, struct error *error)
{
    struct vhd *own = allocate(1, sizeof *own);
    uint8_t footer[FOOTER], header[HEADER];
    *layer = &own->layer;
    if (!read_footer(file, footer, error))
        return false;
    uint64_t kind = big_endian(footer + AT_KIND, 4);
    own->layer = (struct layer){.map = kind == FIXED ? map_raw : map_vhd,
                                .release = NULL,
                                .size = big_endian(footer + AT_SIZE, 8),
                                .file = file,
                                .has_parent = kind == DIFFERENCING};
    write_guid(own->layer.identity, footer + AT_IDENTITY);
    if (kind == FIXED)
        return true;
    if (!image_file_read(file, header, HEADER, big_endian(footer + AT_HEADER, 8), error))
        return false;
    own->table = big_endian(header + AT_TABLE, 8);
    own->block_count = big_endian(header + AT_BLOCK_COUNT, 4);
    own->block_size = big_endian(header + AT_BLOCK_SIZE, 4);
    if ((kind != DYNAMIC && kind != DIFFERENCING) || memcmp(header, "cxsparse", 8) != 0 ||
        !is_power_of_two_within(own->block_size, IMAGE_SECTOR, UINT32_MAX))
        return FAIL(error, "its header is damaged");
    return kind == DYNAMIC || read_parent(*layer, header, error);
}
