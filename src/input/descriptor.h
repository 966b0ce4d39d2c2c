/* The reader of a pipe, or of a file that is read from its start to its end. */
#ifndef GPUGREP_INPUT_DESCRIPTOR_H
#define GPUGREP_INPUT_DESCRIPTOR_H

#include "base/reader.h"

/* Reads a descriptor that it does not own. If `cancel` is not -1, the reader ends when that is readable.
 * `origin` is the descriptor's present position if it can seek, or else -1. */
struct reader *reader_of_descriptor(int descriptor, int cancel, int64_t origin);

#endif
