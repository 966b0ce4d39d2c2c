/* Each line is read as prose. What this file adds is the line's context: the last heading gives the label,
 * and the heading, a caption or a table's column says what plain names and links under it are. */
#include "rules/feed/report.h"

#include "rules/feed/blocklist.h"
#include "rules/feed/markup.h"
#include "rules/feed/prose.h"
#include "rules/feed/token.h"

enum { LONGEST_HEADING = 160, LONGEST_REMARK = 200, MOST_WORDS_IN_TITLE = 10, FEWEST_WORDS_IN_SENTENCE = 6 };

struct report_reading {
    struct feed_reading *feed;
    struct cursor rest;
    struct text heading;
    enum topic topics[LOWEST_LEVEL + 1]; /* of the headings above, by level */
    enum topic section_topic, topic;     /* a caption changes the second */
    enum topic columns[MOST_FIELDS];
    size_t column_count; /* 0 outside a table that has a heading */
    enum line_kind last_kind;
    bool has_markup; /* so lines without it are no headings */
    bool is_asciidoc;
    bool defangs; /* so a plain link is likely a reference */
    bool mostly_defangs;
    bool is_list; /* so its titles are no labels */
    bool is_in_code;
    bool is_in_sentence;
    struct bytes label;
};

static bool has_markup(const struct feed_reading *feed, struct text text)
{
    const char *ending = strrchr(feed->member ? feed->member : feed->file, '.');
    if (ending && (text_is(text_of(ending), ".md") || text_is(text_of(ending), ".markdown") ||
                   text_is(text_of(ending), ".adoc") || text_is(text_of(ending), ".asciidoc")))
        return true;
    struct cursor rest = cursor_over(text);
    for (size_t i = 0; i < MOST_LEADING_LINES && cursor_left(&rest) > 0; i++) {
        struct text line = trim_blanks(take_line(&rest));
        enum line_kind kind = read_markup(line).kind;
        if (kind == LINE_FENCE || kind == LINE_TABLE_RULE ||
            (kind == LINE_HEADING && line.bytes[0] == '=' && line.bytes[line.length - 1] != '='))
            return true;
    }
    return false;
}

/* Whether mere words start a paragraph between rows, as "Domains" does after a list of hashes. */
static bool has_sections(const struct layout *layout)
{
    struct cursor rest = cursor_over(layout->text);
    bool has_begun = false, follows_blank = false;
    for (size_t i = 0; i < 10 * (size_t)MOST_LEADING_LINES && cursor_left(&rest) > 0; i++) {
        struct text line = trim_blanks(take_line(&rest));
        bool is_row = !is_comment(line), is_words = is_row && is_only_words(line);
        if (is_words && has_begun && follows_blank && ascii_is_letter(line.bytes[0]) &&
            cursor_left(&rest) > 0)
            return true;
        has_begun |= is_row && !is_words;
        follows_blank = line.length == 0;
    }
    return false;
}

/* Whether each row starts with an indicator, but for comments and the heading. */
static bool is_clean_list(const struct layout *layout)
{
    struct cursor rest = cursor_over(layout->text);
    struct row row;
    bool has_begun = false;
    for (size_t i = 0; i < 10 * (size_t)MOST_LEADING_LINES && cursor_left(&rest) > 0; i++) {
        struct text line = trim_blanks(take_line(&rest)), heading = layout->heading.text;
        if (is_comment(line) || (!has_begun && is_only_words(line)) ||
            (line.length == heading.length && starts_with(line, (const char *)heading.bytes, line.length)))
            continue;
        split_row(&row, line, layout->separator);
        if (read_indicator(field_at(&row, 0), &layout->feed->scratch).class == CLASS_NONE)
            return false;
        has_begun = true;
    }
    return has_begun;
}

/* Whether a blank line and then a sentence come next. */
static bool opens_prose(struct cursor rest)
{
    bool has_blank = trim_blanks(take_line(&rest)).length == 0;
    struct text line = take_line(&rest);
    return has_blank && !is_comment(line) && is_only_words(line) && count_words(line) > 2;
}

/* Whether a hash or a defanged value is in Markdown's heading. In a list it is more likely commented out,
 * unless it stands alone and no other value is on a line beside it. */
