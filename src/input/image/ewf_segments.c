#include "input/image/ewf_segments.h"

#include <inttypes.h>

enum {
    SEGMENT_NUMBER = 9,
    FILE_HEADER = 13,
    SECTION_HEADER = 76,
    AT_NEXT = 16,
    AT_IDENTIFIER = 64,
    IDENTIFIER = 16,
    AT_SIZE = 24,
    AT_CHUNKS = 4
};

enum ending { IS_CUT, HAS_NEXT, IS_DONE };

static bool is_section(const uint8_t *header, const char *type)
{
    return memcmp(header, type, strlen(type) + 1) == 0;
}

/* As the volume's header counts them, and as the segments' tables do. */
struct chunk_counts {
    uint64_t claimed, listed;
    struct chunk_tables *tables; /* if not NULL, the tables are added to it */
};

static uint32_t count_at(const struct image_file *file, uint64_t offset)
{
    uint8_t count[4] = {0};
    image_file_read(file, count, sizeof count, offset, &(struct error){0});
    return (uint32_t)little_endian(count, sizeof count);
}

static enum ending read_sections(const struct image_file *file, uint8_t identifier[IDENTIFIER],
                                 struct chunk_counts *chunks, struct extents *data)
{
    struct error ignored;
    uint8_t header[SECTION_HEADER];
    struct extent sectors = {0};
    for (uint64_t at = FILE_HEADER; image_file_read(file, header, sizeof header, at, &ignored);) {
        if (is_section(header, "next") || is_section(header, "done"))
            return is_section(header, "done") ? IS_DONE : HAS_NEXT;
        if ((is_section(header, "volume") || is_section(header, "disk") || is_section(header, "data")) &&
            little_endian(header + AT_SIZE, 8) >= 2 * SECTION_HEADER + AT_IDENTIFIER + IDENTIFIER)
            image_file_read(file, identifier, IDENTIFIER, at + SECTION_HEADER + AT_IDENTIFIER, &ignored);
        if (is_section(header, "volume") || is_section(header, "disk"))
            chunks->claimed = count_at(file, at + SECTION_HEADER + AT_CHUNKS);
        if (is_section(header, "table"))
            chunks->listed += count_at(file, at + SECTION_HEADER);
        if (little_endian(header + AT_NEXT, 8) <= at)
            break;
        struct extent body = {at + SECTION_HEADER, little_endian(header + AT_NEXT, 8)};
        if (chunks->tables && is_section(header, "table") &&
            !chunk_tables_add(chunks->tables, file, body, sectors))
            break;
        sectors = is_section(header, "sectors") ? body : (struct extent){0};
        if (data &&
            (is_section(header, "sectors") || is_section(header, "table") || is_section(header, "table2")))
            extents_add(data, (struct extent){at, little_endian(header + AT_NEXT, 8)});
        at = little_endian(header + AT_NEXT, 8);
    }
    return IS_CUT;
}

bool list_tables(const struct file_set *set, struct chunk_tables *tables)
{
    uint8_t identifier[IDENTIFIER];
    struct chunk_counts chunks = {.tables = tables};
    enum ending ending = HAS_NEXT;
    for (size_t i = 0; ending == HAS_NEXT && i < set->files.count; i++)
        ending = count_at(set->files.items[i], SEGMENT_NUMBER) == i + 1
                     ? read_sections(set->files.items[i], identifier, &chunks, NULL)
                     : IS_CUT;
    return ending == IS_DONE && (chunks.claimed == 0 || chunks.claimed == chunks.listed);
}

void list_chunks(struct image *image, struct extents *lists)
{
    uint8_t identifier[IDENTIFIER];
    for (size_t i = 0; i < image->own_files; i++)
        read_sections(image->set.files.items[i], identifier, &(struct chunk_counts){0}, &lists[i]);
}

char *ewf_first_part(const struct node *node)
{
    const char *dot = strrchr(node->path, '.');
    if (!dot || strlen(dot) != 4 || strcmp(dot + 2, "01") == 0)
        return NULL;
    char *first = format_string("%.*s%c01", (int)(dot + 1 - node->path), node->path,
                                dot[1] == 's'   ? 's'
                                : dot[1] >= 'a' ? 'e'
                                                : 'E');
    if (node->siblings->has(node->siblings, first))
        return first;
    free(first);
    return NULL;
}

/* After .E99 come .EAA to .EZZ, and then .FAA. Returns false after the last. */
static bool count_suffix(char *suffix)
{
    char first = *suffix >= 'a' ? 'a' : 'A';
    bool is_number = suffix[1] <= '9';
    char lowest = (char)(is_number ? '0' : first), highest = (char)(is_number ? '9' : first + 25);
    if (strcmp(suffix + 1, "99") == 0) {
        suffix[1] = suffix[2] = first;
        return true;
    }
    int at = 2;
    for (; at >= 0 && suffix[at] == highest; at--)
        suffix[at] = lowest;
    if (at >= 0)
        suffix[at]++;
    return at >= 0;
}

/* A first segment may have any name, if it is the only one. */
bool find_segments(struct file_set *set, struct error *error)
{
    const struct image_file *first = set->files.items[0];
    uint8_t sector[IMAGE_SECTOR];
    struct text head = blob_peek(first->blob, sector, sizeof sector, 0);
    if (!starts_with(head, "EVF\t", 4))
        return REFUSE(error, REASON_UNSUPPORTED,
                      "Ex01 and logical evidence files are not supported; ewfexport can convert them");
    if (head.length <= SEGMENT_NUMBER + 2 || little_endian(head.bytes + SEGMENT_NUMBER, 2) != 1)
        return FAIL(error, "its first segment is missing, or is not named like FILE.E01");
    char *name = copy_string(first->path), *dot = strrchr(name, '.');
    bool is_found = true;
    if (first->home && dot && strlen(dot) == 4 && strcmp(dot + 2, "01") == 0)
        while (is_found && count_suffix(dot + 1) && first->home->has(first->home, name))
            is_found = file_set_open(set, first->home, name, error);
    free(name);
    return is_found;
}

bool check_segments(const struct file_set *set, struct error *flaw, struct error *error)
{
    static const uint8_t none[IDENTIFIER];
    uint8_t first[IDENTIFIER] = {0};
    struct chunk_counts chunks = {0};
    for (size_t i = 0; i < set->files.count; i++) {
        uint8_t own[IDENTIFIER] = {0};
        const struct image_file *file = set->files.items[i];
        enum ending ending = read_sections(file, i == 0 ? first : own, &chunks, NULL);
        if (memcmp(own, none, IDENTIFIER) != 0 && memcmp(first, none, IDENTIFIER) != 0 &&
            memcmp(own, first, IDENTIFIER) != 0)
            return FAIL(error, "%s is a segment of another acquisition than %s", file->path,
                        set->files.items[0]->path);
        if (ending == IS_CUT && !failed(flaw))
            error_set(flaw, "%s is cut short or damaged", file->path);
        else if (ending == HAS_NEXT && i + 1 == set->files.count && !failed(flaw))
            error_set(flaw, "the segment after %s is missing", file->path);
        if (ending == IS_DONE && i > 0 && !failed(flaw) && chunks.claimed > 0 &&
            chunks.listed != chunks.claimed)
            return FAIL(error,
                        "the segments up to %s have %" PRIu64 " chunks in place of %" PRIu64
                        ", so one is of another acquisition",
                        file->path, chunks.listed, chunks.claimed);
        if (ending == IS_DONE)
            break;
    }
    return true;
}
