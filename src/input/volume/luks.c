/* A LUKS volume is a header, key slots, and the encrypted sectors. Each slot has the volume's key, encrypted
 * with a key that is derived, slowly, from one password. In version 2 most of the header is JSON, and a
 * second copy follows the first.
 *
 * libcryptsetup reads the header and gets the key. It wants a file, and the volume may be inside an image. So
 * it is given a sparse file in memory, as large as the volume, that has only the headers and the slots. */
#include "input/volume/luks.h"

#include "input/codec/codec.h"

#if __has_include(<libcryptsetup.h>)
#include <errno.h>
#include <libcryptsetup.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "input/image/image_file.h"
#include "input/volume/sector_cipher.h"

/* clang-format off */
#define FUNCTIONS(X) \
    X(crypt_set_log_callback) X(crypt_init) X(crypt_load) X(crypt_free) X(crypt_get_type) X(crypt_get_cipher) \
    X(crypt_get_cipher_mode) X(crypt_get_data_offset) X(crypt_get_sector_size) \
    X(crypt_get_integrity_info) X(crypt_persistent_flags_get) X(crypt_keyslot_max) X(crypt_keyslot_status) \
    X(crypt_keyslot_area) X(crypt_keyslot_get_pbkdf) X(crypt_keyslot_get_encryption) X(crypt_volume_key_get)
/* clang-format on */

enum { FORMAT_VERSION = 6, HEADER_SIZE = 8, LUKS1_DIGEST_ITERATIONS = 164, BINARY_HEADER = 4096 };
enum { SMALLEST_HEADER = 16 << 10, LARGEST_HEADER = 4 << 20, MOST_SLOTS = 32 };

/* A slot is 4,000 times the size of the key, so this is four times what the longest key needs. */
enum { LARGEST_SLOT = 1 << 20 };

/* In iterations of PBKDF2, or KiB that Argon2 passes over. It is minutes of work, and cryptsetup aims at two
 * seconds. cryptsetup never gives Argon2 more than 4 GiB. */
enum { HIGHEST_COST = 1 << 28, MOST_ARGON_KIB = 4 << 20 };

struct luks {
    FUNCTIONS(FUNCTION_POINTER)
    struct blob *volume;
    int copy; /* the file in memory */
    struct crypt_device *device;
    uint64_t iterations; /* the most that the header names, which may be for the digest that confirms a key */
    int slots[MOST_SLOTS];
    size_t slot_count;
    struct error slot_error; /* why some slot cannot be tried */
};

#define OWN_SYMBOL(function) SYMBOL(struct luks, function)

/* For the two numbers that libcryptsetup does not give. The name has its quotes. */
static uint64_t largest_in_json(const uint8_t *header, const char *name)
{
    uint64_t largest = 0;
    for (const char *at = (const char *)header + BINARY_HEADER; (at = strstr(at, name));) {
        at += strlen(name);
        uint64_t number = strtoull(at + strspn(at, " \t\r\n:\""), NULL, 10);
        largest = MAX(largest, number);
    }
    return largest;
}

/* Returns the bytes and a NUL, for the caller to free. After a fault the rest is zeros, which libcryptsetup's
 * checksums refuse. */
static uint8_t *copy_part(struct luks *own, uint64_t offset, size_t size, struct error *error)
{
    uint8_t *bytes = allocate(size + 1, 1);
    size_t count = blob_read(own->volume, bytes, size, offset, NULL, error);
    if (count > 0 && pwrite(own->copy, bytes, count, (off_t)offset) != (ssize_t)count)
        (void)REFUSE(error, REASON_LIMIT, "there is no memory for its LUKS header");
    return bytes;
}

/* The second header is at some power of two. */
static void copy_headers(struct luks *own)
{
    for (uint64_t place = 0; place <= LARGEST_HEADER; place = MAX(2 * place, SMALLEST_HEADER)) {
        uint8_t start[HEADER_SIZE + 8] = {0};
        if (!starts_with(blob_peek(own->volume, start, sizeof start, place),
                         place == 0 ? "LUKS\xba\xbe" : "SKUL\xba\xbe", FORMAT_VERSION))
            continue;
        bool is_old = big_endian(start + FORMAT_VERSION, 2) == 1;
        uint64_t size = is_old ? 0 : MIN(big_endian(start + HEADER_SIZE, 8), LARGEST_HEADER);
        struct error ignored = {0};
        uint8_t *header = copy_part(own, place, MAX(size, BINARY_HEADER), &ignored);
        uint64_t iterations = is_old ? big_endian(header + LUKS1_DIGEST_ITERATIONS, 4)
                                     : largest_in_json(header, "\"iterations\"");
        own->iterations = MAX(own->iterations, iterations);
        free(header);
        if (is_old)
            break;
    }
}

static void say_nothing(int level, const char *message, void *context)
{
    (void)level, (void)message, (void)context;
}

