/* Tells what wrote an event, and so which fields are to be derived. */
#include "query/sigma/derived.h"
#include "query/sigma/values.h"

static bool is_wrapped_event(const struct event *event, const struct event_field *field)
{
    static const char *const keys[] = {"\\\"Event\\\"", "\\\"EventData\\\"", "\\\"UserData\\\""};
    struct text head = text_in(event->line, (struct span){field->start, MIN(field->end, field->start + 24)});
    for (size_t i = 0; field->escapes && *head.bytes == '{' && i < COUNT_OF(keys); i++)
        if (memmem(head.bytes, head.length, keys[i], strlen(keys[i])))
            return true;
    return false;
}

/* Some converters, such as EvtxECmd, put the JSON of one of Windows's events in a string. The line is then
 * parsed again with that in the string's place. */
static void unwrap(struct derived *own, const struct event_field *field)
{
    struct event *event = own->event;
    struct text line = event->line, inner = field_value(event, field, &own->value),
                after = text_after(line, field->end + 1);
    size_t length = field->start - 1 + inner.length + after.length, size = length + 2 * (size_t)TEXT_MARGIN;
    uint8_t *copy = (uint8_t *)memset(bytes_room(&own->unwrapped, size), 0, size) + TEXT_MARGIN;
    memcpy(mempcpy(mempcpy(copy, line.bytes, field->start - 1), inner.bytes, inner.length), after.bytes,
           after.length);
    if (!event_parse(event, (struct text){copy, length}, NULL))
        event_parse(event, line, NULL);
}

/* The outermost fields that tell what wrote an event. */
struct landmarks {
    const struct event_field *message, *program, *command, *wrapped;
    bool is_get_winevent, is_nxlog, is_ecs;
};

static struct landmarks landmarks_of_json(const struct event *event)
{
    struct landmarks found = {0};
    for (const struct event_field *field = event->fields.items, *end = field + event->fields.count;
         field < end; field++) {
        struct text name = field->name;
        if (field->parent != NO_ID)
            continue;
        if (!found.wrapped && field->escapes && is_wrapped_event(event, field))
            found.wrapped = field;
        else if (is_word(name, "MESSAGE") || is_word(name, "Message") || is_word(name, "message"))
            found.message = field->type == DATA_STRING ? field : found.message;
        else if (is_word(name, "SYSLOG_IDENTIFIER"))
            found.program = field;
        else if (is_word(name, "_COMM"))
            found.command = field;
        else if (is_word(name, "LogName"))
            found.is_get_winevent = true;
        else if (is_word(name, "SourceModuleType"))
            found.is_nxlog = true;
        else if (is_word(name, "winlog"))
            found.is_ecs = true;
    }
    return found;
}

/* A header's message is its last field. */
static struct landmarks landmarks_of_text(const struct event *event)
{
    struct landmarks found = {0};
    for (const struct event_field *field = event->fields.items, *end = field + event->fields.count;
         field < end && !found.message; field++)
        if (is_word(field->name, "program"))
            found.program = field;
        else if (is_word(field->name, "message"))
            found.message = field;
    return found;
}

/* A program may give its whole path. */
static void name_program(struct event *event, struct event_field program, bool is_named)
{
    struct text path = raw_value(event, &program);
    if (starts_with(path, "/", 1))
        program.start += (uint32_t)((const uint8_t *)memrchr(path.bytes, '/', path.length) + 1 - path.bytes);
    else if (is_named)
        return;
    add_renamed(event, program, "program");
}

/* A message is decoded only if it may have more in it. */
static void derive_from_message(struct derived *own, struct landmarks found)
{
    struct event *event = own->event;
    struct text raw = found.message ? raw_value(event, found.message) : text_of(""),
                program = found.program ? raw_value(event, found.program) : text_of("");
    bool is_xml = starts_with(raw, "<Event", 6) || starts_with(raw, "\\u003cEvent", 11),
         may_be_audit = starts_with(program, "audi", 4) || is_word(program, "kernel");
    struct text message =
        found.message && (is_xml || may_be_audit || found.is_get_winevent ||
                          (found.is_nxlog && memmem(raw.bytes, raw.length, "EventType: ", 11)))
            ? field_value(event, found.message, &own->message)
            : text_of("");
    if (found.program || found.command)
        name_program(event, found.program ? *found.program : *found.command, found.program != NULL);
    if (is_xml)
        derive_from_xml(own, message);
    else if (may_be_audit)
        derive_from_audit_message(own, message, is_word(program, "audit"));
    else if (found.is_get_winevent)
        derive_from_get_winevent(own, message);
    else if (found.is_nxlog)
        derive_from_nxlog(own, message);
    else if (found.is_ecs)
        derive_from_ecs(own);
}

void derive_fields(struct derived *derived, struct event *event)
{
    derived->event = event;
    derived->copy.count = 0;
    if (event->syntax == EVENT_TABLE || event->syntax == EVENT_ACCESS)
        return;
    struct landmarks found = is_all_json(event) ? landmarks_of_json(event) : landmarks_of_text(event);
    if (found.wrapped) {
        unwrap(derived, found.wrapped);
    } else if (found.message || is_all_json(event)) {
        derive_from_message(derived, found);
    } else if (starts_with(event->line, "<Event", 6)) {
        event->fields.count = 0;
        event->syntax = EVENT_PAIRS;
        derive_from_xml(derived, event->line);
    } else if (starts_with(event->line, "[", 1)) { /* as dmesg prints it */
        derive_from_audit_message(derived, event->line, false);
    }
    if (event->syntax == EVENT_PAIRS && derived->copy.count == 0)
        derive_from_audit_record(derived);
}
