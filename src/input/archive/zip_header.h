/* The header before a zip member's data, and the descriptor that may follow that data. libarchive reads them
 * for most members. They are read here for those that are encrypted or carved. */
#ifndef GPUGREP_INPUT_ARCHIVE_ZIP_HEADER_H
#define GPUGREP_INPUT_ARCHIVE_ZIP_HEADER_H

#include "input/node.h"
#include "input/spool.h"

enum { ZIP_FIXED_HEADER = 30, ZIP_LONGEST_HEADER = ZIP_FIXED_HEADER + 2 * UINT16_MAX };
enum zip_flag {
    ZIP_ENCRYPTED = 1,
    ZIP_METHOD_OPTIONS = 6,
    ZIP_HAS_DESCRIPTOR = 8,
    ZIP_STRONG_ENCRYPTION = 0x40
};
enum zip_method {
    ZIP_STORED = 0,
    ZIP_DEFLATE = 8,
    ZIP_BZIP2 = 12,
    ZIP_LZMA = 14,
    ZIP_ZSTD = 93,
    ZIP_XZ = 95,
    ZIP_PPMD = 98,
    ZIP_AES = 99, /* an extra field has the true method */
};

struct zip_header {
    size_t length; /* with the name and the extra fields; 0 if there is no header */
    unsigned flags, method;
    unsigned aes_strength; /* 1, 2 or 3 for 128, 192 or 256 bits; 0 without AES */
    uint8_t check_byte;    /* that ZipCrypto's own header ends with */
    bool is_zip64, lacks_crc;
    uint32_t crc; /* with a descriptor, this and the sizes are not known until that has been read */
    uint64_t size, stored_size;
    int64_t modified, accessed;
};

/* The header at the offset. */
struct zip_header zip_header_at(struct blob *blob, uint64_t offset);

/* The header that the text ends with. */
struct zip_header zip_header_ending(struct text text);

struct metadata zip_header_metadata(const struct zip_header *header);

/* Steps over the member's data, which the reader is at, and completes the header from the descriptor. The
 * data is added to `copy` unless that is NULL; if that fails, `error` says why. If the data is cut short, the
 * stored size is more than there was. */
void zip_pass_data(struct reader *reader, struct zip_header *header, struct spool *copy, struct error *error);

#endif
