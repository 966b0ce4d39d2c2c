#include "rules/signature/yara_rules.h"

#include "rules/signature/hex.h"
#include "rules/signature/yara_string.h"

enum { MOST_NESTED_INCLUDES = 16 };

/* A file being read. */
struct rules {
    struct reading *reading;
    const char *file;
    const uint8_t *start, *counted; /* the reading's origin has the line of the second */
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
bool sees_statement(struct cursor cursor)
{
    struct text word = read_word(&cursor);
    skip_blanks(&cursor);
    if (is_word(word, "import") || is_word(word, "include"))
        return cursor_sees(&cursor, "\"");
    while (is_word(word, "private") || is_word(word, "global"))
        word = next_word(&cursor);
    return is_word(word, "rule") && next_word(&cursor).length > 0;
}

bool is_rule_file(struct text text)
{
    struct cursor cursor = cursor_over(text);
    skip_blanks(&cursor);
    return cursor_left(&cursor) == 0 ? memchr(text.bytes, '/', text.length) != NULL : sees_statement(cursor);
}

/* The cursor may have gone back. */
static void count_lines(struct rules *rules)
{
    for (; rules->counted < rules->reading->cursor.at; rules->counted++)
        rules->reading->origin.line += *rules->counted == '\n';
    while (rules->counted > rules->reading->cursor.at)
        rules->reading->origin.line -= *--rules->counted == '\n';
}

/* Steps over a string or a regex, whose first byte is also its last. If it is not closed, the cursor stays.
 */
static bool skip_literal(struct cursor *cursor)
{
    struct cursor start = *cursor;
    for (cursor->at++; cursor_left(cursor) > 0 && *cursor->at != '\n';
         cursor->at += MIN(*cursor->at == '\\' ? 2U : 1U, cursor_left(cursor))) {
        if (*cursor->at == *start.at) {
            cursor->at++;
            return true;
        }
    }
    *cursor = start;
    return false;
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
        else if (!skip_literal(cursor))
            return FAIL(reading->error, "this %s is not closed", *cursor->at == '"' ? "string" : "regex");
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
    if (reading->listener && !reading->listener->is_new_file(reading->listener, path))
        return true;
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
    struct rule_listener *listener = reading->listener;
    struct text word = next_word(&reading->cursor);
    bool is_private = false, is_global = false;
    for (; is_word(word, "private") || is_word(word, "global"); word = next_word(&reading->cursor))
        *(is_word(word, "private") ? &is_private : &is_global) = true;
    skip_blanks(&reading->cursor);
    count_lines(rules);
    if (is_word(word, "rule"))
        return listener ? listener->read_rule(listener, reading, is_private, is_global) : read_rule(rules);
    if ((is_word(word, "import") || is_word(word, "include")) && cursor_sees(&reading->cursor, "\""))
        return read_quoted(reading) &&
               (is_word(word, "include") ? read_include(rules)
                                         : !listener || listener->import(listener, reading));
    reading->cursor.at = word.bytes;
    return (word.length == 0 && cursor_left(&reading->cursor) == 0 && !listener) ||
           FAIL(reading->error, "expected rule, import or include");
}

static void place_fault(struct rules *rules)
{
    struct reading *reading = rules->reading;
    const uint8_t *newline = memrchr(rules->start, '\n', (size_t)(reading->cursor.at - rules->start));
    count_lines(rules);
    error_set(reading->error, "%s:%zu:%zu: %s", rules->file, reading->origin.line,
              (size_t)(reading->cursor.at - (newline ? newline + 1 : rules->start)) + 1,
              reading->error->message);
}

/* Steps over a word, a string's name, a field, a string, a regex, or else one byte. Returns the word, if any.
 */
static struct text skip_token(struct cursor *cursor)
{
    struct text word = read_word(cursor);
    if (word.length > 0 || cursor_left(cursor) == 0 ||
        (is_one_of(*cursor->at, "\"/") && skip_literal(cursor)))
        return word;
    if (is_one_of(*cursor->at++, "$#@!."))
        read_word(cursor);
    return word;
}

/* Steps over a statement that has a fault: to the brace after its condition, or to the next statement if that
 * comes first. The fault may lie past that, so its place is no guide. */
static void skip_statement(struct cursor *cursor)
{
    for (struct text word; word = skip_token(cursor), is_word(word, "private") || is_word(word, "global");)
        skip_blanks(cursor);
    for (bool has_condition = false;
         skip_blanks(cursor), cursor_left(cursor) > 0 && !sees_statement(*cursor);) {
        if (has_condition && cursor_take(cursor, "}"))
            return;
        struct text word = skip_token(cursor);
        skip_blanks(cursor);
        has_condition |= is_word(word, "condition") && cursor_sees(cursor, ":");
    }
}

static bool read_file(struct reading *reading, struct text text, const char *file, unsigned depth)
{
    text = text.length ? text : text_of("");
    struct rules rules = {.reading = reading,
                          .file = file,
                          .start = text.bytes,
                          .counted = text.bytes,
                          .depth = depth,
                          .is_placed = false};
    reading->cursor = cursor_over(text);
    reading->origin = (struct pattern_origin){0, 1, file};
    while (skip_blanks(&reading->cursor), cursor_left(&reading->cursor) > 0) {
        const uint8_t *start = reading->cursor.at;
        if (read_statement(&rules))
            continue;
        if (!rules.is_placed)
            place_fault(&rules);
        if (!reading->listener)
            return false;
        reading->listener->note_fault(reading->listener, reading->error);
        reading->regex.count = 0;
        reading->cursor.at = start;
        skip_statement(&reading->cursor);
    }
    return true;
}

bool read_rules(struct reading *reading, struct text text, const char *file)
{
    reading->list->has_rules |= !reading->listener;
    return read_file(reading, text, file, 0);
}
