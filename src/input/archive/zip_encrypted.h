/* Finds the password of an encrypted zip member, and reads the member with it. */
#ifndef GPUGREP_INPUT_ARCHIVE_ZIP_ENCRYPTED_H
#define GPUGREP_INPUT_ARCHIVE_ZIP_ENCRYPTED_H

#include "input/archive/zip_header.h"

#define ZIP_NEEDS_PASSWORD "not searched: it is encrypted; --password-file gives passwords to try"

/* `data` is the member's stored bytes, or as many as there are, and the reader holds it. The header has its
 * sizes and CRC. Members tend to share a password, so number *likeliest is tried first, and is set to the one
 * that fits. Returns NULL with an error. */
struct reader *reader_of_encrypted_member(struct blob *data, const struct zip_header *header,
                                          const struct passwords *passwords, size_t *likeliest,
                                          struct error *error);

#endif
