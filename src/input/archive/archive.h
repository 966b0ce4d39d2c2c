/* One archive: its members in turn, and then a check that it was all there.
 *
 * libarchive reads the formats. It takes the end of the data for the end of the archive, and believes a zip's
 * directory, so both are checked here. */
#ifndef GPUGREP_INPUT_ARCHIVE_ARCHIVE_H
#define GPUGREP_INPUT_ARCHIVE_ARCHIVE_H

#include "input/archive/libarchive.h"

/* Starts at the place of the node's stream. If the container ends with no error, the stream is just after the
 * archive. It fails to open only if libarchive is missing. */
struct container *open_archive(struct node *node, const struct format *format, struct error *error);

#endif
