/* Times whole runs of gpugrep beside the other greps that are installed, and checks that they agree.
 *
 *   bench GPUGREP BUILD_FOLDER [GREP_ARGUMENT...]
 *
 * With arguments it times that one search. Otherwise it generates its workloads, of BENCH_MIB (256)
 * each, in BUILD_FOLDER/corpora. A peer is stopped after BENCH_PATIENCE (5) seconds. */
#include <err.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "corpora.h"
#include "host_share.h"

struct bench {
    const char *gpugrep, *build;
    size_t size;
    unsigned patience, disagreements;
};

static void print_ratio(struct bench *bench, const struct outcome_of_run *own, struct outcome_of_run other)
{
    bool answered = other.status == 0 || other.status == 1, differs = answered && !same_answer(own, &other);
    bench->disagreements += differs;
    if (differs || (!answered && other.status != TIMED_OUT))
        printf(" %9s |", differs ? "DIFFERS" : other.status == 127 ? "absent" : "refused");
    else
        printf(" %s%7.1fx |", answered ? " " : ">", other.seconds / own->seconds);
    discard(&other);
}

static void race(struct bench *bench, const char *name, const struct words *arguments, const char *locale)
{
    bool bytes = strcmp(locale, "C") == 0;
    char *on_cpu = format_string("%s --gpu=never", bench->gpugrep);
    const char *peers[] = {"grep", bytes ? "rg --no-unicode" : "rg --unicode", bytes ? "ugrep -U" : "ugrep"};
    struct outcome_of_run own = fastest_run(on_cpu, arguments, locale, 0);
    if (own.status != 0 && own.status != 1)
        errx(2, "%s: %s", name, bytes_string(&own.errors));
    printf("| %-30s | %6.3f s | %4zu MiB |", name, own.seconds, own.peak_memory / MIB);
    for (size_t i = 0; i < COUNT_OF(peers); i++)
        print_ratio(bench, &own, fastest_run(peers[i], arguments, locale, bench->patience));
    printf("\n");
    discard(&own);
    free(on_cpu);
}

static void race_on(struct bench *bench, const char *name, const char *options, const char *patterns,
                    const char *file, const char *locale)
{
    struct words arguments = {0};
    words_add(&arguments, "%s", options);
    words_add(&arguments, "%s", patterns);
    words_add(&arguments, "%s", file);
    race(bench, name, &arguments, locale);
    words_free(&arguments);
}

static void race_set(struct bench *bench, const char *what, enum set_kind kind, size_t count,
                     const char *options, const char *file, const char *locale)
{
    char *name = format_string("%zu %s", count, what);
    GENERATE(write_set("set", kind, count));
    race_on(bench, name, options, "set", file, locale);
    free(name);
}

static void race_logs(struct bench *bench)
{
    GENERATE(write_log("log", bench->size));
    race_on(bench, "one literal", "-cFe", "Connection reset by", "log", "C");
    race_on(bench, "printing numbered lines", "-nFe", "Invalid user etee", "log", "C");
    race_on(bench, "one regex", "-cEe", "Invalid user [a-z]+=[a-z]+ ", "log", "C");
    race_on(bench, "no literal", "-cEe", "[a-z]{12}[0-9]{2,}[a-z]", "log", "C");
    race_on(bench, "classes in UTF-8", "-cEe", "\\w{18} \\w{18}", "log", "C.UTF-8");
    for (size_t count = 10; count <= 1000000; count *= 10)
        race_set(bench, "words", SET_WORDS, count, "-cFf", "log", "C");
    race_set(bench, "words, -i in UTF-8", SET_WORDS, 1000, "-ciFf", "log", "C.UTF-8");
    race_set(bench, "addresses, -w", SET_ADDRESSES, 100000, "-cwFf", "log", "C");
    race_set(bench, "rules with .*", SET_RULES, 300, "-cEf", "log", "C");
    for (size_t scale = 1; scale <= 10; scale *= 10) {
        race_set(bench, "hashes, no input", SET_HASHES, 100000 * scale, "-cFf", "/dev/null", "C");
        race_set(bench, "regexes, no input", SET_COUNTED, 10000 * scale, "-cEf", "/dev/null", "C");
    }
    race_set(bench, "hashes", SET_HASHES, 1000000, "-cFf", "log", "C");
    race_set(bench, "regexes", SET_COUNTED, 100000, "-cEf", "log", "C");
}

