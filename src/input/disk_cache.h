/* Lets a disk whose files are searched be read, and inflated, about once. */
#ifndef GPUGREP_INPUT_DISK_CACHE_H
#define GPUGREP_INPUT_DISK_CACHE_H

#include "input/blob.h"

/* Takes over a disk, and returns one that keeps what small reads have fetched or decoded. The contents of
 * files are fetched into it only if they are to be read again, or the disk may be compressed. */
struct blob *disk_with_cache(struct blob *disk, bool rereads_contents);

/* The same bytes, for the contents of files: a cache need not keep for long what is read through this. It
 * lasts as long as the disk, and may be held for longer. A disk with no cache is returned as it is. */
struct blob *disk_for_contents(struct blob *disk);

/* The same, for what is read with its neighbours, which may have yet to be searched. */
struct blob *disk_for_context(struct blob *disk);

/* The same, for the parts that are searched last. If these took the room of pages that wait, each page would
 * be pushed out just before its turn. */
struct blob *disk_for_rest(struct blob *disk);

#endif
