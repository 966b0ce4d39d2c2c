#include "input/format.h"

#include "base/utf8.h"
#include "input/codec/zlib_header.h"

enum { TAR_CHECKSUM = 148, TAR_CHECKSUM_LENGTH = 8, USTAR = 257, AR_HEAD = 68, ISO_BLOCK = 2048 };

static bool is_made_of(struct text head, size_t length, const char *digits)
{
    for (size_t at = 0; at < length; at++)
        if (at == head.length || !head.bytes[at] || !strchr(digits, head.bytes[at]))
            return false;
    return true;
}

/* It has no magic, so it goes by what encoders write: a round dictionary, a likely size, and a zero. */
static bool is_lzma(struct text head)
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

static bool is_compress(struct text head)
{
    return (head.bytes[2] & 0x7f) >= 9 && (head.bytes[2] & 0x7f) <= 16;
}

static bool is_ar(struct text head)
{
    return starts_with(text_after(head, AR_HEAD - 2), "`\n", 2);
}

static bool is_text_cpio(struct text head)
{
    return head.bytes[5] == '7'
               ? is_made_of(head, 76, "01234567")
               : is_made_of(head, 110, "0123456789abcdefABCDEF") && strchr("12", head.bytes[5]);
}

/* Its first name must end where the header says. */
static bool is_binary_cpio(struct text head)
{
    enum { NAME_SIZE = 20, NAME = 26 };
    if (head.length <= NAME)
        return false;
    size_t size = (size_t)little_endian(head.bytes + NAME_SIZE, 2);
    size = head.bytes[0] == 0xc7 ? size : __builtin_bswap16((uint16_t)size);
    return size > 1 &&
           memchr(head.bytes + NAME, 0, head.length - NAME) == head.bytes + MIN(NAME + size - 1, head.length);
}

static bool is_zlib(struct text head)
{
    return check_zlib_header(head) == HEADER_TRUE;
}

/* Adding a format takes a row here, a name, and a reader. A mask's zero bits are free. */
static const struct magic {
    enum format format;
    size_t telling, length; /* a file that ends after `telling` bytes of it is a damaged one of the format */
    const char *bytes, *mask;
    bool (*confirm)(struct text head); /* for a magic that could be chance; may be NULL */
} magics[] = {
    {FORMAT_GZIP, 2, 3, "\x1f\x8b\x08", NULL, NULL},
    {FORMAT_ZLIB, 2, 2, "\x08\0", "\x8f\x20", is_zlib},
    {FORMAT_ZSTD, 2, 4, "\x28\xb5\x2f\xfd", NULL, NULL},
    {FORMAT_SKIPPABLE, 4, 4, "\x50\x2a\x4d\x18", "\xf0\xff\xff\xff", NULL},
    {FORMAT_XZ, 2, 6, "\3757zXZ\0", NULL, NULL},
    {FORMAT_LZIP, 5, 5, "LZIP\0", "\xff\xff\xff\xff\xfe", NULL},
    {FORMAT_BZIP2, 4, 10, "BZh01AY&SY", "\xff\xff\xff\xf0\xff\xff\xff\xff\xff\xff", NULL},
    {FORMAT_BZIP2, 4, 10, "BZh0\x17\x72\x45\x38\x50\x90", "\xff\xff\xff\xf0\xff\xff\xff\xff\xff\xff",
     NULL}, /* empty */
    {FORMAT_LZ4, 2, 4, "\x04\x22\x4d\x18", NULL, NULL},
    {FORMAT_LEGACY_LZ4, 2, 4, "\x02\x21\x4c\x18", NULL, NULL},
    {FORMAT_COMPRESS, 2, 3, "\x1f\x9d\0", "\xff\xff\0", is_compress},
    {FORMAT_RPM, 3, 4, "\xed\xab\xee\xdb", NULL, NULL},
    {FORMAT_ZIP, 3, 4, "PK\3\4", NULL, NULL},
    {FORMAT_ZIP, 3, 4, "PK\5\6", NULL, NULL},        /* empty */
    {FORMAT_ZIP, 3, 8, "PK\7\10PK\3\4", NULL, NULL}, /* split */
    {FORMAT_ZIP, 7, 8, "PK00PK\3\4", NULL, NULL},    /* meant to be split */
    {FORMAT_7Z, 3, 6, "7z\xbc\xaf\x27\x1c", NULL, NULL},
    {FORMAT_RAR, 5, 7, "Rar!\x1a\7\0", NULL, NULL},
    {FORMAT_RAR5, 5, 8, "Rar!\x1a\7\1\0", NULL, NULL},
    {FORMAT_CAB, 5, 8, "MSCF\0\0\0\0", NULL, NULL},
    {FORMAT_AR, 8, 8, "!<arch>\n", NULL, is_ar},
    {FORMAT_CPIO, 6, 6, "070700", "\xff\xff\xff\xff\xff\xf8", is_text_cpio},
    {FORMAT_CPIO, 2, 2, "\xc7\x71", NULL, is_binary_cpio},
    {FORMAT_CPIO, 2, 2, "\x71\xc7", NULL, is_binary_cpio},
    {FORMAT_LZMA, 2, 2, "\0\0", "\0\xff", is_lzma},
    {FORMAT_LZMA, 1, 1, "\x5d", NULL, is_lzma},
};

