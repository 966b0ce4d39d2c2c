/* Draws patterns and bytes, and compares gpugrep --offsets with a trivial reference, across chunk sizes,
 * engines, pipes, ranges and the simulated GPU. Its arguments are those of `differential`. */
#include <stdio.h>

#include "process.h"
#include "reference.h"
#include "regexes.h"
#include "rules/regex/parse.h"

enum { REFERENCE_STEPS = 200000 }; /* PCRE2 takes exponential time on a few of the patterns */

struct test_case {
    struct random random;
    struct syntax syntax;
    struct pattern_list list;
    struct bytes text;
    struct command command;
    bool overlapping, reference_gave_up;
    size_t longest;
    struct span range;
};

/* The match at one start, cut to the limit on length. Perl's choice is PCRE2's own. */
static size_t match_end(struct test_case *test, struct tree *tree, struct pcre *pcre, size_t start)
{
    struct text text = {test->text.items, MIN(test->text.count, start + test->longest)};
    if (!pcre) {
        size_t end = reference_longest(tree, text, start);
        return end == NO_END ? start : end;
    }
    struct pcre_stack *stack = pcre_stack_create();
    struct pcre_search search = {.subject = text, .starts = {start, start}, .steps = REFERENCE_STEPS};
    struct error error;
    enum outcome outcome = pcre_find(pcre, stack, &search, &error);
    test->reference_gave_up |= outcome == MATCH_FAILED;
    pcre_stack_free(stack);
    return outcome == MATCH ? search.span.end : start;
}

static struct bytes expected_output(struct test_case *test)
{
    struct tree *tree = tree_create(&test->syntax);
    size_t count = pattern_count(&test->list), *ends = allocate(count * test->text.count, sizeof *ends);
    struct error error;
    for (uint32_t pattern = 0; pattern < count; pattern++) {
        pattern_reparse(tree, &test->list, pattern);
        struct pcre *pcre =
            test->syntax.dialect == DIALECT_PERL ? pattern_to_pcre(tree, &test->list, pattern, &error) : NULL;
        for (size_t start = 0; start < test->text.count && !test->reference_gave_up;) {
            size_t end = ends[start * count + pattern] = match_end(test, tree, pcre, start);
            start = test->overlapping ? start + 1 : MAX(end, start + 1);
        }
        pcre_free(pcre);
    }
    struct bytes output = {0};
    for (size_t i = test->range.start * count; i < MIN(test->range.end, test->text.count) * count; i++) {
        struct text name = pattern_text(&test->list, (uint32_t)(i % count));
        if (ends[i] > i / count)
            bytes_format(&output, "%zu:%zu:%.*s\n", i / count, ends[i] - i / count, (int)name.length,
                         (const char *)name.bytes);
    }
    free(ends);
    tree_free(tree);
    return output;
}

static void draw_patterns_and_text(struct test_case *test)
{
    struct random *random = &test->random;
    struct error error;
    test->syntax = (struct syntax){.dialect = (enum dialect)below(random, 4), .terminator = NO_TERMINATOR};
    test->syntax.ignore_case = one_in(random, 4);
    test->longest = one_in(random, 3) ? 1 + below(random, 40) : 64 * KIB;
    syntax_read_locale(&test->syntax, &error);
    struct generator generator = {random, test->syntax.dialect, one_in(random, 5), .word_edges = true,
                                  .letters = 2 + below(random, 6)};
    generator.assertions =
        test->longest > KIB && one_in(random, 2); /* the reference's cut text would give them a false end */
    generator.references = generator.assertions && generator.dialect == DIALECT_PERL && one_in(random, 3);
    for (unsigned count = 1 + below(random, 5); count > 0; count--) {
        struct bytes pattern = {0};
        draw_pattern(&generator, &pattern);
        pattern_list_add_argument(&test->list, bytes_string(&pattern), &error);
        words_add(&test->command.arguments, "--regexp=%s", bytes_string(&pattern));
        free(pattern.items);
    }
    for (size_t size = below(random, one_in(random, 4) ? 2500 : 400); test->text.count < size;) {
        draw_line(&generator, &test->text);
        for (unsigned run = below(random, one_in(random, 8) ? 150 : 3),
                      byte = (uint8_t) "\0\n\377a"[below(random, 4)];
             run > 0; run--)
            bytes_put(&test->text, (uint8_t)byte);
    }
    write_file("bytes", &test->text);
}

