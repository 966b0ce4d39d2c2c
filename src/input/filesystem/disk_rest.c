#include "input/filesystem/disk_rest.h"

#include <inttypes.h>

#include "input/disk_cache.h"
#include "input/filesystem/locator.h"

/* It frees the extents. */
static void add_rest(const struct partition *partition, enum place_kind kind, struct extents extents,
                     struct node *node, struct nodes *children)
{
    bool has_partition = !is_in_no_partition(partition);
    char *name = has_partition ? format_string("%s:%s", partition->name, place_name(kind))
                               : copy_string(place_name(kind));
    struct node *rest = node_create_member(node, name, name, GLOBS_TAKE_IT);
    rest->kind = NODE_REST;
    rest->blob = blob_hold(disk_for_rest(partition->disk->blob));
    rest->has_noise = partition->disk->is_decrypted ||
                      (partition->is_opened && partition->kind && partition->kind->is_encrypted);
    for (size_t i = 0; i < extents.count; i++)
        ARRAY_PUSH(rest->regions, (struct region){.extent = extents.items[i]});
    rest->metadata = (struct metadata){.has_partition = has_partition,
                                       .partition = partition->number,
                                       .has_size = true,
                                       .size = node_size(rest)};
    if (extents.count > 0)
        ARRAY_PUSH(*children, rest);
    else
        node_release(rest);
    free(extents.items);
    free(name);
}

static void sort_blocks(const struct partition *partition, struct extent gap, struct extents *used,
                        struct extents *unused)
{
    struct file_system *system = partition->system;
    uint64_t block = (gap.start - partition->start) / system->block_size,
             end_block = MIN((gap.end - 1 - partition->start) / system->block_size + 1, system->block_count);
    for (uint64_t end; block < end_block; gap.start = end) {
        struct block_run run = system->blocks_at(system, block);
        for (struct block_run next = run;
             next.is_free == run.is_free && (block += MIN(next.count, end_block - block)) < end_block;)
            next = system->blocks_at(system, block);
        end = MIN(gap.end, partition->start + block * system->block_size);
        extents_add(run.is_free ? unused : used, (struct extent){gap.start, end});
    }
    extents_add(unused, gap); /* what lies beyond the last block */
}

/* For a partition that holds inner volumes. */
static void sort_extents(const struct partition *partition, struct extent gap, struct extents *used,
                         struct extents *unused)
{
    const struct extents *list = &partition->unallocated;
    for (uint64_t end; gap.start < gap.end; gap.start = end) {
        uint64_t within = gap.start - partition->start;
        size_t i = extents_find(list, within);
        bool is_free = i < list->count && list->items[i].start <= within;
        end = i == list->count
                  ? gap.end
                  : MIN(gap.end, partition->start + (is_free ? list->items[i].end : list->items[i].start));
        extents_add(is_free ? unused : used, (struct extent){gap.start, end});
    }
}

void add_rest_of_partition(struct partition *partition, bool had_files, struct node *node,
                           struct nodes *children)
{
    struct disk *disk = partition->disk;
    struct extents uncovered = {0}, gaps = {0}, used = {0}, unused = {0};
    disk_trace(disk);
    extents_order(&partition->covered);
    disk_note_written(disk, partition->system ? &partition->covered : &partition->written);
    extents_add_gaps(&uncovered, (struct extent){partition->start, MIN(partition->end, disk->blob->size)},
                     &partition->covered);
    for (size_t i = 0; i < uncovered.count; i++)
        extents_add_gaps(&gaps, uncovered.items[i], &disk->absent);
    free(uncovered.items);
    free(partition->covered.items);
    partition->covered = (struct extents){0};
    if (!partition->system && !partition->is_opened) {
        add_rest(partition,
                 partition->is_remainder ? IN_NO_PARTITION
                 : had_files             ? IN_METADATA
                                         : IN_UNKNOWN_FILE_SYSTEM,
                 gaps, node, children);
        return;
    }
    for (size_t i = 0; i < gaps.count; i++)
        (partition->system ? sort_blocks : sort_extents)(partition, gaps.items[i], &used, &unused);
    add_rest(partition, IN_METADATA, used, node, children);
    add_rest(partition, IN_UNALLOCATED, unused, node, children);
    free(gaps.items);
}

/* How a message calls the volume of that name. */
static struct error subject_of(const char *name)
{
    struct error subject;
    error_set(&subject,
              strcmp(name, "0") == 0 ? "the volume"
              : strchr(name, '/')    ? "volume %s"
                                     : "partition %s",
              name);
    return subject;
}

/* The note is named for the volume and the place. If one member was asked for, the note is the disk's own,
 * and is given only if the volume may hold that member. */
static void add_note(const char *volume, const char *place, struct diagnostic note, struct node *node,
                     struct nodes *children)
{
    const char *requested = node->request == HOLDS_REQUESTED ? node->requested : NULL;
    size_t length = strlen(volume);
    if (requested && strcmp(volume, "0") != 0 &&
        (strncmp(requested, volume, length) != 0 || !strchr(":/", requested[length])))
        return;
    if (node->is_recovered && note.severity == SEVERITY_ERROR)
        return;
    char *name = format_string("%s:%s", volume, place);
    struct node *child =
        requested ? node_create_child(node, NODE_FILE) : node_create_member(node, name, name, GLOBS_TAKE_IT);
    if (!requested)
        child->metadata =
            (struct metadata){.has_partition = true, .partition = (unsigned)strtoul(volume, NULL, 10)};
    note.offset = WHOLE_INPUT;
    diagnostics_add(&child->diagnostics, note);
    ARRAY_PUSH(*children, child);
    free(name);
}

