/* Finds the files of an EWF image, and checks that they are whole and belong together, which libewf does not.
 *
 * A segment is a linked list of sections. It ends with "next", or with "done" if it is the last. The first
 * segment's "volume" section has an identifier for the acquisition, and each "data" section repeats it. */
#ifndef GPUGREP_INPUT_IMAGE_EWF_SEGMENTS_H
#define GPUGREP_INPUT_IMAGE_EWF_SEGMENTS_H

#include "input/image/ewf_tables.h"
#include "input/image/image.h"

/* Adds the later segments to a set that has the first. */
bool find_segments(struct file_set *set, struct error *error);

/* Fails if one is of another acquisition. `flaw` names the first that is cut short or missing, which spoils
 * only a part of the disk. */
bool check_segments(const struct file_set *set, struct error *flaw, struct error *error);

/* Returns false unless every segment is whole, is in its place, and has sound headers in its tables. */
bool list_tables(const struct file_set *set, struct chunk_tables *tables);

/* An image's list_data. */
void list_chunks(struct image *image, struct extents *lists);

#endif
