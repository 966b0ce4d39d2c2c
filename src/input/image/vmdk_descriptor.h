/* The text that lists a VMDK's extents and names its parent. People edit it, so case, spaces and comments are
 * free. */
#ifndef GPUGREP_INPUT_IMAGE_VMDK_DESCRIPTOR_H
#define GPUGREP_INPUT_IMAGE_VMDK_DESCRIPTOR_H

#include "base/bytes.h"
#include "base/error.h"

enum { LARGEST_DESCRIPTOR = 4 << 20 };

/* As in `RW 2048 FLAT "disk-flat.vmdk" 0`. */
struct extent_line {
    uint64_t sectors, first_sector;
    char kind[16]; /* in capitals */
    char *name;    /* empty if it has none */
};

/* A string is NULL if its key is absent. */
struct descriptor {
    char *identity, *parent_identity, *parent_name, *encoding;
    ARRAY(struct extent_line) extents;
};

bool is_vmdk_descriptor(struct text head);

/* The text ends at its first NUL. The caller frees the descriptor either way. */
bool descriptor_parse(struct descriptor *descriptor, struct text text, struct error *error);
void descriptor_free(struct descriptor *descriptor);

#endif
