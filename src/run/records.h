/* --record-start: records of several lines, in the place of lines.
 *
 * A chunk holds whole records (see input/chunk.h). Its worker searches it for the lines that start one, and
 * turns the newline before each into a NUL. The rest of the search takes NUL for the terminator, as under -z,
 * and a record prints with a newline at its end again.
 *
 * To test every line takes longer than most searches do. So if no match can span lines or depend on where a
 * line ends, the lines are searched first, and only the records around their matches are found. */
#ifndef GPUGREP_RUN_RECORDS_H
#define GPUGREP_RUN_RECORDS_H

#include "input/chunk.h"
#include "match/search/searcher.h"

enum { NUL_IN_RECORD = 0x1a }; /* ASCII's SUB, which stands for a NUL under -a */

/* One thread's tools. */
struct records {
    struct record_test test;
    struct searcher searcher, in_lines; /* the second has no cache if lines cannot be searched first */
    struct found found;
    struct ids ends; /* scratch */
    bool keeps_nuls; /* the search does, under -a */
};

/* NULL if `start` is. */
struct records *records_create(const struct compiled *start, const struct compiled *in_lines,
                               bool keeps_nuls);
void records_free(struct records *records);

/* Ends each record of some whole lines with a NUL. Returns how many bytes it got through: all, unless PCRE2
 * gave up on a line, and then those before the record that may go on into that line. */
size_t records_mark(struct records *records, uint8_t *lines, size_t length, bool is_ascii,
                    struct error *error);

/* Takes the marks of lines, and moves each to the end of its record. Unless `all`, it ends only those records
 * with a NUL, and the ones before them. The regex must be one that needs no PCRE2. */
void records_mark_around(struct records *records, uint8_t *lines, size_t length, bool is_ascii, bool all,
                         struct marks *marks);

#endif
