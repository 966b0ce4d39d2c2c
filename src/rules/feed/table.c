#include "rules/feed/table.h"

#include "rules/feed/blocklist.h"
#include "rules/feed/row.h"
#include "rules/regex/indicators.h"

enum { SAMPLED_ROWS = 1000, MOST_LEADING_LINES = 200, MOST_LINES_IN_A_FIELD = 50 };

#define NO_COLUMN SIZE_MAX

struct table_reading {
    struct feed_reading *feed;
    struct cursor rest;
    size_t line;
    ARRAY(struct text) sample;
    uint8_t separator;
    size_t column, type_column;
    struct row heading; /* it has no fields if there is none */
    bool is_hosts_file;
    bool has_begun; /* a row has been more than words */
    struct bytes label, range;
};

size_t choose_column(const size_t *counts, size_t count)
{
    size_t most = 0, column = 0;
    for (size_t i = 0; i < count; i++)
        most = MAX(most, counts[i]);
    while (column + 1 < count && counts[column] * 10 < most * 9)
        column++;
    return column;
}

bool names_links(struct text heading)
{
    return text_has(heading, "link") || text_has(heading, "reference") || text_has(heading, "meta.") ||
           text_has(heading, "reporter");
}

bool names_types(struct text heading)
{
    return text_is(heading, "type") ||
           (text_has(heading, "type") && (text_has(heading, "indicator") || text_has(heading, "ioc")));
}

static bool is_indicator(struct table_reading *own, struct text value)
{
    return read_indicator(value, &own->feed->scratch).class != CLASS_NONE;
}

/* A broken indicator is no heading. */
static bool is_only_words(struct text line)
{
    size_t run = 0;
    for (size_t at = 0; at < line.length && run < 16; at++) {
        run = digit_value(line.bytes[at]) < 16 ? run + 1 : 0;
        if (is_one_of(line.bytes[at], ".:@") && at + 1 < line.length && line.bytes[at + 1] > ' ' &&
            !text_has(line, "meta."))
            return false;
    }
    return run < 16;
}

static void take_sample(struct table_reading *own)
{
    size_t step = cursor_left(&own->rest) / SAMPLED_ROWS;
    const uint8_t *due = own->rest.at;
    for (struct cursor rest = own->rest; cursor_left(&rest) > 0;) {
        struct text line = take_line(&rest);
        if (line.bytes >= due && !is_comment(line) && !is_only_words(line)) {
            ARRAY_PUSH(own->sample, line);
            due = line.bytes + MIN(step, cursor_left(&rest));
        }
    }
}

/* Returns how many of the rows have the separator. */
static size_t count_indicators(struct table_reading *own, uint8_t separator, size_t counts[MOST_FIELDS])
{
    struct row row;
    size_t parted = 0;
    memset(counts, 0, MOST_FIELDS * sizeof *counts);
    for (size_t i = 0; i < own->sample.count; i++) {
        split_row(&row, own->sample.items[i], separator);
        parted += row.count > 1;
        for (size_t column = 0; column < row.count && !blocks_no_host(row.text, separator); column++)
            counts[column] += is_indicator(own, field_at(&row, column));
    }
    return parted;
}

/* A comma may be part of a URL, so of separators that do equally well, one that nearly every row has is
 * taken, and otherwise the tab. Blanks, # and : must do clearly better, because they also part the words of a
 * comment, or the parts of an address.
 */
static void choose_separator(struct table_reading *own)
{
    size_t counts[MOST_FIELDS], best = 0;
    own->separator = '\t';
    for (const char *separator = "\t,;| #:"; *separator; separator++) {
        bool is_usual = count_indicators(own, (uint8_t)*separator, counts) * 10 >= own->sample.count * 9;
        size_t most = counts[choose_column(counts, MOST_FIELDS)], score = most > 0 ? 2 * most + is_usual : 0;
        if (score > best + (is_one_of(*separator, " #:") ? best / 10 + 1 : 0)) {
            best = score;
            own->separator = (uint8_t)*separator;
        }
    }
}

static size_t column_named(const struct row *heading, const char *name)
{
    for (size_t column = 0; column < heading->count; column++) {
        struct text field = field_at(heading, column);
        if (field.length == strlen(name) && strncasecmp((const char *)field.bytes, name, field.length) == 0)
            return column;
    }
    return NO_COLUMN;
}

/* The heading is the last line before the data that has as many fields as a row, or the name that was asked
 * for. It may be a comment, as in abuse.ch's and Zeek's files. */
