/* EWF, as EnCase and ewfacquire write it. libewf reads the headers. Each thread finds its chunks
 * (ewf_tables.h), checks them and inflates them for itself: the library would use one core, and take zeros
 * for a chunk that is damaged. Only a chunk that cannot be had that way is asked of the library, by one
 * thread at a time.
 *
 * libewf 3 does not hand out stored chunks. There the library decodes such a chunk, and its list of checksum
 * errors tells whether it replaced that with zeros. */
#include "input/codec/codec.h"
#include "input/codec/zlib_header.h"
#include "input/image/ewf_segments.h"
#include "input/pool.h"
#include "input/spool.h"

#if __has_include(<libewf.h>)
#include <assert.h>
#include <inttypes.h>
#include <libewf.h>
#include <sys/resource.h>

#define GIVES_STORED_CHUNKS (LIBEWF_VERSION < 20141000)

/* clang-format off */
#if GIVES_STORED_CHUNKS
#define READING_FUNCTIONS(X) X(libewf_handle_read_chunk)
#else
#define READING_FUNCTIONS(X) \
    X(libewf_handle_read_buffer) X(libewf_handle_get_number_of_checksum_errors) X(libewf_handle_get_checksum_error) \
    X(libewf_handle_get_bytes_per_sector)
#endif
#define FUNCTIONS(X) \
    X(libewf_error_backtrace_sprint) X(libewf_error_free) X(libewf_handle_initialize) \
    X(libewf_handle_free) X(libewf_handle_open) X(libewf_handle_close) X(libewf_handle_segment_files_corrupted) \
    X(libewf_handle_get_media_size) X(libewf_handle_get_chunk_size) \
    X(libewf_handle_seek_offset) READING_FUNCTIONS(X) X(libewf_handle_get_number_of_acquiry_errors)
/* clang-format on */

enum {
    LARGEST_CHUNK = 64 << 20,
    SUM = 4,
    CHUNKS_A_HANDLE =
        1 << 18, /* the library keeps a record of each that it has read, so it is opened afresh */
};

struct ewf {
    struct image image;
    FUNCTIONS(FUNCTION_POINTER)
    pthread_mutex_t lock;
    struct paths names; /* by which the library opens the segments */
    struct error flaw;  /* what is known to be wrong with the segments */
    libewf_handle_t *handle;
    uint32_t chunk_size, chunks_read;
    struct chunk_tables tables; /* empty if they are in doubt */
    struct pool cursors;
};

/* What one thread needs to read chunks. */
struct cursor {
    struct decoder inflater;
    struct bytes empty; /* a compressed chunk that is all zeros, once one has been met */
    struct stored_chunk stored;
    uint8_t spare[]; /* for a chunk of which only a part is wanted, and then for `stored` */
};

#define OWN_SYMBOL(function) SYMBOL(struct ewf, function)

static bool fail(struct ewf *ewf, libewf_error_t **cause, struct error *error)
{
    char words[4096] = "";
    if (*cause)
        ewf->libewf_error_backtrace_sprint(*cause, words, sizeof words - 1);
    ewf->libewf_error_free(cause);
    return FAIL(error, "%s", library_words(words));
}

static void close_handle(struct ewf *ewf)
{
    if (ewf->handle) {
        ewf->libewf_handle_close(ewf->handle, NULL);
        ewf->libewf_handle_free(&ewf->handle, NULL);
    }
}

static bool open_handle(struct ewf *ewf, struct error *error)
{
    libewf_error_t *cause = NULL;
    close_handle(ewf);
    ewf->chunks_read = 0;
    return (ewf->libewf_handle_initialize(&ewf->handle, &cause) == 1 &&
            ewf->libewf_handle_open(ewf->handle, ewf->names.items, (int)ewf->names.count, LIBEWF_OPEN_READ,
                                    &cause) == 1) ||
           fail(ewf, &cause, error);
}

static bool fail_to_read(struct ewf *ewf, libewf_error_t **cause, struct error *error)
{
    fail(ewf, cause, error);
    return FAIL(error, "%s (%s)", failed(&ewf->flaw) ? ewf->flaw.message : "a segment is damaged",
                error->message);
}

static size_t room_for(const struct ewf *ewf)
{
    return 2 * (size_t)ewf->chunk_size + 64;
}

static bool inflate_chunk(const struct ewf *ewf, struct cursor *cursor, uint8_t *to, size_t length,
                          struct error *error)
{
    struct text stored = {cursor->stored.bytes, cursor->stored.length};
    if (stored.length > 0 && stored.length == cursor->empty.count &&
        memcmp(stored.bytes, cursor->empty.items, stored.length) == 0) {
        memset(to, 0, length);
        return true;
    }
    if (!cursor->inflater.state && !decoder_open(&cursor->inflater, &zlib_codec, error))
        return false;
    struct codec_step step = {stored, to, ewf->chunk_size};
    if (!decode_frame(&cursor->inflater, &step, error) || ewf->chunk_size - step.room < length) {
        decoder_close(&cursor->inflater);
        return FAIL(error, "a chunk has a bad checksum or is corrupt");
    }
    if (step.room == 0 && cursor->empty.count == 0 && stored.length < ewf->chunk_size / 64 && to[0] == 0 &&
        is_one_run((struct text){to, ewf->chunk_size}))
        bytes_append(&cursor->empty, stored.bytes, stored.length);
    return true;
}

