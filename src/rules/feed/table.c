#include "rules/feed/table.h"

#include "rules/feed/blocklist.h"
#include "rules/feed/layout.h"
#include "rules/feed/prose.h"
#include "rules/feed/report.h"
#include "rules/feed/token.h"
#include "rules/feed/zone.h"

/* Each indicator in a row has the rest of the row as its label, so the labels of a long one would fill
 * memory. */
enum { MOST_LINES_IN_A_FIELD = 50, LONGEST_SHARED_ROW = 1024 };

struct table_reading {
    struct feed_reading *feed;
    struct layout layout;
    struct cursor rest;
    size_t next_line;
    bool is_hosts_file;
    bool has_comments;     /* a comment's sign parts its rows, and no row names their columns */
    bool has_begun;        /* a row has been more than words */
    bool is_in_references; /* only links have followed a title that says so */
    struct bytes label, range, value;
};

/* A quoted field may go on over line ends. A stray quote must not swallow the rows after it. */
static void take_rest_of_field(struct table_reading *own, struct row *row)
{
    struct cursor rest = own->rest;
    struct row longer, next;
    for (size_t lines = 1; lines <= MOST_LINES_IN_A_FIELD && cursor_left(&rest) > 0; lines++) {
        struct text line = take_line(&rest);
        split_row(&next, line, own->layout.separator);
        struct text main = field_at(&next, own->layout.column);
        if (next.count >= row->count && read_indicator(main, &own->feed->scratch).class != CLASS_NONE &&
            main.bytes[main.length - 1] != '"') /* a URL would take the closing quote for its own */
            return;
        split_row(&longer,
                  (struct text){row->text.bytes, (size_t)(line.bytes + line.length - row->text.bytes)},
                  own->layout.separator);
        if (!longer.is_open) {
            *row = longer;
            own->rest = rest;
            own->next_line += lines;
            return;
        }
    }
}

/* DShield and others give a block's first and last address as columns, with its bits or under such headings.
 */
static bool has_range_in_columns(struct table_reading *own, const struct row *row, struct block first,
                                 struct block last)
{
    struct text heading = field_at(&own->layout.heading, own->layout.column + 1);
    struct cursor digits = cursor_over(field_at(row, own->layout.column + 2));
    uint64_t bits;
    return text_has(heading, "end") || text_has(heading, "last") || text_is(heading, "to") ||
           text_has(heading, "_to") ||
           (cursor_number(&digits, 10, 2, &bits) && cursor_left(&digits) == 0 && bits < 32 &&
            last.first - first.first + 1 == (ip_address)1 << (32 - bits) &&
            (uint32_t)first.first % (1ULL << (32 - bits)) == 0);
}

/* A block may take several fields: A - B, A NETMASK, or A B. Returns the last of them. */
static size_t widen_block(struct table_reading *own, const struct row *row, uint8_t separator,
                          struct indicator *indicator)
{
    size_t column = own->layout.column;
    struct text next = field_at(row, column + 1);
    bool has_dash = text_is(next, "-") && separator == ' ';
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
            return column + 1 + has_dash;
        }
    }
    return column;
}

static struct findings read_field(struct table_reading *own, const struct row *row, size_t first, size_t last,
                                  struct surroundings around)
{
    struct text text =
        first == last ? value_at(row, first, &own->value)
                      : text_in(row->text, (struct span){row->fields[first].start, row->fields[last].end});
    if (!(around.trust != TRUST_ANY && !own->feed->listing ? may_hold_more_than_links
                                                           : may_hold_indicator)(text))
        return (struct findings){0};
    around.label =
        row->text.length <= LONGEST_SHARED_ROW ? rest_of_row(row, first, last, &own->label) : text_of("");
    return read_prose(own->feed, text, &around);
}

static struct findings read_reference_field(struct table_reading *own, const struct row *row, size_t column)
{
    struct text text = field_at(row, column);
    bool needs_label =
        !is_plain_reference(text) && may_hold_indicator(text) && row->text.length <= LONGEST_SHARED_ROW;
    return read_references(own->feed, text,
                           needs_label ? rest_of_row(row, column, column, &own->label) : text_of(""));
}

/* Reads the fields outside `main`. A column that mostly has words holds notes, and all that follows a
 * comment's sign is a comment. Words that blanks part are read together. */
