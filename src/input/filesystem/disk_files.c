/* Goes through a disk's partitions, and lists the folders of each. All members pass through a queue of
 * batches (file_batch.h), so the listing runs a fixed distance ahead, whatever the number of threads. */
#include "input/filesystem/disk_files.h"

#include "input/disk_cache.h"
#include "input/filesystem/disk_rest.h"
#include "input/filesystem/file_batch.h"
#include "input/filesystem/file_lookup.h"
#include "input/filesystem/read_ahead.h"
#include "input/image/image.h"

enum {
    BATCHES_AHEAD = 8,
    NODES_AHEAD = 4,
    FEWEST_FOR_BATCHES = 256, /* entries; a smaller file system is not worth a spare mount */
    FEWEST_JOINED = 1 << 16,
    MOST_INLINE = 1 << 18, /* extents; each cuts the metadata into more regions, which take memory */
};

struct disk_files {
    struct container container;
    struct disk_layout *layout;
    struct visitor lister;
    struct siblings *old_siblings; /* to be released once the lock is let go */
    size_t next_partition, next_volume;
    struct partition *partition; /* NULL between two */
    size_t volume_count;         /* if that is an APFS container */
    bool has_told;               /* of a file system, or of why there is none */
    uint64_t entry_count;        /* of the file system at hand, so far */
    size_t covered_in_order; /* how many extents the partition's files covered when those were last joined */
    size_t inline_in_order;  /* the same for the lister's covered_inline */
    struct read_ahead ahead;
    struct fs_name name; /* the last that the walk has come to */

    struct file_batch batches[BATCHES_AHEAD];
    size_t posted, merged; /* how many batches have been */
    size_t files_end;      /* the number after that of the last batch that has files */
    bool awaits_batches;   /* the listing goes on once all are merged */
    struct spare_mounts mounts;
    struct nodes ready;
    size_t next_ready;
};

/* The volumes of an APFS container are told apart by their names, if there are several. */
static void enter_system(struct disk_files *own, struct file_system *system, const char *volume)
{
    char *prefix = format_string("%s:%s%s", own->partition->name, volume ? "/" : "", volume ? volume : "");
    file_walk_begin(&own->lister.walk, system, prefix);
    recordings_free(&own->lister.recordings);
    own->covered_in_order = own->entry_count = 0;
    own->old_siblings = own->lister.plan.siblings;
    own->lister.plan.siblings = system ? siblings_in(system, strchr(prefix, ':') + 1) : NULL;
    if (system)
        add_system_warnings(own->partition, system, own->lister.plan.node, &own->lister.members);
    else
        visitor_add_problem(&own->lister, &(struct error){.message = "the volume is encrypted or damaged",
                                                          .reason = REASON_ENCRYPTED});
    free(prefix);
}

static bool is_pool(const struct partition *partition)
{
    return partition->kind && strcmp(partition->kind->name, "APFS") == 0;
}

static bool may_hold_request(const struct disk_files *own)
{
    size_t length = strlen(own->partition->name);
    return !own->lister.plan.requested ||
           (strncmp(own->lister.plan.requested, own->partition->name, length) == 0 &&
            own->lister.plan.requested[length] == ':');
}

static void enter_partition(struct disk_files *own)
{
    struct partition *partition = own->partition;
    struct file_systems *systems = partition->disk->systems;
    add_disk_notes(partition->disk, own->lister.plan.node, &own->lister.members);
    own->next_volume = systems->pool_volumes.count;
    if (!system_of(partition) && is_pool(partition))
        open_pool(systems->image, partition->start, &systems->pool_volumes);
    own->volume_count = systems->pool_volumes.count - own->next_volume;
    own->has_told |= !partition->is_opened && !partition->is_remainder;
    if (partition->system || partition->is_opened || own->volume_count > 0)
        add_partition_warnings(partition, own->lister.plan.node, &own->lister.members);
    else if (!partition->is_remainder)
        add_unread_partition(partition, own->lister.plan.wants_rest, own->lister.plan.node,
                             &own->lister.members);
    if (partition->system && may_hold_request(own))
        enter_system(own, partition->system, NULL);
}

/* The orphans are the deleted inodes that no name has led to, so they wait for all the names. */
static void take_entry(struct disk_files *own)
{
    own->entry_count++;
    own->awaits_batches = own->lister.walk.entry.kind == ENTRY_ORPHANS;
    visit_entry(&own->lister);
    visitor_find_recordings(&own->lister, &own->lister);
}

