/* The fields of one event. An event is a line or a record: JSON, key=value pairs, a row of a table, or a line
 * of an access log or of syslog. Parsing only finds where the fields are, and a value is decoded when it is
 * asked for. */
#ifndef GPUGREP_INPUT_EVENT_FIELDS_H
#define GPUGREP_INPUT_EVENT_FIELDS_H

#include "base/bytes.h"

enum event_syntax { EVENT_UNPARSED, EVENT_JSON, EVENT_PAIRS, EVENT_TABLE, EVENT_ACCESS, EVENT_SYSLOG };

/* The names of a table's columns, from a header or from a #fields line. It never changes once it is made. */
struct columns;

enum data_type { DATA_STRING, DATA_NUMBER, DATA_BOOLEAN, DATA_NULL, DATA_OBJECT, DATA_ARRAY };

/* An object or an array comes before its members. An element of an array has the array's name, and the
 * array's parent as its own. */
struct event_field {
    struct text name;    /* decoded; the last part of its path */
    uint32_t parent;     /* the index of the object that has it, or NO_ID */
    uint32_t start, end; /* of its value in the line, without quotes */
    uint8_t type;        /* an enum data_type */
    uint8_t escapes;     /* how the value is encoded; 0 if the line has it as it is */
};

/* All zero is empty. It is used again for each line. */
struct event {
    struct text line;
    enum event_syntax syntax;
    ARRAY(struct event_field) fields;
    struct bytes names; /* those that had escapes */
};

/* JSON that is nested more deeply is not parsed. */
enum { DEEPEST_FIELD = 256 };

/* `columns` are those in force at the line, or NULL. The line has no terminator, and has a text's margins.
 * Returns false, with no fields, if the line is of no syntax that is known. A table's header is an event with
 * no fields. After a syslog header, the syntax is that of the message if it has one, and the header's fields
 * come first. */
bool event_parse(struct event *event, struct text line, const struct columns *columns);
void event_free(struct event *event);

/* Whether a line only describes its table, as a header and #fields do. */
bool is_header(struct text line, const struct columns *columns);

/* `columns` may be NULL. */
bool has_column(const struct columns *columns, struct text name);

/* Whether the line is the rest of a row that an earlier line began. */
bool continues_row(const struct columns *columns);

/* Whether `name` is the field's dotted path, or the last parts of that. Case counts, since auditd has both
 * `uid` and `UID`. */
bool field_has_name(const struct event *event, const struct event_field *field, struct text name);

/* Whether a line could have a field of this name without a header, though the line does not spell the name.
 */
bool may_be_implied(struct text name);

/* An element of XML that has attributes is an object, and stands for its #text. Returns that member, or else
 * the field itself. */
const struct event_field *element_text(const struct event *event, const struct event_field *field);

/* The element_text of the first field whose whole path is `name`, or else of the first of that name; or NULL.
 */
const struct event_field *event_find(const struct event *event, struct text name);

/* It is in the line, or is all of `scratch`. That of an object or an array is its JSON. */
struct text field_value(const struct event *event, const struct event_field *field, struct bytes *scratch);

/* Where a part of the decoded value is in the line. It takes in the whole of any escape that it cuts. */
struct span field_span_in_line(const struct event *event, const struct event_field *field, struct span part);

/* A run of bytes of a decoded value is in the line as it is, unless one of them may be escaped, or the line
 * has one of the signs. The list ends in NULL. */
bool may_be_escaped(uint8_t byte);
extern const char *const hiding_signs[];

/* In a line of JSON that has one of these, an array of bytes is a string, as journalctl means it. */
#define JOURNAL_SIGN "__REALTIME_TIMESTAMP"
#define BINARY_MESSAGE_SIGN "\"MESSAGE\":["
bool has_journal_sign(struct text text);

#endif
