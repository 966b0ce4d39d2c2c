#include "input/filesystem/iso9660_tree.h"

#include <time.h>

#include "base/utf8.h"

enum { MOST_CONTINUATIONS = 16 };
enum descriptor_field { AT_VERSION = 6, AT_BLOCKS = 80, AT_ESCAPES = 88, AT_BLOCK_SIZE = 128, AT_ROOT = 156 };
enum record_field {
    AT_ATTRIBUTE_BLOCKS = 1,
    AT_BLOCK = 2,
    AT_SIZE = 10,
    AT_DATE = 18,
    AT_FLAGS = 25,
    AT_INTERLEAVING = 26,
    AT_NAME_LENGTH = 32,
    AT_NAME = 33
};
enum record_flag { IS_FOLDER = 2, GOES_ON = 0x80 };

struct disc_tree {
    struct file_system system;
    struct disc_root root;

    /* The entry at hand. */
    struct bytes name;
    struct runs runs;
    uint64_t size;
    bool is_folder, is_moved;
    const char *problem;
};

struct listing {
    uint64_t next, end; /* on the disk */
    uint8_t sector[DISC_SECTOR];
    size_t at;
};

static uint64_t place_of_block(const struct disc_tree *own, uint64_t block)
{
    return own->system.start + block * own->system.block_size;
}

static uint64_t block_of_record(const uint8_t *record)
{
    return little_endian(record + AT_BLOCK, 4) + record[AT_ATTRIBUTE_BLOCKS];
}

static uint64_t place_of_record(const struct disc_tree *own, const uint8_t *record)
{
    return place_of_block(own, block_of_record(record));
}

static struct text extensions_of(const uint8_t *record, size_t skipped)
{
    return text_after((struct text){record, record[0]}, AT_NAME + (record[AT_NAME_LENGTH] | 1) + skipped);
}

static int64_t seconds_of(const uint8_t *date)
{
    enum { QUARTER_HOUR = 900 };
    struct tm parts = {date[5], date[4], date[3], date[2], date[1] - 1, .tm_year = date[0]};
    return date[1] ? timegm(&parts) - (int64_t)(int8_t)date[6] * QUARTER_HOUR : 0;
}

static void add_extent(struct disc_tree *own, uint64_t place, uint64_t size)
{
    runs_add(&own->runs, (struct run){own->size, ROUND_UP(size, own->system.block_size), place});
    own->size += size;
}

/* A folder's first record is about the folder itself. */
static void take_folder(struct disc_tree *own, uint64_t place, struct fs_entry *entry)
{
    uint8_t record[AT_NAME + 1];
    own->size = own->runs.count = 0;
    entry->kind = ENTRY_FOLDER;
    entry->metadata.inode = place;
    if (medium_read(own->system.medium, record, sizeof record, place) && record[0] >= sizeof record &&
        record[AT_FLAGS] & IS_FOLDER && record[AT_NAME_LENGTH] == 1 && record[AT_NAME] == 0)
        add_extent(own, place, little_endian(record + AT_SIZE, 4));
}

static void take_utf16_name(struct disc_tree *own, struct text name)
{
    for (size_t at = 0; at + 1 < name.length; at += 2) {
        uint32_t code = (uint32_t)(name.bytes[at] << 8 | name.bytes[at + 1]);
        if (code >> 10 == 0xd800 >> 10 && at + 3 < name.length && name.bytes[at + 2] >> 2 == 0xdc >> 2) {
            code = 0x10000 + ((code & 0x3ff) << 10 | (name.bytes[at + 2] & 3U) << 8 | name.bytes[at + 3]);
            at += 2;
        }
        own->name.count +=
            utf8_encode(code >> 11 == 0xd800 >> 11 ? 0xfffd : code, bytes_room(&own->name, UTF8_MAX));
    }
}

