#include "run/overflow.h"

#include <fcntl.h>

void overflow_put(struct overflow *overflow, struct job *job, struct text more)
{
    struct error unheard = {0};
    bytes_append(&job->output, more.bytes, more.length);
    pthread_mutex_lock(&overflow->lock);
    if (!overflow->spool)
        overflow->spool = spool_create(0);
    struct extent part = {overflow->spool->blob.size, overflow->spool->blob.size + job->output.count};
    bool is_written =
        !overflow->is_full &&
        spool_append(overflow->spool, (struct text){job->output.items, job->output.count}, &unheard);
    overflow->is_full = !is_written;
    pthread_mutex_unlock(&overflow->lock);
    if (!is_written)
        return;
    ARRAY_PUSH(job->overflowed, part);
    free(job->output.items);
    job->output = (struct bytes){0};
}

bool overflow_take(struct overflow *overflow, struct extent part, struct bytes *out, struct error *error)
{
    size_t length = (size_t)(part.end - part.start);
    out->count = 0;
    uint8_t *room = bytes_room(out, length);
    pthread_mutex_lock(&overflow->lock);
    out->count = blob_read(&overflow->spool->blob, room, length, part.start, NULL, error);
    (void)fallocate(overflow->spool->descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                    (off_t)part.start, (off_t)length);
    pthread_mutex_unlock(&overflow->lock);
    return out->count == length;
}

void overflow_free(struct overflow *overflow)
{
    if (overflow->spool)
        blob_release(&overflow->spool->blob);
}
