#include "cli/patterns.h"

#include "base/system.h"
#include "cli/indicators.h"
#include "cli/sigma.h"
#include "input/list_file.h"
#include "query/sigma/query.h"
#include "query/yara/load.h"
#include "query/yara/modules.h"
#include "query/yara/query.h"
#include "rules/feed/load.h"
#include "rules/regex/unicode.h"
#include "rules/signature/keywords.h"
#include "rules/signature/signatures.h"

static void hint_at_other_list(const struct pattern_list *list, uint32_t pattern, const char *path)
{
    while (pattern < pattern_count(list) &&
           (pattern_text(list, pattern).length == 0 || pattern_text(list, pattern).bytes[0] == '#'))
        pattern++;
    const char *other =
        pattern < pattern_count(list) ? recognise_other_list(pattern_text(list, pattern)) : NULL;
    if (other)
        report_warning("%s:%zu: hint: each whole line is a pattern, but this looks like %s", path,
                       pattern_origin(list, pattern).line, other);
}

static bool is_for_not(const struct settings *settings, const char *argument)
{
    for (size_t i = 0; i < settings->conditions.count; i++)
        if (settings->conditions.items[i].source.value == argument)
            return !settings->conditions.items[i].must_match;
    return false;
}

static void hint_at_empty_file(const struct settings *settings, const char *path)
{
    struct stat status;
    if (!settings->search.style.invert && settings->sources.count == 1 && !is_for_not(settings, path) &&
        stat(path, &status) == 0 && S_ISREG(status.st_mode))
        report_warning("%s: hint: it holds no patterns, so nothing can match", path);
}

static bool add_pattern_file(struct settings *settings, const char *path, struct pattern_list *list,
                             struct error *error)
{
    size_t start = list->text.count;
    uint32_t first = pattern_count(list);
    if (!read_list_file(path, settings->literally, &list->text, &settings->syntax.crlf, error) ||
        !pattern_list_split(list, start, path, error))
        return false;
    if (!gives_hints(settings))
        return true;
    struct text text = {list->text.items + start, list->text.count - start};
    const char *feed = settings->hex ? NULL : recognise_feed(text, settings->syntax.dialect == DIALECT_FIXED);
    if (feed)
        report_warning("%s: hint: each whole line is a pattern, but this looks like %s", path, feed);
    else
        hint_at_other_list(list, first, path);
    if (settings->offsets || feed)
        return true;
    size_t line;
    const char *hint = hint_for_patterns(text, !settings->syntax.whole_lines, settings->syntax.utf8, &line);
    if (hint)
        report_warning("%s:%zu: hint: %s", path, line, hint);
    if (text.length == 0)
        hint_at_empty_file(settings, path);
    return true;
}

/* Names and comments are no part of the patterns, so the hints are sought without them. */
static void hint_at_named_patterns(const struct settings *settings, const struct pattern_list *list,
                                   uint32_t first, const char *path)
{
    struct bytes text = {0};
    for (uint32_t pattern = first; pattern < pattern_count(list); pattern++) {
        bytes_append_string(&text, pattern > first ? "\n" : "");
        bytes_append(&text, pattern_text(list, pattern).bytes, pattern_text(list, pattern).length);
    }
    size_t line;
    const char *hint = text.count > 0
                           ? hint_for_patterns((struct text){text.items, text.count},
                                               !settings->syntax.whole_lines, settings->syntax.utf8, &line)
                           : NULL;
    if (hint)
        report_warning("%s:%zu: hint: %s", path, pattern_origin(list, first + (uint32_t)line - 1).line, hint);
    if (text.count == 0)
        hint_at_empty_file(settings, path);
    free(text.items);
}

static bool add_named_file(struct settings *settings, const char *path, struct pattern_list *list,
                           struct error *error)
{
    size_t start = list->text.count;
    uint32_t first = pattern_count(list);
    if (!read_list_file(path, settings->literally, &list->text, &settings->syntax.crlf, error) ||
        !pattern_list_split(list, start, path, error) || !pattern_list_take_names(list, first, error))
        return false;
    if (gives_hints(settings) && !settings->offsets)
        hint_at_named_patterns(settings, list, first, path);
    return true;
}

/* No signature has a bare CR in it, so where there is no newline, those are the line ends. */
static bool read_signature_file(const char *path, bool literally, struct bytes *text, struct error *error)
{
    bool had_crlf, is_read = read_list_file(path, literally, text, &had_crlf, error);
    if (is_read && text->count > 0 && !memchr(text->items, '\n', text->count))
        for (size_t at = 0; at < text->count; at++)
            text->items[at] = text->items[at] == '\r' ? '\n' : text->items[at];
    return is_read;
}

