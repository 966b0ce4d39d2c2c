/* Each cluster of a folder belongs to the first folder that is read through it. That ends loops, and no
 * cluster is listed twice however the chains cross.
 *
 * Orphans are the files in free clusters that no deleted folder has led to. They count as bookkeeping,
 * because it takes a reading of all free space to find them. */
#include "input/filesystem/fat.h"

#include "base/intern.h"
#include "input/filesystem/fat_folder.h"
#include "input/filesystem/file_content.h"

enum { LARGEST_FAT_FOLDER = 2 << 20, LARGEST_EXFAT_FOLDER = 256 << 20 };

/* A folder, and how far into it the cluster is. */
struct claim {
    uint64_t inode, offset;
};

struct fat {
    struct fat_volume volume;
    struct fat_file file; /* the entry at hand */
    bool is_at_orphans;
    struct intern claimed; /* clusters */
    ARRAY(struct claim) claims;
};

struct fat_folder {
    struct fat_slots slots;
    struct fat_chain chain;
    uint64_t inode;
    uint32_t cluster;    /* 0 before the first */
    uint64_t offset;     /* of the next cluster in the folder */
    uint64_t end;        /* of the cluster on the disk */
    const char *problem; /* to be told at its end */
    bool has_ended;
    bool lacks_orphans; /* it is the root, and has yet to list them */
    struct extent buffered;
    uint8_t buffer[FAT_WINDOW];
    struct fat_file skimmed;
    bool owes_skimmed; /* it was left for read_entry */

    /* Of the orphans. Folders come first, so that what they hold keeps its names. */
    bool is_orphans, is_at_files;
    struct ids found; /* the clusters that look like a folder's */
    size_t next_found;
};

static bool claim_cluster(struct fat *own, const struct fat_folder *folder, uint32_t cluster)
{
    const uint32_t key[] = {cluster, folder->chain.is_deleted};
    uint32_t id = intern_add(&own->claimed, key, sizeof key);
    if (id == own->claims.count)
        ARRAY_PUSH(own->claims, (struct claim){folder->inode, folder->offset});
    return own->claims.items[id].inode == folder->inode && own->claims.items[id].offset == folder->offset;
}

/* These two return 0 at the end. */
static uint32_t next_of_folder(struct fat *own, struct fat_folder *folder)
{
    struct fat_volume *volume = &own->volume;
    uint32_t next = !folder->cluster              ? folder->chain.first
                    : folder->chain.is_contiguous ? folder->cluster + 1
                                                  : next_cluster(volume, folder->cluster);
    bool has_size = volume->is_exfat && folder->inode != FAT_ROOT_INODE;
    if (folder->offset >= folder->chain.size || (folder->cluster && next == END_OF_CHAIN && !has_size) ||
        (folder->chain.is_deleted && !is_free_cluster(volume, next)))
        return 0;
    if (!is_cluster(volume, next))
        folder->problem = "the folder cannot be read to its end: the file system has lost its blocks";
    else if (!claim_cluster(own, folder, next))
        folder->problem = "not searched: this folder is inside itself, or shares its blocks with another";
    else
        return next;
    return 0;
}

static uint32_t next_of_orphans(struct fat *own, struct fat_folder *folder)
{
    struct fat_volume *volume = &own->volume;
    struct medium *medium = volume->system.medium;
    uint8_t slot[FAT_SLOT];
    for (uint32_t cluster = MAX(folder->cluster + 1, FIRST_CLUSTER);
         !folder->is_at_files && is_cluster(volume, cluster) &&
         place_of_cluster(volume, cluster) < medium->disk->size;
         cluster++)
        if (is_free_cluster(volume, cluster) &&
            medium_read(medium, slot, sizeof slot, place_of_cluster(volume, cluster)) &&
            may_be_fat_slot(volume, slot)) {
            ARRAY_PUSH(folder->found, cluster);
            return cluster;
        }
    folder->is_at_files = true;
    return folder->next_found < folder->found.count ? folder->found.items[folder->next_found++] : 0;
}

