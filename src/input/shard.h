/* --shard: the Kth of N parts of the input. Every shard lists the same files and does the same sum, so
 * they need no coordination. */
#ifndef GPUGREP_INPUT_SHARD_H
#define GPUGREP_INPUT_SHARD_H

#include "input/source.h"

struct shard {
    uint64_t number, count; /* from 1; a count of 0 means no sharding */
    bool may_split_files;
    bool may_split_binary; /* false if each part would print that it matches */
    bool minds_nul;        /* the results change from a file's first NUL on */
    bool numbers_lines;
};

/* Takes over the walk, even if it fails, and returns one over this shard's entries. */
struct walk *shard_walk(struct walk *whole, struct shard shard, const struct read_options *options,
                        struct error *error);

#endif
