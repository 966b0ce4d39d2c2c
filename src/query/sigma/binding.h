/* Finds, in one pass over an event, the fields that some rules name. A name is a dotted path or its last
 * parts. Case and spaces do not count. Where it fits at several depths, only the least counts.
 *
 * Windows's events come in many shapes, so there underscores do not count either, every depth does, #text
 * has the name of its element, and A_B is also the attribute B of the element A. The event's own data comes
 * before a field of System. */
#ifndef GPUGREP_QUERY_SIGMA_BINDING_H
#define GPUGREP_QUERY_SIGMA_BINDING_H

#include "input/event/fields.h"
#include "rules/sigma/log_sources.h"
#include "rules/sigma/rules.h"

struct bound_name {
    struct pattern_place path;
    uint32_t field;                  /* of the rules; NO_ID if it only keeps a shorter name from fitting */
    uint32_t next;                   /* with the same last part, and no longer; or NO_ID */
    const struct other_name *joined; /* or NULL */
    bool is_one_part, is_fallback;
    bool is_of_system; /* such as Channel */
};

/* It never changes once it is made. */
struct names {
    unsigned naming;

    struct intern last_parts;
    struct ids firsts; /* by last part */
    ARRAY(struct bound_name) all;
    struct bytes text;
    bool has_fields; /* other than EventID */
};

/* `fields` is a set. */
struct names names_build(const struct sigma_rules *rules, const struct ids *fields, unsigned naming);
void names_free(struct names *names);

/* The rules' number for a field of the tables, or NO_ID. */
uint32_t find_field(const struct sigma_rules *rules, const char *name);

struct bound_value {
    uint32_t index; /* among the event's fields */
    uint32_t next;  /* or NO_ID */
    const struct other_name *joined;
};

/* What an event has of one field. The rest counts only while `round` is the binding's. */
struct slot {
    uint64_t round;
    uint32_t depth, first; /* the latter is NO_ID if it is null or empty */
    struct span framed;    /* the evaluator's, like the rest */
    bool is_present, is_framed, is_scanned;
};

/* A name of up to 24 bytes that was looked up lately. */
struct recent_name {
    const struct names *names;
    uint64_t words[3];
    uint32_t length, first; /* the latter is among the bound names, or NO_ID */
};

enum { RECENT_NAMES = 512 };

/* One thread's. The owner allocates a slot for each of the rules' fields. */
struct binding {
    struct slot *slots;
    ARRAY(struct bound_value) values;
    uint64_t round;
    struct recent_name *recent; /* and RECENT_NAMES of these */
};

void bind_event(struct binding *binding, const struct names *names, const struct event *event);

/* Whether that event had any of the fields, other than EventID. */
bool has_bound_field(const struct binding *binding, const struct names *names);

static inline struct slot *slot_of(struct binding *binding, uint32_t field)
{
    struct slot *slot = &binding->slots[field];
    if (slot->round != binding->round)
        *slot = (struct slot){.round = binding->round, .depth = NO_ID, .first = NO_ID};
    return slot;
}

#endif