static bool enter_cluster(struct fat *own, struct fat_folder *folder)
{
    if (!folder->has_ended)
        folder->cluster = (folder->is_orphans ? next_of_orphans : next_of_folder)(own, folder);
    if (!folder->cluster) {
        folder->has_ended = true;
        return false;
    }
    folder->slots.place = place_of_cluster(&own->volume, folder->cluster);
    folder->end = folder->slots.place + own->volume.cluster_size;
    folder->offset += own->volume.cluster_size;
    return true;
}

static const uint8_t *peek_slot(struct fat_slots *slots)
{
    struct fat_folder *folder = (struct fat_folder *)slots;
    struct medium *medium = slots->volume->system.medium;
    while (slots->place < folder->end || enter_cluster((struct fat *)slots->volume, folder)) {
        if (slots->place >= folder->buffered.start && slots->place < folder->buffered.end)
            return folder->buffer + (slots->place - folder->buffered.start);
        size_t size = (size_t)MIN(sizeof folder->buffer, folder->end - slots->place);
        bool is_read = medium_read(medium, folder->buffer, size, slots->place);
        folder->buffered = (struct extent){slots->place, slots->place + (is_read ? size : 0)};
        if (!is_read) {
            folder->problem = "a part of the folder cannot be read";
            folder->has_ended = slots->place >= medium->disk->size;
            folder->cluster = folder->has_ended ? 0 : folder->cluster;
            slots->place = folder->has_ended ? folder->end : slots->place + size;
        }
    }
    return NULL;
}

static bool is_at_fixed_root(const struct fat *own)
{
    return own->file.inode == FAT_ROOT_INODE && !own->volume.root_cluster;
}

/* Only exFAT gives a folder's size, and not the root's. Of a deleted FAT folder, one cluster is known. */
static struct fat_chain chain_of_folder(const struct fat *own)
{
    struct fat_chain chain = own->file.chain;
    chain.size = own->volume.is_exfat ? MIN(chain.size, LARGEST_EXFAT_FOLDER)
                 : chain.is_deleted   ? own->volume.cluster_size
                                      : LARGEST_FAT_FOLDER;
    return chain;
}

static void *open_folder(struct file_system *system, struct error *error)
{
    (void)error;
    struct fat *own = (struct fat *)system;
    struct fat_folder *folder = allocate(1, sizeof *folder);
    folder->chain = chain_of_folder(own);
    folder->chain.size = own->volume.is_exfat ? folder->chain.size : UINT64_MAX;
    folder->inode = own->file.inode;
    folder->lacks_orphans = folder->inode == FAT_ROOT_INODE;
    folder->is_orphans = own->is_at_orphans;
    folder->slots = (struct fat_slots){.peek = peek_slot,
                                       .volume = &own->volume,
                                       .is_deleted = folder->chain.is_deleted,
                                       .has_short_names = folder->is_orphans};
    if (is_at_fixed_root(own)) {
        folder->slots.place = own->volume.data_start;
        folder->end = own->volume.clusters_start;
        folder->has_ended = true;
    }
    return folder;
}

static void close_folder(void *opaque)
{
    struct fat_folder *folder = opaque;
    free(folder->found.items);
    free(folder);
}

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    struct fat *own = (struct fat *)system;
    own->is_at_orphans = false;
    own->file = (struct fat_file){.inode = FAT_ROOT_INODE,
                                  .chain = {.first = own->volume.root_cluster, .size = LARGEST_EXFAT_FOLDER},
                                  .is_folder = true};
    *entry = (struct fs_entry){
        .name = "", .kind = ENTRY_FOLDER, .is_in_use = true, .metadata.inode = FAT_ROOT_INODE};
}

static bool is_orphan_in_turn(struct fat *own, const struct fat_folder *folder)
{
    const uint32_t key[] = {folder->cluster, true};
    return own->file.is_folder != folder->is_at_files && intern_find(&own->claimed, key, sizeof key) == NO_ID;
}

