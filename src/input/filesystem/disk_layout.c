#include "input/filesystem/disk_layout.h"

#include "input/disk_cache.h"
#include "input/filesystem/lost_partitions.h"

enum {
    MOST_PARTITIONS = 8192, /* tables that list each other would branch at every level */
    MOST_MEMBERS = 256,
    MOST_PIECES = 1 << 26
};

struct partitions {
    struct partition **items;
    size_t count, capacity;
};

struct file_system *system_of(struct partition *partition)
{
    if (!partition->is_tried && !partition->is_opened && !partition->is_remainder)
        partition->system =
            mount_at(partition->disk->systems, partition->kind, partition->start, &partition->refusal);
    partition->is_tried = true;
    return partition->system;
}

/* An encrypted disk or a mirror with a table inside has the names that it would have if it were plain. */
static struct partition *add_partition(struct disk *disk, struct volume volume, struct partitions *list)
{
    struct partition *partition = allocate(1, sizeof *partition);
    bool is_outermost = !*disk->name || strcmp(disk->name, "0") == 0;
    *partition =
        (struct partition){.disk = disk,
                           .name = is_outermost    ? format_string("%u", volume.number)
                                   : volume.number ? format_string("%s/%u", disk->name, volume.number)
                                                   : copy_string(disk->name),
                           .number = is_outermost ? volume.number : disk->number,
                           .start = volume.start,
                           .end = MAX(volume.start, volume.end),
                           .is_lost = volume.is_lost};
    ARRAY_PUSH(*list, partition);
    return partition;
}

static struct blob *slice_of(const struct partition *partition)
{
    return blob_slice(partition->disk->blob, (struct extent){partition->start, partition->end});
}

static const struct format *kind_by_tail(struct blob *volume)
{
    const struct format *format = formats;
    while (format->name && !(format->is_in_volume && format->is_in_volume(volume)))
        format++;
    return format->name ? format : NULL;
}

/* Most files that are no disks are spared the search for lost partitions. */
static bool may_have_lost_table(struct blob *blob)
{
    uint8_t bytes[SHORT_HEAD];
    struct text head = blob_peek(blob, bytes, sizeof bytes, 0);
    return blob->size % SECTOR == 0 && !is_packed(head) && !is_surely_text(head);
}

/* libtsk would find no more in it, and leaks memory when it is empty. */
static bool has_gpt(struct blob *blob)
{
    uint8_t mark[8];
    return starts_with(blob_peek(blob, mark, sizeof mark, SECTOR), "EFI PART", sizeof mark);
}

/* A few file systems and tables are known only to libtsk, such as UFS and BSD's. An inner disk on which
 * nothing is found is still a volume, whose bytes have its name. */
static struct volumes volumes_of(struct disk *disk, struct file_system **whole)
{
    struct volumes volumes = find_volumes(disk->blob);
    if (volumes.count == 1 && volumes.items->number == 0)
        return volumes;
    bool is_bare = volumes.count == 0 && ((*whole = mount_at(disk->systems, NULL, 0, &(struct error){0})) ||
                                          kind_by_tail(disk->blob));
    if (!is_bare && volumes.count == 0 && !has_gpt(disk->blob)) {
        free(volumes.items);
        volumes = find_volumes_by_tsk(disk->systems->image);
    }
    if (!is_bare && (volumes.count > 0 || may_have_lost_table(disk->blob)))
        find_lost_volumes(disk->systems, &volumes);
    if (is_bare || (volumes.count == 0 && disk->map))
        ARRAY_PUSH(volumes, (struct volume){.end = disk->blob->size});
    return volumes;
}

/* An ISO image that can boot from a stick has a table too. Some of its partitions only point at the disc
 * again, and others hold what the disc does not list. */
static struct volumes volumes_of_disc(struct disk *disk, const struct file_system *disc)
{
    struct volumes table = find_volumes(disk->blob), volumes = {0};
    ARRAY_PUSH(volumes, (struct volume){.end = disk->blob->size});
    for (size_t i = 0; i < table.count; i++)
        if (table.items[i].start > 0 && (table.items[i].start >= disc->block_count * disc->block_size ||
                                         kind_at(disk->blob, table.items[i].start)))
            ARRAY_PUSH(volumes, table.items[i]);
    free(table.items);
    return volumes;
}

