#include "input/archive/libarchive.h"

#include "input/archive/zip_header.h"
#include "input/codec/codec.h"
#include "input/gaps.h"
#include "input/probes.h"

#if __has_include(<archive.h>)
#include <archive.h>
#include <archive_entry.h>
#include <inttypes.h>
#include <locale.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(archive_read_new) X(archive_read_support_format_by_code) X(archive_read_support_format_zip_seekable) \
    X(archive_read_support_format_zip_streamable) X(archive_read_data_skip) X(archive_entry_symlink) \
    X(archive_read_support_format_raw) X(archive_read_support_format_empty) \
    X(archive_read_support_filter_compress) X(archive_read_set_options) X(archive_read_set_read_callback) \
    X(archive_read_set_seek_callback) X(archive_read_set_callback_data) X(archive_read_open1) \
    X(archive_read_next_header) X(archive_read_data_block) X(archive_read_header_position) X(archive_filter_bytes) \
    X(archive_read_free) X(archive_error_string) X(archive_entry_pathname) X(archive_entry_hardlink) \
    X(archive_entry_filetype) X(archive_entry_size) X(archive_entry_size_is_set) X(archive_entry_nlink) \
    X(archive_entry_is_encrypted) X(archive_entry_sparse_count) X(archive_format_name) \
    X(archive_entry_mtime) X(archive_entry_atime) X(archive_entry_ctime) X(archive_entry_birthtime)
/* clang-format on */

enum { LAG = 32 }; /* bytes that the reader is kept behind what the library has used */

struct libarchive {
    FUNCTIONS(FUNCTION_POINTER)
    locale_t utf8; /* in the C locale libarchive drops names that are not ASCII */
    struct archive *archive;
    struct reader *reader;
    const struct format *format;
    struct gaps *gaps;
    uint64_t origin,
        given; /* the reader's offsets of the first byte, and after the last that was handed over */
    bool is_broken, is_between_entries, scans_for_headers, ignores_crc;
};

struct entry_reader {
    struct reader reader;
    struct libarchive *library;
    struct text block;
    int64_t position, block_position; /* zeros lie between them in a sparse member */
    int64_t size;
    bool is_last_block;
};

uint64_t libarchive_offset(struct libarchive *library)
{
    return library->origin + (uint64_t)MAX(library->archive_filter_bytes(library->archive, -1), 0);
}

/* Moves the reader on to `lag` bytes before what the library has used. */
static void catch_up(struct libarchive *library, size_t lag)
{
    uint64_t used = MIN(libarchive_offset(library), library->given), offset = reader_offset(library->reader);
    if (used > offset + lag)
        reader_skip(library->reader, (size_t)(used - offset) - lag);
}

/* The next header may follow any number of empty blocks, and the library would read all of a hole. */
static void pass_empty_blocks(struct libarchive *library)
{
    struct reader *reader = library->reader;
    uint64_t hole = reader->pass_hole && reader->pulled == library->given ? reader->pass_hole(reader, 0) : 0;
    uint64_t dropped = hole > 0 ? reader_skip_hole(reader, hole % TAR_BLOCK + 2 * (uint64_t)TAR_BLOCK) : 0;
    library->origin += dropped;
    library->given += dropped;
}

static la_ssize_t give_bytes(struct archive *archive, void *opaque, const void **bytes)
{
    (void)archive;
    struct libarchive *library = opaque;
    bool keeps_header =
        library->is_between_entries && library->scans_for_headers && library->format->archive == ARCHIVE_ZIP;
    catch_up(library, keeps_header ? ZIP_LONGEST_HEADER : LAG);
    if (library->is_between_entries && library->scans_for_headers)
        pass_empty_blocks(library);
    size_t had = (size_t)(library->given - reader_offset(library->reader));
    struct text fresh = text_after(reader_peek(library->reader, had + 1), had);
    library->given += fresh.length;
    *bytes = fresh.bytes;
    return (la_ssize_t)fresh.length;
}

static la_int64_t seek(struct archive *archive, void *opaque, la_int64_t offset, int whence)
{
    (void)archive;
    struct libarchive *library = opaque;
    offset = reader_seek(library->reader, offset + (whence == SEEK_CUR ? (int64_t)library->given : 0),
                         whence == SEEK_END ? SEEK_END : SEEK_SET);
    library->given = offset < 0 ? library->given : (uint64_t)offset;
    return offset < 0 ? ARCHIVE_FATAL : offset;
}

/* The library has one error number for all of these, so only its words tell them apart. */
static enum reason reason_in(const char *words)
{
    if (strcasestr(words, "encrypt"))
        return REASON_ENCRYPTED;
    if (strcasestr(words, "allocate") || strcasestr(words, "memory"))
        return REASON_LIMIT;
    bool is_unsupported = strcasestr(words, "support") || strcasestr(words, "unknown codec") ||
                          strcasestr(words, "unexpected codec");
    return is_unsupported ? REASON_UNSUPPORTED : REASON_DAMAGED;
}