/* The medium is not locked. A search for one member enters too few folders to list any ahead. */
static void take_name(struct disk_files *own, struct medium *medium)
{
    if (own->name.kind == ENTRY_FILE) {
        batch_add(&own->batches[own->posted % BATCHES_AHEAD], &own->lister, own->name.inode);
        own->files_end = own->posted + 1;
        return;
    }
    if (!own->lister.plan.requested)
        read_ahead_prepare(&own->ahead, &own->lister.walk, &own->mounts);
    pthread_mutex_lock(&medium->lock);
    if (!own->lister.walk.is_listed)
        file_walk_read(&own->lister.walk, own->name.inode);
    take_entry(own);
    pthread_mutex_unlock(&medium->lock);
}

/* Snapshots cover the same blocks over and over, so a list is joined up whenever it has doubled. */
static void join_if_doubled(struct extents *extents, size_t *count_in_order)
{
    if (extents->count > 2 * *count_in_order + FEWEST_JOINED) {
        extents_order(extents);
        *count_in_order = extents->count;
    }
}

static void move_extents(struct extents *to, struct extents *from)
{
    for (size_t i = 0; i < from->count; i++)
        extents_add(to, from->items[i]);
    from->count = 0;
}

/* Inline data that is left out here is searched once more, as metadata. */
static void cover_partition(struct disk_files *own)
{
    struct extents *inline_data = &own->lister.covered_inline;
    move_extents(&own->partition->covered, &own->lister.covered);
    join_if_doubled(&own->partition->covered, &own->covered_in_order);
    if (own->inline_in_order >= MOST_INLINE)
        inline_data->count = own->inline_in_order;
    else
        join_if_doubled(inline_data, &own->inline_in_order);
}

static enum walk_item next_item(struct disk_files *own)
{
    struct file_walk *walk = &own->lister.walk;
    if (own->entry_count >= FEWEST_FOR_BATCHES && walk->system->skim_name)
        return read_ahead_next(&own->ahead, walk, &own->name);
    return file_walk_next(walk) ? WALK_HAS_ENTRY : WALK_HAS_ENDED;
}

/* For when the walk has ended. Returns false at the partition's end. */
static bool end_system(struct disk_files *own)
{
    const struct pool_volumes *volumes = &own->partition->disk->systems->pool_volumes;
    if (own->merged < own->files_end) {
        own->awaits_batches = true;
    } else if (own->next_volume < volumes->count) {
        const struct pool_volume *volume = &volumes->items[own->next_volume++];
        enter_system(own, volume->system, own->volume_count > 1 ? volume->name : NULL);
    } else {
        file_walk_end(&own->lister.walk);
        move_extents(&own->partition->covered, &own->lister.covered_inline);
        own->inline_in_order = own->entry_count = 0;
        if (own->lister.plan.wants_rest)
            add_rest_of_partition(own->partition, own->volume_count > 0, own->lister.plan.node,
                                  &own->lister.members);
        return false;
    }
    return true;
}

static void leave_partition(struct disk_files *own)
{
    visitor_expect(&own->lister);
    read_ahead_end(&own->ahead);
    spare_mounts_release(&own->mounts);
    siblings_release(own->lister.plan.siblings);
    own->lister.plan.siblings = NULL;
    if (own->partition->is_remainder)
        disk_unmount(own->partition->disk);
    own->partition = NULL;
    if (own->next_partition == own->layout->partitions.count && !own->has_told)
        ARRAY_PUSH(own->lister.members,
                   node_of_note(own->lister.plan.node, SEVERITY_WARNING, REASON_UNSUPPORTED, NO_FILE_SYSTEM));
}

static void begin_partition(struct disk_files *own)
{
    own->mounts.partition = own->lister.plan.partition = own->partition =
        own->layout->partitions.items[own->next_partition++];
    struct medium *medium = &own->partition->disk->systems->medium;
    pthread_mutex_lock(&medium->lock);
    enter_partition(own);
    pthread_mutex_unlock(&medium->lock);
    if (own->lister.walk.system)
        spare_mounts_survey(&own->mounts);
}

static void step(struct disk_files *own)
{
    bool goes_on = true;
    if (!own->partition)
        begin_partition(own);
    struct medium *medium = &own->partition->disk->systems->medium;
    cover_partition(own);
    pthread_mutex_lock(&medium->lock);
    enum walk_item item = next_item(own);
    if (item == WALK_HAS_ENTRY)
        take_entry(own);
    else if (item == WALK_HAS_ENDED)
        goes_on = end_system(own);
    pthread_mutex_unlock(&medium->lock);
    if (item == WALK_HAS_NAME)
        take_name(own, medium);
    siblings_release(own->old_siblings);
    own->old_siblings = NULL;
    if (!goes_on)
        leave_partition(own);
}

