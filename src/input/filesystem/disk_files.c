#include "input/filesystem/disk_files.h"

#include "input/disk_cache.h"
#include "input/filesystem/disk_rest.h"
#include "input/filesystem/file_content.h"
#include "input/filesystem/file_lookup.h"
#include "input/filesystem/file_walk.h"
#include "input/image/image.h"

enum {
    FILES_AHEAD = 256,
    FEWEST_JOINED = 1 << 16,
    EXPECTED_OF_A_FILE = 128 << 10, /* the kernel reads on by itself from there */
};

struct disk_files {
    struct container container;
    struct node *node;
    struct disk_layout *layout;
    struct siblings *siblings;     /* of the file system at hand */
    struct siblings *old_siblings; /* to be released once the lock is let go */
    const char *requested;         /* the one member that is wanted, or NULL */
    bool wants_rest;               /* so even unwanted files are walked, to learn what they cover */
    size_t next_partition, next_volume;
    struct partition *partition; /* NULL between two */
    size_t volume_count;         /* if that is an APFS container */
    bool has_told;               /* of a file system, or of why there is none */
    struct file_walk walk;
    struct fork fork;
    struct footprint footprint;
    struct extents expected;
    struct recordings recordings; /* of the file system at hand */
    struct bytes key;
    size_t covered_in_order; /* how many extents the partition's files covered when those were last joined */
    struct nodes ready;
    size_t next_ready;
};

static const char *name_for_globs(struct disk_files *own)
{
    return strchr(bytes_string(&own->walk.path), ':') + 1;
}

/* The member for the path at hand. */
static struct node *add_member(struct disk_files *own, const char *remark, enum glob_rule rule)
{
    char *printed = format_string("%s%s", bytes_string(&own->walk.path), remark);
    struct node *member = node_create_member(own->node, printed, name_for_globs(own), rule);
    member->metadata = (struct metadata){.has_partition = true, .partition = own->partition->number};
    member->depth = own->partition->disk->depth + 1;
    ARRAY_PUSH(own->ready, member);
    free(printed);
    return member;
}

/* A partition that no table lists may have been overwritten in part, which is no error. */
static struct node *add_problem(struct disk_files *own, const struct error *problem)
{
    struct node *member = add_member(own, "", GLOBS_TAKE_IT);
    if (own->partition->is_lost)
        node_add_note(member, SEVERITY_WARNING, problem->reason, problem->message);
    else
        node_add_error(member, problem, WHOLE_INPUT);
    return member;
}

/* Gives the member that size, and the times of the entry at hand. */
static void describe(const struct disk_files *own, struct node *member, uint64_t size)
{
    member->metadata = own->walk.entry.metadata;
    member->metadata.has_partition = member->metadata.has_size = true;
    member->metadata.partition = own->partition->number;
    member->metadata.size = size;
}

static bool leads_to_request(struct disk_files *own)
{
    struct bytes printed = {0};
    bytes_append_printable(&printed, own->walk.path.items, own->walk.path.count);
    bool leads = starts_with(text_of(own->requested), bytes_string(&printed), printed.count);
    free(printed.items);
    return leads;
}

static void add_slack(struct disk_files *own)
{
    struct regions slack = {0};
    for (size_t i = 0; i < own->footprint.slack.count; i++) {
        struct region region = own->footprint.slack.items[i];
        if (region.extent.start < region.extent.end || own->node->options->is_raw)
            ARRAY_PUSH(slack, region);
    }
    if (slack.count == 0)
        return;
    sort(slack.items, slack.count, sizeof *slack.items, compare_uint64);
    struct node *member = add_member(own, " (slack)", GLOBS_TAKE_IT);
    member->kind = NODE_SLACK;
    member->blob = blob_hold(own->partition->disk->blob);
    member->regions = slack;
    member->has_noise = own->partition->disk->is_decrypted;
    describe(own, member, node_size(member));
}

