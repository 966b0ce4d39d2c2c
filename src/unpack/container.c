#include "unpack/container.h"

#include "unpack/codec.h"

#if __has_include(<archive.h>)
#include <archive.h>
#include <archive_entry.h>
#include <locale.h>
#include <unistd.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(archive_read_new) X(archive_read_support_format_tar) X(archive_read_support_format_zip) \
    X(archive_read_support_format_7zip) X(archive_read_set_options) X(archive_read_set_read_callback) \
    X(archive_read_set_seek_callback) X(archive_read_set_callback_data) X(archive_read_open1) \
    X(archive_read_next_header) X(archive_read_data_block) X(archive_read_header_position) \
    X(archive_read_free) X(archive_error_string) X(archive_entry_pathname) X(archive_entry_filetype) \
    X(archive_entry_size) X(archive_entry_is_encrypted)
/* clang-format on */

enum { ZIP_END_RECORD = 22, ZIP_TAIL = ZIP_END_RECORD + 65535, MOST_FAILURES = 1000 };

struct container {
    FUNCTIONS(FUNCTION_POINTER)
    struct archive *archive;
    enum format format;
    struct reader *reader;
    bool is_held; /* the whole archive is in the reader's look-ahead */
    size_t *memory_left;
    int64_t position;
    struct bytes tail;   /* the last bytes read of a zip */
    locale_t utf8;       /* in the C locale libarchive drops names that are not ASCII */
    bool is_broken;      /* there is no going on */
    struct error damage; /* between members; it is reported at the end */
};

struct member_reader {
    struct reader reader;
    struct container *container;
    struct text block;
    int64_t position, block_position; /* zeros lie between them in a sparse member */
    bool is_last_block;
};

static la_ssize_t give_bytes(struct archive *archive, void *opaque, const void **bytes)
{
    (void)archive;
    struct container *container = opaque;
    struct text ahead = reader_peek(container->reader, 1);
    if (container->is_held) {
        size_t start = MIN((size_t)container->position, ahead.length);
        ahead = (struct text){ahead.bytes + start, ahead.length - start};
    } else {
        reader_skip(container->reader, ahead.length);
    }
    container->position += (int64_t)ahead.length;
    struct bytes *tail = &container->tail;
    if (tail->count > 4 * (size_t)ZIP_TAIL) {
        memmove(tail->items, tail->items + tail->count - ZIP_TAIL, ZIP_TAIL);
        tail->count = ZIP_TAIL;
    }
    if (container->format == FORMAT_ZIP)
        bytes_append(tail, ahead.bytes, ahead.length);
    *bytes = ahead.bytes;
    return (la_ssize_t)ahead.length;
}

static la_int64_t seek(struct archive *archive, void *opaque, la_int64_t offset, int whence)
{
    (void)archive;
    struct container *container = opaque;
    offset += whence == SEEK_CUR ? container->position : 0;
    if (container->is_held)
        container->position =
            offset + (whence == SEEK_END ? (int64_t)reader_peek(container->reader, 0).length : 0);
    else
        container->position =
            reader_seek(container->reader, offset, whence == SEEK_END ? SEEK_END : SEEK_SET);
    container->tail.count = 0;
    return container->position < 0 ? ARCHIVE_FATAL : container->position;
}

/* Damage below the archive is the cause of whatever libarchive makes of it. */
static bool explain(struct container *container, struct error *error)
{
    const char *reason = container->archive_error_string(container->archive);
    if (reader_error(container->reader))
        return FAIL(error, "%s", reader_error(container->reader)->message);
    struct bytes printable = {0};
    reason = reason && *reason ? reason : "truncated or corrupt";
    bytes_append_printable(&printable, (const uint8_t *)reason, strcspn(reason, "\n"));
    error_set(error, "cannot read %s data: %s", format_name(container->format), bytes_string(&printable));
    free(printable.items);
    return false;
}

static bool hold_in_memory(struct container *container, struct error *error)
{
    size_t size = reader_peek(container->reader, *container->memory_left + 1).length;
    if (size > *container->memory_left)
        return FAIL(error, "not searched: a 7z archive this large can be read only as a file of its own, not "
                           "from a pipe or inside another");
    *container->memory_left -= size;
    container->is_held = true;
    return true;
}

static bool start_reading(struct container *container, struct error *error)
{
    struct archive *archive = container->archive = container->archive_read_new();
    if (!archive)
        out_of_memory();
    if (container->format == FORMAT_7Z && !container->reader->seek && !hold_in_memory(container, error))
        return false;
    if (container->format == FORMAT_TAR) {
        container->archive_read_support_format_tar(archive);
        container->archive_read_set_options(archive, "read_concatenated_archives");
    } else if (container->format == FORMAT_ZIP) {
        container->archive_read_support_format_zip(archive);
        container->archive_read_set_options(archive, "!mac-ext");
    } else {
        container->archive_read_support_format_7zip(archive);
    }
    if (container->format != FORMAT_TAR && (container->is_held || container->reader->seek))
        container->archive_read_set_seek_callback(archive, seek);
    container->archive_read_set_read_callback(archive, give_bytes);
    container->archive_read_set_callback_data(archive, container);
    return container->archive_read_open1(archive) == ARCHIVE_OK || explain(container, error);
}

#define OWN_SYMBOL(function) SYMBOL(struct container, function)

