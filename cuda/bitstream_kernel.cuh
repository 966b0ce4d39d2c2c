/* Bit streams (bitstream_table.h), as the slave of the hierarchical engine and as the dense engine.
 *
 * A warp takes the lines that start in its tile, as many at a time as fit a window. Each thread has 64 bytes
 * of the window, and so one word of every stream. Shifts and carries pass from thread to thread.
 *
 * Patterns are dealt into buckets, and a window runs only the buckets that are flagged for it. Either the
 * PFAC kernel flagged them, where it found their pieces, or this kernel's own screen does. The buckets of the
 * patterns that have no piece run everywhere.
 *
 * A longer line takes several windows that overlap, and each owns the starts in its middle. A marker that
 * comes near a window's end might have gone on to match. Then the line is left to the host, unless it matches
 * anyway. No warp follows a line for more than LONGEST_TAKEN bytes. A longer one is left to the host by any
 * warp that finds a bucket flagged in its own part of it. */
#include "bitstream_ops.cuh"

enum { OWNED_BYTES = WINDOW - 256, LONGEST_TAKEN = 64 << 10 };

#define NO_PLACE 0xffffffffU

/* The bits of a thread's word that lie from `start` up to `end`. */
DEVICE_FUNCTION uint64_t bits_between(const struct thread *self, uint32_t base, uint32_t start, uint32_t end)
{
    uint32_t first = base + self->lane * 64;
    uint64_t from_start = start <= first ? ALL_BITS : start - first < 64 ? ALL_BITS << (start - first) : 0;
    return from_start & (end <= first ? 0 : end - first < 64 ? ~(ALL_BITS << (end - first)) : ALL_BITS);
}

DEVICE_FUNCTION uint64_t terminators_between(const struct thread *self, uint32_t base, uint32_t start,
                                             uint32_t end)
{
    uint64_t wanted = bits_between(self, base, start, least(end, self->launch.length));
    return wanted
               ? wanted & ((GLOBAL const uint64_t *)(self->work +
                                                     self->launch.layout.terminators))[base / 64 + self->lane]
               : 0;
}

/* The place after a terminator from `start` up to `end`, or NO_PLACE. It is the first from `enough` on if
 * that is in the first window, or else the last there, or else the first of all. */
DEVICE_FUNCTION uint32_t end_of_lines(const struct thread *self, uint32_t start, uint32_t enough,
                                      uint32_t end)
{
    uint32_t found = NO_PLACE;
    NO_UNROLL for (uint32_t base = start / 64 * 64; found == NO_PLACE && base < end;
                   base += WINDOW, enough = 0)
    {
        uint64_t ends = terminators_between(self, base, start, end),
                 late = ends & bits_between(self, base, enough, end);
        uint32_t any = warp_vote(self, ends != 0), any_late = warp_vote(self, late != 0);
        uint64_t own = any_late ? late & (0 - late) : ends;
        uint32_t place = own >> 32 ? 32 + highest_bit((uint32_t)(own >> 32)) : highest_bit((uint32_t)own | 1);
        place = warp_read(self, base + self->lane * 64 + place + 1,
                          any_late ? lowest_bit(any_late) : highest_bit(any | 1));
        found = any ? place : NO_PLACE;
    }
    return found;
}

/* Marks or reports the lines of some markers. `last` stands for the end of a line that goes on. */
DEVICE_FUNCTION void take_lines(struct window *window, uint64_t markers, uint32_t id, uint32_t last)
{
    const struct thread *self = window->self;
    uint64_t ends = match_star(self, markers, ~window->ends) & window->ends & ~window->decided;
    uint32_t first = window->base + self->lane * 64;
    window->decided |= id < HIT_PATTERN ? ends : 0;
    if (!window->is_whole) {
        first = last / 64 * 64;
        ends = ends ? (uint64_t)1 << last % 64 : 0;
    }
    NO_UNROLL for (uint32_t word = first / 32; ends; word++, ends >>= 32)
    {
        if (id == HIT_ACCEPTED)
            mark_lines(self, word, (uint32_t)ends);
        NO_UNROLL for (uint32_t bits = id == HIT_ACCEPTED ? 0 : (uint32_t)ends; bits; bits &= bits - 1)
            report_hit(self, word * 32 + lowest_bit(bits), id);
    }
}

