#include "input/filesystem/file_batch.h"

void batch_add(struct file_batch *batch, struct visitor *lister, struct inode_address inode)
{
    enum { USUAL_PATH = 64 };
    struct file_walk *walk = &lister->walk;
    ARRAY_RESERVE(batch->files, BATCH_SIZE);
    ARRAY_RESERVE(batch->paths, (size_t)BATCH_SIZE * USUAL_PATH);
    ARRAY_PUSH(batch->files, (struct listed_file){.inode = inode,
                                                  .path = batch->paths.count,
                                                  .place = lister->members.count,
                                                  .is_unwanted = walk->is_unwanted});
    bytes_append(&batch->paths, walk->path.items, walk->path.count);
    bytes_put(&batch->paths, '\0');
}

static void go_to_file(struct file_walk *walk, struct file_system *system, const struct file_batch *batch,
                       const struct listed_file *file)
{
    file_walk_jump(walk, system, (const char *)batch->paths.items + file->path, file->is_unwanted);
    file_walk_read(walk, file->inode);
}

static void visit_files(struct task *task)
{
    struct file_batch *batch = (struct file_batch *)task;
    struct visitor *visitor = &batch->visitor;
    const struct fs_entry *entry = &visitor->walk.entry;
    struct file_system *spare = spare_mount_take(batch->mounts);
    if (!spare)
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
    spare_mount_return(batch->mounts, spare);
    extents_order(&visitor->covered);
    extents_order(&visitor->covered_inline);
    visitor_expect(visitor);
}

void batch_post(struct file_batch *batch, struct visitor *lister, struct spare_mounts *mounts)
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
        if (from->items[*next])
            ARRAY_PUSH(*to, from->items[*next]);
}

static void take_covered(struct visitor *lister, const struct visitor *visitor)
{
    for (size_t i = 0; i < visitor->covered.count; i++)
        extents_add(&lister->covered, visitor->covered.items[i]);
    for (size_t i = 0; i < visitor->covered_inline.count; i++)
        extents_add(&lister->covered_inline, visitor->covered_inline.items[i]);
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
    visitor_find_recordings(&late, lister);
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
    visitor_find_recordings(&batch->visitor, lister);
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
