/* A member's path is its name in each archive from the outermost in, with newlines between and control
 * characters escaped. It is printed as a.tar{b.log}. */
#ifndef GPUGREP_INPUT_MEMBER_PATH_H
#define GPUGREP_INPUT_MEMBER_PATH_H

#include "base/bytes.h"

/* `outer` is NULL for the outermost file. The caller frees the result. */
char *path_within(const char *outer, const char *name);

void append_member_path(struct bytes *out, const char *path);

/* An operand may name one member, as it is printed. This says where a path stands to that. */
enum way { OFF_THE_WAY, ON_THE_WAY, AT_THE_GOAL /* or inside it */ };

/* `path` is NULL for the outermost file, and `goal` is NULL if all members are wanted. */
enum way way_to(const char *goal, const char *path);

#define NO_SUCH_MEMBER "No such member"

#endif
