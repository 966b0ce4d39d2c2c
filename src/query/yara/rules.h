/* YARA rules, read whole. Their strings become patterns of the search, and their conditions become trees. */
#ifndef GPUGREP_QUERY_YARA_RULES_H
#define GPUGREP_QUERY_YARA_RULES_H

#include "base/extents.h"
#include "base/intern.h"
#include "query/yara/value.h"
#include "rules/signature/reading.h"

enum {
    MOST_HITS = 1000000, /* of one string in one file; the limit is YARA's */
    MOST_VARIABLES = 12, /* of loops, at one place in a condition */
    MOST_MODULES = 32,
    MOST_ARGUMENTS = 8,
    HAS_STRINGS = 1,
};

enum expression_kind {
    IS_CONSTANT,
    IS_FILESIZE,
    IS_ENTRYPOINT,
    IS_FILE_NAME, /* `id` is an enum file_name */
    IS_VARIABLE,  /* number `id` */
    IS_RULE,      /* number `id` */
    IS_READ,      /* an integer of the file; `id` has its size and enum read_flag. Operand: the offset. */

    /* The first operand gives a string's number. */
    IS_OCCURRENCE, /* then perhaps an offset, or a range. For a plain `$a`, `id` is its first pattern. */
    IS_COUNT,      /* then perhaps a range */
    IS_OFFSET,     /* then which hit, from 1 */
    IS_LENGTH,     /* likewise */

    IS_OPERATION, /* `id` is an enum operation */
    IS_MATCH,     /* of a string by a regex */
    IS_NOT,
    IS_DEFINED,
    IS_AND,
    IS_OR,

    /* Operands: how many turns must hold, what to go over, and the body. Variable `id` has each item, and in
     * a dictionary the next variable has its value. Every `of` is such a loop. */
    IS_LOOP,
    IS_OF_IN_PLACE, /* the loop of `of ... at` or `of ... in`, which is undefined if the place is */
    IS_PERCENTAGE,
    IS_RANGE,
    IS_LIST, /* In a set of strings `id` is HAS_STRINGS, and the constant has their first patterns in a row.
              */

    IS_MODULE, /* number `id` */
    IS_FIELD,  /* `id` is its name, among the rules' fields */
    IS_ITEM,
    IS_CALL,
};

enum file_name { FILE_NAME, FILE_PATH, FILE_EXTENSION, FILE_NAMES };
enum read_flag { READ_SIZE = 7, READ_SIGNED = 8, READ_BIG_ENDIAN = 16 };

/* As bits, because a module's value may be of several types for all that we know. */
enum type {
    TYPE_BOOLEAN = 1,
    TYPE_INTEGER = 2,
    TYPE_FLOAT = 4,
    TYPE_STRING = 8,
    TYPE_REGEX = 16,
    TYPE_OBJECT = 32
};

enum memo_state { MEMO_EMPTY, MEMO_BUSY, MEMO_FULL };

/* A module for one format, such as pe, has the same values for all files of other formats. So each is asked
 * for only once. Any thread may fill it in. */
struct memo {
    const char *magic; /* that the format starts with */
    _Atomic unsigned state;
    struct value value;
};

struct expression {
    enum expression_kind kind;
    unsigned types, height;
    uint32_t id;
    uint8_t landmark; /* see landmarks.h; or 0 */
    struct value constant;
    struct memo *memo; /* for a module's field, item or call with only constants in it; otherwise NULL */
    struct expression *first, *next; /* its operands, and the next operand of its parent */
};

struct rule_string {
    struct text name; /* with its $ */
    uint32_t rule;
    /* Its patterns in the list. They are spellings, or if it has gaps, the parts that those lie between. */
    uint32_t first_pattern, pattern_count;
    uint32_t first_gap, gap_count;
    uint32_t wanted; /* the first hits that the condition or the report needs; for all, MOST_HITS + 1 */

    /* The condition needs no hit that starts outside these, or outside the landmarks; see landmarks.h. */
    struct extent needed;
    uint8_t first_landmark, last_landmark; /* either may be 0 */
    bool is_reported;                      /* so hits are wanted elsewhere too */
    bool is_private, is_hex, is_literal;
};

struct meta {
    struct text key;
    struct value value;
    bool is_boolean;
};

/* Rules see only the rules and the imports of their own namespace, and a global rule binds only that. */
struct name_space {
    struct text name;
    uint32_t imports; /* a bit for each module */
};

struct rule {
    struct text name;
    struct text full_name; /* which no other rule has: [NAMESPACE:]NAME[#ORDINAL] */
    uint32_t name_space;
    uint32_t ordinal; /* from 1, among the rules of its name in its namespace */
    uint32_t source;  /* which --yara it came from */
    struct pattern_origin origin;
    struct span strings, tags, metas; /* in the rules' arrays */
    struct expression *condition;     /* plain false if the rule is left out */
    uint32_t fewest_strings;          /* it is false unless so many of its strings occur */
    uint32_t modules;                 /* a bit for each that it uses */
    bool is_private, is_global, is_left_out;
    bool is_superseded; /* its name now means a later rule */
};

struct rule_regex {
    struct text source; /* as it was written, with its slashes and flags */
    void *compiled;     /* by PCRE2, if it is an operand of `matches`; or NULL */
};

/* All zero is empty. Texts are the rules' own, and have a NUL after them. */
struct rules {
    struct pattern_list *list;
    ARRAY(struct rule) all;
    ARRAY(struct rule_string) strings;
    ARRAY(struct gap) gaps;
    ARRAY(struct text) tags;
    ARRAY(struct meta) metas;
    ARRAY(struct rule_regex) regexes;
    ARRAY(const struct expression *) landmarks;
    uint32_t modules_of_landmarks;
    struct ids string_of_pattern;
    struct ids globals;
    struct ids always_tried; /* the global rules, and those that may hold with no hit */
    ARRAY(struct name_space) name_spaces;
    struct intern names; /* see rules_find */
    struct ids rule_of_name;
    struct intern modules;           /* the names of all imports */
    struct intern fields;            /* names, each with its NUL */
    struct intern externals;         /* names */
    ARRAY(struct value) definitions; /* by external */
    ARRAY(void *) memory;
    uint8_t *room; /* in the last block of that */
    size_t room_size;
    bool reports_strings;
    struct library *library; /* see modules.h */
};

/* Zeroed memory that lasts as long as the rules. */
void *rules_allocate(struct rules *rules, size_t size);
struct text rules_keep(struct rules *rules, struct text text);

#define DEFAULT_NAME_SPACE "default" /* as in YARA */

/* Returns the number of the namespace, which is added if it is new. */
uint32_t rules_name_space(struct rules *rules, struct text name);

/* The latest rule of that name in the namespace, or NO_ID. */
uint32_t rules_find(const struct rules *rules, uint32_t name_space, struct text name);

/* Adds a rule that has its name and namespace, and no strings, tags or meta yet. */
void rules_add(struct rules *rules, struct rule rule);

/* Takes NAME=VALUE, and types the value as `yara -d` does. */
void rules_define(struct rules *rules, const char *definition);

void rules_free(struct rules *rules);

#endif