/* After its files, a folder tells of any damage, and the root lists the orphans. */
static bool read_last_entries(struct fat *own, struct fat_folder *folder, struct fs_entry *entry)
{
    const char *problem =
        folder->slots.is_damaged ? "some of the folder's entries are damaged" : folder->problem;
    own->file = (struct fat_file){.chain.is_deleted = true};
    folder->slots.is_damaged = false;
    folder->problem = NULL;
    if (problem) {
        *entry = (struct fs_entry){.name = "", .kind = ENTRY_UNREADABLE};
        error_set(&entry->problem, "%s", problem);
        return true;
    }
    *entry = (struct fs_entry){
        .name = "$OrphanFiles", .kind = ENTRY_ORPHANS, .is_deleted = true, .is_bookkeeping = true};
    own->is_at_orphans = folder->lacks_orphans;
    folder->lacks_orphans = false;
    return own->is_at_orphans;
}

static void take_file(const struct fat *own, struct fs_entry *entry)
{
    *entry = (struct fs_entry){.name = own->file.name,
                               .kind = own->file.is_folder ? ENTRY_FOLDER : ENTRY_FILE,
                               .is_deleted = own->file.chain.is_deleted,
                               .is_in_use = !own->file.chain.is_deleted,
                               .is_bookkeeping = own->file.is_bookkeeping,
                               .metadata = metadata_of_fat_file(&own->file)};
}

static bool read_entry(struct file_system *system, void *opaque, struct fs_entry *entry)
{
    struct fat *own = (struct fat *)system;
    struct fat_folder *folder = opaque;
    own->is_at_orphans = false;
    do {
        if (folder->owes_skimmed)
            own->file = folder->skimmed;
        else if (!read_fat_file(&folder->slots, &own->file))
            return read_last_entries(own, folder, entry);
        folder->owes_skimmed = false;
    } while (folder->is_orphans && !is_orphan_in_turn(own, folder));
    take_file(own, entry);
    return true;
}

/* Whether read_inode can make the same file of its slots alone. In exFAT those are two, and the second may be
 * in another cluster. */
static bool stands_alone(const struct fat_volume *volume, const struct fat_file *file)
{
    uint64_t end = place_of_fat_inode(volume, file->inode) + FAT_SLOT;
    return !file->chain.is_deleted && !file->is_bookkeeping &&
           (!volume->is_exfat || (end - volume->clusters_start) % volume->cluster_size != 0);
}

/* It stops at a subfolder, so that clusters are claimed in the order of the walk. */
static enum skim_result skim_name(struct file_system *system, void *opaque, struct fs_name *name)
{
    struct fat_folder *folder = opaque;
    const struct fat_file *file = &folder->skimmed;
    if (folder->owes_skimmed || !read_fat_file(&folder->slots, &folder->skimmed))
        return SKIM_NEEDS_READING;
    folder->owes_skimmed = file->is_folder || !stands_alone((struct fat_volume *)system, file);
    *name = (struct fs_name){.text = file->name, .inode.number = file->inode, .kind = ENTRY_FILE};
    return folder->owes_skimmed ? SKIM_NEEDS_READING : SKIM_NAME;
}

/* One file's slots, without its name. */
struct lone_slots {
    struct fat_slots slots;
    struct extent extent;
    uint8_t bytes[2 * FAT_SLOT];
};

static const uint8_t *peek_lone_slot(struct fat_slots *slots)
{
    struct lone_slots *own = (struct lone_slots *)slots;
    return slots->place < own->extent.end ? own->bytes + (slots->place - own->extent.start) : NULL;
}

static void read_inode(struct file_system *system, struct inode_address inode, struct fs_entry *entry)
{
    struct fat *own = (struct fat *)system;
    uint64_t place = place_of_fat_inode(&own->volume, inode.number);
    size_t size = own->volume.is_exfat ? 2 * FAT_SLOT : FAT_SLOT;
    struct lone_slots lone = {.slots = {.peek = peek_lone_slot, .volume = &own->volume, .place = place},
                              .extent = {place, place + size}};
    own->is_at_orphans = false;
    if (medium_read(system->medium, lone.bytes, size, place) && read_fat_file(&lone.slots, &own->file)) {
        take_file(own, entry);
        return;
    }
    *entry = (struct fs_entry){.name = "", .kind = ENTRY_UNREADABLE};
    error_set(&entry->problem, "its entry in the folder cannot be read");
}

