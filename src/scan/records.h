/* --record-start: records of several lines, in the place of lines.
 *
 * A chunk holds whole records (see input/chunk.h). Its worker searches it for the lines that start one, and
 * turns the newline before each into a NUL. The rest of the search takes NUL for the terminator, as under -z,
 * and a record prints with a newline at its end again. */
#ifndef GPUGREP_SCAN_RECORDS_H
#define GPUGREP_SCAN_RECORDS_H

#include "input/chunk.h"
#include "search/searcher.h"

/* One thread's tools. */
struct records {
    struct record_test test;
    struct searcher searcher;
    struct found found;
    bool keeps_nuls; /* the search does, under -a */
};

/* NULL if `start` is. */
struct records *records_create(const struct compiled *start, bool keeps_nuls);
void records_free(struct records *records);

/* Ends each record of some whole lines with a NUL. Returns how many bytes it got through: all, unless PCRE2
 * gave up on a line, and then those before the record that may go on into that line. */
size_t records_mark(struct records *records, uint8_t *lines, size_t length, bool is_ascii,
                    struct error *error);

#endif
