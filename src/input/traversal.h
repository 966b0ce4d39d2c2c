/* Goes depth first through the tree under a node, and gives out the nodes that are to be searched.
 *
 * A stream can be read only in its turn, so the traversal opens it as far as it goes, and gives out the text
 * that is left. A node with a blob can be read at any time, so it is given out unopened. Whoever takes it may
 * start another traversal, which runs beside this one. A stream that turns out to be a disk is spooled, and
 * is then such a node. So is a member of a zip that has a stream of its own.
 *
 * No failure is dropped. Every reader is either given out or closed into a node's diagnostics, and a
 * container is left only when it has told its damage. */
#ifndef GPUGREP_INPUT_TRAVERSAL_H
#define GPUGREP_INPUT_TRAVERSAL_H

#include "input/carve/header_filter.h"
#include "input/format.h"

struct traversal;

/* For a node with a stream, which it takes over. */
struct traversal *traversal_of_stream(struct node *node);

/* For a node with a blob that starts with `head`. If it is an image, an appliance or a disk that is to be
 * opened, the traversal takes it over. Otherwise the result is NULL, and the node is to be searched as it is.
 */
struct traversal *traversal_of_disk(struct node *node, struct text head);

/* What is left to do for a plain file that the caller searches by position. */
struct leftovers {
    struct blob *blob; /* it is taken over */
    bool seeks_archives, is_program;
    struct header_filter *filter; /* NULL if it is not to be carved; the traversal holds it too */
    struct extents places;        /* to carve; they are taken over */
};

/* The node stays the caller's. NULL if there is neither an archive, nor carving, nor an error to tell. */
struct traversal *traversal_after(struct node *node, struct leftovers leftovers);

/* Returns the next node that the globs let through, for the caller to release. It has a stream, which must be
 * closed before the traversal goes on, unless it is the node's own; or a blob; or only diagnostics, and at
 * the end perhaps none. */
struct node *traversal_next(struct traversal *traversal);
bool traversal_has_ended(const struct traversal *traversal);

/* From now on, a member that has its own stream may be given out unopened, for traversal_of_stream. */
void traversal_give_members(struct traversal *traversal);

/* How far the outermost stream has been read. */
uint64_t traversal_offset(const struct traversal *traversal);

/* The compressed bytes that carving has decoded since it was last asked. */
uint64_t traversal_take_carved_bytes(struct traversal *traversal);

/* For when it has ended, or the whole search has stopped. It may be NULL. */
void traversal_close(struct traversal *traversal);

#endif