static bool load_header(struct luks *own, struct error *error)
{
    own->copy = memfd_create("luks-header", MFD_CLOEXEC);
    if (own->copy < 0 || ftruncate(own->copy, (off_t)own->volume->size) != 0)
        return REFUSE(error, REASON_LIMIT, "its LUKS header cannot be copied: %s", strerror(errno));
    copy_headers(own);
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", own->copy);
    own->crypt_set_log_callback(NULL, say_nothing, NULL);
    if (own->crypt_init(&own->device, path) < 0)
        return REFUSE(error, REASON_LIMIT, "it is encrypted with LUKS, and libcryptsetup cannot open %s",
                      path);
    return own->crypt_load(own->device, CRYPT_LUKS, NULL) == 0 || FAIL(error, "its LUKS header is damaged");
}

static bool check_features(struct luks *own, struct error *error)
{
    uint32_t requirements = 0;
    struct crypt_params_integrity integrity = {0};
    if (strcmp(own->crypt_get_type(own->device), CRYPT_LUKS2) == 0) {
        own->crypt_persistent_flags_get(own->device, CRYPT_FLAGS_REQUIREMENTS, &requirements);
        own->crypt_get_integrity_info(own->device, &integrity);
    }
    if (requirements & (CRYPT_REQUIREMENT_OFFLINE_REENCRYPT | CRYPT_REQUIREMENT_ONLINE_REENCRYPT))
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is a LUKS volume whose reencryption is in progress, which is not supported");
    if (requirements != 0)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is a LUKS volume that requires a feature, such as OPAL, that is not supported");
    if (integrity.integrity)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is a LUKS volume with integrity protection, which is not supported");
    uint64_t start = own->crypt_get_data_offset(own->device);
    if (start == 0 || start >= own->volume->size / SECTOR)
        return REFUSE(error, REASON_UNREADABLE, "it is a LUKS header without its data");
    return own->iterations <= HIGHEST_COST ||
           REFUSE(error, REASON_LIMIT, "its LUKS key would take too long to derive");
}

/* By now libcryptsetup has repaired the copy's first header, if that was damaged or older than the second. */
static uint64_t first_iv(const struct luks *own)
{
    uint8_t start[HEADER_SIZE + 8];
    if (pread(own->copy, start, sizeof start, 0) != sizeof start ||
        big_endian(start + FORMAT_VERSION, 2) == 1)
        return 0;
    size_t size = MIN(big_endian(start + HEADER_SIZE, 8), LARGEST_HEADER);
    uint8_t *header = allocate(size + 1, 1);
    uint64_t iv =
        pread(own->copy, header, size, 0) > BINARY_HEADER ? largest_in_json(header, "\"iv_tweak\"") : 0;
    free(header);
    return iv;
}

static bool choose_cipher(struct luks *own, struct sector_cipher *cipher, struct error *error)
{
    static const struct {
        const char *name;
        enum sector_mode mode;
        bool has_short_iv;
    } modes[] = {{.name = "xts-plain64", .mode = SECTORS_XTS},
                 {.name = "xts-plain", .mode = SECTORS_XTS, .has_short_iv = true},
                 {.name = "cbc-essiv:sha256", .mode = SECTORS_CBC_ESSIV},
                 {.name = "cbc-plain64", .mode = SECTORS_CBC},
                 {.name = "cbc-plain", .mode = SECTORS_CBC, .has_short_iv = true}};
    const char *name = own->crypt_get_cipher(own->device), *mode = own->crypt_get_cipher_mode(own->device);
    size_t sector_size = (size_t)own->crypt_get_sector_size(own->device);
    if (!name || !mode || !is_sector_size(sector_size))
        return FAIL(error, "its LUKS header is damaged");
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        if (strcmp(name, "aes") != 0 || strcmp(mode, modes[i].name) != 0)
            continue;
        *cipher = (struct sector_cipher){.mode = modes[i].mode,
                                         .sector_size = sector_size,
                                         .iv_unit = SECTOR,
                                         .first_iv = first_iv(own),
                                         .has_short_iv = modes[i].has_short_iv};
        return true;
    }
    return REFUSE(error, REASON_UNSUPPORTED,
                  "it is encrypted with LUKS and the cipher %s-%s, which is not supported", name, mode);
}

