/* Checks that a line has a pattern's literal pieces, in their order. That takes a few calls of memchr, where
 * an automaton takes a step for every byte. For most patterns it can only rule a line out. For a template,
 * which is nothing but its pieces (see pieces_of_template), it is the whole answer. */
#ifndef GPUGREP_MATCH_PLAN_ORDER_H
#define GPUGREP_MATCH_PLAN_ORDER_H

#include "match/automaton/program.h"
#include "rules/regex/pieces.h"

/* All zero checks nothing. */
struct order {
    struct pieces pieces;
    struct ids ends; /* of each pattern's pieces */
    bool is_exact;   /* all the patterns are templates */
};

/* Where all threads find a group's order. It is NULL until one of them has built that. */
typedef struct order *_Atomic order_slot;

/* The order is empty if the check would not be worth its cost. Its arrays stay the slot's. */
struct order order_of(order_slot *slot, struct pattern_group group);
void order_slots_free(order_slot *slots, size_t count);

/* For the group's pattern number `index`. No match starts before `from`. */
bool order_holds(const struct order *order, size_t index, struct text line, size_t from);

#endif
