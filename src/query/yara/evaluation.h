/* The evaluation of one input, which ends in a verdict for each rule that holds.
 *
 * A condition is evaluated up to three times, each time on more evidence.
 *
 * 1. When the search first meets a candidate for one of its strings, with no hits known. Often `filesize` or
 *    `uint16(0)` settles it, and then none of its strings is verified. If the input is one chunk, this waits
 *    until all its candidates are known, so that a string with none counts as absent. That settles nearly
 *    every rule.
 * 2. When all the input's jobs are done, with the hits. Most rules are false without a hit, and are skipped.
 * 3. If that left it unknown, with the modules.
 *
 * A rule that is unknown after that is undecided, and is reported as such. Jobs may come in any order and
 * from any thread, and the worker that ends the last one evaluates. */
#ifndef GPUGREP_QUERY_YARA_EVALUATION_H
#define GPUGREP_QUERY_YARA_EVALUATION_H

#include "match/strategy/strategy.h"
#include "query/yara/evaluate.h"

struct evaluation {
    struct quota quota; /* for the windows of the input */
    const struct rules *rules;
    struct content content;
    struct hit_table hits;

    /* Once it has ended. */
    struct ids verdicts, undecided; /* rules, in order */
    struct error why_undecided;
    bool has_read_path;
    uint32_t overflowed; /* a string that had too many hits, or NO_ID */
    uint32_t silenced,
        silencer; /* a rule that held but for a global rule of another --yara, and that one; or NO_ID */

    /* Its own. */
    pthread_mutex_t lock;
    struct text file_names[FILE_NAMES];
    uint64_t *possible;                 /* as in struct evidence; or NULL */
    struct value *landmarks;            /* NULL until one is needed */
    uint8_t *truths;                    /* by rule */
    bool is_stored_archive, was_judged; /* as of its node */
    bool is_file, has_gaps;
    uint64_t ended_jobs, job_count, size, sound_to;
};

/* The source has been opened, and nothing of it handed out. The two names must outlive the evaluation. */
struct evaluation *evaluation_open(const struct rules *rules, struct source *source, const char *path,
                                   const char *name);
void evaluation_free(struct evaluation *evaluation);

/* Reorders the matches. */
void evaluation_add(struct evaluation *evaluation, struct found *found, uint64_t offset);

struct job_end {
    uint64_t number; /* from 0 */
    uint64_t offset; /* that it searched up to */
    bool is_last;
    bool is_cut;   /* the input could not be searched on from there */
    bool has_gaps; /* some bytes before that could not be read */
};

void evaluation_end_job(struct evaluation *evaluation, struct job_end end);

/* Once it has ended: whether a global rule of one --yara silenced a rule of another. If so, words the hint.
 */
bool evaluation_has_hint(const struct evaluation *evaluation, struct error *hint);

#endif
