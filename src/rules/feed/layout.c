/* The sample is split at each possible separator, and the column in which most values are indicators wins. */
#include "rules/feed/layout.h"

#include "rules/feed/blocklist.h"
#include "rules/feed/prose.h"

enum { SAMPLED_ROWS = 1000 };

size_t choose_column(const size_t *counts, size_t count)
{
    size_t most = 0, column = 0;
    for (size_t i = 0; i < count; i++)
        most = MAX(most, counts[i]);
    while (column + 1 < count && counts[column] * 10 < most * 9)
        column++;
    return column;
}

static bool is_indicator(struct layout *own, struct text value)
{
    return read_indicator(value, &own->feed->scratch).class != CLASS_NONE;
}

static size_t count_semicolons(struct text line)
{
    size_t count = 0;
    for (struct cursor rest = cursor_over(line); cursor_skip_past(&rest, ';');)
        count++;
    return count;
}

bool is_comment_in(const struct layout *layout, struct text line)
{
    if (layout->semicolons > 0 && starts_with(line, ";", 1) && count_semicolons(line) >= layout->semicolons)
        return is_only_words(line);
    return is_comment(line);
}

/* A semicolon also starts a comment. It cannot where the first row has one after a field that is no
 * indicator. */
static void look_for_empty_fields(struct layout *own)
{
    struct row row;
    struct text line = text_of("");
    for (struct cursor rest = cursor_over(own->text); cursor_left(&rest) > 0 && is_comment(line);)
        line = take_line(&rest);
    split_row(&row, line, ';');
    if (!is_comment(line) && row.count > 1 && !is_indicator(own, field_at(&row, 0)) &&
        (is_only_words(field_at(&row, 0)) || !memchr(line.bytes, ' ', row.fields[0].end)))
        own->semicolons = count_semicolons((struct text){line.bytes, line.length - 1});
}

static void take_sample(struct layout *own)
{
    size_t step = own->text.length / SAMPLED_ROWS;
    const uint8_t *due = own->text.bytes;
    for (struct cursor rest = cursor_over(own->text); cursor_left(&rest) > 0;) {
        struct text line = take_line(&rest);
        if (line.bytes >= due && !is_comment_in(own, line) && !is_only_words(line)) {
            ARRAY_PUSH(own->sample, line);
            due = line.bytes + MIN(step, cursor_left(&rest));
        }
    }
}

/* Returns how many of the rows have the separator. */
static size_t count_indicators(struct layout *own, uint8_t separator, size_t counts[MOST_FIELDS])
{
    struct row row;
    size_t parted = 0;
    memset(counts, 0, MOST_FIELDS * sizeof *counts);
    for (size_t i = 0; i < own->sample.count; i++) {
        split_row(&row, own->sample.items[i], separator);
        parted += row.count > 1;
        for (size_t column = 0; column < row.count && !blocks_no_host(row.text, separator); column++)
            counts[column] += is_indicator(own, field_at(&row, column)) ||
                              (row.count > 1 && is_one_of(separator, "\t,;") &&
                               has_only_indicators(own->feed, field_at(&row, column)));
    }
    return parted;
}

/* The length of the line up to the first of the signs. */
static size_t length_before(struct text line, const char *signs)
{
    size_t length = 0;
    while (length < line.length && !is_one_of(line.bytes[length], signs))
        length++;
    return length;
}

/* A URL may have some of these signs in it, so the other rows show which are separators. */
static void find_used_separators(struct layout *own)
{
    size_t uses[UINT8_MAX + 1] = {0}, count = 0;
    for (size_t i = 0; i < own->sample.count; i++) {
        struct text line = own->sample.items[i], first = {line.bytes, length_before(line, LIST_SEPARATORS)};
        enum value_class class =
            first.length < line.length ? read_indicator(first, &own->feed->scratch).class : CLASS_NONE;
        if (class != CLASS_NONE && class != CLASS_URL)
            uses[line.bytes[first.length]]++;
    }
    for (const char *sign = LIST_SEPARATORS; *sign; sign++)
        if (10 * uses[(uint8_t)*sign] > own->sample.count)
            own->used_separators[count++] = *sign;
}

uint8_t separator_of_row(const struct layout *layout, struct text line)
{
    uint8_t usual = layout->separator;
    if (layout->column > 0 || strlen(layout->used_separators) < 2 ||
        (usual != ' ' && memchr(line.bytes, usual, line.length)))
        return usual;
    size_t length = length_before(line, layout->used_separators);
    return length == line.length || (usual == ' ' && line.bytes[length] == '\t') ? usual : line.bytes[length];
}

/* A comma may be part of a URL, so of separators that do equally well, one that nearly every row has is
 * taken, and otherwise the tab. Blanks, # and : must do clearly better, because they also part the words of a
 * comment, or the parts of an address.
 */
static void choose_separator(struct layout *own)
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
static void find_heading(struct layout *own)
{
    struct row row;
    struct cursor rest = cursor_over(own->text);
    split_row(&row, own->sample.count > 0 ? own->sample.items[0] : text_of(""), own->separator);
    size_t width = row.count;
    bool has_name = false;
    for (size_t i = 0; i < MOST_LEADING_LINES && cursor_left(&rest) > 0; i++) {
        struct text line = trim_blanks(take_line(&rest));
        bool is_row = !is_comment_in(own, line), is_data = is_row && !is_only_words(line);
        line = is_data ? line
               : starts_with(line, "#fields", 7)
                   ? text_after(line, 7)
                   : text_after(line, line.length > 0 && is_one_of(*line.bytes, "#;"));
        split_row(&row, trim_blanks(line), own->separator);
        bool is_named = own->feed->column && column_named(&row, own->feed->column) != NO_COLUMN;
        if (is_named || (!has_name && !is_data && row.count == width)) {
            own->heading = row;
            own->has_heading_row = is_row;
        }
        has_name |= is_named;
        if (is_data)
            break;
    }
}

