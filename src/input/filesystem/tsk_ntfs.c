/* A reparse point is an attribute that hands a file to a driver, which its tag names. Such a driver may keep
 * the content elsewhere, and leave a hole in its place. */
#include "input/filesystem/tsk_ntfs.h"

#include <strings.h>

#include "input/filesystem/file_content.h"

#ifdef HAS_TSK
enum { LOG_FILE_INODE = 2, ROOT_INODE = 5, EXTEND_INODE = 11 };

#define TAG_WOF 0x80000017
#define TAG_DEDUPLICATED 0x80000013
#define TAG_CLOUD 0x9000001a
#define CLOUD_VARIANTS 0xf000U

bool enlarge_ntfs_sectors(uint8_t boot[NTFS_BOOT_SECTOR])
{
    enum { AT_SECTOR_SIZE = 11, AT_PER_CLUSTER = 13, AT_SECTORS = 40, MOST_SHIFT = 7, LARGEST = 16 << 10 };
    unsigned shift = 256U - boot[AT_PER_CLUSTER]; /* a large count is given as a negative power of two */
    if (memcmp(boot + 3, "NTFS    ", 8) != 0 || shift > 2 * MOST_SHIFT)
        return false;
    unsigned extra = shift - MIN(shift, MOST_SHIFT);
    uint64_t size = little_endian(boot + AT_SECTOR_SIZE, 2) << extra,
             sectors = little_endian(boot + AT_SECTORS, 8) >> extra;
    boot[AT_PER_CLUSTER] = (uint8_t)(1U << (shift - extra));
    for (size_t i = 0; i < 2; i++)
        boot[AT_SECTOR_SIZE + i] = (uint8_t)(size >> 8 * i);
    for (size_t i = 0; i < 8; i++)
        boot[AT_SECTORS + i] = (uint8_t)(sectors >> 8 * i);
    return size <= LARGEST;
}

static bool is_system_file(const TSK_FS_FILE *file)
{
    return file->meta->addr < FIRST_USER_INODE && file->meta->addr != ROOT_INODE &&
           file->meta->addr != EXTEND_INODE;
}

/* Of a system file. */
static bool is_foreign_stream(const TSK_FS_FILE *file, const TSK_FS_ATTR *attribute)
{
    static const char *const own_streams[FIRST_USER_INODE] = {
        [6] = "$SRAT", [8] = "$Bad", [9] = "$SDS", [10] = "$Info"};
    const char *own = own_streams[file->meta->addr];
    return attribute && attribute->type == TSK_FS_ATTR_TYPE_NTFS_DATA && attribute->name &&
           *attribute->name && !(own && strcmp(attribute->name, own) == 0);
}

bool is_bare_system_file(TSK_FS_FILE *file)
{
    if (!is_system_file(file))
        return false;
    for (int i = 0, count = tsk.tsk_fs_file_attr_getsize(file); i < count; i++)
        if (is_foreign_stream(file, tsk.tsk_fs_file_attr_get_idx(file, i)))
            return false;
    return true;
}

/* What a file's reparse point says. */
struct reparse_point {
    uint32_t tag;              /* 0 if there is none */
    uint32_t provider, method; /* of WOF */
    const TSK_FS_ATTR *stream; /* if it has the content in a way that we can decode */
};

enum { PROVIDER_WIM = 1, PROVIDER_STREAM = 2 };

static struct reparse_point read_reparse_point(TSK_FS_FILE *file)
{
    uint8_t bytes[24] = {0};
    const TSK_FS_ATTR *attribute = find_attribute(file, TSK_FS_ATTR_TYPE_NTFS_REPARSE, NULL);
    if (!attribute)
        return (struct reparse_point){0};
    size_t length = read_attribute(attribute, bytes, sizeof bytes, 0);
    struct reparse_point point = {.tag = length >= 4 ? (uint32_t)little_endian(bytes, 4) : UINT32_MAX,
                                  .provider = (uint32_t)little_endian(bytes + 12, 4),
                                  .method = (uint32_t)little_endian(bytes + 20, 4)};
    if (point.tag == TAG_WOF && length == sizeof bytes && point.provider == PROVIDER_STREAM &&
        point.method < WOF_METHOD_COUNT)
        point.stream = find_attribute(file, TSK_FS_ATTR_TYPE_NTFS_DATA, WOF_STREAM);
    return point;
}

