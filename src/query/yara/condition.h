/* Reads a rule's condition into a tree. */
#ifndef GPUGREP_QUERY_YARA_CONDITION_H
#define GPUGREP_QUERY_YARA_CONDITION_H

#include "query/yara/parser.h"

/* For the last of the rules. */
struct parser parser_for(struct rules *rules, struct reading *reading);

/* NULL, with the cursor at the fault, if there is one. */
struct expression *read_condition(struct parser *parser);

#endif
