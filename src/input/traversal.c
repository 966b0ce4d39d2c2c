#include "input/traversal.h"

#include <assert.h>

#include "input/archive/appended.h"
#include "input/disk_probe.h"
#include "input/gaps.h"
#include "input/image/image.h"
#include "input/kept_disks.h"

enum {
    MOST_HELD_ON_A_GUESS = 16 << 20, /* a file that is no program seldom ends with the archive that it has */
    MOST_TOO_DEEP = 16,
    LARGEST_IMAGE_HASHED = 100 << 20,
};

static struct traversal *new_traversal(struct node *node)
{
    struct traversal *traversal = allocate(1, sizeof *traversal);
    traversal->root = node_hold(node);
    traversal->has_met_request = node->request == REQUESTED;
    enter_level(traversal, node);
    if (node->diagnostics.count > 0) {
        struct node *note = node_create_child(node, NODE_FILE);
        note->diagnostics = node->diagnostics;
        node->diagnostics = (struct diagnostics){0};
        give_out(traversal, note);
    }
    return traversal;
}

/* The member of the outermost file that a node is in, or else the root. */
static struct node *outermost_member(struct node *node)
{
    while (node->parent && (node->braces > 0 || node->named != node))
        node = node->parent;
    return node;
}

/* An archive that holds itself twice would branch at every level. So after a few such errors, the rest of the
 * member of the outermost file is left. */
static bool can_go_deeper(struct node *node, unsigned depth, struct error *error)
{
    if (depth <= DEEPEST_NESTING)
        return true;
    struct node *member = outermost_member(node);
    bool is_last = member->member && ++member->too_deep > MOST_TOO_DEEP;
    return REFUSE(error, REASON_LIMIT,
                  "not searched: archives, compression and disks are nested more than %d deep%s%s",
                  DEEPEST_NESTING, is_last ? ", and so often that the search leaves " : "",
                  is_last ? member->member : "");
}

static bool is_abandoned(struct node *node)
{
    return node->member && outermost_member(node)->too_deep > MOST_TOO_DEEP;
}

struct traversal *traversal_of_stream(struct node *node)
{
    assert(node->stream);
    return new_traversal(node);
}

/* An image that is a file of this machine is usually the evidence, and to hash it would read it a second
 * time. But malware is mailed in small ones. */
static bool is_given_as_stored(const struct node *node, struct text head)
{
    const struct format *format = recognise_format(head, FORMAT_IMAGE);
    return node->parent ? node->options->gives_stored
                        : node->options->gives_for_digests && node->blob->size <= LARGEST_IMAGE_HASHED &&
                              !(format && format->open == open_ewf);
}

/* An image that was named is not searched if it cannot be opened. Any other is searched as bytes. */
struct traversal *traversal_of_disk(struct node *node, struct text head)
{
    struct error error = {0};
    if (node->kind == NODE_STORED || (node->options->stops_at_request && node->request == REQUESTED))
        return NULL;
    struct container *container = open_by_position(node, head, &error);
    if (!container && !(failed(&error) && node_is_host_file(node))) {
        node_add_error(node, &error, WHOLE_INPUT);
        return NULL;
    }
    if (node->recorded == node->named) /* an image may read the files beside it */
        node->recorded->recording->is_spoiled = true;
    struct traversal *traversal = new_traversal(node);
    meet_stored(traversal, is_given_as_stored(node, head));
    traversal->top->container = container;
    traversal->top->stage = STAGE_CHILDREN;
    if (!container || !can_go_deeper(node, node->depth + 1, &error)) {
        traversal->has_met_request = true;
        leave_level(traversal, &error);
    }
    return traversal;
}

struct traversal *traversal_after(struct node *node, struct leftovers leftovers)
{
    struct reader *stream = reader_of_blob(leftovers.blob);
    bool has_archive = leftovers.seeks_archives && seek_appended(stream, leftovers.is_program);
    if (!has_archive && !leftovers.filter && node->request == REQUESTED) {
        reader_close(stream, &(struct error){0}); /* a bad sector is for the caller's reading to meet */
        blob_release(leftovers.blob);
        return NULL;
    }
    struct node *own = node_create_child(node, NODE_FILE);
    own->blob = leftovers.blob;
    own->stream = stream;
    own->has_zip_headers = node->has_zip_headers;
    struct traversal *traversal = new_traversal(own);
    struct level *level = traversal->top;
    level->stage = has_archive ? STAGE_FIND_APPENDED : STAGE_CARVE;
    level->is_appended = true;
    level->is_program = leftovers.is_program;
    level->filter = leftovers.filter ? header_filter_hold(leftovers.filter) : NULL;
    level->places = leftovers.places;
    return traversal;
}

