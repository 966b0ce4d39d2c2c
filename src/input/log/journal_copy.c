/* libsystemd maps a journal, and it would die of SIGBUS if the file shrank or had a bad sector. It also
 * refuses a truncated file whole, and stops in silence at damage to the arrays that list the entries. So it
 * is given a private copy, in which that list is made anew.
 *
 * A journal is a header and then objects, one after another, each with its type and size. The walk goes from
 * object to object and notes the entries. Past damage it tries every eighth byte. One array of all the
 * entries is then appended, and the header is pointed at it. https://systemd.io/JOURNAL_FILE_FORMAT has the
 * layout. */
#include "input/log/journal_copy.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/file.h"

enum header_field {
    INCOMPATIBLE_FLAGS = 12,
    STATE = 16,
    HEADER_SIZE = 88,
    ARENA_SIZE = 96,
    HASH_TABLES = 104, /* their places and sizes */
    TAIL_OBJECT = 136,
    OBJECT_COUNT = 144,
    ENTRY_COUNT = 152,
    ENTRY_ARRAY = 176,
    SHORTEST_HEADER = 208,
    TAIL_ARRAY = 256, /* these three are in later versions, and the first two have four bytes */
    TAIL_ARRAY_COUNT = 260,
    TAIL_ENTRY = 264,
    LONGEST_HEADER = 4096,
};

enum { IS_COMPACT = 1 << 4 }; /* so an offset in a list has four bytes */
enum { ENTRY_OBJECT = 3, ARRAY_OBJECT = 6, LAST_OBJECT_TYPE = 7 };
enum { WORD = 8, OBJECT_HEAD = 16, ARRAY_HEAD = 24, ENTRY_HEAD = 64 };

struct journal {
    uint8_t *bytes;
    uint64_t size, header_size;
    uint64_t data_end; /* only zeros follow */
    bool is_compact;
};

static uint64_t word_at(const struct journal *journal, uint64_t offset)
{
    uint64_t word;
    memcpy(&word, journal->bytes + offset, sizeof word);
    return word;
}

static uint64_t aligned(uint64_t offset)
{
    return (offset + WORD - 1) / WORD * WORD;
}

/* 0 if no object starts there, or if it is not whole. Its type and flags are followed by six zeros. */
static uint64_t size_of_object(const struct journal *journal, uint64_t offset)
{
    if (offset + OBJECT_HEAD > journal->size)
        return 0;
    uint64_t type = word_at(journal, offset), size = word_at(journal, offset + WORD);
    return type <= UINT16_MAX && (type & UINT8_MAX) - 1 < LAST_OBJECT_TYPE && size >= ARRAY_HEAD &&
                   size <= journal->size - offset
               ? size
               : 0;
}

static bool has_field_at(const struct journal *journal, uint64_t entry, uint64_t place)
{
    uint64_t field = little_endian(journal->bytes + entry + place, journal->is_compact ? 4 : WORD);
    return field >= journal->header_size && field < entry && field % WORD == 0;
}

/* An entry has a sequence number, a time, and a list of fields, which lie before it. */
static bool note_entry(struct journal_copy *copy, const struct journal *journal, uint64_t offset,
                       uint64_t size)
{
    size_t item = journal->is_compact ? 4 : 2 * WORD;
    if (word_at(journal, offset) != ENTRY_OBJECT || size <= ENTRY_HEAD || (size - ENTRY_HEAD) % item != 0)
        return false;
    uint64_t number = word_at(journal, offset + OBJECT_HEAD),
             time = word_at(journal, offset + OBJECT_HEAD + WORD);
    if (number == 0 || time == 0 ||
        !(has_field_at(journal, offset, ENTRY_HEAD) || has_field_at(journal, offset, size - item)))
        return false;
    ARRAY_PUSH(copy->entries, (struct journal_entry){
                                  .offset = offset, .number = number, .fields = (size - ENTRY_HEAD) / item});
    return true;
}

/* A size is trusted if another object follows. Bytes after the last object are no damage: it was being
 * written. */
static void find_entries(struct journal_copy *copy, const struct journal *journal)
{
    uint64_t lost_at = 0;
    for (uint64_t offset = journal->header_size; offset < journal->data_end;) {
        uint64_t size = size_of_object(journal, offset);
        bool is_entry = size > 0 && note_entry(copy, journal, offset, size),
             is_trusted = size > 0 && size_of_object(journal, offset + aligned(size)) > 0;
        copy->first_damage = is_entry && !copy->first_damage ? lost_at : copy->first_damage;
        lost_at = lost_at || is_trusted ? lost_at : offset + aligned(size);
        offset += is_trusted ? aligned(size) : WORD;
    }
    if (!copy->first_damage && copy->entries.count < copy->counted && !copy->is_truncated)
        copy->first_damage = lost_at <= word_at(journal, TAIL_OBJECT) ? lost_at : 0;
}

/* libsystemd passes over every entry whose number is not above the last one's, so one that damage has made
 * large would hide all the rest. */
static void drop_entries_out_of_order(struct journal_copy *copy)
{
    struct journal_entry *entries = copy->entries.items;
    size_t kept = 0;
    for (size_t i = 0; i < copy->entries.count; i++) {
        uint64_t last = kept > 0 ? entries[kept - 1].number : 0,
                 next = i + 1 < copy->entries.count ? entries[i + 1].number : 0;
        if (entries[i].number > last && !(next > last && next < entries[i].number))
            entries[kept++] = entries[i];
        else if (!copy->first_damage)
            copy->first_damage = entries[i].offset;
    }
    copy->entries.count = kept;
}