static void find_heading(struct table_reading *own)
{
    struct row row;
    struct cursor rest = own->rest;
    split_row(&row, own->sample.count > 0 ? own->sample.items[0] : text_of(""), own->separator);
    size_t width = row.count;
    bool has_name = false;
    for (size_t i = 0; i < MOST_LEADING_LINES && cursor_left(&rest) > 0; i++) {
        struct text line = trim_blanks(take_line(&rest));
        bool is_data = !is_comment(line) && !is_only_words(line);
        line = starts_with(line, "#fields", 7)
                   ? text_after(line, 7)
                   : text_after(line, line.length > 0 && is_one_of(*line.bytes, "#;"));
        split_row(&row, trim_blanks(line), own->separator);
        bool is_named = own->feed->column && column_named(&row, own->feed->column) != NO_COLUMN;
        if (is_named || (!has_name && !is_data && row.count == width))
            own->heading = row;
        has_name |= is_named;
        if (is_data)
            break;
    }
}

static bool find_columns(struct table_reading *own, struct error *error)
{
    struct feed_reading *feed = own->feed;
    size_t counts[MOST_FIELDS];
    count_indicators(own, own->separator, counts);
    own->type_column = NO_COLUMN;
    for (size_t column = 0; column < own->heading.count; column++) {
        counts[column] = names_links(field_at(&own->heading, column))
                             ? MIN(counts[column], own->heading.count == 1)
                             : counts[column];
        own->type_column = names_types(field_at(&own->heading, column)) ? column : own->type_column;
    }
    own->column = choose_column(counts, MOST_FIELDS);
    if (feed->column) {
        char *end;
        size_t number = strtoul(feed->column, &end, 10);
        own->column = *end ? column_named(&own->heading, feed->column) : number - 1;
        return own->column != NO_COLUMN || FAIL(error, "it has no column '%s'", feed->column);
    }
    for (size_t column = MOST_FIELDS; column-- > 0;)
        if (column != own->column && counts[column] > 0 && 2 * counts[column] >= counts[own->column])
            feed->unread_column = column + 1;
    return true;
}

/* A quoted field may go on over line ends. A stray quote must not swallow the rows after it. */
static void take_rest_of_field(struct table_reading *own, struct row *row)
{
    struct cursor rest = own->rest;
    struct row longer, next;
    for (size_t lines = 1; lines <= MOST_LINES_IN_A_FIELD && cursor_left(&rest) > 0; lines++) {
        struct text line = take_line(&rest);
        split_row(&next, line, own->separator);
        if (next.count >= row->count && is_indicator(own, field_at(&next, own->column)))
            return;
        split_row(&longer,
                  (struct text){row->text.bytes, (size_t)(line.bytes + line.length - row->text.bytes)},
                  own->separator);
        if (!longer.is_open) {
            *row = longer;
            own->rest = rest;
            own->line += lines;
            return;
        }
    }
}

/* DShield and others give a block's first and last address as columns, with its bits or under such headings.
 */
static bool has_range_in_columns(struct table_reading *own, const struct row *row, struct block first,
                                 struct block last)
{
    struct text heading = field_at(&own->heading, own->column + 1);
    struct cursor digits = cursor_over(field_at(row, own->column + 2));
    uint64_t bits;
    return text_has(heading, "end") || text_has(heading, "last") || text_is(heading, "to") ||
           text_has(heading, "_to") ||
           (cursor_number(&digits, 10, 2, &bits) && cursor_left(&digits) == 0 && bits < 32 &&
            last.first - first.first + 1 == (ip_address)1 << (32 - bits) &&
            (uint32_t)first.first % (1ULL << (32 - bits)) == 0);
}

/* A block may take several fields: A - B, A NETMASK, or A B. Returns the last of them. */
static size_t widen_block(struct table_reading *own, const struct row *row, struct indicator *indicator)
{
    size_t column = own->column;
    struct text next = field_at(row, column + 1);
    bool has_dash = text_is(next, "-") && own->separator == ' ';
    if (indicator->block.first != indicator->block.last || (!has_dash && next.length < sizeof "0.0.0.0" - 1))
        return column;
    struct block first = indicator->block;
    struct indicator last = read_indicator(field_at(row, column + 1 + has_dash), &own->label);
    for (int is_range = has_dash; last.class == CLASS_ADDRESS && is_range < 2; is_range++) {
        if (is_range && !has_dash && !has_range_in_columns(own, row, first, last.block))
            break;
        own->range.count = 0;
        bytes_append(&own->range, indicator->name.bytes, indicator->name.length);
        bytes_append_string(&own->range, has_dash ? " - " : is_range ? "-" : " ");
        bytes_append(&own->range, last.name.bytes, last.name.length);
        struct indicator whole =
            read_indicator((struct text){own->range.items, own->range.count}, &own->label);
        if (whole.class == CLASS_ADDRESS) {
            *indicator = whole;
            own->feed->unread_column *= own->feed->unread_column > column + 2 + has_dash;
            return column + 1 + has_dash;
        }
    }
    return column;
}

