/* Hex strings, as YARA and ClamAV write them, translated into PCRE regexes. */
#ifndef GPUGREP_RULES_SIGNATURE_HEX_H
#define GPUGREP_RULES_SIGNATURE_HEX_H

#include "base/bits.h"
#include "rules/regex/cursor.h"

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

/* Steps over white space and YARA's comments. */
void skip_blanks(struct cursor *cursor);

/* Appends a regex for just this byte. */
void append_byte_regex(struct bytes *regex, uint8_t byte);

/* The same for any of these. */
void append_class_regex(struct bytes *regex, const struct byteset *set);

#endif
