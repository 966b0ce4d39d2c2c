#include "input/siblings.h"

#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/intern.h"

void paths_free(struct paths *paths)
{
    for (size_t i = 0; i < paths->count; i++)
        free(paths->items[i]);
    free(paths->items);
}

struct siblings *siblings_hold(struct siblings *siblings)
{
    if (siblings && siblings->close)
        siblings->other_holders++;
    return siblings;
}

void siblings_release(struct siblings *siblings)
{
    if (siblings && siblings->close && siblings->other_holders-- == 0)
        siblings->close(siblings);
}

char *folder_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return format_string("%.*s", slash ? (int)(slash + 1 - path) : 0, path);
}

char *normal_path(const char *path)
{
    struct bytes normal = {0};
    for (size_t length; *path; path += length + (path[length] == '/')) {
        length = strcspn(path, "/");
        if (length == 2 && memcmp(path, "..", 2) == 0) {
            while (normal.count > 0 && normal.items[--normal.count] != '/')
                continue;
        } else if (length > 1 || (length == 1 && *path != '.')) {
            bytes_append(&normal, "/", normal.count > 0);
            bytes_append(&normal, path, length);
        }
    }
    bytes_string(&normal);
    return (char *)normal.items;
}

static bool host_has(struct siblings *siblings, const char *path)
{
    (void)siblings;
    return access(path, F_OK) == 0;
}

static struct blob *open_on_host(struct siblings *siblings, const char *path, bool stays_open,
                                 struct error *error)
{
    (void)siblings;
    struct stat status;
    bool is_special = stat(path, &status) == 0 && !S_ISREG(status.st_mode);
    struct blob *blob = is_special ? NULL : blob_of_path(path, stays_open);
    if (!blob)
        (void)REFUSE(error, is_special ? REASON_UNSUPPORTED : REASON_DAMAGED, "%s: %s", path,
                     is_special ? "it is not a plain file" : strerror(errno));
    return blob;
}

static void list_on_host(struct siblings *siblings, const char *folder, struct paths *paths)
{
    (void)siblings;
    DIR *listing = opendir(*folder ? folder : ".");
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        ARRAY_PUSH(*paths, format_string("%s%s", folder, entry->d_name));
    if (listing)
        closedir(listing);
}

struct siblings *host_files(void)
{
    static struct siblings host = {.has = host_has, .open = open_on_host, .list = list_on_host};
    return &host;
}

struct kept_file {
    char *path; /* normal */
    struct blob *blob;
};

struct kept_files {
    struct siblings siblings;
    struct intern paths;
    ARRAY(struct kept_file) files; /* by the number of their paths */
};

static uint32_t find_kept(struct siblings *siblings, const char *path)
{
    char *normal = normal_path(path);
    uint32_t id = intern_find(&((struct kept_files *)siblings)->paths, normal, strlen(normal));
    free(normal);
    return id;
}

static bool is_kept(struct siblings *siblings, const char *path)
{
    return find_kept(siblings, path) != NO_ID;
}

static struct blob *open_kept(struct siblings *siblings, const char *path, bool stays_open,
                              struct error *error)
{
    (void)stays_open;
    uint32_t id = find_kept(siblings, path);
    if (id != NO_ID)
        return blob_hold(((struct kept_files *)siblings)->files.items[id].blob);
    error_set(error, "%s: %s", path, strerror(ENOENT));
    return NULL;
}

static void list_kept(struct siblings *siblings, const char *folder, struct paths *paths)
{
    const struct kept_files *own = (struct kept_files *)siblings;
    char *wanted = normal_path(folder);
    for (size_t i = 0; i < own->files.count; i++) {
        const char *path = own->files.items[i].path, *slash = strrchr(path, '/');
        size_t length = slash ? (size_t)(slash - path) : 0;
        if (length == strlen(wanted) && memcmp(path, wanted, length) == 0)
            ARRAY_PUSH(*paths, copy_string(path));
    }
    free(wanted);
}

static void close_kept(struct siblings *siblings)
{
    struct kept_files *own = (struct kept_files *)siblings;
    for (size_t i = 0; i < own->files.count; i++) {
        free(own->files.items[i].path);
        blob_release(own->files.items[i].blob);
    }
    intern_free(&own->paths);
    free(own->files.items);
    free(own);
}

struct siblings *kept_files_create(void)
{
    struct kept_files *own = allocate(1, sizeof *own);
    own->siblings =
        (struct siblings){.has = is_kept, .open = open_kept, .list = list_kept, .close = close_kept};
    return &own->siblings;
}

/* Of two members with one name, the first is the one that others find. */
void kept_files_add(struct siblings *kept, const char *path, struct blob *blob)
{
    struct kept_files *own = (struct kept_files *)kept;
    char *normal = normal_path(path);
    if (intern_add(&own->paths, normal, strlen(normal)) == own->files.count)
        ARRAY_PUSH(own->files, (struct kept_file){.path = normal, .blob = blob_hold(blob)});
    else
        free(normal);
}