/* A child that has the level's name, and takes over a reader of its bytes. */
static struct node *child_with(struct level *level, enum node_kind kind, struct reader *stream)
{
    struct node *child = node_create_child(level->node, kind);
    child->stream = stream;
    child->was_judged = level->node->was_judged;
    child->is_decoded_too = level->node->is_decoded_too;
    return child;
}

/* Returns a child for all that is left of the level's stream. */
static struct node *pass_on(struct level *level)
{
    struct node *node = level->node;
    gaps_cover(node->gaps, (struct extent){reader_offset(node->stream), UINT64_MAX});
    level->stage = STAGE_END;
    level->has_passed_on = true;
    return child_with(level, NODE_FILE, reader_hold(node->stream));
}

static void give_text(struct traversal *traversal, struct level *level)
{
    if (node_is_wanted(level->node))
        give_out(traversal, pass_on(level));
    else
        level->stage = STAGE_END;
}

static bool is_to_be_carved(const struct node *node)
{
    return node->options->carves_with && node->interest == WANTS_ALL;
}

/* The same for a level that has more to give afterwards. */
static void lend_text(struct traversal *traversal, struct level *level, struct reader *text)
{
    struct node *node = level->node;
    gaps_cover(node->gaps, (struct extent){reader_offset(node->stream), UINT64_MAX});
    if (is_to_be_carved(node))
        text = stream_copy_reader(level->copy = stream_copy_create(text, node->options->carves_with));
    if (node_is_wanted(node))
        give_out(traversal, child_with(level, NODE_FILE, text));
    else
        reader_close(text, &(struct error){0}); /* nothing has been read through it */
}

static struct reader *rest_of_blob(struct node *node)
{
    return reader_of_slice(
        node->blob, (struct extent){MIN(reader_offset(node->stream), node->blob->size), node->blob->size});
}

/* A spool counts from 0, so a stream whose gaps are being tracked goes on in a level of its own. Returns
 * whether it does. */
static bool is_passed_on_for_spool(struct traversal *traversal, struct level *level)
{
    if (level->node->blob || !level->node->gaps)
        return false;
    enter_level(traversal, pass_on(level));
    return true;
}

static void start_archive(struct traversal *traversal, struct level *level)
{
    struct node *node = level->node;
    const struct format *format = level->format;
    struct error error = {0};
    if (format->needs_blob && !spool_level(traversal, SIZE_MAX, UINT64_MAX, &error))
        (void)REFUSE(&error, REASON_LIMIT, "not searched: a %s archive must be read by position, and %s",
                     format->name, error.message);
    reader_keep(node->stream);
    if (!failed(&error) && can_go_deeper(node, node->depth + 1, &error)) {
        if (!level->is_appended)
            gaps_begin(node);
        level->container = format->open(node, format, &error);
    }
    level->stage = STAGE_CHILDREN;
    level->has_members = false;
    if (!level->container)
        leave_level(traversal, &error);
}

/* One that is cut short by damage around it is not given. Its members meet that damage, and tell it. */
static void give_stored_archive(struct traversal *traversal, struct level *level)
{
    struct node *node = level->node;
    struct error error = {0};
    if (!spool_level(traversal, SIZE_MAX, UINT64_MAX, &error)) {
        error_set(&error, "only its members were judged, because %s", error.message);
        give_out(traversal, node_of_note(node, SEVERITY_WARNING, REASON_LIMIT, error.message));
    } else if (!reader_error(node->stream)) {
        give_out(traversal, child_with(level, NODE_STORED_ARCHIVE, rest_of_blob(node)));
        node->was_judged = true;
    }
    level->stage = STAGE_REOPEN;
}

