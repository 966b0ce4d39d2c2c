#include "run/settle.h"

#include <stddef.h>

#include "run/fields.h"

/* Returns whether the input has given all that is wanted of it. */
static bool count_selected(struct input *input, const struct result *result)
{
    const struct search *search = input->search;
    struct input_totals *totals = &input->totals;
    bool lists = prints_matches(search), wants_first = search->sink->need == NEED_ANY || totals->is_binary;
    totals->answered_at =
        MIN(totals->answered_at, MIN(wants_first ? result->first_at : NOWHERE, result->last_at));
    totals->binary_matched |=
        lists && (result->selected_in_binary > 0 || (totals->is_binary && result->selected > 0));
    totals->selected =
        MIN(totals->selected + result->selected + result->selected_in_binary, search->max_count);
    totals->is_binary |= lists && result->meets_nul;
    totals->hid_lines |= result->hid_lines;
    totals->meets_nul |= result->meets_nul;
    if (lists)
        return totals->binary_matched || (totals->selected == search->max_count &&
                                          (totals->listing.after_left == 0 || totals->is_binary));
    return totals->selected >= (search->sink->need == NEED_ANY ? 1 : search->max_count);
}

static void note_unreadable(struct input *input, const struct chunk *chunk)
{
    for (size_t i = 0; i < chunk->unreadable.count; i++) {
        struct extent bad = chunk->unreadable.items[i];
        uint64_t origin = input->source.origin;
        bad = (struct extent){MAX(bad.start, origin + chunk->claim.start),
                              MIN(bad.end, origin + chunk->claim.end)};
        if (bad.start < bad.end)
            extents_add(&input->totals.unreadable, (struct extent){bad.start - origin, bad.end - origin});
    }
}

/* Only the first of its kind is told, and none past an early answer. */
static void keep_if_first(uint64_t *offset, bool *is_met, uint64_t answered_at)
{
    *offset = *is_met || *offset > answered_at ? NOWHERE : *offset;
    *is_met |= *offset != NOWHERE;
}

void settle(struct job *job)
{
    struct input_totals *totals = &job->input->totals;
    struct result *result = &job->result;
    if ((job->is_void = totals->is_finished))
        return;
    job->was_binary = totals->is_binary;
    job->is_satisfied = count_selected(job->input, result);
    note_unreadable(job->input, &job->chunk);
    note_hints_of_fields(job);
    keep_if_first(&result->timeless_at, &totals->meets_timeless, totals->answered_at);
    keep_if_first(&result->ambiguous_at, &totals->meets_ambiguous, totals->answered_at);
    if (totals->has_warned)
        result->warning.message[0] = '\0';
    totals->has_warned |= failed(&result->warning);
    totals->is_finished = job->is_final =
        job->is_satisfied || result->ends_input || failed(&result->error) || failed(&job->chunk.error);
}

bool is_quiet(const struct job *job)
{
    const struct result *result = &job->result;
    if (job->is_void || result->is_fatal)
        return !result->is_fatal;
    return job->output.count == 0 && !result->opens_group && job->too_long.count == 0 &&
           result->selected_in_binary == 0 && !(job->was_binary && result->selected > 0) &&
           !(result->meets_nul && job->input->entry.goes_on) && result->timeless_at == NOWHERE &&
           result->ambiguous_at == NOWHERE && !failed(&job->chunk.error) && !failed(&result->error) &&
           !failed(&result->warning);
}

/* A count that would overflow gets an entry of its own. */
static void compact_tally(struct tally *tally)
{
    struct pattern_count *items = tally->items, *kept = items;
    sort_by_word(items, tally->count, sizeof *items, offsetof(struct pattern_count, pattern));
    for (const struct pattern_count *next = items + 1; next < items + tally->count; next++)
        if (next->pattern == kept->pattern && next->count <= UINT32_MAX - kept->count)
            kept->count += next->count;
        else
            *++kept = *next;
    tally->count = (size_t)(kept - items) + 1;
    ARRAY_RESERVE(*tally, 2 * tally->count);
}

static void add_tally(struct tally *tally, const struct tally *more)
{
    for (size_t i = 0; i < more->count; i++) {
        if (tally->count == tally->capacity && tally->count > 0)
            compact_tally(tally);
        ARRAY_PUSH(*tally, more->items[i]);
    }
}

bool merge_if_quiet(struct job *before, const struct job *job)
{
    if (!is_quiet(job) || (job->overflowed.count > 0 && before->output.count > 0))
        return false;
    before->chunk.is_last = job->chunk.is_last;
    if (job->is_void)
        return true;
    before->is_final = job->is_final;
    before->result.bytes += job->result.bytes;
    before->result.gpu_bytes += job->result.gpu_bytes;
    before->result.selected += job->result.selected;
    for (size_t i = 0; i < job->overflowed.count; i++)
        ARRAY_PUSH(before->overflowed, job->overflowed.items[i]);
    add_tally(&before->tally, &job->tally);
    for (size_t i = 0; i < job->sightings.count; i++)
        sightings_add_entry(&before->sightings, job->sightings.items[i]);
    return true;
}
