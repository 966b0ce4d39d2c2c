#include "input/walk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "input/name_list.h"

struct tree_walk {
    struct walk walk;
    const struct walk_options *options;
    size_t next_operand, next_list;
    struct name_list list;
    struct folder_rules rules;
    ARRAY(struct folder *) folders; /* from the operand down */
};

/* The file's type as a d_type, or DT_UNKNOWN with errno set. */
static unsigned type_of(const char *path, bool follow)
{
    struct stat status;
    if (strlen(path) < PATH_MAX)
        return fstatat(AT_FDCWD, path, &status, follow ? 0 : AT_SYMLINK_NOFOLLOW) == 0
                   ? IFTODT(status.st_mode)
                   : DT_UNKNOWN;
    int descriptor = open_path(path, O_PATH | (follow ? 0 : O_NOFOLLOW));
    unsigned type = descriptor >= 0 && fstat(descriptor, &status) == 0 ? IFTODT(status.st_mode) : DT_UNKNOWN;
    if (descriptor >= 0)
        close(descriptor);
    return type;
}

/* Notes in the entry what, if anything, went wrong. */
static void enter_folder(struct tree_walk *walk, struct entry *entry, bool is_implied)
{
    struct folder **above = walk->folders.items;
    struct folder *folder = folder_enter(walk->folders.count ? above[walk->folders.count - 1] : NULL,
                                         &walk->rules, entry->path, is_implied);
    for (size_t i = 0; folder->is_open && i < walk->folders.count; i++)
        entry->is_loop |= above[i]->device == folder->device && above[i]->inode == folder->inode;
    entry->error_number = entry->is_loop ? 0 : folder->error_number;
    struct file_id own = walk->options->own_folder;
    bool is_own = own.inode != 0 && own.inode == folder->inode && own.device == folder->device;
    if (folder->is_open && !entry->is_loop && !is_own)
        ARRAY_PUSH(walk->folders, folder);
    else
        folder_free(folder);
}

static bool is_device(unsigned type)
{
    return type == DT_CHR || type == DT_BLK || type == DT_FIFO || type == DT_SOCK;
}

/* A name such as a.tar{b.log} stands for that member, if no file has it and a.tar is a file. It may have the
 * mark that a verdict prints. Returns the file's type. */
static unsigned split_off_member(struct entry *entry)
{
    int cause = errno;
    const size_t mark = strlen("}" RAW_BYTES_MARK);
    size_t length = strlen(entry->path);
    if (length > mark && strcmp(entry->path + length - mark, "}" RAW_BYTES_MARK) == 0)
        entry->path[length -= mark - 1] = '\0';
    for (char *brace = entry->path; entry->path[length - 1] == '}' && (brace = strchr(brace, '{'));
         *brace++ = '{') {
        *brace = '\0';
        unsigned type = type_of(entry->path, true);
        if (type == DT_REG || type == DT_BLK) {
            entry->requested = format_string("%.*s", (int)strlen(brace + 1) - 1, brace + 1);
            return type;
        }
    }
    errno = cause;
    return DT_UNKNOWN;
}

/* Returns whether the entry is to be handed on. */
static bool consider(struct tree_walk *walk, struct entry *entry, unsigned type)
{
    const struct walk_options *options = walk->options;
    const char *name = entry_name(entry);
    bool follow = entry->is_named || options->follow_links;
    if (type == DT_UNKNOWN || (type == DT_LNK && follow))
        type = type_of(entry->path, follow);
    if (type == DT_UNKNOWN && entry->is_named && *entry->path &&
        (options->opens_archives || options->open->opens_images))
        type = split_off_member(entry);
    entry->error_number = type == DT_UNKNOWN ? errno : 0;
    if (type == DT_UNKNOWN && entry->is_named)
        return true;
    if (type == DT_DIR) {
        if (globs_exclude(&options->folders, name) || options->directories == DIRECTORIES_SKIP)
            return false;
        if (options->directories == DIRECTORIES_READ)
            return true;
        enter_folder(walk, entry, false);
        return entry->error_number || entry->is_loop;
    }
    entry->must_wait = is_device(type) && type != DT_BLK;
    bool reads_devices =
        options->devices == DEVICES_READ || (options->devices == DEVICES_READ_IF_NAMED && entry->is_named);
    if (type == DT_LNK || (is_device(type) && !reads_devices))
        return false;
    enum interest interest = globs_interest(&options->files, name, false);
    entry->only_if_archive = interest != WANTS_ALL;
    return interest == WANTS_ALL || (options->opens_archives && interest == WANTS_MEMBERS &&
                                     (type == DT_REG || (type == DT_BLK && options->open->opens_disks)));
}

