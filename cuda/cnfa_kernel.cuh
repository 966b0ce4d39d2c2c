/* The constrained NFA: a warp runs one slice, with the state vectors in shared memory and each byte's
 * transitions shared out among its threads. Past the slice's end it carries on without the start state,
 * until nothing is alive. */
#include "cnfa_table.h"
#include "device.cuh"

/* Every thread gets the same answer. */
DEVICE_FUNCTION uint32_t cnfa_step(const struct cnfa_table *table, const struct cnfa_vectors &vectors,
                                   uint8_t byte, bool starting)
{
    uint32_t lane = thread_index() % WARP, status = 0;
    cnfa_follow(table, &vectors, byte, starting, lane, WARP);
    sync_warp();
    if (table->counter_count > 0) {
        status = cnfa_count(table, &vectors, byte, lane, WARP);
        sync_warp();
    }
    status |= cnfa_advance(table, &vectors, lane, WARP);
    sync_warp();
    return (warp_vote(status & CNFA_ALIVE) ? CNFA_ALIVE : 0) |
           (warp_vote(status & CNFA_ACCEPTS) ? CNFA_ACCEPTS : 0);
}

KERNEL cnfa_kernel(struct launch launch)
{
    BLOCK_SHARED uint32_t words[WARPS][3][CNFA_MAX_STATES / 32];
    BLOCK_SHARED struct cnfa_ages ages[WARPS][CNFA_MAX_COUNTERS];
    BLOCK_SHARED vector16 staged[WARPS][SLICE / 16];
    const struct cnfa_table *table = (const struct cnfa_table *)launch.table;
    const uint8_t *text = (const uint8_t *)launch.text;
    uint32_t warp = thread_index() / WARP, lane = thread_index() % WARP;
    uint32_t start = launch.begin + (block_index() * WARPS + warp) * SLICE;
    if (start >= launch.end)
        return;
    struct cnfa_vectors vectors = {words[warp][0], words[warp][1], words[warp][2], ages[warp]};
    staged[warp][lane] = READ((const vector16 *)(text + start) + lane);
    cnfa_clear(table, &vectors, lane, WARP);
    sync_warp();

    bool reported = false;
    NO_UNROLL for (uint32_t position = start - 1; position != launch.length; position++)
    {
        uint32_t offset = position - start;
        bool is_context = position == start - 1, is_carry = !is_context && offset >= SLICE;
        if (is_carry && reported)
            return;
        uint8_t byte = offset < SLICE ? ((const uint8_t *)staged[warp])[offset]
                                      : READ(text + (int64_t)start + (int32_t)offset);
        if (reported && byte != launch.terminator)
            continue;
        if (reported) {
            cnfa_clear(table, &vectors, lane, WARP);
            sync_warp();
        }
        uint32_t status = cnfa_step(table, vectors, byte, !is_carry);
        bool hits =
            !is_context && !reported && (status & CNFA_ACCEPTS || (offset == SLICE + MAX_CARRY && status));
        if (hits && lane == 0)
            report_hit(launch, position, status & CNFA_ACCEPTS ? HIT_ACCEPTED : HIT_UNDECIDED);
        if (is_carry && (hits || !status))
            return;
        reported = hits && byte != launch.terminator;
    }
}
