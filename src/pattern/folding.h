/* A few letters beyond ASCII have an ASCII letter as their other case. */
#ifndef GPUGREP_MATCH_FOLD_H
#define GPUGREP_MATCH_FOLD_H

#include "base/bytes.h"
#include "pattern/syntax.h"

/* Writes the line with its odd letters as ASCII ones, with margins, into `copy`. Returns it. */
struct text fold_odd_letters(const struct syntax *syntax, struct text line, struct bytes *copy);

#endif