/* What is printed for a file also depends on its own name, and on what the globs want of it. A part of an
 * image depends on the files beside it. Returns false if an earlier file had the same blocks. */
static bool find_recording(struct disk_files *own, struct node *member)
{
    const struct fork *fork = &own->fork;
    const char *name = strrchr(member->path, '/');
    if (fork->identity.length == 0 || fork->identity.length > fork->size / 2 || fork->warning || !name ||
        may_be_part(name, fork->size))
        return true;
    const int64_t about[] = {(int64_t)fork->identity.length, (int64_t)fork->runs.count,
                             member->metadata.modified, member->interest, node_most_interest(member)};
    own->key.count = 0;
    bytes_append(&own->key, about, sizeof about);
    bytes_append(&own->key, fork->identity.bytes, fork->identity.length);
    if (fork->runs.count > 0)
        bytes_append(&own->key, fork->runs.items, fork->runs.count * sizeof *fork->runs.items);
    bytes_append_string(&own->key, name);
    bool is_new;
    member->recording =
        recordings_find(&own->recordings, (struct text){own->key.items, own->key.count}, fork->size, &is_new);
    return is_new;
}

static void add_content(struct disk_files *own, struct blob *content)
{
    const struct fs_entry *entry = &own->walk.entry;
    const struct extents *blocks = &own->footprint.blocks;
    struct node *member = add_member(own, entry->is_deleted ? " (deleted)" : "", GLOBS_APPLY);
    member->blob = content;
    member->siblings = entry->is_deleted ? NULL : siblings_hold(own->siblings);
    member->is_recovered |= entry->is_deleted;
    describe(own, member, content->size);
    member->metadata.has_inode = true;
    if (own->fork.warning)
        node_add_note(member, SEVERITY_WARNING, own->fork.reason, own->fork.warning);
    if (!find_recording(own, member))
        return;
    if (blocks->count > 0)
        extents_add(&own->expected,
                    (struct extent){blocks->items->start,
                                    MIN(blocks->items->end, blocks->items->start + EXPECTED_OF_A_FILE)});
    if (own->wants_rest)
        add_slack(own);
}

/* Snapshots cover the same blocks over and over, so the list is joined up whenever it has doubled. */
static void cover_fork(struct disk_files *own)
{
    const struct fork *fork = &own->fork;
    struct extents *covered = &own->partition->covered;
    for (size_t i = 0; i < own->footprint.blocks.count; i++)
        extents_add(covered, own->footprint.blocks.items[i]);
    for (size_t i = 0; fork->fills_runs && i < fork->runs.count; i++)
        extents_add(covered, (struct extent){fork->runs.items[i].place,
                                             fork->runs.items[i].place + fork->runs.items[i].length});
    if (covered->count > 2 * own->covered_in_order + FEWEST_JOINED) {
        extents_order(covered);
        own->covered_in_order = covered->count;
    }
}

/* Damage to what was deleted, or to what is not wanted, is no error. */
static void add_fork(struct disk_files *own, bool is_wanted)
{
    struct file_system *system = own->walk.system;
    const struct fork *fork = &own->fork;
    bool is_deleted = own->walk.entry.is_deleted;
    struct error error = {0};
    struct blob *content = NULL;
    own->footprint.blocks.count = own->footprint.slack.count = 0;
    if (fork->problem)
        (void)REFUSE(&error, fork->reason, "%s", fork->problem);
    else if (fork->is_plain)
        content = content_by_runs(system, fork, is_deleted, &own->footprint);
    else if (is_wanted && (!is_deleted || fork->size > 0))
        content = system->open_fork(system, &error);
    if (own->wants_rest)
        cover_fork(own);
    if (failed(&error) && is_wanted && !is_deleted) {
        struct node *member = add_problem(own, &error);
        describe(own, member, fork->size);
        member->metadata.has_size = error.reason != REASON_DAMAGED; /* the size may be what is damaged */
    }
    if (content && is_wanted)
        add_content(own, content);
    else
        blob_release(content);
}

