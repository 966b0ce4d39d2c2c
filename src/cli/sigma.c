#include "cli/sigma.h"

#include "query/sigma/query.h"
#include "rules/sigma/load.h"

/* On a CPU each event passes only the gate of its own kind, which is cheaper. So the first pass is made only
 * for options that are about a device or an engine. No search but the first has those. */
static bool wants_first_pass(const struct settings *settings)
{
    const struct search *search = &settings->search;
    bool is_for_gpu = search->gpu == GPU_ALWAYS || search->verify || search->gpu_devices != 0 ||
                      search->gpu_api != API_AUTO || settings->gpu_report;
    return search->number == 0 && !settings->record_start &&
           ((is_for_gpu && search->gpu != GPU_NEVER) || settings->engine != USE_AUTO || settings->explain);
}

static void tell_loaded(const struct settings *settings, const struct sigma_loader *loader,
                        struct catalog_counts counts)
{
    size_t count = loader->rules->all.count;
    struct bytes rest = {0};
    if (loader->below_level > 0)
        bytes_format(&rest, ", %zu below --min-level", loader->below_level);
    if (loader->left_out > 0)
        bytes_format(&rest, ", %zu left out", loader->left_out);
    if (counts.unplaced > 0)
        bytes_format(&rest, "; %zu need%s --log-source", counts.unplaced, counts.unplaced == 1 ? "s" : "");
    if (!settings->quiet && !settings->search.no_messages)
        report("%zu Sigma rule%s loaded%s", count, count == 1 ? "" : "s", bytes_string(&rest));
    free(rest.items);
    if (settings->log_source && (counts.given == 0 || !counts.knows_kind))
        report_warning("warning: no rule that was loaded is for --log-source=%s", settings->log_source);
}

struct query *load_sigma(struct settings *settings, struct pattern_list *list, const struct simd *simd,
                         struct error *error)
{
    struct sigma_loader loader = {.rules = sigma_rules_create(),
                                  .least_level =
                                      settings->min_level ? level_of_name(settings->min_level) : NO_LEVEL,
                                  .threads = settings->search.threads,
                                  .skips_bad_rules = settings->skips_bad_rules};
    bool is_loaded = true;
    for (size_t i = 0; i < settings->sources.count && is_loaded; i++)
        is_loaded = sigma_load_path(&loader, settings->sources.items[i].value, error);
    is_loaded = is_loaded && sigma_loader_finish(&loader, error);
    if (!is_loaded) {
        sigma_loader_free(&loader);
        sigma_rules_free(loader.rules);
        return NULL;
    }
    settings->syntax.dialect = DIALECT_FIXED;
    settings->syntax.ignore_case = true;
    struct query *query =
        sigma_query_create(loader.rules,
                           (struct sigma_options){.log_source = settings->log_source,
                                                  .has_first_pass = wants_first_pass(settings)},
                           simd, list);
    tell_loaded(settings, &loader, sigma_query_count(query));
    sigma_loader_free(&loader);
    return query;
}

/* The first option that only patterns have a use for, or NULL. */
static const char *option_for_patterns(const struct settings *settings)
{
    const struct style *style = &settings->search.style;
    const struct syntax *syntax = &settings->syntax;
    const struct {
        bool is_given;
        const char *option;
    } all[] = {
        {style->invert, "-v"},
        {syntax->ignore_case, "-i"},
        {syntax->whole_words, "-w"},
        {syntax->whole_lines, "-x"},
        {syntax->unicode, "--unicode"},
        {settings->has_dialect, "the choice of -E, -F, -G or -P"},
        {style->only_matching && !settings->has_rules, "-o"},
        {style->byte_offsets, "-b"},
        {style->initial_tab, "-T"},
        {MIN(settings->context, MIN(settings->before, settings->after)) != NOT_GIVEN, "context"},
        {style->show_pattern, "--show-pattern"},
        {style->all_patterns, "--all-patterns"},
        {style->shortens, "--around"},
        {settings->conditions.count > 0, "--and or --not"},
        {settings->exceptions.count > 0, "--except-ioc"},
        {settings->search.read.parses_events, "--field"},
        {format_has(style->format, FIELD_MATCH) || format_has(style->format, FIELD_COLUMN) ||
             format_has(style->format, FIELD_LENGTH) || format_has_groups(style->format),
         "a field such as {match}"},
    };
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i].is_given)
            return all[i].option;
    return NULL;
}

bool refuse_beside_sigma(const struct settings *settings, struct error *error)
{
    const struct search *search = &settings->search;
    if (!settings->has_sigma) {
        const char *option = settings->min_level                             ? "--min-level"
                             : settings->log_source                          ? "--log-source"
                             : format_has(search->style.format, FIELD_ID)    ? "--format: {id}"
                             : format_has(search->style.format, FIELD_LEVEL) ? "--format: {level}"
                                                                             : NULL;
        return !option || FAIL(error, "%s is for the rules of --sigma", option);
    }
    if (has_source(settings, FROM_ARGUMENT, FROM_FILE_TYPES))
        return true;
    if (settings->record_start && (search->gpu == GPU_ALWAYS || search->verify || settings->gpu_report))
        return FAIL(error, "under --sigma a GPU makes a first pass over lines of JSON, and has no work to do "
                           "on the records of --record-start");
    const char *option = option_for_patterns(settings);
    return !option ||
           FAIL(error, "%s is for patterns, and --sigma gives verdicts on whole events; add -e, -f or --ioc",
                option);
}
