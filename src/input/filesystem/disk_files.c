#include "input/filesystem/disk_files.h"

#include "input/filesystem/disk_rest.h"
#include "input/filesystem/file_content.h"
#include "input/filesystem/file_lookup.h"
#include "input/filesystem/file_walk.h"

enum {
    FILES_AHEAD = 256,
    EXPECTED_OF_A_FILE = 128 << 10, /* the kernel reads on by itself from there */
};

struct disk_files {
    struct container container;
    struct node *node;
    struct file_systems *systems;
    struct siblings *siblings; /* of the file system at hand */
    const char *requested;     /* the one member that is wanted, or NULL */
    bool wants_rest;           /* so even unwanted files are walked, to learn what they cover */
    size_t next_partition, next_volume;
    struct partition *partition; /* NULL between two */
    size_t volume_count;
    struct file_walk walk;
    struct fork fork;
    struct footprint footprint;
    struct extents covered, expected;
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
    ARRAY_PUSH(own->ready, member);
    free(printed);
    return member;
}

static struct node *add_problem(struct disk_files *own, const struct error *problem)
{
    struct node *member = add_member(own, "", GLOBS_TAKE_IT);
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
    member->blob = blob_hold(own->systems->medium.disk);
    member->regions = slack;
    describe(own, member, node_size(member));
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
    if (blocks->count > 0)
        extents_add(&own->expected,
                    (struct extent){blocks->items->start,
                                    MIN(blocks->items->end, blocks->items->start + EXPECTED_OF_A_FILE)});
    if (own->wants_rest)
        add_slack(own);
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
    for (size_t i = 0; own->wants_rest && i < own->footprint.blocks.count; i++)
        extents_add(&own->covered, own->footprint.blocks.items[i]);
    for (size_t i = 0; own->wants_rest && fork->fills_runs && i < fork->runs.count; i++) {
        struct run run = fork->runs.items[i];
        extents_add(&own->covered, (struct extent){run.place, run.place + run.length});
    }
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
    char *prefix = format_string("%u:%s%s", own->partition->number, volume ? "/" : "", volume ? volume : "");
    file_walk_begin(&own->walk, system, prefix);
    siblings_release(own->siblings);
    own->siblings = system ? siblings_in(system, strchr(prefix, ':') + 1) : NULL;
    if (!system)
        add_problem(own, &(struct error){.message = "the volume is encrypted or damaged",
                                         .reason = REASON_ENCRYPTED});
    free(prefix);
}

static void enter_partition(struct disk_files *own)
{
    struct file_systems *systems = own->systems;
    own->partition = &systems->partitions.items[own->next_partition++];
    own->covered.count = 0;
    if (system_of(systems, own->partition))
        enter_system(own, own->partition->system, NULL);
    else
        add_pool_volumes(systems, own->partition);
    own->volume_count = systems->pool_volumes.count - own->next_volume;
    if (!own->partition->system && own->volume_count == 0 && !own->requested)
        add_unread_partition(systems, own->partition, own->wants_rest, own->node, &own->ready);
}

/* Returns false at the end. */
static bool step(struct disk_files *own)
{
    struct file_systems *systems = own->systems;
    if (file_walk_next(&own->walk)) {
        visit(own);
    } else if (own->next_volume < systems->pool_volumes.count) {
        const struct pool_volume *volume = &systems->pool_volumes.items[own->next_volume++];
        enter_system(own, volume->system, own->volume_count > 1 ? volume->name : NULL);
    } else if (own->partition) {
        if (own->wants_rest)
            add_rest_of_partition(systems, own->partition, own->volume_count > 0, &own->covered, own->node,
                                  &own->ready);
        own->partition = NULL;
    } else if (own->next_partition < systems->partitions.count) {
        enter_partition(own);
    } else if (own->next_partition++ == systems->partitions.count && own->wants_rest) {
        add_rest_of_disk(systems, own->node, &own->ready);
    } else {
        return false;
    }
    return true;
}

static void walk_ahead(struct disk_files *own)
{
    struct blob *disk = own->systems->medium.disk;
    own->ready.count = own->next_ready = own->expected.count = 0;
    for (bool goes_on = true; goes_on && own->ready.count < FILES_AHEAD;) {
        pthread_mutex_lock(&own->systems->medium.lock);
        goes_on = step(own);
        pthread_mutex_unlock(&own->systems->medium.lock);
    }
    extents_order(&own->expected);
    for (size_t i = 0; disk->expect && i < own->expected.count && own->expected.items[i].end <= disk->size;
         i++)
        disk->expect(disk, own->expected.items[i].start,
                     own->expected.items[i].end - own->expected.items[i].start);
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
    pthread_mutex_lock(&files->systems->medium.lock);
    file_walk_end(&files->walk);
    pthread_mutex_unlock(&files->systems->medium.lock);
    medium_release(&files->systems->medium);
    void *owned[] = {files->fork.runs.items, files->footprint.blocks.items, files->footprint.slack.items,
                     files->covered.items,   files->expected.items,         files};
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

static bool has_file_system(struct file_systems *systems)
{
    for (size_t i = 0; i < systems->partitions.count; i++) {
        struct partition *partition = &systems->partitions.items[i];
        const struct format *kind =
            system_of(systems, partition) ? NULL : kind_at(systems->medium.disk, partition->start);
        if (partition->system || failed(&partition->refusal) || (kind && strcmp(kind->name, "APFS") == 0))
            return true;
    }
    return false;
}

struct container *open_disk(struct node *node, const struct format *format, struct error *error)
{
    (void)format, (void)error;
    struct blob *cached = blob_with_cache(blob_hold(node->blob));
    struct disk_files *own = allocate(1, sizeof *own);
    const char *requested = node->request == HOLDS_REQUESTED ? node->requested : NULL;
    *own = (struct disk_files){.container = {.next = next_on_disk, .close = close_disk},
                               .node = node,
                               .systems = file_systems_open(cached),
                               .requested = requested,
                               .wants_rest = may_want_rest(node->options->files, requested)};
    blob_release(cached);
    if (!node->parent || node->kind == NODE_DISK ? own->systems->partitions.count > 0
                                                 : has_file_system(own->systems))
        return &own->container;
    close_disk(&own->container);
    return NULL;
}
