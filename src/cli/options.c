/* The table of options. To add one: a row here, then the manual page and the completions, which a test
 * holds to this table. */
#include "cli/options.h"

#include <errno.h>
#include <strings.h>

#include "input/list_file.h"
#include "rules/regex/cursor.h"

enum {
    SMALLEST_CHUNK = 64,
    MOST_THREADS = 1024,
    USUAL_HEXDUMP = 16,
    LARGEST_HEXDUMP = 1 << 20,
    LARGEST_MATCH = 16 << 20,
    LARGEST_CHUNK = 1 << 30
};

#define HANDLER(name)                                                                                        \
    static bool name(struct settings *settings, const struct option *option __attribute__((unused)),         \
                     const char *argument __attribute__((unused)),                                           \
                     struct error *error __attribute__((unused)))

struct settings default_settings(const char *program)
{
    struct settings settings = {.search = {.walk.end = UINT64_MAX,
                                           .raw.max_length = 64 * KIB,
                                           .style.group_separator = "--",
                                           .read.label = "(standard input)",
                                           .max_count = NO_MAX_COUNT},
                                .color = WHEN_NEVER,
                                .before = NOT_GIVEN,
                                .after = NOT_GIVEN,
                                .context = NOT_GIVEN};
    const char *slash = strrchr(program, '/');
    settings.search.read.decompress = strcmp(slash ? slash + 1 : program, "gpuzgrep") == 0;
    settings.has_dialect = program_name()[0] != 'g';
    if (settings.has_dialect)
        settings.syntax.dialect = program_name()[0] == 'e' ? DIALECT_EXTENDED : DIALECT_FIXED;
    return settings;
}

void settings_free(struct settings *settings)
{
    struct converters *converters = &settings->search.read.open.converters;
    while (converters->count > 0)
        free(converters->items[--converters->count].glob);
    free(converters->items);
    format_free(&settings->format);
    free(settings->sources.items);
    free(settings->exceptions.items);
    free(settings->field_options.items);
    free(settings->operands.items);
    free(settings->definitions.items);
    free(settings->given.items);
    free(settings->conditions.items);
    free(settings->search.walk.lists.items);
    free(settings->search.read.open.parent_folders.items);
    passwords_free(&settings->search.read.open.passwords);
    globs_free(&settings->search.walk.files);
    globs_free(&settings->search.walk.folders);
}

static bool read_size(struct cursor *cursor, uint64_t *size)
{
    unsigned base = cursor_take(cursor, "0x") || cursor_take(cursor, "0X") ? 16 : 10, shift = 0;
    if (!cursor_number(cursor, base, SIZE_MAX, size))
        return false;
    if (is_one_of(cursor_peek(cursor, 0), "KMGTkmgt"))
        shift = 10 * (unsigned)(strchr("kmgt", *cursor->at++ | 0x20) - "kmgt" + 1);
    bool fits = *size < (uint64_t)1 << (59 - shift);
    *size <<= shift;
    return fits;
}

static bool take_size(const struct option *option, const char *argument, uint64_t least, uint64_t most,
                      size_t *size, struct error *error)
{
    struct cursor cursor = cursor_over(text_of(argument));
    uint64_t value;
    if (!read_size(&cursor, &value) || cursor_left(&cursor) > 0 || value < least || value > most)
        return FAIL(error, "invalid argument '%s' for '--%s': expected a number from %llu to %llu", argument,
                    option->name, (unsigned long long)least, (unsigned long long)most);
    *size = (size_t)value;
    return true;
}

/* The index of the word, which may be cut short if `abbreviated`; -1, with an error, if it is none. */
static int choose(const struct option *option, const char *argument, const char *const *words,
                  bool abbreviated, struct error *error)
{
    int found = -1, count = 0;
    struct bytes valid = {0};
    for (int i = 0; words[i]; i++) {
        bytes_format(&valid, "%s%s", i ? ", " : "", words[i]);
        if (abbreviated ? strncmp(words[i], argument, strlen(argument)) == 0
                        : strcmp(words[i], argument) == 0) {
            found = i;
            count++;
        }
    }
    if (count != 1)
        error_set(error, "invalid argument '%s' for '--%s': expected one of %s", argument, option->name,
                  bytes_string(&valid));
    free(valid.items);
    return count == 1 ? found : -1;
}

/* Defines a handler that sets an enum from a list of words in the enum's order. */
#define CHOICE_HANDLER(name, field, abbreviated, ...)                                                        \
    HANDLER(name)                                                                                            \
    {                                                                                                        \
        int choice = choose(option, argument ? argument : "always", __VA_ARGS__, abbreviated, error);        \
        settings->field = (__typeof__(settings->field))MAX(choice, 0);                                       \
        return choice >= 0;                                                                                  \
    }

