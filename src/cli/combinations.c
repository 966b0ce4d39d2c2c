#include "cli/combinations.h"

#include "input/census.h"
#include "input/encoding.h"
#include "input/filesystem/tsk.h"

static bool is_standard_input(struct pattern_source source)
{
    return source.value && source.kind != FROM_ARGUMENT && strcmp(source.value, "-") == 0;
}

static size_t lists_on_standard_input(const struct walk_options *walk)
{
    size_t lists = 0;
    for (size_t i = 0; i < walk->lists.count; i++)
        lists += strcmp(walk->lists.items[i].path, "-") == 0;
    return lists;
}

/* The operands, and the files of patterns. */
static size_t others_on_standard_input(const struct settings *settings)
{
    const struct walk_options *walk = &settings->search.walk;
    size_t others = 0;
    for (size_t i = 0; i < walk->operand_count; i++)
        others += strcmp(walk->operands[i], "-") == 0;
    for (size_t i = 0; i < settings->sources.count; i++)
        others += is_standard_input(settings->sources.items[i]);
    for (size_t i = 0; i < settings->exceptions.count; i++)
        others += is_standard_input(settings->exceptions.items[i]);
    for (size_t i = 0; i < settings->conditions.count; i++)
        others += is_standard_input(settings->conditions.items[i].source);
    return others;
}

static bool lists_and_reads_standard_input(const struct settings *settings)
{
    size_t lists = lists_on_standard_input(&settings->search.walk);
    return lists > 0 && lists + others_on_standard_input(settings) > 1;
}

