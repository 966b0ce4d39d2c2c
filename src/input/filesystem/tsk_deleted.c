#include "input/filesystem/tsk_deleted.h"

#ifdef HAS_TSK
enum { DELETED = TSK_FS_META_FLAG_UNALLOC | TSK_FS_META_FLAG_USED };

static void note_deleted(struct tsk_deleted *deleted, const TSK_FS_META *meta)
{
    if (meta->type == TSK_FS_META_TYPE_DIR)
        ARRAY_PUSH(deleted->folders, meta->addr);
    else if (meta->size > 0)
        ARRAY_PUSH(deleted->files, meta->addr);
}

void note_if_deleted(struct tsk_deleted *deleted, const TSK_FS_META *meta)
{
    if ((meta->flags & DELETED) == DELETED)
        note_deleted(deleted, meta);
}

static TSK_WALK_RET_ENUM note_inode(TSK_FS_FILE *file, void *deleted)
{
    note_deleted(deleted, file->meta);
    return TSK_WALK_CONT;
}

void find_deleted(struct tsk_deleted *deleted, TSK_FS_INFO *info)
{
    if (!deleted->is_complete)
        tsk.tsk_fs_meta_walk(info, info->first_inum, info->last_inum - 1, (TSK_FS_META_FLAG_ENUM)DELETED,
                             note_inode, deleted);
    deleted->is_complete = true;
}

void free_deleted(struct tsk_deleted *deleted)
{
    free(deleted->folders.items);
    free(deleted->files.items);
}
#endif