#define WORDS(...)                                                                                           \
    (const char *const[])                                                                                    \
    {                                                                                                        \
        __VA_ARGS__, NULL                                                                                    \
    }

CHOICE_HANDLER(set_binary_files, binary_files, false, WORDS("binary", "text", "without-match"))
CHOICE_HANDLER(set_directories, search.walk.directories, true, WORDS("read", "recurse", "skip"))
CHOICE_HANDLER(set_gpu, search.gpu, false, WORDS("auto", "always", "never"))
CHOICE_HANDLER(set_gpu_api, search.gpu_api, false, WORDS("auto", "cuda", "opencl"))
CHOICE_HANDLER(set_progress, search.progress, false, WORDS("auto", "always", "never"))
CHOICE_HANDLER(set_engine, engine, false, engine_names)

HANDLER(set_devices)
{
    int choice = choose(option, argument, WORDS("read", "skip"), false, error);
    settings->search.walk.devices = choice ? DEVICES_SKIP : DEVICES_READ;
    return choice >= 0;
}

HANDLER(set_color)
{
    static const char *const words[] = {"auto", "always", "never", "tty", "yes",
                                        "no",   "if-tty", "force", "none"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (!argument || strcasecmp(argument, words[i]) == 0) {
            settings->color = (enum when)(i % 3);
            return true;
        }
    }
    return choose(option, argument, WORDS("auto", "always", "never"), false, error) >= 0;
}

/* For the enums that one option sets to one value. */
HANDLER(set_enum)
{
    memcpy((char *)settings + option->field, &option->value, sizeof option->value);
    return true;
}

HANDLER(set_string)
{
    memcpy((char *)settings + option->field, &argument, sizeof argument);
    return true;
}

HANDLER(set_dialect)
{
    if (settings->has_dialect && settings->syntax.dialect != (enum dialect)option->value)
        return FAIL(error, "conflicting matchers specified");
    settings->has_dialect = true;
    settings->syntax.dialect = (enum dialect)option->value;
    return true;
}

static struct pattern_source source_of(struct settings *settings, const struct option *option,
                                       const char *argument)
{
    struct pattern_source source = {.kind = (enum pattern_source_kind)option->value, .value = argument};
    if (settings->field_options.count > 0 && source.kind <= FROM_FEED)
        source.fields = use_fields(&settings->field_options.items[settings->field_options.count - 1]);
    return source;
}

HANDLER(add_source)
{
    struct pattern_source source = source_of(settings, option, argument);
    ARRAY_PUSH(settings->sources, source);
    return true;
}

HANDLER(add_feed)
{
    struct pattern_source source = source_of(settings, option, argument);
    source.column = settings->column;
    settings->is_column_unused = false;
    if (source.kind == FROM_FEED)
        ARRAY_PUSH(settings->sources, source);
    else
        ARRAY_PUSH(settings->exceptions, source);
    return true;
}

HANDLER(set_column)
{
    settings->column = *argument ? argument : NULL;
    settings->is_column_unused = true;
    return true;
}

HANDLER(set_format)
{
    settings->search.style.format = &settings->format;
    if (!format_read(&settings->format, argument, error))
        return false;
    settings->search.read.reads_events |= format_needs_event(&settings->format);
    return true;
}

HANDLER(set_record_start)
{
    settings->needs_lines = option->name;
    settings->record_start = argument;
    return !strchr(argument, '\n') ||
           FAIL(error, "--record-start takes one regex, which is tried on each line");
}

HANDLER(set_events)
{
    settings->needs_lines = option->name;
    settings->search.read.reads_events = true;
    return true;
}

HANDLER(set_for_events)
{
    return set_string(settings, option, argument, error) && set_events(settings, option, argument, error);
}

HANDLER(set_field)
{
    size_t length = strlen(argument);
    if (length > 0 && (argument[0] == ',' || argument[length - 1] == ',' || strstr(argument, ",,")))
        return FAIL(error, "invalid argument '%s' for '--field': expected names parted by commas", argument);
    ARRAY_PUSH(settings->field_options, (struct field_option){.names = length > 0 ? argument : NULL});
    settings->search.read.parses_events |= length > 0;
    return set_events(settings, option, argument, error);
}

HANDLER(set_sightings)
{
    settings->sightings = true;
    return set_events(settings, option, argument, error);
}

HANDLER(set_order)
{
    int choice = choose(option, argument, WORDS("name", "mtime"), false, error);
    settings->search.walk.order = choice == 1 ? ORDER_BY_TIME : ORDER_BY_NAME;
    return choice >= 0;
}

HANDLER(add_rules)
{
    settings->has_rules = true;
    return add_source(settings, option, argument, error);
}

HANDLER(add_sigma)
{
    settings->has_sigma = true;
    return add_source(settings, option, argument, error) && set_events(settings, option, argument, error);
}

