/* It follows Linux. A GPT counts if the MBR has an entry that protects it, whatever else that has. The
 * logical partitions of an MBR are a linked list, and are numbered from 5.
 *
 * A GPT has checksums, and a backup at the end of the disk, which is used if the first copy is damaged. A GPT
 * also counts if the MBR has been destroyed.
 *
 * An image does not say how large its sectors were. A GPT shows it by where its header lies. For an MBR, it
 * is the size at which most partitions begin with something known. A larger size that would put a partition
 * past the end counts only if nothing else is found. */
#include "input/volume/partitions.h"

#include "input/probes.h"
#include "input/spool.h"
#include "input/volume/crc.h"

enum {
    SMALL_SECTOR = 512,
    LARGE_SECTOR = 4096,
    MOST_PARTITIONS = 256,
    LARGEST_GPT = 1 << 20,
    AT_DISC_BLOCKS = ISO_DESCRIPTORS + 80
};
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
    AT_HEADER_SIZE = 12,
    AT_HEADER_CRC = 16,
    AT_OTHER_HEADER = 32,
    AT_TABLE = 72,
    AT_COUNT = 80,
    AT_ENTRY_SIZE = 84,
    AT_TABLE_CRC = 88,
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

static bool read_gpt_header(struct blob *disk, uint8_t header[SMALL_SECTOR], uint64_t offset)
{
    return read_bytes(disk, header, SMALL_SECTOR, offset) && memcmp(header, "EFI PART", 8) == 0;
}

static uint32_t gpt_crc(const uint8_t *bytes, size_t length)
{
    return ~crc_after(UINT32_MAX, CRC32_POLYNOMIAL, (struct text){bytes, length});
}

static bool is_sound_gpt(struct blob *disk, uint8_t header[SMALL_SECTOR], uint64_t sector)
{
    uint64_t crc = little_endian(header + AT_HEADER_CRC, 4),
             header_size = little_endian(header + AT_HEADER_SIZE, 4),
             size = little_endian(header + AT_COUNT, 4) * little_endian(header + AT_ENTRY_SIZE, 4);
    memset(header + AT_HEADER_CRC, 0, 4);
    if (header_size > SMALL_SECTOR || size > LARGEST_GPT || gpt_crc(header, header_size) != crc)
        return false;
    uint8_t *table = allocate(size + 1, 1);
    bool is_sound = read_bytes(disk, table, size, little_endian(header + AT_TABLE, 8) * sector) &&
                    gpt_crc(table, size) == little_endian(header + AT_TABLE_CRC, 4);
    free(table);
    return is_sound;
}

/* An image may be longer than its disk was, so the first header and the protective entry are asked too. If
 * neither copy is sound, the first is better than none. */
static bool choose_gpt(struct blob *disk, uint64_t sector, uint64_t last_protected,
                       uint8_t header[SMALL_SECTOR])
{
    bool has_first = read_gpt_header(disk, header, sector);
    if (has_first && is_sound_gpt(disk, header, sector))
        return true;
    uint8_t backup[SMALL_SECTOR];
    const uint64_t places[] = {has_first ? little_endian(header + AT_OTHER_HEADER, 8) : 0, last_protected,
                               disk->size / sector - 1};
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (places[i] > 1 && read_gpt_header(disk, backup, places[i] * sector) &&
            is_sound_gpt(disk, backup, sector)) {
            memcpy(header, backup, SMALL_SECTOR);
            return true;
        }
    return has_first;
}