/* Returns whether any line is left to decide. A pattern's loops get a few turns, and then take anything. */
DEVICE_FUNCTION bool run_ops(struct window *window, uint32_t next, uint32_t end, uint32_t last)
{
    const struct thread *self = window->self;
    GLOBAL const struct bitstream_op *ops =
        TABLE_PART(struct bitstream_op, window->table, window->table->ops);
    LOCAL uint64_t *markers = window->streams + NIBBLE_STREAMS * WARP;
    uint32_t looping = NO_PLACE, turns = 0;
    bool is_left = true;
    NO_UNROLL while (next < end)
    {
        GLOBAL const struct bitstream_op *op = ops + next;
        uint32_t head = READ((GLOBAL const uint32_t *)op), code = byte_of(head, 0), back = NO_PLACE;
        uint64_t bits = markers[byte_of(head, 1) * WARP],
                 members = code <= BITS_ASSERT ? class_stream(window, READ(&op->operand)) : 0;
        LOCAL uint64_t *to = markers + byte_of(head, 2) * WARP;
        if (code == BITS_STEP) {
            bits = move_on(self, bits & members, 1);
        } else if (code == BITS_GUARD) {
            next = !window->is_whole || has_probes(window, READ(&op->max)) ? next + 1 : READ(&op->skip);
            continue;
        } else if (code == BITS_REPEAT) {
            bits = match_repeat(window, bits, members, READ(&op->min), READ(&op->max));
        } else if (code == BITS_STAR) {
            bits = match_star(self, bits, members);
        } else if (code == BITS_ASSERT) {
            bits = match_assertion(self, bits, members, READ(&op->min));
        } else if (code == BITS_MERGE) {
            bits |= *to;
        } else if (code == BITS_AGAIN) {
            uint64_t fresh = markers[byte_of(head, 1) * WARP] = bits & ~*to;
            bool goes_on = warp_vote(self, fresh != 0) != 0;
            turns = (looping == READ(&op->max) ? turns : 0) + (goes_on ? 1 : 0);
            looping = READ(&op->max);
            back = goes_on && turns <= BITSTREAM_TURNS ? READ(&op->min) : NO_PLACE;
            bits = match_star(self, bits | *to, turns > BITSTREAM_TURNS ? ~window->ends : 0);
        } else if (code == BITS_ACCEPT) {
            bool is_exact = !READ(&op->min) && !(looping == READ(&op->max) && turns > BITSTREAM_TURNS);
            take_lines(window, bits, is_exact ? HIT_ACCEPTED : HIT_PATTERN + READ(&op->max), last);
            is_left = warp_vote(self, (window->ends & ~window->decided) != 0) != 0;
            end = is_left ? end : 0;
        }
        *to = bits;
        window->touched |= bits;
        next = !warp_vote(self, bits != 0) ? READ(&op->skip) : back != NO_PLACE ? back : next + 1;
    }
    return is_left;
}

/* Each thread has a word of `buckets`. Returns whether any line is left to decide. */
DEVICE_FUNCTION bool run_window(struct window *window, uint64_t within, uint32_t buckets, uint32_t last)
{
    const struct thread *self = window->self;
    GLOBAL const uint32_t *ranges = TABLE_PART(uint32_t, window->table, window->table->buckets);
    uint64_t high = load_window(window) & within;
    take_lines(window, window->table->needs_ascii ? high : 0, HIT_UNDECIDED, last);
    bool is_left = warp_vote(self, (window->ends & ~window->decided) != 0) != 0;
    NO_UNROLL for (uint32_t lanes; (lanes = warp_vote(self, is_left && buckets != 0)) != 0;)
    {
        uint32_t lane = lowest_bit(lanes),
                 bucket = lane * 32 + warp_read(self, lowest_bit(buckets | 0x80000000U), lane);
        buckets &= lane == self->lane ? buckets - 1 : buckets;
        is_left = run_ops(window, READ(ranges + bucket), READ(ranges + bucket + 1), last);
    }
    return is_left;
}

/* The thread's buckets whose strings end from `start` up to `end`, and perhaps a little outside. The text has
 * a margin before it. With more than four bytes a turn, the loads take more registers than the kernel has. */
DEVICE_FUNCTION uint32_t screen_lines(const struct window *window, uint32_t start, uint32_t end)
{
    const struct thread *self = window->self;
    GLOBAL const vector16 *rows = TABLE_PART(vector16, window->table, window->table->screen) + self->lane;
    uint32_t alive[SCREEN_LENGTH] = {0}, flagged = 0;
    GLOBAL const uint32_t *next = (GLOBAL const uint32_t *)self->text + start / 4 - SCREEN_LENGTH / 4,
                          *last = (GLOBAL const uint32_t *)self->text + (end - 1) / 4;
    NO_UNROLL for (; next <= last; next++)
    {
        uint32_t text = READ(next);
        UNROLL_IN_CUDA for (uint32_t i = 0; i < 4; i++)
        {
            GLOBAL const vector16 *row = rows + (uint64_t)byte_of(text, i) * (SCREEN_WORD(1, 0, 0) / 4);
            UNROLL for (int place = SCREEN_LENGTH - 4; place >= 0; place -= 4)
            {
                vector16 allowed = READ(row + SCREEN_WORD(0, place, 0) / 4);
                alive[place + 3] = alive[place + 2] & allowed.w;
                alive[place + 2] = alive[place + 1] & allowed.z;
                alive[place + 1] = alive[place] & allowed.y;
                alive[place] = (place ? alive[place - 1] : ~0U) & allowed.x;
            }
            flagged |= alive[SCREEN_LENGTH - 1];
        }
    }
    return flagged;
}

