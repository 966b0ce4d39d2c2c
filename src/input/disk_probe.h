/* Decides whether a node is an image, an appliance or a disk, which are opened by position. */
#ifndef GPUGREP_INPUT_DISK_PROBE_H
#define GPUGREP_INPUT_DISK_PROBE_H

#include "input/format.h"

/* The image format of a node that has a blob, by its first sector, its last or its name; or NULL. */
const struct format *image_format_of_node(const struct node *node, struct text head);

/* If it is a later part of an image, the path of the part that the image is opened by, which the caller
 * frees; otherwise NULL. */
char *image_first_part(const struct node *node, struct text head);

/* Opens it as far as the options ask for that. NULL, with no error, if it is none of these. A later part of
 * an image has no children, because the first part has them all. */
struct container *open_by_position(struct node *node, struct text head, struct error *error);

/* Whether open_by_position might open this file, which lies on a disk. */
bool may_open_by_position(const struct node *node, struct text head);

/* Whether a stream that starts so is to be spooled, for open_by_position to look at. */
bool may_be_disk(const struct node *node, struct text head);

/* Whether an image may need a member of this name, or the member may need others. */
bool may_be_in_set(const char *path);

#endif
