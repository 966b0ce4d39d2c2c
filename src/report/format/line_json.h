/* One line as a JSON object, with its matches. */
#ifndef GPUGREP_REPORT_FORMAT_LINE_JSON_H
#define GPUGREP_REPORT_FORMAT_LINE_JSON_H

#include "report/format/excerpt.h"

void print_line_as_json(struct printing *printing);

#endif
