#include "run/raw_matches.h"

#include "match/search/raw.h"
#include "match/verify/exceptions.h"

static bool is_unreadable(const struct job *job, struct extent match)
{
    uint64_t origin = job->input->source.origin;
    for (size_t i = 0; i < job->chunk.unreadable.count; i++)
        if (job->chunk.unreadable.items[i].start < origin + match.end &&
            origin + match.start < job->chunk.unreadable.items[i].end)
            return true;
    return false;
}

/* Returns whether more is wanted of the job. `most` is known only to the job whose turn it is. */
static bool select_matches(struct worker *worker, struct job *job, const struct window *window,
                           const struct match_taker *taker, uint64_t most)
{
    struct found *found = &worker->found;
    uint64_t count = 0,
             wanted = most == NO_MAX_COUNT ? most : most - job->input->totals.selected - job->result.selected;
    for (size_t i = 0; i < found->matches.count && count < wanted; i++) {
        struct match match = found->matches.items[i];
        struct extent extent = {window->offset + match.span.start, window->offset + match.span.end};
        bool is_in_a_file = extent.start < job->chunk.bounds.start && extent.end <= job->chunk.bounds.start;
        if (extent.start < job->input->entry.start || is_in_a_file || is_unreadable(job, extent) ||
            is_excepted(worker->searcher.cache, window->text, match.span))
            continue;
        found->matches.items[count++] = match;
        job->result.first_at = MIN(job->result.first_at, extent.start);
        job->result.last_at = count == wanted ? extent.start : NOWHERE;
    }
    bool wants_more = taker->take(worker, job, window, count) && count < wanted;
    if (failed(&found->error))
        job->result.error = found->error;
    return wants_more && !failed(&found->error);
}

/* A worker first supposes that no earlier match reaches into its window. If that could matter, it waits for
 * its turn to find out, and searches again if it was wrong. Too many matches are taken in smaller steps. */
void take_matches(struct worker *worker, struct job *job, struct window window,
                  const struct match_taker *taker)
{
    struct found *found = &worker->found;
    struct resume_points none = {0}, *resume = &job->input->totals.resume;
    if (!found->overflowed && !found->meets_edges &&
        !(taker->most != NO_MAX_COUNT && found->matches.count > 0)) {
        select_matches(worker, job, &window, taker, NO_MAX_COUNT);
        return;
    }
    if (!taker->is_ordered)
        resume = &none;
    else if (!job_is_alone(job) && !schedule_wait_for_turn(worker->schedule, job))
        return;
    window.resume = resume;
    window.is_whole = false;
    bool is_found = !resume_points_matter(resume, &window, found);
    for (size_t end = window.starts.end, step = end - window.starts.start; window.starts.start < end;
         is_found = false) {
        window.starts.end = MIN(window.starts.start + step, end);
        if (!is_found)
            searcher_find(&worker->searcher, window, NEED_SPANS, NULL, found);
        if (found->overflowed) {
            step = MAX(step / 4, 1);
            continue;
        }
        resume_points_advance(resume, worker->search->compiled->list, &window, found);
        if (!select_matches(worker, job, &window, taker, taker->most))
            return;
        window.starts.start = window.starts.end;
    }
}