static bool has_value_in_heading(const struct layout *layout, bool is_list)
{
    struct cursor rest = cursor_over(layout->text);
    bool follows_row = false;
    for (size_t i = 0; i < 10 * (size_t)MOST_LEADING_LINES && cursor_left(&rest) > 0; i++) {
        struct text line = trim_blanks(take_line(&rest));
        struct marked_line marked = read_markup(line);
        struct cursor next = rest;
        if (starts_with(line, "##", 2) && marked.kind == LINE_HEADING &&
            has_certain_indicator(layout->feed, marked.text) &&
            (!is_list ||
             (!follows_row && is_only_words(take_line(&next)) &&
              (layout->defangs || layout->has_heading_row || starts_with(layout->text, "# ", 2)) &&
              count_words(marked.text) <= 3)))
            return true;
        if (starts_with(line, "# ", 2) && opens_prose(rest) &&
            has_certain_indicator(layout->feed, marked.text))
            return true;
        follows_row = !is_only_words(line);
    }
    return false;
}

/* A list may have titles too. One that cites its references among them, or opens with a plain link and goes
 * on defanged, was written as a report. */
static bool cites_sources(const struct layout *layout, bool is_list)
{
    struct cursor rest = cursor_over(layout->text);
    size_t titles = 0, rows = 0;
    bool has_references = false, opens_with_link = false, defangs = false;
    for (size_t i = 0; i < 10 * (size_t)MOST_LEADING_LINES && cursor_left(&rest) > 0; i++) {
        struct text line = trim_blanks(take_line(&rest));
        bool is_title = line.length > 0 && is_only_words(line) &&
                        (starts_with(line, "## ", 3) ||
                         (ascii_is_letter(line.bytes[0]) && line.bytes[line.length - 1] == ':'));
        titles += is_title;
        has_references |= is_title && names_references(line);
        if (is_comment(line) || is_only_words(line))
            continue;
        bool has_fang = memmem(line.bytes, line.length, "[.]", 3);
        opens_with_link |= rows++ == 0 && titles == 0 && starts_with(line, "https://", 8) && !has_fang;
        defangs |= has_fang;
    }
    return (has_references && titles > 1 && !is_list) || (opens_with_link && defangs && titles > 0);
}

/* "SHA256" in "SHA256: ...", or nothing. */
static struct text key_of(struct text line)
{
    const uint8_t *colon = memmem(line.bytes, line.length, ": ", 2);
    struct text key = {line.bytes, colon ? (size_t)(colon - line.bytes) : 0};
    return count_words(key) < FEWEST_WORDS_IN_SENTENCE && is_only_words(key) ? key : text_of("");
}

/* Whether the field ends the row, and a sign parts it from the words before it. */
static bool follows_label(const struct row *row, size_t column)
{
    return column + 1 == row->count && is_one_of(row->text.bytes[row->fields[column - 1].end - 1], ":#-;|");
}

bool seems_to_be_report(const struct layout *layout)
{
    size_t rows = layout->sample.count, rules = 0, items = 0, loose = 0, other_keys = 0;
    struct row row;
    for (size_t i = 0; i < rows; i++) {
        struct text line = trim_blanks(layout->sample.items[i]), key = key_of(line);
        split_row(&row, layout->sample.items[i], layout->separator);
        struct text field = field_at(&row, layout->column);
        bool fits = read_indicator(field, &layout->feed->scratch).class != CLASS_NONE ||
                    (row.count > 1 && layout->separator != ' ' && has_only_indicators(layout->feed, field)),
             is_sentence = layout->separator == ' ' && layout->column > 0 && line.bytes[0] >= 'A' &&
                           line.bytes[0] <= 'Z' && count_words(line) >= FEWEST_WORDS_IN_SENTENCE &&
                           !(fits && follows_label(&row, layout->column));
        rules += is_blocking_rule(line) || starts_with_sinkhole(line) || starts_with(line, "local-", 6);
        items += read_markup(line).kind == LINE_ITEM;
        loose +=
            is_sentence || (!fits && (text_has(line, "://") || has_certain_indicator(layout->feed, line)));
        other_keys += is_one_of(layout->separator, " :") && key.length > 0 &&
                      !starts_with(layout->sample.items[0], (const char *)key.bytes, key.length);
    }
    bool has_columns = layout->heading.count > 1 && is_one_of(layout->separator, "\t,;|") &&
                       3 * layout->counts[layout->column] > rows;
    bool is_list = is_clean_list(layout);
    return has_markup(layout->feed, layout->text) ||
           (!has_columns && 2 * rules <= rows &&
            (10 * items > rows || 5 * loose > rows || 3 * other_keys > rows ||
             (!is_list && has_sections(layout)) || cites_sources(layout, is_list) ||
             has_value_in_heading(layout, is_list)));
}

