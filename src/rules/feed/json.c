/* The items of a document are its STIX objects, its MISP attributes, and otherwise whatever its arrays hold.
 * Items of that last kind are rows, whose keys are the columns. They are gone through twice, first to choose
 * one. */
#include "rules/feed/json.h"

#include "base/intern.h"
#include "base/system.h"
#include "input/codec/codec.h"
#include "rules/feed/stix.h"
#include "rules/feed/table.h"
#include "rules/regex/cursor.h"

bool seems_to_be_json(struct text text)
{
    uint8_t first[2];
    size_t count = 0;
    for (size_t at = 0; at < text.length && count < 2; at++)
        if (!is_one_of(text.bytes[at], " \t\r\n"))
            first[count++] = text.bytes[at];
    return count == 2 &&
           (first[0] == '{' ? is_one_of(first[1], "\"}") : first[0] == '[' && is_one_of(first[1], "{[\"]"));
}

#if __has_include(<jansson.h>)
#include <jansson.h>

/* clang-format off */
#define JANSSON_FUNCTIONS(X) \
    X(json_loadb) X(json_delete) X(json_object_get) X(json_object_iter) X(json_object_iter_next) \
    X(json_object_iter_key) X(json_object_iter_value) X(json_array_size) X(json_array_get) \
    X(json_string_value) X(json_number_value)
/* clang-format on */
#define OWN_SYMBOL(function) SYMBOL(struct json_reading, function)

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares `place` */
#define FOR_EACH_KEY(own, place, object)                                                                     \
    for (void *place = (own)->json_object_iter(object); (place);                                             \
         (place) = (own)->json_object_iter_next(object, place))

/* NOLINTEND(bugprone-macro-parentheses) */

struct json_reading {
    JANSSON_FUNCTIONS(FUNCTION_POINTER)
    struct feed_reading *feed;
    bool is_choosing;
    struct intern keys;   /* each with its NUL */
    ARRAY(size_t) counts; /* of indicators, by key */
    size_t items, documents;
    struct bytes label;
};

static struct text string_of(struct json_reading *own, const json_t *value)
{
    return text_of(json_is_string(value) ? own->json_string_value(value) : "");
}

static struct text string_at(struct json_reading *own, const json_t *object, const char *key)
{
    return string_of(own, json_is_object(object) ? own->json_object_get(object, key) : NULL);
}

static void add_to_label(struct json_reading *own, struct text text)
{
    bytes_append_string(&own->label, own->label.count > 0 && text.length > 0 ? "," : "");
    for (size_t at = 0; at < text.length; at++)
        bytes_put(&own->label, is_one_of(text.bytes[at], "\r\n") ? ' ' : text.bytes[at]);
}

static bool add_value(struct json_reading *own, struct text value)
{
    struct indicator indicator = read_indicator(value, &own->feed->scratch);
    if (indicator.class != CLASS_NONE)
        feed_add(own->feed, &indicator, (struct text){own->label.items, own->label.count});
    return indicator.class != CLASS_NONE;
}

static void end_item(struct json_reading *own, bool is_understood, struct text value)
{
    own->items++;
    own->label.count = 0;
    if (!is_understood)
        feed_note_unread(own->feed, "item", own->items, value);
}

/* Other objects, such as reports and relationships, only describe. */
static void read_stix_object(struct json_reading *own, json_t *object)
{
    static const char *const described[] = {"name", "description", "id"};
    struct text type = string_at(own, object, "type"), value = string_at(own, object, "value");
    json_t *hashes = own->json_object_get(object, "hashes");
    for (size_t i = 0; i < COUNT_OF(described) && own->label.count == 0; i++)
        add_to_label(own, string_at(own, object, described[i]));
    bool is_understood = true;
    if (text_is(type, "indicator")) {
        struct text language = string_at(own, object, "pattern_type");
        value = string_at(own, object, "pattern");
        is_understood =
            (language.length == 0 || text_is(language, "stix")) &&
            read_stix_pattern(own->feed, value, (struct text){own->label.items, own->label.count});
    } else if (text_is(type, "file")) {
        is_understood = false;
        value = string_at(own, object, "name");
        FOR_EACH_KEY(own, place, hashes)
        is_understood |= add_value(own, string_of(own, own->json_object_iter_value(place)));
    } else if (value.length > 0) {
        is_understood = is_stix_address_type(type) && add_value(own, value);
    }
    end_item(own, is_understood, value);
}