static void race_cyrillic(struct bench *bench)
{
    GENERATE(write_log("input", bench->size / 2); make_cyrillic("input"));
    race_on(bench, "Cyrillic, classes", "-cEe", "[[:upper:]]{5}|\\w{18} \\w{18}", "input", "C.UTF-8");
    for (size_t count = 10; count <= 100000; count *= 100) {
        char *name = format_string("Cyrillic, %zu words, -i", count);
        GENERATE(write_set("set", SET_WORDS, count); make_cyrillic("set"));
        race_on(bench, name, "-ciFf", "set", "input", "C.UTF-8");
        free(name);
    }
}

/* The last four are the load-imbalance inputs of Lin et al., in which one thread of a warp, a quarter, half
 * or all of them walk far. Each pattern fails at its last byte, so that no line ends early. */
static void race_papers(struct bench *bench)
{
    static const int percents[] = {5, 35, 55, 75, 95};
    static const char *const units[] = {"abbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb", "abbb", "ab", "a"};
    GENERATE(write_set("rules", SET_RULES, 30));
    for (size_t i = 0; i < COUNT_OF(percents); i++) {
        char *name = format_string("30 rules, trace p=0.%02d", percents[i]);
        GENERATE(write_trace("input", "rules", percents[i] / 100.0, bench->size / 2));
        race_on(bench, name, "-cEf", "rules", "input", "C");
        free(name);
    }
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        char pattern[33] = {[31] = 'c'}, *name = format_string("imbalance, period %zu", strlen(units[i]));
        for (size_t at = 0; at < 31; at++)
            pattern[at] = units[i][at % strlen(units[i])];
        GENERATE(write_repeated("input", units[i], 4096, bench->size / 2));
        race_on(bench, name, "-cFe", pattern, "input", "C");
        free(name);
    }
}

/* gpugrep against itself. An instruction set that this CPU lacks shows as refused. */
static void race_ways(struct bench *bench, const char *name, enum set_kind kind, size_t count,
                      const char *options)
{
    static const char *const ways[][2] = {
        {"", "-j1"}, {"GPUGREP_ISA=avx2", ""}, {"GPUGREP_ISA=portable", ""}};
    struct words arguments = {0};
    words_add(&arguments, "--gpu=never");
    words_add(&arguments, "%s", options);
    words_add(&arguments, "set");
    words_add(&arguments, "log");
    GENERATE(write_set("set", kind, count));
    struct outcome_of_run own = fastest_run(bench->gpugrep, &arguments, "C", 0);
    printf("| %-30s | %6.3f s |", name, own.seconds);
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        char *program = format_string("env %s %s %s", ways[i][0], bench->gpugrep, ways[i][1]);
        print_ratio(bench, &own, fastest_run(program, &arguments, "C", 0));
        free(program);
    }
    printf("\n");
    discard(&own);
    words_free(&arguments);
}

/* The engine that the text chooses, beside each that can be forced. */
static void race_engines(struct bench *bench, const char *name, const struct words *arguments,
                         const char *locale)
{
    static const char *const engines[] = {"hierarchical", "bitstream", "dfa", "vnfa", "cnfa", "srnfa"};
    char *program = format_string("%s --gpu=never", bench->gpugrep);
    struct outcome_of_run own = fastest_run(program, arguments, locale, 0);
    const char *best = "none";
    double least = 1e9;
    for (size_t i = 0; i < COUNT_OF(engines); i++) {
        char *forced = format_string("%s --engine=%s", program, engines[i]);
        struct outcome_of_run run = fastest_run(forced, arguments, locale, (unsigned)own.seconds + 1);
        bench->disagreements += has_answered(&run) && !same_answer(&own, &run);
        best = has_answered(&run) && run.seconds < least ? engines[i] : best;
        least = has_answered(&run) ? MIN(least, run.seconds) : least;
        discard(&run);
        free(forced);
    }
    printf("| %-30s | %6.3f s | %-12s | %8.2f |\n", name, own.seconds, best, own.seconds / least);
    discard(&own);
    free(program);
}