/* Cuts between characters. */
static struct text shortened(struct text text, size_t most)
{
    text.length = text.length > most ? utf8_start(text.bytes, text.length, most) : text.length;
    return text;
}

/* A section's topic is that of the nearest heading above it that has one. The title has none, since it speaks
 * of the whole report. */
static void begin_section(struct report_reading *own, struct text heading, unsigned level)
{

    own->column_count = 0;
    memset(own->topics + level, 0, (LOWEST_LEVEL + 1 - level) * sizeof *own->topics);
    bool is_title = level == 1 && own->heading.length == 0 && !names_references(heading);
    own->heading = shortened(heading, own->is_list ? 0 : LONGEST_HEADING);
    own->topics[level] = is_title ? TOPIC_NONE : topic_of_heading(heading);
    own->section_topic = TOPIC_NONE;
    for (; own->section_topic == TOPIC_NONE && level > 0; level--)
        own->section_topic = own->topics[level];
    own->topic = own->section_topic;
}

static void begin_label(struct report_reading *own)
{
    own->label.count = 0;
    bytes_append(&own->label, own->heading.bytes, own->heading.length);
}

static void add_to_label(struct report_reading *own, struct text remark)
{
    remark = bare_words(remark);
    if (remark.length == 0 || own->label.count + remark.length > own->heading.length + LONGEST_REMARK)
        return;
    bytes_append_string(&own->label, own->label.count == 0                     ? ""
                                     : own->label.count == own->heading.length ? ": "
                                                                               : ", ");
    bytes_append(&own->label, remark.bytes, remark.length);
}

static struct surroundings surroundings_of(const struct report_reading *own)
{
    return (struct surroundings){.label = {own->label.items, own->label.count},
                                 .topic = own->topic,
                                 .doubts_links = own->defangs,
                                 .rejects_links = own->mostly_defangs,
                                 .is_code = own->is_in_code,
                                 .splits_words = true};
}

/* A row with no values that follows no other row names the columns. A cell's label has the other cells. */
static struct findings read_cells(struct report_reading *own, struct text line)
{
    struct findings findings = {0};
    struct row row;
    split_row(&row, line, '|');
    if (own->last_kind != LINE_CELLS && row.count > 2 && own->column_count == 0 && is_only_words(line)) {
        own->column_count = row.count;
        for (size_t i = 0; i < row.count; i++)
            own->columns[i] = topic_of_column(field_at(&row, i));
    }
    for (size_t i = 0; i < row.count; i++) {
        if (!may_hold_indicator(field_at(&row, i)))
            continue;
        begin_label(own);
        for (size_t other = 0; other < row.count; other++)
            add_to_label(own, other == i ? text_of("") : field_at(&row, other));
        struct surroundings around = surroundings_of(own);
        if (row.count == own->column_count && own->topic != TOPIC_REFERENCES) {
            around.topic = own->columns[i];
            around.is_remark = around.topic == TOPIC_OTHER;
            around.doubts_links = true;
        } else if (around.topic == TOPIC_INDICATORS && own->defangs) {
            around.topic = TOPIC_NONE;
        }
        add_findings(&findings, read_prose(own->feed, field_at(&row, i), &around));
    }
    return findings;
}

/* What follows a value at the start of a line describes it. Under no heading, so does a key before it. */
static struct findings read_text(struct report_reading *own, struct marked_line line)
{
    if (!may_hold_indicator(line.text))
        return (struct findings){0};
    struct cursor rest = cursor_over(line.text);
    struct text first = take_blank_field(&rest), after = {rest.at, cursor_left(&rest)};
    begin_label(own);
    if (after.length > 0 && has_only_indicators(own->feed, first) && !has_only_indicators(own->feed, after))
        add_to_label(own, after);
    else if (own->heading.length == 0)
        add_to_label(own, key_of(line.text));
    struct surroundings around = surroundings_of(own);
    around.is_in_sentence = own->is_in_sentence && line.kind == LINE_TEXT;
    return read_prose(own->feed, line.text, &around);
}

static bool is_underlined(const struct report_reading *own)
{
    struct cursor rest = own->rest;
    struct marked_line next = read_markup(take_line(&rest));
    return next.kind == LINE_RULE && is_one_of(next.text.bytes[0], "=-") && !own->is_asciidoc;
}

static bool is_in_capitals(struct text text)
{
    size_t letters = 0;
    for (size_t at = 0; at < text.length; at++) {
        if (text.bytes[at] >= 'a' && text.bytes[at] <= 'z')
            return false;
        letters += ascii_is_letter(text.bytes[at]);
    }
    return letters > 3;
}

