#include "input/filesystem/spare_mounts.h"

static struct file_system *mount_again(const struct partition *partition)
{
    struct file_systems *systems = file_systems_open(partition->disk->blob);
    const struct file_system *first = partition->system;
    struct file_system *spare = mount_at(systems, partition->kind, partition->start, &(struct error){0});
    if (spare && spare->read_inode == first->read_inode && spare->start == first->start &&
        spare->block_size == first->block_size && spare->block_count == first->block_count &&
        !failed(&systems->medium.first_fault)) {
        spare->original = first;
        return spare;
    }
    medium_release(&systems->medium);
    return NULL;
}

struct file_system *spare_mount_take(struct spare_mounts *mounts)
{
    struct file_system *spare = pool_take(&mounts->idle);
    return spare ? spare : mount_again(mounts->partition);
}

void spare_mount_return(struct spare_mounts *mounts, struct file_system *spare)
{
    if (!pool_give(&mounts->idle, spare))
        medium_release(spare->medium);
}

void spare_mounts_release(struct spare_mounts *mounts)
{
    for (struct file_system *spare; (spare = pool_take(&mounts->idle));)
        medium_release(spare->medium);
}
