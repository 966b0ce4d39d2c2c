/* A rough guess at how common bytes are, for choosing what to look for first. It affects speed alone. */
#ifndef GPUGREP_RULES_REGEX_FREQUENCY_H
#define GPUGREP_RULES_REGEX_FREQUENCY_H

#include "base/bits.h"
#include "rules/regex/syntax.h"

/* The chance of `byte` in text, or in raw bytes when there are no lines, given that the bytes before it
 * already matched. That is well above its plain frequency, because neighbours go together. */
double byte_chance(const struct syntax *syntax, uint8_t byte);

double byteset_chance(const struct syntax *syntax, const struct byteset *set);
double string_chance(const struct syntax *syntax, const uint8_t *text, size_t length);

#endif
