#include "input/mapped_blob.h"

static size_t run_at(const struct mapped_blob *own, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = own->runs.count; low < high;)
        if (own->runs.items[(low + high) / 2].end <= offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

static size_t read_runs(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct mapped_blob *own = (struct mapped_blob *)blob;
    size_t count = 0;
    for (size_t i = run_at(own, offset), length = 0, got = 0; count < size && got == length;
         i++, count += got) {
        struct mapped_run run = own->runs.items[i];
        uint64_t place = run.place + (offset + count - start_of_run(own, i));
        got = length = (size_t)MIN(size - count, run.end - (offset + count));
        if (run.place == IN_NO_BLOCK) {
            memset(to + count, 0, length);
            continue;
        }
        got = run.place == LOST_BLOCKS ? 0
                                       : (size_t)MIN(length, own->whole->size - MIN(own->whole->size, place));
        if (got < length)
            error_set(error, run.place == LOST_BLOCKS ? "the file system has lost its blocks"
                                                      : "the image ends before its blocks");
        got = got ? own->whole->read(own->whole, to + count, got, place, error) : 0;
    }
    return count;
}

static uint64_t end_of_runs(struct blob *blob, uint64_t offset, bool is_hole)
{
    const struct mapped_blob *own = (struct mapped_blob *)blob;
    for (size_t i = run_at(own, offset);
         i < own->runs.count && (own->runs.items[i].place == IN_NO_BLOCK) == is_hole; i++)
        offset = own->runs.items[i].end;
    return offset;
}

static void close_runs(struct blob *blob)
{
    struct mapped_blob *own = (struct mapped_blob *)blob;
    blob_release(own->whole);
    free(own->runs.items);
    free(own);
}

void mapped_blob_add(struct mapped_blob *own, uint64_t end, uint64_t place)
{
    size_t count = own->runs.count;
    uint64_t start = start_of_run(own, count);
    if ((end = MIN(end, own->blob.size)) <= start)
        return;
    uint64_t last = count ? own->runs.items[count - 1].place : 0;
    if (count && place == (last >= LOST_BLOCKS ? last : last + (start - start_of_run(own, count - 1))))
        own->runs.items[count - 1].end = end;
    else
        ARRAY_PUSH(own->runs, (struct mapped_run){end, place});
    own->blob.end_of_run = place == IN_NO_BLOCK ? end_of_runs : own->blob.end_of_run;
}

struct mapped_blob *mapped_blob_create(struct blob *whole, uint64_t size)
{
    struct mapped_blob *own = allocate(1, sizeof *own);
    own->blob = (struct blob){
        .size = size, .read = read_runs, .close = close_runs, .grain = MAX(whole->grain, SECTOR)};
    own->whole = blob_hold(whole);
    return own;
}
