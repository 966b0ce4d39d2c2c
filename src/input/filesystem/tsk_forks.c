#include "input/filesystem/tsk_forks.h"

#include "input/filesystem/tsk_apple.h"
#include "input/filesystem/tsk_ntfs.h"

#ifdef HAS_TSK
enum { LIBRARY_GRAIN = 4096 };

#define IMPOSSIBLE_SIZE "its size is impossible"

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

/* The library fills what it could not find with a run of its own, but in ext4 it fills holes that way too. */
static void take_runs(const struct tsk_forks *own, const TSK_FS_ATTR *attribute, struct fork *fork)
{
    const struct file_system *system = &own->system;
    TSK_FS_TYPE_ENUM type = own->info->ftype;
    uint64_t block = system->block_size, blocks = system->block_count, most = INT64_MAX / block;
    bool has_holes = !TSK_FS_TYPE_ISHFS(type);
    bool has_long_run = false; /* which the library would go through block by block */
    struct runs *runs = &fork->runs;
    for (const TSK_FS_ATTR_RUN *run = attribute->nrd.run; run && run->offset < most; run = run->next) {
        uint64_t offset = run->offset * block, end = offset + MIN(run->len, most) * block;
        bool is_filler = run->flags & TSK_FS_ATTR_RUN_FLAG_FILLER,
             is_lost =
                 is_filler || run->addr >= blocks || run->len > blocks - run->addr || offset < runs_end(runs);
        has_long_run |= TSK_FS_TYPE_ISNTFS(type) && !fork->is_plain && run->len > blocks;
        if (!has_holes && offset > runs_end(runs))
            runs_add(runs, (struct run){runs_end(runs), offset - runs_end(runs), LOST_BLOCKS});
        offset = MIN(MAX(offset, runs_end(runs)), end);
        if (!(run->flags & TSK_FS_ATTR_RUN_FLAG_SPARSE) && !(is_filler && TSK_FS_TYPE_ISEXT(type)))
            runs_add(runs, (struct run){offset, end - offset,
                                        is_lost ? LOST_BLOCKS : system->start + run->addr * block});
    }
    if ((!has_holes || has_long_run) && fork->size > blocks * block)
        fork->problem = IMPOSSIBLE_SIZE;
    else if (!has_holes && fork->is_plain && fork->size > runs_end(runs))
        runs_add(runs, (struct run){runs_end(runs), fork->size - runs_end(runs), LOST_BLOCKS});
}

/* NTFS has streams beside a file's own data, and so may a folder. HFS+ and APFS have a resource fork. */
void take_tsk_attribute(struct tsk_forks *own, const TSK_FS_ATTR *attribute, const TSK_FS_ATTR *data,
                        struct fork *fork)
{
    TSK_FS_TYPE_ENUM type = own->info->ftype;
    bool is_stream =
             attribute->name && *attribute->name &&
             (TSK_FS_TYPE_ISNTFS(type) ? attribute->type == TSK_FS_ATTR_TYPE_NTFS_DATA
                                       : attribute->type == TSK_FS_ATTR_TYPE_HFS_RSRC &&
                                             (TSK_FS_TYPE_ISHFS(type) || !has_content_in_resource_fork(own))),
         has_runs = attribute->flags & TSK_FS_ATTR_NONRES && !TSK_FS_TYPE_ISAPFS(type);
    fork->name = is_stream ? attribute->name : NULL;
    fork->is_table = !is_stream && attribute != data;
    fork->is_plain = has_runs && !(attribute->flags & TSK_FS_ATTR_COMP) && attribute->nrd.skiplen == 0;
    fork->size = fork->written = (uint64_t)attribute->size;
    if (has_runs && TSK_FS_TYPE_ISNTFS(type))
        fork->written = MIN((uint64_t)attribute->nrd.initsize, fork->size);
    if (fork->size > LARGEST_FILE)
        fork->problem = IMPOSSIBLE_SIZE;
    else if (has_runs)
        take_runs(own, attribute, fork);
    if (attribute->flags & TSK_FS_ATTR_ENC) {
        fork->problem = "not searched: it is encrypted";
        fork->reason = REASON_ENCRYPTED;
    }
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

struct library_disk {
    struct blob disk;
    struct medium *medium;
    TSK_FS_FILE *file;
    const TSK_FS_ATTR *attribute;
};

static size_t read_by_library(struct blob *disk, uint8_t *to, size_t size, uint64_t offset,
                              struct error *error)
{
    struct library_disk *own = (struct library_disk *)disk;
    size_t count = 0;
    pthread_mutex_lock(&own->medium->lock);
    for (size_t step = size; count < size;) {
        size_t length = MIN(step, size - count);
        ssize_t got = tsk.tsk_fs_attr_read(own->attribute, (TSK_OFF_T)(offset + count), (char *)to + count,
                                           length, TSK_FS_FILE_READ_FLAG_NONE);
        if (got <= 0 && length <= LIBRARY_GRAIN) {
            take_tsk_error(own->medium, "it is damaged", error);
            break;
        }
        step = got > 0 ? step : LIBRARY_GRAIN; /* one fault fails a whole read, so find where it is */
        count += (size_t)MAX(got, 0);
    }
    pthread_mutex_unlock(&own->medium->lock);
    return count;
}

static void close_by_library(struct blob *disk)
{
    struct library_disk *own = (struct library_disk *)disk;
    pthread_mutex_lock(&own->medium->lock);
    tsk.tsk_fs_file_close(own->file);
    pthread_mutex_unlock(&own->medium->lock);
    medium_release(own->medium);
    free(own);
}

/* The library's file has to outlive the entry at hand, so it is opened once more. */
struct blob *open_tsk_attribute(struct tsk_forks *forks, const TSK_FS_ATTR *attribute, struct error *error)
{
    struct file_system *system = &forks->system;
    TSK_FS_FILE *copy = tsk.tsk_fs_file_open_meta(forks->info, NULL, forks->file->meta->addr);
    for (int i = 0, count = copy ? tsk.tsk_fs_file_attr_getsize(copy) : 0; i < count; i++) {
        const TSK_FS_ATTR *same = tsk.tsk_fs_file_attr_get_idx(copy, i);
        if (!same || same->type != attribute->type || same->id != attribute->id)
            continue;
        struct library_disk *own = allocate(1, sizeof *own);
        *own = (struct library_disk){
            .disk = {(uint64_t)same->size, read_by_library, close_by_library, .grain = LIBRARY_GRAIN},
            .medium = medium_hold(system->medium),
            .file = copy,
            .attribute = same};
        return &own->disk;
    }
    take_tsk_error(system->medium, "it cannot be read", error);
    tsk.tsk_fs_file_close(copy);
    return NULL;
}

struct blob *open_tsk_fork(struct file_system *system, struct error *error)
{
    struct tsk_forks *own = (struct tsk_forks *)system;
    return own->wof.stream ? open_wof_fork(own, error) : open_tsk_attribute(own, own->attribute, error);
}
#endif
