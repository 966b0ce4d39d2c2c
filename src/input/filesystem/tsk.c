#include "input/filesystem/tsk.h"

#include "input/codec/codec.h"
#include "input/filesystem/fat.h"
#include "input/filesystem/tsk_ntfs.h"
#include "input/filesystem/tsk_system.h"

#ifdef HAS_TSK
struct tsk_image {
    TSK_IMG_INFO info;
    struct medium *medium;
    ARRAY(const TSK_POOL_INFO *) pools;
    ARRAY(TSK_IMG_INFO *) inner_images;
    struct extent rewritten; /* where the library is given `boot` in place of the disk's bytes */
    uint8_t boot[NTFS_BOOT_SECTOR];
    bool refuses_cache;
};

bool check_file_system_library(struct error *error)
{
    return load_tsk(error);
}

/* For each small read, the library fills 64 KiB of a cache in its image. For a folder's list of names, most
 * of that is other files, which the one thread that walks would inflate. If that read fails, the library asks
 * for just what it needs. */
static bool is_for_cache(const TSK_IMG_INFO *info, const char *to)
{
    return (uintptr_t)to - (uintptr_t)info < sizeof *info;
}

static ssize_t read_image(TSK_IMG_INFO *info, TSK_OFF_T offset, char *to, size_t size)
{
    const struct tsk_image *image = (struct tsk_image *)info;
    struct medium *medium = image->medium;
    size = (size_t)MIN(size, medium->disk->size - MIN(medium->disk->size, (uint64_t)offset));
    if ((image->refuses_cache && is_for_cache(info, to)) || !medium_read(medium, to, size, (uint64_t)offset))
        return -1;
    uint64_t start = MAX((uint64_t)offset, image->rewritten.start),
             end = MIN((uint64_t)offset + size, image->rewritten.end);
    if (start < end)
        memcpy(to + (start - (uint64_t)offset), image->boot + (start - image->rewritten.start), end - start);
    return (ssize_t)size;
}

static void free_image(TSK_IMG_INFO *info)
{
    free(info);
}

static void describe_image(TSK_IMG_INFO *info, FILE *out)
{
    (void)info, (void)out;
}

struct tsk_image *tsk_image_open(struct medium *medium)
{
    struct tsk_image *image = allocate(1, sizeof *image);
    image->medium = medium;
    tsk.tsk_img_open_external(image, (TSK_OFF_T)medium->disk->size, 0, read_image, free_image,
                              describe_image);
    char sector[SECTOR];
    image->refuses_cache = true;
    image->refuses_cache =
        tsk.tsk_img_read(&image->info, 0, sector, sizeof sector) > 0; /* an old one gives up */
    tsk.tsk_error_reset();
    return image;
}

void tsk_image_close(struct tsk_image *image)
{
    for (size_t i = 0; i < image->inner_images.count; i++)
        tsk.tsk_img_close(image->inner_images.items[i]);
    for (size_t i = 0; i < image->pools.count; i++)
        tsk.tsk_pool_close(image->pools.items[i]);
    free(image->inner_images.items);
    free(image->pools.items);
    tsk.tsk_img_close(&image->info);
}

/* The library keeps what it has read of an image, so a boot sector that is rewritten needs a new one. */
static TSK_IMG_INFO *image_for_ntfs(struct tsk_image *image, uint64_t start)
{
    uint8_t boot[NTFS_BOOT_SECTOR];
    if (!medium_read(image->medium, boot, sizeof boot, start) || !enlarge_ntfs_sectors(boot))
        return &image->info;
    struct tsk_image *inner = tsk_image_open(image->medium);
    inner->rewritten = (struct extent){start, start + sizeof boot};
    memcpy(inner->boot, boot, sizeof boot);
    ARRAY_PUSH(image->inner_images, &inner->info);
    return &inner->info;
}

/* The library's own detection also tries YAFFS, which reads much of any large file. HFS+ may lie within an
 * older HFS volume, and then starts later. */
struct file_system *open_by_tsk(struct tsk_image *image, uint64_t start)
{
    TSK_OFF_T offset = (TSK_OFF_T)start;
    TSK_FS_INFO *info = tsk.tsk_fs_open_img(image_for_ntfs(image, start), offset, TSK_FS_TYPE_NTFS_DETECT);
    info = info ? info : tsk.tsk_fs_open_img(&image->info, offset, TSK_FS_TYPE_EXT_DETECT);
    info = info ? info : tsk.tsk_fs_open_img(&image->info, offset, TSK_FS_TYPE_HFS_DETECT);
    struct file_system *fat = info ? NULL : open_fat(image->medium, start);
    if (fat)
        return fat;
    info = info ? info : tsk.tsk_fs_open_img(&image->info, offset, TSK_FS_TYPE_FFS_DETECT);
    return info ? adopt_tsk_system(image->medium, (uint64_t)info->offset, 0, info) : NULL;
}

void open_pool(struct tsk_image *image, uint64_t start, struct pool_volumes *volumes)
{
    const TSK_POOL_INFO *pool =
        tsk.tsk_pool_open_img_sing(&image->info, (TSK_OFF_T)start, TSK_POOL_TYPE_APFS);
    if (pool)
        ARRAY_PUSH(image->pools, pool);
    for (const TSK_POOL_VOLUME_INFO *volume = pool && pool->num_vols > 0 ? pool->vol_list : NULL; volume;
         volume = volume->next) {
        TSK_IMG_INFO *inner = pool->get_img_info(pool, volume->block);
        TSK_FS_INFO *info = inner ? tsk.tsk_fs_open_img(inner, 0, TSK_FS_TYPE_APFS_DETECT) : NULL;
        if (inner)
            ARRAY_PUSH(image->inner_images, inner);
        ARRAY_PUSH(*volumes, (struct pool_volume){
                                 volume->desc,
                                 info ? adopt_tsk_system(image->medium, start, volume->block, info) : NULL});
    }
}

struct volumes find_volumes_by_tsk(struct tsk_image *image)
{
    struct volumes volumes = {0};
    TSK_VS_INFO *table = tsk.tsk_vs_open(&image->info, 0, TSK_VS_TYPE_DETECT);
    for (const TSK_VS_PART_INFO *part = table ? table->part_list : NULL; part; part = part->next)
        if (part->flags & TSK_VS_PART_FLAG_ALLOC)
            ARRAY_PUSH(volumes, (struct volume){.number = (uint8_t)part->slot_num + 1U,
                                                .start = part->start * table->block_size,
                                                .end = (part->start + part->len) * table->block_size});
    if (table)
        tsk.tsk_vs_close(table);
    return volumes;
}
#else
/* Without the library's headers the check fails, so the rest is never called. */
#pragma GCC diagnostic ignored "-Wunused-parameter"

bool check_file_system_library(struct error *error)
{
    return load_optional_library(NULL, "libtsk19", NULL, 0, NULL, error);
}

struct tsk_image *tsk_image_open(struct medium *medium)
{
    return NULL;
}

void tsk_image_close(struct tsk_image *image)
{
}

struct file_system *open_by_tsk(struct tsk_image *image, uint64_t start)
{
    return NULL;
}

void open_pool(struct tsk_image *image, uint64_t start, struct pool_volumes *volumes)
{
}

struct volumes find_volumes_by_tsk(struct tsk_image *image)
{
    return (struct volumes){0};
}
#endif
