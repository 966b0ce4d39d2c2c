/* The checks that the table of formats uses where magic bytes alone could be chance. */
#ifndef GPUGREP_INPUT_PROBES_H
#define GPUGREP_INPUT_PROBES_H

#include "base/bytes.h"

enum {
    TAR_BLOCK = 512,
    ISO_DESCRIPTORS = 32 << 10, /* where ISO 9660 starts */
    ISO_BLOCK = 2048,
    SHORTEST_APPENDED = 32,
};

/* These get a head that has the magic. */
bool is_lzma(struct text head);
bool is_compress(struct text head);
bool is_zlib(struct text head);
bool is_ar(struct text head);
bool is_lha(struct text head);
bool is_text_cpio(struct text head);
bool is_binary_cpio(struct text head);
bool is_vmdk_extent(struct text head);
bool is_vhdx(struct text head);
bool is_apple_map(struct text head);

/* These get any head. */
bool has_tar_checksum(struct text head);
bool has_tar_magic(struct text head);
bool is_iso(struct text head);

/* Whether its first block is like a disc image's: empty, or a boot sector. */
bool may_be_iso(struct text head);

/* Whether it is a disc image in UDF. Any ISO 9660 tree beside that may hold no more than a note. */
bool is_udf(struct text head);

/* A program that unpacks archives holds their magic bytes, so in a program the rest of the header has to
 * agree. These get at least SHORTEST_APPENDED bytes that start with the magic. */
bool is_zip_header(struct text header);
bool is_7z_header(struct text header);
bool is_rar_header(struct text header);
bool is_rar5_header(struct text header);
bool is_cab_header(struct text header);

#endif
