#include "rig.h"

#include <locale.h>

#include "reference.h"

bool rig_open(struct rig *rig, struct syntax syntax, struct text patterns, enum engine_choice engine)
{
    *rig = (struct rig){.syntax = syntax};
    rig->compiled =
        (struct compiled){.syntax = &rig->syntax, .list = &rig->list, .choice = engine, .choice_seed = 1};
    rig->compiled.simd = simd_choose(getenv("GPUGREP_ISA"), &rig->error);
    if (!setlocale(LC_ALL, syntax.utf8 ? "C.UTF-8" : "C"))
        return FAIL(&rig->error, "there is no C.UTF-8 locale");
    bytes_append(&rig->list.text, patterns.bytes, patterns.length);
    bytes_put(&rig->list.text, '\n');
    if (!rig->compiled.simd || !syntax_read_locale(&rig->syntax, &rig->error) ||
        !pattern_list_split(&rig->list, 0, NULL, &rig->error) ||
        !compile_patterns(&rig->compiled, &rig->error))
        return false;
    rig->searcher = searcher_create(&rig->compiled, (struct raw_options){0});
    rig->spans = line_spans_create(&rig->searcher, true);
    return true;
}

void rig_close(struct rig *rig)
{
    if (rig->spans) {
        spans_free(rig->spans);
        searcher_free(&rig->searcher);
    }
    found_free(&rig->found);
    compiled_free(&rig->compiled);
    pattern_list_free(&rig->list);
    free(rig->text.items);
}

/* Exactly as large as it must be, so that a sanitizer sees any read past the margins. */
struct text rig_text(struct rig *rig, struct text text)
{
    free(rig->text.items);
    rig->text.items = allocate(text.length + 2 * (size_t)TEXT_MARGIN, 1);
    rig->text.items[TEXT_MARGIN - 1] = (uint8_t)rig->syntax.terminator;
    if (text.length > 0)
        memcpy(rig->text.items + TEXT_MARGIN, text.bytes, text.length);
    return (struct text){rig->text.items + TEXT_MARGIN, text.length};
}

const struct marks *rig_mark(struct rig *rig, struct text text, bool is_ascii)
{
    searcher_find(&rig->searcher, window_of_lines(text, is_ascii), NEED_COUNT, NULL, &rig->found);
    return &rig->found.marks;
}

/* Sets ends[start] to the end of the longest match of any pattern, or 0. Returns whether there is one. */
static bool expect_line(struct rig *rig, struct tree *tree, struct text line, size_t *ends)
{
    bool matches = false;
    for (uint32_t pattern = 0; pattern < pattern_count(&rig->list); pattern++) {
        pattern_reparse(tree, &rig->list, pattern);
        for (size_t start = 0; start <= line.length;
             start = syntax_advance(&rig->syntax, line.bytes, line.length, start)) {
            size_t end = reference_longest(tree, line, start);
            matches |= end != NO_END;
            ends[start] = end != NO_END ? MAX(end, ends[start]) : ends[start];
        }
    }
    return matches;
}

static bool spans_agree(struct rig *rig, struct text line, const size_t *ends)
{
    struct match match;
    spans_begin(rig->spans, line, (struct starts){0, line.length}, NULL);
    for (size_t start = 0; start < line.length; start = MAX(ends[start], start + 1))
        if (ends[start] > start && (spans_next(rig->spans, &match) != MATCH || match.span.start != start ||
                                    match.span.end != ends[start]))
            return false;
    return spans_next(rig->spans, &match) == NO_MATCH;
}

bool rig_agrees_with_reference(struct rig *rig, struct text text)
{
    text = rig_text(rig, text);
    const struct marks *marks = rig_mark(rig, text, is_ascii(text.bytes, text.length));
    struct tree *tree = tree_create(&rig->syntax);
    const char *fault = NULL;
    struct text line = {text.bytes, 0};
    for (size_t start = 0; !fault && start < text.length; start += line.length + 1) {
        line.bytes = text.bytes + start;
        line.length = (size_t)((const uint8_t *)rawmemchr(line.bytes, rig->syntax.terminator) - line.bytes);
        size_t *ends = allocate(line.length + 1, sizeof *ends);
        bool matches = expect_line(rig, tree, line, ends);
        if (matches != bit_test(marks->bits, start + line.length))
            fault = matches ? "missed" : "wrongly marked";
        else if (matches && rig->syntax.dialect != DIALECT_PERL && !spans_agree(rig, line, ends))
            fault = "has wrong spans in";
        free(ends);
    }
    tree_free(tree);
    return !fault ||
           FAIL(&rig->error, "%s (-%c i%d w%d x%d utf8=%d) with '%.*s' %s '%.*s'",
                engine_names[rig->compiled.choice], "GEFP"[rig->syntax.dialect], rig -> syntax.ignore_case,
                rig->syntax.whole_words, rig->syntax.whole_lines, rig->syntax.utf8,
                (int)MIN(rig->list.text.count - 1, 200), (const char *)rig->list.text.items, fault,
                (int)line.length, (const char *)line.bytes);
}
