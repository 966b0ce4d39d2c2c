#include "unpack/nest.h"

#include "unpack/container.h"

enum { MEMORY_FOR_7Z = 96 << 20 };

struct level {
    struct container *container; /* NULL until it is opened, from `reader` */
    struct reader *reader;
    enum format format;
    unsigned layers;
    char *path; /* NULL for the outermost */
};

struct nest {
    struct level levels[MAX_LAYERS];
    unsigned depth;
    size_t memory_left;
};

struct nest *nest_open(struct reader *reader, enum format format, unsigned layers)
{
    struct nest *nest = allocate(1, sizeof *nest);
    nest->levels[nest->depth++] = (struct level){NULL, reader, format, layers, NULL};
    nest->memory_left = MEMORY_FOR_7Z;
    return nest;
}

static void leave_level(struct nest *nest)
{
    struct level *level = &nest->levels[--nest->depth];
    if (level->container)
        container_close(level->container);
    reader_close(level->reader);
    free(level->path);
}

void nest_close(struct nest *nest)
{
    while (nest && nest->depth > 0)
        leave_level(nest);
    free(nest);
}

bool packed_name_is_excluded(const struct globs *globs, const char *name)
{
    const char *suffix = strrchr(name, '.');
    char *stem = format_string("%.*s", (int)(suffix ? (size_t)(suffix - name) : strlen(name)), name);
    bool excluded = globs_exclude(globs, name) && globs_exclude(globs, stem);
    free(stem);
    return excluded;
}

static char *path_within(const char *outer, const char *name)
{
    struct bytes path = {0};
    bytes_format(&path, "%s%s", outer ? outer : "", outer ? "\n" : "");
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

/* Returns whether there is something to hand on. An archive that holds itself twice would branch at every
 * level, so reaching the limit abandons all but the outermost. */
static bool open_file(struct nest *nest, const struct globs *globs, const char *name, struct member *member,
                      struct error *error)
{
    struct level *level = &nest->levels[nest->depth - 1];
    struct level inner = {NULL, container_reader(level->container), FORMAT_PLAIN, level->layers,
                          member->path};
    bool unpacked = unpack_layers(&inner.reader, &inner.layers, &inner.format, error);
    if (unpacked && inner.format != FORMAT_PLAIN) {
        nest->levels[nest->depth++] = inner;
        member->path = NULL;
        return false;
    }
    if (unpacked &&
        !(inner.layers > level->layers ? packed_name_is_excluded(globs, name) : globs_exclude(globs, name))) {
        member->reader = inner.reader;
        return true;
    }
    reader_close(inner.reader);
    while (inner.layers > MAX_LAYERS && nest->depth > 1)
        leave_level(nest);
    return !unpacked;
}

bool nest_next(struct nest *nest, const struct globs *globs, struct member *member, struct error *error)
{
    while (nest->depth > 0) {
        struct level *level = &nest->levels[nest->depth - 1];
        if (level->reader)
            level->container = container_open(level->reader, level->format, &nest->memory_left, error);
        level->reader = NULL;
        const char *name = NULL;
        enum container_status status =
            level->container ? container_next(level->container, &name, error) : CONTAINER_END;
        if (status == CONTAINER_END) {
            member->path = level->path;
            level->path = NULL;
            leave_level(nest);
        } else if (globs_exclude_outright(globs, name)) {
            *error = (struct error){0};
        } else {
            member->path = path_within(level->path, name);
        }
        if (failed(error) ||
            (status == CONTAINER_FILE && member->path && open_file(nest, globs, name, member, error)))
            return nest->depth > 0;
        free(member->path);
        member->path = NULL;
    }
    return false;
}
