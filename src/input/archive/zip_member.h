/* Reads one member of a zip by position, so that several can be decoded side by side. libarchive gets it as
 * the only member of a zip of its own. */
#ifndef GPUGREP_INPUT_ARCHIVE_ZIP_MEMBER_H
#define GPUGREP_INPUT_ARCHIVE_ZIP_MEMBER_H

#include "input/archive/zip_directory.h"
#include "input/archive/zip_header.h"

/* Appends a header for the same data, with no encryption and no descriptor. */
void zip_put_plain_header(struct bytes *out, const struct zip_header *header, uint64_t stored_size);

/* The member's data starts at `start` in the zip, which the reader holds. NULL if it is too small to gain by
 * this, or is not compressed, or if its header is at odds with the directory. */
struct reader *reader_of_zip_member(struct blob *zip, const struct zip_member *member, uint64_t start);

#endif
