#include "report/format/format.h"

#include "report/format/excerpt.h"
#include "report/format/json.h"
#include "rules/regex/cursor.h"

static bool read_field(struct cursor *cursor, struct format_part *part, struct error *error)
{
    static const char *const names[FIELD_NONE] = {
        "file",  "size", "mtime",  "kind",   "md5",    "sha1", "sha256", "name", "label", "source",
        "match", "line", "column", "offset", "length", "text", "place",  "time", "id",    "level",
        ".NAME", "1",    "2",      "3",      "4",      "5",    "6",      "7",    "8",     "9"};
    const uint8_t *start = cursor->at;
    bool is_closed = cursor_skip_past(cursor, '}');
    size_t length = (size_t)(cursor->at - start) - is_closed;
    if (is_closed && length > 1 && *start == '.') {
        part->field = FIELD_OF_EVENT;
        part->name = (struct text){start + 1, length - 1};
        return true;
    }
    for (part->field = 0; is_closed && part->field < FIELD_NONE; part->field++)
        if (strlen(names[part->field]) == length && memcmp(names[part->field], start, length) == 0)
            return true;
    return FAIL(error,
                "--format: {%.*s is no field; they are {file}, {line}, {column}, {offset}, {length}, "
                "{match}, {text}, {name}, "
                "{label}, {source}, {place}, {time}, {id}, {level}, {1} to {9}, {.NAME}, {kind}, {size}, "
                "{mtime}, {md5}, {sha1} and "
                "{sha256}, and {{ is a brace",
                (int)(cursor->at - start), (const char *)start);
}

bool format_read(struct match_format *format, const char *words, struct error *error)
{
    static const char *const escapes[] = {"\\t", "\\n", "\\\\", "{{", "}}"}, meanings[] = "\t\n\\{}";
    struct format_part part = {.field = FIELD_NONE};
    format->text.count = format->parts.count = format->fields = 0;
    for (struct cursor cursor = cursor_over(text_of(words)); cursor_left(&cursor) > 0;) {
        size_t escape = 0;
        while (escape < COUNT_OF(escapes) && !cursor_take(&cursor, escapes[escape]))
            escape++;
        if (escape < COUNT_OF(escapes) || !cursor_take(&cursor, "{")) {
            bytes_put(&format->text, escape < COUNT_OF(escapes) ? (uint8_t)meanings[escape] : *cursor.at++);
            part.text.end++;
            continue;
        }
        if (!read_field(&cursor, &part, error))
            return false;
        format->fields |= 1U << part.field;
        ARRAY_PUSH(format->parts, part);
        part = (struct format_part){.text = {part.text.end, part.text.end}, .field = FIELD_NONE};
    }
    bytes_room(&format->text, 0);
    ARRAY_PUSH(format->parts, part);
    return true;
}

void format_free(struct match_format *format)
{
    free(format->text.items);
    free(format->parts.items);
}

static void write_span(struct printer *printer, const struct format_values *values, struct span span)
{
    if (values->show)
        values->show(values, printer->out, span);
    else
        printer_write_input(printer, text_in(values->text, span), values->offset + span.start);
}

static void write_excerpt(struct printer *printer, const struct format_values *values)
{
    bytes_append_string(printer->out, values->excerpt.start > 0 ? CUT_MARK : "");
    write_span(printer, values, values->excerpt);
    bytes_append_string(printer->out, values->excerpt.end < values->text.length ? CUT_MARK : "");
}

static void write_field_of_file(struct printer *printer, enum field field)
{
    const struct label *label = printer->label;
    if (field == FIELD_FILE) {
        printer_file_name(printer);
    } else if (field == FIELD_SIZE && label->metadata->has_size) {
        bytes_append_number(printer->out, label->metadata->size, 0);
    } else if (field == FIELD_MTIME && label->metadata->modified != 0) {
        append_time(printer->out, label->metadata->modified);
    } else if (field == FIELD_KIND) {
        bytes_append_string(printer->out, printer->style->kind);
    } else if (field >= FIELD_DIGEST) {
        struct digests digests = stored_digests(label->stored, format_digests(printer->style->format));
        digest_append(printer->out, &digests, (enum digest_kind)(field - FIELD_DIGEST));
    }
}

static void write_field_of_pattern(struct printer *printer, uint32_t pattern, enum field field)
{
    const char *source = field == FIELD_SOURCE ? pattern_origin(printer->patterns, pattern).file : NULL;
    if (field == FIELD_SOURCE)
        printer_path(printer, source ? source : "");
    else
        printer_words(printer,
                      (field == FIELD_NAME ? pattern_name : pattern_label)(printer->patterns, pattern));
}

