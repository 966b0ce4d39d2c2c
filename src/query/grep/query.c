#include "query/grep/query.h"

#include "query/grep/deliver.h"
#include "query/grep/long_store.h"
#include "run/fields.h"
#include "run/times.h"

enum { CHUNK_SIZE = 256 << 10 /* stays in the second-level cache from reading to printing */ };

static void deliver(struct worker *worker, struct job *job, const struct window *window)
{
    const struct chunk *chunk = &job->chunk;
    if (worker->search->read.terminator == NO_TERMINATOR) {
        deliver_matches(worker, job, *window);
        return;
    }
    size_t start =
        chunk->length ? (size_t)(worker->batch.buffer.memory + chunk->start - window->text.bytes) : 0;
    struct long_store *earlier = worker->search->style.has_context && job->input->source.by_position &&
                                         !worker->search->read.holds_lines
                                     ? long_store_create(worker, job)
                                     : NULL;
    struct line_times *times = times_begin_job(worker->times, job, window);
    fields_pass_headers(worker, window);
    times_narrow(worker->times);
    deliver_lines(worker, job,
                  (struct selection){.window = window,
                                     .found = &worker->found,
                                     .lines = {start, start + chunk->length},
                                     .offset = chunk->offset,
                                     .times = times},
                  start + job->text_length, (struct line_store *)earlier);
    long_store_free(earlier);
}

static void end_job(struct worker *worker, struct job *job)
{
    if (job->chunk.long_line_follows)
        search_long_line(worker, job);
}

struct query *grep_query(void)
{
    static struct query query = {.chunk_size = CHUNK_SIZE, .deliver = deliver, .end_job = end_job};
    return &query;
}