HANDLER(set_min_level)
{
    return choose(option, argument, WORDS("informational", "low", "medium", "high", "critical"), false,
                  error) >= 0 &&
           set_string(settings, option, argument, error);
}

HANDLER(set_log_source)
{
    const char *slash = strchr(argument, '/');
    if (!*argument || slash == argument || (slash && (!slash[1] || strchr(slash + 1, '/'))))
        return FAIL(error, "invalid argument '%s' for '--log-source': expected PRODUCT or PRODUCT/KIND",
                    argument);
    return settings->log_source && strcmp(settings->log_source, argument) != 0
               ? FAIL(error, "--log-source says what all the events of no known source are, so it can be "
                             "given only once")
               : set_string(settings, option, argument, error);
}

HANDLER(add_definition)
{
    ARRAY_PUSH(settings->definitions, argument);
    return (strchr(argument, '=') && *argument != '=') ||
           FAIL(error, "invalid argument '%s' for '--define': expected NAME=VALUE", argument);
}

HANDLER(add_condition)
{
    settings->needs_lines = option->name;
    struct pattern_source source = source_of(settings, option, argument);
    ARRAY_PUSH(settings->conditions,
               (struct condition_source){.source = source, .must_match = option->name[0] == 'a'});
    return true;
}

HANDLER(add_file_list)
{
    ARRAY_PUSH(settings->search.walk.lists, (struct file_list){argument, (char)option->value});
    return true;
}

HANDLER(set_around)
{
    settings->search.style.shortens = true;
    return take_size(option, argument, 0, LARGEST_CHUNK, &settings->search.style.around, error);
}

static bool read_integer(const char *argument, long long *value)
{
    char *end;
    *value = strtoll(argument, &end, 10);
    return end > argument && !*end;
}

HANDLER(set_context)
{
    long long lines;
    if (!read_integer(argument, &lines) || lines < 0)
        return FAIL(error, "%s: invalid context length argument", argument);
    *(uint64_t *)((char *)settings + option->field) = (uint64_t)lines;
    return true;
}

HANDLER(set_max_count)
{
    long long count;
    if (!read_integer(argument, &count))
        return FAIL(error, "invalid max count");
    settings->search.max_count = count < 0 ? NO_MAX_COUNT : (uint64_t)count;
    return true;
}

HANDLER(set_recursive)
{
    settings->search.walk.directories = DIRECTORIES_RECURSE;
    settings->search.walk.follow_links |= option->value;
    return true;
}

HANDLER(add_file_glob)
{
    globs_add(&settings->search.walk.files, argument, strlen(argument), option->value);
    return true;
}

HANDLER(add_folder_glob)
{
    size_t length = strlen(argument);
    while (length > 1 && argument[length - 1] == '/')
        length--;
    globs_add(&settings->search.walk.folders, argument, length, false);
    return true;
}

HANDLER(add_globs_from)
{
    struct bytes text = {0};
    bool had_crlf, was_read = read_list_file(argument, settings->literally, &text, &had_crlf, error);
    for (struct cursor rest = {text.items, text.items + text.count}; was_read && cursor_left(&rest) > 0;) {
        const uint8_t *line = rest.at;
        cursor_skip_past(&rest, '\n');
        size_t length = (size_t)(rest.at - line);
        while (length > 0 && is_one_of(line[length - 1], " \t\n\v\f\r"))
            length--;
        if (length > 0)
            globs_add(&settings->search.walk.files, (const char *)line, length, false);
    }
    free(text.items);
    return was_read;
}

HANDLER(warn_obsolete)
{
    (void)settings;
    report("warning: --unix-byte-offsets (-u) is obsolete");
    return true;
}

HANDLER(set_threads)
{
    size_t threads = 0;
    bool is_valid = take_size(option, argument, 1, MOST_THREADS, &threads, error);
    settings->search.threads = (unsigned)threads;
    return is_valid;
}

HANDLER(set_chunk_size)
{
    return take_size(option, argument, SMALLEST_CHUNK, LARGEST_CHUNK, &settings->search.chunk_size, error);
}

HANDLER(set_max_length)
{
    settings->needs_offsets = option->name;
    return take_size(option, argument, 1, LARGEST_MATCH, &settings->search.raw.max_length, error);
}

HANDLER(set_align)
{
    settings->needs_offsets = option->name;
    return take_size(option, argument, 1, LARGEST_CHUNK, &settings->search.raw.align, error);
}

HANDLER(set_overlapping)
{
    settings->needs_offsets = option->name;
    return settings->search.raw.overlapping = true;
}

HANDLER(set_hexdump)
{
    settings->needs_offsets = option->name;
    settings->search.style.hexdump = true;
    settings->search.style.hexdump_margin = USUAL_HEXDUMP;
    return !argument ||
           take_size(option, argument, 0, LARGEST_HEXDUMP, &settings->search.style.hexdump_margin, error);
}