const char *format_name(enum format format)
{
    static const char *const names[] = {
        "plain", "zstd or lz4", "rpm", "gzip", "zlib", "zstd", "xz",  "lzma", "lzip", "bzip2", "lz4",
        "lz4",   "compress",    "tar", "zip",  "7z",   "rar",  "rar", "cab",  "ar",   "cpio",  "ISO 9660"};
    _Static_assert(COUNT_OF(names) == FORMAT_ISO + 1, "every format has a name");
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

/* Every format but ar has a control character, or bytes that are not UTF-8, soon after its magic. */
static bool has_lines_of_text(struct text body)
{
    const uint8_t *last = memrchr(body.bytes, '\n', MIN(body.length, 8 * KIB));
    for (size_t at = 0; last && at < MIN(body.length, 8 * KIB); at++)
        if (is_control(body.bytes[at]))
            return false;
    return last && last > body.bytes + 1 && utf8_is_valid(body.bytes, (size_t)(last - body.bytes));
}

/* The oldest tar format has no magic, so a header is known by its checksum. */
static bool has_tar_checksum(struct text head)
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

static bool has_tar_magic(struct text head)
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

enum format recognise_format(struct text head)
{
    if (has_tar_checksum(head)) /* its first name could be anything */
        return FORMAT_TAR;
    for (const struct magic *magic = magics; magic < magics + COUNT_OF(magics); magic++)
        if (head.length >= magic->length && agrees(magic, head) && (!magic->confirm || magic->confirm(head)))
            return magic->format != FORMAT_AR && has_lines_of_text(text_after(head, magic->length))
                       ? FORMAT_PLAIN
                       : magic->format;
    if (may_be_iso(head) && starts_with(text_after(head, ISO_DESCRIPTORS), "\1CD001\1", 7) && !is_udf(head))
        return FORMAT_ISO;
    return has_tar_magic(head) ? FORMAT_TAR : FORMAT_PLAIN;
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

bool is_surely_text(struct text head)
{
    return memchr(head.bytes, '\n', head.length) && !memchr(head.bytes, '\0', head.length) &&
           !starts_with(head, "!<arch>\n", 8) && !is_packed(head);
}

uint64_t format_stated_size(enum format format, struct text head)
{
    enum { CAB_SIZE = 8, ISO_BLOCKS = ISO_DESCRIPTORS + 80 };
    size_t at = format == FORMAT_CAB ? CAB_SIZE : ISO_BLOCKS;
    if ((format != FORMAT_CAB && format != FORMAT_ISO) || head.length < at + 4)
        return 0;
    return little_endian(head.bytes + at, 4) * (format == FORMAT_ISO ? ISO_BLOCK : 1);
}
