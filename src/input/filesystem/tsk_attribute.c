/* Makes a fork, or a blob, of one attribute of a file that libtsk has opened. */
#include "input/filesystem/tsk_apple.h"

#ifdef HAS_TSK
enum { LIBRARY_GRAIN = 4096 };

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
#endif