HANDLER(set_range)
{
    struct cursor cursor = cursor_over(text_of(argument));
    struct walk_options *walk = &settings->search.walk;
    settings->needs_offsets = option->name;
    walk->start = 0;
    walk->end = UINT64_MAX;
    if ((cursor_sees(&cursor, ":") || read_size(&cursor, &walk->start)) && cursor_take(&cursor, ":") &&
        (cursor_left(&cursor) == 0 || read_size(&cursor, &walk->end)) && cursor_left(&cursor) == 0 &&
        walk->start <= walk->end)
        return true;
    return FAIL(error,
                "invalid argument '%s' for '--range': expected START:END, as in 1G:2G, with START no larger",
                argument);
}

HANDLER(set_shard)
{
    struct cursor cursor = cursor_over(text_of(argument));
    struct shard *shard = &settings->search.shard;
    if (cursor_number(&cursor, 10, SIZE_MAX, &shard->number) && cursor_take(&cursor, "/") &&
        cursor_number(&cursor, 10, SIZE_MAX, &shard->count) && cursor_left(&cursor) == 0 &&
        shard->number >= 1 && shard->number <= shard->count)
        return true;
    return FAIL(error, "invalid argument '%s' for '--shard': expected K/N, with K from 1 to N", argument);
}

HANDLER(set_gpu_devices)
{
    struct cursor cursor = cursor_over(text_of(argument));
    settings->search.gpu_devices = 0;
    for (uint64_t gpu; cursor_number(&cursor, 10, SIZE_MAX, &gpu) && gpu < MOST_CHOSEN_GPUS;) {
        settings->search.gpu_devices |= (uint64_t)1 << gpu;
        if (cursor_left(&cursor) == 0)
            return true;
        if (!cursor_take(&cursor, ","))
            break;
    }
    return FAIL(error,
                "invalid argument '%s' for '--gpu-devices': expected numbers from --list-gpus, such as 0,2",
                argument);
}

HANDLER(add_parent_folder)
{
    struct stat status;
    ARRAY_PUSH(settings->search.read.open.parent_folders, argument);
    if (stat(argument, &status) != 0)
        return FAIL(error, "--parent-dir: %s: %s", argument, strerror(errno));
    return S_ISDIR(status.st_mode) || FAIL(error, "--parent-dir: %s: %s", argument, strerror(ENOTDIR));
}

HANDLER(add_converter)
{
    const char *colon = strchr(argument, ':');
    if (!colon || colon == argument || !colon[1])
        return FAIL(error,
                    "invalid argument '%s' for '--pre': expected GLOB:COMMAND, as in '*.pdf:pdftotext - -'",
                    argument);
    ARRAY_PUSH(settings->search.read.open.converters,
               (struct converter){format_string("%.*s", (int)(colon - argument), argument), colon + 1});
    return true;
}

#define GNU(letter, name) letter, name, 0
#define OURS(letter, name) letter, name, 1
#define SINCE_0_2(name) 0, name, 2
#define SINCE_0_3(name) 0, name, 3
#define SINCE_0_4(name) 0, name, 4
#define PLAIN NO_ARGUMENT, NULL
#define WITH(name) NEEDS_ARGUMENT, name
#define MAYBE(name) TAKES_ARGUMENT, name
#define FLAG(field, value) NULL, offsetof(struct settings, field), value
#define STORE(handler, field, value) handler, offsetof(struct settings, field), value
#define CALL(handler, value) handler, 0, value

