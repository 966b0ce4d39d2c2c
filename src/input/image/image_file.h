/* One of the files that a virtual disk is kept in, and a reader's few cached pages of their tables. */
#ifndef GPUGREP_INPUT_IMAGE_IMAGE_FILE_H
#define GPUGREP_INPUT_IMAGE_IMAGE_FILE_H

#include "input/siblings.h"

enum { IMAGE_SECTOR = 512 };

/* It does not change once it is open, so all threads share it. */
struct image_file {
    char *path;
    struct siblings *home; /* where the names in it are looked up; or NULL */
    bool is_on_host;       /* so `path` opens these very bytes */
    struct blob *blob;
    uint64_t size;
    struct file_set *set;
    size_t number; /* in the set */
};

/* Returns `size`, or with an error, how much there was before the fault. */
size_t image_file_read_some(const struct image_file *file, void *to, size_t size, uint64_t place,
                            struct error *error);

static inline bool image_file_read(const struct image_file *file, void *to, size_t size, uint64_t place,
                                   struct error *error)
{
    return image_file_read_some(file, to, size, place, error) == size;
}

/* Says whether the file has a hole at `place`, and lowers `length` to where that changes. */
bool image_file_has_hole(const struct image_file *file, uint64_t place, uint64_t *length);

/* As a blob's `expect`. */
void image_file_expect(const struct image_file *file, uint64_t place, uint64_t length);

enum { TABLE_PAGE = 512, TABLE_PAGES = 8 };

/* All zero is empty. It belongs to one thread at a time. */
struct table_cache {
    struct table_page_name {
        const struct image_file *file;
        uint64_t start, last_use;
        size_t length;
    } names[TABLE_PAGES];
    uint64_t uses;
    uint8_t pages[TABLE_PAGES][TABLE_PAGE];
};

/* The entry of `size` bytes, at most 16, at `place`. It lasts until the next call. NULL on failure. */
const uint8_t *table_entry(struct table_cache *cache, const struct image_file *file, uint64_t place,
                           size_t size, struct error *error);

static inline uint64_t big_endian(const uint8_t *bytes, size_t size)
{
    return __builtin_bswap64(little_endian(bytes, size)) >> (64 - 8 * size);
}

#endif