static bool passwords_share_standard_input(const struct settings *settings)
{
    const struct walk_options *walk = &settings->search.walk;
    const char *path = settings->password_file;
    bool has_no_files =
        walk->operand_count + walk->lists.count == 0 && walk->directories != DIRECTORIES_RECURSE;
    return path && (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdin") == 0) &&
           (has_no_files || lists_on_standard_input(walk) + others_on_standard_input(settings) > 0);
}

/* A verdict is about a whole file, and a rule says for itself what its strings are. */
static bool refuse_beside_rules(const struct settings *settings, struct error *error)
{
    const struct syntax *syntax = &settings->syntax;
    const struct style *style = &settings->search.style;
    if (!settings->has_rules)
        return settings->definitions.count == 0 || FAIL(error, "--define is for the rules of --yara");
    if (settings->hex || settings->conditions.count + settings->exceptions.count > 0)
        return FAIL(error, "--hex, --and, --not and --except-ioc are for patterns, and --yara has no use for "
                           "them; add -e, -f or --ioc");
    if (syntax->ignore_case || syntax->whole_words || syntax->also_wide || settings->encoding ||
        settings->has_dialect)
        return FAIL(error,
                    "under --yara each string has its own modifiers, such as nocase, fullword and wide");
    if (style->invert)
        return FAIL(error, "--yara cannot be used with -v; -L names the files for which no rule holds");
    const char *for_matches = settings->needs_offsets         ? settings->needs_offsets
                              : settings->search.read.locates ? "locate"
                              : style->show_pattern           ? "show-pattern"
                              : style->all_patterns           ? "all-patterns"
                              : style->shortens               ? "around"
                              : style->byte_offsets           ? "byte-offset"
                                                              : NULL;
    return !for_matches ||
           FAIL(error,
                "--%s is for matches, and --yara gives verdicts on whole files; -o shows their "
                "strings, and --signatures searches for those alone",
                for_matches);
}

static bool refuse_beside_format(const struct settings *settings, struct error *error)
{
    const struct search *search = &settings->search;
    const struct style *style = &search->style;
    const char *other = !prints_matches(search) && !settings->lists_files
                            ? settings->sightings ? "--sightings, which prints a table"
                                                  : "-c, -l, -L, -q or --tally, which print no matches"
                        : style->json        ? "--json"
                        : style->invert      ? "-v, which selects lines that have none"
                        : style->has_context ? "context"
                        : style->hexdump     ? "--hexdump"
                                             : NULL;
    const char *field = style->line_numbers   ? "-n; write {line}"
                        : style->byte_offsets ? "-b; write {offset}"
                        : style->show_pattern ? "--show-pattern; write {name}"
                                              : NULL;
    if (!style->format)
        return true;
    if ((other && !settings->quiet) || field)
        return FAIL(error, "--format prints one line for each match, so it cannot be used with %s",
                    other ? other : field);
    if (settings->lists_files && format_has_any_from(style->format, FIELD_NAME))
        return FAIL(error, "--format: under --files it has only {file}, {size}, {mtime}, {md5}, {sha1}, "
                           "{sha256} and {kind}");
    if (settings->has_rules && (format_has_any_from(style->format, FIELD_MATCH) || style->only_matching))
        return FAIL(error, "--format: a verdict of --yara is on a whole file, and has no match for -o or for "
                           "a field such as {match} or {offset}");
    if (settings->offsets &&
        (format_has(style->format, FIELD_LINE) || format_has(style->format, FIELD_COLUMN)))
        return FAIL(error, "--format: {line} and {column} are for lines, and with --offsets there are none");
    if (settings->offsets && format_needs_event(style->format))
        return FAIL(error, "--format: an event is a line, and with --offsets there are none");
    if (format_has(style->format, FIELD_PLACE) != search->read.locates)
        return FAIL(error, "--format: {place} and --locate go together");
    return !style->shortens || format_has(style->format, FIELD_TEXT) ||
           FAIL(error, "--format: --around shortens {text}, which the template lacks");
}

static bool refuse_beside_feeds(const struct settings *settings, struct error *error)
{
    const struct search *search = &settings->search;
    const struct style *style = &search->style;
    bool lists_matches =
        settings->offsets || style->only_matching || style->json || style->format || style->show_pattern;
    for (size_t i = 0; i < settings->field_options.count; i++)
        if (settings->field_options.items[i].names && !settings->field_options.items[i].is_used)
            return FAIL(error,
                        "--field=%s is for the patterns, feeds, blocks and conditions that come after it, "
                        "and none does",
                        settings->field_options.items[i].names);
    if (settings->is_column_unused)
        return FAIL(error, "--ioc-column is for the feeds that come after it, and none does");
    if (settings->spellings &&
        (has_source(settings, FROM_BLOCKS, FROM_FEED) || settings->exceptions.count > 0))
        return FAIL(error,
                    "addresses and indicators cannot be used with --encoding and --offsets; --wide finds "
                    "them in UTF-16LE too");
    if (settings->record_start && settings->null_data)
        return FAIL(
            error,
            "--record-start makes records of lines that end in a newline, so it cannot be used with -z");
    if (settings->offsets && style->shortens && style->around > MIB)
        return FAIL(error, "with --offsets, --around can be at most 1M");
    if (style->all_patterns && search->sink != &tally_sink && search->sink != &sightings_sink &&
        !settings->quiet &&
        (!prints_matches(search) || !lists_matches || (style->invert && !style->has_context)))
        return FAIL(error, "--all-patterns changes which matches are printed: add -o, --format, --json or "
                           "--show-pattern, and leave out -c, -l and -v");
    return !(style->all_patterns && style->json && style->shortens && !settings->offsets) ||
           FAIL(error, "--around cannot shorten a line of JSON around matches that overlap, so it cannot be "
                       "used with --all-patterns");
}

static bool refuse_beside_times(const struct settings *settings, struct error *error)
{
    const struct search *search = &settings->search;
    if (settings->offsets && format_has(search->style.format, FIELD_TIME))
        return FAIL(error, "--format: {time} is for lines, and with --offsets there are none");
    if (search->sink != &sightings_sink)
        return true;
    if (search->style.invert)
        return FAIL(error,
                    "--sightings counts the events that each pattern matches, so it cannot be used with -v");
    return !settings->has_file_results ||
           FAIL(error,
                "--sightings goes by the times of events, and a result of --yara or --digests is a whole "
                "file; --tally counts those");
}

static bool refuse_conflicts(const struct settings *settings, struct error *error)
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
    const char *raw = settings->has_rules ? "--yara" : "--offsets";
    if (settings->offsets && settings->needs_lines)
        return FAIL(error, "--%s is for lines, and with %s there are none", settings->needs_lines, raw);
    if (settings->offsets && for_lines)
        return FAIL(error, "%s is for lines, and with %s there are none", for_lines, raw);
    if (search->read.reads_events && settings->null_data)
        return FAIL(error, "events are lines that end in a newline, so --%s cannot be used with -z",
                    settings->needs_lines);
    if (settings->syntax.unicode && !settings->syntax.locale_is_utf8)
        return FAIL(error, "--unicode needs a UTF-8 locale, such as LC_ALL=C.UTF-8");
    if (settings->syntax.unicode && (settings->hex || has_signatures(settings)))
        return FAIL(error, "--unicode is for text patterns, and signatures are bytes");
    if (lists_and_reads_standard_input(settings))
        return FAIL(error, "standard input cannot hold both a list of files and something else");
    if (passwords_share_standard_input(settings))
        return FAIL(error, "standard input cannot hold both the passwords and something else");
    if (search->sink == &tally_sink && style->invert)
        return FAIL(error,
                    "--tally counts the lines that each pattern matches, so it cannot be used with -v");
    if (search->shard.count > 1 && style->has_context && style->group_separator && !style->json)
        return FAIL(error,
                    "--shard cannot know whether an earlier shard printed a group; add --no-group-separator");
    if (search->read.locates &&
        (search->read.open.opens_disks || settings->embedded || search->read.open.converters.count > 0))
        return FAIL(error, "--locate places a disk's own bytes, and no others; under --image-files each name "
                           "says where a match is");
    if ((search->read.locates || search->read.open.opens_disks) && !check_file_system_library(error))
        return false;
    return !search->read.encoding || check_encoding(search->read.encoding, error);
}

