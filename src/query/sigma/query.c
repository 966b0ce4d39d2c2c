/* A job first finds all of its verdicts, and then waits for what it needs to print them. Lines keep their
 * NULs, so that their numbers are an editor's. The text between NULs may still be events, as in a log that a
 * crash left a hole in. */
#include "query/sigma/query.h"

#include <inttypes.h>

#include "query/sigma/cover.h"
#include "query/sigma/judge.h"
#include "query/sigma/verdicts.h"
#include "run/notices.h"
#include "run/times.h"

enum { CHUNK_SIZE = 256 << 10, SHORTEST_IN_BINARY = 24 };

/* What a job borrows. */
struct tools {
    struct tools *next;
    struct judge *judge;
    struct verdicts verdicts;
};

struct sigma_query {
    struct query query;
    struct sigma_rules *rules;
    struct catalog *catalog;
    struct sigma_options options;
    _Atomic uint64_t known; /* events */
    uint64_t unknown;       /* of the inputs that have ended */

    pthread_mutex_t lock;
    struct tools *spare;
};

/* Of one input. Its jobs add to it in any order. */
struct counts {
    _Atomic uint64_t known, unknown, unknown_bytes;
    _Atomic bool has_nul, has_undecided, has_fitting, has_unfitting, has_unnamed_call;
};

struct pass {
    const struct sigma_query *query;
    struct tools *tools;
    struct worker *worker;
    struct job *job;
    struct line_times *times;
    struct text text;  /* of the window */
    struct span lines; /* the job's own */
    uint64_t known, unknown, unknown_bytes;
    struct shortfalls shortfalls;
    bool has_nul, has_undecided;
};

static struct tools *borrow_tools(struct sigma_query *own)
{
    pthread_mutex_lock(&own->lock);
    struct tools *tools = own->spare;
    own->spare = tools ? tools->next : NULL;
    pthread_mutex_unlock(&own->lock);
    if (!tools)
        (tools = allocate(1, sizeof *tools))->judge = judge_create(own->rules, own->catalog);
    tools->verdicts.count = 0;
    return tools;
}

static void return_tools(struct sigma_query *own, struct tools *tools)
{
    pthread_mutex_lock(&own->lock);
    tools->next = own->spare;
    own->spare = tools;
    pthread_mutex_unlock(&own->lock);
}

static void note_undecided(struct pass *pass, const struct evaluation_result *result, struct span event)
{
    const struct sigma_rules *rules = pass->query->rules;
    const struct sigma_rule *rule = &rules->all.items[result->undecided];
    const struct chunk *chunk = &pass->job->chunk;
    if (!pass->has_undecided)
        (void)REFUSE(
            &pass->job->result.warning, REASON_LIMIT,
            "the rule at %s:%u is not decided for the event at byte %" PRIu64
            ", and perhaps for later ones: %s",
            (const char *)intern_key(&rules->words, rule->file), rule->line,
            elisions_input_offset(&chunk->elisions, chunk->offset + (event.start - pass->lines.start)),
            result->error.message);
    pass->has_undecided = true;
}

static void judge_event(struct pass *pass, struct judged_line *line, struct span event)
{
    const struct time_options *times = &pass->worker->search->times;
    const struct evaluation_result *result;
    line->text = text_in(pass->text, event);
    enum line_kind kind = judge_line(pass->tools->judge, line, &result);
    pass->known += kind == KNOWN_EVENT;
    pass->unknown += kind == UNKNOWN_EVENT && !line->is_in_binary;
    pass->unknown_bytes += kind == UNKNOWN_EVENT ? line->text.length + 1 : 0;
    if (!result || (result->holding.count == 0 && result->undecided == NO_ID))
        return;
    pass->shortfalls.has_fitting = true;
    struct event_time time = pass->times ? pass->times->of(pass->times, event, true) : (struct event_time){0};
    if (times->has_window && !window_admits(&times->window, time))
        return;
    if (result->undecided != NO_ID)
        note_undecided(pass, result, event);
    for (size_t i = 0; i < result->holding.count; i++)
        ARRAY_PUSH(pass->tools->verdicts,
                   (struct verdict){.rule = result->holding.items[i], .event = event, .time = time});
}

static inline bool is_printable_word(const uint8_t *bytes)
{
    const uint64_t ones = 0x0101010101010101U;
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return !((word | (word - ' ' * ones)) & 0x80 * ones);
}

static bool starts_as_text(struct text part)
{
    for (size_t at = 0; at < MIN(part.length, SHORTEST_IN_BINARY); at++)
        if (is_control(part.bytes[at]))
            return false;
    return part.bytes[0] < 0x80;
}

/* Of a line with NULs, only the parts with a run of printable ASCII are looked at, which are found a word at
 * a time. Only the last part can be a whole line of a log. */
