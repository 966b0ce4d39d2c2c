#include "run/fields.h"

#include <inttypes.h>

#include "input/event/unescape.h"
#include "run/notices.h"

static const struct compiled *set_of(const struct search *search, size_t set)
{
    return set > 0 ? &search->conditions[set - 1].compiled : search->compiled;
}

void fields_begin_jobs(struct worker *worker, struct job *const *jobs, size_t count)
{
    worker->event_chunks.count = 0;
    for (size_t i = 0; worker->search->read.parses_events && i < count; i++) {
        const struct chunk *chunk = &jobs[i]->chunk;
        if (chunk->length > 0)
            ARRAY_PUSH(
                worker->event_chunks,
                (struct event_chunk){.text = {worker->batch.buffer.memory + chunk->start, chunk->length},
                                     .columns = &chunk->columns,
                                     .unparsed = &jobs[i]->unparsed});
    }
    worker->event_chunk = (struct event_chunk){0};
    if (worker->event_chunks.count == 0)
        return;
    worker->event_chunk = worker->event_chunks.items[0];
    worker->event_chunk.later = worker->event_chunks.items + 1;
    worker->event_chunk.later_count = worker->event_chunks.count - 1;
}

/* An empty pattern misses nothing, and Sigma's rules see values. */
static bool searches_whole_lines(const struct search *search)
{
    bool does = false;
    for (size_t set = 0; !search->read.hints.has_sigma && set <= search->condition_count; set++) {
        const struct compiled *compiled = set_of(search, set);
        for (size_t i = 0; compiled->fields && i < compiled->fields->scopes.count; i++)
            does |= compiled->fields->scopes.items[i]->names.count == 0;
        does |= !compiled->fields &&
                (pattern_count(compiled->list) != 1 || pattern_text(compiled->list, 0).length > 0);
    }
    return does;
}

/* Only a line in which a bracket is followed by a number and a comma is parsed. */
static bool has_hidden_bytes(const struct syntax *syntax, struct text lines)
{
    struct event event = {0};
    bool has = false;
    const uint8_t *at = lines.bytes, *end = at + lines.length;
    while (!has && at < end && (at = memchr(at, '[', (size_t)(end - at)))) {
        size_t length = 1;
        while (at + length < end && (at[length] == ' ' || (at[length] >= '0' && at[length] <= '9')))
            length++;
        at += length;
        if (length == 1 || at == end || *at != ',')
            continue;
        struct span line = line_around(syntax, lines, (size_t)(at - lines.bytes));
        event_parse(&event, text_in(lines, line), NULL);
        for (size_t i = 0; i < event.fields.count; i++)
            has |= event.fields.items[i].escapes == ESCAPES_NUMBERS;
        at = lines.bytes + line.end;
    }
    event_free(&event);
    return has;
}

static void note_doubts(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    const struct chunk *chunk = &job->chunk;
    if (!search->read.hints.enabled || chunk->length == 0)
        return;
    for (size_t i = 0; search->read.parses_events && !worker->records && i < chunk->columns.count; i++)
        job->doubts.has_split_row |= continues_row(chunk->columns.items[i].columns);
    job->doubts.has_hidden_bytes =
        job->input->source.is_journal && searches_whole_lines(search) &&
        has_hidden_bytes(search->compiled->syntax,
                         (struct text){worker->batch.buffer.memory + chunk->start, chunk->length});
}

void fields_look_for_hints(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    const struct hint_options *hints = &search->read.hints;
    note_doubts(worker, job);
    if (hints->enabled && !byteset_is_empty(hints->hiding_escapes) && job->chunk.length > 0)
        job->result.has_hiding_escape = has_hiding_escape(
            &hints->hiding_escapes,
            (struct text){worker->batch.buffer.memory + job->chunk.start, job->chunk.length});
    for (size_t set = 0;
         search->read.parses_events && search->read.hints.enabled && set <= search->condition_count; set++)
        if (set_of(search, set)->fields)
            look_for_field_names(set > 0 ? &worker->conditions.searchers[set - 1] : &worker->searcher,
                                 worker->event_chunk.text);
}

