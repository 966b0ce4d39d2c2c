/* In a joint search every query reads all of a file, a little before or after the others. So the last few
 * blocks of the blob are kept, each in the slot that its number picks. */
#include <pthread.h>

#include "input/blob.h"

enum { SHARED_BLOCK = 64 << 10 };

struct cached_blob {
    struct blob blob;
    struct blob *below;
    size_t slot_count;
    size_t smallest_kept; /* a smaller read goes past the cache */
    struct slot {
        pthread_mutex_t lock;
        uint8_t *bytes;
        uint64_t start;
        size_t length; /* 0 if it is empty */
    } slots[];
};

static uint8_t *room_in(const struct cached_blob *own, struct slot *slot)
{
    if (!slot->bytes && !(slot->bytes = malloc((size_t)MIN(SHARED_BLOCK, own->blob.size))))
        out_of_memory();
    return slot->bytes;
}

/* Returns false if the block cannot be read that far. */
static bool read_in_block(struct cached_blob *own, uint8_t *to, size_t size, uint64_t offset)
{
    struct slot *slot = &own->slots[offset / SHARED_BLOCK % own->slot_count];
    uint64_t start = offset - offset % SHARED_BLOCK;
    struct error ignored;
    ignored.message[0] = '\0';
    pthread_mutex_lock(&slot->lock);
    if (slot->length == 0 || slot->start != start) {
        slot->start = start;
        slot->length = own->below->read(own->below, room_in(own, slot),
                                        (size_t)MIN(SHARED_BLOCK, own->blob.size - start), start, &ignored);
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
    if (size < own->smallest_kept)
        return own->below->read(own->below, to, size, offset, error);
    size_t count = 0;
    for (size_t length = 0, got = 0; count < size && got == length; count += got) {
        length = MIN(size - count, SHARED_BLOCK - (size_t)((offset + count) % SHARED_BLOCK));
        got = read_in_block(own, to + count, length, offset + count)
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

static int descriptor_of_cached(struct blob *blob)
{
    return blob_descriptor(((struct cached_blob *)blob)->below);
}

static void close_cached(struct blob *blob)
{
    struct cached_blob *own = (struct cached_blob *)blob;
    for (size_t i = 0; i < own->slot_count; i++) {
        pthread_mutex_destroy(&own->slots[i].lock);
        free(own->slots[i].bytes);
    }
    blob_release(own->below);
    free(own);
}

static struct cached_blob *new_cache(struct blob *blob, size_t slot_count)
{
    struct cached_blob *own = allocate(1, sizeof *own + slot_count * sizeof *own->slots);
    own->blob = (struct blob){.size = blob->size,
                              .read = read_cached,
                              .close = close_cached,
                              .end_of_run = blob->end_of_run ? end_of_cached_run : NULL,
                              .expect = blob->expect ? expect_cached : NULL,
                              .descriptor = descriptor_of_cached,
                              .grain = blob->grain};
    own->below = blob;
    own->slot_count = slot_count;
    for (size_t i = 0; i < slot_count; i++)
        pthread_mutex_init(&own->slots[i].lock, NULL);
    return own;
}

struct blob *blob_shared(struct blob *blob, struct text head)
{
    struct cached_blob *own =
        new_cache(blob, (size_t)MIN(blob->size / SHARED_BLOCK + 1, SHARED_BYTES / SHARED_BLOCK));
    size_t end = head.length == blob->size ? head.length : head.length - head.length % SHARED_BLOCK;
    for (size_t at = 0; at < MIN(end, SHARED_BYTES); at += SHARED_BLOCK) {
        struct slot *slot = &own->slots[at / SHARED_BLOCK];
        slot->start = at;
        slot->length = MIN(end - at, SHARED_BLOCK);
        memcpy(room_in(own, slot), head.bytes + at, slot->length);
    }
    return &own->blob;
}

struct blob *blob_shared_in_regions(struct blob *blob)
{
    struct blob *shared = blob_shared(blob, (struct text){0});
    ((struct cached_blob *)shared)->smallest_kept = SHARED_BLOCK;
    return shared;
}
