/* Tables: CSV and TSV, and the logs of Zeek and W3C, whose #fields line names the columns. */
#ifndef GPUGREP_INPUT_EVENT_TABLE_H
#define GPUGREP_INPUT_EVENT_TABLE_H

#include "input/event/fields.h"

enum table_kind { TABLE_CSV, TABLE_ZEEK, TABLE_W3C };

/* A cell in quotes may hold newlines. Each line of its row then has the cells, or the parts of cells, that
 * are in that line. So what is in force at a line is a table, and the cell that the line starts in. */
struct columns {
    const struct log_table *table;
    uint32_t open_cell; /* or NO_ID if the line starts a row */
};

struct table_column {
    struct text name;
    struct text other_name; /* cs-user-agent for cs(User-Agent); or empty */
    struct columns inside;  /* for a line that starts in this column */
    bool is_set;
};

struct log_table {
    enum table_kind kind;
    uint8_t separator, set_separator;
    bool is_spaced;          /* a space follows each separator, and is no part of a cell */
    bool has_unnamed_column; /* the last, which a row may lack */
    bool is_doubtful;        /* another header may have come since, so its rows are not parsed */
    struct text longest_names[2];
    struct text header; /* the line that named the columns, less any #fields */
    struct columns start;
    ARRAY(struct table_column) columns;
    struct bytes text; /* that the header and the names are in */
};

/* Returns NULL if the header is no row. It must have a text's margins. */
struct log_table *log_table_create(enum table_kind kind, uint8_t separator, struct text header);
void log_table_free(struct log_table *table);

/* How many of the first's names the other has, in any order. */
enum likeness { FEW_NAMES, MOST_NAMES, SAME_NAMES };
enum likeness likeness_of_names(const struct log_table *one, const struct log_table *other);

/* As the parsers of syntaxes.h. */
bool parse_row(struct event *event, struct text line, const struct columns *columns);

/* Whether the line has the cells of a row, or of the start of one whose quote is open. */
bool fits_csv(const struct log_table *table, struct text line);

/* A shortcut that is true of most lines of CSV with quotes, and of none after which a quote is open. */
bool ends_outside_quotes(struct text line, uint8_t separator);

/* What is in force at the line after this one. */
const struct columns *columns_after(const struct columns *columns, struct text line);

/* Whether it is a line such as #open or #Software, with which a log describes itself. */
bool is_directive(struct text line);

/* In a table that is in doubt, it may be a row. */
bool is_sure_directive(struct text line, const struct columns *columns);

#endif
