/* To give libcrypto a new IV costs more than to decrypt a sector. So it gets many sectors at once as plain
 * AES blocks, and the mode is done here, by a mask that is XORed with each block. In CBC the mask is the
 * block of ciphertext before, or the IV, and is applied afterwards. In XTS it is the encrypted IV, doubled in
 * GF(2^128) for each block, and is applied before and afterwards.
 *
 * Each read works with its own copy of libcrypto's state, so threads share nothing that changes. */
#include "input/volume/sector_cipher.h"

#include <endian.h>

#include "input/codec/codec.h"

bool refuse_as_locked(const char *format, const struct passwords *passwords, struct error *error)
{
    return REFUSE(error, REASON_ENCRYPTED, "it is encrypted with %s, and %s", format,
                  passwords && passwords->count > 0 ? "no password of --password-file fits"
                                                    : "is locked; try --password-file");
}

#if __has_include(<openssl/evp.h>)
#include <openssl/evp.h>

#include "base/libcrypto.h"

/* clang-format off */
#define FUNCTIONS(X) \
    X(EVP_aes_128_ecb) X(EVP_aes_192_ecb) X(EVP_aes_256_ecb) X(EVP_sha256) X(EVP_Digest) X(EVP_CIPHER_CTX_new) \
    X(EVP_CIPHER_CTX_free) X(EVP_CIPHER_CTX_copy) X(EVP_CipherInit_ex) X(EVP_Cipher)
/* clang-format on */

enum { BLOCK = 16, BATCH = 8192, MOST_SECTORS = BATCH / SECTOR, SHA256_SIZE = 32 };

/* The keys that a mode may have. */
enum key { DATA_KEY, IV_KEY, DIFFUSER_KEY, KEY_COUNT };

struct decrypted {
    struct blob blob;
    FUNCTIONS(FUNCTION_POINTER)
    struct blob *encrypted;
    struct sector_cipher cipher;     /* without its key */
    EVP_CIPHER_CTX *keys[KEY_COUNT]; /* NULL where the mode has none */
};

/* One read. */
struct decryption {
    const struct decrypted *own;
    EVP_CIPHER_CTX *keys[KEY_COUNT];
};

#define OWN_SYMBOL(function) SYMBOL(struct decrypted, function)

typedef uint64_t block __attribute__((vector_size(BLOCK), aligned(1), may_alias));

static void run_aes(const struct decryption *work, enum key key, block *blocks, size_t count)
{
    if (work->keys[key])
        work->own->EVP_Cipher(work->keys[key], (uint8_t *)blocks, (uint8_t *)blocks,
                              (unsigned)(count * BLOCK));
}

static void mask_for_xts(block *data, block *masks, size_t count, block tweak)
{
    uint64_t low = le64toh(tweak[0]), high = le64toh(tweak[1]);
    for (size_t i = 0; i < count; i++) {
        masks[i] = (block){htole64(low), htole64(high)};
        data[i] ^= masks[i];
        uint64_t carry = -(high >> 63) & 0x87;
        high = high << 1 | low >> 63;
        low = low << 1 ^ carry;
    }
}

static uint32_t rotate(uint32_t word, unsigned count)
{
    return word << count | word >> (-count & 31);
}

/* Ferguson's "AES-CBC + Elephant diffuser": three rounds of diffuser B, five of A, and a key for the sector.
 */
static void undo_diffuser(const struct decryption *work, block *data, uint64_t iv)
{
    static const unsigned a_rotations[] = {9, 0, 13, 0}, b_rotations[] = {0, 10, 0, 25};
    uint32_t words[LARGEST_SECTOR / 4];
    size_t size = work->own->cipher.sector_size, last = size / 4 - 1;
    memcpy(words, data, size);
    for (size_t i = 0; i <= last; i++)
        words[i] = le32toh(words[i]);
    for (size_t i = 0; i < 3 * (last + 1); i++)
        words[i & last] += words[(i + 2) & last] ^ rotate(words[(i + 5) & last], b_rotations[i % 4]);
    for (size_t i = 0; i < 5 * (last + 1); i++)
        words[i & last] += words[(i - 2) & last] ^ rotate(words[(i - 5) & last], a_rotations[i % 4]);
    for (size_t i = 0; i <= last; i++)
        words[i] = htole32(words[i]);
    memcpy(data, words, size);
    block key[] = {{htole64(iv), 0}, {htole64(iv), htole64((uint64_t)1 << 63)}};
    run_aes(work, DIFFUSER_KEY, key, COUNT_OF(key));
    for (size_t i = 0; i < size / BLOCK; i++)
        data[i] ^= key[i % 2];
}

