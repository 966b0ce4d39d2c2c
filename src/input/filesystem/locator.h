/* Says where in a disk's volumes and file systems a byte lies. A file system's map is made
 * by one walk, when the first match falls in it. Any thread may ask. */
#ifndef GPUGREP_INPUT_FILESYSTEM_LOCATOR_H
#define GPUGREP_INPUT_FILESYSTEM_LOCATOR_H

#include "base/passwords.h"
#include "input/blob.h"

enum place_kind {
    IN_FILE,
    IN_DELETED_FILE,
    IN_SLACK,
    IN_METADATA,
    IN_UNALLOCATED,
    IN_UNKNOWN_FILE_SYSTEM,
    IN_NO_PARTITION
};

struct place {
    enum place_kind kind;
    unsigned partition; /* from 1, or 0 for a bare file system */
    /* These last as long as the locator. */
    const char *volume; /* such as 2 or 2/vg/root; NULL in no partition of the disk itself */
    const char *path;   /* for the first three kinds */
};

struct locator;

static inline const char *place_name(enum place_kind kind)
{
    return (const char *[]){
        "file", "deleted", "slack", "metadata", "unallocated", "unknown file system", "no partition"}[kind];
}

/* check_file_system_library must have passed. Nothing is read until it is asked. It holds the disk. */
struct locator *locator_create(struct blob *disk, const struct passwords *passwords);
void locator_free(struct locator *locator);

/* Fails if the disk could not be read for the map. */
bool locate(struct locator *locator, uint64_t offset, struct place *place, struct error *error);

#endif