/* A line that is long, or ends as "Our post is at" does, is a sentence that the next line goes on with. */
static bool is_unfinished(const struct report_reading *own, struct text words, bool has_values)
{
    static const char *const endings[] = {" at", " on", " in", " see", " from", " by", " here"};
    bool ends_early = false;
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        ends_early |=
            text_is(text_after(words, words.length - MIN(words.length, strlen(endings[i]))), endings[i]);
    size_t count = count_words(words);
    return count > MOST_WORDS_IN_TITLE || (own->is_in_sentence && count > 1) || (ends_early && !has_values);
}

/* Words without markup may be a heading, or a caption for what follows. Among references, they are more
 * likely an article's title. Returns whether they are a heading or a caption. */
static bool follow_words(struct report_reading *own, struct marked_line line, bool has_values)
{
    struct text words = bare_words(line.text);
    uint8_t last = line.text.bytes[line.text.length - 1];
    bool starts_text = line.kind == LINE_TEXT && !own->is_in_sentence,
         goes_on = is_unfinished(own, words, has_values),
         may_be_title = starts_text && !has_values && words.length > 0,
         is_clear = last == ':' || (may_be_title && (is_in_capitals(words) || is_underlined(own))),
         is_title =
             may_be_title && (is_clear || (!goes_on && !is_one_of(last, ".,]") && is_only_words(words)));
    own->is_in_sentence = line.kind == LINE_TEXT && goes_on && !is_title && !is_one_of(last, ":.!?");
    if (!is_title && last != ':')
        return false;
    enum topic topic = topic_of_heading(words);
    if (own->topic == TOPIC_REFERENCES && topic == TOPIC_NONE && !is_clear) {
        own->heading = own->has_markup || own->is_list ? own->heading : shortened(words, LONGEST_HEADING);
        return true;
    }
    bool is_aside = own->defangs && own->section_topic == TOPIC_INDICATORS &&
                    count_words(words) >= FEWEST_WORDS_IN_SENTENCE;
    if (starts_text && (!own->has_markup || is_underlined(own)))
        begin_section(own, words, LOWEST_LEVEL);
    else
        own->topic = topic != TOPIC_NONE || is_aside ? topic : own->section_topic;
    return is_title;
}

static void read_line(struct report_reading *own, struct text whole)
{
    struct marked_line line = read_markup(whole);
    struct findings findings = {0};
    own->is_asciidoc |= line.kind == LINE_HEADING && own->has_markup && trim_blanks(whole).bytes[0] == '=';
    own->is_in_code ^= line.kind == LINE_FENCE ||
                       (own->is_asciidoc && (text_is(line.text, "----") || text_is(line.text, "....")));
    if (line.kind == LINE_TABLE_RULE ? line.text.bytes[1] == '='
                                     : line.kind == LINE_BLANK && !own->is_asciidoc)
        own->column_count = 0;
    if (line.kind == LINE_HEADING && !own->is_in_code && !has_only_indicators(own->feed, line.text))
        begin_section(own, line.text, line.level);
    bool has_words = line.kind == LINE_TEXT || line.kind == LINE_ITEM;
    if (line.kind == LINE_CELLS)
        findings = read_cells(own, line.text);
    else if (has_words || line.kind == LINE_HEADING)
        findings = read_text(own, line);
    bool has_values = findings.loaded + findings.left_out + findings.broken > 0,
         is_title =
             has_words && !own->is_in_code && line.text.length > 0 && follow_words(own, line, has_values);
    own->is_in_sentence &= has_words && !own->is_in_code;
    if (findings.broken > 0)
        feed_note_unread(own->feed, trim_blanks(whole));
    else if (!has_values && (has_words || line.kind == LINE_CELLS))
        feed_list(own->feed, is_title ? "heading" : "no indicator", trim_blanks(whole));
    own->last_kind = line.kind;
}

void read_report(const struct layout *layout)
{
    struct feed_reading *feed = layout->feed;
    struct text text = layout->text;
    struct report_reading own = {
        .feed = feed,
        .rest = cursor_over(text),
        .has_markup = has_markup(feed, text),
        .mostly_defangs = layout->mostly_defangs,
        .is_list = !has_markup(feed, text) && is_clean_list(layout) && !has_value_in_heading(layout, true),
        .defangs = memmem(text.bytes, text.length, "[.]", 3) || memmem(text.bytes, text.length, "hxxp", 4)};
    while (cursor_left(&own.rest) > 0) {
        feed->line++;
        read_line(&own, take_line(&own.rest));
    }
    free(own.label.items);
}
