#include "input/filesystem/disk_rest.h"

#include "input/filesystem/locator.h"

/* `partition` is NULL for what is in none. It frees the extents. */
static void add_rest(struct file_systems *systems, const struct partition *partition, enum place_kind kind,
                     struct extents extents, struct node *disk, struct nodes *children)
{
    char *name = partition ? format_string("%u:%s", partition->number, place_name(kind))
                           : copy_string(place_name(kind));
    struct node *rest = node_create_member(disk, name, name, GLOBS_TAKE_IT);
    rest->kind = NODE_REST;
    rest->blob = blob_hold(systems->medium.disk);
    rest->metadata =
        (struct metadata){.has_partition = partition != NULL, .partition = partition ? partition->number : 0};
    for (size_t i = 0; i < extents.count; i++)
        ARRAY_PUSH(rest->regions, (struct region){.extent = extents.items[i]});
    rest->metadata.has_size = true;
    rest->metadata.size = node_size(rest);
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
    for (uint64_t end; gap.start < gap.end; gap.start = end) {
        uint64_t block = (gap.start - partition->start) / system->block_size;
        bool is_beyond = block >= system->block_count;
        end = is_beyond ? gap.end : MIN(gap.end, partition->start + (block + 1) * system->block_size);
        extents_add(is_beyond || system->is_free(system, block) ? unused : used,
                    (struct extent){gap.start, end});
    }
}

void add_rest_of_partition(struct file_systems *systems, const struct partition *partition, bool had_files,
                           struct extents *covered, struct node *disk, struct nodes *children)
{
    struct extents gaps = {0}, used = {0}, unused = {0};
    extents_order(covered);
    extents_add_gaps(
        &gaps, (struct extent){partition->start, MIN(partition->end, systems->medium.disk->size)}, covered);
    if (!partition->system) {
        add_rest(systems, partition, had_files ? IN_METADATA : IN_UNKNOWN_FILE_SYSTEM, gaps, disk, children);
        return;
    }
    for (size_t i = 0; i < gaps.count; i++)
        sort_blocks(partition, gaps.items[i], &used, &unused);
    add_rest(systems, partition, IN_METADATA, used, disk, children);
    add_rest(systems, partition, IN_UNALLOCATED, unused, disk, children);
    free(gaps.items);
}

void add_rest_of_disk(struct file_systems *systems, struct node *disk, struct nodes *children)
{
    struct extents taken = {0}, gaps = {0};
    for (size_t i = 0; i < systems->partitions.count; i++)
        extents_add(&taken,
                    (struct extent){systems->partitions.items[i].start, systems->partitions.items[i].end});
    extents_order(&taken);
    extents_add_gaps(&gaps, (struct extent){0, systems->medium.disk->size}, &taken);
    add_rest(systems, NULL, IN_NO_PARTITION, gaps, disk, children);
    free(taken.items);
}

void add_unread_partition(struct file_systems *systems, const struct partition *partition, bool is_searched,
                          struct node *disk, struct nodes *children)
{
    const struct format *kind = kind_at(systems->medium.disk, partition->start);
    const char *fate = is_searched ? "it was searched as bytes" : "it was not searched";
    bool is_missing = partition->start >= systems->medium.disk->size;
    struct error why, subject;
    error_set(&subject, partition->number ? "partition %u" : "the volume", partition->number);
    if (is_missing)
        error_set(&why, "%s lies past the end of the image", subject.message);
    else if (!kind)
        (void)REFUSE(&why, REASON_UNSUPPORTED, "%s has no file system that is known, so %s", subject.message,
                     fate);
    else if (failed(&partition->refusal))
        (void)REFUSE(&why, REASON_UNSUPPORTED, "%s is %s, and %s: %s", subject.message, kind->name, fate,
                     partition->refusal.message);
    else if (kind->is_encrypted)
        (void)REFUSE(&why, REASON_ENCRYPTED,
                     "%s is encrypted with %s, so nothing in that can match; unlock it with cryptsetup and "
                     "search the device",
                     subject.message, kind->name);
    else if (kind->mount)
        error_set(&why, "%s is %s that is damaged or unusual, so %s", subject.message, kind->name, fate);
    else
        (void)REFUSE(&why, REASON_UNSUPPORTED, "%s is %s, whose files cannot be read, so %s", subject.message,
                     kind->name, fate);
    struct node *note = is_missing || (kind && kind->mount)
                            ? node_of_error(disk, &why)
                            : node_of_note(disk, SEVERITY_WARNING, why.reason, why.message);
    if (note)
        ARRAY_PUSH(*children, note);
}
