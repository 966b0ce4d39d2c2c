/* Finds where a JSON value ends, and checks its grammar on the way. It builds nothing. */
#ifndef GPUGREP_INPUT_LOG_JSON_SCAN_H
#define GPUGREP_INPUT_LOG_JSON_SCAN_H

#include "base/bytes.h"
#include "base/simd/simd.h"

enum { DEEPEST_JSON = 1024 };

struct json_scanner {
    const struct simd *simd;
    struct text text;
    size_t limit;      /* at which a scan stops; at most the text's length */
    struct span block; /* of the text, for which `bits` has the bytes that may end a string */
    uint64_t bits[BLOCK_WORDS + 1];
};

enum json_outcome { JSON_WHOLE, JSON_SHORT, JSON_MALFORMED, JSON_TOO_DEEP };

struct json_scan {
    size_t end; /* of the value, or else the place of the fault; it is the limit for JSON_SHORT */
    enum json_outcome outcome;
    bool has_space; /* outside its strings */
};

void json_scanner_begin(struct json_scanner *scanner, const struct simd *simd, struct text text);

/* The value that starts at `at`, after any white space. */
struct json_scan scan_json_value(struct json_scanner *scanner, size_t at);

/* What is left of an object, from the end of one of its values. */
struct json_scan scan_rest_of_json_object(struct json_scanner *scanner, size_t at);

/* Appends a part that has been scanned, and that starts and ends outside strings, without its white space. */
void append_compact_json(struct bytes *out, struct json_scanner *scanner, struct span span);

static inline bool is_json_space(uint8_t byte)
{
    return byte == ' ' || byte == '\n' || byte == '\r' || byte == '\t';
}

/* NUL from the limit on. */
static inline uint8_t json_byte(const struct json_scanner *scanner, size_t at)
{
    return at < scanner->limit ? scanner->text.bytes[at] : 0;
}

static inline size_t skip_json_space(struct text text, size_t at)
{
    while (at < text.length && is_json_space(text.bytes[at]))
        at++;
    return at;
}

/* Text that ends too soon to tell may be JSON. */
enum json_start { IS_NO_JSON, MAY_BE_JSON, IS_JSON };

/* Whether it starts as an object does, or an array of objects. An empty array counts, and [1] does not. */
/* The `Record 1` that evtx_dump puts before each event counts as the start of that event. */
enum json_start judge_json_start(struct text text);

#endif
