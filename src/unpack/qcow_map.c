#include "unpack/qcow_map.h"

#include <fcntl.h>
#include <unistd.h>

enum field {
    AT_VERSION = 4,
    AT_CLUSTER_BITS = 20,
    AT_SIZE = 24,
    AT_ENCRYPTION = 32,
    AT_TABLE_COUNT = 36,
    AT_TABLES = 40,
    AT_FEATURES = 72
};
enum { ENTRY = 8, DIRTY = 1, READS_AS_ZEROS = 1 };

#define COMPRESSED (1ULL << 62)
#define PLACE_MASK 0x00fffffffffffe00ULL

struct qcow_map {
    int descriptor;
    unsigned cluster_bits;
    uint64_t size, file_size, table_count, tables;
    uint64_t held;  /* which second-level table `table` is, or UINT64_MAX */
    bool is_absent; /* so says the first level of that one */
    uint8_t table[];
};

static uint64_t big_endian(const uint8_t *bytes, size_t size)
{
    return __builtin_bswap64(little_endian(bytes, size)) >> (64 - 8 * size);
}

static bool check_header(struct text head, struct error *error)
{
    static const char *const features[] = {"", "is marked corrupt", "has its data in another file",
                                           "is compressed with zstd", "has subclusters"};
    if (head.length < AT_FEATURES + 8 || big_endian(head.bytes + AT_VERSION, 4) < 2)
        return FAIL(error, "it is cut short, or of version 1");
    if (big_endian(head.bytes + AT_ENCRYPTION, 4))
        return FAIL(error, "it is encrypted");
    if (big_endian(head.bytes + AT_CLUSTER_BITS, 4) - 9 > 21 - 9)
        return FAIL(error, "its clusters are of an impossible size");
    uint64_t unknown = big_endian(head.bytes + AT_VERSION, 4) > 2
                           ? big_endian(head.bytes + AT_FEATURES, 8) & ~(uint64_t)DIRTY
                           : 0;
    size_t first = unknown ? (size_t)__builtin_ctzll(unknown) : 0;
    return !unknown || FAIL(error, "it %s, which is not supported; `qemu-img convert` can rewrite it",
                            first < COUNT_OF(features) ? features[first] : "has a new feature");
}

struct qcow_map *qcow_map_open(const char *path, struct text head, struct error *error)
{
    if (!check_header(head, error))
        return NULL;
    unsigned bits = (unsigned)big_endian(head.bytes + AT_CLUSTER_BITS, 4);
    struct qcow_map *map = allocate(1, sizeof *map + ((size_t)1 << bits));
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    off_t file_size = lseek(descriptor, 0, SEEK_END);
    *map = (struct qcow_map){descriptor,
                             bits,
                             big_endian(head.bytes + AT_SIZE, 8),
                             (uint64_t)MAX(file_size, 0),
                             big_endian(head.bytes + AT_TABLE_COUNT, 4),
                             big_endian(head.bytes + AT_TABLES, 8),
                             .held = UINT64_MAX};
    return map;
}

void qcow_map_free(struct qcow_map *map)
{
    if (map && map->descriptor >= 0)
        close(map->descriptor);
    free(map);
}

static bool read_whole(const struct qcow_map *map, uint8_t *to, size_t size, uint64_t place)
{
    return pread(map->descriptor, to, size, (off_t)place) == (ssize_t)size;
}

static bool hold_table(struct qcow_map *map, uint64_t index)
{
    uint8_t entry[ENTRY];
    map->held = UINT64_MAX;
    if (index >= map->table_count || !read_whole(map, entry, ENTRY, map->tables + index * ENTRY))
        return false;
    uint64_t place = big_endian(entry, ENTRY) & PLACE_MASK;
    map->is_absent = place == 0;
    if (place && !read_whole(map, map->table, (size_t)1 << map->cluster_bits, place))
        return false;
    map->held = index;
    return true;
}

enum cluster_state qcow_cluster(struct qcow_map *map, uint64_t offset, uint64_t *end)
{
    unsigned bits = map->cluster_bits, table_bits = 2 * bits - 3;
    if (offset >= map->size)
        return CLUSTER_ZEROS; /* a parent may be the smaller */
    bool is_held = map->held == offset >> table_bits || hold_table(map, offset >> table_bits);
    unsigned step = is_held && map->is_absent ? table_bits : bits;
    *end = MIN(*end, MIN(((offset >> step) + 1) << step, map->size));
    if (!is_held || map->is_absent)
        return is_held ? CLUSTER_ABSENT : CLUSTER_LOST;
    uint64_t entry = big_endian(map->table + (offset >> bits) % (1U << (bits - 3)) * ENTRY, ENTRY);
    if (entry & COMPRESSED)
        return entry % (1ULL << (70 - bits)) < map->file_size ? CLUSTER_STORED : CLUSTER_LOST;
    if (entry & READS_AS_ZEROS || !(entry & PLACE_MASK))
        return entry & READS_AS_ZEROS ? CLUSTER_ZEROS : CLUSTER_ABSENT;
    uint64_t length = MIN(1U << bits, map->size - (offset >> bits << bits));
    return (entry & PLACE_MASK) + length <= map->file_size ? CLUSTER_STORED : CLUSTER_LOST;
}
