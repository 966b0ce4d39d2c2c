/* The bytes of a file or member as they are stored, for its digests and its copy. For auth.log.gz they are
 * the gzip data. They are held by position until the node's results have been written. */
#ifndef GPUGREP_INPUT_STORED_H
#define GPUGREP_INPUT_STORED_H

#include <pthread.h>

#include "base/digest.h"
#include "input/blob.h"

struct stored {
    struct blob *blob;
    struct error damage; /* why the blob may lack some of the bytes, or have wrong ones */
    size_t cost;         /* of holding it, in bytes of memory or as much again for a temporary file */

    /* Its own. */
    pthread_mutex_t lock;
    unsigned tried_kinds;
    struct digests digests;
};

/* Takes over the blob. */
struct stored *stored_create(struct blob *blob);
void stored_free(struct stored *stored); /* may be NULL */

/* Computes those that it has not yet, on the calling thread. The result lacks a kind if not all the bytes
 * could be had. `stored` may be NULL. */
struct digests stored_digests(struct stored *stored, unsigned kinds);

/* Turns a spool's error into the one that is told of the file, and returns it. */
const struct error *why_not_held(struct error *error);

/* A sparse file may have terabytes of holes, which take no time to search and an hour to hash. */
bool is_worth_hashing(struct blob *blob, struct error *why_not);

#endif
