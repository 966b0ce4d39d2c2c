/* Draws patterns, options and inputs, and compares gpugrep's output and status with GNU grep's.
 *
 *   differential GPUGREP FIRST_SEED CASES [SIMULATOR_FOLDER]
 *
 * It writes its files in the working directory. Each case has its own seed, so one that differs can be
 * run again alone. */
#include <stdio.h>
#include <sys/stat.h>

#include "base/simd/simd.h"
#include "process.h"
#include "regexes.h"

enum { MOST_SHOWN = 40, ORACLE_SECONDS = 1, OWN_SECONDS = 120 };

struct test_case {
    struct random random;
    struct generator generator;
    struct command oracle, own;
    struct words shared; /* options and operands for both */
    bool utf8, words, spans, context, null_data, binary, invalid, caseless;
};

static bool maybe(struct test_case *test, unsigned odds, const char *option)
{
    bool chosen = one_in(&test->random, odds);
    if (chosen)
        words_add(&test->shared, "%s", option);
    return chosen;
}

static void draw_context(struct test_case *test)
{
    struct random *random = &test->random;
    test->context = one_in(random, 5);
    for (unsigned count = test->context ? 1 + below(random, 2) : 0; count > 0; count--) {
        const char *option = PICK(random, "-A", "-B", "-C", "-");
        words_add(&test->shared, "%s%u", option, below(random, one_in(random, 4) ? 20 : 3));
    }
    if (test->context)
        maybe(test, 4, PICK(random, "--no-group-separator", "--group-separator=**", "--group-separator="));
}

static void draw_options(struct test_case *test)
{
    struct random *random = &test->random;
    test->caseless = maybe(test, 4, "-i");
    test->words = maybe(test, 6, "-w");
    test->null_data = maybe(test, 15, "-z");
    test->spans = maybe(test, 4, "-o");
    test->spans |= maybe(test, 6, "--color=always");
    /* GNU grep's spans ignore -x, which shows on a context line that does not match; with -w as well, they
     * take in the newline. */
    bool invert = maybe(test, 5, "-v"), limited = one_in(random, 8);
    if (!(test->spans && (test->words || (invert && limited))))
        maybe(test, 10, "-x");
    static const struct {
        unsigned odds;
        const char *option;
    } others[] = {{8, "-c"},
                  {25, "-l"},
                  {25, "-L"},
                  {40, "-q"},
                  {3, "-n"},
                  {4, "-b"},
                  {10, "-H"},
                  {15, "-h"},
                  {15, "-T"},
                  {15, "-Z"},
                  {20, "-s"},
                  {25, "--label=in"},
                  {25, "--line-buffered"}};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        maybe(test, others[i].odds, others[i].option);
    if (test->caseless)
        maybe(test, 20, "--no-ignore-case");
    if (limited)
        words_add(&test->shared, "-m%u", below(random, 6));
    draw_context(test);
    test->binary = one_in(random, 12);
    /* GNU grep prints wrong context around a line that it holds back as invalid, and PCRE2 and its own
     * code disagree on empty matches next to invalid bytes. */
    test->invalid =
        one_in(random, 10) && !(test->utf8 && (test->context || test->generator.dialect == DIALECT_PERL));
    if (test->binary || test->invalid)
        maybe(test, 2,
              PICK(random, "-a", "-I", "--binary-files=text", "--binary-files=without-match",
                   "--binary-files=binary"));
}

static void draw_generator(struct test_case *test)
{
    struct random *random = &test->random;
    struct generator *generator = &test->generator;
    generator->multibyte = one_in(random, test->utf8 ? 2 : 10);
    generator->letters = 2 + below(random, 13);
    generator->assertions = one_in(random, 2);
    generator->word_edges = true;
    generator->references = one_in(random, 12);
    generator->look_around = generator->dialect == DIALECT_PERL && one_in(random, 3);
    /* When GNU grep has to shorten or move a match to suit -w, it passes over some that would do, and
     * takes some that do not: see docs/differences.md. The unit tests cover those against a reference. */
    generator->non_empty = test->words && generator->dialect != DIALECT_PERL &&
                           (test->utf8 || test->spans || generator->references);
    generator->words_only = generator->non_empty && test->spans;
}

