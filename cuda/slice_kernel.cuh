/* The kernels of the virtual NFA and the DFA. Their whole state is one word, so each thread runs a slice by
 * itself.
 *
 * A thread cannot know the state in which the thread before it ends, so it starts afresh, and finds the
 * matches that start in its slice. The thread before it finds those that start earlier, by going on past its
 * own end. It runs a fresh state beside its own, and stops when the two are equal: from there on it would
 * only repeat its neighbour. For example, with `abc` and a slice that ends in "ab", the two differ until the
 * next byte has been read. They are always equal at a line's end. If they still differ after MAX_CARRY bytes,
 * the line is left to the host.
 *
 * The 32 slices of a warp are far apart in memory. So the warp loads a piece of each together, in whole
 * sectors, and hands the pieces round through shared memory. */
#include "dfa_table.h"
#include "results.cuh"
#include "vnfa_table.h"

enum { PIECE_VECTORS = PIECE / 16, PADDED_VECTORS = STAGED_WORDS / 4 / WARP };

/* `is_dfa` is a constant, so each kernel has only its own half. */
struct machine {
    bool is_dfa;
    struct vnfa_entries vnfa;
    GLOBAL const uint16_t *dfa;
    LOCAL const uint32_t *columns;
};

DEVICE_FUNCTION uint64_t machine_step(const struct machine *machine, uint64_t state, uint32_t byte)
{
    uint32_t column = machine->columns[byte];
    return machine->is_dfa ? dfa_step(machine->dfa, (uint32_t)state, column)
                           : vnfa_step(&machine->vnfa, state, column);
}

/* Its top bit says that a match ended. */
DEVICE_FUNCTION uint32_t accept_word(const struct machine *machine, uint64_t state)
{
    return machine->is_dfa ? (uint32_t)state * (0x80000000U / DFA_ACCEPT) : (uint32_t)(state >> 32);
}

/* One match a line is enough. The first byte's accept is bit 15. Returns whether the line that goes on after
 * these bytes has had its match. */
DEVICE_FUNCTION bool report_accepts(const struct thread *self, uint32_t position, uint32_t accepts,
                                    vector16 bytes, bool reported)
{
    uint32_t terminators = self->launch.terminator < 0
                               ? 0
                               : find_bytes(join_words(bytes.x, bytes.y), join_words(bytes.z, bytes.w),
                                            (uint32_t)self->launch.terminator),
             done = 0;
    NO_UNROLL while (accepts)
    {
        uint32_t at = 15 - highest_bit(accepts);
        reported = reported && !((terminators & ((1U << at) - 1)) >> done);
        if (!reported && position + at < self->launch.end)
            report_match(self, position + at);
        reported = true;
        done = at;
        accepts ^= 0x8000U >> at;
    }
    return reported && !(terminators >> done);
}

DEVICE_FUNCTION void carry_on(const struct thread *self, const struct machine *machine, uint64_t own,
                              uint32_t position)
{
    uint64_t fresh = machine_step(machine, 0, READ(self->text + position - 1));
    for (uint32_t end = position + MAX_CARRY; own != fresh && position < self->launch.length; position++) {
        uint32_t byte = READ(self->text + position);
        own = machine_step(machine, own, byte);
        fresh = machine_step(machine, fresh, byte);
        if (accept_word(machine, own) >> 31) {
            report_match(self, position);
            return;
        }
        if (position == end) {
            report_hit(self, position, HIT_UNDECIDED);
            return;
        }
    }
}

DEVICE_FUNCTION void stage_pieces(const struct thread *self, uint32_t warp_start, uint32_t offset)
{
    UNROLL for (uint32_t round = 0; round < PIECE_VECTORS; round++)
    {
        uint32_t slice = round * (WARP / PIECE_VECTORS) + self->lane / PIECE_VECTORS,
                 from = warp_start + slice * SLICE;
        from = (from < self->launch.end ? from : warp_start) + offset + self->lane % PIECE_VECTORS * 16;
        ((LOCAL vector16 *)self->warp_memory)[slice * PADDED_VECTORS + self->lane % PIECE_VECTORS] =
            READ((GLOBAL const vector16 *)(self->text + from));
    }
}

DEVICE_FUNCTION void scan_slices(const struct thread *self, const struct machine *machine,
                                 GLOBAL const uint32_t *columns)
{
    for (uint32_t byte = self->index; byte < 256; byte += self->block_size)
        self->block_memory[byte] = READ(columns + byte);
    sync_block();
    uint32_t warp_start = self->launch.begin + self->warp * WARP * SLICE,
             start = warp_start + self->lane * SLICE, end = self->launch.end;
    uint64_t state =
        machine_step(machine, 0, READ(self->text + (start < end ? start : self->launch.begin) - 1));
    bool reported = false;
    NO_UNROLL for (uint32_t offset = 0; offset < SLICE && warp_start + offset < end; offset += PIECE)
    {
        stage_pieces(self, warp_start, offset);
        sync_warp();
        NO_UNROLL for (uint32_t part = 0; part < PIECE_VECTORS; part++)
        {
            vector16 bytes = ((LOCAL const vector16 *)self->warp_memory)[self->lane * PADDED_VECTORS + part];
            uint32_t words[4] = {bytes.x, bytes.y, bytes.z, bytes.w}, accepts = 0;
            UNROLL_IN_CUDA for (uint32_t at = 0; at < 16; at++) /* unrolled, it stalls Intel's compiler */
            {
                state = machine_step(machine, state, byte_of(words[at / 4], at % 4));
                accepts = shift_pair(accept_word(machine, state), accepts, 31);
            }
            if (accepts || reported)
                reported = report_accepts(self, start + offset + part * 16, accepts, bytes, reported);
        }
        sync_warp();
    }
    sync_warp(); /* without it, PoCL 7.1 sends every thread the way that the first took */
    if (!reported && start + SLICE <= end)
        carry_on(self, machine, state, start + SLICE);
}

DEVICE_FUNCTION void run_vnfa(const struct thread *self)
{
    GLOBAL const struct vnfa_table *table = TABLE_PART(struct vnfa_table, self->table, 0);
    struct machine machine = {false, vnfa_open(table), 0, self->block_memory};
    scan_slices(self, &machine, table->columns);
}

DEVICE_FUNCTION void run_dfa(const struct thread *self)
{
    GLOBAL const struct dfa_table *table = TABLE_PART(struct dfa_table, self->table, 0);
    struct machine machine = {true, {{0}}, TABLE_PART(uint16_t, table, table->entries), self->block_memory};
    scan_slices(self, &machine, table->columns);
}

KERNEL(vnfa)
KERNEL(dfa)
