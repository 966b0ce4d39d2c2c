/* The verifier runs last on raw bytes, and turns the other kernels' hits into matches, each with its pattern
 * and length. So the host has only to put them in order.
 *
 * A literal's hit allows a few starts, and one thread tries them. An automaton's hit stands for a whole
 * slice, so the threads of a warp share its starts out.
 *
 * A start is tried by backtracking through the pattern's program (verifier_table.h). A repeat would fill the
 * stack with the same target at one place after another, so such a run is one entry. In `a.{0,3}b` on "axyz",
 * the entry says: try `b` at 3, then 2 more times, each 1 byte earlier.
 *
 * Tries differ greatly in length, and in nested loops most threads would wait for the longest. So there is
 * one loop, in which each thread takes its next step, whether that is an instruction, a start, a pattern or a
 * hit.
 *
 * The verifier never guesses. If the stack is full, or the match may be too long, it reports the start with
 * no length, and the host tries it. A thread has a fixed number of steps for the whole launch. Once they are
 * spent, it passes its hits on as they came. */
#include "results.cuh"
#include "verifier_table.h"

enum {
    STEPS_A_THREAD = 1 << 15,
    PROBES_A_STEP = 4,
    CONTEXT_KINDS = 4,
    TEXT_EDGE = 0,
    HALF = 16,
    HALF_MASK = 0xffff
};

/* One pattern's starts, and the try at the first of them. */
struct attempt {
    GLOBAL const struct verifier_table *table;
    GLOBAL const uint32_t *program;
    uint32_t pattern, start, end, stride;
    bool is_running;
    uint32_t next, offset; /* the instruction and the byte that come next */
    uint32_t depth, longest;
};

/* A thread's way through the hits: first its own literals', and then all the automata's of its warp. */
struct rota {
    uint32_t tile, tiles, count;
    uint32_t index, use; /* those that come next */
    struct hit hit;
    bool is_shared, is_done;
};

DEVICE_FUNCTION bool set_has_byte(const struct thread *self, const struct attempt *attempt,
                                  uint32_t instruction, uint32_t position)
{
    if (position >= self->launch.length)
        return false;
    uint32_t byte = READ(self->text + position), set = instruction >> VERIFIER_OPCODE_BITS;
    return READ(TABLE_PART(uint32_t, self->table, attempt->table->sets) + 8 * set + byte / 32) >> byte % 32 &
           1;
}

DEVICE_FUNCTION uint32_t context_at(const struct thread *self, const struct attempt *attempt,
                                    uint32_t position)
{
    return position < self->launch.length ? READ(attempt->table->contexts + READ(self->text + position))
                                          : TEXT_EDGE;
}

DEVICE_FUNCTION bool assertion_holds(const struct thread *self, const struct attempt *attempt,
                                     uint32_t assertion, uint32_t position)
{
    return assertion >> (context_at(self, attempt, position - 1) * CONTEXT_KINDS +
                         context_at(self, attempt, position)) &
           1;
}

DEVICE_FUNCTION bool look_holds(const struct thread *self, struct attempt *attempt, uint32_t operand)
{
    uint32_t count = operand >> LOOK_FLAG_BITS, seen = 0,
             first = attempt->start + attempt->offset - (operand & LOOK_BEHIND ? count : 0);
    NO_UNROLL while (seen < count &&
                     set_has_byte(self, attempt, READ(attempt->program + attempt->next + seen), first + seen))
        seen++;
    attempt->next += count;
    return (seen == count) != ((operand & LOOK_NEGATED) != 0);
}

/* An entry's first word is its stride and its target, and its second is its count and its latest offset. */
DEVICE_FUNCTION LOCAL uint32_t *stack_entry(const struct thread *self, uint32_t index)
{
    return self->warp_memory + 2 * WARP * index + self->lane;
}

