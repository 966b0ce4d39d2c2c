/* A line's syntax is told from the line itself, since one file may mix several. The stricter syntaxes are
 * tried first. */
#include "input/event/syntaxes.h"
#include "input/event/table.h"

const char *const hiding_signs[] = {
    "\\u00", "\\x", "audit(", "audit:", "audit[", "audit ", JOURNAL_SIGN, BINARY_MESSAGE_SIGN, NULL};

bool may_be_escaped(uint8_t byte)
{
    return byte < ' ' || byte > '~' || strchr("\"\\/=|]", byte);
}

static bool attempt(bool (*parse)(struct event *, const uint8_t *, const uint8_t *), struct event *event,
                    const uint8_t *at, const uint8_t *end)
{
    size_t count = event->fields.count;
    if (parse(event, at, end))
        return true;
    event->fields.count = count;
    return false;
}

/* What comes before the object may have pairs. */
static bool parse_json_after_prefix(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *brace = find_byte(at, end, '{');
    if (brace == end || find_byte(brace, end, '"') == end || (brace > at && brace[-1] == '=') ||
        find_byte(at, brace, '"') < brace || !parse_json_object(event, brace, end))
        return false;
    parse_pairs(event, at, brace);
    return true;
}

/* It leaves the pairs that it met, even if the text is not made of them. */
static enum event_syntax parse_message(struct event *event, const uint8_t *at, const uint8_t *end)
{
    return attempt(parse_access, event, at, end)              ? EVENT_ACCESS
           : attempt(parse_cef, event, at, end)               ? EVENT_PAIRS
           : attempt(parse_json_after_prefix, event, at, end) ? EVENT_JSON
           : parse_pairs(event, at, end)                      ? EVENT_PAIRS
                                                              : EVENT_UNPARSED;
}

/* A container runtime puts TIME stdout F before each line. A line with a P is only a part of one. */
static const uint8_t *skip_cri_prefix(const uint8_t *at, const uint8_t *end)
{
    const uint8_t *space = has_shape(at, end, "9999-99-99T") ? find_byte(at, end, ' ') : end;
    return is_at(space, end, " stdout F ") || is_at(space, end, " stderr F ") ? space + strlen(" stdout F ")
                                                                              : at;
}

static enum event_syntax parse_text(struct event *event, const uint8_t *at, const uint8_t *end)
{
    at = skip_cri_prefix(at, end);
    const uint8_t *message = parse_syslog_header(event, at, end);
    if (!message) {
        event->fields.count = 0;
        return parse_message(event, skip_priority(at, end), end);
    }
    enum event_syntax syntax = parse_message(event, message, end);
    add_glued_headers(event, message, end);
    return syntax == EVENT_UNPARSED ? EVENT_SYSLOG : syntax;
}

/* A line of a CSV file that is no row may be a part of one, and whatever syntax it has is that of a cell. */
static enum event_syntax parse_line(struct event *event, struct text line, const struct columns *columns)
{
    const uint8_t *end = line.bytes + line.length;
    if (continues_row(columns))
        return parse_row(event, line, columns) ? EVENT_TABLE : EVENT_UNPARSED;
    bool is_object = starts_with(line, "{", 1);
    if (is_object && attempt(parse_json_object, event, line.bytes, end))
        return EVENT_JSON;
    if (is_sure_directive(line, columns) || (columns && parse_row(event, line, columns)))
        return EVENT_TABLE;
    event->fields.count = 0;
    if (is_object || (columns && memchr(line.bytes, columns->table->separator, line.length) &&
                      columns->table->separator != ' '))
        return EVENT_UNPARSED;
    return parse_text(event, line.bytes, end);
}

bool event_parse(struct event *event, struct text line, const struct columns *columns)
{
    event->line = line;
    event->fields.count = 0;
    event->syntax = parse_line(event, trim_event(line), columns);
    if (event->syntax == EVENT_UNPARSED)
        event->fields.count = 0;
    return event->syntax != EVENT_UNPARSED;
}

void event_free(struct event *event)
{
    free(event->fields.items);
    free(event->names.items);
    *event = (struct event){0};
}

enum naming { NAMES_OTHER, NAMES_LAST_PARTS, NAMES_WHOLE_PATH };

static enum naming compare_name(const struct event *event, const struct event_field *field, struct text name)
{
    for (;; field = &event->fields.items[field->parent]) {
        struct text own = field->name;
        size_t shared = MIN(own.length, name.length);
        struct text longer = own.length > name.length ? own : name;
        if (longer.length > shared && longer.bytes[longer.length - shared - 1] != '.')
            return NAMES_OTHER;
        if (memcmp(own.bytes + own.length - shared, name.bytes + name.length - shared, shared) != 0)
            return NAMES_OTHER;
        if (name.length == shared)
            return own.length == shared && field->parent == NO_ID ? NAMES_WHOLE_PATH : NAMES_LAST_PARTS;
        if (field->parent == NO_ID)
            return NAMES_OTHER;
        name.length -= shared + 1;
    }
}

bool field_has_name(const struct event *event, const struct event_field *field, struct text name)
{
    return compare_name(event, field, name) != NAMES_OTHER;
}

bool may_be_implied(struct text name)
{
    static const char *const starts[] = {"c-",       "cs-",    "sc-",     "device",  "host",
                                         "program",  "pid",    "msgid",   "message", "name",
                                         "severity", "vendor", "product", "version", "eventId"};
    bool may = false;
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        may |= starts_with(name, starts[i], strlen(starts[i]));
    return may;
}

const struct event_field *element_text(const struct event *event, const struct event_field *field)
{
    const struct event_field *first = event->fields.items, *end = first + event->fields.count;
    for (const struct event_field *member = field + 1;
         field->type == DATA_OBJECT && member < end && member->parent != NO_ID && member->start < field->end;
         member++)
        if (member->parent == (size_t)(field - first) && text_is(member->name, "#text"))
            return member;
    return field;
}

const struct event_field *event_find(const struct event *event, struct text name)
{
    const struct event_field *first = NULL;
    for (size_t i = 0; i < event->fields.count; i++) {
        enum naming naming = compare_name(event, &event->fields.items[i], name);
        if (naming == NAMES_WHOLE_PATH)
            return element_text(event, &event->fields.items[i]);
        first = naming == NAMES_LAST_PARTS && !first ? &event->fields.items[i] : first;
    }
    return first ? element_text(event, first) : NULL;
}

static struct text encoded_value(const struct event *event, const struct event_field *field)
{
    return text_in(event->line, (struct span){field->start, field->end});
}

struct text field_value(const struct event *event, const struct event_field *field, struct bytes *scratch)
{
    struct text value = encoded_value(event, field);
    if (!field->escapes)
        return value;
    scratch->count = 0;
    scratch->count = unescape(value, field->escapes, bytes_room(scratch, value.length));
    return (struct text){scratch->items, scratch->count};
}

struct span field_span_in_line(const struct event *event, const struct event_field *field, struct span part)
{
    if (field->escapes)
        part = span_before_unescape(encoded_value(event, field), field->escapes, part);
    return (struct span){field->start + part.start, field->start + part.end};
}
