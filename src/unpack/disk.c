#include "unpack/disk.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <sys/stat.h>
#include <unistd.h>

#include "unpack/disk_formats.h"

static bool is_ewf(struct text head)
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

/* A VHD of fixed size is known only by its end. */
static enum image_format format_of_file(const char *path)
{
    uint8_t sector[IMAGE_SECTOR];
    enum image_format format = recognise_image(read_sector(path, false, sector), path);
    return format == IMAGE_NONE && starts_with(read_sector(path, true, sector), "conectix\0", 9) ? IMAGE_VHD
                                                                                                 : format;
}

bool is_image_file(const char *path)
{
    return format_of_file(path) != IMAGE_NONE;
}

struct disk *disk_open(const char *path, struct error *error)
{
    enum image_format format = format_of_file(path);
    if (format == IMAGE_OTHER)
        error_set(error, "the format is not supported, so convert it to a raw image");
    struct disk *disk = format == IMAGE_NONE || format == IMAGE_OTHER ? NULL
                        : format == IMAGE_EWF                         ? open_ewf(path, error)
                        : format == IMAGE_SPLIT                       ? open_split(path, error)
                                                : open_virtual_disk(path, format, error);
    if (!disk && format != IMAGE_NONE)
        error_set(error, "this %s image cannot be searched: %s", image_format_name(format), error->message);
    return disk;
}

static char *if_present(char *path)
{
    if (access(path, F_OK) == 0)
        return path;
    free(path);
    return NULL;
}

char *image_first_part(const char *path)
{
    uint8_t sector[IMAGE_SECTOR];
    struct text head = read_sector(path, false, sector);
    const char *dot = strrchr(path, '.'), *dash = strrchr(path, '-');
    if (is_ewf(head) && dot && strlen(dot) == 4) {
        bool is_first = strcmp(dot + 2, "01") == 0;
        return is_first ? NULL
                        : if_present(format_string("%.*s%c01", (int)(dot + 1 - path), path,
                                                   dot[1] == 's'   ? 's'
                                                   : dot[1] >= 'a' ? 'e'
                                                                   : 'E'));
    }
    if (dash && (fnmatch("-[sf][0-9][0-9][0-9].vmdk", dash, 0) == 0 || strcmp(dash, "-flat.vmdk") == 0 ||
                 strcmp(dash, "-delta.vmdk") == 0))
        return if_present(format_string("%.*s.vmdk", (int)(dash - path), path));
    return split_first_name(path);
}

const char *library_words(char *backtrace)
{
    backtrace[strcspn(backtrace, "\n")] = '\0';
    size_t length = strlen(backtrace);
    if (length > 0 && backtrace[length - 1] == '.')
        backtrace[length - 1] = '\0';
    const char *words = strstr(backtrace, ": ");
    return words ? words + 2 : *backtrace ? backtrace : "its library gives no reason";
}
