/* Reads files that hold one item a line: patterns, signatures or globs. */
#ifndef GPUGREP_INPUT_LIST_FILE_H
#define GPUGREP_INPUT_LIST_FILE_H

#include "base/reader.h"

/* Appends the file, or standard input for "-". Unless `literally`, it is read as the text that it is: a
 * byte-order mark or UTF-16 is decoded, and if every line ends in CRLF, the CRs go and *had_crlf is set. */
bool read_list_file(const char *path, bool literally, struct bytes *text, bool *had_crlf,
                    struct error *error);

/* The same for a reader, which it closes. CRs stay. */
bool read_list(struct reader *reader, bool literally, struct bytes *text, struct error *error);

#endif