/* For a cipher that libcrypto lacks, libcryptsetup would turn to the kernel. */
static bool prepare_slot(struct luks *own, int slot, struct error *error)
{
    struct crypt_pbkdf_type derivation = {0};
    uint64_t offset, size;
    size_t key_size;
    const char *cipher = own->crypt_keyslot_get_encryption(own->device, slot, &key_size);
    if (!cipher || key_size > LONGEST_VOLUME_KEY ||
        own->crypt_keyslot_get_pbkdf(own->device, slot, &derivation) < 0 ||
        own->crypt_keyslot_area(own->device, slot, &offset, &size) < 0)
        return FAIL(error, "its LUKS key slot %d is damaged", slot);
    if (strncmp(cipher, "aes-xts-", 8) != 0 && strncmp(cipher, "aes-cbc-", 8) != 0)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "its LUKS key slot %d has the cipher %s, which is not supported", slot, cipher);
    if (derivation.max_memory_kb > MOST_ARGON_KIB ||
        (uint64_t)derivation.iterations * MAX(derivation.max_memory_kb, 1) > HIGHEST_COST)
        return REFUSE(error, REASON_LIMIT,
                      "the key of its LUKS key slot %d would take too long, or too much memory, to derive",
                      slot);
    struct error fault = {0};
    free(copy_part(own, offset, MIN(size, LARGEST_SLOT), &fault));
    return !failed(&fault) ||
           REFUSE(error, fault.reason, "its LUKS key slot %d cannot be read: %s", slot, fault.message);
}

static bool find_slots(struct luks *own, struct error *error)
{
    int count = own->crypt_keyslot_max(own->crypt_get_type(own->device));
    for (int slot = 0; slot < MIN(count, MOST_SLOTS); slot++) {
        crypt_keyslot_info status = own->crypt_keyslot_status(own->device, slot);
        if ((status == CRYPT_SLOT_ACTIVE || status == CRYPT_SLOT_ACTIVE_LAST) &&
            prepare_slot(own, slot, &own->slot_error))
            own->slots[own->slot_count++] = slot;
    }
    if (own->slot_count == 0 && failed(&own->slot_error))
        return REFUSE(error, own->slot_error.reason, "%s", own->slot_error.message);
    return own->slot_count > 0 ||
           REFUSE(error, REASON_ENCRYPTED, "it is encrypted with LUKS, and all its key slots are erased");
}

static bool try_password(struct luks *own, int slot, const struct bytes *password,
                         struct sector_cipher *cipher)
{
    cipher->key_size = sizeof cipher->key;
    int result = own->crypt_volume_key_get(own->device, slot, (char *)cipher->key, &cipher->key_size,
                                           (const char *)password->items, password->count);
    if (result < 0 && result != -EPERM)
        (void)REFUSE(&own->slot_error, result == -ENOMEM ? REASON_LIMIT : REASON_DAMAGED,
                     "its LUKS key slot %d cannot be tried: %s", slot, strerror(-result));
    return result >= 0;
}

static bool find_key(struct luks *own, const struct passwords *passwords, struct sector_cipher *cipher,
                     struct error *error)
{
    for (size_t i = 0; passwords && i < passwords->count; i++)
        for (size_t slot = 0; slot < own->slot_count; slot++)
            if (try_password(own, own->slots[slot], &passwords->items[i], cipher))
                return true;
    refuse_as_locked("LUKS", passwords, error);
    return failed(&own->slot_error) &&
           REFUSE(error, REASON_ENCRYPTED, "%s; %s", error->message, own->slot_error.message);
}

struct blob *open_luks(struct blob *volume, const struct passwords *passwords, struct extent *used,
                       struct error *error)
{
    /* libcryptsetup has global state, and each derivation may take gigabytes. */
    static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct luks own = {.volume = volume};
    if (!load_optional_library("libcryptsetup.so.12", "libcryptsetup12", symbols, COUNT_OF(symbols), &own,
                               error)) {
        (void)REFUSE(error, REASON_UNSUPPORTED, "it is encrypted with LUKS: %s", error->message);
        return NULL;
    }
    struct sector_cipher cipher = {0};
    pthread_mutex_lock(&turn);
    bool is_unlocked = load_header(&own, error) && check_features(&own, error) &&
                       choose_cipher(&own, &cipher, error) && find_slots(&own, error) &&
                       find_key(&own, passwords, &cipher, error);
    uint64_t start = is_unlocked ? own.crypt_get_data_offset(own.device) * SECTOR : 0;
    own.crypt_free(own.device);
    pthread_mutex_unlock(&turn);
    if (own.copy >= 0)
        close(own.copy);
    struct blob *encrypted = blob_slice(volume, (struct extent){.start = start, .end = volume->size});
    struct blob *plain = is_unlocked ? blob_decrypted(encrypted, &cipher, error) : NULL;
    blob_release(encrypted);
    explicit_bzero(&cipher, sizeof cipher);
    if (plain)
        *used = (struct extent){.start = start, .end = start + plain->size};
    return plain;
}

#else

struct blob *open_luks(struct blob *volume, const struct passwords *passwords, struct extent *used,
                       struct error *error)
{
    (void)volume, (void)passwords, (void)used;
    load_optional_library(NULL, "libcryptsetup12", NULL, 0, NULL, error);
    (void)REFUSE(error, REASON_UNSUPPORTED, "it is encrypted with LUKS: %s", error->message);
    return NULL;
}

#endif
