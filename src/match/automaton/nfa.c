#include "match/automaton/nfa.h"

void nfa_free(struct nfa *nfa)
{
    free(nfa->states.items);
    free(nfa->targets.items);
    intern_free(&nfa->sets);
    *nfa = (struct nfa){0};
}

struct byte_classes nfa_classes(const struct nfa *nfa)
{
    struct byte_classes classes = ONE_BYTE_CLASS;
    bool *seen = allocate(intern_count(&nfa->sets), sizeof *seen);
    for (uint32_t state = 0; state < nfa->states.count; state++) {
        if (!seen[nfa->states.items[state].set])
            byte_classes_refine(&classes, nfa_set(nfa, state));
        seen[nfa->states.items[state].set] = true;
    }
    free(seen);
    return classes;
}
