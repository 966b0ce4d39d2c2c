/* The kernel's log and the journal write audit records in ways of their own:
 *
 *   audit: type=1309 audit(1767323045.000:1): argc=1 a0="id"
 *   EXECVE argc=1 a0="id"
 *
 * Such a record is written again as auditd would have it, and parsed so. */
#include "query/sigma/derived.h"
#include "rules/regex/cursor.h"
#include "rules/sigma/audit_names.h"

enum { LONGEST_PREFIX = 100, KEY_SEPARATOR = 1 };

/* The whole text must be the number. */
static bool read_whole(struct text text, unsigned base, uint64_t *number)
{
    struct cursor cursor = cursor_over(text);
    return cursor_number(&cursor, base, 8, number) > 0 && cursor_left(&cursor) == 0;
}

static void name_call(struct derived *own, struct text arch, struct text call)
{
    uint64_t machine, number;
    if (!read_whole(call, 10, &number))
        return;
    const char *name = read_whole(arch, 16, &machine) ? system_call_name(machine, number) : NULL;
    own->has_unnamed_call = !name;
    if (name)
        add_derived(own, NO_ID, text_of("SYSCALL"), text_of(name));
}

static void split_keys(struct derived *own, struct event_field keys)
{
    struct text rest = field_value(own->event, &keys, &own->value);
    if (!memchr(rest.bytes, KEY_SEPARATOR, rest.length))
        return;
    if (!keys.escapes) {
        own->value.count = 0;
        bytes_append(&own->value, rest.bytes, rest.length);
        rest.bytes = own->value.items;
    }
    for (struct text key; rest.length > 0; rest = text_after(rest, key.length + 1)) {
        const uint8_t *end = memchr(rest.bytes, KEY_SEPARATOR, rest.length);
        key = (struct text){rest.bytes, end ? (size_t)(end - rest.bytes) : rest.length};
        add_derived(own, NO_ID, keys.name, key);
    }
}

void derive_from_audit_record(struct derived *derived)
{
    const struct event *event = derived->event;
    struct text arch = {0}, call = {0};
    struct event_field keys = {0};
    for (const struct event_field *field = event->fields.items, *end = field + event->fields.count;
         field < end; field++)
        if (is_word(field->name, "arch"))
            arch = raw_value(event, field);
        else if (is_word(field->name, "syscall") || is_word(field->name, "SYSCALL"))
            call = raw_value(event, field);
        else if (is_word(field->name, "key"))
            keys = *field;
    if (arch.bytes && call.bytes)
        name_call(derived, arch, call);
    if (keys.name.bytes)
        split_keys(derived, keys);
}

static bool write_from_kernel(struct bytes *record, struct cursor cursor)
{
    uint64_t number;
    if (cursor_number(&cursor, 10, 4, &number) != 4 || !cursor_take(&cursor, " audit("))
        return false;
    const char *name = audit_type_name(number);
    if (name)
        bytes_format(record, "type=%s msg=audit(", name);
    else
        bytes_format(record, "type=%u msg=audit(", (unsigned)number);
    bytes_append(record, cursor.at, cursor_left(&cursor));
    return true;
}

/* The journal leaves out the stamp. */
static bool write_from_journal(struct bytes *record, struct text message)
{
    size_t length = 0;
    while (length < message.length &&
           is_one_of(message.bytes[length], "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789"))
        length++;
    if (length == 0 || (length < message.length && message.bytes[length] != ' '))
        return false;
    bytes_format(record, "type=%.*s msg=audit(0.000:0):", (int)length, (const char *)message.bytes);
    bytes_append(record, message.bytes + length, message.length - length);
    return true;
}

static bool write_record(struct derived *own, struct text message, bool is_tagged)
{
    if (is_tagged && write_from_journal(&own->record, message))
        return true;
    const uint8_t *type = memmem(message.bytes, MIN(message.length, LONGEST_PREFIX), "type=", 5);
    if (!type || write_from_kernel(&own->record, (struct cursor){type + 5, message.bytes + message.length}))
        return type != NULL;
    /* In a line of text, auditd's own form has been parsed already. */
    bool is_wanted =
        own->event->syntax == EVENT_JSON && memmem(message.bytes, message.length, " msg=audit(", 11);
    bytes_append(&own->record, message.bytes, is_wanted ? message.length : 0);
    return is_wanted;
}

void derive_from_audit_message(struct derived *derived, struct text message, bool is_tagged)
{
    struct bytes *record = &derived->record;
    struct event *inner = &derived->inner;
    record->count = 0;
    memset(bytes_room(record, TEXT_MARGIN), 0, TEXT_MARGIN);
    record->count = TEXT_MARGIN;
    if (!write_record(derived, message, is_tagged))
        return;
    memset(bytes_room(record, TEXT_MARGIN), 0, TEXT_MARGIN);
    if (!event_parse(inner, (struct text){record->items + TEXT_MARGIN, record->count - TEXT_MARGIN}, NULL))
        return;
    for (const struct event_field *field = inner->fields.items;
         field < inner->fields.items + inner->fields.count; field++)
        add_derived(derived, NO_ID, field->name, field_value(inner, field, &derived->value));
    derived->is_respelled = true;
    derive_from_audit_record(derived);
}
