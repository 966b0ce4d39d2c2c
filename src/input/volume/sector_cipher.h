/* The ciphers of encrypted volumes: AES on each sector by itself, with an IV made from the sector's place. */
#ifndef GPUGREP_INPUT_VOLUME_SECTOR_CIPHER_H
#define GPUGREP_INPUT_VOLUME_SECTOR_CIPHER_H

#include "base/passwords.h"
#include "input/blob.h"

enum { LONGEST_VOLUME_KEY = 64, LARGEST_SECTOR = 4096 };

enum sector_mode {
    SECTORS_XTS,       /* the key's second half encrypts the IV */
    SECTORS_CBC,       /* the IV is used as it is */
    SECTORS_CBC_ESSIV, /* the key's SHA-256 encrypts the IV */
    SECTORS_CBC_EBOIV, /* the key itself encrypts the IV */
    SECTORS_ELEPHANT,  /* EBOIV with the key's first half, then a diffuser with its second */
};

/* Whoever fills it in wipes it. The IV of a sector is `first_iv + offset / iv_unit`. */
struct sector_cipher {
    enum sector_mode mode;
    uint8_t key[LONGEST_VOLUME_KEY];
    size_t key_size, sector_size, iv_unit;
    uint64_t first_iv;
    bool has_short_iv; /* of 32 bits */
};

static inline bool is_sector_size(uint64_t size)
{
    return size >= SECTOR && size <= LARGEST_SECTOR && (size & (size - 1)) == 0;
}

/* The plain data of the whole sectors of `encrypted`, which it holds. It has no holes. NULL on failure. */
struct blob *blob_decrypted(struct blob *encrypted, const struct sector_cipher *cipher, struct error *error);

/* Sets the error for a volume of that format that none of the passwords, which may be NULL, has opened. */
bool refuse_as_locked(const char *format, const struct passwords *passwords, struct error *error);

#endif
