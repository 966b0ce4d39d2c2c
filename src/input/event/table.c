#include "input/event/table.h"

#include "base/intern.h"
#include "base/simd/short_search.h"
#include "input/event/syntaxes.h"

enum { MOST_COLUMNS = 16384 }; /* as in a spreadsheet */

/* Reads a line's cells in turn. */
struct row {
    const uint8_t *at, *end;
    struct text cell;
    size_t count; /* of the row's cells so far, with those of earlier lines */
    enum escapes escapes;
    uint8_t separator;
    bool has_quotes, is_spaced;
    bool is_open; /* the cell's quote has not been closed */
    bool is_done, is_malformed;
};

static struct row row_of(struct text line, uint8_t separator, bool has_quotes, uint32_t open_cell)
{
    return (struct row){.at = line.bytes,
                        .end = line.bytes + line.length,
                        .count = open_cell == NO_ID ? 0 : open_cell,
                        .separator = separator,
                        .has_quotes = has_quotes,
                        .is_open = open_cell != NO_ID};
}

static struct row csv_row_of(const struct log_table *table, struct text line, bool has_quotes,
                             uint32_t open_cell)
{
    struct row row = row_of(line, table->separator, has_quotes, open_cell);
    row.is_spaced = table->is_spaced;
    return row;
}

static const uint8_t *find_near(const uint8_t *at, const uint8_t *end, uint8_t byte)
{
    at = find_either(at, end, byte, byte);
    return MIN(at, end);
}

static bool next_cell(struct row *row)
{
    const uint8_t *at = row->at, *end = row->end, *stop;
    if (row->is_done)
        return false;
    row->escapes = ESCAPES_NONE;
    while (row->is_spaced && !row->is_open && at < end && *at == ' ')
        at++;
    if (row->is_open || (row->has_quotes && at < end && *at == '"')) {
        at += !row->is_open;
        for (stop = at; (stop = find_near(stop, end, '"')) + 1 < end && stop[1] == '"'; stop += 2)
            row->escapes = ESCAPES_DOUBLED_QUOTES;
        row->cell = text_between(at, stop);
        row->is_open = stop == end;
        stop += stop < end;
        row->is_malformed = stop < end && *stop != row->separator;
    } else {
        stop = find_near(at, end, row->separator);
        row->cell = text_between(at, stop);
    }
    row->count++;
    row->is_done = stop == end || row->is_malformed;
    row->at = stop + 1;
    return true;
}

static struct row read_to_end(struct row row)
{
    while (next_cell(&row))
        continue;
    return row;
}

/* A row that is open goes on in the next line. */
static bool fits(const struct row *row, const struct log_table *table)
{
    return !row->is_malformed &&
           (row->is_open ? table->kind == TABLE_CSV && row->count <= table->columns.count
                         : row->count == table->columns.count ||
                               row->count + table->has_unnamed_column == table->columns.count);
}

/* The table's text has room, so it does not move. */
static struct text keep(struct log_table *table, struct text text, enum escapes escapes)
{
    uint8_t *copy = bytes_room(&table->text, text.length);
    if (escapes)
        text.length = unescape(text, escapes, copy);
    else
        memcpy(copy, text.bytes, text.length);
    table->text.count += text.length;
    return (struct text){copy, text.length};
}

/* cs(User-Agent) is also cs-user-agent, as in other access logs. */
static struct text keep_other_name(struct log_table *table, struct text name)
{
    const uint8_t *open = memchr(name.bytes, '(', name.length);
    if (table->kind != TABLE_W3C || !open || name.bytes[name.length - 1] != ')')
        return (struct text){0};
    uint8_t *copy = table->text.items + table->text.count;
    for (const uint8_t *at = name.bytes; at + 1 < name.bytes + name.length; at++)
        table->text.items[table->text.count++] = at == open ? '-' : ascii_lower(*at);
    return (struct text){copy, name.length - 1};
}

static struct text without_spaces(struct text text)
{
    while (starts_with(text, " ", 1))
        text = text_after(text, 1);
    while (text.length > 0 && text.bytes[text.length - 1] == ' ')
        text.length--;
    return text;
}

static bool has_spaced_cells(struct text header, uint8_t separator)
{
    struct row row = row_of(header, separator, true, NO_ID);
    return next_cell(&row) && !row.is_done && is_at(row.at, row.end, " ");
}

/* Event Viewer writes an event's message after the last column that it names. */
static void add_unnamed_column(struct log_table *table)
{
    size_t count = table->columns.count;
    table->has_unnamed_column = table->kind == TABLE_CSV && has_column(&table->start, text_of("Event ID")) &&
                                text_is(table->columns.items[count - 1].name, "Task Category");
    if (table->has_unnamed_column)
        ARRAY_PUSH(table->columns,
                   (struct table_column){.name = text_of("Message"), .inside = {table, (uint32_t)count}});
}

