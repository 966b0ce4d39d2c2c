/* VMware's format. A descriptor lists extents, which are laid end to end. A flat extent is raw. A sparse one
 * has a directory of tables, whose entries give each grain's sector, and it may hold the descriptor itself. A
 * stream-optimised one has compressed grains, and its true header at its end. */
#include <stdio.h>

#include "input/image/file_set.h"
#include "input/image/vmdk_descriptor.h"

enum hosted_field {
    AT_FLAGS = 8,
    AT_CAPACITY = 12,
    AT_GRAIN = 20,
    AT_DESCRIPTOR = 28,
    AT_DESCRIPTOR_SIZE = 36,
    AT_TABLE_LENGTH = 44,
    AT_DIRECTORY = 56
};
enum server_field { AT_SERVER_GRAIN = 16, AT_SERVER_DIRECTORY = 20, SERVER_TABLE_LENGTH = 4096 };
enum { IS_COMPRESSED = 1 << 16, ZEROED = 1, GRAIN_MARKER = 12, FOOTER_FROM_END = 2 * IMAGE_SECTOR };

struct vmdk_extent {
    uint64_t start, size;
    const struct image_file *file; /* NULL for zeros */
    uint64_t place;                /* of a flat one's data, or a sparse one's directory */
    uint64_t grain, table_length;  /* 0 if it is flat */
    bool is_compressed;
};

struct vmdk {
    struct layer layer;
    ARRAY(struct vmdk_extent) extents;
};

static bool read_word(struct table_cache *cache, const struct image_file *file, uint64_t place,
                      uint64_t *word, struct error *error)
{
    const uint8_t *bytes = table_entry(cache, file, place, 4, error);
    *word = bytes ? little_endian(bytes, 4) : 0;
    return bytes;
}

static bool map_sparse(const struct vmdk_extent *extent, struct table_cache *cache, uint64_t offset,
                       struct mapping *mapping, struct error *error)
{
    uint64_t span = extent->grain * extent->table_length, within = offset % extent->grain, sector;
    if (!read_word(cache, extent->file, extent->place + offset / span * 4, &sector, error))
        return false;
    mapping->length = sector > ZEROED ? extent->grain - within : span - offset % span;
    if (sector > ZEROED &&
        !read_word(cache, extent->file, sector * IMAGE_SECTOR + offset % span / extent->grain * 4, &sector,
                   error))
        return false;
    mapping->kind = sector == 0             ? IN_PARENT
                    : sector == ZEROED      ? IN_ZEROS
                    : extent->is_compressed ? IN_COMPRESSED_BLOCK
                                            : IN_PLAIN_FILE;
    mapping->place = sector * IMAGE_SECTOR + (extent->is_compressed ? GRAIN_MARKER : within);
    if (mapping->kind != IN_COMPRESSED_BLOCK)
        return true;
    uint8_t stored[4]; /* data follows it, so the cache of tables would read a page for nothing */
    if (!image_file_read(extent->file, stored, sizeof stored, mapping->place - sizeof stored, error))
        return false;
    mapping->codec = &zlib_codec;
    mapping->block_size = (size_t)extent->grain;
    mapping->stored_length = (size_t)MIN(little_endian(stored, sizeof stored), 2 * extent->grain);
    mapping->skip = (size_t)within;
    return true;
}

static bool map_vmdk(const struct layer *layer, struct table_cache *cache, uint64_t offset,
                     struct mapping *mapping, struct error *error)
{
    const struct vmdk *own = (const struct vmdk *)layer;
    const struct vmdk_extent *extent = own->extents.items;
    for (size_t count = own->extents.count; count > 1; count -= count / 2)
        extent += extent[count / 2].start <= offset ? count / 2 : 0;
    offset -= extent->start;
    *mapping = (struct mapping){.kind = extent->file ? IN_PLAIN_FILE : IN_ZEROS,
                                .length = UINT64_MAX,
                                .file = extent->file,
                                .place = extent->place + offset};
    bool is_mapped = !extent->grain || map_sparse(extent, cache, offset, mapping, error);
    mapping->length = MIN(mapping->length, extent->size - offset);
    return is_mapped;
}

static void release(struct layer *layer)
{
    free(((struct vmdk *)layer)->extents.items);
}

static uint64_t sectors_at(const uint8_t *bytes, size_t size)
{
    return MIN(little_endian(bytes, size), LARGEST_DISK / IMAGE_SECTOR) * IMAGE_SECTOR;
}

/* Takes an extent's size from its header, unless it has one. */
static bool read_sparse_header(struct vmdk_extent *extent, struct error *error)
{
    const struct image_file *file = extent->file;
    uint8_t header[IMAGE_SECTOR];
    if (!image_file_read(file, header, sizeof header, 0, error))
        return false;
    bool is_hosted = memcmp(header, "KDMV", 4) == 0;
    if (is_hosted && little_endian(header + AT_DIRECTORY, 8) == UINT64_MAX &&
        !image_file_read(file, header, sizeof header, file->size - MIN(file->size, FOOTER_FROM_END), error))
        return false;
    uint64_t capacity = sectors_at(header + AT_CAPACITY, is_hosted ? 8 : 4);
    extent->size = extent->size ? extent->size : capacity;
    extent->grain = is_hosted ? sectors_at(header + AT_GRAIN, 8) : sectors_at(header + AT_SERVER_GRAIN, 4);
    extent->place =
        is_hosted ? sectors_at(header + AT_DIRECTORY, 8) : sectors_at(header + AT_SERVER_DIRECTORY, 4);
    extent->table_length = is_hosted ? little_endian(header + AT_TABLE_LENGTH, 4) : SERVER_TABLE_LENGTH;
    extent->is_compressed = is_hosted && little_endian(header + AT_FLAGS, 4) & IS_COMPRESSED;
    return (memcmp(header, is_hosted ? "KDMV" : "COWD", 4) == 0 && extent->size <= capacity &&
            extent->place > 0 && extent->place < file->size && extent->table_length > 0 &&
            is_power_of_two_within(extent->grain, IMAGE_SECTOR, LARGEST_BLOCK)) ||
           FAIL(error, "the image is cut short or damaged (the header of %s is impossible)", file->path);
}

