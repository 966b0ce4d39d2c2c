#include "input/filesystem/tsk.h"

#include "input/codec/codec.h"
#include "input/filesystem/tsk_system.h"

#ifdef HAS_TSK
struct tsk_image {
    TSK_IMG_INFO info;
    struct medium *medium;
    ARRAY(const TSK_POOL_INFO *) pools;
    ARRAY(TSK_IMG_INFO *) pool_images;
};

bool check_file_system_library(struct error *error)
{
    return load_tsk(error);
}

static ssize_t read_image(TSK_IMG_INFO *info, TSK_OFF_T offset, char *to, size_t size)
{
    struct medium *medium = ((struct tsk_image *)info)->medium;
    size = (size_t)MIN(size, medium->disk->size - MIN(medium->disk->size, (uint64_t)offset));
    return medium_read(medium, to, size, (uint64_t)offset) ? (ssize_t)size : -1;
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
    return image;
}

void tsk_image_close(struct tsk_image *image)
{
    for (size_t i = 0; i < image->pool_images.count; i++)
        tsk.tsk_img_close(image->pool_images.items[i]);
    for (size_t i = 0; i < image->pools.count; i++)
        tsk.tsk_pool_close(image->pools.items[i]);
    free(image->pool_images.items);
    free(image->pools.items);
    tsk.tsk_img_close(&image->info);
}

/* The library's own detection also tries YAFFS, which reads much of any large file. */
struct file_system *open_by_tsk(struct tsk_image *image, uint64_t start)
{
    static const TSK_FS_TYPE_ENUM types[] = {TSK_FS_TYPE_NTFS_DETECT, TSK_FS_TYPE_EXT_DETECT,
                                             TSK_FS_TYPE_HFS_DETECT, TSK_FS_TYPE_FAT_DETECT,
                                             TSK_FS_TYPE_FFS_DETECT};
    TSK_FS_INFO *info = NULL;
    for (size_t i = 0; !info && i < COUNT_OF(types); i++)
        info = tsk.tsk_fs_open_img(&image->info, (TSK_OFF_T)start, types[i]);
    return info ? adopt_tsk_system(image->medium, start, info) : NULL;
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
            ARRAY_PUSH(image->pool_images, inner);
        ARRAY_PUSH(*volumes, (struct pool_volume){
                                 volume->desc, info ? adopt_tsk_system(image->medium, start, info) : NULL});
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