/* Gives at least `length` bytes of the cursor's stored chunk. There must be room for all of it. */
static bool decode_chunk(const struct ewf *ewf, struct cursor *cursor, uint8_t *to, size_t length,
                         struct error *error)
{
    if (cursor->stored.is_compressed)
        return inflate_chunk(ewf, cursor, to, length, error);
    struct text data = {cursor->stored.bytes, cursor->stored.length - MIN(cursor->stored.length, SUM)};
    memcpy(to, data.bytes, MIN(length, data.length));
    return (data.length >= length && adler_sum(data) == little_endian(data.bytes + data.length, SUM)) ||
           FAIL(error, "a chunk has a bad checksum");
}

#if GIVES_STORED_CHUNKS
static bool read_by_library(struct ewf *ewf, struct cursor *cursor, uint64_t offset, uint8_t *to,
                            size_t length, struct error *error)
{
    struct stored_chunk *stored = &cursor->stored;
    libewf_error_t *cause = NULL;
    int8_t is_compressed = 0, has_read_sum = 0;
    uint8_t sum_bytes[SUM];
    uint32_t sum = 0;
    ssize_t got = -1;
    pthread_mutex_lock(&ewf->lock);
    bool is_open = ++ewf->chunks_read < CHUNKS_A_HANDLE || open_handle(ewf, error);
    if (is_open && ewf->libewf_handle_seek_offset(ewf->handle, (off64_t)offset, SEEK_SET, &cause) >= 0)
        got = ewf->libewf_handle_read_chunk(ewf->handle, stored->bytes, room_for(ewf), &is_compressed,
                                            sum_bytes, &sum, &has_read_sum, &cause);
    pthread_mutex_unlock(&ewf->lock);
    if (got <= 0)
        return is_open && fail_to_read(ewf, &cause, error);
    stored->length = (size_t)got;
    stored->is_compressed = is_compressed;
    for (int i = 0; !is_compressed && has_read_sum && got >= SUM && i < SUM; i++)
        stored->bytes[got - SUM + i] = (uint8_t)(sum >> 8 * i);
    return decode_chunk(ewf, cursor, to, length, error);
}

#else
static bool has_bad_checksum(struct ewf *ewf, uint64_t offset)
{
    uint32_t errors = 0, sector = 0;
    uint64_t first = 0, sectors = 0;
    if (ewf->libewf_handle_get_number_of_checksum_errors(ewf->handle, &errors, NULL) != 1 ||
        ewf->libewf_handle_get_bytes_per_sector(ewf->handle, &sector, NULL) != 1 || sector == 0)
        return true;
    for (uint32_t i = 0; i < errors; i++)
        if (ewf->libewf_handle_get_checksum_error(ewf->handle, i, &first, &sectors, NULL) != 1 ||
            offset / sector - first < sectors)
            return true;
    return false;
}

static bool read_by_library(struct ewf *ewf, struct cursor *cursor, uint64_t offset, uint8_t *to,
                            size_t length, struct error *error)
{
    (void)cursor;
    libewf_error_t *cause = NULL;
    pthread_mutex_lock(&ewf->lock);
    bool is_read = ++ewf->chunks_read < CHUNKS_A_HANDLE || open_handle(ewf, error);
    if (is_read && (ewf->libewf_handle_seek_offset(ewf->handle, (off64_t)offset, SEEK_SET, &cause) < 0 ||
                    ewf->libewf_handle_read_buffer(ewf->handle, to, length, &cause) != (ssize_t)length))
        is_read = fail_to_read(ewf, &cause, error);
    else if (is_read && has_bad_checksum(ewf, offset))
        is_read = FAIL(error, "%s",
                       failed(&ewf->flaw) ? ewf->flaw.message : "a chunk has a bad checksum or is corrupt");
    pthread_mutex_unlock(&ewf->lock);
    return is_read;
}
#endif

static bool read_chunk(struct ewf *ewf, struct cursor *cursor, uint64_t offset, uint8_t *to, size_t length,
                       struct error *error)
{
    struct error ignored;
    ignored.message[0] = '\0';
    return (chunk_tables_fetch(&ewf->tables, offset / ewf->chunk_size, &cursor->stored, room_for(ewf)) &&
            decode_chunk(ewf, cursor, to, length, &ignored)) ||
           read_by_library(ewf, cursor, offset, to, length, error);
}

static void free_cursor(struct cursor *cursor)
{
    decoder_close(&cursor->inflater);
    free(cursor->empty.items);
    free(cursor);
}

