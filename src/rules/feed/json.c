/* The items of a document are its STIX objects, its MISP attributes, and otherwise whatever its arrays hold.
 * Items of that last kind are rows, whose keys are the columns. They are gone through twice, first to choose
 * the main key. What the other keys have, at any depth, is judged as a table's other columns are. */
#include "rules/feed/json.h"

#include "base/system.h"
#include "input/codec/codec.h"
#include "rules/feed/exchange.h"
#include "rules/feed/layout.h"
#include "rules/feed/token.h"

bool seems_to_be_json(struct text text)
{
    uint8_t first[2];
    size_t count = 0;
    for (size_t at = 0; at < text.length && count < 2; at++)
        if (!is_one_of(text.bytes[at], " \t\r\n"))
            first[count++] = text.bytes[at];
    bool is_anchor =
        text.length > 2 && starts_with(text, "[[", 2) && ascii_is_letter(text.bytes[2]); /* AsciiDoc's */
    return count == 2 && !is_anchor &&
           (first[0] == '{' ? is_one_of(first[1], "\"}") : first[0] == '[' && is_one_of(first[1], "{[\"]"));
}

#if __has_include(<jansson.h>)
#include "rules/feed/document.h"

/* Each indicator in a row has the rest of the row as its label, so the labels of a wide one would fill
 * memory. */
enum { MOST_SHARED_KEYS = 64, LONGEST_SHARED_LABEL = 1024 };

/* A key that says nothing has the topic of the key above it. All under references is among them. */
static enum topic topic_of_key(struct json_reading *own, const char *key, enum topic outer)
{
    uint32_t id = intern_add(&own->known_keys, key, strlen(key));
    if (id == own->topics.count)
        ARRAY_PUSH(own->topics, topic_of_column(text_of(key)));
    return own->topics.items[id] == TOPIC_NONE || outer == TOPIC_REFERENCES ? outer : own->topics.items[id];
}

/* A key such as "source" or "filename" is the main one only if no other can be. */
static void count_indicators(struct json_reading *own, json_t *row)
{
    enum { TRUSTED_WEIGHT = 1 << 28 };
    FOR_EACH_KEY(own, place, row)
    {
        const char *key = own->json_object_iter_key(place);
        struct text value = string_of(own, own->json_object_iter_value(place));
        enum value_class class = read_indicator(value, &own->feed->scratch).class;
        if ((class == CLASS_NONE && !(may_hold_indicator(value) && has_only_indicators(own->feed, value))) ||
            names_links(text_of(key)))
            continue;
        enum topic topic = topic_of_key(own, key, TOPIC_NONE);
        bool is_trusted = topic < TOPIC_REFERENCES || class == CLASS_HASH ||
                          (class == CLASS_ADDRESS && topic == TOPIC_REFERENCES);
        uint32_t id = intern_add(&own->keys, key, strlen(key) + 1);
        if (id == own->counts.count)
            ARRAY_PUSH(own->counts, 0);
        own->counts.items[id] += is_trusted ? TRUSTED_WEIGHT : 1;
    }
}

/* The row's strings and numbers, but for one key's string. A shared label stops at the limits. */
static void make_label(struct json_reading *own, json_t *row, const char *without, bool is_shared)
{
    size_t keys = 0;
    own->label.count = 0;
    FOR_EACH_KEY(own, place, row)
    {
        const json_t *field = own->json_object_iter_value(place);
        const char *string = json_is_string(field) && strcmp(own->json_object_iter_key(place), without) != 0
                                 ? own->json_string_value(field)
                                 : "";
        if (is_shared && (keys++ == MOST_SHARED_KEYS ||
                          own->label.count + strnlen(string, LONGEST_SHARED_LABEL) >= LONGEST_SHARED_LABEL))
            break;
        if (json_is_number(field))
            bytes_format(&own->label, "%s%.15g", own->label.count > 0 ? "," : "",
                         own->json_number_value(field));
        add_to_label(own, text_of(string));
    }
}

static enum topic type_of_row(struct json_reading *own, json_t *row)
{
    enum topic type = TOPIC_NONE;
    FOR_EACH_KEY(own, place, row)
    if (type == TOPIC_NONE && names_types(text_of(own->json_object_iter_key(place))))
        type = topic_of_type(string_of(own, own->json_object_iter_value(place)),
                             own->json_object_get(row, "to_ids"));
    return type;
}