/* A name may end with its version, and a short name has a dot even if nothing follows that. */
static void take_name(struct disc_tree *own, const uint8_t *record)
{
    struct bytes *name = &own->name;
    name->count = 0;
    if (own->root.naming == JOLIET)
        take_utf16_name(own, (struct text){record + AT_NAME, record[AT_NAME_LENGTH]});
    else
        bytes_append(name, record + AT_NAME, record[AT_NAME_LENGTH]);
    if (name->count > 2 && memcmp(name->items + name->count - 2, ";1", 2) == 0)
        name->count -= 2;
    if (own->root.naming != JOLIET && name->count > 1 && name->items[name->count - 1] == '.')
        name->count--;
}

/* The first byte says which times follow. Hardly any writer uses their long form, which is left out. */
static void take_times(struct text body, struct metadata *metadata)
{
    enum { DATE = 7, IS_LONG = 0x80 };
    int64_t *times[] = {&metadata->created, &metadata->modified, &metadata->accessed, &metadata->changed};
    unsigned present = body.length > 0 && !(body.bytes[0] & IS_LONG) ? body.bytes[0] : 0;
    body = text_after(body, 1);
    for (size_t i = 0; i < COUNT_OF(times) && body.length >= DATE; i++) {
        if (present >> i & 1) {
            *times[i] = seconds_of(body.bytes);
            body = text_after(body, DATE);
        }
    }
}

/* Each field has two letters, its length and a version. The fields may go on in another block. */
static void take_rock_ridge(struct disc_tree *own, struct text fields, struct fs_entry *entry)
{
    enum { HEAD = 4, NUMBER = 8, TYPE_MASK = 0170000, REGULAR = 0100000 };
    uint8_t more[DISC_SECTOR];
    bool has_name = false;
    for (size_t turn = 0; turn < MOST_CONTINUATIONS && fields.length > 0; turn++) {
        uint64_t more_place = 0, more_size = 0;
        for (; fields.length >= HEAD && fields.bytes[2] >= HEAD && fields.bytes[2] <= fields.length;
             fields = text_after(fields, fields.bytes[2])) {
            struct text body = text_in(fields, (struct span){HEAD, fields.bytes[2]});
            uint64_t number = body.length >= NUMBER ? little_endian(body.bytes, 4) : 0;
            if (starts_with(fields, "NM", 2) && body.length > 1) {
                own->name.count *= has_name;
                bytes_append(&own->name, body.bytes + 1, body.length - 1);
                has_name = true;
            } else if (starts_with(fields, "CE", 2) && body.length >= 3 * (size_t)NUMBER) {
                more_place = place_of_block(own, number) + little_endian(body.bytes + NUMBER, 4);
                more_size = MIN(little_endian(body.bytes + 2 * (size_t)NUMBER, 4), sizeof more);
            } else if (starts_with(fields, "CL", 2)) {
                take_folder(own, place_of_block(own, number), entry);
            } else if (starts_with(fields, "PX", 2) && entry->kind == ENTRY_FILE && own->size == 0) {
                entry->kind = (number & TYPE_MASK) == REGULAR ? ENTRY_FILE : ENTRY_OTHER;
            } else if (starts_with(fields, "TF", 2)) {
                take_times(body, &entry->metadata);
            } else if (starts_with(fields, "ZF", 2)) {
                own->problem = "not searched: it is compressed with zisofs, which --decompress alone reads";
            }
            own->is_moved |= starts_with(fields, "RE", 2);
        }
        bool has_more = more_size > 0 && medium_read(own->system.medium, more, more_size, more_place);
        fields = (struct text){more, has_more ? more_size : 0};
    }
}

/* No record crosses a sector's end. NULL at the folder's end, or with an error. Damage costs the rest of its
 * sector, and at a sector's start it ends the folder, whose size is then likely to be wrong. */
