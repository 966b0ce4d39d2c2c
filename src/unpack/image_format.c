#include "unpack/image_format.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "unpack/disk_formats.h"

bool is_ewf(struct text head)
{
    return starts_with(head, "EVF\t\r\n\xff\0", 8) || starts_with(head, "EVF2\r\n\x81\0", 8) ||
           starts_with(head, "LVF\t\r\n\xff\0", 8);
}

static bool is_other_image(struct text head)
{
    enum { VDI_MAGIC = 64 };
    return (head.length > VDI_MAGIC + 4 && memcmp(head.bytes + VDI_MAGIC, "\x7f\x10\xda\xbe", 4) == 0) ||
           starts_with(head, "QED\0", 4) || starts_with(head, "WithoutFreeSpace\2", 17) ||
           starts_with(head, "WithouFreSpacExt\2", 17) || starts_with(head, "AFF10\r\n\0", 8) ||
           starts_with(head, "\x3a\xff\x26\xed\1\0", 6);
}

enum image_format recognise_image(struct text head, const char *path)
{
    if (is_ewf(head))
        return IMAGE_EWF;
    if (starts_with(head, "QFI\xfb\0\0\0", 7))
        return IMAGE_QCOW;
    if ((head.length >= 8 && (starts_with(head, "KDMV", 4) || starts_with(head, "COWD", 4)) &&
         little_endian(head.bytes + 4, 4) < 16) ||
        starts_with(head, "# Disk DescriptorFile", 21))
        return IMAGE_VMDK;
    if (starts_with(head, "conectix\0", 9) ||
        (starts_with(head, "vhdxfile", 8) && memchr(head.bytes, 0, head.length)))
        return IMAGE_VHD;
    if (is_other_image(head))
        return IMAGE_OTHER;
    char *first = path ? split_first_name(path) : NULL;
    bool is_split = first != NULL;
    free(first);
    return is_split ? IMAGE_SPLIT : IMAGE_NONE;
}

const char *image_format_name(enum image_format format)
{
    return (const char *[]){"raw",
                            "EWF",
                            "qcow2",
                            "VMDK",
                            "VHD or VHDX",
                            "split raw",
                            "VDI, QED, Parallels, AFF or Android sparse"}[format];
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
