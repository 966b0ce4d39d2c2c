/* The kernels of the virtual NFA and the DFA, whose whole state is one word: a thread runs one slice.
 *
 * A step distributes over union, so a thread can start afresh at its slice, as long as the thread before
 * carries on past its own end with whatever was still alive. It does that by running a fresh state beside
 * its own, until the two agree. That takes a few bytes, and never goes past a line's end; if it goes past
 * MAX_CARRY, the line is left to the host.
 *
 * Slices are far apart, so a warp loads a piece of each of its 32 slices together, in whole sectors, and
 * hands them round through shared memory. */
#include "device.cuh"
#include "dfa_table.h"
#include "vnfa_table.h"

enum {
    PIECE = 64, /* bytes of each slice staged at a time */
    PIECE_VECTORS = PIECE / 16,
    PADDED_VECTORS = PIECE_VECTORS + 1, /* so that neighbouring threads use different banks */
};

/* A machine has a `state` type, a `table` type with 256 `columns`, a step, and accept_word, whose top bit
 * says that a match ended. */
struct vnfa_machine {
    typedef uint64_t state;
    typedef struct vnfa_table table;
    struct vnfa_entries entries;

    DEVICE_METHOD explicit vnfa_machine(const table *from) : entries(vnfa_open(from))
    {
    }
    DEVICE_METHOD state step(state from, uint32_t column) const
    {
        return vnfa_step(&entries, from, column);
    }
    DEVICE_FUNCTION uint32_t accept_word(state value)
    {
        return (uint32_t)(value >> 32);
    }
};

struct dfa_machine {
    typedef uint32_t state;
    typedef struct dfa_table table;
    const uint16_t *entries;

    DEVICE_METHOD explicit dfa_machine(const table *from) : entries(TABLE_PART(uint16_t, from, from->entries))
    {
    }
    DEVICE_METHOD state step(state from, uint32_t column) const
    {
        return dfa_step(entries, from, column);
    }
    DEVICE_FUNCTION uint32_t accept_word(state value)
    {
        return value * (0x80000000U / DFA_ACCEPT);
    }
};

/* A bit for each of 16 bytes that is the terminator. */
DEVICE_FUNCTION uint32_t find_terminators(const uint32_t words[4], int32_t terminator)
{
    uint32_t found = 0;
    UNROLL for (int i = 0; i < 4; i++)
    {
        uint32_t differences = words[i] ^ (uint32_t)terminator * 0x01010101U;
        uint32_t zeros = ~(((differences & 0x7f7f7f7fU) + 0x7f7f7f7fU) | differences) & 0x80808080U;
        found |= zeros * 0x00204081U >> 28 << (4 * i);
    }
    return terminator < 0 ? 0 : found;
}

/* One hit a line is enough. Returns whether the line that goes on after these bytes has had its hit. */
DEVICE_FUNCTION bool report_accepts(const struct launch &launch, uint32_t position, uint32_t accepts,
                                    uint32_t terminators, bool reported)
{
    for (uint32_t events = accepts | terminators; events; events &= events - 1) {
        uint32_t at = lowest_bit(events);
        if (!reported && accepts >> at & 1 && position + at < launch.end)
            report_hit(launch, position + at, HIT_ACCEPTED);
        reported = !(terminators >> at & 1);
    }
    return reported;
}

template <class Machine>
DEVICE_FUNCTION void carry_on(const struct launch &launch, const Machine &machine, const uint32_t *columns,
                              typename Machine::state own, uint32_t position)
{
    const uint8_t *text = (const uint8_t *)launch.text;
    typename Machine::state fresh = machine.step(0, columns[READ(text + position - 1)]);
    for (uint32_t end = position + MAX_CARRY; own != fresh && position < launch.length; position++) {
        uint32_t column = columns[READ(text + position)];
        own = machine.step(own, column);
        fresh = machine.step(fresh, column);
        bool accepts = Machine::accept_word(own) >> 31;
        if (accepts || position == end) {
            report_hit(launch, position, accepts ? HIT_ACCEPTED : HIT_UNDECIDED);
            return;
        }
    }
}

template <class Machine> DEVICE_FUNCTION void scan_slices(const struct launch &launch)
{
    BLOCK_SHARED uint32_t columns[256];
    BLOCK_SHARED vector16 staged[WARPS][WARP * PADDED_VECTORS];
    const typename Machine::table *table = (const typename Machine::table *)launch.table;
    const uint8_t *text = (const uint8_t *)launch.text;
    uint32_t thread = thread_index(), lane = thread % WARP;
    for (uint32_t byte = thread; byte < 256; byte += BLOCK_THREADS)
        columns[byte] = READ(&table->columns[byte]);
    sync_block();

    uint32_t start = launch.begin + (block_index() * BLOCK_THREADS + thread) * SLICE,
             warp_start = start - lane * SLICE;
    if (warp_start >= launch.end)
        return;
    Machine machine(table);
    vector16 *pieces = staged[thread / WARP];
    typename Machine::state state =
        machine.step(0, columns[READ(text + (start < launch.end ? start : launch.begin) - 1)]);
    bool reported = false;
    NO_UNROLL for (uint32_t offset = 0; offset < SLICE && warp_start + offset < launch.end; offset += PIECE)
    {
        UNROLL for (uint32_t round = 0; round < PIECE_VECTORS; round++)
        {
            uint32_t slice = round * (WARP / PIECE_VECTORS) + lane / PIECE_VECTORS,
                     from = warp_start + slice * SLICE;
            from = (from < launch.end ? from : warp_start) + offset + lane % PIECE_VECTORS * 16;
            pieces[slice * PADDED_VECTORS + lane % PIECE_VECTORS] = READ((const vector16 *)(text + from));
        }
        sync_warp();
        NO_UNROLL for (uint32_t part = 0; part < PIECE_VECTORS; part++)
        {
            vector16 bytes = pieces[lane * PADDED_VECTORS + part];
            uint32_t words[4] = {bytes.x, bytes.y, bytes.z, bytes.w}, accepts = 0;
            UNROLL for (uint32_t at = 0; at < 16; at++)
            {
                state = machine.step(state, columns[byte_of(words[at / 4], at % 4)]);
                accepts = shift_pair(Machine::accept_word(state), accepts, 31);
            }
            if (accepts || reported)
                reported = report_accepts(launch, start + offset + part * 16, reverse_bits(accepts) >> 16,
                                          find_terminators(words, launch.terminator), reported);
        }
        sync_warp();
    }
    if (!reported && start + SLICE <= launch.end)
        carry_on(launch, machine, columns, state, start + SLICE);
}

KERNEL vnfa_kernel(struct launch launch)
{
    scan_slices<vnfa_machine>(launch);
}

KERNEL dfa_kernel(struct launch launch)
{
    scan_slices<dfa_machine>(launch);
}
