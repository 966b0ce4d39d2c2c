/* The verifier runs last on raw bytes, and turns the other kernels' hits into matches, each with its pattern
 * and length. So the host has only to put them in order.
 *
 * A literal's hit allows a few starts, and one thread tries them. An automaton's hit stands for a whole
 * slice, so the threads of a warp share its starts out.
 *
 * A start is tried by backtracking through the pattern's program (verifier_table.h). A repeat of one set is a
 * single instruction, a run, which scans the text in a tight loop and stops only before a byte that can
 * follow it. So in `a.{0,900}b` the `b` is tried only where there is one. A repeat of a group would fill the
 * stack with the same target at one place after another, so those are one entry. In `(xy)*z` on "xyxy", the
 * entry says: try `z` at 4, then 2 more times, each 2 bytes earlier.
 *
 * Tries differ greatly in length, and in nested loops most threads would wait for the longest. So there is
 * one loop, in which each thread takes its next step, whether that is an instruction, a start, a pattern or a
 * hit.
 *
 * A launch lasts as long as its slowest warp. So there is a warp for each slice of the text, and each has a
 * fixed budget of work. Once that is spent, its threads pass their hits on to the host as they came.
 *
 * The verifier never guesses. If the stack is full, or the match may be too long, it reports the start with
 * no length, and the host tries it. */
#include "results.cuh"
#include "verifier_table.h"

enum {
    BYTES_A_STEP = 16,  /* that a thread probes, and that a run scans */
    WARP_BUDGET = 1100, /* in steps, which comes to about 200,000 instructions */
    LONG_STEP = 4,      /* what a step counts for if a thread goes through more than FEW_BYTES in it */
    FEW_BYTES = 3,
    HITS_A_THREAD = 2, /* of literals. With fewer, most of a warp would wait for its one long try. */
    IS_RUN = 1 << VERIFIER_TARGET_BITS, /* in a stack entry */
    CONTEXT_KINDS = 4,
    TEXT_EDGE = 0,
    HALF = 16,
    HALF_MASK = 0xffff
};

/* A greedy run first extends as far as it can, and then gives bytes back. */
enum run_phase { NOT_IN_RUN, RUN_EXTENDING, RUN_GIVING_BACK, RUN_LAZY };

/* One pattern's starts, and the try at the first of them. */
struct attempt {
    GLOBAL const struct verifier_table *table;
    GLOBAL const uint32_t *program;
    uint32_t pattern, start, end, stride;
    bool is_running;
    uint32_t next, offset; /* the instruction and the byte that come next */
    uint32_t depth, longest;
    uint32_t phase, lowest, highest; /* of a run, and the offsets at which it may end */
    uint32_t bytes_in_step;
};

/* A thread's way through the hits: first its own literals', and then all the automata's of its warp. */
struct rota {
    uint32_t slice, slices, count;
    uint32_t stride;     /* between its hits */
    uint32_t index, use; /* those that come next */
    struct hit hit;
    bool is_shared, is_done;
};

DEVICE_FUNCTION GLOBAL const uint32_t *set_at(const struct thread *self, const struct attempt *attempt,
                                              uint32_t set)
{
    return TABLE_PART(uint32_t, self->table, attempt->table->sets + 32 * set);
}

DEVICE_FUNCTION bool set_has(GLOBAL const uint32_t *set, uint32_t byte)
{
    uint32_t word = READ(set + byte / 32);
    return shift_pair(word, word, byte) & 1;
}

DEVICE_FUNCTION bool set_has_byte_at(const struct thread *self, GLOBAL const uint32_t *set, uint32_t position)
{
    return position < self->launch.length && set_has(set, READ(self->text + position));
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
    NO_UNROLL while (seen < count && set_has_byte_at(self,
                                                     set_at(self, attempt,
                                                            READ(attempt->program + attempt->next + seen) >>
                                                                VERIFIER_OPCODE_BITS),
                                                     first + seen)) seen++;
    attempt->next += count;
    attempt->bytes_in_step += seen;
    return (seen == count) != ((operand & LOOK_NEGATED) != 0);
}

