/* Hyper-V's format. A header and a table of regions, each kept twice under a checksum, lead to the metadata
 * and the table of blocks. After every 2^23 sectors' worth of blocks, that table has an entry for their
 * bitmap, which only a differencing disk uses. */
#include <stdio.h>

#include "input/image/layer.h"

enum {
    HEADERS = 64 << 10,
    HEADER = 4 << 10,
    REGION_TABLES = 192 << 10,
    LIST = 64 << 10,
    LIST_ENTRY = 32,
    MEBIBYTE = 1 << 20
};
enum header_field {
    AT_SEQUENCE = 8,
    AT_IDENTITY = 32,
    AT_LOG_IDENTITY = 48,
    AT_LOG_LENGTH = 68,
    AT_LOG = 72
};
enum block_state { NOT_PRESENT, UNDEFINED, ZERO, UNMAPPED, FULLY_PRESENT = 6, PARTLY_PRESENT, STATES };
enum { HAS_PARENT = 2, BITMAP_BITS = 1 << 23, LOG_SECTOR = 4 << 10, LOCATOR_HEAD = 20, LOCATOR_ENTRY = 12 };

#define BLOCK_TABLE "2dc27766-f623-4200-9d64-115e9bfd4a08"
#define METADATA "8b7ca206-4790-4b9a-b8fe-575f050f886e"
#define FILE_PARAMETERS "caa16737-fa36-4d43-b3b6-33f0aa44e76b"
#define DISK_SIZE "2fa54224-cd1b-4876-b211-5dbed83bf4b8"
#define SECTOR_SIZE "8141bf1d-a96f-4709-ba47-f233a8faab5f"
#define PARENT_LOCATOR "a8d35f2d-b30b-454d-abf7-d3d84834ab0c"

struct vhdx {
    struct layer layer;
    uint64_t table, block_size;
    uint32_t sector_size;
};

static bool read_entry(const struct vhdx *own, struct table_cache *cache, uint64_t index, uint64_t *entry,
                       struct error *error)
{
    const uint8_t *bytes = table_entry(cache, own->layer.file, own->table + 8 * index, 8, error);
    *entry = bytes ? little_endian(bytes, 8) : 0;
    return bytes;
}

static bool map_vhdx(const struct layer *layer, struct table_cache *cache, uint64_t offset,
                     struct mapping *mapping, struct error *error)
{
    const struct vhdx *own = (const struct vhdx *)layer;
    uint64_t span = (uint64_t)BITMAP_BITS * own->sector_size, within = offset % own->block_size, entry,
             bitmap;
    if (!read_entry(own, cache, offset / own->block_size + offset / span, &entry, error))
        return false;
    uint64_t state = entry % STATES;
    *mapping = (struct mapping){.kind = state == NOT_PRESENT ? IN_PARENT
                                        : state <= UNMAPPED  ? IN_ZEROS
                                                             : IN_PLAIN_FILE,
                                .length = own->block_size - within,
                                .file = layer->file,
                                .place = entry - entry % MEBIBYTE + within};
    if (state <= UNMAPPED || (state == FULLY_PRESENT && entry >= MEBIBYTE))
        return true;
    if (state != PARTLY_PRESENT || !layer->has_parent || entry < MEBIBYTE)
        return FAIL(error, "the image is damaged (a block is in an impossible state)");
    if (!read_entry(own, cache, (offset / span + 1) * (span / own->block_size + 1) - 1, &bitmap, error))
        return false;
    return bitmap % STATES == FULLY_PRESENT ? map_by_bitmap(cache, bitmap - bitmap % MEBIBYTE, offset % span,
                                                            own->sector_size, false, mapping, error)
                                            : FAIL(error, "the image is damaged (a block lacks its bitmap)");
}

