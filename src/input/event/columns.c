#include "input/event/columns.h"

#include "base/simd/short_search.h"
#include "input/event/csv_header.h"
#include "input/event/syntaxes.h"

enum {
    LONGEST_HEADER = 64 << 10,
    REMEMBERED_TABLES = 64, /* logs that were joined repeat a few headers many times */
};

struct column_tracker {
    const struct columns *columns; /* in force; or NULL */
    ARRAY(struct log_table *) tables;
    bool expects_header, is_named_csv;
    uint8_t terminator;
    uint8_t set_separator; /* Zeek's */
};

const struct columns *columns_at(const struct column_changes *changes, size_t place)
{
    size_t low = 0;
    if (!changes)
        return NULL;
    for (size_t high = changes->count; low < high;)
        if (changes->items[(low + high) / 2].place <= place)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low > 0 ? changes->items[low - 1].columns : changes->first;
}

struct column_tracker *column_tracker_create(const char *name, uint8_t terminator)
{
    struct column_tracker *tracker = allocate(1, sizeof *tracker);
    *tracker = (struct column_tracker){.expects_header = true,
                                       .is_named_csv = is_named_csv(name),
                                       .terminator = terminator,
                                       .set_separator = ','};
    return tracker;
}

void column_tracker_free(struct column_tracker *tracker)
{
    if (!tracker)
        return;
    for (size_t i = 0; i < tracker->tables.count; i++)
        log_table_free(tracker->tables.items[i]);
    free(tracker->tables.items);
    free(tracker);
}

static bool are_alike(const struct log_table *one, const struct log_table *other)
{
    if (one->kind != other->kind || one->separator != other->separator ||
        one->set_separator != other->set_separator || one->header.length != other->header.length ||
        memcmp(one->header.bytes, other->header.bytes, one->header.length) != 0)
        return false;
    for (size_t i = 0; i < one->columns.count; i++)
        if (one->columns.items[i].is_set != other->columns.items[i].is_set)
            return false;
    return true;
}

/* Takes over the table, which may be NULL. */
static void put_in_force(struct column_tracker *tracker, struct log_table *table)
{
    size_t count = tracker->tables.count;
    for (size_t i = count - MIN(count, REMEMBERED_TABLES); table && i < count; i++) {
        if (are_alike(table, tracker->tables.items[i])) {
            log_table_free(table);
            tracker->columns = &tracker->tables.items[i]->start;
            return;
        }
    }
    if (table)
        ARRAY_PUSH(tracker->tables, table);
    tracker->columns = table ? &table->start : NULL;
}

/* The types come after the names, when those may be in use already. So they make a new table. */
static void read_types(struct column_tracker *tracker, struct text types)
{
    const struct log_table *named = tracker->columns ? tracker->columns->table : NULL;
    if (!named || named->kind != TABLE_ZEEK)
        return;
    struct log_table *table = log_table_create(TABLE_ZEEK, named->separator, named->header);
    const uint8_t *at = types.bytes, *end = at + types.length;
    table->set_separator = tracker->set_separator;
    for (size_t i = 0; i < table->columns.count && at < end;
         i++, at = find_byte(at, end, table->separator) + 1)
        table->columns.items[i].is_set =
            is_at(at, end, "set[") || is_at(at, end, "vector[") || is_at(at, end, "table[");
    put_in_force(tracker, table);
}

/* Exchange parts its names, and then its values, with commas. */
static struct log_table *w3c_table(struct text names)
{
    while (starts_with(names, " ", 1) || starts_with(names, "\t", 1))
        names = text_after(names, 1);
    if (memchr(names.bytes, ',', names.length))
        return log_table_create(TABLE_CSV, ',', names);
    return log_table_create(TABLE_W3C, memchr(names.bytes, '\t', names.length) ? '\t' : ' ', names);
}

static bool take_word(struct text *line, const char *word)
{
    if (!starts_with(*line, word, strlen(word)))
        return false;
    *line = text_after(*line, strlen(word));
    return true;
}

static void read_directive(struct column_tracker *tracker, struct text line)
{
    uint8_t decoded[sizeof "\\x09"];
    bool is_too_long = line.length > LONGEST_HEADER;
    if (take_word(&line, "#Fields:"))
        put_in_force(tracker, is_too_long ? NULL : w3c_table(line));
    else if (take_word(&line, "#fields"))
        put_in_force(tracker,
                     is_too_long ? NULL : log_table_create(TABLE_ZEEK, line.bytes[0], text_after(line, 1)));
    else if (take_word(&line, "#types"))
        read_types(tracker, text_after(line, 1));
    else if (take_word(&line, "#set_separator") && line.length <= sizeof decoded &&
             unescape(text_after(line, 1), ESCAPES_ZEEK, decoded) == 1)
        tracker->set_separator = decoded[0];
}

/* PowerShell and Excel may put a line before the header. */
static void read_line(struct column_tracker *tracker, struct text line)
{
    bool is_in_cell = tracker->columns && tracker->columns->open_cell != NO_ID;
    bool expects_header = tracker->expects_header;
    line = trim_event(line);
    tracker->expects_header &= line.length == 0 || starts_with(line, "#TYPE ", 6) ||
                               (starts_with(line, "sep=", 4) && line.length == 5);
    if (!is_in_cell && is_directive(line))
        read_directive(tracker, line);
    else if (tracker->columns)
        tracker->columns = columns_after(tracker->columns, line);
    else if (expects_header && !tracker->expects_header && line.length <= LONGEST_HEADER)
        put_in_force(tracker, csv_table(line, tracker->is_named_csv));
}

/* Passes the lines that can change nothing: those with no #, and in CSV no quote either. */
static const uint8_t *next_line_to_read(const struct column_tracker *tracker, const uint8_t *at,
                                        const uint8_t *end)
{
    if (tracker->expects_header)
        return at;
    const uint8_t *sign = tracker->columns && tracker->columns->table->kind == TABLE_CSV
                              ? find_either(at, end, '"', '#')
                              : find_byte(at, end, '#');
    if (sign >= end)
        return end;
    const uint8_t *before = memrchr(at, tracker->terminator, (size_t)(sign - at));
    return before ? before + 1 : at;
}

/* A header is in force at its own line, so that it is known for one. An open quote counts from the next line.
 */
void track_columns(struct column_tracker *tracker, struct text lines, struct column_changes *changes)
{
    const uint8_t *end = lines.bytes + lines.length;
    changes->first = tracker->columns;
    for (const uint8_t *at = lines.bytes, *next; (at = next_line_to_read(tracker, at, end)) < end;
         at = next) {
        const struct columns *before = tracker->columns;
        const uint8_t *line_end = find_byte(at, end, tracker->terminator);
        next = line_end + (line_end < end);
        read_line(tracker, text_between(at, line_end));
        if (tracker->columns != before)
            ARRAY_PUSH(*changes, (struct column_change){(size_t)((before ? next : at) - lines.bytes),
                                                        tracker->columns});
    }
}

bool names_columns(struct text head, const char *name, uint8_t terminator)
{
    struct column_tracker *tracker = column_tracker_create(name, terminator);
    struct column_changes changes = {0};
    track_columns(tracker, head, &changes);
    column_tracker_free(tracker);
    free(changes.items);
    return changes.count > 0;
}
