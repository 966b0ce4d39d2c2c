#include "cli/reports.h"

#include <unistd.h>

/* A warning about rules or patterns starts with their file and a colon, unless they are an argument. */
static char *file_named_by(const char *message)
{
    message += starts_with(text_of(message), "warning: ", strlen("warning: ")) ? strlen("warning: ") : 0;
    for (const char *colon = message; (colon = strchr(colon, ':')); colon++) {
        char *file = format_string("%.*s", (int)(colon - message), message);
        if (access(file, F_OK) == 0)
            return file;
        free(file);
    }
    return copy_string("");
}

static void add_rule_warning(void *coverage, const char *message)
{
    char *file = file_named_by(message);
    coverage_add(coverage, (struct coverage_row){.file = file,
                                                 .diagnostic = {.severity = SEVERITY_WARNING,
                                                                .reason = REASON_RULES,
                                                                .message = message}});
    free(file);
}

static bool is_file_of(const char *path, struct file_id id)
{
    struct stat status;
    return path && stat(path, &status) == 0 && has_file_id(id, &status);
}

/* A slip on the command line must not empty the evidence or a feed. */
static bool would_overwrite_input(const struct settings *settings)
{
    struct stat status;
    if (stat(settings->coverage, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)))
        return false;
    struct file_id id = {.device = status.st_dev, .inode = status.st_ino};
    bool is_input = S_ISBLK(status.st_mode) || is_file_of(settings->password_file, id);
    for (size_t i = 0; i < settings->operands.count; i++)
        is_input |= is_file_of(settings->operands.items[i], id);
    for (size_t i = 0; i < settings->sources.count; i++)
        is_input |= settings->sources.items[i].kind != FROM_ARGUMENT &&
                    is_file_of(settings->sources.items[i].value, id);
    return is_input;
}

bool reports_open(struct reports *reports, struct settings *settings, struct error *error)
{
    if (!settings->coverage || settings->explain)
        return true;
    if (would_overwrite_input(settings))
        return FAIL(error, "--coverage: %s is an input, and would be overwritten", settings->coverage);
    if (!coverage_open(&reports->coverage, settings->coverage, error))
        return false;
    if (settings->search.shard.number <= 1) /* every shard loads the same rules */
        listen_to_warnings(add_rule_warning, &reports->coverage);
    return true;
}

static bool is_searched(const struct walk_options *walk, const char *folder)
{
    struct stat status;
    if (stat(folder, &status) != 0)
        return false;
    struct file_id id = {.device = status.st_dev, .inode = status.st_ino};
    bool is_one = walk->operand_count + walk->lists.count == 0 && walk->directories == DIRECTORIES_RECURSE &&
                  is_file_of(".", id);
    for (size_t i = 0; i < walk->operand_count; i++)
        is_one |= is_file_of(walk->operands[i], id);
    return is_one;
}

bool reports_begin_search(struct reports *reports, struct settings *settings, struct error *error)
{
    struct search *search = &settings->search;
    listen_to_warnings(NULL, NULL);
    search->coverage = reports->coverage.file ? &reports->coverage : NULL;
    search->read.report = reports->coverage.id;
    if (!settings->extract || prints_files(settings))
        return true;
    if (is_searched(&search->walk, settings->extract))
        return FAIL(error, "--extract: %s is to be searched, so the copies need another folder",
                    settings->extract);
    search->extraction = &reports->extraction;
    bool is_open = extraction_open(&reports->extraction, settings->extract, error);
    search->walk.own_folder = reports->extraction.id;
    return is_open;
}

bool reports_close(struct reports *reports, const struct totals *totals, struct error *error)
{
    listen_to_warnings(NULL, NULL);
    extraction_close(&reports->extraction);
    return !reports->coverage.file ||
           coverage_close(&reports->coverage,
                          (struct coverage_totals){.files = totals->inputs,
                                                   .bytes = totals->bytes,
                                                   .is_finished = totals->is_finished},
                          error);
}
