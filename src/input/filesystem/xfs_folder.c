#include "input/filesystem/xfs_folder.h"

#include "input/filesystem/xfs_extents.h"

#define END_OF_ENTRIES ((uint64_t)32 << 30)

enum block_field { AT_CHECKSUM = 4, V4_HEADER = 16, AT_OWNER = 40, V5_HEADER = 64 };
enum { ALIGNMENT = 8, UNUSED = 0xffff, TAG_SIZE = 2, INDEX_ENTRY_SIZE = 8, INDEX_TAIL_SIZE = 8 };
enum { MOST_BAD_BLOCKS = 4096 }; /* a wrong extent may claim millions */

struct xfs_folder {
    const struct xfs_volume *volume;
    struct xfs_claims *claims;
    uint64_t number;
    bool has_lost_names;

    uint8_t *bytes; /* the short form, or the folder block at hand */
    size_t at, end;

    size_t inode_number_size; /* in the short form; otherwise 0 */
    size_t names_left;

    struct runs runs;
    size_t next_run, bad_blocks;
    uint64_t next_offset;
};

/* It starts with the count of its names, a count that is not 0 if inode numbers take 8 bytes, and the inode
 * number of its parent. */
static void open_short_form(struct xfs_folder *own, const struct xfs_inode *inode)
{
    own->bytes = memcpy(allocate(inode->fork_size, 1), inode->fork, inode->fork_size);
    own->names_left = own->bytes[0];
    own->inode_number_size = own->bytes[1] ? 8 : 4;
    own->at = 2 + own->inode_number_size;
    own->end = MIN(inode->size, inode->fork_size);
}

/* The file type follows the name, if the volume has those. */
static struct xfs_name name_of(const struct xfs_folder *own, struct text text, uint64_t inode)
{
    enum { TYPE_FILE = 1, TYPE_FOLDER = 2 };
    unsigned type = own->volume->has_file_types ? text.bytes[text.length] : 0;
    return (struct xfs_name){.text = text,
                             .inode = inode,
                             .kind = type == TYPE_FILE     ? ENTRY_FILE
                                     : type == TYPE_FOLDER ? ENTRY_FOLDER
                                                           : ENTRY_OTHER};
}

/* An entry is the name's length, two bytes for telldir, the name, perhaps a file type, and the inode number.
 */
static bool next_in_short_form(struct xfs_folder *own, struct xfs_name *name)
{
    enum { AT_NAME = 3 };
    if (own->names_left > 0 && own->at < own->end) {
        const uint8_t *entry = own->bytes + own->at;
        size_t at_inode = AT_NAME + entry[0] + own->volume->has_file_types;
        own->at += at_inode + own->inode_number_size;
        if (entry[0] > 0 && own->at <= own->end) {
            *name = name_of(own, (struct text){entry + AT_NAME, entry[0]},
                            big_endian(entry + at_inode, own->inode_number_size));
            own->names_left--;
            return true;
        }
    }
    own->has_lost_names |= own->names_left > 0 || own->at != own->end;
    own->at = own->end = own->names_left = 0;
    return false;
}

/* Blocks that became empty are holes, but the first and the last are always there. */
static void open_blocks(struct xfs_folder *own, const struct xfs_inode *inode)
{
    own->bytes = allocate(own->volume->folder_block_size, 1);
    own->has_lost_names = !xfs_read_extents(own->volume, inode, END_OF_ENTRIES, &own->runs, NULL) ||
                          own->runs.count == 0 || own->runs.items[0].offset > 0 ||
                          runs_end(&own->runs) < inode->size;
}

/* The block may be in several pieces, of which the first is in the run at hand. */
static bool read_block(struct xfs_folder *own, uint64_t offset)
{
    size_t size = own->volume->folder_block_size, done = 0;
    for (size_t i = own->next_run; done < size && i < own->runs.count; i++) {
        struct run run = own->runs.items[i];
        if (run.offset > offset + done || run.place == LOST_BLOCKS)
            return false;
        uint64_t within = offset + done - run.offset;
        size_t length = MIN(size - done, run.length - within);
        if (!medium_read(own->volume->system.medium, own->bytes + done, length, run.place + within))
            return false;
        done += length;
    }
    return done == size;
}

static bool claim_block(struct xfs_folder *own, uint64_t offset)
{
    struct xfs_claims *all = own->claims;
    struct run run = own->runs.items[own->next_run];
    uint64_t place = run.place + (offset - run.offset);
    uint32_t id = intern_add(&all->places, &place, sizeof place);
    if (id == all->claims.count)
        ARRAY_PUSH(all->claims, (struct xfs_claim){.folder = own->number, .offset = offset});
    return all->claims.items[id].folder == own->number && all->claims.items[id].offset == offset;
}

