/* Text as people save it: byte-order marks, UTF-16 and code pages. */
#ifndef GPUGREP_INPUT_ENCODING_H
#define GPUGREP_INPUT_ENCODING_H

#include "base/reader.h"

struct byte_order_mark {
    size_t length;        /* 0 if there is none */
    const char *encoding; /* NULL for UTF-8, which needs no decoding */
};

/* The mark at the start of a file, unless what follows shows that those bytes are something else. */
struct byte_order_mark find_byte_order_mark(struct text head);

/* "UTF-16LE" or "UTF-16BE" if the text looks like one of them; otherwise NULL. */
const char *guess_utf16(struct text head);

/* Whether it is lines of narrow text, and then UTF-16. */
bool turns_into_utf16(struct text text);

/* Whether it could be text in a single-byte or East Asian code page, and is not UTF-8. */
bool looks_like_code_page(struct text head);

/* Fails unless iconv knows the encoding. */
bool check_encoding(const char *encoding, struct error *error);

/* Decodes into the locale's encoding, or UTF-8 if that is ASCII. Bytes that are not valid become a
 * replacement character, and the first of them is the reader's error; it reads on all the same. */
struct reader *reader_of_encoded(struct reader *below, const char *encoding);

#endif
