#include "run/input_end.h"

#include <unistd.h>

#include "input/descriptor.h"
#include "report/format/json.h"
#include "run/notices.h"
#include "run/query.h"
#include "run/settle.h"

bool write_output(struct ordered_output *ordered, const struct input *input, struct bytes *out,
                  struct text more)
{
    play_output(&ordered->player, input, (struct text){out->items, out->count});
    play_output(&ordered->player, input, more);
    out->count = 0;
    return !ordered->is_closed;
}

static bool emit_summary(struct printer *printer, struct text more)
{
    const struct summary *summary = (struct summary *)printer;
    return write_output(summary->ordered, summary->input, printer->out, more);
}

struct summary summary_begin(struct ordered_output *ordered, const struct search *search,
                             const struct input *input)
{
    return (struct summary){.printer = {.style = &search->style,
                                        .patterns = search->compiled->list,
                                        .label = input ? &input->label : NULL,
                                        .out = &ordered->summary,
                                        .spill = emit_summary,
                                        .terminator = '\n'},
                            .ordered = ordered,
                            .input = input};
}

void summary_end(struct summary *summary)
{
    emit_summary(&summary->printer, (struct text){0});
}

/* Whether several inputs with one name get one line of -c, -l or -L between them. */
static bool sums_by_name(const struct search *search)
{
    return search->is_joint || search->read.view == VIEW_NAME;
}

/* A container's gaps have its name, so they are not wanted once that name has had its answer. */
bool may_be_superfluous(const struct input *input)
{
    const struct search *search = input->search;
    return input->source.node->kind == NODE_GAPS || (sums_by_name(search) && search->sink->need == NEED_ANY);
}

bool is_superfluous(const struct input *input)
{
    return input->source.node->named->answered >> input->search->number & 1 && may_be_superfluous(input);
}

/* As -c and -L do. */
static bool is_listed_anyway(const struct input *input)
{
    const struct search *search = input->search;
    const struct sink *sink = search->sink;
    return sink->end_input && (sink->lists_unselected || sink->need != NEED_ANY) &&
           (search->is_joint || (input->source.is_open && !is_extra(input)));
}

bool is_silent(const struct input *input)
{
    const struct search *search = input->search;
    const struct input_totals *totals = &input->totals;
    const struct source *source = &input->source;
    const struct query *query = search->query;
    bool has_results = totals->selected > 0 || totals->hid_lines || is_listed_anyway(input) ||
                       input->first_job != input->last_job || !is_quiet(input->first_job) ||
                       input->first_job->overflowed.count > 0;
    bool has_notices =
        source->node->diagnostics.count > 0 || source->opaque.bytes > 0 || source->carved_bytes > 0 ||
        totals->unreadable.count > 0 || totals->unparsed_lines > 0 || totals->has_hiding_escape ||
        totals->doubts.has_split_row || totals->doubts.has_hidden_bytes || input->entry.is_loop ||
        (search->skips_binary && (source->is_binary || totals->meets_nul));
    return !has_results && !has_notices && input->entry.path && !input->entry.split &&
           !input->entry.is_resumed && !input->is_replayed && !recording_of(input) &&
           (!input->query_state || !query->end_input || (query->is_silent && query->is_silent(query, input)));
}

void add_counts(struct input_counts *counts, struct input_counts more)
{
    counts->inputs += more.inputs;
    counts->bytes += more.bytes;
    counts->gpu_bytes += more.gpu_bytes;
}

void count_silent_family(struct input_counts *counts, const struct input *first)
{
    const struct node *counted = NULL;
    for (const struct input *input = first; input && input->family == first->family; input = input->next) {
        const struct result *result = &input->first_job->result;
        const struct node *named = input->source.node->named;
        bool is_counted = input->source.is_open && !is_extra(input) && named != counted;
        counted = is_counted && input->search->is_joint ? named : counted;
        add_counts(counts, (struct input_counts){.inputs = is_counted,
                                                 .bytes = input->search->number == 0 ? result->bytes : 0,
                                                 .gpu_bytes = MIN(result->gpu_bytes, result->bytes)});
    }
}