/* Returns false if the stack is full. */
DEVICE_FUNCTION bool push_target(const struct thread *self, struct attempt *attempt, uint32_t target)
{
    if (attempt->depth > 0) {
        LOCAL uint32_t *top = stack_entry(self, attempt->depth - 1);
        uint32_t stride = attempt->offset - (top[WARP] & HALF_MASK), count = top[WARP] >> HALF;
        if ((top[0] & HALF_MASK) == target && (count == 1 || top[0] >> HALF == stride) && count < HALF_MASK) {
            top[0] = stride << HALF | target;
            top[WARP] = (count + 1) << HALF | attempt->offset;
            return true;
        }
    }
    if (attempt->depth == VERIFIER_DEPTH)
        return false;
    LOCAL uint32_t *entry = stack_entry(self, attempt->depth++);
    entry[0] = target;
    entry[WARP] = 1U << HALF | attempt->offset;
    return true;
}

DEVICE_FUNCTION void pop_target(const struct thread *self, struct attempt *attempt)
{
    LOCAL uint32_t *top = stack_entry(self, attempt->depth - 1);
    attempt->next = top[0] & HALF_MASK;
    attempt->offset = top[WARP] & HALF_MASK;
    if (top[WARP] >> HALF == 1)
        attempt->depth--;
    else
        top[WARP] -= (1U << HALF) + (top[0] >> HALF);
}

DEVICE_FUNCTION void report_start(const struct thread *self, uint32_t pattern, uint32_t start,
                                  uint32_t length)
{
    struct hit found = {PASS_VERIFIER, (uint16_t)length, start, pattern};
    add_hit(self, found);
}

DEVICE_FUNCTION void run_instruction(const struct thread *self, struct attempt *attempt)
{
    uint32_t instruction = READ(attempt->program + attempt->next++),
             opcode = instruction % (1U << VERIFIER_OPCODE_BITS),
             operand = instruction >> VERIFIER_OPCODE_BITS, position = attempt->start + attempt->offset;
    bool holds = true, is_unsure = attempt->offset >= self->launch.reach;
    if (opcode == VERIFY_SET) {
        holds = set_has_byte(self, attempt, instruction, position);
        attempt->offset++;
    } else if (opcode == VERIFY_SPLIT || opcode == VERIFY_JUMP) {
        attempt->next = operand % (1U << VERIFIER_TARGET_BITS);
        is_unsure |= opcode == VERIFY_SPLIT && !push_target(self, attempt, operand >> VERIFIER_TARGET_BITS);
    } else if (opcode == VERIFY_ASSERT) {
        holds = assertion_holds(self, attempt, operand, position);
    } else if (opcode == VERIFY_LOOK) {
        is_unsure |= attempt->offset + (operand >> LOOK_FLAG_BITS) >= self->launch.reach;
        holds = look_holds(self, attempt, operand);
    } else {
        attempt->longest = attempt->offset > attempt->longest ? attempt->offset : attempt->longest;
        attempt->depth = operand == ENDING_LONGEST ? attempt->depth : 0;
        is_unsure |= operand == ENDING_POSSIBLE;
        holds = false;
    }
    if (is_unsure || (!holds && attempt->depth == 0)) {
        if (is_unsure || attempt->longest)
            report_start(self, attempt->pattern, attempt->start, is_unsure ? 0 : attempt->longest);
        attempt->is_running = false;
        attempt->start += attempt->stride;
    } else if (!holds) {
        pop_target(self, attempt);
    }
}

DEVICE_FUNCTION void probe_starts(const struct thread *self, struct attempt *attempt)
{
    GLOBAL const uint32_t *probe = attempt->program - PROBE_WORDS;
    uint32_t set = READ(probe + PROBE_SET), offset = READ(probe + PROBE_OFFSET), left = PROBES_A_STEP;
    NO_UNROLL for (; left > 0 && offset < self->launch.reach &&
                     !set_has_byte(self, attempt, set, attempt->start + offset);
                   left--) attempt->start += attempt->stride;
    attempt->is_running = left > 0 && attempt->start < attempt->end;
    attempt->next = attempt->offset = attempt->depth = attempt->longest = 0;
}

