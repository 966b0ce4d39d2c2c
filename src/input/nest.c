#include "input/nest.h"

#include "base/intern.h"
#include "input/archive/appended.h"
#include "input/archive/container.h"
#include "input/archive/view.h"
#include "input/carve/carver.h"

enum {
    MOST_HELD = 96 << 20,            /* of the archives that must seek and come in a stream */
    MOST_HELD_ON_A_GUESS = 16 << 20, /* a file that is no program seldom ends with the archive that it has */
};

enum stage {
    STAGE_IDENTIFY,      /* what is at the reader's place is not known yet */
    STAGE_FIND_APPENDED, /* its text has been dealt with, and it may have archives in it */
    STAGE_AS_STORED,     /* it could not be decoded to its end */
    STAGE_REOPEN,        /* it is an archive, and has been given as it is stored */
    STAGE_MEMBERS,
    STAGE_CARVE,
};

/* What is wanted of a file, going by its name. Each is for a file that is not compressed, and for one that
 * is. */
struct wishes {
    enum interest interests[2];
    const char *commands[2];
    bool is_exempt; /* from the globs */
};

/* One file, inside those before it. */
struct level {
    struct reader *reader;
    char *path; /* NULL for the outermost */
    struct wishes wishes;
    unsigned layers;
    enum stage stage;
    size_t held;
    bool is_compressed, is_appended, is_program, is_remnant;
    bool is_carved;      /* it is a stream in a wanted file, or lies in one */
    bool is_second_look; /* the stream that it starts with has been searched */

    struct container *container;
    enum format format;
    bool has_members, has_wanted_member, was_given;
    struct intern wanted_links; /* the first names of the files that have a wanted name and no data yet */

    /* Under --embedded, its text has a keeper if it is a stream, and otherwise a sieve. */
    struct keeper *keeper;
    struct sieve *sieve;
    struct extents places;
    struct carver *carver;
    struct reader *kept;
    uint64_t zip_start; /* of an appended archive, plus one; or 0 */
};

struct nest {
    struct level levels[MAX_LAYERS + 2];
    unsigned depth;
    size_t held;
    const struct nest_options *options;
    char *goal;
    bool has_met_goal;
    struct reader *spare;
};

static struct wishes wishes_for(const struct nest *nest, const char *name, bool is_exempt)
{
    const struct nest_options *options = nest->options;
    struct wishes wishes = {.is_exempt = is_exempt};
    for (int is_compressed = 0; is_compressed < 2; is_compressed++) {
        wishes.interests[is_compressed] =
            is_exempt ? WANTS_ALL : globs_interest(options->files, name, is_compressed);
        wishes.commands[is_compressed] = command_for(&options->converters, name, is_compressed);
    }
    return wishes;
}

static enum interest most_interest(struct wishes wishes)
{
    return MAX(wishes.interests[0], wishes.interests[1]);
}

static enum interest interest_in(const struct level *level)
{
    return level->wishes.interests[level->is_compressed];
}

static bool wants_text(const struct nest *nest, const struct level *level)
{
    return interest_in(level) == WANTS_ALL && way_to(nest->goal, level->path) == AT_THE_GOAL;
}

static void name_member(struct member *member, const struct level *level)
{
    member->path = level->path ? copy_string(level->path) : NULL;
    member->is_remnant = level->is_remnant;
}

/* Takes over the reader and the path. */
static struct level *enter_level(struct nest *nest, struct reader *reader, char *path, struct wishes wishes)
{
    struct level *level = &nest->levels[nest->depth++];
    *level = (struct level){reader, path, wishes, .stage = STAGE_IDENTIFY};
    if (nest->depth > 1) {
        level->layers = level[-1].layers;
        level->is_remnant = level[-1].is_remnant;
        level->is_carved = level[-1].is_carved;
    }
    for (struct level *outer = nest->levels; outer < level && most_interest(wishes) == WANTS_ALL; outer++)
        outer->has_wanted_member = true;
    nest->has_met_goal |= way_to(nest->goal, path) == AT_THE_GOAL;
    return level;
}