static bool read_gpt(struct blob *disk, uint64_t last_protected, struct volumes *volumes)
{
    uint8_t header[SMALL_SECTOR], entry[GPT_ENTRY];
    uint64_t sector = SMALL_SECTOR;
    while (sector <= LARGE_SECTOR && !choose_gpt(disk, sector, last_protected, header))
        sector *= 2;
    if (sector > LARGE_SECTOR)
        return false;
    uint64_t table = little_endian(header + AT_TABLE, 8) * sector,
             size = little_endian(header + AT_ENTRY_SIZE, 4);
    for (unsigned i = 0; i < MIN(little_endian(header + AT_COUNT, 4), MOST_PARTITIONS) &&
                         read_bytes(disk, entry, sizeof entry, table + i * size);
         i++)
        if (little_endian(entry, 8) || little_endian(entry + 8, 8))
            ARRAY_PUSH(*volumes, (struct volume){.number = i + 1,
                                                 .start = little_endian(entry + AT_FIRST, 8) * sector,
                                                 .end = (little_endian(entry + AT_LAST, 8) + 1) * sector});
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
    return (struct volume){
        .number = number, .start = start, .end = start + little_endian(entry + AT_LENGTH, 4) * sector};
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

/* A volume that fills the disk may have left an older GPT's backup as it was. */
static struct volumes read_table(struct blob *disk, bool starts_with_volume)
{
    struct volumes best = {0};
    uint8_t record[SMALL_SECTOR];
    if (!read_boot_record(disk, record, 0)) {
        if (!starts_with_volume && disk->size % SMALL_SECTOR == 0)
            read_gpt(disk, 0, &best);
        return best;
    }
    for (const uint8_t *entry = record + AT_ENTRIES; entry < record + AT_MARK; entry += ENTRY)
        if (entry[AT_KIND] == PROTECTIVE && read_gpt(disk, little_endian(entry + AT_LENGTH, 4), &best))
            return best;
    size_t most_known = read_mbr(disk, record, SMALL_SECTOR, &best);
    for (uint64_t sector = 2 * (uint64_t)SMALL_SECTOR; sector <= LARGE_SECTOR; sector *= 2) {
        struct volumes other = {0};
        size_t known = read_mbr(disk, record, sector, &other);
        for (size_t i = 0; most_known > 0 && i < other.count; i++)
            known = other.items[i].end > disk->size ? 0 : known;
        free(known > most_known ? best.items : other.items);
        best = known > most_known ? other : best;
        most_known = MAX(known, most_known);
    }
    return best;
}

/* A volume's first sector can look like an MBR, but a disk that was partitioned later may still have an old
 * volume's mark. So a table counts over that only if one of its partitions begins with something known. */
struct volumes find_volumes(struct blob *disk)
{
    bool is_bare = kind_at(disk, 0) != NULL;
    struct volumes volumes = read_table(disk, is_bare);
    for (size_t i = 0; is_bare && i < volumes.count; i++)
        is_bare = volumes.items[i].start == 0 || !kind_at(disk, volumes.items[i].start);
    if (is_bare) {
        volumes.count = 0;
        ARRAY_PUSH(volumes, (struct volume){.end = disk->size});
    }
    return volumes;
}

/* The disc's size may count the partitions that were appended, and some padding after them. A partition that
 * lies further in is one of the disc's own files. */
bool is_disc_with_partitions(struct text head)
{
    if (head.length < AT_DISC_BLOCKS + 4 || !is_iso(head))
        return false;
    struct spool *copy = spool_create(SIZE_MAX);
    spool_append(copy, (struct text){head.bytes, ISO_DESCRIPTORS}, &(struct error){0});
    struct volumes volumes = read_table(&copy->blob, true);
    bool has_one = false;
    for (size_t i = 0; i < volumes.count; i++)
        has_one |= volumes.items[i].start > ISO_DESCRIPTORS &&
                   volumes.items[i].end + MIB > little_endian(head.bytes + AT_DISC_BLOCKS, 4) * ISO_BLOCK;
    free(volumes.items);
    blob_release(&copy->blob);
    return has_one;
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
        bytes_append_string(&names, "so nothing in that can match; try --image-files with --password-file");
        node_add_note(node, SEVERITY_WARNING, REASON_ENCRYPTED, bytes_string(&names));
    }
    free(names.items);
}
