#include "input/filesystem/disk_rest.h"

#include "input/filesystem/locator.h"

/* `partition` is NULL for what is in none. It frees the extents. */
static void add_rest(struct file_systems *systems, const struct partition *partition, enum place_kind kind,
                     struct extents extents, const char *outer, struct disk_members *members)
{
    char *prefix = partition ? format_string("%u:", partition->number) : copy_string("");
    struct disk_member *member = disk_member_create(outer, prefix, place_name(kind));
    member->kind = MEMBER_REST;
    member->disk = blob_hold(systems->medium.disk);
    member->metadata = (struct metadata){partition != NULL, .partition = partition ? partition->number : 0};
    for (size_t i = 0; i < extents.count; i++)
        ARRAY_PUSH(member->regions, (struct region){extents.items[i], 0});
    if (extents.count > 0)
        ARRAY_PUSH(*members, member);
    else
        disk_member_free(member);
    free(extents.items);
    free(prefix);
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
                           struct extents *covered, const char *outer, struct disk_members *members)
{
    struct extents gaps = {0}, used = {0}, unused = {0};
    extents_order(covered);
    extents_add_gaps(
        &gaps, (struct extent){partition->start, MIN(partition->end, systems->medium.disk->size)}, covered);
    if (!partition->system) {
        add_rest(systems, partition, had_files ? IN_METADATA : IN_UNKNOWN_FILE_SYSTEM, gaps, outer, members);
        return;
    }
    for (size_t i = 0; i < gaps.count; i++)
        sort_blocks(partition, gaps.items[i], &used, &unused);
    add_rest(systems, partition, IN_METADATA, used, outer, members);
    add_rest(systems, partition, IN_UNALLOCATED, unused, outer, members);
    free(gaps.items);
}

void add_rest_of_disk(struct file_systems *systems, const char *outer, struct disk_members *members)
{
    struct extents taken = {0}, gaps = {0};
    for (size_t i = 0; i < systems->partitions.count; i++)
        extents_add(&taken,
                    (struct extent){systems->partitions.items[i].start, systems->partitions.items[i].end});
    extents_order(&taken);
    extents_add_gaps(&gaps, (struct extent){0, systems->medium.disk->size}, &taken);
    add_rest(systems, NULL, IN_NO_PARTITION, gaps, outer, members);
    free(taken.items);
}

struct disk_member *news_of_unread(struct file_systems *systems, const struct partition *partition,
                                   bool is_searched, const char *outer)
{
    const struct volume_kind *kind = kind_at(systems->medium.disk, partition->start);
    const char *fate = is_searched ? "it was searched as bytes" : "it was not searched";
    struct error news, subject;
    error_set(&subject, partition->number ? "partition %u" : "the volume", partition->number);
    if (partition->start >= systems->medium.disk->size)
        error_set(&news, "%s lies past the end of the image", subject.message);
    else if (!kind)
        error_set(&news, "%s has no file system that is known, so %s", subject.message, fate);
    else if (kind->access == VOLUME_ENCRYPTED)
        error_set(&news,
                  "%s is encrypted with %s, so nothing in that can match; unlock it with cryptsetup and "
                  "search the device",
                  subject.message, kind->name);
    else
        error_set(&news,
                  kind->access == VOLUME_READ ? "%s is %s that is damaged or unusual, so %s"
                                              : "%s is %s, whose files cannot be read, so %s",
                  subject.message, kind->name, fate);
    bool is_error = partition->start >= systems->medium.disk->size || (kind && kind->access == VOLUME_READ);
    return disk_member_of_news(outer, is_error ? &news : NULL, is_error ? NULL : &news);
}
