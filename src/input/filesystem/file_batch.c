#include "input/filesystem/file_batch.h"

void batch_add(struct file_batch *batch, struct visitor *lister)
{
    struct file_walk *walk = &lister->walk;
    ARRAY_PUSH(batch->files, (struct listed_file){.inode = walk->entry.metadata.inode,
                                                  .path = batch->paths.count,
                                                  .place = lister->members.count,
                                                  .is_unwanted = walk->is_unwanted});
    bytes_append(&batch->paths, walk->path.items, walk->path.count);
    bytes_put(&batch->paths, '\0');
}

static void go_to_file(struct file_walk *walk, struct file_system *system, const struct file_batch *batch,
                       const struct listed_file *file)
{
    system->medium->last_fault.message[0] = '\0';
    file_walk_jump(walk, system, (const char *)batch->paths.items + file->path, file->inode,
                   file->is_unwanted);
}

/* NULL if the partition does not mount as it did the first time. */
static struct file_system *mount_again(const struct partition *partition)
{
    struct file_systems *systems = file_systems_open(partition->disk->blob);
    const struct file_system *first = partition->system;
    struct file_system *spare = mount_at(systems, partition->kind, partition->start, &(struct error){0});
    if (spare && spare->read_inode == first->read_inode && spare->start == first->start &&
        spare->block_size == first->block_size && spare->block_count == first->block_count &&
        !failed(&systems->medium.first_fault))
        return spare;
    medium_release(&systems->medium);
    return NULL;
}

void release_mounts(struct pool *mounts)
{
    for (struct file_system *spare; (spare = pool_take(mounts));)
        medium_release(spare->medium);
}

/* The lock is for the files of earlier batches that are read through this mount, such as compressed ones. */
static void visit_files(struct task *task)
{
    struct file_batch *batch = (struct file_batch *)task;
    struct visitor *visitor = &batch->visitor;
    const struct fs_entry *entry = &visitor->walk.entry;
    struct file_system *spare = pool_take(batch->mounts);
    if (!spare && !(spare = mount_again(visitor->plan.partition)))
        return;
    for (struct listed_file *file = batch->files.items; file < batch->files.items + batch->files.count;
         file++) {
        pthread_mutex_lock(&spare->medium->lock);
        go_to_file(&visitor->walk, spare, batch, file);
        file->is_visited = entry->kind == ENTRY_FILE && !failed(&entry->problem);
        if (file->is_visited)
            visit_entry(visitor);
        pthread_mutex_unlock(&spare->medium->lock);
        file->end = visitor->members.count;
    }
    if (!pool_give(batch->mounts, spare))
        medium_release(spare->medium);
    extents_order(&visitor->covered);
    visitor_expect(visitor);
}

void batch_post(struct file_batch *batch, struct visitor *lister, struct pool *mounts)
{
    batch->listed = lister->members;
    lister->members = (struct nodes){0};
    batch->task.run = visit_files;
    batch->visitor.plan = lister->plan;
    batch->mounts = mounts;
    if (batch->files.count > 0)
        task_post(&batch->task, false);
}

static void move_nodes(struct nodes *to, const struct nodes *from, size_t *next, size_t end)
{
    for (; *next < end; ++*next)
        ARRAY_PUSH(*to, from->items[*next]);
}

static void take_covered(struct visitor *lister, const struct visitor *visitor)
{
    for (size_t i = 0; i < visitor->covered.count; i++)
        extents_add(&lister->covered, visitor->covered.items[i]);
}

/* A name that was listed as a file's may lead to a folder, which is then walked whole. */
static void visit_late(const struct file_batch *batch, const struct listed_file *file, struct visitor *lister,
                       struct nodes *members)
{
    struct file_system *system = lister->walk.system;
    struct visitor late = {.plan = lister->plan, .walk.seen_folders = lister->walk.seen_folders};
    pthread_mutex_lock(&system->medium->lock);
    go_to_file(&late.walk, system, batch, file);
    do
        visit_entry(&late);
    while (file_walk_next(&late.walk));
    pthread_mutex_unlock(&system->medium->lock);
    lister->walk.seen_folders = late.walk.seen_folders;
    late.walk.seen_folders = (struct intern){0};
    move_nodes(members, &late.members, &(size_t){0}, late.members.count);
    late.members.count = 0;
    take_covered(lister, &late);
    visitor_free(&late);
}

void batch_merge(struct file_batch *batch, struct visitor *lister, struct nodes *members)
{
    size_t next_listed = 0, next_visited = 0;
    if (batch->files.count > 0)
        task_finish(&batch->task);
    for (size_t i = 0; i < batch->files.count; i++) {
        const struct listed_file *file = &batch->files.items[i];
        move_nodes(members, &batch->listed, &next_listed, file->place);
        move_nodes(members, &batch->visitor.members, &next_visited, file->end);
        if (!file->is_visited)
            visit_late(batch, file, lister, members);
    }
    move_nodes(members, &batch->listed, &next_listed, batch->listed.count);
    take_covered(lister, &batch->visitor);
    batch->listed.count = batch->visitor.members.count = 0;
    batch_cancel(batch);
}

void batch_cancel(struct file_batch *batch)
{
    if (batch->files.count > 0)
        task_cancel(&batch->task);
    nodes_free(&batch->listed, 0);
    visitor_free(&batch->visitor);
    free(batch->files.items);
    free(batch->paths.items);
    *batch = (struct file_batch){0};
}
