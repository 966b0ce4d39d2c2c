/* Builds the position NFA by following a program's empty moves under every context at once. */
#include "match/automaton/nfa_build.h"

#include "match/automaton/nfa_reduce.h"

enum { MAX_STATES = 8 << 20, MAX_WORK = 16 << 20 };

/* Bytes come in the same four kinds as contexts. In UTF-8 the last is every byte above 127, which may be
 * part of a character of any context. */
enum { KIND_HIGH = CONTEXT_INVALID, ALL_KINDS = 15 };

/* An instruction reached without consuming, and the context pairs under which it is. */
struct arrival {
    uint32_t at, pairs;
};

struct builder {
    struct nfa *nfa;
    const struct program *program;
    struct byteset kinds[CONTEXT_COUNT];
    unsigned kinds_in_use;
    uint16_t *pairs; /* scratch, by instruction */
    struct ids touched;
    ARRAY(struct arrival) stack, arrivals;
    size_t *first_arrival; /* by instruction; one past the last stands for the start */
    bool *split;           /* whether an instruction needs a state for each kind of byte */
    uint32_t *first_state; /* by instruction */
    struct bytes state_kinds;
    struct edges edges;
    size_t work;
};

static bool consumes(const struct instruction *instruction)
{
    return instruction->opcode == OP_SET || instruction->opcode == OP_COUNT;
}

/* The kinds of byte that may follow a byte of one of the kinds `before`. */
static unsigned kinds_after(unsigned pairs, unsigned before)
{
    const unsigned inner = ALL_KINDS & ~(1U << CONTEXT_EDGE);
    unsigned after = 0;
    if (before >> KIND_HIGH & 1)
        before |= inner;
    for (unsigned kind = 0; kind < CONTEXT_COUNT; kind++)
        if (before >> kind & 1)
            after |= pairs >> (kind * CONTEXT_COUNT) & ALL_KINDS;
    return after & inner ? after | 1U << KIND_HIGH : after;
}

static void visit(struct builder *builder, uint32_t at, unsigned pairs)
{
    pairs &= ~(unsigned)builder->pairs[at];
    if (!pairs)
        return;
    if (!builder->pairs[at])
        ARRAY_PUSH(builder->touched, at);
    builder->pairs[at] |= (uint16_t)pairs;
    ARRAY_PUSH(builder->stack, (struct arrival){at, pairs});
}

static void find_arrivals(struct builder *builder, uint32_t from)
{
    const struct instruction *code = builder->program->code.items;
    for (visit(builder, from, ASSERT_ALWAYS); builder->stack.count > 0; builder->work++) {
        struct arrival next = builder->stack.items[--builder->stack.count];
        const struct instruction *instruction = &code[next.at];
        if (instruction->opcode == OP_ASSERT)
            visit(builder, next.at + 1, next.pairs & instruction->value);
        if (instruction->opcode == OP_SPLIT)
            visit(builder, instruction->other, next.pairs);
        if (instruction->opcode == OP_SPLIT || instruction->opcode == OP_JUMP)
            visit(builder, instruction->value, next.pairs);
    }
    while (builder->touched.count > 0) {
        uint32_t at = builder->touched.items[--builder->touched.count];
        if (consumes(&code[at]) || code[at].opcode == OP_MATCH)
            ARRAY_PUSH(builder->arrivals, (struct arrival){at, builder->pairs[at]});
        builder->pairs[at] = 0;
    }
}

/* Whether an assertion tells apart the contexts of characters on one side. `step` is the distance between
 * their pairs' bits, and `edge` is the pairs in which that side is the edge. */
static bool tells_apart(unsigned pairs, unsigned step, unsigned edge)
{
    unsigned word = pairs >> (CONTEXT_WORD * step);
    return ((word ^ pairs >> (CONTEXT_OTHER * step)) | (word ^ pairs >> (CONTEXT_INVALID * step))) & edge;
}

static void mark_splits(struct builder *builder, size_t source, struct arrival arrival)
{
    builder->split[source] |= tells_apart(arrival.pairs, CONTEXT_COUNT, ASSERT_LINE_START);
    builder->split[arrival.at] |= tells_apart(arrival.pairs, 1, ASSERT_LINE_END);
}

static bool find_all_arrivals(struct builder *builder)
{
    const struct program *program = builder->program;
    for (uint32_t at = 0; at <= program->code.count && builder->work <= MAX_WORK; at++) {
        builder->first_arrival[at] = builder->arrivals.count;
        if (at < program->code.count && consumes(&program->code.items[at]))
            find_arrivals(builder, at + 1);
        for (size_t i = 0; at == program->code.count && i < program->starts.count; i++)
            find_arrivals(builder, program->starts.items[i]);
        for (size_t i = builder->first_arrival[at]; i < builder->arrivals.count; i++)
            mark_splits(builder, at, builder->arrivals.items[i]);
    }
    builder->first_arrival[program->code.count + 1] = builder->arrivals.count;
    return builder->work <= MAX_WORK;
}

static void add_state(struct builder *builder, struct byteset set, unsigned kinds, struct nfa_state state)
{
    state.set = intern_add(&builder->nfa->sets, &set, sizeof set);
    ARRAY_PUSH(builder->nfa->states, state);
    bytes_put(&builder->state_kinds, (uint8_t)kinds);
}

