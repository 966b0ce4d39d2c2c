#include "input/image/disk.h"

#include <fnmatch.h>
#include <unistd.h>

#include "input/image/formats.h"

bool is_image_file(const char *path)
{
    return image_format_of_file(path) != IMAGE_NONE;
}

struct blob *disk_open(const char *path, const struct folder_list *parent_folders, struct error *error)
{
    enum image_format format = image_format_of_file(path);
    if (format == IMAGE_NONE)
        return NULL;
    if (!image_format_is_read(format))
        error_set(error, "the format is not supported, so convert it to a raw image");
    struct blob *disk = !image_format_is_read(format) ? NULL
                        : format == IMAGE_EWF         ? open_ewf(path, error)
                        : format == IMAGE_SPLIT       ? open_split(path, error)
                                                      : open_virtual_disk(path, parent_folders, error);
    if (!disk)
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

char *image_first_part(const char *path, const struct folder_list *parent_folders)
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
                 strcmp(dash, "-delta.vmdk") == 0)) {
        char *descriptor = format_string("%.*s.vmdk", (int)(dash - path), path);
        if (image_format_of_file(descriptor) == IMAGE_VMDK &&
            virtual_disk_has_file(descriptor, path, parent_folders))
            return descriptor;
        free(descriptor);
    }
    return split_first_name(path);
}
