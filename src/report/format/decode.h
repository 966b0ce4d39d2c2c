/* Raw bytes as text that is safe to print, decoded from the encoding in which a pattern matched them. */
#ifndef GPUGREP_REPORT_FORMAT_DECODE_H
#define GPUGREP_REPORT_FORMAT_DECODE_H

#include "rules/regex/list.h"

/* NULL if the match is to be shown as it is. */
const char *encoding_of_match(const struct pattern_list *list, uint32_t pattern, struct text match);

/* The bytes of the encoding's shortest characters. */
size_t encoding_unit(const char *encoding);

/* Appends UTF-8. Control characters, and bytes that are not valid, are written as \xHH. */
void append_decoded(struct bytes *out, struct text text, const char *encoding);

#endif
