#include "unpack/format.h"

enum { TAR_CHECKSUM = 148, TAR_CHECKSUM_LENGTH = 8 };

/* Adding a format takes a row here, a name, and a reader. A mask's zero bits are free. */
static const struct magic {
    enum format format;
    size_t telling, length; /* a file that ends after `telling` bytes of it is a damaged one of the format */
    const char *bytes, *mask;
} magics[] = {
    {FORMAT_GZIP, 2, 3, "\x1f\x8b\x08", NULL},
    {FORMAT_ZSTD, 2, 4, "\x28\xb5\x2f\xfd", NULL},
    {FORMAT_ZSTD, 4, 4, "\x50\x2a\x4d\x18", "\xf0\xff\xff\xff"}, /* a skippable frame, as pzstd starts with */
    {FORMAT_XZ, 2, 6,
     "\xfd"
     "7zXZ\0",
     NULL},
    {FORMAT_BZIP2, 4, 10, "BZh01AY&SY", "\xff\xff\xff\xf0\xff\xff\xff\xff\xff\xff"},
    {FORMAT_BZIP2, 4, 10, "BZh0\x17\x72\x45\x38\x50\x90",
     "\xff\xff\xff\xf0\xff\xff\xff\xff\xff\xff"}, /* empty */
    {FORMAT_LZ4, 2, 4, "\x04\x22\x4d\x18", NULL},
    {FORMAT_LZ4, 2, 4, "\x02\x21\x4c\x18", NULL},
    {FORMAT_ZIP, 3, 4, "PK\3\4", NULL},
    {FORMAT_ZIP, 3, 4, "PK\5\6", NULL}, /* empty */
    {FORMAT_7Z, 3, 6, "7z\xbc\xaf\x27\x1c", NULL},
};

const char *format_name(enum format format)
{
    static const char *const names[] = {"plain", "gzip", "zstd", "xz", "bzip2", "lz4", "tar", "zip", "7z"};
    return names[format];
}

/* Whether the head agrees with the magic as far as both go. */
static bool agrees(const struct magic *magic, struct text head)
{
    for (size_t i = 0; i < MIN(magic->length, head.length); i++)
        if ((head.bytes[i] ^ (uint8_t)magic->bytes[i]) & (magic->mask ? (uint8_t)magic->mask[i] : 0xff))
            return false;
    return true;
}

/* The oldest tar format has no magic, so a header is known by its checksum. */
static bool is_tar(struct text head)
{
    enum { USTAR = 257 };
    if (head.length < TAR_BLOCK)
        return head.length >= USTAR + 6 && memcmp(head.bytes + USTAR, "ustar", 5) == 0 && head.bytes[99] == 0;
    char stated[TAR_CHECKSUM_LENGTH + 1] = {0};
    unsigned long sum = 0;
    memcpy(stated, head.bytes + TAR_CHECKSUM, TAR_CHECKSUM_LENGTH);
    if (strlen(stated) == TAR_CHECKSUM_LENGTH && stated[TAR_CHECKSUM_LENGTH - 1] != ' ')
        return false;
    for (size_t i = 0; i < TAR_BLOCK; i++)
        sum += i - TAR_CHECKSUM < TAR_CHECKSUM_LENGTH ? ' ' : head.bytes[i];
    return strtoul(stated, NULL, 8) == sum ||
           memcmp(head.bytes + USTAR,
                  "ustar\0"
                  "00",
                  8) == 0 ||
           memcmp(head.bytes + USTAR, "ustar  ", 8) == 0;
}

enum format recognise_format(struct text head)
{
    for (size_t i = 0; i < COUNT_OF(magics); i++)
        if (head.length >= magics[i].length && agrees(&magics[i], head))
            return magics[i].format;
    return is_tar(head) ? FORMAT_TAR : FORMAT_PLAIN;
}

enum format recognise_truncated(struct text head)
{
    for (size_t i = 0; i < COUNT_OF(magics); i++)
        if (head.length < magics[i].length && head.length >= magics[i].telling && agrees(&magics[i], head))
            return magics[i].format;
    return FORMAT_PLAIN;
}

bool is_packed(struct text head)
{
    return recognise_format(head) != FORMAT_PLAIN || recognise_truncated(head) != FORMAT_PLAIN;
}