static const uint8_t *next_record(struct disc_tree *own, struct listing *listing, struct error *error)
{
    if (listing->at == DISC_SECTOR || listing->sector[listing->at] == 0) {
        if (listing->next >= listing->end)
            return NULL;
        if (!medium_read(own->system.medium, listing->sector, DISC_SECTOR, listing->next))
            listing->sector[0] = 0;
        listing->next += DISC_SECTOR;
        listing->at = 0;
    }
    const uint8_t *record = listing->sector + listing->at;
    if (record[0] > AT_NAME && record[0] <= DISC_SECTOR - listing->at &&
        AT_NAME + record[AT_NAME_LENGTH] <= record[0]) {
        listing->at += record[0];
        return record;
    }
    listing->end = listing->at == 0 ? 0 : listing->end;
    listing->at = DISC_SECTOR;
    error_set(error, "a part of the folder's list of names cannot be read");
    return NULL;
}

static void begin_entry(struct disc_tree *own, struct fs_entry *entry)
{
    *entry = (struct fs_entry){.name = "", .kind = ENTRY_FILE, .is_in_use = true};
    own->size = own->runs.count = 0;
    own->is_moved = false;
    own->problem = NULL;
}

/* A file of 4 GiB or more has several records in a row. */
static bool read_record(struct disc_tree *own, struct listing *listing, struct fs_entry *entry)
{
    const uint8_t *record;
    begin_entry(own, entry);
    do {
        if (!(record = next_record(own, listing, &entry->problem)))
            return false;
        add_extent(own, place_of_record(own, record), little_endian(record + AT_SIZE, 4));
    } while (record[AT_FLAGS] & GOES_ON);
    entry->metadata =
        (struct metadata){.inode = listing->next - DISC_SECTOR + (uint64_t)(record - listing->sector),
                          .modified = seconds_of(record + AT_DATE)};
    own->problem = record[AT_INTERLEAVING] ? "not searched: it is interleaved with other data" : NULL;
    own->is_moved = record[AT_NAME_LENGTH] == 1 && record[AT_NAME] <= 1; /* these stand for . and .. */
    if (own->is_moved)
        return true;
    take_name(own, record);
    if (record[AT_FLAGS] & IS_FOLDER)
        take_folder(own, place_of_record(own, record), entry);
    if (own->root.naming == ROCK_RIDGE)
        take_rock_ridge(own, extensions_of(record, own->root.skipped), entry);
    entry->name = bytes_string(&own->name);
    return true;
}

/* Rock Ridge moves a folder that is too deep, and leaves a link to it in its true place. */
static bool read_entry(struct file_system *system, void *folder, struct fs_entry *entry)
{
    struct disc_tree *own = (struct disc_tree *)system;
    bool is_read;
    while ((is_read = read_record(own, folder, entry)) && own->is_moved)
        continue;
    entry->kind = is_read ? entry->kind : ENTRY_UNREADABLE;
    own->is_folder = entry->kind == ENTRY_FOLDER;
    return is_read || failed(&entry->problem);
}

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    struct disc_tree *own = (struct disc_tree *)system;
    begin_entry(own, entry);
    take_folder(own, own->root.place, entry);
    own->is_folder = true;
}

static void *open_folder(struct file_system *system, struct error *error)
{
    struct disc_tree *own = (struct disc_tree *)system;
    if (own->runs.count == 0) {
        error_set(error, "the folder cannot be read");
        return NULL;
    }
    struct listing *listing = allocate(1, sizeof *listing);
    listing->next = own->runs.items->place;
    listing->end = listing->next + own->size;
    return listing;
}

static bool read_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct disc_tree *own = (struct disc_tree *)system;
    *fork = (struct fork){.name = NULL,
                          .is_table = own->is_folder,
                          .is_plain = true,
                          .size = own->size,
                          .written = own->size,
                          .runs = fork->runs,
                          .problem = own->problem,
                          .reason = own->problem ? REASON_UNSUPPORTED : REASON_DAMAGED};
    fork->runs.count = 0;
    for (const struct run *run = own->runs.items; run && run < own->runs.items + own->runs.count; run++) {
        bool is_inside = run->place + run->length <= place_of_block(own, system->block_count);
        if (run->offset < runs_end(&fork->runs))
            fork->problem = "its extents do not end with their blocks";
        else
            runs_add(&fork->runs,
                     (struct run){run->offset, run->length, is_inside ? run->place : LOST_BLOCKS});
    }
    return number == 0;
}

