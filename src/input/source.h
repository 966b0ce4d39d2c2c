/* An open input. A plain file or a block device is read by position, so that many threads can each read
 * their own part. Anything else, or anything that needs decoding, is a stream that one reads at a time. */
#ifndef GPUGREP_INPUT_SOURCE_H
#define GPUGREP_INPUT_SOURCE_H

#include <sys/stat.h>

#include "base/utf8.h"
#include "input/buffer.h"
#include "input/filesystem/locator.h"
#include "input/hints.h"
#include "input/opaque.h"
#include "input/tee.h"
#include "input/traversal.h"
#include "input/walk.h"

/* A NUL this near the start makes the whole input binary. It is what GNU grep reads at first, and for a pipe
 * all that one holds. */
enum { HEAD_BYTES = 96 << 10, LIVE_HEAD_BYTES = 64 << 10 };

/* What a query reads of a node. */
enum view {
    VIEW_TEXT,  /* lines or raw bytes, which are cut into chunks and searched */
    VIEW_BYTES, /* all of it in order, as it is */
    VIEW_NAME,  /* nothing */
};

struct read_options {
    enum view view;
    unsigned skipped_kinds; /* a bit for each kind of node that is not for this query */
    bool skips_transcoded;
    bool is_shared;         /* other queries read the same nodes; see sharing.h */
    int terminator;         /* of lines, or -1 in raw bytes */
    bool detects_binary;    /* and then a NUL ends a line too, as in GNU grep */
    bool reads_marks;       /* of byte order */
    bool keeps_utf16_marks; /* for a pattern spells one */
    const char *encoding;
    bool decompress;
    bool reads_events;  /* so a structured log is read as one event a line */
    bool parses_events; /* into fields, so a table is read as a stream; see event/columns.h */
    struct open_options open;
    const char *label; /* of standard input */
    bool skips_unreadable, locates;
    bool counts_opaque;                   /* the input is meant to be opened, so it matters what was not */
    size_t context_before, context_after; /* that a piece of raw bytes needs */
    size_t near_context;                  /* if not 0, what is read of that at first past a region's end */
    bool holds_lines;                     /* however long they are */
    bool reads_lines_again;               /* so a stream's huge line is held, even if it is binary */
    bool splits_text; /* whether a stream's huge line may be searched without holding it */

    struct hint_options hints;
    const struct stat *output; /* a file that must not be read, or NULL */
    struct file_id report;     /* of one that the search writes, and passes over */
};

#define CLOSED_SOURCE                                                                                        \
    ((struct source){                                                                                        \
        .descriptor = -1, .cancel = -1, .end = UINT64_MAX, .bounds.end = UINT64_MAX, .size = UINT64_MAX})

struct source {
    bool is_journal;             /* its head is JSON as journalctl prints it */
    struct node *node;           /* it outlives source_close, with the names and the diagnostics */
    struct traversal *traversal; /* that the node came from, or that goes on after it; or NULL */

    int descriptor;                /* or -1 */
    int cancel;                    /* an eventfd that ends a read that is waiting for a live stream, or -1 */
    struct reader *reader;         /* NULL if it is read by position */
    struct blob *blob;             /* if not NULL, it is this that is read by position */
    const struct regions *regions; /* the node's, if only those of the blob are searched; or NULL */
    size_t next_region;
    struct header_filter *filter; /* under --embedded, if it is read by position */
    uint64_t filter_origin;
    struct locator *locator;
    struct blob *shared_blob;     /* while it is being opened, its content for other queries; or NULL */
    struct tee *tee;              /* likewise */
    struct opaque_account opaque; /* it outlives source_close too */

    uint64_t origin;       /* the position in the file of offset 0 */
    uint64_t next, end;    /* the offsets still to be handed out */
    struct extent bounds;  /* the region that those are in, or else all offsets */
    struct extent wanted;  /* the entry's range, if it has regions */
    uint64_t carved_bytes; /* that the traversal decoded on its way here */
    uint64_t size;         /* of the file as stored, or UINT64_MAX if that is not known */
    size_t preloaded;      /* bytes from offset 0 that opening left in the buffer */
    size_t context;        /* of a raw stream: how many bytes before `next` have been put back */
    uint64_t data_end;     /* there is no hole from `next` up to here */
    uint64_t lookout;      /* how far past an early answer damage still counts */

    bool is_open; /* false if it failed, or is not to be searched after all */
    bool is_live; /* more may arrive later */
    bool by_position, is_binary, is_sparse, skips_holes;
    bool is_undecoded; /* as a reader's */
    bool dropped_mark; /* of UTF-8 */
};

/* A source is opened in two steps, which are repeated until the second succeeds. Whatever goes wrong is left
 * in the node's diagnostics. The source must be closed in any case.
 *
 * The first takes the traversal's next node, or else the entry's. It returns true if that can be read without
 * the traversal. The traversal must then be handed on, with source_branch, before the second step. */
bool source_take_node(struct source *source, struct entry *entry, const struct read_options *options);
void source_branch(struct source *source, struct source *rest);

/* Returns false if the node has children to be searched in its place. It uses the room after the buffer's end
 * to read up to `first_read` bytes. */
bool source_open_node(struct source *source, const struct entry *entry, const struct read_options *options,
                      struct buffer *buffer, size_t first_read);

/* Makes a dropped mark part of the text again. Nothing may have been handed out. */
void source_restore_mark(struct source *source, const struct entry *entry);

/* A search may stop early, as -l does, and how far a stream has been read by then depends on the threads. So
 * damage counts if it lies within a fixed distance after `answer`, the offset at which the search stopped.
 * Call the first of these before source_end, to read that far, and the second after it. UINT64_MAX is no
 * answer. */
void source_look_past(struct source *source, uint64_t answer);
bool source_is_near(const struct source *source, const struct diagnostic *diagnostic, uint64_t answer);

/* Called for every source, when no more of it is to be handed out, for whatever reason. Closes its
 * readers, which leaves their failure among the node's diagnostics. If there is a traversal, it does as
 * source_branch does. */
void source_end(struct source *source, struct source *rest);

/* Frees all but `node` and `opaque`. */
void source_close(struct source *source);

/* Moves `next` and `end` on to the next region. Returns false if there is none. */
bool source_enter_region(struct source *source, const struct read_options *options);

/* How far a line that has this offset can go. */
uint64_t source_line_limit(const struct source *source, uint64_t offset);

/* As a blob's end_of_run, for a sparse input that is read by position. */
uint64_t source_end_of_run(const struct source *source, uint64_t offset, bool is_hole);

#endif
