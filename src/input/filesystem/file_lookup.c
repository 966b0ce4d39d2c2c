#include "input/filesystem/file_lookup.h"

#include "input/filesystem/file_content.h"
#include "input/filesystem/file_walk.h"

enum { KEPT_FILES = 8 };

struct lookup {
    struct siblings siblings;
    struct file_system *system;
    char *prefix;
    char *folder;        /* the last that was listed, as a normal path; or NULL */
    struct intern names; /* of its files */

    /* Each file of a numbered series asks for the first few, and to find one takes a pass over the folder. */
    struct kept_file {
        char *path;
        struct blob *content;
    } kept[KEPT_FILES];
    size_t next_kept;
};

/* Leaves the walk at the entry with that normal path, and returns whether there is one. */
static bool walk_to(struct lookup *own, struct file_walk *walk, const char *path)
{
    for (file_walk_begin(walk, own->system, own->prefix); file_walk_next(walk);) {
        const char *here = bytes_string(&walk->path) + 1;
        size_t length = strlen(here);
        length -= walk->is_root && length > 0;
        if (walk->entry.is_deleted || strncmp(here, path, length) != 0)
            continue;
        if (!path[length])
            return true;
        if ((length == 0 || path[length] == '/') && walk->entry.kind == ENTRY_FOLDER)
            file_walk_enter(walk, false, &(struct error){0});
    }
    return false;
}

/* Call with the lock. A set's segments are asked for one by one, so the listing is kept. */
static void read_folder(struct lookup *own, const char *folder)
{
    char *normal = normal_path(folder);
    bool is_known = own->folder && strcmp(own->folder, normal) == 0;
    free(own->folder);
    own->folder = normal;
    if (is_known)
        return;
    struct file_walk walk = {0};
    intern_free(&own->names);
    if (walk_to(own, &walk, normal) && walk.entry.kind == ENTRY_FOLDER &&
        file_walk_enter(&walk, false, &(struct error){0}))
        for (size_t depth = walk.folders.count; file_walk_next(&walk) && walk.folders.count == depth;)
            if (walk.entry.kind == ENTRY_FILE && !walk.entry.is_deleted)
                intern_add(&own->names, walk.entry.name, strlen(walk.entry.name));
    file_walk_end(&walk);
}

static bool has_file(struct siblings *siblings, const char *path)
{
    struct lookup *own = (struct lookup *)siblings;
    char *folder = folder_of(path);
    const char *name = path + strlen(folder);
    pthread_mutex_lock(&own->system->medium->lock);
    read_folder(own, folder);
    bool is_there = intern_find(&own->names, name, strlen(name)) != NO_ID;
    pthread_mutex_unlock(&own->system->medium->lock);
    free(folder);
    return is_there;
}

static void list_files(struct siblings *siblings, const char *folder, struct paths *paths)
{
    struct lookup *own = (struct lookup *)siblings;
    pthread_mutex_lock(&own->system->medium->lock);
    read_folder(own, folder);
    for (uint32_t id = 0; id < intern_count(&own->names); id++)
        ARRAY_PUSH(*paths, format_string("%s%.*s", folder, (int)intern_length(&own->names, id),
                                         (const char *)intern_key(&own->names, id)));
    pthread_mutex_unlock(&own->system->medium->lock);
}

/* Of the entry at hand. */
static struct blob *open_content(struct file_system *system, struct error *error)
{
    struct fork fork = {0};
    struct footprint footprint = {0};
    struct blob *content = NULL;
    bool has_data = false;
    for (unsigned number = 0; !has_data && system->read_fork(system, number, &fork); number++)
        has_data = !fork.name && !fork.is_table;
    if (!has_data || fork.problem)
        (void)REFUSE(error, has_data ? fork.reason : REASON_DAMAGED, "%s",
                     has_data ? fork.problem : "it has no data");
    else
        content = fork.is_plain ? content_by_runs(system, &fork, false, &footprint)
                                : system->open_fork(system, error);
    free(fork.runs.items);
    free(footprint.blocks.items);
    free(footprint.slack.items);
    return content;
}

/* Call with the lock. */
static struct blob *kept_content(const struct lookup *own, const char *path)
{
    for (size_t i = 0; i < KEPT_FILES; i++)
        if (own->kept[i].path && strcmp(own->kept[i].path, path) == 0)
            return blob_hold(own->kept[i].content);
    return NULL;
}

/* Not under the lock. */
static void free_kept(struct kept_file file)
{
    blob_release(file.content);
    free(file.path);
}

static struct blob *open_file(struct siblings *siblings, const char *path, bool stays_open,
                              struct error *error)
{
    (void)stays_open;
    struct lookup *own = (struct lookup *)siblings;
    struct file_walk walk = {0};
    struct error cause = {.message = "No such file or directory"};
    char *normal = normal_path(path);
    pthread_mutex_lock(&own->system->medium->lock);
    struct kept_file dropped = {0};
    struct blob *content = kept_content(own, normal);
    if (!content && walk_to(own, &walk, normal) && walk.entry.kind == ENTRY_FILE &&
        (content = open_content(own->system, &cause))) {
        struct kept_file *slot = &own->kept[own->next_kept++ % KEPT_FILES];
        dropped = *slot;
        *slot = (struct kept_file){.path = copy_string(normal), .content = blob_hold(content)};
    }
    file_walk_end(&walk);
    pthread_mutex_unlock(&own->system->medium->lock);
    free_kept(dropped);
    if (!content)
        (void)REFUSE(error, cause.reason, "%s: %s", path, cause.message);
    free(normal);
    return content;
}

static void close_lookup(struct siblings *siblings)
{
    struct lookup *own = (struct lookup *)siblings;
    for (size_t i = 0; i < KEPT_FILES; i++)
        free_kept(own->kept[i]);
    medium_release(own->system->medium);
    intern_free(&own->names);
    free(own->folder);
    free(own->prefix);
    free(own);
}

struct siblings *siblings_in(struct file_system *system, const char *prefix)
{
    struct lookup *own = allocate(1, sizeof *own);
    *own = (struct lookup){
        .siblings = {.has = has_file, .open = open_file, .list = list_files, .close = close_lookup},
        .system = system,
        .prefix = copy_string(prefix)};
    medium_hold(system->medium);
    return &own->siblings;
}
