/* The digits of base64, and what a sample of them decodes to. */
#ifndef GPUGREP_INPUT_CARVE_BASE64_DIGITS_H
#define GPUGREP_INPUT_CARVE_BASE64_DIGITS_H

#include "base/bytes.h"

enum {
    SHORTEST_BASE64 = 40, /* digits in a row */
    LONGEST_DIGIT = 6,    /* in bytes, when it is escaped */
    SAMPLE_LENGTH = 480,  /* in bytes */
    GROUP = 4,            /* digits, which make three bytes */
};

extern const uint8_t base64_values_plus_one[256];

/* The value of a digit, or -1. */
static inline int base64_value(uint8_t byte)
{
    return base64_values_plus_one[byte] - 1;
}

static inline bool starts_escape(uint8_t byte)
{
    return byte == '\\' || byte == '%';
}

/* Whether it is the second byte of an escaped digit. */
static inline bool may_continue_escape(uint8_t byte)
{
    return byte == '/' || byte == 'u' || byte == '2';
}

/* JSON and URLs escape the digits / and +. Returns the length of such a digit at the text's start, or 0. */
size_t read_escaped_digit(struct text text, int *value);

/* The digits that a text starts with, as far as they start in its first SAMPLE_LENGTH bytes. */
struct sample {
    uint8_t values[SAMPLE_LENGTH];
    uint16_t places[SAMPLE_LENGTH];
    size_t count;
    size_t plain_count; /* before the first that is escaped */
    size_t length;      /* in bytes */
};

void sample_read(struct sample *sample, struct text text);

/* Paths, hashes and DNA are made of base64's digits too, but do not mix the cases as it does. */
bool sample_mixes_cases(const struct sample *sample);

/* Whether its first SHORTEST_BASE64 digits decode to one byte, over and over. */
bool sample_repeats_byte(const struct sample *sample);

/* A quick test that most paths, hashes and DNA fail, and encoded text passes. */
bool sample_may_hold_text(const struct sample *sample);

/* In these, a group starts at the digit `first`. */

/* The digits that decode to the longest text, if that is too long to be chance; otherwise an empty span. Text
 * is UTF-8, or ASCII as UTF-16 has it. With `is_varied`, text of only a few different bytes does not count.
 */
struct span sample_find_text(const struct sample *sample, size_t first, bool is_varied);

/* Whether the first bytes, however few, are text. */
bool sample_starts_as_text(const struct sample *sample, size_t first);

/* Whether it decodes to the start of compressed data or of an archive. */
bool sample_has_magic(const struct sample *sample, size_t first);

#endif