static bool is_wanted(struct disk_files *own)
{
    return !own->walk.is_unwanted &&
           globs_interest(own->node->options->files, name_for_globs(own), false) != WANTS_NOTHING &&
           (!own->requested || leads_to_request(own));
}

static void add_forks(struct disk_files *own)
{
    struct file_walk *walk = &own->walk;
    size_t length = walk->path.count;
    bool is_file_wanted = is_wanted(own);
    for (unsigned number = 0;
         (is_file_wanted || own->wants_rest) && walk->system->read_fork(walk->system, number, &own->fork);
         number++, walk->path.count = length) {
        if (own->fork.name)
            bytes_format(&walk->path, ":%s", own->fork.name);
        if (!own->fork.is_table)
            add_fork(own, own->fork.name ? is_wanted(own) : is_file_wanted);
    }
}

static void enter_folder(struct disk_files *own)
{
    struct file_walk *walk = &own->walk;
    struct error error = {0};
    bool is_unwanted = !walk->is_root && (walk->is_unwanted ||
                                          globs_exclude(own->node->options->folders, name_for_globs(own)) ||
                                          (own->requested && !leads_to_request(own)));
    if ((!is_unwanted || own->wants_rest) && !file_walk_enter(walk, is_unwanted, &error) && !is_unwanted &&
        !walk->entry.is_deleted)
        add_problem(own, &error);
}

/* An orphan has no name that a glob could take. */
static void visit(struct disk_files *own)
{
    const struct fs_entry *entry = &own->walk.entry;
    if (entry->is_bookkeeping)
        return;
    if (failed(&entry->problem) && !own->walk.is_unwanted)
        add_problem(own, &entry->problem);
    if (entry->kind == ENTRY_FILE || entry->kind == ENTRY_FOLDER)
        add_forks(own);
    if (entry->kind == ENTRY_FOLDER || (entry->kind == ENTRY_ORPHANS && own->wants_rest))
        enter_folder(own);
}

