/* QEMU's format. A first table points to second ones, whose entries each describe a cluster. With
 * subclusters, an entry has a second word, which says of each 32nd of the cluster whether it is stored or
 * zeros. All numbers are big-endian. */
#include "input/image/layer.h"

enum field {
    AT_VERSION = 4,
    AT_PARENT_NAME = 8,
    AT_PARENT_NAME_LENGTH = 16,
    AT_CLUSTER_BITS = 20,
    AT_SIZE = 24,
    AT_ENCRYPTION = 32,
    AT_TABLE_COUNT = 36,
    AT_TABLES = 40,
    AT_SNAPSHOTS = 60,
    AT_FEATURES = 72, /* where version 2 ends */
    AT_HEADER_LENGTH = 100,
    AT_COMPRESSION = 104,
    HEADER = 112,
};
enum feature { DIRTY = 1, CORRUPT = 2, DATA_FILE = 4, OTHER_COMPRESSION = 8, SUBCLUSTERS = 16 };
enum { READS_AS_ZEROS = 1, ZSTD = 1, SUBCLUSTER_BITS = 5, MOST_EXTENSIONS = 64 };

#define COMPRESSED (1ULL << 62)
#define PLACE_MASK 0x00fffffffffffe00ULL
#define PARENT_FORMAT_EXTENSION 0xe2792acaU

struct qcow2 {
    struct layer layer;
    unsigned cluster_bits, entry_size;
    uint64_t table_count, tables;
    const struct codec *codec;
};

static void map_compressed(const struct qcow2 *own, uint64_t entry, uint64_t within, struct mapping *mapping)
{
    unsigned count_bits = own->cluster_bits - 8, place_bits = 62 - count_bits;
    uint64_t sectors = (entry >> place_bits) % (1U << count_bits) + 1;
    mapping->kind = IN_COMPRESSED_BLOCK;
    mapping->place = entry % (1ULL << place_bits);
    mapping->codec = own->codec;
    mapping->stored_length = (size_t)(sectors * IMAGE_SECTOR - mapping->place % IMAGE_SECTOR);
    mapping->block_size = (size_t)1 << own->cluster_bits;
    mapping->skip = (size_t)within;
}

static void map_subclusters(const struct qcow2 *own, uint64_t states, uint64_t within,
                            struct mapping *mapping)
{
    const uint64_t stored = 1, zeros = 1ULL << 32;
    unsigned bits = own->cluster_bits - SUBCLUSTER_BITS, first = (unsigned)(within >> bits), end = first;
    uint64_t state = states >> first & (stored | zeros);
    while (end < 32 && (states >> end & (stored | zeros)) == state)
        end++;
    mapping->kind = state & stored ? IN_PLAIN_FILE : state ? IN_ZEROS : IN_PARENT;
    mapping->length = ((uint64_t)end << bits) - within;
}

static bool map_qcow2(const struct layer *layer, struct table_cache *cache, uint64_t offset,
                      struct mapping *mapping, struct error *error)
{
    const struct qcow2 *own = (const struct qcow2 *)layer;
    uint64_t cluster = 1ULL << own->cluster_bits, span = cluster / own->entry_size * cluster,
             within = offset % cluster;
    if (offset / span >= own->table_count)
        return FAIL(error, "the image is damaged (its first table is too short for its size)");
    const uint8_t *bytes = table_entry(cache, layer->file, own->tables + offset / span * 8, 8, error);
    uint64_t table = bytes ? big_endian(bytes, 8) & PLACE_MASK : 0;
    *mapping = (struct mapping){.kind = IN_PARENT, .length = span - offset % span, .file = layer->file};
    if (!table || !(bytes = table_entry(cache, layer->file, table + offset % span / cluster * own->entry_size,
                                        own->entry_size, error)))
        return bytes;
    uint64_t entry = big_endian(bytes, 8), place = entry & PLACE_MASK;
    mapping->length = cluster - within;
    mapping->place = place + within;
    if (entry & COMPRESSED)
        map_compressed(own, entry, within, mapping);
    else if (own->entry_size > 8)
        map_subclusters(own, big_endian(bytes + 8, 8), within, mapping);
    else
        mapping->kind = entry & READS_AS_ZEROS ? IN_ZEROS : place ? IN_PLAIN_FILE : IN_PARENT;
    return mapping->kind != IN_PLAIN_FILE || (place > 0 && place % cluster == 0) ||
           FAIL(error, "the image is damaged (a cluster is at an impossible place)");
}