static const char *where_content_is(struct reparse_point point)
{
    if (point.tag == TAG_WOF)
        return point.provider == PROVIDER_WIM ? "is in a WIM file"
                                              : "is compressed in a way that is not known";
    return point.tag == TAG_DEDUPLICATED                ? "is in the store of Windows's deduplication"
           : (point.tag & ~CLOUD_VARIANTS) == TAG_CLOUD ? "is in the cloud"
                                                        : "is kept elsewhere by a driver";
}

/* How many of the first `size` bytes are in clusters. */
static uint64_t stored_bytes(const struct runs *runs, uint64_t size)
{
    uint64_t stored = 0;
    for (size_t i = 0; i < runs->count; i++)
        stored += MIN(runs->items[i].length, size - MIN(size, runs->items[i].offset));
    return stored;
}

/* The file's runs become those of the stream's bytes, so that they are not searched once more as metadata. */
static void take_wof(struct tsk_forks *own, struct reparse_point point, struct fork *fork)
{
    struct fork stream = {.runs = {fork->runs.items, 0, fork->runs.capacity}};
    take_tsk_attribute(own, point.stream, NULL, &stream);
    struct runs *runs = &stream.runs;
    bool is_whole = !stream.is_plain || stored_bytes(runs, stream.size) == stream.size;
    while (runs->count > 0 && runs->items[runs->count - 1].offset >= stream.written)
        runs->count--;
    if (runs_end(runs) > stream.written)
        runs->items[runs->count - 1].length -= runs_end(runs) - stream.written;
    fork->runs = *runs;
    fork->is_plain = false;
    if (stream.problem) {
        fork->problem = stream.problem;
        fork->reason = stream.reason;
    } else if (!is_whole || stream.size > own->system.block_count * own->system.block_size ||
               !fits_wof_stream(point.method, fork->size, stream.size)) {
        fork->problem = "its size does not fit its compressed data";
    } else if (!own->wof.library && !(own->wof.library = load_wof_library(&own->words))) {
        fork->problem = own->words.message;
        fork->reason = own->words.reason;
    }
    fork->fills_runs = !fork->problem && stream.is_plain && own->file->meta->flags & TSK_FS_META_FLAG_ALLOC;
    for (size_t i = 0; i < runs->count; i++)
        fork->fills_runs &= runs->items[i].place != LOST_BLOCKS;
    own->wof.stream = point.stream;
    own->wof.method = point.method;
}

/* A file that has been fetched keeps its tag, so only a hole shows that something is missing. A compressed
 * file has holes of its own. */
static void check_placeholder(struct tsk_forks *own, struct reparse_point point, struct fork *fork)
{
    if (!(own->attribute->flags & TSK_FS_ATTR_NONRES))
        return;
    uint64_t stored = stored_bytes(&fork->runs, fork->written);
    if (stored == fork->size || (stored > 0 && !fork->is_plain))
        return;
    bool is_lost =
        point.tag == TAG_WOF && point.provider == PROVIDER_STREAM && point.method < WOF_METHOD_COUNT;
    error_set(&own->words,
              stored > 0 ? "a part of it was not searched: its content %s" : "not searched: its content %s",
              is_lost ? "is missing" : where_content_is(point));
    *(stored > 0 ? &fork->warning : &fork->problem) = own->words.message;
    fork->reason = is_lost ? REASON_DAMAGED : REASON_UNSUPPORTED;
}

/* When Windows resumes, it changes the signature to "wake". Up to Windows 7 it leaves the image there. */
static bool holds_hibernation_image(const struct tsk_forks *own)
{
    enum { PAST_HEADERS = 256 << 10 };
    const TSK_FS_META_NAME_LIST *name = own->file->meta->name2;
    while (name && strcasecmp(name->name, "hiberfil.sys") != 0)
        name = name->next;
    char signature[5] = {0};
    uint8_t page[512];
    if (!name || !read_attribute(own->attribute, signature, 4, 0))
        return false;
    if (strcasecmp(signature, "wake") == 0)
        return !is_one_run(
            (struct text){page, read_attribute(own->attribute, page, sizeof page, PAST_HEADERS)});
    return !strcasecmp(signature, "hibr") || !strcasecmp(signature, "rstr") || !strcasecmp(signature, "horm");
}