/* clang-format off */
const struct option options[] = {
    {GNU('E', "extended-regexp"), PLAIN, GROUP_PATTERNS, "PATTERNS are extended regular expressions", CALL(set_dialect, DIALECT_EXTENDED)},
    {GNU('F', "fixed-strings"), PLAIN, GROUP_PATTERNS, "PATTERNS are strings", CALL(set_dialect, DIALECT_FIXED)},
    {GNU('G', "basic-regexp"), PLAIN, GROUP_PATTERNS, "PATTERNS are basic regular expressions (default)", CALL(set_dialect, DIALECT_BASIC)},
    {GNU('P', "perl-regexp"), PLAIN, GROUP_PATTERNS, "PATTERNS are Perl regular expressions", CALL(set_dialect, DIALECT_PERL)},
    {GNU('e', "regexp"), WITH("PATTERNS"), GROUP_PATTERNS, "add PATTERNS, one a line", CALL(add_source, FROM_ARGUMENT)},
    {GNU('f', "file"), WITH("FILE"), GROUP_PATTERNS, "add the patterns in FILE", CALL(add_source, FROM_FILE)},
    {SINCE_0_3("named-file"), WITH("FILE"), GROUP_PATTERNS, "add patterns from lines of NAME, tab, PATTERN", CALL(add_source, FROM_NAMED_FILE)},
    {SINCE_0_3("ioc"), WITH("FILE"), GROUP_INDICATORS, "add the indicators in a feed, as it is published", CALL(add_feed, FROM_FEED)},
    {SINCE_0_3("ioc-column"), WITH("NAME|N"), GROUP_INDICATORS, "the column to read in the feeds that follow", CALL(set_column, 0)},
    {SINCE_0_3("except-ioc"), WITH("FILE"), GROUP_INDICATORS, "drop the matches that this feed covers", CALL(add_feed, FROM_EXCEPTIONS)},
    {SINCE_0_2("cidr"), WITH("BLOCKS"), GROUP_INDICATORS, "add address blocks, such as 10.0.0.0/8", CALL(add_source, FROM_BLOCKS)},
    {SINCE_0_2("cidr-file"), WITH("FILE"), GROUP_INDICATORS, "add the address blocks in FILE", CALL(add_source, FROM_BLOCK_FILE)},
    {SINCE_0_2("and"), WITH("PATTERNS"), GROUP_PATTERNS, "a line must also match one of PATTERNS", CALL(add_condition, FROM_ARGUMENT)},
    {SINCE_0_2("and-file"), WITH("FILE"), GROUP_PATTERNS, "a line must also match a pattern in FILE", CALL(add_condition, FROM_FILE)},
    {SINCE_0_2("not"), WITH("PATTERNS"), GROUP_PATTERNS, "a line must match none of PATTERNS", CALL(add_condition, FROM_ARGUMENT)},
    {SINCE_0_2("not-file"), WITH("FILE"), GROUP_PATTERNS, "a line must match no pattern in FILE", CALL(add_condition, FROM_FILE)},
    {GNU('i', "ignore-case"), PLAIN, GROUP_PATTERNS, "let letters match in either case", FLAG(syntax.ignore_case, true)},
    {GNU(0, "no-ignore-case"), PLAIN, GROUP_PATTERNS, "undo an earlier -i", FLAG(syntax.ignore_case, false)},
    {GNU('v', "invert-match"), PLAIN, GROUP_PATTERNS, "select the lines that do not match", FLAG(search.style.invert, true)},
    {GNU('w', "word-regexp"), PLAIN, GROUP_PATTERNS, "match whole words only", FLAG(syntax.whole_words, true)},
    {GNU('x', "line-regexp"), PLAIN, GROUP_PATTERNS, "match whole lines only", FLAG(syntax.whole_lines, true)},
    {OURS(0, "crlf"), PLAIN, GROUP_PATTERNS, "let $ and -x also match before CRLF", FLAG(syntax.crlf, true)},
    {SINCE_0_3("unicode"), PLAIN, GROUP_PATTERNS, "under -P, let \\w, \\b and \\s follow Unicode", FLAG(syntax.unicode, true)},

    {GNU('c', "count"), PLAIN, GROUP_OUTPUT, "print each file's count of selected lines", FLAG(count, true)},
    {GNU('l', "files-with-matches"), PLAIN, GROUP_OUTPUT, "name the files that have a selected line", STORE(set_enum, names_only, NAMES_WITH)},
    {GNU('L', "files-without-match"), PLAIN, GROUP_OUTPUT, "name the files that have none", STORE(set_enum, names_only, NAMES_WITHOUT)},
    {GNU('o', "only-matching"), PLAIN, GROUP_OUTPUT, "print each match in place of its line", FLAG(search.style.only_matching, true)},
    {GNU('q', "quiet"), PLAIN, GROUP_OUTPUT, "print nothing, and stop at the first match", FLAG(quiet, true)},
    {GNU(0, "silent"), PLAIN, GROUP_OUTPUT, "the same as --quiet", FLAG(quiet, true)},
    {GNU('m', "max-count"), WITH("NUM"), GROUP_OUTPUT, "leave a file after NUM selected lines", CALL(set_max_count, 0)},
    {GNU('n', "line-number"), PLAIN, GROUP_OUTPUT, "show line numbers", FLAG(search.style.line_numbers, true)},
    {GNU('b', "byte-offset"), PLAIN, GROUP_OUTPUT, "show byte offsets", FLAG(search.style.byte_offsets, true)},
    {GNU('H', "with-filename"), PLAIN, GROUP_OUTPUT, "show file names, even for one file", STORE(set_enum, search.names, NAMES_ALWAYS)},
    {GNU('h', "no-filename"), PLAIN, GROUP_OUTPUT, "never show file names", STORE(set_enum, search.names, NAMES_NEVER)},
    {GNU(0, "label"), WITH("LABEL"), GROUP_OUTPUT, "call standard input LABEL", STORE(set_string, search.read.label, 0)},
    {GNU('T', "initial-tab"), PLAIN, GROUP_OUTPUT, "line the text up after the prefixes", FLAG(search.style.initial_tab, true)},
    {GNU('Z', "null"), PLAIN, GROUP_OUTPUT, "follow each file name with a NUL", FLAG(search.style.null_after_name, true)},
    {GNU(0, "color"), MAYBE("WHEN"), GROUP_OUTPUT, "colour the output: auto, always or never", CALL(set_color, 0)},
    {GNU(0, "colour"), MAYBE("WHEN"), GROUP_OUTPUT, "the same as --color", CALL(set_color, 0)},
    {GNU(0, "line-buffered"), PLAIN, GROUP_OUTPUT, "write each result as soon as it is known", FLAG(search.line_buffered, true)},
    {GNU('s', "no-messages"), PLAIN, GROUP_OUTPUT, "give no hints, nor errors for unreadable files", FLAG(search.no_messages, true)},
    {OURS(0, "show-pattern"), PLAIN, GROUP_OUTPUT, "show which pattern matched", FLAG(search.style.show_pattern, true)},
    {OURS(0, "tally"), PLAIN, GROUP_OUTPUT, "print only a count for each pattern", FLAG(tally, true)},
    {SINCE_0_3("format"), WITH("TEMPLATE"), GROUP_OUTPUT, "print a line such as {file}:{line} {1} per match", CALL(set_format, 0)},
    {SINCE_0_3("all-patterns"), PLAIN, GROUP_OUTPUT, "print each pattern's matches, even if they overlap", FLAG(search.style.all_patterns, true)},
    {OURS(0, "json"), PLAIN, GROUP_OUTPUT, "print one JSON object a result", FLAG(search.style.json, true)},

    {GNU('A', "after-context"), WITH("NUM"), GROUP_CONTEXT, "print NUM lines after each selected line", STORE(set_context, after, 0)},
    {GNU('B', "before-context"), WITH("NUM"), GROUP_CONTEXT, "print NUM lines before it", STORE(set_context, before, 0)},
    {GNU('C', "context"), WITH("NUM"), GROUP_CONTEXT, "print NUM lines on both sides; also -NUM", STORE(set_context, context, 0)},
    {GNU(0, "group-separator"), WITH("SEP"), GROUP_CONTEXT, "print SEP between groups, in place of --", STORE(set_string, search.style.group_separator, 0)},
    {GNU(0, "no-group-separator"), PLAIN, GROUP_CONTEXT, "print nothing between groups", STORE(set_string, search.style.group_separator, 0)},
    {SINCE_0_2("around"), WITH("N"), GROUP_CONTEXT, "cut lines down to N characters around matches", CALL(set_around, 0)},
    {SINCE_0_3("record-start"), WITH("REGEX"), GROUP_CONTEXT, "search records, each from a line REGEX matches", CALL(set_record_start, 0)},

    {GNU('r', "recursive"), PLAIN, GROUP_FILES, "search directories", CALL(set_recursive, false)},
    {GNU('R', "dereference-recursive"), PLAIN, GROUP_FILES, "search directories, following symbolic links", CALL(set_recursive, true)},
    {SINCE_0_3("sort"), WITH("ORDER"), GROUP_FILES, "search the files in order of: name or mtime", CALL(set_order, 0)},
    {SINCE_0_2("files-from"), WITH("FILE"), GROUP_FILES, "also search the files named in FILE, one a line", CALL(add_file_list, '\n')},
    {SINCE_0_2("files0-from"), WITH("FILE"), GROUP_FILES, "the same, with a NUL after each name", CALL(add_file_list, '\0')},
    {GNU(0, "include"), WITH("GLOB"), GROUP_FILES, "search only the files that GLOB matches", CALL(add_file_glob, true)},
    {GNU(0, "exclude"), WITH("GLOB"), GROUP_FILES, "skip the files that GLOB matches", CALL(add_file_glob, false)},
    {GNU(0, "exclude-from"), WITH("FILE"), GROUP_FILES, "skip the files that a glob in FILE matches", CALL(add_globs_from, 0)},
    {GNU(0, "exclude-dir"), WITH("GLOB"), GROUP_FILES, "skip the directories that GLOB matches", CALL(add_folder_glob, 0)},
    {GNU('d', "directories"), WITH("ACTION"), GROUP_FILES, "for a directory: read, recurse or skip", CALL(set_directories, 0)},
    {GNU('D', "devices"), WITH("ACTION"), GROUP_FILES, "for a device, FIFO or socket: read or skip", CALL(set_devices, 0)},
    {GNU(0, "binary-files"), WITH("TYPE"), GROUP_FILES, "take binary files as: binary, text, without-match", CALL(set_binary_files, 0)},
    {GNU('a', "text"), PLAIN, GROUP_FILES, "search binary files as text", STORE(set_enum, binary_files, BINARY_AS_TEXT)},
    {GNU('I', NULL), PLAIN, GROUP_FILES, "skip binary files", STORE(set_enum, binary_files, BINARY_SKIPPED)},
    {GNU('z', "null-data"), PLAIN, GROUP_FILES, "lines end in NUL, not newline", FLAG(null_data, true)},
    {GNU('U', "binary"), PLAIN, GROUP_FILES, "take bytes as they are: no BOMs, CRLF or hints", FLAG(literally, true)},
    {OURS(0, "encoding"), WITH("NAME"), GROUP_FILES, "the input's encoding; with --offsets, a list", STORE(set_string, encoding, 0)},
    {OURS(0, "decompress"), PLAIN, GROUP_INSIDE, "search inside compressed files and archives", FLAG(search.read.decompress, true)},
    {SINCE_0_3("embedded"), PLAIN, GROUP_INSIDE, "also decode the streams inside any data", FLAG(embedded, true)},
    {SINCE_0_3("pre"), WITH("GLOB:COMMAND"), GROUP_INSIDE, "search what COMMAND makes of those files", CALL(add_converter, 0)},
    {SINCE_0_2("image"), PLAIN, GROUP_INSIDE, "search the disk in E01, VM and split images", FLAG(search.read.open.opens_images, true)},
    {SINCE_0_3("image-files"), PLAIN, GROUP_INSIDE, "search the files on a disk or in its image", FLAG(search.read.open.opens_disks, true)},
    {SINCE_0_3("parent-dir"), WITH("DIR"), GROUP_INSIDE, "look there too for parents and extents", CALL(add_parent_folder, 0)},
    {SINCE_0_4("password-file"), WITH("FILE"), GROUP_INSIDE, "try each line on LUKS, BitLocker and zips", STORE(set_string, password_file, 0)},
    {OURS(0, "shard"), WITH("K/N"), GROUP_FILES, "search the Kth of N parts of the input", CALL(set_shard, 0)},

    {OURS('O', "offsets"), PLAIN, GROUP_BYTES, "no lines: print OFFSET:LENGTH:NAME for each match", FLAG(offsets, true)},
    {OURS(0, "hex"), PLAIN, GROUP_BYTES, "PATTERNS are hex strings, as in 4D 5A ?? [2-8] 50", FLAG(hex, true)},
    {OURS(0, "signatures"), WITH("FILE"), GROUP_BYTES, "add YARA rules or ClamAV .ndb lines from FILE", CALL(add_source, FROM_SIGNATURES)},
    {OURS(0, "file-types"), PLAIN, GROUP_BYTES, "add the headers of common kinds of file", CALL(add_source, FROM_FILE_TYPES)},
    {OURS(0, "wide"), PLAIN, GROUP_BYTES, "also match text patterns as UTF-16LE", FLAG(syntax.also_wide, true)},
    {SINCE_0_2("locate"), PLAIN, GROUP_BYTES, "say which partition and file each match is in", FLAG(search.read.locates, true)},
    {OURS(0, "overlapping"), PLAIN, GROUP_BYTES, "report every offset at which a pattern matches", CALL(set_overlapping, 0)},
    {SINCE_0_2("align"), WITH("SIZE"), GROUP_BYTES, "report only matches at multiples of SIZE", CALL(set_align, 0)},
    {OURS(0, "hexdump"), MAYBE("N"), GROUP_BYTES, "dump each match, with N bytes around it (16)", CALL(set_hexdump, 0)},
    {OURS(0, "range"), WITH("START:END"), GROUP_BYTES, "report the matches that start in these bytes", CALL(set_range, 0)},
    {OURS(0, "max-match-length"), WITH("SIZE"), GROUP_BYTES, "look for no longer a match than this (64K)", CALL(set_max_length, 0)},
    {OURS(0, "skip-unreadable"), PLAIN, GROUP_BYTES, "go on past bad sectors, and list them", FLAG(search.read.skips_unreadable, true)},
    {SINCE_0_3("yara"), WITH("FILE|DIR"), GROUP_RULES, "print each YARA rule that holds, and its file", CALL(add_rules, FROM_RULES)},
    {SINCE_0_3("define"), WITH("NAME=VALUE"), GROUP_RULES, "give the rules an external variable", CALL(add_definition, 0)},
    {SINCE_0_4("skip-bad-rules"), PLAIN, GROUP_RULES, "warn of a rule or feed that cannot be loaded", FLAG(skips_bad_rules, true)},

    {SINCE_0_4("events"), PLAIN, GROUP_EVENTS, "read a structured log as one event a line", CALL(set_events, 0)},
    {SINCE_0_4("field"), WITH("NAME[,NAME]"), GROUP_EVENTS, "the patterns that follow match only there", CALL(set_field, 0)},
    {SINCE_0_4("since"), WITH("TIME"), GROUP_EVENTS, "keep the events from TIME on", STORE(set_for_events, since, 0)},
    {SINCE_0_4("until"), WITH("TIME"), GROUP_EVENTS, "keep the events before TIME", STORE(set_for_events, until, 0)},
    {SINCE_0_4("timezone"), WITH("ZONE"), GROUP_EVENTS, "the zone of times that name none", STORE(set_for_events, timezone, 0)},
    {SINCE_0_4("sightings"), PLAIN, GROUP_EVENTS, "print only how often and when each was seen", CALL(set_sightings, 0)},
    {SINCE_0_4("sigma"), WITH("FILE|DIR"), GROUP_EVENTS, "print each Sigma rule that holds for an event", CALL(add_sigma, FROM_SIGMA)},
    {SINCE_0_4("min-level"), WITH("LEVEL"), GROUP_EVENTS, "leave out the Sigma rules below LEVEL", STORE(set_min_level, min_level, 0)},
    {SINCE_0_4("log-source"), WITH("PRODUCT[/KIND]"), GROUP_EVENTS, "what events of no known source are", STORE(set_log_source, log_source, 0)},

    {SINCE_0_4("digests"), PLAIN, GROUP_EVIDENCE, "also match files by the hashes in the feeds", FLAG(digests, true)},
    {SINCE_0_4("files"), PLAIN, GROUP_EVIDENCE, "no patterns: list what would be searched", FLAG(lists_files, true)},
    {SINCE_0_4("extract"), WITH("DIR|-"), GROUP_EVIDENCE, "copy the files that match into DIR", STORE(set_string, extract, 0)},
    {SINCE_0_4("coverage"), WITH("FILE"), GROUP_EVIDENCE, "list in FILE what was not searched, and why", STORE(set_string, coverage, 0)},

    {OURS(0, "gpu"), WITH("WHEN"), GROUP_RUNNING, "use GPUs: auto (default), always or never", CALL(set_gpu, 0)},
    {SINCE_0_2("gpu-api"), WITH("NAME"), GROUP_RUNNING, "reach GPUs by: auto (default), cuda or opencl", CALL(set_gpu_api, 0)},
    {SINCE_0_3("gpu-devices"), WITH("LIST"), GROUP_RUNNING, "use only these GPUs, such as 0,2", CALL(set_gpu_devices, 0)},
    {OURS(0, "list-gpus"), PLAIN, GROUP_RUNNING, "test each GPU, and exit", FLAG(list_gpus, true)},
    {SINCE_0_4("gpu-report"), PLAIN, GROUP_RUNNING, "check and time each GPU beside the CPU, and exit", FLAG(gpu_report, true)},
    {OURS(0, "verify"), PLAIN, GROUP_RUNNING, "check on the CPU all that a GPU scans", FLAG(search.verify, true)},
    {SINCE_0_3("strict"), PLAIN, GROUP_RUNNING, "exit 2 if a match may have been missed", FLAG(search.is_strict, true)},
    {OURS(0, "engine"), WITH("NAME"), GROUP_RUNNING, "force an engine, such as pfac or bitstream", CALL(set_engine, 0)},
    {OURS('j', "threads"), WITH("N"), GROUP_RUNNING, "use at most N CPU threads", CALL(set_threads, 0)},
    {OURS(0, "chunk-size"), WITH("SIZE"), GROUP_RUNNING, "give each worker SIZE bytes at a time", CALL(set_chunk_size, 0)},
    {OURS(0, "explain"), PLAIN, GROUP_RUNNING, "print the plan for the patterns, and exit", FLAG(explain, true)},
    {OURS(0, "stats"), PLAIN, GROUP_RUNNING, "print figures about the run on standard error", FLAG(stats, true)},
    {OURS(0, "progress"), MAYBE("WHEN"), GROUP_RUNNING, "show progress: auto, always or never", CALL(set_progress, 0)},
    {GNU('V', "version"), PLAIN, GROUP_RUNNING, "print the version, and exit", FLAG(version, true)},
    {GNU(0, "help"), PLAIN, GROUP_RUNNING, "print this help, and exit", FLAG(help, true)},

    {GNU('y', NULL), PLAIN, GROUP_HIDDEN, "an old name for -i", FLAG(syntax.ignore_case, true)},
    {GNU(0, "fixed-regexp"), PLAIN, GROUP_HIDDEN, "an old name for -F", CALL(set_dialect, DIALECT_FIXED)},
    {GNU('u', "unix-byte-offsets"), PLAIN, GROUP_HIDDEN, "does nothing", CALL(warn_obsolete, 0)},
    {0},
};
/* clang-format on */
