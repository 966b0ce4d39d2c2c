/* A rule's detection: its selections, and the condition over them. */
#ifndef GPUGREP_RULES_SIGMA_DETECTION_H
#define GPUGREP_RULES_SIGMA_DETECTION_H

#include "rules/sigma/selection.h"

/* Returns its test, or NO_ID. `other_key` is that of a pair which is no selection. */
uint32_t translate_detection(struct translator *translator, const struct yaml *detection,
                             const char *other_key);

#endif
