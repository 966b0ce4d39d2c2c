#include "report/coverage.h"

#include <errno.h>

#include "report/format/json.h"

static const char *const reason_names[REASON_COUNT] = {
    [REASON_DAMAGED] = "damaged", [REASON_UNSUPPORTED] = "unsupported", [REASON_ENCRYPTED] = "encrypted",
    [REASON_LIMIT] = "limit",     [REASON_OPAQUE] = "opaque",           [REASON_UNREADABLE] = "unreadable",
    [REASON_RULES] = "rules",     [REASON_SKIPPED] = "skipped"};

bool coverage_open(struct coverage *coverage, const char *path, struct error *error)
{
    struct stat status;
    *coverage = (struct coverage){.path = path, .file = strcmp(path, "-") == 0 ? stdout : fopen(path, "we")};
    if (!coverage->file)
        return FAIL(error, "--coverage: %s: %s", path, strerror(errno));
    if (fstat(fileno(coverage->file), &status) == 0 && S_ISREG(status.st_mode))
        coverage->id = (struct file_id){.device = status.st_dev, .inode = status.st_ino};
    return true;
}

/* Each line is flushed, so that a search that is killed leaves what it knew. */
static void write_line(struct coverage *coverage, struct bytes *line)
{
    json_end(line);
    fwrite(line->items, 1, line->count, coverage->file);
    fflush(coverage->file);
    free(line->items);
}

void coverage_add(struct coverage *coverage, struct coverage_row row)
{
    static const char *const severities[] = {
        [SEVERITY_HINT] = "hint", [SEVERITY_WARNING] = "warning", [SEVERITY_ERROR] = "error"};
    struct bytes line = {0};
    json_begin(&line);
    json_text(&line, "file", text_of(row.file));
    json_text(&line, "reason", text_of(reason_names[row.diagnostic.reason]));
    json_number(&line, "bytes", row.bytes);
    json_text(&line, "severity", text_of(severities[row.diagnostic.severity]));
    bytes_append_string(&line, ",\"message\":");
    json_string(&line, text_of(row.diagnostic.message));
    if (row.metadata)
        json_metadata(&line, row.metadata);
    write_line(coverage, &line);
    coverage->rows++;
    coverage->by_reason[row.diagnostic.reason]++;
    if (__builtin_add_overflow(coverage->bytes, row.bytes, &coverage->bytes))
        coverage->bytes = UINT64_MAX;
}

bool coverage_close(struct coverage *coverage, struct coverage_totals totals, struct error *error)
{
    struct bytes line = {0};
    bytes_append_string(&line, "{\"totals\":{");
    json_boolean(&line, "finished", totals.is_finished);
    json_number(&line, "searched_files", totals.files);
    json_number(&line, "searched_bytes", totals.bytes);
    json_number(&line, "listed", coverage->rows);
    json_number(&line, "listed_bytes", coverage->bytes);
    for (size_t reason = 0; reason < REASON_COUNT; reason++)
        json_number(&line, reason_names[reason], coverage->by_reason[reason]);
    bytes_put(&line, '}');
    write_line(coverage, &line);
    bool is_written = !ferror(coverage->file);
    is_written &= coverage->file == stdout || fclose(coverage->file) == 0;
    coverage->file = NULL;
    return is_written || FAIL(error, "--coverage: %s could not be written", coverage->path);
}
