#include "input/volume/thin.h"

#include <pthread.h>

#include "input/volume/crc.h"

enum { NODE = 4096, CACHED_NODES = 256, DEEPEST_TREE = 16, SMALLEST_BLOCK = 64 << 10, TIME_BITS = 24 };
enum superblock_field {
    AT_MAGIC = 32,
    AT_TOP_ROOT = 320,
    AT_BLOCK_SECTORS = 336,
    MAGIC = 27022010,
    SUPERBLOCK_SALT = 160774
};
enum node_field {
    AT_FLAGS = 4,
    AT_OWN_NUMBER = 8,
    AT_COUNT = 16,
    AT_ROOM = 20,
    AT_VALUE_SIZE = 24,
    AT_KEYS = 32,
    WORD = 8, /* the size of a key, and of a value */
    IS_LEAF = 2,
    NODE_SALT = 121107
};
#define DAMAGED "the metadata of its thin pool is damaged"

struct tree_node {
    uint64_t number; /* 0 while the slot is empty */
    uint8_t bytes[NODE];
};

struct thin_pool {
    struct device device;
    struct device *metadata, *data;
    uint64_t block_size, top_root;
    pthread_mutex_t lock;
    struct tree_node *cache[CACHED_NODES];
};

struct thin_device {
    struct device device;
    struct thin_pool *pool;
    struct device *origin;
    uint64_t root;
};

/* The outcome of a search for a key. */
struct finding {
    const uint8_t *leaf; /* NULL if a node cannot be read */
    size_t after;        /* the index of the first greater key in it */
    uint64_t bound;      /* keys from this one on belong to other nodes */
};

static bool read_block(struct device *metadata, uint64_t number, uint32_t salt, uint8_t *to,
                       struct error *error)
{
    if (number >= metadata->blob.size / NODE)
        return FAIL(error, DAMAGED);
    if (metadata->blob.read(&metadata->blob, to, NODE, number * NODE, error) < NODE)
        return false;
    return ((crc_after(UINT32_MAX, CRC32C_POLYNOMIAL, (struct text){to + 4, NODE - 4}) ^ salt) ==
                little_endian(to, 4) &&
            little_endian(to + AT_OWN_NUMBER, 8) == number) ||
           FAIL(error, DAMAGED);
}

static size_t count_of(const uint8_t *node)
{
    return little_endian(node + AT_COUNT, 4);
}

static uint64_t key_at(const uint8_t *node, size_t index)
{
    return little_endian(node + AT_KEYS + index * WORD, WORD);
}

static uint64_t value_at(const uint8_t *node, size_t index)
{
    return key_at(node, little_endian(node + AT_ROOM, 4) + index);
}

static bool is_sound_node(const uint8_t *node)
{
    uint64_t room = little_endian(node + AT_ROOM, 4);
    bool is_sound = room <= (NODE - AT_KEYS) / (2 * WORD) && count_of(node) <= room &&
                    little_endian(node + AT_VALUE_SIZE, 4) == WORD &&
                    (count_of(node) > 0 || node[AT_FLAGS] & IS_LEAF);
    for (size_t i = 1; is_sound && i < count_of(node); i++)
        is_sound = key_at(node, i - 1) < key_at(node, i);
    return is_sound;
}

/* Call with the lock. The result lasts until the next call. */
static const uint8_t *read_node(struct thin_pool *pool, uint64_t number, struct error *error)
{
    struct tree_node **slot = &pool->cache[number % CACHED_NODES];
    struct tree_node *node = *slot = *slot ? *slot : allocate(1, sizeof **slot);
    if (number == 0 || node->number != number) {
        node->number = 0;
        if (!read_block(pool->metadata, number, NODE_SALT, node->bytes, error) ||
            !(is_sound_node(node->bytes) || FAIL(error, DAMAGED)))
            return NULL;
        node->number = number;
    }
    return node->bytes;
}

/* Call with the lock. */
static struct finding find_key(struct thin_pool *pool, uint64_t root, uint64_t key, struct error *error)
{
    struct finding found = {.bound = UINT64_MAX};
    for (unsigned depth = 0; depth < DEEPEST_TREE; depth++) {
        const uint8_t *node = read_node(pool, root, error);
        if (!node)
            return found;
        size_t low = 0;
        for (size_t high = count_of(node); low < high;)
            if (key_at(node, (low + high) / 2) <= key)
                low = (low + high) / 2 + 1;
            else
                high = (low + high) / 2;
        if (node[AT_FLAGS] & IS_LEAF)
            return (struct finding){.leaf = node, .after = low, .bound = found.bound};
        low = MAX(low, 1);
        if (low < count_of(node))
            found.bound = MIN(found.bound, key_at(node, low));
        root = value_at(node, low - 1);
    }
    error_set(error, DAMAGED);
    return found;
}