static bool can_list(const struct disk_files *own)
{
    return !own->awaits_batches && (own->partition || own->next_partition < own->layout->partitions.count);
}

/* To be further ahead than one batch is of use only if there are files for tasks. */
static void list_ahead(struct disk_files *own)
{
    own->awaits_batches &= own->merged < own->posted;
    while (can_list(own) && own->posted - own->merged < (own->merged < own->files_end ? BATCHES_AHEAD : 1)) {
        struct file_batch *batch = &own->batches[own->posted % BATCHES_AHEAD];
        while (can_list(own) && batch->files.count + own->lister.members.count < BATCH_SIZE)
            step(own);
        if (own->partition)
            visitor_expect(&own->lister);
        batch_post(batch, &own->lister, &own->mounts);
        own->posted++;
    }
}

/* Another core made it, and to wait for its memory was a fifth of the work that is serial. */
static void prefetch_node(const struct node *node)
{
    enum { CACHE_LINE = 64 };
    for (size_t at = 0; at < sizeof *node; at += CACHE_LINE)
        __builtin_prefetch((const char *)node + at, 1);
}

static struct node *next_on_disk(struct container *container, struct error *error)
{
    (void)error;
    struct disk_files *own = (struct disk_files *)container;
    while (own->next_ready == own->ready.count) {
        own->ready.count = own->next_ready = 0;
        list_ahead(own);
        if (own->merged == own->posted)
            return NULL;
        batch_merge(&own->batches[own->merged++ % BATCHES_AHEAD], &own->lister, &own->ready);
    }
    if (own->ready.count - own->next_ready > NODES_AHEAD)
        prefetch_node(own->ready.items[own->next_ready + NODES_AHEAD]);
    return own->ready.items[own->next_ready++];
}

static void close_disk(struct container *container)
{
    struct disk_files *own = (struct disk_files *)container;
    for (; own->merged < own->posted; own->merged++)
        batch_cancel(&own->batches[own->merged % BATCHES_AHEAD]);
    read_ahead_end(&own->ahead);
    spare_mounts_release(&own->mounts);
    nodes_free(&own->ready, own->next_ready);
    siblings_release(own->lister.plan.siblings);
    if (own->partition) {
        pthread_mutex_lock(&own->partition->disk->systems->medium.lock);
        file_walk_end(&own->lister.walk);
        pthread_mutex_unlock(&own->partition->disk->systems->medium.lock);
    }
    visitor_free(&own->lister);
    disk_layout_close(own->layout);
    free(own);
}

/* To find one file, only the folders on its path need be read. */
static bool may_want_rest(const struct globs *files, const char *requested)
{
    for (size_t i = 0; i < files->count; i++)
        if (files->items[i].includes)
            return false;
    const char *in_file = requested ? strstr(requested, ":/") : NULL;
    return !in_file || in_file > strchrnul(requested, '{') || strstr(requested, " (");
}

/* Or a volume that would have one, but for a library or a password. */
static bool has_file_system(struct disk_layout *layout)
{
    for (size_t i = 0; i < layout->partitions.count; i++) {
        struct partition *partition = layout->partitions.items[i];
        if (system_of(partition) || partition->is_opened || is_pool(partition) ||
            (failed(&partition->refusal) &&
             (partition->refusal.reason != REASON_DAMAGED || (partition->kind && partition->kind->mount))))
            return true;
    }
    return false;
}

/* A disk that is not compressed gains from a cache too. In raw bytes, slack is read with its context, which
 * is its file and the neighbours. And metadata is read in small pieces, and more than once. */
static struct disk_layout *open_layout(struct node *node)
{
    struct blob *disk = disk_with_cache(blob_hold(node->blob), node->options->is_raw);
    struct disk_layout *layout = disk_layout_open(disk, &node->options->passwords, node->depth);
    blob_release(disk);
    return layout;
}

struct container *open_disk(struct node *node, const struct format *format, struct error *error)
{
    (void)format, (void)error;
    struct disk_files *own = allocate(1, sizeof *own);
    const char *requested = node->request == HOLDS_REQUESTED ? node->requested : NULL;
    *own = (struct disk_files){.container = {.next = next_on_disk, .close = close_disk},
                               .layout = open_layout(node),
                               .lister.plan = {.node = node,
                                               .requested = requested,
                                               .wants_rest = may_want_rest(node->options->files, requested)}};
    bool has_partitions = own->layout->partitions.count > 1; /* the last is the remainder */
    if (!node->parent || node->kind == NODE_DISK ? has_partitions : has_file_system(own->layout))
        return &own->container;
    close_disk(&own->container);
    return NULL;
}
