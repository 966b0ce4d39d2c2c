#include "input/image_walk.h"

#include <sys/stat.h>

#include "base/intern.h"
#include "disk/disk.h"

struct image_walk {
    struct walk walk;
    struct walk *files;
    const struct folder_list *parent_folders;
    struct intern seen; /* devices and inodes */
};

/* A file that is named twice and is no image is searched twice, as without --image. */
static bool is_new(struct image_walk *walk, struct entry *entry)
{
    struct stat status;
    char *first = entry->path && !entry->must_wait && !entry->error_number
                      ? image_first_part(entry->path, walk->parent_folders)
                      : NULL;
    if (first) {
        free(entry->path);
        entry->path = first;
    }
    entry->may_be_image = true;
    entry->parent_folders = walk->parent_folders;
    if (!entry->path || stat(entry->path, &status) != 0 || (!first && !is_image_file(entry->path)))
        return true;
    const uint64_t key[] = {status.st_dev, status.st_ino};
    size_t known = intern_count(&walk->seen);
    return intern_add(&walk->seen, key, sizeof key) == known;
}

static enum walk_step next_image(struct walk *base, struct entry *entry, bool may_wait)
{
    struct image_walk *walk = (struct image_walk *)base;
    enum walk_step step;
    while ((step = walk->files->next(walk->files, entry, may_wait)) == WALK_FOUND && !is_new(walk, entry))
        free(entry->path);
    return step;
}

static void close_images(struct walk *base)
{
    struct image_walk *walk = (struct image_walk *)base;
    walk->files->close(walk->files);
    intern_free(&walk->seen);
    free(walk);
}

struct walk *walk_inputs(const struct walk_options *options)
{
    struct walk *files = walk_open(options);
    if (!options->opens_images)
        return files;
    struct image_walk *walk = allocate(1, sizeof *walk);
    *walk = (struct image_walk){
        {next_image, close_images, files->cancel}, files, &options->parent_folders, .seen.slots = NULL};
    return &walk->walk;
}