static void print_engines_heading(void)
{
    printf("\n| %-30s |     auto | best forced  | auto/best |\n", "workload");
}

/* Each set meets a log, which has few of its literals, and a text that is made of them. */
static void race_choices(struct bench *bench)
{
    static const struct {
        const char *name;
        enum set_kind kind;
        size_t count;
    } sets[] = {{"words", SET_WORDS, 1000},
                {"rules", SET_RULES, 300},
                {"regexes", SET_COUNTED, 1000},
                {"motifs", SET_MOTIFS, 500}};
    print_engines_heading();
    for (size_t i = 0; i < 2 * COUNT_OF(sets); i++) {
        char *name =
            format_string("%zu %s, %s text", sets[i / 2].count, sets[i / 2].name, i % 2 ? "dense" : "sparse");
        struct words arguments = {0};
        GENERATE(write_set("set", sets[i / 2].kind, sets[i / 2].count);
                 write_from_literals("input", "set", bench->size / 8));
        words_add(&arguments, "-cEfset");
        words_add(&arguments, "%s", i % 2 ? "input" : "log");
        race_engines(bench, name, &arguments, "C");
        words_free(&arguments);
        free(name);
    }
}

static void print_first_line(const char *program, const char *arguments)
{
    char *line = format_string("%s %s", program, arguments);
    struct outcome_of_run run = fastest_run(line, &(struct words){0}, "C", 0);
    if (run.status == 0)
        printf("%.*s\n", (int)strcspn(bytes_string(&run.output), "\n"), bytes_string(&run.output));
    discard(&run);
    free(line);
}

static void measure_feeding(const struct bench *bench)
{
    print_host_share_heading();
    GENERATE(write_set("set", SET_ADDRESSES, 100000));
    measure_host_share(bench->gpugrep, bench->build, "100000 addresses",
                       &(struct words){(char *[]){"-cFfset", "log"}, 2, 0});
    GENERATE(write_set("set", SET_RULES, 300));
    measure_host_share(bench->gpugrep, bench->build, "300 rules with .*",
                       &(struct words){(char *[]){"-cEfset", "log"}, 2, 0});
}

int main(int count, char **arguments)
{
    if (count < 3)
        errx(2, "usage: bench GPUGREP BUILD_FOLDER [GREP_ARGUMENT...]");
    struct bench bench = {arguments[1], arguments[2], setting("BENCH_MIB", 256) * MIB,
                          setting("BENCH_PATIENCE", 5), 0};
    const char *programs[] = {bench.gpugrep, "grep", "rg", "ugrep"};
    for (size_t i = 0; i < COUNT_OF(programs); i++)
        print_first_line(programs[i], "--version");
    printf("\nA ratio is that program's time over gpugrep's on the CPU; gpugrep --gpu-report times a GPU.\n\n"
           "| %-30s |  gpugrep |     peak |      grep |        rg |     ugrep |\n",
           "workload");
    if (count > 3) {
        struct words search = {arguments + 3, (size_t)count - 3, 0};
        const char *locale = getenv("LC_ALL");
        race(&bench, "your search", &search, locale ? locale : "C");
        print_engines_heading();
        race_engines(&bench, "your search", &search, locale ? locale : "C");
        print_host_share_heading();
        measure_host_share(bench.gpugrep, bench.build, "your search", &search);
        return bench.disagreements > 0;
    }
    if (chdir(bench.build) != 0 || (mkdir("corpora", 0777), chdir("corpora")) != 0)
        err(2, "%s/corpora", bench.build);
    race_logs(&bench);
    race_cyrillic(&bench);
    race_papers(&bench);
    race_choices(&bench);
    printf("\n| %-30s |  gpugrep |  1 thread |      AVX2 |  portable |\n", "workload");
    race_ways(&bench, "1 word", SET_WORDS, 1, "-cFf");
    race_ways(&bench, "100 words", SET_WORDS, 100, "-cFf");
    race_ways(&bench, "10000 words", SET_WORDS, 10000, "-cFf");
    race_ways(&bench, "300 rules with .*", SET_RULES, 300, "-cEf");
    measure_feeding(&bench);
    return bench.disagreements > 0;
}
