#include "input/filesystem/read_ahead.h"

#include "base/tasks.h"

enum {
    FOLDERS_AHEAD = 8, /* tasks, for the subfolders of one folder */
    MOST_TASKS = 128,
    FOLDERS_OF_A_TASK = 8,
    BYTES_OF_A_TASK = 128 << 10, /* of listings */
    LARGEST_LISTED = 64 << 10,   /* of a folder's blocks */
    MOST_FETCHED = 1 << 20,      /* of a larger folder's */
    BYTES_SKIMMED = 16 << 10,    /* of a listing that the walk makes itself, at a time */
};

struct listed_name {
    struct inode_address inode;
    enum entry_kind kind;
    size_t text;             /* in the listing's */
    struct listing *listing; /* of a subfolder, or NULL */
};

/* Some of a folder's names, in order. */
struct listing {
    struct task task;
    struct spare_mounts *mounts; /* NULL unless it was posted as a task */
    struct inode_address inode;
    ARRAY(struct listed_name) names;
    struct bytes text;
    bool is_whole;
    bool has_only_names; /* the folder has no stream and no problem, so the walk need not read its inode */
    uint64_t number;     /* as in the folder's metadata */

    /* The walk's own. */
    size_t next, next_to_post;
    size_t posted_ahead; /* how many of the names from `next` on have tasks */
};

/* What a task may still take on. */
struct budget {
    size_t folders, bytes;
};

static size_t bytes_of(const struct listing *listing)
{
    return listing->names.count * sizeof *listing->names.items + listing->text.count;
}

static void clear(struct listing *listing)
{
    listing->names.count = listing->text.count = listing->next = listing->next_to_post = 0;
}

static enum skim_result skim(struct listing *listing, struct file_system *system, void *folder,
                             size_t most_bytes)
{
    enum { USUAL_NAMES = 16, USUAL_LENGTH = 16 };
    enum skim_result result = SKIM_NAME;
    ARRAY_RESERVE(listing->names, USUAL_NAMES);
    ARRAY_RESERVE(listing->text, (size_t)USUAL_NAMES * USUAL_LENGTH);
    for (struct fs_name name; bytes_of(listing) < most_bytes &&
                              (result = system->skim_name(system, folder, &name)) == SKIM_NAME;) {
        ARRAY_PUSH(listing->names,
                   (struct listed_name){.inode = name.inode, .kind = name.kind, .text = listing->text.count});
        bytes_append(&listing->text, name.text, strlen(name.text) + 1);
    }
    return result;
}

/* Reads a folder's blocks only so that the disk's cache has them. The walk meets any fault again. */
static void fetch_blocks(struct blob *disk, const struct runs *runs)
{
    uint8_t room[16 << 10];
    uint64_t left = MOST_FETCHED;
    for (size_t i = 0; i < runs->count; i++) {
        struct run run = runs->items[i];
        for (uint64_t at = 0, size;
             at < run.length && left > 0 && run.place < disk->size - MIN(disk->size, at);
             at += size, left -= size) {
            size = MIN(MIN(run.length - at, left), sizeof room);
            blob_peek(disk, room, (size_t)size, run.place + at);
        }
    }
}

/* Returns whether a task may list the folder at hand. If not, its blocks are fetched for the walk. */
static bool fetch_unless_listable(struct listing *listing, struct file_system *spare)
{
    struct fork fork = {0};
    bool is_listable = spare->lists_in_any_mount;
    for (unsigned number = 0; spare->read_fork(spare, number, &fork); number++) {
        listing->has_only_names &= fork.is_table;
        is_listable &= runs_end(&fork.runs) <= LARGEST_LISTED;
        if (!is_listable && fork.is_table)
            fetch_blocks(spare->medium->disk, &fork.runs);
    }
    free(fork.runs.items);
    return is_listable;
}

static void list_folder(struct listing *listing, struct file_system *spare, struct budget *budget)
{
    struct fs_entry entry = {.name = ""};
    spare->read_inode(spare, listing->inode, &entry);
    listing->has_only_names = !failed(&entry.problem);
    listing->number = entry.metadata.inode;
    void *folder = entry.kind == ENTRY_FOLDER && entry.is_in_use && fetch_unless_listable(listing, spare)
                       ? spare->open_folder(spare, &entry.problem)
                       : NULL;
    budget->folders--;
    if (!folder)
        return;
    listing->is_whole = skim(listing, spare, folder, budget->bytes) == SKIM_END;
    budget->bytes -= MIN(budget->bytes, bytes_of(listing));
    spare->close_folder(folder);
    if (!listing->is_whole)
        clear(listing);
}

static struct listing *new_listing(struct inode_address inode)
{
    struct listing *listing = allocate(1, sizeof *listing);
    listing->inode = inode;
    return listing;
}