/* CRC-32C, with the sum's own four bytes taken as zeros. */
static bool is_sound(const uint8_t *bytes, size_t size, const char *magic)
{
    uint32_t sum = UINT32_MAX;
    for (size_t at = 0; at < size; at++) {
        sum ^= at / 4 == 1 ? 0 : bytes[at];
        for (int bit = 0; bit < 8; bit++)
            sum = sum >> 1 ^ (sum & 1 ? 0x82f63b78U : 0);
    }
    return memcmp(bytes, magic, 4) == 0 && ~sum == little_endian(bytes + 4, 4);
}

/* Changes that are still in the log may not be in the tables. */
static bool check_log(const struct image_file *file, const uint8_t *header, struct error *error)
{
    uint8_t entry[48];
    bool is_in_use = header[AT_LOG_IDENTITY] || !is_one_run((struct text){header + AT_LOG_IDENTITY, 16});
    for (uint64_t at = 0; is_in_use && at < little_endian(header + AT_LOG_LENGTH, 4); at += LOG_SECTOR) {
        if (!image_file_read(file, entry, sizeof entry, little_endian(header + AT_LOG, 8) + at, error))
            return false;
        if (memcmp(entry, "loge", 4) == 0 && memcmp(entry + 32, header + AT_LOG_IDENTITY, 16) == 0)
            return REFUSE(
                error, REASON_UNSUPPORTED,
                "it was not closed, and its log has to be replayed; run `qemu-img check -r all` on a copy");
    }
    return true;
}

static bool read_header(struct layer *layer, struct error *error)
{
    uint8_t headers[2][HEADER];
    const uint8_t *best = NULL;
    for (size_t i = 0; i < 2; i++) {
        if (!image_file_read(layer->file, headers[i], HEADER, HEADERS * (i + 1), error))
            return false;
        if (is_sound(headers[i], HEADER, "head") &&
            (!best || little_endian(headers[i] + AT_SEQUENCE, 8) > little_endian(best + AT_SEQUENCE, 8)))
            best = headers[i];
    }
    if (!best)
        return FAIL(error, "both its headers are damaged");
    write_guid(layer->identity, best + AT_IDENTITY);
    return check_log(layer->file, best, error);
}

/* A list of regions or of metadata. Each entry starts with a GUID. */
struct list {
    const uint8_t *entries;
    uint64_t count;
};

static const uint8_t *find_entry(struct list list, const char *guid, struct error *error)
{
    char own[LONGEST_IDENTITY];
    for (size_t i = 0; i < MIN(list.count, LIST / LIST_ENTRY - 1); i++) {
        write_guid(own, list.entries + i * LIST_ENTRY);
        if (strcmp(own, guid) == 0)
            return list.entries + i * LIST_ENTRY + 16;
    }
    error_set(error, "its metadata is damaged (it lacks %s)", guid);
    return NULL;
}

static bool read_number(const struct image_file *file, uint64_t region, struct list list, const char *guid,
                        size_t size, uint64_t *number, struct error *error)
{
    uint8_t bytes[8];
    const uint8_t *entry = find_entry(list, guid, error);
    bool is_read = entry && image_file_read(file, bytes, size, region + little_endian(entry, 4), error);
    *number = is_read ? little_endian(bytes, size) : 0;
    return is_read;
}

static char *locator_string(struct text locator, const uint8_t *place, const uint8_t *length)
{
    struct text string = text_after(locator, little_endian(place, 4));
    string.length = MIN(MIN(string.length, little_endian(length, 2)), LONGEST_NAME);
    return name_from("UTF-16LE", string);
}

/* The value of a key, which the caller frees; or NULL. */
static char *locator_value(struct text locator, const char *wanted)
{
    size_t count = locator.length < LOCATOR_HEAD ? 0
                                                 : MIN(little_endian(locator.bytes + LOCATOR_HEAD - 2, 2),
                                                       (locator.length - LOCATOR_HEAD) / LOCATOR_ENTRY);
    char *value = NULL;
    for (size_t i = 0; !value && i < count; i++) {
        const uint8_t *entry = locator.bytes + LOCATOR_HEAD + i * LOCATOR_ENTRY;
        char *key = locator_string(locator, entry, entry + 8);
        value = strcmp(key, wanted) == 0 ? locator_string(locator, entry + 4, entry + 10) : NULL;
        free(key);
    }
    return value;
}

