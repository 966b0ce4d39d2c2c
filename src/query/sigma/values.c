#include "query/sigma/values.h"

#include <strings.h>

#include "input/event/unescape.h"
#include "shared.h"

struct event_values event_values_create(const struct sigma_rules *rules)
{
    size_t count = intern_count(&rules->fields);
    struct event_values values = {.rules = rules,
                                  .binding.slots = allocate(count, sizeof(struct slot)),
                                  .binding.recent = allocate(RECENT_NAMES, sizeof(struct recent_name)),
                                  .has_other_values = allocate(count, sizeof(bool))};
    for (size_t i = 0; i < other_value_count; i++) {
        uint32_t field = find_field(rules, other_values[i].field);
        if (field != NO_ID)
            values.has_other_values[field] = true;
    }
    memset(bytes_room(&values.text, TEXT_MARGIN), 0, TEXT_MARGIN);
    return values;
}

void event_values_free(struct event_values *values)
{
    void *owned[] = {values->binding.slots,    values->binding.recent, values->binding.values.items,
                     values->has_other_values, values->all.items,      values->text.items,
                     values->scratch.items,    values->joined.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}

void event_values_begin(struct event_values *values, const struct names *names, const struct event *event)
{
    values->event = event;
    values->all.count = 0;
    values->text.count = TEXT_MARGIN;
    bind_event(&values->binding, names, event);
}

static void add_value(struct event_values *own, struct text value, bool is_lasting)
{
    struct bytes *text = &own->text;
    struct framed_value framed = {.decoded = {0, value.length}, .as_is = value.bytes};
    if (!is_lasting) {
        framed = (struct framed_value){.decoded = {text->count, text->count + value.length}};
        bytes_append(text, value.bytes, value.length);
    }
    framed.folded.start = text->count;
    frame_value(own->rules->locale, value, false, text);
    framed.folded.end = text->count;
    ARRAY_PUSH(own->all, framed);
}

static bool is_same_word(struct text text, const char *word)
{
    return text.length == strlen(word) && strncasecmp((const char *)text.bytes, word, text.length) == 0;
}

static void add_other_values(struct event_values *own, uint32_t field, struct text value)
{
    for (const struct other_value *other = other_values; other < other_values + other_value_count; other++) {
        const char *also = is_same_word(value, other->stored)                           ? other->shown
                           : *other->stored == '%' && is_same_word(value, other->shown) ? other->stored
                                                                                        : NULL;
        if (also && strcasecmp(other->field, intern_key(&own->rules->fields, field)) == 0)
            add_value(own, text_of(also), true);
    }
}

/* W3C's logs have a dash for a query that is missing. */
static void add_joined(struct event_values *own, const struct event_field *last,
                       const struct other_name *name)
{
    const struct event_field *first = event_find(own->event, text_of(name->prefix));
    if (!first)
        return;
    struct text part = field_value(own->event, first, &own->scratch);
    own->joined.count = 0;
    bytes_append(&own->joined, part.bytes, part.length);
    bytes_put(&own->joined, (uint8_t)name->separator);
    part = field_value(own->event, last, &own->scratch);
    bytes_append(&own->joined, part.bytes, part.length);
    if (!is_same_word(part, "-"))
        add_value(own, (struct text){own->joined.items, own->joined.count}, false);
}

/* An object's JSON also counts with its strings decoded, since those may be JSON themselves. */
static void add_decoded_object(struct event_values *own, struct text json)
{
    if (!memchr(json.bytes, '\\', json.length))
        return;
    own->joined.count = 0;
    uint8_t *room = bytes_room(&own->joined, json.length);
    add_value(own, (struct text){room, unescape(json, ESCAPES_JSON, room)}, false);
}

/* IIS writes each space of a user agent as a plus sign. Rules have either. */
static void add_with_spaces(struct event_values *own, struct text agent)
{
    if (!memchr(agent.bytes, '+', agent.length))
        return;
    own->joined.count = 0;
    uint8_t *room = bytes_room(&own->joined, agent.length);
    for (size_t at = 0; at < agent.length; at++)
        room[at] = agent.bytes[at] == '+' ? ' ' : agent.bytes[at];
    add_value(own, (struct text){room, agent.length}, false);
}

static void add_keyword_values(struct event_values *own)
{
    const struct event *event = own->event;
    bool is_json = is_all_json(event);
    struct text line = event->line;
    line.length -= line.length > 0 && line.bytes[line.length - 1] == '\r';
    if (!is_json)
        add_value(own, line, true);
    for (const struct event_field *field = event->fields.items;
         field < event->fields.items + event->fields.count; field++)
        if (field->type < DATA_NULL && (is_json || field->escapes || field->start > event->line.length))
            add_value(own, field_value(event, field, &own->scratch), !field->escapes);
}

struct span values_of(struct event_values *values, uint32_t field)
{
    struct slot *slot = slot_of(&values->binding, field);
    if (slot->is_framed)
        return slot->framed;
    slot->is_framed = true;
    slot->framed.start = values->all.count;
    if (field == KEYWORDS)
        add_keyword_values(values);
    for (uint32_t id = slot->first; id != NO_ID; id = values->binding.values.items[id].next) {
        const struct bound_value *bound = &values->binding.values.items[id];
        const struct event_field *own = &values->event->fields.items[bound->index];
        if (bound->joined) {
            add_joined(values, own, bound->joined);
            continue;
        }
        struct text value = field_value(values->event, own, &values->scratch);
        add_value(values, value, !own->escapes);
        if (values->has_other_values[field])
            add_other_values(values, field, value);
        if (own->type == DATA_OBJECT)
            add_decoded_object(values, value);
        else if (values->event->syntax == EVENT_TABLE && is_same_word(own->name, "cs-user-agent"))
            add_with_spaces(values, value);
    }
    slot->framed.end = values->all.count;
    if (slot->framed.start < slot->framed.end)
        memset(bytes_room(&values->text, TEXT_MARGIN), 0, TEXT_MARGIN);
    return slot->framed;
}

const struct event_field *only_value(struct event_values *values, uint32_t field)
{
    uint32_t first = slot_of(&values->binding, field)->first;
    const struct bound_value *bound = first == NO_ID ? NULL : &values->binding.values.items[first];
    return bound && bound->next == NO_ID && !bound->joined ? &values->event->fields.items[bound->index]
                                                           : NULL;
}
