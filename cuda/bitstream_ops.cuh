/* The ops of cuda/bitstream_table.h, on a window of which each thread of a warp has 64 bytes, and so one word
 * of every stream. A thread's words are in the warp's memory, and no other thread touches them. */
#ifndef GPUGREP_CUDA_BITSTREAM_OPS_CUH
#define GPUGREP_CUDA_BITSTREAM_OPS_CUH

#include "bitstream_table.h"
#include "results.cuh"

enum { WINDOW = 64 * WARP, LONGEST_MOVE = 32 };

#define ALL_BITS (~(uint64_t)0)

struct window {
    const struct thread *self;
    GLOBAL const struct bitstream_table *table;
    GLOBAL const vector16 *boxes;
    LOCAL uint64_t
        *streams; /* the thread's word of stream i is streams[i * WARP]: the nibbles', and then the markers */
    uint32_t base;
    uint64_t ends;    /* the terminators of its lines; if its one line goes on, its last byte */
    uint64_t decided; /* those of them that need no more looking at */
    uint64_t touched; /* wherever a marker was when it moved */
    bool is_whole;    /* it has all of its lines */
};

DEVICE_FUNCTION void swap_bits(uint64_t words[8], int distance, uint32_t shift, uint64_t mask)
{
    UNROLL for (int i = 0; i < 8; i++)
    {
        if (i & distance)
            continue;
        uint64_t different = (words[i] >> shift ^ words[i + distance]) & mask;
        words[i] ^= different << shift;
        words[i + distance] ^= different;
    }
}

/* Stream k of a nibble has the bytes whose nibble is less than k. */
DEVICE_FUNCTION void store_nibble(LOCAL uint64_t *streams, const uint64_t planes[4])
{
    UNROLL for (uint32_t k = 0; k < 16; k++)
    {
        uint64_t is_less = 0;
        UNROLL for (int bit = 0; bit < 4; bit++) is_less =
            k >> bit & 1 ? ~planes[bit] | is_less : ~planes[bit] & is_less;
        streams[k * WARP] = is_less;
    }
    streams[16 * WARP] = ALL_BITS;
}

/* Transposes the thread's bytes into a word for each of their bits. Returns that of the top bit. */
DEVICE_FUNCTION uint64_t load_window(const struct window *window)
{
    GLOBAL const vector16 *text =
        (GLOBAL const vector16 *)(window->self->text + (window->base + window->self->lane * 64));
    uint64_t words[8];
    UNROLL for (int i = 0; i < 8; i += 2)
    {
        vector16 bytes = READ(text + i / 2);
        words[i] = join_words(bytes.x, bytes.y);
        words[i + 1] = join_words(bytes.z, bytes.w);
    }
    swap_bits(words, 4, 32, 0x00000000ffffffffUL);
    swap_bits(words, 2, 16, 0x0000ffff0000ffffUL);
    swap_bits(words, 1, 8, 0x00ff00ff00ff00ffUL);
    swap_bits(words, 4, 4, 0x0f0f0f0f0f0f0f0fUL);
    swap_bits(words, 2, 2, 0x3333333333333333UL);
    swap_bits(words, 1, 1, 0x5555555555555555UL);
    store_nibble(window->streams, words + 4);
    store_nibble(window->streams + NIBBLE_STREAMS / 2 * WARP, words);
    return words[7];
}

DEVICE_FUNCTION uint64_t stream_at(const struct window *window, uint32_t offset)
{
    return *(LOCAL const uint64_t *)((LOCAL const uint8_t *)window->streams + offset);
}

DEVICE_FUNCTION uint64_t box_stream(const struct window *window, vector16 box)
{
    return (stream_at(window, box.x) ^ stream_at(window, box.y)) &
           (stream_at(window, box.z) ^ stream_at(window, box.w));
}

