/* Readers that can seek, made of others. */
#ifndef GPUGREP_INPUT_ARCHIVE_VIEW_H
#define GPUGREP_INPUT_ARCHIVE_VIEW_H

#include "base/reader.h"

/* The bytes of `whole`, which can seek, from `start` up to `end`. It moves `whole` about and does not own it.
 */
struct reader *reader_of_range(struct reader *whole, uint64_t start, uint64_t end);

/* Reads all that is left of `below` into memory, and takes it over. NULL if that is more than `most` bytes;
 * then nothing is lost from `below`. */
struct reader *reader_of_held(struct reader *below, size_t most, size_t *size);

#endif
