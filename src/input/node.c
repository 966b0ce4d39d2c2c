#include "input/node.h"

#include <assert.h>

#include "input/mapped_blob.h"

static enum interest interest_in(const struct node *node, bool is_decompressed)
{
    if (node->glob_rule == GLOBS_TAKE_IT || node->glob_rule == GLOBS_LEAVE_IT)
        return node->glob_rule == GLOBS_TAKE_IT ? WANTS_ALL : WANTS_NOTHING;
    enum interest interest = globs_interest(node->options->files, node->name, is_decompressed);
    return interest == WANTS_MEMBERS && node->glob_rule == GLOBS_ONLY_EXCLUDE ? WANTS_ALL : interest;
}

void node_set_glob_rule(struct node *node, enum glob_rule rule)
{
    node->glob_rule = rule;
    node->interest = interest_in(node, node->is_decompressed);
}

void node_mark_decompressed(struct node *node)
{
    node->is_decompressed = true;
    node->interest = interest_in(node, true);
}

enum interest node_most_interest(const struct node *node)
{
    return node->interest == WANTS_ALL ? WANTS_ALL : MAX(node->interest, interest_in(node, true));
}

struct node *node_create_root(const struct open_options *options, const char *path, size_t name_start,
                              const char *requested)
{
    struct node *node = allocate(1, sizeof *node);
    *node = (struct node){.named = node,
                          .options = options,
                          .path = path ? copy_string(path) : NULL,
                          .request = requested ? HOLDS_REQUESTED : REQUESTED,
                          .requested = requested ? copy_string(requested) : NULL,
                          .glob_rule = path ? GLOBS_APPLY : GLOBS_TAKE_IT,
                          .interest = WANTS_ALL,
                          .siblings = path ? host_files() : NULL};
    node->name = path ? node->path + name_start : "-";
    return node;
}

/* `own_name` is as it prints. */
static void match_request(struct node *node, const char *own_name)
{
    size_t length = strlen(own_name);
    const char *rest = strncmp(node->requested, own_name, length) == 0 ? node->requested + length : NULL;
    if (rest && strspn(rest, "}") == node->braces && !rest[node->braces])
        node->request = REQUESTED;
    else if (rest && *rest == '{')
        node->requested = rest + 1;
    else
        node->request = NOT_REQUESTED;
}

static struct node *new_child(struct node *parent)
{
    struct node *node = allocate(1, sizeof *node);
    *node = (struct node){.parent = node_hold(parent),
                          .options = parent->options,
                          .depth = parent->depth,
                          .recorded = parent->recorded,
                          .request = parent->request,
                          .requested = parent->requested,
                          .is_recovered = parent->is_recovered,
                          .is_carved = parent->is_carved,
                          .is_transcoded = parent->is_transcoded};
    return node;
}

struct node *node_create_member(struct node *parent, const char *printed, const char *path,
                                enum glob_rule rule)
{
    struct node *node = new_child(parent);
    struct bytes member = {0};
    if (parent->member) {
        bytes_append_string(&member, parent->member);
        bytes_put(&member, '{');
        node->braces = parent->braces + 1;
    }
    size_t own_start = member.count;
    bytes_append_printable(&member, (const uint8_t *)printed, strlen(printed));
    bytes_string(&member);
    node->named = node;
    node->depth++;
    node->member = (char *)member.items;
    node->name = node->path = copy_string(path);
    if (node->request == HOLDS_REQUESTED)
        match_request(node, node->member + own_start);
    node_set_glob_rule(node, rule);
    return node;
}

struct node *node_create_child(struct node *parent, enum node_kind kind)
{
    struct node *node = new_child(parent);
    node->named = parent->named;
    node->kind = kind;
    node->path = parent->path;
    node->name = parent->name;
    node->member = parent->member;
    node->braces = parent->braces;
    node->metadata = parent->metadata;
    node->glob_rule = parent->glob_rule;
    node->interest = parent->interest;
    node->siblings = siblings_hold(parent->siblings);
    node->is_decompressed = parent->is_decompressed;
    return node;
}

struct node *node_duplicate(struct node *node)
{
    struct node *twin = node_create_child(node, node->kind);
    for (size_t i = 0; i < node->regions.count; i++)
        ARRAY_PUSH(twin->regions, node->regions.items[i]);
    twin->is_decoded_too = node->is_decoded_too;
    twin->is_decoded_anyway = node->is_decoded_anyway;
    twin->was_judged = node->was_judged;
    twin->has_zip_headers = node->has_zip_headers;
    twin->is_probed = twin->is_duplicate = true;
    return twin;
}

