/* Measures how much of a search is done, for the progress line.
 *
 * The unit is the stored byte, because that is known without opening anything: a gzip file or an archive
 * counts for its size on disk, and so does each file of an image. The total is counted by a second walk,
 * which starts only when a line is first drawn. */
#ifndef GPUGREP_RUN_METER_H
#define GPUGREP_RUN_METER_H

#include "run/job.h"

/* All zero is a start. */
struct meter {
    _Atomic uint64_t searched, done;

    /* The second walk. */
    const struct search *search;
    struct walk *walk;
    pthread_t thread;
    uint64_t counted;
    _Atomic uint64_t total; /* 0 while it is not known */
    _Atomic bool is_stopped;
    bool has_begun, has_thread;
};

/* For a job that has its source and has loaded its chunk. */
void meter_note_offset(struct job *job);

/* These need the schedule's lock. The job is finished, and so are all of the family's. */
void meter_add_job(struct meter *meter, const struct job *job);
void meter_end_family(struct meter *meter, struct family *family);

/* These belong to the ordered output. */
void meter_draw(struct meter *meter, const struct search *search, struct progress *progress);
void meter_end(struct meter *meter);

#endif