/* The volumes of an APFS container are told apart by their names, if there are several. */
static void enter_system(struct disk_files *own, struct file_system *system, const char *volume)
{
    char *prefix = format_string("%s:%s%s", own->partition->name, volume ? "/" : "", volume ? volume : "");
    file_walk_begin(&own->walk, system, prefix);
    recordings_free(&own->recordings);
    own->covered_in_order = 0;
    own->old_siblings = own->siblings;
    own->siblings = system ? siblings_in(system, strchr(prefix, ':') + 1) : NULL;
    if (system)
        add_system_warnings(own->partition, system, own->node, &own->ready);
    else
        add_problem(own, &(struct error){.message = "the volume is encrypted or damaged",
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
    return !own->requested ||
           (strncmp(own->requested, own->partition->name, length) == 0 && own->requested[length] == ':');
}

static void enter_partition(struct disk_files *own)
{
    struct partition *partition = own->partition;
    struct file_systems *systems = partition->disk->systems;
    add_disk_notes(partition->disk, own->node, &own->ready);
    own->next_volume = systems->pool_volumes.count;
    if (!system_of(partition) && is_pool(partition))
        open_pool(systems->image, partition->start, &systems->pool_volumes);
    own->volume_count = systems->pool_volumes.count - own->next_volume;
    own->has_told |= !partition->is_opened && !partition->is_remainder;
    if (partition->system || partition->is_opened || own->volume_count > 0)
        add_partition_warnings(partition, own->node, &own->ready);
    else if (!partition->is_remainder)
        add_unread_partition(partition, own->wants_rest, own->node, &own->ready);
    if (partition->system && may_hold_request(own))
        enter_system(own, partition->system, NULL);
}

/* Returns false at the partition's end. */
static bool step_in_partition(struct disk_files *own)
{
    const struct pool_volumes *volumes = &own->partition->disk->systems->pool_volumes;
    if (file_walk_next(&own->walk)) {
        visit(own);
    } else if (own->next_volume < volumes->count) {
        const struct pool_volume *volume = &volumes->items[own->next_volume++];
        enter_system(own, volume->system, own->volume_count > 1 ? volume->name : NULL);
    } else {
        file_walk_end(&own->walk);
        if (own->wants_rest)
            add_rest_of_partition(own->partition, own->volume_count > 0, own->node, &own->ready);
        return false;
    }
    return true;
}

static void expect_files(struct disk_files *own)
{
    struct blob *disk = own->partition->disk->blob;
    if (own->node->options->is_sharded)
        own->expected.count = 0;
    extents_order(&own->expected);
    for (size_t i = 0; disk->expect && i < own->expected.count && own->expected.items[i].end <= disk->size;
         i++)
        disk->expect(disk, own->expected.items[i].start,
                     own->expected.items[i].end - own->expected.items[i].start);
    own->expected.count = 0;
}

static void leave_partition(struct disk_files *own)
{
    expect_files(own);
    siblings_release(own->siblings);
    own->siblings = NULL;
    if (own->partition->is_remainder)
        disk_unmount(own->partition->disk);
    own->partition = NULL;
    if (own->next_partition == own->layout->partitions.count && !own->has_told)
        ARRAY_PUSH(own->ready, node_of_note(own->node, SEVERITY_WARNING, REASON_UNSUPPORTED, NO_FILE_SYSTEM));
}

static void step(struct disk_files *own)
{
    bool is_new = !own->partition, goes_on = true;
    if (is_new)
        own->partition = own->layout->partitions.items[own->next_partition++];
    struct medium *medium = &own->partition->disk->systems->medium;
    pthread_mutex_lock(&medium->lock);
    if (is_new)
        enter_partition(own);
    else
        goes_on = step_in_partition(own);
    pthread_mutex_unlock(&medium->lock);
    siblings_release(own->old_siblings);
    own->old_siblings = NULL;
    if (!goes_on)
        leave_partition(own);
}

static void walk_ahead(struct disk_files *own)
{
    own->ready.count = own->next_ready = 0;
    while (own->ready.count < FILES_AHEAD &&
           (own->partition || own->next_partition < own->layout->partitions.count))
        step(own);
    if (own->partition)
        expect_files(own);
}

static struct node *next_on_disk(struct container *container, struct error *error)
{
    (void)error;
    struct disk_files *own = (struct disk_files *)container;
    if (own->next_ready == own->ready.count)
        walk_ahead(own);
    return own->ready.count > 0 ? own->ready.items[own->next_ready++] : NULL;
}

static void close_disk(struct container *container)
{
    struct disk_files *files = (struct disk_files *)container;
    nodes_free(&files->ready, files->next_ready);
    siblings_release(files->siblings);
    if (files->partition) {
        pthread_mutex_lock(&files->partition->disk->systems->medium.lock);
        file_walk_end(&files->walk);
        pthread_mutex_unlock(&files->partition->disk->systems->medium.lock);
    }
    disk_layout_close(files->layout);
    recordings_free(&files->recordings);
    void *owned[] = {files->fork.runs.items,
                     files->footprint.blocks.items,
                     files->footprint.slack.items,
                     files->expected.items,
                     files->key.items,
                     files};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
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

/* In raw bytes, slack is read with its context, which is its file and the neighbours. So then even a disk
 * that is not compressed gains from a cache. */
static struct disk_layout *open_layout(struct node *node)
{
    struct blob *disk = blob_hold(node->blob);
    disk = node->options->is_raw ? disk_with_cache(disk) : disk;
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
                               .node = node,
                               .layout = open_layout(node),
                               .requested = requested,
                               .wants_rest = may_want_rest(node->options->files, requested)};
    bool has_partitions = own->layout->partitions.count > 1; /* the last is the remainder */
    if (!node->parent || node->kind == NODE_DISK ? has_partitions : has_file_system(own->layout))
        return &own->container;
    close_disk(&own->container);
    return NULL;
}