/* Reads text that `row` has under `key`. */
static struct findings read_other_text(struct json_reading *own, json_t *row, const char *key,
                                       struct text text, enum topic topic)
{
    if (!may_hold_indicator(text))
        return (struct findings){0};
    if (topic != TOPIC_REFERENCES || !is_plain_reference(text))
        make_label(own, row, key, true);
    if (topic == TOPIC_REFERENCES)
        return read_references(own->feed, text, label_of(own));
    return read_prose(own->feed, text,
                      &(struct surroundings){
                          .label = label_of(own), .topic = topic, .doubts_links = true, .is_remark = true});
}

/* Some feeds map each indicator to what is known of it. A key such as "host.name" is none. */
static bool read_key(struct json_reading *own, struct text key, json_t *value, enum topic topic)
{
    struct indicator indicator = read_indicator(key, &own->feed->scratch);
    if (indicator.class == CLASS_NONE || topic >= TOPIC_REFERENCES ||
        (indicator.class == CLASS_DOMAIN && topic == TOPIC_NONE &&
         ending_of(indicator.host) != ENDING_COMMON))
        return false;
    if (own->is_choosing)
        return true;
    make_label(own, value, "", true);
    add_to_label(own, string_of(own, value));
    feed_add(own->feed, &indicator, label_of(own));
    return true;
}

static struct findings read_other_keys(struct json_reading *own, json_t *row, const char *main,
                                       enum topic outer);

static struct findings read_other_value(struct json_reading *own, json_t *row, const char *key, json_t *value,
                                        enum topic topic)
{
    struct findings findings = {0};
    size_t before = feed_count(own->feed);
    if (json_is_string(value))
        return read_other_text(own, row, key, string_of(own, value), topic);
    for (size_t i = 0; i < own->json_array_size(value); i++)
        add_findings(&findings, read_other_value(own, row, key, own->json_array_get(value, i), topic));
    if (!json_is_object(value))
        return findings;
    if (read_exchanged(own, value))
        return (struct findings){.loaded = feed_count(own->feed) - before};
    if (withdrawal_of(own, value)) {
        make_label(own, value, "", true);
        feed_leave_out(own->feed, withdrawal_of(own, value), label_of(own));
        return (struct findings){.left_out = 1};
    }
    return read_other_keys(own, value, NULL, topic);
}

static struct findings read_other_keys(struct json_reading *own, json_t *row, const char *main,
                                       enum topic outer)
{
    struct findings findings = {0};
    enum topic type = type_of_row(own, row);
    FOR_EACH_KEY(own, place, row)
    {
        const char *key = own->json_object_iter_key(place);
        json_t *value = own->json_object_iter_value(place);
        findings.loaded += may_hold_indicator(text_of(key)) && read_key(own, text_of(key), value, outer);
        if ((main && json_is_string(value) && strcmp(key, main) == 0) ||
            (json_is_string(value) && !may_hold_indicator(string_of(own, value))))
            continue;
        enum topic topic =
            topic_of_key(own, key, json_is_string(value) && outer == TOPIC_INDICATORS ? TOPIC_NONE : outer);
        add_findings(&findings,
                     read_other_value(own, row, key, value,
                                      type == TOPIC_NONE || topic == TOPIC_REFERENCES ? topic : type));
    }
    return findings;
}

static struct findings read_main_value(struct json_reading *own, struct text value, enum topic type)
{
    struct indicator indicator = read_indicator(value, &own->feed->scratch);
    if (indicator.class == CLASS_NONE || type != TOPIC_NONE ||
        !is_one_value(own->feed, value, value, &indicator))
        return read_prose(own->feed, value,
                          &(struct surroundings){.label = label_of(own),
                                                 .topic = type == TOPIC_NONE ? TOPIC_INDICATORS : type,
                                                 .is_remark = type != TOPIC_NONE});
    feed_add(own->feed, &indicator, label_of(own));
    return (struct findings){.loaded = 1};
}

static void read_row(struct json_reading *own, json_t *row)
{
    struct text value = string_at(own, row, own->column);
    enum topic type = type_of_row(own, row);
    begin_item(own);
    make_label(own, row, own->column, false);
    if (withdrawal_of(own, row)) {
        feed_leave_out(own->feed, withdrawal_of(own, row), value.length > 0 ? value : label_of(own));
        return;
    }
    if (text_is(string_at(own, row, "type"), "metadata")) {
        feed_list(own->feed, "heading", label_of(own));
        return;
    }
    struct findings main = read_main_value(own, value, type), others = {0};
    json_t *chosen = own->json_object_get(row, own->column);
    if (!own->feed->column)
        others = read_other_keys(own, row, own->column, TOPIC_NONE);
    else if (json_is_array(chosen))
        others = read_other_value(own, row, own->column, chosen, TOPIC_INDICATORS);
    if (own->json_object_get(row, "to_ids") && !has_flag(own, row, "to_ids"))
        own->feed->not_for_detection += main.loaded + others.loaded;
    if (main.broken > 0 ||
        (main.loaded == 0 && type != TOPIC_REFERENCES && (others.loaded == 0 || !is_only_words(value)))) {
        make_label(own, row, own->column, false);
        feed_note_unread(own->feed, value.length > 0 ? value : label_of(own));
    }
}

