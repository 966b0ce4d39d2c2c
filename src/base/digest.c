#include "base/digest.h"

const char *digest_name(enum digest_kind kind)
{
    static const char *const names[DIGEST_KINDS] = {"md5", "sha1", "sha256", "sha512"};
    return names[kind];
}

size_t digest_size(enum digest_kind kind)
{
    static const size_t sizes[DIGEST_KINDS] = {16, 20, 32, 64};
    return sizes[kind];
}

void digest_append(struct bytes *out, const struct digests *digests, enum digest_kind kind)
{
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; digests->kinds >> kind & 1 && i < digest_size(kind); i++) {
        bytes_put(out, (uint8_t)digits[digests->bytes[kind][i] >> 4]);
        bytes_put(out, (uint8_t)digits[digests->bytes[kind][i] & 15]);
    }
}

#if __has_include(<openssl/evp.h>)
#include <openssl/evp.h>

#include "base/libcrypto.h"

#define FUNCTIONS(X)                                                                                         \
    X(EVP_MD_CTX_new) X(EVP_MD_CTX_free) X(EVP_DigestInit_ex) X(EVP_DigestUpdate) X(EVP_DigestFinal_ex)

/* OpenSSL 3 would otherwise look each algorithm up, under a lock, for every file. A digest that only names a
 * file is no cryptography, so MD5 is asked for even where FIPS is the default. */
#if OPENSSL_VERSION_NUMBER >= 0x30000000
#define FINDER(X) X(EVP_MD_fetch)
#define FIND(name) library.EVP_MD_fetch(NULL, name, "-fips")
#else
#define FINDER(X) X(EVP_get_digestbyname)
#define FIND(name) library.EVP_get_digestbyname(name)
#endif

/* It is written only while the options are settled, before there are threads. */
static struct library {
    FUNCTIONS(FUNCTION_POINTER)
    FINDER(FUNCTION_POINTER)
    const EVP_MD *algorithms[DIGEST_KINDS];
} library;

bool check_digest_library(unsigned kinds, struct error *error)
{
#define OWN_SYMBOL(function) SYMBOL(struct library, function)
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL) FINDER(OWN_SYMBOL)};
    if (kinds != 0 && !load_library(LIBCRYPTO, symbols, COUNT_OF(symbols), &library, error))
        return FAIL(error, "digests need OpenSSL's libcrypto: %s", error->message);
    for (enum digest_kind kind = 0; kind < DIGEST_KINDS; kind++)
        if (kinds >> kind & 1 && !library.algorithms[kind] &&
            !(library.algorithms[kind] = FIND(digest_name(kind))))
            return FAIL(error, "this libcrypto does not offer %s", digest_name(kind));
    return true;
}

/* With an algorithm in hand, these calls fail only for want of memory. */
struct hasher hasher_begin(unsigned kinds)
{
    struct hasher hasher = {0};
    for (enum digest_kind kind = 0; kind < DIGEST_KINDS; kind++)
        if (kinds >> kind & 1 &&
            (!(hasher.contexts[kind] = library.EVP_MD_CTX_new()) ||
             !library.EVP_DigestInit_ex(hasher.contexts[kind], library.algorithms[kind], NULL)))
            out_of_memory();
    return hasher;
}

void hasher_add(struct hasher *hasher, struct text bytes)
{
    for (enum digest_kind kind = 0; kind < DIGEST_KINDS; kind++)
        if (hasher->contexts[kind] &&
            !library.EVP_DigestUpdate(hasher->contexts[kind], bytes.bytes, bytes.length))
            out_of_memory();
}

void hasher_end(struct hasher *hasher, struct digests *digests)
{
    for (enum digest_kind kind = 0; kind < DIGEST_KINDS; kind++) {
        if (!hasher->contexts[kind])
            continue;
        if (digests && !library.EVP_DigestFinal_ex(hasher->contexts[kind], digests->bytes[kind], NULL))
            out_of_memory();
        if (digests)
            digests->kinds |= 1U << kind;
        library.EVP_MD_CTX_free(hasher->contexts[kind]);
        hasher->contexts[kind] = NULL;
    }
}

#else

bool check_digest_library(unsigned kinds, struct error *error)
{
    return kinds == 0 ||
           FAIL(error, "digests need OpenSSL's libcrypto, and this gpugrep was built without it");
}

struct hasher hasher_begin(unsigned kinds)
{
    (void)kinds;
    return (struct hasher){0};
}

void hasher_add(struct hasher *hasher, struct text bytes)
{
    (void)hasher, (void)bytes;
}

void hasher_end(struct hasher *hasher, struct digests *digests)
{
    (void)hasher, (void)digests;
}

#endif
