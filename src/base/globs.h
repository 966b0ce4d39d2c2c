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

/* How much of a file the globs let through. A file that no --include names may still hold one that does. */
enum interest { WANTS_NOTHING, WANTS_MEMBERS, WANTS_ALL };

void globs_add(struct globs *globs, const char *pattern, size_t length, bool includes);
void globs_free(struct globs *globs);

/* Whether it matches the name, or any part of it that follows a slash. A compressed file also goes by its
 * name without the last suffix. */
bool glob_matches(const char *pattern, const char *name, bool is_compressed);

/* The last glob that matches decides. If none does, the name is let through unless the first glob is an
 * --include. */
enum interest globs_interest(const struct globs *globs, const char *name, bool is_compressed);

static inline bool globs_exclude(const struct globs *globs, const char *name)
{
    return globs_interest(globs, name, false) != WANTS_ALL;
}

/* Whether they exclude one of the folders in a member's path. */
bool globs_exclude_folder_of(const struct globs *folders, const char *path);

#endif