void fields_pass_headers(struct worker *worker, const struct window *window)
{
    const struct search *search = worker->search;
    const struct event_chunk *chunk = &worker->event_chunk;
    struct marks *marks = &worker->found.marks;
    if (!search->style.invert || !search->compiled->fields || !chunk->columns ||
        (!chunk->columns->first && chunk->columns->count == 0))
        return;
    size_t start = (size_t)(chunk->text.bytes - window->text.bytes),
           limit = MIN(start + chunk->text.length, worker->found.decided);
    for (size_t at = start, end; at < limit; at = end + 1) {
        end = line_end_at(search->compiled->syntax, window->text, at);
        if (end < limit && !bit_test(marks->bits, end) &&
            is_header(text_in(window->text, (struct span){at, end}),
                      columns_at(chunk->columns, at - start))) {
            bit_set(marks->bits, end);
            marks->count++;
        }
    }
}

/* Lines past an early answer do not count. */
void note_hints_of_fields(struct job *job)
{
    struct input_totals *totals = &job->input->totals;
    totals->has_hiding_escape |= job->result.has_hiding_escape;
    totals->doubts.has_split_row |= job->doubts.has_split_row;
    totals->doubts.has_hidden_bytes |= job->doubts.has_hidden_bytes;
    ids_make_set(&job->unparsed);
    for (size_t i = 0;
         i < job->unparsed.count && job->chunk.offset + job->unparsed.items[i] <= totals->answered_at; i++)
        if (totals->unparsed_lines++ == 0)
            totals->first_unparsed =
                elisions_input_offset(&job->chunk.elisions, job->chunk.offset + job->unparsed.items[i]);
}

static void hint_at(struct ordered_output *ordered, const struct input *input, char *message)
{
    give_hint(
        ordered, input,
        (struct diagnostic){.severity = SEVERITY_HINT, .reason = REASON_UNSUPPORTED, .message = message});
}

/* A search that left its input early has seen as much as its chunks happened to hold. */
static void tell_of_doubts(struct ordered_output *ordered, const struct input *input)
{
    if (input->totals.answered_at != NOWHERE)
        return;
    if (input->totals.doubts.has_split_row)
        hint_at(ordered, input,
                "some of its rows span lines, and each line has only its own cells; --record-start can join "
                "them");
    if (input->totals.doubts.has_hidden_bytes)
        hint_at(ordered, input,
                "some of its values are printed as arrays of bytes, which hide their text; --field searches "
                "that, as in --field=MESSAGE");
}

void tell_hints_of_fields(struct ordered_output *ordered, const struct input *input)
{
    uint64_t count = input->totals.unparsed_lines;
    struct error hint;
    tell_of_doubts(ordered, input);
    if (input->totals.has_hiding_escape && input->totals.selected == 0)
        give_hint(ordered, input,
                  (struct diagnostic){.severity = SEVERITY_HINT,
                                      .reason = REASON_OPAQUE,
                                      .message = "its events are JSON, where an escape such as \\\\ or \\t "
                                                 "may hide a match; --field searches the decoded values"});
    if (count == 0 || !input->search->read.hints.enabled)
        return;
    error_set(
        &hint,
        "%" PRIu64
        " line%s%s could not be parsed into fields, and %s searched whole; the first is at byte %" PRIu64,
        count, count > 1 ? "s" : "", input->entry.split ? " in this shard" : "", count > 1 ? "were" : "was",
        input->totals.first_unparsed);
    hint_at(ordered, input, hint.message);
}

static void tell_of_scope(const struct scope *scope, bool is_shard, struct intern *told)
{
    for (const struct field_name *name = scope->names.items; name < scope->names.items + scope->names.count;
         name++) {
        size_t known = intern_count(told);
        if (!name->was_seen && intern_add(told, name->text.bytes, name->text.length) == known)
            report_warning("hint: no event%s had a field named %.*s; the case of a name counts",
                           is_shard ? " in this shard" : "", (int)name->text.length,
                           (const char *)name->text.bytes);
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
            tell_of_scope(plan->scopes.items[i], search->shard.count > 1, &told);
    }
    intern_free(&told);
}
