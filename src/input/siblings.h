/* The files among which an image finds its parents, extents and segments: those of this machine, of an
 * archive or of a file system. */
#ifndef GPUGREP_INPUT_SIBLINGS_H
#define GPUGREP_INPUT_SIBLINGS_H

#include "input/blob.h"

struct paths {
    char **items;
    size_t count, capacity;
};

void paths_free(struct paths *paths);

/* It is the first member of a larger struct. Any thread may use it. */
struct siblings {
    bool (*has)(struct siblings *siblings, const char *path);
    /* NULL with an error. `stays_open` is as for blob_of_path. */
    struct blob *(*open)(struct siblings *siblings, const char *path, bool stays_open, struct error *error);
    /* Adds the paths of a folder's files, in any order. A folder is empty or ends with a slash. */
    void (*list)(struct siblings *siblings, const char *folder, struct paths *paths);
    void (*close)(struct siblings *siblings); /* NULL if it lasts for ever */
    _Atomic unsigned other_holders;
};

/* Both take NULL too. */
struct siblings *siblings_hold(struct siblings *siblings);
void siblings_release(struct siblings *siblings);

struct siblings *host_files(void);

/* An empty set of an archive's members. Nothing may be added once another thread can see it. */
struct siblings *kept_files_create(void);
void kept_files_add(struct siblings *kept, const char *path, struct blob *blob);

/* With its last slash, or empty. The caller frees it. */
char *folder_of(const char *path);

/* The path without `.`, `..` and needless slashes, the first included. The caller frees it. */
char *normal_path(const char *path);

#endif
