#include "input/filesystem/spare_mounts.h"

#include "base/tasks.h"

static struct file_system *mount_again(const struct partition *partition)
{
    struct file_systems *systems = file_systems_open(partition->disk->blob);
    const struct file_system *first = partition->system;
    struct file_system *spare = mount_at(systems, partition->kind, partition->start, &(struct error){0});
    if (spare && spare->read_inode == first->read_inode && spare->start == first->start &&
        spare->block_size == first->block_size && spare->block_count == first->block_count &&
        spare->survey_parts == first->survey_parts && !failed(&systems->medium.first_fault)) {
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

struct survey_task {
    struct task task;
    struct spare_mounts *mounts;
    size_t number;
};

static void run_survey(struct task *task)
{
    struct survey_task *own = (struct survey_task *)task;
    struct file_system *spare = spare_mount_take(own->mounts);
    if (!spare)
        return;
    pthread_mutex_lock(&spare->medium->lock);
    spare->survey_part(spare, own->number);
    pthread_mutex_unlock(&spare->medium->lock);
    spare_mount_return(own->mounts, spare);
}

void spare_mounts_survey(struct spare_mounts *mounts)
{
    size_t count = mounts->partition->system->survey_parts;
    if (count < 2) /* one part is not worth a spare mount */
        return;
    struct survey_task *tasks = allocate(count, sizeof *tasks);
    for (size_t i = 0; i < count; i++) {
        tasks[i] = (struct survey_task){.task.run = run_survey, .mounts = mounts, .number = i};
        task_post(&tasks[i].task, false);
    }
    for (size_t i = 0; i < count; i++)
        task_finish(&tasks[i].task);
    free(tasks);
}

void spare_mounts_release(struct spare_mounts *mounts)
{
    for (struct file_system *spare; (spare = pool_take(&mounts->idle));)
        medium_release(spare->medium);
}
