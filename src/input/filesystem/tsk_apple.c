/* A compressed file has no data of its own. Its attribute com.apple.decmpfs gives the method and the size,
 * and the compressed bytes follow there or are in the resource fork. Each method has a number for either
 * place. */
#include "input/filesystem/tsk_apple.h"

#include <inttypes.h>

#include "input/image/image_file.h"

#ifdef HAS_TSK
enum { ZLIB_IN_FORK = 4, DATALESS = 5, LZVN_IN_FORK = 8, LZFSE = 11, LZBITMAP = 13 };

struct compression {
    uint64_t method, size;
};

static bool read_compression(TSK_FS_FILE *file, struct compression *compression)
{
    uint8_t header[16];
    const TSK_FS_ATTR *record = find_attribute(file, TSK_FS_ATTR_TYPE_HFS_COMP_REC, NULL);
    if (!record)
        record = find_attribute(file, TSK_FS_ATTR_TYPE_HFS_EXT_ATTR, "com.apple.decmpfs");
    if (!record || read_attribute(record, header, sizeof header, 0) < sizeof header)
        return false;
    *compression = (struct compression){little_endian(header + 4, 4), little_endian(header + 8, 8)};
    return true;
}

bool refuse_compressed_file(struct tsk_forks *own, const TSK_FS_ATTR *data, struct fork *fork)
{
    struct compression compression;
    if ((data && data->size > 0) || !read_compression(own->file, &compression) || compression.size == 0)
        return false;
    uint64_t method = compression.method;
    if (method == DATALESS || method >> 31)
        error_set(&own->words, "not searched: its content is in the cloud");
    else if (method >= LZFSE && method <= LZBITMAP + 1)
        error_set(&own->words, "not searched: it is compressed with %s",
                  method < LZBITMAP ? "LZFSE" : "LZBITMAP");
    else
        error_set(&own->words, "not searched: it is compressed by method %" PRIu64 ", and cannot be decoded",
                  method);
    fork->problem = own->words.message;
    fork->reason = REASON_UNSUPPORTED;
    fork->size = compression.size;
    return true;
}

bool has_content_in_resource_fork(struct tsk_forks *own)
{
    struct compression compression;
    return read_compression(own->file, &compression) &&
           (compression.method == ZLIB_IN_FORK || compression.method == LZVN_IN_FORK);
}

/* The volume's header names a block that says where the journal is. That is a ring, whose own header has
 * where its changes start and end. */
static bool has_unreplayed_journal(const struct file_system *system)
{
    enum { AT_HEADER = 1024, IS_JOURNALED = 1 << 13, IS_CLEAN = 1 << 8, IS_ON_VOLUME = 1, IS_UNUSED = 4 };
    uint8_t header[16], info[44], journal[24];
    uint64_t size = system->block_count * system->block_size;
    if (!medium_read(system->medium, header, sizeof header, system->start + AT_HEADER) ||
        !(big_endian(header + 4, 4) & IS_JOURNALED))
        return false;
    if (!medium_read(system->medium, info, sizeof info,
                     system->start + big_endian(header + 12, 4) * system->block_size) ||
        !(big_endian(info, 4) & IS_ON_VOLUME))
        return !(big_endian(header + 4, 4) & IS_CLEAN);
    uint64_t place = big_endian(info + 36, 8);
    return !(big_endian(info, 4) & IS_UNUSED) && place < size &&
           medium_read(system->medium, journal, sizeof journal, system->start + place) &&
           memcmp(journal + 8, journal + 16, 8) != 0;
}

void add_hfs_warnings(const struct file_system *system, struct bytes *warnings)
{
    if (has_unreplayed_journal(system))
        bytes_append_string(warnings, UNREPLAYED_JOURNAL "\n");
}

void add_apfs_warnings(const struct file_system *system, uint64_t block, struct bytes *warnings)
{
    enum { AT_SNAPSHOT_COUNT = 216 };
    uint8_t bytes[8] = {0};
    medium_read(system->medium, bytes, sizeof bytes,
                system->start + block * system->block_size + AT_SNAPSHOT_COUNT);
    uint64_t count = little_endian(bytes, sizeof bytes);
    if (count > 0)
        bytes_format(warnings, "it has %" PRIu64 " snapshot%s, whose files were not searched\n", count,
                     count == 1 ? "" : "s");
}
#endif
