/* The literals in a regex: all that it is, or pieces without which it cannot match. */
#ifndef GPUGREP_RULES_REGEX_PIECES_H
#define GPUGREP_RULES_REGEX_PIECES_H

#include "rules/regex/elements.h"
#include "rules/regex/spellings.h"

/* A byte that a match must have at a fixed distance from a piece's start. A distance of 0 stands for none. */
struct guard_byte {
    int8_t distance;
    uint8_t byte;
};

enum { GUARD_BYTES = 2 };

struct piece {
    uint32_t start; /* in the owner's text */
    uint8_t length;
    bool caseless; /* written in lower case; also stands for text that has odd letters */
    struct reach before;
    uint8_t rarest; /* the place of its rarest byte; set by whoever looks for it that way */
    struct guard_byte guards[GUARD_BYTES]; /* only in raw bytes, where pieces are short and gaps many */
};

/* All zero is empty. The functions below add to it, and add nothing when they fail. */
struct pieces {
    struct piece *items;
    size_t count, capacity;
    struct bytes text;
};

/* Adds every string that the pattern matches, if it is just a few non-empty literals. */
bool pieces_whole(const struct tree *tree, struct pieces *pieces);

/* Adds strings of which every match holds at least one, as rare as can be found and, if possible, not
 * among `overshared`. Returns their expected hits a byte; 1 or more means that there are none. */
double pieces_required(const struct tree *tree, const struct intern *overshared, struct pieces *pieces);

/* Adds strings that every match holds all of, in this order and without overlap. */
void pieces_in_order(const struct tree *tree, struct pieces *pieces);

/* A template is nothing but literals with `.*` or `.+` between them, as a log parser gives. Adds its
 * literals, and then an empty piece for its end. Each piece's `before` is the gap since the last: at least so
 * many bytes, and either just that many or UNBOUNDED. In a line of ASCII, the pattern matches if the pieces
 * can be found in turn. */
bool pieces_of_template(const struct tree *tree, struct pieces *pieces);

/* How much to cut from the front of a piece so that it does not start with padding or the like. */
size_t frequent_prefix(const struct syntax *syntax, const uint8_t *text, size_t length);

void pieces_free(struct pieces *pieces);

#endif