static bool counts_as_error(const struct node *node, const struct error *error)
{
    return failed(error) && !(node->is_recovered && error->reason == REASON_DAMAGED);
}

void node_add_error(struct node *node, const struct error *error, uint64_t offset)
{
    if (counts_as_error(node, error))
        diagnostics_add(&node->diagnostics, (struct diagnostic){.severity = SEVERITY_ERROR,
                                                                .reason = error->reason,
                                                                .offset = offset,
                                                                .message = error->message});
}

void node_add_note(struct node *node, enum severity severity, enum reason reason, const char *message)
{
    diagnostics_add(&node->diagnostics,
                    (struct diagnostic){
                        .severity = severity, .reason = reason, .offset = WHOLE_INPUT, .message = message});
}

struct node *node_of_note(struct node *parent, enum severity severity, enum reason reason,
                          const char *message)
{
    struct node *node = node_create_child(parent, NODE_FILE);
    node_add_note(node, severity, reason, message);
    return node;
}

struct node *node_of_error(struct node *parent, const struct error *error)
{
    return counts_as_error(parent, error)
               ? node_of_note(parent, SEVERITY_ERROR, error->reason, error->message)
               : NULL;
}

void node_close(struct node *node, struct error *error)
{
    assert(!node->gaps);
    reader_close(node->stream, error);
    blob_release(node->blob);
    siblings_release(node->siblings);
    node->stream = NULL;
    node->blob = NULL;
    node->siblings = NULL;
}

struct node *node_hold(struct node *node)
{
    node->other_holders++;
    return node;
}

void node_release(struct node *node)
{
    for (struct node *parent; node && node->other_holders-- == 0; node = parent) {
        struct error unheard;
        unheard.message[0] = '\0';
        parent = node->parent;
        node_close(node, &unheard);
        diagnostics_free(&node->diagnostics);
        free(node->regions.items);
        stored_free(node->stored);
        if (node->recorded == node)
            node->recording->state = RECORDING_COMPLETE;
        recording_release(node->recording);
        if (node->named == node) {
            free(node->path);
            free(node->member);
        }
        if (!parent)
            free((char *)node->requested);
        free(node);
    }
}

void nodes_free(struct nodes *nodes, size_t first)
{
    for (size_t i = first; i < nodes->count; i++)
        node_release(nodes->items[i]);
    free(nodes->items);
    *nodes = (struct nodes){0};
}

const char *node_command(const struct node *node)
{
    return node->kind == NODE_FILE && node_is_wanted(node) && !node->is_duplicate
               ? command_for(&node->options->converters, node->name, node->is_decompressed)
               : NULL;
}

char *node_member_name(const struct node *node)
{
    if (!node->member)
        return NULL;
    size_t length = strlen(node->member);
    char *name = allocate(length + node->braces + 1, 1);
    memset(mempcpy(name, node->member, length), '}', node->braces);
    return name;
}

bool node_lacks_stored(const struct node *node)
{
    enum bytes_held holds = node->options->holds;
    return (holds == HOLD_ALL || (holds == HOLD_UNSIZED && !node->metadata.has_size)) &&
           node->named == node && !node->stored && node->request == REQUESTED && node->kind != NODE_REST;
}

void node_set_stored(struct node *node, struct blob *blob)
{
    node->stored = stored_create(blob);
    bool is_declared = node->metadata.has_size && node->member; /* a file under /proc has a false size */
    node->metadata.size = is_declared ? node->metadata.size : blob->size;
    node->metadata.has_size = true;
}

void node_set_status(struct node *node, const struct stat *status)
{
    if (S_ISREG(status->st_mode))
        node->metadata = (struct metadata){.has_size = true,
                                           .size = (uint64_t)status->st_size,
                                           .modified = status->st_mtime,
                                           .changed = status->st_ctime};
}

struct blob *node_bytes(const struct node *node)
{
    if (!node_has_regions(node))
        return blob_hold(node->blob);
    struct mapped_blob *mapped = mapped_blob_create(node->blob, node_size(node));
    uint64_t end = 0;
    for (size_t i = 0; i < node->regions.count; i++) {
        struct extent extent = node->regions.items[i].extent;
        mapped_blob_add(mapped, end += extent.end - extent.start, extent.start);
    }
    return &mapped->blob;
}

uint64_t node_size(const struct node *node)
{
    uint64_t size = !node_has_regions(node) && node->blob ? node->blob->size : 0;
    for (size_t i = 0; i < node->regions.count; i++)
        size += node->regions.items[i].extent.end - node->regions.items[i].extent.start;
    return size;
}
