/* PBKDF2 makes the key, the key of an HMAC, and the verifier. The mode is CTR, but the counter has its lowest
 * byte first, which libcrypto's has not. So the counters are encrypted here as plain blocks. */
#include "input/archive/zip_aes.h"

#include <endian.h>

#include "input/codec/codec.h"

#if __has_include(<openssl/hmac.h>)
#define OPENSSL_SUPPRESS_DEPRECATED /* HMAC_CTX is in both 1.1 and 3 */
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include "base/libcrypto.h"

/* clang-format off */
#define FUNCTIONS(X) \
    X(PKCS5_PBKDF2_HMAC_SHA1) X(EVP_sha1) X(EVP_aes_128_ecb) X(EVP_aes_192_ecb) X(EVP_aes_256_ecb) \
    X(EVP_CIPHER_CTX_new) X(EVP_CIPHER_CTX_free) X(EVP_EncryptInit_ex) X(EVP_EncryptUpdate) \
    X(HMAC_CTX_new) X(HMAC_CTX_free) X(HMAC_Init_ex) X(HMAC_Update) X(HMAC_Final)
/* clang-format on */

enum { ITERATIONS = 1000, LONGEST_KEY = 32, BLOCK = 16, PAD = 256 * BLOCK };

struct zip_aes {
    FUNCTIONS(FUNCTION_POINTER)
    unsigned strength;
    EVP_CIPHER_CTX *cipher;
    HMAC_CTX *code;
    uint64_t counter;
    uint8_t pad[PAD]; /* the encrypted counters */
    size_t pad_used;
};

#define OWN_SYMBOL(function) SYMBOL(struct zip_aes, function)

struct zip_aes *zip_aes_create(unsigned strength, struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct zip_aes *aes = allocate(1, sizeof *aes);
    if (!load_optional_library(LIBCRYPTO, "libssl3", symbols, COUNT_OF(symbols), aes, error)) {
        free(aes);
        return NULL;
    }
    aes->strength = strength;
    aes->cipher = aes->EVP_CIPHER_CTX_new();
    aes->code = aes->HMAC_CTX_new();
    if (!aes->cipher || !aes->code)
        out_of_memory();
    return aes;
}

void zip_aes_free(struct zip_aes *aes)
{
    aes->EVP_CIPHER_CTX_free(aes->cipher);
    aes->HMAC_CTX_free(aes->code);
    free(aes);
}

bool zip_aes_start(struct zip_aes *aes, const struct bytes *password, const uint8_t *prefix)
{
    size_t salt = zip_aes_salt_length(aes->strength), key = 2 * salt;
    uint8_t derived[2 * LONGEST_KEY + ZIP_AES_VERIFIER];
    const EVP_CIPHER *kind = aes->strength == 1   ? aes->EVP_aes_128_ecb()
                             : aes->strength == 2 ? aes->EVP_aes_192_ecb()
                                                  : aes->EVP_aes_256_ecb();
    aes->counter = 0;
    aes->pad_used = PAD;
    return aes->PKCS5_PBKDF2_HMAC_SHA1((const char *)password->items, (int)MIN(password->count, INT32_MAX),
                                       prefix, (int)salt, ITERATIONS, (int)(2 * key + ZIP_AES_VERIFIER),
                                       derived) &&
           memcmp(derived + 2 * key, prefix + salt, ZIP_AES_VERIFIER) == 0 &&
           aes->EVP_EncryptInit_ex(aes->cipher, kind, NULL, derived, NULL) &&
           aes->HMAC_Init_ex(aes->code, derived + key, (int)key, aes->EVP_sha1(), NULL);
}

static void fill_pad(struct zip_aes *aes)
{
    int length;
    memset(aes->pad, 0, PAD);
    for (size_t at = 0; at < PAD; at += BLOCK) {
        uint64_t counter = htole64(++aes->counter);
        memcpy(aes->pad + at, &counter, sizeof counter);
    }
    aes->EVP_EncryptUpdate(aes->cipher, aes->pad, &length, aes->pad, PAD);
    aes->pad_used = 0;
}

void zip_aes_decrypt(struct zip_aes *aes, uint8_t *bytes, size_t count)
{
    aes->HMAC_Update(aes->code, bytes, count);
    for (size_t step; count > 0; bytes += step, count -= step, aes->pad_used += step) {
        if (aes->pad_used == PAD)
            fill_pad(aes);
        const uint8_t *pad = aes->pad + aes->pad_used;
        step = MIN(count, PAD - aes->pad_used);
        for (size_t i = 0; i < step; i++)
            bytes[i] ^= pad[i];
    }
}

bool zip_aes_finish(struct zip_aes *aes, const uint8_t *code)
{
    uint8_t computed[EVP_MAX_MD_SIZE];
    return aes->HMAC_Final(aes->code, computed, NULL) && memcmp(computed, code, ZIP_AES_CODE) == 0;
}

#else

struct zip_aes *zip_aes_create(unsigned strength, struct error *error)
{
    (void)strength;
    load_optional_library(NULL, "libssl3", NULL, 0, NULL, error);
    return NULL;
}

/* With no library to be had, none of the rest is reached. */

void zip_aes_free(struct zip_aes *aes)
{
    (void)aes;
}

bool zip_aes_start(struct zip_aes *aes, const struct bytes *password, const uint8_t *prefix)
{
    (void)aes, (void)password, (void)prefix;
    return false;
}

void zip_aes_decrypt(struct zip_aes *aes, uint8_t *bytes, size_t count)
{
    (void)aes, (void)bytes, (void)count;
}

bool zip_aes_finish(struct zip_aes *aes, const uint8_t *code)
{
    (void)aes, (void)code;
    return false;
}

#endif