static bool has_key(struct finding found, uint64_t key)
{
    return found.leaf && found.after > 0 && key_at(found.leaf, found.after - 1) == key;
}

/* In blocks: those from `first` on that lie in a row on the data device, or that are all missing or lost. */
static struct piece find_blocks(struct thin_device *own, uint64_t first, uint64_t end, struct error *error)
{
    struct finding found = find_key(own->pool, own->root, first, error);
    end = MIN(end, found.bound);
    if (!found.leaf)
        return (struct piece){.place = LOST_BLOCKS, .length = end - first};
    size_t next = found.after, count = count_of(found.leaf);
    if (!has_key(found, first))
        return (struct piece){.place = IN_NO_BLOCK,
                              .length = (next < count ? MIN(end, key_at(found.leaf, next)) : end) - first};
    struct piece piece = {
        .device = own->pool->data, .place = value_at(found.leaf, next - 1) >> TIME_BITS, .length = 1};
    while (first + piece.length < end && next < count && key_at(found.leaf, next) == first + piece.length &&
           value_at(found.leaf, next) >> TIME_BITS == piece.place + piece.length)
        piece.length++, next++;
    if (piece.place < piece.device->blob.size / own->pool->block_size)
        return piece;
    error_set(error, DAMAGED);
    return (struct piece){.place = LOST_BLOCKS, .length = piece.length};
}

static struct piece map_thin(struct device *device, struct extent wanted, unsigned copy, struct error *error)
{
    (void)copy;
    struct thin_device *own = (struct thin_device *)device;
    uint64_t size = own->pool->block_size, within = wanted.start % size;
    pthread_mutex_lock(&own->pool->lock);
    struct piece piece = find_blocks(own, wanted.start / size, (wanted.end - 1) / size + 1, error);
    pthread_mutex_unlock(&own->pool->lock);
    piece.length = piece.length * size - within;
    if (piece.device)
        piece.place = piece.place * size + within;
    else if (piece.place == IN_NO_BLOCK && own->origin && wanted.start < own->origin->blob.size)
        piece = (struct piece){.device = own->origin, .place = wanted.start, .length = piece.length};
    return piece;
}

static void release_pool(struct device *device)
{
    struct thin_pool *pool = (struct thin_pool *)device;
    for (size_t i = 0; i < CACHED_NODES; i++)
        free(pool->cache[i]);
    pthread_mutex_destroy(&pool->lock);
}

struct thin_pool *thin_pool_open(struct device *metadata, struct device *data, struct error *error)
{
    uint8_t superblock[NODE];
    if (!read_block(metadata, 0, SUPERBLOCK_SALT, superblock, error))
        return NULL;
    uint64_t block_size = little_endian(superblock + AT_BLOCK_SECTORS, 4) * SECTOR;
    if (little_endian(superblock + AT_MAGIC, 8) != MAGIC || block_size < SMALLEST_BLOCK) {
        error_set(error, DAMAGED);
        return NULL;
    }
    struct thin_pool *pool = device_create(sizeof *pool, 0);
    pool->device.release = release_pool;
    pool->metadata = device_hold(&pool->device, metadata);
    pool->data = device_hold(&pool->device, data);
    pool->block_size = block_size;
    pool->top_root = little_endian(superblock + AT_TOP_ROOT, 8);
    pthread_mutex_init(&pool->lock, NULL);
    return pool;
}

struct device *thin_device_open(struct thin_pool *pool, uint64_t number, struct device *origin, uint64_t size,
                                struct error *error)
{
    pthread_mutex_lock(&pool->lock);
    struct finding found = find_key(pool, pool->top_root, number, error);
    uint64_t root = has_key(found, number) ? value_at(found.leaf, found.after - 1) : 0;
    pthread_mutex_unlock(&pool->lock);
    if (root == 0) {
        if (found.leaf)
            error_set(error, "its thin pool has no record of it");
        return NULL;
    }
    struct thin_device *own = device_create(sizeof *own, size);
    own->device.map = map_thin;
    own->pool = (struct thin_pool *)device_hold(&own->device, &pool->device);
    own->origin = origin ? device_hold(&own->device, origin) : NULL;
    own->root = root;
    return &own->device;
}
