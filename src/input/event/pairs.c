/* key=value, as logfmt, firewalls, sudo and auditd write it. The text is read a word at a time. Other words
 * after a value without quotes may be more of that value, so they put the line in doubt. A line of syslog is
 * an event all the same, and then it has the field twice: without those words, and with them. */
#include "input/event/syntaxes.h"

struct pairs {
    struct event *event;
    size_t count, words;  /* pairs, and other words that start with a letter */
    size_t commas;        /* values without quotes that end in one */
    size_t quoted;        /* values */
    bool is_value_open;   /* so a word may be more of it */
    bool is_value_longer; /* a word has been taken so */
    bool is_in_doubt;
    bool is_in_parentheses;
    bool is_netfilter; /* which has flags such as SYN among its pairs */
    bool is_sudo;      /* which has " ; " between values, and spaces in them */
    bool is_audit;
    bool is_interpreted; /* by ausearch -i, so nothing is in hex */
    bool is_execve;      /* the only record whose a0, a1 and so on are strings */
};

/* Control characters part words too, among them the 0x1d before the names that auditd adds. */
static const uint8_t *end_of_word(const uint8_t *at, const uint8_t *end)
{
    while (at<end && * at> ' ')
        at++;
    return at;
}

static bool is_audit_string(const struct pairs *pairs, struct text key)
{
    static const char *const keys[] = {
        "acct",     "cgroup", "cmd",      "comm",      "cwd",       "data",
        "device",   "dir",    "exe",      "file",      "grp",       "invalid_context",
        "key",      "name",   "new-disk", "new-fs",    "new_group", "ocomm",
        "old-disk", "old-fs", "path",     "proctitle", "profile",   "root_dir",
        "sw",       "vm",     "watch"};
    const uint8_t *end = key.bytes + key.length;
    if (has_shape(key.bytes, end, "a9")) {
        const uint8_t *rest = skip_digits(key.bytes + 1, end);
        return pairs->is_execve && (rest == end || *rest == '[');
    }
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (text_is(key, keys[i]))
            return true;
    return false;
}

/* auditd puts a string in quotes, or else in hex with capitals. */
static enum escapes audit_escapes(const struct pairs *pairs, struct text key, struct text value)
{
    if (!pairs->is_audit || pairs->is_interpreted || value.length == 0 || value.length % 2 != 0)
        return ESCAPES_NONE;
    for (size_t i = 0; i < value.length; i++)
        if (digit_value(value.bytes[i]) >= 16 || value.bytes[i] >= 'a')
            return ESCAPES_NONE;
    return !is_audit_string(pairs, key) ? ESCAPES_NONE
           : text_is(key, "proctitle")  ? ESCAPES_HEX_WORDS
                                        : ESCAPES_HEX;
}

/* Reads audit(SECONDS:SERIAL), and returns its end. */
static const uint8_t *read_audit_stamp(struct pairs *pairs, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *fraction = skip_digits(at + strlen("audit("), end), *close = find_byte(at, end, ')');
    pairs->is_audit = true;
    pairs->is_interpreted = !has_shape(fraction, end, ".999:");
    return close + (close < end);
}

static bool ends_value(const uint8_t *quote, const uint8_t *end)
{
    return quote < end && (quote + 1 == end || quote[1] <= ' ' || strchr(",;])", quote[1]));
}

/* A value such as "C:\Temp\" is from a writer that escapes nothing. */
static const uint8_t *read_quoted(struct pairs *pairs, struct text key, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *first = find_byte(at, end, '"'), *close = pairs->is_audit ? first : at;
    while (close < end && *close != '"')
        close += *close == '\\' && close + 1 < end ? 2 : 1;
    bool is_escaped = !pairs->is_audit;
    if (!ends_value(close, end) && ends_value(first, end)) {
        close = first;
        is_escaped = false;
    }
    add_escaped_field(pairs->event, key, text_between(at, close), is_escaped ? ESCAPES_C : ESCAPES_NONE);
    pairs->quoted++;
    pairs->is_value_open = !ends_value(close, end);
    pairs->is_in_doubt |= pairs->is_value_open;
    return close + (close < end);
}

/* auditd's msg='...' has pairs in it, which may hold apostrophes. So it ends at the line's last one. */
static const uint8_t *closing_apostrophe(const struct pairs *pairs, const uint8_t *at, const uint8_t *end)
{
    if (pairs->is_audit)
        return memrchr(at, '\'', (size_t)(find_byte(at, end, '\n') - at));
    const uint8_t *close = find_byte(at, end, '\'');
    return close < end && (close + 1 == end || close[1] <= ' ' || close[1] == ',') ? close : NULL;
}

static const uint8_t *end_of_plain_value(struct pairs *pairs, struct text key, const uint8_t *at,
                                         const uint8_t *end)
{
    const uint8_t *stop = end_of_word(at, end);
    if (pairs->count == 1 && (text_is(key, "TTY") || text_is(key, "PWD")))
        pairs->is_sudo = memmem(at, (size_t)(end - at), " ; COMMAND=", strlen(" ; COMMAND=")) != NULL;
    if (pairs->is_sudo) {
        stop = text_is(key, "COMMAND") ? NULL : memmem(at, (size_t)(end - at), " ; ", 3);
        return stop ? stop : end;
    }
    if (pairs->is_interpreted && text_is(key, "proctitle"))
        return find_byte(at, end, '\n');
    if (pairs->is_in_parentheses && stop > at && stop[-1] == ')') {
        pairs->is_in_parentheses = false;
        return stop - 1;
    }
    return stop - (pairs->is_audit && stop > at && stop[-1] == ',');
}

static void read_words(struct pairs *pairs, const uint8_t *at, const uint8_t *end, bool is_nested);