/* An entry's first word is its stride and its target, and its second is its count and its latest offset. A
 * run's entry has IS_RUN in its target, and in place of a stride the offset at which the run has no more to
 * try. */
DEVICE_FUNCTION LOCAL uint32_t *stack_entry(const struct thread *self, uint32_t index)
{
    return self->warp_memory + 2 * WARP * index + self->lane;
}

/* Each of these two returns false if the stack is full. */
DEVICE_FUNCTION bool push_entry(const struct thread *self, struct attempt *attempt, uint32_t first_word,
                                uint32_t offset)
{
    if (attempt->depth == VERIFIER_DEPTH)
        return false;
    LOCAL uint32_t *entry = stack_entry(self, attempt->depth++);
    entry[0] = first_word;
    entry[WARP] = 1U << HALF | offset;
    return true;
}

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
    return push_entry(self, attempt, target, attempt->offset);
}

/* A run that is taken up again is in one of its two last phases, and `scan_run` knows which. */
DEVICE_FUNCTION void pop_target(const struct thread *self, struct attempt *attempt)
{
    LOCAL uint32_t *top = stack_entry(self, attempt->depth - 1);
    attempt->next = top[0] % IS_RUN;
    attempt->offset = top[WARP] & HALF_MASK;
    attempt->phase = top[0] & IS_RUN ? RUN_GIVING_BACK : NOT_IN_RUN;
    attempt->lowest = least(top[0] >> HALF, attempt->offset);
    attempt->highest = top[0] >> HALF;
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

/* Takes a run on by a few bytes. Returns false if it can end nowhere, and sets *is_unsure if the stack is
 * full. If it has yet to end, it stays the next instruction. */
DEVICE_FUNCTION bool scan_run(const struct thread *self, struct attempt *attempt, uint32_t number,
                              bool *is_unsure)
{
    vector16 run = READ(TABLE_PART(vector16, self->table, attempt->table->runs) + number);
    GLOBAL const uint32_t *members = set_at(self, attempt, run.x), *followers = set_at(self, attempt, run.y);
    if (attempt->phase == NOT_IN_RUN) {
        attempt->lowest = attempt->offset + (run.z & HALF_MASK);
        attempt->highest = least(attempt->offset + (run.z >> HALF), self->launch.reach);
    }
    uint32_t phase = run.w                          ? RUN_LAZY
                     : attempt->phase == NOT_IN_RUN ? RUN_EXTENDING
                                                    : attempt->phase,
             rest = self->launch.length - attempt->start, direction = phase == RUN_GIVING_BACK ? ~0U : 1U,
             bound = phase == RUN_GIVING_BACK ? least(attempt->lowest, attempt->offset)
                                              : least(attempt->highest, rest),
             left = BYTES_A_STEP;
    bool can_end, can_go_on;
    NO_UNROLL do
    {
        uint32_t byte = READ(self->text + (attempt->start + attempt->offset));
        can_go_on = (attempt->offset != bound) & (set_has(members, byte) | (phase == RUN_GIVING_BACK));
        can_end = (attempt->offset >= attempt->lowest) &
                  (set_has(followers, byte) | (attempt->offset == rest)) & (phase != RUN_EXTENDING);
        attempt->offset += (can_go_on & !can_end) ? direction : 0;
    }
    while (can_go_on & !can_end & (--left > 0))
        ;
    attempt->bytes_in_step += BYTES_A_STEP - left;
    attempt->phase = can_end ? NOT_IN_RUN : phase == RUN_EXTENDING && !can_go_on ? RUN_GIVING_BACK : phase;
    attempt->next -= can_end ? 0 : 1;
    *is_unsure |=
        attempt->offset >= self->launch.reach ||
        (can_end && can_go_on &&
         !push_entry(self, attempt,
                     (phase == RUN_LAZY ? attempt->highest : bound) << HALF | IS_RUN | (attempt->next - 1),
                     attempt->offset + direction));
    return can_end || can_go_on || phase == RUN_EXTENDING;
}

DEVICE_FUNCTION void run_instruction(const struct thread *self, struct attempt *attempt)
{
    uint32_t instruction = READ(attempt->program + attempt->next++),
             opcode = instruction % (1U << VERIFIER_OPCODE_BITS),
             operand = instruction >> VERIFIER_OPCODE_BITS, position = attempt->start + attempt->offset;
    bool holds = true, is_unsure = attempt->offset >= self->launch.reach;
    if (opcode == VERIFY_SET) {
        holds = set_has_byte_at(self, set_at(self, attempt, operand), position);
        attempt->offset++;
    } else if (opcode == VERIFY_RUN) {
        holds = is_unsure || scan_run(self, attempt, operand, &is_unsure);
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
    GLOBAL const uint32_t *probe = attempt->program - PROBE_WORDS,
                          *set = set_at(self, attempt, READ(probe + PROBE_SET));
    uint32_t offset = READ(probe + PROBE_OFFSET), first = attempt->start, length = self->launch.length;
    bool is_in_reach = offset < self->launch.reach;
    attempt->end = is_in_reach ? least(attempt->end, length - least(length, offset)) : attempt->end;
    uint32_t end = is_in_reach ? least(first + BYTES_A_STEP * attempt->stride, attempt->end) : first;
    GLOBAL const uint8_t *probed = self->text + offset;
    NO_UNROLL while (attempt->start < end && !set_has(set, READ(probed + attempt->start))) attempt->start +=
        attempt->stride;
    attempt->bytes_in_step = attempt->start - first > 2 * FEW_BYTES * attempt->stride ? BYTES_A_STEP : 0;
    attempt->is_running = attempt->start < end || !is_in_reach;
    attempt->next = attempt->offset = attempt->depth = attempt->longest = 0;
    attempt->phase = NOT_IN_RUN;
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

/* The automata's hits are dealt in turn to the warps of all the text's slices, and the literals' to the
 * threads of as many warps as they keep busy. */
DEVICE_FUNCTION struct rota begin_rota(const struct thread *self)
{
    struct hit_list list = self->launch.layout.candidates;
    uint32_t slice = self->launch.begin / SLICE + self->warp,
             slices = (self->launch.length + SLICE - 1) / SLICE, count = self->work[list.count],
             warps = least(slices, count / (HITS_A_THREAD * WARP) + 1);
    struct rota rota = {slice,
                        slices,
                        count,
                        warps * WARP,
                        slice < warps ? slice + self->lane * warps : count,
                        NO_USE,
                        {0, 0, 0, 0},
                        false,
                        count > list.capacity || slice * SLICE >= self->launch.end};
    return rota;
}

DEVICE_FUNCTION void take_hit(const struct thread *self, struct rota *rota, const struct attempt *attempt)
{
    if (rota->index >= rota->count) {
        rota->is_done = rota->is_shared || !self->launch.has_units;
        rota->is_shared = true;
        rota->index = rota->slice;
        rota->stride = rota->slices;
        return;
    }
    rota->hit = ((GLOBAL const struct hit *)(self->work + self->launch.layout.candidates.items))[rota->index];
    rota->index += rota->stride;
    if (!rota->is_shared)
        rota->use = rota->hit.pass == 0 ? rota->hit.id : NO_USE;
    else if (rota->hit.pass != 0 && rota->hit.id == HIT_ACCEPTED)
        rota->use = READ(TABLE_PART(uint32_t, self->table, attempt->table->units) + rota->hit.pass - 1);
    else if (rota->hit.pass != 0 && self->lane == 0)
        add_hit(self, rota->hit);
}

DEVICE_FUNCTION void run_verifier(const struct thread *self)
{
    struct attempt attempt = {
        TABLE_PART(struct verifier_table, self->table, 0), 0, 0, 0, 0, 0, false, 0, 0, 0, 0, 0, 0, 0, 0};
    struct rota rota = begin_rota(self);
    NO_UNROLL for (uint32_t spent = 0; warp_vote(self, !rota.is_done) != 0;
                   spent += warp_vote(self, attempt.bytes_in_step > FEW_BYTES) ? LONG_STEP : 1)
    {
        attempt.bytes_in_step = 0;
        if (!rota.is_done && attempt.start >= attempt.end && rota.use == NO_USE)
            take_hit(self, &rota, &attempt);
        if (spent >= WARP_BUDGET && (attempt.start < attempt.end || rota.use != NO_USE))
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
