/* --coverage: a line of JSON for each thing that was not searched, or was searched only as bytes, and then
 * one for the totals. docs/evidence.md has the format. One thread at a time may use it. */
#ifndef GPUGREP_REPORT_COVERAGE_H
#define GPUGREP_REPORT_COVERAGE_H

#include <stdio.h>

#include "base/diagnostics.h"
#include "base/file.h"
#include "input/node.h"

struct coverage {
    const char *path;
    FILE *file;
    struct file_id id;
    uint64_t rows, bytes, by_reason[REASON_COUNT];
};

/* "-" is standard output. */
bool coverage_open(struct coverage *coverage, const char *path, struct error *error);

struct coverage_row {
    const char *file;
    struct diagnostic diagnostic;
    uint64_t bytes;
    const struct metadata *metadata; /* or NULL */
};

void coverage_add(struct coverage *coverage, struct coverage_row row);

struct coverage_totals {
    uint64_t files, bytes; /* that were searched */
    bool is_finished;      /* the search came to the end of its inputs */
};

/* Returns false if any of it could not be written. */
bool coverage_close(struct coverage *coverage, struct coverage_totals totals, struct error *error);

#endif
