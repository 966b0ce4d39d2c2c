/* Turns the operands into the files to search, in the order that GNU grep would visit them. */
#ifndef GPUGREP_INPUT_WALK_H
#define GPUGREP_INPUT_WALK_H

#include <stdint.h>

#include "input/entry.h"
#include "input/folder.h"

enum directory_action { DIRECTORIES_READ, DIRECTORIES_RECURSE, DIRECTORIES_SKIP };
enum device_action { DEVICES_READ_IF_NAMED, DEVICES_READ, DEVICES_SKIP };

enum file_order { ORDER_AS_FOUND, ORDER_BY_NAME, ORDER_BY_TIME };

struct file_list {
    const char *path; /* "-" is standard input */
    char separator;
};

struct walk_options {
    char *const
        *operands; /* with no lists either, standard input or, when recursing, the working directory */
    size_t operand_count;
    ARRAY(struct file_list) lists;
    enum directory_action directories;
    enum device_action devices;
    enum file_order order;
    bool follow_links;
    uint64_t start, end; /* the bytes to search in each */
    bool opens_archives; /* so a file that --include does not name may still hold one that it does */
    const struct open_options *open;
    struct globs files, folders;
    struct file_id own_folder; /* that the search writes to, and passes over */
};

enum walk_step { WALK_ENDED, WALK_FOUND, WALK_WOULD_WAIT };

/* A source of entries. It is the first member of a larger struct. */
struct walk {
    /* It waits for the writer of a list only if it may. */
    enum walk_step (*next)(struct walk *walk, struct entry *entry, bool may_wait);
    void (*close)(struct walk *walk);
    int cancel; /* an eventfd that ends such a wait, and the walk; or -1 */
};

struct walk *walk_open(const struct walk_options *options);

#endif
