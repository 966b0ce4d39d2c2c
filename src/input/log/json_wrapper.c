/* No grammar tells {"id":7,"items":[{...}]}, an order, from {"count":1,"items":[{...}]}, a page of events. So
 * this weighs the signs: the array's key and its share of the bytes, what the other members are, and whether
 * the time is the object's or its elements'. An object that stands alone needs few signs, and a line among
 * lines needs many. A wrong guess moves the ends of lines, and hides no text. */
#include "input/log/json_wrapper.h"

#include "base/utf8.h"

enum {
    LONGEST_KEY = 40,       /* no more of one is looked at */
    LARGE_ARRAY = 32 << 10, /* bytes; few events have one so large */
};

static bool is_among(struct text key, const char *const *names)
{
    for (; *names; names++)
        if (key.length > 0 && key.bytes[0] == (uint8_t) * *names && key.length == strlen(*names) &&
            starts_with(key, *names, key.length))
            return true;
    return false;
}

static enum array_key judge_array_key(struct text key)
{
    static const char *const sure[] = {"Records", "logEvents", "Events", NULL};
    static const char *const usual[] = {"records", "value", "events",  "items", "Items",
                                        "entries", "logs",  "results", "data",  NULL};
    return is_among(key, sure) ? SURE_KEY : is_among(key, usual) ? USUAL_KEY : UNKNOWN_KEY;
}

static bool is_about_paging(const char *key)
{
    static const char *const starts[] = {"@odata", "next",          "total",       "meta",
                                         "pagin",  "response_meta", "responsemeta"};
    static const char *const names[] = {"count",  "kind",     "apiversion",         "etag",
                                        "cursor", "has_more", "searchedlogstreams", NULL};
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (key[0] == starts[i][0] && strncmp(key, starts[i], strlen(starts[i])) == 0)
            return true;
    return is_among(text_of(key), names);
}

static void fold_key(struct text key, char lower[LONGEST_KEY + 1])
{
    memset(lower, 0, LONGEST_KEY + 1);
    for (size_t i = 0; i < MIN(key.length, LONGEST_KEY); i++)
        lower[i] = (char)ascii_lower(key.bytes[i]);
}

/* Any other key may be what is searched for, as in {"evil.example":[...]}. */
static bool is_plain_key(struct text key)
{
    static const char *const names[] = {"hits", "findings", "alerts", "messages", "rows", "result", NULL};
    char lower[LONGEST_KEY + 1];
    fold_key(key, lower);
    return judge_array_key(key) != UNKNOWN_KEY || judge_array_key(text_of(lower)) != UNKNOWN_KEY ||
           is_among(text_of(lower), names) ||
           (is_about_paging(lower) && (lower[0] == '@' || !strchr(lower, '.')));
}

static void note_key(struct json_object *object, struct text key, bool is_candidate)
{
    char lower[LONGEST_KEY + 1];
    fold_key(key, lower);
    object->own_members += is_candidate || !is_about_paging(lower);
    object->has_time = object->has_time ||
                       (!is_candidate && (strstr(lower, "time") || strncmp(lower, "date", 4) == 0 ||
                                          strncmp(lower, "created", 7) == 0 || strcmp(lower, "ts") == 0));
}

static size_t after_space(const struct json_scanner *scanner, size_t at)
{
    return skip_json_space((struct text){scanner->text.bytes, scanner->limit}, at);
}

/* Steps over white space and one of the bytes, and returns it. Otherwise the scan has its fault, and this is
 * NUL. */
static uint8_t take_one_of(const struct json_scanner *scanner, struct json_scan *scan, const char bytes[2])
{
    size_t at = after_space(scanner, scan->end);
    uint8_t byte = json_byte(scanner, at);
    bool is_taken = byte != 0 && (byte == (uint8_t)bytes[0] || byte == (uint8_t)bytes[1]);
    scan->has_space |= at > scan->end;
    scan->end = at + is_taken;
    scan->outcome = is_taken ? JSON_WHOLE : at < scanner->limit ? JSON_MALFORMED : JSON_SHORT;
    return is_taken ? byte : 0;
}

static bool take_value(struct json_scanner *scanner, struct json_scan *scan, size_t at)
{
    bool had_space = scan->has_space;
    *scan = scan_json_value(scanner, at);
    scan->has_space |= had_space;
    return scan->outcome == JSON_WHOLE;
}

/* Takes the start of the outer "hits", and returns where the array of the inner one starts, or 0. */
static size_t find_inner_hits(struct json_scanner *scanner, size_t start)
{
    struct json_scan scan = {.end = start + 1};
    do {
        size_t name = after_space(scanner, scan.end);
        if (json_byte(scanner, name) != '"' || !take_value(scanner, &scan, name) ||
            !take_one_of(scanner, &scan, ":"))
            return 0;
        size_t value = after_space(scanner, scan.end);
        if (starts_with(text_after(scanner->text, name), "\"hits\"", strlen("\"hits\"")) &&
            json_byte(scanner, value) == '[')
            return json_byte(scanner, after_space(scanner, value + 1)) == '{' ? value : 0;
    } while (take_value(scanner, &scan, scan.end) && take_one_of(scanner, &scan, ","));
    return 0;
}

