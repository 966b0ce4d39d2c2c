#include "input/image/ova.h"

#include <fnmatch.h>
#include <inttypes.h>

#include "input/format.h"
#include "input/image/formats.h"
#include "input/image/image_file.h"

enum {
    NAME_LENGTH = 100,
    AT_SIZE = 124,
    SIZE_LENGTH = 12,
    AT_KIND = 156,
    LONGEST_EXTENSION = 8 << 10,
    MOST_FILES = 1024
};

struct tar_file {
    char name[LONGEST_EXTENSION + 1];
    struct extent part;
};

static uint64_t size_in(const uint8_t *header)
{
    char digits[SIZE_LENGTH + 1] = {0};
    memcpy(digits, header + AT_SIZE, SIZE_LENGTH);
    return header[AT_SIZE] & 0x80 ? big_endian(header + AT_SIZE + 4, 8) : strtoull(digits, NULL, 8);
}

/* A long name or a large size comes before the file's own header: GNU's in an entry L, and pax's in an x. */
static void take_extension(uint8_t kind, const char *text, struct tar_file *found, uint64_t *size)
{
    const char *path = kind == 'L' ? text : strstr(text, " path="), *stated = strstr(text, " size=");
    if (path) {
        path += kind == 'L' ? 0 : strlen(" path=");
        *(char *)mempcpy(found->name, path, strcspn(path, "\n")) = '\0';
    }
    if (kind == 'x' && stated)
        *size = strtoull(stated + strlen(" size="), NULL, 10);
}

/* Goes on from the end of the last one. Returns false at the archive's end. */
static bool next_file(const struct image_file *file, struct tar_file *found, struct error *error)
{
    uint8_t header[TAR_BLOCK];
    uint64_t stated = UINT64_MAX;
    *found->name = '\0';
    for (uint64_t at; (at = ROUND_UP(found->part.end, TAR_BLOCK)) != file->size &&
                      image_file_read(file, header, sizeof header, at, error) &&
                      !(header[0] == 0 && is_one_run((struct text){header, sizeof header}));) {
        uint8_t kind = header[AT_KIND];
        bool is_file = kind == '0' || kind == '\0';
        uint64_t size = is_file && stated != UINT64_MAX ? stated : size_in(header);
        if (recognise_format((struct text){header, sizeof header}) != FORMAT_TAR || size > INT64_MAX ||
            kind == 'S')
            return FAIL(error,
                        "the OVA's header at byte %" PRIu64
                        " is damaged or unusual, and the rest was not searched",
                        at);
        found->part = (struct extent){at + TAR_BLOCK, at + TAR_BLOCK + size};
        if (is_file && !*found->name)
            *(char *)mempcpy(found->name, header, NAME_LENGTH) = '\0';
        if (is_file)
            return true;
        char text[LONGEST_EXTENSION + 1] = {0};
        if ((kind == 'L' || kind == 'x') &&
            image_file_read(file, text, (size_t)MIN(size, LONGEST_EXTENSION), found->part.start, error))
            take_extension(kind, text, found, &stated);
    }
    return false;
}

static void add_file(const struct image_file *file, const struct tar_file *found,
                     const struct folder_list *parent_folders, struct disk_members *members)
{
    uint8_t sector[IMAGE_SECTOR];
    struct error error = {0}, ignored;
    size_t got =
        image_file_read_some(file, sector, (size_t)MIN(sizeof sector, found->part.end - found->part.start),
                             found->part.start, &ignored);
    struct disk_member *member = disk_member_create(NULL, found->name, "");
    member->kind =
        recognise_image((struct text){sector, got}, NULL) == IMAGE_NONE ? MEMBER_FILE : MEMBER_DISK;
    if (!(member->disk = open_disk_within(file->path, found->part, parent_folders, &error)))
        member->problem = format_string("this image cannot be searched: %s", error.message);
    ARRAY_PUSH(*members, member);
}

bool read_ova(const char *path, const struct folder_list *parent_folders, struct disk_members *members)
{
    uint8_t sector[IMAGE_SECTOR];
    struct error error = {0};
    struct tar_file found = {.part = {0, 0}};
    struct image_file *file = recognise_format(read_sector(path, false, sector)) == FORMAT_TAR
                                  ? image_file_open(path, true, &error)
                                  : NULL;
    bool is_ova = file && next_file(file, &found, &error) && fnmatch("*.ovf", found.name, FNM_CASEFOLD) == 0;
    for (size_t count = 1; is_ova; count++) {
        add_file(file, &found, parent_folders, members);
        if (!next_file(file, &found, &error) ||
            (count == MOST_FILES &&
             !FAIL(&error, "an OVA may have %d files, and the rest were not searched", MOST_FILES)))
            break;
    }
    if (is_ova && failed(&error))
        ARRAY_PUSH(*members, disk_member_of_news(NULL, &error, NULL));
    if (file)
        image_file_close(file);
    return is_ova;
}