/* A raw parent may itself begin like an image, so the child's word for its format counts. */
static bool read_parent(struct layer *layer, const uint8_t *header, uint64_t extensions, struct error *error)
{
    uint64_t place = big_endian(header + AT_PARENT_NAME, 8),
             length = big_endian(header + AT_PARENT_NAME_LENGTH, 4);
    uint8_t extension[8 + 3];
    if (!(layer->has_parent = place && length))
        return true;
    if (length > LONGEST_NAME)
        return FAIL(error, "its parent's name is impossibly long");
    ARRAY_PUSH(layer->parent_names, allocate(length + 1, 1));
    for (int i = 0; i < MOST_EXTENSIONS && extensions + sizeof extension <= place; i++) {
        if (!image_file_read(layer->file, extension, sizeof extension, extensions, error))
            return false;
        if (big_endian(extension, 4) == 0)
            break;
        layer->has_raw_parent |= big_endian(extension, 4) == PARENT_FORMAT_EXTENSION &&
                                 memcmp(extension + 4, "\0\0\0\3raw", 7) == 0;
        extensions += 8 + ROUND_UP(big_endian(extension + 4, 4), 8);
    }
    return image_file_read(layer->file, layer->parent_names.items[0], length, place, error);
}

static bool check_features(uint64_t features, unsigned compression, struct error *error)
{
    bool is_new =
        features >= 2 * (uint64_t)SUBCLUSTERS || (features & OTHER_COMPRESSION && compression != ZSTD);
    const char *fault = features & CORRUPT     ? "is marked corrupt"
                        : features & DATA_FILE ? "has its data in another file"
                        : is_new               ? "has a new feature"
                                               : NULL;
    return !fault || REFUSE(error, features & CORRUPT ? REASON_DAMAGED : REASON_UNSUPPORTED,
                            "it %s, which is not supported; `qemu-img convert` can rewrite it", fault);
}

bool open_qcow2(const struct image_file *file, struct layer **layer, struct error *error)
{
    struct qcow2 *own = allocate(1, sizeof *own);
    uint8_t header[HEADER];
    *layer = &own->layer;
    if (!image_file_read(file, header, sizeof header, 0, error))
        return false;
    uint64_t version = big_endian(header + AT_VERSION, 4),
             features = version > 2 ? big_endian(header + AT_FEATURES, 8) : 0;
    *own = (struct qcow2){.layer = {map_qcow2, NULL, big_endian(header + AT_SIZE, 8), file,
                                    .snapshots = (unsigned)big_endian(header + AT_SNAPSHOTS, 4)},
                          .cluster_bits = (unsigned)big_endian(header + AT_CLUSTER_BITS, 4),
                          .entry_size = features & SUBCLUSTERS ? 16 : 8,
                          .table_count = big_endian(header + AT_TABLE_COUNT, 4),
                          .tables = big_endian(header + AT_TABLES, 8),
                          .codec = features & OTHER_COMPRESSION ? &zstd_codec : &deflate_codec};
    if (version != 2 && version != 3)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is of version %u, which is not supported; `qemu-img convert` can rewrite it",
                      (unsigned)version);
    if (big_endian(header + AT_ENCRYPTION, 4))
        return REFUSE(error, REASON_ENCRYPTED, "it is encrypted");
    if (own->cluster_bits < 9 || own->cluster_bits > 21)
        return FAIL(error, "its clusters are of an impossible size");
    own->layer.decoded_block = (size_t)1 << own->cluster_bits;
    return check_features(features, header[AT_COMPRESSION], error) &&
           read_parent(*layer, header, version > 2 ? big_endian(header + AT_HEADER_LENGTH, 4) : AT_FEATURES,
                       error);
}
