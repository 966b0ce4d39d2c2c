/* WinZip's AES, for zip_cipher.c, whose header says what each step promises. A member's data is a salt, a
 * verifier of the password, the encrypted bytes, and a code that authenticates those. */
#ifndef GPUGREP_INPUT_ARCHIVE_ZIP_AES_H
#define GPUGREP_INPUT_ARCHIVE_ZIP_AES_H

#include "base/bytes.h"

enum { ZIP_AES_VERIFIER = 2, ZIP_AES_CODE = 10 };

struct zip_aes;

/* A key is twice as long. */
static inline size_t zip_aes_salt_length(unsigned strength)
{
    return 4 + 4 * (size_t)strength;
}

struct zip_aes *zip_aes_create(unsigned strength, struct error *error);
void zip_aes_free(struct zip_aes *aes);
bool zip_aes_start(struct zip_aes *aes, const struct bytes *password, const uint8_t *prefix);
void zip_aes_decrypt(struct zip_aes *aes, uint8_t *bytes, size_t count);
bool zip_aes_finish(struct zip_aes *aes, const uint8_t *code);

#endif