DEVICE_FUNCTION uint64_t class_stream(const struct window *window, uint32_t operand)
{
    GLOBAL const vector16 *box = window->boxes + operand / BOX_UNIT;
    uint64_t members = box_stream(window, READ(box));
    if (operand % BOX_UNIT == 0)
        return members;
    NO_UNROLL for (uint32_t more = operand % INVERTS_BOXES; more > 0; more--) members |=
        box_stream(window, READ(++box));
    return operand & INVERTS_BOXES ? ~members : members;
}

/* By 1 to LONGEST_MOVE places. */
DEVICE_FUNCTION uint64_t move_on(const struct thread *self, uint64_t bits, uint32_t count)
{
    uint32_t before = warp_read(self, (uint32_t)(bits >> 32), self->lane - 1);
    return bits << count | (self->lane ? before >> (32 - count) : 0);
}

/* As on a CPU, the carries between words are an addition of their own. */
DEVICE_FUNCTION uint64_t match_star(const struct thread *self, uint64_t markers, uint64_t members)
{
    uint64_t sum = (markers & members) + members;
    uint32_t full = warp_vote(self, sum == ALL_BITS),
             carries = ((warp_vote(self, sum < members) << 1) + full) ^ full;
    return ((sum + (carries >> self->lane & 1)) ^ members) | markers;
}

/* Each turn moves markers by `length` if the count calls for it, and doubles the runs that are known. */
DEVICE_FUNCTION uint64_t match_exactly(struct window *window, uint64_t markers, uint64_t members,
                                       uint32_t count)
{
    uint64_t runs = move_on(window->self, members, 1);
    NO_UNROLL for (uint32_t length = 1; count > 0; length = least(2 * length, LONGEST_MOVE))
    {
        uint64_t moved = move_on(window->self, markers, length) & runs,
                 doubled = move_on(window->self, runs, length) & runs;
        bool moves = length == LONGEST_MOVE || count & length;
        window->touched |= markers;
        markers = moves ? moved : markers;
        count -= moves ? length : 0;
        runs = length < LONGEST_MOVE ? doubled : runs;
    }
    return markers;
}

/* The first turn takes what it must, and each other as many again as may have been taken, and one more. */
DEVICE_FUNCTION uint64_t match_repeat(struct window *window, uint64_t markers, uint64_t members,
                                      uint32_t fewest, uint32_t most)
{
    uint32_t left = least(most - fewest, WINDOW), count = fewest ? least(fewest, WINDOW) : 1, taken = 0;
    NO_UNROLL for (bool must = fewest > 0; count > 0; must = false)
    {
        markers = match_exactly(window, markers, members, count) | (must ? 0 : markers);
        taken += must ? 0 : count;
        count = least(taken + 1, left - taken);
    }
    return markers;
}

DEVICE_FUNCTION uint64_t match_assertion(const struct thread *self, uint64_t markers, uint64_t after,
                                         uint32_t truth)
{
    uint64_t before = move_on(self, after, 1);
    return markers & ((truth & 1 ? ~before & ~after : 0) | (truth & 2 ? ~before & after : 0) |
                      (truth & 4 ? before & ~after : 0) | (truth & 8 ? before & after : 0));
}

/* The last thread's next word is the first's, which can only let a pattern be tried in vain. */
DEVICE_FUNCTION bool has_probes(const struct window *window, uint32_t first)
{
    GLOBAL const struct bitstream_probe *probes =
        TABLE_PART(struct bitstream_probe, window->table, window->table->probes) + first;
    uint64_t places = class_stream(window, READ(&probes[0].operand));
    UNROLL_IN_CUDA for (int i = 1; i < GUARD_PROBES; i++)
    {
        uint64_t members = class_stream(window, READ(&probes[i].operand));
        uint32_t distance = READ(&probes[i].distance);
        places &=
            members >> distance | (uint64_t)warp_read(window->self, (uint32_t)members, window->self->lane + 1)
                                      << (64 - distance);
    }
    return warp_vote(window->self, places != 0) != 0;
}

#endif
