/* YARA's rule files. Their strings are taken, and all else is passed over. */
#ifndef GPUGREP_SIGNATURE_YARA_RULES_H
#define GPUGREP_SIGNATURE_YARA_RULES_H

#include "signature/reading.h"

bool is_rule_file(struct text text);

/* The reading needs its list, options and error. An error names the file, the line and the column. */
bool read_rules(struct reading *reading, struct text text, const char *file);

#endif
