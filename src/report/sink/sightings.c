/* The sink of --sightings: for each pattern, indicator or rule, how many events had it, the earliest and the
 * latest of their times, and in how many files they were. */
#include <stddef.h>

#include "report/format/json.h"
#include "report/sink/sink.h"

enum { FEWEST_MERGED = 1024 };

struct row {
    uint32_t pattern;
    uint64_t count, files, last_file;
    int64_t first, last;
    uint64_t splits[2]; /* of its files, those that other shards have parts of; 0 for none */
};

struct seen {
    uint32_t *places; /* for each name, the number of its row from 1, or 0 */
    ARRAY(struct row) rows;
    struct node *file; /* of the last sightings, or NULL */
    uint64_t file_number;
};

static void merge(struct sightings *sightings)
{
    struct sighting *items = sightings->items, *kept = items;
    sort_by_word(items, sightings->count, sizeof *items, offsetof(struct sighting, pattern));
    for (const struct sighting *next = items + 1; next < items + sightings->count; next++) {
        if (next->pattern != kept->pattern || next->count > UINT32_MAX - kept->count) {
            *++kept = *next;
            continue;
        }
        kept->count += next->count;
        kept->first = MIN(kept->first, next->first);
        kept->last = MAX(kept->last, next->last);
    }
    sightings->count = (size_t)(kept - items) + 1;
    ARRAY_RESERVE(*sightings, 2 * sightings->count);
}

void sightings_add_entry(struct sightings *sightings, struct sighting entry)
{
    if (sightings->count == sightings->capacity && sightings->count >= FEWEST_MERGED)
        merge(sightings);
    ARRAY_PUSH(*sightings, entry);
}

void sightings_add(struct sightings *sightings, uint32_t pattern, struct event_time time)
{
    bool is_known = time.state == TIME_KNOWN;
    sightings_add_entry(sightings, (struct sighting){.pattern = pattern,
                                                     .count = 1,
                                                     .first = is_known ? time.seconds : INT64_MAX,
                                                     .last = is_known ? time.seconds : INT64_MIN});
}

static void *begin(const struct pattern_list *patterns)
{
    struct seen *seen = allocate(1, sizeof *seen);
    seen->places = allocate(name_count(patterns), sizeof *seen->places);
    return seen;
}

static void match(struct report *report, const struct selection *selection)
{
    const struct marks *marks = &selection->found->marks;
    struct cache *cache = report->searcher->cache;
    struct text text = selection->window->text;
    struct ids patterns = {0};
    for (size_t end = selection->lines.start;
         (end = bit_next(marks->bits, end, selection->selected_end)) < selection->selected_end; end++) {
        struct span line = {line_start_at(cache->compiled->syntax, text, end), end};
        if (!patterns_that_count(report, text_in(text, line), &patterns)) {
            *report->error = cache->error;
            break;
        }
        struct event_time time = selection->times->of(selection->times, line, true);
        for (size_t i = 0; i < patterns.count; i++)
            sightings_add(report->sightings, patterns.items[i], time);
    }
    free(patterns.items);
}

static void commit(void *state, const struct sightings *sightings, struct node *file, uint64_t split)
{
    struct seen *seen = state;
    if (file != seen->file) {
        node_release(seen->file);
        seen->file = node_hold(file);
        seen->file_number++;
    }
    for (const struct sighting *one = sightings->items; one < sightings->items + sightings->count; one++) {
        if (seen->places[one->pattern] == 0) {
            ARRAY_PUSH(seen->rows,
                       (struct row){.pattern = one->pattern, .first = INT64_MAX, .last = INT64_MIN});
            seen->places[one->pattern] = (uint32_t)seen->rows.count;
        }
        struct row *row = &seen->rows.items[seen->places[one->pattern] - 1];
        row->count += one->count;
        row->first = MIN(row->first, one->first);
        row->last = MAX(row->last, one->last);
        row->files += row->last_file != seen->file_number;
        if (split && row->splits[0] != split) /* only a shard's first and last files can be split */
            row->splits[row->splits[0] != 0] = split;
        row->last_file = seen->file_number;
    }
}

/* Rows with no time come last, and ties are in the order of the patterns. */
static int compare_rows(const void *left, const void *right)
{
    const struct row *one = left, *other = right;
    return one->first != other->first ? (one->first < other->first ? -1 : 1)
                                      : compare_uint32(&one->pattern, &other->pattern);
}

static void print_as_json(struct printer *printer, const struct row *row)
{
    struct text label = pattern_label(printer->patterns, row->pattern);
    json_begin_result(printer);
    json_number(printer->out, "count", row->count);
    if (row->first <= row->last) {
        json_time(printer->out, "first", row->first);
        json_time(printer->out, "last", row->last);
    }
    json_number(printer->out, "files", row->files);
    json_text(printer->out, "name", pattern_name(printer->patterns, row->pattern));
    if (label.length > 0)
        json_text(printer->out, "label", label);
    json_row(printer, row->pattern);
    for (size_t i = 0; i < COUNT_OF(row->splits) && row->splits[i]; i++) {
        bytes_append_string(printer->out, i == 0 ? ",\"split\":[" : ",");
        bytes_append_number(printer->out, row->splits[i], 0);
    }
    bytes_append_string(printer->out, row->splits[0] ? "]" : "");
    json_end(printer->out);
}

static void print_row(struct printer *printer, const struct row *row)
{
    const int64_t times[] = {row->first, row->last};
    bytes_append_number(printer->out, row->count, 0);
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        bytes_put(printer->out, '\t');
        if (row->first <= row->last)
            append_time(printer->out, times[i]);
    }
    bytes_put(printer->out, '\t');
    bytes_append_number(printer->out, row->files, 0);
    bytes_put(printer->out, '\t');
    printer_words(printer, pattern_name(printer->patterns, row->pattern));
    bytes_put(printer->out, '\t');
    printer_words(printer, pattern_label(printer->patterns, row->pattern));
    bytes_put(printer->out, '\n');
}

static void end(void *state, struct printer *printer)
{
    struct seen *seen = state;
    sort(seen->rows.items, seen->rows.count, sizeof *seen->rows.items, compare_rows);
    for (size_t i = 0; i < seen->rows.count && printer_has_room(printer); i++)
        (printer->style->json ? print_as_json : print_row)(printer, &seen->rows.items[i]);
    node_release(seen->file);
    free(seen->rows.items);
    free(seen->places);
    free(seen);
}

const struct sink sightings_sink = {
    .need = NEED_COUNT, .begin = begin, .match = match, .commit_sightings = commit, .end = end};
