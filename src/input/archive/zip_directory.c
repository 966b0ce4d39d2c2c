#include "input/archive/zip_directory.h"

#include <stdio.h>

#include "input/probes.h"

/* The fixed parts of the records, from PKWARE's APPNOTE. */
enum {
    LOCAL_HEADER = 30,
    ENTRY = 46,
    END = 22,
    END64 = 56,
    LOCATOR64 = 20,
    LONGEST_COMMENT = 65535,
    LONGEST_PADDING = 16 << 10
};

static bool has_at(struct reader *reader, uint64_t offset, const char *signature)
{
    return reader_seek(reader, (int64_t)offset, SEEK_SET) >= 0 &&
           starts_with(reader_peek(reader, 4), signature, 4);
}

/* The record is `at` bytes into the tail, which starts at `offset`. */
static bool read_end(struct text tail, size_t at, uint64_t offset, struct zip_end *end)
{
    const uint8_t *record = tail.bytes + at, *record64 = record - MIN(at, END64 + LOCATOR64);
    bool is_64 = at >= END64 + LOCATOR64 && memcmp(record - LOCATOR64, "PK\6\7", 4) == 0 &&
                 memcmp(record64, "PK\6\6", 4) == 0;
    uint64_t size = is_64 ? little_endian(record64 + 40, 8) : little_endian(record + 12, 4),
             stated = is_64 ? little_endian(record64 + 48, 8) : little_endian(record + 16, 4),
             directory_end = offset + (size_t)((is_64 ? record64 : record) - tail.bytes);
    *end = (struct zip_end){
        .start = directory_end - size - stated,
        .directory = directory_end - size,
        .record_end = offset + at + END,
        .comment_end = offset + at + END + little_endian(record + 20, 2),
        .members = is_64 ? little_endian(record64 + 32, 8) : little_endian(record + 10, 2),
        .is_split = (is_64 ? little_endian(record64 + 16, 4) : little_endian(record + 4, 2)) > 0};
    return size > 0 && size <= directory_end && stated <= end->directory &&
           end->comment_end <= offset + tail.length;
}

bool zip_find_end(struct reader *reader, struct zip_end *end)
{
    int64_t size = reader_seek(reader, 0, SEEK_END),
            offset = MAX(size - (END64 + LOCATOR64 + END + LONGEST_COMMENT + LONGEST_PADDING), 0);
    if (size < END || reader_seek(reader, offset, SEEK_SET) < 0)
        return false;
    struct text tail = reader_peek(reader, (size_t)(size - offset));
    for (size_t left = tail.length - MIN(tail.length, END - 4); left > 3;) {
        const uint8_t *last = memrchr(tail.bytes + 3, '\6', left - 3);
        if (!last)
            break;
        left = (size_t)(last - tail.bytes);
        if (memcmp(last - 3, "PK\5\6", 4) == 0 && read_end(tail, left - 3, (uint64_t)offset, end))
            return has_at(reader, end->directory, "PK\1\2");
    }
    return false;
}

/* The next entry of a directory, whole; empty if there is none. */
static struct text peek_entry(struct reader *reader)
{
    struct text entry = reader_peek(reader, ENTRY);
    if (entry.length < ENTRY || !starts_with(entry, "PK\1\2", 4))
        return text_of("");
    size_t length = ENTRY + little_endian(entry.bytes + 28, 2) + little_endian(entry.bytes + 30, 2) +
                    little_endian(entry.bytes + 32, 2);
    entry = reader_peek(reader, length);
    return (struct text){entry.bytes, entry.length < length ? 0 : length};
}

/* The size, the stored size and the offset. Those that do not fit 32 bits are in the extra field 1, in turn.
 */
static struct zip_member read_entry(struct text entry)
{
    uint64_t numbers[] = {little_endian(entry.bytes + 24, 4), little_endian(entry.bytes + 20, 4),
                          little_endian(entry.bytes + 42, 4)};
    struct text extra = text_after(entry, ENTRY + little_endian(entry.bytes + 28, 2));
    while (extra.length >= 4 && little_endian(extra.bytes, 2) != 1)
        extra = text_after(extra, 4 + little_endian(extra.bytes + 2, 2));
    extra = text_after(extra, 4);
    for (size_t i = 0; i < COUNT_OF(numbers) && extra.length >= 8; i++) {
        if (numbers[i] == UINT32_MAX) {
            numbers[i] = little_endian(extra.bytes, 8);
            extra = text_after(extra, 8);
        }
    }
    return (struct zip_member){.offset = numbers[2],
                               .size = numbers[0],
                               .stored_size = numbers[1],
                               .crc = (uint32_t)little_endian(entry.bytes + 16, 4),
                               .is_stored =
                                   little_endian(entry.bytes + 10, 2) == 0 && numbers[0] == numbers[1]};
}

