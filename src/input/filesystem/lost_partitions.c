#include "input/filesystem/lost_partitions.h"

#include "input/filesystem/file_walk.h"

enum {
    TRACK = 63 * SECTOR,
    CYLINDER = 255 * TRACK,
    NEAR_BYTES = 4608,    /* most superblocks lie in these, */
    FAR_START = 64 << 10, /* and the others from here on */
    MOST_CANDIDATES = 64
};
#define FURTHEST ((uint64_t)16 << 30)

struct scan {
    struct file_systems *systems;
    struct volumes *volumes;
    uint8_t *head;
    unsigned candidates;
};

static uint64_t next_place(uint64_t place)
{
    uint64_t cylinder = place - place % CYLINDER;
    return MIN(ROUND_UP(place + 1, MIB), place < cylinder + TRACK ? cylinder + TRACK : cylinder + CYLINDER);
}

static const struct format *kind_by_superblock(struct scan *scan, uint64_t place)
{
    struct blob *disk = scan->systems->medium.disk;
    size_t near = blob_peek(disk, scan->head, NEAR_BYTES, place).length,
           far = blob_peek(disk, scan->head + FAR_START, LONG_HEAD - FAR_START, place + FAR_START).length;
    return recognise_format((struct text){scan->head, near == NEAR_BYTES && far > 0 ? FAR_START + far : near},
                            FORMAT_VOLUME);
}

/* A spare copy of a superblock may mount, but then leads to no root. */
static bool has_root(struct file_system *system)
{
    struct file_walk walk = {0};
    file_walk_begin(&walk, system, "");
    bool has_one = file_walk_next(&walk) && walk.entry.kind == ENTRY_FOLDER &&
                   file_walk_enter(&walk, false, &(struct error){0});
    file_walk_end(&walk);
    return has_one;
}

/* The end of the volume there; `limit` if it does not tell, and 0 if there is none after all. */
static uint64_t end_of_volume(struct scan *scan, const struct format *kind, uint64_t place, uint64_t limit)
{
    if (!kind->mount)
        return kind->has_no_files ? 0 : limit;
    struct file_system *system = mount_at(scan->systems, kind, place, &(struct error){0});
    if (!system || !has_root(system))
        return 0;
    return place + MIN(system->block_count, (limit - place) / system->block_size) * system->block_size;
}

static unsigned free_number(const struct volumes *volumes)
{
    for (unsigned number = 1;; number++) {
        size_t i = 0;
        while (i < volumes->count && volumes->items[i].number != number)
            i++;
        if (i == volumes->count)
            return number;
    }
}

/* A volume of unknown length ends where the next is found. But one that holds plain volumes takes the whole
 * gap, since what would be found is likely to be in it. */
static void scan_gap(struct scan *scan, struct extent gap)
{
    struct blob *disk = scan->systems->medium.disk;
    struct volumes *volumes = scan->volumes;
    for (uint64_t place = gap.start, anchor = place;
         place < gap.end && place - anchor < FURTHEST && scan->candidates < MOST_CANDIDATES;) {
        uint64_t data = disk->end_of_run ? disk->end_of_run(disk, place, true) : place;
        const struct format *kind = data - place < LONG_HEAD ? kind_by_superblock(scan, place) : NULL;
        uint64_t end = kind ? end_of_volume(scan, kind, place, gap.end) : 0;
        scan->candidates += kind != NULL;
        if (end <= place) {
            place = next_place(MAX(place, data - MIN(data, LONG_HEAD)));
            continue;
        }
        if (volumes->count > 0 && volumes->items[volumes->count - 1].is_lost)
            volumes->items[volumes->count - 1].end = MIN(volumes->items[volumes->count - 1].end, place);
        struct volume found = {.number = free_number(volumes), .start = place, .end = end, .is_lost = true};
        ARRAY_PUSH(*volumes, found);
        bool holds_plain = !kind->is_encrypted && (kind->unwrap || kind->open_set);
        anchor = place = kind->mount || holds_plain ? end : next_place(place);
    }
}

void find_lost_volumes(struct file_systems *systems, struct volumes *volumes)
{
    struct extents taken = {0}, gaps = {0};
    struct scan scan = {.systems = systems, .volumes = volumes, .head = allocate(LONG_HEAD, 1)};
    for (size_t i = 0; i < volumes->count; i++)
        extents_add(&taken, (struct extent){volumes->items[i].start, volumes->items[i].end});
    extents_order(&taken);
    extents_add_gaps(&gaps, (struct extent){0, systems->medium.disk->size}, &taken);
    for (size_t i = 0; i < gaps.count; i++)
        scan_gap(&scan, gaps.items[i]);
    free(scan.head);
    free(taken.items);
    free(gaps.items);
}
