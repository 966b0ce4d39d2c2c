/* What a search of events tells its user: which lines it could not parse, which fields it never saw, and that
 * it may need --field.
 */
#ifndef GPUGREP_RUN_FIELDS_H
#define GPUGREP_RUN_FIELDS_H

#include "run/worker.h"

/* On a worker. The first says whose lines its searchers are about to see. The second looks at those lines,
 * which must be only this job's. */
void fields_begin_jobs(struct worker *worker, struct job *const *jobs, size_t count);
void fields_look_for_hints(struct worker *worker, struct job *job);

/* A table's header is no event, so -v does not select it for lacking a field. */
void fields_pass_headers(struct worker *worker, const struct window *window);

/* For a job that is being settled; then in the order of the output, at an input's end and at the search's. */
void note_hints_of_fields(struct job *job);
void tell_hints_of_fields(struct ordered_output *ordered, const struct input *input);
void tell_of_unseen_fields(struct ordered_output *ordered);

#endif
