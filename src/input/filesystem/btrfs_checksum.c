/* CRC-32C, XXH64 and BLAKE2b-256 are written out here, because libcrypto has none of them. */
#include "input/filesystem/btrfs_checksum.h"

#include "base/system.h"

#if __has_include(<openssl/evp.h>)
#include <openssl/evp.h>

#include "base/libcrypto.h"
#endif

enum { CHECKSUM_FIELD = 32, BLAKE_BLOCK = 128 };

static uint64_t rotate_left(uint64_t word, unsigned bits)
{
    return word << bits | word >> (64 - bits);
}

/* Table n gives the effect of a byte that has n more bytes after it, so eight are taken at a time. */
static uint32_t crc32c(uint32_t tables[8][256], struct text text)
{
    for (uint32_t byte = tables[0][255] ? 256 : 0; byte < 256; byte++)
        for (uint32_t bit = 0, sum = byte; bit < 64; bit++)
            tables[bit / 8][byte] = sum = sum >> 1 ^ (sum & 1 ? 0x82f63b78U : 0);
    uint32_t sum = UINT32_MAX;
    for (size_t at = 0; at < text.length; at += 8) {
        uint64_t word = btrfs_u64(text.bytes + at) ^ sum;
        sum = tables[7][word & 255] ^ tables[6][word >> 8 & 255] ^ tables[5][word >> 16 & 255] ^
              tables[4][word >> 24 & 255] ^ tables[3][word >> 32 & 255] ^ tables[2][word >> 40 & 255] ^
              tables[1][word >> 48 & 255] ^ tables[0][word >> 56];
    }
    return ~sum;
}

static const uint64_t xxh_primes[] = {0x9e3779b185ebca87, 0xc2b2ae3d27d4eb4f, 0x165667b19e3779f9,
                                      0x85ebca77c2b2ae63};

static uint64_t xxh_round(uint64_t lane, uint64_t word)
{
    return rotate_left(lane + word * xxh_primes[1], 31) * xxh_primes[0];
}

static uint64_t xxh64(struct text text)
{
    uint64_t lanes[] = {xxh_primes[0] + xxh_primes[1], xxh_primes[1], 0, -xxh_primes[0]};
    for (size_t i = 0; i < text.length / 8; i++)
        lanes[i % 4] = xxh_round(lanes[i % 4], btrfs_u64(text.bytes + 8 * i));
    uint64_t sum = rotate_left(lanes[0], 1) + rotate_left(lanes[1], 7) + rotate_left(lanes[2], 12) +
                   rotate_left(lanes[3], 18);
    for (size_t i = 0; i < COUNT_OF(lanes); i++)
        sum = (sum ^ xxh_round(0, lanes[i])) * xxh_primes[0] + xxh_primes[3];
    sum += text.length;
    sum = (sum ^ sum >> 33) * xxh_primes[1];
    sum = (sum ^ sum >> 29) * xxh_primes[2];
    return sum ^ sum >> 32;
}

/* The names and constants are those of RFC 7693. */
static const uint64_t blake_iv[] = {0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b,
                                    0xa54ff53a5f1d36f1, 0x510e527fade682d1, 0x9b05688c2b3e6c1f,
                                    0x1f83d9abfb41bd6b, 0x5be0cd19137e2179};

static void blake_compress(uint64_t h[8], const uint8_t *block, uint64_t total, bool is_last)
{
    /* Each is 16 indexes of words, from the highest digit down. */
    static const uint64_t sigma[] = {
        0x0123456789abcdef, 0xea489fd61c02b753, 0xb8c052fdae367194, 0x7931dcbe265a40f8, 0x905724afe1bc683d,
        0x2c6a0b834d75fe19, 0xc51fed4a0763928b, 0xdb7ec13950f4862a, 0x6fe9b308c2d714a5, 0xa2847615fb9e3cd0};
    uint64_t v[16];
    memcpy(v, h, sizeof blake_iv);
    memcpy(v + 8, blake_iv, sizeof blake_iv);
    v[12] ^= total;
    v[14] ^= is_last ? UINT64_MAX : 0;
    for (unsigned round = 0; round < 12; round++)
        for (unsigned i = 0; i < 16; i++) {
            unsigned column = i / 2 % 4, slant = i / 8;
            uint64_t *a = &v[column], *b = &v[4 + (column + slant) % 4],
                     *c = &v[8 + (column + 2 * slant) % 4], *d = &v[12 + (column + 3 * slant) % 4];
            *a += *b + btrfs_u64(block + 8 * (sigma[round % 10] >> (60 - 4 * i) & 15));
            *d = rotate_left(*d ^ *a, i % 2 ? 48 : 32);
            *c += *d;
            *b = rotate_left(*b ^ *c, i % 2 ? 1 : 40);
        }
    for (size_t i = 0; i < 8; i++)
        h[i] ^= v[i] ^ v[i + 8];
}

static bool has_blake2b(const uint8_t *wanted, struct text text)
{
    uint64_t h[8];
    memcpy(h, blake_iv, sizeof h);
    h[0] ^= 0x01010000 | CHECKSUM_FIELD;
    for (size_t at = 0; at < text.length; at += BLAKE_BLOCK) {
        uint8_t block[BLAKE_BLOCK] = {0};
        size_t length = MIN(sizeof block, text.length - at);
        memcpy(block, text.bytes + at, length);
        blake_compress(h, block, at + length, at + length == text.length);
    }
    for (size_t i = 0; i < CHECKSUM_FIELD / 8; i++)
        if (h[i] != btrfs_u64(wanted + 8 * i))
            return false;
    return true;
}

static bool has_sha256(struct btrfs_checker *checker, const uint8_t *wanted, struct text text)
{
#ifdef LIBCRYPTO
    static const struct symbol symbol = {"SHA256", offsetof(struct btrfs_checker, sha256)};
    if (!checker->has_tried_sha256)
        load_library(LIBCRYPTO, &symbol, 1, checker, &(struct error){0});
    checker->has_tried_sha256 = true;
#endif
    uint8_t digest[CHECKSUM_FIELD];
    return !checker->sha256 || !checker->sha256(text.bytes, text.length, digest) ||
           memcmp(digest, wanted, sizeof digest) == 0;
}

bool btrfs_has_checksum(struct btrfs_checker *checker, unsigned type, struct text block)
{
    struct text rest = text_after(block, CHECKSUM_FIELD);
    switch (type) {
    case BTRFS_CRC32C:
        return crc32c(checker->crc_tables, rest) == little_endian(block.bytes, 4);
    case BTRFS_XXHASH:
        return xxh64(rest) == btrfs_u64(block.bytes);
    case BTRFS_SHA256:
        return has_sha256(checker, block.bytes, rest);
    case BTRFS_BLAKE2B:
        return has_blake2b(block.bytes, rest);
    default:
        return false;
    }
}
