/* What the two halves of the parser of conditions share. condition.c reads operators and loops, and operand.c
 * reads what they join. A function that fails returns NULL or false, with the reading's cursor at the fault.
 */
#ifndef GPUGREP_QUERY_YARA_PARSER_H
#define GPUGREP_QUERY_YARA_PARSER_H

#include "query/yara/rules.h"

enum { ANY_TYPE = TYPE_BOOLEAN | TYPE_INTEGER | TYPE_FLOAT | TYPE_STRING | TYPE_OBJECT };

struct variable {
    struct text name; /* empty for that of an `of` */
    unsigned types;
};

struct parser {
    struct rules *rules;
    struct rule *rule; /* the last of them, with its strings */
    struct reading *reading;
    struct cursor *cursor;
    struct variable variables[MOST_VARIABLES];
    unsigned variable_count, depth;
    unsigned string_variable;  /* the one that a bare $ stands for, plus one; or 0 */
    struct ids sorted_strings; /* the rule's, by name; whoever made the parser frees them */

    /* The grammar is recursive. These read any expression, and one with no comparison at its top. */
    struct expression *(*read_any)(struct parser *parser), *(*read_number)(struct parser *parser);
};

/* Each steps over blanks and comments first. A keyword must be a whole word. */
bool take_symbol(struct parser *parser, const char *symbol);
bool take_keyword(struct parser *parser, const char *keyword);
bool expect_symbol(struct parser *parser, const char *symbol);
const uint8_t *next_place(struct parser *parser);

/* Moves the cursor back to the place, sets the error, and is NULL. */
#define FAULT_AT(parser, place, ...)                                                                         \
    ((parser)->cursor->at = (place), error_set((parser)->reading->error, __VA_ARGS__), NULL)

/* The operands are a list that is linked by `next`. */
struct expression *make_node(struct parser *parser, enum expression_kind kind, unsigned types, uint32_t id,
                             struct expression *operands);
struct expression *make_constant(struct parser *parser, struct value value);

static inline struct expression *followed_by(struct expression *first, struct expression *next)
{
    first->next = next;
    return first;
}

struct expression *read_integer(struct parser *parser);

/* Reads (A..B). If `may_be_list`, it also takes (A, B, C). */
struct expression *read_range(struct parser *parser, bool may_be_list);

/* Reads `at A` or `in (A..B)`, if either comes next, and returns the test for this string. */
struct expression *read_occurrence(struct parser *parser, struct expression *string);

struct expression *read_operand(struct parser *parser);

/* Call it between the rule's strings and its condition. */
void sort_strings(struct parser *parser);

/* Reads `them`, or strings or rules in parentheses, as a list. */
struct expression *read_set(struct parser *parser, bool *has_strings);

/* Reads a number, with its unit if it has one. */
bool read_number_literal(struct parser *parser, struct value *value);

/* Compiles the regex for `matches`. */
bool compile_regex(struct parser *parser, const struct expression *regex);

#endif
