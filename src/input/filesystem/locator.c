#include "input/filesystem/locator.h"

#include "input/filesystem/file_systems.h"
#include "input/filesystem/file_walk.h"

/* Bytes of the disk that belong to one file. */
struct holding {
    uint64_t start, end;
    uint64_t data_end; /* where its slack begins */
    uint64_t reach;    /* the furthest end of this one and all before it */
    size_t path;       /* in the partition's names */
};

struct holdings {
    struct holding *items;
    size_t count, capacity;
};

/* Of one partition. */
struct map {
    bool is_made;
    unsigned number;
    struct file_system *system;
    struct holdings live, deleted;
    struct bytes names;
};

struct locator {
    struct blob *disk;
    pthread_mutex_t lock;
    struct file_systems *systems; /* NULL until it is first asked */
    struct map *maps;
};

static void add_fork(struct map *map, struct file_walk *walk, const struct fork *fork)
{
    struct holdings *holdings = walk->entry.is_deleted ? &map->deleted : &map->live;
    for (size_t i = 0; i < fork->runs.count; i++) {
        struct run run = fork->runs.items[i];
        uint64_t held = MIN(fork->size - MIN(fork->size, run.offset), run.length);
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

static void make_map(struct map *map, unsigned number, struct file_system *system)
{
    *map = (struct map){.is_made = true, .number = number, .system = system};
    if (map->system && !add_files(map))
        report_warning(
            "warning: the file system of partition %u is damaged, so some of its files may be called "
            "metadata",
            map->number);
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

static struct place place_in(const struct map *map, uint64_t offset)
{
    struct file_system *system = map->system;
    if (!system)
        return (struct place){IN_UNKNOWN_FILE_SYSTEM, map->number, NULL};
    const struct holding *holding = find_holding(&map->live, offset);
    if (holding)
        return (struct place){offset < holding->data_end ? IN_FILE : IN_SLACK, map->number,
                              (const char *)map->names.items + holding->path};
    uint64_t block = (offset - system->start) / system->block_size;
    if (block < system->block_count && !system->is_free(system, block))
        return (struct place){IN_METADATA, map->number, NULL};
    holding = find_holding(&map->deleted, offset);
    return (struct place){holding ? IN_DELETED_FILE : IN_UNALLOCATED, map->number,
                          holding ? (const char *)map->names.items + holding->path : NULL};
}

bool locate(struct locator *locator, uint64_t offset, struct place *place, struct error *error)
{
    pthread_mutex_lock(&locator->lock);
    if (!locator->systems) {
        locator->systems = file_systems_open(locator->disk);
        locator->maps = allocate(locator->systems->partitions.count + 1, sizeof *locator->maps);
    }
    struct file_systems *systems = locator->systems;
    *place = (struct place){IN_NO_PARTITION, 0, NULL};
    for (size_t i = 0; i < systems->partitions.count; i++) {
        struct partition *partition = &systems->partitions.items[i];
        if (offset < partition->start || offset >= partition->end)
            continue;
        if (!locator->maps[i].is_made)
            make_map(&locator->maps[i], partition->number, system_of(systems, partition));
        *place = place_in(&locator->maps[i], offset);
    }
    bool is_sure = !failed(&systems->medium.first_fault) ||
                   REFUSE(error, systems->medium.first_fault.reason,
                          "--locate could not read all of the file system, so places may be wrong: %s",
                          systems->medium.first_fault.message);
    pthread_mutex_unlock(&locator->lock);
    return is_sure;
}

struct locator *locator_create(struct blob *disk)
{
    struct locator *locator = allocate(1, sizeof *locator);
    *locator = (struct locator){.disk = blob_hold(disk), .lock = PTHREAD_MUTEX_INITIALIZER};
    return locator;
}

void locator_free(struct locator *locator)
{
    if (!locator)
        return;
    for (size_t i = 0; locator->systems && i < locator->systems->partitions.count; i++) {
        free(locator->maps[i].live.items);
        free(locator->maps[i].deleted.items);
        free(locator->maps[i].names.items);
    }
    if (locator->systems)
        medium_release(&locator->systems->medium);
    pthread_mutex_destroy(&locator->lock);
    blob_release(locator->disk);
    free(locator->maps);
    free(locator);
}