static void add_partitions(struct disk *disk, struct partitions *list)
{
    struct file_system *whole = mount_disc(disk->systems);
    struct volumes volumes = whole ? volumes_of_disc(disk, whole) : volumes_of(disk, &whole);
    struct extents all = {0};
    for (size_t i = 0; i < volumes.count; i++) {
        struct partition *partition = add_partition(disk, volumes.items[i], list);
        struct extent extent = {partition->start, partition->end};
        partition->kind = kind_at(disk->blob, partition->start);
        extents_add(&all, extent);
        if (whole && i > 0) {
            extents_add(&list->items[0]->covered, extent);
        } else if (whole) {
            partition->system = whole;
            partition->is_tried = partition->is_probed = true;
        }
    }
    struct partition *remainder = add_partition(disk, (struct volume){.end = disk->blob->size}, list);
    remainder->is_remainder = remainder->is_probed = true;
    remainder->covered = all;
    free(volumes.items);
}

/* Takes over what `disk` has. Its partitions go in at that index. */
static void add_disk(struct disk_layout *layout, struct disk disk, size_t index)
{
    struct disk *own = memcpy(allocate(1, sizeof disk), &disk, sizeof disk);
    struct partitions list = {0};
    own->blob = own->blob->decoded_block > 0 ? disk_with_cache(own->blob, true) : own->blob;
    own->systems = file_systems_open(own->blob);
    ARRAY_PUSH(layout->disks, own);
    add_partitions(own, &list);
    for (size_t i = 0; i < list.count; i++)
        ARRAY_PUSH(layout->partitions, NULL);
    for (size_t i = layout->partitions.count; i-- > index;)
        layout->partitions.items[i] =
            i - index < list.count ? list.items[i - index] : layout->partitions.items[i - list.count];
    free(list.items);
}

static size_t index_of(const struct disk_layout *layout, const struct partition *partition)
{
    size_t index = 0;
    while (layout->partitions.items[index] != partition)
        index++;
    return index;
}

/* Takes over the volume, which lies in that partition first of all. */
static void add_inner(struct disk_layout *layout, struct partition *partition, struct inner_volume inner)
{
    struct device *map = inner.device ? inner.device : table_create();
    add_disk(layout,
             (struct disk){.blob = inner.content ? inner.content : blob_hold(&map->blob),
                           .map = map,
                           .name = inner.name ? format_string("%s/%s", partition->name, inner.name)
                                              : copy_string(partition->name),
                           .number = partition->number,
                           .depth = partition->disk->depth + 1,
                           .is_decrypted = partition->disk->is_decrypted ||
                                           (partition->kind && partition->kind->is_encrypted),
                           .notes = inner.notes},
             index_of(layout, partition));
    free(inner.name);
}

/* For a partition with one inner volume, which lies in a row at `used`. It takes over the content. */
static void add_only_inner(struct disk_layout *layout, struct partition *partition, struct blob *volume,
                           struct blob *content, struct extent used)
{
    struct device *map = table_create(), *member = device_of_member(volume, partition);
    if (used.start < used.end)
        table_add(map, (struct segment){.end = used.end - used.start,
                                        .areas = &(struct area){.device = member, .start = used.start},
                                        .area_count = 1});
    device_release(member);
    partition->is_opened = true;
    add_inner(layout, partition, (struct inner_volume){.device = map, .content = content});
}

static bool can_go_deeper(const struct disk_layout *layout, struct partition *partition)
{
    if (partition->disk->depth >= DEEPEST_NESTING)
        return REFUSE(&partition->refusal, REASON_LIMIT,
                      "archives, compression and disks are nested more than %d deep", DEEPEST_NESTING);
    return layout->partitions.count < MOST_PARTITIONS ||
           REFUSE(&partition->refusal, REASON_LIMIT, "the disk has more than %d volumes",
                  MOST_PARTITIONS / 2);
}

