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
 * The verifier never guesses. If the stack is full, or the match may be too long, it reports the start with
 * no length, and the host tries it. A thread has a fixed number of steps for the whole launch. Once they are
 * spent, it passes its hits on as they came. */
#include "results.cuh"
#include "verifier_table.h"

enum { STEPS_A_THREAD = 1 << 16, CONTEXT_KINDS = 4, TEXT_EDGE = 0, HALF = 16, HALF_MASK = 0xffff };

#define UNSURE 0xffffffffU

struct attempt {
    GLOBAL const struct verifier_table *table;
    GLOBAL const uint32_t *program;
    uint32_t start, next, offset; /* the instruction and the byte that come next */
    uint32_t depth, steps_left;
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

/* The length of the match at the attempt's start, 0 if there is none, or UNSURE. */
DEVICE_FUNCTION uint32_t match_length(const struct thread *self, struct attempt *attempt)
{
    uint32_t longest = 0;
    attempt->next = attempt->offset = attempt->depth = 0;
    NO_UNROLL for (; attempt->steps_left > 0 && attempt->offset < self->launch.reach; attempt->steps_left--)
    {
        uint32_t instruction = READ(attempt->program + attempt->next++),
                 opcode = instruction % (1U << VERIFIER_OPCODE_BITS),
                 operand = instruction >> VERIFIER_OPCODE_BITS, position = attempt->start + attempt->offset;
        bool holds = true;
        if (opcode == VERIFY_SET) {
            holds = set_has_byte(self, attempt, instruction, position);
            attempt->offset++;
        } else if (opcode == VERIFY_SPLIT || opcode == VERIFY_JUMP) {
            attempt->next = operand % (1U << VERIFIER_TARGET_BITS);
            if (opcode == VERIFY_SPLIT && !push_target(self, attempt, operand >> VERIFIER_TARGET_BITS))
                break;
        } else if (opcode == VERIFY_ASSERT) {
            holds = operand >> (context_at(self, attempt, position - 1) * CONTEXT_KINDS +
                                context_at(self, attempt, position)) &
                    1;
        } else if (opcode == VERIFY_LOOK) {
            if (attempt->offset + (operand >> LOOK_FLAG_BITS) >= self->launch.reach)
                break;
            holds = look_holds(self, attempt, operand);
        } else if (operand == ENDING_LONGEST) {
            longest = attempt->offset > longest ? attempt->offset : longest;
            holds = false;
        } else {
            return operand == ENDING_FIRST ? attempt->offset : UNSURE;
        }
        if (!holds && attempt->depth == 0)
            return longest;
        if (!holds)
            pop_target(self, attempt);
    }
    return UNSURE;
}

/* Tries this thread's share of the starts that a hit allows. Returns false if the host must look at the hit.
 */
DEVICE_FUNCTION bool verify_hit(const struct thread *self, struct attempt *attempt, struct hit hit)
{
    GLOBAL const struct verifier_use *uses =
                                         TABLE_PART(struct verifier_use, self->table, attempt->table->uses),
                                     *use;
    bool is_literal = hit.pass == 0;
    uint32_t index = is_literal
                         ? hit.id
                         : READ(TABLE_PART(uint32_t, self->table, attempt->table->units) + hit.pass - 1),
             end = is_literal ? hit.position + 1 : least(hit.position + SLICE + 1, self->launch.length);
    NO_UNROLL for (; index != NO_USE; index = use->next)
    {
        use = uses + index;
        if (!use->length && use->program == NO_PROGRAM)
            return false;
        attempt->program =
            TABLE_PART(uint32_t, self->table, attempt->table->code) + (use->length ? 0 : use->program);
        attempt->start = hit.position - least(hit.position, use->most) + (is_literal ? 0 : self->lane);
        NO_UNROLL for (; attempt->start + use->least < end; attempt->start += is_literal ? 1 : WARP)
        {
            uint32_t length = use->length ? use->length : match_length(self, attempt);
            if (attempt->steps_left == 0)
                return false;
            attempt->steps_left--;
            struct hit found = {PASS_VERIFIER, (uint16_t)(length == UNSURE ? 0 : length), attempt->start,
                                use->pattern};
            if (length)
                add_hit(self, found);
        }
    }
    return true;
}

/* The hits are dealt to the warps of all the text's tiles, 32 at a time. A thread verifies its own hit if
 * that is a literal's, and then helps with each of the 32 that is an automaton's. */
DEVICE_FUNCTION void run_verifier(const struct thread *self)
{
    struct hit_list list = self->launch.layout.candidates;
    GLOBAL const struct hit *hits = (GLOBAL const struct hit *)(self->work + list.items);
    struct attempt attempt = {
        TABLE_PART(struct verifier_table, self->table, 0), 0, 0, 0, 0, 0, STEPS_A_THREAD};
    uint32_t tile = self->launch.begin / TILE + self->warp, tiles = (self->launch.length + TILE - 1) / TILE,
             count = self->work[list.count];
    if (count > list.capacity || tile * TILE >= self->launch.end)
        return;
    NO_UNROLL for (uint32_t first = tile; first < count; first += tiles * WARP)
    {
        NO_UNROLL for (uint32_t turn = 0; turn <= (self->launch.has_units ? WARP : 0); turn++)
        {
            uint32_t index = first + (turn == 0 ? self->lane : turn - 1) * tiles;
            if (index >= count)
                continue;
            struct hit hit = hits[index];
            if ((hit.pass == 0) == (turn == 0) &&
                ((turn > 0 && hit.id == HIT_UNDECIDED) || !verify_hit(self, &attempt, hit)))
                add_hit(self, hit);
        }
    }
}

KERNEL(verifier)
