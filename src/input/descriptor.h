/* The readers at the bottom of every stack. */
#ifndef GPUGREP_INPUT_DESCRIPTOR_H
#define GPUGREP_INPUT_DESCRIPTOR_H

#include "base/reader.h"

/* Reads a descriptor that it does not own. If `cancel` is not -1, the reader ends when that is readable.
 * `origin` is the descriptor's present position if it can seek, or else -1. */
struct reader *reader_of_descriptor(int descriptor, int cancel, int64_t origin);

/* Takes the descriptor over, and reads it by position, so that others may share its file. */
struct reader *reader_of_file(int descriptor, uint64_t origin, uint64_t size);

#endif
