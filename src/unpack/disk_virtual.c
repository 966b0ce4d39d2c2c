/* The disks of virtual machines, through libqcow, libvmdk and libvhdi. Those have the same shape, so one
 * table of functions stands for any. A handle serves one thread at a time, so each reader borrows a chain of
 * them: the image and its parents. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "unpack/codec.h"
#include "unpack/disk_formats.h"

enum { MOST_PARENTS = 32, READ_ONLY = 1, LONGEST_NAME = 4096, STEP = 64 << 10 };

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

    int (*open_extents)(void *, void **); /* VMDK's alone from here on */
    int (*count_extents)(void *, int *, void **);
    int (*get_extent)(void *, int, void **, void **);
    int (*get_extent_name)(void *, uint8_t *, size_t, void **);
    int (*free_extent)(void **, void **);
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
                                   NAMED("libvmdk_handle_open_extent_data_files", open_extents),
                                   NAMED("libvmdk_handle_get_number_of_extents", count_extents),
                                   NAMED("libvmdk_handle_get_extent_descriptor", get_extent),
                                   NAMED("libvmdk_extent_descriptor_get_utf8_filename", get_extent_name),
                                   NAMED("libvmdk_extent_descriptor_free", free_extent)};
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

/* The library opens them by the names that it was given, so those may have no folder in them. */
static bool open_extents(const struct virtual_disk *own, void *handle, struct error *error)
{
    const struct functions *functions = &own->functions;
    void *cause = NULL;
    int count = 0;
    if (functions->count_extents(handle, &count, &cause) != 1)
        return fail(own, &cause, error);
    for (int i = 0; i < count; i++) {
        char name[LONGEST_NAME] = "";
        void *extent = NULL;
        int status = functions->get_extent(handle, i, &extent, &cause) == 1
                         ? functions->get_extent_name(extent, (uint8_t *)name, sizeof name - 1, &cause)
                         : -1;
        functions->free_extent(&extent, NULL);
        char *path = status == 1 ? find_beside(own, name, "extent", error) : NULL;
        bool is_found = path != NULL;
        free(path);
        if (status < 0 || (status == 1 && !is_found))
            return status < 0 && fail(own, &cause, error);
    }
    return functions->open_extents(handle, &cause) == 1 || fail(own, &cause, error);
}

static uint64_t big_endian(const uint8_t *bytes, size_t size)
{
    return __builtin_bswap64(little_endian(bytes, size)) >> (64 - 8 * size);
}

/* libqcow would misread these without a word. */
static bool check_qcow(struct text head, struct error *error)
{
    enum { VERSION_FIELD = 4, ENCRYPTION = 32, FEATURES = 72, DIRTY = 1 };
    static const char *const features[] = {"", "is marked corrupt", "has its data in another file",
                                           "is compressed with zstd", "has subclusters"};
    if (head.length < FEATURES + 8 || big_endian(head.bytes + VERSION_FIELD, 4) < 2)
        return FAIL(error, "it is cut short, or of version 1");
    if (big_endian(head.bytes + ENCRYPTION, 4))
        return FAIL(error, "it is encrypted");
    uint64_t unknown = big_endian(head.bytes + VERSION_FIELD, 4) > 2
                           ? big_endian(head.bytes + FEATURES, 8) & ~(uint64_t)DIRTY
                           : 0;
    size_t first = unknown ? (size_t)__builtin_ctzll(unknown) : 0;
    return !unknown || FAIL(error, "it %s, which is not supported; `qemu-img convert` can rewrite it",
                            first < COUNT_OF(features) ? features[first] : "has a new feature");
}

static bool check_layer(const struct virtual_disk *own, const char *path, bool is_parent, struct error *error)
{
    uint8_t bytes[512];
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t got = descriptor < 0 ? 0 : pread(descriptor, bytes, sizeof bytes, 0);
    struct text head = {bytes, (size_t)MAX(got, 0)};
    if (descriptor >= 0)
        close(descriptor);
    if (is_parent && own->format != IMAGE_VHD && recognise_image(head, NULL) != own->format)
        return FAIL(
            error,
            "its parent is in another format, which is not supported; `qemu-img convert` can join them");
    return own->format != IMAGE_QCOW || check_qcow(head, error);
}

static void free_chain(const struct virtual_disk *own, struct chain *chain)
{
    for (void **handle = chain->handles; handle <= chain->handles + MOST_PARENTS && *handle; handle++)
        own->functions.free(handle, NULL);
    free(chain);
}

static bool open_layer(const struct virtual_disk *own, struct chain *chain, size_t depth, const char *path,
                       struct error *error)
{
    const struct functions *functions = &own->functions;
    void *cause = NULL, **handle = &chain->handles[depth];
    char name[LONGEST_NAME] = "";
    if (!check_layer(own, path, depth > 0, error))
        return false;
    if (functions->initialize(handle, &cause) != 1 || functions->open(*handle, path, READ_ONLY, &cause) != 1)
        return fail(own, &cause, error);
    if (own->format == IMAGE_VMDK && !open_extents(own, *handle, error))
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

/* A read that fails gives nothing, so each is short. */
static size_t read_virtual(struct disk *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    struct virtual_disk *own = (struct virtual_disk *)disk;
    struct chain *chain = borrow_chain(own, error);
    size_t count = 0;
    for (ssize_t got = 1; chain && got > 0 && count < size; count += (size_t)MAX(got, 0)) {
        void *cause = NULL;
        got = own->functions.read(chain->handles[0], to + count,
                                  (size_t)MIN(size - count, STEP - (offset + count) % STEP),
                                  (int64_t)(offset + count), &cause);
        if (got <= 0 && !fail(own, &cause, error))
            error_set(error, "the image is cut short or damaged (%s)", error->message);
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
        {0, read_virtual, close_virtual}, .format = format, copy_string(path), PTHREAD_MUTEX_INITIALIZER};
    void *cause = NULL;
    own->idle = load_functions(own, error) ? borrow_chain(own, error) : NULL;
    if (own->idle && (own->functions.get_size(own->idle->handles[0], &own->disk.size, &cause) == 1 ||
                      fail(own, &cause, error)))
        return &own->disk;
    close_virtual(&own->disk);
    return NULL;
}
