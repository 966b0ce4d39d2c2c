/* A blob whose bytes lie in runs here and there in another, with holes between them, as a file's lie on a
 * disk. */
#ifndef GPUGREP_INPUT_MAPPED_BLOB_H
#define GPUGREP_INPUT_MAPPED_BLOB_H

#include "input/blob.h"

/* Places that are none. */
#define IN_NO_BLOCK UINT64_MAX       /* it is zeros */
#define LOST_BLOCKS (UINT64_MAX - 1) /* to read it is an error */

/* A run, or a hole. They are in order, and leave no gaps. */
struct mapped_run {
    uint64_t end;   /* in the mapped blob */
    uint64_t place; /* of its start in `whole` */
};

struct mapped_blob {
    struct blob blob;
    struct blob *whole;
    ARRAY(struct mapped_run) runs;
};

/* It holds `whole`. Runs must be added up to `size` before it is read. */
struct mapped_blob *mapped_blob_create(struct blob *whole, uint64_t size);

/* Goes on to `end`, unless it is there already. */
void mapped_blob_add(struct mapped_blob *own, uint64_t end, uint64_t place);

static inline uint64_t start_of_run(const struct mapped_blob *own, size_t index)
{
    return index > 0 ? own->runs.items[index - 1].end : 0;
}

#endif