static struct error why_unread(const struct partition *partition, const char *fate)
{
    const struct format *kind = partition->kind;
    const struct error *refusal = &partition->refusal;
    struct error why, subject = subject_of(partition->name);
    if (partition->start >= partition->disk->blob->size)
        error_set(&why, "%s lies past the end of the image", subject.message);
    else if (failed(refusal) && kind && kind->mount)
        (void)REFUSE(&why, refusal->reason, "%s is %s, and %s: %s", subject.message, kind->name, fate,
                     refusal->message);
    else if (failed(refusal))
        (void)REFUSE(&why, refusal->reason, "%s: %s; %s", subject.message, refusal->message, fate);
    else if (!kind)
        (void)REFUSE(&why, REASON_UNSUPPORTED, "%s has no file system that is known, so %s", subject.message,
                     fate);
    else if (kind->mount)
        error_set(&why, "%s is %s that is damaged or unusual, so %s", subject.message, kind->name, fate);
    else
        (void)REFUSE(&why, reason_for_unread(kind), "%s is %s, whose files cannot be read, so %s",
                     subject.message, kind->name, fate);
    return why;
}

/* What no table lists may have been overwritten in part, which is no error. */
void add_unread_partition(const struct partition *partition, bool is_searched, struct node *node,
                          struct nodes *children)
{
    const struct format *kind = partition->kind;
    if (partition->disk->blob->size == 0 || (kind && kind->has_no_files && !failed(&partition->refusal)))
        return;
    struct error why =
        why_unread(partition, is_searched ? "it was searched as bytes" : "it was not searched");
    bool is_error = !partition->is_lost &&
                    (why.reason == REASON_DAMAGED || why.reason == REASON_LIMIT || (kind && kind->mount));
    add_note(partition->name, place_name(IN_UNKNOWN_FILE_SYSTEM),
             (struct diagnostic){.severity = is_error ? SEVERITY_ERROR : SEVERITY_WARNING,
                                 .reason = why.reason,
                                 .bytes = partition->end - partition->start,
                                 .message = why.message},
             node, children);
}

static void add_warning(const struct partition *partition, enum reason reason, struct text text,
                        struct node *node, struct nodes *children)
{
    char *message = format_string("%s: %.*s", subject_of(partition->name).message, (int)text.length,
                                  (const char *)text.bytes);
    add_note(partition->name, partition->is_opened ? place_name(IN_METADATA) : "/",
             (struct diagnostic){.severity = SEVERITY_WARNING, .reason = reason, .message = message}, node,
             children);
    free(message);
}

static void warn_if_cut_short(const struct partition *partition, uint64_t end, struct node *node,
                              struct nodes *children)
{
    struct error cut;
    uint64_t size = partition->disk->blob->size;
    error_set(&cut, "it is cut short, and its last %" PRIu64 " bytes are missing", end - size);
    if (end > size)
        add_warning(partition, REASON_DAMAGED, text_of(cut.message), node, children);
}

void add_partition_warnings(const struct partition *partition, struct node *node, struct nodes *children)
{
    struct error lost;
    error_set(&lost, "no table lists it, and it was found by its superblock at byte %" PRIu64,
              partition->start);
    if (partition->is_lost)
        add_warning(partition, REASON_DAMAGED, text_of(lost.message), node, children);
    const struct file_system *system = partition->kind ? partition->system : NULL; /* a disc may overstate */
    uint64_t blocks =
        system && system->block_count > 0 ? system->block_count - 1 : 0; /* the last may be in part */
    if (!partition->is_lost)
        warn_if_cut_short(partition,
                          MAX(partition->end, system ? system->start + blocks * system->block_size : 0), node,
                          children);
    if (failed(&partition->refusal))
        add_warning(partition, partition->refusal.reason, text_of(partition->refusal.message), node,
                    children);
}

void add_system_warnings(const struct partition *partition, const struct file_system *system,
                         struct node *node, struct nodes *children)
{
    for (const char *line = system->warning, *end; line && *line; line = end + (*end != '\0')) {
        end = strchrnul(line, '\n');
        if (end > line)
            add_warning(partition, REASON_UNSUPPORTED,
                        (struct text){(const uint8_t *)line, (size_t)(end - line)}, node, children);
    }
}

void add_disk_notes(struct disk *disk, struct node *node, struct nodes *children)
{
    for (size_t i = 0; i < disk->notes.count; i++) {
        struct diagnostic note = disk->notes.items[i];
        char *message = format_string("%s: %s", subject_of(disk->name).message, note.message);
        note.message = message;
        add_note(disk->name, disk->blob->size > 0 ? "/" : place_name(IN_UNKNOWN_FILE_SYSTEM), note, node,
                 children);
        free(message);
    }
    diagnostics_free(&disk->notes);
    disk->notes = (struct diagnostics){0};
}
