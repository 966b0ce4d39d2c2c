#include "base/file.h"

#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

enum { BLOCK = 4096 };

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

size_t read_past_errors(int descriptor, uint8_t *to, size_t size, uint64_t position, uint64_t file_end,
                        struct extents *unreadable)
{
    for (size_t count = 0;;) {
        int cause = 0;
        count += read_at(descriptor, to + count, size - count, size - count, position + count, &cause);
        uint64_t bad = position + count;
        if (!cause || bad >= file_end)
            return count;
        size_t length = (size_t)MIN(MIN(size - count, SECTOR - bad % SECTOR), file_end - bad);
        memset(to + count, 0, length);
        extents_add(unreadable, (struct extent){bad, bad + length});
        count += length;
    }
}

uint64_t end_of_file_run(int descriptor, uint64_t position, uint64_t file_end, bool is_hole)
{
    off_t found = lseek(descriptor, (off_t)position, is_hole ? SEEK_DATA : SEEK_HOLE);
    return found >= 0 ? MIN((uint64_t)found, file_end) : errno == ENXIO || !is_hole ? file_end : position;
}

static bool write_at(int descriptor, struct text text, uint64_t position)
{
    for (ssize_t done; text.length > 0; text = text_after(text, (size_t)done), position += (uint64_t)done)
        if ((done = pwrite(descriptor, text.bytes, text.length, (off_t)position)) <= 0)
            return false;
    return true;
}

/* The length of the blocks at the text's start that are all zeros, or of those that are not. */
static size_t length_of_blocks(struct text text, uint64_t position, bool are_zeros)
{
    size_t length = 0;
    for (size_t step; length < text.length; length += step) {
        step = MIN(text.length - length, BLOCK - (position + length) % BLOCK);
        if ((text.bytes[length] == 0 && is_one_run((struct text){text.bytes + length, step})) != are_zeros)
            break;
    }
    return length;
}

/* The limit on a file's size is checked first, because the kernel's answer to it is a fatal signal. */
bool append_sparsely(int descriptor, struct text text, uint64_t position)
{
    struct rlimit limit;
    uint64_t end = position + text.length;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && end > limit.rlim_cur) {
        errno = EFBIG;
        return false;
    }
    for (size_t at = 0; (at += length_of_blocks(text_after(text, at), position + at, true)) < text.length;) {
        size_t length = length_of_blocks(text_after(text, at), position + at, false);
        if (!write_at(descriptor, (struct text){text.bytes + at, length}, position + at))
            return false;
        if ((at += length) == text.length)
            return true;
    }
    return ftruncate(descriptor, (off_t)end) == 0;
}

const char *temporary_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : "/tmp";
}
