#include "input/volume/lvm.h"

#include "input/volume/crc.h"
#include "input/volume/lvm_volumes.h"

enum { LABEL_SECTORS = 4, UUID = 32, MOST_AREAS = 2, LONGEST_TEXT = 16 << 20 };
enum label_field { AT_HEADER_PLACE = 20, AT_TYPE = 24, AT_LISTS = UUID + 8, LIST_ENTRY = 16 };
enum area_field {
    AT_AREA_MAGIC = 4,
    AT_TEXT_PLACE = 40,
    AT_TEXT_SIZE = 48,
    AT_TEXT_CRC = 56,
    AT_FLAGS = 60,
    IS_IGNORED = 1
};
#define FIRST_CRC 0xf597a6cfU

struct label {
    bool is_there;
    uint8_t uuid[UUID];
    struct extent areas[MOST_AREAS];
    size_t area_count;
};

struct metadata_copy {
    uint8_t *text;
    struct lvm_item *items;
    const struct lvm_item *group; /* NULL if there is no copy */
    bool is_sound;                /* by its checksum */
};

static bool read_all(struct blob *volume, uint8_t *to, size_t size, uint64_t offset)
{
    return blob_peek(volume, to, size, offset).length == size;
}

/* After the UUID and the size come two lists, which each end with zeros: of data areas, and of metadata
 * areas. */
static struct label read_label(struct blob *volume)
{
    struct label label = {0};
    uint8_t sector[SECTOR];
    for (uint64_t i = 0; !label.is_there && i < LABEL_SECTORS; i++)
        label.is_there = read_all(volume, sector, SECTOR, i * SECTOR) && memcmp(sector, "LABELONE", 8) == 0 &&
                         memcmp(sector + AT_TYPE, "LVM2 001", 8) == 0 &&
                         little_endian(sector + AT_HEADER_PLACE, 4) <= SECTOR - AT_LISTS;
    if (!label.is_there)
        return label;
    size_t at = little_endian(sector + AT_HEADER_PLACE, 4), list = 0;
    memcpy(label.uuid, sector + at, UUID);
    for (at += AT_LISTS; at + LIST_ENTRY <= SECTOR && list < 2 && label.area_count < MOST_AREAS;
         at += LIST_ENTRY) {
        uint64_t start = little_endian(sector + at, 8), size = little_endian(sector + at + 8, 8);
        list += start == 0;
        if (list == 1 && start > 0 && start < volume->size && size > SECTOR && size <= UINT64_MAX - start)
            label.areas[label.area_count++] = (struct extent){start, start + size};
    }
    return label;
}

static void free_copy(struct metadata_copy copy)
{
    free(copy.text);
    free(copy.items);
}

/* Sets *is_damaged if the area should have a text, and none can be read. */
static struct metadata_copy read_copy(struct blob *volume, struct extent area, bool *is_damaged)
{
    struct metadata_copy copy = {0};
    uint8_t header[SECTOR] = {0};
    bool has_header = read_all(volume, header, SECTOR, area.start) &&
                      memcmp(header + AT_AREA_MAGIC, " LVM2 x[5A%r0N*>", 16) == 0;
    uint64_t place = little_endian(header + AT_TEXT_PLACE, 8), size = little_endian(header + AT_TEXT_SIZE, 8),
             ring = area.end - area.start;
    if (has_header && (size == 0 || header[AT_FLAGS] & IS_IGNORED))
        return copy;
    if (has_header && place < ring && size <= MIN(ring - SECTOR, LONGEST_TEXT)) {
        size_t first = (size_t)MIN(size, ring - place);
        struct text text = {copy.text = allocate(size, 1), size};
        if (read_all(volume, copy.text, first, area.start + place) &&
            read_all(volume, copy.text + first, size - first, area.start + SECTOR))
            copy.items = lvm_parse(text);
        copy.is_sound =
            crc_after(FIRST_CRC, CRC32_POLYNOMIAL, text) == little_endian(header + AT_TEXT_CRC, 4);
    }
    for (copy.group = lvm_first(copy.items); copy.group && !lvm_find(copy.group, "physical_volumes");)
        copy.group = lvm_next(copy.group);
    *is_damaged |= !copy.group;
    return copy;
}

