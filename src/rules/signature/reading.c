#include "rules/signature/reading.h"

void reading_add(struct reading *reading)
{
    struct bytes name = {0}, fenced = {0};
    bytes_append(&name, reading->rule.bytes, reading->rule.length);
    bytes_append_string(&name, reading->rule.length ? ":" : "");
    bytes_append(&name, reading->name.bytes, reading->name.length);
    bytes_append_string(&fenced, reading->options->whole_words ? "(?<!\\w)(?:" : "");
    bytes_append(&fenced, reading->regex.items, reading->regex.count);
    bytes_append_string(&fenced, reading->options->whole_words ? "\\E)(?!\\w)" : "");
    pattern_list_add_signature(reading->list, (struct text){fenced.items, fenced.count},
                               (struct text){name.items, name.count}, reading->signature, reading->origin);
    reading->signature.spelling++;
    reading->regex.count = 0;
    free(name.items);
    free(fenced.items);
}

static bool is_name_character(int byte)
{
    return byte == '_' || ascii_is_letter((uint32_t)byte) || digit_value(byte) < 10;
}

struct text read_word(struct cursor *cursor)
{
    const uint8_t *start = cursor->at;
    while (is_name_character(cursor_peek(cursor, 0)))
        cursor->at++;
    return (struct text){start, (size_t)(cursor->at - start)};
}

bool read_quoted_or_empty(struct reading *reading)
{
    static const char letters[] = "\"\\tnr", meanings[] = "\"\\\t\n\r";
    struct cursor *cursor = &reading->cursor, start = *cursor;
    reading->body.count = 0;
    for (cursor->at++; !cursor_take(cursor, "\"");) {
        struct cursor here = *cursor;
        uint64_t byte;
        if (cursor_left(cursor) == 0 || *cursor->at == '\n') {
            *cursor = start;
            return FAIL(reading->error, "this string is not closed");
        }
        if (!cursor_take(cursor, "\\")) {
            byte = *cursor->at++;
        } else if (is_one_of(cursor_peek(cursor, 0), letters)) {
            byte = (uint8_t)meanings[strchr(letters, *cursor->at++) - letters];
        } else if (!cursor_take(cursor, "x") || cursor_number(cursor, 16, 2, &byte) != 2) {
            *cursor = here;
            return FAIL(reading->error, "unknown escape: use \\\", \\\\, \\t, \\n, \\r or \\xHH");
        }
        bytes_put(&reading->body, (uint8_t)byte);
    }
    return true;
}

bool read_quoted(struct reading *reading)
{
    return read_quoted_or_empty(reading) &&
           (reading->body.count > 0 || FAIL(reading->error, "the string is empty"));
}

void reading_free(struct reading *reading)
{
    free(reading->body.items);
    free(reading->regex.items);
    free(reading->gaps.items);
}
