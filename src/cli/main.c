/* Picks the exit status. The only other way out is out_of_memory, which exits 2. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <locale.h>
#include <signal.h>
#include <unistd.h>

#include "base/system.h"
#include "cli/combinations.h"
#include "cli/configure.h"
#include "cli/gpu_report/gpu_report.h"
#include "cli/queries.h"
#include "cli/reports.h"
#include "input/codec/parallel.h"
#include "match/gpu/gpu.h"
#include "query/sigma/query.h"
#include "run/query.h"

enum status { STATUS_SELECTED, STATUS_NONE, STATUS_TROUBLE, STATUS_DONE = STATUS_SELECTED };

enum { OUTPUT_BUFFER = 64 << 10 };

static enum status tell_error(const struct error *error)
{
    if (failed(error))
        report("%s", error->message);
    return STATUS_TROUBLE;
}

static enum status show_usage(void)
{
    fprintf(stderr, "Usage: %1$s [OPTION]... PATTERNS [FILE]...\nTry '%1$s --help' for more information.\n",
            program_name());
    return STATUS_TROUBLE;
}

static enum status flush_output(enum status status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    report("write error: %s", strerror(errno));
    return STATUS_TROUBLE;
}

/* Having no GPU is an answer, not trouble: like a search, it exits 1 if it finds none that works. */
static enum status list_gpus(const struct search *search)
{
    struct error error;
    struct driver_outcome drivers[DRIVER_COUNT];
    bool any_works = false;
    struct gpus *gpus = gpus_open(search->gpu_api, drivers, &error);
    if (!gpus)
        printf("no GPU: %s\n", error.message);
    if (gpus && !gpus_include(gpus, search->gpu_devices, &error)) {
        gpus_close(gpus);
        report("%s", error.message);
        return STATUS_TROUBLE;
    }
    for (unsigned gpu = 0; gpus && gpu < gpus_count(gpus); gpu++) {
        if (!gpu_is_chosen(search->gpu_devices, gpu))
            continue;
        bool works = gpu_prepare(gpus, gpu, NULL, &error);
        if (works && *gpu_refusal(gpus, gpu))
            printf("%s: self-test passed; CUDA is not used because %s\n", gpu_name(gpus, gpu),
                   gpu_refusal(gpus, gpu));
        else
            printf(works ? "%s: self-test passed\n" : "%s\n", works ? gpu_name(gpus, gpu) : error.message);
        any_works |= works;
    }
    gpus_close(gpus);
    return flush_output(any_works ? STATUS_DONE : STATUS_NONE);
}

static void print_stats(const struct totals *totals, const struct compiled *compiled, double compile_seconds,
                        double scan_seconds)
{
    fprintf(stderr, "patterns: %u\nfiles: %" PRIu64 "\nbytes: %" PRIu64 "\nbytes-on-gpu: %" PRIu64 "\n",
            name_count(compiled->list), totals->inputs, totals->bytes, totals->gpu_bytes);
    fprintf(stderr, "threads: %u\ninstruction-set: %s\ncompile-seconds: %.6f\nscan-seconds: %.6f\n",
            totals->threads, compiled->simd->name, compile_seconds, scan_seconds);
    fprintf(stderr, "bytes-on-cpu: %" PRIu64 "\n", totals->cpu.bytes);
    fprintf(stderr, "bytes-opaque: %" PRIu64 "\n", totals->opaque_bytes);
    for (size_t i = 0; i < STRATEGY_COUNT; i++)
        if (totals->cpu.by_strategy[i] > 0)
            fprintf(stderr, "bytes-by-%s: %" PRIu64 "\n", strategies[i]->name, totals->cpu.by_strategy[i]);
    if (totals->gpu_decisions.count > 0)
        fwrite(totals->gpu_decisions.items, 1, totals->gpu_decisions.count, stderr);
}

static enum status explain(const struct search *search)
{
    for (; search; search = search->next)
        if (!search->query->read)
            explain_plans(search->compiled, stdout);
    return flush_output(STATUS_DONE);
}

