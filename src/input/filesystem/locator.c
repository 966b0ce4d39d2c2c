#include "input/filesystem/locator.h"

#include "input/filesystem/disk_layout.h"
#include "input/filesystem/file_walk.h"

/* Bytes of the disk that belong to one file, or to one inner volume. */
struct holding {
    uint64_t start, end;
    uint64_t data_end; /* where its slack begins */
    uint64_t reach;    /* the furthest end of this one and all before it */
    size_t path;       /* in the partition's names, or its placements */
};

struct holdings {
    struct holding *items;
    size_t count, capacity;
};

/* Where a holding lies in an inner disk: each `unit` bytes of it are `stride` further on, as a stripe's are.
 */
struct placement {
    struct disk *disk;
    uint64_t offset, unit, stride;
};

/* Of one partition. */
struct map {
    bool is_made;
    struct file_system *system;
    struct holdings live, deleted;
    struct bytes names;
    ARRAY(struct placement) placements;
};

struct locator {
    struct blob *disk;
    const struct passwords *passwords;
    pthread_mutex_t lock;
    struct disk_layout *layout; /* NULL until it is first asked */
    struct map *maps;
};

static void add_fork(struct map *map, struct file_walk *walk, const struct fork *fork)
{
    struct holdings *holdings = walk->entry.is_deleted ? &map->deleted : &map->live;
    for (size_t i = 0; i < fork->runs.count; i++) {
        struct run run = fork->runs.items[i];
        uint64_t end = fork->is_plain ? fork->written : fork->size,
                 held = MIN(end - MIN(end, run.offset), run.length);
        if (run.place != LOST_BLOCKS)
            ARRAY_PUSH(*holdings, (struct holding){.start = run.place,
                                                   .end = run.place + run.length,
                                                   .data_end = run.place + held,
                                                   .reach = 0,
                                                   .path = map->names.count});
    }
    if (fork->runs.count > 0) {
        bytes_format(&map->names, "%s%s%s", bytes_string(&walk->path), fork->name ? ":" : "",
                     fork->name ? fork->name : "");
        bytes_put(&map->names, '\0');
    }
}

/* Returns false if a folder that is in use could not be read. */
static bool add_files(struct map *map)
{
    struct file_walk walk = {0};
    struct fork fork = {0};
    bool is_whole = true;
    for (file_walk_begin(&walk, map->system, ""); file_walk_next(&walk);) {
        for (unsigned number = 0;
             walk.entry.kind != ENTRY_UNREADABLE && map->system->read_fork(map->system, number, &fork);
             number++)
            add_fork(map, &walk, &fork);
        if (walk.entry.kind == ENTRY_FOLDER || walk.entry.kind == ENTRY_ORPHANS)
            is_whole &= file_walk_enter(&walk, false, &(struct error){0}) || walk.entry.is_deleted;
        else
            is_whole &= !walk.is_root;
    }
    file_walk_end(&walk);
    free(fork.runs.items);
    return is_whole;
}

/* Of holdings with one start, the first to be walked comes last, and so is found. */
static int compare_holdings(const void *left, const void *right)
{
    const struct holding *a = left, *b = right;
    return a->start != b->start ? (a->start > b->start) * 2 - 1 : (a->path < b->path) - (a->path > b->path);
}

static void order_holdings(struct holdings *holdings)
{
    sort(holdings->items, holdings->count, sizeof *holdings->items, compare_holdings);
    for (size_t i = 0; i < holdings->count; i++)
        holdings->items[i].reach = MAX(holdings->items[i].end, i ? holdings->items[i - 1].reach : 0);
}

/* An inner disk whose pieces in one partition are being gathered. */
struct gathering {
    struct map *map;
    const struct partition *partition;
    struct disk *disk;
};

static void add_piece(void *context, uint64_t offset, struct piece piece)
{
    const struct gathering *own = context;
    struct map *map = own->map;
    if (!piece.device || piece.device->owner != own->partition)
        return;
    uint64_t start = own->partition->start + piece.place;
    struct holding *last = map->live.count > 0 ? &map->live.items[map->live.count - 1] : NULL;
    struct placement *placement = last ? &map->placements.items[last->path] : NULL;
    if (last && last->end == start && placement->disk == own->disk && placement->unit == piece.length &&
        placement->offset < offset) {
        uint64_t units = (last->end - last->start) / piece.length;
        placement->stride = units == 1 ? offset - placement->offset : placement->stride;
        if (offset == placement->offset + units * placement->stride) {
            last->end += piece.length;
            return;
        }
    }
    ARRAY_PUSH(map->live,
               (struct holding){.start = start, .end = start + piece.length, .path = map->placements.count});
    ARRAY_PUSH(map->placements,
               (struct placement){.disk = own->disk, .offset = offset, .unit = piece.length});
}

static void make_map(struct map *map, struct partition *partition, const struct disk_layout *layout)
{
    *map = (struct map){.is_made = true, .system = system_of(partition)};
    for (size_t i = 1; partition->is_opened && i < layout->disks.count; i++) {
        struct gathering gathering = {.map = map, .partition = partition, .disk = layout->disks.items[i]};
        for (unsigned copy = 0; copy < gathering.disk->map->copies; copy++)
            disk_each_piece(gathering.disk, copy, add_piece, &gathering);
    }
    if (map->system && !add_files(map))
        report_warning(
            "warning: the file system of partition %s is damaged, so some of its files may be called "
            "metadata",
            partition->name);
    order_holdings(&map->live);
    order_holdings(&map->deleted);
}

