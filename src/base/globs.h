/* --include, --exclude and --exclude-dir, with GNU grep's rules. */
#ifndef GPUGREP_BASE_GLOBS_H
#define GPUGREP_BASE_GLOBS_H

#include <stdbool.h>

#include "base/memory.h"

struct glob {
    char *pattern;
    bool includes;
};

/* All zero lets everything through. */
struct globs {
    struct glob *items;
    size_t count, capacity;
};

void globs_add(struct globs *globs, const char *pattern, size_t length, bool includes);
void globs_free(struct globs *globs);

/* The last glob that matches the name, or any part of it that follows a slash, decides. If none does, the
 * name is let through unless the first glob is an --include. */
bool globs_exclude(const struct globs *globs, const char *name);

/* The same, for a file that only holds others: only an --exclude keeps it out. */
bool globs_exclude_outright(const struct globs *globs, const char *name);

#endif
