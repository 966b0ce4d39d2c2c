#include "input/filesystem/file_systems.h"

#include "input/filesystem/btrfs.h"
#include "input/filesystem/ext.h"
#include "input/filesystem/iso9660.h"

struct file_system *mount_common(struct medium *medium, uint64_t start, struct error *error)
{
    (void)error;
    struct file_system *system = open_by_tsk(((struct file_systems *)medium)->image, start);
    system = system ? system : open_iso9660(medium, start);
    return system ? system : open_ext(medium, start); /* by a backup of its superblock */
}

struct file_system *mount_ext(struct medium *medium, uint64_t start, struct error *error)
{
    return has_ext_library() ? open_ext(medium, start) : mount_common(medium, start, error);
}

static struct file_system *keep(struct file_systems *systems, struct file_system *system)
{
    if (system)
        ARRAY_PUSH(systems->mounted, system);
    return system;
}

struct file_system *mount_at(struct file_systems *systems, const struct format *kind, uint64_t start,
                             struct error *error)
{
    if (kind && !kind->mount)
        return NULL;
    struct file_system *system = (kind ? kind->mount : mount_common)(&systems->medium, start, error);
    if (!kind && !system) /* it may have lost only its first superblock */
        system = mount_btrfs(&systems->medium, start, error);
    return keep(systems, system);
}

struct file_system *mount_disc(struct file_systems *systems)
{
    return keep(systems, open_iso9660(&systems->medium, 0));
}

static void close_system(struct file_system *system)
{
    if (system)
        system->close(system);
}

static void close_systems(struct medium *medium)
{
    struct file_systems *systems = (struct file_systems *)medium;
    for (size_t i = 0; i < systems->mounted.count; i++)
        close_system(systems->mounted.items[i]);
    for (size_t i = 0; i < systems->pool_volumes.count; i++)
        close_system(systems->pool_volumes.items[i].system);
    tsk_image_close(systems->image);
    blob_release(medium->disk);
    pthread_mutex_destroy(&medium->lock);
    free(systems->mounted.items);
    free(systems->pool_volumes.items);
    free(systems);
}

struct file_systems *file_systems_open(struct blob *disk)
{
    struct file_systems *systems = allocate(1, sizeof *systems);
    systems->medium = (struct medium){
        .disk = blob_hold(disk), .close = close_systems, .lock = PTHREAD_MUTEX_INITIALIZER, .holders = 1};
    systems->image = tsk_image_open(&systems->medium);
    return systems;
}
