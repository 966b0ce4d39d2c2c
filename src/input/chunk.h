/* Cuts a source into chunks that can be searched independently.
 *
 * A chunk of lines holds the whole lines that start in its claim, each with a terminator, so no match
 * crosses an edge. With records it holds the whole records that start there. A chunk of raw bytes holds its
 * claim and some context on both sides, and owns the matches that start in the claim. What follows a region
 * of a disk was searched long before, and may have to be inflated again. So only the near context is read
 * there, and the chunk is read again if a long match may start in it.
 *
 * A line or record that must be held whole may run through gigabytes of zeros, as in a disk image. Only
 * KEPT_ZEROS of each run are held, and the rest is noted as an elision. No single count in a regex is that
 * large.
 */
#ifndef GPUGREP_INPUT_CHUNK_H
#define GPUGREP_INPUT_CHUNK_H

#include "base/elisions.h"
#include "input/event/columns.h"
#include "input/source.h"

/* A line that must be held whole may be this long. Places in a text fit 32 bits. */
#define LONGEST_LINE (2048 * MIB)

/* A longer line than this is searched a window at a time. It is held only if it is in a stream and has to be
 * read twice. */
#define LONG_LINE (2 * MIB)

#define KEPT_ZEROS (128 * KIB)

/* Says whether a search gives the same results with elisions. It is asked only when there is a long run of
 * zeros.
 */
struct elision_test {
    bool (*allows_elisions)(void *context); /* NULL if there are to be none */
    void *context;
};

/* Says whether a line starts a record. It is the first member of a larger struct. */
struct record_test {
    bool (*starts_record)(struct record_test *test, struct text line);
};

struct chunk {
    struct record_test *records;      /* NULL for lines; whoever loads it sets this */
    struct elision_test elision_test; /* likewise */
    struct extent claim;              /* for a stream, known only once it is loaded */
    struct extent bounds;             /* of the region that it is in, or else all offsets */
    bool is_hole;                     /* the claim is all zeros and is not to be read */
    bool is_last;
    bool is_read_again;   /* into another buffer than the one that opening used */
    uint64_t bytes_after; /* in the source, as far as is known */

    size_t start, length;   /* in the buffer */
    uint64_t offset;        /* of its first byte in the input */
    struct span starts;     /* of raw bytes: the claim, within the chunk */
    bool is_cut;            /* it lacks some of the context after that */
    bool long_line_follows; /* the chunk owns one more line, at offset + length, which it does not hold */
    size_t
        held_length; /* of that line with its end, if a stream left it in the buffer after the chunk; or 0 */
    struct elisions elisions; /* its owner frees them */
    struct extents unreadable;
    struct column_changes columns; /* whoever loads it notes them, if events are parsed */
    struct error error;            /* why the input ends here */
};

/* Whether the rest of its long line is still to be read. */
static inline bool chunk_keeps_source(const struct chunk *chunk)
{
    return chunk->long_line_follows && chunk->held_length == 0;
}

/* Whether a chunk of the source may have to be read again. */
static inline bool may_be_cut(const struct source *source, const struct read_options *read)
{
    return source->regions && read->near_context > 0;
}

/* Hands out the next part of a source that is read by position. Calls must not overlap. */
void chunk_claim(struct chunk *chunk, struct source *source, const struct read_options *options, size_t size);

/* Reads a claimed chunk, or about `size` bytes of a stream, onto the end of the buffer. A live stream
 * gives whatever whole lines have come. */
void chunk_load(struct chunk *chunk, struct source *source, const struct read_options *options,
                struct buffer *buffer, size_t size);

/* Reads from `offset`, which in a stream is its next byte. Returns less than `size` only at the end. */
size_t chunk_fetch(struct chunk *chunk, struct source *source, const struct read_options *options,
                   uint8_t *to, size_t size, uint64_t offset);

/* The first line with its end, or about LONG_LINE bytes of it. `copy` must be empty, and may be used for it.
 */
struct text peek_first_line(struct source *source, const struct read_options *options, struct bytes *copy);

/* The length of the whole lines among the bytes. */
size_t whole_lines(const struct read_options *options, const uint8_t *bytes, size_t length);

/* The first byte that ends a line, or NULL. */
const uint8_t *find_line_end(const struct read_options *options, const uint8_t *bytes, size_t length);

#endif
