/* The segmented bit-parallel NFA (Yang and Prasanna): the CPU's guarantee of linear time.
 *
 * The states are cut into segments of 64, one bit each. An activeness bitmap names the segments that have
 * a bit set, and a step touches only those. In a string segment every state leads just to the next, so the
 * step is a shift and there is no reachability matrix. In a repeat segment every state takes the same
 * bytes, so there is no acceptance matrix. Where the paper relays a transition through the segments in
 * between, a jump here names its target segment. */
#include <stdio.h>

#include "match/engine/engine.h"

enum { MAX_STATES = 4 << 20, STACK_SEGMENTS = 256 };

/* If any state of `from` is active, the states `to` of another segment, or of the same, are enabled. */
struct jump {
    uint64_t from, to;
    uint64_t segment;
};

struct segment {
    uint64_t onward, looping, jumping; /* states that lead to the next, to themselves, elsewhere */
    uint64_t accepting;
    uint32_t first_jump, jump_count;
    uint32_t acceptance; /* index of uint64_t[classes]; for a repeat segment, of a byte set */
    bool is_repeat;
};

struct srnfa_table {
    uint32_t segment_count;
    uint32_t segments, jumps, acceptance; /* offsets */
    uint32_t starts[257];                 /* by class: the jumps that stand for the start state */
    uint8_t class_of[256];
};

struct builder {
    const struct nfa *nfa;
    struct byte_classes classes;
    ARRAY(struct segment) segments;
    ARRAY(struct jump) jumps;
    ARRAY(uint64_t) acceptance;
    struct edges far; /* (target << 32 | source), within one segment */
};

static uint64_t bit_of(uint64_t state)
{
    return (uint64_t)1 << (state % 64);
}

/* Adds to the last jump if it is one of those from `first` on and differs only in `to`. */
static void add_jump(struct builder *builder, size_t first, uint64_t from, uint32_t target)
{
    struct jump *last = builder->jumps.count > first ? &builder->jumps.items[builder->jumps.count - 1] : NULL;
    if (last && last->from == from && last->segment == target / 64)
        last->to |= bit_of(target);
    else
        ARRAY_PUSH(builder->jumps, (struct jump){from, bit_of(target), target / 64});
}

static void add_jumps(struct builder *builder, struct segment *segment)
{
    struct edges *far = &builder->far;
    sort(far->items, far->count, sizeof *far->items, compare_uint64);
    segment->first_jump = (uint32_t)builder->jumps.count;
    for (size_t i = 0; i < far->count;) {
        uint64_t target = far->items[i] >> 32, from = 0;
        for (; i < far->count && far->items[i] >> 32 == target; i++)
            from |= bit_of(far->items[i]);
        segment->jumping |= from;
        add_jump(builder, segment->first_jump, from, (uint32_t)target);
    }
    segment->jump_count = (uint32_t)builder->jumps.count - segment->first_jump;
    far->count = 0;
}

static void add_acceptance(struct builder *builder, struct segment *segment, uint32_t first, uint32_t end)
{
    segment->acceptance = (uint32_t)builder->acceptance.count;
    for (unsigned word = 0; segment->is_repeat && word < 4; word++)
        ARRAY_PUSH(builder->acceptance, nfa_set(builder->nfa, first)->words[word]);
    for (unsigned class = 0; !segment->is_repeat && class < builder->classes.count; class ++) {
        uint64_t taken = 0;
        for (uint32_t state = first; state < end; state++)
            taken |= byteset_has(nfa_set(builder->nfa, state), builder->classes.example[class])
                         ? bit_of(state)
                         : 0;
        ARRAY_PUSH(builder->acceptance, taken);
    }
}

static void add_segment(struct builder *builder, uint32_t first, uint32_t end)
{
    const struct nfa *nfa = builder->nfa;
    struct segment segment = {.is_repeat = true};
    for (uint32_t state = first; state < end; state++) {
        segment.is_repeat &= nfa->states.items[state].set == nfa->states.items[first].set;
        segment.accepting |= nfa->states.items[state].accepting ? bit_of(state) : 0;
        for (uint32_t i = 0; i < nfa->states.items[state].edge_count; i++) {
            uint64_t target = nfa_targets(nfa, state)[i];
            if (target == state + 1)
                segment.onward |= bit_of(state);
            else if (target == state)
                segment.looping |= bit_of(state);
            else
                ARRAY_PUSH(builder->far, target << 32 | state);
        }
    }
    add_jumps(builder, &segment);
    add_acceptance(builder, &segment, first, end);
    ARRAY_PUSH(builder->segments, segment);
}

static void add_starts(struct builder *builder, struct srnfa_table *header)
{
    struct ids initial = {0};
    for (uint32_t state = 0; state < builder->nfa->states.count; state++)
        if (builder->nfa->states.items[state].initial)
            ARRAY_PUSH(initial, state);
    for (unsigned class = 0; class < builder->classes.count; class ++) {
        header->starts[class] = (uint32_t)builder->jumps.count;
        for (size_t i = 0; i < initial.count; i++)
            if (byteset_has(nfa_set(builder->nfa, initial.items[i]), builder->classes.example[class]))
                add_jump(builder, header->starts[class], 0, initial.items[i]);
    }
    header->starts[builder->classes.count] = (uint32_t)builder->jumps.count;
    free(initial.items);
}

