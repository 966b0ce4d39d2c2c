/* --sort: a walk that first takes all the files of another. */
#ifndef GPUGREP_INPUT_SORTED_WALK_H
#define GPUGREP_INPUT_SORTED_WALK_H

#include "input/walk.h"

/* Takes over `files`. */
struct walk *walk_sorted(struct walk *files, enum file_order order);

#endif
