#include "match/automaton/pike.h"

#define DOOMED UINT64_MAX /* the origin of a thread that is known to fail */

struct thread {
    uint64_t at, origin;
};

struct threads {
    struct thread *items;
    size_t count, capacity;
};

/* Threads are in order of origin and then of preference, and the first to reach an instruction has it. */
struct pike {
    const struct program *program;
    const struct charsets *charsets;
    struct closure closure;
    struct threads threads, next;
    struct threads doomed; /* those that were left after the step at the end of the last match */
    struct pike_result result;
    uint64_t from;
    struct byteset has_starts; /* the characters whose `starts` have been listed */
    struct ids starts[256];    /* of the patterns that can begin with that character */
};

struct pike *pike_create(const struct program *program, const struct charsets *charsets)
{
    struct pike *pike = allocate(1, sizeof *pike);
    *pike = (struct pike){.program = program,
                          .charsets = charsets,
                          .closure = closure_create(program),
                          .result.pattern = NO_ID};
    return pike;
}

void pike_free(struct pike *pike)
{
    if (!pike)
        return;
    closure_free(&pike->closure);
    free(pike->threads.items);
    free(pike->next.items);
    free(pike->doomed.items);
    for (size_t i = 0; i < COUNT_OF(pike->starts); i++)
        free(pike->starts[i].items);
    free(pike);
}

void pike_begin(struct pike *pike, uint64_t from)
{
    if (pike->result.pattern == NO_ID || pike->result.span.end != from)
        pike->doomed.count = 0;
    pike->result = (struct pike_result){.at = from, .pattern = NO_ID};
    pike->from = from;
    pike->threads.count = 0;
}

/* Returns whether it is the best so far. Of equal ones in the POSIX dialects, the first pattern's is. */
static bool offer_match(struct pike *pike, struct span span, uint32_t pattern)
{
    struct pike_result *best = &pike->result;
    bool is_same = best->pattern != NO_ID && span.start == best->span.start && span.end == best->span.end;
    if (is_same && pattern > best->pattern)
        return false;
    best->span = span;
    best->pattern = pattern;
    return true;
}

/* Follows one thread. Returns whether it matched. Under -P that is the end of what it would like less. */
static bool follow(struct pike *pike, struct thread thread, unsigned pair, uint32_t code)
{
    struct closure *closure = &pike->closure;
    bool matched = false;
    closure->reached.count = 0;
    closure_add(closure, (uint32_t)thread.at, pair);
    for (size_t i = 0; i < closure->reached.count; i++) {
        const struct instruction *instruction = &pike->program->code.items[closure->reached.items[i]];
        if (instruction->opcode == OP_MATCH) {
            matched |= thread.origin < pike->result.at &&
                       offer_match(pike, (struct span){thread.origin, pike->result.at}, instruction->value);
            if (pike->program->syntax->dialect == DIALECT_PERL)
                break;
        } else if (code != NO_ID &&
                   program_set_contains(pike->program, pike->charsets, instruction->value, code)) {
            ARRAY_PUSH(pike->next, (struct thread){closure->reached.items[i] + 1, thread.origin});
        }
    }
    return matched;
}

static bool can_begin_with(struct pike *pike, uint32_t start, uint32_t code)
{
    struct closure *closure = &pike->closure;
    closure_begin(closure);
    closure_add(closure, start, ASSERT_ALWAYS);
    for (size_t i = 0; i < closure->reached.count; i++) {
        const struct instruction *instruction = &pike->program->code.items[closure->reached.items[i]];
        if (instruction->opcode == OP_SET &&
            program_set_contains(pike->program, pike->charsets, instruction->value, code))
            return true;
    }
    return false;
}

/* Few patterns of a set can begin with any one character, and only those need a thread. */
static const struct ids *starts_for(struct pike *pike, uint32_t code)
{
    const struct ids *all = &pike->program->starts;
    if (code >= COUNT_OF(pike->starts))
        return all;
    for (size_t i = 0; !byteset_has(&pike->has_starts, code) && i < all->count; i++)
        if (can_begin_with(pike, all->items[i], code))
            ARRAY_PUSH(pike->starts[code], all->items[i]);
    byteset_add(&pike->has_starts, code);
    return &pike->starts[code];
}

/* Moves the threads over `code`, which is NO_ID at the line's end. */
static void step(struct pike *pike, unsigned pair, uint32_t code)
{
    const struct pike_result *best = &pike->result;
    const struct ids *starts = starts_for(pike, code);
    bool matched = false;
    closure_begin(&pike->closure);
    pike->next.count = 0;
    for (size_t i = 0; best->at == pike->from && i < pike->doomed.count; i++)
        ARRAY_PUSH(pike->next, pike->doomed.items[i]);
    for (size_t i = 0; i < pike->threads.count; i++) {
        struct thread thread = pike->threads.items[i];
        if (matched && (pike->program->syntax->dialect == DIALECT_PERL || thread.origin > best->span.start))
            break;
        matched |= follow(pike, thread, pair, code);
    }
    for (size_t i = 0; best->pattern == NO_ID && i < starts->count; i++)
        follow(pike, (struct thread){starts->items[i], best->at}, pair, code);
    pike->doomed.count = matched ? 0 : pike->doomed.count;
    for (size_t i = 0; matched && i < pike->next.count; i++)
        ARRAY_PUSH(pike->doomed, (struct thread){pike->next.items[i].at, DOOMED});
    struct threads spent = pike->threads;
    pike->threads = pike->next;
    pike->next = spent;
}

/* A step that changed nothing would do the same for the rest of a run. Returns where the run's last step is.
 */
static size_t skip_run(const struct pike *pike, struct text text, size_t at, size_t limit)
{
    enum { STRIDE = 256 };
    const struct threads *now = &pike->threads, *before = &pike->next;
    if (at < 2 || text.bytes[at] != text.bytes[at - 2] || now->count != before->count ||
        (now->count > 0 && memcmp(now->items, before->items, now->count * sizeof *now->items) != 0))
        return at;
    while (at + STRIDE < MIN(limit, text.length) &&
           is_one_run((struct text){text.bytes + at - 2, STRIDE + 3}))
        at += STRIDE;
    return at;
}

struct pike_result pike_run(struct pike *pike, struct text text, uint64_t offset, size_t limit)
{
    const struct syntax *syntax = pike->program->syntax;
    struct pike_result *result = &pike->result;
    for (size_t at = (size_t)(result->at - offset); at < limit && !result->is_decided;
         result->at = offset + at) {
        uint32_t code = NO_ID;
        size_t length =
            at < text.length ? syntax_decode(syntax, text.bytes + at, text.length - at, &code) : 0;
        step(pike,
             CONTEXT_PAIR(syntax_context_before(syntax, text.bytes, text.length, at),
                          length ? syntax_context(syntax, code) : CONTEXT_EDGE),
             code);
        bool is_alive =
            pike->threads.count > 0 && pike->threads.items[pike->threads.count - 1].origin != DOOMED;
        result->is_decided = length == 0 || (result->pattern != NO_ID && !is_alive);
        at = length == 1 && !result->is_decided ? skip_run(pike, text, at + 1, limit) : at + length;
    }
    result->is_idle = pike->threads.count == 0;
    return *result;
}