struct nest *nest_open(struct nest_root root, const struct nest_options *options)
{
    struct nest *nest = allocate(1, sizeof *nest);
    nest->options = options;
    nest->spare = root.spare;
    nest->goal = root.goal ? copy_string(root.goal) : NULL;
    enter_level(nest, root.reader, root.path ? copy_string(root.path) : NULL,
                wishes_for(nest, root.name, root.is_exempt))
        ->is_remnant = root.is_remnant;
    return nest;
}

struct nest *nest_open_after(struct nest_root root, struct nest_leftovers leftovers,
                             const struct nest_options *options)
{
    /* A bad sector is for the caller's reading to meet. */
    bool has_archive =
        leftovers.seeks_archives && seek_appended(root.reader, leftovers.is_program) != FORMAT_PLAIN;
    if (!has_archive && !leftovers.sieve && way_to(root.goal, root.path) == AT_THE_GOAL) {
        reader_close(root.reader, &(struct error){0});
        return NULL;
    }
    struct nest *nest = nest_open(root, options);
    struct level *level = nest->levels;
    level->stage = has_archive ? STAGE_FIND_APPENDED : STAGE_CARVE;
    level->is_appended = true;
    level->is_program = leftovers.is_program;
    level->sieve = leftovers.sieve ? sieve_hold(leftovers.sieve) : NULL;
    level->places = leftovers.places;
    return nest;
}

static void leave_level(struct nest *nest, struct member *member, struct error *error)
{
    struct level *level = &nest->levels[--nest->depth];
    container_close(level->container);
    carver_close(level->carver);
    sieve_release(level->sieve);
    free(level->places.items);
    reader_close(level->kept, error);
    keeper_close(level->keeper, error);
    reader_close(level->reader, error);
    member->is_remnant = level->is_remnant;
    intern_free(&level->wanted_links);
    nest->held -= level->held;
    free(member->path);
    member->path = level->path;
    if (nest->depth == 0 && nest->spare && level->is_compressed && failed(error) && !error->is_refusal) {
        *level = (struct level){nest->spare,
                                level->path ? copy_string(level->path) : NULL,
                                level->wishes,
                                .stage = STAGE_AS_STORED,
                                .is_second_look = true,
                                .is_remnant = true};
        nest->spare = NULL;
        nest->depth++;
    }
}

void nest_close(struct nest *nest)
{
    struct member last = {0};
    struct error unheard = {0};
    while (nest && nest->depth > 0)
        leave_level(nest, &last, &unheard);
    reader_close(nest ? nest->spare : NULL, &unheard);
    free(last.path);
    free(nest ? nest->goal : NULL);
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
    if (wants_text(nest, level)) {
        member->reader = level->reader;
        member->command = level->wishes.commands[level->is_compressed];
        level->reader = NULL;
    }
    leave_level(nest, member, error);
}

static bool is_to_be_carved(const struct nest *nest, const struct level *level)
{
    return nest->options->carves_with && interest_in(level) == WANTS_ALL;
}

