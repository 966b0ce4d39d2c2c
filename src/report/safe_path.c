#include "report/safe_path.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/utf8.h"

/* With these, a path stays far within PATH_MAX. The folders that do not fit are left out. */
enum { LONGEST_COMPONENT = 200, LONGEST_FOLDERS = 1024 };

static void append_component(struct bytes *path, struct text name)
{
    bool is_utf8 = utf8_is_valid(name.bytes, name.length),
         is_dots = name.length <= 2 && is_one_run(name) && name.bytes[0] == '.';
    size_t length = MIN(name.length, LONGEST_COMPONENT);
    while (is_utf8 && length < name.length && (name.bytes[length] & 0xc0) == 0x80)
        length--;
    for (size_t at = 0; at < length; at++) {
        uint8_t byte = name.bytes[at];
        bytes_put(path, is_dots || byte < ' ' || byte == 0x7f || (byte > 0x7f && !is_utf8) ? '_' : byte);
    }
}

static int make_folder(int folder, const char *name)
{
    if (mkdirat(folder, name, 0777) != 0 && errno != EEXIST)
        return -1;
    int inner = openat(folder, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    errno = inner < 0 && (errno == ENOTDIR || errno == ELOOP) ? EEXIST : errno;
    return inner;
}

static int make_file(int folder, const char *name)
{
    return openat(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC, 0666);
}

/* FAT and NTFS refuse some characters, such as the colon after a partition's number. Returns whether there
 * were any. */
static bool replace_reserved(uint8_t *name, size_t length)
{
    bool has_any = false;
    for (size_t at = 0; at < length; at++) {
        bool is_reserved = name[at] > 0x7f || strchr(":*?\"<>|\\", name[at]);
        name[at] = is_reserved ? '_' : name[at];
        has_any |= is_reserved;
    }
    return has_any;
}

/* Tries the name, and then the name with one number after another. */
static int make(int (*maker)(int folder, const char *name), int folder, struct text name, uint64_t number,
                struct bytes *path)
{
    size_t start = path->count;
    append_component(path, name);
    for (size_t end = path->count;;) {
        int made = maker(folder, bytes_string(path) + start);
        bool is_refused = made < 0 && (errno == EINVAL || errno == EILSEQ);
        if (is_refused && replace_reserved(path->items + start, end - start))
            continue;
        if (made >= 0 || errno != EEXIST)
            return made;
        path->count = end;
        bytes_format(path, "~%" PRIu64, number++);
    }
}

int create_inside(int folder, const char *name, uint64_t serial, struct bytes *path)
{
    int inner = fcntl(folder, F_DUPFD_CLOEXEC, 3);
    for (bool is_last = false; inner >= 0 && !is_last;) {
        name += strspn(name, "/");
        struct text component = {(const uint8_t *)name, strcspn(name, "/")};
        name += component.length;
        is_last = !name[strspn(name, "/")];
        if (!is_last &&
            (path->count > LONGEST_FOLDERS || (component.length == 1 && component.bytes[0] == '.')))
            continue;
        int made = is_last ? make(make_file, inner, component.length ? component : text_of("_"), serial, path)
                           : make(make_folder, inner, component, 1, path),
            cause = errno;
        close(inner);
        errno = cause;
        inner = made;
        bytes_append_string(path, is_last ? "" : "/");
    }
    return inner;
}
