#include "input/image/ewf_segments.h"

#include <inttypes.h>

#include "input/image/image_file.h"

enum {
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
};

static uint32_t count_at(const struct image_file *file, uint64_t offset)
{
    uint8_t count[4] = {0};
    image_file_read(file, count, sizeof count, offset, &(struct error){0});
    return (uint32_t)little_endian(count, sizeof count);
}

static enum ending read_sections(const struct image_file *file, uint8_t identifier[IDENTIFIER],
                                 struct chunk_counts *chunks)
{
    struct error ignored;
    uint8_t header[SECTION_HEADER];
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
        at = little_endian(header + AT_NEXT, 8);
    }
    return IS_CUT;
}

bool check_segments(char *const *names, size_t count, struct error *flaw, struct error *error)
{
    static const uint8_t none[IDENTIFIER];
    uint8_t first[IDENTIFIER] = {0};
    struct chunk_counts chunks = {0};
    for (size_t i = 0; i < count; i++) {
        uint8_t own[IDENTIFIER] = {0};
        struct image_file *file = image_file_open(names[i], true, error);
        if (!file)
            return false;
        enum ending ending = read_sections(file, i == 0 ? first : own, &chunks);
        image_file_close(file);
        if (memcmp(own, none, IDENTIFIER) != 0 && memcmp(first, none, IDENTIFIER) != 0 &&
            memcmp(own, first, IDENTIFIER) != 0)
            return FAIL(error, "%s is a segment of another acquisition than %s", names[i], names[0]);
        if (ending == IS_CUT && !failed(flaw))
            error_set(flaw, "%s is cut short or damaged", names[i]);
        else if (ending == HAS_NEXT && i + 1 == count && !failed(flaw))
            error_set(flaw, "the segment after %s is missing", names[i]);
        if (ending == IS_DONE && i > 0 && !failed(flaw) && chunks.claimed > 0 &&
            chunks.listed != chunks.claimed)
            return FAIL(error,
                        "the segments up to %s have %" PRIu64 " chunks in place of %" PRIu64
                        ", so one is of another acquisition",
                        names[i], chunks.listed, chunks.claimed);
        if (ending == IS_DONE)
            break;
    }
    return true;
}