/* Damage below the archive is the cause of whatever libarchive makes of it. The first error stands. */
static bool explain(struct libarchive *library, const char *reason, struct error *error)
{
    if (failed(error))
        return false;
    if (reader_error(library->reader))
        return REFUSE(error, reader_error(library->reader)->reason, "%s",
                      reader_error(library->reader)->message);
    struct bytes printable = {0};
    reason = reason ? reason : library->archive_error_string(library->archive);
    reason = reason && *reason ? reason : "truncated or corrupt";
    bytes_append_printable(&printable, (const uint8_t *)reason, strcspn(reason, "\n"));
    (void)REFUSE(error, reason_in(reason), "cannot read %s data: %s", library->format->name,
                 bytes_string(&printable));
    free(printable.items);
    return false;
}

#define OWN_SYMBOL(function) SYMBOL(struct libarchive, function)

struct libarchive *libarchive_create(struct gaps *gaps, struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct libarchive *library = allocate(1, sizeof *library);
    library->gaps = gaps;
    library->utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    if (load_optional_library("libarchive.so.13", "libarchive13", symbols, COUNT_OF(symbols), library, error))
        return library;
    libarchive_free(library);
    return NULL;
}

void libarchive_free(struct libarchive *library)
{
    if (!library)
        return;
    libarchive_stop(library);
    if (library->utf8)
        freelocale(library->utf8);
    free(library);
}

void libarchive_ignore_crc(struct libarchive *library)
{
    library->ignores_crc = true;
}

void libarchive_stop(struct libarchive *library)
{
    if (!library->archive)
        return;
    catch_up(library, 0);
    library->archive_read_free(library->archive);
    library->archive = NULL;
}

_Static_assert(ARCHIVE_CPIO == ARCHIVE_FORMAT_CPIO && ARCHIVE_TAR == ARCHIVE_FORMAT_TAR &&
                   ARCHIVE_ISO == ARCHIVE_FORMAT_ISO9660 && ARCHIVE_AR == ARCHIVE_FORMAT_AR &&
                   ARCHIVE_CAB == ARCHIVE_FORMAT_CAB && ARCHIVE_RAR == ARCHIVE_FORMAT_RAR &&
                   ARCHIVE_XAR == ARCHIVE_FORMAT_XAR && ARCHIVE_LHA == ARCHIVE_FORMAT_LHA &&
                   ARCHIVE_7Z == ARCHIVE_FORMAT_7ZIP && ARCHIVE_RAR5 == ARCHIVE_FORMAT_RAR_V5,
               "the numbers are the library's");

static void choose_format(struct libarchive *library, bool seeks)
{
    struct archive *archive = library->archive;
    enum archive_type type = library->format->archive;
    if (type == ARCHIVE_ZIP) {
        (seeks ? library->archive_read_support_format_zip_seekable
               : library->archive_read_support_format_zip_streamable)(archive);
        library->archive_read_set_options(archive, "!mac-ext");
        if (library->ignores_crc)
            library->archive_read_set_options(archive, "ignorecrc32");
    } else if (type == ARCHIVE_LZW) {
        library->archive_read_support_format_raw(archive);
        library->archive_read_support_filter_compress(archive);
        library->archive_read_support_format_empty(archive);
    } else {
        library->archive_read_support_format_by_code(archive, (int)type);
    }
    if (type == ARCHIVE_TAR)
        library->archive_read_set_options(archive, "read_concatenated_archives");
}

bool libarchive_start(struct libarchive *library, struct reader *reader, const struct format *format,
                      bool seeks, struct error *error)
{
    libarchive_stop(library);
    struct archive *archive = library->archive = library->archive_read_new();
    if (!archive)
        out_of_memory();
    library->reader = reader;
    library->format = format;
    library->scans_for_headers =
        !seeks &&
        (format->archive == ARCHIVE_TAR || format->archive == ARCHIVE_CPIO || format->archive == ARCHIVE_ZIP);
    library->origin = library->given = reader_offset(reader);
    choose_format(library, seeks);
    if (seeks)
        library->archive_read_set_seek_callback(archive, seek);
    library->archive_read_set_read_callback(archive, give_bytes);
    library->archive_read_set_callback_data(archive, library);
    library->is_broken = library->archive_read_open1(archive) != ARCHIVE_OK;
    return !library->is_broken || explain(library, NULL, error);
}

