#include "input/filesystem/fat_folder.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "base/utf8.h"

enum { DELETED_MARK = 0xe5, ESCAPED_MARK = 5, SHORT_NAME = 11, FIRST_OF_LONG_NAME = 0x40 };
enum { IS_LABEL = 8, IS_FOLDER = 0x10, IS_LONG_NAME = 0x0f, NO_ATTRIBUTES = 0xc0 };
enum { IN_USE = 0x80, TYPE_BITMAP = 1, TYPE_UPCASE = 2, TYPE_FILE = 5, TYPE_STREAM = 0x40, TYPE_NAME = 0x41 };

#define ODD_CHARACTER '^'

/* Without a zone that is marked as valid, the time is local. */
static int64_t time_of(struct fat_time time)
{
    enum { HAS_ZONE = 0x80, ZONE_UNIT = 15 * 60 };
    unsigned stamp = time.stamp, zone = time.zone;
    struct tm parts = {.tm_year = (int)(stamp >> 25) + 80,
                       .tm_mon = (int)(stamp >> 21 & 15) - 1,
                       .tm_mday = (int)(stamp >> 16 & 31),
                       .tm_hour = (int)(stamp >> 11 & 31),
                       .tm_min = (int)(stamp >> 5 & 63),
                       .tm_sec = (int)(stamp & 31) * 2 + (time.hundredths >= 100)};
    if (stamp >> 16 == 0)
        return 0;
    time_t clock = timegm(&parts), moment = clock;
    if (zone & HAS_ZONE)
        return clock - ((int64_t)(zone & 63) - (zone & 64)) * ZONE_UNIT;
    for (int i = 0; i < 2 && localtime_r(&moment, &parts);
         i++) /* mktime would look at the zone's file each time */
        moment = clock - parts.tm_gmtoff;
    return moment;
}

static struct fat_time time_at(const uint8_t *stamp, uint8_t hundredths, uint8_t zone)
{
    return (struct fat_time){
        .stamp = (uint32_t)little_endian(stamp, 4), .hundredths = hundredths, .zone = zone};
}

struct metadata metadata_of_fat_file(const struct fat_file *file)
{
    return (struct metadata){.inode = file->inode,
                             .modified = time_of(file->modified),
                             .accessed = time_of(file->accessed),
                             .created = time_of(file->created)};
}

uint64_t place_of_fat_inode(const struct fat_volume *volume, uint64_t inode)
{
    return volume->data_start + (inode - FAT_ROOT_INODE - 1) * FAT_SLOT;
}

static uint64_t inode_at(const struct fat_slots *slots)
{
    return (slots->place - slots->volume->data_start) / FAT_SLOT + FAT_ROOT_INODE + 1;
}

/* From at most LONGEST_FAT_NAME units of UTF-16, up to any zero. */
static void take_long_name(struct fat_file *file, const uint8_t *units, size_t count)
{
    uint8_t *to = (uint8_t *)file->name;
    for (size_t i = 0; i < count && little_endian(units + 2 * i, 2) != 0; i++) {
        uint32_t code = (uint32_t)little_endian(units + 2 * i, 2),
                 next = i + 1 < count ? (uint32_t)little_endian(units + 2 * i + 2, 2) : 0;
        if (code >> 10 == 0xd800 >> 10 && next >> 10 == 0xdc00 >> 10) {
            code = 0x10000 + ((code & 0x3ff) << 10 | (next & 0x3ff));
            i++;
        }
        to += utf8_encode(code < ' ' || code >> 11 == 0xd800 >> 11 ? ODD_CHARACTER : code, to);
    }
    *to = '\0';
}

/* The code page is not known, so only ASCII is kept. */
static void take_short_name(struct fat_file *file, const uint8_t *slot)
{
    enum { STEM = 8, LOWER_STEM = 8, LOWER_EXTENSION = 0x10 };
    char *to = file->name;
    for (size_t i = 0; i < SHORT_NAME; i++) {
        unsigned byte = i == 0 && slot[0] == DELETED_MARK ? '_' : slot[i];
        if (byte == ' ' || byte == 0 || byte == 0xff)
            continue;
        if (i == STEM)
            *to++ = '.';
        if (byte >= 'A' && byte <= 'Z' && slot[12] & (i < STEM ? LOWER_STEM : LOWER_EXTENSION))
            byte += 'a' - 'A';
        *to++ = (char)(byte < ' ' || byte > '~' ? ODD_CHARACTER : byte);
    }
    *to = '\0';
}