/* GNU grep takes one Perl pattern, so it gets them as alternatives. */
static void draw_patterns(struct test_case *test)
{
    struct random *random = &test->random;
    struct generator *generator = &test->generator;
    bool is_perl = generator->dialect == DIALECT_PERL,
         many = generator->dialect == DIALECT_FIXED && one_in(random, 3);
    unsigned count = many ? 1 + below(random, 300)
                     : one_in(random, 2) || (is_perl && (generator->references || generator->look_around))
                         ? 1
                         : 2 + below(random, 5);
    unsigned shortest = 1 + below(random, 10);
    struct bytes list = {0}, joined = {0};
    generator->non_empty |=
        is_perl && count > 1 && test->spans; /* or one alternative's empty match hides the next's */
    for (unsigned i = 0; i < count; i++) {
        size_t start = list.count;
        if (many)
            draw_literal(generator, shortest + below(random, 6), &list);
        else
            draw_pattern(generator, &list);
        bytes_format(&joined, "%s(?:%s)", i ? "|" : "", bytes_string(&list) + start);
        if (!many)
            words_add(&test->own.arguments, "--regexp=%s", bytes_string(&list) + start);
        bytes_put(&list, '\n');
    }
    write_file("patterns", &list);
    if (many)
        words_add(&test->own.arguments, "-fpatterns");
    if (is_perl && count > 1 && list.count > count)
        words_add(&test->oracle.arguments, "--regexp=%s", bytes_string(&joined));
    else
        words_add(&test->oracle.arguments, "-fpatterns");
    free(list.items);
    free(joined.items);
}

/* Inputs stay under 32 KiB, within which gpugrep promises to see a NUL when grep does. */
static void draw_input(struct test_case *test, const char *path)
{
    struct random *random = &test->random;
    struct bytes text = {0};
    for (unsigned lines = below(random, one_in(random, 4) ? 300 : 25); lines > 0 && text.count < 28 * KIB;
         lines--) {
        draw_line(&test->generator, &text);
        if ((test->binary || test->invalid || test->null_data) && one_in(random, 6)) {
            bytes_put(&text, test->invalid     ? (uint8_t)*PICK(random, "\xff", "\xc3", "\xa9", "\xd7")
                             : test->null_data ? '\n'
                                               : '\0');
            draw_line(&test->generator, &text);
        }
        bytes_append_string(&text, one_in(random, 40) ? "\r" : "");
        if (lines > 1 || !one_in(random, 4))
            bytes_put(&text, test->null_data ? '\0' : '\n');
    }
    write_file(path, &text);
    free(text.items);
}

static void draw_operands(struct test_case *test)
{
    static const char *const files[] = {"tree/one.log", "tree/two.txt", "tree/deep/three.log"};
    struct random *random = &test->random;
    unsigned kind = below(random, 10), count = kind < 6 ? 1 : COUNT_OF(files);
    for (unsigned i = 0; i < count; i++)
        draw_input(test, files[i]);
    test->own.input = test->oracle.input = files[0];
    test->own.piped = test->oracle.piped = one_in(random, 2);
    if (kind == 9) {
        words_add(&test->shared, "%s", PICK(random, "-r", "-R", "--directories=recurse"));
        for (unsigned globs = below(random, 3); globs > 0; globs--)
            words_add(&test->shared, "%s",
                      PICK(random, "--include=*.log", "--exclude=t*", "--exclude-dir=deep", "--include=t*",
                           "--exclude=*.txt"));
        words_add(&test->shared, "%s", PICK(random, "tree", "tree/", "./tree//"));
    }
    for (unsigned i = 0; kind >= 2 && kind < 9 && i < count; i++)
        words_add(&test->shared, "%s",
                  count > 1 && one_in(random, 12) ? PICK(random, "missing", "tree", "-") : files[i]);
}

static void draw_way_to_run(struct test_case *test, const char *simulator)
{
    struct random *random = &test->random;
    struct words *arguments = &test->own.arguments;
    bool is_opencl = simulator && strcmp(simulator, "opencl") == 0,
         on_gpu = simulator && (one_in(random, 25) || is_opencl);
    const char *engine = test->generator.dialect == DIALECT_FIXED && one_in(random, 3)
                             ? "pfac"
                             : PICK(random, "auto", "auto", "auto", "vnfa", "hierarchical", "dfa", "cnfa",
                                    "srnfa", "bitstream", "bitstream");
    words_add(arguments, "--engine=%s", on_gpu && strcmp(engine, "srnfa") == 0 ? "auto" : engine);
    words_add(arguments, "-j%u", 1 + below(random, 4));
    if (!one_in(random, 3))
        words_add(arguments, "--chunk-size=%u", 64 + below(random, one_in(random, 2) && !on_gpu ? 8 : 3000));
    if (on_gpu) {
        words_add(arguments, "--gpu=always");
        words_add(arguments, "--gpu-api=%s", is_opencl ? "opencl" : "cuda");
        if (!is_opencl)
            words_add(&test->own.environment, "LD_LIBRARY_PATH=%s", simulator);
        words_add(&test->own.environment, "GPUSIM_SEED=%u", below(random, 1000));
    }
    words_add(&test->own.environment, "GPUGREP_CHOICE_SEED=%u", one_in(random, 4) ? 0 : below(random, 1000));
    size_t versions = 1;
    while (simd_versions[versions])
        versions++;
    const struct simd *simd = simd_versions[below(random, versions)];
    words_add(&test->own.environment, "GPUGREP_ISA=%s", simd->is_supported() ? simd->name : "");
}