static bool read_included_file(const char *path, struct bytes *text, struct error *error)
{
    return read_signature_file(path, false, text, error);
}

static bool add_plain_source(struct settings *settings, struct pattern_source source,
                             struct pattern_list *list, struct error *error)
{
    if (source.kind < FROM_BLOCKS)
        pattern_list_begin_fields(list, source.fields);
    switch (source.kind) {
    case FROM_ARGUMENT:
        return pattern_list_add_argument(list, source.value, error);
    case FROM_FILE:
        return add_pattern_file(settings, source.value, list, error);
    case FROM_NAMED_FILE:
        return add_named_file(settings, source.value, list, error);
    default:
        return true; /* load_indicators sees to it */
    }
}

static bool add_as_signatures(struct settings *settings, struct pattern_source source,
                              struct pattern_list *list, struct error *error)
{
    const struct signature_options how = {settings->syntax.also_wide, settings->syntax.whole_words,
                                          read_included_file};
    struct pattern_list plain = {0};
    struct bytes *text = &plain.text;
    bool added;
    if (source.kind == FROM_FILE_TYPES)
        added = signatures_add_file_types(list, how.whole_words, error);
    else if (source.kind == FROM_SIGNATURES)
        added = read_signature_file(source.value, settings->literally, text, error) &&
                signatures_add_file(list, (struct text){text->items, text->count}, source.value, &how, error);
    else
        added = add_plain_source(settings, source, &plain, error) &&
                (settings->hex ? signatures_add_hex(list, &plain, &how, error)
                               : keywords_add(list, &plain, &settings->syntax, settings->spellings, error));
    pattern_list_free(&plain);
    return added;
}

bool has_different_patterns(const struct pattern_list *list)
{
    for (uint32_t pattern = 1; pattern < pattern_count(list); pattern++) {
        struct text first = pattern_text(list, 0), other = pattern_text(list, pattern);
        if (first.length != other.length || memcmp(first.bytes, other.bytes, first.length) != 0)
            return true;
    }
    return false;
}

static bool load_signatures(struct settings *settings, struct pattern_list *list, struct error *error)
{
    for (size_t i = 0; i < settings->sources.count; i++)
        if (!add_as_signatures(settings, settings->sources.items[i], list, error))
            return false;
    if (list->has_rules && !settings->search.no_messages)
        report("conditions are not evaluated: each string of a rule is reported wherever it matches; --yara "
               "gives verdicts");
    return pattern_count(list) > 0 || has_source(settings, FROM_BLOCKS, FROM_FEED) ||
           FAIL(error, "there are no signatures to look for");
}

static bool load_rules(struct settings *settings, struct pattern_sets *sets, struct error *error)
{
    struct search *search = &settings->search;
    struct rules *rules = &sets->rules;
    rules->list = sets->lists;
    rules->reports_strings = prints_matches(search) && (search->style.only_matching || search->style.json);
    for (size_t i = 0; i < settings->definitions.count; i++)
        rules_define(rules, settings->definitions.items[i]);
    struct loader loader = loader_create(rules, (struct signature_options){.read_file = read_included_file});
    loader.skips_bad_rules = settings->skips_bad_rules;
    for (size_t i = 0; i < settings->sources.count; i++)
        load_source(&loader, settings->sources.items[i].value);
    rules->library = library_create(rules);
    search->query = sets->yara_query = yara_query_create(rules);
    return loader_finish(&loader, error);
}

/* Gives the hint for the first pattern that earns it. */
static void hint_at_pattern(const struct pattern_sets *sets, bool (*earns_it)(struct text pattern),
                            struct error hint)
{
    for (const struct pattern_list *list = sets->lists; list < sets->lists + sets->count; list++) {
        for (uint32_t pattern = 0; pattern < pattern_count(list); pattern++) {
            if (!earns_it(pattern_text(list, pattern)))
                continue;
            pattern_blame(list, pattern, &hint);
            report_warning("%s", hint.message);
            return;
        }
    }
}

static void hint_at_perl_patterns(const struct syntax *syntax, const struct pattern_sets *sets,
                                  bool has_fields)
{
    if (!syntax->unicode && syntax->locale_is_utf8)
        hint_at_pattern(sets, seems_to_want_unicode,
                        (struct error){.message = "hint: under -P, \\w, \\b, \\s and POSIX classes know only "
                                                  "ASCII; --unicode changes that"});
    if (syntax->terminator == '\n' && !has_fields)
        hint_at_pattern(
            sets, seems_to_need_newline,
            (struct error){.message = "hint: it needs a newline, and each line is searched by itself; with "
                                      "-z a match may span lines"});
}