static uint64_t iv_at(const struct sector_cipher *cipher, uint64_t offset)
{
    uint64_t iv = cipher->first_iv + offset / cipher->iv_unit;
    return cipher->has_short_iv ? (uint32_t)iv : iv;
}

static void decrypt_batch(const struct decryption *work, block *data, size_t size, uint64_t offset)
{
    const struct sector_cipher *cipher = &work->own->cipher;
    size_t sectors = size / cipher->sector_size, each = cipher->sector_size / BLOCK;
    block ivs[MOST_SECTORS], masks[BATCH / BLOCK];
    for (size_t i = 0; i < sectors; i++)
        ivs[i] = (block){htole64(iv_at(cipher, offset + i * cipher->sector_size)), 0};
    run_aes(work, IV_KEY, ivs, sectors);
    for (size_t i = 0; i < sectors; i++) {
        if (cipher->mode == SECTORS_XTS) {
            mask_for_xts(data + i * each, masks + i * each, each, ivs[i]);
        } else {
            masks[i * each] = ivs[i];
            memcpy(masks + i * each + 1, data + i * each, cipher->sector_size - BLOCK);
        }
    }
    run_aes(work, DATA_KEY, data, sectors * each);
    for (size_t i = 0; i < sectors * each; i++)
        data[i] ^= masks[i];
    for (size_t i = 0; cipher->mode == SECTORS_ELEPHANT && i < sectors; i++)
        undo_diffuser(work, data + i * each, iv_at(cipher, offset + i * cipher->sector_size));
}

/* Of whole sectors. Returns how many bytes came before any fault. */
static size_t read_sectors(const struct decryption *work, uint8_t *to, size_t size, uint64_t offset,
                           struct error *error)
{
    struct blob *encrypted = work->own->encrypted;
    size_t count = encrypted->read(encrypted, to, size, offset, error);
    count -= count % work->own->cipher.sector_size;
    for (size_t at = 0; at < count; at += BATCH)
        decrypt_batch(work, (block *)(to + at), MIN(BATCH, count - at), offset + at);
    return count;
}

static size_t read_any(const struct decryption *work, uint8_t *to, size_t size, uint64_t offset,
                       struct error *error)
{
    size_t sector_size = work->own->cipher.sector_size, done = 0;
    while (done < size) {
        size_t skipped = (offset + done) % sector_size, left = size - done, step, got;
        if (skipped == 0 && left >= sector_size) {
            step = left - left % sector_size;
            got = read_sectors(work, to + done, step, offset + done, error);
        } else {
            uint8_t sector[LARGEST_SECTOR];
            step = MIN(left, sector_size - skipped);
            got = read_sectors(work, sector, sector_size, offset + done - skipped, error) > 0 ? step : 0;
            memcpy(to + done, sector + skipped, got);
        }
        done += got;
        if (got < step)
            break;
    }
    return done;
}

static size_t read_decrypted(struct blob *blob, uint8_t *to, size_t size, uint64_t offset,
                             struct error *error)
{
    const struct decrypted *own = (struct decrypted *)blob;
    struct decryption work = {.own = own};
    for (size_t i = 0; i < KEY_COUNT; i++) {
        work.keys[i] = own->keys[i] ? own->EVP_CIPHER_CTX_new() : NULL;
        if (own->keys[i] && (!work.keys[i] || !own->EVP_CIPHER_CTX_copy(work.keys[i], own->keys[i])))
            out_of_memory();
    }
    size_t count = read_any(&work, to, size, offset, error);
    for (size_t i = 0; i < KEY_COUNT; i++)
        own->EVP_CIPHER_CTX_free(work.keys[i]);
    return count;
}

