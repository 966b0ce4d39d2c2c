/* Seeded inputs and pattern sets for the benchmark. Each function writes one file. */
#ifndef GPUGREP_TESTS_CORPORA_H
#define GPUGREP_TESTS_CORPORA_H

#include "cli/gpu_report/samples.h"

void write_log(const char *path, size_t size);
void write_set(const char *path, enum set_kind kind, size_t count);

/* Lines made of the runs of letters in a set's patterns, many without their starts. */
void write_from_literals(const char *path, const char *patterns, size_t size);

/* Turns the letters of a file into Cyrillic ones, in UTF-8. */
void make_cyrillic(const char *path);

/* The traces of Zu et al.: each byte leads the patterns' NFA further from its start with this probability,
 * and is random otherwise. */
void write_trace(const char *path, const char *patterns, double probability, size_t size);

/* `unit`, over and over, with a newline after each `line` bytes. */
void write_repeated(const char *path, const char *unit, size_t line, size_t size);

#endif
