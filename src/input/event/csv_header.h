/* Tells the header of a CSV or TSV file from the first line of some other text. */
#ifndef GPUGREP_INPUT_EVENT_CSV_HEADER_H
#define GPUGREP_INPUT_EVENT_CSV_HEADER_H

#include "input/event/table.h"

/* As a.csv and a.tsv.gz are. */
bool is_named_csv(const char *name);

/* Returns NULL if the line is no header. In a file that is named as CSV it may have one column, and any
 * words. */
struct log_table *csv_table(struct text line, bool is_named);

#endif
