#include "cli/configure.h"

#include <unistd.h>

#include "input/chunk.h"
#include "input/encoding.h"
#include "input/list_file.h"
#include "pattern/signatures.h"
#include "scan/long_line.h"

#define GPU_START_SECONDS 1.0

static bool has_signatures(const struct settings *settings)
{
    for (size_t i = 0; i < settings->sources.count; i++)
        if (settings->sources.items[i].kind >= FROM_SIGNATURES)
            return true;
    return false;
}

static bool gives_hints(const struct settings *settings)
{
    return !settings->literally && !settings->quiet && !settings->search.no_messages;
}

static void settle_style(struct settings *settings)
{
    struct search *search = &settings->search;
    struct style *style = &search->style;
    search->report = settings->quiet                          ? REPORT_NOTHING
                     : settings->names_only != REPORT_MATCHES ? settings->names_only
                     : settings->tally                        ? REPORT_TALLY
                     : settings->count                        ? REPORT_COUNTS
                                                              : REPORT_MATCHES;
    uint64_t before = settings->before != NOT_GIVEN ? settings->before : settings->context;
    uint64_t after = settings->after != NOT_GIVEN ? settings->after : settings->context;
    style->has_context = search->report == REPORT_MATCHES && (before != NOT_GIVEN || after != NOT_GIVEN);
    style->before = style->has_context && before != NOT_GIVEN ? before : 0;
    style->after = style->has_context && after != NOT_GIVEN ? after : 0;
    style->hides_invalid_text =
        settings->syntax.utf8 && settings->binary_files != BINARY_AS_TEXT && !style->json;
    const char *terminal = getenv("TERM");
    if (settings->color == WHEN_ALWAYS ||
        (settings->color == WHEN_AUTO && terminal && strcmp(terminal, "dumb") != 0 && isatty(STDOUT_FILENO)))
        style->colors = colors_from_environment();
}

static void settle_reading(struct settings *settings, struct stat *output)
{
    struct search *search = &settings->search;
    struct read_options *read = &search->read;
    bool as_they_are = settings->offsets || settings->binary_files == BINARY_AS_TEXT;
    read->terminator = settings->syntax.terminator;
    read->detects_binary = !as_they_are && !settings->null_data;
    read->reads_marks = !as_they_are && !settings->literally;
    read->encoding = settings->literally ? NULL : read->encoding;
    read->members = &search->walk.files;
    read->hints.enabled = gives_hints(settings);
    search->skips_binary = settings->binary_files == BINARY_SKIPPED;
    search->walk.opens_archives = read->decompress;
    if (search->report == REPORT_MATCHES && search->max_count > 1 && fstat(STDOUT_FILENO, output) == 0 &&
        S_ISREG(output->st_mode))
        read->output = output;
}

static bool check_combinations(const struct settings *settings, struct error *error)
{
    const struct search *search = &settings->search;
    const struct style *style = &search->style;
    if (settings->needs_offsets && !settings->offsets)
        return FAIL(error, "--%s is for raw bytes: add --offsets", settings->needs_offsets);
    const char *for_lines = style->invert                  ? "-v"
                            : style->line_numbers          ? "-n"
                            : style->has_context           ? "context"
                            : settings->syntax.whole_lines ? "-x"
                            : settings->null_data          ? "-z"
                            : search->read.encoding        ? "--encoding"
                                                           : NULL;
    if (settings->offsets && for_lines)
        return FAIL(error, "%s is for lines, and with --offsets there are none", for_lines);
    if (search->report == REPORT_TALLY && style->invert)
        return FAIL(error,
                    "--tally counts the lines that each pattern matches, so it cannot be used with -v");
    if (search->shard.count > 1 && search->report == REPORT_TALLY)
        return FAIL(error, "--shard cannot split --tally, whose counts are of the whole input; use "
                           "--show-pattern or --offsets, and count those");
    if (search->shard.count > 1 && style->has_context && style->group_separator && !style->json)
        return FAIL(error,
                    "--shard cannot know whether an earlier shard printed a group; add --no-group-separator");
    return !search->read.encoding || check_encoding(search->read.encoding, error);
}

bool settle_options(struct settings *settings, struct stat *output, struct error *error)
{
    struct search *search = &settings->search;
    size_t taken = settings->sources.count == 0;
    if (taken)
        ARRAY_PUSH(settings->sources, (struct pattern_source){FROM_ARGUMENT, settings->operands.items[0]});
    search->walk.operands = settings->operands.count ? settings->operands.items + taken : NULL;
    search->walk.operand_count = settings->operands.count - taken;
    settings->offsets |= settings->hex || settings->syntax.also_wide || has_signatures(settings);
    settings->syntax.terminator = settings->offsets ? NO_TERMINATOR : settings->null_data ? '\0' : '\n';
    settings->syntax.whole_words &= !settings->syntax.whole_lines;
    if (!syntax_read_locale(&settings->syntax, error))
        return false;
    settle_style(settings);
    settle_reading(settings, output);
    search->shard.may_split_files =
        search->report == REPORT_MATCHES && search->max_count == NO_MAX_COUNT && !search->style.has_context;
    const char *start_seconds = getenv("GPUGREP_GPU_START_SECONDS");
    search->gpu_start_seconds = start_seconds ? strtod(start_seconds, NULL) : GPU_START_SECONDS;
    return check_combinations(settings, error);
}