static void draw_case(struct test_case *test, const char *gpugrep, const char *simulator)
{
    struct random *random = &test->random;
    test->generator = (struct generator){.random = random, .dialect = (enum dialect)below(random, 4)};
    test->utf8 = one_in(random, 2);
    test->oracle.seconds = ORACLE_SECONDS;
    test->own.seconds = OWN_SECONDS;
    words_add(&test->oracle.arguments, "grep");
    words_add(&test->own.arguments, "%s", gpugrep);
    words_add(&test->oracle.environment, "LC_ALL=%s", test->utf8 ? "C.UTF-8" : "C");
    words_add(&test->oracle.environment, "GREP_COLORS=%s",
              PICK(random, "", "", "sl=1:cx=2:mc=4", "rv:sl=1:cx=2:ne", "mt=:fn=:se=7",
                   "ms=5:x:ln=3;4:bn=oops:se=1"));
    words_add_all(&test->own.environment, &test->oracle.environment);
    words_add(&test->shared, "-%c", "GEFP"[test->generator.dialect]);
    draw_options(test);
    draw_generator(test);
    draw_patterns(test);
    draw_operands(test);
    draw_way_to_run(test, simulator);
    words_add_all(&test->oracle.arguments, &test->shared);
    words_add_all(&test->own.arguments, &test->shared);
}

static void show(const struct command *command, struct outcome_of_run *run, size_t from)
{
    struct bytes shown = {0};
    bytes_append_printable(&shown, run->output.items + from, MIN(run->output.count - from, 160));
    printf("  ");
    words_print(&command->environment);
    words_print(&command->arguments);
    printf("%s\n    status %d, from byte %zu: %s\n    %.200s\n", command->piped ? "(piped)" : "", run->status,
           from, bytes_string(&shown), bytes_string(&run->errors));
    free(shown.items);
}

enum verdict { AGREES, DIFFERS, NOT_COMPARED };

/* The oracle may give up or take for ever, and an engine that is forced may refuse a pattern. */
static enum verdict compare(struct test_case *test, uint64_t seed, bool shows)
{
    struct outcome_of_run wanted = run_command(&test->oracle), got = {0};
    bool has_oracle = wanted.status != TIMED_OUT && !strstr(bytes_string(&wanted.errors), "PCRE");
    if (has_oracle)
        got = run_command(&test->own);
    size_t same = 0;
    while (same < MIN(wanted.output.count, got.output.count) &&
           wanted.output.items[same] == got.output.items[same])
        same++;
    enum verdict verdict =
        wanted.status == got.status && same == wanted.output.count && same == got.output.count ? AGREES
                                                                                               : DIFFERS;
    if (!has_oracle || (got.status == 2 && strstr(bytes_string(&got.errors), "cannot take it")))
        verdict = NOT_COMPARED;
    if (verdict == DIFFERS && shows) {
        printf("seed %llu differs:\n", (unsigned long long)seed);
        show(&test->oracle, &wanted, same - MIN(same, 30));
        show(&test->own, &got, same - MIN(same, 30));
    }
    void *owned[] = {wanted.output.items, wanted.errors.items, got.output.items, got.errors.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
    return verdict;
}

int main(int count, char **arguments)
{
    if (count < 4) {
        fputs("usage: differential GPUGREP FIRST_SEED CASES [SIMULATOR_FOLDER | opencl]\n", stderr);
        return 2;
    }
    uint64_t first = strtoull(arguments[2], NULL, 10), cases = strtoull(arguments[3], NULL, 10);
    unsigned verdicts[3] = {0};
    mkdir("tree", 0777);
    mkdir("tree/deep", 0777);
    for (uint64_t seed = first; seed < first + cases; seed++) {
        struct test_case test = {.random = {seed * 0x2545f4914f6cdd1dU}};
        draw_case(&test, arguments[1], arguments[4]);
        verdicts[compare(&test, seed, verdicts[DIFFERS] < MOST_SHOWN)]++;
        struct words *owned[] = {&test.shared, &test.oracle.arguments, &test.oracle.environment,
                                 &test.own.arguments, &test.own.environment};
        for (size_t i = 0; i < COUNT_OF(owned); i++)
            words_free(owned[i]);
    }
    printf("%u agree, %u differ, %u not compared\n", verdicts[AGREES], verdicts[DIFFERS],
           verdicts[NOT_COMPARED]);
    return verdicts[DIFFERS] > 0 || verdicts[NOT_COMPARED] > 1 + cases / 20;
}
