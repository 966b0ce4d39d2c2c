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
    const char *link;   /* the earlier name of the same file, or NULL */
    const char *target; /* of a symbolic link, or NULL */
    bool is_file, is_encrypted, is_sparse, has_other_names;
    int64_t size; /* -1 if it is not known yet */
    struct metadata metadata;
};

/* NULL, with an error, if the library is missing. If there are `gaps`, each block of data that it gives is
 * covered in them, which is right only for a format that does not compress. */
struct libarchive *libarchive_create(struct gaps *gaps, struct error *error);
void libarchive_free(struct libarchive *library);

/* For zip members that record no CRC. It holds from the next start on. */
void libarchive_ignore_crc(struct libarchive *library);

/* Starts on the data at the reader's place, and stops on any before. The reader stays the caller's. If
 * `seeks`, the data must be all of a reader that can. */
bool libarchive_start(struct libarchive *library, struct reader *reader, const struct format *format,
                      bool seeks, struct error *error);

/* Sets the error for the last two statuses but ENTRY_END, if it holds none. */
enum entry_status libarchive_next(struct libarchive *library, struct archived *entry, struct error *error);

/* The data of the entry. The reader must be closed before the library goes on. */
struct reader *libarchive_reader(struct libarchive *library, const struct archived *entry);

/* Decodes what is left of the entry's data, and drops it. Sets the error if that fails and it holds none. */
void libarchive_finish_entry(struct libarchive *library, struct error *error);

/* Steps over what is left of it, without decoding it if that can be done. Sets the error as above. */
void libarchive_skip_entry(struct libarchive *library, struct error *error);

/* The reader's offset after what the library has used. */
uint64_t libarchive_offset(struct libarchive *library);

/* Whether the entry's data failed in a way that leaves no going on. */
bool libarchive_is_broken(const struct libarchive *library);

/* The reader's offset of the entry's header. Any hole that was passed counts as lying before it. */
uint64_t libarchive_header_offset(struct libarchive *library);

/* Just after an entry of a zip is read from a stream: some bytes that end with its header. */
struct text libarchive_last_used(struct libarchive *library);

/* The last few bytes that were used and some that follow. Valid until the next call. */
struct text libarchive_surroundings(struct libarchive *library);

/* Leaves the reader just after what was used. */
void libarchive_stop(struct libarchive *library);

/* The data of an archive's first entry, with a library of its own. It holds `below`. NULL, with an error, if
 * the library is missing. */
struct reader *reader_of_first_entry(struct reader *below, const struct format *format, struct error *error);

/* Decodes the format of compress(1), for which there is no other library. */
struct reader *reader_of_lzw(struct node *node, const struct format *format, struct error *error);

#endif
