#include "run/worker.h"

bool worker_scan(struct worker *worker, struct job *job, struct text text, const struct findings **findings)
{
    struct lease *lease = &worker->batch.lease;
    struct error error;
    *findings =
        lease->device && text.length > 0
            ? lease->device->finish(lease->device, text, worker->search->compiled->syntax->terminator, &error)
            : NULL;
    if (*findings || !lease->device || text.length == 0)
        return true;
    lease->device = NULL;
    if (devices_note_failure(worker->devices, &worker->slot, lease, &error))
        return true;
    worker->must_stop = job->result.is_fatal = true;
    return FAIL(&job->result.error, "the search stopped here: %s", error.message);
}

static bool is_surveyed_alike(const struct search *search, struct text text, struct survey claimed)
{
    const struct simd *simd = search->compiled->simd;
    struct survey survey = simd->survey(text.bytes, text.length, 0);
    return search->read.terminator == NO_TERMINATOR ||
           (survey.has_nul == claimed.has_nul && survey.has_high_byte == claimed.has_high_byte &&
            simd->count(text.bytes, text.length, (uint8_t)search->compiled->syntax->terminator) ==
                claimed.count);
}

static bool verify(struct worker *worker, struct window window, const struct findings *findings,
                   const struct found *found, struct error *error)
{
    struct found own = {0};
    window.is_ascii = false;
    searcher_find(&worker->searcher, window, NEED_COUNT, NULL, &own);
    bool is_same = found_is_same(found, &own);
    size_t claimed = found->marks.count + found->matches.count, count = own.marks.count + own.matches.count;
    found_free(&own);
    if (!is_same)
        return FAIL(error,
                    "--verify: the GPU led to %zu %s and the CPU to %zu, or not the same ones, from here on",
                    claimed, worker->search->read.terminator == NO_TERMINATOR ? "matches" : "lines", count);
    return is_surveyed_alike(worker->search, window.text, findings->survey) ||
           FAIL(error, "--verify: the GPU and the CPU count other lines, NULs or high bytes from here on");
}

bool worker_find(struct worker *worker, struct job *job, struct window window, enum need need,
                 const struct findings *findings, struct found *found)
{
    if (window.is_cut) /* a device's verifier would take the cut for the input's end */
        findings = NULL;
    if (findings && worker->search->read.terminator != NO_TERMINATOR)
        window.starts = (struct span){0, window.text.length}; /* a device marks a line for a match anywhere */
    searcher_find(&worker->searcher, window, findings ? NEED_COUNT : need, findings, found);
    if (!findings || !worker->search->verify || verify(worker, window, findings, found, &job->result.error))
        return true;
    job->result.is_fatal = true;
    return false;
}

void worker_narrow(struct worker *worker, const struct window *window)
{
    const struct search *search = worker->search;
    struct found *found = &worker->found;
    struct marks *marks = &found->marks;
    conditions_apply(&worker->conditions, window, found);
    for (size_t end = 0; search->compiled->exceptions && marks->count > 0 &&
                         (end = bit_next(marks->bits, end, found->decided)) < found->decided;
         end++) {
        struct span line = line_around(search->compiled->syntax, window->text, end);
        enum outcome outcome =
            spans_outlast_exceptions(worker->spans, text_in(window->text, line), search->style.all_patterns);
        if (outcome == MATCH_FAILED) {
            found->decided = line.start;
            found->error = worker->searcher.cache->error;
        } else if (outcome == NO_MATCH) {
            bit_clear(marks->bits, end);
            marks->count--;
        }
    }
}

void worker_select(struct worker *worker, struct window window)
{
    searcher_find(&worker->searcher, window, NEED_COUNT, NULL, &worker->found);
    worker_narrow(worker, &window);
}
