/* The XML of one event, as Sysmon for Linux and wevtutil write it. An element's text has the element's name,
 * or for <Data Name="Image"> that name. An attribute is a member of its element. What is malformed or cut
 * short gives the fields before the fault, and the text at which it was cut. */
#include "query/sigma/derived.h"
#include "rules/regex/cursor.h"

/* It follows the ampersand. */
static bool take_entity(struct cursor *cursor, struct bytes *out)
{
    static const char *const names[] = {"<lt;", ">gt;", "&amp;", "\"quot;", "'apos;"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (cursor_take(cursor, names[i] + 1)) {
            bytes_put(out, (uint8_t)names[i][0]);
            return true;
        }
    struct cursor here = *cursor;
    uint64_t code;
    if (!cursor_take(&here, "#") || cursor_number(&here, cursor_take(&here, "x") ? 16 : 10, 7, &code) == 0 ||
        code > 0x10ffff || !cursor_take(&here, ";"))
        return false;
    uint8_t *room = bytes_room(out, UTF8_MAX);
    out->count += utf8_encode((uint32_t)code, room);
    *cursor = here;
    return true;
}

static struct text take_until(struct cursor *cursor, int byte)
{
    const uint8_t *start = cursor->at, *found = memchr(start, byte, cursor_left(cursor));
    cursor->at = found ? found : cursor->end;
    return (struct text){start, (size_t)(cursor->at - start)};
}

static void add_text_field(struct derived *own, uint32_t parent, struct text name, struct text text)
{
    own->value.count = 0;
    bytes_room(&own->value, 1);
    for (struct cursor cursor = cursor_over(text); cursor_left(&cursor) > 0;) {
        struct text plain = take_until(&cursor, '&');
        bytes_append(&own->value, plain.bytes, plain.length);
        if (cursor_take(&cursor, "&") && !take_entity(&cursor, &own->value))
            bytes_put(&own->value, '&');
    }
    add_derived(own, parent, name, (struct text){own->value.items, own->value.count});
}

static struct text take_name(struct cursor *cursor)
{
    while (cursor_left(cursor) > 0 && *cursor->at <= ' ')
        cursor->at++;
    const uint8_t *start = cursor->at;
    while (cursor_left(cursor) > 0 && *cursor->at > ' ' && *cursor->at != '=' && *cursor->at != '/' &&
           *cursor->at != '>')
        cursor->at++;
    return (struct text){start, (size_t)(cursor->at - start)};
}

/* Reads a start tag and the text after it. Returns the element that is then open. */
static uint32_t take_element(struct derived *own, struct cursor *cursor, uint32_t parent)
{
    struct text name = take_name(cursor);
    uint32_t element = add_derived_object(own, parent, name);
    bool is_data = is_word(name, "Data");
    for (struct text key; (key = take_name(cursor)).length > 0 && cursor_take(cursor, "=") &&
                          is_one_of(cursor_peek(cursor, 0), "\"'");) {
        int quote = *cursor->at++;
        struct text value = take_until(cursor, quote);
        cursor_skip_past(cursor, quote);
        if (is_data && is_word(key, "Name"))
            name = value;
        else
            add_text_field(own, element, key, value);
    }
    bool is_empty = cursor_take(cursor, "/");
    cursor_take(cursor, ">");
    struct text text = is_empty ? text_of("") : take_until(cursor, '<');
    if (is_empty ? is_data : cursor_sees(cursor, "</") || cursor_left(cursor) == 0)
        add_text_field(own, parent, name, text);
    return is_empty ? parent : element;
}

void derive_from_xml(struct derived *derived, struct text xml)
{
    struct cursor cursor = cursor_over(xml);
    uint32_t open = NO_ID;
    derived->is_respelled = true;
    for (size_t depth = 0; depth < DEEPEST_FIELD && cursor_skip_past(&cursor, '<');)
        if (!cursor_take(&cursor, "/")) {
            uint32_t outer = open;
            open = take_element(derived, &cursor, outer);
            depth += open != outer;
        } else if (depth > 0) {
            open = derived->event->fields.items[open].parent;
            depth--;
        }
}
