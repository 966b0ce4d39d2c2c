/* a=1|b=2 may be two pairs, or one whose value has a bar in it. parse_pairs gives the second reading, and
 * this adds the first. */
#include "input/event/syntaxes.h"

static bool is_joint(uint8_t byte)
{
    return byte == '|' || byte == ',' || byte == ';';
}

/* The next joint or space that is outside quotes and before a key, or `end`. */
static const uint8_t *next_boundary(const uint8_t *at, const uint8_t *end)
{
    for (; at < end; at++) {
        const uint8_t *close = *at == '=' && is_at(at, end, "=\"") ? closing_quote(at + 2, end, "|,;])") : at;
        if (close == end)
            return end;
        at = close;
        if ((*at == ' ' || is_joint(*at)) && end_of_key(at + 1, end))
            return at;
    }
    return end;
}

/* Words after a value without quotes may or may not be more of it. */
static void add_pair(struct event *event, const uint8_t *key, const uint8_t *end)
{
    const uint8_t *equals = end_of_key(key, end);
    if (!equals)
        return;
    struct text name = text_between(key, equals);
    const uint8_t *at = equals + 1;
    end -= end > at && is_joint(end[-1]);
    if (is_at(at, end, "\"")) {
        add_escaped_field(event, name, text_between(at + 1, closing_quote(at + 1, end, "|,;])")), ESCAPES_C);
        return;
    }
    add_field(event, name, text_between(at, end), ESCAPES_NONE);
    if (find_byte(at, end, ' ') < end)
        add_field(event, name, text_between(at, find_byte(at, end, ' ')), ESCAPES_NONE);
}

void add_joined_pairs(struct event *event, const uint8_t *at, const uint8_t *end)
{
    if (find_byte(at, end, '|') == end && find_byte(at, end, ',') == end && find_byte(at, end, ';') == end)
        return;
    for (bool follows_joint = false; at < end;) {
        const uint8_t *stop = next_boundary(at, end);
        bool has_joint = stop < end && is_joint(*stop);
        if (follows_joint || has_joint)
            add_pair(event, at, stop);
        follows_joint = has_joint;
        at = stop + (stop < end);
    }
}
