#include "input/filesystem/file_walk.h"

enum { DEEPEST_FOLDER = 2048 };

void file_walk_begin(struct file_walk *walk, struct file_system *system, const char *prefix)
{
    file_walk_end(walk);
    walk->system = system;
    bytes_format(&walk->path, "%s/", prefix);
}

/* Returns false for a deleted name whose inode is in use again, which says nothing of that inode. */
static bool check_use(struct fs_entry *entry)
{
    if (entry->is_deleted)
        entry->problem.message[0] = '\0'; /* damage to what was deleted is no error */
    else if (!entry->is_in_use && entry->kind != ENTRY_UNREADABLE)
        entry->is_deleted = !FAIL(&entry->problem, "its inode is not in use");
    return !(entry->is_deleted && entry->is_in_use);
}

void file_walk_take_name(struct file_walk *walk, const char *name)
{
    const struct open_folder *folder = &walk->folders.items[walk->folders.count - 1];
    walk->path.count = folder->path_length;
    bytes_put(&walk->path, '/');
    bytes_append_string(&walk->path, name);
    walk->is_root = walk->is_listed = false;
    walk->is_unwanted = folder->is_unwanted;
}

void file_walk_jump(struct file_walk *walk, struct file_system *system, const char *path, bool is_unwanted)
{
    walk->system = system;
    walk->has_begun = true;
    walk->is_unwanted = is_unwanted;
    walk->path.count = 0;
    bytes_append_string(&walk->path, path);
}

/* The path has the name, and may move, so the entry has none. */
void file_walk_read(struct file_walk *walk, struct inode_address inode)
{
    walk->system->medium->last_fault.message[0] = '\0';
    walk->entry = (struct fs_entry){.name = ""};
    walk->system->read_inode(walk->system, inode, &walk->entry);
    check_use(&walk->entry);
}

void file_walk_take_listed(struct file_walk *walk, uint64_t inode)
{
    walk->entry =
        (struct fs_entry){.name = "", .kind = ENTRY_FOLDER, .is_in_use = true, .metadata.inode = inode};
    walk->is_listed = true;
}

bool file_walk_next_in_folder(struct file_walk *walk)
{
    const struct open_folder *folder = &walk->folders.items[walk->folders.count - 1];
    while (walk->system->read_entry(walk->system, folder->folder, &walk->entry)) {
        file_walk_take_name(walk, walk->entry.name);
        walk->entry.is_deleted |= folder->is_deleted;
        if (check_use(&walk->entry))
            return true;
    }
    return false;
}

void file_walk_leave(struct file_walk *walk)
{
    void *folder = walk->folders.items[--walk->folders.count].folder;
    if (folder)
        walk->system->close_folder(folder);
}

bool file_walk_next(struct file_walk *walk)
{
    struct file_system *system = walk->system;
    if ((walk->is_root = system && !walk->has_begun)) {
        system->read_root(system, &walk->entry);
        return walk->has_begun = true;
    }
    for (; system && walk->folders.count > 0; file_walk_leave(walk))
        if (file_walk_next_in_folder(walk))
            return true;
    return false;
}

bool file_walk_enter(struct file_walk *walk, bool is_unwanted, struct error *error)
{
    const uint64_t key[] = {walk->entry.metadata.inode, walk->entry.is_deleted};
    size_t seen = intern_count(&walk->seen_folders);
    if (intern_add(&walk->seen_folders, key, sizeof key) < seen)
        return FAIL(error, "not searched: this folder is inside itself, or has two names");
    if (walk->folders.count == DEEPEST_FOLDER)
        return REFUSE(error, REASON_LIMIT, "not searched: folders are nested too deeply");
    void *folder = walk->is_listed ? NULL : walk->system->open_folder(walk->system, error);
    if (!folder && !walk->is_listed)
        return false;
    ARRAY_PUSH(walk->folders, (struct open_folder){.folder = folder,
                                                   .path_length = walk->path.count - walk->is_root,
                                                   .is_deleted = walk->entry.is_deleted,
                                                   .is_unwanted = is_unwanted});
    return true;
}

void file_walk_end(struct file_walk *walk)
{
    while (walk->folders.count > 0)
        file_walk_leave(walk);
    intern_free(&walk->seen_folders);
    free(walk->folders.items);
    free(walk->path.items);
    *walk = (struct file_walk){0};
}
