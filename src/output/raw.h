/* Formats a match in raw bytes: its offset, length and name, and a hex dump if asked. */
#ifndef GPUGREP_OUTPUT_RAW_H
#define GPUGREP_OUTPUT_RAW_H

#include "match/offsets.h"
#include "output/printer.h"
#include "unpack/locator.h"

/* A hex dump shows no more around the match than the text holds. */
/* `place` is NULL without --locate. */
void print_raw_match(struct printer *printer, struct raw_text text, struct match match,
                     const struct place *place);

#endif
