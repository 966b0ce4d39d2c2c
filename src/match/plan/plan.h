/* The planner divides a set of patterns among the engines. A plan is at most one pass of PFAC, which finds
 * literals and the pieces that regexes need, and a few units, each one pass of an automaton. */
#ifndef GPUGREP_MATCH_PLAN_PLAN_H
#define GPUGREP_MATCH_PLAN_PLAN_H

#include <stdio.h>

#include "match/engine/pfac.h"
#include "match/plan/feeds.h"
#include "match/plan/order.h"
#include "match/plan/shared_state.h"
#include "match/plan/wide.h"
#include "rules/regex/blocks.h"
#include "rules/regex/folding.h"
#include "rules/regex/pieces.h"

enum engine_choice {
    USE_AUTO,
    USE_PFAC,
    USE_VNFA,
    USE_HIERARCHICAL,
    USE_DFA,
    USE_CNFA,
    USE_SRNFA,
    USE_BITSTREAM
};

/* The names that --engine takes, by enum engine_choice, and then NULL. */
extern const char *const engine_names[];

/* What a hit of one PFAC literal means. */
struct literal_use {
    uint32_t pattern;
    struct reach before;
    bool whole;      /* the pattern matches here, if -w and -x agree; otherwise this is only a piece of it */
    bool gives_span; /* and this is the match that -o wants */
    struct guard_byte guards[GUARD_BYTES];
    bool is_indicator; /* see match/verify/indicators.h. Among equal literals, indicators come last. */
};

/* Rules for one kind of log nearly all begin with ^ and the same shape. Where no line starts that way, only
 * the literals of the few other patterns, the ungated ones, need to be looked for. */
struct gate {
    struct pfac *ungated;         /* NULL if there is no gate */
    uint32_t *literal_of_ungated; /* what a hit would be called in the whole table */
    struct class_filter line_starts;
};

struct literal_pass {
    struct pfac *pfac;
    struct folding folding;
    struct pfac *other_forms; /* finds the lines that need a second look, folded; may be NULL */
    ARRAY(struct literal_use) uses;
    size_t literal_patterns, piece_patterns;
    struct gate gate;
};

struct unit {
    const struct engine *engine; /* NULL for bit streams, or if the text is to choose */
    enum kernel kernel;          /* that runs its table; NO_KERNEL if there is none */
    struct table table;
    enum certainty certainty;
    struct ids patterns;
    const char *why;
};

/* A pattern that can tell a text's edge from a gap between texts (parts.h), as `^a` and `a(?!.)` can. Only a
 * match that starts in a text's first `head` bytes or its last `tail` can depend on that. */
struct edge_pattern {
    uint32_t pattern, head, tail;
};

struct plan {
    const struct literal_pass *literals; /* may be NULL */
    ARRAY(struct unit) units;
    struct ids
        actions; /* on a GPU, what each literal's hit leads to; see cuda/shared.h. Empty to report all. */
    enum certainty marks_prove;     /* whether a literal that marks its line needs ASCII beside it */
    struct bytes addresses;         /* the address kernel's table; empty if there are no blocks */
    enum certainty addresses_prove; /* CANDIDATE if -w or -x must agree */
    bool is_raw;                    /* a GPU's plan for raw bytes */
    struct bytes verifier;          /* its table for the verifier kernel; empty if every hit is a match */
    uint32_t pattern_count;         /* of that table */
    size_t max_length;              /* the verifier leaves longer matches to the host; 0 for no limit */
    ARRAY(struct edge_pattern) edge_patterns; /* of those that the verifier decides */
};

enum pattern_trait {
    TRAIT_LITERAL = 1,
    TRAIT_PIECES = 2, /* the literal pass has its pieces */
    TRAIT_WIDENED = 4,
    TRAIT_LONG_REPEAT = 8, /* which multiplies the states of any DFA that it is part of */
    TRAIT_GATED = 16,      /* it matches only lines that pass the gate */
    TRAIT_ANCHORED = 32,   /* it can tell where a line starts or ends */
    TRAIT_OPEN = 64,       /* a match, with all that it looks at, may be longer than LONGEST_CLOSED */
};

enum { LONGEST_CLOSED = 256 << 10 };

/* Everything about the patterns that all threads share. */
struct compiled {
    const struct syntax *syntax;
    const struct pattern_list *list;
    const struct simd *simd;
    enum engine_choice choice;
    uint64_t choice_seed;              /* as in struct clock */
    const struct blocks *blocks;       /* NULL if there are none */
    const struct compiled *exceptions; /* the indicators of --except-ioc, or NULL */
    unsigned threads;                  /* that compiling may use; 0 is as 1 */
    struct field_plan *fields;         /* if not NULL, this set has no plan of its own; see fields.h */
    uint8_t *traits;                   /* by pattern */
    uint32_t shortest, longest, longest_bounded; /* matches, over all patterns: see tree_bounded_length */
    uint32_t sight;                              /* as in struct tree */
    uint32_t longest_closed, near_sight;         /* the same two, leaving out what is beyond LONGEST_CLOSED */
    uint32_t
        reach; /* from a match's start to the end of all that it looks at, within its signature's limit */
    bool has_open, looks_around, moves_start, widened, uses_line_start, uses_line_end;
    bool matches_newline;   /* a match may hold one, where that is not the terminator */
    bool has_wide_sets;     /* a class may match a multibyte character */
    bool spells_utf16_mark; /* a pattern has its two bytes in a row */
    struct literal_pass literals;
    struct plan cpu;
    struct feed_plan *feeds; /* NULL if nothing came from a feed */
    struct wide_plan *wide;  /* NULL unless indicators or addresses are wanted in UTF-16LE too */

    /* These are filled in as the threads search. Nothing else changes. */
    struct shared_state *shared; /* for the literal pass, and then each unit of that plan */
    order_slot *orders;          /* by literal; NULL if no pattern has pieces */
};

/* Checks every pattern and plans for the CPU. The fields from `syntax` to `threads` are the caller's to
 * set. Each malformed pattern is reported; any other cause of failure is left in `error`. */
bool compile_patterns(struct compiled *compiled, struct error *error);
void compiled_free(struct compiled *compiled);

/* Safe to call while other threads use `compiled`. The caller frees the plan either way. */
bool plan_for_gpu(const struct compiled *compiled, struct plan *plan, struct error *error);
void plan_free(struct plan *plan);

/* Prints both plans, for --explain. */
void explain_plans(const struct compiled *compiled, FILE *out);

#endif
