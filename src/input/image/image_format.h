/* Tells the containers of disk images apart. */
#ifndef GPUGREP_INPUT_IMAGE_IMAGE_FORMAT_H
#define GPUGREP_INPUT_IMAGE_IMAGE_FORMAT_H

#include "base/bytes.h"

enum image_format {
    IMAGE_NONE,
    IMAGE_EWF,
    IMAGE_QCOW,
    IMAGE_VMDK,
    IMAGE_VHD,
    IMAGE_VHDX,
    IMAGE_VDI,
    IMAGE_SPLIT,

    /* These are known only to be refused. */
    IMAGE_QED,
    IMAGE_PARALLELS,
    IMAGE_AFF,
    IMAGE_ANDROID,
    IMAGE_DMG,
    IMAGE_AD1,
    IMAGE_LX01,
    IMAGE_SESPARSE,
};
enum { IMAGE_SECTOR = 512 };

/* By the first bytes of a file, or for a split set by its name, which may be NULL. */
enum image_format recognise_image(struct text head, const char *path);

/* By those, and by its last sector. */
enum image_format image_format_of_file(const char *path);
const char *image_format_name(enum image_format format);

static inline bool image_format_is_read(enum image_format format)
{
    return format <= IMAGE_SPLIT;
}

bool is_ewf(struct text head);

/* A file's first sector, or its last. Empty unless it is a plain file. */
struct text read_sector(const char *path, bool is_last, uint8_t sector[IMAGE_SECTOR]);

#endif