/* The option that replaces the matches with a summary, or NULL. */
static const char *summary_option(const struct settings *settings)
{
    return settings->names_only == NAMES_WITH      ? "-l"
           : settings->names_only == NAMES_WITHOUT ? "-L"
           : settings->sightings                   ? "--sightings"
           : settings->tally                       ? "--tally"
           : settings->count                       ? "-c"
                                                   : NULL;
}

/* Pairs of GNU grep's own options stay as quiet as they are there. */
static void note_idle_options(const struct settings *settings)
{
    const struct search *search = &settings->search;
    const struct style *style = &search->style;
    const struct syntax *syntax = &settings->syntax;
    const char *summary = summary_option(settings), *json = style->json ? "--json" : NULL,
               *raw = settings->offsets ? "--offsets" : NULL,
               *no_gpu = search->gpu == GPU_NEVER ? "--gpu=never" : NULL,
               *literal = settings->literally ? "-U" : NULL,
               *tally = search->sink == &tally_sink || search->sink == &sightings_sink ? summary : NULL;
    bool has_text = false;
    for (size_t i = 0; i < settings->sources.count; i++)
        has_text |=
            (settings->sources.items[i].kind < FROM_SIGNATURES || settings->has_sigma) && !settings->hex;
    const char *bytes = has_text ? NULL : "signatures";
    const struct {
        bool is_given;
        const char *option, *because_of, *advice;
    } pairs[] = {
        {style->hexdump, "--hexdump", summary, "no matches are printed"},
        {style->hexdump, "--hexdump", json, "each object has the match's bytes as text"},
        {search->read.locates, "--locate", summary, "--image-files reports by file"},
        {search->read.locates && search->read.decompress, "--decompress", "--locate for the files on a disk",
         "--image-files opens those"},
        {style->show_pattern && !tally, "--show-pattern", summary, "--tally counts by pattern"},
        {style->show_pattern && !style->has_context, "--show-pattern", style->invert ? "-v" : NULL,
         "no pattern matches those lines"},
        {style->shortens, "--around", summary, "no lines are printed"},
        {style->shortens && !json && !raw && !style->format, "--around", style->only_matching ? "-o" : NULL,
         "leave out -o to see the text around each match"},
        {settings->tally && search->sink != &tally_sink, "--tally", summary, "use one or the other"},
        {settings->sightings && !tally, "--sightings", summary, "use one or the other"},
        {settings->timezone && !search->times.are_needed, "--timezone", "a search that uses no times",
         "it is for --since, --until, --sightings, {time} and --json"},
        {settings->count, "-c", tally, "use one or the other"},
        {style->line_numbers || style->byte_offsets, style->line_numbers ? "-n" : "-b", tally,
         "--show-pattern prints each line with its pattern"},
        {style->only_matching && !raw, "-o", tally, "it counts lines, and with --offsets it counts matches"},
        {style->only_matching && !raw && !summary, "-o", json, "each object lists its line's matches"},
        {style->null_after_name, "-Z", json, "names are JSON strings"},
        {style->initial_tab, "-T", json, "there are no prefixes to line up"},
        {settings->color == WHEN_ALWAYS, "--color", json, "jq can colour the output"},
        {search->names == NAMES_NEVER, "-h", json, "every object names its file"},
        {search->names != NAMES_IF_SEVERAL || style->initial_tab, style->initial_tab ? "-T" : "-H or -h",
         style->format ? "--format" : NULL, "the template says what is printed"},
        {syntax->crlf, "--crlf",
         raw                   ? raw
         : settings->null_data ? "-z"
                               : literal,
         "write \\r? in a -P pattern"},
        {settings->encoding != NULL, "--encoding", literal, "leave out -U to decode"},
        {settings->spellings != NULL, "--encoding", bytes, "it spells text patterns"},
        {search->skips_binary, "-I", raw, "every file is searched as bytes"},
        {syntax->ignore_case, "-i", bytes, "use nocase in a rule"},
        {settings->has_dialect && program_name()[0] == 'g', "the choice of -E, -F, -G or -P", bytes,
         "it is for -e and -f"},
        {syntax->unicode && syntax->dialect != DIALECT_PERL, "--unicode", "-E, -F or -G",
         "they always follow the locale"},
        {search->read.open.parent_folders.count > 0 && !search->read.open.opens_images, "--parent-dir",
         "plain files", "add --image"},
        {settings->password_file && !search->read.decompress && !search->read.locates, "--password-file",
         "plain files", "add --decompress or --image-files"},
        {settings->skips_bad_rules && !settings->has_rules && !settings->has_sigma && !search->is_joint &&
             !has_source(settings, FROM_FEED, FROM_FEED),
         "--skip-bad-rules", "plain patterns", "it is for --yara, --sigma and --ioc"},
        {search->gpu_devices != 0, "--gpu-devices", no_gpu, "leave out one of them"},
        {search->gpu_api != API_AUTO, "--gpu-api", no_gpu, "leave out one of them"},
        {search->verify, "--verify", no_gpu, "it checks what a GPU scans"},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (pairs[i].is_given && pairs[i].because_of)
            report("note: %s does nothing with %s; %s", pairs[i].option, pairs[i].because_of,
                   pairs[i].advice);
}

static bool is_among(const struct option *option, const char *const *names, size_t count)
{
    for (size_t i = 0; option->name && i < count; i++)
        if (strcmp(option->name, names[i]) == 0)
            return true;
    return false;
}

bool check_report_options(const struct settings *settings, struct error *error)
{
    static const char *const own[] = {"gpu-report",  "json",    "gpu",        "gpu-api",
                                      "gpu-devices", "threads", "chunk-size", "verify"},
                             *const rivals[] = {"list-gpus", "explain", "stats", "progress"};
    if (settings->search.gpu == GPU_NEVER)
        return FAIL(error, "--gpu-report runs searches on the GPUs, so it cannot be used with --gpu=never");
    for (size_t i = 0; i < settings->given.count; i++) {
        const struct option *option = settings->given.items[i];
        if (is_among(option, rivals, COUNT_OF(rivals)))
            return FAIL(error, "--gpu-report prints a page of its own, so it cannot be used with --%s",
                        option->name);
        if (!has_search(settings) && !is_among(option, own, COUNT_OF(own)))
            return FAIL(error, "-%s%s is for a search of your own; give --gpu-report patterns and files too",
                        option->name ? "-" : (char[]){option->letter, '\0'},
                        option->name ? option->name : "");
    }
    return true;
}

/* A file that is missing is an error of the search itself. */
static bool refuse_to_repeat_streams(const struct walk_options *walk, struct error *error)
{
    bool has_no_files =
        walk->operand_count + walk->lists.count == 0 && walk->directories != DIRECTORIES_RECURSE;
    const char *stream = has_no_files                     ? "standard input"
                         : !lists_can_be_read_twice(walk) ? "a list of files that is no regular file"
                                                          : NULL;
    struct stat status;
    for (size_t i = 0; !stream && i < walk->operand_count; i++)
        stream = strcmp(walk->operands[i], "-") == 0 ? "standard input"
                 : stat(walk->operands[i], &status) == 0 && !S_ISREG(status.st_mode) &&
                         !S_ISDIR(status.st_mode) && !S_ISBLK(status.st_mode)
                     ? walk->operands[i]
                     : NULL;
    return !stream ||
           FAIL(error, "--gpu-report repeats the search, so it needs files, and cannot read %s", stream);
}

/* --files and --extract=- take only the options that choose files and open them, and a few more. */
static bool refuse_without_patterns(const struct settings *settings, struct error *error)
{
    static const char *const always[] = {"no-messages", "strict", "threads",       "stats",   "progress",
                                         "extract",     "label",  "line-buffered", "coverage"},
                             *const for_list[] = {"files",         "json",           "format", "null",
                                                  "color",         "colour",         "quiet",  "silent",
                                                  "with-filename", "skip-unreadable"},
                             *const for_text[] = {"binary-files", "text", "null-data", "encoding", "pre"};
    const char *mode = prints_files(settings) ? "--extract=-" : "--files";
    for (size_t i = 0; !takes_patterns(settings) && i < settings->given.count; i++) {
        const struct option *option = settings->given.items[i];
        bool chooses_files = (option->group == GROUP_FILES || option->group == GROUP_INSIDE) &&
                             option->name && !is_among(option, for_text, COUNT_OF(for_text));
        if (!chooses_files && !is_among(option, always, COUNT_OF(always)) &&
            (prints_files(settings) || !is_among(option, for_list, COUNT_OF(for_list))))
            return FAIL(error, "%s searches for nothing, so it cannot be used with -%s%s", mode,
                        option->name ? "-" : (char[]){option->letter, '\0'},
                        option->name ? option->name : "");
    }
    return true;
}

static bool refuse_beside_evidence(const struct settings *settings, struct error *error)
{
    const struct search *search = &settings->search;
    if (settings->digests && !has_source(settings, FROM_FEED, FROM_FEED) && !search->style.json)
        return FAIL(error, "--digests matches files by the hashes in a feed: add --ioc");
    if (settings->gpu_report && (search->is_joint || settings->digests || settings->extract ||
                                 settings->coverage || settings->lists_files))
        return FAIL(error, "--gpu-report repeats one search for patterns or for rules, so it cannot be used "
                           "with both, or with --digests, --files, --extract or --coverage");
    if (settings->coverage && strcmp(settings->coverage, "-") == 0 && prints_files(settings))
        return FAIL(error, "standard output cannot hold both --coverage and the bytes of --extract");
    return refuse_without_patterns(settings, error);
}

bool check_combinations(const struct settings *settings, struct error *error)
{
    if (!refuse_beside_evidence(settings, error) || !refuse_beside_rules(settings, error) ||
        !refuse_conflicts(settings, error) || !refuse_beside_format(settings, error) ||
        !refuse_beside_feeds(settings, error) || !refuse_beside_times(settings, error) ||
        (settings->gpu_report && !refuse_to_repeat_streams(&settings->search.walk, error)))
        return false;
    if (!settings->quiet && !settings->search.no_messages)
        note_idle_options(settings);
    return true;
}
