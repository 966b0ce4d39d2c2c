/* What kernels do with a match: mark its line if it is certain, and otherwise leave it to the host. */
#ifndef GPUGREP_CUDA_RESULTS_CUH
#define GPUGREP_CUDA_RESULTS_CUH

#include "device.cuh"

DEVICE_FUNCTION GLOBAL struct counters *counters_of(const struct thread *self)
{
    return (GLOBAL struct counters *)(self->work + self->launch.layout.counters);
}

DEVICE_FUNCTION void add_hit(const struct thread *self, struct hit hit)
{
    uint32_t index = global_add(self->work + self->launch.layout.hits.count, 1U);
    if (index < self->launch.layout.hits.capacity)
        ((GLOBAL struct hit *)(self->work + self->launch.layout.hits.items))[index] = hit;
}

DEVICE_FUNCTION void report_hit(const struct thread *self, uint32_t position, uint32_t id)
{
    struct hit hit = {(uint16_t)self->launch.pass, 0, position, id};
    add_hit(self, hit);
}

/* The last thing that every thread does. The host counts them, and so knows that each launch ran on this
 * text.
 */
DEVICE_FUNCTION void sign_off(const struct thread *self)
{
    GLOBAL const uint8_t *seal = self->text + self->launch.length;
    if ((READ(seal) | READ(seal + 1) << 8 | READ(seal + 2) << 16 | (uint32_t)READ(seal + 3) << 24) ==
        self->launch.seal)
        global_add(&counters_of(self)->finished, 1U);
}

/* The lines kernel finds the line later. */
DEVICE_FUNCTION void note_found(const struct thread *self, uint32_t position)
{
    global_or(self->work + self->launch.layout.found + position / 32, 1U << position % 32);
}

DEVICE_FUNCTION void report_match(const struct thread *self, uint32_t position)
{
    uint32_t certainty = self->launch.certainty;
    if (certainty == CERTAIN ||
        (certainty == CERTAIN_IN_ASCII && !(counters_of(self)->flags & SAW_HIGH_BYTE)))
        note_found(self, position);
    else
        report_hit(self, position, HIT_ACCEPTED);
}

/* `ends` are terminators among the 32 bytes of one word of a bitmap. Each line is counted and listed once. */
DEVICE_FUNCTION void mark_lines(const struct thread *self, uint32_t word, uint32_t ends)
{
    if (ends)
        ends &= ~global_or(self->work + self->launch.layout.marks + word, ends);
    if (!ends)
        return;
    uint32_t index = global_add(&counters_of(self)->marks, count_bits(ends));
    NO_UNROLL for (; ends && index < self->launch.layout.mark_capacity; ends &= ends - 1)
        self->work[self->launch.layout.mark_list + index++] = word * 32 + lowest_bit(ends);
}

/* Bit 7 of each byte that is 0. */
DEVICE_FUNCTION uint64_t zero_bytes(uint64_t bytes)
{
    return ~(((bytes & 0x7f7f7f7f7f7f7f7fUL) + 0x7f7f7f7f7f7f7f7fUL) | bytes) & 0x8080808080808080UL;
}

/* A bit for each of 16 bytes that is `byte`. */
DEVICE_FUNCTION uint32_t find_bytes(uint64_t first, uint64_t second, uint32_t byte)
{
    const uint64_t wanted = byte * 0x0101010101010101UL, gather = 0x0002040810204081UL;
    return (uint32_t)(zero_bytes(first ^ wanted) * gather >> 56 |
                      zero_bytes(second ^ wanted) * gather >> 56 << 8);
}

#endif
