/* Adds up the sizes of the files to be searched, a few at a time, by a walk of its own. It opens none of
 * them. */
#ifndef GPUGREP_INPUT_CENSUS_H
#define GPUGREP_INPUT_CENSUS_H

#include "input/walk.h"

struct census;

/* A list of files counts only if it can be read twice. */
struct census *census_create(const struct walk_options *options);
void census_free(struct census *census); /* takes NULL */

/* Goes on until it has taken about `seconds` in all. Returns the bytes that it has found so far. */
uint64_t census_take(struct census *census, double seconds);

/* Whether each list is a regular file. */
bool lists_can_be_read_twice(const struct walk_options *options);

#endif
