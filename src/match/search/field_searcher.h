/* The searcher for a set of patterns under --field; match/plan/fields.h has its plan. It parses the lines
 * that the prefilter lets through, copies their decoded values together, and searches the copy for each
 * scope. It gives marks, and never a tally. */
#ifndef GPUGREP_MATCH_SEARCH_FIELD_SEARCHER_H
#define GPUGREP_MATCH_SEARCH_FIELD_SEARCHER_H

#include "input/event/columns.h"
#include "match/plan/fields.h"
#include "match/search/searcher.h"

/* The chunk that a thread's searchers are working on. All zero is none. */
struct event_chunk {
    struct text text;
    const struct column_changes *columns;
    struct ids
        *unparsed; /* gets the place of each line that had to be searched whole, perhaps more than once */
    const struct event_chunk *later; /* those that are searched with it, in the order of their text */
    size_t later_count;
};

/* Takes a set with fields or without. The chunk must outlive the searcher. */
struct searcher searcher_for_events(const struct compiled *compiled, struct raw_options options,
                                    const struct event_chunk *chunk);

/* The rest are for a set with fields. This does as searcher_find does, for only these lines. */
void find_in_fields(struct searcher *searcher, struct text lines, const struct marks *candidates,
                    struct found *found);

/* Sees whether some event in the lines has a field that none was yet seen to have. */
void look_for_field_names(struct searcher *searcher, struct text lines);

/* A value that a scope searches. */
struct value_place {
    uint32_t field;    /* in its event; NO_ID for the whole line */
    uint32_t end;      /* its terminator's place in the copy */
    uint32_t line_end; /* that of its line among the lines */
};

/* One thread's tools for one scope. */
struct scope_searcher {
    struct scope *scope;
    struct searcher searcher;
    struct bytes copy; /* a margin, and then the values */
    ARRAY(struct value_place) values;
    struct found found;
};

struct field_searcher {
    struct collector collector;
    const struct event_chunk *chunk;
    struct searcher prefilter;
    struct found candidates;
    struct scope_searcher *scopes;
    size_t scope_count;
    struct event event;
    struct bytes value, is_chosen; /* scratch; the latter by field */
};

/* Parses one line into `event`, and leaves each scope with that line's values, those that match being marked
 * in its `found`. Returns false if PCRE2 gave up, and then the searcher's cache has the error. */
bool search_event(struct field_searcher *searcher, struct text line);

/* Without its terminator, which follows it. */
struct text value_text(const struct scope_searcher *scope, size_t value);

#endif