/* Returns the value's end. */
static const uint8_t *read_value(struct pairs *pairs, struct text key, const uint8_t *at, const uint8_t *end,
                                 bool is_nested)
{
    const uint8_t *stop;
    pairs->is_value_open = pairs->is_value_longer = false;
    if (is_at(at, end, "\""))
        return read_quoted(pairs, key, at + 1, end);
    if (!is_nested && ((is_at(at, end, "'") && (stop = closing_apostrophe(pairs, at + 1, end))) ||
                       (pairs->is_audit && is_at(at, end, "{ ") && (stop = find_byte(at, end, '}'))))) {
        add_field(pairs->event, key, text_between(at + 1, stop), ESCAPES_NONE);
        pairs->quoted++;
        if (pairs->is_audit)
            read_words(pairs, at + 1, stop, true);
        return stop + (stop < end);
    }
    stop = text_is(key, "msg") && is_at(at, end, "audit(") ? read_audit_stamp(pairs, at, end)
                                                           : end_of_plain_value(pairs, key, at, end);
    struct text value = text_between(at, stop);
    if (text_is(key, "type"))
        pairs->is_execve = text_is(value, "EXECVE") || text_is(value, "1309");
    add_field(pairs->event, key, value, audit_escapes(pairs, key, value));
    pairs->commas += stop > at && stop < end && stop[-1] == ',';
    pairs->is_netfilter |= text_is(key, "IN");
    pairs->is_value_open = true;
    return stop;
}

/* auditd writes a long argument in parts, a1[0] and a1[1], which are also named a1. */
static void add_part_of_argument(struct event *event)
{
    struct event_field part = event->fields.items[event->fields.count - 1];
    part.name =
        text_between(part.name.bytes, find_byte(part.name.bytes, part.name.bytes + part.name.length, '['));
    ARRAY_PUSH(event->fields, part);
}

static void note_word(struct pairs *pairs, struct text word)
{
    struct event *event = pairs->event;
    if (pairs->is_netfilter || pairs->is_audit || (word.length == 1 && strchr(",;|)]", word.bytes[0])))
        return;
    pairs->words += ascii_is_letter(word.bytes[0]);
    if (!pairs->is_value_open)
        return;
    if (!pairs->is_value_longer) {
        struct event_field shorter = event->fields.items[event->fields.count - 1];
        ARRAY_PUSH(event->fields, shorter);
    }
    event->fields.items[event->fields.count - 1].end =
        (uint32_t)(word.bytes + word.length - event->line.bytes);
    pairs->is_in_doubt = pairs->is_value_longer = true;
}

static void read_words(struct pairs *pairs, const uint8_t *at, const uint8_t *end, bool is_nested)
{
    while (at < end) {
        const uint8_t *key = at + (*at == '(' || *at == '['), *equals = end_of_key(key, end);
        if (equals) {
            pairs->count++;
            pairs->is_in_parentheses |= *at == '(';
            at = read_value(pairs, text_between(key, equals), equals + 1, end, is_nested);
            if (pairs->is_execve && equals[-1] == ']')
                add_part_of_argument(pairs->event);
        } else if (*at <= ' ') {
            at++;
        } else if (pairs->count > 0 && is_at(at, end, "audit(")) {
            at = read_audit_stamp(pairs, at, end);
        } else {
            struct text word = text_between(at, end_of_word(at, end));
            note_word(pairs, word);
            at += word.length;
        }
    }
}

/* In a=1, b=2 the commas are no part of the values. */
static void drop_commas(struct event *event, size_t first)
{
    for (struct event_field *field = event->fields.items + first;
         field + 1 < event->fields.items + event->fields.count; field++) {
        const uint8_t *after = event->line.bytes + field->end;
        field->end -= field->end > field->start && after[-1] == ',' && *after <= ' ';
    }
}

/* journald passes a record on to syslog with no stamp, as in `audit[1]: EXECVE argc=1`. The program is one of
 * the first two fields. */
static void note_forwarded_audit(struct pairs *pairs, const uint8_t *at, const uint8_t *end)
{
    const struct event *event = pairs->event;
    const uint8_t *stop = at;
    while (stop < end && ((*stop >= 'A' && *stop <= 'Z') || *stop == '_' || is_digit(*stop)))
        stop++;
    for (size_t i = 0; stop > at && is_at(stop, end, " ") && i < MIN(event->fields.count, 2); i++) {
        const struct event_field *field = &event->fields.items[i];
        pairs->is_audit |= text_is(field->name, "program") &&
                           text_is(text_in(event->line, (struct span){field->start, field->end}), "audit");
    }
    pairs->is_execve = pairs->is_audit && text_is(text_between(at, stop), "EXECVE");
}

bool parse_pairs(struct event *event, const uint8_t *at, const uint8_t *end)
{
    struct pairs pairs = {.event = event};
    size_t first = event->fields.count;
    const uint8_t *equals = find_byte(at, end, '=');
    if (equals == end)
        return false;
    note_forwarded_audit(&pairs, at, end);
    read_words(&pairs, at, end, false);
    if (pairs.commas > 0 && pairs.commas + pairs.quoted + 1 >= pairs.count)
        drop_commas(event, first);
    if (!pairs.is_audit)
        add_joined_pairs(event, at, end);
    if (pairs.count == 1 && !pairs.is_audit) /* as a=1;b=2 seems to be */
        return !pairs.is_in_doubt && pairs.words == 0 &&
               (pairs.quoted > 0 || find_byte(equals + 1, end, '=') == end);
    return pairs.is_audit || (pairs.count > 0 && !pairs.is_in_doubt && pairs.words <= pairs.count);
}
