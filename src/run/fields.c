#include "run/fields.h"

#include <inttypes.h>

#include "run/notices.h"

static const struct compiled *set_of(const struct search *search, size_t set)
{
    return set > 0 ? &search->conditions[set - 1].compiled : search->compiled;
}

void fields_begin_job(struct worker *worker, struct job *job)
{
    const struct chunk *chunk = &job->chunk;
    if (worker->search->read.parses_events && chunk->length > 0)
        worker->event_chunk =
            (struct event_chunk){.text = {worker->batch.buffer.memory + chunk->start, chunk->length},
                                 .columns = &chunk->columns,
                                 .unparsed = &job->unparsed};
}

void fields_look_for_hints(struct worker *worker, struct job *job, const struct window *window)
{
    const struct search *search = worker->search;
    const struct hint_options *hints = &search->read.hints;
    if (hints->enabled && !byteset_is_empty(hints->hiding_escapes) && job->chunk.length > 0)
        job->result.has_hiding_escape = has_hiding_escape(
            &hints->hiding_escapes,
            (struct text){worker->batch.buffer.memory + job->chunk.start, job->chunk.length});
    for (size_t set = 0;
         search->read.parses_events && search->read.hints.enabled && set <= search->condition_count; set++)
        if (set_of(search, set)->fields)
            look_for_field_names(set > 0 ? &worker->conditions.searchers[set - 1] : &worker->searcher,
                                 window->text);
}

/* Lines past an early answer do not count. */
void note_hints_of_fields(struct job *job)
{
    struct input_totals *totals = &job->input->totals;
    totals->has_hiding_escape |= job->result.has_hiding_escape;
    ids_make_set(&job->unparsed);
    for (size_t i = 0;
         i < job->unparsed.count && job->chunk.offset + job->unparsed.items[i] <= totals->answered_at; i++)
        if (totals->unparsed_lines++ == 0)
            totals->first_unparsed =
                elisions_input_offset(&job->chunk.elisions, job->chunk.offset + job->unparsed.items[i]);
}

void tell_hints_of_fields(struct ordered_output *ordered, const struct input *input)
{
    uint64_t count = input->totals.unparsed_lines;
    struct error hint;
    if (input->totals.has_hiding_escape && input->totals.selected == 0)
        give_hint(ordered, input,
                  (struct diagnostic){.severity = SEVERITY_HINT,
                                      .reason = REASON_OPAQUE,
                                      .message = "its events are JSON, where an escape such as \\\\ or \\t "
                                                 "may hide a match; --field searches the decoded values"});
    if (count == 0 || !input->search->read.hints.enabled)
        return;
    error_set(&hint,
              "%" PRIu64
              " line%s could not be parsed into fields, and %s searched whole; the first is at byte %" PRIu64,
              count, count > 1 ? "s" : "", count > 1 ? "were" : "was", input->totals.first_unparsed);
    give_hint(ordered, input,
              (struct diagnostic){
                  .severity = SEVERITY_HINT, .reason = REASON_UNSUPPORTED, .message = hint.message});
}

static void tell_of_scope(const struct scope *scope, struct intern *told)
{
    for (const struct field_name *name = scope->names.items; name < scope->names.items + scope->names.count;
         name++) {
        size_t known = intern_count(told);
        if (!name->was_seen && intern_add(told, name->text.bytes, name->text.length) == known)
            report_warning("hint: no event had a field named %.*s; the case of a name counts",
                           (int)name->text.length, (const char *)name->text.bytes);
    }
}

/* A search that left an input early has seen as much of it as its threads happened to. */
void tell_of_unseen_fields(struct ordered_output *ordered)
{
    const struct search *search = ordered->search;
    bool may_have_left =
        ordered->totals.selected && (search->sink->need == NEED_ANY || search->max_count != NO_MAX_COUNT);
    struct intern told = {0};
    for (size_t set = 0; search->read.hints.enabled && ordered->totals.bytes > 0 && !may_have_left &&
                         !ordered->is_closed && set <= search->condition_count;
         set++) {
        const struct field_plan *plan = set_of(search, set)->fields;
        for (size_t i = 0; plan && i < plan->scopes.count; i++)
            tell_of_scope(plan->scopes.items[i], &told);
    }
    intern_free(&told);
}
