#include "scan/marking.h"

static bool marks_differ(const struct marks *a, const uint64_t *bits, size_t count, size_t length)
{
    return a->count != count || memcmp(a->bits, bits, bitmap_words(length) * sizeof *bits) != 0;
}

static const struct marks *verify_marks(struct worker *worker, struct job *job, struct text text,
                                        bool is_ascii, const struct marks *marks)
{
    size_t count = marks->count, size = bitmap_words(text.length) * sizeof(uint64_t),
           decided = marks->decided;
    uint64_t *bits = memcpy(allocate(size, 1), marks->bits, size);
    marks = verifier_mark_lines(worker->verifier, text, is_ascii, NULL, NULL);
    job->result.is_fatal =
        MIN(decided, marks->decided) == text.length && marks_differ(marks, bits, count, text.length);
    if (job->result.is_fatal)
        error_set(&job->result.error,
                  "--verify: the GPU marked %zu lines and the CPU %zu, or not the same ones, from here on",
                  count, marks->count);
    free(bits);
    return job->result.is_fatal ? NULL : marks;
}

const struct marks *mark_lines(struct worker *worker, struct job *job, struct text text, bool is_ascii)
{
    struct error error;
    const struct marks *marks = verifier_mark_lines(worker->verifier, text, is_ascii, worker->device, &error);
    if (!marks)
        return worker_lose_device(worker, job, &error)
                   ? verifier_mark_lines(worker->verifier, text, is_ascii, NULL, NULL)
                   : NULL;
    return worker->device && worker->search->verify ? verify_marks(worker, job, text, is_ascii, marks)
                                                    : marks;
}
