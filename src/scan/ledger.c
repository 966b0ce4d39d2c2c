#include "scan/ledger.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

struct ledger ledger_open(const struct search *search)
{
    struct ledger ledger = {search, .on_terminal = isatty(STDOUT_FILENO),
                            .progress = progress_begin(search->progress), .expected_bytes = UINT64_MAX};
    if (search->report == REPORT_TALLY)
        ledger.tally = allocate(pattern_count(search->compiled->list), sizeof *ledger.tally);
    return ledger;
}

/* A reader that has gone is no news to anyone. Usually SIGPIPE ends the run before this. */
static void check_output(struct ledger *ledger)
{
    if (!ferror(stdout) || ledger->is_closed)
        return;
    int cause = errno;
    progress_wipe(&ledger->progress);
    if (cause != EPIPE)
        report("write error: %s", strerror(cause));
    ledger->is_closed = ledger->totals.trouble = true;
}

static void emit(struct ledger *ledger, const uint8_t *bytes, size_t length)
{
    if (length == 0 || ledger->is_closed)
        return;
    if (ledger->on_terminal)
        progress_wipe(&ledger->progress);
    fwrite(bytes, 1, length, stdout);
    check_output(ledger);
}

static void flush(struct ledger *ledger)
{
    fflush(stdout);
    check_output(ledger);
}

static bool spill_summary(struct page *page, struct text more)
{
    bytes_append(page->out, more.bytes, more.length);
    return true;
}

static struct page summary_page(struct ledger *ledger, const struct label *label)
{
    return (struct page){&ledger->search->style,
                         ledger->search->compiled->list,
                         label,
                         &ledger->summary,
                         spill_summary,
                         false};
}

static void emit_summary(struct ledger *ledger)
{
    emit(ledger, ledger->summary.items, ledger->summary.count);
    ledger->summary.count = 0;
}

static void tell(struct ledger *ledger, const struct input *input, const char *message)
{
    flush(ledger);
    progress_wipe(&ledger->progress);
    report("%s: %s", input->label.whole, message);
}

/* -s is for files that cannot be read. It does not silence a search that could not be completed. */
static void complain(struct ledger *ledger, const struct input *input, const char *message,
                     bool about_reading)
{
    ledger->totals.trouble = true;
    if (!about_reading || !ledger->search->no_messages)
        tell(ledger, input, message);
}

bool ledger_write(struct ledger *ledger, struct job *job, struct text more)
{
    const struct record *record = &job->input->record;
    if (record->is_finished || record->is_binary)
        return false;
    if (job->result.opens_group && ledger->has_groups) {
        struct page page = summary_page(ledger, &job->input->label);
        page_group_separator(&page);
        emit_summary(ledger);
    }
    ledger->has_groups |= job->result.opens_group;
    job->result.opens_group = false;
    emit(ledger, job->output.items, job->output.count);
    emit(ledger, more.bytes, more.length);
    job->output.count = 0;
    return !ledger->is_closed;
}

static void note_too_long(struct ledger *ledger, struct input *input, uint32_t pattern)
{
    struct ids *known = &input->record.too_long;
    for (size_t i = 0; i < known->count; i++)
        if (known->items[i] == pattern)
            return;
    ARRAY_PUSH(*known, pattern);
    struct error note;
    error_set(&note, "reached --max-match-length=%zu, so a longer match may have been cut short or missed",
              ledger->search->raw.max_length);
    pattern_blame(ledger->search->compiled->list, pattern, &note);
    tell(ledger, input, note.message);
}

/* Returns whether the input has given all that is wanted of it. */
static bool count_selected(struct ledger *ledger, struct record *record, const struct result *result)
{
    const struct search *search = ledger->search;
    bool lists = search->report == REPORT_MATCHES;
    record->binary_matched |=
        lists && (result->selected_in_binary > 0 || (record->is_binary && result->selected > 0));
    record->selected =
        MIN(record->selected + result->selected + result->selected_in_binary, search->max_count);
    record->is_binary |= lists && result->meets_nul;
    record->hid_lines |= result->hid_lines;
    ledger->has_groups |= record->binary_matched; /* as in GNU grep */
    ledger->totals.selected |= record->selected > 0;
    if (lists)
        return record->binary_matched || (record->selected == search->max_count &&
                                          (record->listing.after_left == 0 || record->is_binary));
    return search->report == REPORT_COUNTS || search->report == REPORT_TALLY
               ? record->selected == search->max_count
               : record->selected > 0;
}

static void note_unreadable(struct input *input, const struct chunk *chunk)
{
    for (size_t i = 0; i < chunk->unreadable.count; i++) {
        struct extent bad = chunk->unreadable.items[i];
        uint64_t origin = input->source.origin;
        bad = (struct extent){MAX(bad.start, origin + chunk->claim.start),
                              MIN(bad.end, origin + chunk->claim.end)};
        if (bad.start < bad.end)
            extents_add(&input->record.unreadable, (struct extent){bad.start - origin, bad.end - origin});
    }
}

