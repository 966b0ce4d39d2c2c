/* libsystemd lets only one thread ever use an open journal, and a reader goes from worker to worker. So each
 * journal has a thread of its own, which sends the lines through a socket, and stops when that is closed. */
#include "input/log/journal.h"

#include "input/codec/codec.h"

#define LIBRARY "libsystemd.so.0"
#define PACKAGE "libsystemd0"

#if __has_include(<systemd/sd-journal.h>)
#include <errno.h>
#include <inttypes.h>
#include <sys/socket.h>
#include <systemd/sd-journal.h>
#include <unistd.h>

#include "base/system.h"
#include "base/utf8.h"
#include "input/log/journal_copy.h"

/* clang-format off */
#define FUNCTIONS(X) \
    X(sd_journal_open_files) X(sd_journal_close) X(sd_journal_next) X(sd_journal_set_data_threshold) \
    X(sd_journal_get_cursor) X(sd_journal_get_realtime_usec) X(sd_journal_get_monotonic_usec) \
    X(sd_journal_restart_data) X(sd_journal_enumerate_data)
/* clang-format on */
#define OWN_SYMBOL(function) SYMBOL(struct journal_reader, function)

enum { BATCH = 64 << 10, LARGEST_ENTRY = 1 << 30 };

/* In `data`, as NAME=VALUE. */
struct field {
    const uint8_t *bytes; /* set when all have been gathered */
    size_t start, name_length, length;
};

/* Once the thread runs, all but the reader and the sockets' first end are its own until it is joined. */
struct journal_reader {
    struct reader reader;
    FUNCTIONS(FUNCTION_POINTER)
    void (*get_seqnum)(void); /* only to tell the version */
    struct journal_copy copy;
    struct bytes data, out;
    ARRAY(struct field) fields;
    uint64_t given, incomplete; /* entries */
    struct error error;
    pthread_t thread;
    int sockets[2];
    bool has_begun, has_thread;
};

/* Any other value is printed as an array of its bytes. */
static bool is_printable(struct text text)
{
    for (size_t at = 0, step; at < text.length; at += step) {
        uint32_t code;
        step = utf8_decode(text.bytes + at, text.length - at, &code);
        if (code - ' ' >= 0x7f - ' ' &&
            ((code < 0xa0 && code != '\t' && code != '\n') || (code >= 0xfdd0 && code < 0xfdf0) ||
             (code & 0xfffe) == 0xfffe || code >= INVALID_BYTE))
            return false;
    }
    return true;
}

static void put_value(struct bytes *out, struct text value)
{
    if (!is_printable(value)) {
        for (size_t at = 0; at < value.length; at++) {
            bytes_put(out, at ? ',' : '[');
            bytes_append_number(out, value.bytes[at], 0);
        }
        bytes_put(out, ']');
        return;
    }
    uint8_t *to = bytes_room(out, 2 * value.length + 2);
    *to++ = '"';
    for (size_t at = 0; at < value.length; at++) {
        uint8_t byte = value.bytes[at];
        if (byte == '"' || byte == '\\' || byte < ' ')
            *to++ = '\\';
        *to++ = byte == '\n' ? 'n' : byte == '\t' ? 't' : byte;
    }
    *to++ = '"';
    out->count = (size_t)(to - out->items);
}

static int compare_names(const struct field *a, const struct field *b)
{
    int order = memcmp(a->bytes, b->bytes, MIN(a->name_length, b->name_length));
    return order ? order : (a->name_length > b->name_length) - (a->name_length < b->name_length);
}

static int compare_fields(const void *first, const void *second)
{
    const struct field *a = first, *b = second;
    int order = compare_names(a, b);
    return order ? order : (a->start > b->start) - (a->start < b->start);
}

/* The values of a field that is repeated make an array. A field with a damaged name goes whole under "". */
static void put_fields(struct journal_reader *own)
{
    struct field *fields = own->fields.items;
    size_t count = own->fields.count;
    for (size_t i = 0; i < count; i++)
        fields[i].bytes = own->data.items + fields[i].start;
    if (count > 1)
        qsort(fields, count, sizeof *fields, compare_fields);
    bool is_repeat = false;
    for (size_t i = 0; i < count; i++) {
        bool is_repeated = i + 1 < count && compare_names(&fields[i], &fields[i + 1]) == 0;
        size_t name_length = fields[i].name_length;
        bytes_put(&own->out, ',');
        if (!is_repeat) {
            put_value(&own->out, (struct text){fields[i].bytes, name_length});
            bytes_append_string(&own->out, is_repeated ? ":[" : ":");
        }
        put_value(&own->out, text_after((struct text){fields[i].bytes, fields[i].length},
                                        name_length + (name_length > 0)));
        if (is_repeat && !is_repeated)
            bytes_put(&own->out, ']');
        is_repeat = is_repeated;
    }
}

