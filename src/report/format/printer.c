#include "report/format/printer.h"

void printer_write(struct printer *printer, const uint8_t *bytes, size_t length)
{
    if (length < PRINTER_BYTES)
        bytes_append(printer->out, bytes, length);
    else if (!printer->is_abandoned)
        printer->is_abandoned = !printer->spill(printer, (struct text){bytes, length});
}

/* An elision is filled with the byte before it, as a record has another byte in the place of NUL. */
void printer_write_input(struct printer *printer, struct text text, uint64_t held)
{
    for (struct unbroken part; printer->elisions.count > 0 &&
                               (part = elisions_first_part(&printer->elisions, held, text.length)).zeros > 0;
         text = text_after(text, part.length), held += part.length) {
        printer_write(printer, text.bytes, part.length);
        for (size_t step; part.zeros > 0 && printer_has_room(printer); part.zeros -= step) {
            step = (size_t)MIN(part.zeros, PRINTER_BYTES);
            memset(bytes_room(printer->out, step), text.bytes[part.length - 1], step);
            printer->out->count += step;
        }
    }
    printer_write(printer, text.bytes, text.length);
}

void printer_colored(struct printer *printer, enum color_use use, const void *bytes, size_t length)
{
    color_start(&printer->style->colors, use, printer->out);
    printer_write(printer, bytes, length);
    color_end(&printer->style->colors, use, printer->out);
}

static void write_separator(struct printer *printer, char separator)
{
    if (printer->style->colors.codes[COLOR_SEPARATOR].length > 0)
        printer_colored(printer, COLOR_SEPARATOR, &separator, 1);
    else
        bytes_put(printer->out, (uint8_t)separator);
}

static void write_name(struct printer *printer, struct text name, bool escapes)
{
    if (escapes)
        bytes_append_printable(printer->out, name.bytes, name.length);
    else
        bytes_append(printer->out, name.bytes, name.length);
}

/* A terminal and a hex dump are for people, and a name must not be able to forge their lines. */
void printer_path(struct printer *printer, const char *path)
{
    write_name(printer, text_of(path), printer->style->escapes_files);
}

bool printer_marker(struct printer *printer, uint8_t letter)
{
    if (!printer->label->marker)
        return false;
    bytes_append(printer->out, printer->label->marker, MARKER_BYTES);
    bytes_put(printer->out, letter);
    return true;
}

void printer_file_name(struct printer *printer)
{
    color_start(&printer->style->colors, COLOR_FILE_NAME, printer->out);
    if (!printer_marker(printer, MARKS_NAME))
        printer_path(printer, printer->label->whole);
    color_end(&printer->style->colors, COLOR_FILE_NAME, printer->out);
    if (printer->label->is_raw_bytes)
        bytes_append_string(printer->out, RAW_BYTES_MARK);
}

void printer_file_result(struct printer *printer, struct text what)
{
    printer_colored(printer, COLOR_SELECTED_MATCH, what.bytes, what.length);
    if (printer->label->is_shown) {
        bytes_put(printer->out, ' ');
        printer_file_name(printer);
    } else if (printer->label->is_raw_bytes) {
        bytes_append_string(printer->out, RAW_BYTES_MARK);
    }
    bytes_put(printer->out, printer->style->null_after_name ? '\0' : '\n');
}

void printer_name(struct printer *printer, char separator)
{
    if (!printer->label->is_shown)
        return;
    printer_file_name(printer);
    if (printer->style->null_after_name)
        bytes_put(printer->out, '\0');
    else
        write_separator(printer, separator);
}

void printer_number(struct printer *printer, enum color_use use, uint64_t number, char separator)
{
    color_start(&printer->style->colors, use, printer->out);
    bytes_append_number(printer->out, number, printer->label->number_width);
    color_end(&printer->style->colors, use, printer->out);
    write_separator(printer, separator);
}

void printer_words(struct printer *printer, struct text name)
{
    bool escapes = printer->style->escapes_patterns;
    for (const uint8_t *tab;
         escapes && !printer->style->hexdump && (tab = memchr(name.bytes, '\t', name.length));
         name = text_after(name, (size_t)(tab - name.bytes) + 1)) {
        write_name(printer, (struct text){name.bytes, (size_t)(tab - name.bytes)}, true);
        bytes_put(printer->out, '\t');
    }
    write_name(printer, name, escapes || printer->style->hexdump);
}

void printer_pattern(struct printer *printer, uint32_t pattern, char separator)
{
    printer_words(printer, pattern_name(printer->patterns, pattern));
    if (separator == '\n' || separator == '\t')
        bytes_put(printer->out, (uint8_t)separator);
    else
        write_separator(printer, separator);
}

void printer_group_separator(struct printer *printer)
{
    const char *separator = printer->style->group_separator;
    if (!separator || printer->style->json)
        return;
    printer_colored(printer, COLOR_SEPARATOR, separator, strlen(separator));
    bytes_put(printer->out, '\n');
}

const struct event *printer_event(struct printer *printer, struct text line, uint64_t held)
{
    struct printer_events *events = &printer->events;
    if (events->event.line.bytes != line.bytes || events->parsed_offset != held)
        event_parse(&events->event, line,
                    columns_at(events->columns, (size_t)(held - MIN(held, events->chunk_offset))));
    events->parsed_offset = held;
    return &events->event;
}

void printer_free_events(struct printer *printer)
{
    event_free(&printer->events.event);
    free(printer->events.value.items);
}
