#include "input/image/file_set.h"

#include <dirent.h>
#include <fnmatch.h>
#include <sys/stat.h>

enum { MOST_KEPT_OPEN = 8 };

/* With its last slash, or empty. */
static char *folder_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    return format_string("%.*s", slash ? (int)(slash + 1 - path) : 0, path);
}

struct file_set file_set_create(const char *path, const struct folder_list *more_folders)
{
    static const struct folder_list none;
    return (struct file_set){more_folders ? more_folders : &none, .own_folder = folder_of(path)};
}

void file_set_keep(struct file_set *set, size_t count)
{
    while (set->files.count > count)
        image_file_close(set->files.items[--set->files.count]);
}

void file_set_free(struct file_set *set)
{
    file_set_keep(set, 0);
    free(set->files.items);
    free(set->own_folder);
}

struct image_file *file_set_open(struct file_set *set, const char *path, struct error *error)
{
    struct image_file *file = image_file_open(path, set->files.count < MOST_KEPT_OPEN, error);
    if (file)
        ARRAY_PUSH(set->files, file);
    return file;
}

void paths_free(struct paths *paths)
{
    for (size_t i = 0; i < paths->count; i++)
        free(paths->items[i]);
    free(paths->items);
}

static bool is_same_folder(const char *left, const char *right)
{
    struct stat a, b;
    return stat(*left ? left : ".", &a) == 0 && stat(*right ? right : ".", &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

/* Adds the path if it is allowed, and otherwise frees it. Returns whether there is such a file at all. */
static bool offer(const struct file_set *set, struct paths *paths, char *path)
{
    struct stat status;
    char *folder = folder_of(path);
    bool exists = lstat(path, &status) == 0, is_allowed = is_same_folder(folder, set->own_folder);
    for (size_t i = 0; i < set->more_folders->count; i++)
        is_allowed |= is_same_folder(folder, set->more_folders->items[i]);
    free(folder);
    if (exists && S_ISREG(status.st_mode) && is_allowed)
        ARRAY_PUSH(*paths, path);
    else
        free(path);
    return exists;
}

enum role { EXTENT, PARENT, PARENT_WITH_IDENTITY };

/* A set that was moved has its files side by side, whatever paths it remembers. But another file may have the
 * same name. So the one beside the child is taken only if an identity will prove it, or if it stands in for
 * an absolute path that leads nowhere. */
static void find_named(const struct file_set *set, const char *child, const char *written, enum role role,
                       struct paths *paths, struct error *error)
{
    char *name = copy_string(written), *folder = folder_of(child);
    for (char *slash = name; (slash = strchr(slash, '\\'));)
        *slash = '/';
    const char *last = strrchr(name, '/') ? strrchr(name, '/') + 1 : name;
    bool is_absolute = *name == '/' || (*name && name[1] == ':'),
         exists = *last && offer(set, paths, format_string("%s%s", *name == '/' ? "" : folder, name));
    for (size_t i = 0; i < set->more_folders->count; i++)
        offer(set, paths, format_string("%s/%s", set->more_folders->items[i], last));
    if (last > name && (role == PARENT_WITH_IDENTITY || (role == PARENT && is_absolute && !exists)))
        offer(set, paths, format_string("%s%s", folder, last));
    if (!failed(error))
        error_set(error, "its %s '%s' is %s the image's own folder; --parent-dir allows another",
                  role == EXTENT ? "extent" : "parent", written,
                  exists ? "not a plain file in" : "missing from");
    free(name);
    free(folder);
}

const struct image_file *open_extent(struct file_set *set, const struct image_file *child, const char *name,
                                     struct error *error)
{
    struct paths paths = {0};
    struct error absence = {0};
    find_named(set, child->path, name, EXTENT, &paths, &absence);
    const struct image_file *file = paths.count > 0 ? file_set_open(set, paths.items[0], error) : NULL;
    if (paths.count == 0)
        *error = absence;
    paths_free(&paths);
    return file;
}

static void find_all_vdi(const struct file_set *set, const char *folder, struct paths *paths)
{
    struct dirent **entries;
    int count = scandir(*folder ? folder : ".", &entries, NULL, alphasort);
    for (int i = 0; i < count; i++) {
        if (fnmatch("*.vdi", entries[i]->d_name, FNM_CASEFOLD) == 0)
            offer(set, paths, format_string("%s/%s", *folder ? folder : ".", entries[i]->d_name));
        free(entries[i]);
    }
    if (count >= 0)
        free(entries);
}

struct paths find_parents(const struct file_set *set, const struct layer *child, struct error *error)
{
    struct paths paths = {0};
    for (size_t i = 0; i < child->parent_names.count; i++)
        find_named(set, child->file->path, child->parent_names.items[i],
                   *child->parent_identities[0] ? PARENT_WITH_IDENTITY : PARENT, &paths, error);
    for (size_t i = 0; child->parent_names.count == 0 && i <= set->more_folders->count; i++)
        find_all_vdi(set, i == 0 ? set->own_folder : set->more_folders->items[i - 1], &paths);
    if (child->parent_names.count == 0)
        error_set(error,
                  "its parent, with the UUID %s, is missing from the image's own folder; --parent-dir allows "
                  "another",
                  child->parent_identities[0]);
    return paths;
}
