#include "rules/feed/exchange.h"

#if __has_include(<jansson.h>)
#include "rules/feed/document.h"
#include "rules/feed/row.h"
#include "rules/feed/stix.h"

/* The value's type says that it is an indicator, though it may be several, or be defanged in a rare way. */
static bool add_value(struct json_reading *own, struct text value)
{
    struct indicator indicator = read_indicator(value, &own->feed->scratch);
    if (indicator.class != CLASS_NONE)
        return feed_add(own->feed, &indicator, label_of(own)), true;
    struct findings findings = read_prose(
        own->feed, value, &(struct surroundings){.label = label_of(own), .topic = TOPIC_INDICATORS});
    return findings.loaded > 0 && findings.broken == 0;
}

/* A file, a certificate and an artifact have hashes. Objects such as reports and relationships only describe.
 */
static void read_observable(struct json_reading *own, json_t *object)
{
    struct text type = string_at(own, object, "type"), value = string_at(own, object, "value");
    json_t *hashes = own->json_object_get(object, "hashes");
    bool has_hash = false;
    FOR_EACH_KEY(own, place, hashes)
    has_hash |= add_value(own, string_of(own, own->json_object_iter_value(place)));
    if (text_is(type, "file") || hashes
            ? !has_hash
            : value.length > 0 && !(is_stix_address_type(type) && add_value(own, value)))
        feed_note_unread(own->feed, value.length > 0 ? value : string_at(own, object, "name"));
}

/* In STIX 2.0, what was observed is inside the observation. */
static void read_stix_object(struct json_reading *own, json_t *object)
{
    static const char *const described[] = {"name", "description", "id"};
    struct text type = string_at(own, object, "type"), pattern = string_at(own, object, "pattern"),
                language = string_at(own, object, "pattern_type");
    json_t *observed = own->json_object_get(object, "objects");
    bool is_indicator = text_is(type, "indicator");
    begin_item(own);
    for (size_t i = 0; i < COUNT_OF(described) && own->label.count == 0; i++)
        add_to_label(own, string_at(own, object, described[i]));
    if (has_flag(own, object, "revoked")) {
        if (is_indicator || observed || own->json_object_get(object, "value") ||
            own->json_object_get(object, "hashes"))
            feed_leave_out(own->feed, "revoked", is_indicator ? pattern : string_at(own, object, "id"));
    } else if (is_indicator) {
        if ((language.length > 0 && !text_is(language, "stix")) ||
            !read_stix_pattern(own->feed, pattern, label_of(own)))
            feed_note_unread(own->feed, pattern);
    } else {
        read_observable(own, object);
        FOR_EACH_KEY(own, place, observed)
        read_observable(own, own->json_object_iter_value(place));
        for (size_t i = 0; i < own->json_array_size(observed); i++)
            read_observable(own, own->json_array_get(observed, i));
    }
}

/* A link leads to a report, and is no indicator. */
static bool is_misp_indicator(struct text type)
{
    static const char kinds[] =
        "ip domain hostname url uri md5 sha1 sha256 sha512 sha3-256 sha3-512 imphash "
        "authentihash pehash cdhash hassh ja3 jarm x509 malware-sample email target-email "
        "whois-registrant-email dns-soa-email onion";
    if (text_has(type, "subject") || text_has(type, "attachment") || text_has(type, "message-id"))
        return false;
    for (struct cursor rest = cursor_over(text_of(kinds)); cursor_left(&rest) > 0;) {
        struct text kind = take_blank_field(&rest);
        if (starts_with(type, (const char *)kind.bytes, kind.length))
            return true;
    }
    return false;
}

/* A type such as filename|md5 has a value in two parts. So has a malware-sample, whose hash is the second. */
static void read_misp_attribute(struct json_reading *own, const json_t *attribute, struct text event,
                                bool is_deleted)
{
    struct text value = string_at(own, attribute, "value"), whole_type = string_at(own, attribute, "type");
    struct cursor types = cursor_over(text_is(whole_type, "malware-sample") ? text_of("filename|md5")
                                                                            : whole_type),
                  values = cursor_over(value);
    size_t before = feed_count(own->feed);
    bool is_whole = true;
    begin_item(own);
    if (is_deleted || has_flag(own, attribute, "deleted")) {
        feed_leave_out(own->feed, "deleted", value);
        return;
    }
    add_to_label(own,
                 event.length > 0 ? event : string_at(own, own->json_object_get(attribute, "Event"), "info"));
    add_to_label(own, string_at(own, attribute, "comment"));
    while (cursor_left(&types) > 0) {
        struct text type = {types.at, 0}, part = {values.at, cursor_left(&values)};
        bool has_more = cursor_skip_past(&types, '|');
        type.length = (size_t)(types.at - type.bytes) - has_more;
        if (has_more && cursor_skip_past(&values, '|'))
            part.length = (size_t)(values.at - part.bytes) - 1;
        is_whole &= !is_misp_indicator(type) || add_value(own, part);
    }
    if (!is_whole || feed_count(own->feed) == before)
        feed_note_unread(own->feed, value);
    if (own->json_object_get(attribute, "to_ids") && !has_flag(own, attribute, "to_ids"))
        own->feed->not_for_detection += feed_count(own->feed) - before;
}

/* MISP has one object where it could have an array of one. */
static json_t *element_of(struct json_reading *own, json_t *list, size_t index)
{
    return json_is_object(list) ? (index == 0 ? list : NULL) : own->json_array_get(list, index);
}

/* Finds the attributes of an event, and of its objects. */
static void read_misp(struct json_reading *own, json_t *holder, struct text event, bool is_deleted)
{
    json_t *attributes = own->json_object_get(holder, "Attribute"),
           *objects = own->json_object_get(holder, "Object"), *element;
    is_deleted |= has_flag(own, holder, "deleted");
    for (size_t i = 0; (element = element_of(own, attributes, i)); i++)
        read_misp_attribute(own, element, event, is_deleted);
    for (size_t i = 0; (element = element_of(own, objects, i)); i++)
        read_misp(own, element, event, is_deleted);
}

bool read_exchanged(struct json_reading *own, json_t *object)
{
    struct text type = string_at(own, object, "type"), id = string_at(own, object, "id");
    bool is_stix = type.length > 0 && !text_is(type, "bundle") &&
                   starts_with(id, (const char *)type.bytes, type.length) &&
                   starts_with(text_after(id, type.length), "--", 2),
         is_misp = own->json_object_get(object, "Attribute") || own->json_object_get(object, "Object");
    if (is_stix && !own->is_choosing)
        read_stix_object(own, object);
    else if (is_misp && !own->is_choosing)
        read_misp(own, object, string_at(own, object, "info"), false);
    return is_stix || is_misp;
}
#endif