/* What the library calls the time of the last change is, in 7z and rar, the time of creation. */
static struct metadata metadata_of(const struct libarchive *library, struct archive_entry *entry,
                                   int64_t size)
{
    enum archive_type type = library->format->archive;
    bool is_from_windows = type == ARCHIVE_7Z || type == ARCHIVE_RAR || type == ARCHIVE_RAR5;
    int64_t changed = library->archive_entry_ctime(entry);
    return (struct metadata){.has_size = size >= 0,
                             .size = (uint64_t)MAX(size, 0),
                             .modified = library->archive_entry_mtime(entry),
                             .accessed = library->archive_entry_atime(entry),
                             .changed = is_from_windows ? 0 : changed,
                             .created = is_from_windows ? changed : library->archive_entry_birthtime(entry)};
}

static struct archived describe(const struct libarchive *library, struct archive_entry *entry)
{
    const char *name = library->archive_entry_pathname(entry);
    int64_t size = library->archive_entry_size_is_set(entry) ? library->archive_entry_size(entry) : -1;
    unsigned type = library->archive_entry_filetype(entry);
    bool has_data =
        type != AE_IFLNK && size > 0 && (type != AE_IFDIR || library->format->archive != ARCHIVE_ISO);
    return (struct archived){.name = name ? name : "?",
                             .link = library->archive_entry_hardlink(entry),
                             .target = library->archive_entry_symlink(entry),
                             .is_file = type == AE_IFREG || has_data,
                             .is_encrypted = library->archive_entry_is_encrypted(entry),
                             .is_sparse = library->archive_entry_sparse_count(entry) > 0,
                             .has_other_names = library->archive_entry_nlink(entry) > 1,
                             .size = size,
                             .metadata = metadata_of(library, entry, size)};
}

enum entry_status libarchive_next(struct libarchive *library, struct archived *entry, struct error *error)
{
    struct archive_entry *header;
    locale_t outer = uselocale(library->utf8);
    library->is_between_entries = true;
    int status = library->archive_read_next_header(library->archive, &header);
    library->is_between_entries = false;
    if (status == ARCHIVE_OK || status == ARCHIVE_WARN)
        *entry = describe(library, header);
    uselocale(outer);
    if (status == ARCHIVE_OK || status == ARCHIVE_WARN || status == ARCHIVE_EOF)
        return status == ARCHIVE_EOF ? ENTRY_END : ENTRY_READ;
    explain(library, NULL, error);
    return status == ARCHIVE_FATAL ? ENTRY_FATAL : ENTRY_DAMAGED;
}

bool libarchive_is_broken(const struct libarchive *library)
{
    return library->is_broken;
}

uint64_t libarchive_header_offset(struct libarchive *library)
{
    return library->origin + (uint64_t)library->archive_read_header_position(library->archive);
}

struct text libarchive_last_used(struct libarchive *library)
{
    struct text ahead = reader_peek(library->reader, 0);
    ahead.length = (size_t)MIN(ahead.length, libarchive_offset(library) - reader_offset(library->reader));
    return ahead;
}

struct text libarchive_surroundings(struct libarchive *library)
{
    catch_up(library, LAG);
    struct text ahead = reader_peek(library->reader, 3 * (size_t)LAG);
    return (struct text){ahead.bytes, MIN(ahead.length, 3 * (size_t)LAG)};
}

/* archive_read_data would drop what it had already copied when it meets damage. Some formats' readers take
 * the end of the data for the end of the entry, or give none of an entry that is out of order. */
static void fetch_block(struct entry_reader *own)
{
    struct libarchive *library = own->library;
    while (own->block.length == 0 && own->position >= own->block_position && !own->is_last_block) {
        const void *bytes = NULL;
        la_int64_t position = own->position;
        int status =
            library->archive_read_data_block(library->archive, &bytes, &own->block.length, &position);
        if (status == ARCHIVE_EOF && library->format->archive == ARCHIVE_XAR)
            position =
                own->position; /* the library counts the earlier members too, as if there were a hole */
        own->block.bytes = bytes;
        own->block_position = status < 0 ? own->position : position;
        own->is_last_block = status != ARCHIVE_OK;
        library->is_broken |= status == ARCHIVE_FATAL;
        if (!bytes || status < ARCHIVE_WARN)
            own->block.length = 0;
        gaps_cover(library->gaps, (struct extent){libarchive_offset(library),
                                                  libarchive_offset(library) + own->block.length});
        bool is_short =
            status == ARCHIVE_EOF && MAX(own->position, position) + (int64_t)own->block.length < own->size;
        if (status < 0 || is_short)
            explain(library, is_short ? "the member is shorter than its header says" : NULL,
                    &own->reader.error);
    }
}

static size_t pull_entry(struct reader *reader, uint8_t *to, size_t size)
{
    struct entry_reader *own = (struct entry_reader *)reader;
    fetch_block(own);
    if (own->position < own->block_position) {
        size = MIN(size, (size_t)(own->block_position - own->position));
        memset(to, 0, size);
    } else if ((size = MIN(size, own->block.length)) > 0) {
        memcpy(to, own->block.bytes, size);
        own->block = text_after(own->block, size);
    }
    own->position += (int64_t)size;
    return size;
}