/* A type such as filename|md5 has a value in two parts. A link leads to a report, and is no indicator. */
static void read_misp_attribute(struct json_reading *own, const json_t *attribute, struct text event)
{
    static const char *const kinds[] = {"ip",
                                        "domain",
                                        "hostname",
                                        "url",
                                        "uri",
                                        "md5",
                                        "sha1",
                                        "sha256",
                                        "sha512",
                                        "sha3-256",
                                        "sha3-512",
                                        "imphash",
                                        "authentihash",
                                        "ja3",
                                        "jarm",
                                        "x509",
                                        "email",
                                        "target-email",
                                        "whois-registrant-email",
                                        "onion"};
    struct text value = string_at(own, attribute, "value");
    struct cursor types = cursor_over(string_at(own, attribute, "type")), values = cursor_over(value);
    bool is_understood = false;
    add_to_label(own, event);
    add_to_label(own, string_at(own, attribute, "comment"));
    while (cursor_left(&types) > 0) {
        struct text type = {types.at, 0}, part = {values.at, cursor_left(&values)};
        bool has_more = cursor_skip_past(&types, '|');
        type.length = (size_t)(types.at - type.bytes) - has_more;
        if (has_more && cursor_skip_past(&values, '|'))
            part.length = (size_t)(values.at - part.bytes) - 1;
        size_t kind = 0;
        while (kind < COUNT_OF(kinds) && !starts_with(type, kinds[kind], strlen(kinds[kind])))
            kind++;
        bool is_about_mail =
            text_has(type, "subject") || text_has(type, "attachment") || text_has(type, "message-id");
        is_understood |= kind < COUNT_OF(kinds) && !is_about_mail && add_value(own, part);
    }
    end_item(own, is_understood, value);
}

static void count_indicators(struct json_reading *own, json_t *row)
{
    FOR_EACH_KEY(own, place, row)
    {
        const char *key = own->json_object_iter_key(place);
        if (names_links(text_of(key)) ||
            !read_indicator(string_of(own, own->json_object_iter_value(place)), &own->feed->scratch).class)
            continue;
        uint32_t id = intern_add(&own->keys, key, strlen(key) + 1);
        if (id == own->counts.count)
            ARRAY_PUSH(own->counts, 0);
        own->counts.items[id]++;
    }
}

static void read_row(struct json_reading *own, json_t *row)
{
    const char *column =
        own->feed->column ? own->feed->column
        : own->counts.count > 0
            ? intern_key(&own->keys, (uint32_t)choose_column(own->counts.items, own->counts.count))
            : "";
    struct text value = string_at(own, row, column);
    bool is_other = false;
    FOR_EACH_KEY(own, place, row)
    {
        const char *key = own->json_object_iter_key(place);
        const json_t *field = own->json_object_iter_value(place);
        is_other |= names_types(text_of(key)) && is_other_type(string_of(own, field));
        if (json_is_number(field))
            bytes_format(&own->label, "%s%.15g", own->label.count > 0 ? "," : "",
                         own->json_number_value(field));
        else if (strcmp(key, column) != 0)
            add_to_label(own, string_of(own, field));
    }
    bool is_heading = text_is(string_at(own, row, "type"), "metadata");
    end_item(own, is_heading || (!is_other && add_value(own, value)),
             value.length > 0
                 ? value
                 : (struct text){bytes_room(&own->label, 0) - own->label.count, own->label.count});
}