static void open_archive_level(struct traversal *traversal, struct level *level, const struct format *format)
{
    const struct node *node = level->node;
    bool is_given = node->options->gives_archives && format->is_judged_whole && !level->has_members &&
                    node_is_wanted(node);
    level->format = format;
    if ((is_given || format->needs_blob) && is_passed_on_for_spool(traversal, level))
        return;
    (is_given ? give_stored_archive : start_archive)(traversal, level);
}

/* Text that has an archive in it is read twice: first as it is, and then for the members. */
static void open_text(struct traversal *traversal, struct level *level)
{
    struct node *node = level->node;
    struct error error = {0};
    size_t place;
    const struct format *inside =
        is_packed(reader_peek(node->stream, 1)) ? NULL : peek_archive_header(node->stream, &place);
    level->is_program = is_program(reader_peek(node->stream, 1));
    if (inside && is_passed_on_for_spool(traversal, level))
        return;
    if (inside &&
        spool_level(traversal, SIZE_MAX, level->is_program ? UINT64_MAX : MOST_HELD_ON_A_GUESS, &error)) {
        level->stage = STAGE_FIND_APPENDED;
        lend_text(traversal, level, rest_of_blob(node));
        return;
    }
    if (inside && level->is_program) {
        (void)REFUSE(&error, REASON_LIMIT, "the %s archive inside it was not searched: %s", inside->name,
                     error.message);
        give_out(traversal, node_of_error(node, &error));
    }
    if (!is_to_be_carved(node)) {
        give_text(traversal, level);
        return;
    }
    lend_text(traversal, level, reader_hold(node->stream));
    level->has_passed_on = true;
    level->stage = STAGE_CARVE;
}

/* The format is an archive's, or NULL. */
static void open_decoded(struct traversal *traversal, struct level *level, const struct format *format)
{
    if (level->node->interest == WANTS_NOTHING || node_command(level->node))
        give_text(traversal, level);
    else if (format)
        open_archive_level(traversal, level, format);
    else
        open_text(traversal, level);
}

/* Returns NULL if the library is missing, or if nothing can be decoded. */
static struct reader *start_decoding(struct node *node, const struct format *format, struct error *damage,
                                     struct error *error)
{
    struct reader *decoded = format->decode(node, format, error);
    if (!decoded || reader_peek(decoded, 1).length > 0 || !reader_error(decoded))
        return decoded;
    reader_close(decoded, damage);
    return NULL;
}

/* Data of which nothing can be decoded is searched as it is, with the cause left as its stream's error. */
static void decode(struct traversal *traversal, struct level *level, const struct format *format)
{
    struct node *node = level->node;
    struct error damage = {0}, error = {0};
    struct reader *decoded = NULL;
    reader_keep(node->stream);
    gaps_begin(node);
    if (format->skip_header && !format->skip_header(node->stream))
        error_set(&damage, "truncated or corrupt %s data", format->name);
    else if (format->decode && can_go_deeper(node, node->depth + 1, &error))
        decoded = start_decoding(node, format, &damage, &error);
    if (failed(&damage)) {
        reader_leave_undecoded(node->stream, &damage);
        node_mark_decompressed(node);
        if (reader_rewind(node->stream)) {
            open_decoded(traversal, level, NULL);
            return;
        }
        error = *reader_error(node->stream);
    }
    reader_forget(node->stream);
    if (failed(&error)) {
        leave_level(traversal, &error);
    } else if (decoded) {
        struct node *text = child_with(level, NODE_FILE, decoded);
        text->depth++;
        text->is_decoded = true;
        node_mark_decompressed(text);
        level->stage = STAGE_END;
        level->has_passed_on = true;
        enter_level(traversal, text);
    }
}

static void identify(struct traversal *traversal, struct level *level)
{
    struct node *node = level->node;
    if (node->options->stops_at_request && node->request == REQUESTED) {
        give_text(traversal, level);
        return;
    }
    meet_stored(traversal, node->options->gives_stored);
    if (keep_if_disk(traversal, peek_format(node->stream, node->options->opens_disks)))
        return;
    struct text head = peek_format(node->stream, false);
    const struct format *format = recognise_format(head, FORMAT_PACKED),
                        *truncated = format ? NULL : recognise_truncated(head);
    struct error error = {0};
    if (node->request == NOT_REQUESTED) {
        level->has_passed_on = true;
        leave_level(traversal, &error);
    } else if (truncated) {
        error_set(&error, "truncated %s data", truncated->name);
        leave_level(traversal, &error);
    } else if (format && format->kind == FORMAT_CODEC && !(format->yields_to_pre && node_command(node))) {
        decode(traversal, level, format);
    } else {
        open_decoded(traversal, level, format);
    }
}