static bool build(const struct nfa *nfa, struct table *table, struct error *error)
{
    (void)error;
    struct builder builder = {.nfa = nfa, .classes = nfa_classes(nfa)};
    struct srnfa_table header = {.segment_count = (uint32_t)bitmap_words(nfa->states.count)};
    size_t strings = 0, repeats = 0;
    for (uint32_t first = 0; first < nfa->states.count; first += 64) {
        add_segment(&builder, first, MIN(first + 64, (uint32_t)nfa->states.count));
        const struct segment *added = &builder.segments.items[first / 64];
        repeats += added->is_repeat;
        strings += !added->is_repeat && !added->jumping;
    }
    add_starts(&builder, &header);
    memcpy(header.class_of, builder.classes.of, sizeof header.class_of);
    struct bytes *out = &table->bytes;
    bytes_append_section(out, NULL, sizeof header);
    header.segments =
        bytes_append_section(out, builder.segments.items, builder.segments.count * sizeof(struct segment));
    header.jumps = bytes_append_section(out, builder.jumps.items, builder.jumps.count * sizeof(struct jump));
    header.acceptance =
        bytes_append_section(out, builder.acceptance.items, builder.acceptance.count * sizeof(uint64_t));
    memcpy(out->items, &header, sizeof header);
    snprintf(table->summary, sizeof table->summary, "%zu states in %u segments (%zu string, %zu repeat)",
             nfa->states.count, header.segment_count, strings, repeats);
    free(builder.segments.items);
    free(builder.jumps.items);
    free(builder.acceptance.items);
    free(builder.far.items);
    return true;
}

/* The states that the next byte may enter, and the activeness bitmap of their segments. */
struct vector {
    uint64_t *states, *activeness;
};

static inline void enable(struct vector vector, size_t segment, uint64_t states)
{
    vector.states[segment] |= states;
    bit_set(vector.activeness, segment);
}

/* Enables in `next` whatever follows the active states of one segment. */
static inline void follow(const struct srnfa_table *table, const struct segment *segment, size_t index,
                          uint64_t active, struct vector next)
{
    uint64_t onward = active & segment->onward;
    enable(next, index, onward << 1 | (active & segment->looping));
    if (onward >> 63)
        enable(next, index + 1, 1);
    if (!(active & segment->jumping))
        return;
    const struct jump *jumps = TABLE_PART(struct jump, table, table->jumps) + segment->first_jump;
    for (uint32_t i = 0; i < segment->jump_count; i++)
        if (active & jumps[i].from)
            enable(next, jumps[i].segment, jumps[i].to);
}

/* Leaves `now` all zero. */
static inline bool step_accepts(const struct srnfa_table *table, struct vector now, struct vector next,
                                uint8_t byte)
{
    unsigned class = table->class_of[byte];
    const struct jump *jumps = TABLE_PART(struct jump, table, table->jumps);
    for (uint32_t i = table->starts[class]; i < table->starts[class + 1]; i++)
        enable(now, jumps[i].segment, jumps[i].to);
    uint64_t accepted = 0;
    for (size_t word = 0; word < bitmap_words(table->segment_count); word++) {
        for (uint64_t left = now.activeness[word]; left; left &= left - 1) {
            size_t index = word * 64 + lowest_bit(left);
            const struct segment *segment = TABLE_PART(struct segment, table, table->segments) + index;
            const uint64_t *acceptance = TABLE_PART(uint64_t, table, table->acceptance) + segment->acceptance;
            uint64_t active = now.states[index] & (segment->is_repeat ? -(uint64_t)bit_test(acceptance, byte)
                                                                      : acceptance[class]);
            now.states[index] = 0;
            accepted |= active & segment->accepting;
            if (active)
                follow(table, segment, index, active, next);
        }
        now.activeness[word] = 0;
    }
    return accepted != 0;
}

static size_t find(const void *bytes, const uint8_t *text, size_t at, size_t end)
{
    const struct srnfa_table *table = bytes;
    size_t segments = table->segment_count, size = segments + bitmap_words(segments);
    uint64_t on_stack[4 * STACK_SEGMENTS];
    uint64_t *words = segments <= STACK_SEGMENTS ? memset(on_stack, 0, 2 * size * sizeof *words)
                                                 : allocate(2 * size, sizeof *words);
    struct vector vectors[2] = {{words, words + segments}, {words + size, words + size + segments}};
    step_accepts(table, vectors[~at & 1], vectors[at & 1], *(text + at - 1));
    while (at < end && !step_accepts(table, vectors[at & 1], vectors[~at & 1], text[at]))
        at++;
    if (segments > STACK_SEGMENTS)
        free(words);
    return at;
}

const struct engine srnfa_engine = {
    .name = "srnfa",
    .merge_prefixes = true,
    .most_states = MAX_STATES,
    .build = build,
    .find = find,
};
