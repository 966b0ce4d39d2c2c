#include "input/filesystem/file_systems.h"

#include "input/filesystem/ext.h"
#include "input/filesystem/iso9660.h"

struct file_system *mount_common(struct medium *medium, uint64_t start, struct error *error)
{
    (void)error;
    struct file_system *system = open_by_tsk(((struct file_systems *)medium)->image, start);
    system = system ? system : open_iso9660(medium, start);
    return system ? system : open_ext(medium, start); /* by a backup of its superblock */
}

struct file_system *system_of(struct file_systems *systems, struct partition *partition)
{
    if (partition->is_tried)
        return partition->system;
    const struct format *kind = kind_at(systems->medium.disk, partition->start);
    partition->is_tried = true;
    if (!kind || kind->mount)
        partition->system =
            (kind ? kind->mount : mount_common)(&systems->medium, partition->start, &partition->refusal);
    return partition->system;
}

void add_pool_volumes(struct file_systems *systems, const struct partition *partition)
{
    const struct format *kind = kind_at(systems->medium.disk, partition->start);
    if (kind && strcmp(kind->name, "APFS") == 0)
        open_pool(systems->image, partition->start, &systems->pool_volumes);
}

/* An ISO image that can boot from a stick has a table too, but its files are not in those partitions. A few
 * file systems and tables are known only to libtsk, such as UFS and BSD's. */
static void find_partitions(struct file_systems *systems)
{
    struct blob *disk = systems->medium.disk;
    struct partition whole = {.end = disk->size, .system = open_iso9660(&systems->medium, 0)};
    whole.is_tried = whole.system != NULL;
    struct volumes volumes = whole.system ? (struct volumes){0} : find_volumes(disk);
    if (volumes.count == 0 && system_of(systems, &whole)) {
        ARRAY_PUSH(systems->partitions, whole);
    } else if (volumes.count == 0) {
        free(volumes.items);
        volumes = find_volumes_by_tsk(systems->image);
    }
    for (size_t i = 0; i < volumes.count; i++)
        ARRAY_PUSH(systems->partitions, (struct partition){.number = volumes.items[i].number,
                                                           .start = volumes.items[i].start,
                                                           .end = volumes.items[i].end});
    free(volumes.items);
}

static void close_system(struct file_system *system)
{
    if (system)
        system->close(system);
}

static void close_systems(struct medium *medium)
{
    struct file_systems *systems = (struct file_systems *)medium;
    for (size_t i = 0; i < systems->partitions.count; i++)
        close_system(systems->partitions.items[i].system);
    for (size_t i = 0; i < systems->pool_volumes.count; i++)
        close_system(systems->pool_volumes.items[i].system);
    tsk_image_close(systems->image);
    blob_release(medium->disk);
    pthread_mutex_destroy(&medium->lock);
    free(systems->partitions.items);
    free(systems->pool_volumes.items);
    free(systems);
}

struct file_systems *file_systems_open(struct blob *disk)
{
    struct file_systems *systems = allocate(1, sizeof *systems);
    systems->medium = (struct medium){
        .disk = blob_hold(disk), .close = close_systems, .lock = PTHREAD_MUTEX_INITIALIZER, .holders = 1};
    systems->image = tsk_image_open(&systems->medium);
    find_partitions(systems);
    return systems;
}