static void find_appended(struct traversal *traversal, struct level *level)
{
    struct reader *stream = level->node->stream;
    level->is_appended = true;
    level->format = seek_appended(stream, level->is_program);
    if (level->format && level->format->archive == ARCHIVE_ZIP)
        level->zips_end = MIN(level->zips_end, reader_offset(stream));
    if (level->format)
        start_archive(traversal, level);
    else
        level->stage = STAGE_CARVE;
}

static void start_carver(struct traversal *traversal, struct level *level)
{
    struct carving carving = {.totals = &traversal->carved};
    if (level->filter) {
        header_filter_narrow(level->filter, &level->places);
        carving.data = blob_hold(level->node->blob);
    } else if (level->copy && (carving.data = stream_copy_finish(level->copy, &carving.origin))) {
        extents_add(&level->places, (struct extent){carving.origin > 0, UINT64_MAX});
    }
    level->stage = carving.data ? STAGE_CHILDREN : STAGE_END;
    if (!carving.data)
        return;
    carving.places = level->places;
    carving.zips_end = level->zips_end - MIN(level->zips_end, carving.origin);
    traversal->carved.outermost_bytes = outermost_offset(traversal);
    level->places = (struct extents){0};
    level->format = NULL;
    level->container = carver_open(level->node, carving);
    blob_release(carving.data);
}

/* An --include names the container, and so whoever gave it may think that its members were searched. */
static void hint_if_no_member_is_included(struct traversal *traversal, const struct level *level)
{
    struct node *node = level->node;
    const struct globs *globs = node->options->files;
    if (level->has_members && !level->has_wanted_member && !level->is_appended &&
        (level->format || node->member) && node->glob_rule != GLOBS_TAKE_IT && globs->count > 0 &&
        globs->items[0].includes && node_is_wanted(node))
        give_out(
            traversal,
            node_of_note(
                node, SEVERITY_HINT, REASON_OPAQUE,
                "--include names this archive and none of its members, which are chosen by their own names"));
}

/* What could not be read at all may only have looked like an archive, and is searched as it is. What follows
 * one that is whole is searched as a file of its own: another archive, or the compressed part of an
 * initramfs. */
static void end_archive(struct traversal *traversal, struct level *level, struct error *error)
{
    struct node *node = level->node;
    give_out_deferred(traversal);
    if (failed(error) && !level->has_members && !level->is_appended && node_is_wanted(node) &&
        reader_rewind(node->stream)) {
        reader_leave_undecoded(node->stream, error);
        give_text(traversal, level);
        return;
    }
    reader_forget(node->stream);
    if (failed(error) && !level->copy && !level->filter) {
        leave_level(traversal, error);
    } else if (failed(error) || !reader_skip_padding(node->stream)) {
        give_out(traversal, node_of_error(node, error));
        level->stage = STAGE_CARVE;
    } else {
        level->stage = level->is_appended ? STAGE_FIND_APPENDED : STAGE_IDENTIFY;
    }
}

static void note_member(struct traversal *traversal, struct level *level, const struct node *member)
{
    level->has_members |= member->named == member;
    if (level->format)
        reader_forget(level->node->stream);
    traversal->has_met_request |= member->request == REQUESTED;
    for (struct level *outer = level;
         outer && member->request != NOT_REQUESTED && node_most_interest(member) == WANTS_ALL;
         outer = outer->outer)
        outer->has_wanted_member = true;
}

/* Whether a member that has its own stream can have its own traversal too. The limits on nesting and on
 * carving are for all that is in one outermost member or one traversal, and an image may need the members
 * beside it. */
static bool can_stand_alone(struct node *member)
{
    const struct open_options *options = member->options;
    if (outermost_member(member) != member || member->depth > DEEPEST_NESTING || options->carves_with ||
        member->request != REQUESTED || node_most_interest(member) != WANTS_ALL)
        return false;
    if (!options->opens_disks)
        return true;
    struct text head = peek_format(member->stream, true);
    return !may_be_in_set(member->path) && !may_be_part(member->path, member->metadata.size) &&
           !may_be_disk(member, head) && !recognise_format(head, FORMAT_CODEC);
}