/* Both are the first name until there is another that is not empty. */
static void note_if_long(struct log_table *table, struct text name)
{
    struct text *longest = table->longest_names;
    if (name.length > longest[0].length || table->columns.count == 0) {
        longest[1] = longest[0].length > 0 ? longest[0] : name;
        longest[0] = name;
    } else if (name.length > (longest[1].bytes == longest[0].bytes ? 0 : longest[1].length)) {
        longest[1] = name;
    }
}

struct log_table *log_table_create(enum table_kind kind, uint8_t separator, struct text header)
{
    struct log_table *table = allocate(1, sizeof *table);
    *table = (struct log_table){.kind = kind, .separator = separator, .start = {table, NO_ID}};
    bytes_room(&table->text, 3 * header.length + TEXT_MARGIN);
    table->header = keep(table, header, ESCAPES_NONE);
    struct row row =
        row_of(kind == TABLE_W3C ? without_spaces(header) : header, separator, kind == TABLE_CSV, NO_ID);
    row.is_spaced = table->is_spaced = kind == TABLE_CSV && has_spaced_cells(header, separator);
    while (row.count <= MOST_COLUMNS && next_cell(&row)) {
        struct table_column column = {.name = keep(table, without_spaces(row.cell), row.escapes),
                                      .inside = {table, (uint32_t)row.count - 1}};
        column.other_name = keep_other_name(table, column.name);
        note_if_long(table, column.name);
        ARRAY_PUSH(table->columns, column);
    }
    add_unnamed_column(table);
    if (row.count <= MOST_COLUMNS && !row.is_open && !row.is_malformed)
        return table;
    log_table_free(table);
    return NULL;
}

void log_table_free(struct log_table *table)
{
    if (!table)
        return;
    free(table->columns.items);
    free(table->text.items);
    free(table);
}

bool has_column(const struct columns *columns, struct text name)
{
    for (size_t i = 0; columns && i < columns->table->columns.count; i++) {
        struct text own = columns->table->columns.items[i].name;
        if (own.length == name.length && memcmp(own.bytes, name.bytes, name.length) == 0)
            return true;
    }
    return false;
}

static size_t add_names(struct intern *names, const struct log_table *table)
{
    for (size_t i = 0; i < table->columns.count; i++)
        intern_add(names, table->columns.items[i].name.bytes, table->columns.items[i].name.length);
    return intern_count(names);
}

enum likeness likeness_of_names(const struct log_table *one, const struct log_table *other)
{
    struct intern both = {0}, others = {0};
    size_t count = add_names(&both, one), other_count = add_names(&others, other),
           shared = count + other_count - add_names(&both, other);
    intern_free(&both);
    intern_free(&others);
    return shared == MAX(count, other_count)   ? SAME_NAMES
           : shared >= 2 && 2 * shared > count ? MOST_NAMES
                                               : FEW_NAMES;
}

bool continues_row(const struct columns *columns)
{
    return columns && columns->open_cell != NO_ID;
}

bool is_header(struct text line, const struct columns *columns)
{
    line = trim_event(line);
    return !continues_row(columns) &&
           (is_sure_directive(line, columns) ||
            (columns && columns->table->kind == TABLE_CSV && line.length == columns->table->header.length &&
             memcmp(line.bytes, columns->table->header.bytes, line.length) == 0));
}

static void add_zeek_cell(struct event *event, const struct log_table *table,
                          const struct table_column *column, struct text cell)
{
    cell.length = text_is(cell, "(empty)") ? 0 : cell.length;
    add_field(event, column->name, cell, escapes_in(cell, ESCAPES_ZEEK));
    if (!column->is_set || !memchr(cell.bytes, table->set_separator, cell.length))
        return;
    event->fields.items[event->fields.count - 1].type = DATA_ARRAY;
    for (struct row set = row_of(cell, table->set_separator, false, NO_ID); next_cell(&set);)
        add_field(event, column->name, set.cell, escapes_in(set.cell, ESCAPES_ZEEK));
}

static bool add_cells(struct event *event, const struct log_table *table, struct row row)
{
    event->fields.count = 0;
    while (next_cell(&row) && row.count <= table->columns.count) {
        const struct table_column *column = &table->columns.items[row.count - 1];
        if (table->kind == TABLE_ZEEK)
            add_zeek_cell(event, table, column, row.cell);
        else
            add_field(event, column->name, row.cell, row.escapes);
        if (column->other_name.length > 0)
            add_field(event, column->other_name, row.cell, row.escapes);
    }
    return fits(&row, table);
}

bool fits_csv(const struct log_table *table, struct text line)
{
    struct row row = read_to_end(csv_row_of(table, line, true, NO_ID));
    return fits(&row, table);
}