DEVICE_FUNCTION uint32_t flagged_buckets(const struct window *window, uint32_t start, uint32_t end)
{
    const struct thread *self = window->self;
    uint32_t buckets = READ(TABLE_PART(uint32_t, window->table, window->table->always) + self->lane);
    NO_UNROLL for (uint32_t granule = start / GRANULE; granule * GRANULE < end; granule++) buckets |=
        self->work[self->launch.layout.buckets + granule * WARP + self->lane];
    return buckets;
}

/* Whether a line of about LONGEST_TAKEN bytes or more lies across the start of a word of the terminators. */
DEVICE_FUNCTION bool is_in_long_line(const struct thread *self, uint32_t word)
{
    enum { WORDS = LONGEST_TAKEN / 64 - 1 };
    GLOBAL const uint64_t *ends = (GLOBAL const uint64_t *)(self->work + self->launch.layout.terminators);
    uint32_t first = word, end = word;
    NO_UNROLL while (end - first < WORDS && first > 0 && !ends[first - 1]) first--;
    NO_UNROLL while (end - first < WORDS && end * 64 < self->launch.length && !ends[end]) end++;
    return end - first == WORDS;
}

/* A line that is too long to take covers the first or the last byte of each tile that it is in. This has no
 * vote, because one more here makes PoCL 7.1's compiler abort. */
DEVICE_FUNCTION void leave_long_lines(const struct window *window, uint32_t tile, uint32_t limit)
{
    const struct thread *self = window->self;
    NO_UNROLL for (uint32_t edge = tile; tile < limit && edge <= tile + TILE;
                   edge += TILE) if (is_in_long_line(self, edge / 64) &&
                                     ((window->table->screen && self->lane == 0) ||
                                      flagged_buckets(window, tile, limit)))
        report_hit(self, least(edge, limit - 1), HIT_UNDECIDED);
}

/* Either they fit a window, or they are one line. */
DEVICE_FUNCTION void decide_lines(struct window *window, uint32_t start, uint32_t end)
{
    const struct thread *self = window->self;
    GLOBAL uint32_t *marks = self->work + self->launch.layout.marks;
    uint32_t buckets = flagged_buckets(window, start, end);
    if (window->table->screen)
        buckets |= screen_lines(window, start, end);
    window->is_whole = end - start / 64 * 64 <= WINDOW;
    bool is_marked = !window->is_whole && global_peek(marks + (end - 1) / 32) >> (end - 1) % 32 & 1;
    bool is_left = warp_vote(self, buckets != 0 && !is_marked) != 0, is_unsure = false;
    NO_UNROLL for (uint32_t at = start, next; is_left && at < end; at = next)
    {
        uint32_t base = window->base = at == start ? at / 64 * 64 : at - 64,
                 word = base / 32 + 2 * self->lane;
        next = end - base <= WINDOW ? end : base + OWNED_BYTES;
        window->ends = terminators_between(self, base, at, end) |
                       (next < end && self->lane == WARP - 1 ? (uint64_t)1 << 63 : 0);
        window->decided = window->is_whole && window->ends
                              ? join_words(global_peek(marks + word), global_peek(marks + word + 1))
                              : 0;
        window->touched = 0;
        window->streams[NIBBLE_STREAMS * WARP] = bits_between(self, base, at, next);
        is_left = run_window(window, bits_between(self, base, start, end), buckets, end - 1);
        is_unsure |= next < end && window->touched;
    }
    if (is_left && is_unsure && self->lane == WARP - 1)
        report_hit(self, end - 1, HIT_UNDECIDED);
    sync_warp(); /* without it, PoCL sends every thread the way that the first took */
}

DEVICE_FUNCTION void run_bitstream(const struct thread *self)
{
    GLOBAL const struct bitstream_table *table = TABLE_PART(struct bitstream_table, self->table, 0);
    struct window window = {self,
                            table,
                            TABLE_PART(vector16, table, table->members),
                            (LOCAL uint64_t *)self->warp_memory + self->lane,
                            0,
                            0,
                            0,
                            0,
                            false};
    uint32_t tile = self->launch.begin + self->warp * TILE, limit = least(tile + TILE, self->launch.end);
    leave_long_lines(&window, tile, limit);
    uint32_t start = tile == 0 ? 0 : end_of_lines(self, tile - 1, 0, tile < limit ? limit : 0);
    NO_UNROLL for (uint32_t end; start < limit; start = end)
    {
        end = end_of_lines(self, start, limit - 1, least(start + LONGEST_TAKEN, self->launch.length));
        if (end != NO_PLACE)
            decide_lines(&window, start, end);
    }
}

/* A processor has 65,536 registers, so 20 warps get 96 a thread. A T4 holds at most 16 blocks, so the bound
 * is stated for blocks of two warps. */
KERNEL_WITHIN(bitstream, 2 * WARP, 10)
