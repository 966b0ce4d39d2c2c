/* Goes through the members of an archive, and of the archives in it, without extracting anything. */
#ifndef GPUGREP_UNPACK_NEST_H
#define GPUGREP_UNPACK_NEST_H

#include "base/globs.h"
#include "unpack/decompress.h"

struct nest;

struct member {
    char *path; /* the name in each archive from the outermost in, with newlines between and control
                 * characters escaped; NULL for the outermost itself. The caller frees it. */
    struct reader *reader; /* decompressed; the caller closes it before going on. NULL if it cannot be read */
};

/* Takes over the reader, which is at the start of an archive, inside `layers` layers. */
struct nest *nest_open(struct reader *reader, enum format format, unsigned layers);

/* Finds the next member that the globs let through. Returns false when there are no more. Either way
 * `error` may say what is wrong with the member, or with the archive from there on. */
bool nest_next(struct nest *nest, const struct globs *globs, struct member *member, struct error *error);

/* Appends a member's path as "a.tar{b.log}". */
void append_member_path(struct bytes *out, const char *path);

void nest_close(struct nest *nest);

/* Like globs_exclude, but a compressed file also goes by its name without the suffix. */
bool packed_name_is_excluded(const struct globs *globs, const char *name);

#endif
