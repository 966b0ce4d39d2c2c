/* --image-files, for the disks and images that come in a stream.
 *
 * Each is spooled, unless its bytes lie as they are in a file. An image may name a parent, an extent or a
 * segment that comes anywhere in the same archive. So an archive keeps every member that could be one of
 * those, and gives out the members that could need them only at its end. */
#ifndef GPUGREP_INPUT_KEPT_DISKS_H
#define GPUGREP_INPUT_KEPT_DISKS_H

#include "input/level.h"

/* Whether a member that was not requested must be looked at all the same, for one that was. */
bool may_serve_request(const struct traversal *traversal, const struct level *archive);

/* Deals with the top level and leaves it, if its stream, which starts with `head`, is one of those. Returns
 * false if it is to be searched as it is. */
bool keep_if_disk(struct traversal *traversal, struct text head);

/* At the end of the top level's archive. */
void give_out_deferred(struct traversal *traversal);

#endif