static void close_tree(struct file_system *system)
{
    struct disc_tree *own = (struct disc_tree *)system;
    free(own->name.items);
    free(own->runs.items);
    free(own);
}

/* Rock Ridge announces itself in the root's first record. */
static bool has_rock_ridge(const uint8_t *record, size_t *skipped)
{
    enum { AT_SKIPPED = 6 };
    struct text fields = extensions_of(record, 0);
    bool has_it = fields.length > AT_SKIPPED && starts_with(fields, "SP\7\1\xbe\xef", AT_SKIPPED);
    *skipped = has_it ? fields.bytes[AT_SKIPPED] : 0;
    return has_it;
}

struct disc_root root_by_descriptor(struct medium *medium, uint64_t start, const uint8_t *descriptor)
{
    struct disc_root root = {.block_size = little_endian(descriptor + AT_BLOCK_SIZE, 2),
                             .block_count = little_endian(descriptor + AT_BLOCKS, 4)};
    uint8_t record[UINT8_MAX];
    root.place = start + block_of_record(descriptor + AT_ROOT) * root.block_size;
    if (root.block_size == 0 || DISC_SECTOR % root.block_size != 0 ||
        !medium_read(medium, record, sizeof record, root.place) || record[0] <= AT_NAME)
        return root;
    if (descriptor[0] == PRIMARY_DESCRIPTOR)
        root.naming = has_rock_ridge(record, &root.skipped) ? ROCK_RIDGE : SHORT_NAMES;
    else if (memcmp(descriptor + AT_ESCAPES, "%/", 2) == 0)
        root.naming = JOLIET;
    else if (descriptor[AT_VERSION] == 2)
        root.naming = LONG_NAMES;
    return root;
}

static bool leads_to(const struct file_system *disc, const uint8_t *record, uint64_t place)
{
    return record[0] > AT_NAME && record[AT_FLAGS] & IS_FOLDER && record[AT_NAME_LENGTH] == 1 &&
           disc->start + block_of_record(record) * disc->block_size == place;
}

/* Only a name in UTF-16 can have a zero byte. */
static bool has_utf16_names(const uint8_t *sector, size_t at)
{
    for (; at + AT_NAME < DISC_SECTOR && sector[at] > AT_NAME; at += sector[at])
        if (memchr(sector + at + AT_NAME, 0, MIN(sector[at + AT_NAME_LENGTH], DISC_SECTOR - at - AT_NAME)))
            return true;
    return false;
}

/* A root is its own parent. The root of an image that is stored on the disc has another address than its
 * place. A later session may reach past the size that the first one gave. */
struct disc_root root_by_sector(const struct file_system *disc, const uint8_t *sector, uint64_t place)
{
    struct disc_root root = {.place = place,
                             .block_size = disc->block_size,
                             .block_count = (disc->medium->disk->size - disc->start) / disc->block_size};
    const uint8_t *parent = sector + sector[0];
    if (leads_to(disc, sector, place) && leads_to(disc, parent, place))
        root.naming = has_rock_ridge(sector, &root.skipped)                    ? ROCK_RIDGE
                      : has_utf16_names(sector, (size_t)sector[0] + parent[0]) ? JOLIET
                                                                               : SHORT_NAMES;
    return root;
}

struct file_system *open_disc_tree(struct medium *medium, uint64_t start, struct disc_root root)
{
    struct disc_tree *own = allocate(1, sizeof *own);
    own->root = root;
    own->system = (struct file_system){.read_root = read_root,
                                       .open_folder = open_folder,
                                       .read_entry = read_entry,
                                       .close_folder = free,
                                       .read_fork = read_fork,
                                       .close = close_tree,
                                       .medium = medium,
                                       .start = start,
                                       .block_size = root.block_size,
                                       .block_count = root.block_count};
    return &own->system;
}
