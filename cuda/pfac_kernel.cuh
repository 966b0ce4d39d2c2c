/* PFAC: a walk from every byte, for the few bytes that pass a Bloom filter.
 *
 * A thread tests 16 positions that it holds in registers, with no branch. Walks are long and few, so to
 * run them where they arise would leave most of a warp idle: they are queued, and run a warp's worth at a
 * time. The filters, which are the hot part of the table, are kept in shared memory if they fit. */
#include "device.cuh"
#include "pfac_table.h"

enum {
    PFAC_STRIDE = 16, /* positions a thread tests at a time */
    PFAC_SHARED_WORDS = 9 << 10,
    PFAC_QUEUE = 2 * WARP,
};

/* A warp's walks that are yet to run, each as (position in the block << 2 | tier). */
struct walk_queue {
    uint32_t *entries;
    uint32_t count, block_start;
};

DEVICE_FUNCTION void run_walk(const struct launch &launch, uint32_t block_start, uint32_t entry)
{
    const struct pfac_table *table = (const struct pfac_table *)launch.table;
    const struct pfac_tier *tier = &table->tiers[entry & 3];
    uint32_t position = block_start + (entry >> 2);
    const uint8_t *text = (const uint8_t *)launch.text + position;
    if (position >= launch.end || !pfac_may_border(table, READ(text - 1)))
        return;
    const uint32_t *words = (const uint32_t *)(text - position % 4);
    uint32_t middle = READ(words + 1), shift = position % 4 * 8;
    uint32_t hash = gram_hash(&tier->filter, shift_pair(READ(words), middle, shift),
                              shift_pair(middle, READ(words + 2), shift));
    struct pfac_walk walk = pfac_start(table, tier, hash);
    for (uint32_t literal; (literal = pfac_next(table, &walk, text, launch.length - position)) != PFAC_NONE;)
        report_hit(launch, position, literal);
}

/* Runs the newest walks, up to one a thread. */
DEVICE_FUNCTION void run_walks(const struct launch &launch, struct walk_queue &queue)
{
    uint32_t taken = queue.count < WARP ? queue.count : WARP, lane = thread_index() % WARP;
    queue.count -= taken;
    sync_warp();
    if (lane < taken)
        run_walk(launch, queue.block_start, queue.entries[queue.count + lane]);
    sync_warp();
}

/* `passed` has a bit for each of the thread's positions, the first of which makes `first_entry`. */
DEVICE_FUNCTION void queue_walks(const struct launch &launch, struct walk_queue &queue, uint32_t passed,
                                 uint32_t first_entry)
{
    uint32_t lanes_before = (1U << thread_index() % WARP) - 1;
    for (uint32_t adding; (adding = warp_vote(passed != 0)) != 0; passed &= passed - 1) {
        if (passed)
            queue.entries[queue.count + count_bits(adding & lanes_before)] =
                first_entry + 4 * lowest_bit(passed);
        queue.count += count_bits(adding);
        if (queue.count >= WARP)
            run_walks(launch, queue);
    }
}

/* `words` are the 24 bytes from the thread's first position. The caller's `filter_words` is a shared or a
 * global address, and inlining keeps that known. */
template <bool IS_SHARED>
DEVICE_FUNCTION uint32_t test_positions(const struct gram_filter &filter, const uint32_t *filter_words,
                                        const uint32_t words[6])
{
    uint32_t grams[PFAC_STRIDE + 4], passed = 0;
    UNROLL for (int at = 0; at < PFAC_STRIDE + 4; at++) grams[at] =
        at % 4 ? shift_pair(words[at / 4], words[at / 4 + 1], at % 4 * 8) : words[at / 4];
    UNROLL for (int at = 0; at < PFAC_STRIDE; at++)
    {
        uint32_t hash = gram_hash(&filter, grams[at], grams[at + 4]);
        uint32_t found =
            IS_SHARED ? filter_words[hash >> filter.shift] : READ(filter_words + (hash >> filter.shift));
        passed = shift_pair(passed,
                            shift_pair(found, found, hash >> GRAM_FIRST_BIT) &
                                shift_pair(found, found, hash >> GRAM_SECOND_BIT),
                            1);
    }
    return passed >> (32 - PFAC_STRIDE);
}

KERNEL pfac_kernel(struct launch launch)
{
    BLOCK_SHARED vector16 shared_filters[PFAC_SHARED_WORDS / 4];
    BLOCK_SHARED uint32_t queues[WARPS][PFAC_QUEUE];
    const struct pfac_table *table = (const struct pfac_table *)launch.table;
    uint32_t thread = thread_index(), filters = table->filters, tier_count = table->tier_count;
    uint32_t shared_bytes =
        table->filters_size < sizeof shared_filters ? table->filters_size : sizeof shared_filters;
    for (uint32_t i = thread; i < shared_bytes / 16; i += BLOCK_THREADS)
        shared_filters[i] = READ(TABLE_PART(vector16, table, filters) + i);
    sync_block();

    struct walk_queue queue = {queues[thread / WARP], 0, launch.begin + block_index() * PFAC_BLOCK_BYTES};
    uint32_t block_bytes =
        launch.end - queue.block_start < PFAC_BLOCK_BYTES ? launch.end - queue.block_start : PFAC_BLOCK_BYTES;
    for (uint32_t offset = thread * PFAC_STRIDE; offset / SLICE * SLICE < block_bytes;
         offset += BLOCK_THREADS * PFAC_STRIDE) {
        const uint8_t *text = (const uint8_t *)launch.text + queue.block_start + offset;
        vector16 own = READ((const vector16 *)text);
        uint32_t words[6] = {own.x, own.y, own.z, own.w, from_next_lane(own.x), from_next_lane(own.y)};
        if (thread % WARP == WARP - 1) {
            uint2 beyond = READ((const uint2 *)(text + PFAC_STRIDE));
            words[4] = beyond.x;
            words[5] = beyond.y;
        }
        NO_UNROLL for (uint32_t tier = 0; tier < tier_count; tier++)
        {
            struct gram_filter filter = table->tiers[tier].filter;
            uint32_t place = filter.words - filters;
            uint32_t passed =
                place + (4U << (32 - filter.shift)) <= shared_bytes
                    ? test_positions<true>(filter, (const uint32_t *)shared_filters + place / 4, words)
                    : test_positions<false>(filter, TABLE_PART(uint32_t, table, filter.words), words);
            queue_walks(launch, queue, passed, offset * 4 + tier);
        }
    }
    run_walks(launch, queue);
}