static void judge_parts(struct pass *pass, struct judged_line *line, struct span whole)
{
    enum { WORD = sizeof(uint64_t) };
    const uint8_t *text = pass->text.bytes;
    if (!memchr(text + whole.start, '\0', whole.end - whole.start)) {
        judge_event(pass, line, whole);
        return;
    }
    pass->has_nul = true;
    for (size_t at = whole.start, done = at; at + WORD <= whole.end;) {
        if (!is_printable_word(text + at)) {
            at += WORD;
            continue;
        }
        const uint8_t *before = memrchr(text + done, '\0', at - done),
                      *after = memchr(text + at, '\0', whole.end - at);
        struct span part = {before ? (size_t)(before - text) + 1 : done,
                            after ? (size_t)(after - text) : whole.end};
        line->is_in_binary = after != NULL;
        if ((!after || part.end - part.start >= SHORTEST_IN_BINARY) &&
            starts_as_text(text_in(pass->text, part)))
            judge_event(pass, line, part);
        at = done = part.end;
    }
}

static void judge_lines(struct pass *pass)
{
    const struct syntax *syntax = pass->worker->search->compiled->syntax;
    const struct found *found = &pass->worker->found;
    struct text all = text_in(pass->text, pass->lines);
    struct survey survey = pass->worker->search->compiled->simd->survey(all.bytes, all.length, 0);
    bool has_marks = pass->query->options.has_first_pass && found->need != NEED_ANY,
         has_nul = syntax->terminator != '\0' && survey.has_nul;
    for (size_t start = pass->lines.start, end; start < pass->lines.end; start = end + 1) {
        end = line_end_at(syntax, pass->text, start);
        struct judged_line line = {
            .columns = columns_at(&pass->job->chunk.columns, start - pass->lines.start),
            .shortfalls = &pass->shortfalls,
            .is_ascii = !survey.has_high_byte,
            .is_unmarked = has_marks && (found->marks.count == 0 || !bit_test(found->marks.bits, end))};
        (has_nul ? judge_parts : judge_event)(pass, &line, (struct span){start, end});
    }
}

static void deliver(struct worker *worker, struct job *job, const struct window *window)
{
    struct sigma_query *own = (struct sigma_query *)worker->search->query;
    struct counts *counts = job->input->query_state;
    const struct chunk *chunk = &job->chunk;
    size_t start =
        chunk->length ? (size_t)(worker->batch.buffer.memory + chunk->start - window->text.bytes) : 0;
    if (worker->search->skips_binary && job->result.meets_nul) {
        job->result.ends_input = true;
        job->result.last_at = chunk->offset + job->text_length;
    }
    if (job->text_length == 0 || !counts)
        return;
    struct pass pass = {.query = own,
                        .tools = borrow_tools(own),
                        .worker = worker,
                        .job = job,
                        .times = times_begin_job(worker->times, job, window),
                        .text = window->text,
                        .shortfalls.has_fitting = counts->has_fitting,
                        .lines = {start, start + MIN(job->text_length, chunk->length)}};
    judge_lines(&pass);
    counts->known += pass.known;
    ((struct sigma_query *)worker->search->query)->known += pass.known;
    counts->unknown += pass.unknown;
    counts->unknown_bytes += pass.unknown_bytes;
    if (pass.has_nul)
        counts->has_nul = true;
    if (pass.has_undecided)
        counts->has_undecided = true;
    if (pass.shortfalls.has_fitting)
        counts->has_fitting = true;
    if (pass.shortfalls.has_unfitting)
        counts->has_unfitting = true;
    if (pass.shortfalls.has_unnamed_call)
        counts->has_unnamed_call = true;
    report_verdicts(worker, job, own->rules, &pass.tools->verdicts, text_in(pass.text, pass.lines), start);
    return_tools(own, pass.tools);
}

static void *begin_input(const struct query *query, struct input *input)
{
    (void)query, (void)input;
    return allocate(1, sizeof(struct counts));
}

/* A tree or a disk has many binary files, and nobody expects events in those. The counts of an input that had
 * its answer early depend on the threads. */
static void tell_of_unknown(struct ordered_output *ordered, struct input *input, const struct counts *counts)
{
    struct node *node = input->source.node;
    bool is_binary = counts->known == 0 && counts->has_nul;
    struct error message;
    if (!input->search->read.hints.enabled || input->totals.answered_at != NOWHERE ||
        (counts->unknown == 0 && !is_binary) ||
        (is_binary && (is_extra(input) || node->diagnostics.count > 0)))
        return;
    if (is_binary)
        error_set(&message, "it is binary, and has no event of a known log source");
    else
        error_set(&message,
                  "%" PRIu64 " of its %" PRIu64
                  " events%s %s of no known log source, so no Sigma rule was tried on %s; "
                  "--log-source says what they are",
                  counts->unknown, counts->known + counts->unknown,
                  input->entry.split ? " in this shard" : "", counts->unknown > 1 ? "are" : "is",
                  counts->unknown > 1 ? "those" : "it");
    struct diagnostic hint = {.severity = SEVERITY_HINT,
                              .reason = REASON_UNSUPPORTED,
                              .bytes = is_binary ? input->totals.bytes
                                                 : MIN(counts->unknown_bytes, input->totals.bytes),
                              .message = message.message};
    if (input->entry.is_resumed) { /* only a file's first shard tells the node's hints */
        give_hint(ordered, input, hint);
    } else if (!is_binary || (input->entry.is_named && !node->member)) {
        diagnostics_add(&node->diagnostics, hint);
    } else if (ordered->search->coverage) {
        spoil_recording(input);
        coverage_add(ordered->search->coverage, (struct coverage_row){.file = input->label.whole,
                                                                      .diagnostic = hint,
                                                                      .bytes = hint.bytes,
                                                                      .metadata = &node->metadata});
    }
}

