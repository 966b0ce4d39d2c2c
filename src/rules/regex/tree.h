/* The one syntax tree that every dialect is parsed into. A tree holds one pattern at a time, and its
 * character sets outlive the pattern. It is not shared between threads: whoever needs a pattern's
 * tree parses the pattern again, which is cheaper than keeping a million trees. */
#ifndef GPUGREP_RULES_REGEX_TREE_H
#define GPUGREP_RULES_REGEX_TREE_H

#include "rules/regex/charset.h"

#define UNBOUNDED UINT32_MAX

enum {
    MAX_NESTING = 2000,        /* of nodes; keeps every recursion over a tree within a thread's stack */
    MAX_PATTERN_SIZE = 4 << 20 /* states of one pattern with its repeats written out */
};

enum tree_node_kind {
    NODE_SET,       /* one character of set `value` */
    NODE_ASSERT,    /* the assertion `value` */
    NODE_SEQUENCE,  /* each child in turn; with none, the empty string */
    NODE_CHOICE,    /* any one child */
    NODE_REPEAT,    /* `first`, from `min` to `max` times */
    NODE_GROUP,     /* `first`, captured as group `value` */
    NODE_REFERENCE, /* what group `value` captured; `first` matches all of that and more */
    NODE_BYTE,      /* the byte `value`, which may be a part of a character; `first` matches that character */
};

/* A look-around is an empty sequence. If it only asks for a string of byte sets, `value` is that string's
 * node. */
enum look_flag { LOOKS = 1, LOOKS_BEHIND = 2, LOOKS_FOR_ABSENCE = 4 };

struct tree_node {
    uint8_t kind;
    bool lazy;
    uint8_t look; /* enum look_flag */
    uint32_t value, min, max;
    uint32_t first, last, next, previous; /* children and siblings, or NO_ID */
    uint32_t shortest, longest;           /* a match's length in bytes */
    uint32_t size, height;
};

struct tree {
    struct charsets sets;
    ARRAY(struct tree_node) nodes;
    uint32_t root;
    bool widened;                /* it matches more than the pattern does, so PCRE2 has the last word */
    bool widened_by_looks_alone; /* and its nodes say what each of them looks for */
    bool opaque;                 /* the widened form leaves -w and -x out */
    bool moves_start;            /* the pattern has \K */
    bool looks_around;           /* a match may depend on text that is not next to it */
    uint32_t sight;              /* how far from a match that text can be, in bytes */
    uint32_t max_length;         /* its signature's own limit on a match, or 0 */
    const char *warning;
};

#define FOR_EACH_CHILD(child, tree, parent)                                                                  \
    for (uint32_t child = (parent)->first; (child) != NO_ID; (child) = tree_node(tree, child)->next)

static inline const struct tree_node *tree_node(const struct tree *tree, uint32_t id)
{
    return &tree->nodes.items[id];
}

static inline const struct charset *tree_charset(const struct tree *tree, const struct tree_node *node)
{
    return charset_at(&tree->sets, node->value);
}

static inline bool node_is_word_assertion(const struct tree_node *node)
{
    return node->kind == NODE_ASSERT && node->value != ASSERT_LINE_START && node->value != ASSERT_LINE_END;
}

static inline uint32_t add_lengths(uint32_t a, uint32_t b)
{
    return (uint32_t)MIN((uint64_t)a + b, UNBOUNDED);
}

static inline uint32_t multiply_lengths(uint32_t a, uint32_t b)
{
    return (uint32_t)MIN((uint64_t)a * b, UNBOUNDED);
}

struct tree *tree_create(const struct syntax *syntax);
void tree_free(struct tree *tree);

/* Forgets the pattern and keeps the sets. */
void tree_reset(struct tree *tree);

/* Each returns a new node. */
uint32_t tree_set(struct tree *tree, uint32_t set);
uint32_t tree_assert(struct tree *tree, enum assertion assertion);
uint32_t tree_list(struct tree *tree, enum tree_node_kind kind);
uint32_t tree_wrap(struct tree *tree, enum tree_node_kind kind, uint32_t child, uint32_t value);
uint32_t tree_repeat(struct tree *tree, uint32_t child, uint32_t min, uint32_t max, bool lazy);
uint32_t tree_anything(struct tree *tree);

/* In the POSIX dialects. Like GNU grep, it takes an invalid byte for that byte, even inside a character. */
uint32_t tree_character(struct tree *tree, uint32_t code);

/* Whether the node is just one set after another. */
bool tree_is_set_string(const struct tree *tree, uint32_t id);

/* Adds a finished node to a sequence or a choice. */
void tree_append(struct tree *tree, uint32_t list, uint32_t child);

/* Looks through groups and lists of one. */
uint32_t tree_unwrap(const struct tree *tree, uint32_t id);

/* PCRE2 leaves a loop after an empty turn, which an automaton does not copy. */
bool tree_has_empty_loop(const struct tree *tree);

/* The longest match of the node if its unbounded repeats took only the turns that they must. */
uint32_t tree_bounded_length(const struct tree *tree, uint32_t id);

#endif
