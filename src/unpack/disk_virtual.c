/* The disks of virtual machines, through libqcow, libvmdk and libvhdi. Those have the same shape, so one
 * table of functions stands for any. A handle serves one thread at a time, so each reader borrows a chain of
 * them: the image and its parents. */
#include <sys/stat.h>

#include "unpack/codec.h"
#include "unpack/disk_formats.h"
#include "unpack/qcow_map.h"

enum { MOST_PARENTS = 32, READ_ONLY = 1, LONGEST_NAME = 4096, STEP = 64 << 10, MOST_OPEN_EXTENTS = 8 };

/* Handles and errors are opaque pointers, and each function but the last takes the place for an error. */
struct functions {
    int (*initialize)(void **, void **);
    int (*free)(void **, void **);
    int (*open)(void *, const char *, int, void **);
    ssize_t (*read)(void *, void *, size_t, int64_t, void **);
    int (*get_size)(void *, uint64_t *, void **);
    int (*get_parent_name)(void *, uint8_t *, size_t, void **);
    int (*set_parent)(void *, void *, void **);
    int (*backtrace)(void *, char *, size_t);
    void (*free_error)(void **);

    int (*open_extents)(void *, void *, void **); /* VMDK's alone from here on */
    int (*count_extents)(void *, int *, void **);
    int (*get_extent)(void *, int, void **, void **);
    int (*get_extent_name)(void *, uint8_t *, size_t, void **);
    int (*free_extent)(void **, void **);
    int (*create_pool)(void **, int, int, void **); /* libbfio's, which libvmdk brings */
    int (*free_pool)(void **, void **);
    int (*create_file)(void **, void **);
    int (*name_file)(void *, const char *, size_t, void **);
    int (*free_file)(void **, void **);
    int (*put_in_pool)(void *, int, void *, int, void **);
};

#define NAMED(name, field)                                                                                   \
    {                                                                                                        \
        name, offsetof(struct functions, field)                                                              \
    }
#define COMMON_SYMBOLS(library, object, parent)                                                              \
    NAMED(library "_" object "_initialize", initialize), NAMED(library "_" object "_free", free),            \
        NAMED(library "_" object "_open", open), NAMED(library "_" object "_read_buffer_at_offset", read),   \
        NAMED(library "_" object "_get_media_size", get_size),                                               \
        NAMED(library "_" object "_get_utf8_" parent "_filename", get_parent_name),                          \
        NAMED(library "_" object "_set_parent_" object, set_parent),                                         \
        NAMED(library "_error_backtrace_sprint", backtrace), NAMED(library "_error_free", free_error)

struct chain {
    void *handles[MOST_PARENTS + 1];
    void *pools[MOST_PARENTS + 1];           /* of the extents of each VMDK */
    struct qcow_map *maps[MOST_PARENTS + 1]; /* of each qcow2 */
    struct chain *next;
};

struct virtual_disk {
    struct disk disk;
    struct functions functions;
    enum image_format format;
    char *path;
    pthread_mutex_t lock;
    struct chain *idle;
};

static bool load_functions(struct virtual_disk *own, struct error *error)
{
    static const struct symbol qcow[] = {COMMON_SYMBOLS("libqcow", "file", "backing")},
                               vhd[] = {COMMON_SYMBOLS("libvhdi", "file", "parent")},
                               vmdk[] = {
                                   COMMON_SYMBOLS("libvmdk", "handle", "parent"),
                                   NAMED("libvmdk_handle_open_extent_data_files_file_io_pool", open_extents),
                                   NAMED("libvmdk_handle_get_number_of_extents", count_extents),
                                   NAMED("libvmdk_handle_get_extent_descriptor", get_extent),
                                   NAMED("libvmdk_extent_descriptor_get_utf8_filename", get_extent_name),
                                   NAMED("libvmdk_extent_descriptor_free", free_extent),
                                   NAMED("libbfio_pool_initialize", create_pool),
                                   NAMED("libbfio_pool_free", free_pool),
                                   NAMED("libbfio_file_initialize", create_file),
                                   NAMED("libbfio_file_set_name", name_file),
                                   NAMED("libbfio_handle_free", free_file),
                                   NAMED("libbfio_pool_set_handle", put_in_pool)};
    return own->format == IMAGE_QCOW ? load_optional_library("libqcow.so.1", "libqcow1", qcow, COUNT_OF(qcow),
                                                             &own->functions, error)
           : own->format == IMAGE_VHD
               ? load_optional_library("libvhdi.so.1", "libvhdi1", vhd, COUNT_OF(vhd), &own->functions, error)
               : load_optional_library("libvmdk.so.1", "libvmdk1", vmdk, COUNT_OF(vmdk), &own->functions,
                                       error);
}

