/* A query is what is asked of each input, such as grep's matches or YARA's verdicts. The schedule and the
 * workers read the inputs, cut them into jobs and find the patterns in each. The query decides what that
 * means.
 *
 * In a joint search each query has an input of its own for a node, and those follow each other in the output.
 * See input/sharing.h. */
#ifndef GPUGREP_RUN_QUERY_H
#define GPUGREP_RUN_QUERY_H

#include "run/worker.h"

/* It is the first member of a larger struct. Either `deliver` or `read` must be set. */
struct query {
    size_t chunk_size; /* that suits it on a CPU */

    /* These run on any worker. */
    /* The job has opened its input, and nothing of that has been handed out. Returns the input's
     * `query_state`. */
    void *(*begin_input)(const struct query *query, struct input *input);
    /* Before a window of raw bytes is searched. */
    void (*prepare_window)(const struct worker *worker, const struct job *job, struct window *window);
    /* The window has been searched, into the worker's `found`. It holds the job's chunk, and perhaps others.
     */
    void (*deliver)(struct worker *worker, struct job *job, const struct window *window);
    /* In place of those two, for a query that searches for no patterns. The job has the source to itself. It
     * reads on, sets its chunk's claim, and says whether that is the last. */
    void (*read)(struct worker *worker, struct job *job);
    /* For every job, even one that failed or was empty. */
    void (*end_job)(struct worker *worker, struct job *job);

    /* This runs in the order of the output, for an input that has a state. It prints the results that had to
     * wait for the input's end, and sets the number selected. Returns false if some could not be decided, so
     * that the input may not be called free of them. */
    bool (*end_input)(struct query *query, struct ordered_output *ordered, struct input *input,
                      struct printer *printer);
    /* Whether end_input would do nothing. It runs on any worker, after the input's last job. May be NULL. */
    bool (*is_silent)(const struct query *query, const struct input *input);
    void (*free_state)(void *state);
};

static inline size_t chunk_size_on_cpu(const struct search *search)
{
    return search->chunk_size ? search->chunk_size : search->query->chunk_size;
}

#endif