static bool next_child(struct tree_walk *walk, struct entry *entry)
{
    struct folder *folder = walk->folders.items[walk->folders.count - 1];
    if (folder->next == folder->names.count) {
        folder_free(folder);
        walk->folders.count--;
        return false;
    }
    unsigned type = folder->names.items[folder->next];
    const char *name = (const char *)folder->names.items + folder->next + 1;
    size_t length = strlen(name) + 1, prefix = strlen(folder->prefix);
    folder->next += length + 1;
    entry->path = allocate(prefix + length, 1);
    memcpy(mempcpy(entry->path, folder->prefix, prefix), name, length);
    entry->name_start = prefix;
    return consider(walk, entry, type);
}

static bool next_operand(struct tree_walk *walk, struct entry *entry)
{
    const struct walk_options *options = walk->options;
    const char *operand = options->operand_count ? options->operands[walk->next_operand] : "-";
    walk->next_operand++;
    entry->is_named = true;
    if (options->operand_count == 0 && options->directories == DIRECTORIES_RECURSE) {
        entry->path = copy_string(".");
        enter_folder(walk, entry, true);
        return entry->error_number != 0;
    }
    entry->must_wait = strcmp(operand, "-") == 0;
    entry->path = entry->must_wait ? NULL : copy_string(operand);
    return entry->must_wait || consider(walk, entry, DT_UNKNOWN);
}

static enum walk_step next_listed(struct tree_walk *walk, struct entry *entry, bool may_wait)
{
    enum walk_step step;
    while ((step = name_list_next(&walk->list, entry, walk->walk.cancel, may_wait)) == WALK_ENDED &&
           walk->next_list < walk->options->lists.count)
        walk->list =
            (struct name_list){.file = walk->options->lists.items[walk->next_list++], .reader = NULL};
    entry->is_named = true;
    return step;
}

static enum walk_step next_entry(struct walk *base, struct entry *entry, bool may_wait)
{
    struct tree_walk *walk = (struct tree_walk *)base;
    const struct walk_options *options = walk->options;
    for (;;) {
        struct entry next = {.start = options->start, .end = options->end};
        bool is_listed = walk->folders.count == 0 &&
                         walk->next_operand >= MAX(options->operand_count, options->lists.count == 0);
        enum walk_step step = is_listed ? next_listed(walk, &next, may_wait) : WALK_FOUND;
        if (is_listed ? step != WALK_FOUND || next.error_number || consider(walk, &next, DT_UNKNOWN)
                      : (walk->folders.count > 0 ? next_child : next_operand)(walk, &next)) {
            *entry = next;
            return step;
        }
        entry_free(&next);
    }
}

static void close_walk(struct walk *base)
{
    struct tree_walk *walk = (struct tree_walk *)base;
    for (size_t i = 0; i < walk->folders.count; i++)
        folder_free(walk->folders.items[i]);
    name_list_close(&walk->list);
    if (base->cancel >= 0)
        close(base->cancel);
    free(walk->folders.items);
    free(walk);
}

struct walk *walk_open(const struct walk_options *options)
{
    struct tree_walk *walk = allocate(1, sizeof *walk);
    walk->walk =
        (struct walk){next_entry, close_walk, options->lists.count > 0 ? eventfd(0, EFD_CLOEXEC) : -1};
    walk->list.has_ended = true;
    walk->options = options;
    walk->rules.excluded = &options->folders;
    return &walk->walk;
}