static bool fail(const struct virtual_disk *own, void **cause, struct error *error)
{
    char words[4096] = "";
    if (*cause)
        own->functions.backtrace(*cause, words, sizeof words - 1);
    own->functions.free_error(cause);
    return FAIL(error, "%s", library_words(words));
}

/* The path of a file that the image names, taken to be in the image's folder. NULL, with an error, unless it
 * is a plain file. */
static char *find_beside(const struct virtual_disk *own, const char *name, const char *role,
                         struct error *error)
{
    const char *slash = strrchr(own->path, '/'), *last = name + strlen(name);
    while (last > name && last[-1] != '/' && last[-1] != '\\')
        last--;
    char *path = format_string("%.*s%s", slash ? (int)(slash + 1 - own->path) : 0, own->path, last);
    struct stat status;
    bool exists = lstat(path, &status) == 0;
    if (exists && S_ISREG(status.st_mode) && (last == name || strcmp(role, "parent") == 0))
        return path;
    struct bytes shown = {0};
    bytes_append_printable(&shown, (const uint8_t *)name, strlen(name));
    error_set(error, "its %s '%s' is %s the image's own folder", role, bytes_string(&shown),
              exists || last != name ? "not a plain file in" : "missing from");
    free(shown.items);
    free(path);
    return NULL;
}

static bool add_extent(const struct virtual_disk *own, void *pool, int index, const char *path,
                       struct error *error)
{
    const struct functions *functions = &own->functions;
    void *cause = NULL, *file = NULL;
    if (functions->create_file(&file, &cause) == 1 &&
        functions->name_file(file, path, strlen(path), &cause) == 1 &&
        functions->put_in_pool(pool, index, file, READ_ONLY, &cause) == 1)
        return true;
    functions->free_file(&file, NULL);
    return fail(own, &cause, error);
}

/* The library is handed the files, so that it opens none by a name from the image. `itself` is the path of an
 * image that holds its own data, whatever name it remembers; otherwise NULL. */
static bool open_extents(const struct virtual_disk *own, void *handle, void **pool, const char *itself,
                         struct error *error)
{
    const struct functions *functions = &own->functions;
    void *cause = NULL;
    int count = 0;
    if (functions->count_extents(handle, &count, &cause) != 1 ||
        functions->create_pool(pool, count, MOST_OPEN_EXTENTS, &cause) != 1)
        return fail(own, &cause, error);
    for (int i = 0; i < count; i++) {
        char name[LONGEST_NAME] = "";
        void *extent = NULL;
        int has_name = functions->get_extent(handle, i, &extent, &cause) == 1
                           ? functions->get_extent_name(extent, (uint8_t *)name, sizeof name - 1, &cause)
                           : -1;
        functions->free_extent(&extent, NULL);
        if (has_name < 0)
            return fail(own, &cause, error);
        char *path = !has_name              ? NULL
                     : itself && count == 1 ? copy_string(itself)
                                            : find_beside(own, name, "extent", error);
        bool is_added = !has_name || (path && add_extent(own, *pool, i, path, error));
        free(path);
        if (!is_added)
            return false;
    }
    return functions->open_extents(handle, *pool, &cause) == 1 || fail(own, &cause, error);
}

static void free_chain(const struct virtual_disk *own, struct chain *chain)
{
    for (void **handle = chain->handles; handle <= chain->handles + MOST_PARENTS && *handle; handle++)
        own->functions.free(handle, NULL);
    for (void **pool = chain->pools; pool <= chain->pools + MOST_PARENTS && *pool; pool++)
        own->functions.free_pool(pool, NULL);
    for (size_t depth = 0; depth <= MOST_PARENTS; depth++)
        qcow_map_free(chain->maps[depth]);
    free(chain);
}

static bool open_layer(const struct virtual_disk *own, struct chain *chain, size_t depth, const char *path,
                       struct error *error)
{
    const struct functions *functions = &own->functions;
    void *cause = NULL, **handle = &chain->handles[depth];
    char name[LONGEST_NAME] = "";
    uint8_t sector[IMAGE_SECTOR];
    struct text head = read_sector(path, false, sector);
    if (depth > 0 && own->format != IMAGE_VHD && recognise_image(head, NULL) != own->format)
        return FAIL(
            error,
            "its parent is in another format, which is not supported; `qemu-img convert` can join them");
    if (own->format == IMAGE_QCOW && !(chain->maps[depth] = qcow_map_open(path, head, error)))
        return false;
    if (functions->initialize(handle, &cause) != 1 || functions->open(*handle, path, READ_ONLY, &cause) != 1)
        return fail(own, &cause, error);
    if (own->format == IMAGE_VMDK &&
        !open_extents(own, *handle, &chain->pools[depth], starts_with(head, "KDMV", 4) ? path : NULL, error))
        return false;
    int has_parent = functions->get_parent_name(*handle, (uint8_t *)name, sizeof name - 1, &cause);
    if (has_parent != 1 || !*name)
        return has_parent >= 0 || fail(own, &cause, error);
    if (depth == MOST_PARENTS)
        return FAIL(error, "it has more than %d parents, or is its own", MOST_PARENTS);
    char *parent = find_beside(own, name, "parent", error);
    bool is_open = parent && open_layer(own, chain, depth + 1, parent, error) &&
                   (functions->set_parent(*handle, handle[1], &cause) == 1 || fail(own, &cause, error));
    free(parent);
    return is_open;
}

