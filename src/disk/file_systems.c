#include "disk/file_systems.h"

#include "disk/locator.h"
#include "disk/partitions.h"
#include "unpack/codec.h"

#ifdef HAS_TSK
struct tsk_library tsk;

#define OWN_SYMBOL(function) SYMBOL(struct tsk_library, function)

struct image {
    TSK_IMG_INFO info;
    struct file_systems *systems;
};

bool check_file_system_library(struct error *error)
{
    static const struct symbol symbols[] = {TSK_FUNCTIONS(OWN_SYMBOL)};
    return load_optional_library(TSK_SONAME, "libtsk19", symbols, COUNT_OF(symbols), &tsk, error);
}

static ssize_t read_image(TSK_IMG_INFO *info, TSK_OFF_T offset, char *to, size_t size)
{
    struct file_systems *systems = ((struct image *)info)->systems;
    struct disk *disk = systems->disk;
    struct error error = {0};
    if (offset < 0 || (uint64_t)offset >= disk->size)
        return -1;
    size_t got = disk->read(disk, (uint8_t *)to, (size_t)MIN(size, disk->size - (uint64_t)offset),
                            (uint64_t)offset, &error);
    systems->error = failed(&error) ? error : systems->error;
    return failed(&error) ? -1 : (ssize_t)got;
}

static void close_image(TSK_IMG_INFO *info)
{
    free(info);
}

static void describe_image(TSK_IMG_INFO *info, FILE *out)
{
    (void)info, (void)out;
}

/* The library's own detection also tries YAFFS, which reads much of any large file. */
TSK_FS_INFO *system_of(struct file_systems *systems, struct partition *partition)
{
    static const TSK_FS_TYPE_ENUM types[] = {TSK_FS_TYPE_NTFS_DETECT, TSK_FS_TYPE_EXT_DETECT,
                                             TSK_FS_TYPE_HFS_DETECT,  TSK_FS_TYPE_FAT_DETECT,
                                             TSK_FS_TYPE_FFS_DETECT,  TSK_FS_TYPE_ISO9660_DETECT};
    const struct volume_kind *kind = partition->is_tried ? NULL : kind_at(systems->disk, partition->start);
    partition->is_tried |= kind && kind->access != VOLUME_READ;
    for (size_t i = 0; !partition->is_tried && !partition->system && i < COUNT_OF(types); i++)
        partition->system = tsk.tsk_fs_open_img(systems->image, (TSK_OFF_T)partition->start, types[i]);
    partition->is_tried = true;
    return partition->system;
}

void open_pool(struct file_systems *systems, const struct partition *partition)
{
    const struct volume_kind *kind = kind_at(systems->disk, partition->start);
    const TSK_POOL_INFO *pool =
        kind && strcmp(kind->name, "APFS") == 0
            ? tsk.tsk_pool_open_img_sing(systems->image, (TSK_OFF_T)partition->start, TSK_POOL_TYPE_APFS)
            : NULL;
    if (pool)
        ARRAY_PUSH(systems->pools, pool);
    for (const TSK_POOL_VOLUME_INFO *volume = pool && pool->num_vols > 0 ? pool->vol_list : NULL; volume;
         volume = volume->next) {
        TSK_IMG_INFO *image = pool->get_img_info(pool, volume->block);
        ARRAY_PUSH(systems->pool_volumes,
                   (struct pool_volume){pool, image,
                                        image ? tsk.tsk_fs_open_img(image, 0, TSK_FS_TYPE_APFS_DETECT) : NULL,
                                        volume->desc});
    }
}

/* For the file systems and tables that only the library knows, such as UFS, BSD's and Apple's. */
static void ask_for_partitions(struct file_systems *systems)
{
    struct partition bare = {0, 0, systems->disk->size, .system = NULL};
    TSK_VS_INFO *table =
        system_of(systems, &bare) ? NULL : tsk.tsk_vs_open(systems->image, 0, TSK_VS_TYPE_DETECT);
    if (bare.system)
        ARRAY_PUSH(systems->partitions, bare);
    for (const TSK_VS_PART_INFO *part = table ? table->part_list : NULL; part; part = part->next)
        if (part->flags & TSK_VS_PART_FLAG_ALLOC)
            ARRAY_PUSH(systems->partitions,
                       (struct partition){(uint8_t)part->slot_num + 1U, part->start * table->block_size,
                                          (part->start + part->len) * table->block_size, .system = NULL});
    if (table)
        tsk.tsk_vs_close(table);
}

/* An ISO image that can boot from a stick has a table too, but its files are not in those partitions. */
static void find_partitions(struct file_systems *systems)
{
    TSK_FS_INFO *disc = tsk.tsk_fs_open_img(systems->image, 0, TSK_FS_TYPE_ISO9660_DETECT);
    struct volumes volumes = disc ? (struct volumes){0} : find_volumes(systems->disk);
    if (disc)
        ARRAY_PUSH(systems->partitions, (struct partition){0, 0, systems->disk->size, true, disc});
    for (size_t i = 0; i < volumes.count; i++)
        ARRAY_PUSH(systems->partitions, (struct partition){volumes.items[i].number, volumes.items[i].start,
                                                           volumes.items[i].end, .system = NULL});
    if (systems->partitions.count == 0)
        ask_for_partitions(systems);
    free(volumes.items);
}

struct file_systems *file_systems_open(struct disk *disk)
{
    struct file_systems *systems = allocate(1, sizeof *systems);
    struct image *image = allocate(1, sizeof *image);
    *systems = (struct file_systems){disk_hold(disk), PTHREAD_MUTEX_INITIALIZER, 1, .image = &image->info};
    image->systems = systems;
    tsk.tsk_img_open_external(image, (TSK_OFF_T)disk->size, 0, read_image, close_image, describe_image);
    find_partitions(systems);
    return systems;
}

void file_systems_release(struct file_systems *systems)
{
    if (!systems || --systems->holders > 0)
        return;
    for (size_t i = 0; i < systems->partitions.count; i++)
        if (systems->partitions.items[i].system)
            tsk.tsk_fs_close(systems->partitions.items[i].system);
    for (size_t i = 0; i < systems->pool_volumes.count; i++) {
        if (systems->pool_volumes.items[i].system)
            tsk.tsk_fs_close(systems->pool_volumes.items[i].system);
        tsk.tsk_img_close(systems->pool_volumes.items[i].image);
    }
    for (size_t i = 0; i < systems->pools.count; i++)
        tsk.tsk_pool_close(systems->pools.items[i]);
    tsk.tsk_img_close(systems->image);
    disk_release(systems->disk);
    pthread_mutex_destroy(&systems->lock);
    free(systems->partitions.items);
    free(systems->pool_volumes.items);
    free(systems->pools.items);
    free(systems);
}

void take_tsk_error(struct file_systems *systems, const char *what, struct error *error)
{
    const char *words = failed(&systems->error) ? systems->error.message : tsk.tsk_error_get();
    error_set(error, words ? "%s: %s" : "%s", what, words);
    systems->error.message[0] = '\0';
    tsk.tsk_error_reset();
}
#else
bool check_file_system_library(struct error *error)
{
    return load_optional_library(NULL, "libtsk19", NULL, 0, NULL, error);
}
#endif