/* The same for a level that has more to give afterwards. */
static void lend_text(struct nest *nest, struct level *level, struct reader *text, struct member *member)
{
    if (is_to_be_carved(nest, level))
        text = keeper_reader(level->keeper = keeper_create(text, nest->options->carves_with));
    if (!wants_text(nest, level)) {
        reader_close(text, &(struct error){0}); /* nothing has been read through it */
        return;
    }
    member->reader = text;
    name_member(member, level);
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
        (void)REFUSE(
            error,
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

static bool is_to_be_given(const struct nest *nest, const struct level *level)
{
    return nest->options->gives_archives && level->format >= FORMAT_ZIP && level->format <= FORMAT_CAB &&
           !level->has_members && wants_text(nest, level);
}

/* One that is cut short by damage around it is not given. Its members meet that damage, and tell it. */
static void give_archive(struct nest *nest, struct level *level, struct member *member)
{
    bool is_held = hold(nest, level, MOST_HELD);
    name_member(member, level);
    level->stage = STAGE_REOPEN;
    level->was_given = is_held && !reader_error(level->reader);
    reader_keep(level->reader);
    if (!is_held)
        member->warning =
            "only its members were judged: an archive this large is judged itself only as a file "
            "of its own, not from a pipe or inside another";
    if (!level->was_given)
        return;
    uint64_t start = reader_offset(level->reader);
    member->reader = reader_of_range(level->reader, start, reader_drain(level->reader));
    member->view = VIEW_ARCHIVE;
}

static void reopen_archive(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    reader_rewind(level->reader);
    open_archive(nest, level, member, error);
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
        if (!is_to_be_carved(nest, level)) {
            give_text(nest, level, member, error);
            return;
        }
        lend_text(nest, level, level->reader, member);
        level->reader = NULL;
        level->stage = STAGE_CARVE;
        return;
    }
    level->stage = STAGE_FIND_APPENDED;
    reader_keep(level->reader);
    uint64_t start = reader_offset(level->reader);
    lend_text(nest, level, reader_of_range(level->reader, start, reader_drain(level->reader)), member);
}

static void identify(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    unsigned layers = level->layers;
    bool unpacked = unpack_layers(&level->reader, &level->layers, &level->format, error);
    level->is_compressed |= level->layers > layers;
    if (!unpacked)
        abandon_level(nest, member, error);
    else if (interest_in(level) == WANTS_NOTHING ||
             (level->wishes.commands[level->is_compressed] && wants_text(nest, level)))
        give_text(nest, level, member, error);
    else if (is_to_be_given(nest, level))
        give_archive(nest, level, member);
    else
        (level->format == FORMAT_PLAIN ? open_text : open_archive)(nest, level, member, error);
}

static void find_appended(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    if (!level->is_appended)
        reader_rewind(level->reader);
    level->is_appended = true;
    level->format = seek_appended(level->reader, level->is_program);
    if (level->format == FORMAT_ZIP && !level->zip_start)
        level->zip_start = reader_offset(level->reader) + 1;
    if (level->format == FORMAT_PLAIN)
        level->stage = STAGE_CARVE;
    else
        open_archive(nest, level, member, error);
}

static void start_carver(struct nest *nest, struct level *level)
{
    uint64_t origin = 0;
    if (level->sieve)
        sieve_narrow(level->sieve, &level->places);
    else if (level->keeper && (level->kept = keeper_finish(level->keeper, &origin)))
        extents_add(&level->places, (struct extent){origin > 0 || level->is_second_look, UINT64_MAX});
    uint64_t zips_end = level->zip_start - 1;
    level->carver = carver_open(level->kept ? level->kept : level->reader, level->places, origin,
                                zips_end - MIN(zips_end, origin), nest->options->carves_with);
    level->places = (struct extents){0};
}

/* A stream has no name of its own for the globs to judge. */
static void carve(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    struct carved carved;
    if (!level->carver)
        start_carver(nest, level);
    bool has_stream = carver_next(level->carver, &carved, error);
    member->carved_bytes += carver_take_count(level->carver);
    if (!has_stream) {
        leave_level(nest, member, error);
        return;
    }
    level = enter_level(nest, carved.reader, path_within(level->path, carved.name),
                        wishes_for(nest, carved.name, true));
    level->is_remnant = level->is_carved = true;
    if (!add_layer(&level->layers, error) || way_to(nest->goal, level->path) == OFF_THE_WAY)
        abandon_level(nest, member, error);
}

/* An --include names the archive, and so whoever gave it may think that its members were searched. */
static bool is_named_in_vain(const struct nest *nest, const struct level *level)
{
    const struct globs *globs = nest->options->files;
    return level->has_members && !level->has_wanted_member && !level->is_appended &&
           !level->wishes.is_exempt && globs->count > 0 && globs->items[0].includes &&
           interest_in(level) == WANTS_ALL && !nest->goal;
}

/* What could not be read at all may only have looked like an archive, and is searched as it is. What follows
 * one that is whole is searched as a file of its own: another archive, or the compressed part of an
 * initramfs. */
static void end_archive(struct nest *nest, struct level *level, struct member *member, struct error *error)
{
    container_close(level->container);
    level->container = NULL;
    level->layers--;
    if (failed(error) && !level->has_members && !level->is_appended && wants_text(nest, level) &&
        reader_rewind(level->reader)) {
        reader_leave_undecoded(level->reader, error);
        *error = (struct error){0};
        member->view = level->was_given ? VIEW_FAILED_ARCHIVE : VIEW_TEXT;
        give_text(nest, level, member, error);
        return;
    }
    reader_forget(level->reader);
    if (!failed(error) && is_named_in_vain(nest, level)) {
        name_member(member, level);
        member->hint =
            "--include names this archive and none of its members, which are chosen by their own names";
    }
    if (!failed(error) && !reader_skip_padding(level->reader))
        level->stage = STAGE_CARVE;
    else if (failed(error) && (level->keeper || level->sieve)) {
        name_member(member, level);
        level->stage = STAGE_CARVE;
    } else if (failed(error))
        leave_level(nest, member, error);
    else
        level->stage = level->is_appended ? STAGE_FIND_APPENDED : STAGE_IDENTIFY;
}

/* Whoever asks for a mail wants what is attached to it, so there only an --exclude leaves a member out. */
static struct wishes wishes_for_member(const struct nest *nest, const char *name)
{
    struct wishes wishes = wishes_for(nest, name, false);
    for (size_t i = 0; i < COUNT_OF(wishes.interests) && nest->levels[nest->depth - 1].is_carved; i++)
        wishes.interests[i] = wishes.interests[i] == WANTS_NOTHING ? WANTS_NOTHING : WANTS_ALL;
    return globs_exclude_folder_of(nest->options->folders, name) ? (struct wishes){0} : wishes;
}

/* A file with several names has its data under one: in cpio the last, and elsewhere the first. Returns what
 * is wanted of this entry's data. */
static struct wishes wishes_for_entry(struct nest *nest, struct level *level, const struct archived *entry,
                                      struct error *error)
{
    struct wishes wishes = wishes_for_member(nest, entry->name);
    const char *first = entry->link ? entry->link : entry->name;
    bool is_cpio = level->format == FORMAT_CPIO;
    if (entry->size > 0 || !(entry->link || (is_cpio && entry->has_other_names)))
        return intern_find(&level->wanted_links, first, strlen(first)) != NO_ID
                   ? wishes_for(nest, entry->name, true)
                   : wishes;
    if (is_cpio && most_interest(wishes) == WANTS_ALL) {
        intern_add(&level->wanted_links, first, strlen(first));
    } else if (!is_cpio && most_interest(wishes) > most_interest(wishes_for_member(nest, first))) {
        char *target = path_within(NULL, first);
        (void)REFUSE(error, "not searched: it is a hard link to %s, which the globs leave out", target);
        free(target);
    }
    return (struct wishes){0};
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
    member->path = path_within(level->path, entry.name);
    if (way_to(nest->goal, member->path) == OFF_THE_WAY)
        return;
    struct wishes wishes = wishes_for_entry(nest, level, &entry, error);
    if (most_interest(wishes) != WANTS_NOTHING && entry.is_encrypted)
        (void)REFUSE(error, "not searched: it is encrypted");
    if (!failed(error) && most_interest(wishes) != WANTS_NOTHING) {
        enter_level(nest, container_reader(level->container), member->path, wishes);
        member->path = NULL;
    }
}

bool nest_next(struct nest *nest, struct member *member, struct error *error)
{
    static void (*const steps[])(struct nest *, struct level *, struct member *, struct error *) = {
        [STAGE_IDENTIFY] = identify,     [STAGE_FIND_APPENDED] = find_appended, [STAGE_AS_STORED] = open_text,
        [STAGE_REOPEN] = reopen_archive, [STAGE_MEMBERS] = enter_member,        [STAGE_CARVE] = carve};
    while (nest->depth > 0) {
        struct level *level = &nest->levels[nest->depth - 1];
        steps[level->stage](nest, level, member, error);
        if (member->is_remnant && !error->is_refusal)
            error->message[0] = '\0';
        if (member->reader || member->warning || member->hint || failed(error))
            break;
        free(member->path);
        member->path = NULL;
        member->is_remnant = false;
    }
    if (nest->depth == 0 && !nest->has_met_goal && !failed(error)) {
        member->path = copy_string(nest->goal);
        error_set(error, NO_SUCH_MEMBER);
    }
    for (const struct level *level = nest->levels; level < nest->levels + nest->depth; level++)
        member->is_decoded_anyway |= level->container && level->format >= FORMAT_ZIP &&
                                     level->format <= FORMAT_CAB &&
                                     (level->format != FORMAT_ZIP || !level->reader->seek);
    return nest->depth > 0;
}
