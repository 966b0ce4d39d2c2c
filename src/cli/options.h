/* The command line: one table of options, which drives parsing and --help, and what they come to. */
#ifndef GPUGREP_CLI_OPTIONS_H
#define GPUGREP_CLI_OPTIONS_H

#include "run/search.h"

enum pattern_source_kind {
    FROM_ARGUMENT,
    FROM_FILE,
    FROM_NAMED_FILE,
    FROM_BLOCKS,
    FROM_BLOCK_FILE,
    FROM_FEED,
    FROM_EXCEPTIONS,
    FROM_SIGNATURES,
    FROM_FILE_TYPES,
    FROM_RULES,
    FROM_SIGMA
};

struct pattern_source {
    enum pattern_source_kind kind;
    const char *value;
    const char *column; /* of a feed, or NULL */
    const char *fields; /* of --field, or NULL */
};

struct condition_source {
    struct pattern_source source;
    bool must_match;
};

struct field_option {
    const char *names; /* NULL for an empty --field */
    bool is_used;      /* by some patterns */
};

static inline const char *use_fields(struct field_option *option)
{
    option->is_used = true;
    return option->names;
}

enum names_only { NAMES_AND_MORE, NAMES_WITH, NAMES_WITHOUT };
enum when { WHEN_AUTO, WHEN_ALWAYS, WHEN_NEVER };
enum binary_files { BINARY_NOTICE, BINARY_AS_TEXT, BINARY_SKIPPED };

#define NOT_GIVEN UINT64_MAX

/* Options go straight into `search` and `syntax` where they can. The rest are settled later. */
struct settings {
    struct search search;
    struct syntax syntax;
    ARRAY(struct pattern_source) sources, exceptions;
    ARRAY(struct condition_source) conditions;
    ARRAY(struct field_option) field_options;
    ARRAY(char *) operands;
    ARRAY(const char *) definitions;
    ARRAY(const struct option *) given;

    bool has_dialect, null_data, quiet, count, tally, literally, offsets, hex, embedded, has_rules;
    bool has_sigma, has_file_results; /* the latter are those of any query */
    bool skips_bad_rules, digests, lists_files, sightings;
    bool help, version, explain, list_gpus, gpu_report, stats;
    enum names_only names_only;
    enum binary_files binary_files;
    enum engine_choice engine;
    enum when color;
    uint64_t before, after, context;
    struct match_format format;
    const char *record_start, *password_file, *extract, *coverage;
    const char *min_level, *log_source;
    const char *since, *until, *timezone;
    const char *column; /* for the feeds that follow */
    bool is_column_unused;
    const char *encoding;
    const char *spellings;     /* the same, with --offsets */
    const char *needs_lines;   /* an option that was given and means nothing with --offsets */
    const char *needs_offsets; /* an option that was given and means nothing for lines */
};

/* For --extract=-. */
static inline bool prints_files(const struct settings *settings)
{
    return settings->extract && strcmp(settings->extract, "-") == 0;
}

static inline bool takes_patterns(const struct settings *settings)
{
    return !settings->lists_files && !prints_files(settings);
}

/* Whether there are patterns, as options or as an operand, or none are needed. */
static inline bool has_search(const struct settings *settings)
{
    return settings->sources.count + settings->operands.count > 0 || !takes_patterns(settings);
}

static inline bool has_source(const struct settings *settings, enum pattern_source_kind first,
                              enum pattern_source_kind last)
{
    for (size_t i = 0; i < settings->sources.count; i++)
        if (settings->sources.items[i].kind >= first && settings->sources.items[i].kind <= last)
            return true;
    return false;
}

static inline bool has_signatures(const struct settings *settings)
{
    return has_source(settings, FROM_SIGNATURES, FROM_RULES);
}

static inline bool gives_hints(const struct settings *settings)
{
    return settings->search.is_strict || settings->coverage ||
           (!settings->literally && !settings->quiet && !settings->search.no_messages &&
            takes_patterns(settings));
}

enum argument_use { NO_ARGUMENT, NEEDS_ARGUMENT, TAKES_ARGUMENT /* only after = */ };

enum option_group {
    GROUP_PATTERNS,
    GROUP_INDICATORS,
    GROUP_OUTPUT,
    GROUP_CONTEXT,
    GROUP_EVENTS,
    GROUP_FILES,
    GROUP_INSIDE,
    GROUP_BYTES,
    GROUP_RULES,
    GROUP_EVIDENCE,
    GROUP_RUNNING,
    GROUP_HIDDEN
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the order is that of the table's columns */
struct option {
    char letter;      /* or 0 */
    const char *name; /* or NULL */
    int generation;   /* 0 for GNU grep's. An option never takes an abbreviation away from an earlier
                         generation. */
    enum argument_use use;
    const char *argument_name;
    enum option_group group;
    const char *help;

    /* Either a function, or a bool of the settings to set. */
    bool (*apply)(struct settings *settings, const struct option *option, const char *argument,
                  struct error *error);
    size_t field;
    int value;
};

enum { LAST_GENERATION = 4 };

/* Ends with a row that has no help. */
extern const struct option options[];

struct settings default_settings(const char *program);
void settings_free(struct settings *settings);

/* Reads options and operands in any order, as GNU's getopt does. Sets *show_usage if that would help. */
bool parse_arguments(struct settings *settings, int count, char **arguments, bool *show_usage,
                     struct error *error);

void print_help(void);

#endif
