#include "input/name_list.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "input/descriptor.h"
#include "input/encoding.h"
#include "input/source.h"

enum { LONGEST_NAME = 1 << 20 };

void name_list_close(struct name_list *list)
{
    struct error told = {0};
    if (list->reader && list->descriptor != STDIN_FILENO)
        close(list->descriptor);
    reader_close(list->reader, &told);
    list->reader = NULL;
    list->has_ended = true;
}

static enum walk_step fail(struct name_list *list, struct entry *entry, int number, const char *problem)
{
    entry->path = strcmp(list->file.path, "-") == 0 ? NULL : copy_string(list->file.path);
    entry->error_number = number;
    entry->problem = problem;
    name_list_close(list);
    return WALK_FOUND;
}

/* A list of lines may have come from Windows. */
static struct text without_trimmings(const struct name_list *list, struct text name)
{
    if (list->file.separator != '\n')
        return name;
    size_t mark = reader_offset(list->reader) == 0 && starts_with(name, UTF8_MARK, sizeof UTF8_MARK - 1)
                      ? sizeof UTF8_MARK - 1
                      : 0;
    return (struct text){name.bytes + mark,
                         name.length - mark - (name.length > mark && name.bytes[name.length - 1] == '\r')};
}

/* PowerShell saves a list in UTF-16. No name in UTF-8 starts with the first byte of that mark. */
static void decode_if_marked(struct name_list *list)
{
    struct text head =
        reader_offset(list->reader) == 0 && !list->reader->below ? reader_peek(list->reader, 1) : text_of("");
    if (list->file.separator != '\n' || head.length == 0 || head.bytes[0] < 0xfe)
        return;
    struct byte_order_mark mark = find_byte_order_mark(reader_peek(list->reader, 4));
    if (mark.encoding)
        list->reader = reader_of_encoded(list->reader, mark.encoding);
}

enum walk_step name_list_next(struct name_list *list, struct entry *entry, int cancel, bool may_wait)
{
    if (!list->reader && !list->has_ended) {
        list->descriptor = strcmp(list->file.path, "-") == 0
                               ? STDIN_FILENO
                               : open(list->file.path, O_RDONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
        if (list->descriptor < 0)
            return fail(list, entry, errno, NULL);
        list->reader = reader_of_descriptor(list->descriptor, cancel);
    }
    for (size_t searched = 0; list->reader;) {
        if (!may_wait && reader_peek(list->reader, 0).length == searched && !reader_has_more(list->reader, 0))
            return WALK_WOULD_WAIT;
        decode_if_marked(list);
        struct text ahead = reader_peek(list->reader, searched + 1);
        const uint8_t *end = memchr(ahead.bytes + searched, list->file.separator, ahead.length - searched);
        searched = ahead.length;
        if (!end && !list->reader->ended && searched <= LONGEST_NAME)
            continue;
        struct text name = without_trimmings(
            list, (struct text){ahead.bytes, end ? (size_t)(end - ahead.bytes) : ahead.length});
        if (!end && reader_error(list->reader))
            return fail(list, entry, EIO, "the list of files could not be read to its end");
        if (name.length > LONGEST_NAME || memchr(name.bytes, '\0', name.length))
            return fail(
                list, entry, EINVAL,
                "it is no list of files; --files-from takes lines, and --files0-from names that end in NULs");
        entry->path = name.length > 0 && !list->reader->was_cancelled
                          ? format_string("%.*s", (int)name.length, (const char *)name.bytes)
                          : NULL;
        if (end)
            reader_skip(list->reader, (size_t)(end - ahead.bytes) + 1);
        else
            name_list_close(list);
        if (entry->path)
            return WALK_FOUND;
        searched = 0;
    }
    return WALK_ENDED;
}