static void set_field(uint8_t *header, size_t header_size, enum header_field field, uint64_t value)
{
    size_t size = field == TAIL_ARRAY || field == TAIL_ARRAY_COUNT ? 4 : WORD;
    if (field + size <= header_size)
        memcpy(header + field, &value, size);
}

/* Returns false with errno set. */
static bool write_index(const struct journal_copy *copy, const struct journal *journal)
{
    size_t item = journal->is_compact ? 4 : WORD, count = copy->entries.count,
           size = (size_t)journal->header_size;
    uint64_t place = aligned(journal->size), head[] = {ARRAY_OBJECT, ARRAY_HEAD + count * item, 0};
    struct bytes array = {0};
    bytes_append(&array, head, sizeof head);
    for (size_t i = 0; i < count; i++)
        bytes_append(&array, &copy->entries.items[i].offset, item);
    bytes_append(&array, &(uint64_t){0}, aligned(array.count) - array.count);
    uint8_t header[LONGEST_HEADER];
    memcpy(header, journal->bytes, size);
    header[STATE] = 0;
    memset(header + HASH_TABLES, 0, TAIL_OBJECT - HASH_TABLES); /* they are not needed, and may be damaged */
    set_field(header, size, ARENA_SIZE, place + array.count - size);
    set_field(header, size, TAIL_OBJECT, place);
    set_field(header, size, OBJECT_COUNT, MAX(word_at(journal, OBJECT_COUNT), count) + 1);
    set_field(header, size, ENTRY_COUNT, count);
    set_field(header, size, ENTRY_ARRAY, place);
    set_field(header, size, TAIL_ARRAY, place);
    set_field(header, size, TAIL_ARRAY_COUNT, count);
    set_field(header, size, TAIL_ENTRY, copy->entries.items[count - 1].offset);
    bool is_written = append_sparsely(copy->descriptor, (struct text){array.items, array.count}, place) &&
                      pwrite(copy->descriptor, header, size, 0) == (ssize_t)size;
    free(array.items);
    return is_written;
}

static bool fail_to_write(struct error *error)
{
    return REFUSE(error, REASON_LIMIT,
                  "a journal is read from a copy, and a temporary file in %s could not be written: %s",
                  temporary_folder(), strerror(errno));
}

static bool index_journal(struct journal_copy *copy, struct journal *journal, struct error *error)
{
    journal->header_size = word_at(journal, HEADER_SIZE);
    journal->is_compact = journal->bytes[INCOMPATIBLE_FLAGS] & IS_COMPACT;
    if (journal->header_size < SHORTEST_HEADER || journal->header_size > MIN(LONGEST_HEADER, journal->size) ||
        journal->header_size % WORD != 0)
        return FAIL(error, "the journal's header is truncated or damaged");
    copy->counted = word_at(journal, ENTRY_COUNT);
    copy->is_truncated = word_at(journal, ARENA_SIZE) > journal->size - journal->header_size;
    find_entries(copy, journal);
    drop_entries_out_of_order(copy);
    return copy->entries.count == 0 || write_index(copy, journal) || fail_to_write(error);
}

/* Where there is no O_TMPFILE, the copy has its name from the start. */
static bool create_file(struct journal_copy *copy)
{
    if (access("/proc/self/fd", F_OK) == 0 &&
        (copy->descriptor = open(temporary_folder(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600)) >= 0)
        return true;
    char *path = format_string("%s/gpugrep-XXXXXX", temporary_folder());
    if ((copy->descriptor = mkostemp(path, O_CLOEXEC)) >= 0)
        copy->path = path;
    else
        free(path);
    return copy->descriptor >= 0;
}

bool copy_journal(struct journal_copy *copy, struct reader *stream, struct error *error)
{
    struct journal journal = {0};
    *copy = (struct journal_copy){.descriptor = -1};
    if (!create_file(copy))
        return fail_to_write(error);
    for (struct text text; (text = reader_peek(stream, 1)).length > 0; reader_skip(stream, text.length)) {
        if (!append_sparsely(copy->descriptor, text, journal.size))
            return fail_to_write(error);
        journal.size += text.length;
        journal.data_end = text.bytes[0] == 0 && is_one_run(text) ? journal.data_end : journal.size;
    }
    copy->size = journal.size;
    if (journal.size < SHORTEST_HEADER)
        return FAIL(error, "the journal's header is truncated");
    if ((journal.bytes = mmap(NULL, (size_t)journal.size, PROT_READ, MAP_PRIVATE, copy->descriptor, 0)) ==
        MAP_FAILED)
        return REFUSE(error, REASON_LIMIT, "the journal could not be mapped: %s", strerror(errno));
    bool is_indexed = index_journal(copy, &journal, error);
    munmap(journal.bytes, (size_t)journal.size);
    return is_indexed;
}

bool name_journal_copy(struct journal_copy *copy, struct error *error)
{
    uint64_t chance = 0;
    if (copy->path)
        return true;
    (void)!getrandom(&chance, sizeof chance, GRND_NONBLOCK);
    char *link = format_string("/proc/self/fd/%d", copy->descriptor),
         *path = format_string("%s/gpugrep-%d-%d-%" PRIx64, temporary_folder(), (int)getpid(),
                               copy->descriptor, chance);
    bool is_named = linkat(AT_FDCWD, link, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0 || fail_to_write(error);
    copy->path = is_named ? path : NULL;
    free(is_named ? NULL : path);
    free(link);
    return is_named;
}

void unname_journal_copy(struct journal_copy *copy)
{
    if (copy->path)
        unlink(copy->path);
    free(copy->path);
    copy->path = NULL;
}

void journal_copy_free(struct journal_copy *copy)
{
    unname_journal_copy(copy);
    if (copy->descriptor >= 0)
        close(copy->descriptor);
    free(copy->entries.items);
}
