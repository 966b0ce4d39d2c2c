/* A stream of bytes that can be looked ahead in. Readers stack: a decoder reads from the reader below it.
 * A reader that fails keeps the reason and ends, so what came before the failure is never lost. The reason
 * is not lost either: the only way to be rid of a reader is reader_close, which hands it over. */
#ifndef GPUGREP_BASE_READER_H
#define GPUGREP_BASE_READER_H

#include "base/bytes.h"
#include "base/diagnostics.h"

/* Is shown the bytes that reader_skip steps over. It is the first member of a larger struct. */
struct tap {
    void (*see)(struct tap *tap, struct text bytes, uint64_t offset);
};

/* A reader is the first member of a larger struct, which is freed with it. */
struct reader {
    /* Waits for at least one byte, and returns how many it got; 0 is the end. */
    size_t (*pull)(struct reader *reader, uint8_t *to, size_t size);
    /* Whether `pull` would return within about this time. NULL asks the reader below, if there is one. */
    bool (*is_ready)(struct reader *reader, int milliseconds);
    void (*release)(struct reader *reader); /* may be NULL */
    /* As lseek, with the reader's first byte at 0. NULL if it cannot. Use reader_seek. */
    int64_t (*seek)(struct reader *reader, int64_t offset, int whence);
    /* The length of the hole that `pull` has come to, after passing `count` bytes of it. May be NULL. */
    uint64_t (*pass_hole)(struct reader *reader, uint64_t count);

    struct reader *below; /* owned; may be NULL */
    struct error error;
    const struct diagnostic *warning; /* or a hint, about what it has given so far; or NULL */
    struct tap *tap;                  /* or NULL */
    unsigned other_holders;
    struct bytes ahead; /* pulled and not yet read, from `ahead_at` on */
    size_t ahead_at;
    uint64_t pulled; /* the offset after the bytes ahead */
    bool ended;
    bool is_undecoded;  /* the error is about all of it, and not about the place where it ends */
    bool was_cancelled; /* so its end, and what the readers above make of it, is no fault of the data */

    struct bytes kept; /* all from `kept_from` on, while `keeps` and it cannot seek */
    uint64_t kept_from;
    bool keeps;
};

/* Lets the reader outlive one more reader_close. Its holders must take turns. */
static inline struct reader *reader_hold(struct reader *reader)
{
    reader->other_holders++;
    return reader;
}

/* Closes the whole stack, which may be NULL. Its failure goes into `error`, unless that holds one already. */
void reader_close(struct reader *reader, struct error *error) __attribute__((nonnull(2)));

/* Waits for at least one byte, and returns how many it got; 0 is the end. */
size_t reader_read(struct reader *reader, uint8_t *to, size_t size);

/* The bytes ahead, at least `least` unless the stream ends first. Valid until the next call. */
struct text reader_peek(struct reader *reader, size_t least);

/* Steps over bytes that were peeked at. */
void reader_skip(struct reader *reader, size_t count);

/* Puts back the last bytes read. */
void reader_unread(struct reader *reader, const uint8_t *bytes, size_t count);

/* Whether a read would return within about this time. */
bool reader_is_ready(struct reader *reader, int milliseconds);

/* The same, for bytes beyond those already ahead. */
bool reader_has_more(struct reader *reader, int milliseconds);

/* Returns the new offset, or -1. `whence` is SEEK_SET or SEEK_END. */
int64_t reader_seek(struct reader *reader, int64_t offset, int whence);

/* The offset of the next byte. */
uint64_t reader_offset(const struct reader *reader);

/* Goes to the end, and returns its offset. */
uint64_t reader_drain(struct reader *reader);

/* Steps over zeros, and returns whether anything else follows. */
bool reader_skip_padding(struct reader *reader);

/* Remembers this place until reader_forget, so that reader_rewind can come back to it. That fails if the
 * reader cannot seek and has gone several megabytes on. */
void reader_keep(struct reader *reader);
void reader_forget(struct reader *reader);
bool reader_rewind(struct reader *reader);

/* If nothing but zeros is ahead and a long hole follows, drops all of that hole but `kept` bytes. Returns how
 * many it dropped. */
uint64_t reader_skip_hole(struct reader *reader, uint64_t kept);

/* For data that could not be decoded, and is read as it is. An error that it has already stands. */
void reader_leave_undecoded(struct reader *reader, const struct error *why);

/* The failure of the lowest reader that has one, as that is the cause; NULL if there is none. */
const struct error *reader_error(const struct reader *reader);

/* Likewise for a warning. */
const struct diagnostic *reader_warning(const struct reader *reader);

#endif
