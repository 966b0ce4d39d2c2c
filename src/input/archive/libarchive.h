/* libarchive, fed from a reader. It is loaded when first needed, and only this file and its own see its
 * types.
 */
#ifndef GPUGREP_INPUT_ARCHIVE_LIBARCHIVE_H
#define GPUGREP_INPUT_ARCHIVE_LIBARCHIVE_H

#include "base/reader.h"
#include "input/format.h"

struct libarchive;

enum entry_status {
    ENTRY_READ,
    ENTRY_DAMAGED, /* the next may be good */
    ENTRY_END,
    ENTRY_FATAL,
};

/* Its strings last until the next entry is read. */
struct archived {
    const char *name;
    const char *link; /* the earlier name of the same file, or NULL */
    bool is_file, is_encrypted, is_sparse, has_other_names;
    int64_t size; /* -1 if it is not known yet */
};

/* NULL, with an error, if the library is missing. */
struct libarchive *libarchive_create(struct error *error);
void libarchive_free(struct libarchive *library);

/* Starts on the data at the reader's place, and stops on any before. The reader stays the caller's. If
 * `seeks`, the data must be all of a reader that can. */
bool libarchive_start(struct libarchive *library, struct reader *reader, enum format format, bool seeks,
                      struct error *error);

/* Sets the error for the last two statuses but ENTRY_END, if it holds none. */
enum entry_status libarchive_next(struct libarchive *library, struct archived *entry, struct error *error);

/* The data of the entry. The reader must be closed before the library goes on. */
struct reader *libarchive_reader(struct libarchive *library, const struct archived *entry);

/* Decodes what is left of the entry's data, and drops it. Sets the error if that fails and it holds none. */
void libarchive_finish_entry(struct libarchive *library, struct error *error);

/* Whether the entry's data failed in a way that leaves no going on. */
bool libarchive_is_broken(const struct libarchive *library);

/* Where the entry's header was, from the start. */
uint64_t libarchive_header_offset(struct libarchive *library);

/* The last few bytes that were used and some that follow. Valid until the next call. */
struct text libarchive_surroundings(struct libarchive *library);

/* Leaves the reader just after what was used. */
void libarchive_stop(struct libarchive *library);

/* Decodes the format of compress(1), for which there is no other library. Returns NULL if this is missing. */
struct reader *reader_of_lzw(struct reader *below, struct error *error);

#endif
