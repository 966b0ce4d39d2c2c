#include "signature/yara_rules.h"

#include "signature/hex.h"
#include "signature/yara_string.h"

enum { MOST_NESTED_INCLUDES = 16 };

/* A file being read. */
struct rules {
    struct reading *reading;
    const char *file;
    const uint8_t *counted, *line_start; /* the reading's origin has the line of the first */
    unsigned depth;
    bool is_placed; /* the error has its place already */
};

static bool read_file(struct reading *reading, struct text text, const char *file, unsigned depth);

static struct text next_word(struct cursor *cursor)
{
    skip_blanks(cursor);
    return read_word(cursor);
}

/* A ClamAV signature may have any name, but a colon follows it. */
bool is_rule_file(struct text text)
{
    struct cursor cursor = cursor_over(text);
    struct text word = next_word(&cursor);
    skip_blanks(&cursor);
    if (is_word(word, "import") || is_word(word, "include"))
        return cursor_sees(&cursor, "\"");
    while (is_word(word, "private") || is_word(word, "global"))
        word = next_word(&cursor);
    return is_word(word, "rule") && next_word(&cursor).length > 0;
}

static void count_lines(struct rules *rules)
{
    for (; rules->counted < rules->reading->cursor.at; rules->counted++) {
        rules->reading->origin.line += *rules->counted == '\n';
        rules->line_start = *rules->counted == '\n' ? rules->counted + 1 : rules->line_start;
    }
}

/* Steps over a string or a regex, whose first byte is also its last. */
static bool skip_literal(struct reading *reading)
{
    struct cursor *cursor = &reading->cursor, start = *cursor;
    for (cursor->at++; cursor_left(cursor) > 0 && *cursor->at != '\n';
         cursor->at += MIN(*cursor->at == '\\' ? 2U : 1U, cursor_left(cursor))) {
        if (*cursor->at == *start.at) {
            cursor->at++;
            return true;
        }
    }
    *cursor = start;
    return FAIL(reading->error, "this %s is not closed", *start.at == '"' ? "string" : "regex");
}

static bool read_strings(struct rules *rules)
{
    struct reading *reading = rules->reading;
    for (skip_blanks(&reading->cursor); cursor_take(&reading->cursor, "$"); skip_blanks(&reading->cursor)) {
        count_lines(rules);
        reading->signature = (struct signature){.last_offset = INT64_MAX};
        if (!read_declaration(reading))
            return false;
    }
    struct cursor ahead = reading->cursor;
    return is_word(read_word(&ahead), "condition") ||
           FAIL(reading->error, "expected another string, or the condition");
}

/* Outside strings and regexes, the next brace ends the rule. Division is written with a backslash. */
static bool read_rule(struct rules *rules)
{
    struct reading *reading = rules->reading;
    struct cursor *cursor = &reading->cursor;
    reading->rule = next_word(cursor);
    skip_blanks(cursor);
    for (bool has_tags = cursor_take(cursor, ":"); has_tags && next_word(cursor).length > 0;)
        continue;
    if (reading->rule.length == 0 || !cursor_take(cursor, "{"))
        return FAIL(reading->error, "expected a rule's name, any tags, and {");
    struct cursor start = *cursor;
    for (bool has_condition = false;;) {
        struct text word = next_word(cursor);
        skip_blanks(cursor);
        bool is_section = word.length > 0 && cursor_take(cursor, ":");
        has_condition |= is_section && is_word(word, "condition");
        if (is_section && is_word(word, "strings") && !read_strings(rules))
            return false;
        if (word.length > 0)
            continue;
        if (cursor_left(cursor) == 0 || cursor_sees(cursor, "{")) {
            *cursor = rules->counted > start.at ? *cursor : start;
            return FAIL(reading->error, "the rule %.*s is not closed", (int)reading->rule.length,
                        (const char *)reading->rule.bytes);
        }
        if (cursor_take(cursor, "}"))
            return has_condition || FAIL(reading->error, "the rule has no condition");
        if (!has_condition && cursor_sees(cursor, "$"))
            return FAIL(reading->error, "expected strings: before a string");
        if (!is_one_of(*cursor->at, "\"/"))
            cursor->at++;
        else if (!skip_literal(reading))
            return false;
    }
}

static bool read_include(struct rules *rules)
{
    struct reading *reading = rules->reading;
    if (rules->depth == MOST_NESTED_INCLUDES)
        return FAIL(reading->error, "includes are nested more than %d deep, or go round in a circle",
                    MOST_NESTED_INCLUDES);
    const char *name = bytes_string(&reading->body), *slash = *name == '/' ? NULL : strrchr(rules->file, '/');
    const char *path = pattern_list_keep(reading->list, format_string("%.*s%s",
                                                                      slash ? (int)(slash + 1 - rules->file)
                                                                      : *name == '-' ? 2
                                                                                     : 0,
                                                                      slash ? rules->file : "./", name));
    struct bytes text = {0};
    struct cursor cursor = reading->cursor;
    struct pattern_origin origin = reading->origin;
    bool is_there = reading->options->read_file ? reading->options->read_file(path, &text, reading->error)
                                                : FAIL(reading->error, "no file can be included here");
    bool is_read =
        is_there && read_file(reading, (struct text){text.items, text.count}, path, rules->depth + 1);
    rules->is_placed = is_there && !is_read;
    reading->cursor = cursor;
    reading->origin = origin;
    free(text.items);
    return is_read;
}

static bool read_statement(struct rules *rules)
{
    struct reading *reading = rules->reading;
    struct text word = next_word(&reading->cursor);
    skip_blanks(&reading->cursor);
    if (is_word(word, "private") || is_word(word, "global"))
        return true;
    if (is_word(word, "rule"))
        return read_rule(rules);
    if ((is_word(word, "import") || is_word(word, "include")) && cursor_sees(&reading->cursor, "\""))
        return read_quoted(reading) && (is_word(word, "import") || read_include(rules));
    reading->cursor.at = word.bytes;
    return FAIL(reading->error, "expected rule, import or include");
}

static bool read_file(struct reading *reading, struct text text, const char *file, unsigned depth)
{
    text = text.length ? text : text_of("");
    struct rules rules = {reading, file, text.bytes, text.bytes, depth, false};
    bool is_valid = true;
    reading->cursor = cursor_over(text);
    reading->origin = (struct pattern_origin){0, 1, file};
    while (is_valid && (skip_blanks(&reading->cursor), cursor_left(&reading->cursor) > 0))
        is_valid = read_statement(&rules);
    count_lines(&rules);
    return is_valid || (!rules.is_placed &&
                        FAIL(reading->error, "%s:%zu:%zu: %s", file, reading->origin.line,
                             (size_t)(reading->cursor.at - rules.line_start) + 1, reading->error->message));
}

bool read_rules(struct reading *reading, struct text text, const char *file)
{
    reading->list->has_rules = true;
    return read_file(reading, text, file, 0);
}
