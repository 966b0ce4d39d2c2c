/* What the readers of JSON feeds share: Jansson's functions, and the item that is being read. */
#ifndef GPUGREP_RULES_FEED_DOCUMENT_H
#define GPUGREP_RULES_FEED_DOCUMENT_H

#include <jansson.h>

#include "base/intern.h"
#include "base/system.h"
#include "rules/feed/prose.h"
#include "rules/regex/cursor.h"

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
    struct intern keys;   /* those that have had an indicator, each with its NUL */
    ARRAY(size_t) counts; /* of indicators, by key */
    const char *column;   /* the main key */
    struct intern known_keys;
    ARRAY(enum topic) topics; /* by known key */
    size_t documents;
    struct bytes label;
};

static inline struct text string_of(struct json_reading *own, const json_t *value)
{
    return text_of(json_is_string(value) ? own->json_string_value(value) : "");
}

static inline struct text string_at(struct json_reading *own, const json_t *object, const char *key)
{
    return string_of(own, json_is_object(object) ? own->json_object_get(object, key) : NULL);
}

static inline void add_to_label(struct json_reading *own, struct text text)
{
    bytes_append_string(&own->label, own->label.count > 0 && text.length > 0 ? "," : "");
    for (size_t at = 0; at < text.length; at++)
        bytes_put(&own->label, is_one_of(text.bytes[at], "\r\n") ? ' ' : text.bytes[at]);
}

static inline struct text label_of(struct json_reading *own)
{
    return (struct text){bytes_room(&own->label, 0) - own->label.count, own->label.count};
}

/* MISP's exports also write a flag as 1 or "1". */
static inline bool has_flag(struct json_reading *own, const json_t *object, const char *key)
{
    const json_t *flag = own->json_object_get(object, key);
    return json_is_true(flag) || own->json_number_value(flag) != 0 || text_is(string_of(own, flag), "1") ||
           text_is(string_of(own, flag), "true");
}

/* "revoked" or "deleted" if the object says that it is, and otherwise NULL. */
static inline const char *withdrawal_of(struct json_reading *own, const json_t *object)
{
    return has_flag(own, object, "revoked") ? "revoked" : has_flag(own, object, "deleted") ? "deleted" : NULL;
}

static inline void begin_item(struct json_reading *own)
{
    own->feed->item++;
    own->label.count = 0;
}

#endif