static bool read_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct fat *own = (struct fat *)system;
    struct fat_volume *volume = &own->volume;
    struct runs *runs = &fork->runs;
    *fork = (struct fork){.is_table = own->file.is_folder,
                          .is_plain = true,
                          .size = own->file.chain.size,
                          .written = own->file.written,
                          .runs = {runs->items, 0, runs->capacity}};
    if (number > 0 || own->is_at_orphans)
        return false;
    if (own->file.is_folder) {
        if (is_at_fixed_root(own))
            runs_add(runs, (struct run){0, volume->clusters_start - volume->data_start, volume->data_start});
        else
            add_chain(volume, chain_of_folder(own), runs);
        fork->size = fork->written = runs_end(runs);
    } else if (fork->size > volume->cluster_count * volume->cluster_size) {
        fork->problem = "its size is impossible";
    } else {
        add_chain(volume, own->file.chain, runs);
        runs_add(runs,
                 (struct run){runs_end(runs), fork->size - MIN(fork->size, runs_end(runs)), LOST_BLOCKS});
    }
    return true;
}

static struct block_run blocks_at(struct file_system *system, uint64_t block)
{
    struct fat_volume *volume = (struct fat_volume *)system;
    uint64_t place = system->start + block * system->block_size;
    if (place < volume->clusters_start)
        return (struct block_run){.count = 1};
    uint64_t offset = place - volume->clusters_start, cluster = offset / volume->cluster_size + FIRST_CLUSTER;
    return (struct block_run){
        .is_free = !is_cluster(volume, cluster) || is_free_cluster(volume, (uint32_t)cluster),
        .count = MAX((volume->cluster_size - offset % volume->cluster_size) / system->block_size, 1)};
}

/* The root lists exFAT's bitmap. Without it, all clusters count as used. */
static void find_bitmap(struct fat *own)
{
    struct file_system *system = &own->volume.system;
    struct fork fork = {0};
    struct footprint footprint = {0};
    read_root(system, &(struct fs_entry){0});
    struct fat_folder *root = open_folder(system, NULL);
    while (!own->volume.bitmap.blob && read_fat_file(&root->slots, &own->file))
        if (own->file.is_active_bitmap && read_fork(system, 0, &fork) && !fork.problem)
            own->volume.bitmap.blob = content_by_runs(system, &fork, false, &footprint);
    if (!own->volume.bitmap.blob)
        system->warning = "its bitmap of free space is missing, so deleted files are searched only as bytes";
    close_folder(root);
    free(fork.runs.items);
    free(footprint.blocks.items);
    free(footprint.slack.items);
}

static void close_system(struct file_system *system)
{
    struct fat *own = (struct fat *)system;
    blob_release(own->volume.table.blob);
    blob_release(own->volume.bitmap.blob);
    intern_free(&own->claimed);
    free(own->claims.items);
    free(own);
}

struct file_system *open_fat(struct medium *medium, uint64_t start)
{
    struct fat *own = allocate(1, sizeof *own);
    own->volume.system = (struct file_system){.read_root = read_root,
                                              .open_folder = open_folder,
                                              .read_entry = read_entry,
                                              .skim_name = skim_name,
                                              .read_inode = read_inode,
                                              .close_folder = close_folder,
                                              .read_fork = read_fork,
                                              .blocks_at = blocks_at,
                                              .close = close_system,
                                              .medium = medium,
                                              .start = start};
    if (!read_fat_boot_sector(&own->volume)) {
        free(own);
        return NULL;
    }
    if (own->volume.is_exfat)
        find_bitmap(own);
    return &own->volume.system;
}