static void draw_options(struct test_case *test, const char *simulator)
{
    struct random *random = &test->random;
    struct words *arguments = &test->command.arguments;
    const char *engine =
        PICK(random, "auto", "auto", "vnfa", "hierarchical", "dfa", "cnfa", "srnfa", "bitstream");
    bool is_opencl = simulator && strcmp(simulator, "opencl") == 0;
    bool on_gpu = simulator && (one_in(random, 6) || is_opencl) && strcmp(engine, "srnfa") != 0 &&
                  strcmp(engine, "bitstream") != 0;
    test->overlapping = one_in(random, 3);
    test->range.start = one_in(random, 3) ? below(random, test->text.count + 2) : 0;
    test->range.end = one_in(random, 3) ? test->range.start + below(random, 300) : 1 << 20;
    words_add(arguments, "-O%c%s", "GEFP"[test->syntax.dialect], test -> syntax.ignore_case ? "i" : "");
    words_add(arguments, "--engine=%s", engine);
    words_add(arguments, "-j%u", 1 + below(random, 4));
    words_add(arguments, "--chunk-size=%u", 64 + below(random, one_in(random, 2) && !on_gpu ? 8 : 2000));
    words_add(arguments, "--max-match-length=%zu", test->longest);
    words_add(arguments, "--range=%zu:%zu", test->range.start, test->range.end);
    words_add(arguments, "--gpu=%s", on_gpu ? "always" : "never");
    words_add(arguments, "--gpu-api=%s", is_opencl ? "opencl" : "cuda");
    if (test->overlapping)
        words_add(arguments, "--overlapping");
    if (on_gpu)
        if (strcmp(simulator, "opencl") != 0)
            words_add(&test->command.environment, "LD_LIBRARY_PATH=%s", simulator);
    words_add(&test->command.environment, "GPUGREP_CHOICE_SEED=%u", below(random, 1000));
    test->command.input = "bytes";
    test->command.piped = one_in(random, 3);
}

static bool agrees(struct test_case *test, uint64_t seed)
{
    struct bytes wanted = expected_output(test);
    if (test->reference_gave_up) {
        free(wanted.items);
        return true;
    }
    struct outcome_of_run got = run_command(&test->command);
    bool same = (got.status == (wanted.count ? 0 : 1) && got.output.count == wanted.count &&
                 (wanted.count == 0 || memcmp(wanted.items, got.output.items, wanted.count) == 0)) ||
                (got.status == 2 && strstr(bytes_string(&got.errors), "cannot take it"));
    if (!same) {
        printf("seed %llu differs, with status %d: ", (unsigned long long)seed, got.status);
        words_print(&test->command.arguments);
        printf("%s\n", test->command.piped ? "(piped)" : "");
        write_file("wanted", &wanted);
        write_file("got", &got.output);
    }
    free(wanted.items);
    free(got.output.items);
    free(got.errors.items);
    return same;
}

int main(int count, char **arguments)
{
    if (count < 4) {
        fputs("usage: offsets GPUGREP FIRST_SEED CASES [SIMULATOR_FOLDER]\n", stderr);
        return 2;
    }
    uint64_t first = strtoull(arguments[2], NULL, 10), cases = strtoull(arguments[3], NULL, 10),
             differing = 0, skipped = 0;
    for (uint64_t seed = first; seed < first + cases; seed++) {
        struct test_case test = {.random = {seed * 0x2545f4914f6cdd1dU}, .command.seconds = 120};
        words_add(&test.command.arguments, "%s", arguments[1]);
        draw_patterns_and_text(&test);
        /* The reference is of bytes, and in UTF-8 a pattern with letters beyond ASCII is of characters. */
        words_add(&test.command.environment, "LC_ALL=%s",
                  seed % 2 || !is_ascii(test.list.text.items, test.list.text.count) ? "C" : "C.UTF-8");
        draw_options(&test, arguments[4]);
        differing += !agrees(&test, seed);
        skipped += test.reference_gave_up;
        words_free(&test.command.arguments);
        words_free(&test.command.environment);
        pattern_list_free(&test.list);
        free(test.text.items);
    }
    printf("%llu agree, %llu differ, %llu not compared\n", (unsigned long long)(cases - differing - skipped),
           (unsigned long long)differing, (unsigned long long)skipped);
    return differing > 0 || skipped > cases / 10;
}