static void expect_decrypted(struct blob *blob, uint64_t offset, uint64_t length)
{
    struct blob *encrypted = ((struct decrypted *)blob)->encrypted;
    encrypted->expect(encrypted, offset, length);
}

/* libcrypto wipes the keys that it frees. */
static void close_decrypted(struct blob *blob)
{
    struct decrypted *own = (struct decrypted *)blob;
    for (size_t i = 0; i < KEY_COUNT; i++)
        own->EVP_CIPHER_CTX_free(own->keys[i]);
    blob_release(own->encrypted);
    free(own);
}

static bool set_key(struct decrypted *own, enum key key, const uint8_t *bytes, size_t size)
{
    const EVP_CIPHER *kind = size == 16   ? own->EVP_aes_128_ecb()
                             : size == 24 ? own->EVP_aes_192_ecb()
                             : size == 32 ? own->EVP_aes_256_ecb()
                                          : NULL;
    own->keys[key] = own->EVP_CIPHER_CTX_new();
    return kind && own->keys[key] &&
           own->EVP_CipherInit_ex(own->keys[key], kind, NULL, bytes, NULL, key != DATA_KEY);
}

static bool set_essiv_key(struct decrypted *own, const uint8_t *key, size_t size)
{
    uint8_t digest[SHA256_SIZE];
    bool is_set = own->EVP_Digest(key, size, digest, NULL, own->EVP_sha256(), NULL) &&
                  set_key(own, IV_KEY, digest, sizeof digest);
    explicit_bzero(digest, sizeof digest);
    return is_set;
}

static bool set_keys(struct decrypted *own, const uint8_t *key, size_t size)
{
    size_t half = size / 2;
    switch (own->cipher.mode) {
    case SECTORS_XTS:
        return set_key(own, DATA_KEY, key, half) && set_key(own, IV_KEY, key + half, size - half);
    case SECTORS_CBC:
        return set_key(own, DATA_KEY, key, size);
    case SECTORS_CBC_ESSIV:
        return set_key(own, DATA_KEY, key, size) && set_essiv_key(own, key, size);
    case SECTORS_CBC_EBOIV:
        return set_key(own, DATA_KEY, key, size) && set_key(own, IV_KEY, key, size);
    case SECTORS_ELEPHANT:
        return set_key(own, DATA_KEY, key, half) && set_key(own, IV_KEY, key, half) &&
               set_key(own, DIFFUSER_KEY, key + half, half);
    }
    return false;
}

struct blob *blob_decrypted(struct blob *encrypted, const struct sector_cipher *cipher, struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct decrypted *own = allocate(1, sizeof *own);
    if (!load_optional_library(LIBCRYPTO, "libssl3", symbols, COUNT_OF(symbols), own, error)) {
        free(own);
        return NULL;
    }
    own->blob = (struct blob){.size = encrypted->size - encrypted->size % cipher->sector_size,
                              .read = read_decrypted,
                              .close = close_decrypted,
                              .expect = encrypted->expect ? expect_decrypted : NULL,
                              .decoded_block = encrypted->decoded_block,
                              .grain = MAX(encrypted->grain, cipher->sector_size)};
    own->encrypted = blob_hold(encrypted);
    own->cipher = *cipher;
    explicit_bzero(own->cipher.key, sizeof own->cipher.key);
    if (set_keys(own, cipher->key, cipher->key_size))
        return &own->blob;
    (void)REFUSE(error, REASON_UNSUPPORTED, "it is encrypted with a key of %zu bits, which is not supported",
                 cipher->key_size * 8);
    close_decrypted(&own->blob);
    return NULL;
}

#else

struct blob *blob_decrypted(struct blob *encrypted, const struct sector_cipher *cipher, struct error *error)
{
    (void)encrypted, (void)cipher;
    load_optional_library(NULL, "libssl3", NULL, 0, NULL, error);
    return NULL;
}

#endif