static void tell_of_shortfalls(struct input *input, const struct counts *counts)
{
    const char *message = counts->has_unfitting && !counts->has_fitting
                              ? "none of its events has a field that the Sigma rules of its log source test"
                          : counts->has_unnamed_call ? "some of its system calls have no known name, so no "
                                                       "rule's SYSCALL matched those; ausearch -i names them"
                                                     : NULL;
    if (message && input->search->read.hints.enabled && input->totals.answered_at == NOWHERE)
        diagnostics_add(
            &input->source.node->diagnostics,
            (struct diagnostic){.severity = SEVERITY_HINT, .reason = REASON_UNSUPPORTED, .message = message});
}

static bool is_silent(const struct query *query, const struct input *input)
{
    (void)query;
    const struct counts *counts = input->query_state;
    bool is_binary = counts->known == 0 && counts->has_nul,
         tells_of_binary = (input->entry.is_named && !input->source.node->member) ||
                           input->search->coverage ||
                           input->search->number > 0; /* only the first query knows of the coverage */
    bool falls_short = (counts->has_unfitting && !counts->has_fitting) || counts->has_unnamed_call;
    return !falls_short && (is_binary ? !tells_of_binary : counts->unknown == 0);
}

static bool end_input(struct query *query, struct ordered_output *ordered, struct input *input,
                      struct printer *printer)
{
    struct sigma_query *own = (struct sigma_query *)query;
    const struct counts *counts = input->query_state;
    (void)printer;
    own->unknown += counts->known == 0 && counts->has_nul ? 0 : counts->unknown;
    tell_of_unknown(ordered, input, counts);
    tell_of_shortfalls(input, counts);
    return !counts->has_undecided;
}

/* A rule that can have no gate is evaluated whatever the marks are. */
static void add_first_pass(const struct sigma_rules *rules, struct pattern_list *list)
{
    struct intern strings = {0};
    add_json_signs(&strings);
    for (const struct sigma_rule *rule = rules->all.items; rule < rules->all.items + rules->all.count;
         rule++) {
        add_gate(rules, rule->detection, &strings);
        add_keyword_gate(rules, rule->detection, &strings);
        if (rule->filter != NO_ID)
            add_keyword_gate(rules, rule->filter, &strings);
    }
    for (uint32_t id = 0; id < intern_count(&strings); id++)
        pattern_list_add_named(list, (struct text){intern_key(&strings, id), intern_length(&strings, id)},
                               text_of(""), text_of(""), (struct pattern_note){0});
    intern_free(&strings);
}

struct query *sigma_query_create(struct sigma_rules *rules, struct sigma_options options,
                                 const struct simd *simd, struct pattern_list *list)
{
    struct sigma_query *own = allocate(1, sizeof *own);
    *own = (struct sigma_query){.query = {.chunk_size = CHUNK_SIZE,
                                          .begin_input = begin_input,
                                          .deliver = deliver,
                                          .end_input = end_input,
                                          .is_silent = is_silent,
                                          .free_state = free},
                                .rules = rules,
                                .catalog = catalog_create(rules, options.log_source, simd),
                                .options = options,
                                .lock = PTHREAD_MUTEX_INITIALIZER};
    if (options.has_first_pass)
        add_first_pass(rules, list);
    for (const struct sigma_rule *rule = rules->all.items; rule < rules->all.items + rules->all.count;
         rule++) {
        pattern_list_begin_source(list, intern_key(&rules->words, rule->file));
        pattern_list_add_name(list, text_at(rules, rule->title));
        pattern_list_label_other(list, text_of(level_names[rule->level]));
    }
    return &own->query;
}

void sigma_query_free(struct query *query)
{
    struct sigma_query *own = (struct sigma_query *)query;
    if (!own)
        return;
    for (struct tools *tools; (tools = own->spare); free(tools)) {
        own->spare = tools->next;
        judge_free(tools->judge);
        free(tools->verdicts.items);
    }
    catalog_free(own->catalog);
    sigma_rules_free(own->rules);
    pthread_mutex_destroy(&own->lock);
    free(own);
}

struct catalog_counts sigma_query_count(const struct query *query)
{
    return catalog_count(((const struct sigma_query *)query)->catalog);
}

void sigma_query_print_stats(const struct query *query, FILE *file)
{
    const struct sigma_query *own = (const struct sigma_query *)query;
    struct catalog_counts counts = catalog_count(own->catalog);
    fprintf(
        file,
        "sigma-rules: %zu\nsigma-rules-that-met-their-source: %zu\nsigma-rules-that-need-log-source: %zu\n",
        own->rules->all.count, counts.met, counts.unplaced);
    fprintf(file, "events: %" PRIu64 "\nevents-of-unknown-source: %" PRIu64 "\n", own->known + own->unknown,
            own->unknown);
}
