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

static bool matches_tail(const char *pattern, const char *name)
{
    if (fnmatch(pattern, name, 0) == 0)
        return true;
    for (const char *slash = name; (slash = strchr(slash, '/')); slash++)
        if (slash[1] != '/' && fnmatch(pattern, slash + 1, 0) == 0)
            return true;
    return false;
}

bool glob_matches(const char *pattern, const char *name, bool is_compressed)
{
    const char *suffix = is_compressed ? strrchr(name, '.') : NULL;
    char *stem = suffix && !strchr(suffix, '/') ? format_string("%.*s", (int)(suffix - name), name) : NULL;
    bool matches = matches_tail(pattern, name) || (stem && matches_tail(pattern, stem));
    free(stem);
    return matches;
}

enum interest globs_interest(const struct globs *globs, const char *name, bool is_compressed)
{
    for (size_t i = globs->count; i-- > 0;)
        if (glob_matches(globs->items[i].pattern, name, is_compressed))
            return globs->items[i].includes ? WANTS_ALL : WANTS_NOTHING;
    return globs->count > 0 && globs->items[0].includes ? WANTS_MEMBERS : WANTS_ALL;
}

bool globs_exclude_folder_of(const struct globs *folders, const char *path)
{
    bool excludes = false;
    for (const char *slash = path; folders->count > 0 && !excludes && (slash = strchr(slash, '/')); slash++) {
        char *folder = format_string("%.*s", (int)(slash - path), path);
        excludes = *folder && strcmp(folder, ".") != 0 && globs_exclude(folders, folder);
        free(folder);
    }
    return excludes;
}