/* The list's own buffer is used again for the locator. */
static bool read_parent(struct layer *layer, uint64_t region, struct list list, uint8_t *buffer,
                        struct error *error)
{
    static const char *const links[] = {"parent_linkage", "parent_linkage2"}, *const paths[] = {
                                                                                  "relative_path",
                                                                                  "absolute_win32_path",
                                                                                  "volume_path"};
    const uint8_t *entry = find_entry(list, PARENT_LOCATOR, error);
    struct text locator = {buffer, entry ? (size_t)MIN(little_endian(entry + 4, 4), LIST) : 0};
    if (!entry ||
        !image_file_read(layer->file, buffer, locator.length, region + little_endian(entry, 4), error))
        return false;
    for (size_t i = 0; i < COUNT_OF(links); i++) {
        char *link = locator_value(locator, links[i]);
        if (link)
            sscanf(link, "{%36[-0-9a-fA-F]", layer->parent_identities[i]);
        free(link);
    }
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        char *path = locator_value(locator, paths[i]);
        if (path)
            ARRAY_PUSH(layer->parent_names, path);
    }
    return layer->parent_names.count > 0 || FAIL(error, "it does not name its parent");
}

static bool read_metadata(struct vhdx *own, uint64_t region, uint8_t *buffer, struct error *error)
{
    const struct image_file *file = own->layer.file;
    uint64_t parameters, sector_size;
    if (!image_file_read(file, buffer, LIST, region, error))
        return false;
    struct list list = {buffer + LIST_ENTRY,
                        memcmp(buffer, "metadata", 8) == 0 ? little_endian(buffer + 10, 2) : 0};
    if (!read_number(file, region, list, FILE_PARAMETERS, 8, &parameters, error) ||
        !read_number(file, region, list, DISK_SIZE, 8, &own->layer.size, error) ||
        !read_number(file, region, list, SECTOR_SIZE, 4, &sector_size, error))
        return false;
    own->block_size = (uint32_t)parameters;
    own->sector_size = (uint32_t)sector_size;
    own->layer.has_parent = parameters >> 32 & HAS_PARENT;
    if (!is_power_of_two_within(own->block_size, MEBIBYTE, 256 * (uint64_t)MEBIBYTE) ||
        (sector_size != 512 && sector_size != 4096))
        return FAIL(error, "its blocks or sectors are of an impossible size");
    return !own->layer.has_parent || read_parent(&own->layer, region, list, buffer, error);
}

static bool read_regions(struct vhdx *own, uint8_t *buffer, struct error *error)
{
    for (uint64_t place = REGION_TABLES; place <= REGION_TABLES + LIST; place += LIST) {
        if (!image_file_read(own->layer.file, buffer, LIST, place, error))
            return false;
        if (!is_sound(buffer, LIST, "regi"))
            continue;
        struct list list = {buffer + 16, little_endian(buffer + 8, 4)};
        const uint8_t *table = find_entry(list, BLOCK_TABLE, error),
                      *metadata = find_entry(list, METADATA, error);
        own->table = table ? little_endian(table, 8) : 0;
        return table && metadata && read_metadata(own, little_endian(metadata, 8), buffer, error);
    }
    return FAIL(error, "both its tables of regions are damaged");
}

bool open_vhdx(const struct image_file *file, struct layer **layer, struct error *error)
{
    struct vhdx *own = allocate(1, sizeof *own);
    uint8_t *buffer = allocate(LIST, 1);
    own->layer = (struct layer){.map = map_vhdx, .file = file};
    *layer = &own->layer;
    bool is_open = read_header(*layer, error) && read_regions(own, buffer, error);
    free(buffer);
    return is_open;
}
