#include "input/probes.h"

#include "input/codec/zlib_header.h"

enum { TAR_CHECKSUM = 148, TAR_CHECKSUM_LENGTH = 8, USTAR = 257, AR_HEAD = 68, ISO_HEAD = 64 << 10 };

static bool is_made_of(struct text head, size_t length, const char *digits)
{
    for (size_t at = 0; at < length; at++)
        if (at == head.length || !head.bytes[at] || !strchr(digits, head.bytes[at]))
            return false;
    return true;
}

/* It has no magic, so it goes by what encoders write: a round dictionary, a likely size, and a zero. */
bool is_lzma(struct text head)
{
    if (head.length < 14 || head.bytes[0] >= 9 * 5 * 5 || head.bytes[0] % 9 + head.bytes[0] / 9 % 5 > 4)
        return false;
    uint64_t dictionary = little_endian(head.bytes + 1, 4), size = little_endian(head.bytes + 5, 8);
    uint64_t lowest = dictionary & -dictionary;
    bool is_usual = head.bytes[0] == 0x5d;
    return dictionary >= 4 * KIB &&
           (dictionary == lowest || dictionary == 3 * lowest || (is_usual && lowest >= MIB)) &&
           (size == UINT64_MAX || (is_usual && size > 0 && size >> 38 == 0)) && head.bytes[13] == 0;
}

bool is_compress(struct text head)
{
    return (head.bytes[2] & 0x7f) >= 9 && (head.bytes[2] & 0x7f) <= 16;
}

bool is_ar(struct text head)
{
    return starts_with(text_after(head, AR_HEAD - 2), "`\n", 2);
}

/* A first byte of zero is the end of an archive. */
bool is_lha(struct text head)
{
    enum { AT_LEVEL = 20, LAST_LEVEL = 3 };
    return head.length > AT_LEVEL && head.bytes[0] != 0 && head.bytes[AT_LEVEL] <= LAST_LEVEL;
}

bool is_text_cpio(struct text head)
{
    return head.bytes[5] == '7'
               ? is_made_of(head, 76, "01234567")
               : is_made_of(head, 110, "0123456789abcdefABCDEF") && strchr("12", head.bytes[5]);
}

/* Its first name must end where the header says. */
bool is_binary_cpio(struct text head)
{
    enum { NAME_SIZE = 20, NAME = 26 };
    if (head.length <= NAME)
        return false;
    size_t size = (size_t)little_endian(head.bytes + NAME_SIZE, 2);
    size = head.bytes[0] == 0xc7 ? size : __builtin_bswap16((uint16_t)size);
    return size > 1 &&
           memchr(head.bytes + NAME, 0, head.length - NAME) == head.bytes + MIN(NAME + size - 1, head.length);
}

bool is_zlib(struct text head)
{
    return check_zlib_header(head) == HEADER_TRUE;
}

/* The oldest tar format has no magic, so a header is known by its checksum. */
bool has_tar_checksum(struct text head)
{
    char stated[TAR_CHECKSUM_LENGTH + 1] = {0};
    unsigned long sum = 0;
    if (head.length < TAR_BLOCK || !memchr(head.bytes, '\0', TAR_BLOCK))
        return false;
    memcpy(stated, head.bytes + TAR_CHECKSUM, TAR_CHECKSUM_LENGTH);
    if (strlen(stated) == TAR_CHECKSUM_LENGTH && stated[TAR_CHECKSUM_LENGTH - 1] != ' ')
        return false;
    for (size_t i = 0; i < TAR_BLOCK; i++)
        sum += i - TAR_CHECKSUM < TAR_CHECKSUM_LENGTH ? ' ' : head.bytes[i];
    return strtoul(stated, NULL, 8) == sum;
}

bool has_tar_magic(struct text head)
{
    struct text magic = text_after(head, USTAR);
    if (head.length < TAR_BLOCK)
        return magic.length >= 6 && starts_with(magic, "ustar", 5) && head.bytes[99] == 0;
    return starts_with(magic, "ustar\00000", 8) || starts_with(magic, "ustar  ", 8);
}

bool is_udf(struct text head)
{
    for (size_t at = ISO_DESCRIPTORS; at < MIN(head.length, ISO_HEAD); at += ISO_BLOCK)
        if (starts_with(text_after(head, at), "\0NSR0", 5))
            return true;
    return false;
}

bool may_be_iso(struct text head)
{
    return head.length >= TAR_BLOCK &&
           ((head.bytes[0] == 0 && is_one_run((struct text){head.bytes, TAR_BLOCK})) ||
            starts_with(text_after(head, TAR_BLOCK - 2), "\x55\xaa", 2));
}

static uint32_t crc32_of(const uint8_t *bytes, size_t length)
{
    uint32_t crc = UINT32_MAX;
    for (size_t bit = 0; bit < 8 * length; bit++)
        crc = crc >> 1 ^ ((crc ^ bytes[bit / 8] >> bit % 8) & 1 ? 0xedb88320U : 0);
    return ~crc;
}

/* A known version and method, and a name that is text. */
bool is_zip_header(struct text header)
{
    enum { NAME = 30 };
    uint64_t method = little_endian(header.bytes + 8, 2), length = little_endian(header.bytes + 26, 2);
    if (header.bytes[4] < 10 || header.bytes[4] > 63 || length == 0 || NAME + length > header.length ||
        !(method == 0 || (method >= 8 && method <= 14) || (method >= 93 && method <= 99)))
        return false;
    for (size_t at = NAME; at < NAME + length; at++)
        if (header.bytes[at] < ' ')
            return false;
    return true;
}

bool is_7z_header(struct text header)
{
    return crc32_of(header.bytes + 12, 20) == little_endian(header.bytes + 8, 4);
}

bool is_rar_header(struct text header)
{
    return header.bytes[9] == 0x73 &&
           (uint16_t)crc32_of(header.bytes + 9, 11) == little_endian(header.bytes + 7, 2);
}

bool is_rar5_header(struct text header)
{
    return header.bytes[12] < header.length - 13 && header.bytes[13] == 1 &&
           crc32_of(header.bytes + 12, 1 + (size_t)header.bytes[12]) == little_endian(header.bytes + 8, 4);
}

bool is_cab_header(struct text header)
{
    return little_endian(header.bytes + 20, 6) == (uint64_t)0x0103 << 32;
}

bool is_iso(struct text head)
{
    return may_be_iso(head) && starts_with(text_after(head, ISO_DESCRIPTORS), "\1CD001\1", 7) &&
           !is_udf(head);
}

bool is_vmdk_extent(struct text head)
{
    return head.length >= 8 && little_endian(head.bytes + 4, 4) < 16;
}

bool is_vhdx(struct text head)
{
    return memchr(head.bytes, '\0', head.length);
}

bool is_apple_map(struct text head)
{
    return starts_with(text_after(head, 512), "PM\0\0", 4);
}
