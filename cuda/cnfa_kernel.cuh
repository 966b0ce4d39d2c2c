/* The constrained NFA (cnfa_table.h). Its state is too large for one thread, so a whole warp runs one slice,
 * and keeps the bit vectors of active states in shared memory.
 *
 * For each byte, the threads share out that byte's transitions, and each sets the targets of those whose
 * source is active. They then update the counters, and swap the vectors. A vote tells all of them whether
 * anything is alive or has matched.
 *
 * A warp starts afresh at its slice, so it is responsible for the matches that start there. Past the slice's
 * end it goes on without the start state, until nothing is alive. If that takes more than MAX_CARRY bytes,
 * the line is left to the host. After a match it skips to the next line. */
#include "results.cuh"
/* It needs the device's functions. */
#include "cnfa_table.h"

/* Every thread gets the same answer. */
DEVICE_FUNCTION uint32_t cnfa_step(const struct thread *self, GLOBAL const struct cnfa_table *table,
                                   const struct cnfa_vectors *vectors, uint8_t byte, bool starting)
{
    cnfa_follow(table, vectors, byte, starting, self->lane, WARP);
    sync_warp();
    uint32_t status = cnfa_count(table, vectors, byte, self->lane, WARP);
    sync_warp();
    status |= cnfa_advance(table, vectors, self->lane, WARP);
    sync_warp();
    uint32_t alive = warp_vote(self, status & CNFA_ALIVE), accepts = warp_vote(self, status & CNFA_ACCEPTS);
    return (alive ? CNFA_ALIVE : 0) | (accepts ? CNFA_ACCEPTS : 0);
}

/* The warp's memory has the slice, and then the vectors. */
DEVICE_FUNCTION void run_cnfa(const struct thread *self)
{
    GLOBAL const struct cnfa_table *table = TABLE_PART(struct cnfa_table, self->table, 0);
    uint32_t start = self->launch.begin + self->warp * SLICE, words = table->words;
    LOCAL uint32_t *memory = self->warp_memory + SLICE / 4;
    struct cnfa_vectors vectors = {memory, memory + words, memory + words + words,
                                   (LOCAL struct cnfa_ages *)(memory + words + words + words)};
    bool reported = false, is_over = start >= self->launch.end;
    ((LOCAL vector16 *)self->warp_memory)[self->lane] =
        READ((GLOBAL const vector16 *)(self->text + (is_over ? 0 : start)) + self->lane);
    cnfa_clear(table, &vectors, self->lane, WARP);
    sync_warp();
    NO_UNROLL for (uint32_t position = start - 1; !is_over && position != self->launch.length; position++)
    {
        uint32_t offset = position - start;
        bool is_context = position == start - 1, is_carry = !is_context && offset >= SLICE;
        uint8_t byte = offset < SLICE ? ((LOCAL const uint8_t *)self->warp_memory)[offset]
                                      : READ(self->text + start + (int32_t)offset);
        is_over = is_carry && reported;
        if (reported && (is_over || byte != self->launch.terminator))
            continue;
        if (reported)
            cnfa_clear(table, &vectors, self->lane, WARP);
        sync_warp();
        uint32_t status = cnfa_step(self, table, &vectors, byte, !is_carry);
        bool hits =
            !is_context && !reported && (status & CNFA_ACCEPTS || (offset == SLICE + MAX_CARRY && status));
        if (hits && self->lane == 0 && status & CNFA_ACCEPTS)
            report_match(self, position);
        else if (hits && self->lane == 0)
            report_hit(self, position, HIT_UNDECIDED);
        is_over = is_carry && (hits || !status);
        reported = hits && byte != self->launch.terminator;
    }
}

KERNEL(cnfa)
