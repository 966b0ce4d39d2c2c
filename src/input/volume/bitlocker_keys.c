/* The metadata is a list of entries, each with a size, a role and a type, and some have entries inside. One
 * entry is the key of the sectors, encrypted with the master key. Each protector is an entry that has the
 * master key, encrypted with a key of its own. A password's key is its SHA-256, hashed a million times more
 * with a salt. While protection is suspended, one protector has its key in the clear. Keys are encrypted with
 * AES-CCM, whose tag shows whether a password is right.
 *
 * libcryptsetup refuses a clear key, and the rest is the same work, so it is not used here. */
#include "input/volume/bitlocker_keys.h"

#include "base/utf8.h"
#include "input/codec/codec.h"

#if __has_include(<openssl/evp.h>)
#define OPENSSL_SUPPRESS_DEPRECATED /* on a short message, SHA256_Init is several times as fast as EVP */
#include <endian.h>
#include <openssl/evp.h>
#include <openssl/sha.h>

#include "base/libcrypto.h"

/* clang-format off */
#define FUNCTIONS(X) \
    X(SHA256_Init) X(SHA256_Update) X(SHA256_Final) X(EVP_aes_256_ccm) X(EVP_CIPHER_CTX_new) \
    X(EVP_CIPHER_CTX_free) X(EVP_CIPHER_CTX_ctrl) X(EVP_DecryptInit_ex) X(EVP_DecryptUpdate)
/* clang-format on */

enum { ENTRY_HEADER = 8, ROLE_PROPERTY = 0, ROLE_PROTECTOR = 2, ROLE_SECTOR_KEY = 3 };
enum { TYPE_KEY = 1, TYPE_STRETCH = 3, TYPE_ENCRYPTED_KEY = 5, TYPE_PROTECTOR = 8 };
enum {
    PROTECTION = 26,
    PROPERTIES = 28,
    BY_CLEAR_KEY = 0,
    BY_RECOVERY_PASSWORD = 0x800,
    BY_PASSWORD = 0x2000
};
enum { METHOD = 4, KEY = 32, SALT = 16, NONCE = 12, TAG = 16, STRETCH_ROUNDS = 1 << 20 };
enum { RECOVERY_GROUPS = 8, GROUP_DIGITS = 6 };

/* Each costs a third of a second for each password. Windows makes one or two. */
enum { MOST_PROTECTORS = 32 };

struct keys {
    FUNCTIONS(FUNCTION_POINTER)
    struct text sector_key; /* encrypted */
    struct sector_cipher *cipher;
    bool has_master_key, takes_password, takes_recovery_password;
};

#define OWN_SYMBOL(function) SYMBOL(struct keys, function)

/* Steps past the next such entry, and returns its value. It is empty if there is none. */
static struct text take_entry(struct text *entries, unsigned role, unsigned type)
{
    while (entries->length >= ENTRY_HEADER) {
        const uint8_t *entry = entries->bytes;
        size_t size = little_endian(entry, 2);
        if (size < ENTRY_HEADER || size > entries->length)
            break;
        *entries = text_after(*entries, size);
        if (little_endian(entry + 2, 2) == role && little_endian(entry + 4, 2) == type)
            return (struct text){.bytes = entry + ENTRY_HEADER, .length = size - ENTRY_HEADER};
    }
    return (struct text){.bytes = entries->bytes};
}

static struct text property_of(struct text protector, unsigned type)
{
    struct text properties = text_after(protector, PROPERTIES);
    return take_entry(&properties, ROLE_PROPERTY, type);
}

static void hash(const struct keys *own, const void *data, size_t size, uint8_t digest[KEY])
{
    SHA256_CTX state;
    own->SHA256_Init(&state);
    own->SHA256_Update(&state, data, size);
    own->SHA256_Final(digest, &state);
    explicit_bzero(&state, sizeof state);
}

