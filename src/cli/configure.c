#include "cli/configure.h"

#include <unistd.h>

#include "input/chunk.h"
#include "input/encoding.h"
#include "search/raw.h"

#define GPU_START_SECONDS 1.0

static void settle_style(struct settings *settings)
{
    struct search *search = &settings->search;
    struct style *style = &search->style;
    search->sink = settings->quiet                         ? &quiet_sink
                   : settings->names_only == NAMES_WITH    ? &names_with_sink
                   : settings->names_only == NAMES_WITHOUT ? &names_without_sink
                   : settings->tally                       ? &tally_sink
                   : settings->count                       ? &count_sink
                   : settings->offsets                     ? &offset_sink
                                                           : &line_sink;
    style->escapes_patterns = has_signatures(settings) || isatty(STDOUT_FILENO);
    uint64_t before = settings->before != NOT_GIVEN ? settings->before : settings->context;
    uint64_t after = settings->after != NOT_GIVEN ? settings->after : settings->context;
    style->has_context = prints_matches(search) && (before != NOT_GIVEN || after != NOT_GIVEN);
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
    settings->spellings = settings->offsets ? read->encoding : NULL;
    read->encoding = settings->offsets ? NULL : read->encoding;
    search->walk.opens_images |= read->locates;
    read->members = &search->walk.files;
    read->hints.enabled = gives_hints(settings);
    search->skips_binary = settings->binary_files == BINARY_SKIPPED;
    search->walk.opens_archives = read->decompress;
    if (prints_matches(search) && search->max_count > 1 && fstat(STDOUT_FILENO, output) == 0 &&
        S_ISREG(output->st_mode))
        read->output = output;
}

static bool is_standard_input(struct pattern_source source)
{
    return source.value && source.kind != FROM_ARGUMENT && strcmp(source.value, "-") == 0;
}

static bool lists_and_reads_standard_input(const struct settings *settings)
{
    const struct walk_options *walk = &settings->search.walk;
    size_t lists = 0, others = 0;
    for (size_t i = 0; i < walk->lists.count; i++)
        lists += strcmp(walk->lists.items[i].path, "-") == 0;
    for (size_t i = 0; i < walk->operand_count; i++)
        others += strcmp(walk->operands[i], "-") == 0;
    for (size_t i = 0; i < settings->sources.count; i++)
        others += is_standard_input(settings->sources.items[i]);
    for (size_t i = 0; i < settings->conditions.count; i++)
        others += is_standard_input(settings->conditions.items[i].source);
    return lists > 0 && lists + others > 1;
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
                                                           : NULL;
    if (settings->offsets && for_lines)
        return FAIL(error, "%s is for lines, and with --offsets there are none", for_lines);
    if (settings->offsets && settings->needs_lines)
        return FAIL(error, "--%s is for lines, and with --offsets there are none", settings->needs_lines);
    if (settings->syntax.unicode && !settings->syntax.locale_is_utf8)
        return FAIL(error, "--unicode needs a UTF-8 locale, such as LC_ALL=C.UTF-8");
    if (settings->syntax.unicode && (settings->hex || has_signatures(settings)))
        return FAIL(error, "--unicode is for text patterns, and signatures are bytes");
    if (lists_and_reads_standard_input(settings))
        return FAIL(error, "standard input cannot hold both a list of files and something else");
    if (search->sink == &tally_sink && style->invert)
        return FAIL(error,
                    "--tally counts the lines that each pattern matches, so it cannot be used with -v");
    if (search->shard.count > 1 && search->sink == &tally_sink)
        return FAIL(error, "--shard cannot split --tally, whose counts are of the whole input; use "
                           "--show-pattern or --offsets, and count those");
    if (search->shard.count > 1 && style->has_context && style->group_separator && !style->json)
        return FAIL(error,
                    "--shard cannot know whether an earlier shard printed a group; add --no-group-separator");
    if (search->read.locates && !locator_check(error))
        return false;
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
    settings->offsets |=
        search->read.locates || settings->hex || settings->syntax.also_wide || has_signatures(settings);
    settings->syntax.terminator = settings->offsets ? NO_TERMINATOR : settings->null_data ? '\0' : '\n';
    settings->syntax.whole_words &= !settings->syntax.whole_lines;
    if (!syntax_read_locale(&settings->syntax, error))
        return false;
    settle_style(settings);
    settle_reading(settings, output);
    search->shard.may_split_files =
        prints_matches(search) && search->max_count == NO_MAX_COUNT && !search->style.has_context;
    const char *start_seconds = getenv("GPUGREP_GPU_START_SECONDS");
    search->gpu_start_seconds = start_seconds ? strtod(start_seconds, NULL) : GPU_START_SECONDS;
    return check_combinations(settings, error);
}

