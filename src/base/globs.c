#include "base/globs.h"

#include <fnmatch.h>
#include <string.h>

void globs_add(struct globs *globs, const char *pattern, size_t length, bool includes)
{
    char *copy = format_string("%.*s", (int)length, pattern);
    ARRAY_PUSH(*globs, (struct glob){copy, includes});
}

void globs_free(struct globs *globs)
{
    while (globs->count > 0)
        free(globs->items[--globs->count].pattern);
    free(globs->items);
}

static const struct glob *last_match(const struct globs *globs, const char *name)
{
    for (size_t i = globs->count; i-- > 0;) {
        if (fnmatch(globs->items[i].pattern, name, 0) == 0)
            return &globs->items[i];
        for (const char *slash = name; (slash = strchr(slash, '/')); slash++)
            if (slash[1] != '/' && fnmatch(globs->items[i].pattern, slash + 1, 0) == 0)
                return &globs->items[i];
    }
    return NULL;
}

bool globs_exclude(const struct globs *globs, const char *name)
{
    const struct glob *glob = last_match(globs, name);
    return glob ? !glob->includes : globs->count > 0 && globs->items[0].includes;
}

bool globs_exclude_outright(const struct globs *globs, const char *name)
{
    const struct glob *glob = last_match(globs, name);
    return glob && !glob->includes;
}
