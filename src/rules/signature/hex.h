/* Hex strings, as YARA and ClamAV write them, translated into PCRE regexes. */
#ifndef GPUGREP_RULES_SIGNATURE_HEX_H
#define GPUGREP_RULES_SIGNATURE_HEX_H

#include "base/bits.h"
#include "rules/regex/cursor.h"

enum { LONGEST_SHORT_JUMP = 200 }; /* YARA splits a string at every longer jump */

enum hex_style {
    HEX_YARA,
    HEX_YARA_PART, /* it also stops at a long jump */
    HEX_CLAMAV,
    HEX_CLAMAV_TEXT, /* for text that ClamAV has put in lower case, with one space for any run of them */
};

/* Reads up to the end, or to a `}` in YARA's style, or to a `:` in ClamAV's. On failure the cursor is at
 * the fault. */
bool translate_hex(struct cursor *cursor, enum hex_style style, struct bytes *regex, struct error *error);

/* Reads a jump. If it has no upper bound, that is UINT64_MAX. */
bool read_jump(struct cursor *cursor, uint64_t *least, uint64_t *most, struct error *error);

/* The upper bounds of the jumps in the rest of a YARA hex string, added up as far as `limit`. */
uint64_t sum_jumps(struct cursor cursor, uint64_t limit);

/* Steps over white space and YARA's comments. */
void skip_blanks(struct cursor *cursor);

/* Appends a regex for just this byte. */
void append_byte_regex(struct bytes *regex, uint8_t byte);

/* The same for any of these. */
void append_class_regex(struct bytes *regex, const struct byteset *set);

/* Whether append_byte_regex could have written all of it. */
bool is_only_bytes(struct text regex);

#endif