struct container *container_open(struct reader *reader, enum format format, size_t *memory_left,
                                 struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct container *container = allocate(1, sizeof *container);
    container->reader = reader;
    container->format = format;
    container->memory_left = memory_left;
    container->utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    if (load_optional_library("libarchive.so.13", "libarchive13", symbols, COUNT_OF(symbols), container,
                              error) &&
        start_reading(container, error))
        return container;
    container_close(container);
    return NULL;
}

void container_close(struct container *container)
{
    if (container->archive)
        container->archive_read_free(container->archive);
    if (container->is_held)
        *container->memory_left += reader_peek(container->reader, 0).length;
    if (container->utf8)
        freelocale(container->utf8);
    reader_close(container->reader);
    free(container->tail.items);
    free(container);
}

static bool has_zip_end(const struct bytes *tail)
{
    for (size_t end = tail->count; end >= ZIP_END_RECORD; end--) {
        const uint8_t *record = tail->items + end - ZIP_END_RECORD;
        if (memcmp(record, "PK\5\6", 4) == 0 && end + record[20] + 256 * (size_t)record[21] <= tail->count)
            return true;
    }
    return false;
}

/* libarchive takes the end of the data for the end of the archive if it comes between members. Reading
 * on to the end also lets a decompressor below check its checksum. */
static void check_ending(struct container *container, struct error *error)
{
    const void *bytes;
    if (container->format == FORMAT_ZIP && container->reader->seek &&
        seek(NULL, container, -ZIP_TAIL, SEEK_END) < 0)
        seek(NULL, container, 0, SEEK_SET);
    while (container->format != FORMAT_7Z && give_bytes(NULL, container, &bytes) > 0)
        continue;
    if (reader_error(container->reader))
        explain(container, error);
    else if (container->format == FORMAT_ZIP
                 ? !has_zip_end(&container->tail)
                 : container->format == FORMAT_TAR &&
                       container->archive_read_header_position(container->archive) + TAR_BLOCK >
                           container->position)
        error_set(error, "truncated %s archive: its end is missing", format_name(container->format));
}

static int read_header(struct container *container, struct archive_entry **entry, const char **name)
{
    locale_t outer = uselocale(container->utf8);
    int status = container->archive_read_next_header(container->archive, entry);
    status = status == ARCHIVE_WARN ? ARCHIVE_OK : status;
    const char *path = status == ARCHIVE_OK ? container->archive_entry_pathname(*entry) : NULL;
    *name = path ? path : "?";
    uselocale(outer);
    return status;
}

/* After a damaged tar header, libarchive looks a block at a time for the next. */
enum container_status container_next(struct container *container, const char **name, struct error *error)
{
    for (unsigned failures = 0; !container->is_broken;) {
        struct archive_entry *entry;
        int status = read_header(container, &entry, name);
        if (status == ARCHIVE_OK && container->archive_entry_is_encrypted(entry)) {
            error_set(error, "not searched: it is encrypted");
            return CONTAINER_UNREADABLE;
        }
        if (status == ARCHIVE_OK && container->archive_entry_filetype(entry) != AE_IFLNK &&
            (container->archive_entry_filetype(entry) == AE_IFREG ||
             container->archive_entry_size(entry) > 0))
            return CONTAINER_FILE;
        if (status == ARCHIVE_EOF && !failed(&container->damage))
            check_ending(container, &container->damage);
        if (status < 0 && !failed(&container->damage))
            explain(container, &container->damage);
        failures += status == ARCHIVE_FAILED;
        container->is_broken = status == ARCHIVE_EOF || status == ARCHIVE_FATAL || failures > MOST_FAILURES;
    }
    *error = container->damage;
    return CONTAINER_END;
}

/* archive_read_data would drop what it had already copied when it meets damage. */
static size_t pull_member(struct reader *reader, uint8_t *to, size_t size)
{
    struct member_reader *own = (struct member_reader *)reader;
    struct container *container = own->container;
    while (own->block.length == 0 && own->position >= own->block_position && !own->is_last_block) {
        const void *bytes = NULL;
        la_int64_t position = own->position;
        int status =
            container->archive_read_data_block(container->archive, &bytes, &own->block.length, &position);
        own->block.bytes = bytes;
        own->block_position = status < 0 ? own->position : position;
        own->is_last_block = status != ARCHIVE_OK;
        if (status < 0)
            explain(container, &reader->error);
        if (!bytes || status < ARCHIVE_WARN)
            own->block.length = 0;
        container->is_broken |= status == ARCHIVE_FATAL;
    }
    if (own->position < own->block_position) {
        size = MIN(size, (size_t)(own->block_position - own->position));
        memset(to, 0, size);
    } else if ((size = MIN(size, own->block.length)) > 0) {
        memcpy(to, own->block.bytes, size);
        own->block = (struct text){own->block.bytes + size, own->block.length - size};
    }
    own->position += (int64_t)size;
    return size;
}

struct reader *container_reader(struct container *container)
{
    struct member_reader *own = allocate(1, sizeof *own);
    own->reader.pull = pull_member;
    own->container = container;
    return &own->reader;
}

#else

struct container *container_open(struct reader *reader, enum format format, size_t *memory_left,
                                 struct error *error)
{
    (void)format, (void)memory_left;
    reader_close(reader);
    load_optional_library(NULL, "libarchive13", NULL, 0, NULL, error);
    return NULL;
}

/* No container is ever open. */
void container_close(struct container *container)
{
    (void)container;
}

enum container_status container_next(struct container *container, const char **name, struct error *error)
{
    (void)container, (void)name, (void)error;
    return CONTAINER_END;
}

struct reader *container_reader(struct container *container)
{
    (void)container;
    return NULL;
}

#endif
