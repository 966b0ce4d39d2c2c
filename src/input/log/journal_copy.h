/* A journal in a temporary file, with an index that lists every entry that can be found in it. */
#ifndef GPUGREP_INPUT_LOG_JOURNAL_COPY_H
#define GPUGREP_INPUT_LOG_JOURNAL_COPY_H

#include "base/reader.h"

struct journal_entry {
    uint64_t offset, number; /* the number is its sequence number */
    size_t fields;
};

struct journal_copy {
    int descriptor; /* or -1 */
    char *path;     /* while it has a name */
    uint64_t size;  /* as it was stored */
    ARRAY(struct journal_entry) entries;
    uint64_t counted;      /* entries, by its header */
    uint64_t first_damage; /* or 0 */
    bool is_truncated;
};

/* Reads all of the stream. The copy must be freed in any case. */
bool copy_journal(struct journal_copy *copy, struct reader *stream, struct error *error);

/* The copy has no name, so that it is never left behind, except between these two. */
bool name_journal_copy(struct journal_copy *copy, struct error *error);
void unname_journal_copy(struct journal_copy *copy);

void journal_copy_free(struct journal_copy *copy);

#endif