/* A column with no telling name that has the same name or link in every row says where the feed is from. */
static bool is_constant(const struct layout *own, size_t column)
{
    struct row row;
    struct text first = text_of("");
    for (size_t i = 0; i < own->sample.count; i++) {
        split_row(&row, own->sample.items[i], own->separator);
        struct text field = field_at(&row, column);
        first = i == 0 ? field : first;
        if (field.length != first.length || !starts_with(field, (const char *)first.bytes, first.length))
            return false;
    }
    enum value_class class = read_indicator(first, &own->feed->scratch).class;
    return own->sample.count > 2 && class != CLASS_ADDRESS && !has_certain_indicator(own->feed, first);
}

struct census {
    size_t addresses, hashes;
    size_t domains; /* with a common ending */
    size_t types;   /* words such as "sha256" */
};

static struct census take_census(const struct layout *own, size_t column)
{
    struct census census = {0};
    struct row row;
    for (size_t i = 0; i < own->sample.count; i++) {
        split_row(&row, own->sample.items[i], own->separator);
        struct indicator indicator = read_indicator(field_at(&row, column), &own->feed->scratch);
        census.addresses += indicator.class == CLASS_ADDRESS;
        census.hashes += indicator.class == CLASS_HASH;
        census.domains += indicator.class == CLASS_DOMAIN && ending_of(indicator.host) == ENDING_COMMON;
        census.types += is_type_name(field_at(&row, column));
    }
    return census;
}

/* Names of files, versions and links to sources look like indicators, so such a column is the main one only
 * if no other can be. An address under "source" is an attacker's. */
static void choose_main_column(struct layout *own)
{
    size_t counts[MOST_FIELDS], trusted[MOST_FIELDS];
    for (size_t column = 0; column < MOST_FIELDS; column++) {
        counts[column] = trusted[column] = own->counts[column];
        if (names_links(field_at(&own->heading, column))) {
            counts[column] = trusted[column] = MIN(counts[column], own->heading.count == 1);
        } else if (counts[column] > 0 && own->topics[column] >= TOPIC_REFERENCES) {
            struct census census = take_census(own, column);
            trusted[column] =
                census.hashes + (own->topics[column] == TOPIC_REFERENCES ? census.addresses : 0);
        }
    }
    own->column = choose_column(trusted, MOST_FIELDS);
    own->column = trusted[own->column] > 0 ? own->column : choose_column(counts, MOST_FIELDS);
}

static void count_filled(struct layout *own)
{
    struct row row;
    for (size_t i = 0; i < own->sample.count; i++) {
        split_row(&row, own->sample.items[i], own->separator);
        for (size_t column = 0; column < row.count; column++)
            own->filled[column] += field_at(&row, column).length > 0;
    }
}

static bool find_columns(struct layout *own, struct error *error)
{
    const char *wanted = own->feed->column;
    count_indicators(own, own->separator, own->counts);
    count_filled(own);
    for (size_t column = 0; column < own->heading.count; column++) {
        struct text name = field_at(&own->heading, column);
        own->topics[column] = topic_of_column(name);
        own->type_column = names_types(name) ? column : own->type_column;
        own->is_misp |= text_is(name, "to_ids");
    }
    choose_main_column(own);
    for (size_t column = 0; column < MOST_FIELDS; column++)
        if (own->topics[column] == TOPIC_NONE && own->counts[column] > 0)
            own->topics[column] = is_constant(own, column) ? TOPIC_REFERENCES
                                  : 2 * take_census(own, column).domains > own->sample.count
                                      ? TOPIC_INDICATORS
                                      : TOPIC_NONE;
    if (own->type_column == NO_COLUMN && own->column > 0 &&
        4 * take_census(own, own->column - 1).types > own->sample.count)
        own->type_column = own->column - 1;
    if (!wanted)
        return true;
    char *end;
    size_t number = strtoul(wanted, &end, 10);
    own->column = *end ? column_named(&own->heading, wanted) : number - 1;
    return own->column != NO_COLUMN || FAIL(error, "it has no column '%s'", wanted);
}

static void count_links(struct layout *own)
{
    size_t links = 0, defanged = 0;
    for (size_t i = 0; i < own->sample.count; i++) {
        struct text line = own->sample.items[i];
        bool has_fang = memmem(line.bytes, line.length, "[.]", 3) || text_has(line, "hxxp");
        defanged += has_fang;
        links += !has_fang && memmem(line.bytes, line.length, "://", 3);
    }
    own->has_only_links = links == own->sample.count;
    own->defangs = defanged > 0;
    own->mostly_defangs = own->defangs && defanged >= links;
}

bool find_layout(struct layout *layout, struct feed_reading *feed, struct text text, struct error *error)
{
    *layout = (struct layout){.feed = feed, .text = text, .type_column = NO_COLUMN};
    look_for_empty_fields(layout);
    take_sample(layout);
    count_links(layout);
    choose_separator(layout);
    find_used_separators(layout);
    layout->semicolons *= layout->separator == ';';
    find_heading(layout);
    return find_columns(layout, error);
}

static bool needs_reading(struct layout *own, struct text line, bool is_fixed)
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
    struct layout own;
    size_t rows = 0;
    find_layout(&own, &feed, (struct text){text.bytes, MIN(text.length, HEAD)}, &(struct error){0});
    for (size_t i = 0; i < own.sample.count; i++)
        rows += needs_reading(&own, own.sample.items[i], is_fixed);
    feed_free(&feed);
    free(own.sample.items);
    return rows > 0 && 2 * rows >= own.sample.count;
}
