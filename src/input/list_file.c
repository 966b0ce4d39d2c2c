#include "input/list_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "input/descriptor.h"
#include "input/encoding.h"

enum { READ_STEP = 64 << 10, HEAD = 4096 };

#define LARGEST_LIST (1024 * MIB)

static struct reader *decode_if_marked(struct reader *reader)
{
    struct text head = reader_peek(reader, HEAD);
    struct byte_order_mark mark = find_byte_order_mark(head);
    const char *encoding = mark.length ? mark.encoding : guess_utf16(head);
    reader_skip(reader, mark.length);
    return encoding ? reader_of_encoded(reader, encoding) : reader;
}

/* A last line that has no line end at all does not count against the rest. */
static bool has_crlf_lines(const uint8_t *text, size_t length)
{
    size_t lines = 0;
    for (const uint8_t *end = text; (end = memchr(end, '\n', length - (size_t)(end - text))); end++, lines++)
        if (end == text || end[-1] != '\r')
            return false;
    return lines > 0 && length > 2 * lines;
}

static size_t drop_crs(uint8_t *text, size_t length)
{
    size_t kept = 0;
    for (size_t at = 0; at < length; at++)
        if (text[at] != '\r' || (at + 1 < length && text[at + 1] != '\n'))
            text[kept++] = text[at];
    return kept;
}

bool read_list(struct reader *reader, bool literally, struct bytes *text, struct error *error)
{
    size_t got = 1;
    if (!literally)
        reader = decode_if_marked(reader);
    for (; got > 0 && text->count <= LARGEST_LIST; text->count += got)
        got = reader_read(reader, bytes_room(text, READ_STEP), READ_STEP);
    if (got > 0)
        error_set(error, "the list exceeds the limit of 1 GiB");
    reader_close(reader, error);
    return !failed(error);
}

bool read_list_file(const char *path, bool literally, struct bytes *text, bool *had_crlf, struct error *error)
{
    bool is_standard = strcmp(path, "-") == 0;
    int descriptor = is_standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return FAIL(error, "%s: %s", path, strerror(errno));
    struct stat status;
    size_t start = text->count;
    if (fstat(descriptor, &status) == 0 && status.st_size > READ_STEP)
        bytes_room(text, MIN((size_t)status.st_size, LARGEST_LIST) + READ_STEP);
    struct error cause = {0};
    bool whole = read_list(reader_of_descriptor(descriptor, -1), literally, text, &cause) ||
                 FAIL(error, "%s: %s", path, cause.message);
    if (!is_standard)
        close(descriptor);
    if (whole && !literally && has_crlf_lines(text->items + start, text->count - start)) {
        text->count = start + drop_crs(text->items + start, text->count - start);
        *had_crlf = true;
    }
    return whole;
}