static bool load_plain_patterns(struct settings *settings, struct pattern_sets *sets, struct error *error)
{
    const struct syntax *syntax = &settings->syntax;
    struct pattern_list *list = sets->lists;
    for (size_t i = 0; i < settings->sources.count; i++)
        if (!add_plain_source(settings, settings->sources.items[i], list, error))
            return false;
    for (size_t i = 0; i < settings->conditions.count; i++)
        if (!add_plain_source(settings, settings->conditions.items[i].source, &sets->lists[i + 1], error))
            return false;
    if (settings->literally && syntax->dialect == DIALECT_PERL && !settings->offsets &&
        has_different_patterns(list))
        return FAIL(error, "with -U, the -P option only supports a single pattern");
    if (gives_hints(settings) && syntax->dialect == DIALECT_PERL)
        hint_at_perl_patterns(syntax, sets, settings->field_options.count > 0);
    if (!settings->offsets ||
        !(syntax->also_wide || settings->spellings || keywords_need_characters(list, syntax)))
        return true;
    struct pattern_list plain = *list;
    *list = (struct pattern_list){0};
    bool added = keywords_add(list, &plain, syntax, settings->spellings, error);
    pattern_list_free(&plain);
    return added;
}

static bool load_patterns(struct settings *settings, struct pattern_sets *sets, struct error *error)
{
    bool loaded = settings->has_rules                         ? load_rules(settings, sets, error)
                  : settings->hex || has_signatures(settings) ? load_signatures(settings, sets->lists, error)
                                                              : load_plain_patterns(settings, sets, error);
    if (sets->lists->signatures.count > 0) {
        settings->syntax.dialect = DIALECT_PERL;
        settings->syntax.whole_words = false;
    }
    settings->syntax.crlf &= !settings->literally && !settings->offsets && !settings->null_data;
    return loaded && (settings->has_rules || load_indicators(settings, FROM_FEED, sets->lists, &sets->blocks,
                                                             &sets->listing, error));
}

static bool prepare_exceptions(struct pattern_sets *sets, const struct settings *settings,
                               const struct simd *simd, struct error *error)
{
    struct side_set *own = &sets->exceptions;
    if (!load_indicators(settings, FROM_EXCEPTIONS, &own->list, &own->blocks, &sets->listing, error))
        return false;
    own->compiled = (struct compiled){.syntax = &settings->syntax,
                                      .list = &own->list,
                                      .simd = simd,
                                      .blocks = own->blocks.networks ? &own->blocks : NULL};
    return compile_patterns(&own->compiled, error);
}

/* It is read as under -P, which takes nearly every extended regex too, unless it has an operator that only
 * the search's own POSIX dialect has. */
static bool prepare_record_start(struct pattern_sets *sets, struct settings *settings,
                                 const struct simd *simd, struct error *error)
{
    struct side_set *own = &sets->record_start;
    const char *regex = settings->record_start;
    enum dialect dialect = settings->syntax.dialect;
    bool has_word_edge = strstr(regex, "\\<") || strstr(regex, "\\>"),
         is_basic = has_word_edge || strstr(regex, "\\{") || strstr(regex, "\\|") || strstr(regex, "\\+");
    bool is_posix = dialect == DIALECT_EXTENDED ? has_word_edge : dialect != DIALECT_PERL && is_basic;
    own->syntax = (struct syntax){.dialect = !is_posix                     ? DIALECT_PERL
                                             : dialect == DIALECT_EXTENDED ? dialect
                                                                           : DIALECT_BASIC,
                                  .crlf = settings->syntax.crlf,
                                  .terminator = '\n'};
    own->compiled =
        (struct compiled){.syntax = &own->syntax, .list = &own->list, .simd = simd, .choice = USE_AUTO};
    settings->search.record_start = &own->compiled;
    return syntax_read_locale(&own->syntax, error) && pattern_list_add_argument(&own->list, regex, error) &&
           compile_patterns(&own->compiled, error);
}

/* A large set is slow enough to hide the cost of finding every record, and slow to compile twice. */
static bool prepare_in_lines(struct pattern_sets *sets, struct settings *settings, struct error *error)
{
    enum { MOST_PATTERNS = 20000 };
    struct side_set *own = &sets->in_lines;
    const struct compiled *whole = &sets->sets->compiled;
    const struct style *style = &settings->search.style;
    if (!settings->record_start || settings->has_sigma || sets->record_start.compiled.widened ||
        style->invert || style->has_context || whole->widened || whole->matches_newline ||
        whole->uses_line_start || whole->uses_line_end || whole->looks_around || whole->shortest == 0 ||
        pattern_count(whole->list) > MOST_PATTERNS)
        return true;
    own->syntax = settings->syntax;
    own->syntax.terminator = '\n';
    own->compiled = (struct compiled){.syntax = &own->syntax,
                                      .list = whole->list,
                                      .simd = whole->simd,
                                      .choice = whole->choice,
                                      .choice_seed = whole->choice_seed,
                                      .blocks = whole->blocks,
                                      .threads = whole->threads};
    settings->search.in_lines = &own->compiled;
    return syntax_read_locale(&own->syntax, error) && compile_patterns(&own->compiled, error);
}

