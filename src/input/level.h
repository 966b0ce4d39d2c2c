/* A traversal's stack of open nodes, and its queue of those that are ready. This is for traversal.c and
 * kept_disks.c. */
#ifndef GPUGREP_INPUT_LEVEL_H
#define GPUGREP_INPUT_LEVEL_H

#include "input/carve/carver.h"
#include "input/carve/stream_copy.h"
#include "input/traversal.h"

/* Of all the spools of one traversal. */
enum { MOST_HELD_IN_MEMORY = 96 << 20 };

enum stage {
    STAGE_IDENTIFY,      /* what is at the stream's place is not known yet */
    STAGE_FIND_APPENDED, /* its text has been dealt with, and it may have archives in it */
    STAGE_REOPEN,        /* it is an archive, and has been given as it is stored */
    STAGE_CHILDREN,
    STAGE_CARVE,
    STAGE_END, /* only its gaps are left */
};

/* One open node, inside those before it. */
struct level {
    struct level *outer;
    struct node *node;
    enum stage stage;
    size_t held;        /* in memory, for it and its members */
    bool has_passed_on; /* its stream, whose errors are now a child's to tell */
    bool is_appended, is_program;

    struct container *container;
    const struct format *format; /* of that, if it is an archive */
    bool has_members, has_wanted_member;
    struct siblings *kept; /* its members that an image may need; or NULL */
    struct nodes deferred; /* those that may need others, and so wait for its end */

    /* Under --embedded, its text has a copy if it is a stream, and otherwise a filter. */
    struct stream_copy *copy;
    struct header_filter *filter;
    struct extents places;
    uint64_t zips_end; /* where the first zip that was read starts; or UINT64_MAX */
};

struct traversal {
    struct node *root;
    struct level *top; /* NULL at the end */
    struct nodes ready;
    size_t next_ready, held;
    bool has_met_request, gives_members;
    struct carve_totals carved;
};

/* Each takes over the node. The second takes NULL too. */
struct level *enter_level(struct traversal *traversal, struct node *node);
void give_out(struct traversal *traversal, struct node *node);

/* Closes the top level, and gives out its gaps. `error`, or else its stream's, is told. */
void leave_level(struct traversal *traversal, struct error *error);

/* Gives the top level's node a blob, unless it has over `most_bytes` or `error` says why not. Either way its
 * stream goes on with the same bytes, counted from 0. */
bool spool_level(struct traversal *traversal, size_t most_in_memory, uint64_t most_bytes,
                 struct error *error);

/* Holds the stored bytes of the top level's node, and gives it out as a NODE_STORED, as far as the options
 * ask for those. It does so once, before any of the node has been read. */
void meet_stored(struct traversal *traversal, bool is_given);

/* The stream of the outermost level that has one, or NULL. */
const struct reader *outermost_stream(const struct traversal *traversal);

/* How much of the outermost file has been read. */
uint64_t outermost_offset(const struct traversal *traversal);

#endif
