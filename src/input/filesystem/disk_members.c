#include "input/filesystem/disk_members.h"

#include "input/disk_cache.h"
#include "input/image/image.h"

enum { EXPECTED_OF_A_FILE = 128 << 10 /* the kernel reads on by itself from there */ };

static const char *name_for_globs(struct visitor *own)
{
    return strchr(bytes_string(&own->walk.path), ':') + 1;
}

/* The member for the path at hand. */
static struct node *add_member(struct visitor *own, const char *remark, enum glob_rule rule)
{
    char *printed = format_string("%s%s", bytes_string(&own->walk.path), remark);
    struct node *member = node_create_member(own->plan.node, printed, name_for_globs(own), rule);
    member->metadata = (struct metadata){.has_partition = true, .partition = own->plan.partition->number};
    member->depth = own->plan.partition->disk->depth + 1;
    ARRAY_PUSH(own->members, member);
    free(printed);
    return member;
}

/* A partition that no table lists may have been overwritten in part, which is no error. */
struct node *visitor_add_problem(struct visitor *own, const struct error *problem)
{
    struct node *member = add_member(own, "", GLOBS_TAKE_IT);
    if (own->plan.partition->is_lost)
        node_add_note(member, SEVERITY_WARNING, problem->reason, problem->message);
    else
        node_add_error(member, problem, WHOLE_INPUT);
    return member;
}

/* Gives the member that size, and the times of the entry at hand. */
static void describe(const struct visitor *own, struct node *member, uint64_t size)
{
    member->metadata = own->walk.entry.metadata;
    member->metadata.has_partition = member->metadata.has_size = true;
    member->metadata.partition = own->plan.partition->number;
    member->metadata.size = size;
}

static bool leads_to_request(struct visitor *own)
{
    struct bytes printed = {0};
    bytes_append_printable(&printed, own->walk.path.items, own->walk.path.count);
    bool leads = starts_with(text_of(own->plan.requested), bytes_string(&printed), printed.count);
    free(printed.items);
    return leads;
}

static void add_slack(struct visitor *own)
{
    struct regions slack = {0};
    for (size_t i = 0; i < own->footprint.slack.count; i++) {
        struct region region = own->footprint.slack.items[i];
        if (region.extent.start < region.extent.end || own->plan.node->options->is_raw)
            ARRAY_PUSH(slack, region);
    }
    if (slack.count == 0)
        return;
    sort(slack.items, slack.count, sizeof *slack.items, compare_uint64);
    struct node *member = add_member(own, " (slack)", GLOBS_TAKE_IT);
    member->kind = NODE_SLACK;
    struct blob *disk = own->plan.partition->disk->blob;
    member->blob =
        blob_hold(own->plan.node->options->is_raw ? disk_for_context(disk) : disk_for_contents(disk));
    member->regions = slack;
    member->has_noise = own->plan.partition->disk->is_decrypted;
    describe(own, member, node_size(member));
}

/* What is printed for a file also depends on its own name, and on what the globs want of it. A part of an
 * image depends on the files beside it. Returns false if the file is to have no recording. */
static bool add_key(struct visitor *own, const struct node *member)
{
    const struct fork *fork = &own->fork;
    const char *name = strrchr(member->path, '/');
    if (fork->identity.length == 0 || fork->identity.length > fork->size / 2 || fork->warning || !name ||
        may_be_part(name, fork->size))
        return false;
    const int64_t about[] = {(int64_t)fork->identity.length, (int64_t)fork->runs.count,
                             member->metadata.modified, member->interest, node_most_interest(member)};
    bytes_append(&own->keys, about, sizeof about);
    bytes_append(&own->keys, fork->identity.bytes, fork->identity.length);
    if (fork->runs.count > 0)
        bytes_append(&own->keys, fork->runs.items, fork->runs.count * sizeof *fork->runs.items);
    bytes_append_string(&own->keys, name);
    return true;
}

void visitor_find_recordings(struct visitor *own, struct visitor *lister)
{
    for (size_t i = 0, start = 0; i < own->shared.count; start = own->shared.items[i++].key_end) {
        const struct shared_file *file = &own->shared.items[i];
        struct node **member = &own->members.items[file->member];
        struct text key = {own->keys.items + start, file->key_end - start};
        bool is_new;
        (*member)->recording = recordings_find(&lister->recordings, key, (*member)->blob->size, &is_new);
        if (is_new) {
            extents_add(&lister->expected, file->first_blocks);
        } else if (file->has_slack) {
            node_release(member[1]);
            member[1] = NULL;
        }
    }
    own->shared.count = own->keys.count = 0;
}

