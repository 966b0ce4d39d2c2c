/* Goes through what a file holds: its text once it is decompressed, the members of an archive, and those of
 * the archives in it. Nothing is extracted.
 *
 * Every reader that is opened here is either handed to the caller or closed into the caller's error, and an
 * archive is left only when it has told its damage. So no failure is dropped, however a member is left. */
#ifndef GPUGREP_UNPACK_NEST_H
#define GPUGREP_UNPACK_NEST_H

#include "base/globs.h"
#include "unpack/decompress.h"

struct nest;

struct member {
    char *path; /* the name in each archive from the outermost in, with newlines between and control
                 * characters escaped; NULL for the outermost file itself. The caller frees it. */
    struct reader *reader; /* decompressed; the caller closes it before going on. NULL if it cannot be read */
    bool is_decoded_anyway; /* the next member is reached only by decoding all of this one */
};

/* Takes over the reader. The globs apply to the members, and to the file's own text if it has a `name`. */
struct nest *nest_open(struct reader *reader, const char *name, const struct globs *globs);

/* The same for a plain file, which the caller searches, and which may have archives inside. The reader can
 * seek. Returns NULL if there is neither an archive nor an error to tell. */
struct nest *nest_open_embedded(struct reader *reader, bool in_program, const struct globs *globs);

/* Finds the next text that the globs let through. Returns false when nothing can follow it. Either way there
 * may be no reader, and then `error` may say what is wrong with the member, or with the archive. */
bool nest_next(struct nest *nest, struct member *member, struct error *error);

/* Appends a member's path as "a.tar{b.log}". */
void append_member_path(struct bytes *out, const char *path);

/* For when all has been told, or the whole search has stopped. */
void nest_close(struct nest *nest);

#endif
