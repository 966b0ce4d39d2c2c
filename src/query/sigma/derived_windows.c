/* What converters and shippers leave of the data of Windows's events, where another name is not enough. */
#include "query/sigma/derived.h"
#include "rules/regex/cursor.h"
#include "rules/sigma/log_sources.h"

enum { LONGEST_LABEL = 40 };

static struct text next_line(struct text *rest)
{
    const uint8_t *end = memchr(rest->bytes, '\n', rest->length);
    struct text line = {rest->bytes, end ? (size_t)(end - rest->bytes) : rest->length};
    *rest = text_after(*rest, line.length + 1);
    return line;
}

/* The Name of `Name: value`; empty if the line has none. */
static struct text label_of(struct text line)
{
    size_t length = 0;
    line = text_trimmed(line);
    while (length < MIN(line.length, LONGEST_LABEL) &&
           (ascii_is_letter(line.bytes[length]) || is_one_of(line.bytes[length], " 0123456789")))
        length++;
    bool is_label = length < line.length && line.bytes[length] == ':' &&
                    (length + 1 == line.length || line.bytes[length + 1] <= ' ');
    return (struct text){line.bytes, is_label ? length : 0};
}

/* A value goes on up to an empty line or the next label. `only` is a label, or NULL for all. */
static void add_message_lines(struct derived *own, struct text message, const char *only)
{
    uint32_t data = add_derived_object(own, NO_ID, text_of("EventData"));
    while (message.length > 0) {
        struct text line = next_line(&message), label = label_of(line);
        if (label.length == 0 || (only && !is_word(label, only)))
            continue;
        for (struct text rest = message, more;
             text_trimmed(more = next_line(&rest)).length > 0 && label_of(more).length == 0; message = rest)
            line = more;
        const uint8_t *start = label.bytes + label.length + 1;
        struct text value = text_trimmed((struct text){start, (size_t)(line.bytes + line.length - start)});
        if (value.length > 0)
            add_derived(own, data, label, value);
    }
}

void derive_from_nxlog(struct derived *derived, struct text message)
{
    add_message_lines(derived, message, "EventType");
}

static const char *names_of_properties(struct text number)
{
    for (size_t i = 0; i < property_list_count; i++)
        if (is_word(number, property_lists[i].event))
            return property_lists[i].names;
    return "";
}

/* Each of the Properties is an object with a Value. */
void derive_from_get_winevent(struct derived *derived, struct text message)
{
    struct event *event = derived->event;
    const struct event_field *id = event_find(event, text_of("Id"));
    if (!id || id->parent != NO_ID || event_find(event, text_of("EventID")))
        return;
    const char *names = names_of_properties(raw_value(event, id));
    add_renamed(event, *id, "EventID");
    for (size_t i = 0, count = event->fields.count; i < count; i++) {
        struct event_field field = event->fields.items[i];
        if (field.parent == NO_ID && is_word(field.name, "LogName"))
            add_renamed(event, field, "Channel");
        if (field.parent == NO_ID && is_word(field.name, "MachineName"))
            add_renamed(event, field, "Computer");
        if (field.parent == NO_ID || !is_word(event->fields.items[field.parent].name, "Properties") ||
            !is_word(field.name, "Value"))
            continue;
        add_renamed(event, field, "Data");
        if (i > 0 && i - 1 != field.parent) /* an element of an array */
            continue;
        field.name = (struct text){(const uint8_t *)names, strcspn(names, " ")};
        names += field.name.length + (names[field.name.length] == ' ');
        if (field.name.length > 0)
            ARRAY_PUSH(event->fields, field);
    }
    add_message_lines(derived, message, NULL);
}

static void add_spelled(struct derived *own, const char *name)
{
    add_derived(own, NO_ID, text_of(name), (struct text){own->value.items, own->value.count});
    own->is_respelled = true;
}

static void append_decoded(struct derived *own, const struct event_field *field)
{
    struct text value = field_value(own->event, field, &own->message);
    bytes_append(&own->value, value.bytes, value.length);
}

/* Sysmon writes DWORD (0x00000001) where ECS has 1. */
static void spell_number(struct derived *own, struct text type, struct text digits)
{
    struct cursor cursor = cursor_over(digits);
    uint64_t number;
    own->value.count = 0;
    if (cursor_number(&cursor, cursor_take(&cursor, "0x") ? 16 : 10, 19, &number) == 0)
        return;
    if (is_word(text_after(type, type.length - MIN(type.length, 5)), "DWORD"))
        bytes_format(&own->value, "DWORD (0x%08x)", (unsigned)number);
    else if (is_word(text_after(type, type.length - MIN(type.length, 5)), "QWORD"))
        bytes_format(&own->value, "QWORD (0x%08x-0x%08x)", (unsigned)(number >> 32), (unsigned)number);
    if (own->value.count > 0)
        add_spelled(own, "Details");
}

/* Sysmon has MD5=...,SHA256=... in one field, and DOMAIN\user in another. */
void derive_from_ecs(struct derived *derived)
{
    const struct event *event = derived->event;
    struct event_field domain = {0}, user = {0}, type = {0}, string = {0};
    derived->value.count = 0;
    for (const struct event_field *field = event->fields.items, *end = field + event->fields.count;
         field < end; field++) {
        if (field->parent == NO_ID || field->type != DATA_STRING)
            continue;
        const struct event_field *parent = &event->fields.items[field->parent];
        if (is_word(parent->name, "hash") || is_word(field->name, "imphash")) {
            bytes_format(&derived->value, "%s%.*s=", derived->value.count > 0 ? "," : "",
                         (int)field->name.length, (const char *)field->name.bytes);
            append_decoded(derived, field);
        } else if (is_word(parent->name, "user") && parent->parent == NO_ID) {
            domain = is_word(field->name, "domain") ? *field : domain;
            user = is_word(field->name, "name") ? *field : user;
        } else if (is_word(parent->name, "data")) {
            type = is_word(field->name, "type") ? *field : type;
            string = is_word(field->name, "strings") ? *field : string;
        }
    }
    if (derived->value.count > 0)
        add_spelled(derived, "Hashes");
    if (domain.name.bytes && user.name.bytes) {
        derived->value.count = 0;
        append_decoded(derived, &domain);
        bytes_put(&derived->value, '\\');
        append_decoded(derived, &user);
        add_derived(derived, NO_ID, text_of("User"),
                    (struct text){derived->value.items, derived->value.count});
    }
    if (type.name.bytes && string.name.bytes)
        spell_number(derived, raw_value(event, &type), raw_value(event, &string));
}
