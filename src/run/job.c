#include "run/job.h"

#include "report/format/json.h"

size_t job_memory(const struct job *job)
{
    return job->output.capacity + job->tally.capacity * sizeof *job->tally.items +
           job->sightings.capacity * sizeof *job->sightings.items;
}

void job_free(struct job *job)
{
    free(job->output.items);
    free(job->tally.items);
    free(job->sightings.items);
    free(job->overflowed.items);
    free(job->too_long.items);
    free(job->unparsed.items);
    free(job->chunk.unreadable.items);
    free(job->chunk.elisions.items);
    free(job->chunk.columns.items);
    free(job);
}

void jobs_free(struct job *job)
{
    for (struct job *next; job; job = next) {
        next = job->next;
        job_free(job);
    }
}

void input_free(struct input *input)
{
    jobs_free(input->first_job);
    source_close(&input->source);
    if (input->query_state)
        input->free_query_state(input->query_state);
    opaque_free(&input->source.opaque);
    recent_free(&input->totals.listing.recent);
    column_tracker_free(input->columns);
    entry_free(&input->entry);
    node_release(input->source.node);
    if (input->fan_out && input->fan_out->last == input) {
        source_close(&input->fan_out->rest);
        free(input->fan_out);
    }
    if (input->family && --input->family->input_count == 0)
        free(input->family);
    void *owned[] = {input->names[0],
                     input->names[1],
                     (void *)input->label.json.bytes,
                     input->totals.resume.items,
                     input->totals.too_long.items,
                     input->totals.unreadable.items,
                     input};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}

void inputs_free(struct input *input)
{
    for (struct input *next; input; input = next) {
        next = input->next;
        input_free(input);
    }
}

struct input *input_create(const struct search *search, struct entry entry)
{
    struct input *input = allocate(1, sizeof *input);
    input->search = search;
    input->entry = entry;
    input->source = CLOSED_SOURCE;
    input->totals.answered_at = input->totals.timeless_at = input->totals.ambiguous_at = NOWHERE;
    input->times.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    input->cancel = -1;
    input->is_wanted = true;
    return input;
}

/* A part of a disk that has no name of its own shares its answer with other entries. */
struct input *input_of_entry(const struct search *search, struct entry entry)
{
    struct input *input = input_create(search, entry);
    input->family = allocate(1, sizeof *input->family);
    *input->family = (struct family){
        .input_count = 1, .unsettled_count = 1, .is_silent = !entry.node || entry.node->named == entry.node};
    return input;
}

void input_join_family(struct input *input, const struct input *relative)
{
    input->serial = relative->serial;
    input->family = relative->family;
    input->family->input_count++;
    input->family->unsettled_count++;
}

/* What is left of a disk is no file, and nor is a disk on which no file was found. */
static bool is_no_file(const struct node *node)
{
    return node->kind == NODE_REST || node->kind == NODE_SLACK ||
           (node->kind == NODE_DISK && node->options->opens_disks);
}

void input_set_label(struct input *input)
{
    const struct search *search = input->search;
    const struct source *source = &input->source;
    const char *file = input->entry.path ? input->entry.path : search->read.label;
    const struct node *node = source->node;
    bool several = search->walk.operand_count > 1 || search->walk.lists.count > 0 || !input->entry.is_named ||
                   node->member;
    input->label = (struct label){
        .marker = node->recorded ? search->marker : NULL,
        .file = file,
        .whole = file,
        .metadata = &node->named->metadata,
        .stored = node->named->stored,
        .is_raw_bytes = search->judges_files && is_no_file(node),
        .is_shown = search->names == NAMES_IF_SEVERAL ? several : search->names == NAMES_ALWAYS};
    if (node->member) {
        input->label.member = input->names[0] = node_member_name(node);
        input->label.whole = input->names[1] = format_string("%s{%s}", file, input->label.member);
    }
    if (search->style.json)
        input->label.json = json_of_label(&input->label);
    uint64_t largest = MIN(source->size, INT64_MAX - 1) + search->style.line_numbers;
    for (; search->style.initial_tab && (largest > 0 || input->label.number_width == 0); largest /= 10)
        input->label.number_width++;
}

struct input *input_copy_label(const struct input *input)
{
    struct input *copy = input_create(input->search, (struct entry){.path = copy_string(input->label.file),
                                                                    .is_named = input->entry.is_named});
    copy->source.node = node_hold(input->source.node);
    input_set_label(copy);
    copy->label.number_width = input->label.number_width;
    return copy;
}

struct job *job_reuse(struct job *job, struct input *input)
{
    struct bytes output = {job->output.items, 0, job->output.capacity};
    struct tally tally = {job->tally.items, 0, job->tally.capacity};
    struct sightings sightings = {job->sightings.items, 0, job->sightings.capacity};
    free(job->overflowed.items);
    free(job->too_long.items);
    free(job->unparsed.items);
    free(job->chunk.unreadable.items);
    free(job->chunk.elisions.items);
    free(job->chunk.columns.items);
    *job = (struct job){
        .input = input,
        .first_line = 1,
        .result = {.first_at = NOWHERE, .last_at = NOWHERE, .timeless_at = NOWHERE, .ambiguous_at = NOWHERE},
        .output = output,
        .tally = tally,
        .sightings = sightings};
    return job;
}

void input_free_copy(struct input *copy)
{
    node_release(copy->source.node);
    copy->source.node = NULL;
    input_free(copy);
}
