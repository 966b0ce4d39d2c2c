#include "input/archive/container.h"

#include <stdio.h>

#include "input/archive/view.h"
#include "input/archive/zip_directory.h"

enum { MOST_FAILURES = 1000 };

struct container {
    struct libarchive *library;
    enum format format;
    struct reader *reader;
    struct reader *view; /* the part that the library reads, if that is not just what follows */
    uint64_t start, stated_size;
    struct archived entry;
    uint64_t entries; /* that have been tried, of any kind */
    bool has_ended;
    struct error damage;

    bool has_directory; /* a zip whose end record is believed */
    struct zip_end end;
    struct zip_offsets salvage; /* after damage that stops libarchive, each member is read by itself */
};

static bool start_on_part(struct container *container, uint64_t start, uint64_t end, bool seeks)
{
    libarchive_stop(container->library);
    reader_close(container->view, &container->damage);
    container->view = reader_of_range(container->reader, start, end);
    return libarchive_start(container->library, container->view, container->format, seeks,
                            &container->damage);
}

/* An end record whose archive starts later is that of one inside this or after it. One whose directory comes
 * earlier is that of an archive that has been read. */
static bool start_reading(struct container *container)
{
    struct reader *reader = container->reader;
    if (container->format == FORMAT_7Z)
        return start_on_part(container, container->start, reader_drain(reader), true);
    if (container->format == FORMAT_ZIP && reader->seek) {
        container->has_directory = zip_find_end(reader, &container->end) &&
                                   container->end.start <= container->start &&
                                   container->end.directory >= container->start;
        reader_seek(reader, (int64_t)container->start, SEEK_SET);
    }
    if (container->has_directory && container->end.is_split)
        return FAIL(&container->damage,
                    "not searched: it is the last part of a split zip archive; `zip -s 0` joins the parts");
    if (container->has_directory)
        return start_on_part(container, container->end.start, container->end.record_end, true);
    container->stated_size = format_stated_size(container->format, reader_peek(reader, TAR_BLOCK));
    return libarchive_start(container->library, reader, container->format, false, &container->damage);
}

struct container *container_open(struct reader *reader, enum format format, struct error *error)
{
    struct libarchive *library = libarchive_create(error);
    if (!library)
        return NULL;
    struct container *container = allocate(1, sizeof *container);
    *container = (struct container){library, format, reader, .start = reader_offset(reader)};
    container->has_ended = !start_reading(container);
    return container;
}

void container_close(struct container *container)
{
    if (!container)
        return;
    libarchive_free(container->library);
    reader_close(container->view, &container->damage); /* its failures are those of the reader below it */
    free(container->salvage.items);
    free(container);
}

struct reader *container_reader(struct container *container)
{
    return libarchive_reader(container->library, &container->entry);
}

/* Old archives of version 4 have no end block, and just stop. */
static bool has_rar_end(struct container *container)
{
    struct text around = libarchive_surroundings(container->library);
    if (container->format == FORMAT_RAR5)
        return memmem(around.bytes, around.length, "\x1d\x77\x56\x51\3\5\4\0", 8) != NULL;
    bool has_end_block = memmem(around.bytes, around.length, "\x7b\0\x40", 3) != NULL;
    libarchive_stop(container->library);
    return has_end_block || reader_peek(container->reader, 1).length == 0;
}

/* libarchive takes the end of the data for the end of the archive if it comes between members. Reading on to
 * the end also lets a decompressor below check its checksum. */
static bool is_whole(struct container *container)
{
    struct reader *reader = container->reader;
    uint64_t least = container->stated_size, listed;
    if (container->format == FORMAT_TAR)
        least = libarchive_header_offset(container->library) + TAR_BLOCK;
    if ((container->format == FORMAT_RAR || container->format == FORMAT_RAR5) && !has_rar_end(container))
        return false;
    libarchive_stop(container->library);
    if (container->has_directory)
        return reader_seek(reader, (int64_t)container->end.comment_end, SEEK_SET) >= 0 &&
               container->entries >= container->end.members;
    if (container->format == FORMAT_ZIP)
        return zip_pass_directory(reader, &listed) && container->entries >= listed;
    if (container->format == FORMAT_AR)
        return reader_peek(reader, 1).length == 0;
    return container->format == FORMAT_CPIO || reader_drain(reader) >= container->start + least;
}

/* The first damage stands, and one below the archive is the cause of any in it. */
static void note_damage(struct container *container, const char *what)
{
    if (!failed(&container->damage) && reader_error(container->reader))
        container->damage = *reader_error(container->reader);
    else if (!failed(&container->damage))
        error_set(&container->damage, "truncated or corrupt %s archive: %s", format_name(container->format),
                  what);
}

/* libarchive skips a streamed member of unknown size up to the first marker that it sees, which may be one of
 * an archive inside. In reading it checks each marker. */
static void finish_entry(struct container *container)
{
    if (container->format != FORMAT_ZIP || container->has_directory || container->entries == 0 ||
        container->entry.size >= 0 || container->entry.is_encrypted ||
        libarchive_is_broken(container->library))
        return;
    libarchive_finish_entry(container->library, &container->damage);
}

static enum entry_status salvage_entry(struct container *container)
{
    if (container->entries + 1 >= container->salvage.count)
        return ENTRY_END;
    const uint64_t *offsets = container->salvage.items + container->entries;
    if (start_on_part(container, offsets[0], container->end.record_end, false) &&
        libarchive_next(container->library, &container->entry, &container->damage) == ENTRY_READ)
        return ENTRY_READ;
    note_damage(container, "a member is not where its directory says");
    return ENTRY_DAMAGED;
}

static enum entry_status next_entry(struct container *container)
{
    finish_entry(container);
    enum entry_status status = ENTRY_FATAL;
    if (container->salvage.count == 0 && !libarchive_is_broken(container->library))
        status = libarchive_next(container->library, &container->entry, &container->damage);
    if (status == ENTRY_FATAL && container->has_directory && container->salvage.count == 0)
        container->salvage = zip_list_members(container->reader, &container->end);
    if (container->salvage.count > 0)
        status = salvage_entry(container);
    container->entries += status == ENTRY_READ || status == ENTRY_DAMAGED;
    return status;
}

/* After a damaged tar header, libarchive looks a block at a time for the next. */
bool container_next(struct container *container, struct archived *entry, struct error *error)
{
    for (unsigned failures = 0; !container->has_ended;) {
        enum entry_status status = next_entry(container);
        *entry = container->entry;
        if (status == ENTRY_READ && (entry->is_file || entry->link || entry->is_encrypted))
            return true;
        if (status == ENTRY_END && !is_whole(container))
            note_damage(container, "its end, or a member that it lists, is missing");
        if (status == ENTRY_FATAL)
            note_damage(container, "any later members were not searched");
        failures +=
            status == ENTRY_DAMAGED && container->format != FORMAT_TAR && container->salvage.count == 0;
        container->has_ended = status == ENTRY_END || status == ENTRY_FATAL || failures > MOST_FAILURES;
    }
    libarchive_stop(container->library);
    *error = container->damage;
    return false;
}
