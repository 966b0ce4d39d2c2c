/* The ways in which logs encode a value. */
#ifndef GPUGREP_INPUT_EVENT_UNESCAPE_H
#define GPUGREP_INPUT_EVENT_UNESCAPE_H

#include "base/bytes.h"

enum escapes {
    ESCAPES_NONE,
    ESCAPES_JSON,
    ESCAPES_C, /* JSON's and \xHH, as in logfmt and access logs */
    ESCAPES_CEF,
    ESCAPES_ZEEK,
    ESCAPES_PARAMETER, /* of RFC 5424 */
    ESCAPES_DOUBLED_QUOTES,
    ESCAPES_HEX,
    ESCAPES_HEX_WORDS, /* in which a NUL stands for a space */
    ESCAPES_NUMBERS,   /* 27,91,109: the inside of a JSON array of bytes */
};

/* For the kinds that use backslashes. Returns ESCAPES_NONE if the value has none, or has one that starts no
 * escape: its writer escapes nothing, and `C:\Users\new` has no newline. */
enum escapes escapes_in(struct text value, enum escapes escapes);

/* Whether the escapes in a value could also be the backslashes of a writer that escapes nothing, as in
 * `CORP\tom` and `\\nas`. */
bool may_be_unescaped(struct text value);

/* Returns the length, which is no more than the value's. */
size_t unescape(struct text value, enum escapes escapes, uint8_t *out);

/* Where a part of the decoded value is in the encoded one. */
struct span span_before_unescape(struct text value, enum escapes escapes, struct span part);

#endif
