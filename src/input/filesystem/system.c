#include "input/filesystem/system.h"

bool medium_read(struct medium *medium, void *to, size_t size, uint64_t offset)
{
    struct blob *disk = medium->disk;
    struct error error = {0};
    if (offset >= disk->size || size > disk->size - offset)
        return false;
    if (disk->read(disk, to, size, offset, &error) == size)
        return true;
    medium->last_fault = error;
    if (!failed(&medium->first_fault))
        medium->first_fault = error;
    return false;
}

void runs_add(struct runs *runs, struct run run)
{
    struct run *last = runs->count > 0 ? &runs->items[runs->count - 1] : NULL;
    if (last && run.offset == runs_end(runs) &&
        run.place == (last->place == LOST_BLOCKS ? LOST_BLOCKS : last->place + last->length))
        last->length += run.length;
    else if (run.length > 0)
        ARRAY_PUSH(*runs, run);
}
