#include "query/yara/query.h"

#include "query/yara/verdicts.h"
#include "run/notices.h"
#include "run/raw_matches.h"

enum { CHUNK_SIZE = 2 << 20 /* a file that is one chunk has fewer candidates verified; see evaluation.h */ };

struct yara_query {
    struct query query;
    const struct rules *rules;
    struct ids named_rules; /* that could not be decided for some input */
    bool has_hinted;
};

/* What follows the last slash. */
static const char *own_name(const struct input *input)
{
    const struct node *node = input->source.node;
    const char *path = node->path ? node->name : input->label.whole,
               *slash = node->path ? strrchr(path, '/') : NULL;
    return slash ? slash + 1 : path;
}

static void *begin_input(const struct query *query, struct input *input)
{
    return evaluation_open(((const struct yara_query *)query)->rules, &input->source, input->label.whole,
                           own_name(input));
}

/* Under --verify there is no quota, because it may change between the two searches. */
static void prepare_window(const struct worker *worker, const struct job *job, struct window *window)
{
    struct evaluation *evaluation = job->input->query_state;
    window->quota = evaluation && !worker->search->verify ? &evaluation->quota : NULL;
    window->is_whole = job_is_alone(job) && evaluation && evaluation->content.size == window->text.length;
}

/* A hit is no answer, so the search of the input goes on. */
static bool take_hits(struct worker *worker, struct job *job, const struct window *window, uint64_t count)
{
    worker->found.matches.count = count;
    evaluation_add(job->input->query_state, &worker->found, window->offset);
    job->result.first_at = NOWHERE;
    return true;
}

static void deliver(struct worker *worker, struct job *job, const struct window *window)
{
    if (job->input->query_state)
        take_matches(worker, job, *window, &(struct match_taker){.most = NO_MAX_COUNT, .take = take_hits});
}

static void end_job(struct worker *worker, struct job *job)
{
    (void)worker;
    if (!job->input->query_state)
        return;
    const struct chunk *chunk = &job->chunk;
    const struct source *source = &job->input->source;
    const struct diagnostics *diagnostics = &source->node->diagnostics;
    bool is_damaged = false;
    for (size_t i = 0; chunk->is_last && i < diagnostics->count; i++)
        is_damaged |=
            diagnostics->items[i].severity == SEVERITY_ERROR && diagnostics->items[i].offset != WHOLE_INPUT;
    bool is_cut = !job->is_empty && (failed(&job->result.error) || failed(&chunk->error) || is_damaged);
    evaluation_end_job(job->input->query_state, (struct job_end){.number = job->number,
                                                                 .offset = chunk->claim.end,
                                                                 .is_last = chunk->is_last,
                                                                 .is_cut = is_cut,
                                                                 .has_gaps = chunk->unreadable.count > 0});
}

/* A rule is named once, however many inputs it is undecided for. */
static void tell_undecided(struct yara_query *own, struct ordered_output *ordered, const struct input *input)
{
    const struct evaluation *evaluation = input->query_state;
    struct bytes words = {0};
    size_t named = 0;
    bytes_format(&words, "not decided (%s):", evaluation->why_undecided.message);
    for (const uint32_t *id = evaluation->undecided.items;
         id < evaluation->undecided.items + evaluation->undecided.count; id++) {
        if (!ids_has(&own->named_rules, *id))
            bytes_format(&words, "%s %s", named++ ? "," : "",
                         (const char *)evaluation->rules->all.items[*id].full_name.bytes);
        ids_add_to_set(&own->named_rules, *id);
    }
    if (named < evaluation->undecided.count)
        bytes_format(&words, "%s %zu of the rules named above", named ? ", and" : "",
                     evaluation->undecided.count - named);
    tell_error(ordered, input,
               evaluation->sound_to == UINT64_MAX && !evaluation->has_gaps ? REASON_LIMIT : REASON_DAMAGED,
               bytes_string(&words));
    free(words.items);
}

/* A tally knows the rules by the names that follow the patterns'. */
static void report_verdict(struct ordered_output *ordered, const struct input *input, struct printer *printer,
                           uint32_t rule)
{
    if (prints_matches(input->search))
        print_verdict(printer, input->query_state, rule);
    ordered_output_tally(ordered, input, pattern_count(printer->patterns) + rule);
}

static bool end_input(struct query *query, struct ordered_output *ordered, struct input *input,
                      struct printer *printer)
{
    const struct search *search = input->search;
    struct evaluation *evaluation = input->query_state;
    input->totals.selected = MIN(evaluation->verdicts.count, search->max_count);
    for (size_t i = 0; i < input->totals.selected && printer_has_room(printer); i++)
        report_verdict(ordered, input, printer, evaluation->verdicts.items[i]);
    printer->spill(printer, (struct text){0});
    if (evaluation->has_read_path)
        spoil_recording(input);
    if (evaluation->undecided.count > 0)
        tell_undecided((struct yara_query *)query, ordered, input);
    if (evaluation->overflowed != NO_ID && search->read.hints.enabled) {
        const struct rule_string *string = &evaluation->rules->strings.items[evaluation->overflowed];
        struct error note;
        error_set(&note, "%s of %s has over a million hits, and as in YARA only those count",
                  (const char *)string->name.bytes,
                  (const char *)evaluation->rules->all.items[string->rule].full_name.bytes);
        tell_warning(ordered, input, REASON_LIMIT, note.message);
    }
    struct yara_query *own = (struct yara_query *)query;
    struct error hint;
    if (search->read.hints.enabled && !own->has_hinted &&
        (own->has_hinted = evaluation_has_hint(evaluation, &hint)))
        tell_hint(ordered, input, REASON_RULES, hint.message);
    return evaluation->undecided.count == 0;
}

static bool is_silent(const struct query *query, const struct input *input)
{
    (void)query;
    const struct evaluation *evaluation = input->query_state;
    return evaluation->verdicts.count == 0 && evaluation->undecided.count == 0 &&
           evaluation->overflowed == NO_ID && evaluation->silencer == NO_ID;
}

static void free_state(void *state)
{
    evaluation_free(state);
}

struct query *yara_query_create(const struct rules *rules)
{
    struct yara_query *own = allocate(1, sizeof *own);
    *own = (struct yara_query){.query = {.chunk_size = CHUNK_SIZE,
                                         .begin_input = begin_input,
                                         .prepare_window = prepare_window,
                                         .deliver = deliver,
                                         .end_job = end_job,
                                         .end_input = end_input,
                                         .is_silent = is_silent,
                                         .free_state = free_state},
                               .rules = rules};
    return &own->query;
}

void yara_query_free(struct query *query)
{
    if (query)
        free(((struct yara_query *)query)->named_rules.items);
    free(query);
}