/* Returns false if the object is not to be scanned further. */
static bool take_member(struct json_scanner *scanner, struct json_object *object)
{
    struct json_scan *scan = &object->scan;
    if (!take_one_of(scanner, scan, "\""))
        return false;
    struct span name = {.start = scan->end};
    if (!take_value(scanner, scan, name.start - 1))
        return false;
    name.end = scan->end - 1;
    if (!take_one_of(scanner, scan, ":"))
        return false;
    size_t value = after_space(scanner, scan->end);
    size_t hits = json_byte(scanner, value) == '{' &&
                          is_among(text_in(scanner->text, name), (const char *[]){"hits", NULL})
                      ? find_inner_hits(scanner, value)
                      : 0;
    if (hits > 0) {
        object->array = (struct span){hits, scan->end = hits + 1};
        object->is_nested = true;
        return false;
    }
    uint8_t first =
        json_byte(scanner, value) == '[' ? json_byte(scanner, after_space(scanner, value + 1)) : 0;
    enum array_key key = first ? judge_array_key(text_in(scanner->text, name)) : UNKNOWN_KEY;
    bool is_candidate = first == '{' || (first == ']' && key != UNKNOWN_KEY),
         is_settled = is_candidate && key == SURE_KEY && object->own_members == 0;
    note_key(object, text_in(scanner->text, name), is_candidate);
    if (is_settled)
        scan->end = value + 1;
    bool goes_on = !is_settled && take_value(scanner, scan, scan->end);
    bool is_larger = scan->end - value > object->array.end - object->array.start, has_elements = first == '{';
    if (is_candidate && (has_elements != object->has_elements ? has_elements
                         : key != object->key                 ? key > object->key
                                                              : is_larger)) {
        object->array = (struct span){value, scan->end};
        object->key = key;
        object->has_elements = has_elements;
    }
    return goes_on;
}

static struct json_object scan_members(struct json_scanner *scanner, size_t start)
{
    struct json_object object = {.start = start, .scan.end = start + 1};
    if (json_byte(scanner, after_space(scanner, start + 1)) == '}')
        take_one_of(scanner, &object.scan, "}");
    else
        while (take_member(scanner, &object) && take_one_of(scanner, &object.scan, ",}") == ',')
            continue;
    return object;
}

/* In a member that is an object, as Google Workspace's id.time is. */
static bool has_inner_time(const struct json_scanner *scanner, struct span span)
{
    struct text text = text_in(scanner->text, span);
    return memmem(text.bytes, text.length, "\"time\"", strlen("\"time\"")) ||
           memmem(text.bytes, text.length, "\"timestamp\"", strlen("\"timestamp\""));
}

struct json_object scan_json_object(struct json_scanner *scanner, size_t start)
{
    struct json_object object = scan_members(scanner, start);
    if (object.has_elements && object.own_members > 1 && !object.is_nested) {
        struct json_object first = scan_members(scanner, after_space(scanner, object.array.start + 1));
        object.elements_have_time = first.has_time;
        object.has_several = json_byte(scanner, after_space(scanner, first.scan.end)) == ',';
        object.has_time |= !first.has_time && object.key != SURE_KEY &&
                           (has_inner_time(scanner, (struct span){start, object.array.start}) ||
                            has_inner_time(scanner, (struct span){object.array.end, object.scan.end}));
    }
    return object;
}

bool is_wrapper(const struct json_object *object, enum json_setting setting)
{
    size_t size = object->array.end - object->array.start;
    bool is_most = 2 * size >= object->scan.end - object->start, is_usual = object->key == USUAL_KEY;
    if (size == 0 || (setting == AFTER_EVENTS && object->key != SURE_KEY))
        return false;
    if (object->own_members == 1)
        return true;
    if (object->key == SURE_KEY)
        return !object->has_time || (is_most && object->elements_have_time);
    bool has_only_one = !object->has_several && object->scan.outcome == JSON_WHOLE;
    if (!object->has_elements ||
        ((object->has_time || has_only_one) && !object->elements_have_time && size < LARGE_ARRAY))
        return false;
    unsigned signs = is_usual + is_most + object->elements_have_time + (is_most && size >= LARGE_ARRAY);
    if (object->has_time)
        return setting != AMONG_LINES && is_most && signs >= (setting == STANDS_ALONE ? 2 : 3);
    if (setting == AMONG_LINES)
        return (is_usual && object->elements_have_time) || (is_most && size >= LARGE_ARRAY);
    return setting == STANDS_ALONE ? signs > 0 || object->has_several : signs >= 2;
}

bool has_json_content(const struct simd *simd, struct text object)
{
    static const char *const empty[] = {"null", "\"\"", "[]", "{}", "{\"hits\":[]}", NULL};
    struct json_scanner scanner;
    json_scanner_begin(&scanner, simd, object);
    for (struct span value = {0, 0}; value.end + 1 < object.length;) {
        struct span key = {value.end + 2, scan_json_value(&scanner, value.end + 1).end - 1};
        value.start = key.end + 2;
        value.end = scan_json_value(&scanner, value.start).end;
        if (!is_among(text_in(object, value), empty) || !is_plain_key(text_in(object, key)))
            return true;
    }
    return false;
}
