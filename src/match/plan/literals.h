/* Gathers what goes into the literal pass of a plan. */
#ifndef GPUGREP_MATCH_PLAN_LITERALS_H
#define GPUGREP_MATCH_PLAN_LITERALS_H

#include "match/plan/plan.h"
#include "rules/regex/pieces.h"

/* One PFAC literal to be. Its bytes are in the list's text if it is a plain pattern, or else in `pieces`. */
struct gathered_literal {
    uint32_t start;
    uint8_t length;
    bool plain, caseless;
};

/* All zero but `compiled` is empty. It has one literal for each of the pass's uses. */
struct gathering {
    struct compiled *compiled;
    struct line_starts line_starts; /* of the patterns with TRAIT_GATED */
    struct pieces pieces;
    ARRAY(struct gathered_literal) literals;
};

/* Each takes the pattern and returns true if it is of the kind named. The tree must hold the pattern. */
bool gather_plain(struct gathering *gathering, uint32_t pattern);
bool gather_whole(struct gathering *gathering, const struct tree *tree, uint32_t pattern);

/* The same for a signature that is only bytes, each written as \xHH. Most are, and this spares parsing them.
 * Returns its length, or 0. */
size_t gather_escaped(struct gathering *gathering, uint32_t pattern);

/* Takes the pattern if it has pieces that hit less often than `most` a byte. Returns how often they do. */
double gather_pieces(struct gathering *gathering, const struct tree *tree, uint32_t pattern, double most);

/* Whether gather_plain may add to the pass's folding. */
bool may_fold_literals(const struct compiled *compiled);

/* Finds the pieces that many patterns share, and takes out all the pieces of those patterns. Returns the
 * patterns, for gather_other_pieces. The caller frees both. */
struct ids gathering_drop_overshared(struct gathering *gathering, struct intern *overshared);
void gather_other_pieces(struct gathering *gathering, const struct tree *tree, uint32_t pattern,
                         const struct intern *overshared);

/* Appends what was gathered from later patterns of the same list, without folding. */
void gathering_join(struct gathering *gathering, const struct gathering *more);

/* Frees the gathering, and first builds the pass if that is wanted. */
void gathering_finish(struct gathering *gathering, bool builds);

#endif