struct compiling {
    struct compiled *compiled;
    pthread_t thread;
    bool has_thread, is_compiled;
    struct error error;
};

static void *compile_set(void *opaque)
{
    struct compiling *own = opaque;
    own->is_compiled = (own->compiled->list->field_ranges.count > 0 ? compile_for_fields : compile_patterns)(
        own->compiled, &own->error);
    return NULL;
}

/* Large sets are compiled side by side, as they would be in a pipeline. The first gets the threads that are
 * left. */
static bool compile_sets(struct pattern_sets *sets, unsigned threads, struct error *error)
{
    enum { WORTH_A_THREAD = 2000, FEWEST = 100 /* for counting the CPUs, which reads files */ };
    struct compiling *all = allocate(sets->count, sizeof *all);
    bool is_compiled = true;
    unsigned left = 0;
    for (size_t i = sets->count; i-- > 0;) {
        if (left == 0 && pattern_count(&sets->lists[i]) >= FEWEST)
            left = threads ? threads : usable_cpus();
        all[i].compiled = &sets->sets[i].compiled;
        all[i].has_thread = i > 0 && pattern_count(&sets->lists[i]) >= WORTH_A_THREAD && left > 1 &&
                            start_thread(&all[i].thread, compile_set, &all[i]);
        left -= all[i].has_thread;
    }
    all[0].compiled->threads = left;
    for (size_t i = 0; i < sets->count; i++) {
        if (all[i].has_thread)
            pthread_join(all[i].thread, NULL);
        else
            compile_set(&all[i]);
        *error = failed(error) ? *error : all[i].error;
        is_compiled &= all[i].is_compiled;
    }
    free(all);
    return is_compiled;
}

bool pattern_sets_prepare(struct pattern_sets *sets, struct settings *settings, const struct simd *simd,
                          struct error *error)
{
    const char *seed = getenv("GPUGREP_CHOICE_SEED");
    sets->count = 1 + settings->conditions.count;
    sets->lists = allocate(sets->count, sizeof *sets->lists);
    sets->sets = allocate(sets->count, sizeof *sets->sets);
    if (settings->has_sigma)
        settings->search.query = sets->sigma_query = load_sigma(settings, sets->lists, simd, error);
    if (!(settings->has_sigma ? sets->sigma_query != NULL : load_patterns(settings, sets, error)) ||
        (settings->exceptions.count > 0 && !prepare_exceptions(sets, settings, simd, error)) ||
        (settings->record_start && !prepare_record_start(sets, settings, simd, error)))
        return false;
    settings->syntax.unicode_words = sets->words =
        unicode_words_for(&settings->syntax, sets->lists, sets->count);
    for (size_t i = 0; i < sets->count; i++)
        sets->sets[i] = (struct condition){
            {&settings->syntax, &sets->lists[i], simd, i == 0 ? settings->engine : USE_AUTO,
             seed ? strtoull(seed, NULL, 10) : 0, i == 0 && sets->blocks.networks ? &sets->blocks : NULL,
             i == 0 && settings->exceptions.count > 0 ? &sets->exceptions.compiled : NULL, .traits = NULL},
            i == 0 || settings->conditions.items[i - 1].must_match};
    settings->search.conditions = sets->sets + 1;
    settings->search.condition_count = sets->count - 1;
    return compile_sets(sets, settings->search.threads, error) && prepare_in_lines(sets, settings, error);
}

void pattern_sets_free(struct pattern_sets *sets)
{
    for (size_t i = 0; i < sets->count; i++) {
        field_plan_free(sets->sets[i].compiled.fields);
        compiled_free(&sets->sets[i].compiled);
        pattern_list_free(&sets->lists[i]);
    }
    free(sets->sets);
    free(sets->lists);
    free(sets->listing.items);
    blocks_free(&sets->blocks);
    struct side_set *sides[] = {&sets->exceptions, &sets->record_start, &sets->in_lines};
    for (size_t i = 0; i < COUNT_OF(sides); i++) {
        compiled_free(&sides[i]->compiled);
        pattern_list_free(&sides[i]->list);
        blocks_free(&sides[i]->blocks);
    }
    library_free(sets->rules.library);
    yara_query_free(sets->yara_query);
    sigma_query_free(sets->sigma_query);
    rules_free(&sets->rules);
    unicode_words_free(sets->words);
}
