#include "input/event/columns.h"

#include "base/simd/short_search.h"
#include "input/event/csv_header.h"
#include "input/event/syntaxes.h"

enum {
    LONGEST_HEADER = 64 << 10,
    MOST_ADDED_TO_HEADER = 32, /* bytes, besides quotes and spaces */
    REMEMBERED_TABLES = 64,    /* logs that were joined repeat a few headers many times */
};

struct column_tracker {
    const struct columns *columns; /* in force; or NULL */
    ARRAY(struct log_table *) tables;
    bool expects_header, is_named_csv;
    bool has_directives; /* one has come since the last header that was a plain line */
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
        one->is_doubtful != other->is_doubtful || one->set_separator != other->set_separator ||
        one->header.length != other->header.length ||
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
    tracker->has_directives = true;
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

static const struct log_table *csv_in_force(const struct column_tracker *tracker)
{
    return tracker->columns && tracker->columns->table->kind == TABLE_CSV ? tracker->columns->table : NULL;
}

static void doubt_csv_in_force(struct column_tracker *tracker)
{
    const struct log_table *old = csv_in_force(tracker);
    struct log_table *table = log_table_create(TABLE_CSV, old->separator, old->header);
    table->is_doubtful = true;
    put_in_force(tracker, table);
}

/* A row's first cell may start as a directive does. */
static bool may_be_row(const struct column_tracker *tracker, struct text directive)
{
    const struct log_table *csv = csv_in_force(tracker);
    return csv && !tracker->has_directives && csv->columns.count > 1 && fits_csv(csv, directive);
}

static bool has_long_name(const struct log_table *table, struct text line)
{
    const struct text *names = table->longest_names;
    return memmem(line.bytes, line.length, names[0].bytes, names[0].length) ||
           memmem(line.bytes, line.length, names[1].bytes, names[1].length);
}

/* A quick look for the first few of them. */
static bool may_have_most_names(const struct log_table *table, struct text line)
{
    enum { MOST_TRIED = 16 };
    size_t tried = MIN(table->columns.count, MOST_TRIED), found = 0;
    for (const struct table_column *column = table->columns.items; column < table->columns.items + tried;
         column++)
        found += memmem(line.bytes, line.length, column->name.bytes, column->name.length) != NULL;
    return 2 * found >= tried;
}

/* Files that were joined may have the same columns in another order or with other quotes. A later version of
 * their writer may have renamed a few, or added some. If such a header has the shape of a row it may be one,
 * with values that were chosen to hide the rows after it. Then neither reading is trusted. */
static bool read_later_header(struct column_tracker *tracker, struct text line)
{
    const struct log_table *old = csv_in_force(tracker);
    if (!old || continues_row(tracker->columns) ||
        line.length >
            MIN(LONGEST_HEADER, old->header.length + 3 * old->columns.count + MOST_ADDED_TO_HEADER) ||
        !has_long_name(old, line) || !may_have_most_names(old, line))
        return false;
    struct log_table *table = log_table_create(TABLE_CSV, old->separator, line);
    if (!table || likeness_of_names(old, table) != SAME_NAMES) {
        log_table_free(table);
        table = csv_table(line, tracker->is_named_csv);
    }
    enum likeness likeness = table ? likeness_of_names(old, table) : FEW_NAMES;
    if (likeness == FEW_NAMES) {
        log_table_free(table);
        return false;
    }
    if (likeness == MOST_NAMES && table->separator == old->separator &&
        table->columns.count == old->columns.count) {
        log_table_free(table);
        doubt_csv_in_force(tracker);
    } else {
        put_in_force(tracker, table);
    }
    return true;
}

/* PowerShell and Excel may put a line before the header. */
static void read_line(struct column_tracker *tracker, struct text line)
{
    bool is_in_cell = continues_row(tracker->columns), expected_header = tracker->expects_header;
    line = trim_event(line);
    if (!is_in_cell && is_directive(line) && may_be_row(tracker, line)) {
        doubt_csv_in_force(tracker);
        return;
    }
    bool announces_header = starts_with(line, "#TYPE ", 6) ||
                            (expected_header && starts_with(line, "sep=", 4) && line.length == 5);
    tracker->expects_header = expected_header ? announces_header || line.length == 0
                                              : announces_header && !is_in_cell && csv_in_force(tracker);
    if (!is_in_cell && is_directive(line)) {
        read_directive(tracker, line);
    } else if (expected_header && !tracker->expects_header) {
        tracker->has_directives = false;
        put_in_force(tracker, line.length <= LONGEST_HEADER ? csv_table(line, tracker->is_named_csv) : NULL);
    } else if (tracker->columns && !read_later_header(tracker, line)) {
        tracker->columns = columns_after(tracker->columns, line);
    }
}

/* Where the name may start, by two of its bytes. */
static sixteen_bytes look_for_name(struct text name, const uint8_t *at)
{
    size_t apart = MIN(name.length, 16) - 1;
    return (sixteen_bytes)((load_sixteen(at) == name.bytes[0]) &
                           (load_sixteen(at + apart) == name.bytes[apart]));
}

/* The first # or either of the table's longest names; or `end`. */
static const uint8_t *find_sign_of_header(const struct log_table *table, const uint8_t *at,
                                          const uint8_t *end)
{
    const struct text one = table->longest_names[0], other = table->longest_names[1];
    if (one.length == 0)
        return at;
    while (at < end) {
        unsigned place = first_of_sixteen((sixteen_bytes)(load_sixteen(at) == '#') | look_for_name(one, at) |
                                          look_for_name(other, at));
        if (place == 16) {
            at += 16;
            continue;
        }
        at += place;
        if (at < end &&
            (*at == '#' || starts_with(text_between(at, end), (const char *)one.bytes, one.length) ||
             starts_with(text_between(at, end), (const char *)other.bytes, other.length)))
            return at;
        at++;
    }
    return end;
}

/* A quote in the first line that may leave one open, or that goes on past `end`; or `end`. */
static const uint8_t *find_doubtful_quote(const struct column_tracker *tracker, const uint8_t *at,
                                          const uint8_t *end)
{
    while ((at = find_byte(at, end, '"')) < end) {
        const uint8_t *line_end = find_byte(at, end, tracker->terminator);
        if (line_end == end ||
            !ends_outside_quotes(text_between(at, line_end), tracker->columns->table->separator))
            break;
        at = line_end;
    }
    return at;
}

/* Passes the lines that can change nothing: those with no #, and in CSV no header's name or open quote
 * either. `sign` keeps what was found of the first two. */
static const uint8_t *next_line_to_read(const struct column_tracker *tracker, const uint8_t *at,
                                        const uint8_t *end, const uint8_t **sign)
{
    const struct log_table *csv = csv_in_force(tracker);
    bool is_in_cell = continues_row(tracker->columns);
    if (tracker->expects_header || (is_in_cell && csv->separator == '\t'))
        return at;
    if (!*sign || *sign < at)
        *sign = csv ? find_sign_of_header(csv, at, end) : find_byte(at, end, '#');
    const uint8_t *stop = !csv         ? *sign
                          : is_in_cell ? find_byte(at, *sign, '"')
                                       : find_doubtful_quote(tracker, at, *sign);
    if (stop >= end)
        return end;
    const uint8_t *before = memrchr(at, tracker->terminator, (size_t)(stop - at));
    return before ? before + 1 : at;
}

/* A header is in force at its own line, so that it is known for one. An open quote counts from the next line.
 */
void track_columns(struct column_tracker *tracker, struct text lines, struct column_changes *changes)
{
    const uint8_t *end = lines.bytes + lines.length;
    changes->first = tracker->columns;
    for (const uint8_t *at = lines.bytes, *next, *sign = NULL;
         (at = next_line_to_read(tracker, at, end, &sign)) < end; at = next) {
        const struct columns *before = tracker->columns;
        const uint8_t *line_end = find_byte(at, end, tracker->terminator);
        next = line_end + (line_end < end);
        read_line(tracker, text_between(at, line_end));
        bool is_same_table = before && tracker->columns && before->table == tracker->columns->table;
        sign = is_same_table ? sign : NULL;
        if (tracker->columns != before)
            ARRAY_PUSH(*changes, (struct column_change){(size_t)((is_same_table ? next : at) - lines.bytes),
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
