/* Reads the names of --files-from and --files0-from as they come. */
#ifndef GPUGREP_INPUT_NAME_LIST_H
#define GPUGREP_INPUT_NAME_LIST_H

#include "base/reader.h"
#include "input/walk.h"

struct name_list {
    struct file_list file;
    struct reader *reader; /* NULL until it is opened, and once it has ended */
    int descriptor;
    bool has_ended;
};

/* Sets the entry's path to the next name. A failure gives the list's own name, with the reason, and ends it.
 * `cancel` is as in struct walk. */
enum walk_step name_list_next(struct name_list *list, struct entry *entry, int cancel, bool may_wait);
void name_list_close(struct name_list *list);

#endif
