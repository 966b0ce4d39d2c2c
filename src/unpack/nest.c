#include "unpack/nest.h"

#include "base/intern.h"
#include "unpack/container.h"
#include "unpack/embedded.h"
#include "unpack/view.h"

enum {
    MOST_HELD = 96 << 20,            /* of the archives that must seek and come in a stream */
    MOST_HELD_ON_A_GUESS = 16 << 20, /* a file that is no program seldom ends with the archive that it has */
};

/* How much of a file the globs let through. */
enum interest { WANTS_NOTHING, WANTS_MEMBERS, WANTS_DECOMPRESSED, WANTS_ALL };

enum stage {
    STAGE_IDENTIFY,      /* what is at the reader's place is not known yet */
    STAGE_FIND_EMBEDDED, /* its text has been dealt with, and it may have archives in it */
    STAGE_MEMBERS,
};

/* One file, inside those before it. */
struct level {
    struct reader *reader;
    char *path; /* NULL for the outermost */
    enum interest interest;
    unsigned layers;
    enum stage stage;
    size_t held;
    bool is_compressed, is_embedded, is_program;

    struct container *container;
    enum format format;
    bool has_members;
    struct intern wanted_links; /* the first names of the files that have a wanted name and no data yet */
};

struct nest {
    struct level levels[MAX_LAYERS + 1];
    unsigned depth;
    size_t held;
    const struct globs *globs;
};

/* A compressed file also goes by its name without the suffix. */
static enum interest interest_in(const struct globs *globs, const char *name)
{
    if (!name || !globs_exclude(globs, name))
        return WANTS_ALL;
    if (globs_exclude_outright(globs, name))
        return WANTS_NOTHING;
    const char *suffix = strrchr(name, '.');
    char *stem = format_string("%.*s", (int)(suffix ? (size_t)(suffix - name) : strlen(name)), name);
    bool excluded = globs_exclude(globs, stem);
    free(stem);
    return excluded ? WANTS_MEMBERS : WANTS_DECOMPRESSED;
}

