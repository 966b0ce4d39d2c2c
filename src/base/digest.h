/* MD5, SHA-1, SHA-256 and SHA-512, through libcrypto, which is loaded on first use. */
#ifndef GPUGREP_BASE_DIGEST_H
#define GPUGREP_BASE_DIGEST_H

#include "base/bytes.h"

enum digest_kind { DIGEST_MD5, DIGEST_SHA1, DIGEST_SHA256, DIGEST_SHA512, DIGEST_KINDS };

enum { LONGEST_DIGEST = 64 };

/* Wherever there are `kinds`, each kind has the bit of its number. */
struct digests {
    unsigned kinds;
    uint8_t bytes[DIGEST_KINDS][LONGEST_DIGEST];
};

/* As a key of JSON, such as "sha256". */
const char *digest_name(enum digest_kind kind);
size_t digest_size(enum digest_kind kind);

/* Appends it in lowercase hex, if it is among the kinds. */
void digest_append(struct bytes *out, const struct digests *digests, enum digest_kind kind);

/* It must have succeeded for those kinds before a hasher is begun. */
bool check_digest_library(unsigned kinds, struct error *error);

/* All zero has ended. */
struct hasher {
    void *contexts[DIGEST_KINDS];
};

struct hasher hasher_begin(unsigned kinds);
void hasher_add(struct hasher *hasher, struct text bytes);

/* Adds its kinds to `digests`, unless that is NULL. */
void hasher_end(struct hasher *hasher, struct digests *digests);

#endif