uint64_t wanted_to(const struct input *input)
{
    return MIN(input->totals.is_finished ? input->totals.answered_at : NOWHERE, input->entry.end);
}

static bool output_is_dropped(void)
{
    struct stat output, null;
    return fstat(STDOUT_FILENO, &output) == 0 && S_ISCHR(output.st_mode) && stat("/dev/null", &null) == 0 &&
           output.st_rdev == null.st_rdev;
}

/* As POSIX asks: a later reader of standard input goes on after the last line that -m let through. A pipe is
 * read to its end wherever GNU grep does that, so that its writer is not killed by SIGPIPE. */
static void leave_standard_input(const struct search *search, const struct input *input)
{
    const struct source *source = &input->source;
    const struct input_totals *totals = &input->totals;
    bool has_enough = totals->selected == search->max_count, wants_any = search->sink->need == NEED_ANY;
    bool stopped = has_enough && !wants_any && search->sink->need != NEED_PATTERNS;
    if (!source->is_live)
        lseek(STDIN_FILENO, stopped ? (off_t)(source->origin + MIN(totals->selected_to, source->size)) : 0,
              stopped ? SEEK_SET : SEEK_END);
    if (!source->is_live || !totals->is_finished || has_enough || search->sink->ends_search ||
        (wants_any && !output_is_dropped()))
        return;
    struct error unheard = {0}; /* nothing more was wanted of it */
    struct reader *rest = reader_of_descriptor(STDIN_FILENO, -1);
    reader_drain(rest);
    reader_close(rest, &unheard);
}

/* Only a result can be about raw bytes. */
static void print_count_of(struct input *input, struct printer *printer, uint64_t selected)
{
    input->label.is_raw_bytes &= selected > 0;
    input->search->sink->end_input(printer, selected);
}

void end_held_input(struct ordered_output *ordered)
{
    struct input *input = ordered->held.input;
    if (!input)
        return;
    const struct search *search = input->search;
    struct summary summary = summary_begin(ordered, search, input);
    if (ordered->held.selected > 0 || (ordered->held.is_clear && !ordered->held.is_doubtful))
        print_count_of(input, &summary.printer,
                       search->is_joint ? ordered->held.selected
                                        : MIN(ordered->held.selected, search->max_count));
    summary_end(&summary);
    input_free_copy(input);
    ordered->held = (__typeof__(ordered->held)){0};
}

/* A compressed file's text and its gaps have one name, and so get one count. So do the inputs of a joint
 * search. A name that has had its answer need not wait. */
static void end_input(struct ordered_output *ordered, struct input *input, struct printer *printer,
                      bool is_decided)
{
    const struct search *search = input->search;
    struct node *node = input->source.node;
    uint64_t selected = input->totals.selected;
    bool is_clear = !is_extra(input) && is_decided, is_answered = node->named->answered >> search->number & 1;
    bool joins_held = ordered->held.input && node->named == ordered->held.input->source.node->named &&
                      (node->kind == NODE_GAPS || search->is_joint);
    if (!joins_held && selected == 0 && !is_clear && !search->is_joint)
        return;
    if (!joins_held)
        end_held_input(ordered);
    if (!joins_held && !search->is_joint &&
        (!search->read.open.searches_gaps || node->kind != NODE_FILE || !node->is_decompressed ||
         is_answered)) {
        print_count_of(input, printer, selected);
        return;
    }
    if (joins_held && search->is_joint && selected > 0 && ordered->held.selected == 0) {
        input_free_copy(ordered->held.input); /* the line is that of the first query with a result */
        joins_held = false;
    }
    ordered->held.input = joins_held ? ordered->held.input : input_copy_label(input);
    ordered->held.selected += selected;
    ordered->held.is_clear |= is_clear;
    ordered->held.is_doubtful |= !is_decided && search->is_joint;
    if (search->is_joint && is_answered && search->sink->need == NEED_ANY)
        end_held_input(ordered);
}

