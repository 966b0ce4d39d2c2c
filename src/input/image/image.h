/* An image holds one disk, in one file or several: EWF, qcow2, VMDK, VHD, VHDX, VDI or a split raw set. Its
 * first child is that disk. The others are the gaps (gaps.h) of its own files, but not of its parents', which
 * are images themselves. */
#ifndef GPUGREP_INPUT_IMAGE_IMAGE_H
#define GPUGREP_INPUT_IMAGE_IMAGE_H

#include "input/image/file_set.h"

/* It is the first member of a larger struct. */
struct image {
    struct blob disk;
    struct file_set set;
    size_t own_files; /* the first of the set */
    /* Adds the places of the disk's data to a list for each own file. NULL if they hold nothing else. */
    void (*list_data)(struct image *image, struct extents *lists);
    struct error warning; /* about data that it has, or had, and cannot give */
};

/* Takes over the image. If that failed to open, it is released, and the result is NULL. */
struct container *container_of_image(struct node *node, struct image *image, bool is_open);

/* For the table of formats. */
struct container *open_ewf(struct node *node, const struct format *format, struct error *error);
struct container *open_virtual_disk(struct node *node, const struct format *format, struct error *error);
struct container *open_split(struct node *node, const struct format *format, struct error *error);

/* If the node, which has siblings, is a part of a set of that format, each returns the path of the part that
 * the set is opened by, and otherwise NULL. The caller frees it. */
char *ewf_first_part(const struct node *node);
char *vmdk_first_part(const struct node *node);
char *split_first_part(const struct node *node);

/* Whether it is named like a flat extent, or like a segment of a split set. The size is 0 if it is not known.
 */
bool may_be_part(const char *path, uint64_t size);

#endif
