/* What every engine has in common. An engine is a flat table and a loop; it knows nothing of files,
 * options or printing, and tells a listener where it hit. */
#ifndef GPUGREP_MATCH_ENGINE_ENGINE_H
#define GPUGREP_MATCH_ENGINE_ENGINE_H

#include "match/automaton/nfa.h"
#include "shared.h"

/* A listener is the first member of a larger struct. */
struct listener {
    /* Returns `position` to hear of everything that follows, or a later place before which nothing more
     * is wanted: the scan goes on from there, and need find no match that starts earlier. */
    size_t (*hit)(struct listener *listener, size_t position, uint32_t id);
};

struct table {
    struct bytes bytes;
    char summary[120]; /* for --explain */
};

enum kernel {
    NO_KERNEL,
    KERNEL_SURVEY,
    KERNEL_PFAC,
    KERNEL_VNFA,
    KERNEL_DFA,
    KERNEL_CNFA,
    KERNEL_LINES,
    KERNEL_BITSTREAM,
    KERNEL_VERIFIER,
    KERNEL_ADDRESS,
    KERNEL_COUNT
};

/* An engine that runs an NFA. Its hits are where matches end. */
struct engine {
    const char *name;
    enum kernel kernel;
    bool counters, merge_prefixes;
    size_t most_states; /* of the NFAs that it is worth trying on */

    /* Fills an empty table, or says why the NFA does not fit one. */
    bool (*build)(const struct nfa *nfa, struct table *table, struct error *error);

    /* The first byte from text[begin] up to text[end] at which a match ends, or `end`. It starts afresh,
     * with text[begin - 1] as its context. NULL for dfa, because the CPU builds its DFAs lazily. */
    size_t (*find)(const void *table, const uint8_t *text, size_t begin, size_t end);
};

extern const struct engine vnfa_engine, dfa_engine, cnfa_engine, srnfa_engine;

/* Builds the engine's table for some patterns, and says what its hits prove. `most_turns` is as in
 * struct program_options. On failure the table is left empty. */
bool engine_compile(const struct engine *engine, struct pattern_group group, uint32_t most_turns,
                    struct table *table, enum certainty *certainty, struct error *error);

#endif
