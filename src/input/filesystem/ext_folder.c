#include "input/filesystem/ext_folder.h"

#ifdef HAS_EXT2FS
enum record_field { AT_LENGTH = 4, AT_NAME_LENGTH = 6, AT_KIND = 7, AT_NAME = 8 };
enum { ALIGNMENT = 4, SHORTEST_RECORD = 12, PARENT_NUMBER = 4 };

#define UNREADABLE_NAMES "a part of the folder's list of names cannot be read"

uint64_t ext_names_open(struct ext_names *names, const struct ext_volume *volume, uint32_t inode,
                        const struct ext_map *map)
{
    uint64_t block_size = volume->system.block_size, end = ROUND_UP(map->size, block_size), stored = 0;
    /* To verify a checksum, the library may read a record's header at the block's very end. */
    *names = (struct ext_names){
        .inode = inode, .is_inline = map->is_inline, .block = allocate(block_size + SHORTEST_RECORD, 1)};
    for (size_t i = 0; i < map->data.count && map->data.items[i].offset < end; i++) {
        struct run run = map->data.items[i];
        uint64_t skipped = map->is_inline && i == 0 ? MIN(run.length, PARENT_NUMBER) : 0;
        run.length = MIN(run.length, end - run.offset) - skipped;
        run.place += skipped;
        stored += run.place == LOST_BLOCKS ? 0 : run.length;
        ARRAY_PUSH(names->runs, run);
    }
    return stored;
}

void ext_names_close(struct ext_names *names)
{
    free(names->runs.items);
    free(names->block);
}

/* Returns what is wrong with the block, or NULL. A wrong checksum does not keep it from being read. */
static const char *read_block(struct ext_names *own, struct ext_volume *volume)
{
    struct medium *medium = volume->system.medium;
    struct run *run = &own->runs.items[own->next_run];
    uint64_t place = run->place;
    bool is_missing = place >= medium->disk->size;
    size_t length = (size_t)(is_missing ? run->length : MIN(run->length, volume->system.block_size));
    run->place += is_missing ? 0 : length;
    run->length -= length;
    own->next_run += run->length == 0;
    own->length = own->at = own->record_end = 0;
    if (is_missing || !medium_read(medium, own->block, length, place))
        return UNREADABLE_NAMES;
    own->length = length;
    own->is_damaged = !own->is_inline &&
                      !volume->ext2fs_dir_block_csum_verify(volume->handle, own->inode, (void *)own->block);
    return own->is_damaged ? "a part of the folder's list of names has a wrong checksum" : NULL;
}

/* The length 65536 does not fit, and is written as 65535 or 0. */
static size_t length_of_record(const struct ext_names *own, const uint8_t *record)
{
    size_t length = (size_t)little_endian(record + AT_LENGTH, 2);
    return own->length > UINT16_MAX && (length == UINT16_MAX || length == 0) ? own->length : length;
}

/* Steps past one record, or past bytes that are none. Returns whether there is a name or a problem. */
static bool read_record(struct ext_names *own, const struct ext_volume *volume, struct ext_name *name)
{
    const uint8_t *record = own->block + own->at;
    size_t length = length_of_record(own, record),
           used = ROUND_UP((size_t)AT_NAME + record[AT_NAME_LENGTH], ALIGNMENT);
    bool is_in_chain = own->at == own->record_end;
    *name = (struct ext_name){.text = {record + AT_NAME, record[AT_NAME_LENGTH]},
                              .inode = (uint32_t)little_endian(record, 4),
                              .is_deleted = own->at < own->record_end,
                              .kind = record[AT_KIND] == EXT2_FT_REG_FILE ? ENTRY_FILE
                                      : record[AT_KIND] == EXT2_FT_DIR    ? ENTRY_FOLDER
                                                                          : ENTRY_OTHER};
    bool has_name = name->inode > 0 && name->text.length > 0,
         fits = length % ALIGNMENT == 0 && length >= MAX(used, SHORTEST_RECORD) &&
                length <= own->length - own->at && (!name->is_deleted || own->at + used <= own->record_end),
         is_record = fits && (is_in_chain ? has_name || name->inode == 0
                                          : has_name && name->inode <= volume->super.s_inodes_count &&
                                                !memchr(name->text.bytes, '\0', name->text.length));
    if (is_record && !name->is_deleted)
        own->record_end = own->at + length;
    own->at += is_record ? used : ALIGNMENT;
    if (!is_record && is_in_chain && !own->is_damaged) {
        name->problem = UNREADABLE_NAMES;
        return own->is_damaged = true;
    }
    return is_record && has_name &&
           (name->text.length > 2 || memcmp(name->text.bytes, "..", name->text.length) != 0);
}

bool ext_names_next(struct ext_names *own, struct ext_volume *volume, struct ext_name *name)
{
    for (;;) {
        while (own->at + SHORTEST_RECORD <= own->length)
            if (own->at != own->record_end && little_endian(own->block + own->at, 4) == 0)
                own->at += ALIGNMENT; /* most of a small folder is zeros */
            else if (read_record(own, volume, name))
                return true;
        if (own->next_run == own->runs.count)
            return false;
        *name = (struct ext_name){.problem = read_block(own, volume)};
        if (name->problem)
            return true;
    }
}
#endif