static const struct holding *find_holding(const struct holdings *holdings, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = holdings->count; low < high;)
        if (holdings->items[(low + high) / 2].start <= offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    while (low-- > 0 && holdings->items[low].reach > offset)
        if (holdings->items[low].end > offset)
            return &holdings->items[low];
    return NULL;
}

/* It gives only the kind and the path. */
static struct place place_in_system(const struct map *map, uint64_t offset)
{
    struct file_system *system = map->system;
    const struct holding *holding = find_holding(&map->live, offset);
    if (holding)
        return (struct place){.kind = offset < holding->data_end ? IN_FILE : IN_SLACK,
                              .path = (const char *)map->names.items + holding->path};
    uint64_t block = (offset - system->start) / system->block_size;
    if (block < system->block_count && !system->blocks_at(system, block).is_free)
        return (struct place){.kind = IN_METADATA};
    holding = find_holding(&map->deleted, offset);
    return (struct place){.kind = holding ? IN_DELETED_FILE : IN_UNALLOCATED,
                          .path = holding ? (const char *)map->names.items + holding->path : NULL};
}

/* For a byte that is in no file system and in no inner volume. */
static enum place_kind kind_of_rest(const struct partition *partition, uint64_t offset)
{
    const struct extents *unallocated = &partition->unallocated;
    size_t i = extents_find(unallocated, offset -= partition->start);
    if (!partition->is_opened)
        return partition->is_remainder ? IN_NO_PARTITION : IN_UNKNOWN_FILE_SYSTEM;
    return i < unallocated->count && unallocated->items[i].start <= offset ? IN_UNALLOCATED : IN_METADATA;
}

/* The last of the disk's partitions that has the byte, or else its remainder. */
static size_t partition_at(const struct disk_layout *layout, const struct disk *disk, uint64_t offset)
{
    size_t found = SIZE_MAX;
    for (size_t i = 0; i < layout->partitions.count; i++) {
        const struct partition *partition = layout->partitions.items[i];
        if (partition->disk == disk &&
            (partition->is_remainder ? found == SIZE_MAX
                                     : offset >= partition->start && offset < partition->end))
            found = i;
    }
    return found;
}

static struct place place_on(struct locator *locator, const struct disk *disk, uint64_t offset)
{
    size_t index = partition_at(locator->layout, disk, offset);
    struct partition *partition = locator->layout->partitions.items[index];
    struct map *map = &locator->maps[index];
    if (!map->is_made)
        make_map(map, partition, locator->layout);
    const struct holding *inner = map->placements.items ? find_holding(&map->live, offset) : NULL;
    if (inner) {
        struct placement placement = map->placements.items[inner->path];
        offset -= inner->start;
        return place_on(locator, placement.disk,
                        placement.offset + offset / placement.unit * placement.stride +
                            offset % placement.unit);
    }
    struct place place =
        map->system ? place_in_system(map, offset) : (struct place){.kind = kind_of_rest(partition, offset)};
    place.partition = partition->number;
    place.volume = is_in_no_partition(partition) ? NULL : partition->name;
    return place;
}

bool locate(struct locator *locator, uint64_t offset, struct place *place, struct error *error)
{
    pthread_mutex_lock(&locator->lock);
    if (!locator->layout) {
        locator->layout = disk_layout_open(locator->disk, locator->passwords, 0);
        locator->maps = allocate(locator->layout->partitions.count, sizeof *locator->maps);
    }
    *place = place_on(locator, locator->layout->disks.items[0], offset);
    bool is_sure = true;
    for (size_t i = 0; is_sure && i < locator->layout->disks.count; i++) {
        const struct error *fault = &locator->layout->disks.items[i]->systems->medium.first_fault;
        is_sure = !failed(fault) ||
                  REFUSE(error, fault->reason,
                         "--locate could not read all of the file system, so places may be wrong: %s",
                         fault->message);
    }
    pthread_mutex_unlock(&locator->lock);
    return is_sure;
}

struct locator *locator_create(struct blob *disk, const struct passwords *passwords)
{
    struct locator *locator = allocate(1, sizeof *locator);
    *locator =
        (struct locator){.disk = blob_hold(disk), .passwords = passwords, .lock = PTHREAD_MUTEX_INITIALIZER};
    return locator;
}

void locator_free(struct locator *locator)
{
    if (!locator)
        return;
    for (size_t i = 0; locator->layout && i < locator->layout->partitions.count; i++) {
        free(locator->maps[i].live.items);
        free(locator->maps[i].deleted.items);
        free(locator->maps[i].names.items);
        free(locator->maps[i].placements.items);
    }
    if (locator->layout)
        disk_layout_close(locator->layout);
    pthread_mutex_destroy(&locator->lock);
    blob_release(locator->disk);
    free(locator->maps);
    free(locator);
}
