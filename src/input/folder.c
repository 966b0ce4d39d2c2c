#include "input/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_AHEAD = 1024 };

int open_path(const char *path, int flags)
{
    int folder = AT_FDCWD, descriptor = -1;
    for (;;) {
        const char *slash = strlen(path) < PATH_MAX ? NULL : memrchr(path, '/', PATH_MAX - 1);
        char *step = slash ? format_string("%.*s", (int)(slash - path) + 1, path) : NULL;
        do
            descriptor = openat(folder, step ? step : path, (step ? O_PATH : flags) | O_CLOEXEC | O_NOCTTY);
        while (descriptor < 0 && errno == EINTR);
        int cause = errno;
        free(step);
        if (folder != AT_FDCWD)
            close(folder);
        errno = cause;
        if (!slash || descriptor < 0)
            return descriptor;
        folder = descriptor;
        path = slash + strspn(slash, "/");
    }
}

static int read_names(DIR *directory, struct bytes *names)
{
    for (;;) {
        errno = 0;
        const struct dirent *child = readdir(directory);
        if (!child)
            return errno;
        if (strcmp(child->d_name, ".") != 0 && strcmp(child->d_name, "..") != 0) {
            bytes_put(names, child->d_type);
            bytes_append(names, child->d_name, strlen(child->d_name) + 1);
        }
    }
}

static char *prefix_for(const char *path)
{
    size_t length = strlen(path);
    while (length > 0 && path[length - 1] == '/')
        length--;
    return format_string("%.*s/", (int)length, path);
}

static void read_folder(struct task *task);

static struct folder *create(struct folder_rules *rules, char *path, bool is_implied)
{
    struct folder *folder = allocate(1, sizeof *folder);
    folder->task.run = read_folder;
    folder->rules = rules;
    folder->path = path;
    folder->prefix = is_implied ? copy_string("") : prefix_for(path);
    return folder;
}

/* The walk goes deep first, so the newest tasks are the most urgent, and the first child is posted last. */
static void post_children(struct folder *folder)
{
    struct folder_rules *rules = folder->rules;
    for (size_t at = 0; at < folder->names.count && rules->ahead < MOST_AHEAD;) {
        const char *name = (const char *)folder->names.items + at + 1;
        if (folder->names.items[at] == DT_DIR && !globs_exclude(rules->excluded, name)) {
            struct folder *child = create(rules, format_string("%s%s", folder->prefix, name), false);
            ARRAY_PUSH(folder->children, child);
            rules->ahead++;
        }
        at += strlen(name) + 2;
    }
    for (size_t i = folder->children.count; i-- > 0;)
        task_post(&folder->children.items[i]->task, true);
}

static void read_folder(struct task *task)
{
    struct folder *folder = (struct folder *)task;
    int descriptor = open_path(folder->path, O_RDONLY | O_DIRECTORY);
    struct stat status;
    DIR *directory = descriptor >= 0 && fstat(descriptor, &status) == 0 ? fdopendir(descriptor) : NULL;
    if (!directory) {
        folder->error_number = errno;
        if (descriptor >= 0)
            close(descriptor);
        return;
    }
    folder->is_open = true;
    folder->device = status.st_dev;
    folder->inode = status.st_ino;
    folder->error_number = read_names(directory, &folder->names);
    closedir(directory);
    post_children(folder);
}

struct folder *folder_enter(struct folder *parent, struct folder_rules *rules, const char *path,
                            bool is_implied)
{
    bool is_ahead = parent && parent->next_child < parent->children.count &&
                    strcmp(parent->children.items[parent->next_child]->path, path) == 0;
    struct folder *folder = is_ahead ? parent->children.items[parent->next_child++]
                                     : create(rules, copy_string(path), is_implied);
    rules->ahead -= is_ahead;
    task_finish(&folder->task);
    return folder;
}

void folder_free(struct folder *folder)
{
    task_cancel(&folder->task);
    for (; folder->next_child < folder->children.count; folder->rules->ahead--)
        folder_free(folder->children.items[folder->next_child++]);
    free(folder->children.items);
    free(folder->names.items);
    free(folder->prefix);
    free(folder->path);
    free(folder);
}
