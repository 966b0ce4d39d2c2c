/* Tells a wrapper, which is an object around an array of events, from an event that has an array in it. */
#ifndef GPUGREP_INPUT_LOG_JSON_WRAPPER_H
#define GPUGREP_INPUT_LOG_JSON_WRAPPER_H

#include "input/log/json_scan.h"

/* What an array's key says for it. */
enum array_key { UNKNOWN_KEY, USUAL_KEY, SURE_KEY };

/* An object, as far as it could be scanned. */
struct json_object {
    size_t start;
    struct json_scan scan;
    struct span array; /* the likeliest to hold events, from its bracket on; or empty */
    enum array_key key;
    unsigned own_members; /* those that are not about paging or the like, with the array */
    bool has_time;        /* among its own keys */
    bool is_nested;       /* the array is in an object in this one, as Elasticsearch's hits.hits is */
    bool has_elements, has_several, elements_have_time;
};

/* What stands around an object. */
enum json_setting {
    STANDS_ALONE,
    AMONG_DOCUMENTS,
    AMONG_LINES,  /* and it is one line */
    AFTER_EVENTS, /* which were JSON Lines */
};

/* An object that starts with a sure key is scanned only up to the array, and is then a wrapper in any
 * setting. */
struct json_object scan_json_object(struct json_scanner *scanner, size_t start);

bool is_wrapper(const struct json_object *object, enum json_setting setting);

/* Whether an object has a member that is neither null nor empty, or whose key may be data. It must be whole
 * and compact. */
bool has_json_content(const struct simd *simd, struct text object);

#endif
