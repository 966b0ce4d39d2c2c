#include "query/sigma/derived.h"

#include "shared.h"

static void put_margin(struct bytes *bytes)
{
    memset(bytes_room(bytes, TEXT_MARGIN), 0, TEXT_MARGIN);
}

uint32_t add_derived(struct derived *derived, uint32_t parent, struct text name, struct text value)
{
    struct event *event = derived->event;
    struct bytes *copy = &derived->copy;
    if (copy->count == 0) {
        put_margin(copy);
        copy->count = TEXT_MARGIN;
        bytes_append(copy, event->line.bytes, event->line.length);
        bytes_put(copy, '\n');
    }
    uint32_t start = (uint32_t)(copy->count - TEXT_MARGIN);
    bytes_append(copy, value.bytes, value.length);
    put_margin(copy);
    event->line.bytes = copy->items + TEXT_MARGIN;
    ARRAY_PUSH(event->fields,
               (struct event_field){
                   .name = name, .parent = parent, .start = start, .end = start + (uint32_t)value.length});
    return (uint32_t)event->fields.count - 1;
}

uint32_t add_derived_object(struct derived *derived, uint32_t parent, struct text name)
{
    ARRAY_PUSH(derived->event->fields,
               (struct event_field){.name = name, .parent = parent, .type = DATA_OBJECT});
    return (uint32_t)derived->event->fields.count - 1;
}

void add_renamed(struct event *event, struct event_field field, const char *name)
{
    field.name = text_of(name);
    field.parent = NO_ID;
    ARRAY_PUSH(event->fields, field);
}

void derived_free(struct derived *derived)
{
    void *owned[] = {derived->copy.items, derived->unwrapped.items, derived->message.items,
                     derived->record.items, derived->value.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
    event_free(&derived->inner);
}
