/* The input is a log, whose lines are parsed with the columns that it names. */
#include "input/event/columns.h"
#include "shared.h"
#include "targets.h"

/* The caller frees the memory, which starts TEXT_MARGIN before the text. */
static struct text with_margins(struct text text, uint8_t filler)
{
    size_t size = text.length + 2 * (size_t)TEXT_MARGIN;
    uint8_t *memory = memset(allocate(size, 1), filler, size);
    if (text.length > 0)
        memcpy(memory + TEXT_MARGIN, text.bytes, text.length);
    return (struct text){memory + TEXT_MARGIN, text.length};
}

static bool has_hiding_sign(struct text line)
{
    for (const char *const *sign = hiding_signs; *sign; sign++)
        if (memmem(line.bytes, line.length, *sign, strlen(*sign)))
            return true;
    return false;
}

/* A scan of the raw line must be able to find each run of bytes that are never escaped. */
static void check_runs(const struct event *event, const struct event_field *field, struct text value)
{
    for (struct span run = {0, 0}; run.start < value.length; run.start = ++run.end) {
        while (run.end < value.length && !may_be_escaped(value.bytes[run.end]))
            run.end++;
        struct span raw = field_span_in_line(event, field, run);
        require(field->start <= raw.start && raw.start <= raw.end && raw.end <= field->end,
                "a part is outside its field");
        require(
            run.start == run.end || has_hiding_sign(event->line) ||
                (raw.end - raw.start == run.end - run.start &&
                 memcmp(event->line.bytes + raw.start, value.bytes + run.start, run.end - run.start) == 0),
            "an escape hides plain bytes");
    }
}

static void check_line(struct text line, const struct columns *columns)
{
    struct text copy = with_margins(line, '"');
    struct event event = {0}, again = {0};
    struct bytes scratch = {0};
    require(event_parse(&event, line, columns) || event.fields.count == 0,
            "a line that is not parsed has fields");
    event_parse(&again, copy, columns);
    require(event.syntax == again.syntax && event.fields.count == again.fields.count,
            "the margins changed a parse");
    for (size_t i = 0; i < event.fields.count; i++) {
        const struct event_field *field = &event.fields.items[i];
        require(field->start <= field->end && field->end <= line.length, "a field is outside its line");
        require(field->start == again.fields.items[i].start && field->end == again.fields.items[i].end,
                "the margins changed a field");
        require(field->parent == NO_ID || field->parent < i, "a field comes before its parent");
        require(field_has_name(&event, field, field->name), "a field lacks its own name");
        check_runs(&event, field, field_value(&event, field, &scratch));
    }
    event_free(&event);
    event_free(&again);
    free(scratch.items);
    free((void *)(copy.bytes - TEXT_MARGIN));
}

void fuzz_fields(struct text input)
{
    struct text text = with_margins(input, '\n');
    struct column_tracker *tracker = column_tracker_create(input.length % 4 ? "a.log" : "a.csv", '\n');
    struct column_changes changes = {0};
    track_columns(tracker, (struct text){text.bytes, text.length + 1}, &changes);
    for (struct span line = {0, 0}; line.start < text.length; line.start = ++line.end) {
        while (text.bytes[line.end] != '\n')
            line.end++;
        check_line(text_in(text, line), columns_at(&changes, line.start));
    }
    check_line(text, columns_at(&changes, 0)); /* as a record */
    column_tracker_free(tracker);
    free(changes.items);
    free((void *)(text.bytes - TEXT_MARGIN));
}
