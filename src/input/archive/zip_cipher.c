#include "input/archive/zip_cipher.h"

#include "input/archive/zip_aes.h"

enum { ZIPCRYPTO_PREFIX = 12 };

struct zip_cipher {
    struct zip_aes *aes; /* NULL for ZipCrypto */
    size_t prefix;
    uint8_t check_byte;
    uint32_t keys[3];
    uint32_t crc_table[256];
};

struct zip_cipher *zip_cipher_create(const struct zip_header *header, struct error *error)
{
    struct zip_aes *aes = header->aes_strength ? zip_aes_create(header->aes_strength, error) : NULL;
    if (header->aes_strength && !aes)
        return NULL;
    struct zip_cipher *cipher = allocate(1, sizeof *cipher);
    cipher->aes = aes;
    cipher->prefix = aes ? zip_aes_salt_length(header->aes_strength) + ZIP_AES_VERIFIER : ZIPCRYPTO_PREFIX;
    cipher->check_byte = header->check_byte;
    for (uint32_t byte = 0; byte < COUNT_OF(cipher->crc_table); byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
        cipher->crc_table[byte] = crc;
    }
    return cipher;
}

void zip_cipher_free(struct zip_cipher *cipher)
{
    if (cipher && cipher->aes)
        zip_aes_free(cipher->aes);
    free(cipher);
}

size_t zip_cipher_prefix(const struct zip_cipher *cipher)
{
    return cipher->prefix;
}

size_t zip_cipher_suffix(const struct zip_cipher *cipher)
{
    return cipher->aes ? ZIP_AES_CODE : 0;
}

/* APPNOTE, 6.1.5. */
static inline void update_keys(uint32_t keys[3], const uint32_t *crc_table, uint8_t plain)
{
    keys[0] = keys[0] >> 8 ^ crc_table[(uint8_t)keys[0] ^ plain];
    keys[1] = (keys[1] + (uint8_t)keys[0]) * 134775813 + 1;
    keys[2] = keys[2] >> 8 ^ crc_table[(uint8_t)keys[2] ^ keys[1] >> 24];
}

void zip_cipher_decrypt(struct zip_cipher *cipher, uint8_t *bytes, size_t count)
{
    if (cipher->aes) {
        zip_aes_decrypt(cipher->aes, bytes, count);
        return;
    }
    uint32_t keys[3]; /* a copy can stay in registers while bytes are stored */
    memcpy(keys, cipher->keys, sizeof keys);
    for (size_t i = 0; i < count; i++) {
        uint32_t low = keys[2] | 2;
        bytes[i] ^= (uint8_t)(low * (low ^ 1) >> 8);
        update_keys(keys, cipher->crc_table, bytes[i]);
    }
    memcpy(cipher->keys, keys, sizeof keys);
}

bool zip_cipher_start(struct zip_cipher *cipher, const struct bytes *password, const uint8_t *prefix)
{
    static const uint32_t first_keys[] = {0x12345678, 0x23456789, 0x34567890};
    if (cipher->aes)
        return zip_aes_start(cipher->aes, password, prefix);
    memcpy(cipher->keys, first_keys, sizeof first_keys);
    for (size_t i = 0; i < password->count; i++)
        update_keys(cipher->keys, cipher->crc_table, password->items[i]);
    uint8_t plain[ZIPCRYPTO_PREFIX];
    memcpy(plain, prefix, sizeof plain);
    zip_cipher_decrypt(cipher, plain, sizeof plain);
    return plain[sizeof plain - 1] == cipher->check_byte;
}

bool zip_cipher_finish(struct zip_cipher *cipher, const uint8_t *suffix)
{
    return !cipher->aes || zip_aes_finish(cipher->aes, suffix);
}
