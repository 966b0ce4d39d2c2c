/* The schedule's lists of inputs and jobs, and the limits on how far work runs ahead. This is for the files
 * that implement schedule.h. Every function needs the lock. */
#ifndef GPUGREP_RUN_QUEUE_H
#define GPUGREP_RUN_QUEUE_H

#include "run/schedule.h"

/* By the jobs that cannot be retired yet, with their inputs. */
enum { MOST_HELD_BYTES = 24 << 20 };

struct schedule {
    const struct search *search;
    struct walk *walk;
    struct ordered_output *ordered;
    pthread_mutex_t lock;
    pthread_cond_t work_changed;

    struct input *first, *last;           /* not yet retired in full */
    struct input *first_open, *last_open; /* not yet exhausted */
    uint64_t serials;
    size_t most_open, open_families, held_bytes;
    _Atomic unsigned idle;
    unsigned working;
    bool is_walking, is_walked, is_retiring, is_stopped;
    struct input *removed; /* for the next worker that finishes a job to free */
    struct job *spare_jobs;
    size_t spare_count, spare_bytes;
};

/* Puts an input after `before` in the output order, and after `open_before` among the open ones. */
void queue_insert(struct schedule *schedule, struct input *input, struct input *before,
                  struct input *open_before);

/* What is left of a traversal becomes the input after this one, and after the others of its node. */
void queue_insert_rest(struct schedule *schedule, struct input *input, const struct source *source);

/* Every input comes here once, however it ends. */
void queue_exhaust(struct schedule *schedule, struct input *input);

/* Removes an input that is exhausted, with any jobs that it has left, which must be finished. */
void queue_remove(struct schedule *schedule, struct input *input);

/* Lets go of the lock, and then frees the inputs that have been removed. For a small file, that is more work
 * than all that needs the lock. */
void queue_unlock(struct schedule *schedule);

/* Says whether the family may have files open. */
void queue_set_open(struct schedule *schedule, struct family *family, bool is_open);

/* Whether the limit on open files allows the input to be started. */
bool queue_may_open(const struct schedule *schedule, const struct input *input);

/* The input that should get the next job, or NULL. `after` is as in a request. */
struct input *queue_find_work(const struct schedule *schedule, const struct job *after);

/* Makes the job its input's last. */
void queue_enlist(struct schedule *schedule, struct job *job);
struct job *queue_new_job(struct schedule *schedule, struct input *input);

/* Sets what the job counts for against MOST_HELD_BYTES. */
void queue_hold(struct schedule *schedule, struct job *job, size_t bytes);

/* Frees a finished job, which must be its input's first. Or else it follows `before`. */
void queue_drop_job(struct schedule *schedule, struct job *job, struct job *before);

#endif