/* It grows toward the start of `units`. */
struct long_name {
    uint8_t units[2 * LONGEST_FAT_NAME];
    size_t count;
    uint8_t checksum; /* of the short name */
    bool is_deleted;
};

static bool is_part_of_long_name(const uint8_t *slot)
{
    return slot[11] == IS_LONG_NAME && little_endian(slot + 26, 2) == 0;
}

static void add_to_long_name(struct long_name *name, const uint8_t *slot)
{
    bool is_deleted = slot[0] == DELETED_MARK;
    if ((!is_deleted && slot[0] & FIRST_OF_LONG_NAME) || slot[13] != name->checksum ||
        is_deleted != name->is_deleted || name->count == LONGEST_FAT_NAME)
        name->count = 0;
    name->checksum = slot[13];
    name->is_deleted = is_deleted;
    name->count += 13;
    uint8_t *to = name->units + sizeof name->units - 2 * name->count;
    memcpy(to, slot + 1, 10);
    memcpy(to + 10, slot + 14, 12);
    memcpy(to + 22, slot + 28, 4);
}

/* A deleted short name has lost its first byte, so its checksum says nothing. */
static bool belongs_to(const struct long_name *name, const uint8_t *slot)
{
    uint8_t sum = 0;
    for (size_t i = 0; i < SHORT_NAME; i++)
        sum = (uint8_t)((sum >> 1 | sum << 7) + slot[i]);
    return name->count > 0 && (slot[0] == DELETED_MARK || (!name->is_deleted && sum == name->checksum));
}

static uint32_t first_cluster_in(const struct fat_volume *volume, const uint8_t *slot)
{
    return (uint32_t)(little_endian(slot + 26, 2) |
                      (volume->bits == 32 ? little_endian(slot + 20, 2) << 16 : 0));
}

/* Only what no system would have written counts against it, so its times do not. */
static bool looks_like_short_name(const struct fat_volume *volume, const uint8_t *slot)
{
    uint32_t first = first_cluster_in(volume, slot);
    uint64_t size = little_endian(slot + 28, 4);
    for (size_t i = slot[0] == ESCAPED_MARK; i < SHORT_NAME; i++)
        if (slot[i] < ' ' || strchr("\"*/:<>?\\|", slot[i]))
            return false;
    return !(slot[11] & NO_ATTRIBUTES) && (is_cluster(volume, first) || (first == 0 && size == 0)) &&
           size <= volume->cluster_count * volume->cluster_size;
}

/* Returns false if the slot is not a file's or a folder's. */
static bool take_fat_slot(struct fat_slots *slots, const uint8_t *slot, struct fat_file *file)
{
    struct fat_volume *volume = slots->volume;
    uint32_t first = first_cluster_in(volume, slot);
    uint64_t size = little_endian(slot + 28, 4);
    bool is_deleted = slots->is_deleted || slot[0] == DELETED_MARK;
    if (slot[0] == 0 || memcmp(slot, ".          ", SHORT_NAME) == 0 ||
        memcmp(slot, "..         ", SHORT_NAME) == 0 || ((slot[11] & ~0x27) == IS_LABEL && size == 0))
        return false;
    if (!looks_like_short_name(volume, slot)) {
        if (is_deleted || slots->is_past_end)
            return false;
        if (slot[11] & NO_ATTRIBUTES && !is_cluster(volume, first)) {
            slots->is_damaged = true;
            return false;
        }
    }
    *file = (struct fat_file){
        .inode = inode_at(slots),
        .modified = time_at(slot + 22, 0, 0),
        .accessed.stamp = (uint32_t)little_endian(slot + 18, 2) << 16,
        .created = time_at(slot + 14, slot[13], 0),
        .chain = {.first = first,
                  .size = size,
                  .is_deleted = is_deleted || (slots->is_past_end && is_free_cluster(volume, first))},
        .written = size,
        .is_folder = slot[11] & IS_FOLDER};
    return true;
}

static bool read_in_fat(struct fat_slots *slots, struct fat_file *file)
{
    struct long_name name = {.count = 0};
    for (const uint8_t *slot; (slot = slots->peek(slots)); slots->place += FAT_SLOT) {
        slots->is_past_end |= slot[0] == 0;
        if (is_part_of_long_name(slot)) {
            add_to_long_name(&name, slot);
        } else if (take_fat_slot(slots, slot, file)) {
            if (belongs_to(&name, slot) && !slots->has_short_names)
                take_long_name(file, name.units + sizeof name.units - 2 * name.count, name.count);
            if (!*file->name)
                take_short_name(file, slot);
            slots->place += FAT_SLOT;
            return true;
        } else {
            name.count = 0;
        }
    }
    return false;
}