void amend_ntfs_fork(struct tsk_forks *own, struct fork *fork)
{
    if (is_system_file(own->file)) {
        fork->is_table = !is_foreign_stream(own->file, own->attribute);
        return;
    }
    if (fork->is_table || fork->problem || own->file->meta->type != TSK_FS_META_TYPE_REG ||
        (fork->name && strcmp(fork->name, WOF_STREAM) != 0))
        return;
    struct reparse_point point = read_reparse_point(own->file);
    const TSK_FS_ATTR *data = point.stream ? find_attribute(own->file, TSK_FS_ATTR_TYPE_NTFS_DATA, "") : NULL;
    if (fork->name) {
        fork->is_table = data && data->size > 0 && own->attribute == point.stream;
    } else if (point.stream && fork->size > 0) {
        take_wof(own, point, fork);
    } else if (point.tag) {
        check_placeholder(own, point, fork);
    } else if (holds_hibernation_image(own)) {
        fork->warning = "it holds the compressed memory of a hibernated Windows, which is not decoded";
        fork->reason = REASON_UNSUPPORTED;
    }
}

struct blob *open_wof_fork(struct tsk_forks *own, struct error *error)
{
    struct fork stream = {0};
    struct footprint footprint = {0};
    bool is_deleted = !(own->file->meta->flags & TSK_FS_META_FLAG_ALLOC);
    take_tsk_attribute(own, own->wof.stream, NULL, &stream);
    struct blob *stored = stream.is_plain ? content_by_runs(&own->system, &stream, is_deleted, &footprint)
                                          : open_tsk_attribute(own, own->wof.stream, error);
    free(stream.runs.items);
    free(footprint.blocks.items);
    free(footprint.slack.items);
    return stored ? open_wof(own->wof.library, own->wof.method, (uint64_t)own->attribute->size, stored)
                  : NULL;
}

/* A header at a fixed place leads to a catalog, which is a list of blocks of entries. Each shadow copy has
 * one entry of type 2. */
static unsigned count_shadow_copies(const struct file_system *system)
{
    enum { AT_HEADER = 0x1e00, ENTRY = 128, BLOCK = 16 << 10, MOST_BLOCKS = 16, TYPE_COPY = 2 };
    static const char guid[] = "\x6b\x87\x08\x38\x76\xc1\x48\x4e\xb7\xae\x04\x04\x6e\x6c\xc7\x52";
    uint8_t block[BLOCK];
    if (!medium_read(system->medium, block, ENTRY, system->start + AT_HEADER) || memcmp(block, guid, 16) != 0)
        return 0;
    unsigned count = 0;
    uint64_t next = little_endian(block + 48, 8);
    for (size_t i = 0; i < MOST_BLOCKS && next > 0 && next < system->block_count * system->block_size &&
                       medium_read(system->medium, block, sizeof block, system->start + next) &&
                       memcmp(block, guid, 16) == 0;
         i++, next = little_endian(block + 40, 8))
        for (size_t at = ENTRY; at < sizeof block; at += ENTRY)
            count += little_endian(block + at, 8) == TYPE_COPY;
    return count;
}

/* $LogFile starts with two restart pages, and the one with the later sequence number counts. It has a client
 * while the volume is mounted, and a flag says that all changes have been written since. */
static bool has_unreplayed_log(TSK_FS_INFO *info)
{
    enum { AREA = 16, NO_CLIENT = 0xffff, IS_CLEAN = 2 };
    TSK_FS_FILE *file = tsk.tsk_fs_file_open_meta(info, NULL, LOG_FILE_INODE);
    const TSK_FS_ATTR *log = file ? find_attribute(file, TSK_FS_ATTR_TYPE_NTFS_DATA, "") : NULL;
    uint64_t latest = 0, page_size = 4096;
    bool is_open = false;
    uint8_t page[510]; /* the last two bytes of a sector are not its own */
    for (uint64_t i = 0; log && i < 2; i++) {
        if (read_attribute(log, page, sizeof page, i * page_size) < sizeof page ||
            memcmp(page, "RSTR", 4) != 0)
            continue;
        const uint8_t *area = page + MIN(little_endian(page + 24, 2), sizeof page - AREA);
        page_size = little_endian(page + 16, 4);
        if (little_endian(area, 8) < latest)
            continue;
        latest = little_endian(area, 8);
        is_open = little_endian(area + 12, 2) != NO_CLIENT && !(area[14] & IS_CLEAN);
    }
    tsk.tsk_fs_file_close(file);
    return is_open;
}

void add_ntfs_warnings(struct tsk_forks *own, struct bytes *warnings)
{
    unsigned copies = count_shadow_copies(&own->system);
    if (copies > 0)
        bytes_format(warnings, "it has %u shadow cop%s, whose files were not searched\n", copies,
                     copies == 1 ? "y" : "ies");
    if (has_unreplayed_log(own->info))
        bytes_append_string(warnings, UNREPLAYED_JOURNAL "\n");
}
#endif
