/* An open input. A plain file or a block device is read by position, so that many threads can each read
 * their own part. Anything else, or anything that needs decoding, is a stream that one reads at a time. */
#ifndef GPUGREP_INPUT_SOURCE_H
#define GPUGREP_INPUT_SOURCE_H

#include <sys/stat.h>

#include "input/buffer.h"
#include "input/filesystem/locator.h"
#include "input/hints.h"
#include "input/nest.h"
#include "input/opaque.h"
#include "input/walk.h"

/* A NUL this near the start makes the whole input binary. It is what GNU grep reads at first, and for a pipe
 * all that one holds. */
enum { HEAD_BYTES = 96 << 10, LIVE_HEAD_BYTES = 64 << 10 };

#define UTF8_MARK "\xef\xbb\xbf"

struct read_options {
    int terminator;         /* of lines, or -1 in raw bytes */
    bool detects_binary;    /* and then a NUL ends a line too, as in GNU grep */
    bool reads_marks;       /* of byte order */
    bool keeps_utf16_marks; /* for a pattern spells one */
    const char *encoding;
    bool decompress;
    struct nest_options nest;
    const char *label; /* of standard input */
    bool skips_unreadable, locates;
    bool counts_opaque;                   /* the input is meant to be opened, so it matters what was not */
    size_t context_before, context_after; /* that a piece of raw bytes needs */
    bool holds_lines;                     /* however long they are */
    bool reads_lines_again;               /* so a stream's huge line is held, even if it is binary */
    bool splits_text; /* whether a stream's huge line may be searched without holding it */

    struct hint_options hints;
    const struct stat *output; /* a file that must not be read, or NULL */
};

#define CLOSED_SOURCE                                                                                        \
    ((struct source){                                                                                        \
        .descriptor = -1, .cancel = -1, .end = UINT64_MAX, .bounds.end = UINT64_MAX, .size = UINT64_MAX})

struct source {
    int descriptor;                /* or -1 */
    int cancel;                    /* an eventfd that ends a read that is waiting for a live stream, or -1 */
    struct reader *reader;         /* NULL if it is read by position */
    struct blob *disk;             /* if not NULL, it is this that is read by position */
    struct blob *own_disk;         /* the file itself, for reading its partitions */
    const struct regions *regions; /* the entry's, if only those of the disk are searched; or NULL */
    size_t next_region;
    struct sieve *sieve; /* under --embedded, if it is read by position */
    uint64_t sieve_origin;
    struct locator *locator;
    struct opaque_account opaque; /* it outlives source_close, for the input's last word */
    struct error warning;         /* about data on the disk that cannot be searched */
    struct nest *nest;            /* the archive that this is a member of, if there may be more */
    char *member;                 /* its path there, which outlives the source; NULL if it is no member */

    uint64_t origin;       /* the position in the file of offset 0 */
    uint64_t next, end;    /* the offsets still to be handed out */
    struct extent bounds;  /* the region that those are in, or else all offsets */
    struct extent wanted;  /* the entry's range, if it has regions */
    uint64_t carved_bytes; /* that the nest decoded on its way here */
    uint64_t size;         /* of the file as stored, or UINT64_MAX if that is not known */
    size_t preloaded;      /* bytes from offset 0 that opening left in the buffer */
    size_t context;        /* of a raw stream: how many bytes before `next` have been put back */
    uint64_t data_end;     /* there is no hole from `next` up to here */

    enum member_view view;
    bool is_open; /* false if it failed, or is not to be searched after all */
    bool is_live; /* more may arrive later */
    bool by_position, is_binary, is_sparse, skips_holes;
    bool is_remnant;    /* so damage is no error */
    bool dropped_mark;  /* of UTF-8 */
    const char *hint;   /* or NULL */
    const char *doubt;  /* of its readers, once it is ended */
    struct error error; /* what its readers failed with, once it is ended */
    uint64_t failed_at; /* where that cut the text short; UINT64_MAX if the text was not read that far */
    uint64_t lookout;   /* how far past an early answer damage still counts */
};

/* Opens a file or standard input, using the room after the buffer's end to read up to `first_read` bytes.
 * The source must be closed whether or not this fails. */
bool source_open(struct source *source, const struct entry *entry, const struct read_options *options,
                 struct buffer *buffer, size_t first_read, struct error *error);

/* Makes a dropped mark part of the text again. Nothing may have been handed out. */
void source_restore_mark(struct source *source, const struct entry *entry);

/* A search may stop early, as -l does, and how far a stream has been read by then depends on the threads. So
 * damage counts if it lies within a fixed distance after `answer`, the offset at which the search stopped.
 * Call the first of these before source_end, to read that far, and the second after it. UINT64_MAX is no
 * answer. */
void source_look_past(struct source *source, uint64_t answer);
bool source_has_failed_near(const struct source *source, uint64_t answer);

/* Called once for every source, when no more of it is to be handed out, for whatever reason. Closes its
 * readers, which leaves their failure in `error`. If it is part of an archive, makes `rest` stand for what
 * follows. */
void source_end(struct source *source, struct source *rest);

/* Opens the first member of what was handed over. */
bool source_open_member(struct source *source, const struct entry *entry, const struct read_options *options,
                        struct error *error);

/* Frees all but `member`. */
void source_close(struct source *source);

/* Moves `next` and `end` on to the next region. Returns false if there is none. */
bool source_enter_region(struct source *source, const struct read_options *options);

/* How far a line that has this offset can go. */
uint64_t source_line_limit(const struct source *source, uint64_t offset);

/* As a disk's end_of_run, for a sparse input that is read by position. */
uint64_t source_end_of_run(const struct source *source, uint64_t offset, bool is_hole);

#endif