static bool has_lists(struct json_reading *own, json_t *object)
{
    FOR_EACH_KEY(own, place, object)
    if (json_is_array(own->json_object_iter_value(place)) ||
        json_is_object(own->json_object_iter_value(place)))
        return true;
    return false;
}

static void visit(struct json_reading *own, json_t *value, bool is_item, enum topic topic);

/* Lists under a key such as "samples" or "sources" are often the feed itself, so only plain words turn one
 * down. */
static enum topic topic_of_list(struct json_reading *own, const char *key)
{
    struct text name = text_of(key);
    return text_has(name, "reference")                              ? TOPIC_REFERENCES
           : topic_of_type(name, false) == TOPIC_OTHER              ? TOPIC_OTHER
           : topic_of_key(own, key, TOPIC_NONE) == TOPIC_INDICATORS ? TOPIC_INDICATORS
                                                                    : TOPIC_NONE;
}

/* What an object has beside its lists may be indicators, or be about the feed, as its "url" most likely is.
 * It is an item only if it has something. */
static void read_holder(struct json_reading *own, json_t *holder, enum topic outer)
{
    struct feed_reading *feed = own->feed;
    bool reads_all = !own->is_choosing && !feed->column;
    FOR_EACH_KEY(own, place, holder)
    {
        const char *key = own->json_object_iter_key(place);
        json_t *value = own->json_object_iter_value(place);
        size_t before = feed_count(feed) + feed->left_out;
        feed->item++;
        bool is_indicator = !feed->column && read_key(own, text_of(key), value, outer);
        if (reads_all && is_indicator)
            read_other_value(own, NULL, "", value, TOPIC_NONE);
        else if (reads_all && json_is_string(value))
            read_other_value(own, holder, key, value,
                             text_is(text_of(key), "url") ? TOPIC_NONE : topic_of_key(own, key, TOPIC_NONE));
        feed->item -= feed_count(feed) + feed->left_out == before;
        if (!is_indicator)
            visit(own, value, false, topic_of_list(own, key));
    }
}

static void read_element(struct json_reading *own, json_t *value, enum topic topic)
{
    begin_item(own);
    struct findings findings =
        topic == TOPIC_REFERENCES
            ? read_other_value(own, NULL, "", value, topic)
            : read_main_value(own, string_of(own, value), topic == TOPIC_OTHER ? topic : TOPIC_NONE);
    if (topic != TOPIC_REFERENCES && (findings.loaded == 0 || findings.broken > 0))
        feed_note_unread(own->feed, string_of(own, value));
}

/* Jansson limits how deep a document is. */
static void visit(struct json_reading *own, json_t *value, bool is_item, enum topic topic)
{
    bool is_object = json_is_object(value);
    if (json_is_array(value)) {
        for (size_t i = 0; i < own->json_array_size(value); i++)
            visit(own, own->json_array_get(value, i), true, topic);
    } else if (!is_object || topic == TOPIC_REFERENCES) {
        if (!own->is_choosing && (is_item || is_object))
            read_element(own, value, topic);
    } else if (!read_exchanged(own, value)) {
        bool is_row = is_item ? !own->json_object_get(value, "Event") || own->json_object_get(value, "value")
                              : !text_is(string_at(own, value, "type"), "bundle") && !has_lists(own, value);
        if (is_row)
            (own->is_choosing ? count_indicators : read_row)(own, value);
        else
            read_holder(own, value, topic);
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
        own->feed->line = memchr(text.bytes + at, '\n', (size_t)fault.position) || !is_one_of_many ? 0 : line;
        visit(own, document, is_one_of_many && !text_is(string_at(own, document, "type"), "bundle"),
              TOPIC_NONE);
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
        read_documents(&own, text, error);
    own.is_choosing = false;
    own.documents = 0;
    own.column = feed->column ? feed->column
                 : own.counts.count > 0
                     ? intern_key(&own.keys, (uint32_t)choose_column(own.counts.items, own.counts.count))
                     : "";
    is_read = is_read && read_documents(&own, text, error);
    intern_free(&own.keys);
    intern_free(&own.known_keys);
    free(own.topics.items);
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
