/* Checks that a line has a pattern's literal pieces, in their order. That takes a few calls of memchr, where
 * an automaton takes a step for every byte. For most patterns it can only rule a line out. For a template,
 * which is nothing but its pieces (see pieces_of_template), it is the whole answer. */
#ifndef GPUGREP_MATCH_ORDER_H
#define GPUGREP_MATCH_ORDER_H

#include "automaton/program.h"
#include "pattern/pieces.h"

/* All zero checks nothing. */
struct order {
    struct pieces pieces;
    struct ids ends; /* of each pattern's pieces */
    bool is_exact;   /* all the patterns are templates */
};

/* Leaves it empty if the check would not be worth its cost. */
void order_build(struct order *order, struct pattern_group group);
void order_free(struct order *order);

/* For the group's pattern number `index`. No match starts before `from`. */
bool order_holds(const struct order *order, size_t index, struct text line, size_t from);

#endif