/* A block that fails its checksum is listed all the same, since each entry is checked by itself. */
static bool take_block(struct xfs_folder *own, uint64_t offset)
{
    const struct xfs_volume *volume = own->volume;
    size_t size = volume->folder_block_size, header = volume->is_v5 ? V5_HEADER : V4_HEADER;
    if (!read_block(own, offset))
        return false;
    bool has_index = xfs_has_magic(volume, own->bytes, "XD2B", "XDB3");
    uint64_t index_size =
        has_index ? INDEX_TAIL_SIZE + big_endian(own->bytes + size - INDEX_TAIL_SIZE, 4) * INDEX_ENTRY_SIZE
                  : 0;
    if ((!has_index && !xfs_has_magic(volume, own->bytes, "XD2D", "XDD3")) || index_size >= size - header ||
        (volume->is_v5 && big_endian(own->bytes + AT_OWNER, 8) != own->number) || !claim_block(own, offset))
        return false;
    own->has_lost_names |= !xfs_is_intact(volume, own->bytes, size, AT_CHECKSUM);
    own->at = header;
    own->end = size - index_size;
    return true;
}

static bool next_block(struct xfs_folder *own)
{
    size_t size = own->volume->folder_block_size;
    while (own->next_run < own->runs.count && own->bad_blocks < MOST_BAD_BLOCKS) {
        struct run run = own->runs.items[own->next_run];
        uint64_t offset = MAX(own->next_offset, run.offset - run.offset % size);
        if (offset >= run.offset + run.length || run.place == LOST_BLOCKS) {
            own->has_lost_names |= run.place == LOST_BLOCKS;
            own->next_run++;
            continue;
        }
        own->next_offset = offset + size;
        if (take_block(own, offset))
            return true;
        own->has_lost_names = true;
        own->bad_blocks++;
    }
    return false;
}

static bool is_dots(const struct xfs_folder *own, struct text name)
{
    return own->next_offset == own->volume->folder_block_size && name.length <= 2 &&
           memcmp(name.bytes, "..", name.length) == 0;
}

/* An entry is an inode number, the name's length, the name, and perhaps a file type. An unused stretch is a
 * mark and its length. Each ends with a tag, which is its own offset. After damage, the next right tag shows
 * where to go on. */
static bool next_in_block(struct xfs_folder *own, struct xfs_name *name)
{
    enum { AT_UNUSED_LENGTH = 2, AT_NAME_LENGTH = 8, AT_NAME = 9 };
    while (own->at < own->end) {
        const uint8_t *entry = own->bytes + own->at;
        size_t left = own->end - own->at, length = 0;
        bool is_unused = big_endian(entry, 2) == UNUSED;
        if (is_unused)
            length = big_endian(entry + AT_UNUSED_LENGTH, 2);
        else if (left > AT_NAME && entry[AT_NAME_LENGTH] > 0)
            length =
                ROUND_UP(AT_NAME + entry[AT_NAME_LENGTH] + own->volume->has_file_types + TAG_SIZE, ALIGNMENT);
        bool is_sound = length > 0 && length <= left && length % ALIGNMENT == 0 &&
                        big_endian(entry + length - TAG_SIZE, TAG_SIZE) == own->at;
        own->has_lost_names |= !is_sound;
        own->at += is_sound ? length : ALIGNMENT;
        if (!is_sound || is_unused)
            continue;
        *name = name_of(own, (struct text){entry + AT_NAME, entry[AT_NAME_LENGTH]}, big_endian(entry, 8));
        if (!is_dots(own, name->text))
            return true;
    }
    return false;
}

static bool next_in_blocks(struct xfs_folder *own, struct xfs_name *name)
{
    while (!next_in_block(own, name))
        if (!next_block(own))
            return false;
    return true;
}

enum xfs_listing xfs_folder_next(struct xfs_folder *folder, struct xfs_name *name)
{
    if (folder->inode_number_size ? next_in_short_form(folder, name) : next_in_blocks(folder, name))
        return XFS_NAME;
    bool has_lost_names = folder->has_lost_names;
    folder->has_lost_names = false;
    return has_lost_names ? XFS_NAMES_LOST : XFS_END;
}

struct xfs_folder *xfs_folder_open(const struct xfs_volume *volume, const struct xfs_inode *inode,
                                   struct xfs_claims *claims)
{
    struct xfs_folder *own = allocate(1, sizeof *own);
    *own = (struct xfs_folder){.volume = volume, .claims = claims, .number = inode->number};
    if (inode->format == XFS_LOCAL)
        open_short_form(own, inode);
    else
        open_blocks(own, inode);
    return own;
}

void xfs_folder_close(struct xfs_folder *folder)
{
    free(folder->bytes);
    free(folder->runs.items);
    free(folder);
}
