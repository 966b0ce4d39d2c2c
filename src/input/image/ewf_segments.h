/* Checks that the files of an EWF image are whole and belong together, which libewf does not.
 *
 * A segment is a linked list of sections. It ends with "next", or with "done" if it is the last. The first
 * segment's "volume" section has an identifier for the acquisition, and each "data" section repeats it. */
#ifndef GPUGREP_INPUT_IMAGE_EWF_SEGMENTS_H
#define GPUGREP_INPUT_IMAGE_EWF_SEGMENTS_H

#include "base/bytes.h"
#include "base/error.h"

/* Fails if one is of another acquisition. `flaw` names the first that is cut short or missing, which spoils
 * only a part of the disk. */
bool check_segments(char *const *names, size_t count, struct error *flaw, struct error *error);

#endif