static struct findings read_other_fields(struct table_reading *own, const struct row *row, uint8_t separator,
                                         struct span main)
{
    const struct layout *layout = &own->layout;
    struct findings findings = {0};
    bool is_usual = separator == layout->separator, is_block = main.end > main.start + 1;
    for (size_t first = 0, last; first < row->count && !own->feed->column; first = last + 1) {
        last = first == main.start ? main.end - 1 : first;
        enum topic topic = is_usual ? layout->topics[first] : TOPIC_NONE;
        if (first == main.start)
            continue;
        if (is_block) {
            list_values(own->feed, field_at(row, first), "another type");
            continue;
        }
        if (topic == TOPIC_REFERENCES) {
            add_findings(&findings, read_reference_field(own, row, first));
            continue;
        }
        bool has_sign = row->fields[first].end > row->fields[first].start &&
                        is_one_of(row->text.bytes[row->fields[first].start], "#;"),
             has_words = is_usual && 2 * layout->counts[first] < layout->filled[first];
        if (has_sign || (separator == ' ' && (has_words || !is_usual)))
            last = (first < main.start ? MIN(main.start, row->count) : row->count) - 1;
        struct surroundings around = {.topic = topic,
                                      .doubts_links = true,
                                      .is_remark = true,
                                      .trust = has_sign || (has_words && own->has_comments) ? TRUST_NONE
                                               : has_words && topic != TOPIC_INDICATORS     ? TRUST_CERTAIN
                                                                                            : TRUST_ANY};
        add_findings(&findings, read_field(own, row, first, last, around));
    }
    return findings;
}

/* Returns false, having done nothing, unless the main field is one indicator. */
static bool read_plain_row(struct table_reading *own, const struct row *row, uint8_t separator)
{
    size_t column = own->layout.column;
    struct text value = value_at(row, column, &own->value);
    struct indicator indicator = read_indicator(value, &own->feed->scratch);
    if (indicator.class == CLASS_NONE)
        return false;
    if (indicator.class != CLASS_ADDRESS && indicator.class != CLASS_HASH &&
        !is_one_value(own->feed, value,
                      separator == ' ' ? text_after(row->text, row->fields[column].start) : value,
                      &indicator))
        return false;
    size_t last = indicator.class == CLASS_ADDRESS ? widen_block(own, row, separator, &indicator) : column;
    struct text label = rest_of_row(row, column, last, &own->label);
    feed_add(own->feed, &indicator, label);
    if (may_hold_indicator(label))
        read_other_fields(own, row, separator, (struct span){column, last + 1});
    return true;
}

/* The main field has several values or markup, or is of another type, or the row has no such field. */
static bool read_untidy_row(struct table_reading *own, const struct row *row, enum topic type)
{
    const struct layout *layout = &own->layout;
    size_t column = layout->column;
    if (type == TOPIC_REFERENCES) {
        read_reference_field(own, row, column);
        return true;
    }
    if (!own->feed->column &&
        (column >= row->count || row->count == 1 || is_one_of(layout->separator, " :#"))) {
        struct findings all =
            read_prose(own->feed, row->text,
                       &(struct surroundings){.topic = type, .doubts_links = true, .splits_words = true});
        return all.loaded > 0 && all.broken == 0;
    }
    struct findings main = {0};
    if (column < row->count)
        main = read_field(own, row, column, column,
                          (struct surroundings){.topic = type == TOPIC_NONE ? TOPIC_INDICATORS : type,
                                                .is_remark = type == TOPIC_OTHER,
                                                .splits_words = true});
    struct findings others =
        read_other_fields(own, row, layout->separator, (struct span){column, column + 1});
    return main.broken == 0 &&
           (main.loaded > 0 || (others.loaded > 0 && is_only_words(field_at(row, column))));
}

/* In a list that was written by hand, rows may have their comments after different signs. */
static bool read_columns(struct table_reading *own, struct text line)
{
    const struct layout *layout = &own->layout;
    struct row row, other;
    split_row(&row, line, layout->separator);
    if (row.is_open && layout->separator != ' ')
        take_rest_of_field(own, &row);
    if (blocks_no_host(trim_blanks(line), layout->separator))
        return false;
    enum topic type = topic_of_type(field_at(&row, layout->type_column), layout->is_misp);
    uint8_t separator = separator_of_row(layout, trim_blanks(line));
    if (type == TOPIC_NONE && separator != layout->separator &&
        !blocks_no_host(trim_blanks(line), separator)) {
        split_row(&other, line, separator);
        if (read_plain_row(own, &other, separator))
            return true;
    }
    if (type == TOPIC_NONE && read_plain_row(own, &row, layout->separator))
        return true;
    struct text main = field_at(&row, layout->column);
    bool is_parted_well =
        row.count > 1 && (main.length > 0 ? has_only_indicators(own->feed, main) : layout->heading.count > 1);
    for (const char *sign = LIST_SEPARATORS;
         *sign && type == TOPIC_NONE && layout->column == 0 && !is_parted_well; sign++) {
        split_row(&other, line, (uint8_t)*sign);
        if (blocks_no_host(trim_blanks(line), (uint8_t)*sign))
            return false;
        if (read_plain_row(own, &other, (uint8_t)*sign))
            return true;
    }
    return !blocks_no_host(line, '#') && read_untidy_row(own, &row, type);
}

