#include "input/log/evtx_template.h"

enum {
    END_OF_FRAGMENT,
    OPEN_ELEMENT,
    END_OF_TAG,
    END_OF_EMPTY_ELEMENT,
    END_OF_ELEMENT,
    VALUE,
    ATTRIBUTE,
    CDATA,
    CHARACTER,
    ENTITY,
    INSTRUCTION_TARGET,
    INSTRUCTION_DATA,
    INSTANCE,
    SUBSTITUTION,
    OPTIONAL_SUBSTITUTION,
    FRAGMENT_HEADER,
    HAS_MORE = 0x40, /* a flag, which says of an element that it has attributes */
};

struct parser {
    struct evtx_cursor cursor;
    struct bytes *tokens;
    struct evtx_values *texts;
    size_t first_text;
    bool has_dependencies; /* an element names a value that it depends on */
};

static unsigned peek(const struct evtx_cursor *cursor)
{
    return cursor->at < cursor->end ? cursor->chunk.bytes[cursor->at] & ~HAS_MORE : END_OF_FRAGMENT;
}

static void fail(struct evtx_cursor *cursor, enum evtx_fault fault)
{
    cursor->fault = cursor->fault ? cursor->fault : fault;
    cursor->end = 0;
}

bool evtx_begin_fragment(struct evtx_cursor *cursor)
{
    if (peek(cursor) == FRAGMENT_HEADER)
        evtx_take(cursor, 4);
    if (peek(cursor) != INSTANCE)
        return false;
    evtx_take(cursor, 6); /* the template's ID is not needed */
    return true;
}

static struct text take_string(struct evtx_cursor *cursor)
{
    size_t size = 2 * (size_t)evtx_16(evtx_take(cursor, 2));
    const uint8_t *bytes = evtx_take(cursor, size);
    return (struct text){bytes, cursor->fault ? 0 : size};
}

/* A name is given by its offset, and follows that where the chunk first uses it. It has a link, a hash, a
 * string and a NUL. */
static struct text take_name(struct evtx_cursor *cursor)
{
    enum { LINK_AND_HASH = 6 };
    size_t offset = evtx_32(evtx_take(cursor, 4));
    struct evtx_cursor there = {
        .chunk = cursor->chunk, .at = offset + LINK_AND_HASH, .end = cursor->chunk.length};
    struct text name = take_string(&there);
    if (there.fault)
        fail(cursor, there.fault);
    if (offset == cursor->at)
        evtx_take(cursor, there.at + 2 - offset);
    return name;
}

/* Returns where the token is. */
static size_t add_token(struct parser *parser, enum evtx_token_kind kind, size_t number, const void *text)
{
    size_t start = parser->tokens->count, length = text ? number : 0,
           size = sizeof(struct evtx_token) + ROUND_UP(length, sizeof(struct evtx_token));
    struct evtx_token *token = (struct evtx_token *)bytes_room(parser->tokens, size);
    token[size / sizeof *token - 1] = (struct evtx_token){0};
    *token = (struct evtx_token){.size = (uint32_t)size, .kind = kind, .number = (uint16_t)number};
    if (text)
        memcpy(token + 1, text, length);
    parser->tokens->count += size;
    if (parser->tokens->count > EVTX_LARGEST_EVENT)
        fail(&parser->cursor, EVTX_TOO_LARGE);
    return start;
}

static size_t open_token(struct parser *parser, enum evtx_token_kind kind)
{
    struct text name = take_name(&parser->cursor);
    return add_token(parser, kind, name.length, name.bytes);
}

static void close_token(struct parser *parser, size_t start)
{
    ((struct evtx_token *)(parser->tokens->items + start))->size = (uint32_t)(parser->tokens->count - start);
}

static void add_text(struct parser *parser, struct text text)
{
    if (!parser->texts) {
        add_token(parser, EVTX_TEXT, text.length, text.bytes);
        return;
    }
    add_token(parser, EVTX_SLOT, parser->texts->count - parser->first_text, NULL);
    ARRAY_PUSH(*parser->texts,
               (struct evtx_value){.bytes = text.bytes, .size = (uint16_t)text.length, .type = EVTX_STRING});
}

/* One that XML does not define stays as it is written. */
static void add_entity(struct parser *parser, struct text name)
{
    static const struct {
        uint16_t name[5], character;
    } entities[] = {{u"amp", '&'}, {u"lt", '<'}, {u"gt", '>'}, {u"quot", '"'}, {u"apos", '\''}};
    for (size_t i = 0; i < COUNT_OF(entities); i++)
        if (name.length > 0 && name.length < sizeof entities[i].name &&
            entities[i].name[name.length / 2] == 0 &&
            memcmp(name.bytes, entities[i].name, name.length) == 0) {
            add_token(parser, EVTX_TEXT, 2, &entities[i].character);
            return;
        }
    add_token(parser, EVTX_TEXT, 2, u"&");
    add_token(parser, EVTX_TEXT, name.length, name.bytes);
    add_token(parser, EVTX_TEXT, 2, u";");
}

