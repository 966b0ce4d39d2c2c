/* An image is searched once, however many of its files are named. An OVA, and under --image-files a disk, is
 * not searched itself: its members take its place among the entries, and are scheduled like files. */
#include "input/image_walk.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/intern.h"
#include "input/filesystem/disk_files.h"
#include "input/image/ova.h"
#include "input/member_path.h"
#include "input/positioned.h"
#include "input/sorted_walk.h"

enum { SMALLEST_DISK = 32 << 10 };

struct image_walk {
    struct walk walk;
    struct walk *files;
    const struct walk_options *options;
    struct intern seen; /* devices and inodes */

    /* While an image gives its members. */
    bool is_in_image, has_met_goal;
    struct entry image;
    struct disk_members members;
    size_t next_member;
    struct disk_files *disk_files;
    struct disk_member *disk; /* of an OVA, whose files those are; or NULL */
};

/* A file that is named twice and is no image is searched twice, as without --image. */
static bool is_new(struct image_walk *walk, struct entry *entry)
{
    struct stat status;
    entry->parent_folders = &walk->options->parent_folders;
    char *first = entry->path && !entry->must_wait && !entry->error_number
                      ? image_first_part(entry->path, entry->parent_folders)
                      : NULL;
    if (first) {
        free(entry->path);
        entry->path = first;
    }
    entry->may_be_image = true;
    if (!entry->path || entry->goal || stat(entry->path, &status) != 0 ||
        (!first && !is_image_file(entry->path)))
        return true;
    const uint64_t key[] = {status.st_dev, status.st_ino};
    size_t known = intern_count(&walk->seen);
    return intern_add(&walk->seen, key, sizeof key) == known;
}

/* NULL if it is no disk. Any error is met again when it is opened as an input. */
static struct blob *open_disk(const struct entry *entry)
{
    struct error error = {0};
    struct blob *disk = entry->path ? disk_open(entry->path, entry->parent_folders, &error) : NULL;
    if (disk || failed(&error))
        return disk;
    int descriptor = entry->path ? open_path(entry->path, O_RDONLY) : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3);
    off_t origin = descriptor < 0 ? -1 : lseek(descriptor, 0, SEEK_CUR),
          end = origin < 0 ? -1 : lseek(descriptor, 0, SEEK_END);
    if (end >= 0 && lseek(descriptor, origin, SEEK_SET) >= 0 && end - origin >= SMALLEST_DISK)
        disk = blob_of_descriptor(descriptor, (uint64_t)origin, (uint64_t)(end - origin));
    if (descriptor >= 0)
        close(descriptor);
    return disk;
}

static bool enter_disk(struct image_walk *walk, struct blob *disk, const char *path)
{
    const struct walk_options *options = walk->options;
    if (disk)
        walk->disk_files =
            disk_files_open(disk, (struct disk_files_options){&options->files, &options->folders, path,
                                                              walk->image.goal, options->searches_raw_bytes});
    if (disk && walk->disk_files && failed(&disk->warning))
        ARRAY_PUSH(walk->members, disk_member_of_news(path, NULL, &disk->warning));
    return walk->disk_files != NULL;
}

/* If it has members, the walk takes the entry over. */
static bool enter_image(struct image_walk *walk, const struct entry *entry)
{
    if (entry->error_number || entry->is_loop || (entry->must_wait && entry->path))
        return false;
    walk->image = *entry;
    walk->has_met_goal = false;
    walk->is_in_image = entry->path && read_ova(entry->path, entry->parent_folders, &walk->members);
    if (!walk->is_in_image && walk->options->opens_disk_files) {
        struct blob *disk = open_disk(entry);
        walk->is_in_image = enter_disk(walk, disk, NULL);
        blob_release(disk);
    }
    return walk->is_in_image;
}

static void leave_disk(struct image_walk *walk)
{
    disk_files_close(walk->disk_files);
    disk_member_free(walk->disk);
    walk->disk_files = NULL;
    walk->disk = NULL;
}

static void leave_image(struct image_walk *walk)
{
    leave_disk(walk);
    while (walk->next_member < walk->members.count)
        disk_member_free(walk->members.items[walk->next_member++]);
    walk->members.count = walk->next_member = 0;
    entry_free(&walk->image);
    walk->is_in_image = false;
}

/* NULL at the image's end. */
static struct disk_member *next_member(struct image_walk *walk)
{
    for (struct disk_member *member;; walk->disk = member) {
        if (walk->disk_files && (member = disk_files_next(walk->disk_files)))
            return member;
        leave_disk(walk);
        if (walk->next_member == walk->members.count)
            return NULL;
        member = walk->members.items[walk->next_member++];
        if (member->kind != MEMBER_DISK || !walk->options->opens_disk_files ||
            way_to(walk->image.goal, member->path) == OFF_THE_WAY ||
            !enter_disk(walk, member->disk, member->path))
            return member;
    }
}

/* Returns whether the member is wanted, and then the entry has it. */
static bool make_entry(struct image_walk *walk, struct disk_member *member, struct entry *entry)
{
    const struct entry *image = &walk->image;
    enum way way = way_to(image->goal, member->path);
    enum interest interest = member->disk && member->kind == MEMBER_FILE
                                 ? globs_interest(&walk->options->files, member->name, false)
                                 : WANTS_ALL;
    if (way == OFF_THE_WAY || interest == WANTS_NOTHING)
        return false;
    walk->has_met_goal |= member->path != NULL;
    *entry = *image;
    entry->path = image->path ? copy_string(image->path) : NULL;
    entry->goal = way == ON_THE_WAY && member->disk ? copy_string(image->goal) : NULL;
    entry->member = member;
    entry->only_if_archive = interest != WANTS_ALL;
    entry->must_wait = false;
    return true;
}

static bool next_in_image(struct image_walk *walk, struct entry *entry)
{
    for (struct disk_member *member; (member = next_member(walk)); disk_member_free(member))
        if (make_entry(walk, member, entry))
            return true;
    if (walk->image.goal && !walk->has_met_goal)
        return make_entry(
            walk, disk_member_of_news(walk->image.goal, &(struct error){.message = NO_SUCH_MEMBER}, NULL),
            entry);
    leave_image(walk);
    return false;
}

static enum walk_step next_image(struct walk *base, struct entry *entry, bool may_wait)
{
    struct image_walk *walk = (struct image_walk *)base;
    while (!walk->is_in_image || !next_in_image(walk, entry)) {
        enum walk_step step = walk->files->next(walk->files, entry, may_wait);
        if (step != WALK_FOUND)
            return step;
        if (!is_new(walk, entry))
            entry_free(entry);
        else if (!enter_image(walk, entry))
            break;
    }
    return WALK_FOUND;
}

static void close_images(struct walk *base)
{
    struct image_walk *walk = (struct image_walk *)base;
    if (walk->is_in_image)
        leave_image(walk);
    walk->files->close(walk->files);
    intern_free(&walk->seen);
    free(walk->members.items);
    free(walk);
}

struct walk *walk_inputs(const struct walk_options *options)
{
    struct walk *files = walk_sorted(walk_open(options), options->order);
    if (!options->opens_images)
        return files;
    struct image_walk *walk = allocate(1, sizeof *walk);
    *walk =
        (struct image_walk){{next_image, close_images, files->cancel}, files, options, .is_in_image = false};
    return &walk->walk;
}
