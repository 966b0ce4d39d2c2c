#include "match/engine/engine.h"

#include "match/automaton/nfa_build.h"
#include "match/automaton/nfa_reduce.h"

bool engine_compile(const struct engine *engine, struct pattern_group group, uint32_t most_turns,
                    struct table *table, enum certainty *certainty, struct error *error)
{
    struct program program;
    struct nfa nfa;
    program_build(&program, group,
                  (struct program_options){.bytes = true,
                                           .counters = engine->counters,
                                           .bounded_prefix = !syntax_has_lines(group.tree->sets.syntax),
                                           .most_turns = most_turns});
    *certainty = program.certainty;
    *table = (struct table){0};
    bool built = nfa_build(&nfa, &program, error);
    program_free(&program);
    if (built && engine->merge_prefixes)
        nfa_merge_prefixes(&nfa);
    if (built && nfa.states.count > engine->most_states)
        built = FAIL(error, "its NFA has %zu states, and the limit is %zu", nfa.states.count,
                     engine->most_states);
    built = built && engine->build(&nfa, table, error);
    nfa_free(&nfa);
    if (!built) {
        free(table->bytes.items);
        *table = (struct table){0};
    }
    return built;
}
