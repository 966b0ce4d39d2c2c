/* Sets of characters. Single-byte members are a bitmap. In UTF-8 the rest are listed when they are few,
 * and otherwise asked about one at a time as they turn up, so no class is ever expanded over Unicode. */
#ifndef GPUGREP_RULES_REGEX_CHARSET_H
#define GPUGREP_RULES_REGEX_CHARSET_H

#include "base/bits.h"
#include "base/intern.h"
#include "rules/regex/syntax.h"

enum { MAX_LISTED = 8 };

/* Decides membership. A rule is the first member of a larger struct. */
struct char_rule {
    bool (*test)(struct char_rule *rule, uint32_t code);
    void (*release)(struct char_rule *rule);
};

struct charset {
    struct byteset narrow; /* never holds the terminator */
    uint32_t listed[MAX_LISTED];
    unsigned listed_count;
    unsigned size;          /* those and the bytes together; set when the set is added */
    bool open;              /* there are more multibyte members than those listed */
    struct char_rule *rule; /* which, if `open`; NULL means all */
};

/* Owns its sets and gives equal ones the same id. All zero but `syntax` is empty. */
struct charsets {
    const struct syntax *syntax;
    ARRAY(struct charset) sets;
    struct intern keys;
    uint32_t of_byte[2][256]; /* id + 1, by whether case is ignored */
};

static inline const struct charset *charset_at(const struct charsets *sets, uint32_t id)
{
    return &sets->sets.items[id];
}

static inline bool charset_has_wide(const struct charset *set)
{
    return set->open || set->listed_count > 0;
}

bool charset_contains(const struct charsets *sets, uint32_t id, uint32_t code);

/* Adds one character to a set under construction. */
void charset_add(struct charset *set, const struct syntax *syntax, uint32_t code);

/* Fills the bitmap of a set under construction from a rule. The set keeps the rule only if it is open. */
void charset_take_rule(struct charset *set, const struct syntax *syntax, struct char_rule *rule);

/* A key is whatever text defines a set, with a `kind` to tell apart its readings. */
uint32_t charsets_find(const struct charsets *sets, char kind, const void *key, size_t length);
uint32_t charsets_add(struct charsets *sets, char kind, const void *key, size_t length, struct charset set);

/* One character, with its POSIX case variants if `caseless`. */
uint32_t charsets_single(struct charsets *sets, uint32_t code, bool caseless);

/* Every character, or all but newline. Invalid bytes are no characters. */
uint32_t charsets_any(struct charsets *sets, bool with_newline);

void charsets_free(struct charsets *sets);

#endif
