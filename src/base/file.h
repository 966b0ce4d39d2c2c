/* Files that are read by position, and temporary ones. */
#ifndef GPUGREP_BASE_FILE_H
#define GPUGREP_BASE_FILE_H

#include "base/reader.h"

enum { SECTOR = 512 };

/* Reads at least `least` bytes and at most `most`, unless the file ends or a sector cannot be read first;
 * in that case *cause is its errno. Returns how many it got. */
size_t read_at(int descriptor, uint8_t *to, size_t least, size_t most, uint64_t position, int *cause);

/* Takes the descriptor over, and reads it by position, so that others may share its file. */
struct reader *reader_of_file(int descriptor, uint64_t origin, uint64_t size);

/* A file with no name, for a stream that has to be read twice. It is in memory while it is small, and then
 * moves to $TMPDIR. Its owner closes the descriptor, unless that is still -1. */
struct spool {
    int descriptor;
    uint64_t size;
};

#define EMPTY_SPOOL ((struct spool){.descriptor = -1})

/* After this has succeeded there is a descriptor, even if the text is empty. Its position stays 0. */
bool spool_append(struct spool *spool, struct text text, struct error *error);

#endif