static struct chain *borrow_chain(struct virtual_disk *own, struct error *error)
{
    pthread_mutex_lock(&own->lock);
    struct chain *chain = own->idle;
    own->idle = chain ? chain->next : NULL;
    pthread_mutex_unlock(&own->lock);
    if (chain || open_layer(own, chain = allocate(1, sizeof *chain), 0, own->path, error))
        return chain;
    free_chain(own, chain);
    return NULL;
}

static void return_chain(struct virtual_disk *own, struct chain *chain)
{
    pthread_mutex_lock(&own->lock);
    chain->next = own->idle;
    own->idle = chain;
    pthread_mutex_unlock(&own->lock);
}

/* What the nearest layer that has the place says of it. Where there are no maps, all is the library's to
 * read. */
static enum cluster_state find_layer(const struct chain *chain, uint64_t offset, uint64_t *end, void **handle)
{
    enum cluster_state state = chain->maps[0] ? CLUSTER_ABSENT : CLUSTER_STORED;
    *handle = chain->handles[0];
    for (size_t depth = 0; state == CLUSTER_ABSENT && depth <= MOST_PARENTS && chain->maps[depth]; depth++) {
        state = qcow_cluster(chain->maps[depth], offset, end);
        *handle = chain->handles[depth];
    }
    return state == CLUSTER_ABSENT ? CLUSTER_ZEROS : state;
}

static uint64_t end_of_virtual_run(struct disk *disk, uint64_t offset, bool is_hole)
{
    enum { LONGEST_LOOK = 64 << 20 }; /* at data; a hole is followed to its end */
    struct virtual_disk *own = (struct virtual_disk *)disk;
    struct error ignored; /* it is met again by the read */
    struct chain *chain = borrow_chain(own, &ignored);
    void *handle;
    for (uint64_t last = is_hole ? disk->size : MIN(disk->size, offset + LONGEST_LOOK), end = last;
         chain && offset < last && (find_layer(chain, offset, &end, &handle) == CLUSTER_ZEROS) == is_hole;
         end = last)
        offset = end;
    if (chain)
        return_chain(own, chain);
    return offset;
}

/* A read that fails gives nothing, so each is short. It may also leave a broken block in the library's cache,
 * so that chain is not used again. */
static size_t read_virtual(struct disk *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    struct virtual_disk *own = (struct virtual_disk *)disk;
    struct chain *chain = borrow_chain(own, error);
    size_t count = 0;
    while (chain && count < size) {
        void *cause = NULL, *handle;
        uint64_t start = offset + count, end = MIN(offset + size, start - start % STEP + STEP);
        enum cluster_state state = find_layer(chain, start, &end, &handle);
        ssize_t got = (ssize_t)(end - start);
        if (state == CLUSTER_LOST) {
            error_set(error, "the image is cut short or damaged");
            break;
        }
        if (state == CLUSTER_ZEROS)
            memset(to + count, 0, (size_t)got);
        else
            got = own->functions.read(handle, to + count, (size_t)got, (int64_t)start, &cause);
        if (got <= 0) {
            fail(own, &cause, error);
            error_set(error, "the image is cut short or damaged (%s)", error->message);
            free_chain(own, chain);
            return count;
        }
        count += (size_t)got;
    }
    if (chain)
        return_chain(own, chain);
    return count;
}

static void close_virtual(struct disk *disk)
{
    struct virtual_disk *own = (struct virtual_disk *)disk;
    for (struct chain *next; own->idle; own->idle = next) {
        next = own->idle->next;
        free_chain(own, own->idle);
    }
    pthread_mutex_destroy(&own->lock);
    free(own->path);
    free(own);
}

struct disk *open_virtual_disk(const char *path, enum image_format format, struct error *error)
{
    struct virtual_disk *own = allocate(1, sizeof *own);
    *own = (struct virtual_disk){
        {0, read_virtual, close_virtual, format == IMAGE_QCOW ? end_of_virtual_run : NULL, STEP},
        .format = format,
        copy_string(path),
        PTHREAD_MUTEX_INITIALIZER};
    void *cause = NULL;
    own->idle = load_functions(own, error) ? borrow_chain(own, error) : NULL;
    if (own->idle && (own->functions.get_size(own->idle->handles[0], &own->disk.size, &cause) == 1 ||
                      fail(own, &cause, error)))
        return &own->disk;
    close_virtual(&own->disk);
    return NULL;
}
