#include "input/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum { STEP = 256 << 10, CHECK_EVERY = 16 << 20 };

static size_t read_spool(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct spool *spool = (struct spool *)blob;
    int cause = 0;
    if (spool->descriptor < 0 && size > 0)
        memcpy(to, spool->memory.items + offset, size);
    size_t count = spool->descriptor < 0 ? size : read_at(spool->descriptor, to, size, size, offset, &cause);
    if (count < size)
        (void)REFUSE(error, REASON_LIMIT, "a temporary file could not be read: %s", strerror(cause));
    return count;
}

static uint64_t end_of_run_in_spool(struct blob *blob, uint64_t offset, bool is_hole)
{
    return end_of_file_run(((struct spool *)blob)->descriptor, offset, MAX(blob->size, offset), is_hole);
}

static int descriptor_of_spool(struct blob *blob)
{
    return ((struct spool *)blob)->descriptor;
}

static void close_spool(struct blob *blob)
{
    struct spool *spool = (struct spool *)blob;
    if (spool->descriptor >= 0)
        close(spool->descriptor);
    free(spool->memory.items);
    free(spool);
}

struct spool *spool_create(size_t most_in_memory)
{
    struct spool *spool = allocate(1, sizeof *spool);
    *spool = (struct spool){.blob = {.read = read_spool,
                                     .close = close_spool,
                                     .descriptor = descriptor_of_spool,
                                     .grain = SECTOR},
                            .most_in_memory = most_in_memory,
                            .descriptor = -1};
    return spool;
}

/* Not every file system has O_TMPFILE. Returns -1 with errno set. */
static int open_nameless_file(void)
{
    int descriptor = open(temporary_folder(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (descriptor >= 0)
        return descriptor;
    char *path = format_string("%s/gpugrep-XXXXXX", temporary_folder());
    if ((descriptor = mkostemp(path, O_CLOEXEC)) >= 0)
        unlink(path);
    free(path);
    return descriptor;
}

static bool move_to_file(struct spool *spool)
{
    int descriptor = open_nameless_file();
    if (descriptor < 0)
        return false;
    if (spool->memory.count > 0 &&
        !append_sparsely(descriptor, (struct text){spool->memory.items, spool->memory.count}, 0)) {
        int cause = errno;
        close(descriptor);
        errno = cause;
        return false;
    }
    free(spool->memory.items);
    spool->memory = (struct bytes){0};
    spool->descriptor = descriptor;
    spool->blob.end_of_run = end_of_run_in_spool;
    return true;
}

/* Adds a hole of `zeros` bytes, and then the text. */
static bool append_after_hole(struct spool *spool, uint64_t zeros, struct text text, struct error *error)
{
    uint64_t position = spool->blob.size + zeros;
    if (spool->descriptor < 0 && zeros == 0 && position + text.length <= spool->most_in_memory)
        bytes_append(&spool->memory, text.bytes, text.length);
    else if ((spool->descriptor < 0 && !move_to_file(spool)) ||
             !append_sparsely(spool->descriptor, text, position))
        return REFUSE(error, REASON_LIMIT, "a temporary file in %s could not be written: %s",
                      temporary_folder(), strerror(errno));
    spool->blob.size = position + text.length;
    return true;
}

bool spool_append(struct spool *spool, struct text text, struct error *error)
{
    return append_after_hole(spool, 0, text, error);
}

/* Gives what is in the spool, and then what is left of the stream below. */
struct replay {
    struct reader reader;
    struct blob *blob;
    uint64_t zeros; /* that the stream skipped after those bytes, and the spool could not take */
};

static size_t pull_again(struct reader *reader, uint8_t *to, size_t size)
{
    struct replay *own = (struct replay *)reader;
    if (reader->pulled < own->blob->size)
        return blob_read(own->blob, to, size, reader->pulled, NULL, &reader->error);
    if (own->zeros == 0)
        return reader_read(reader->below, to, size);
    size = (size_t)MIN(size, own->zeros);
    own->zeros -= size;
    memset(to, 0, size);
    return size;
}

static bool replay_is_ready(struct reader *reader, int milliseconds)
{
    return reader->pulled < ((struct replay *)reader)->blob->size ||
           reader_is_ready(reader->below, milliseconds);
}

static void release_replay(struct reader *reader)
{
    blob_release(((struct replay *)reader)->blob);
}

static struct reader *reader_of_replay(struct blob *blob, uint64_t zeros)
{
    struct replay *own = allocate(1, sizeof *own);
    *own = (struct replay){
        .reader = {.pull = pull_again, .is_ready = replay_is_ready, .release = release_replay},
        .blob = blob_hold(blob),
        .zeros = zeros};
    return &own->reader;
}

bool spool_check_expansion(const struct spool *spool, const struct reader *outermost, struct error *error)
{
    struct stat status;
    uint64_t data = spool->blob.size > ALWAYS_SPOOLED && fstat(spool->descriptor, &status) == 0
                        ? (uint64_t)status.st_blocks * 512
                        : 0;
    return data <= ALWAYS_SPOOLED || data / MOST_EXPANSION <= reader_offset(outermost) ||
           REFUSE(error, REASON_LIMIT, "it expands to over 1 GiB, and over %d times the file that it is in",
                  MOST_EXPANSION);
}

struct spool *spool_stream(struct reader **stream, struct spool_limits limits, struct error *error)
{
    struct spool *spool = spool_create(limits.most_in_memory);
    struct reader *below = *stream;
    uint64_t zeros = 0;
    struct text text;
    for (uint64_t next_check = ALWAYS_SPOOLED;
         (text = reader_peek(below, STEP)).length > 0 && spool->blob.size < limits.most_bytes;) {
        text.length = (size_t)MIN(text.length, limits.most_bytes - spool->blob.size);
        if (limits.outermost && spool->blob.size >= next_check) {
            next_check = spool->blob.size + CHECK_EVERY;
            if (!spool_check_expansion(spool, limits.outermost, error))
                break;
        }
        if (!append_after_hole(spool, zeros, text, error))
            break;
        reader_skip(below, text.length);
        zeros = limits.most_bytes == UINT64_MAX ? reader_skip_hole(below, 1) : 0;
    }
    *stream = text.length == 0 ? reader_of_blob(&spool->blob) : reader_of_replay(&spool->blob, zeros);
    (*stream)->below = below;
    (*stream)->is_undecoded = below->is_undecoded;
    return spool;
}
