#include "scan/marking.h"

static bool marks_differ(const struct marks *a, const uint64_t *bits, size_t count, size_t length)
{
    return a->count != count || memcmp(a->bits, bits, bitmap_words(length) * sizeof *bits) != 0;
}

static const struct marks *verify_marks(struct worker *worker, struct job *job, struct text text,
                                        const struct findings *findings, const struct marks *marks)
{
    size_t count = marks->count, size = bitmap_words(text.length) * sizeof(uint64_t),
           decided = marks->decided;
    uint64_t *bits = memcpy(allocate(size, 1), marks->bits, size);
    const struct simd *simd = worker->search->compiled->simd;
    struct survey survey = simd->survey(text.bytes, text.length, 0);
    bool is_surveyed = survey.has_nul == findings->survey.has_nul &&
                       survey.has_high_byte == findings->survey.has_high_byte &&
                       simd->count(text.bytes, text.length, (uint8_t)worker->search->read.terminator) ==
                           findings->survey.count;
    worker->cache->bytes_read += 2 * text.length;
    marks = verifier_mark_lines(worker->verifier, text, !survey.has_high_byte, NULL);
    job->result.is_fatal =
        MIN(decided, marks->decided) == text.length && marks_differ(marks, bits, count, text.length);
    if (!is_surveyed && !job->result.is_fatal)
        job->result.is_fatal =
            !FAIL(&job->result.error,
                  "--verify: the GPU and the CPU count other lines, NULs or high bytes from here on");
    else if (job->result.is_fatal)
        error_set(&job->result.error,
                  "--verify: the GPU marked %zu lines and the CPU %zu, or not the same ones, from here on",
                  count, marks->count);
    free(bits);
    return job->result.is_fatal ? NULL : marks;
}

const struct marks *mark_found_lines(struct worker *worker, struct job *job, struct text text, bool is_ascii,
                                     const struct findings *findings)
{
    const struct marks *marks = verifier_mark_lines(worker->verifier, text, is_ascii, findings);
    return findings && worker->search->verify ? verify_marks(worker, job, text, findings, marks) : marks;
}

const struct marks *mark_lines(struct worker *worker, struct job *job, struct text text, bool is_ascii)
{
    const struct findings *findings;
    return worker_scan(worker, job, text, &findings) ? mark_found_lines(worker, job, text, is_ascii, findings)
                                                     : NULL;
}

const struct marks *select_on_cpu(struct worker *worker, struct text text, bool is_ascii)
{
    return conditions_apply(&worker->conditions, text, is_ascii,
                            verifier_mark_lines(worker->verifier, text, is_ascii, NULL), worker->cache);
}
