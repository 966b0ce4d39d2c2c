#include "input/filesystem/tsk_deleted.h"

#ifdef HAS_TSK
enum { DELETED = TSK_FS_META_FLAG_UNALLOC | TSK_FS_META_FLAG_USED };

struct listener {
    struct tsk_deleted *deleted;
    TSK_FS_META_WALK_CB action; /* the library's own, or NULL */
    void *context;
    bool has_stopped;
};

static TSK_WALK_RET_ENUM note_inode(TSK_FS_FILE *file, void *opaque)
{
    struct listener *listener = opaque;
    const TSK_FS_META *meta = file->meta;
    bool is_deleted = !listener->action || (meta->flags & DELETED) == DELETED;
    if (is_deleted && meta->type == TSK_FS_META_TYPE_DIR)
        ARRAY_PUSH(listener->deleted->folders, meta->addr);
    else if (is_deleted && meta->size > 0)
        ARRAY_PUSH(listener->deleted->files, meta->addr);
    TSK_WALK_RET_ENUM result = listener->action ? listener->action(file, listener->context) : TSK_WALK_CONT;
    listener->has_stopped = result != TSK_WALK_CONT;
    return result;
}

static uint8_t walk_and_listen(TSK_FS_INFO *info, TSK_INUM_T first, TSK_INUM_T last,
                               TSK_FS_META_FLAG_ENUM flags, TSK_FS_META_WALK_CB action, void *context)
{
    struct tsk_deleted *deleted = info->impl;
    struct listener listener = {.deleted = deleted, .action = action, .context = context};
    info->inode_walk = deleted->library_walk;
    if (first != info->first_inum || last != info->last_inum ||
        flags != (TSK_FS_META_FLAG_ALLOC | TSK_FS_META_FLAG_UNALLOC))
        return info->inode_walk(info, first, last, flags, action, context);
    uint8_t has_failed = info->inode_walk(info, first, last, flags, note_inode, &listener);
    deleted->is_complete = !has_failed && !listener.has_stopped;
    return has_failed;
}

/* The library leaves `impl` unused on NTFS. */
void listen_for_deleted(struct tsk_deleted *deleted, TSK_FS_INFO *info)
{
    if (info->impl)
        return;
    info->impl = deleted;
    deleted->library_walk = info->inode_walk;
    info->inode_walk = walk_and_listen;
}

void find_deleted(struct tsk_deleted *deleted, TSK_FS_INFO *info)
{
    if (deleted->is_complete)
        return;
    deleted->folders.count = deleted->files.count = 0;
    tsk.tsk_fs_meta_walk(info, info->first_inum, info->last_inum - 1, (TSK_FS_META_FLAG_ENUM)DELETED,
                         note_inode, &(struct listener){.deleted = deleted});
    deleted->is_complete = true;
}

void free_deleted(struct tsk_deleted *deleted)
{
    free(deleted->folders.items);
    free(deleted->files.items);
}
#endif