/* `sealed` is a nonce, a tag and an encrypted entry. Returns the size of that entry's key, or 0. */
static size_t unseal(const struct keys *own, struct text sealed, const uint8_t *with,
                     uint8_t key[LONGEST_VOLUME_KEY])
{
    uint8_t entry[ENTRY_HEADER + METHOD + LONGEST_VOLUME_KEY];
    struct text body = text_after(sealed, NONCE + TAG);
    if (body.length <= ENTRY_HEADER + METHOD || body.length > sizeof entry)
        return 0;
    int length;
    EVP_CIPHER_CTX *state = own->EVP_CIPHER_CTX_new();
    bool fits = state && own->EVP_DecryptInit_ex(state, own->EVP_aes_256_ccm(), NULL, NULL, NULL) &&
                own->EVP_CIPHER_CTX_ctrl(state, EVP_CTRL_CCM_SET_IVLEN, NONCE, NULL) &&
                own->EVP_CIPHER_CTX_ctrl(state, EVP_CTRL_CCM_SET_TAG, TAG, (void *)(sealed.bytes + NONCE)) &&
                own->EVP_DecryptInit_ex(state, NULL, NULL, with, sealed.bytes) &&
                own->EVP_DecryptUpdate(state, entry, &length, body.bytes, (int)body.length) > 0;
    own->EVP_CIPHER_CTX_free(state);
    size_t size = fits ? body.length - ENTRY_HEADER - METHOD : 0;
    memcpy(key, entry + ENTRY_HEADER + METHOD, size);
    explicit_bzero(entry, sizeof entry);
    return size;
}

static bool try_key(struct keys *own, struct text protector, const uint8_t *key)
{
    uint8_t master[LONGEST_VOLUME_KEY];
    bool fits = unseal(own, property_of(protector, TYPE_ENCRYPTED_KEY), key, master) == KEY;
    own->has_master_key |= fits;
    own->cipher->key_size = fits ? unseal(own, own->sector_key, master, own->cipher->key) : 0;
    explicit_bzero(master, sizeof master);
    return own->cipher->key_size > 0;
}

/* It is hashed twice, as UTF-16. */
static bool hash_password(const struct keys *own, const struct bytes *password, uint8_t digest[KEY])
{
    if (!utf8_is_valid(password->items, password->count))
        return false;
    uint16_t *units = allocate(password->count, sizeof *units);
    size_t count = 0;
    for (size_t at = 0; at < password->count;) {
        uint32_t code;
        at += utf8_decode(password->items + at, password->count - at, &code);
        if (code > 0xffff)
            units[count++] = htole16((uint16_t)(0xd800 + ((code - 0x10000) >> 10)));
        units[count++] = htole16((uint16_t)(code > 0xffff ? 0xdc00 + (code & 0x3ff) : code));
    }
    hash(own, units, count * sizeof *units, digest);
    hash(own, digest, KEY, digest);
    explicit_bzero(units, count * sizeof *units);
    free(units);
    return true;
}

/* It is eight groups of six digits, each 11 times a number of 16 bits. Dashes and spaces are passed over. */
static bool hash_recovery_password(const struct keys *own, const struct bytes *password, uint8_t digest[KEY])
{
    uint16_t numbers[RECOVERY_GROUPS] = {0};
    size_t digits = 0, wanted = (size_t)RECOVERY_GROUPS * GROUP_DIGITS;
    uint32_t group = 0;
    bool is_valid = true;
    for (size_t i = 0; is_valid && i < password->count; i++) {
        uint8_t byte = password->items[i];
        if (byte == '-' || byte == ' ' || byte == '\t')
            continue;
        is_valid = byte >= '0' && byte <= '9' && digits < wanted;
        group = group * 10 + byte - '0';
        if (is_valid && ++digits % GROUP_DIGITS == 0) {
            is_valid = group % 11 == 0 && group / 11 <= UINT16_MAX;
            numbers[digits / GROUP_DIGITS - 1] = htole16((uint16_t)(group / 11));
            group = 0;
        }
    }
    hash(own, numbers, sizeof numbers, digest);
    explicit_bzero(numbers, sizeof numbers);
    return is_valid && digits == wanted;
}

