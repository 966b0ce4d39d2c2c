#include "input/image/image_format.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "input/image/formats.h"
#include "input/image/vmdk_descriptor.h"

bool is_ewf(struct text head)
{
    return starts_with(head, "EVF\t\r\n\xff\0", 8) || starts_with(head, "EVF2\r\n\x81\0", 8) ||
           starts_with(head, "LVF\t\r\n\xff\0", 8);
}

static enum image_format recognise_magic(struct text head)
{
    static const struct {
        enum image_format format;
        size_t offset, length;
        const char *magic;
    } magics[] = {
        {IMAGE_QCOW, 0, 7, "QFI\xfb\0\0\0"},
        {IMAGE_VHD, 0, 9, "conectix\0"},
        {IMAGE_VDI, 64, 4, "\x7f\x10\xda\xbe"},
        {IMAGE_QED, 0, 4, "QED\0"},
        {IMAGE_PARALLELS, 0, 17, "WithoutFreeSpace\2"},
        {IMAGE_PARALLELS, 0, 17, "WithouFreSpacExt\2"},
        {IMAGE_AFF, 0, 8, "AFF10\r\n\0"},
        {IMAGE_ANDROID, 0, 6, "\x3a\xff\x26\xed\1\0"},
        {IMAGE_DMG, 0, 9, "encrcdsa\0"},
        {IMAGE_DMG, 0, 5, "sprs\0"},
        {IMAGE_AD1, 0, 16, "ADSEGMENTEDFILE\0"},
        {IMAGE_AD1, 0, 8, "ADCRYPT\0"},
        {IMAGE_LX01, 0, 8, "LEF2\r\n\x81\0"},
        {IMAGE_SESPARSE, 0, 8, "\xbe\xba\xfe\xca\0\0\0\0"},
    };
    for (size_t i = 0; i < COUNT_OF(magics); i++)
        if (starts_with(text_after(head, magics[i].offset), magics[i].magic, magics[i].length))
            return magics[i].format;
    return IMAGE_NONE;
}

enum image_format recognise_image(struct text head, const char *path)
{
    enum image_format format = is_ewf(head) ? IMAGE_EWF : recognise_magic(head);
    if (format != IMAGE_NONE)
        return format;
    if ((head.length >= 8 && (starts_with(head, "KDMV", 4) || starts_with(head, "COWD", 4)) &&
         little_endian(head.bytes + 4, 4) < 16) ||
        is_vmdk_descriptor((struct text){head.bytes, MIN(head.length, IMAGE_SECTOR)}))
        return IMAGE_VMDK;
    if (starts_with(head, "vhdxfile", 8) && memchr(head.bytes, 0, head.length))
        return IMAGE_VHDX;
    char *first = path ? split_first_name(path) : NULL;
    bool is_split = first != NULL;
    free(first);
    return is_split ? IMAGE_SPLIT : IMAGE_NONE;
}

/* A VHD of fixed size and a DMG are known only by their ends. */
enum image_format image_format_of_file(const char *path)
{
    uint8_t sector[IMAGE_SECTOR];
    enum image_format format = recognise_image(read_sector(path, false, sector), path);
    struct text last = format == IMAGE_NONE ? read_sector(path, true, sector) : text_of("");
    return starts_with(last, "conectix\0", 9)              ? IMAGE_VHD
           : starts_with(last, "koly\0\0\0\4\0\0\2\0", 12) ? IMAGE_DMG
                                                           : format;
}

const char *image_format_name(enum image_format format)
{
    return (const char *[]){
        "raw", "EWF",       "qcow2", "VMDK",           "VHD", "VHDX", "VDI",  "split raw",
        "QED", "Parallels", "AFF",   "Android sparse", "DMG", "AD1",  "Lx01", "seSparse"}[format];
}

struct text read_sector(const char *path, bool is_last, uint8_t sector[IMAGE_SECTOR])
{
    struct stat status;
    int descriptor =
        stat(path, &status) == 0 && S_ISREG(status.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    ssize_t got = descriptor < 0 ? 0
                                 : pread(descriptor, sector, IMAGE_SECTOR,
                                         is_last ? MAX(status.st_size - IMAGE_SECTOR, 0) : 0);
    if (descriptor >= 0)
        close(descriptor);
    return (struct text){sector, (size_t)MAX(got, 0)};
}
