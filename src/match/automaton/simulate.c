#include "match/automaton/simulate.h"

struct thread {
    uint32_t at;
    size_t origin;
};

/* Threads are in order of preference, and the first to reach an instruction has it. */
struct simulation {
    const struct program *program;
    const struct charsets *charsets;
    struct text line;
    struct closure closure;
    ARRAY(struct thread) threads, next;
    bool stop_at_match; /* drop the threads that are less preferred than one that matches */
};

/* Moves the threads at `position` over `code`, which is NO_ID if there is nothing to consume. Returns the
 * origin of the first that matches at `position`, or SIZE_MAX. */
static size_t step(struct simulation *simulation, size_t position, uint32_t code)
{
    const struct program *program = simulation->program;
    struct text line = simulation->line;
    struct closure *closure = &simulation->closure;
    unsigned pair = CONTEXT_PAIR(syntax_context_before(program->syntax, line.bytes, line.length, position),
                                 syntax_context_after(program->syntax, line.bytes, line.length, position));
    size_t matched = SIZE_MAX, seen = 0;
    closure_begin(closure);
    simulation->next.count = 0;
    for (size_t i = 0; i < simulation->threads.count; i++) {
        struct thread thread = simulation->threads.items[i];
        closure_add(closure, thread.at, pair);
        for (; seen < closure->reached.count && !(simulation->stop_at_match && matched != SIZE_MAX); seen++) {
            uint32_t at = closure->reached.items[seen];
            if (program->code.items[at].opcode == OP_MATCH)
                matched = thread.origin;
            else if (code != NO_ID &&
                     program_set_contains(program, simulation->charsets, program->code.items[at].value, code))
                ARRAY_PUSH(simulation->next, (struct thread){at + 1, thread.origin});
        }
    }
    __typeof__(simulation->threads) spent = simulation->threads;
    simulation->threads = simulation->next;
    simulation->next = spent;
    return matched;
}

static void finish(struct simulation *simulation)
{
    closure_free(&simulation->closure);
    free(simulation->threads.items);
    free(simulation->next.items);
}

void simulate_longest(const struct program *reversed, const struct charsets *charsets, struct text line,
                      size_t from, uint32_t *lengths)
{
    struct simulation simulation = {.program = reversed,
                                    .charsets = charsets,
                                    .line = line,
                                    .closure = closure_create(reversed),
                                    .stop_at_match = false};
    for (size_t position = line.length, before;; position = before) {
        uint32_t code = NO_ID;
        before = position > from ? syntax_align(reversed->syntax, line.bytes, line.length, position - 1)
                                 : position;
        if (before < position)
            syntax_decode(reversed->syntax, line.bytes + before, line.length - before, &code);
        ARRAY_PUSH(simulation.threads, (struct thread){reversed->starts.items[0], position});
        size_t end = step(&simulation, position, code);
        if (end != SIZE_MAX)
            lengths[position - from] = (uint32_t)(end - position);
        if (before < from || before == position)
            break;
    }
    finish(&simulation);
}

size_t simulate_preferred(const struct program *program, const struct charsets *charsets, struct text line,
                          struct span within, bool *cut_short)
{
    struct simulation simulation = {.program = program,
                                    .charsets = charsets,
                                    .line = line,
                                    .closure = closure_create(program),
                                    .stop_at_match = true};
    ARRAY_PUSH(simulation.threads, (struct thread){program->starts.items[0], within.start});
    size_t end = SIZE_MAX;
    for (size_t position = within.start, length = 0; simulation.threads.count > 0; position += length) {
        uint32_t code = NO_ID;
        if (position > within.end) {
            *cut_short = true;
            break;
        }
        if (position < line.length)
            length = syntax_decode(program->syntax, line.bytes + position, line.length - position, &code);
        if (step(&simulation, position, code) != SIZE_MAX)
            end = position;
    }
    finish(&simulation);
    return end;
}
