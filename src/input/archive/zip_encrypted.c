/* The member is decrypted here, and libarchive gets it as the only member of a zip that is not encrypted.
 * Given passwords itself, libarchive takes the first that passes the cipher's short check, which one wrong
 * password in 256 does under ZipCrypto. Here such a password must also decode the member, before any of that
 * is searched. */
#include "input/archive/zip_encrypted.h"

#include "input/archive/libarchive.h"
#include "input/archive/zip_cipher.h"
#include "input/archive/zip_member.h"

/* Random bytes break deflate's rules long before they have given this much, so a large member need not be
 * decoded twice. */
enum { CONVINCING_DEFLATE = 256 << 10 };

/* A header with no encryption, and then the decrypted data. */
struct plain_zip {
    struct reader reader;
    struct blob *data;
    struct zip_cipher *cipher;
    struct extent rest; /* of the encrypted bytes */
};

struct member_reader {
    struct reader reader;
    struct zip_header header;
    struct blob *data;
    struct zip_cipher *cipher;
    struct libarchive *library;
    struct reader *zip, *entry; /* for the password at hand */
};

static size_t pull_plain_zip(struct reader *reader, uint8_t *to, size_t size)
{
    struct plain_zip *own = (struct plain_zip *)reader;
    size = (size_t)MIN(size, own->rest.end - own->rest.start);
    size_t got = size > 0 && !failed(&reader->error)
                     ? blob_read(own->data, to, size, own->rest.start, NULL, &reader->error)
                     : 0;
    zip_cipher_decrypt(own->cipher, to, got);
    own->rest.start += got;
    return got;
}

static struct reader *reader_of_plain_zip(const struct member_reader *member)
{
    struct plain_zip *own = allocate(1, sizeof *own);
    struct extent encrypted = {.start = zip_cipher_prefix(member->cipher),
                               .end = member->header.stored_size - zip_cipher_suffix(member->cipher)};
    *own =
        (struct plain_zip){.reader = {.pull = pull_plain_zip},
                           .data = member->data,
                           .cipher = member->cipher,
                           .rest = {.start = encrypted.start, .end = MIN(encrypted.end, member->data->size)}};
    zip_put_plain_header(&own->reader.ahead, &member->header, encrypted.end - encrypted.start);
    own->reader.pulled = own->reader.ahead.count;
    return &own->reader;
}

static void stop_decoding(struct member_reader *own)
{
    struct error told = {0};
    reader_close(own->entry, &told);
    libarchive_stop(own->library);
    reader_close(own->zip, &told);
    own->entry = own->zip = NULL;
}

static bool start_decoding(struct member_reader *own, const struct bytes *password, const uint8_t *prefix)
{
    stop_decoding(own);
    if (!zip_cipher_start(own->cipher, password, prefix))
        return false;
    struct archived entry;
    struct error fault = {0};
    own->zip = reader_of_plain_zip(own);
    if (!libarchive_start(own->library, own->zip, format_named("zip"), false, &fault) ||
        libarchive_next(own->library, &entry, &fault) != ENTRY_READ)
        return false;
    own->entry = libarchive_reader(own->library, &entry);
    return true;
}

static void check_end(struct member_reader *own, struct error *error)
{
    uint8_t suffix[ZIP_LONGEST_SUFFIX];
    size_t length = zip_cipher_suffix(own->cipher);
    if (reader_error(own->entry)) {
        *error = *reader_error(own->entry);
        return;
    }
    libarchive_stop(own->library);
    reader_drain(own->zip);
    if (reader_error(own->zip))
        *error = *reader_error(own->zip);
    else if (own->data->size < own->header.stored_size)
        error_set(error, "cannot read zip data: it is cut short");
    else if (blob_peek(own->data, suffix, length, own->data->size - length).length < length ||
             !zip_cipher_finish(own->cipher, suffix))
        error_set(error, "cannot read zip data: its authentication code is wrong");
}

static size_t pull_member(struct reader *reader, uint8_t *to, size_t size)
{
    struct member_reader *own = (struct member_reader *)reader;
    size_t got = reader_read(own->entry, to, size);
    if (got == 0)
        check_end(own, &reader->error);
    return got;
}

static void release_member(struct reader *reader)
{
    struct member_reader *own = (struct member_reader *)reader;
    if (own->library)
        stop_decoding(own);
    libarchive_free(own->library);
    zip_cipher_free(own->cipher);
    blob_release(own->data);
}

/* Whether the password at hand gives the member's own bytes. */
static bool decodes_well(struct member_reader *own)
{
    struct error fault = {0};
    for (size_t count; (count = reader_peek(own->entry, 1).length) > 0;) {
        reader_skip(own->entry, count);
        if (own->header.method == ZIP_DEFLATE && reader_offset(own->entry) >= CONVINCING_DEFLATE)
            return true;
    }
    check_end(own, &fault);
    return !failed(&fault);
}

static bool find_password(struct member_reader *own, const struct passwords *passwords, size_t *likeliest,
                          struct error *error)
{
    uint8_t prefix[ZIP_LONGEST_PREFIX];
    size_t length = zip_cipher_prefix(own->cipher);
    bool has_near_miss = false;
    if (own->header.stored_size < length + zip_cipher_suffix(own->cipher) || own->data->size < length)
        return FAIL(error, "not searched: it is encrypted, and cut short");
    if (blob_read(own->data, prefix, length, 0, NULL, error) < length)
        return false;
    for (size_t turn = 0; turn < passwords->count; turn++) {
        size_t number = turn == 0 ? *likeliest : turn - (turn <= *likeliest);
        if (!start_decoding(own, &passwords->items[number], prefix))
            continue;
        if (decodes_well(own) && start_decoding(own, &passwords->items[number], prefix)) {
            *likeliest = number;
            return true;
        }
        has_near_miss = true;
    }
    if (has_near_miss && own->data->size < own->header.stored_size)
        return FAIL(error, "not searched: it is encrypted, and cut short");
    return REFUSE(error, REASON_ENCRYPTED,
                  "not searched: it is encrypted, and no password of --password-file fits%s",
                  has_near_miss ? ", or it is damaged" : "");
}

static bool check_method(const struct zip_header *header, struct error *error)
{
    static const unsigned known[] = {ZIP_STORED, ZIP_DEFLATE, ZIP_BZIP2, ZIP_LZMA,
                                     ZIP_ZSTD,   ZIP_XZ,      ZIP_PPMD};
    if (header->flags & ZIP_STRONG_ENCRYPTION || header->method == ZIP_AES)
        return REFUSE(error, REASON_ENCRYPTED,
                      "not searched: it is encrypted in a way that is not supported");
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (header->method == known[i])
            return true;
    return REFUSE(error, REASON_UNSUPPORTED, "not searched: its compression method, %u, is not supported",
                  header->method);
}

struct reader *reader_of_encrypted_member(struct blob *data, const struct zip_header *header,
                                          const struct passwords *passwords, size_t *likeliest,
                                          struct error *error)
{
    if (!check_method(header, error))
        return NULL;
    struct member_reader *own = allocate(1, sizeof *own);
    *own = (struct member_reader){.reader = {.pull = pull_member, .release = release_member},
                                  .header = *header,
                                  .data = blob_hold(data)};
    own->cipher = zip_cipher_create(header, error);
    own->library = own->cipher ? libarchive_create(NULL, error) : NULL;
    if (own->library && header->lacks_crc)
        libarchive_ignore_crc(own->library);
    if (own->library && find_password(own, passwords, likeliest, error))
        return &own->reader;
    reader_close(&own->reader, error);
    return NULL;
}
