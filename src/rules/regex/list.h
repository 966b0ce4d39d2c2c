/* The patterns of a run as text, in the order given, each knowing where it came from. */
#ifndef GPUGREP_RULES_REGEX_LIST_H
#define GPUGREP_RULES_REGEX_LIST_H

#include "base/bytes.h"
#include "base/error.h"

/* What a signature has besides its regex. */
struct signature {
    uint32_t name, name_length; /* in the list's text */
    uint32_t spelling;          /* 0, or how many spellings of the same pattern come just before this one */
    bool wants_longest;         /* it came from a POSIX dialect */
    bool may_be_wide;           /* it has a form in UTF-16LE too */
    uint8_t
        fence; /* for overlapping matches only: no letter or digit of this width may be beside one; or 0 */
    const char *encoding; /* that --encoding spelled it in, or NULL; the list owns it */
    uint32_t max_length;  /* of a match that has no bound of its own; 0 for the search's limit */
    uint64_t first_offset, last_offset; /* where in the input a match may start */
};

/* Patterns from `first` on came from consecutive lines of `file`, starting at `line`. */
struct pattern_origin {
    uint32_t first;
    size_t line;
    const char *file; /* not owned; NULL for the command line */
};

struct pattern_place {
    uint32_t start, length;
};

/* See indicators.h. */
enum indicator_kind {
    NO_INDICATOR,
    INDICATOR_DOMAIN,
    INDICATOR_URL,
    INDICATOR_URL_AT_ADDRESS,
    INDICATOR_HASH,
    INDICATOR_EMAIL
};

/* What a pattern of --named-file or of a feed has besides its text. Its name is empty if it has nothing. */
struct pattern_note {
    struct pattern_place name, label;
    uint8_t kind;     /* an enum indicator_kind */
    uint8_t spelling; /* as in a signature; for the forms of an international name */
    bool is_prefix;   /* of a URL, which may then go on in any way */
};

struct pattern_origins {
    struct pattern_origin *items;
    size_t count, capacity;
};

/* The patterns and the other names from these on match only in the fields of --field. */
struct field_range {
    uint32_t first, first_other;
    const char *names; /* parted by commas; NULL for whole lines; not owned */
};

/* All zero is empty. Either every pattern but the indicators is a signature, or none is. */
struct pattern_list {
    struct bytes text;
    ARRAY(struct pattern_place) places;
    struct pattern_origins origins, other_origins;
    ARRAY(struct pattern_note) notes, other_notes; /* those after the last that has one are left out */
    ARRAY(struct field_range) field_ranges;        /* empty if no field was named */
    size_t text_before_feeds;
    size_t indicator_count; /* they are the last patterns */
    ARRAY(struct signature) signatures;
    ARRAY(struct pattern_place) other_names; /* of address blocks or rules, numbered on from the patterns */
    ARRAY(char *) strings;                   /* names of files and encodings that came to be the list's own */
    bool has_rules;                          /* whose conditions were passed over */
};

/* Each line of `text` from `start` on becomes a pattern; a last line without a newline counts. */
bool pattern_list_split(struct pattern_list *list, size_t start, const char *file, struct error *error);

/* Adds the lines of a command-line argument, in which a final newline starts an empty pattern. */
bool pattern_list_add_argument(struct pattern_list *list, const char *argument, struct error *error);

/* Adds a PCRE regex under a name. The name fields of `signature` are filled in here. */
void pattern_list_add_signature(struct pattern_list *list, struct text regex, struct text name,
                                struct signature signature, struct pattern_origin origin);

static inline uint32_t pattern_count(const struct pattern_list *list)
{
    return (uint32_t)list->places.count;
}

/* The patterns before it are for the engines and the matchers. Indicators have a finder of their own. */
static inline uint32_t first_indicator(const struct pattern_list *list)
{
    return (uint32_t)(list->places.count - list->indicator_count);
}

/* Drops the patterns from `first` on, which must all be signatures. */
void pattern_list_drop_signatures(struct pattern_list *list, uint32_t first);

/* Adds the name of something that is no pattern. */
void pattern_list_add_name(struct pattern_list *list, struct text name);

/* Gives the last of those a label, which may be empty, and makes its name one that JSON shows. */
void pattern_list_label_other(struct pattern_list *list, struct text label);

/* Says which fields those that are added next are for. */
void pattern_list_begin_fields(struct pattern_list *list, const char *names);

/* Says where the names, and the named patterns, that are added next come from. */
void pattern_list_begin_source(struct pattern_list *list, const char *file);
/* The name and the label of `note` are filled in here. */
void pattern_list_add_named(struct pattern_list *list, struct text pattern, struct text name,
                            struct text label, struct pattern_note note);

/* Takes each pattern from `first` on for NAME, a tab and the pattern. Empty lines and comments are dropped.
 */
bool pattern_list_take_names(struct pattern_list *list, uint32_t first, struct error *error);

/* Of patterns, and the other things that have names. */
static inline uint32_t name_count(const struct pattern_list *list)
{
    return (uint32_t)(list->places.count + list->other_names.count);
}

static inline struct text pattern_text(const struct pattern_list *list, uint32_t pattern)
{
    struct pattern_place place = list->places.items[pattern];
    return (struct text){list->text.items + place.start, place.length};
}

/* NULL for an ordinary pattern. */
static inline const struct signature *pattern_signature(const struct pattern_list *list, uint32_t pattern)
{
    return pattern < list->signatures.count ? &list->signatures.items[pattern] : NULL;
}

/* NULL if it has none. */
const struct pattern_note *pattern_note(const struct pattern_list *list, uint32_t pattern);

static inline enum indicator_kind indicator_kind_of(const struct pattern_list *list, uint32_t pattern)
{
    return pattern < list->notes.count ? (enum indicator_kind)list->notes.items[pattern].kind : NO_INDICATOR;
}

/* The first spelling of the pattern, which stands for all. */
static inline uint32_t pattern_owner(const struct pattern_list *list, uint32_t pattern)
{
    return pattern - (pattern < list->signatures.count ? list->signatures.items[pattern].spelling
                      : pattern < list->notes.count    ? list->notes.items[pattern].spelling
                                                       : 0);
}

static inline bool pattern_wants_longest(const struct pattern_list *list, uint32_t pattern)
{
    return pattern < list->signatures.count && list->signatures.items[pattern].wants_longest;
}

/* Takes over a string, and returns it. */
const char *pattern_list_keep(struct pattern_list *list, char *string);

/* Its name if it has one, and otherwise its text. */
struct text pattern_name(const struct pattern_list *list, uint32_t pattern);

/* Empty if it has none. */
struct text pattern_label(const struct pattern_list *list, uint32_t pattern);

/* The file and line of one pattern. Of anything else, only the file. */
struct pattern_origin pattern_origin(const struct pattern_list *list, uint32_t pattern);

/* Puts the pattern's place in front of the error's message, and returns false. */
bool pattern_blame(const struct pattern_list *list, uint32_t pattern, struct error *error);

void pattern_list_free(struct pattern_list *list);

#endif