static void note_answer(const struct input *input)
{
    const struct search *search = input->search;
    const struct input_totals *totals = &input->totals;
    struct node *named = input->source.node->named;
    if (totals->selected > 0 && search->sink->need == NEED_ANY)
        named->answered = UINT8_MAX;
    else if (totals->selected > 0 && (totals->selected == search->max_count || totals->binary_matched))
        named->answered |= 1U << search->number;
    if (input->fan_out)
        input->fan_out->is_answered = named->answered == UINT8_MAX;
}

static void count_input(struct ordered_output *ordered, const struct input *input)
{
    struct node *named = input->source.node->named;
    if ((is_extra(input) && input->totals.selected == 0) || named == ordered->counted ||
        input->entry.is_resumed)
        return;
    ordered->totals.inputs++;
    if (recording_of(input))
        recording_of(input)->inputs++;
    node_release(ordered->counted);
    ordered->counted = input->search->is_joint ? node_hold(named) : NULL;
}

/* The search may have stopped short of the damage, so that is told here too. */
static void extract_input(struct ordered_output *ordered, const struct input *input)
{
    struct node *named = input->source.node->named;
    struct error damage = {0}, error = {0};
    if (named->is_extracted)
        return;
    named->is_extracted = true;
    for (struct node *outer = named->parent; outer; outer = outer->parent)
        outer->holds_extracted = true;
    if (!extract(ordered->search->extraction, named, &input->label, &damage, &error)) {
        tell_error(ordered, input, REASON_LIMIT, error.message);
    } else if (failed(&damage) && named->stored && !named->is_recovered && !named->has_error) {
        enum reason reason = damage.reason;
        error_set(&damage, "its copy is not complete: %s", damage.message);
        tell_error(ordered, input, reason, damage.message);
    }
}

void sum_up(struct ordered_output *ordered, struct input *input)
{
    const struct search *search = input->search;
    const struct input_totals *totals = &input->totals;
    struct summary summary = summary_begin(ordered, search, input);
    for (size_t i = 0; i < totals->unreadable.count && totals->unreadable.items[i].start <= wanted_to(input);
         i++)
        tell_unreadable(ordered, input, totals->unreadable.items[i]);
    if (search->skips_binary && !is_extra(input) && (input->source.is_binary || totals->meets_nul))
        note_skipped(ordered, input);
    if (!search->skips_binary && (totals->binary_matched || totals->hid_lines))
        tell(ordered, input, "binary file matches");
    if (!search->skips_binary && totals->binary_matched && search->style.json)
        json_binary_match(&summary.printer);
    bool is_decided = !input->query_state || !search->query->end_input ||
                      search->query->end_input(search->query, ordered, input, &summary.printer);
    summary_end(&summary);
    ordered->totals.selected |= totals->selected > 0;
    if (recording_of(input) && totals->selected > 0) {
        recording_of(input)->has_selected = true;
        if (search->style.has_context || ordered->search->extraction)
            spoil_recording(input);
    }
    count_input(ordered, input);
    note_answer(input);
    if (search->sink->end_input)
        end_input(ordered, input, &summary.printer, is_decided);
    summary_end(&summary);
    if (ordered->search->extraction && totals->selected > 0)
        extract_input(ordered, input);
    if (!input->entry.path && !input->source.node->member && !is_extra(input) && !input->fan_out &&
        !input->label.stored)
        leave_standard_input(search, input);
}

void replay_input(struct ordered_output *ordered, const struct input *input)
{
    const struct recording *recording = input->source.node->recording;
    end_held_input(ordered);
    replay(&ordered->player, input);
    ordered->totals.selected |= recording->has_selected;
    ordered->totals.inputs += recording->inputs;
    ordered->totals.bytes += recording->bytes;
}