/* Whether the line could be a row by itself. Some writers of TSV give quotes no meaning. */
static bool is_whole_row(const struct log_table *table, struct text line)
{
    struct row row = read_to_end(csv_row_of(table, line, table->separator != '\t', NO_ID));
    return !row.is_open && fits(&row, table);
}

/* In TSV, a quote that is not closed in a line with all its tabs is just a character. In the last cell only
 * the next line can show that, by being a row too. */
static bool has_stray_quote(const struct columns *columns, struct text line)
{
    const struct log_table *table = columns->table;
    size_t count = table->columns.count;
    if (table->separator != '\t' || count == 1)
        return false;
    if (continues_row(columns) ? columns->open_cell + 1 < count || line.length == 0 || line.bytes[0] <= ' '
                               : !memchr(line.bytes, '"', line.length))
        return false;
    struct row row = read_to_end(csv_row_of(table, line, true, columns->open_cell));
    return row.is_open && (continues_row(columns) || row.count < count) && is_whole_row(table, line);
}

/* A quote may be left open by mistake, as in a row that was cut short. So a line that can be read both as a
 * part of a row and as a whole one is in doubt. */
static bool parse_csv_row(struct event *event, struct text line, const struct columns *columns)
{
    const struct log_table *table = columns->table;
    struct row row = csv_row_of(table, line, true, columns->open_cell);
    if (has_stray_quote(columns, line))
        return add_cells(event, table, csv_row_of(table, line, false, NO_ID));
    if (row.is_open)
        return !is_whole_row(table, line) && add_cells(event, table, row);
    if (is_header(line, columns))
        return true;
    if (table->separator != '\t')
        return add_cells(event, table, row);
    if (!add_cells(event, table, row))
        return add_cells(event, table, csv_row_of(table, line, false, NO_ID));
    if (memchr(line.bytes, '"', line.length) &&
        (row = read_to_end(row)).is_open) /* so the quote may be stray */
        add_field(event, table->columns.items[row.count - 1].name, text_between(row.cell.bytes - 1, row.end),
                  ESCAPES_NONE);
    return true;
}

/* W3C allows tabs for spaces, and quotes around a value that has spaces. */
bool parse_row(struct event *event, struct text line, const struct columns *columns)
{
    const struct log_table *table = columns->table;
    if (table->kind == TABLE_CSV)
        return !table->is_doubtful && parse_csv_row(event, line, columns);
    if (table->kind == TABLE_ZEEK)
        return add_cells(event, table, row_of(line, table->separator, false, NO_ID));
    uint8_t separator = memchr(line.bytes, '\t', line.length) ? '\t' : ' ';
    if (text_is(table->columns.items[0].name, "date") &&
        !has_shape(line.bytes, line.bytes + line.length, "9999-99-99 ") &&
        !has_shape(line.bytes, line.bytes + line.length, "9999-99-99\t"))
        return false; /* any line may have the right number of words */
    line = without_spaces(line);
    return add_cells(event, table, row_of(line, separator, true, NO_ID)) ||
           add_cells(event, table, row_of(line, separator, false, NO_ID));
}

/* It goes from the line's end. Quotes in pairs change nothing, and an odd one opens a cell only at the
 * cell's start. */
bool ends_outside_quotes(struct text line, uint8_t separator)
{
    for (const uint8_t *end = line.bytes + line.length, *last;
         (last = memrchr(line.bytes, '"', (size_t)(end - line.bytes)));) {
        for (end = last; end > line.bytes && end[-1] == '"';)
            end--;
        if ((last - end) % 2 == 0)
            return end > line.bytes && end[-1] != separator && end[-1] != ' ';
    }
    return false;
}

const struct columns *columns_after(const struct columns *columns, struct text line)
{
    const struct log_table *table = columns->table;
    if (table->kind != TABLE_CSV)
        return columns;
    if (ends_outside_quotes(line, table->separator))
        return &table->start;
    struct row row = read_to_end(csv_row_of(table, line, true, columns->open_cell));
    return row.is_open && fits(&row, table) && !has_stray_quote(columns, line)
               ? &table->columns.items[row.count - 1].inside
               : &table->start;
}

bool is_directive(struct text line)
{
    static const char *const words[] = {
        "#separator",   "#set_separator", "#empty_field",  "#unset_field", "#path",  "#open",    "#close",
        "#fields",      "#types",         "#Software:",    "#Version:",    "#Date:", "#Fields:", "#Remark:",
        "#Start-Date:", "#End-Date:",     "#Time Format:", "#Log-type:",   "#TYPE"};
    if (!starts_with(line, "#", 1) || memchr(line.bytes, '\n', line.length))
        return false;
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (line.length > strlen(words[i]) && starts_with(line, words[i], strlen(words[i])) &&
            !ascii_is_letter(line.bytes[strlen(words[i])]))
            return true;
    return false;
}

bool is_sure_directive(struct text line, const struct columns *columns)
{
    return is_directive(line) && !(columns && columns->table->is_doubtful);
}
