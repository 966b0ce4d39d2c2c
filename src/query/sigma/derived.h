/* Adds to an event the fields that rules name and that it has only in another form, such as XML in a message
 * of syslog, or the number of a system call. */
#ifndef GPUGREP_QUERY_SIGMA_DERIVED_H
#define GPUGREP_QUERY_SIGMA_DERIVED_H

#include "input/event/fields.h"

/* One thread's. All zero is empty. The event's line becomes a copy, and the new values lie after its end. */
struct derived {
    struct event *event;
    struct bytes copy, unwrapped;
    struct bytes message, record; /* which the names of new fields may point into */
    struct bytes value;
    struct event inner; /* of `record` */

    /* The owner clears these for each line. */
    bool is_respelled;     /* a new value may not be in the line as it is, so no gate applies */
    bool has_unnamed_call; /* a system call's number is of no table */
};

/* The event is valid until the next call. */
void derive_fields(struct derived *derived, struct event *event);
void derived_free(struct derived *derived);

/* The rest is for the files that do that. Each of the first two returns the new field's index. The value
 * must not be in the event's line. */
uint32_t add_derived(struct derived *derived, uint32_t parent, struct text name, struct text value);
uint32_t add_derived_object(struct derived *derived, uint32_t parent, struct text name);

/* Gives the field's value another name too. */
void add_renamed(struct event *event, struct event_field field, const char *name);

void derive_from_xml(struct derived *derived, struct text xml);
void derive_from_get_winevent(struct derived *derived, struct text message);
void derive_from_nxlog(struct derived *derived, struct text message);
void derive_from_ecs(struct derived *derived);

/* `is_tagged` says that the message's program is `audit`. */
void derive_from_audit_message(struct derived *derived, struct text message, bool is_tagged);

/* For an event whose own fields may be those of auditd. */
void derive_from_audit_record(struct derived *derived);

static inline bool is_word(struct text text, const char *word)
{
    return text.length == strlen(word) && memcmp(text.bytes, word, text.length) == 0;
}

/* As the line has it. */
static inline struct text raw_value(const struct event *event, const struct event_field *field)
{
    return (struct text){event->line.bytes + field->start, field->end - field->start};
}

#endif