static void next_child(struct traversal *traversal, struct level *level)
{
    struct error error = {0};
    if (is_abandoned(level->node)) {
        gaps_drop(level->node);
        level->has_passed_on = true;
        leave_level(traversal, &error);
        return;
    }
    struct node *child = level->container->next(level->container, &error);
    if (!child) {
        level->container->close(level->container);
        level->container = NULL;
        if (!failed(&error))
            hint_if_no_member_is_included(traversal, level);
        if (level->format)
            end_archive(traversal, level, &error);
        else
            leave_level(traversal, &error);
        return;
    }
    note_member(traversal, level, child);
    bool is_unwanted = child->request == NOT_REQUESTED
                           ? !(child->stream && may_serve_request(traversal, level))
                           : child->diagnostics.count == 0 &&
                                 (!child->stream && (!child->blob || child->interest == WANTS_NOTHING));
    child->has_own_stream = child->has_own_stream && traversal->gives_members && can_stand_alone(child);
    if (is_unwanted)
        node_release(child);
    else if (!child->stream || child->has_own_stream)
        give_out(traversal, child);
    else if (enter_level(traversal, child), !can_go_deeper(child, child->depth, &error))
        leave_level(traversal, &error);
}

static void end_level(struct traversal *traversal, struct level *level)
{
    (void)level;
    leave_level(traversal, &(struct error){0});
}

static void tell_of_missing_member(struct traversal *traversal)
{
    struct node *root = traversal->root;
    while (root->parent)
        root = root->parent;
    struct node *missing = node_create_member(root, root->requested, root->requested, GLOBS_TAKE_IT);
    node_add_note(missing, SEVERITY_ERROR, REASON_UNREADABLE, "No such member");
    give_out(traversal, missing);
}

static bool has_ready(const struct traversal *traversal)
{
    return traversal->next_ready < traversal->ready.count;
}

struct node *traversal_next(struct traversal *traversal)
{
    static void (*const steps[])(struct traversal *, struct level *) = {
        [STAGE_IDENTIFY] = identify,   [STAGE_FIND_APPENDED] = find_appended, [STAGE_REOPEN] = start_archive,
        [STAGE_CHILDREN] = next_child, [STAGE_CARVE] = start_carver,          [STAGE_END] = end_level};
    if (!has_ready(traversal))
        traversal->ready.count = traversal->next_ready = 0;
    while (traversal->top && !has_ready(traversal))
        steps[traversal->top->stage](traversal, traversal->top);
    /* A level with nothing more to give or to tell need not wait for its text to be read. */
    for (const struct level *top;
         (top = traversal->top) && top->stage == STAGE_END && top->has_passed_on && !top->node->gaps;)
        leave_level(traversal, &(struct error){0});
    if (!traversal->top && !traversal->has_met_request && !has_ready(traversal))
        tell_of_missing_member(traversal);
    return has_ready(traversal) ? traversal->ready.items[traversal->next_ready++]
                                : node_create_child(traversal->root, NODE_FILE);
}

void traversal_give_members(struct traversal *traversal)
{
    traversal->gives_members = true;
}

uint64_t traversal_offset(const struct traversal *traversal)
{
    const struct reader *stream = outermost_stream(traversal);
    return stream ? reader_offset(stream) : 0;
}

bool traversal_has_ended(const struct traversal *traversal)
{
    return !traversal->top && !has_ready(traversal);
}

uint64_t traversal_take_carved_bytes(struct traversal *traversal)
{
    uint64_t count = traversal->carved.decoded_bytes;
    traversal->carved.decoded_bytes = 0;
    return count;
}

void traversal_close(struct traversal *traversal)
{
    if (!traversal)
        return;
    for (; has_ready(traversal); traversal->next_ready++) /* their streams may read from the levels */
        node_release(traversal->ready.items[traversal->next_ready]);
    while (traversal->top) {
        gaps_drop(traversal->top->node);
        leave_level(traversal, &(struct error){0});
    }
    nodes_free(&traversal->ready, traversal->next_ready);
    node_release(traversal->root);
    free(traversal);
}