static uint64_t pass_hole(struct reader *reader, uint64_t count)
{
    struct entry_reader *own = (struct entry_reader *)reader;
    own->position += (int64_t)count;
    fetch_block(own);
    return (uint64_t)MAX(own->block_position - own->position, 0);
}

/* libarchive fails on an empty zip member that is compressed with LZMA, so its data is not asked for. */
static bool is_lzma_member(const struct libarchive *library)
{
    const char *name = library->archive_format_name(library->archive);
    return name && strstr(name, "lzma");
}

void libarchive_finish_entry(struct libarchive *library, struct error *error)
{
    struct entry_reader rest = {.library = library};
    for (; !rest.is_last_block; rest.position = rest.block_position) {
        rest.block.length = 0;
        fetch_block(&rest);
    }
    if (!failed(error))
        *error = rest.reader.error;
}

void libarchive_skip_entry(struct libarchive *library, struct error *error)
{
    if (library->archive_read_data_skip(library->archive) != ARCHIVE_FATAL)
        return;
    library->is_broken = true;
    explain(library, NULL, error);
}

struct reader *libarchive_reader(struct libarchive *library, const struct archived *entry)
{
    struct entry_reader *own = allocate(1, sizeof *own);
    own->reader = (struct reader){.pull = pull_entry, .pass_hole = entry->is_sparse ? pass_hole : NULL};
    own->library = library;
    own->size = entry->size;
    own->is_last_block = library->is_broken || (entry->size == 0 && is_lzma_member(library));
    return &own->reader;
}

static void release_library(struct reader *reader)
{
    libarchive_free(((struct entry_reader *)reader)->library);
}

struct reader *reader_of_first_entry(struct reader *below, const struct format *format, struct error *error)
{
    struct libarchive *library = libarchive_create(NULL, error);
    if (!library)
        return NULL;
    struct archived entry = {.size = 0};
    struct error damage = {0};
    library->is_broken = !libarchive_start(library, below, format, false, &damage) ||
                         libarchive_next(library, &entry, &damage) != ENTRY_READ;
    struct reader *reader = libarchive_reader(library, &entry);
    reader->error = damage;
    reader->below = reader_hold(below);
    reader->release = release_library;
    return reader;
}

#else

struct libarchive *libarchive_create(struct gaps *gaps, struct error *error)
{
    (void)gaps;
    load_optional_library(NULL, "libarchive13", NULL, 0, NULL, error);
    return NULL;
}

struct reader *reader_of_first_entry(struct reader *below, const struct format *format, struct error *error)
{
    (void)below, (void)format;
    libarchive_create(NULL, error);
    return NULL;
}

/* With no library to be had, none of the rest is reached with anything to do. */

void libarchive_free(struct libarchive *library)
{
    (void)library;
}

bool libarchive_start(struct libarchive *library, struct reader *reader, const struct format *format,
                      bool seeks, struct error *error)
{
    (void)library, (void)reader, (void)format, (void)seeks;
    return libarchive_create(NULL, error);
}

enum entry_status libarchive_next(struct libarchive *library, struct archived *entry, struct error *error)
{
    (void)library, (void)entry;
    libarchive_create(NULL, error);
    return ENTRY_FATAL;
}

struct reader *libarchive_reader(struct libarchive *library, const struct archived *entry)
{
    (void)library, (void)entry;
    return NULL;
}

void libarchive_finish_entry(struct libarchive *library, struct error *error)
{
    (void)library;
    libarchive_create(NULL, error);
}

void libarchive_skip_entry(struct libarchive *library, struct error *error)
{
    libarchive_finish_entry(library, error);
}

uint64_t libarchive_offset(struct libarchive *library)
{
    return libarchive_header_offset(library);
}

bool libarchive_is_broken(const struct libarchive *library)
{
    return !library;
}

uint64_t libarchive_header_offset(struct libarchive *library)
{
    (void)library;
    return 0;
}

struct text libarchive_surroundings(struct libarchive *library)
{
    (void)library;
    return text_of("");
}

struct text libarchive_last_used(struct libarchive *library)
{
    return libarchive_surroundings(library);
}

void libarchive_ignore_crc(struct libarchive *library)
{
    (void)library;
}

void libarchive_stop(struct libarchive *library)
{
    (void)library;
}

#endif

struct reader *reader_of_lzw(struct node *node, const struct format *format, struct error *error)
{
    struct extent rest = {reader_offset(node->stream), UINT64_MAX};
    gaps_cover(node->gaps, rest);
    struct reader *reader = reader_of_first_entry(node->stream, format, error);
    if (!reader)
        gaps_uncover_from(node->gaps, rest.start);
    return reader;
}