static bool unwrap(struct disk_layout *layout, struct partition *partition, const struct format *kind,
                   struct blob *volume)
{
    struct extent used = {0};
    struct blob *content = can_go_deeper(layout, partition)
                               ? kind->unwrap(volume, layout->passwords, &used, &partition->refusal)
                               : NULL;
    if (content) {
        partition->kind = kind;
        partition->refusal = (struct error){0};
        add_only_inner(layout, partition, volume, content, used);
    }
    return content;
}

/* As when a partition was given to a virtual machine. */
static bool holds_table(struct partition *partition, struct blob *volume)
{
    struct volumes volumes =
        partition->kind || partition->start == 0 ? (struct volumes){0} : find_volumes(volume);
    bool holds_one = false;
    for (size_t i = 0; !holds_one && i < volumes.count; i++)
        holds_one = kind_at(volume, volumes.items[i].start);
    free(volumes.items);
    return holds_one && !system_of(partition);
}

/* A mark near the end may be left from an earlier use. So if that format refuses, the one at the start is
 * tried. */
static void probe_alone(struct disk_layout *layout, struct partition *partition)
{
    struct blob *volume = slice_of(partition);
    const struct format *outer = kind_by_tail(volume), *kind = partition->kind;
    if (!(outer && outer != kind && unwrap(layout, partition, outer, volume))) {
        if (kind && kind->unwrap)
            unwrap(layout, partition, kind, volume);
        else if (holds_table(partition, volume) && can_go_deeper(layout, partition))
            add_only_inner(layout, partition, volume, blob_hold(volume), (struct extent){0, volume->size});
    }
    partition->is_probed = true;
    blob_release(volume);
}

static bool awaits_set(const struct partition *partition)
{
    return partition->kind && partition->kind->open_set && !partition->is_opened && !partition->is_tried;
}

static void open_set(struct disk_layout *layout, size_t index)
{
    struct partition *first = layout->partitions.items[index];
    struct volume_set set = {0};
    for (size_t i = index; i < layout->partitions.count && set.members.count < MOST_MEMBERS; i++) {
        struct partition *partition = layout->partitions.items[i];
        struct blob *volume =
            partition->kind == first->kind && awaits_set(partition) ? slice_of(partition) : NULL;
        if (volume)
            ARRAY_PUSH(set.members, (struct member){.device = device_of_member(volume, partition)});
        blob_release(volume);
    }
    bool is_open = can_go_deeper(layout, first) && first->kind->open_set(&set, &first->refusal);
    first->is_tried = true;
    if (failed(&set.warning))
        first->refusal = set.warning;
    for (size_t i = 0; i < set.members.count; i++) {
        struct member *member = &set.members.items[i];
        member->device->owner->is_opened = is_open && member->is_taken;
        if (member->device->owner->is_opened)
            member->device->owner->unallocated = member->unallocated;
        else
            free(member->unallocated.items);
        device_release(member->device);
    }
    for (size_t i = 0; i < set.inner.count; i++) {
        struct inner_volume *inner = &set.inner.items[i];
        if (inner->device && !can_go_deeper(layout, first)) {
            device_release(inner->device);
            inner->device = NULL;
        }
        add_inner(layout, first, *inner);
    }
    free(set.members.items);
    free(set.inner.items);
}

/* A set waits until nothing else can be opened, because its other members may lie in encrypted volumes. */
static bool open_one_more(struct disk_layout *layout)
{
    for (size_t i = 0; i < layout->partitions.count; i++)
        if (!layout->partitions.items[i]->is_probed) {
            probe_alone(layout, layout->partitions.items[i]);
            return true;
        }
    for (size_t i = 0; i < layout->partitions.count; i++)
        if (awaits_set(layout->partitions.items[i])) {
            open_set(layout, i);
            return true;
        }
    return false;
}

