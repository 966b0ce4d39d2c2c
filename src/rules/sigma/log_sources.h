/* Which events are of which of Sigma's log sources, and what their fields are called there. */
#ifndef GPUGREP_RULES_SIGMA_LOG_SOURCES_H
#define GPUGREP_RULES_SIGMA_LOG_SOURCES_H

#include <stdbool.h>
#include <stddef.h>

/* The sets of other names that an event's fields go by. */
enum naming {
    WINDOWS_NAMES = 1, /* also changes how names are compared; see query/sigma/binding.h */
    PROCESS_NAMES = 2,
    REGISTRY_NAMES = 4,
    APPLICATION_NAMES = 8,
    WEB_NAMES = 16,
    ZEEK_NAMES = 32,
    SYSLOG_NAMES = 64,
    ECS_NAMES = 128,
    KERNEL_FILE_NAMES = 256,
    SIGN_NAMES = 512, /* for telling what an event is */
};

enum source_flag {
    IS_VAGUE = 1,   /* many kinds of log look so, and --log-source may say more */
    IS_OF_TEXT = 2, /* not for JSON or a table */
};

/* An event is of every row that fits it. A row has either signs or events.
 *
 * Signs are parted by "; " and must all hold. NAME|OTHER says that one of those fields is there, and !NAME
 * that it is not. NAME=A|B is a field with either of those values, which may have wildcards, and =A|B is text
 * anywhere in a line that has no fields.
 *
 * A row with events fits those numbers among the events of its product and service. */
struct source_row {
    char product[24], service[64], category[40]; /* no pointers, which every start would relocate */
    char signs[320], events[32];
    unsigned naming, flags;
};

enum { MOST_SOURCE_ROWS = 192 };
extern const struct source_row source_rows[];
extern const size_t source_row_count;

/* A rule's `field` is also the event's `name`. With a `prefix`, it is that field's value, the separator and
 * then the value of `name`. */
struct other_name {
    unsigned naming;
    char separator;
    bool is_fallback; /* it counts only if the event has no other value for the field */
    char field[48], name[48], prefix[48];
};

extern const struct other_name other_names[];
extern const size_t other_name_count;

/* A value of a rule's `field` that is `stored` also counts as `shown`. For a %% code the reverse holds too,
 * since some tools look those up. */
struct other_value {
    const char *field, *stored, *shown;
};

extern const struct other_value other_values[];
extern const size_t other_value_count;

/* Get-WinEvent gives an event's data without names. These are the first few, parted by spaces. */
struct property_list {
    const char *event, *names;
};

extern const struct property_list property_lists[];
extern const size_t property_list_count;

#endif
