/* A reader of a pipe, a terminal or any other file that is read from its present place on. */
#ifndef GPUGREP_INPUT_DESCRIPTOR_H
#define GPUGREP_INPUT_DESCRIPTOR_H

#include "base/reader.h"

/* The descriptors stay the caller's. A write to the eventfd `cancel`, which may be -1, ends a read that
 * waits. */
struct reader *reader_of_descriptor(int descriptor, int cancel);

#endif
