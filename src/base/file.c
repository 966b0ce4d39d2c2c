#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LARGEST_IN_MEMORY = 32 << 20 };

struct file_reader {
    struct reader reader;
    int descriptor;
    uint64_t origin, size;
};

size_t read_at(int descriptor, uint8_t *to, size_t least, size_t most, uint64_t position, int *cause)
{
    size_t count = 0;
    for (bool by_sector = false; count < least;) {
        size_t size = by_sector ? MIN(most - count, SECTOR - (position + count) % SECTOR) : most - count;
        ssize_t got = pread(descriptor, to + count, size, (off_t)(position + count));
        if (got > 0) {
            count += (size_t)got;
        } else if (got == 0 || (errno != EINTR && by_sector)) {
            *cause = got ? errno : 0;
            break;
        } else {
            by_sector |= errno != EINTR; /* one bad sector fails a whole read, so find which */
        }
    }
    return count;
}

static size_t pull_file(struct reader *reader, uint8_t *to, size_t size)
{
    struct file_reader *own = (struct file_reader *)reader;
    int cause = 0;
    size = (size_t)MIN(size, own->size - MIN(own->size, reader->pulled));
    size_t got = read_at(own->descriptor, to, MIN(size, 1), size, own->origin + reader->pulled, &cause);
    if (cause)
        error_set(&reader->error, "%s", strerror(cause));
    return got;
}

static int64_t seek_file(struct reader *reader, int64_t offset, int whence)
{
    return offset + (whence == SEEK_END ? (int64_t)((struct file_reader *)reader)->size : 0);
}

static void close_file(struct reader *reader)
{
    close(((struct file_reader *)reader)->descriptor);
}

struct reader *reader_of_file(int descriptor, uint64_t origin, uint64_t size)
{
    struct file_reader *own = allocate(1, sizeof *own);
    *own = (struct file_reader){
        {pull_file, NULL, close_file, seek_file, .below = NULL}, descriptor, origin, size};
    return &own->reader;
}

static bool write_at(int descriptor, struct text text, uint64_t position)
{
    for (ssize_t done; text.length > 0; text = text_after(text, (size_t)done), position += (uint64_t)done)
        if ((done = pwrite(descriptor, text.bytes, text.length, (off_t)position)) <= 0)
            return false;
    return true;
}

static bool move_to_folder(struct spool *spool, const char *folder)
{
    char *path = format_string("%s/gpugrep-XXXXXX", folder);
    uint8_t *bytes = allocate((size_t)spool->size + 1, 1);
    int descriptor = mkostemp(path, O_CLOEXEC), cause = 0;
    bool is_moved = descriptor >= 0 && unlink(path) == 0 &&
                    read_at(spool->descriptor, bytes, (size_t)spool->size, (size_t)spool->size, 0, &cause) ==
                        spool->size &&
                    write_at(descriptor, (struct text){bytes, (size_t)spool->size}, 0) &&
                    dup3(descriptor, spool->descriptor, O_CLOEXEC) >= 0;
    cause = errno;
    if (descriptor >= 0)
        close(descriptor);
    free(bytes);
    free(path);
    errno = cause;
    return is_moved;
}

bool spool_append(struct spool *spool, struct text text, struct error *error)
{
    const char *folder = getenv("TMPDIR");
    folder = folder && *folder ? folder : "/tmp";
    if (spool->descriptor < 0)
        spool->descriptor = memfd_create("gpugrep", MFD_CLOEXEC);
    bool outgrows = spool->size <= LARGEST_IN_MEMORY && spool->size + text.length > LARGEST_IN_MEMORY;
    if (spool->descriptor < 0 || (outgrows && !move_to_folder(spool, folder)) ||
        !write_at(spool->descriptor, text, spool->size))
        return REFUSE(error, "a temporary file in %s could not be written: %s", folder, strerror(errno));
    spool->size += text.length;
    return true;
}
