/* It follows Linux. A GPT counts if the MBR has an entry that protects it, whatever else that has. The
 * logical partitions of an MBR are a linked list, and are numbered from 5.
 *
 * An image does not say how large its sectors were. A GPT shows it by where its header lies. For an MBR, it
 * is the size at which more partitions begin with something known. */
#include "input/volume/partitions.h"

enum { SMALL_SECTOR = 512, LARGE_SECTOR = 4096, MOST_PARTITIONS = 256 };
enum mbr_field {
    AT_ENTRIES = 446,
    ENTRY = 16,
    SLOTS = 4,
    AT_KIND = 4,
    AT_START = 8,
    AT_LENGTH = 12,
    AT_MARK = 510,
    PROTECTIVE = 0xee,
    FIRST_LOGICAL = 5
};
enum gpt_field {
    AT_TABLE = 72,
    AT_COUNT = 80,
    AT_ENTRY_SIZE = 84,
    GPT_HEADER = 92,
    AT_FIRST = 32,
    AT_LAST = 40,
    GPT_ENTRY = 48
};

static bool read_bytes(struct blob *disk, uint8_t *to, size_t size, uint64_t offset)
{
    struct error ignored = {0}; /* the search meets it again */
    return offset < disk->size && size <= disk->size - offset &&
           disk->read(disk, to, size, offset, &ignored) == size;
}

const struct format *kind_at(struct blob *disk, uint64_t offset)
{
    uint8_t head[LONG_HEAD];
    return recognise_format(blob_peek(disk, head, sizeof head, offset), FORMAT_VOLUME);
}

static bool read_gpt(struct blob *disk, uint64_t sector, struct volumes *volumes)
{
    uint8_t header[GPT_HEADER], entry[GPT_ENTRY];
    if (!read_bytes(disk, header, sizeof header, sector) || memcmp(header, "EFI PART", 8) != 0)
        return false;
    uint64_t table = little_endian(header + AT_TABLE, 8) * sector,
             size = little_endian(header + AT_ENTRY_SIZE, 4);
    for (unsigned i = 0; i < MIN(little_endian(header + AT_COUNT, 4), MOST_PARTITIONS) &&
                         read_bytes(disk, entry, sizeof entry, table + i * size);
         i++)
        if (little_endian(entry, 8) || little_endian(entry + 8, 8))
            ARRAY_PUSH(*volumes, (struct volume){i + 1, little_endian(entry + AT_FIRST, 8) * sector,
                                                 (little_endian(entry + AT_LAST, 8) + 1) * sector});
    return true;
}

static bool read_boot_record(struct blob *disk, uint8_t record[SMALL_SECTOR], uint64_t offset)
{
    bool is_sound =
        read_bytes(disk, record, SMALL_SECTOR, offset) && little_endian(record + AT_MARK, 2) == 0xaa55;
    for (size_t slot = 0; is_sound && slot < SLOTS; slot++)
        is_sound = (record[AT_ENTRIES + slot * ENTRY] & 0x7f) == 0;
    return is_sound;
}

static bool is_extended(const uint8_t *entry)
{
    return entry[AT_KIND] == 0x05 || entry[AT_KIND] == 0x0f || entry[AT_KIND] == 0x85;
}

static struct volume volume_of(const uint8_t *entry, unsigned number, uint64_t base, uint64_t sector)
{
    uint64_t start = base + little_endian(entry + AT_START, 4) * sector;
    return (struct volume){number, start, start + little_endian(entry + AT_LENGTH, 4) * sector};
}

/* A record's partition counts from that record, and its link from the first. */
static void read_logical(struct blob *disk, uint64_t first, uint64_t sector, unsigned *number,
                         struct volumes *volumes)
{
    uint8_t record[SMALL_SECTOR];
    for (uint64_t at = first, next, count = 0;
         at && count < MOST_PARTITIONS && read_boot_record(disk, record, at); at = next, count++) {
        next = 0;
        for (const uint8_t *entry = record + AT_ENTRIES; entry < record + AT_MARK; entry += ENTRY) {
            struct volume volume = volume_of(entry, *number, is_extended(entry) ? first : at, sector);
            if (volume.end > volume.start && is_extended(entry)) {
                next = volume.start;
            } else if (volume.end > volume.start) {
                ARRAY_PUSH(*volumes, volume);
                ++*number;
            }
        }
    }
}

/* Returns how many of them begin with something known. */
static size_t read_mbr(struct blob *disk, const uint8_t *record, uint64_t sector, struct volumes *volumes)
{
    size_t known = 0;
    for (unsigned slot = 0, logical = FIRST_LOGICAL; slot < SLOTS; slot++) {
        const uint8_t *entry = record + AT_ENTRIES + (size_t)slot * ENTRY;
        struct volume volume = volume_of(entry, slot + 1, 0, sector);
        if (volume.end > volume.start && is_extended(entry))
            read_logical(disk, volume.start, sector, &logical, volumes);
        else if (volume.end > volume.start && entry[AT_KIND] != PROTECTIVE)
            ARRAY_PUSH(*volumes, volume);
    }
    for (size_t i = 0; i < volumes->count; i++)
        known += kind_at(disk, volumes->items[i].start) != NULL;
    return known;
}

static struct volumes read_table(struct blob *disk)
{
    struct volumes small = {0}, large = {0};
    uint8_t record[SMALL_SECTOR];
    if (!read_boot_record(disk, record, 0))
        return small;
    for (size_t slot = 0; slot < SLOTS; slot++)
        if (record[AT_ENTRIES + slot * ENTRY + AT_KIND] == PROTECTIVE &&
            (read_gpt(disk, SMALL_SECTOR, &small) || read_gpt(disk, LARGE_SECTOR, &small)))
            return small;
    bool is_large =
        read_mbr(disk, record, LARGE_SECTOR, &large) > read_mbr(disk, record, SMALL_SECTOR, &small);
    free(is_large ? small.items : large.items);
    return is_large ? large : small;
}

/* A volume's first sector can look like an MBR, but a disk that was partitioned later may still have an old
 * volume's mark. So a table counts over that only if one of its partitions begins with something known. */
struct volumes find_volumes(struct blob *disk)
{
    struct volumes volumes = read_table(disk);
    bool is_bare = kind_at(disk, 0) != NULL;
    for (size_t i = 0; is_bare && i < volumes.count; i++)
        is_bare = volumes.items[i].start == 0 || !kind_at(disk, volumes.items[i].start);
    if (is_bare) {
        volumes.count = 0;
        ARRAY_PUSH(volumes, (struct volume){0, 0, disk->size});
    }
    return volumes;
}

void warn_of_encryption(struct node *node, struct blob *disk, struct volumes volumes)
{
    struct bytes names = {0};
    for (const struct volume *volume = volumes.items; volume && volume < volumes.items + volumes.count;
         volume++) {
        const struct format *kind = kind_at(disk, volume->start);
        if (kind && kind->is_encrypted && volume->number == 0)
            bytes_format(&names, "it is encrypted with %s, ", kind->name);
        else if (kind && kind->is_encrypted)
            bytes_format(&names, "partition %u is encrypted with %s, ", volume->number, kind->name);
    }
    if (names.count > 0) {
        bytes_append_string(&names,
                            "so nothing in that can match; unlock it with cryptsetup and search the device");
        node_add_note(node, SEVERITY_WARNING, REASON_ENCRYPTED, bytes_string(&names));
    }
    free(names.items);
}
