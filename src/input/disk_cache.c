/* A disk's files are read in the order of their names and in small pieces, but a compressed disk decodes a
 * whole grain at a time. The rest of that grain belongs to other files, or is metadata or free space, which
 * are searched last. So the cache keeps pages, in three queues:
 *
 * - A page is spent once it has been read for its search. It is kept briefly, for a file's slack and
 *   digests, and as the context of its neighbours.
 * - A page that has been read as metadata waits for the search of metadata. Where blocks are smaller than
 *   pages, a file may share its page with a folder. So it waits while any such sector has not been searched.
 * - Any other page came with a neighbour, and waits too.
 *
 * Pages wait for as long as there is room. Metadata keeps half of that room if it needs it: its pages are few
 * and far apart, so each that is lost costs a whole grain.
 *
 * Most pages that wait are folders, inodes or free space, which are largely zeros. So a page is cut into 64
 * lines, and only those that have data take room.
 *
 * Neighbouring blocks of the disk belong to different shards, each with
 * its own lock. A block is decoded under that lock, so two threads never decode it at once. */
#include "input/disk_cache.h"

#include <pthread.h>

enum {
    PAGE = 4096,
    LINE = PAGE / 64,
    SMALLEST_BLOCK = 64 << 10,
    LARGE_BLOCK = 1 << 20, /* the cache is twice as large, or too few of them would fit */
    LARGEST_GRAIN = 8 << 20,
    SPENT_BYTES = 16 << 20,
    WAITING_BYTES = 64 << 20,
    WAITING_OF_PLAIN = 28 << 20,   /* where a page that is lost costs no more than its own read */
    PAGES_OF_CONTEXT = 3,          /* after a page; a YARA regex that starts in it reaches that far */
    BYTES_A_BUCKET = 512,          /* of a shard's room, which pages of zeros may fill */
    LARGEST_KEPT_READ = 512 << 10, /* of a larger one, only the blocks at its ends are kept */
};

enum purpose { FOR_METADATA, FOR_CONTEXT, FOR_CONTENTS, PURPOSES };

enum state { PAGE_UNREAD, PAGE_OF_METADATA, PAGE_SPENT, STATES };

struct link {
    struct link *older, *newer;
};

struct page {
    struct link link;
    struct page *next_in_bucket;
    uint64_t offset;
    uint64_t lines;   /* a bit for each that is not zeros */
    uint8_t metadata; /* a bit for each such sector */
    uint8_t state;
    bool is_margin;  /* it was spent, and waits again as the context of a page that does */
    uint8_t bytes[]; /* of those lines */
};

struct shard {
    pthread_mutex_t lock;
    struct queue {
        struct link ring; /* its neighbours are the newest page and the oldest */
        size_t bytes;
    } queues[STATES];
    struct page **buckets; /* NULL until it is first used */
    size_t bucket_count;
};

/* The disk, as it is read for one purpose. Each holds the next, and the last holds the cache. */
struct view {
    struct blob blob;
    struct disk_cache *cache;
    enum purpose purpose;
};

struct disk_cache {
    struct view views[PURPOSES];
    struct blob *below;
    size_t unit; /* the least that is read from below */
    size_t block_size, shard_count;
    size_t most_spent, most_waiting; /* bytes in a shard */
    bool rereads_contents, keeps_contents;
    struct shard shards[];
};

/* What is left of one read, or of its part in one block. */
struct request {
    uint8_t *to;
    uint64_t offset, end;
    enum purpose purpose;
};

static size_t bytes_of_lines(uint64_t lines)
{
    return LINE * (size_t)__builtin_popcountll(lines);
}

static size_t cost_of(uint64_t lines)
{
    return sizeof(struct page) + bytes_of_lines(lines);
}

static uint64_t lines_with_data(const uint8_t page[PAGE])
{
    uint64_t lines = 0;
    for (size_t i = 0; i < PAGE / LINE; i++) {
        uint64_t words[LINE / sizeof(uint64_t)], any = 0;
        memcpy(words, page + i * LINE, LINE);
        for (size_t word = 0; word < COUNT_OF(words); word++)
            any |= words[word];
        lines |= (uint64_t)(any != 0) << i;
    }
    return lines;
}

/* Points to the page, or to the NULL at the end of its bucket. */
static struct page **place_of(struct shard *shard, uint64_t offset)
{
    if (!shard->buckets)
        shard->buckets = allocate(shard->bucket_count, sizeof(struct page *));
    struct page **place =
        &shard->buckets[(offset / PAGE * 0x9e3779b97f4a7c15ULL >> 32) * shard->bucket_count >> 32];
    while (*place && (*place)->offset != offset)
        place = &(*place)->next_in_bucket;
    return place;
}