/* A pattern that names a CR has the line ends in mind. */
static bool names_cr(struct text patterns)
{
    return patterns.length > 0 && (memchr(patterns.bytes, '\r', patterns.length) ||
                                   memmem(patterns.bytes, patterns.length, "\\r", 2));
}

static void add_needs(struct hint_options *hints, const struct compiled *compiled)
{
    struct text patterns = {compiled->list->text.items, MIN(compiled->list->text.count, MIB)};
    hints->needs_bare_line_ends |= compiled->uses_line_end && !compiled->syntax->crlf && !names_cr(patterns);
    hints->needs_utf8 |= compiled->has_wide_sets || !is_ascii(patterns.bytes, patterns.length);
}

static void settle_hints(struct settings *settings, const struct compiled *compiled)
{
    struct read_options *read = &settings->search.read;
    read->hints =
        (struct hint_options){.enabled = read->hints.enabled,
                              .opens_images = settings->search.walk.opens_images,
                              .decompresses = read->decompress,
                              .decodes = read->encoding != NULL,
                              .has_newlines = read->terminator == '\n',
                              .is_raw = settings->offsets,
                              .inverts = settings->search.style.invert,

                              .needs_narrow_text = !settings->syntax.also_wide && !settings->spellings &&
                                                   !settings->hex && !has_signatures(settings)};
    add_needs(&read->hints, compiled);
    for (size_t i = 0; i < settings->search.condition_count; i++)
        add_needs(&read->hints, &settings->search.conditions[i].compiled);
}

void fit_to_patterns(struct settings *settings, const struct compiled *compiled)
{
    struct search *search = &settings->search;
    struct read_options *read = &search->read;
    const struct style *style = &search->style;
    search->compiled = compiled;
    settle_hints(settings, compiled);
    read->reads_lines_again = search->condition_count > 0;
    if (compiled->blocks && pattern_count(compiled->list) == 0 && search->gpu == GPU_AUTO)
        search->gpu = GPU_NEVER;
    read->keeps_utf16_marks = compiled->spells_utf16_mark;
    if (settings->offsets) {
        read->context_before = MAX(raw_context_before(compiled), style->hexdump_margin);
        read->context_after = raw_context_after(compiled, search->raw) + style->hexdump_margin;
    }
    bool by_match = style->only_matching && !style->json && !style->invert && !style->has_context &&
                    !read->detects_binary && !style->hides_invalid_text && !compiled->has_open &&
                    compiled->shortest > 0 && !compiled->looks_around;
    read->splits_text = !prints_matches(search) || by_match;
}

bool cannot_select(const struct settings *settings, const struct pattern_list *list)
{
    const struct search *search = &settings->search;
    bool matches_all = pattern_count(list) > 0 && pattern_text(list, 0).length == 0 &&
                       !has_different_patterns(list) && !settings->syntax.whole_lines &&
                       !settings->syntax.whole_words && search->condition_count == 0;
    return !search->sink->lists_unselected &&
           (search->max_count == 0 || (search->style.invert ? matches_all : name_count(list) == 0));
}
