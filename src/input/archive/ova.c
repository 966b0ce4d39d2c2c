#include "input/archive/ova.h"

#include <fnmatch.h>
#include <inttypes.h>

#include "input/gaps.h"
#include "input/image/image_file.h"
#include "input/probes.h"

enum {
    NAME_LENGTH = 100,
    AT_SIZE = 124,
    AT_TIME = 136,
    NUMBER_LENGTH = 12,
    AT_KIND = 156,
    LONGEST_EXTENSION = 8 << 10,
    MOST_FILES = 1024
};

struct tar_file {
    char name[LONGEST_EXTENSION + 1];
    struct extent part;
    int64_t modified;
};

static uint64_t number_in(const uint8_t *field)
{
    char digits[NUMBER_LENGTH + 1] = {0};
    memcpy(digits, field, NUMBER_LENGTH);
    return field[0] & 0x80 ? big_endian(field + 4, 8) : strtoull(digits, NULL, 8);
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
        uint64_t size = is_file && stated != UINT64_MAX ? stated : number_in(header + AT_SIZE);
        if (!has_tar_checksum((struct text){header, sizeof header}) || size > INT64_MAX || kind == 'S')
            return REFUSE(error, kind == 'S' ? REASON_UNSUPPORTED : REASON_DAMAGED,
                          "the OVA's header at byte %" PRIu64
                          " is damaged or unusual, and the rest was not searched",
                          at);
        found->part = (struct extent){at + TAR_BLOCK, at + TAR_BLOCK + size};
        found->modified = (int64_t)number_in(header + AT_TIME);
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

/* All its files are listed at once, so that each can find the others. */
struct ova {
    struct container container;
    struct nodes files;
    size_t next;
    struct error damage;
};

static struct node *next_of_ova(struct container *container, struct error *error)
{
    struct ova *own = (struct ova *)container;
    if (own->next < own->files.count)
        return own->files.items[own->next++];
    *error = own->damage;
    return NULL;
}

static void close_ova(struct container *container)
{
    struct ova *own = (struct ova *)container;
    nodes_free(&own->files, own->next);
    free(own);
}

struct container *open_ova(struct node *node, const struct format *format, struct error *error)
{
    (void)format, (void)error;
    const struct image_file file = {.path = node->path, .blob = node->blob, .size = node->blob->size};
    struct tar_file found = {.part = {0, 0}};
    if (!next_file(&file, &found, &(struct error){0}) || fnmatch("*.ovf", found.name, FNM_CASEFOLD) != 0)
        return NULL;
    struct ova *own = allocate(1, sizeof *own);
    struct siblings *siblings = kept_files_create();
    own->container = (struct container){.next = next_of_ova, .close = close_ova};
    gaps_begin(node);
    do {
        struct node *member = node_create_member(node, found.name, found.name, GLOBS_APPLY);
        member->blob = blob_slice(node->blob, found.part);
        member->metadata = (struct metadata){
            .has_size = true, .size = found.part.end - found.part.start, .modified = found.modified};
        member->siblings = siblings_hold(siblings);
        kept_files_add(siblings, found.name, member->blob);
        gaps_cover(node->gaps, found.part);
        ARRAY_PUSH(own->files, member);
    } while (next_file(&file, &found, &own->damage) &&
             (own->files.count < MOST_FILES ||
              REFUSE(&own->damage, REASON_LIMIT, "an OVA may have %d files, and the rest were not searched",
                     MOST_FILES)));
    siblings_release(siblings);
    return &own->container;
}
