/* The directory at the end of a zip archive. libarchive believes the last end record that it sees, even one
 * of an archive that is stored inside, and in a stream it reads no directory at all. So it is checked here.
 */
#ifndef GPUGREP_INPUT_ARCHIVE_ZIP_DIRECTORY_H
#define GPUGREP_INPUT_ARCHIVE_ZIP_DIRECTORY_H

#include "base/extents.h"
#include "base/reader.h"

/* Offsets are the reader's. */
struct zip_end {
    uint64_t start;     /* what the archive's own offsets count from */
    uint64_t directory; /* where that starts */
    uint64_t record_end, comment_end;
    uint64_t members;
    bool is_split; /* earlier parts are in other files */
};

struct zip_member {
    uint64_t offset; /* of its local header */
    uint64_t size, stored_size;
    uint32_t crc;
    uint64_t end;   /* of its data, for the reader to fill in; 0 until then */
    bool is_stored; /* as it is */
};

struct zip_members {
    struct zip_member *items;
    size_t count, capacity;
};

/* Finds the last end record that has its directory before it. The reader can seek, and is left anywhere. */
bool zip_find_end(struct reader *reader, struct zip_end *end);

/* The members in rising order, and then one that stands for the directory. The caller frees the list. */
struct zip_members zip_list_members(struct reader *reader, const struct zip_end *end);

/* The member whose header is the last before the offset, or NULL. */
struct zip_member *zip_member_before(const struct zip_members *members, uint64_t offset);

/* Finds the first local header that starts within the extent. The reader can seek, and is left anywhere. */
bool zip_find_header(struct reader *reader, struct extent within, uint64_t *offset);

/* Moves a stream on to the next header, or to the directory. Returns false if there is neither. */
bool zip_skip_to_record(struct reader *reader);

/* Reads a stream on past the directory and the end record, and counts the members that it lists. Returns
 * false if they are not all there. */
bool zip_pass_directory(struct reader *reader, uint64_t *members);

#endif