/* A comment says nothing of the rows after it, unless it is Markdown's heading. A list's "sources" may be
 * those of attacks, and a list of nothing but links has no references. */
static bool may_cite(const struct table_reading *own, struct text title)
{
    return !own->layout.has_only_links &&
           (!is_one_of(title.bytes[0], "#;!/") || starts_with(title, "## ", 3)) &&
           (own->layout.defangs || !text_has(title, "sources"));
}

/* Returns whether the line is a title of references, or a link under one. */
static bool follow_references(struct table_reading *own, struct text line, bool is_remark)
{
    if (line.length == 0)
        return true;
    bool is_link = own->is_in_references && !is_remark && text_has(line, "://") &&
                   !has_certain_indicator(own->feed, line);
    if (is_link)
        feed_leave_out(own->feed, "reference", line);
    own->is_in_references =
        is_link || ((is_remark || !memchr(line.bytes, '.', line.length)) && line.length < 32 &&
                    is_only_words(line) && (is_remark || line.bytes != own->layout.heading.text.bytes) &&
                    names_references(line) && may_cite(own, line));
    return own->is_in_references;
}

/* A row whose first cell is a tag such as #emotet cannot be told from one that was commented out. So it
 * counts as left out, even if it has only values that a comment might mention in passing. */
static void leave_out_comment(struct table_reading *own, struct text line)
{
    const struct layout *layout = &own->layout;
    size_t before = own->feed->left_out;
    list_values(own->feed, line, "comment");
    if (own->feed->left_out > before || layout->column == 0 || is_one_of(layout->separator, " #:"))
        return;
    struct row row;
    split_row(&row, line, layout->separator);
    own->feed->left_out +=
        read_indicator(field_at(&row, layout->column), &own->feed->scratch).class != CLASS_NONE;
}

static void read_line(struct table_reading *own, struct text whole)
{
    struct text line = trim_blanks(whole), heading = own->layout.heading.text;
    bool is_remark = is_comment_in(&own->layout, line);
    if (follow_references(own, line, is_remark) || is_remark) {
        leave_out_comment(own, is_remark ? line : text_of(""));
        return;
    }
    bool is_row = own->layout.separator == '|' && own->layout.heading.count > 1,
         is_understood = is_blocking_rule(line) && !is_row
                             ? read_blocking_rule(own->feed, line)
                             : (!own->feed->column && starts_with_sinkhole(line) &&
                                read_hosts_line(own->feed, line, &own->is_hosts_file)) ||
                                   read_columns(own, whole);
    own->has_begun = own->has_begun || is_understood || !is_only_words(line);
    if (is_understood)
        return;
    if (own->has_begun &&
        !(line.length == heading.length && starts_with(line, (const char *)heading.bytes, line.length)))
        feed_note_unread(own->feed, line);
    else
        feed_list(own->feed, "heading", line);
}

static void read_rows(struct table_reading *own)
{
    size_t sunk = 0;
    for (size_t i = 0; i < own->layout.sample.count; i++)
        sunk += starts_with_sinkhole(own->layout.sample.items[i]);
    own->is_hosts_file = sunk > 1 && 2 * sunk > own->layout.sample.count;
    own->has_comments =
        is_one_of(own->layout.separator, ";#") && own->layout.column == 0 && !own->layout.has_heading_row;
    while (cursor_left(&own->rest) > 0) {
        own->feed->line = ++own->next_line;
        read_line(own, take_line(&own->rest));
    }
}

bool read_table(struct feed_reading *feed, struct text text, struct error *error)
{
    struct table_reading own = {.feed = feed, .rest = cursor_over(text)};
    bool has_layout = find_layout(&own.layout, feed, text, error);
    if (has_layout && !feed->column && seems_to_be_zone(text))
        read_zone(feed, text);
    else if (has_layout && !feed->column && seems_to_be_report(&own.layout))
        read_report(&own.layout);
    else if (has_layout)
        read_rows(&own);
    free(own.layout.sample.items);
    free(own.label.items);
    free(own.range.items);
    free(own.value.items);
    return has_layout;
}
