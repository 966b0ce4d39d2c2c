#include "cli/configure.h"

#include <unistd.h>

#include "cli/combinations.h"
#include "cli/times.h"
#include "input/carve/stream_headers.h"
#include "input/chunk.h"
#include "match/search/raw.h"
#include "query/files/query.h"
#include "query/grep/query.h"
#include "query/yara/verdicts.h"

#define GPU_START_SECONDS 1.0

static void settle_style(struct settings *settings)
{
    struct search *search = &settings->search;
    struct style *style = &search->style;
    style->kind = settings->has_rules     ? "yara"
                  : settings->has_sigma   ? "sigma"
                  : settings->lists_files ? "file"
                                          : "line";
    search->sink = prints_files(settings) ? &copy_sink
                   : settings->quiet ? settings->extract || settings->coverage ? &silent_sink : &quiet_sink
                   : settings->lists_files                      ? &files_sink
                   : settings->names_only == NAMES_WITH         ? &names_with_sink
                   : settings->names_only == NAMES_WITHOUT      ? &names_without_sink
                   : settings->sightings                        ? &sightings_sink
                   : settings->tally                            ? &tally_sink
                   : settings->count                            ? &count_sink
                   : settings->has_rules || settings->has_sigma ? &verdict_sink
                   : settings->offsets                          ? &offset_sink
                                                                : &line_sink;
    style->line_numbers |= settings->has_sigma && search->sink == &verdict_sink && !style->format;
    style->has_records = settings->record_start != NULL;
    style->escapes_patterns = has_signatures(settings) || isatty(STDOUT_FILENO);
    style->escapes_files = style->hexdump || isatty(STDOUT_FILENO);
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

static bool parses_events(const struct settings *settings)
{
    const struct search *search = &settings->search;
    return search->read.reads_events && !settings->offsets &&
           (search->read.parses_events || settings->has_sigma || search->times.are_needed ||
            format_needs_event(search->style.format));
}

static void settle_reading(struct settings *settings, struct stat *output)
{
    struct search *search = &settings->search;
    struct read_options *read = &search->read;
    bool as_they_are = settings->offsets || settings->binary_files == BINARY_AS_TEXT;
    read->terminator = settings->record_start ? '\n' : settings->syntax.terminator;
    read->parses_events = parses_events(settings);
    read->holds_lines = read->parses_events || settings->record_start || settings->exceptions.count > 0 ||
                        (prints_matches(search) && (search->style.format || search->style.all_patterns));
    read->detects_binary =
        settings->has_sigma ? settings->binary_files == BINARY_SKIPPED : !as_they_are && !settings->null_data;
    read->reads_marks = (!as_they_are || read->reads_events) && !settings->literally;
    read->encoding = settings->literally ? NULL : settings->encoding;
    settings->spellings = settings->offsets ? read->encoding : NULL;
    read->encoding = settings->offsets ? NULL : read->encoding;
    search->read.open.opens_images |= read->locates || search->read.open.opens_disks;
    search->walk.open = &read->open;
    read->open.is_raw = settings->offsets;
    read->decompress |= settings->embedded || read->reads_events || search->read.open.opens_disks;
    read->counts_opaque = search->read.open.opens_images || read->decompress || settings->offsets;
    read->open.files = &search->walk.files;
    read->open.folders = &search->walk.folders;
    read->open.gives_archives = search->judges_files = settings->has_rules;
    read->hints.enabled = gives_hints(settings);
    search->is_sweep = has_source(settings, FROM_FEED, FROM_FEED);
    search->skips_binary = settings->binary_files == BINARY_SKIPPED;
    search->walk.opens_archives = read->decompress;
    if (prints_matches(search) && search->max_count > 1 && fstat(STDOUT_FILENO, output) == 0 &&
        S_ISREG(output->st_mode))
        read->output = output;
}

/* A file is split only if the results of its parts can be joined. Only a table in JSON can say which of its
 * files other shards count too. The coverage has one row for all of a log's unparsed or timeless lines. */
static void settle_shard(struct settings *settings)
{
    struct search *search = &settings->search;
    const struct style *style = &search->style;
    struct shard *shard = &search->shard;
    bool lists = prints_matches(search), detects_binary = search->read.detects_binary,
         adds_up = search->sink == &tally_sink || (search->sink == &sightings_sink && style->json);
    shard->may_split_files = (lists || adds_up) && search->max_count == NO_MAX_COUNT && !style->has_context &&
                             !settings->has_rules && !settings->record_start && !search->is_joint &&
                             !settings->extract && !(search->read.parses_events && settings->coverage);
    shard->may_split_binary = !(lists && detects_binary && style->json);
    shard->minds_nul = detects_binary && (lists || search->skips_binary);
    shard->numbers_lines = needs_numbers(search);
    search->read.open.is_sharded = shard->count > 1;
}

static bool settle_options(struct settings *settings, struct stat *output, struct error *error)
{
    struct search *search = &settings->search;
    size_t taken = settings->sources.count == 0 && takes_patterns(settings);
    if (taken)
        ARRAY_PUSH(settings->sources,
                   (struct pattern_source){.kind = FROM_ARGUMENT,
                                           .value = settings->operands.items[0],
                                           .fields = settings->field_options.count > 0
                                                         ? use_fields(settings->field_options.items)
                                                         : NULL});
    search->walk.operands = settings->operands.count ? settings->operands.items + taken : NULL;
    search->walk.operand_count = settings->operands.count - taken;
    settings->offsets |=
        search->read.locates || settings->hex || settings->syntax.also_wide || has_signatures(settings);
    settings->syntax.terminator = settings->offsets                               ? NO_TERMINATOR
                                  : settings->null_data || settings->record_start ? '\0'
                                                                                  : '\n';
    settings->syntax.whole_words &= !settings->syntax.whole_lines;
    if (!syntax_read_locale(&settings->syntax, error))
        return false;
    settle_style(settings);
    if ((search->number == 0 || settings->has_sigma) && !settle_times(settings, error))
        return false;
    settle_reading(settings, output);
    settle_shard(settings);
    const char *start_seconds = getenv("GPUGREP_GPU_START_SECONDS");
    search->gpu_start_seconds = start_seconds ? strtod(start_seconds, NULL) : GPU_START_SECONDS;
    if (search->number == 0 && !check_combinations(settings, error))
        return false;
    if (settings->password_file &&
        !passwords_load(&search->read.open.passwords, settings->password_file, error))
        return FAIL(error, "--password-file: %s", error->message);
    search->raw.overlapping |= settings->has_rules;
    search->names = (settings->has_rules || search->is_joint) && search->names == NAMES_IF_SEVERAL
                        ? NAMES_ALWAYS
                        : search->names;
    return true;
}

bool prepare_patterns(struct settings *settings, struct pattern_sets *sets, struct stat *output,
                      struct error *error)
{
    const struct simd *simd = simd_choose(getenv("GPUGREP_ISA"), error);
    return simd && settle_options(settings, output, error) &&
           pattern_sets_prepare(sets, settings, simd, error);
}

/* A pattern that names a CR has the line ends in mind. */
static bool names_cr(struct text patterns)
{
    return patterns.length > 0 && (memchr(patterns.bytes, '\r', patterns.length) ||
                                   memmem(patterns.bytes, patterns.length, "\\r", 2));
}

static void add_needs(struct hint_options *hints, const struct compiled *compiled, bool reads_events)
{
    struct text patterns = {compiled->list->text.items, MIN(compiled->list->text.count, MIB)};
    if (compiled->list->indicator_count > 0 ||
        compiled->list->other_notes.count > 0) /* a label is no pattern */
        patterns.length = MIN(patterns.length, compiled->list->text_before_feeds);
    hints->needs_bare_line_ends |= compiled->uses_line_end && !compiled->syntax->crlf && !names_cr(patterns);
    if (reads_events && !compiled->fields && first_indicator(compiled->list) > 0)
        add_hiding_escapes(&hints->hiding_escapes, patterns, compiled->syntax->dialect == DIALECT_FIXED,
                           compiled->syntax->whole_words);
    hints->needs_utf8 |= compiled->has_wide_sets || !is_ascii(patterns.bytes, patterns.length);
}

static void settle_hints(struct settings *settings, const struct compiled *compiled)
{
    struct read_options *read = &settings->search.read;
    read->hints = (struct hint_options){
        .enabled = read->hints.enabled,
        .opens_images = settings->search.read.open.opens_images,
        .opens_disks = settings->search.read.open.opens_disks,
        .decompresses = read->decompress,
        .decodes = read->encoding != NULL,
        .has_newlines = read->terminator == '\n',
        .is_raw = settings->offsets,
        .inverts = settings->search.style.invert,
        .skips_binary = settings->search.skips_binary && !read->counts_opaque && !settings->search.is_strict,
        .needs_event_lines =
            settings->conditions.count > 0 && !read->reads_events && read->terminator == '\n',
        .needs_joined_lines = settings->search.is_sweep && !settings->embedded,
        .needs_split_events = settings->conditions.count > 0 && read->reads_events && !settings->record_start,
        .has_sigma = settings->has_sigma,
        .needs_narrow_text = !settings->syntax.also_wide && !settings->spellings && !settings->hex &&
                             !has_signatures(settings)};
    add_needs(&read->hints, compiled, read->reads_events && !settings->has_sigma);
    for (size_t i = 0; i < settings->search.condition_count; i++)
        add_needs(&read->hints, &settings->search.conditions[i].compiled,
                  read->reads_events && settings->search.conditions[i].must_match);
}

/* Whoever searches so wants the files' own lines, and no container's headers among them. */
static bool selects_most_lines(const struct search *search)
{
    const struct pattern_list *list = search->compiled->list;
    bool has_empty = false;
    for (uint32_t pattern = 0; search->compiled->shortest == 0 && pattern < pattern_count(list); pattern++)
        has_empty |= pattern_text(list, pattern).length == 0;
    return search->style.invert || has_empty;
}

void fit_to_patterns(struct settings *settings, const struct compiled *compiled)
{
    struct search *search = &settings->search;
    struct read_options *read = &search->read;
    const struct style *style = &search->style;
    search->compiled = compiled;
    search->query = search->query            ? search->query
                    : settings->lists_files  ? list_query()
                    : prints_files(settings) ? copy_query()
                                             : grep_query();
    settle_hints(settings, compiled);
    read->reads_lines_again = search->condition_count > 0;
    read->keeps_utf16_marks = compiled->spells_utf16_mark;
    if (settings->offsets) {
        size_t margin = MAX(style->hexdump_margin, style->shortens ? (style->around + 1) * UTF8_MAX : 0);
        read->context_before = MAX(raw_context_before(compiled), margin);
        size_t least = settings->embedded ? STREAM_HEADER_SIGHT : 0,
               near = MAX(raw_near_context(compiled) + margin, least);
        read->context_after = MAX(raw_context_after(compiled, search->raw) + margin, least);
        if (search->query == grep_query() && !compiled->moves_start && near < read->context_after)
            read->near_context = near;
    }
    read->open.carves_with = settings->embedded ? compiled->simd : NULL;
    read->open.decodes_wide_text = !settings->offsets && !settings->syntax.also_wide && !read->encoding;
    read->open.searches_gaps =
        (settings->embedded || read->open.opens_disks || (settings->has_rules && read->decompress)) &&
        !selects_most_lines(search);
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
                       !settings->syntax.whole_words && search->condition_count == 0 &&
                       settings->exceptions.count == 0 && list->field_ranges.count == 0;
    return !search->sink->lists_unselected && !search->is_joint && takes_patterns(settings) &&
           (search->max_count == 0 || (search->style.invert ? matches_all : name_count(list) == 0));
}
