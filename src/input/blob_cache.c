/* A file system is read in small pieces, and a compressed disk decodes a whole grain for each. So the last
 * few grains are kept, each in the slot that its number picks. */
#include <pthread.h>

#include "input/blob.h"

enum { SLOTS = 128, LARGEST_GRAIN = 256 << 10 };

struct cached_blob {
    struct blob blob;
    struct blob *below;
    struct slot {
        pthread_mutex_t lock;
        uint8_t *bytes;
        uint64_t start;
        size_t length; /* 0 if it is empty */
    } slots[SLOTS];
};

/* Returns false if the grain cannot be read whole. */
static bool read_in_grain(struct cached_blob *own, uint8_t *to, size_t size, uint64_t offset)
{
    size_t grain = own->blob.grain;
    struct slot *slot = &own->slots[offset / grain % SLOTS];
    uint64_t start = offset - offset % grain;
    struct error ignored = {0};
    pthread_mutex_lock(&slot->lock);
    if (slot->length == 0 || slot->start != start) {
        slot->bytes = slot->bytes ? slot->bytes : allocate(grain, 1);
        slot->start = start;
        slot->length = own->below->read(own->below, slot->bytes, (size_t)MIN(grain, own->blob.size - start),
                                        start, &ignored);
    }
    bool is_there = offset + size <= start + slot->length;
    if (is_there)
        memcpy(to, slot->bytes + (offset - start), size);
    pthread_mutex_unlock(&slot->lock);
    return is_there;
}

static size_t read_cached(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    struct cached_blob *own = (struct cached_blob *)blob;
    size_t count = 0;
    for (size_t length = 0, got = 0; count < size && got == length; count += got) {
        size_t within = (size_t)((offset + count) % blob->grain), left = size - count;
        length =
            within == 0 && left >= blob->grain ? left - left % blob->grain : MIN(left, blob->grain - within);
        got = length < blob->grain && read_in_grain(own, to + count, length, offset + count)
                  ? length
                  : own->below->read(own->below, to + count, length, offset + count, error);
    }
    return count;
}

static uint64_t end_of_cached_run(struct blob *blob, uint64_t offset, bool is_hole)
{
    struct blob *below = ((struct cached_blob *)blob)->below;
    return below->end_of_run(below, offset, is_hole);
}

static void expect_cached(struct blob *blob, uint64_t offset, uint64_t length)
{
    struct blob *below = ((struct cached_blob *)blob)->below;
    below->expect(below, offset, length);
}

static void close_cached(struct blob *blob)
{
    struct cached_blob *own = (struct cached_blob *)blob;
    for (size_t i = 0; i < SLOTS; i++) {
        pthread_mutex_destroy(&own->slots[i].lock);
        free(own->slots[i].bytes);
    }
    blob_release(own->below);
    free(own);
}

struct blob *blob_with_cache(struct blob *blob)
{
    if (!blob->may_be_compressed || blob->grain > LARGEST_GRAIN)
        return blob;
    struct cached_blob *own = allocate(1, sizeof *own);
    own->blob = (struct blob){.size = blob->size,
                              .read = read_cached,
                              .close = close_cached,
                              .end_of_run = blob->end_of_run ? end_of_cached_run : NULL,
                              .expect = blob->expect ? expect_cached : NULL,
                              .grain = blob->grain};
    own->below = blob;
    for (size_t i = 0; i < SLOTS; i++)
        pthread_mutex_init(&own->slots[i].lock, NULL);
    return &own->blob;
}
