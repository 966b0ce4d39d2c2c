/* The two ciphers of zip: PKWARE's ZipCrypto, and WinZip's AES, which needs libcrypto. Both are stream
 * ciphers, and start with a short check that lets some wrong passwords through. */
#ifndef GPUGREP_INPUT_ARCHIVE_ZIP_CIPHER_H
#define GPUGREP_INPUT_ARCHIVE_ZIP_CIPHER_H

#include "input/archive/zip_header.h"

enum { ZIP_LONGEST_PREFIX = 18, ZIP_LONGEST_SUFFIX = 10 };

struct zip_cipher;

/* NULL, with an error, if the library is missing. */
struct zip_cipher *zip_cipher_create(const struct zip_header *header, struct error *error);
void zip_cipher_free(struct zip_cipher *cipher); /* may be NULL */

/* The lengths of the cipher's own bytes before the encrypted data, and after it. */
size_t zip_cipher_prefix(const struct zip_cipher *cipher);
size_t zip_cipher_suffix(const struct zip_cipher *cipher);

/* Starts at the data's first byte. Returns false if the prefix shows that the password is wrong. */
bool zip_cipher_start(struct zip_cipher *cipher, const struct bytes *password, const uint8_t *prefix);

void zip_cipher_decrypt(struct zip_cipher *cipher, uint8_t *bytes, size_t count);

/* Whether the suffix agrees with all that has been decrypted. */
bool zip_cipher_finish(struct zip_cipher *cipher, const uint8_t *suffix);

#endif