static void dequeue(struct shard *shard, struct page *page)
{
    page->link.older->newer = page->link.newer;
    page->link.newer->older = page->link.older;
    shard->queues[page->state].bytes -= cost_of(page->lines);
}

static void enqueue(struct shard *shard, struct page *page)
{
    struct queue *queue = &shard->queues[page->state];
    page->link = (struct link){.older = queue->ring.older, .newer = &queue->ring};
    page->link.older->newer = queue->ring.older = &page->link;
    queue->bytes += cost_of(page->lines);
}

static bool is_context_of_waiting(struct shard *shard, uint64_t offset)
{
    for (int distance = -PAGES_OF_CONTEXT; distance <= 1; distance++) {
        const struct page *page = *place_of(shard, offset + (uint64_t)distance * PAGE);
        if (page && page->state != PAGE_SPENT && !page->is_margin)
            return true;
    }
    return false;
}

static void trim(struct shard *shard, enum state state, size_t most_bytes, bool keeps_margins)
{
    struct queue *queue = &shard->queues[state];
    for (struct link *oldest = queue->ring.newer; queue->bytes > most_bytes;) {
        struct page *page = (struct page *)oldest;
        oldest = oldest->newer;
        dequeue(shard, page);
        if (keeps_margins && is_context_of_waiting(shard, page->offset)) {
            page->state = PAGE_OF_METADATA;
            page->is_margin = true;
            enqueue(shard, page);
        } else {
            *place_of(shard, page->offset) = page->next_in_bucket;
            free(page);
        }
    }
}

static void make_room(const struct disk_cache *own, struct shard *shard)
{
    size_t room = own->most_waiting;
    trim(shard, PAGE_SPENT, own->most_spent, own->rereads_contents);
    trim(shard, PAGE_OF_METADATA, room - MIN(shard->queues[PAGE_UNREAD].bytes, room / 2), false);
    trim(shard, PAGE_UNREAD, room - shard->queues[PAGE_OF_METADATA].bytes, false);
}

/* The request is where it has yet to read the page. */
static void note_read(struct shard *shard, struct page *page, const struct request *request)
{
    size_t first = (size_t)(MAX(request->offset, page->offset) - page->offset) / SECTOR,
           last = (size_t)(MIN(request->end - page->offset, PAGE) - 1) / SECTOR;
    uint8_t sectors = (uint8_t)((2U << last) - (1U << first));
    page->metadata |= request->purpose == FOR_METADATA ? sectors : 0;
    page->metadata &= request->purpose == FOR_CONTENTS ? (uint8_t)~sectors : UINT8_MAX;
    /* A query that lags must not push out the pages that it has yet to come to. */
    if (page->state == PAGE_SPENT && !page->metadata)
        return;
    dequeue(shard, page);
    page->state = page->metadata                     ? PAGE_OF_METADATA
                  : request->purpose == FOR_CONTENTS ? PAGE_SPENT
                                                     : PAGE_UNREAD;
    enqueue(shard, page);
}

static struct page *keep(struct shard *shard, uint64_t offset, const uint8_t bytes[PAGE])
{
    struct page **place = place_of(shard, offset);
    if (*place)
        return *place;
    uint64_t lines = lines_with_data(bytes);
    struct page *page = *place = malloc(cost_of(lines));
    if (!page)
        out_of_memory();
    *page = (struct page){.offset = offset, .lines = lines};
    for (uint8_t *to = page->bytes; lines; lines &= lines - 1, to += LINE)
        memcpy(to, bytes + LINE * (size_t)__builtin_ctzll(lines), LINE);
    enqueue(shard, page);
    return page;
}

static void advance(struct request *request, size_t length)
{
    request->to += length;
    request->offset += length;
}

/* Gives the page's bytes from `start` up to `end`. */
static void unpack(const struct page *page, uint8_t *to, size_t start, size_t end)
{
    const uint8_t *line = page->bytes + bytes_of_lines(page->lines & ((1ULL << start / LINE) - 1));
    if (page->lines == UINT64_MAX) {
        memcpy(to, page->bytes + start, end - start);
        return;
    }
    memset(to, 0, end - start);
    for (size_t at = start, length; at < end; at += length) {
        length = MIN(end - at, LINE - at % LINE);
        if (!(page->lines >> at / LINE & 1))
            continue;
        if (length == LINE) /* a constant size is copied without a call */
            memcpy(to + (at - start), line, LINE);
        else
            memcpy(to + (at - start), line + at % LINE, length);
        line += LINE;
    }
}

