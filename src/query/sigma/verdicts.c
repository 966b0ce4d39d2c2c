#include "query/sigma/verdicts.h"

#include "input/log/json_scan.h"
#include "report/format/json.h"

struct job_printer {
    struct printer printer;
    struct worker *worker;
    struct job *job;
    const struct sigma_rules *rules;
};

static bool spill(struct printer *printer, struct text more)
{
    struct job_printer *own = (struct job_printer *)printer;
    return schedule_spill(own->worker->schedule, own->job, more);
}

/* An event that is sound JSON goes in as an object, and any other as a string. */
static void write_event(struct job_printer *own, struct text event)
{
    struct bytes *out = own->printer.out;
    struct json_scanner scanner;
    struct json_scan scan = {.outcome = JSON_MALFORMED};
    if (event.bytes[0] == '{' && utf8_is_valid(event.bytes, event.length)) {
        json_scanner_begin(&scanner, own->worker->search->compiled->simd, event);
        scan = scan_json_value(&scanner, 0);
    }
    if (scan.outcome != JSON_WHOLE || skip_json_space(event, scan.end) < event.length) {
        json_text(out, "event", event);
        return;
    }
    bytes_append_string(out, ",\"event\":");
    append_compact_json(out, &scanner, (struct span){0, scan.end});
}

static void write_json(struct job_printer *own, const struct sigma_rule *rule,
                       const struct format_values *values)
{
    struct bytes *out = own->printer.out;
    json_begin_result(&own->printer);
    json_number(out, "line", values->line);
    json_number(out, "offset", printer_offset(&own->printer, values->offset));
    if (values->time.state == TIME_KNOWN)
        json_time(out, "time", values->time.seconds);
    json_text(out, "name", text_at(own->rules, rule->title));
    if (values->id.length > 0)
        json_text(out, "id", values->id);
    if (values->level.length > 0)
        json_text(out, "level", values->level);
    bytes_append_string(out, ",\"tags\":[");
    for (struct text tags = text_at(own->rules, rule->tags), tag; tags.length > 0;
         bytes_append_string(out, (tags = text_after(tags, tag.length + 1)).length > 0 ? "," : ""))
        json_string(out, tag = (struct text){tags.bytes, strnlen((const char *)tags.bytes, tags.length)});
    bytes_put(out, ']');
    if (rule->author.length > 0)
        json_text(out, "author", text_at(own->rules, rule->author));
    json_text(out, "source", text_of(intern_key(&own->rules->words, rule->file)));
    write_event(own, values->text);
    json_end(out);
}

static void write_row(struct job_printer *own, const struct format_values *values)
{
    struct printer *printer = &own->printer;
    if (values->time.state == TIME_KNOWN)
        append_time(printer->out, values->time.seconds);
    bytes_put(printer->out, '\t');
    bytes_append(printer->out, values->level.bytes, values->level.length);
    bytes_put(printer->out, '\t');
    printer_words(printer, pattern_name(printer->patterns, values->match.pattern));
    bytes_put(printer->out, '\t');
    if (own->worker->search->names != NAMES_NEVER) {
        printer_file_name(printer);
        bytes_put(printer->out, printer->style->null_after_name ? '\0' : ':');
    }
    bytes_append_number(printer->out, values->line, 0);
    bytes_put(printer->out, '\n');
}

static void print_all(struct job_printer *own, const struct verdicts *verdicts, struct text lines,
                      size_t start)
{
    const struct search *search = own->worker->search;
    const struct simd *simd = search->compiled->simd;
    uint64_t number = own->job->first_line + own->job->lines_before;
    size_t numbered_to = 0;
    for (const struct verdict *one = verdicts->items;
         one < verdicts->items + verdicts->count && printer_has_room(&own->printer); one++) {
        const struct sigma_rule *rule = &own->rules->all.items[one->rule];
        struct span event = {one->event.start - start, one->event.end - start};
        struct text passed = text_in(lines, (struct span){numbered_to, event.start});
        number += simd->count(passed.bytes, passed.length, '\n') +
                  (search->style.has_records ? simd->count(passed.bytes, passed.length, '\0') : 0);
        numbered_to = event.start;
        struct format_values values = {.match.pattern = pattern_count(own->printer.patterns) + one->rule,
                                       .text = text_in(lines, event),
                                       .offset = own->job->chunk.offset + event.start,
                                       .line = number,
                                       .time = one->time,
                                       .excerpt = {0, event.end - event.start},
                                       .id = text_at(own->rules, rule->id),
                                       .level = text_of(level_names[rule->level])};
        if (search->style.json)
            write_json(own, rule, &values);
        else if (search->style.format)
            format_write(&own->printer, &values);
        else
            write_row(own, &values);
    }
}

/* Only the job whose turn it is knows how many more -m lets through. */
static bool cut_at_limit(struct worker *worker, struct job *job, struct verdicts *verdicts, size_t start)
{
    const struct search *search = worker->search;
    struct input_totals *totals = &job->input->totals;
    if (search->max_count == NO_MAX_COUNT || search->sink->need == NEED_ANY)
        return job_is_alone(job) || !needs_numbers(search) || schedule_wait_for_number(worker->schedule, job);
    if (!job_is_alone(job) && !schedule_wait_for_turn(worker->schedule, job))
        return false;
    uint64_t wanted = search->max_count - totals->selected;
    if (verdicts->count >= wanted && wanted > 0) {
        struct span last = verdicts->items[wanted - 1].event;
        job->result.last_at = job->chunk.offset + (last.start - start);
        totals->selected_to =
            elisions_input_offset(&job->chunk.elisions, job->chunk.offset + (last.end + 1 - start));
    }
    verdicts->count = MIN(verdicts->count, wanted);
    return true;
}

void report_verdicts(struct worker *worker, struct job *job, const struct sigma_rules *rules,
                     const struct verdicts *verdicts, struct text lines, size_t start)
{
    const struct search *search = worker->search;
    uint32_t first_name = pattern_count(search->compiled->list);
    struct verdicts wanted = *verdicts;
    if (wanted.count == 0)
        return;
    job->result.first_at = job->chunk.offset + (wanted.items->event.start - start);
    if (!cut_at_limit(worker, job, &wanted, start))
        return;
    job->result.selected += wanted.count;
    for (const struct verdict *one = wanted.items; one < wanted.items + wanted.count; one++)
        if (search->sink->commit_sightings)
            sightings_add(&job->sightings, first_name + one->rule, one->time);
        else if (search->sink->commit)
            tally_add(&job->tally, worker->searcher.cache, first_name + one->rule, 1);
    if (!prints_matches(search))
        return;
    struct job_printer own = {
        .printer = {.style = &search->style,
                    .patterns = search->compiled->list,
                    .label = &job->input->label,
                    .out = &job->output,
                    .spill = spill,
                    .terminator = '\n',
                    .elisions = job->chunk.elisions,
                    .events = {.columns = &job->chunk.columns, .chunk_offset = job->chunk.offset}},
        .worker = worker,
        .job = job,
        .rules = rules};
    print_all(&own, &wanted, lines, start);
    printer_free_events(&own.printer);
}
