#include "input/image/file_set.h"

#include <fnmatch.h>
#include <sys/stat.h>

enum { MOST_KEPT_OPEN = 8 };

/* Takes over the blob. */
static struct image_file *add_file(struct file_set *set, struct siblings *home, const char *path,
                                   struct blob *blob)
{
    struct image_file *file = allocate(1, sizeof *file);
    *file = (struct image_file){.path = copy_string(path),
                                .home = siblings_hold(home),
                                .is_on_host = home == host_files(),
                                .blob = blob,
                                .size = blob->size,
                                .set = set,
                                .number = set->files.count};
    ARRAY_PUSH(set->files, file);
    return file;
}

void file_set_begin(struct file_set *set, const struct node *node)
{
    const char *path = node->path ? node->path : "standard input";
    *set = (struct file_set){.more_folders = &node->options->parent_folders,
                             .own_folder = node->siblings == host_files() ? folder_of(path) : NULL};
    add_file(set, node->siblings, path, blob_hold(node->blob))->is_on_host = node_is_host_file(node);
}

void file_set_keep(struct file_set *set, size_t count)
{
    while (set->files.count > count) {
        struct image_file *file = set->files.items[--set->files.count];
        blob_release(file->blob);
        siblings_release(file->home);
        free(file->path);
        free(file);
    }
}

void file_set_free(struct file_set *set)
{
    file_set_keep(set, 0);
    free(set->files.items);
    free(set->own_folder);
}

struct image_file *file_set_open(struct file_set *set, struct siblings *home, const char *path,
                                 struct error *error)
{
    struct blob *blob = home->open(home, path, set->files.count < MOST_KEPT_OPEN, error);
    return blob ? add_file(set, home, path, blob) : NULL;
}

void locations_free(struct locations *locations)
{
    for (size_t i = 0; i < locations->count; i++)
        free(locations->items[i].path);
    free(locations->items);
}

static bool is_same_folder(const char *left, const char *right)
{
    struct stat a, b;
    return stat(*left ? left : ".", &a) == 0 && stat(*right ? right : ".", &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

static bool is_allowed_on_host(const struct file_set *set, const char *path)
{
    char *folder = folder_of(path);
    bool is_allowed = set->own_folder && is_same_folder(folder, set->own_folder);
    for (size_t i = 0; i < set->more_folders->count; i++)
        is_allowed |= is_same_folder(folder, set->more_folders->items[i]);
    free(folder);
    return is_allowed;
}

/* Adds the path if it is allowed, and otherwise frees it. Returns whether there is such a file at all. */
static bool offer(const struct file_set *set, struct locations *found, struct siblings *home, char *path)
{
    struct stat status;
    bool is_on_host = home == host_files(),
         exists = is_on_host ? lstat(path, &status) == 0 : home && home->has(home, path);
    if (exists && (!is_on_host || (S_ISREG(status.st_mode) && is_allowed_on_host(set, path))))
        ARRAY_PUSH(*found, (struct location){.home = home, .path = path});
    else
        free(path);
    return exists;
}

enum role { EXTENT, PARENT, PARENT_WITH_IDENTITY };

/* A set that was moved has its files side by side, whatever paths it remembers. But another file may have the
 * same name. So the one beside the child is taken only if an identity will prove it, or if it stands in for
 * an absolute path that leads nowhere. */
static void find_named(const struct image_file *child, const char *written, enum role role,
                       struct locations *found, struct error *error)
{
    const struct file_set *set = child->set;
    char *name = copy_string(written), *folder = folder_of(child->path);
    for (char *slash = name; (slash = strchr(slash, '\\'));)
        *slash = '/';
    const char *last = strrchr(name, '/') ? strrchr(name, '/') + 1 : name;
    bool is_absolute = *name == '/' || (*name && name[1] == ':'),
         exists =
             *last && offer(set, found, child->home, format_string("%s%s", *name == '/' ? "" : folder, name));
    for (size_t i = 0; i < set->more_folders->count; i++)
        offer(set, found, host_files(), format_string("%s/%s", set->more_folders->items[i], last));
    if (last > name && (role == PARENT_WITH_IDENTITY || (role == PARENT && is_absolute && !exists)))
        offer(set, found, child->home, format_string("%s%s", folder, last));
    if (!failed(error))
        (void)REFUSE(error, exists ? REASON_LIMIT : REASON_DAMAGED,
                     "its %s '%s' is %s the image's own folder; --parent-dir allows another",
                     role == EXTENT ? "extent" : "parent", written,
                     exists ? "not a plain file in" : "missing from");
    free(name);
    free(folder);
}

const struct image_file *open_extent(const struct image_file *child, const char *name, struct error *error)
{
    struct locations found = {0};
    struct error absence = {0};
    find_named(child, name, EXTENT, &found, &absence);
    const struct image_file *file =
        found.count > 0 ? file_set_open(child->set, found.items->home, found.items->path, error) : NULL;
    if (found.count == 0)
        *error = absence;
    locations_free(&found);
    return file;
}

static int compare_paths(const void *left, const void *right)
{
    return strcmp(*(char *const *)left, *(char *const *)right);
}

/* It frees the folder. */
static void find_all_vdi(const struct file_set *set, struct siblings *home, char *folder,
                         struct locations *found)
{
    struct paths paths = {0};
    if (home)
        home->list(home, folder, &paths);
    sort(paths.items, paths.count, sizeof *paths.items, compare_paths);
    for (size_t i = 0; i < paths.count; i++)
        if (fnmatch("*.vdi", paths.items[i], FNM_CASEFOLD) == 0)
            offer(set, found, home, copy_string(paths.items[i]));
    paths_free(&paths);
    free(folder);
}

struct locations find_parents(const struct layer *child, struct error *error)
{
    const struct file_set *set = child->file->set;
    struct locations found = {0};
    for (size_t i = 0; i < child->parent_names.count; i++)
        find_named(child->file, child->parent_names.items[i],
                   *child->parent_identities[0] ? PARENT_WITH_IDENTITY : PARENT, &found, error);
    if (child->parent_names.count > 0)
        return found;
    find_all_vdi(set, set->files.items[0]->home, folder_of(set->files.items[0]->path), &found);
    for (size_t i = 0; i < set->more_folders->count; i++)
        find_all_vdi(set, host_files(), format_string("%s/", set->more_folders->items[i]), &found);
    error_set(
        error,
        "its parent, with the UUID %s, is missing from the image's own folder; --parent-dir allows another",
        child->parent_identities[0]);
    return found;
}

const struct format *image_format_of(struct blob *blob)
{
    uint8_t sector[IMAGE_SECTOR];
    const struct format *format = recognise_format(blob_peek(blob, sector, sizeof sector, 0), FORMAT_IMAGE);
    return format ? format
                  : recognise_tail(
                        blob_peek(blob, sector, sizeof sector, blob->size - MIN(blob->size, sizeof sector)));
}
