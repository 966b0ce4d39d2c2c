/* PFAC (pfac_table.h): a walk down the trie from every byte, for the few bytes that pass a Bloom filter.
 *
 * A thread loads 24 bytes into registers, and tests 16 positions against each tier's filter with no branch.
 * The filters are the hot part of the table, so they are kept in shared memory if they fit.
 *
 * The positions that pass go into the warp's queue (warp_queue.cuh). A walk that ends at a literal then takes
 * that literal's action: it marks the line, flags a bucket for the bit-stream kernel, or reports a hit to the
 * host.
 */
#include "pfac_table.h"
#include "results.cuh"
#include "warp_queue.cuh"

enum { PFAC_STRIDE = 16 }; /* positions a thread tests at a time */

/* A warp's walks that are yet to run are in its memory, each as (position in the block << 2 | tier). */
struct walk_queue {
    uint32_t count, block_start;
};

/* With CERTAIN_IN_ASCII, only the host can tell whether a high byte is a word's edge. */
DEVICE_FUNCTION void act_on_literal(const struct thread *self, uint32_t position, uint32_t length,
                                    uint32_t literal)
{
    GLOBAL const uint32_t *actions = TABLE_PART(uint32_t, self->table, self->launch.actions);
    GLOBAL const uint8_t *text = self->text + position;
    uint32_t action = self->launch.actions ? READ(actions + literal) : ACTION_REPORT;
    if (action == ACTION_MARK && self->launch.certainty != CERTAIN &&
        (READ(text - 1) | READ(text + length)) >= 0x80)
        action = ACTION_REPORT;
    if (action == ACTION_REPORT)
        report_hit(self, position, literal);
    if (action == ACTION_MARK)
        note_found(self, position);
    NO_UNROLL for (uint32_t bucket = 0; action < ACTION_MARK && !(bucket & LAST_BUCKET); action++)
    {
        bucket = READ(actions + action);
        global_or(self->work + self->launch.layout.buckets + position / GRANULE * WARP +
                      bucket % PATTERN_BUCKETS / 32,
                  1U << bucket % 32);
    }
}

DEVICE_FUNCTION void run_walk(const struct thread *self, uint32_t block_start, uint32_t entry)
{
    GLOBAL const struct pfac_table *table = TABLE_PART(struct pfac_table, self->table, 0);
    GLOBAL const struct pfac_tier *tier = &table->tiers[entry & 3];
    uint32_t position = block_start + (entry >> 2);
    GLOBAL const uint8_t *text = self->text + position;
    if (position >= self->launch.end || !pfac_may_border(table, READ(text - 1)))
        return;
    GLOBAL const uint32_t *words = (GLOBAL const uint32_t *)(text - position % 4);
    struct gram_filter filter = tier->filter;
    uint32_t middle = READ(words + 1), shift = position % 4 * 8;
    struct pfac_walk walk = pfac_start(table, tier,
                                       gram_hash(&filter, shift_pair(READ(words), middle, shift),
                                                 shift_pair(middle, READ(words + 2), shift)));
    for (uint32_t literal;
         (literal = pfac_next(table, &walk, text, self->launch.length - position)) != PFAC_NONE;)
        act_on_literal(self, position, walk.depth - 1, literal);
}

/* Runs the newest walks, up to one a thread. */
DEVICE_FUNCTION void run_walks(const struct thread *self, struct walk_queue *queue)
{
    if (queue_deal(self, &queue->count))
        run_walk(self, queue->block_start, queue_entry(self, queue->count));
    sync_warp();
}

/* `passed` has a bit for each of the thread's positions, the first of which makes `first_entry`. */
DEVICE_FUNCTION void queue_walks(const struct thread *self, struct walk_queue *queue, uint32_t passed,
                                 uint32_t first_entry)
{
    for (uint32_t adding; (adding = warp_vote(self, passed != 0)) != 0; passed &= passed - 1) {
        queue_push(self, &queue->count, adding, passed != 0, first_entry + 4 * lowest_bit(passed));
        if (queue->count >= WARP)
            run_walks(self, queue);
    }
}

/* `words` are the 24 bytes from the thread's first position. The filter is `place` bytes into the shared ones
 * or the table. */
DEVICE_FUNCTION uint32_t test_positions(const struct thread *self, bool is_shared,
                                        const struct gram_filter *filter, uint32_t place,
                                        const uint32_t words[6])
{
    uint32_t grams[PFAC_STRIDE + 4], passed = 0;
    UNROLL for (int at = 0; at < PFAC_STRIDE + 4; at++) grams[at] =
        at % 4 ? shift_pair(words[at / 4], words[at / 4 + 1], at % 4 * 8) : words[at / 4];
    UNROLL for (int at = 0; at < PFAC_STRIDE; at++)
    {
        uint32_t hash = gram_hash(filter, grams[at], grams[at + 4]), index = hash >> filter->shift;
        uint32_t found = is_shared ? (self->block_memory + place / 4)[index]
                                   : READ(TABLE_PART(uint32_t, self->table, place) + index);
        passed = shift_pair(passed,
                            shift_pair(found, found, hash >> GRAM_FIRST_BIT) &
                                shift_pair(found, found, hash >> GRAM_SECOND_BIT),
                            1);
    }
    return passed >> (32 - PFAC_STRIDE);
}

DEVICE_FUNCTION void run_pfac(const struct thread *self)
{
    GLOBAL const struct pfac_table *table = TABLE_PART(struct pfac_table, self->table, 0);
    struct walk_queue queue = {0, self->launch.begin + self->block * PFAC_BLOCK_BYTES};
    uint32_t filters = table->filters, tier_count = table->tier_count,
             block_bytes = least(self->launch.end - queue.block_start, PFAC_BLOCK_BYTES);
    uint32_t shared_bytes = self->launch.block_words * 4 <= block_bytes ? self->launch.block_words * 4 : 0;
    for (uint32_t i = self->index; i < shared_bytes / 16; i += self->block_size)
        ((LOCAL vector16 *)self->block_memory)[i] = READ(TABLE_PART(vector16, table, filters) + i);
    sync_block();
    for (uint32_t slice = self->index / WARP * SLICE; slice < block_bytes;
         slice += self->block_size * PFAC_STRIDE) {
        uint32_t offset = slice + self->lane * PFAC_STRIDE;
        GLOBAL const uint8_t *text = self->text + (queue.block_start + offset);
        vector16 own = READ((GLOBAL const vector16 *)text);
        uint2 beyond = READ((GLOBAL const uint2 *)(text + PFAC_STRIDE));
        uint32_t words[6] = {own.x, own.y, own.z, own.w, beyond.x, beyond.y};
        NO_UNROLL for (uint32_t tier = 0; tier < tier_count; tier++)
        {
            struct gram_filter filter = table->tiers[tier].filter;
            uint32_t place = filter.words - filters;
            struct gram_filter unmasked = {~0U, ~0U, filter.shift,
                                           0}; /* which saves two instructions a position */
            uint32_t passed = place + (4U << (32 - filter.shift)) > shared_bytes
                                  ? test_positions(self, false, &filter, filter.words, words)
                              : filter.high_mask == ~0U ? test_positions(self, true, &unmasked, place, words)
                                                        : test_positions(self, true, &filter, place, words);
            queue_walks(self, &queue, passed, offset * 4 + tier);
        }
    }
    run_walks(self, &queue);
}

KERNEL(pfac)