/* Most folders are small, so a task goes on into the first subfolders. The walk will need those next. */
static void list_tree(struct listing *listing, struct file_system *spare, struct budget *budget)
{
    list_folder(listing, spare, budget);
    for (size_t i = 0; i < listing->names.count && budget->folders > 0 && budget->bytes > BYTES_OF_A_TASK / 2;
         i++) {
        struct listed_name *name = &listing->names.items[i];
        if (name->kind == ENTRY_FOLDER)
            list_tree(name->listing = new_listing(name->inode), spare, budget);
    }
}

static void run_listing(struct task *task)
{
    struct listing *listing = (struct listing *)task;
    struct file_system *spare = spare_mount_take(listing->mounts);
    if (!spare)
        return;
    pthread_mutex_lock(&spare->medium->lock);
    list_tree(listing, spare, &(struct budget){.folders = FOLDERS_OF_A_TASK, .bytes = BYTES_OF_A_TASK});
    pthread_mutex_unlock(&spare->medium->lock);
    spare_mount_return(listing->mounts, spare);
}

/* It may be NULL. */
static void free_listing(struct read_ahead *ahead, struct listing *listing)
{
    if (!listing)
        return;
    if (listing->mounts) {
        task_cancel(&listing->task);
        ahead->task_count--;
    }
    for (size_t i = listing->next; i < listing->names.count; i++)
        free_listing(ahead, listing->names.items[i].listing);
    free(listing->names.items);
    free(listing->text.items);
    free(listing);
}

/* The folder that the walk has just entered, if any, has the listing of the last name. */
static void follow_walk(struct read_ahead *ahead, const struct file_walk *walk)
{
    for (; ahead->open.count < walk->folders.count; ahead->coming = NULL) {
        struct listing *listing = ahead->coming ? ahead->coming : new_listing((struct inode_address){0});
        ARRAY_PUSH(ahead->open, listing);
    }
    free_listing(ahead, ahead->coming);
    ahead->coming = NULL;
}

static void give_name(struct read_ahead *ahead, struct listing *listing, struct file_walk *walk,
                      struct fs_name *name)
{
    const struct listed_name *listed = &listing->names.items[listing->next++];
    *name = (struct fs_name){.inode = listed->inode, .kind = listed->kind};
    file_walk_take_name(walk, (const char *)listing->text.items + listed->text);
    ahead->coming = listed->listing;
    listing->posted_ahead -= listed->listing && listed->listing->mounts;
}

enum walk_item read_ahead_next(struct read_ahead *ahead, struct file_walk *walk, struct fs_name *name)
{
    follow_walk(ahead, walk);
    while (walk->folders.count > 0) {
        const struct open_folder *folder = &walk->folders.items[walk->folders.count - 1];
        struct listing *listing = ahead->open.items[ahead->open.count - 1];
        if (listing->next == listing->names.count && !listing->is_whole && !folder->is_deleted) {
            clear(listing);
            skim(listing, walk->system, folder->folder, BYTES_SKIMMED);
        }
        if (listing->next < listing->names.count) {
            give_name(ahead, listing, walk, name);
            return WALK_HAS_NAME;
        }
        if (!listing->is_whole && file_walk_next_in_folder(walk))
            return WALK_HAS_ENTRY;
        file_walk_leave(walk);
        free_listing(ahead, ahead->open.items[--ahead->open.count]);
    }
    return WALK_HAS_ENDED;
}

static void post_listing(struct read_ahead *ahead, struct listing *listing, struct spare_mounts *mounts)
{
    listing->task.run = run_listing;
    listing->mounts = mounts;
    ahead->task_count++;
    task_post(&listing->task, false);
}

void read_ahead_prepare(struct read_ahead *ahead, struct file_walk *walk, struct spare_mounts *mounts)
{
    struct listing *listing = ahead->open.items[ahead->open.count - 1];
    for (listing->next_to_post = MAX(listing->next_to_post, listing->next);
         listing->next_to_post < listing->names.count && listing->posted_ahead < FOLDERS_AHEAD &&
         ahead->task_count < MOST_TASKS;
         listing->next_to_post++) {
        struct listed_name *name = &listing->names.items[listing->next_to_post];
        if (name->kind != ENTRY_FOLDER || name->listing)
            continue;
        post_listing(ahead, name->listing = new_listing(name->inode), mounts);
        listing->posted_ahead++;
    }
    if (ahead->coming && ahead->coming->mounts)
        task_finish(&ahead->coming->task);
    const struct listing *coming = ahead->coming;
    if (coming && coming->is_whole && coming->has_only_names && walk->system->opens_without_trace)
        file_walk_take_listed(walk, coming->number);
}

void read_ahead_end(struct read_ahead *ahead)
{
    free_listing(ahead, ahead->coming);
    while (ahead->open.count > 0)
        free_listing(ahead, ahead->open.items[--ahead->open.count]);
    free(ahead->open.items);
    *ahead = (struct read_ahead){0};
}
