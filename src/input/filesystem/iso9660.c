/* The trees of a disc, as one file system.
 *
 * A file is known by its extent. When a walk gets to the end of the main tree, all the trees are surveyed,
 * and each extent is given to the first tree that has it. So what is listed does not depend on which folders
 * the walk has entered.
 *
 * An image does not say where its sessions start, and a writer may overwrite the first one's descriptors with
 * the last one's. So the survey looks for roots in the sectors that no known tree accounts for. */
#include "input/filesystem/iso9660.h"

#include <inttypes.h>
#include <stdio.h>

#include "input/filesystem/file_walk.h"
#include "input/filesystem/iso9660_tree.h"

enum {
    FIRST_DESCRIPTOR = 16,
    MOST_DESCRIPTORS = 64,
    MOST_TREES = 1024,      /* a CD has at most 99 sessions, and a DVD+R 153 */
    WIDEST_GAP = 128 << 20, /* between sessions: 23 MB on a CD, and about 100 MB on a DVD-R */
    SCANNED_BYTES = 256 << 10,
};

struct tree {
    struct disc_root root;
    bool has_descriptor;
    bool is_listed; /* it has a file that no earlier tree has, or damage that may hide one */
    struct file_system *system;
};

struct disc {
    struct file_system system;
    ARRAY(struct tree) trees; /* the main one is first */
    bool is_surveyed;
    struct intern listed; /* the entries to list in the other trees, each as a tree's number and an inode */
    struct extents tables;
    bool tables_are_ordered;

    /* The entry at hand. */
    size_t tree;
    bool is_main_root;
    char name[32];
};

struct disc_folder {
    struct file_system *system;
    void *listing;
    size_t tree;
    size_t next_tree; /* to list after the main root's own entries; 0 in any other folder */
};

struct disc_survey {
    struct disc *disc;
    struct intern seen; /* the extents of folders and files */
    struct extents taken;
    struct fork fork;
};

static int compare_trees(const void *left, const void *right)
{
    const struct disc_root *a = left, *b = right;
    return a->naming != b->naming ? (int)b->naming - (int)a->naming : compare_uint64(&a->place, &b->place);
}

static void add_tree(struct disc *own, struct disc_root root, bool has_descriptor)
{
    if (root.naming == NO_TREE || own->trees.count > MOST_TREES)
        return;
    for (size_t i = 0; i < own->trees.count; i++)
        if (own->trees.items[i].root.place == root.place && own->trees.items[i].root.naming >= root.naming)
            return;
    ARRAY_PUSH(own->trees,
               (struct tree){.root = root,
                             .has_descriptor = has_descriptor,
                             .system = open_disc_tree(own->system.medium, own->system.start, root)});
}

static void add_runs(struct extents *extents, const struct runs *runs)
{
    for (const struct run *run = runs->items; run && run < runs->items + runs->count; run++)
        if (run->place != LOST_BLOCKS)
            extents_add(extents, (struct extent){run->place, run->place + run->length});
}

/* Returns whether the entry at hand has an extent that no entry has had. A folder's size is left out, so that
 * it is read only once. */
static bool take_extent(struct disc_survey *own, struct file_system *tree, const struct fs_entry *entry)
{
    const struct runs *runs = &own->fork.runs;
    tree->read_fork(tree, 0, &own->fork);
    if (entry->kind == ENTRY_FILE && runs->count == 0)
        return false;
    bool is_folder = entry->kind == ENTRY_FOLDER;
    const uint64_t key[] = {is_folder ? entry->metadata.inode : runs->items->place,
                            is_folder ? 0 : own->fork.size};
    size_t known = intern_count(&own->seen);
    if (intern_add(&own->seen, key, sizeof key) < known)
        return false;
    add_runs(&own->taken, runs);
    if (is_folder)
        add_runs(&own->disc->tables, runs);
    return true;
}

