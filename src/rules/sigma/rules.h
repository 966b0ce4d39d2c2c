/* Sigma rules as they are kept. A rule's detection is a tree of tests, and a test holds if any value of its
 * field meets any of its operands. */
#ifndef GPUGREP_RULES_SIGMA_RULES_H
#define GPUGREP_RULES_SIGMA_RULES_H

#include "base/intern.h"
#include "rules/regex/blocks.h"
#include "rules/regex/syntax.h"
#include "rules/sigma/wildcards.h"

/* What the operands of each kind are. */
enum test_kind {
    TEST_ALL, /* children */
    TEST_ANY,
    TEST_NOT,
    TEST_STRINGS,   /* strings: patterns that each have a literal */
    TEST_WILDCARDS, /* strings: patterns that have none, such as `*` */
    TEST_REGEX,     /* strings: just one */
    TEST_NUMBERS,   /* numbers */
    TEST_BLOCKS,    /* blocks */
    TEST_REFERENCE, /* children, which are fields */
    TEST_NULL,
    TEST_EXISTS,
};

enum test_flag {
    IS_CASED = 1,
    IS_HEX = 2, /* a number counts only if it is written so */
    ACCEPTS_LESS = 4,
    ACCEPTS_EQUAL = 8,
    ACCEPTS_GREATER = 16,
    OPEN_START = 32, /* a reference need not reach the value's start */
    OPEN_END = 64,
    IS_SLOW = 128, /* it has a regex under it */
};

enum { KEYWORDS, EVENT_ID }; /* the first two fields; keywords are sought in all of an event */

struct test {
    uint8_t kind, flags;
    uint8_t part;      /* an enum time_part */
    bool has_event_id; /* as its field, or as that of a test under it */
    uint32_t field;
    uint32_t first, count; /* of its operands */
    uint32_t size;         /* of its tree, with what is shared counted each time */
};

enum sigma_level { NO_LEVEL, INFORMATIONAL, LOW, MEDIUM, HIGH, CRITICAL };
extern const char *const level_names[CRITICAL + 1];

/* NO_LEVEL for any other name. */
enum sigma_level level_of_name(const char *name);

/* Each is in `words`, where 0 is the empty word. */
struct log_source {
    uint32_t product, category, service;
};

struct sigma_rule {
    uint32_t detection;
    uint32_t filter; /* that must hold too, or NO_ID; several rules may share its tests */
    struct log_source source;
    enum sigma_level level;
    uint32_t file, line; /* the first is in `words` */
    struct pattern_place title, id, name, author;
    struct pattern_place tags; /* with a NUL between them */
};

struct sigma_rules {
    ARRAY(struct sigma_rule) all;
    ARRAY(struct test) tests;
    struct ids children;
    ARRAY(struct pattern_place) strings;
    ARRAY(long double) numbers;
    ARRAY(struct block) blocks;
    struct bytes text;
    struct intern fields, words; /* each with a NUL */
    locale_t locale;             /* see wildcards.h */
    struct syntax syntax;        /* of regexes */
};

struct sigma_rules *sigma_rules_create(void);
void sigma_rules_free(struct sigma_rules *rules);

/* Each returns the new test. The first takes the children from `first` on off the stack, and may return one
 * of them. */
uint32_t add_group(struct sigma_rules *rules, enum test_kind kind, struct ids *stack, size_t first);
uint32_t add_negation(struct sigma_rules *rules, uint32_t child);
uint32_t add_test(struct sigma_rules *rules, struct test test);

struct pattern_place add_text(struct sigma_rules *rules, struct text text);
uint32_t add_field(struct sigma_rules *rules, struct text name);
uint32_t add_word(struct sigma_rules *rules, struct text word);

/* The same in lower case. */
uint32_t add_source_word(struct sigma_rules *rules, struct text word);

/* Whether `source` has every part that `wanted` has. */
static inline bool source_is_within(struct log_source source, struct log_source wanted)
{
    return (!wanted.product || wanted.product == source.product) &&
           (!wanted.category || wanted.category == source.category) &&
           (!wanted.service || wanted.service == source.service);
}

static inline struct text text_at(const struct sigma_rules *rules, struct pattern_place place)
{
    return (struct text){rules->text.items + place.start, place.length};
}

static inline struct text string_at(const struct sigma_rules *rules, uint32_t id)
{
    return text_at(rules, rules->strings.items[id]);
}

static inline const struct test *child_of(const struct sigma_rules *rules, const struct test *test, size_t i)
{
    return &rules->tests.items[rules->children.items[test->first + i]];
}

static inline bool has_children(const struct test *test)
{
    return test->kind <= TEST_NOT;
}

#endif