struct zip_members zip_list_members(struct reader *reader, const struct zip_end *end)
{
    struct zip_members members = {0};
    bool is_there = reader_seek(reader, (int64_t)end->directory, SEEK_SET) >= 0;
    for (struct text entry; is_there && (entry = peek_entry(reader)).length > 0;
         reader_skip(reader, entry.length)) {
        struct zip_member member = read_entry(entry);
        member.offset = MIN(end->start + member.offset, end->directory);
        member.stored_size = MIN(member.stored_size, end->directory - member.offset);
        ARRAY_PUSH(members, member);
    }
    ARRAY_PUSH(members, (struct zip_member){.offset = end->directory});
    sort(members.items, members.count, sizeof *members.items, compare_uint64);
    return members;
}

struct zip_member *zip_member_before(const struct zip_members *members, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = members->count; low < high;)
        if (members->items[(low + high) / 2].offset < offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low > 0 ? &members->items[low - 1] : NULL;
}

/* Moves on to the next "PK" that has at least `least` bytes from there on, and returns those. It may give up
 * once it is past `end`. */
static struct text skip_to_signature(struct reader *reader, size_t least, uint64_t end)
{
    for (struct text ahead;
         reader_offset(reader) < end && (ahead = reader_peek(reader, least)).length >= least;) {
        const uint8_t *found = memchr(ahead.bytes, 'P', ahead.length);
        if (found == ahead.bytes && found[1] == 'K')
            return ahead;
        reader_skip(reader, found ? MAX((size_t)(found - ahead.bytes), 1) : ahead.length);
        if (!found)
            reader_skip_hole(reader, 0);
    }
    return text_of("");
}

bool zip_find_header(struct reader *reader, struct extent within, uint64_t *offset)
{
    if (within.start + LOCAL_HEADER >= within.end || reader_seek(reader, (int64_t)within.start, SEEK_SET) < 0)
        return false;
    for (struct text ahead; (ahead = skip_to_signature(reader, SHORTEST_APPENDED, within.end)).length > 0 &&
                            (*offset = reader_offset(reader)) + LOCAL_HEADER < within.end;
         reader_skip(reader, 1))
        if (starts_with(ahead, "PK\3\4", 4) &&
            is_zip_header(reader_peek(reader, SHORTEST_APPENDED + little_endian(ahead.bytes + 26, 2))))
            return true;
    return false;
}

bool zip_skip_to_record(struct reader *reader)
{
    for (struct text ahead; (ahead = skip_to_signature(reader, 4, UINT64_MAX)).length > 0;
         reader_skip(reader, 1))
        if (starts_with(ahead, "PK\3\4", 4) || starts_with(ahead, "PK\1\2", 4))
            return true;
    return false;
}

/* Signatures of Android packages, and the records of Zip64, may lie in the way. */
static bool skip_to_directory(struct reader *reader)
{
    for (struct text ahead; (ahead = skip_to_signature(reader, END, UINT64_MAX)).length > 0;
         reader_skip(reader, 1))
        if (starts_with(ahead, "PK\1\2", 4) || starts_with(ahead, "PK\5\6", 4))
            return true;
    return false;
}

bool zip_pass_directory(struct reader *reader, uint64_t *members)
{
    *members = 0;
    if (!skip_to_directory(reader))
        return false;
    for (struct text entry; (entry = peek_entry(reader)).length > 0; ++*members)
        reader_skip(reader, entry.length);
    if (!skip_to_directory(reader) || !starts_with(reader_peek(reader, END), "PK\5\6", 4))
        return false;
    size_t length = END + little_endian(reader_peek(reader, END).bytes + 20, 2);
    if (reader_peek(reader, length).length < length)
        return false;
    reader_skip(reader, length);
    return true;
}
