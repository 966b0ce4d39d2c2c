#include "input/event/csv_header.h"

#include "input/event/syntaxes.h"

enum { MOST_SPACES_IN_NAME = 7 };

bool is_named_csv(const char *name)
{
    const char *slash = strrchr(name, '/');
    name = slash ? slash : name;
    return strcasestr(name, ".csv") || strcasestr(name, ".tsv");
}

/* A time or an address is a value, so its table has no header. */
static bool could_be_name(struct text name, bool is_named)
{
    const uint8_t *end = name.bytes + name.length;
    size_t spaces = 0;
    for (const uint8_t *at = name.bytes; at < end; at++) {
        if (*at < ' ' || has_shape(at, end, "99:99:99") || has_shape(at, end, "9.9") ||
            (!is_named && is_at(at, end, ": ")))
            return false;
        spaces += *at == ' ';
    }
    return is_named || name.length == 0 ||
           (spaces <= MOST_SPACES_IN_NAME && !is_digit(name.bytes[0]) && !strchr("[{<\"", name.bytes[0]));
}

/* As `Name, Ip` has, and `Hello, world` has not. */
static bool has_two_like_words(const struct log_table *table)
{
    if (table->columns.count != 2)
        return false;
    struct text one = table->columns.items[0].name, other = table->columns.items[1].name;
    for (size_t i = 0; i < one.length + other.length; i++)
        if (!is_key_byte(i < one.length ? one.bytes[i] : other.bytes[i - one.length]))
            return false;
    return one.length > 0 && other.length > 0 && (one.bytes[0] < 'a') == (other.bytes[0] < 'a');
}

/* A sentence has a space after its comma, and seldom has many of them. */
static bool could_be_header(const struct log_table *table, bool is_named)
{
    for (size_t i = 0; i < table->columns.count; i++)
        if (!could_be_name(table->columns.items[i].name, is_named))
            return false;
    bool has_space = memmem(table->header.bytes, table->header.length, (uint8_t[]){table->separator, ' '}, 2);
    return is_named || table->columns.count > (has_space ? 2 : 1) || has_two_like_words(table);
}

static bool has_other_syntax(struct text line)
{
    struct event event = {0};
    bool is_parsed = event_parse(&event, line, NULL);
    event_free(&event);
    return is_parsed;
}

/* The separator is the one that makes the most columns. */
struct log_table *csv_table(struct text line, bool is_named)
{
    struct log_table *best = NULL;
    if (starts_with(line, "{", 1) || (!is_named && starts_with(line, "# ", 2)) || has_other_syntax(line))
        return NULL;
    for (const char *separator = ",\t;"; *separator; separator++) {
        struct log_table *table = log_table_create(TABLE_CSV, (uint8_t)*separator, line);
        bool is_better = table && could_be_header(table, is_named) &&
                         (!best || table->columns.count > best->columns.count);
        log_table_free(is_better ? best : table);
        best = is_better ? table : best;
    }
    return best;
}