struct disk_layout *disk_layout_open(struct blob *blob, const struct passwords *passwords, unsigned depth)
{
    struct disk_layout *layout = allocate(1, sizeof *layout);
    layout->passwords = passwords;
    add_disk(layout, (struct disk){.blob = blob_hold(blob), .name = copy_string(""), .depth = depth}, 0);
    while (open_one_more(layout))
        continue;
    return layout;
}

void disk_unmount(struct disk *disk)
{
    if (disk->systems)
        medium_release(&disk->systems->medium);
    disk->systems = NULL;
}

void disk_layout_close(struct disk_layout *layout)
{
    for (size_t i = 0; i < layout->partitions.count; i++) {
        struct partition *partition = layout->partitions.items[i];
        free(partition->name);
        free(partition->covered.items);
        free(partition->written.items);
        free(partition->unallocated.items);
        free(partition);
    }
    for (size_t i = 0; i < layout->disks.count; i++) {
        struct disk *disk = layout->disks.items[i];
        disk_unmount(disk);
        blob_release(disk->blob);
        device_release(disk->map);
        diagnostics_free(&disk->notes);
        free(disk->absent.items);
        free(disk->name);
        free(disk);
    }
    free(layout->partitions.items);
    free(layout->disks.items);
    free(layout);
}

void disk_each_piece(struct disk *disk, unsigned copy,
                     void (*see)(void *context, uint64_t offset, struct piece piece), void *context)
{
    struct error ignored;
    struct extent left = {0, disk->map ? disk->map->blob.size : 0};
    for (unsigned count = 0; left.start < left.end && count < MOST_PIECES; count++) {
        struct piece piece = device_trace(disk->map, left, copy, &ignored);
        see(context, left.start, piece);
        left.start += piece.length;
    }
}

/* A thin volume's pieces come in no order, but most of them join up. So they are ordered before the list
 * grows. */
static void cover(struct extents *covered, struct extent extent)
{
    if (covered->count == covered->capacity) {
        extents_order(covered);
        ARRAY_RESERVE(*covered, 2 * covered->count);
    }
    extents_add(covered, extent);
}

static bool is_encrypted(const struct partition *partition)
{
    return partition->kind && partition->kind->is_encrypted;
}

/* What is absent below is absent here too. */
static void note_piece(void *context, uint64_t offset, struct piece piece)
{
    struct disk *disk = context;
    if (!piece.device) {
        extents_add(&disk->absent, (struct extent){offset, offset + piece.length});
        return;
    }
    struct partition *owner = piece.device->owner;
    const struct extents *below = &owner->disk->absent;
    struct extent place = {owner->start + piece.place, owner->start + piece.place + piece.length};
    disk_trace(owner->disk);
    for (size_t i = extents_find(below, place.start); i < below->count && below->items[i].start < place.end;
         i++)
        extents_add(&disk->absent,
                    (struct extent){offset + (MAX(below->items[i].start, place.start) - place.start),
                                    offset + (MIN(below->items[i].end, place.end) - place.start)});
    if (!is_encrypted(owner))
        cover(&owner->covered, place);
}

void disk_trace(struct disk *disk)
{
    if (disk->is_traced)
        return;
    disk->is_traced = true;
    disk_each_piece(disk, 0, note_piece, disk);
}

void disk_note_written(struct disk *disk, const struct extents *written)
{
    struct error ignored;
    for (size_t i = 0; disk->is_decrypted && i < written->count; i++) {
        struct extent left = {written->items[i].start, MIN(written->items[i].end, disk->map->blob.size)};
        for (unsigned count = 0; left.start < left.end && count < MOST_PIECES; count++) {
            struct piece piece = device_trace(disk->map, left, 0, &ignored);
            struct partition *owner = piece.device ? piece.device->owner : NULL;
            left.start += piece.length;
            if (!owner)
                continue;
            struct extent place = {owner->start + piece.place, owner->start + piece.place + piece.length};
            if (is_encrypted(owner))
                cover(&owner->covered, place);
            if (owner->disk->is_decrypted)
                cover(&owner->written, place);
        }
    }
}
