/* Word edges and ends of text in an encoding of several bytes. Letters are too many to look around for, so a
 * signature asks about them in a callout. */
#ifndef GPUGREP_RULES_REGEX_EDGES_H
#define GPUGREP_RULES_REGEX_EDGES_H

#include "rules/regex/syntax.h"

enum code_form { FORM_BYTES, FORM_UTF8, FORM_UTF16_LE, FORM_UTF16_BE, FORM_UTF32_LE, FORM_UTF32_BE };

/* Appends a regex that holds where the assertion does. Letters beyond ASCII are the locale's. */
void edge_write(struct bytes *regex, enum assertion assertion, enum code_form form);

/* A pcre_test. Any callout that is not one of these holds. */
bool edge_test(const void *context, const char *question, struct text subject, size_t at);

#endif