static void add_content(struct visitor *own, struct blob *content)
{
    const struct fs_entry *entry = &own->walk.entry;
    const struct extents *blocks = &own->footprint.blocks;
    struct node *member = add_member(own, entry->is_deleted ? " (deleted)" : "", GLOBS_APPLY);
    member->blob = content;
    member->siblings = entry->is_deleted ? NULL : siblings_hold(own->plan.siblings);
    member->is_recovered |= entry->is_deleted;
    describe(own, member, content->size);
    member->metadata.has_inode = true;
    if (own->fork.warning)
        node_add_note(member, SEVERITY_WARNING, own->fork.reason, own->fork.warning);
    struct shared_file file = {.member = own->members.count - 1};
    if (blocks->count > 0)
        file.first_blocks = (struct extent){
            blocks->items->start, MIN(blocks->items->end, blocks->items->start + EXPECTED_OF_A_FILE)};
    if (own->plan.wants_rest)
        add_slack(own);
    if (!add_key(own, member)) {
        extents_add(&own->expected, file.first_blocks);
        return;
    }
    file.key_end = own->keys.count;
    file.has_slack = own->members.count > file.member + 1;
    ARRAY_PUSH(own->shared, file);
}

static void cover_fork(struct visitor *own)
{
    const struct fork *fork = &own->fork;
    struct extents *covered = fork->is_inline ? &own->covered_inline : &own->covered;
    for (size_t i = 0; i < own->footprint.blocks.count; i++)
        extents_add(covered, own->footprint.blocks.items[i]);
    for (size_t i = 0; fork->fills_runs && i < fork->runs.count; i++)
        extents_add(covered, (struct extent){fork->runs.items[i].place,
                                             fork->runs.items[i].place + fork->runs.items[i].length});
}

/* Damage to what was deleted, or to what is not wanted, is no error. */
static void add_fork(struct visitor *own, bool is_wanted)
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
    if (own->plan.wants_rest)
        cover_fork(own);
    if (failed(&error) && is_wanted && !is_deleted) {
        struct node *member = visitor_add_problem(own, &error);
        describe(own, member, fork->size);
        member->metadata.has_size = error.reason != REASON_DAMAGED; /* the size may be what is damaged */
    }
    if (content && is_wanted)
        add_content(own, content);
    else
        blob_release(content);
}

static bool is_wanted(struct visitor *own)
{
    return !own->walk.is_unwanted &&
           globs_interest(own->plan.node->options->files, name_for_globs(own), false) != WANTS_NOTHING &&
           (!own->plan.requested || leads_to_request(own));
}

static void add_forks(struct visitor *own)
{
    struct file_walk *walk = &own->walk;
    size_t length = walk->path.count;
    bool is_file_wanted = is_wanted(own);
    for (unsigned number = 0; (is_file_wanted || own->plan.wants_rest) &&
                              walk->system->read_fork(walk->system, number, &own->fork);
         number++, walk->path.count = length) {
        if (own->fork.name)
            bytes_format(&walk->path, ":%s", own->fork.name);
        if (!own->fork.is_table)
            add_fork(own, own->fork.name ? is_wanted(own) : is_file_wanted);
    }
}

static void enter_folder(struct visitor *own)
{
    struct file_walk *walk = &own->walk;
    struct error error = {0};
    bool is_unwanted =
        !walk->is_root &&
        (walk->is_unwanted || globs_exclude(own->plan.node->options->folders, name_for_globs(own)) ||
         (own->plan.requested && !leads_to_request(own)));
    if ((!is_unwanted || own->plan.wants_rest) && !file_walk_enter(walk, is_unwanted, &error) &&
        !is_unwanted && !walk->entry.is_deleted)
        visitor_add_problem(own, &error);
}

/* An orphan has no name that a glob could take. */
void visit_entry(struct visitor *own)
{
    const struct fs_entry *entry = &own->walk.entry;
    if (entry->is_bookkeeping)
        return;
    if (failed(&entry->problem) && !own->walk.is_unwanted)
        visitor_add_problem(own, &entry->problem);
    if (entry->kind == ENTRY_FILE || (entry->kind == ENTRY_FOLDER && !own->walk.is_listed))
        add_forks(own);
    if (entry->kind == ENTRY_FOLDER || (entry->kind == ENTRY_ORPHANS && own->plan.wants_rest))
        enter_folder(own);
}

void visitor_expect(struct visitor *own)
{
    struct blob *disk = own->plan.partition->disk->blob;
    if (own->plan.node->options->is_sharded)
        own->expected.count = 0;
    extents_order(&own->expected);
    for (size_t i = 0; disk->expect && i < own->expected.count && own->expected.items[i].end <= disk->size;
         i++)
        disk->expect(disk, own->expected.items[i].start,
                     own->expected.items[i].end - own->expected.items[i].start);
    own->expected.count = 0;
}

void visitor_free(struct visitor *own)
{
    file_walk_end(&own->walk);
    nodes_free(&own->members, 0);
    recordings_free(&own->recordings);
    void *owned[] = {own->covered.items,          own->expected.items,        own->fork.runs.items,
                     own->footprint.blocks.items, own->footprint.slack.items, own->keys.items,
                     own->shared.items,           own->covered_inline.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}
