/* The literal pass finds the host of a URL. This reads what follows the host: a port, and then a path, which
 * is looked up among those of all the URLs on that host. */
#ifndef GPUGREP_MATCH_VERIFY_URLS_H
#define GPUGREP_MATCH_VERIFY_URLS_H

#include "base/intern.h"
#include "match/plan/plan.h"

/* One way to write the path of a URL: as the feed has it, or with its escapes decoded. */
struct url_path {
    struct text text; /* in lower case, and without the slash of "/?" */
    uint32_t pattern;
};

/* The indicators that share a literal. */
struct literal_indicators {
    struct ids whole;             /* those that are no URLs */
    ARRAY(struct url_path) paths; /* in the order of their texts */
    struct ids
        host_lengths; /* as a set; there are several only if the literal is a part of a very long name */
    struct bytes text;
};

/* Made for each literal at its first hit. It belongs to one thread. All zero is empty. */
struct indicator_index {
    struct intern literals;
    ARRAY(struct literal_indicators *) items;
};

/* `literal` is the first use of its literal that is an indicator. The result lasts as long as the index. */
const struct literal_indicators *indicators_of_literal(struct indicator_index *index,
                                                       const struct compiled *compiled, uint32_t literal);
void indicator_index_free(struct indicator_index *index);

/* A host in a text, and the port after it. */
struct url_host {
    struct span span; /* of the name */
    size_t end;       /* of the port, if there is one */
    uint32_t port;    /* 0 if there is none, or it is the default of the text's scheme */
    bool has_path;    /* which starts at `end` */
    bool is_field;    /* it stands by itself, so another field of its line may have its path */
};

struct url_host read_url_host(struct text text, struct span name);

/* Whether this is the URL's host, with no port but the URL's own. */
bool url_has_host(const struct pattern_list *list, uint32_t pattern, struct text text, struct url_host host);

/* Whether the slash at `at` is the first byte of a field. */
bool starts_path_field(struct text text, size_t at);

/* Goes through the paths that a text has at some place, the shortest first. */
struct path_walk {
    const struct url_path *next, *last; /* those that agree with the text so far; `last` is beyond them */
    struct text text;
    size_t start, length;
};

struct path_walk path_walk_begin(const struct literal_indicators *indicators, struct text text, size_t at);

/* Returns the pattern of the next path, or NO_ID. The path ends at `start` plus `length`. */
uint32_t path_walk_next(struct path_walk *walk, const struct pattern_list *list);

/* For a walk that has ended with its field. Gives a walk that takes the next field from `*from` on for the
 * query, and moves `*from` past its start. Returns false if there is none, or no path has a query there. */
bool path_walk_to_query(const struct path_walk *walk, size_t *from, struct path_walk *query);

#endif