static void survey_tree(struct disc_survey *own, size_t number)
{
    struct tree *tree = &own->disc->trees.items[number];
    struct file_walk walk = {0};
    for (file_walk_begin(&walk, tree->system, ""); file_walk_next(&walk);) {
        const struct fs_entry *entry = &walk.entry;
        const uint64_t key[] = {number, entry->metadata.inode};
        tree->is_listed |= entry->kind == ENTRY_UNREADABLE;
        if ((entry->kind != ENTRY_FILE && entry->kind != ENTRY_FOLDER) ||
            !take_extent(own, tree->system, entry))
            continue;
        if (number > 0)
            intern_add(&own->disc->listed, key, sizeof key);
        tree->is_listed |= entry->kind == ENTRY_FILE || !file_walk_enter(&walk, false, &(struct error){0});
    }
    file_walk_end(&walk);
}

static void find_roots(struct disc *own, struct extent gap)
{
    struct blob *disk = own->system.medium->disk;
    uint8_t *sectors = allocate(SCANNED_BYTES, 1);
    uint64_t start = own->system.start;
    for (uint64_t place = start + ROUND_UP(gap.start - start, DISC_SECTOR); place < gap.end;
         place += SCANNED_BYTES) {
        size_t length = blob_peek(disk, sectors, MIN(SCANNED_BYTES, gap.end - place), place).length;
        for (size_t at = 0; at + DISC_SECTOR <= length; at += DISC_SECTOR)
            add_tree(own, root_by_sector(&own->system, sectors + at, place + at), false);
    }
    free(sectors);
}

/* Each round surveys the trees that the last one found, and then scans on to a gap's width past their files.
 */
static void survey_disc(struct disc *own)
{
    struct disc_survey survey = {.disc = own};
    struct extent scanned = {own->system.start, own->system.start};
    uint64_t end = own->system.start + own->system.block_count * own->system.block_size;
    for (size_t done = 0; done < own->trees.count;) {
        struct extents gaps = {0};
        for (; done < own->trees.count; done++)
            survey_tree(&survey, done);
        extents_order(&survey.taken);
        end = MAX(end, survey.taken.count > 0 ? survey.taken.items[survey.taken.count - 1].end : 0);
        scanned = (struct extent){scanned.end, MIN(end + WIDEST_GAP, own->system.medium->disk->size)};
        extents_add_gaps(&gaps, scanned, &survey.taken);
        for (size_t i = 0; i < gaps.count; i++)
            find_roots(own, gaps.items[i]);
        sort(own->trees.items + done, own->trees.count - done, sizeof *own->trees.items, compare_trees);
        free(gaps.items);
    }
    own->is_surveyed = true;
    own->tables_are_ordered = false;
    intern_free(&survey.seen);
    free(survey.taken.items);
    free(survey.fork.runs.items);
}

static struct file_system *tree_at_hand(struct file_system *system)
{
    struct disc *own = (struct disc *)system;
    return own->trees.items[own->tree].system;
}

static void read_root_of(struct disc *own, size_t number, struct fs_entry *entry)
{
    struct file_system *tree = own->trees.items[number].system;
    own->tree = number;
    own->is_main_root = number == 0;
    tree->read_root(tree, entry);
}

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    read_root_of((struct disc *)system, 0, entry);
}

static bool read_next_tree(struct disc *own, struct disc_folder *root, struct fs_entry *entry)
{
    static const char *const names[] = {[SHORT_NAMES] = "$Primary",
                                        [LONG_NAMES] = "$ISO1999",
                                        [JOLIET] = "$Joliet",
                                        [ROCK_RIDGE] = "$RockRidge"};
    if (!own->is_surveyed)
        survey_disc(own);
    while (root->next_tree < MIN(own->trees.count, MOST_TREES) &&
           !own->trees.items[root->next_tree].is_listed)
        root->next_tree++;
    if (root->next_tree == own->trees.count)
        return false;
    const struct tree *tree = &own->trees.items[root->next_tree];
    read_root_of(own, root->next_tree, entry);
    snprintf(own->name, sizeof own->name, "$Session-%" PRIu64,
             (tree->root.place - own->system.start) / tree->root.block_size);
    entry->name = tree->has_descriptor ? names[tree->root.naming] : own->name;
    if (root->next_tree++ == MOST_TREES)
        (void)REFUSE(&entry->problem, REASON_LIMIT,
                     "the disc has too many sessions, so any after this are searched as bytes");
    return true;
}

