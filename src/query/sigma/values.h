/* The values of an event's fields, decoded, folded and framed. A field's are made when they are first asked
 * for. The values for keywords are all those of a line of JSON, and otherwise the line and what it encodes.
 */
#ifndef GPUGREP_QUERY_SIGMA_VALUES_H
#define GPUGREP_QUERY_SIGMA_VALUES_H

#include "query/sigma/binding.h"

struct framed_value {
    struct span folded;   /* in `text` */
    struct span decoded;  /* in `text`, unless the line has it as it is */
    const uint8_t *as_is; /* where, or NULL; `decoded` then gives only its length */
};

/* One thread's. */
struct event_values {
    const struct sigma_rules *rules;
    const struct event *event;
    struct binding binding;
    bool *has_other_values; /* by field */
    ARRAY(struct framed_value) all;
    struct bytes text, scratch, joined;
};

struct event_values event_values_create(const struct sigma_rules *rules);
void event_values_free(struct event_values *values);

void event_values_begin(struct event_values *values, const struct names *names, const struct event *event);

/* The numbers of the field's values. */
struct span values_of(struct event_values *values, uint32_t field);

/* The event's field from which all of those come, or NULL. */
const struct event_field *only_value(struct event_values *values, uint32_t field);

/* Each is valid until another field's values are asked for. The first has a text's margins. */
static inline struct text folded_value(const struct event_values *values, size_t number)
{
    return text_in((struct text){values->text.items, values->text.count}, values->all.items[number].folded);
}

static inline struct text decoded_value(const struct event_values *values, size_t number)
{
    const struct framed_value *value = &values->all.items[number];
    return text_in((struct text){value->as_is ? value->as_is : values->text.items, SIZE_MAX}, value->decoded);
}

static inline bool is_all_json(const struct event *event)
{
    return event->syntax == EVENT_JSON && event->line.bytes[0] == '{';
}

#endif