/* The text has hyphens in a UUID. */
static bool has_uuid(const struct lvm_item *physical, const struct label *label)
{
    struct text id = lvm_string(lvm_find(physical, "id"));
    size_t count = 0;
    for (size_t at = 0; at < id.length; at++)
        if (id.bytes[at] != '-' && (count == UUID || id.bytes[at] != label->uuid[count++]))
            return false;
    return label->is_there && count == UUID;
}

static bool is_in_group(const struct lvm_item *group, const struct label *label)
{
    const struct lvm_item *physical = lvm_first(lvm_find(group, "physical_volumes"));
    while (physical && !has_uuid(physical, label))
        physical = lvm_next(physical);
    return physical;
}

static bool is_better(const struct metadata_copy *copy, const struct metadata_copy *best)
{
    if (!best->group || copy->is_sound != best->is_sound)
        return !best->group || copy->is_sound;
    struct text id = lvm_string(lvm_find(copy->group, "id")),
                best_id = lvm_string(lvm_find(best->group, "id"));
    return id.length == best_id.length && memcmp(id.bytes, best_id.bytes, id.length) == 0 &&
           lvm_number(lvm_find(copy->group, "seqno")) > lvm_number(lvm_find(best->group, "seqno"));
}

/* The best that lists the first member. A clone of that member has a group of its own. */
static struct metadata_copy find_metadata(const struct volume_set *set, const struct label *labels,
                                          bool *is_damaged)
{
    struct metadata_copy best = {0};
    for (size_t i = 0; i < set->members.count; i++) {
        if (i > 0 && (memcmp(labels[i].uuid, labels->uuid, UUID) == 0 ||
                      (best.group && !is_in_group(best.group, &labels[i]))))
            continue;
        for (size_t area = 0; area < labels[i].area_count; area++) {
            struct metadata_copy copy = read_copy(&set->members.items[i].device->blob, labels[i].areas[area],
                                                  i == 0 ? is_damaged : &(bool){false});
            bool is_taken = is_in_group(copy.group, labels) && is_better(&copy, &best);
            *is_damaged |= i == 0 && copy.group && !copy.is_sound;
            free_copy(is_taken ? best : copy);
            best = is_taken ? copy : best;
        }
    }
    return best;
}

static bool open_group(struct volume_set *set, const struct label *labels, const struct lvm_item *group,
                       struct error *error)
{
    struct physical_volumes physicals = {0};
    for (const struct lvm_item *item = lvm_first(lvm_find(group, "physical_volumes")); item;
         item = lvm_next(item)) {
        size_t i = 0;
        while (i < set->members.count && (set->members.items[i].is_taken || !has_uuid(item, &labels[i])))
            i++;
        struct member *member = i < set->members.count ? &set->members.items[i] : NULL;
        if (member)
            member->is_taken = true;
        ARRAY_PUSH(physicals, (struct physical_volume){.item = item, .member = member});
    }
    bool is_open = add_logical_volumes(set, group, &physicals, error);
    free(physicals.items);
    return is_open;
}

bool open_lvm(struct volume_set *set, struct error *error)
{
    struct label *labels = allocate(set->members.count, sizeof *labels);
    for (size_t i = 0; i < set->members.count; i++)
        labels[i] = read_label(&set->members.items[i].device->blob);
    bool is_damaged = !labels->is_there, is_open = false;
    struct metadata_copy copy = find_metadata(set, labels, &is_damaged);
    if (copy.group)
        is_open = open_group(set, labels, copy.group, error);
    else if (is_damaged)
        error_set(error, "its LVM metadata is damaged");
    else
        (void)REFUSE(
            error, REASON_UNREADABLE,
            "it is an LVM physical volume that is in no group, or whose group's other disks are missing");
    if (is_open && !copy.is_sound)
        error_set(&set->warning, "its LVM metadata has a wrong checksum, so its volumes may be misread");
    free_copy(copy);
    free(labels);
    return is_open;
}