static bool wants_text(const struct level *level)
{
    return level->interest >= (level->is_compressed ? WANTS_DECOMPRESSED : WANTS_ALL);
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

struct nest *nest_open(struct reader *reader, const char *name, const struct globs *globs)
{
    struct nest *nest = allocate(1, sizeof *nest);
    nest->levels[nest->depth++] =
        (struct level){reader, NULL, interest_in(globs, name), .stage = STAGE_IDENTIFY};
    nest->globs = globs;
    return nest;
}

struct nest *nest_open_embedded(struct reader *reader, bool in_program, const struct globs *globs)
{
    struct nest *nest = nest_open(reader, NULL, globs);
    nest->levels->stage = STAGE_FIND_EMBEDDED;
    nest->levels->is_embedded = true;
    nest->levels->is_program = in_program;
    if (seek_embedded(reader, in_program) !=
        FORMAT_PLAIN) /* a bad sector is for the caller's reading to meet */
        return nest;
    nest_close(nest);
    return NULL;
}

static void leave_level(struct nest *nest, struct member *member, struct error *error)
{
    struct level *level = &nest->levels[--nest->depth];
    container_close(level->container);
    reader_close(level->reader, error);
    intern_free(&level->wanted_links);
    nest->held -= level->held;
    free(member->path);
    member->path = level->path;
}

void nest_close(struct nest *nest)
{
    struct member last = {0};
    struct error unheard = {0};
    while (nest && nest->depth > 0)
        leave_level(nest, &last, &unheard);
    free(last.path);
    free(nest);
}

/* An archive that holds itself twice would branch at every level, so reaching the limit on layers abandons
 * all but the outermost. */
static void abandon_level(struct nest *nest, struct member *member, struct error *error)
{
    bool is_too_deep = nest->levels[nest->depth - 1].layers > MAX_LAYERS;
    struct member outer = {0};
    leave_level(nest, member, error);
    while (is_too_deep && nest->depth > 1)
        leave_level(nest, &outer, error);
    free(outer.path);
}

/* Hands over the level's reader, if its text is wanted, and leaves it. */
static void give_text(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    if (wants_text(level)) {
        member->reader = level->reader;
        level->reader = NULL;
    }
    leave_level(nest, member, error);
}

static bool hold(struct nest *nest, struct level *level, size_t most)
{
    size_t size = 0;
    struct reader *held = level->reader->seek
                              ? level->reader
                              : reader_of_held(level->reader, MIN(most, MOST_HELD - nest->held), &size);
    level->reader = held ? held : level->reader;
    level->held += size;
    nest->held += size;
    return held != NULL;
}

static void refuse_as_too_large(struct error *error, enum format format, const char *place)
{
    if (!failed(error))
        error_set(error,
                  "not searched: a %s archive this large%s can be read only as a file of its own, not from a "
                  "pipe or inside another",
                  format_name(format), place);
}

static void open_archive(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    if (level->format == FORMAT_7Z && !hold(nest, level, MOST_HELD))
        refuse_as_too_large(error, FORMAT_7Z, "");
    reader_keep(level->reader);
    if (failed(error) || !add_layer(&level->layers, error) ||
        !(level->container = container_open(level->reader, level->format, error))) {
        abandon_level(nest, member, error);
        return;
    }
    level->stage = STAGE_MEMBERS;
    level->has_members = false;
}

/* Text that has an archive in it is read twice: first as it is, and then for the members. */
static void open_text(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    size_t place;
    enum format inside =
        is_packed(reader_peek(level->reader, 1)) ? FORMAT_PLAIN : peek_archive_header(level->reader, &place);
    level->is_program = is_program(reader_peek(level->reader, 1));
    if (inside == FORMAT_PLAIN || !hold(nest, level, level->is_program ? MOST_HELD : MOST_HELD_ON_A_GUESS)) {
        level->reader->is_undecoded |= inside != FORMAT_PLAIN && level->is_program;
        if (level->reader->is_undecoded)
            refuse_as_too_large(&level->reader->error, inside, " inside a program");
        give_text(nest, level, member, error);
        return;
    }
    level->stage = STAGE_FIND_EMBEDDED;
    reader_keep(level->reader);
    if (wants_text(level)) {
        uint64_t start = reader_offset(level->reader);
        member->reader = reader_of_range(level->reader, start, reader_drain(level->reader));
        member->path = level->path ? copy_string(level->path) : NULL;
    }
}

static void identify(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    unsigned layers = level->layers;
    bool unpacked = unpack_layers(&level->reader, &level->layers, &level->format, error);
    level->is_compressed |= level->layers > layers;
    if (!unpacked)
        abandon_level(nest, member, error);
    else
        (level->format == FORMAT_PLAIN ? open_text : open_archive)(nest, level, member, error);
}

static void find_embedded(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    if (!level->is_embedded)
        reader_rewind(level->reader);
    level->is_embedded = true;
    level->format = seek_embedded(level->reader, level->is_program);
    if (level->format == FORMAT_PLAIN)
        leave_level(nest, member, error);
    else
        open_archive(nest, level, member, error);
}

/* What could not be read at all may only have looked like an archive, and is searched as it is. What follows
 * one that is whole is searched as a file of its own: another archive, or the compressed part of an
 * initramfs. */
static void end_archive(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    container_close(level->container);
    level->container = NULL;
    level->layers--;
    if (failed(error) && !level->has_members && !level->is_embedded && wants_text(level) &&
        reader_rewind(level->reader)) {
        reader_leave_undecoded(level->reader, error);
        *error = (struct error){0};
        give_text(nest, level, member, error);
        return;
    }
    reader_forget(level->reader);
    if (failed(error) || !reader_skip_padding(level->reader))
        leave_level(nest, member, error);
    else
        level->stage = level->is_embedded ? STAGE_FIND_EMBEDDED : STAGE_IDENTIFY;
}

/* A file with several names has its data under one: in cpio the last, and elsewhere the first. Returns how
 * much of this entry's data is wanted. */
static enum interest interest_in_entry(struct nest *nest, struct level *level, const struct archived *entry,
                                       struct error *error)
{
    enum interest interest = interest_in(nest->globs, entry->name);
    const char *first = entry->link ? entry->link : entry->name;
    bool is_cpio = level->format == FORMAT_CPIO;
    if (entry->size > 0 || !(entry->link || (is_cpio && entry->has_other_names)))
        return intern_find(&level->wanted_links, first, strlen(first)) != NO_ID ? WANTS_ALL : interest;
    if (is_cpio && interest >= WANTS_DECOMPRESSED) {
        intern_add(&level->wanted_links, first, strlen(first));
    } else if (!is_cpio && interest > interest_in(nest->globs, first)) {
        char *target = path_within(NULL, first);
        error_set(error, "not searched: it is a hard link to %s, which the globs leave out", target);
        free(target);
    }
    return WANTS_NOTHING;
}

static void enter_member(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    struct archived entry;
    if (!container_next(level->container, &entry, error)) {
        end_archive(nest, level, member, error);
        return;
    }
    level->has_members = true;
    reader_forget(level->reader);
    enum interest interest = interest_in_entry(nest, level, &entry, error);
    if (interest != WANTS_NOTHING && entry.is_encrypted)
        error_set(error, "not searched: it is encrypted");
    if (failed(error))
        member->path = path_within(level->path, entry.name);
    else if (interest != WANTS_NOTHING)
        nest->levels[nest->depth++] =
            (struct level){container_reader(level->container), path_within(level->path, entry.name), interest,
                           level->layers, .stage = STAGE_IDENTIFY};
}

bool nest_next(struct nest *nest, struct member *member, struct error *error)
{
    static void (*const steps[])(struct nest *, struct level *, struct member *, struct error *) = {
        [STAGE_IDENTIFY] = identify, [STAGE_FIND_EMBEDDED] = find_embedded, [STAGE_MEMBERS] = enter_member};
    while (nest->depth > 0) {
        struct level *level = &nest->levels[nest->depth - 1];
        steps[level->stage](nest, level, member, error);
        if (member->reader || failed(error))
            break;
        free(member->path);
        member->path = NULL;
    }
    for (const struct level *level = nest->levels; level < nest->levels + nest->depth; level++)
        member->is_decoded_anyway |= level->container && level->format >= FORMAT_ZIP &&
                                     level->format <= FORMAT_CAB &&
                                     (level->format != FORMAT_ZIP || !level->reader->seek);
    return nest->depth > 0;
}
