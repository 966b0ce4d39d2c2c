#include "input/volume/lvm_text.h"

enum {
    DEEPEST_SECTION = 16,
    MOST_ITEMS = 1 << 19, /* a volume takes about 25 */
    MOST_DIGITS = 18
};

struct parser {
    struct text rest;
    ARRAY(struct lvm_item) items;
};

/* Steps over spaces and comments, and returns the next byte, or 0 at the end. */
static uint8_t peek(struct parser *parser)
{
    for (bool in_comment = false; parser->rest.length > 0; parser->rest = text_after(parser->rest, 1)) {
        uint8_t byte = parser->rest.bytes[0];
        in_comment = byte == '#' || (in_comment && byte != '\n');
        if (byte == 0 || (!in_comment && byte > ' ' && byte != ','))
            return byte;
    }
    return 0;
}

static bool take(struct parser *parser, uint8_t byte)
{
    bool is_there = peek(parser) == byte;
    parser->rest = text_after(parser->rest, is_there);
    return is_there;
}

/* A name, a number, or a string, whose escapes are left as they are. */
static bool take_word(struct parser *parser, struct text *word)
{
    bool is_quoted = take(parser, '"');
    struct text rest = parser->rest;
    size_t length = 0;
    while (length < rest.length &&
           (is_quoted ? rest.bytes[length] != '"'
                      : rest.bytes[length] > ' ' && !strchr("{}[]=,#\"", rest.bytes[length])))
        length += is_quoted && rest.bytes[length] == '\\' ? 2 : 1;
    *word = (struct text){rest.bytes, length};
    parser->rest = text_after(rest, length + is_quoted);
    return is_quoted ? length < rest.length : length > 0;
}

/* Adds the items up to `end`, as those that the last item holds. */
static bool parse_items(struct parser *parser, uint8_t end, unsigned depth)
{
    size_t holder = parser->items.count - 1, last = 0;
    while (!take(parser, end)) {
        struct lvm_item item = {.key = text_of(""), .value = text_of("")};
        if (depth > DEEPEST_SECTION || parser->items.count == MOST_ITEMS ||
            !take_word(parser, end == ']' ? &item.value : &item.key))
            return false;
        last = parser->items.count;
        ARRAY_PUSH(parser->items, item);
        if (end == ']')
            continue;
        bool is_sound = take(parser, '{')    ? parse_items(parser, '}', depth + 1)
                        : !take(parser, '=') ? false
                        : take(parser, '[')  ? parse_items(parser, ']', depth + 1)
                                             : take_word(parser, &parser->items.items[last].value);
        if (!is_sound)
            return false;
    }
    parser->items.items[last].is_last = true;
    parser->items.items[holder].descendants = (uint32_t)(parser->items.count - holder - 1);
    return true;
}

struct lvm_item *lvm_parse(struct text text)
{
    struct parser parser = {.rest = text};
    ARRAY_PUSH(parser.items, (struct lvm_item){.is_last = true});
    if (parse_items(&parser, 0, 0))
        return parser.items.items;
    free(parser.items.items);
    return NULL;
}

const struct lvm_item *lvm_first(const struct lvm_item *holder)
{
    return holder && holder->descendants > 0 ? holder + 1 : NULL;
}

const struct lvm_item *lvm_next(const struct lvm_item *item)
{
    return item && !item->is_last ? item + 1 + item->descendants : NULL;
}

const struct lvm_item *lvm_find(const struct lvm_item *section, const char *key)
{
    const struct lvm_item *item = lvm_first(section);
    while (item && !lvm_is(item->key, key))
        item = lvm_next(item);
    return item;
}

struct text lvm_string(const struct lvm_item *item)
{
    return item ? item->value : text_of("");
}

uint64_t lvm_number(const struct lvm_item *item)
{
    struct text digits = lvm_string(item);
    uint64_t number = 0;
    for (size_t at = 0; at < digits.length; at++) {
        if (at == MOST_DIGITS || digits.bytes[at] < '0' || digits.bytes[at] > '9')
            return NO_NUMBER;
        number = 10 * number + (digits.bytes[at] - '0');
    }
    return digits.length > 0 ? number : NO_NUMBER;
}

bool lvm_lists(const struct lvm_item *list, const char *string)
{
    const struct lvm_item *item = lvm_first(list);
    while (item && !lvm_is(item->value, string))
        item = lvm_next(item);
    return item;
}