static bool add_pattern_file(struct settings *settings, const char *path, struct pattern_list *list,
                             struct error *error)
{
    size_t start = list->text.count;
    if (!read_list_file(path, settings->literally, &list->text, &settings->syntax.crlf, error) ||
        !pattern_list_split(list, start, path, error))
        return false;
    if (!gives_hints(settings) || settings->offsets)
        return true;
    struct text text = {list->text.items + start, list->text.count - start};
    struct stat status;
    size_t line;
    const char *hint = hint_for_patterns(text, !settings->syntax.whole_lines, settings->syntax.utf8, &line);
    if (hint)
        report("%s:%zu: hint: %s", path, line, hint);
    if (text.length == 0 && !settings->search.style.invert && settings->sources.count == 1 &&
        stat(path, &status) == 0 && S_ISREG(status.st_mode))
        report("%s: hint: it holds no patterns, so nothing can match", path);
    return true;
}

/* No signature has a bare CR in it, so where there is no newline, those are the line ends. */
static bool add_signature_file(const struct settings *settings, const char *path, struct pattern_list *list,
                               struct error *error)
{
    struct bytes text = {0};
    bool had_crlf, added = read_list_file(path, settings->literally, &text, &had_crlf, error);
    if (added && text.count > 0 && !memchr(text.items, '\n', text.count))
        for (size_t at = 0; at < text.count; at++)
            text.items[at] = text.items[at] == '\r' ? '\n' : text.items[at];
    added = added && signatures_add_file(list, (struct text){text.items, text.count}, path,
                                         settings->syntax.also_wide, error);
    free(text.items);
    return added;
}

static bool add_source(struct settings *settings, struct pattern_source source, struct pattern_list *list,
                       struct error *error)
{
    switch (source.kind) {
    case FROM_ARGUMENT:
        return pattern_list_add_argument(list, source.value, error);
    case FROM_FILE:
        return add_pattern_file(settings, source.value, list, error);
    case FROM_SIGNATURES:
        return add_signature_file(settings, source.value, list, error);
    default:
        return signatures_add_file_types(list, error);
    }
}

static bool has_different_patterns(const struct pattern_list *list)
{
    for (uint32_t pattern = 1; pattern < pattern_count(list); pattern++) {
        struct text first = pattern_text(list, 0), other = pattern_text(list, pattern);
        if (first.length != other.length || memcmp(first.bytes, other.bytes, first.length) != 0)
            return true;
    }
    return false;
}

bool load_patterns(struct settings *settings, struct pattern_list *list, struct error *error)
{
    bool as_signatures = settings->hex || has_signatures(settings), loaded = true;
    for (size_t i = 0; loaded && i < settings->sources.count; i++) {
        struct pattern_source source = settings->sources.items[i];
        struct pattern_list plain = {0};
        loaded = add_source(settings, source, as_signatures && source.kind < FROM_SIGNATURES ? &plain : list,
                            error) &&
                 signatures_add_patterns(list, &plain, &settings->syntax, settings->hex, error);
        pattern_list_free(&plain);
    }
    if (loaded && as_signatures && pattern_count(list) == 0)
        return FAIL(error, "there are no signatures to look for");
    if (loaded && settings->literally && settings->syntax.dialect == DIALECT_PERL && !settings->offsets &&
        has_different_patterns(list))
        return FAIL(error, "with -U, the -P option only supports a single pattern");
    if (as_signatures)
        settings->syntax.dialect = DIALECT_PERL;
    settings->syntax.crlf &= !settings->literally && settings->syntax.terminator == '\n';
    return loaded;
}

/* A pattern that names a CR has the line ends in mind. */
static bool names_cr(struct text patterns)
{
    return patterns.length > 0 && (memchr(patterns.bytes, '\r', patterns.length) ||
                                   memmem(patterns.bytes, patterns.length, "\\r", 2));
}

static void settle_hints(struct settings *settings, const struct compiled *compiled)
{
    struct read_options *read = &settings->search.read;
    struct text patterns = {compiled->list->text.items, MIN(compiled->list->text.count, MIB)};
    read->hints = (struct hint_options){
        .enabled = read->hints.enabled,
        .decompresses = read->decompress,
        .decodes = read->encoding != NULL,
        .has_newlines = read->terminator == '\n',
        .is_raw = settings->offsets,
        .inverts = settings->search.style.invert,
        .needs_bare_line_ends = compiled->uses_line_end && !settings->syntax.crlf && !names_cr(patterns),
        .needs_utf8 = compiled->has_wide_sets || !is_ascii(patterns.bytes, patterns.length),
        .needs_narrow_text = !settings->syntax.also_wide && compiled->list->signatures.count == 0};
}

void fit_to_patterns(struct settings *settings, const struct compiled *compiled)
{
    struct search *search = &settings->search;
    struct read_options *read = &search->read;
    const struct style *style = &search->style;
    search->compiled = compiled;
    settle_hints(settings, compiled);
    read->keeps_utf16_marks = compiled->spells_utf16_mark;
    if (settings->offsets) {
        read->context_before = MAX(raw_context_before(compiled), style->hexdump_margin);
        read->context_after = raw_context_after(compiled, search->raw) + style->hexdump_margin;
    }
    bool by_match = style->only_matching && !style->json && !style->invert && !style->has_context &&
                    !read->detects_binary && !style->hides_invalid_text && matches_fit_a_window(compiled) &&
                    compiled->shortest > 0 && !compiled->looks_around;
    read->splits_text = search->report != REPORT_MATCHES || by_match;
}

bool cannot_select(const struct settings *settings, const struct pattern_list *list)
{
    const struct search *search = &settings->search;
    bool matches_all = pattern_count(list) > 0 && pattern_text(list, 0).length == 0 &&
                       !has_different_patterns(list) && !settings->syntax.whole_lines &&
                       !settings->syntax.whole_words;
    return search->report != REPORT_FILES_WITHOUT &&
           (search->max_count == 0 || (search->style.invert ? matches_all : pattern_count(list) == 0));
}
