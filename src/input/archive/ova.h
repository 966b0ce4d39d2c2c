/* An OVA is a tar archive that starts with an .ovf file. --image reads its disks where they lie, and needs no
 * libarchive for that. */
#ifndef GPUGREP_INPUT_ARCHIVE_OVA_H
#define GPUGREP_INPUT_ARCHIVE_OVA_H

#include "input/format.h"

struct container *open_ova(struct node *node, const struct format *format, struct error *error);

#endif
