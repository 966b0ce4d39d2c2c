/* Runs a launch. A warp's lanes go in step; where they part, each side runs in turn up to the point at
 * which they rejoin. Blocks, warps and sides run in an order drawn from the seed. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "machine.h"

_Noreturn void fault(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("gpusim: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    abort();
}

_Noreturn void kernel_fault(const struct launch *launch, const struct instruction *instruction,
                            const char *what)
{
    fault("%s in %s, at PTX line %u", what, launch->kernel->name, instruction->line);
}

void *allocate_zeros(size_t count, size_t size)
{
    void *memory = calloc(count + 1, size);
    if (!memory)
        fault("out of memory");
    return memory;
}

uint64_t next_random(uint64_t *state)
{
    uint64_t value = *state += 0x9e3779b97f4a7c15U;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
    return value ^ value >> 31;
}

void fill_with_garbage(void *bytes, size_t size, uint64_t *random)
{
    uint64_t pattern[61];
    for (size_t i = 0; i < sizeof pattern / sizeof *pattern; i++)
        pattern[i] = next_random(random);
    for (size_t at = 0; at < size; at += sizeof pattern)
        memcpy((uint8_t *)bytes + at, pattern, size - at < sizeof pattern ? size - at : sizeof pattern);
}

static void shuffle(unsigned *order, unsigned count, uint64_t *random)
{
    for (unsigned i = 0; i < count; i++) {
        unsigned other = (unsigned)(next_random(random) % (i + 1));
        order[i] = order[other];
        order[other] = i;
    }
}

static uint32_t true_lanes(const lanes predicate)
{
    uint32_t mask = 0;
    for (int lane = 0; lane < LANES; lane++)
        mask |= (uint32_t)(predicate[lane] & 1) << lane;
    return mask;
}

/* The last operand names the lanes that must all be here. */
static void require_members(const struct launch *launch, const struct warp *warp,
                            const struct instruction *instruction, uint32_t active)
{
    uint32_t members = (uint32_t)operand_of(
        launch, warp, instruction->operands[instruction->operand_count - 1])[__builtin_ctz(active)];
    if ((members & warp->alive) != active)
        kernel_fault(launch, instruction, "a divergent barrier");
}

static void vote(const struct launch *launch, struct warp *warp, const struct instruction *instruction,
                 uint32_t active)
{
    uint32_t ayes = true_lanes(operand_of(launch, warp, instruction->operands[1])) & active;
    lanes result;
    for (int lane = 0; lane < LANES; lane++)
        result[lane] = has(instruction, MOD_BALLOT) ? ayes
                       : has(instruction, MOD_ALL)  ? ayes == active
                                                    : ayes != 0;
    write_register(warp, instruction->operands[0].index, result, instruction->type.bits, active);
}

static void exchange(const struct launch *launch, struct warp *warp, const struct instruction *instruction,
                     uint32_t active)
{
    const uint64_t *values = operand_of(launch, warp, instruction->operands[1]);
    lanes result, in_range;
    for (int lane = 0; lane < LANES; lane++) {
        int step = (int)(operand_of(launch, warp, instruction->operands[2])[lane] & 31);
        int bounds = (int)operand_of(launch, warp, instruction->operands[3])[lane],
            segment = bounds >> 8 & 31;
        int limit = (lane & segment) | (bounds & 31 & ~segment);
        int from = has(instruction, MOD_UP)     ? lane - step
                   : has(instruction, MOD_DOWN) ? lane + step
                   : has(instruction, MOD_BFLY) ? lane ^ step
                                                : (lane & segment) | (step & ~segment);
        in_range[lane] = has(instruction, MOD_UP) ? from >= limit : from <= limit;
        from = in_range[lane] ? from : lane;
        if (active >> lane & 1 && !(active >> from & 1))
            kernel_fault(launch, instruction, "a shuffle from a lane that takes no part");
        result[lane] = values[from];
    }
    write_register(warp, instruction->operands[0].index, result, 32, active);
    if (instruction->predicate_result != NO_REGISTER)
        write_register(warp, instruction->predicate_result, in_range, 1, active);
}

static void branch(struct launch *launch, struct warp *warp, const struct instruction *instruction,
                   uint32_t taken)
{
    struct path *path = &warp->paths[warp->depth - 1];
    uint32_t rest = path->lanes & warp->alive & ~taken;
    if (!rest) {
        path->at = instruction->target;
        return;
    }
    if (has(instruction, MOD_UNI) || warp->depth + 2 > MAX_DIVERGENCE)
        kernel_fault(launch, instruction, "a branch that diverges too far");
    struct path sides[2] = {{path->at, instruction->rejoin, rest},
                            {instruction->target, instruction->rejoin, taken}};
    unsigned first = next_random(&launch->random) & 1;
    path->at = instruction->rejoin;
    warp->depth -= path->rejoin == instruction->rejoin;
    warp->paths[warp->depth++] = sides[first];
    warp->paths[warp->depth++] = sides[!first];
}

