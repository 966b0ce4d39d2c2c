/* A set of patterns as a Thompson program: the form from which every automaton is made. Its size is
 * linear in the patterns with their repeats written out. */
#ifndef GPUGREP_MATCH_AUTOMATON_PROGRAM_H
#define GPUGREP_MATCH_AUTOMATON_PROGRAM_H

#include "rules/regex/parse.h"
#include "shared.h"

/* Unless it says otherwise, an instruction goes on to the next. */
enum opcode {
    OP_SET,      /* consumes a member of set `value` */
    OP_COUNT,    /* consumes members of set `value`, as many as counter `other` allows */
    OP_RUN,      /* the same, in place of a repeat, and as many as it can */
    OP_LAZY_RUN, /* the same, and as few as it can */
    OP_ASSERT,   /* needs assertion `value` to hold */
    OP_LOOK, /* looks, as enum look_flag `value` says, at the `other` sets that follow, and goes on after them
              */
    OP_SPLIT, /* goes to `value`, or failing that to `other` */
    OP_JUMP,  /* goes to `value` */
    OP_MATCH, /* pattern `value` matches; if `other`, only its widened form is known to */
};

struct instruction {
    uint32_t opcode, value, other;
};

struct program_set {
    struct byteset narrow;
    uint64_t charset; /* which decides about multibyte characters; NO_ID if it holds none */
};

struct counter {
    uint32_t min, max;
};

struct program_options {
    bool bytes;          /* consume bytes, not characters; large multibyte classes are widened */
    bool reversed;       /* match the text backwards */
    bool counters;       /* use OP_COUNT for long repeats of one set */
    bool looks;          /* use OP_LOOK, if that makes the program exact */
    bool runs;           /* use OP_RUN and OP_LAZY_RUN for repeats of one set */
    bool bounded_prefix; /* match as soon as an unbounded repeat has had its required turns */
    uint32_t most_turns; /* if not 0, widen longer repeats to "this many or more" */
};

struct program {
    const struct syntax *syntax;
    ARRAY(struct instruction) code;
    struct ids starts;  /* each pattern's first instruction */
    struct intern sets; /* of struct program_set */
    ARRAY(struct counter) counters;
    enum certainty certainty;
    bool has_word_assertions;
};

/* Some patterns of a list, and a tree to parse them with. */
struct pattern_group {
    struct tree *tree;
    const struct pattern_list *list;
    const uint32_t *patterns;
    size_t count;
};

/* Applies -w, -x and --crlf. The patterns must be known to parse. */
void program_build(struct program *program, struct pattern_group group, struct program_options options);
void program_free(struct program *program);

static inline const struct program_set *program_set(const struct program *program, uint32_t id)
{
    return intern_key(&program->sets, id);
}

static inline bool program_set_contains(const struct program *program, const struct charsets *charsets,
                                        uint32_t id, uint32_t code)
{
    const struct program_set *set = program_set(program, id);
    if (code < syntax_narrow_limit(program->syntax))
        return byteset_has(&set->narrow, code);
    return set->charset != NO_ID && charset_contains(charsets, (uint32_t)set->charset, code);
}

/* Follows the instructions that consume nothing. One walk visits each instruction at most once. */
struct closure {
    const struct program *program;
    uint32_t *visited, walk;
    struct ids stack;
    struct ids reached; /* OP_SET and OP_MATCH, most preferred first */
};

struct closure closure_create(const struct program *program);
void closure_free(struct closure *closure);
void closure_begin(struct closure *closure);

/* Adds to `reached` what can be reached from `from` between characters that make `context_pair`. */
void closure_add(struct closure *closure, uint32_t from, unsigned context_pair);

#endif
