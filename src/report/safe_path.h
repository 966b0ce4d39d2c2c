/* Creates a file inside a folder, under a name that comes from evidence and is not trusted.
 *
 * The name is followed one component at a time, from the folder's descriptor, and never through a link. A
 * component is changed if it is . or .., has a control character or is too long. Where a name is taken, a
 * number is added, so nothing is overwritten. */
#ifndef GPUGREP_REPORT_SAFE_PATH_H
#define GPUGREP_REPORT_SAFE_PATH_H

#include "base/bytes.h"

/* Returns a descriptor for writing, and appends the file's path from the folder to `path`. `serial` is where
 * the numbers start. Returns -1 with errno set. */
int create_inside(int folder, const char *name, uint64_t serial, struct bytes *path);

#endif