static bool try_password(struct keys *own, struct text protector, bool is_recovery,
                         const struct bytes *password)
{
    struct {
        uint8_t last[KEY], first[KEY], salt[SALT];
        uint64_t round;
    } stretch = {0};
    struct text salt = text_after(property_of(protector, TYPE_STRETCH), METHOD);
    bool fits = salt.length >= SALT &&
                (is_recovery ? hash_recovery_password : hash_password)(own, password, stretch.first);
    if (fits) {
        memcpy(stretch.salt, salt.bytes, SALT);
        for (uint64_t round = 0; round < STRETCH_ROUNDS; round++) {
            stretch.round = htole64(round);
            hash(own, &stretch, sizeof stretch, stretch.last);
        }
        fits = try_key(own, protector, stretch.last);
    }
    explicit_bzero(&stretch, sizeof stretch);
    return fits;
}

/* With no password, it tries the clear keys. */
static bool try_protectors(struct keys *own, struct text entries, const struct bytes *password)
{
    for (size_t i = 0; i < MOST_PROTECTORS; i++) {
        struct text protector = take_entry(&entries, ROLE_PROTECTOR, TYPE_PROTECTOR);
        if (protector.length < PROPERTIES)
            continue;
        uint64_t protection = little_endian(protector.bytes + PROTECTION, 2);
        bool is_recovery = protection == BY_RECOVERY_PASSWORD;
        own->takes_password |= protection == BY_PASSWORD;
        own->takes_recovery_password |= is_recovery;
        struct text clear = text_after(property_of(protector, TYPE_KEY), METHOD);
        if (password
                ? (is_recovery || protection == BY_PASSWORD) &&
                      try_password(own, protector, is_recovery, password)
                : protection == BY_CLEAR_KEY && clear.length == KEY && try_key(own, protector, clear.bytes))
            return true;
    }
    return false;
}

bool find_bitlocker_key(struct text entries, const struct passwords *passwords, struct sector_cipher *cipher,
                        struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct text rest = entries;
    struct keys own = {.sector_key = take_entry(&rest, ROLE_SECTOR_KEY, TYPE_ENCRYPTED_KEY),
                       .cipher = cipher};
    if (!load_optional_library(LIBCRYPTO, "libssl3", symbols, COUNT_OF(symbols), &own, error))
        return REFUSE(error, REASON_UNSUPPORTED, "it is encrypted with BitLocker: %s", error->message);
    if (try_protectors(&own, entries, NULL))
        return true;
    for (size_t i = 0; passwords && i < passwords->count; i++)
        if (try_protectors(&own, entries, &passwords->items[i]))
            return true;
    if (own.has_master_key || own.sector_key.length == 0)
        return FAIL(error, "its BitLocker key is damaged");
    if (!own.takes_password && !own.takes_recovery_password)
        return REFUSE(error, REASON_ENCRYPTED,
                      "it is encrypted with BitLocker, and has no password: only a TPM, a key file or a "
                      "smart card unlocks it");
    refuse_as_locked("BitLocker", passwords, error);
    return !own.takes_password &&
           REFUSE(error, REASON_ENCRYPTED, "%s (it takes only its recovery password of 48 digits)",
                  error->message);
}

#else

bool find_bitlocker_key(struct text entries, const struct passwords *passwords, struct sector_cipher *cipher,
                        struct error *error)
{
    (void)entries, (void)passwords, (void)cipher;
    load_optional_library(NULL, "libssl3", NULL, 0, NULL, error);
    return REFUSE(error, REASON_UNSUPPORTED, "it is encrypted with BitLocker: %s", error->message);
}

#endif