static void take_page(struct shard *shard, struct page *page, struct request *request)
{
    size_t start = (size_t)(request->offset - page->offset),
           end = (size_t)MIN(request->end - page->offset, PAGE);
    unpack(page, request->to, start, end);
    note_read(shard, page, request);
    advance(request, end - start);
}

/* Reads the unit that the request starts in, and those after it that it lacks too. Returns false if any of
 * that cannot be read. */
static bool take_units(struct disk_cache *own, struct shard *shard, struct request *request)
{
    uint64_t start = request->offset - request->offset % own->unit, end = start + own->unit;
    while (end < request->end && !*place_of(shard, end))
        end += own->unit;
    end = MIN(end, own->below->size);
    size_t size = (size_t)(end - start);
    uint8_t *bytes = malloc(ROUND_UP(size, PAGE));
    if (!bytes)
        out_of_memory();
    memset(bytes + size, 0, ROUND_UP(size, PAGE) - size);
    struct error ignored;
    ignored.message[0] = '\0';
    bool is_read = own->below->read(own->below, bytes, size, start, &ignored) == size;
    for (uint64_t at = start; is_read && at < end; at += PAGE) {
        struct page *page = keep(shard, at, bytes + (at - start));
        if (at + PAGE > request->offset && at < request->end)
            note_read(shard, page, request);
    }
    if (is_read) {
        size_t length = (size_t)(MIN(request->end, end) - request->offset);
        memcpy(request->to, bytes + (request->offset - start), length);
        advance(request, length);
    }
    free(bytes);
    return is_read;
}

/* File systems put things at strides that are powers of two, and those must not all go to one shard. A hash
 * would spread those too, but would not fill the shards evenly when the disk is read in order. */
static struct shard *shard_at(struct disk_cache *own, uint64_t offset)
{
    uint64_t block = offset / own->block_size, count = own->shard_count;
    return &own->shards[(block + block / count + block / count / count) % count];
}

/* Returns how much it could read. */
static size_t read_in_block(struct disk_cache *own, struct request request)
{
    struct shard *shard = shard_at(own, request.offset);
    uint64_t start = request.offset;
    pthread_mutex_lock(&shard->lock);
    while (request.offset < request.end) {
        struct page *page = *place_of(shard, request.offset - request.offset % PAGE);
        if (page)
            take_page(shard, page, &request);
        else if ((request.purpose == FOR_CONTENTS && !own->keeps_contents) ||
                 !take_units(own, shard, &request))
            break;
    }
    make_room(own, shard);
    pthread_mutex_unlock(&shard->lock);
    return (size_t)(request.offset - start);
}

/* The end of the whole blocks, from the request's start on, whose first pages are not in the cache. */
static uint64_t end_of_absent_blocks(struct disk_cache *own, const struct request *request)
{
    uint64_t end = request->offset;
    for (bool is_absent = end % own->block_size == 0; is_absent && request->end - end >= own->block_size;) {
        struct shard *shard = shard_at(own, end);
        pthread_mutex_lock(&shard->lock);
        is_absent = !*place_of(shard, end);
        pthread_mutex_unlock(&shard->lock);
        end += is_absent ? own->block_size : 0;
    }
    return end;
}

/* What the cache cannot give is read from below, which tells exactly where the fault is. */
static size_t serve(struct disk_cache *own, struct request request, struct error *error)
{
    uint64_t start = request.offset;
    bool is_large = request.end - start > LARGEST_KEPT_READ;
    for (uint64_t end = start; request.offset == end && end < request.end;) {
        if (!is_large || (end = end_of_absent_blocks(own, &request)) == request.offset) {
            struct request part = request;
            end = part.end =
                MIN(request.end, request.offset - request.offset % own->block_size + own->block_size);
            advance(&request, read_in_block(own, part));
        }
        if (request.offset < end)
            advance(&request, own->below->read(own->below, request.to, (size_t)(end - request.offset),
                                               request.offset, error));
    }
    return (size_t)(request.offset - start);
}

static struct blob *below_view(struct blob *blob)
{
    return ((struct view *)blob)->cache->below;
}

static size_t read_view(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct view *view = (struct view *)blob;
    return serve(view->cache,
                 (struct request){.to = to, .offset = offset, .end = offset + size, .purpose = view->purpose},
                 error);
}

