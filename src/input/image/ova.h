/* An OVA is a tar archive that starts with an .ovf file. Its disks are read where they lie, so it is their
 * places that are needed, which an archive's reader does not tell. */
#ifndef GPUGREP_INPUT_IMAGE_OVA_H
#define GPUGREP_INPUT_IMAGE_OVA_H

#include "input/image/disk_member.h"

/* Adds a member for each of its files, and one for damage. Returns false if it is no OVA. */
bool read_ova(const char *path, const struct folder_list *parent_folders, struct disk_members *members);

#endif
