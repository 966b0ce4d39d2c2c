/* Splits JSON into lines of one event each. It does no reading: it is shown the text, a part at a time. */
#ifndef GPUGREP_INPUT_LOG_JSON_SPLIT_H
#define GPUGREP_INPUT_LOG_JSON_SPLIT_H

#include "input/log/json_scan.h"

enum {
    LARGEST_JSON_EVENT = 64 << 20,
    JSON_LINES_SAMPLE = 32 << 10, /* text that is one event a line for this long is taken to stay so */
};

enum split_state {
    SPLIT_UNCHANGED_SO_FAR,
    SPLIT_UNCHANGED, /* the rest is to be passed on as it is, and the splitter takes no more */
    SPLIT_BEFORE_DOCUMENT,
    SPLIT_BEFORE_ELEMENTS,
    SPLIT_AFTER_COMMA,
    SPLIT_AFTER_ELEMENT,
    SPLIT_AFTER_ARRAY, /* in its wrapper */
    SPLIT_IN_DAMAGE,
};

/* What is known of the text after the part that is shown. */
enum text_to_come { MORE_COMES, MORE_IS_LATE, NO_MORE_COMES };

/* It starts as all zero, but for `simd`. */
struct json_splitter {
    const struct simd *simd;
    struct bytes out;
    struct bytes
        wrapper;     /* the compact text before the array that is being split; empty if it has no wrapper */
    uint64_t offset; /* of the next part */
    uint64_t damaged_places, first_damage;
    const char *first_problem;
    enum split_state state;
    uint8_t last_bytes[2]; /* of damaged text, white space aside, the latest first */
    bool is_nested;        /* the array is two objects deep in its wrapper */
    bool has_open_line;    /* of damaged text */
};

/* Appends to `out` the events that the text has whole, until that holds `enough` bytes. Returns how much of
 * the text it has used; the rest must be shown again. With MORE_IS_LATE it guesses where it would otherwise
 * wait. */
size_t split_json(struct json_splitter *splitter, struct text text, enum text_to_come to_come, size_t enough);

/* Sets the error if any text was damaged. */
void tell_json_damage(const struct json_splitter *splitter, struct error *error);

void json_splitter_free(struct json_splitter *splitter);

#endif