static size_t read_ewf(struct blob *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    struct ewf *ewf = (struct ewf *)disk;
    struct cursor *cursor = pool_take(&ewf->cursors);
    cursor = cursor ? cursor : allocate(1, sizeof *cursor + ewf->chunk_size + room_for(ewf));
    cursor->stored.bytes = cursor->spare + ewf->chunk_size;
    size_t count = 0;
    for (size_t wanted; count < size; count += wanted) {
        assert(ewf->chunk_size > 0);
        size_t within = (size_t)((offset + count) % ewf->chunk_size);
        wanted = MIN(size - count, ewf->chunk_size - within);
        bool is_whole = wanted == ewf->chunk_size;
        if (!read_chunk(ewf, cursor, offset + count - within, is_whole ? to + count : cursor->spare,
                        within + wanted, error))
            break;
        if (!is_whole)
            memcpy(to + count, cursor->spare + within, wanted);
    }
    if (!pool_give(&ewf->cursors, cursor))
        free_cursor(cursor);
    return count;
}

static void close_ewf(struct blob *disk)
{
    struct ewf *ewf = (struct ewf *)disk;
    close_handle(ewf);
    paths_free(&ewf->names);
    file_set_free(&ewf->image.set);
    pthread_mutex_destroy(&ewf->lock);
    for (struct cursor *cursor; (cursor = pool_take(&ewf->cursors));)
        free_cursor(cursor);
    free(ewf->tables.items);
    free(ewf);
}

/* The library opens files by name, so a segment that is not a file of its own is copied to one. */
static bool make_file(struct image_file *segment, struct error *error)
{
    if (segment->is_on_host || blob_descriptor(segment->blob) >= 0)
        return true;
    struct reader *reader = reader_of_blob(segment->blob);
    blob_release(segment->blob);
    segment->blob = &spool_stream(&reader, (struct spool_limits){.most_bytes = UINT64_MAX}, error)->blob;
    reader_close(reader, error);
    return !failed(error);
}

/* The library cannot keep to a limit on open files, so the limit is raised for it. */
static bool name_segments(struct ewf *ewf, struct error *error)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    for (size_t i = 0; i < ewf->image.set.files.count; i++) {
        struct image_file *segment = ewf->image.set.files.items[i];
        if (!make_file(segment, error))
            return false;
        ARRAY_PUSH(ewf->names, segment->is_on_host
                                   ? copy_string(segment->path)
                                   : format_string("/proc/self/fd/%d", blob_descriptor(segment->blob)));
    }
    ewf->image.own_files = ewf->names.count;
    return true;
}

static bool start_ewf(struct ewf *ewf, struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    libewf_error_t *cause = NULL;
    size64_t size = 0;
    uint32_t unread = 0;
    if (!load_optional_library(EWF_SONAME, "libewf2", symbols, COUNT_OF(symbols), ewf, error))
        return false;
    if (!find_segments(&ewf->image.set, error) || !check_segments(&ewf->image.set, &ewf->flaw, error) ||
        !name_segments(ewf, error))
        return false;
    if (!open_handle(ewf, error))
        return FAIL(error, "%s (%s)",
                    failed(&ewf->flaw) ? ewf->flaw.message
                                       : "a segment is damaged, or of an unsupported kind",
                    error->message);
    if (ewf->libewf_handle_get_media_size(ewf->handle, &size, &cause) != 1 ||
        ewf->libewf_handle_get_chunk_size(ewf->handle, &ewf->chunk_size, &cause) != 1)
        return fail(ewf, &cause, error);
    ewf->image.disk.size = size;
    ewf->image.disk.grain = ewf->image.disk.decoded_block = ewf->chunk_size;
    if (ewf->libewf_handle_get_number_of_acquiry_errors(ewf->handle, &unread, NULL) == 1 && unread > 0)
        error_set(&ewf->image.warning,
                  "%" PRIu32 " parts of the disk could not be read when it was acquired; ewfinfo lists them",
                  unread);
    bool is_damaged = ewf->libewf_handle_segment_files_corrupted(ewf->handle, NULL) != 0;
    if (is_damaged || failed(&ewf->flaw) || !list_tables(&ewf->image.set, &ewf->tables))
        ewf->tables.count = 0;
    if (size == 0 && is_damaged)
        return FAIL(error, "%s", failed(&ewf->flaw) ? ewf->flaw.message : "a segment is damaged");
    return (ewf->chunk_size > 0 && ewf->chunk_size <= LARGEST_CHUNK) ||
           FAIL(error, "its chunks are of an impossible size");
}

struct container *open_ewf(struct node *node, const struct format *format, struct error *error)
{
    (void)format;
    struct ewf *ewf = allocate(1, sizeof *ewf);
    ewf->image.disk = (struct blob){.read = read_ewf, .close = close_ewf};
    ewf->image.list_data = list_chunks;
    pthread_mutex_init(&ewf->lock, NULL);
    file_set_begin(&ewf->image.set, node);
    return container_of_image(node, &ewf->image, start_ewf(ewf, error));
}
#else
struct container *open_ewf(struct node *node, const struct format *format, struct error *error)
{
    (void)node, (void)format;
    load_optional_library(NULL, "libewf2", NULL, 0, NULL, error);
    return NULL;
}
#endif