static void write_field_of_match(struct printer *printer, const struct format_values *values,
                                 enum field field)
{
    struct span span = values->match.span;
    uint64_t start = printer_offset(printer, values->offset + span.start);
    switch (field) {
    case FIELD_LINE:
        bytes_append_number(printer->out, values->line, 0);
        break;
    case FIELD_COLUMN:
        bytes_append_number(printer->out, start - printer_offset(printer, values->offset) + 1, 0);
        break;
    case FIELD_OFFSET:
        bytes_append_number(printer->out, start, 0);
        break;
    case FIELD_LENGTH:
        bytes_append_number(printer->out, printer_offset(printer, values->offset + span.end) - start, 0);
        break;
    case FIELD_MATCH:
        color_start(&printer->style->colors, COLOR_SELECTED_MATCH, printer->out);
        write_span(printer, values, span);
        color_end(&printer->style->colors, COLOR_SELECTED_MATCH, printer->out);
        break;
    case FIELD_TEXT:
        if (values->show)
            printer_write(printer, values->around.bytes, values->around.length);
        else
            write_excerpt(printer, values);
        break;
    case FIELD_PLACE:
        bytes_append(printer->out, values->place.bytes, values->place.length);
        break;
    case FIELD_ID:
        bytes_append_printable(printer->out, values->id.bytes, values->id.length);
        break;
    case FIELD_LEVEL:
        bytes_append(printer->out, values->level.bytes, values->level.length);
        break;
    case FIELD_TIME:
        if (values->time.state == TIME_KNOWN)
            append_time(printer->out, values->time.seconds);
        break;
    default:
        if (field - FIELD_GROUP < values->groups.count &&
            values->groups.spans[field - FIELD_GROUP].start != SIZE_MAX)
            write_span(printer, values, values->groups.spans[field - FIELD_GROUP]);
    }
}

static void write_field(struct printer *printer, const struct format_values *values, enum field field)
{
    if (field < FIELD_NAME)
        write_field_of_file(printer, field);
    else if (field < FIELD_MATCH && values->match.pattern != NO_ID)
        write_field_of_pattern(printer, values->match.pattern, field);
    else if (!values->is_about_file)
        write_field_of_match(printer, values, field);
    else if (field == FIELD_MATCH && values->text.length > 0)
        printer_write(printer, values->text.bytes, values->text.length);
}

/* Decoding can make any byte, and the output must stay one line of text with its own tabs. */
static void write_decoded(struct printer *printer, struct text value)
{
    for (size_t length; value.length > 0; value = text_after(value, length)) {
        uint32_t code;
        length = utf8_decode(value.bytes, value.length, &code);
        if (code == '\t' || code == '\n' || code == '\r')
            bytes_append_string(printer->out, code == '\t' ? "\\t" : code == '\n' ? "\\n" : "\\r");
        else if (code >= INVALID_BYTE && printer->style->hides_invalid_text)
            bytes_format(printer->out, "\\x%02x", value.bytes[0]);
        else if (code >= ' ' && code < 0x7f)
            bytes_put(printer->out, (uint8_t)code);
        else
            bytes_append_printable(printer->out, value.bytes, length);
    }
}

static void write_field_of_event(struct printer *printer, const struct format_values *values,
                                 struct text name)
{
    const struct event *event = printer_event(printer, values->text, values->offset);
    const struct event_field *field = event_find(event, name);
    if (field)
        write_decoded(printer, field_value(event, field, &printer->events.value));
}

void format_write(struct printer *printer, const struct format_values *values)
{
    const struct match_format *format = printer->style->format;
    for (const struct format_part *part = format->parts.items;
         part < format->parts.items + format->parts.count; part++) {
        bytes_append(printer->out, format->text.items + part->text.start, part->text.end - part->text.start);
        if (part->field != FIELD_OF_EVENT)
            write_field(printer, values, part->field);
        else if (!values->is_about_file)
            write_field_of_event(printer, values, part->name);
    }
    if (printer->label->is_raw_bytes && !format_has(format, FIELD_FILE))
        bytes_append_string(printer->out, RAW_BYTES_MARK);
    bytes_put(printer->out, printer->style->null_after_name || printer->terminator == '\0' ? '\0' : '\n');
}

void json_describe(struct printer *printer, const struct format_values *values)
{
    const struct pattern_list *list = printer->patterns;
    uint32_t pattern = values->match.pattern;
    struct bytes *out = printer->out;
    const char *source = pattern_origin(list, pattern).file;
    if (pattern_note(list, pattern))
        json_text(out, "name", pattern_name(list, pattern));
    if (pattern_label(list, pattern).length > 0)
        json_text(out, "label", pattern_label(list, pattern));
    if (source)
        json_text(out, "source", text_of(source));
    for (size_t i = 0; i < values->groups.count; i++) {
        bytes_append_string(out, i == 0 ? ",\"groups\":[" : ",");
        if (values->groups.spans[i].start == SIZE_MAX)
            bytes_append_string(out, "null");
        else
            json_string(out, text_in(values->text, values->groups.spans[i]));
    }
    bytes_append_string(out, values->groups.count > 0 ? "]" : "");
}