static bool read_entry(struct file_system *system, void *opaque, struct fs_entry *entry)
{
    struct disc *own = (struct disc *)system;
    struct disc_folder *folder = opaque;
    own->tree = folder->tree;
    own->is_main_root = false;
    while (folder->system->read_entry(folder->system, folder->listing, entry)) {
        const uint64_t key[] = {folder->tree, entry->metadata.inode};
        if (folder->tree == 0 || entry->kind == ENTRY_UNREADABLE ||
            intern_find(&own->listed, key, sizeof key) != NO_ID)
            return true;
    }
    return folder->next_tree > 0 && read_next_tree(own, folder, entry);
}

static void *open_folder(struct file_system *system, struct error *error)
{
    struct disc *own = (struct disc *)system;
    struct file_system *tree = tree_at_hand(system);
    struct disc_folder folder = {.system = tree,
                                 .listing = tree->open_folder(tree, error),
                                 .tree = own->tree,
                                 .next_tree = own->is_main_root};
    return folder.listing ? memcpy(allocate(1, sizeof folder), &folder, sizeof folder) : NULL;
}

static void close_folder(void *opaque)
{
    struct disc_folder *folder = opaque;
    folder->system->close_folder(folder->listing);
    free(folder);
}

static bool read_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct file_system *tree = tree_at_hand(system);
    return tree->read_fork(tree, number, fork);
}

/* A disc has no record of free blocks. Those of the surveyed folders are known to be in use. */
static struct block_run blocks_at(struct file_system *system, uint64_t block)
{
    struct disc *own = (struct disc *)system;
    uint64_t place = system->start + block * system->block_size;
    if (!own->tables_are_ordered)
        extents_order(&own->tables);
    own->tables_are_ordered = true;
    size_t next = extents_find(&own->tables, place);
    return (struct block_run){.is_free = next == own->tables.count || own->tables.items[next].start > place,
                              .count = 1};
}

static void close_disc(struct file_system *system)
{
    struct disc *own = (struct disc *)system;
    for (size_t i = 0; i < own->trees.count; i++)
        own->trees.items[i].system->close(own->trees.items[i].system);
    intern_free(&own->listed);
    free(own->trees.items);
    free(own->tables.items);
    free(own);
}

/* UDF announces itself after the last of ISO 9660's descriptors. */
static void read_descriptors(struct disc *own)
{
    struct medium *medium = own->system.medium;
    uint8_t descriptor[DISC_SECTOR] = {0};
    uint64_t first = own->system.start + (uint64_t)FIRST_DESCRIPTOR * DISC_SECTOR, place = first,
             end = first + (uint64_t)MOST_DESCRIPTORS * DISC_SECTOR;
    for (; descriptor[0] != LAST_DESCRIPTOR && place < end &&
           medium_read(medium, descriptor, DISC_SECTOR, place) && memcmp(descriptor + 1, "CD001", 5) == 0;
         place += DISC_SECTOR)
        if (descriptor[0] == PRIMARY_DESCRIPTOR || descriptor[0] == SUPPLEMENTARY_DESCRIPTOR)
            add_tree(own, root_by_descriptor(medium, own->system.start, descriptor), true);
    extents_add(&own->tables, (struct extent){first, place});
    for (; own->trees.count > 0 && place < end; place += DISC_SECTOR) {
        struct text head = blob_peek(medium->disk, descriptor, DISC_SECTOR, place);
        if (starts_with(head, "\0NSR0", 5))
            own->system.warning =
                "its UDF tree is not read, so a file that only UDF lists is searched as bytes";
        else if (!starts_with(head, "\0BEA01", 6) && !starts_with(text_after(head, 1), "CD001", 5))
            break;
    }
}

struct file_system *open_iso9660(struct medium *medium, uint64_t start)
{
    struct disc *own = allocate(1, sizeof *own);
    own->system = (struct file_system){.read_root = read_root,
                                       .open_folder = open_folder,
                                       .read_entry = read_entry,
                                       .close_folder = close_folder,
                                       .read_fork = read_fork,
                                       .blocks_at = blocks_at,
                                       .close = close_disc,
                                       .medium = medium,
                                       .start = start};
    read_descriptors(own);
    if (own->trees.count == 0) {
        close_disc(&own->system);
        return NULL;
    }
    sort(own->trees.items, own->trees.count, sizeof *own->trees.items, compare_trees);
    own->system.block_size = own->trees.items->root.block_size;
    own->system.block_count = own->trees.items->root.block_count;
    return &own->system;
}