static size_t length_of_name(struct text field)
{
    size_t length = 0;
    while (length < field.length && field.bytes[length] != '=' &&
           field.bytes[length] - (unsigned)'!' < 0x7f - '!')
        length++;
    return length < field.length && field.bytes[length] == '=' ? length : 0;
}

/* Returns how many are sound. The library passes over some damaged fields, and stops at others. The boot's ID
 * is printed from the entry itself. */
static size_t gather_fields(struct journal_reader *own, sd_journal *journal)
{
    size_t sound = 0, length;
    const void *data;
    own->data.count = own->fields.count = 0;
    own->sd_journal_restart_data(journal);
    while (own->sd_journal_enumerate_data(journal, &data, &length) > 0 &&
           own->data.count + length <= LARGEST_ENTRY) {
        struct text text = {data, length};
        struct field field = {
            .start = own->data.count, .name_length = length_of_name(text), .length = length};
        sound += field.name_length > 0;
        if (length == 0 || starts_with(text, "_BOOT_ID=", strlen("_BOOT_ID=")))
            continue;
        bytes_append(&own->data, data, length);
        ARRAY_PUSH(own->fields, field);
    }
    return sound;
}

/* A cursor starts with s=ID;i=NUMBER, in hex. Returns that sequence number, or 0. Since version 254, which
 * added sd_journal_get_seqnum, journalctl prints the two as fields. */
static uint64_t put_address(struct journal_reader *own, sd_journal *journal)
{
    char *cursor = NULL;
    uint64_t real, monotonic;
    sd_id128_t boot;
    if (own->sd_journal_get_realtime_usec(journal, &real) < 0 ||
        own->sd_journal_get_monotonic_usec(journal, &monotonic, &boot) < 0 ||
        own->sd_journal_get_cursor(journal, &cursor) < 0)
        return 0;
    const char *part = strstr(cursor, ";i=");
    uint64_t number = part ? strtoull(part + strlen(";i="), NULL, 16) : 0;
    if (number > 0)
        bytes_format(&own->out,
                     "{\"__CURSOR\":\"%s\",\"__REALTIME_TIMESTAMP\":\"%" PRIu64
                     "\",\"__MONOTONIC_TIMESTAMP\":\"%" PRIu64 "\",\"_BOOT_ID\":\"" SD_ID128_FORMAT_STR "\"",
                     cursor, real, monotonic, SD_ID128_FORMAT_VAL(boot));
    if (number > 0 && own->get_seqnum)
        bytes_format(&own->out, ",\"__SEQNUM\":\"%" PRIu64 "\",\"__SEQNUM_ID\":\"%.32s\"", number,
                     cursor + strlen("s="));
    free(cursor);
    return number;
}

/* Returns false if the lines are no longer wanted. */
static bool send_lines(struct journal_reader *own)
{
    for (size_t sent = 0; sent < own->out.count;) {
        ssize_t count = send(own->sockets[1], own->out.items + sent, own->out.count - sent, MSG_NOSIGNAL);
        if (count < 0 && errno != EINTR)
            return false;
        sent += (size_t)MAX(count, 0);
    }
    own->out.count = 0;
    return true;
}

static void send_entries(struct journal_reader *own, sd_journal *journal)
{
    struct journal_copy *copy = &own->copy;
    own->sd_journal_set_data_threshold(journal, 0);
    for (size_t next = 0; own->sd_journal_next(journal) > 0 && (own->out.count < BATCH || send_lines(own));) {
        uint64_t number = put_address(own, journal);
        if (number == 0)
            continue;
        size_t sound = gather_fields(own, journal);
        put_fields(own);
        bytes_append_string(&own->out, "}\n");
        own->given++;
        for (; next + 1 < copy->entries.count && copy->entries.items[next].number < number; next++)
            continue;
        bool is_incomplete = sound < copy->entries.items[next].fields;
        own->incomplete += is_incomplete;
        copy->first_damage =
            is_incomplete && !copy->first_damage ? copy->entries.items[next].offset : copy->first_damage;
    }
    send_lines(own);
}