static bool has_lists(struct json_reading *own, json_t *object)
{
    FOR_EACH_KEY(own, place, object)
    if (json_is_array(own->json_object_iter_value(place)) ||
        json_is_object(own->json_object_iter_value(place)))
        return true;
    return false;
}

/* Finds the attributes of an event, and of its objects. */
static void read_misp(struct json_reading *own, json_t *holder, struct text event)
{
    json_t *attributes = own->json_object_get(holder, "Attribute"),
           *objects = own->json_object_get(holder, "Object");
    for (size_t i = 0; i < own->json_array_size(attributes); i++)
        read_misp_attribute(own, own->json_array_get(attributes, i), event);
    for (size_t i = 0; i < own->json_array_size(objects); i++)
        read_misp(own, own->json_array_get(objects, i), event);
}

/* Jansson limits how deep a document is. */
static void visit(struct json_reading *own, json_t *value, bool is_item)
{
    struct text type = string_at(own, value, "type"), id = string_at(own, value, "id");
    if (json_is_array(value)) {
        for (size_t i = 0; i < own->json_array_size(value); i++)
            visit(own, own->json_array_get(value, i), true);
    } else if (!json_is_object(value)) {
        if (is_item && !own->is_choosing)
            end_item(own, add_value(own, string_of(own, value)), string_of(own, value));
    } else if (type.length > 0 && !text_is(type, "bundle") &&
               starts_with(id, (const char *)type.bytes, type.length) &&
               starts_with(text_after(id, type.length), "--", 2)) {
        if (!own->is_choosing)
            read_stix_object(own, value);
    } else if (own->json_object_get(value, "Attribute") || own->json_object_get(value, "Object")) {
        if (!own->is_choosing)
            read_misp(own, value, string_at(own, value, "info"));
    } else if ((is_item && !own->json_object_get(value, "Event")) ||
               (!is_item && type.length == 0 && !has_lists(own, value))) {
        (own->is_choosing ? count_indicators : read_row)(own, value);
    } else {
        FOR_EACH_KEY(own, place, value)
        visit(own, own->json_object_iter_value(place), false);
    }
}

static bool read_documents(struct json_reading *own, struct text text, struct error *error)
{
    for (size_t at = 0, line = 1; at < text.length; line += text.bytes[at++] == '\n') {
        json_error_t fault;
        if (is_one_of(text.bytes[at], " \t\r\n"))
            continue;
        json_t *document = own->json_loadb((const char *)text.bytes + at, text.length - at,
                                           JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL, &fault);
        if (!document)
            return FAIL(error, "line %zu is not valid JSON: %s", line + (size_t)MAX(fault.line, 1) - 1,
                        fault.text);
        bool is_one_of_many =
            own->documents++ > 0 || seems_to_be_json(text_after(text, at + (size_t)fault.position));
        visit(own, document, is_one_of_many && !text_is(string_at(own, document, "type"), "bundle"));
        own->json_delete(document);
        for (size_t end = at + (size_t)fault.position - 1; at < end; at++)
            line += text.bytes[at] == '\n';
    }
    return true;
}

bool read_json(struct feed_reading *feed, struct text text, struct error *error)
{
    static const struct symbol symbols[] = {JANSSON_FUNCTIONS(OWN_SYMBOL)};
    struct json_reading own = {.feed = feed, .is_choosing = true};
    bool is_read =
        load_optional_library("libjansson.so.4", "libjansson4", symbols, COUNT_OF(symbols), &own, error) &&
        read_documents(&own, text, error) &&
        (own.is_choosing = false, own.documents = 0, read_documents(&own, text, error));
    intern_free(&own.keys);
    free(own.counts.items);
    free(own.label.items);
    return is_read;
}
#else
bool read_json(struct feed_reading *feed, struct text text, struct error *error)
{
    (void)feed, (void)text;
    return load_optional_library("libjansson.so.4", "libjansson4", NULL, 0, NULL, error);
}
#endif
