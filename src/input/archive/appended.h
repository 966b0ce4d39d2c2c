/* Finds an archive that does not start its file: a jar behind a launcher, or a self-extracting program. */
#ifndef GPUGREP_INPUT_ARCHIVE_APPENDED_H
#define GPUGREP_INPUT_ARCHIVE_APPENDED_H

#include "base/reader.h"
#include "input/format.h"

/* Whether it is a script, or a program for Linux or Windows. */
bool is_program(struct text head);

/* The format of the first archive whose header is among the bytes, and its place; NULL if none is. */
const struct format *find_archive_header(struct text bytes, size_t *place);

/* The same for a reader's next megabyte. It waits for that only as long as a live stream can bear. */
const struct format *peek_archive_header(struct reader *reader, size_t *place);

/* Moves a reader that can seek to the next archive in it. Returns its format, or NULL. Any file may
 * end in a zip archive, but only in a program is a header in the middle taken for one: a disk image is full
 * of them. */
const struct format *seek_appended(struct reader *reader, bool in_program);

#endif