static void *convert_journal(void *argument)
{
    struct journal_reader *own = argument;
    sd_journal *journal = NULL;
    int status = name_journal_copy(&own->copy, &own->error)
                     ? own->sd_journal_open_files(&journal, (const char *[]){own->copy.path, NULL}, 0)
                     : 0;
    unname_journal_copy(&own->copy);
    if (status == -EPROTONOSUPPORT)
        (void)REFUSE(&own->error, REASON_UNSUPPORTED,
                     "the journal has a feature that this libsystemd does not know");
    else if (status < 0)
        error_set(&own->error, "libsystemd cannot open the journal: %s", strerror(-status));
    if (journal) {
        send_entries(own, journal);
        own->sd_journal_close(journal);
    }
    shutdown(own->sockets[1], SHUT_WR);
    return NULL;
}

static void begin(struct journal_reader *own)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)},
                               later = {"sd_journal_get_seqnum", offsetof(struct journal_reader, get_seqnum)};
    own->has_begun = true;
    if (!load_optional_library(LIBRARY, PACKAGE, symbols, COUNT_OF(symbols), own, &own->error) ||
        !copy_journal(&own->copy, own->reader.below, &own->error) || own->copy.entries.count == 0)
        return;
    load_library(LIBRARY, &later, 1, own, &(struct error){0});
    own->has_thread = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, own->sockets) == 0 &&
                      start_thread(&own->thread, convert_journal, own);
    if (!own->has_thread)
        (void)REFUSE(&own->error, REASON_LIMIT,
                     "there is no thread or descriptor left to read the journal with");
}

static void end_thread(struct journal_reader *own)
{
    if (own->has_thread) {
        shutdown(own->sockets[0], SHUT_RDWR);
        pthread_join(own->thread, NULL);
    }
    own->has_thread = false;
}

static void tell_loss(const struct journal_reader *own, struct error *error)
{
    const struct journal_copy *copy = &own->copy;
    uint64_t all = MAX(copy->counted, copy->entries.count);
    struct bytes message = {0};
    if (own->given >= all && !copy->first_damage)
        return;
    bytes_format(&message, "the journal is %s",
                 copy->is_truncated && !copy->first_damage ? "truncated" : "damaged");
    if (copy->first_damage || copy->is_truncated)
        bytes_format(&message, " at byte %" PRIu64, copy->first_damage ? copy->first_damage : copy->size);
    bytes_format(&message, "; %" PRIu64 " of the %" PRIu64 " entries that it counts were searched",
                 own->given, all);
    if (own->incomplete > 0)
        bytes_format(&message, ", and %" PRIu64 " of those have lost fields", own->incomplete);
    error_set(error, "%s", bytes_string(&message));
    free(message.items);
}

static size_t pull_entries(struct reader *reader, uint8_t *to, size_t size)
{
    struct journal_reader *own = (struct journal_reader *)reader;
    ssize_t got = 0;
    if (!own->has_begun)
        begin(own);
    while (own->has_thread && (got = read(own->sockets[0], to, size)) < 0 && errno == EINTR)
        continue;
    if (got > 0)
        return (size_t)got;
    int cause = got < 0 ? errno : 0;
    end_thread(own);
    if (cause)
        (void)REFUSE(&reader->error, REASON_LIMIT, "the journal's entries were not all received: %s",
                     strerror(cause));
    else if (failed(&own->error))
        reader->error = own->error;
    else
        tell_loss(own, &reader->error);
    return 0;
}

static void release_journal(struct reader *reader)
{
    struct journal_reader *own = (struct journal_reader *)reader;
    end_thread(own);
    for (size_t i = 0; i < COUNT_OF(own->sockets); i++)
        if (own->sockets[i] >= 0)
            close(own->sockets[i]);
    journal_copy_free(&own->copy);
    free(own->data.items);
    free(own->out.items);
    free(own->fields.items);
}

struct reader *reader_of_journal(struct reader *below)
{
    struct journal_reader *own = allocate(1, sizeof *own);
    *own =
        (struct journal_reader){.reader = {.pull = pull_entries, .release = release_journal, .below = below},
                                .copy.descriptor = -1,
                                .sockets = {-1, -1}};
    return &own->reader;
}
#else
static size_t pull_nothing(struct reader *reader, uint8_t *to, size_t size)
{
    (void)to, (void)size;
    load_optional_library(LIBRARY, PACKAGE, NULL, 0, NULL, &reader->error);
    return 0;
}

struct reader *reader_of_journal(struct reader *below)
{
    struct reader *reader = allocate(1, sizeof *reader);
    *reader = (struct reader){.pull = pull_nothing, .below = below};
    return reader;
}
#endif