DEVICE_FUNCTION void pass_hit_on(const struct thread *self, struct rota *rota, struct attempt *attempt)
{
    add_hit(self, rota->hit);
    rota->use = NO_USE;
    attempt->end = 0;
    attempt->is_running = false;
}

DEVICE_FUNCTION void take_use(const struct thread *self, struct rota *rota, struct attempt *attempt)
{
    GLOBAL const struct verifier_use *use =
        TABLE_PART(struct verifier_use, self->table, attempt->table->uses) + rota->use;
    uint32_t position = rota->hit.position,
             end = rota->is_shared ? least(position + SLICE + 1, self->launch.length) : position + 1;
    rota->use = use->next;
    if (use->length) {
        report_start(self, use->pattern, position, use->length);
    } else if (use->program == NO_PROGRAM) {
        pass_hit_on(self, rota, attempt);
    } else {
        attempt->pattern = use->pattern;
        attempt->program =
            TABLE_PART(uint32_t, self->table, attempt->table->code) + use->program + PROBE_WORDS;
        attempt->start = position - least(position, use->most) + (rota->is_shared ? self->lane : 0);
        attempt->end = end - least(end, use->least);
        attempt->stride = rota->is_shared ? WARP : 1;
    }
}

/* The hits are dealt in turn to the warps of all the text's tiles. */
DEVICE_FUNCTION void take_hit(const struct thread *self, struct rota *rota, const struct attempt *attempt)
{
    if (rota->index >= rota->count) {
        rota->is_done = rota->is_shared || !self->launch.has_units;
        rota->is_shared = true;
        rota->index = rota->tile;
        return;
    }
    rota->hit = ((GLOBAL const struct hit *)(self->work + self->launch.layout.candidates.items))[rota->index];
    rota->index += rota->is_shared ? rota->tiles : rota->tiles * WARP;
    if (!rota->is_shared)
        rota->use = rota->hit.pass == 0 ? rota->hit.id : NO_USE;
    else if (rota->hit.pass != 0 && rota->hit.id == HIT_ACCEPTED)
        rota->use = READ(TABLE_PART(uint32_t, self->table, attempt->table->units) + rota->hit.pass - 1);
    else if (rota->hit.pass != 0 && self->lane == 0)
        add_hit(self, rota->hit);
}

DEVICE_FUNCTION void run_verifier(const struct thread *self)
{
    struct hit_list list = self->launch.layout.candidates;
    struct attempt attempt = {
        TABLE_PART(struct verifier_table, self->table, 0), 0, 0, 0, 0, 0, false, 0, 0, 0, 0};
    uint32_t tile = self->launch.begin / TILE + self->warp, tiles = (self->launch.length + TILE - 1) / TILE,
             count = self->work[list.count];
    struct rota rota = {
        tile,   tiles,        count, tile + self->lane * tiles,
        NO_USE, {0, 0, 0, 0}, false, count > list.capacity || tile * TILE >= self->launch.end};
    NO_UNROLL for (uint32_t step = 0; warp_vote(self, !rota.is_done) != 0; step++)
    {
        if (!rota.is_done && attempt.start >= attempt.end && rota.use == NO_USE)
            take_hit(self, &rota, &attempt);
        if (step >= STEPS_A_THREAD && (attempt.start < attempt.end || rota.use != NO_USE))
            pass_hit_on(self, &rota, &attempt);
        if (attempt.start >= attempt.end && rota.use != NO_USE)
            take_use(self, &rota, &attempt);
        if (attempt.start < attempt.end && !attempt.is_running)
            probe_starts(self, &attempt);
        if (attempt.is_running)
            run_instruction(self, &attempt);
    }
}

KERNEL(verifier)
