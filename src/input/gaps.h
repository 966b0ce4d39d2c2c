/* The gaps of a container are the bytes that none of its children covers: names, comments, padding, stale
 * data, and whatever follows its end. They are searched as one more child, so that opening it loses no byte.
 *
 * A format says which bytes it has covered. If the container has a blob, the gaps are read from that
 * afterwards. A stream cannot be read again, so each byte that is stepped over without being covered is
 * copied to a spool. A format must therefore cover bytes before it steps over them. */
#ifndef GPUGREP_INPUT_GAPS_H
#define GPUGREP_INPUT_GAPS_H

#include "input/node.h"

/* Starts to track them, if the options ask for that and it has not been done. */
void gaps_begin(struct node *node);

/* Both take NULL too. The extent may end at UINT64_MAX until its end is known. */
void gaps_cover(struct gaps *gaps, struct extent extent);

/* Takes back the cover from this offset on, as far as those bytes can still be had. */
void gaps_uncover_from(struct gaps *gaps, uint64_t offset);

/* Reads the rest of a stream, and returns a child for the gaps. NULL if there are none. */
struct node *gaps_finish(struct node *node);

/* Stops tracking, if it has not been finished. */
void gaps_drop(struct node *node);

/* The same child for any blob. It orders and frees `covered`. */
struct node *node_of_gaps(struct node *parent, struct blob *blob, struct extents covered);

#endif