/* Parses a piece of an element's text or of an attribute's. Returns false if something else is next. */
static bool parse_text(struct parser *parser)
{
    struct evtx_cursor *cursor = &parser->cursor;
    switch (peek(cursor)) {
    case VALUE:
        if (evtx_take(cursor, 2)[1] != EVTX_STRING)
            fail(cursor, EVTX_BAD_XML);
        add_text(parser, take_string(cursor));
        return true;
    case CDATA:
        evtx_take(cursor, 1);
        add_text(parser, take_string(cursor));
        return true;
    case CHARACTER:
        add_text(parser, (struct text){evtx_take(cursor, 3) + 1, 2});
        return true;
    case ENTITY:
        evtx_take(cursor, 1);
        add_entity(parser, take_name(cursor));
        return true;
    case SUBSTITUTION:
    case OPTIONAL_SUBSTITUTION: { /* the type that counts is the value's own */
        size_t index = evtx_16(evtx_take(cursor, 4) + 1);
        add_token(parser, EVTX_SLOT, parser->texts ? UINT16_MAX : index, NULL);
        return true;
    }
    default:
        return false;
    }
}

/* JSON has no place for a processing instruction. Returns false if something else is next. */
static bool skip_instruction(struct evtx_cursor *cursor)
{
    unsigned kind = peek(cursor);
    if (kind != INSTRUCTION_TARGET && kind != INSTRUCTION_DATA)
        return false;
    evtx_take(cursor, 1);
    (kind == INSTRUCTION_TARGET ? take_name : take_string)(cursor);
    return true;
}

/* The sizes of an element and of its attributes are not needed, as tokens mark their ends. */
static void parse_element(struct parser *parser, unsigned depth)
{
    struct evtx_cursor *cursor = &parser->cursor;
    bool has_attributes = *evtx_take(cursor, parser->has_dependencies ? 7 : 5) & HAS_MORE;
    size_t element = open_token(parser, EVTX_ELEMENT);
    if (depth >= EVTX_DEEPEST)
        fail(cursor, EVTX_TOO_DEEP);
    evtx_take(cursor, has_attributes ? 4 : 0);
    while (peek(cursor) == ATTRIBUTE) {
        evtx_take(cursor, 1);
        size_t attribute = open_token(parser, EVTX_ATTRIBUTE);
        while (parse_text(parser))
            continue;
        close_token(parser, attribute);
    }
    unsigned end = *evtx_take(cursor, 1);
    for (bool is_open = end == END_OF_TAG; is_open;) {
        if (peek(cursor) == OPEN_ELEMENT)
            parse_element(parser, depth + 1);
        else
            is_open = parse_text(parser) || skip_instruction(cursor);
    }
    if (end == END_OF_TAG ? *evtx_take(cursor, 1) != END_OF_ELEMENT : end != END_OF_EMPTY_ELEMENT)
        fail(cursor, EVTX_BAD_XML);
    close_token(parser, element);
}

static enum evtx_fault parse_elements(struct parser parser)
{
    parser.tokens->count = 0;
    if (parser.texts)
        parser.texts->count = parser.first_text;
    for (unsigned kind; (kind = peek(&parser.cursor)) != END_OF_FRAGMENT;) {
        if (kind == OPEN_ELEMENT)
            parse_element(&parser, 0);
        else if (kind == FRAGMENT_HEADER)
            evtx_take(&parser.cursor, 4);
        else if (skip_instruction(&parser.cursor))
            continue;
        else if (parser.tokens->count > 0) /* padding, after a fragment whose end is not marked */
            break;
        else
            fail(&parser.cursor, EVTX_BAD_XML);
    }
    memset(bytes_room(parser.tokens, EVTX_MARGIN), 0, EVTX_MARGIN);
    parser.tokens->count += EVTX_MARGIN;
    return parser.cursor.fault;
}

enum evtx_fault evtx_parse_fragment(struct evtx_cursor cursor, struct bytes *tokens,
                                    struct evtx_values *texts)
{
    struct parser parser = {.cursor = cursor,
                            .tokens = tokens,
                            .texts = texts,
                            .first_text = texts ? texts->count : 0,
                            .has_dependencies = !texts};
    enum evtx_fault fault = parse_elements(parser);
    /* Only a template's elements should have dependencies, but writers differ. */
    parser.has_dependencies = !parser.has_dependencies;
    return fault == EVTX_BAD_XML && tokens->count < cursor.chunk.length &&
                   parse_elements(parser) == EVTX_SOUND
               ? EVTX_SOUND
               : fault;
}