static void cooperate(struct launch *launch, struct warp *warp, const struct instruction *instruction,
                      uint32_t active)
{
    require_members(launch, warp, instruction, active);
    if (instruction->opcode == OP_VOTE)
        vote(launch, warp, instruction, active);
    else if (instruction->opcode == OP_SHFL)
        exchange(launch, warp, instruction, active);
    else if (active == warp->alive) /* a barrier for only some lanes is taken to order nothing */
        warp->epoch = ++launch->last_epoch;
}

/* Runs until the warp ends, or reaches a barrier for the block, which it returns. */
static const struct instruction *run_warp(struct launch *launch, struct warp *warp)
{
    while (warp->depth > 0) {
        struct path *path = &warp->paths[warp->depth - 1];
        uint32_t active = path->lanes & warp->alive;
        if (!active || path->at == path->rejoin) {
            warp->alive &= path->at == launch->kernel->length ? ~active : UINT32_MAX;
            warp->depth--;
            continue;
        }
        const struct instruction *instruction = &launch->kernel->code[path->at++];
        launch->counts.warp_instructions++;
        warp->instructions++;
        if (instruction->guard != NO_REGISTER)
            active &= true_lanes(warp->registers[instruction->guard]) ^
                      (instruction->guard_is_negated ? UINT32_MAX : 0);
        if (!active)
            continue;
        if (instruction->opcode < OP_LD)
            execute_arithmetic(launch, warp, instruction, active);
        else if (instruction->opcode <= OP_ATOM)
            execute_memory(launch, warp, instruction, active);
        else if (instruction->opcode == OP_BRA)
            branch(launch, warp, instruction, active);
        else if (instruction->opcode == OP_RET)
            warp->alive &= ~active;
        else if (instruction->opcode != OP_BAR || has(instruction, MOD_WARP))
            cooperate(launch, warp, instruction, active);
        else if (active != warp->alive)
            kernel_fault(launch, instruction, "a divergent barrier");
        else
            return instruction;
    }
    return NULL;
}

static void start_warp(const struct launch *launch, struct warp *warp, unsigned block)
{
    unsigned first = warp->index * LANES;
    warp->alive = (uint32_t)mask_of(launch->threads - first < LANES ? launch->threads - first : LANES);
    warp->paths[0] = (struct path){0, launch->kernel->length, warp->alive};
    warp->depth = 1;
    warp->instructions = 0;
    for (unsigned lane = 0; lane < LANES; lane++) {
        uint64_t specials[SPECIAL_COUNT] = {first + lane, launch->threads, block, launch->blocks, lane};
        for (int i = 0; i < SPECIAL_COUNT; i++)
            warp->registers[i][lane] = specials[i];
    }
}

/* Every warp must come to the same barrier, or all must end. */
static void run_block(struct launch *launch, struct warp *warps, unsigned count, unsigned block)
{
    unsigned order[LANES] = {0};
    memset(launch->l1, 0, L1_SECTORS * sizeof *launch->l1);
    fill_with_garbage(launch->shared, launch->shared_bytes, &launch->random);
    for (unsigned i = 0; i < count; i++)
        start_warp(launch, &warps[i], block);
    const struct instruction *barrier = NULL;
    do {
        launch->epoch = ++launch->last_epoch;
        shuffle(order, count, &launch->random);
        for (unsigned i = 0; i < count; i++) {
            warps[order[i]].epoch = launch->epoch;
            const struct instruction *reached = run_warp(launch, &warps[order[i]]);
            if (i > 0 && reached != barrier)
                kernel_fault(launch, reached ? reached : barrier, "a divergent barrier");
            barrier = reached;
        }
    } while (barrier);
    for (unsigned i = 0; i < count; i++)
        if (warps[i].instructions > launch->longest_warp)
            launch->longest_warp = warps[i].instructions;
}

void run_launch(struct launch *launch)
{
    unsigned count = (launch->threads + LANES - 1) / LANES,
             *order = allocate_zeros(launch->blocks, sizeof *order);
    size_t registers = launch->kernel->register_count;
    struct warp *warps = allocate_zeros(count, sizeof *warps);
    lanes *file = allocate_zeros(count * registers, sizeof(lanes));
    fill_with_garbage(file, count * registers * sizeof(lanes), &launch->random);
    launch->shared = allocate_zeros(launch->shared_bytes, 1);
    launch->l1 = allocate_zeros(L1_SECTORS + L2_SECTORS, sizeof *launch->l1);
    launch->l2 = launch->l1 + L1_SECTORS;
    launch->shadows = create_shadows(launch->shared_bytes);
    for (unsigned i = 0; i < count; i++)
        warps[i] = (struct warp){.registers = file + i * registers, .index = i};
    shuffle(order, launch->blocks, &launch->random);
    for (unsigned i = 0; i < launch->blocks; i++)
        run_block(launch, warps, count, order[i]);
    free(launch->l1);
    free(launch->shadows);
    free(launch->shared);
    free(file);
    free(warps);
    free(order);
}
