/* The sink of --tally: for each pattern, the lines that it matches, or in raw bytes its matches. For each
 * YARA rule, the files for which it holds. Results on raw bytes are counted apart, under numbers that follow
 * all the names'. */
#include "report/format/json.h"
#include "report/sink/sink.h"

static void *begin(const struct pattern_list *patterns)
{
    return allocate(2 * (size_t)name_count(patterns), sizeof(uint64_t));
}

static void add_all(struct report *report, const struct tally *tally)
{
    for (size_t i = 0; i < tally->count; i++)
        tally_add(report->tally, report->searcher->cache, tally->items[i].pattern, tally->items[i].count);
}

/* If a line is undecided, the lines before it are counted by themselves. */
static void search_selected_lines(struct report *report, const struct selection *selection)
{
    struct bytes copy = {0};
    struct found found = {0};
    struct text lines = gather_marked(&selection->found->marks, selection->window->text,
                                      (struct span){selection->lines.start, selection->selected_end}, &copy);
    for (;; lines.length = found.decided) {
        struct window window = window_of_lines(lines, selection->window->is_ascii);
        window.is_revisit = true;
        searcher_find(report->searcher, window, NEED_PATTERNS, NULL, &found);
        if (!failed(&found.error))
            break;
        *report->error = found.error;
    }
    add_all(report, &found.tally);
    found_free(&found);
    free(copy.items);
}

bool patterns_that_count(struct report *report, struct text line, struct ids *patterns)
{
    patterns->count = 0;
    if (name_count(report->printer.patterns) == 1) {
        ARRAY_PUSH(*patterns, 0);
        return true;
    }
    if (!report->searcher->cache->compiled->exceptions) {
        const struct ids *all = spans_patterns(report->spans, line);
        for (size_t i = 0; all && i < all->count; i++)
            ARRAY_PUSH(*patterns, all->items[i]);
        return all != NULL;
    }
    struct match found;
    enum outcome outcome;
    spans_begin_all(report->spans, line);
    while ((outcome = spans_next(report->spans, &found)) == MATCH)
        ids_add_to_set(patterns, found.pattern);
    return outcome != MATCH_FAILED;
}

static void count_line_by_line(struct report *report, const struct selection *selection)
{
    const struct marks *marks = &selection->found->marks;
    struct cache *cache = report->searcher->cache;
    struct text text = selection->window->text;
    struct ids patterns = {0};
    for (size_t end = selection->lines.start;
         (end = bit_next(marks->bits, end, selection->selected_end)) < selection->selected_end; end++) {
        if (!patterns_that_count(report, text_in(text, line_around(cache->compiled->syntax, text, end)),
                                 &patterns)) {
            *report->error = cache->error;
            break;
        }
        for (size_t i = 0; i < patterns.count; i++)
            tally_add(report->tally, cache, patterns.items[i], 1);
    }
    free(patterns.items);
}

/* The search makes the tally itself when it can. It cannot on a GPU, or if only some lines count. */
static void match(struct report *report, const struct selection *selection)
{
    const struct found *found = selection->found;
    const struct compiled *compiled = report->searcher->cache->compiled;
    for (size_t i = 0; i < MIN(found->matches.count, selection->count); i++)
        tally_add(report->tally, report->searcher->cache,
                  pattern_owner(report->printer.patterns, found->matches.items[i].pattern), 1);
    if (found->need == NEED_PATTERNS &&
        selection->selected_end - selection->lines.start == found->marks.length)
        add_all(report, &found->tally);
    else if (found->marks.count > 0)
        (compiled->exceptions || compiled->fields ? count_line_by_line : search_selected_lines)(report,
                                                                                                selection);
}

static void commit(void *state, const struct tally *tally)
{
    uint64_t *counts = state;
    for (size_t i = 0; i < tally->count; i++)
        counts[tally->items[i].pattern] += tally->items[i].count;
}

static void print_entry(struct printer *printer, uint32_t pattern, uint64_t count, bool is_raw_bytes)
{
    if (printer->style->json) {
        json_begin_result(printer);
        json_text(printer->out, "pattern", pattern_name(printer->patterns, pattern));
        json_number(printer->out, "count", count);
        if (is_raw_bytes)
            json_boolean(printer->out, "raw_bytes", true);
        json_row(printer, pattern + (is_raw_bytes ? (uint64_t)name_count(printer->patterns) : 0));
        json_end(printer->out);
        return;
    }
    bytes_append_number(printer->out, count, 0);
    bytes_put(printer->out, '\t');
    printer_words(printer, pattern_name(printer->patterns, pattern));
    bytes_append_string(printer->out, is_raw_bytes ? RAW_BYTES_MARK "\n" : "\n");
}

static void end(void *state, struct printer *printer)
{
    uint64_t *counts = state;
    size_t names = name_count(printer->patterns);
    for (size_t i = 0; i < 2 * names && printer_has_room(printer); i++)
        if (counts[i] > 0)
            print_entry(printer, (uint32_t)(i < names ? i : i - names), counts[i], i >= names);
    free(counts);
}

const struct sink tally_sink = {
    .need = NEED_PATTERNS, .begin = begin, .match = match, .commit = commit, .end = end};
