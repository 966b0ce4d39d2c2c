#include "query/files/query.h"

enum { CHUNK_SIZE = 1 << 20 };

static void read_nothing(struct worker *worker, struct job *job)
{
    (void)worker;
    job->chunk.is_last = true;
    job->result.selected = 1;
}

/* The digests are printed in the order of the output, and are computed here so that all threads share that
 * work. */
static void compute_digests(struct worker *worker, struct job *job)
{
    const struct style *style = &worker->search->style;
    if (!job->is_empty)
        stored_digests(job->input->label.stored, style->json_digests | format_digests(style->format));
}

struct query *list_query(void)
{
    static struct query query = {.chunk_size = HEAD_BYTES, .read = read_nothing, .end_job = compute_digests};
    return &query;
}

static void copy_chunk(struct worker *worker, struct job *job)
{
    (void)worker;
    struct source *source = &job->input->source;
    size_t got = 1;
    for (uint8_t *room = bytes_room(&job->output, CHUNK_SIZE); got > 0 && job->output.count < CHUNK_SIZE;
         job->output.count += got)
        got = reader_read(source->reader, room + job->output.count, CHUNK_SIZE - job->output.count);
    job->chunk.claim = (struct extent){source->next, source->next + job->output.count};
    job->chunk.is_last = got == 0;
    job->result.selected = job->opens_input;
}

struct query *copy_query(void)
{
    static struct query query = {.chunk_size = HEAD_BYTES, .read = copy_chunk};
    return &query;
}