/* In a list that was written by hand, rows may have their comments after different signs. */
static bool read_columns(struct table_reading *own, struct text line)
{
    struct row row;
    const uint8_t separators[] = {own->separator, ' ', ';', ',', '\t', '|'};
    for (size_t i = 0; i < (own->column == 0 ? COUNT_OF(separators) : 1); i++) {
        split_row(&row, line, separators[i]);
        if (row.is_open && i == 0 && own->separator != ' ')
            take_rest_of_field(own, &row);
        if (is_other_type(field_at(&row, own->type_column)) ||
            blocks_no_host(trim_blanks(line), separators[i]))
            return false;
        struct indicator indicator = read_indicator(field_at(&row, own->column), &own->feed->scratch);
        if (indicator.class == CLASS_NONE)
            continue;
        uint8_t usual = own->separator;
        own->separator = separators[i];
        size_t last = indicator.class == CLASS_ADDRESS ? widen_block(own, &row, &indicator) : own->column;
        own->separator = usual;
        feed_add(own->feed, &indicator, rest_of_row(&row, own->column, last, &own->label));
        return true;
    }
    return false;
}

static void read_line(struct table_reading *own, struct text whole)
{
    struct text line = trim_blanks(whole);
    size_t number = own->line;
    if (is_comment(line))
        return;
    bool is_understood = is_blocking_rule(line)
                             ? read_blocking_rule(own->feed, line)
                             : (!own->feed->column && starts_with_sinkhole(line) &&
                                read_hosts_line(own->feed, line, number, &own->is_hosts_file)) ||
                                   read_columns(own, whole);
    own->has_begun = own->has_begun || is_understood || !is_only_words(line);
    bool repeats_heading = line.length == own->heading.text.length &&
                           starts_with(line, (const char *)own->heading.text.bytes, line.length);
    if (!is_understood && own->has_begun && !repeats_heading)
        feed_note_unread(own->feed, "line", number, line);
}

static bool finish(struct table_reading *own, bool result)
{
    free(own->sample.items);
    free(own->label.items);
    free(own->range.items);
    return result;
}

bool read_table(struct feed_reading *feed, struct text text, struct error *error)
{
    struct table_reading own = {.feed = feed, .rest = cursor_over(text), .line = 0};
    take_sample(&own);
    choose_separator(&own);
    find_heading(&own);
    size_t sunk = 0;
    for (size_t i = 0; i < own.sample.count; i++)
        sunk += starts_with_sinkhole(own.sample.items[i]);
    own.is_hosts_file = sunk > 1 && 2 * sunk > own.sample.count;
    if (!find_columns(&own, error))
        return finish(&own, false);
    while (cursor_left(&own.rest) > 0) {
        own.line++;
        read_line(&own, take_line(&own.rest));
    }
    return finish(&own, true);
}

static bool needs_reading(struct table_reading *own, struct text line, bool is_fixed)
{
    struct row row;
    struct indicator whole = read_indicator(line, &own->feed->scratch);
    if (whole.class != CLASS_NONE)
        return is_fixed && whole.name.length < trim_blanks(line).length;
    split_row(&row, line, starts_with_sinkhole(line) ? ' ' : own->separator);
    if (starts_with(line, "||", 2))
        return line.bytes[line.length - 1] == '^';
    return (own->separator != '|' || is_fixed) && (!is_one_of(own->separator, "#:") || row.count > 2) &&
           (own->separator != ' ' || own->column == 0 || starts_with_sinkhole(line)) &&
           is_indicator(own, field_at(&row, own->column)) &&
           (own->separator != ' ' || row.count == 2 || is_comment(text_after(line, row.fields[0].end)));
}

bool seems_to_be_table(struct text text, bool is_fixed)
{
    enum { HEAD = 8 << 10 };
    struct feed_reading feed = {0};
    struct table_reading own = {
        .feed = &feed, .rest = cursor_over((struct text){text.bytes, MIN(text.length, HEAD)}), .line = 0};
    size_t rows = 0;
    take_sample(&own);
    choose_separator(&own);
    find_columns(&own, &(struct error){0});
    for (size_t i = 0; i < own.sample.count; i++)
        rows += needs_reading(&own, own.sample.items[i], is_fixed);
    feed_free(&feed);
    return finish(&own, rows > 0 && 2 * rows >= own.sample.count);
}
