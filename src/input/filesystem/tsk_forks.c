#include "input/filesystem/tsk_forks.h"

#include "input/filesystem/tsk_apple.h"
#include "input/filesystem/tsk_ntfs.h"

#ifdef HAS_TSK
/* A device's number and a short link's text lie where the addresses would. */
static bool read_mapped_fork(struct tsk_forks *own, unsigned number, struct fork *fork)
{
    const TSK_FS_META *meta = own->file->meta;
    uint64_t size = (uint64_t)meta->size, addresses[INODE_ADDRESSES] = {0};
    if (number == 1) {
        fork->is_table = fork->is_plain = true;
        fork->size = fork->written = runs_end(&own->map_tables);
        for (size_t i = 0; i < own->map_tables.count; i++)
            runs_add(&fork->runs, own->map_tables.items[i]);
        return fork->size > 0;
    }
    if (number > 1 ||
        (meta->type != TSK_FS_META_TYPE_REG && meta->type != TSK_FS_META_TYPE_DIR &&
         (meta->type != TSK_FS_META_TYPE_LNK || size < INODE_ADDRESSES * own->layout.address_size)))
        return false;
    *fork = (struct fork){.name = NULL,
                          .is_table = meta->type != TSK_FS_META_TYPE_REG,
                          .is_plain = true,
                          .size = size,
                          .written = size,
                          .runs = fork->runs};
    if (meta->content_ptr)
        memcpy(addresses, meta->content_ptr, MIN(meta->content_len, sizeof addresses));
    own->map_tables.count = 0;
    read_block_map(&own->system, own->layout, addresses, size, &fork->runs, &own->map_tables);
    return true;
}

bool read_tsk_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct tsk_forks *own = (struct tsk_forks *)system;
    const TSK_FS_META *meta = own->file ? own->file->meta : NULL;
    *fork = (struct fork){.runs = {fork->runs.items, 0, fork->runs.capacity}};
    own->wof.stream = NULL;
    if (!meta)
        return false;
    bool is_regular = meta->type == TSK_FS_META_TYPE_REG;
    if ((uint64_t)meta->size > LARGEST_FILE) {
        fork->is_table = !is_regular;
        fork->problem = IMPOSSIBLE_SIZE;
        return number == 0;
    }
    if (own->layout.block_size && meta->content_type == TSK_FS_META_CONTENT_TYPE_DEFAULT)
        return read_mapped_fork(own, number, fork);
    TSK_FS_TYPE_ENUM type = own->info->ftype;
    const TSK_FS_ATTR *data = is_regular ? tsk.tsk_fs_file_attr_get(own->file) : NULL;
    struct fork refusal = *fork;
    if (is_regular && !data && meta->size > 0)
        refusal.problem = "its blocks cannot be found";
    if (is_regular && (TSK_FS_TYPE_ISHFS(type) || TSK_FS_TYPE_ISAPFS(type)) &&
        refuse_compressed_file(own, data, &refusal))
        data = NULL;
    if (refusal.problem && number == 0) {
        *fork = refusal;
        return true;
    }
    own->attribute = tsk.tsk_fs_file_attr_get_idx(own->file, (int)(number - (refusal.problem != NULL)));
    if (!own->attribute)
        return false;
    take_tsk_attribute(own, own->attribute, data, fork);
    if (TSK_FS_TYPE_ISNTFS(type))
        amend_ntfs_fork(own, fork);
    return true;
}

struct blob *open_tsk_fork(struct file_system *system, struct error *error)
{
    struct tsk_forks *own = (struct tsk_forks *)system;
    return own->wof.stream ? open_wof_fork(own, error) : open_tsk_attribute(own, own->attribute, error);
}
#endif
