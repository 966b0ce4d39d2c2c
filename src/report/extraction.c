#include "report/extraction.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "report/format/json.h"
#include "report/safe_path.h"

#define MANIFEST "manifest.jsonl"

enum { STEP = 1 << 20 };

/* Like mkdir -p. A failure shows when the folder is opened. */
static void make_folders(const char *path)
{
    char *part = copy_string(path);
    for (char *slash = part; *slash && (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(part, 0777);
    }
    free(part);
}

bool extraction_open(struct extraction *extraction, const char *path, struct error *error)
{
    struct stat status;
    *extraction = (struct extraction){.path = path, .folder = -1, .manifest = -1};
    make_folders(path);
    if ((mkdir(path, 0777) != 0 && errno != EEXIST) ||
        (extraction->folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0 ||
        fstat(extraction->folder, &status) != 0)
        return FAIL(error, "--extract: %s: %s", path, strerror(errno));
    extraction->id = (struct file_id){.device = status.st_dev, .inode = status.st_ino};
    extraction->manifest = openat(extraction->folder, MANIFEST,
                                  O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0666);
    if (extraction->manifest < 0 || fstat(extraction->manifest, &status) != 0)
        return FAIL(error, "--extract: %s/" MANIFEST ": %s", path, strerror(errno));
    return (S_ISREG(status.st_mode) && status.st_nlink == 1) ||
           FAIL(error, "--extract: %s/" MANIFEST " is a link, or no regular file", path);
}

void extraction_close(struct extraction *extraction)
{
    if (extraction->path && extraction->folder >= 0)
        close(extraction->folder);
    if (extraction->path && extraction->manifest >= 0)
        close(extraction->manifest);
    extraction->path = NULL;
}

/* Each container becomes a folder. A member's own name is as it prints. */
static void append_name(struct bytes *name, const struct node *node, const char *file)
{
    const struct node *line[2 * DEEPEST_NESTING];
    size_t count = 0;
    for (; node->member && count < COUNT_OF(line); node = node->parent->named)
        line[count++] = node;
    bytes_append_string(name, file);
    while (count > 0) {
        const struct node *member = line[--count];
        bytes_format(name, "/%s",
                     member->member + (member->parent->member ? strlen(member->parent->member) + 1 : 0));
    }
}

struct copy {
    struct bytes path;
    uint64_t size;
    struct digests digests; /* of what was copied */
    struct error damage, write_error;
};

/* What cannot be read becomes a hole, so that the bytes after it keep their offsets. */
static void copy_bytes(struct blob *blob, int descriptor, struct copy *copy)
{
    struct error error = {0};
    struct extents unreadable = {0};
    struct hasher hasher = hasher_begin(is_worth_hashing(blob, &error) ? 1U << DIGEST_SHA256 : 0);
    bool skips_holes = failed(&error);
    struct bytes buffer = {0};
    uint8_t *room = bytes_room(&buffer, (size_t)MIN(blob->size, STEP));
    for (uint64_t at = 0; copy->size < blob->size; copy->size = at) {
        at = skips_holes ? blob->end_of_run(blob, at, true) : at;
        struct text text = {room, blob_read(blob, room, STEP, at, &unreadable, &error)};
        if (text.length > 0 ? !append_sparsely(descriptor, text, at)
                            : ftruncate(descriptor, (off_t)at) != 0) {
            error_set(&copy->write_error, "%s", strerror(errno));
            (void)!ftruncate(descriptor, (off_t)copy->size);
            break;
        }
        hasher_add(&hasher, text);
        at += text.length;
    }
    hasher_end(&hasher, &copy->digests);
    if (unreadable.count > 0)
        error_set(
            &copy->damage, "bytes %" PRIu64 " to %" PRIu64 "%s could not be read, and are zeros in the copy",
            unreadable.items->start, unreadable.items->end - 1, unreadable.count > 1 ? " and others" : "");
    free(unreadable.items);
    free(buffer.items);
}

static void make_copy(struct extraction *extraction, const struct node *node, const char *file,
                      struct copy *copy)
{
    struct bytes name = {0};
    append_name(&name, node, file);
    int descriptor = create_inside(extraction->folder, bytes_string(&name), extraction->rows, &copy->path);
    if (descriptor < 0) {
        error_set(&copy->write_error, "%s", strerror(errno));
        copy->path.count = 0;
    } else {
        copy->damage = node->stored->damage;
        copy_bytes(node->stored->blob, descriptor, copy);
        struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, {.tv_sec = node->metadata.modified}};
        if (node->metadata.modified != 0)
            futimens(descriptor, times);
        if (close(descriptor) != 0 && !failed(&copy->write_error))
            error_set(&copy->write_error, "%s", strerror(errno));
    }
    free(name.items);
}

/* Several searches can share a manifest. O_APPEND is enough on one machine, but over NFS only a lock makes
 * a client ask where the file ends. Some file systems have no locks. */
static bool append_to_manifest(int manifest, const struct bytes *row)
{
    while (fcntl(manifest, F_SETLKW, &(struct flock){.l_type = F_WRLCK}) != 0 && errno == EINTR)
        continue;
    errno = ENOSPC; /* if only a part is written */
    bool is_written = write(manifest, row->items, row->count) == (ssize_t)row->count;
    int cause = errno;
    fcntl(manifest, F_SETLK, &(struct flock){.l_type = F_UNLCK});
    errno = cause;
    return is_written;
}

static bool add_row(struct extraction *extraction, const struct label *label, const struct copy *copy)
{
    struct bytes row = {0};
    const struct error *problem = failed(&copy->write_error) ? &copy->write_error : &copy->damage;
    json_begin(&row);
    json_text(&row, "file", text_of(label->whole));
    if (copy->path.count > 0)
        json_text(&row, "path", (struct text){copy->path.items, copy->path.count});
    json_metadata(&row, label->metadata);
    json_digests(&row, &copy->digests, 1U << DIGEST_SHA256);
    json_number(&row, "copied", copy->size);
    json_boolean(&row, "complete", !failed(problem));
    if (failed(problem)) {
        bytes_append_string(&row, ",\"error\":");
        json_string(&row, text_of(problem->message));
    }
    json_end(&row);
    bool is_written = append_to_manifest(extraction->manifest, &row);
    free(row.items);
    return is_written;
}

bool extraction_note_damage(struct extraction *extraction, const struct label *label, const char *message)
{
    struct copy none = {0};
    error_set(&none.damage, "the copies from it may be wrong: %s", message);
    return add_row(extraction, label, &none);
}

bool extract(struct extraction *extraction, const struct node *node, const struct label *label,
             struct error *damage, struct error *error)
{
    struct copy copy = {0};
    extraction->rows++;
    if (node->stored)
        make_copy(extraction, node, label->file, &copy);
    else
        error_set(&copy.damage, node->kind == NODE_REST
                                    ? "it is no file, and was not copied; --extract=- writes its bytes"
                                    : "its bytes could not be held");
    if (!add_row(extraction, label, &copy))
        error_set(error, "%s/" MANIFEST " could not be written: %s", extraction->path, strerror(errno));
    else if (failed(&copy.write_error))
        error_set(error, "it could not be copied to %s: %s", extraction->path, copy.write_error.message);
    *damage = copy.damage;
    free(copy.path.items);
    return !failed(error);
}