static enum status run_compiled(struct settings *settings, const struct queries *queries,
                                struct reports *reports, double started)
{
    const struct search *search = &settings->search;
    struct error error = {0};
    if (!reports_begin_search(reports, settings, &error))
        return tell_error(&error);
    double ready = seconds_now();
    struct totals totals =
        cannot_select(settings, search->compiled->list) ? (struct totals){0} : search_run(search);
    if (settings->stats)
        print_stats(&totals, search->compiled, ready - started, seconds_now() - ready);
    const struct query *sigma = settings->has_sigma ? search->query
                                : queries->sigma    ? queries->sigma->sets.sigma_query
                                                    : NULL;
    if (settings->stats && sigma)
        sigma_query_print_stats(sigma, stderr);
    free(totals.gpu_decisions.items);
    totals.trouble |= search->is_strict && has_warnings();
    bool is_excused = search->sink == &quiet_sink && totals.selected;
    enum status status = totals.trouble && !is_excused ? STATUS_TROUBLE
                         : totals.selected             ? STATUS_SELECTED
                                                       : STATUS_NONE;
    if (!reports_close(reports, &totals, &error))
        status = tell_error(&error);
    if (totals.left_gpu_starting)
        _exit((int)status);
    return status;
}

static enum status report_on_search(struct settings *settings, bool as_json, double started)
{
    if (cannot_select(settings, settings->search.compiled->list))
        return tell_error(
            &(struct error){.message = "--gpu-report: this search can select nothing, so it reads nothing"});
    return flush_output((enum status)gpu_report(settings, as_json, started));
}

/* Under --gpu-report, --json is for the page and not for the search. Hints that -s or -q would not have
 * sought are sought for --strict and --coverage, and are not printed. */
static enum status run_search(struct settings *settings)
{
    double started = seconds_now();
    struct search *search = &settings->search;
    struct error error = {0};
    struct queries queries = {0};
    struct reports reports = {0};
    bool as_json = search->style.json;
    search->style.json &= !settings->gpu_report;
    if ((search->no_messages && (search->is_strict || settings->coverage)) ||
        (settings->quiet && settings->coverage && !search->is_strict))
        silence_warnings();
    decode_on_threads(search->threads);
    enum status status =
        !reports_open(&reports, settings, &error) || !queries_prepare(&queries, settings, &error)
            ? tell_error(&error)
        : settings->gpu_report ? report_on_search(settings, as_json, started)
        : settings->explain    ? explain(search)
                               : run_compiled(settings, &queries, &reports, started);
    if (queries.sets.listing.count > 0) {
        fwrite(queries.sets.listing.items, 1, queries.sets.listing.count, stdout);
        status = flush_output(status);
    }
    reports_close(&reports, &(struct totals){0}, &error);
    queries_free(&queries);
    return status;
}

static enum status run(struct settings *settings, int count, char **arguments)
{
    struct error error;
    bool usage_helps;
    if (!parse_arguments(settings, count, arguments, &usage_helps, &error)) {
        tell_error(&error);
        return usage_helps ? show_usage() : STATUS_TROUBLE;
    }
    if (settings->version)
        printf(strcmp(program_name(), "gpugrep") == 0 ? "%s %s\n%s\n" : "%s (gpugrep) %s\n%s\n",
               program_name(), VERSION, gpu_support);
    else if (settings->help)
        print_help();
    if (settings->version || settings->help)
        return flush_output(STATUS_DONE);
    if (settings->gpu_report && !check_report_options(settings, &error))
        return tell_error(&error);
    if (settings->gpu_report && !has_search(settings))
        return flush_output((enum status)gpu_report(settings, settings->search.style.json, seconds_now()));
    if (settings->list_gpus)
        return list_gpus(&settings->search);
    return has_search(settings) ? run_search(settings) : show_usage();
}

/* A closed standard descriptor must not be taken by a file that is opened later. It stays unusable. */
static void hold_standard_descriptors(void)
{
    for (int descriptor = 0; descriptor <= STDERR_FILENO; descriptor++)
        if (fcntl(descriptor, F_GETFD) < 0)
            open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

int main(int count, char **arguments)
{
    static char output_buffer[OUTPUT_BUFFER];
    hold_standard_descriptors();
    setvbuf(stdout, output_buffer, _IOFBF, sizeof output_buffer);
    signal(SIGCHLD, SIG_DFL); /* if it were ignored, the status of a --pre command would be lost */
    setlocale(LC_CTYPE, "");
    setlocale(LC_COLLATE, "");
    struct settings settings = default_settings(count > 0 ? arguments[0] : "");
    enum status status = run(&settings, count, arguments);
    settings_free(&settings);
    return (int)status;
}