/* States 0 to 3 are the context states of each kind, and 4 to 7 the look-ahead states. */
static void add_states(struct builder *builder)
{
    const struct program *program = builder->program;
    for (unsigned i = 0; i < 2 * CONTEXT_COUNT; i++)
        add_state(builder, builder->kinds[i % CONTEXT_COUNT], 1U << i % CONTEXT_COUNT,
                  (struct nfa_state){.initial = i < CONTEXT_COUNT, .accepting = i >= CONTEXT_COUNT});
    for (uint32_t at = 0; at < program->code.count; at++) {
        const struct instruction *instruction = &program->code.items[at];
        builder->first_state[at] = (uint32_t)builder->nfa->states.count;
        if (!consumes(instruction))
            continue;
        struct byteset set = program_set(program, instruction->value)->narrow;
        struct nfa_state state = {0};
        if (instruction->opcode == OP_COUNT)
            state.counter = program->counters.items[instruction->other];
        if (!builder->split[at])
            add_state(builder, set, builder->kinds_in_use & ~(1U << CONTEXT_EDGE), state);
        for (unsigned kind = CONTEXT_WORD; builder->split[at] && kind < CONTEXT_COUNT; kind++)
            add_state(builder, byteset_intersection(set, builder->kinds[kind]), 1U << kind, state);
    }
    builder->first_state[program->code.count] = (uint32_t)builder->nfa->states.count;
}

static struct span states_of(const struct builder *builder, uint32_t at)
{
    if (builder->program->code.items[at].opcode == OP_MATCH)
        return (struct span){CONTEXT_COUNT, CONTEXT_COUNT + CONTEXT_COUNT};
    return (struct span){builder->first_state[at], builder->first_state[at + 1]};
}

static void connect(struct builder *builder, uint32_t source, struct arrival arrival)
{
    unsigned after = kinds_after(arrival.pairs, builder->state_kinds.items[source]);
    struct span targets = states_of(builder, arrival.at);
    struct nfa_state *state = &builder->nfa->states.items[source];
    if (targets.start == CONTEXT_COUNT && source >= CONTEXT_COUNT && !(builder->kinds_in_use & ~after)) {
        state->accepting = true;
        return;
    }
    for (size_t target = targets.start; target < targets.end; target++)
        if (after & builder->state_kinds.items[target])
            ARRAY_PUSH(builder->edges, source * ((uint64_t)1 << 32) + target);
}

static void connect_start(struct builder *builder, struct arrival arrival)
{
    unsigned after_all = ALL_KINDS;
    for (unsigned kind = 0; kind < CONTEXT_COUNT; kind++) {
        if (builder->kinds_in_use >> kind & 1) {
            after_all &= kinds_after(arrival.pairs, 1U << kind);
            connect(builder, kind, arrival);
        }
    }
    struct span targets = states_of(builder, arrival.at);
    for (size_t target = targets.start; target < targets.end; target++)
        builder->nfa->states.items[target].initial |= (after_all & builder->state_kinds.items[target]) != 0;
}

static void add_edges(struct builder *builder)
{
    size_t start = builder->program->code.count;
    for (size_t at = 0; at <= start; at++) {
        for (size_t i = builder->first_arrival[at]; i < builder->first_arrival[at + 1]; i++) {
            if (at == start)
                connect_start(builder, builder->arrivals.items[i]);
            for (uint32_t state = builder->first_state[at];
                 at < start && state < builder->first_state[at + 1]; state++)
                connect(builder, state, builder->arrivals.items[i]);
        }
    }
}

bool nfa_build(struct nfa *nfa, const struct program *program, struct error *error)
{
    *nfa = (struct nfa){0};
    size_t size = program->code.count + 2;
    if (size > MAX_STATES)
        return FAIL(error, "its NFA would have over %d states", MAX_STATES);
    struct builder builder = {.nfa = nfa,
                              .program = program,
                              .pairs = allocate(size, sizeof *builder.pairs),
                              .first_arrival = allocate(size, sizeof *builder.first_arrival),
                              .split = allocate(size, sizeof *builder.split),
                              .first_state = allocate(size, sizeof *builder.first_state)};
    for (unsigned byte = 0; byte < 256; byte++) {
        unsigned kind =
            byte < syntax_narrow_limit(program->syntax) ? program->syntax->byte_context[byte] : KIND_HIGH;
        byteset_add(&builder.kinds[kind], byte);
        builder.kinds_in_use |= 1U << kind;
    }
    bool fits = find_all_arrivals(&builder);
    if (fits) {
        add_states(&builder);
        add_edges(&builder);
        nfa_connect(nfa, &builder.edges);
    }
    void *scratch[] = {builder.pairs,          builder.touched.items,     builder.stack.items,
                       builder.arrivals.items, builder.first_arrival,     builder.split,
                       builder.first_state,    builder.state_kinds.items, builder.edges.items};
    for (size_t i = 0; i < COUNT_OF(scratch); i++)
        free(scratch[i]);
    return fits || FAIL(error, "its NFA would have too many transitions");
}