static bool add_extent(struct vmdk *own, struct vmdk_extent extent, bool is_sparse, struct error *error)
{
    if (is_sparse && extent.file && !read_sparse_header(&extent, error))
        return false;
    extent.start = own->layer.size;
    own->layer.size += extent.size;
    own->layer.decoded_block = MAX(own->layer.decoded_block, extent.is_compressed ? (size_t)extent.grain : 0);
    ARRAY_PUSH(own->extents, extent);
    return own->layer.size <= LARGEST_DISK || FAIL(error, "its size is impossible");
}

/* A file that was copied from Windows has its name in UTF-8, whatever the descriptor is in. The caller frees
 * it. */
static char *recoded(const struct descriptor *descriptor, const char *name)
{
    char *other = descriptor->encoding && !strchr(descriptor->encoding, '/')
                      ? name_from(descriptor->encoding, text_of(name))
                      : NULL;
    if (other && *other)
        return other;
    free(other);
    return copy_string(name);
}

static bool add_listed_extent(struct vmdk *own, const struct descriptor *descriptor,
                              const struct extent_line *line, struct error *error)
{
    bool is_sparse = strcmp(line->kind, "SPARSE") == 0 || strcmp(line->kind, "VMFSSPARSE") == 0,
         is_zero = strcmp(line->kind, "ZERO") == 0;
    struct vmdk_extent extent = {.size = line->sectors * IMAGE_SECTOR,
                                 .place = line->first_sector * IMAGE_SECTOR};
    if (!is_sparse && !is_zero && strcmp(line->kind, "FLAT") != 0 && strcmp(line->kind, "VMFS") != 0)
        return REFUSE(
            error, REASON_UNSUPPORTED,
            "it has an extent of the kind %s, which is not supported; `qemu-img convert` may rewrite it",
            line->kind);
    if (!is_zero) {
        char *name = recoded(descriptor, line->name);
        struct error ignored;
        extent.file = open_extent(own->layer.file, line->name, &ignored);
        extent.file = extent.file ? extent.file : open_extent(own->layer.file, name, error);
        free(name);
    }
    return (is_zero || extent.file) && (extent.size == 0 || add_extent(own, extent, is_sparse, error));
}

static void take_identity(char identity[LONGEST_IDENTITY], const char *hex)
{
    unsigned long number = hex ? strtoul(hex, NULL, 16) : UINT32_MAX;
    if (number != UINT32_MAX)
        snprintf(identity, LONGEST_IDENTITY, "%08lx", number);
}

static bool take_descriptor(struct vmdk *own, const struct descriptor *descriptor, bool is_sparse,
                            struct error *error)
{
    struct layer *layer = &own->layer;
    take_identity(layer->identity, descriptor->identity);
    take_identity(layer->parent_identities[0], descriptor->parent_identity);
    if ((layer->has_parent = descriptor->parent_name && *descriptor->parent_name)) {
        ARRAY_PUSH(layer->parent_names, recoded(descriptor, descriptor->parent_name));
        ARRAY_PUSH(layer->parent_names, copy_string(descriptor->parent_name));
    } else if (*layer->parent_identities[0] && strcmp(layer->parent_identities[0], "00000000") != 0) {
        return FAIL(error, "it has a parent, with the CID %s, and no parentFileNameHint that names it",
                    layer->parent_identities[0]);
    }
    if (is_sparse && descriptor->extents.count <= 1) /* it holds its own data, whatever name it remembers */
        return add_extent(own, (struct vmdk_extent){.file = layer->file}, true, error);
    for (size_t i = 0; i < descriptor->extents.count; i++)
        if (!add_listed_extent(own, descriptor, &descriptor->extents.items[i], error))
            return false;
    return descriptor->extents.count > 0 || FAIL(error, "its descriptor lists no extent");
}

bool open_vmdk(const struct image_file *file, struct layer **layer, struct error *error)
{
    struct vmdk *own = allocate(1, sizeof *own);
    uint8_t header[AT_TABLE_LENGTH] = {0};
    own->layer = (struct layer){.map = map_vmdk, .release = release, .file = file};
    *layer = &own->layer;
    if (!image_file_read(file, header, (size_t)MIN(sizeof header, file->size), 0, error))
        return false;
    bool is_hosted = memcmp(header, "KDMV", 4) == 0, is_sparse = is_hosted || memcmp(header, "COWD", 4) == 0;
    uint64_t place = is_hosted ? sectors_at(header + AT_DESCRIPTOR, 8) : 0,
             size = !is_sparse ? file->size
                    : place    ? sectors_at(header + AT_DESCRIPTOR_SIZE, 8)
                               : 0;
    if (size > LARGEST_DESCRIPTOR)
        return FAIL(error, "its descriptor is impossibly long");
    struct descriptor descriptor = {0};
    uint8_t *text = allocate(size + 1, 1);
    bool is_open = image_file_read(file, text, size, place, error) &&
                   descriptor_parse(&descriptor, (struct text){text, size}, error) &&
                   take_descriptor(own, &descriptor, is_sparse, error);
    descriptor_free(&descriptor);
    free(text);
    return is_open;
}
