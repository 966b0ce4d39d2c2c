#include "base/passwords.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

#include "base/utf8.h"

enum { READ_STEP = 64 << 10 };

static void wipe_and_free(struct bytes *secret)
{
    if (secret->items)
        explicit_bzero(secret->items, secret->capacity);
    free(secret->items);
}

/* Returns false with errno set. */
static bool read_all(int descriptor, struct bytes *content)
{
    for (;;) {
        if (content->count + READ_STEP >= content->capacity) { /* realloc would leave a copy behind */
            struct bytes larger = {0};
            bytes_room(&larger, 2 * (content->count + READ_STEP));
            bytes_append(&larger, content->items, content->count);
            wipe_and_free(content);
            *content = larger;
        }
        ssize_t got = read(descriptor, bytes_room(content, READ_STEP), READ_STEP);
        if (got == 0 || (got < 0 && errno != EINTR))
            return got == 0;
        content->count += (size_t)MAX(got, 0);
    }
}

/* Empty if some character cannot be converted. */
static struct bytes convert(struct text text, const char *from, const char *to)
{
    struct bytes result = {0};
    iconv_t converter = iconv_open(to, from);
    if ((intptr_t)converter == -1)
        return result;
    size_t room = text.length * UTF8_MAX, room_left = room;
    char *in = (char *)text.bytes, *out = (char *)bytes_room(&result, room);
    if (iconv(converter, &in, &text.length, &out, &room_left) == 0)
        result.count = room - room_left;
    iconv_close(converter);
    return result;
}

/* Takes over the spelling. The line's earlier spellings start at `first`. */
static void add_spelling(struct passwords *passwords, size_t first, struct bytes spelling)
{
    bool is_new = spelling.count > 0;
    for (size_t i = first; is_new && i < passwords->count; i++)
        is_new = passwords->items[i].count != spelling.count ||
                 memcmp(passwords->items[i].items, spelling.items, spelling.count) != 0;
    if (is_new)
        ARRAY_PUSH(*passwords, spelling);
    else
        wipe_and_free(&spelling);
}

/* Zip tools on Windows use the machine's code page. These are the western and the Cyrillic ones. */
static void add_line(struct passwords *passwords, struct text line)
{
    static const char *const code_pages[] = {"CP437", "CP850", "CP1252", "CP866", "CP1251"};
    size_t first = passwords->count;
    struct bytes as_written = {0};
    bytes_append(&as_written, line.bytes, line.length);
    add_spelling(passwords, first, as_written);
    if (!utf8_is_valid(line.bytes, line.length))
        add_spelling(passwords, first, convert(line, "CP1252", "UTF-8"));
    else if (!is_ascii(line.bytes, line.length))
        for (size_t i = 0; i < COUNT_OF(code_pages); i++)
            add_spelling(passwords, first, convert(line, "UTF-8", code_pages[i]));
}

static void add_lines(struct passwords *passwords, struct text text)
{
    text = text_after(text, starts_with(text, "\xef\xbb\xbf", 3) ? 3 : 0);
    while (text.length > 0) {
        size_t length = 0;
        while (length < text.length && text.bytes[length] != '\n' && text.bytes[length] != '\r')
            length++;
        if (length > 0)
            add_line(passwords, (struct text){.bytes = text.bytes, .length = length});
        text = text_after(text, length + 1);
    }
}

static bool add_content(struct passwords *passwords, struct text text, const char *path, struct error *error)
{
    bool is_wide = starts_with(text, "\xff\xfe", 2) || starts_with(text, "\xfe\xff", 2);
    struct bytes narrow = is_wide ? convert(text, "UTF-16", "UTF-8") : (struct bytes){0};
    if (!is_wide)
        add_lines(passwords, text);
    else if (narrow.items)
        add_lines(passwords, (struct text){.bytes = narrow.items, .length = narrow.count});
    wipe_and_free(&narrow);
    return passwords->count > 0 || FAIL(error, "%s: it has no password%s", path,
                                        is_wide && text.length > 2 ? ", or is not valid UTF-16" : "");
}

bool passwords_load(struct passwords *passwords, const char *path, struct error *error)
{
    bool is_standard_input = strcmp(path, "-") == 0;
    int descriptor = is_standard_input ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    struct bytes content = {0};
    bool is_loaded =
        descriptor >= 0 && read_all(descriptor, &content)
            ? add_content(passwords, (struct text){.bytes = content.items, .length = content.count}, path,
                          error)
            : FAIL(error, "%s: %s", path, strerror(errno));
    if (descriptor >= 0 && !is_standard_input)
        close(descriptor);
    wipe_and_free(&content);
    return is_loaded;
}

void passwords_free(struct passwords *passwords)
{
    for (size_t i = 0; i < passwords->count; i++)
        wipe_and_free(&passwords->items[i]);
    free(passwords->items);
    *passwords = (struct passwords){0};
}
