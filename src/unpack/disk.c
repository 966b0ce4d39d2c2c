#include "unpack/disk.h"

#include <fnmatch.h>
#include <unistd.h>

#include "unpack/disk_formats.h"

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
