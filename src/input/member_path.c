#include "input/member_path.h"

char *path_within(const char *outer, const char *name)
{
    struct bytes path = {0};
    if (outer) {
        bytes_append_string(&path, outer);
        bytes_put(&path, '\n');
    }
    bytes_append_printable(&path, (const uint8_t *)name, strlen(name));
    bytes_string(&path);
    return (char *)path.items;
}

void append_member_path(struct bytes *out, const char *path)
{
    size_t open = 0;
    for (; *path; path++) {
        open += *path == '\n';
        bytes_put(out, *path == '\n' ? '{' : (uint8_t)*path);
    }
    for (; open > 0; open--)
        bytes_put(out, '}');
}

enum way way_to(const char *goal, const char *path)
{
    size_t open = 0;
    if (!goal || !path)
        return goal ? ON_THE_WAY : AT_THE_GOAL;
    for (; *path && *goal == (*path == '\n' ? '{' : *path); path++, goal++)
        open += *path == '\n';
    if ((!*path || *path == '\n') && strspn(goal, "}") == open && !goal[open])
        return AT_THE_GOAL;
    return !*path && *goal == '{' ? ON_THE_WAY : OFF_THE_WAY;
}