static void enter_result(struct ledger *ledger, struct job *job)
{
    struct input *input = job->input;
    struct record *record = &input->record;
    const struct result *result = &job->result;
    bool was_text = !record->is_binary && !input->source.is_binary;
    ledger_write(ledger, job, (struct text){0});
    ledger->totals.bytes += result->bytes;
    ledger->totals.gpu_bytes += result->on_gpu ? result->bytes : 0;
    for (size_t i = 0; i < job->tally.count; i++)
        ledger->tally[job->tally.items[i]]++;
    for (size_t i = 0; i < job->too_long.count; i++)
        note_too_long(ledger, input, job->too_long.items[i]);
    note_unreadable(input, &job->chunk);
    bool satisfied = count_selected(ledger, record, result);
    if (!satisfied && failed(&result->error))
        complain(ledger, input, result->error.message, false);
    else if (!satisfied && failed(&job->chunk.error))
        complain(ledger, input, job->chunk.error.message,
                 !input->source.is_open || input->record.selected + result->bytes == 0);
    if (was_text && result->meets_nul && input->entry.goes_on &&
        (record->is_binary || ledger->search->skips_binary))
        complain(ledger, input,
                 "it turns binary part-way, which later shards cannot know; use -a with --shard", false);
    record->is_finished =
        satisfied || result->ends_input || failed(&result->error) || failed(&job->chunk.error);
}

/* As POSIX asks: a later reader of standard input goes on after the last line that -m let through. */
static void leave_standard_input(const struct search *search, const struct input *input)
{
    const struct source *source = &input->source;
    const struct record *record = &input->record;
    bool stopped = record->selected == search->max_count &&
                   (search->report == REPORT_MATCHES || search->report == REPORT_COUNTS);
    if (!source->is_live)
        lseek(STDIN_FILENO,
              stopped ? (off_t)(source->origin + MIN(record->listing.selected_to, source->size)) : 0,
              stopped ? SEEK_SET : SEEK_END);
    for (char ignored[16 << 10]; source->is_live && record->binary_matched && !stopped &&
                                 read(STDIN_FILENO, ignored, sizeof ignored) > 0;)
        continue; /* so that the writer is not killed by SIGPIPE */
}

static void sum_up(struct ledger *ledger, struct input *input)
{
    const struct search *search = ledger->search;
    const struct record *record = &input->record;
    struct page page = summary_page(ledger, &input->label);
    struct error note;
    ledger->totals.inputs++;
    for (size_t i = 0; i < record->unreadable.count; i++) {
        error_set(&note, "bytes %" PRIu64 " to %" PRIu64 " could not be read and were not searched",
                  record->unreadable.items[i].start, record->unreadable.items[i].end - 1);
        complain(ledger, input, note.message, false);
    }
    if (!search->skips_binary && (record->binary_matched || record->hid_lines))
        tell(ledger, input, "binary file matches");
    if (search->report == REPORT_COUNTS)
        page_count(&page, record->selected);
    if (search->report == (record->selected > 0 ? REPORT_FILES_WITH : REPORT_FILES_WITHOUT))
        page_file_name(&page);
    emit_summary(ledger);
    struct hint hint = input->source.hint;
    if (hint.text && (record->selected == 0 || hint.despite_matches) && !input->entry.goes_on &&
        input->entry.start == 0) {
        error_set(&note, "hint: %s", hint.text);
        tell(ledger, input, note.message);
    }
    if (!input->entry.path && !input->source.member)
        leave_standard_input(search, input);
}

/* 0 if it cannot be known. */
static uint64_t expected_bytes(const struct search *search)
{
    uint64_t total = 0;
    bool known = !search->read.decompress && !search->read.encoding;
    struct walk *walk = walk_open(&search->walk);
    for (struct entry entry; known && walk->next(walk, &entry); free(entry.path)) {
        uint64_t size = entry_size(&entry);
        known = size > 0 || !entry.must_wait;
        total += MIN(size, entry.end) - MIN(size, entry.start);
    }
    walk->close(walk);
    return known ? total / MAX(search->shard.count, 1) : 0;
}

void ledger_enter(struct ledger *ledger, struct job *job)
{
    struct input *input = job->input;
    if (job->result.is_fatal && !input->record.is_finished) {
        ledger_write(ledger, job, (struct text){0});
        complain(ledger, input, job->result.error.message, false);
        ledger->is_closed = true;
        return;
    }
    if (input->entry.is_loop && !ledger->search->no_messages)
        tell(ledger, input, "warning: recursive directory loop");
    if (!input->record.is_finished)
        enter_result(ledger, job);
    if (job->chunk.is_last && input->source.is_open)
        sum_up(ledger, input);
    if (input->source.is_live || ledger->search->line_buffered || ledger->on_terminal)
        flush(ledger);
    ledger->is_closed |= ledger->search->report == REPORT_NOTHING && ledger->totals.selected;
    if (progress_is_due(&ledger->progress)) {
        if (ledger->expected_bytes == UINT64_MAX)
            ledger->expected_bytes = expected_bytes(ledger->search);
        progress_draw(&ledger->progress, ledger->totals.bytes, ledger->expected_bytes);
    }
}

struct totals ledger_close(struct ledger *ledger)
{
    const struct search *search = ledger->search;
    if (search->progress == PROGRESS_ALWAYS && !ledger->progress.on_terminal &&
        ledger->expected_bytes != UINT64_MAX)
        progress_draw(&ledger->progress, ledger->totals.bytes, ledger->expected_bytes);
    progress_wipe(&ledger->progress);
    struct page page = summary_page(ledger, NULL);
    for (uint32_t pattern = 0; ledger->tally && pattern < pattern_count(search->compiled->list); pattern++) {
        if (ledger->tally[pattern] > 0)
            page_tally(&page, pattern, ledger->tally[pattern]);
        emit_summary(ledger);
    }
    flush(ledger);
    free(ledger->tally);
    free(ledger->summary.items);
    return ledger->totals;
}
