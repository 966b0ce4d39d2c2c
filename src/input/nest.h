/* Goes through what a file holds: its text once it is decompressed, the members of an archive, those of the
 * archives in it, and under --embedded the streams in any of those texts. Nothing is extracted.
 *
 * Every reader that is opened here is either handed to the caller or closed into the caller's error, and an
 * archive is left only when it has told its damage. So no failure is dropped, however a member is left. */
#ifndef GPUGREP_INPUT_NEST_H
#define GPUGREP_INPUT_NEST_H

#include "base/globs.h"
#include "input/carve/sieve.h"
#include "input/converter.h"
#include "input/decompress.h"
#include "input/member_path.h"

struct nest;

/* They outlive every nest. */
struct nest_options {
    const struct globs *files, *folders;
    struct converters converters;
    const struct simd *carves_with; /* NULL without --embedded */
    bool gives_archives;            /* a zip, 7z, rar or cab also comes as it is stored, before its members */
};

/* The outermost file. Its strings are copied. */
struct nest_root {
    struct reader *reader; /* it is taken over */
    const char *name;      /* that globs see */
    bool is_exempt;        /* from --include and --exclude */
    const char *path;      /* NULL unless it is itself a member, of a disk */
    const char *goal;      /* the one member that is wanted, or NULL */
    bool is_remnant;
    /* Under --embedded, a second reader of the same bytes, or NULL. It is taken over. If the file only starts
     * as compressed data, the rest is reached through this. */
    struct reader *spare;
};

enum member_view {
    VIEW_TEXT,
    VIEW_ARCHIVE,        /* as it is stored */
    VIEW_FAILED_ARCHIVE, /* the same bytes again, as a text, because no member could be read */
};

struct member {
    char *path;            /* NULL for the outermost file, if that has none. The caller frees it. */
    struct reader *reader; /* decompressed; the caller closes it before going on. NULL if it cannot be read */
    const char *command;   /* that is to convert it, or NULL */
    const char *warning, *hint; /* or NULL; with either there is no reader */
    enum member_view view;
    bool is_decoded_anyway; /* the next member is reached only by decoding all of this one */
    bool is_remnant;        /* it was carved, or partly overwritten, so damage is no news */
    uint64_t carved_bytes;  /* that have been decoded since the last member */
};

struct nest *nest_open(struct nest_root root, const struct nest_options *options);

/* What is left to do for a plain file that the caller searches by position. */
struct nest_leftovers {
    bool seeks_archives, is_program;
    struct sieve *sieve;   /* NULL if it is not to be carved; the nest holds it too */
    struct extents places; /* to carve; they are taken over */
};

/* The root's reader can seek. Returns NULL if there is neither an archive, nor carving, nor an error to tell.
 */
struct nest *nest_open_after(struct nest_root root, struct nest_leftovers leftovers,
                             const struct nest_options *options);

/* Finds the next text that the globs let through. Returns false when nothing can follow it. Either way there
 * may be no reader, and then `error` or a warning may say what is wrong with the member, or with the archive.
 */
bool nest_next(struct nest *nest, struct member *member, struct error *error);

/* For when all has been told, or the whole search has stopped. */
void nest_close(struct nest *nest);

#endif