static uint64_t end_of_run_in_view(struct blob *blob, uint64_t offset, bool is_hole)
{
    return below_view(blob)->end_of_run(below_view(blob), offset, is_hole);
}

static void expect_in_view(struct blob *blob, uint64_t offset, uint64_t length)
{
    below_view(blob)->expect(below_view(blob), offset, length);
}

static int descriptor_of_view(struct blob *blob)
{
    return blob_descriptor(below_view(blob));
}

static void close_view(struct blob *blob)
{
    struct view *view = (struct view *)blob;
    struct disk_cache *own = view->cache;
    if (view->purpose + 1 < PURPOSES) {
        blob_release(&view[1].blob);
        return;
    }
    for (struct shard *shard = own->shards; shard < own->shards + own->shard_count; shard++) {
        for (enum state state = 0; state < STATES; state++)
            trim(shard, state, 0, false);
        pthread_mutex_destroy(&shard->lock);
        free(shard->buckets);
    }
    blob_release(own->below);
    free(own);
}

static struct view view_of(struct disk_cache *cache, enum purpose purpose)
{
    const struct blob *disk = cache->below;
    return (struct view){.blob = {.size = disk->size,
                                  .read = read_view,
                                  .close = close_view,
                                  .end_of_run = disk->end_of_run ? end_of_run_in_view : NULL,
                                  .expect = disk->expect && purpose != FOR_CONTENTS ? expect_in_view : NULL,
                                  .descriptor = purpose != FOR_CONTENTS ? descriptor_of_view : NULL,
                                  .grain = disk->grain},
                         .cache = cache,
                         .purpose = purpose};
}

/* Whole blocks must fit, for to lose one page of a block is to lose all of it. */
static size_t room_for(size_t bytes)
{
    return bytes / PAGE * cost_of(UINT64_MAX);
}

struct blob *disk_with_cache(struct blob *disk, bool rereads_contents)
{
    size_t grain = MAX(disk->decoded_block, 1);
    if (grain > LARGEST_GRAIN)
        return disk;
    size_t unit = (grain + PAGE - 1) / PAGE * PAGE, block_size = (SMALLEST_BLOCK + unit - 1) / unit * unit;
    size_t scale = block_size >= LARGE_BLOCK ? 2 : 1;
    size_t waiting = disk->decoded_block > 0 ? scale * WAITING_BYTES : WAITING_OF_PLAIN;
    size_t shard_count = MAX(scale * SPENT_BYTES / (2 * block_size), 1);
    struct disk_cache *own = allocate(1, sizeof *own + shard_count * sizeof *own->shards);
    *own = (struct disk_cache){.below = disk,
                               .unit = unit,
                               .rereads_contents = rereads_contents,
                               .keeps_contents = rereads_contents || disk->decoded_block > 0,
                               .block_size = block_size,
                               .shard_count = shard_count,
                               .most_spent = room_for(scale * SPENT_BYTES / shard_count),
                               .most_waiting = room_for(waiting / shard_count)};
    for (enum purpose purpose = 0; purpose < PURPOSES; purpose++)
        own->views[purpose] = view_of(own, purpose);
    for (struct shard *shard = own->shards; shard < own->shards + shard_count; shard++) {
        pthread_mutex_init(&shard->lock, NULL);
        shard->bucket_count = own->most_waiting / BYTES_A_BUCKET;
        for (struct queue *queue = shard->queues; queue < shard->queues + STATES; queue++)
            queue->ring = (struct link){&queue->ring, &queue->ring};
    }
    return &own->views[FOR_METADATA].blob;
}

/* NULL if the disk has none. */
static struct disk_cache *cache_of(struct blob *disk)
{
    return disk->read == read_view && ((struct view *)disk)->purpose == FOR_METADATA
               ? ((struct view *)disk)->cache
               : NULL;
}

struct blob *disk_for_contents(struct blob *disk)
{
    return cache_of(disk) ? &cache_of(disk)->views[FOR_CONTENTS].blob : disk;
}

struct blob *disk_for_context(struct blob *disk)
{
    return cache_of(disk) ? &cache_of(disk)->views[FOR_CONTEXT].blob : disk;
}

/* The head of a region and the end of a long line are read twice, so the cache must not be passed by. */
struct blob *disk_for_rest(struct blob *disk)
{
    return cache_of(disk) && cache_of(disk)->keeps_contents ? disk_for_contents(disk)
                                                            : disk_for_context(disk);
}