/* NULL, and it stays where it is, if the next slot is of another type. */
static const uint8_t *take_exfat_slot(struct fat_slots *slots, unsigned type)
{
    const uint8_t *slot = slots->peek(slots);
    if (!slot || slot[0] != type)
        return NULL;
    slots->place += FAT_SLOT;
    return slot;
}

/* Reads the slots that follow a file's first. */
static bool read_exfat_stream(struct fat_slots *slots, unsigned in_use, struct fat_file *file)
{
    enum { IS_CONTIGUOUS = 2, UNITS_IN_SLOT = 15 };
    const uint8_t *slot = take_exfat_slot(slots, TYPE_STREAM | in_use);
    if (!slot)
        return false;
    uint8_t units[2 * LONGEST_FAT_NAME];
    size_t length = slot[3], count = 0;
    file->chain = (struct fat_chain){.first = (uint32_t)little_endian(slot + 20, 4),
                                     .size = little_endian(slot + 24, 8),
                                     .is_contiguous = slot[1] & IS_CONTIGUOUS,
                                     .is_deleted = !in_use || slots->is_deleted};
    file->written = MIN(little_endian(slot + 8, 8), file->chain.size);
    file->chain.is_deleted |= slots->is_past_end && is_free_cluster(slots->volume, file->chain.first);
    for (; count < length && (slot = take_exfat_slot(slots, TYPE_NAME | in_use)); count += UNITS_IN_SLOT)
        memcpy(units + 2 * count, slot + 2, FAT_SLOT - 2);
    take_long_name(file, units, MIN(count, length));
    if (!*file->name)
        snprintf(file->name, sizeof file->name, "OrphanFile-%" PRIu64, file->inode);
    return true;
}

static void take_exfat_table(const struct fat_slots *slots, const uint8_t *slot, struct fat_file *file)
{
    bool is_bitmap = slot[0] == (TYPE_BITMAP | IN_USE);
    snprintf(file->name, sizeof file->name, "%s", is_bitmap ? "$ALLOC_BITMAP" : "$UPCASE_TABLE");
    file->chain = (struct fat_chain){.first = (uint32_t)little_endian(slot + 20, 4),
                                     .size = little_endian(slot + 24, 8)};
    file->written = file->chain.size;
    file->is_bookkeeping = true;
    file->is_active_bitmap = is_bitmap && (slot[1] & 1U) == slots->volume->active_table;
}

static bool read_in_exfat(struct fat_slots *slots, struct fat_file *file)
{
    enum { MAY_BE_IGNORED = 0x20, LAST_KNOWN_TYPE = 3 };
    for (const uint8_t *slot; (slot = slots->peek(slots));) {
        unsigned type = slot[0] & ~IN_USE, in_use = slot[0] & IN_USE;
        bool is_live = in_use && !slots->is_deleted && !slots->is_past_end;
        *file = (struct fat_file){.inode = inode_at(slots)};
        slots->is_past_end |= slot[0] == 0;
        slots->place += FAT_SLOT;
        if (is_live && (type == TYPE_BITMAP || type == TYPE_UPCASE)) {
            take_exfat_table(slots, slot, file);
            return true;
        }
        if (type == TYPE_FILE) {
            file->is_folder = slot[4] & IS_FOLDER;
            file->created = time_at(slot + 8, slot[20], slot[22]);
            file->modified = time_at(slot + 12, slot[21], slot[23]);
            file->accessed = time_at(slot + 16, 0, slot[24]);
            if (read_exfat_stream(slots, in_use, file))
                return true;
        }
        slots->is_damaged |=
            is_live && type > LAST_KNOWN_TYPE && type != TYPE_NAME && !(type & MAY_BE_IGNORED);
    }
    return false;
}

bool read_fat_file(struct fat_slots *slots, struct fat_file *file)
{
    return (slots->volume->is_exfat ? read_in_exfat : read_in_fat)(slots, file);
}

bool may_be_fat_slot(const struct fat_volume *volume, const uint8_t *slot)
{
    unsigned type = slot[0] & ~IN_USE;
    return volume->is_exfat ? type == TYPE_FILE || type == TYPE_STREAM || type == TYPE_NAME
                            : is_part_of_long_name(slot) || looks_like_short_name(volume, slot);
}
