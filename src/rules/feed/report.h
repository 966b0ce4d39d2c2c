/* Reports that were written for people: Markdown, AsciiDoc and plain text. */
#ifndef GPUGREP_RULES_FEED_REPORT_H
#define GPUGREP_RULES_FEED_REPORT_H

#include "rules/feed/layout.h"

/* Whether the text has markup, sentences or sections, and so is no table. */
bool seems_to_be_report(const struct layout *layout);

void read_report(const struct layout *layout);

#endif
