/* An NTFS folder's index lacks most deleted names, and may lack live ones. But each record in the MFT names
 * its folder too, so the whole MFT must be read before any folder is listed.
 *
 * libtsk would do that on one thread, and again for each mount. So its walk is turned off, and we have it
 * parse the MFT in parts, which spare mounts can do side by side. All mounts then share the result. A folder
 * gets the names that libtsk's own tools list, in the same order. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_MFT_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_MFT_H

#include "input/filesystem/tsk_deleted.h"

#ifdef HAS_TSK
/* All zero is empty. It does not change once it is complete. */
struct mft_survey {
    struct mft_part *parts;
    size_t part_count;
    bool is_complete;
    __typeof__(((TSK_FS_INFO *)NULL)->inode_walk) library_walk;
};

/* A folder's names. All zero is empty. */
struct tsk_names {
    ARRAY(TSK_FS_NAME) list;
    ARRAY(char *) texts; /* of the names that are not the library's */
};

/* Call it for each mount of NTFS. It reads nothing. */
void mft_survey_begin(struct mft_survey *survey, TSK_FS_INFO *info);

/* Reads one part with a spare mount. Threads may do that at once, for different parts. A part that meets a
 * fault is left unread. */
void mft_survey_part(const struct mft_survey *survey, size_t number, TSK_FS_INFO *info,
                     const struct medium *medium);

/* Reads the parts that are left, and fills `deleted`. If the MFT cannot be read to its end, the first call
 * returns false, with the library's error. */
bool mft_survey_complete(struct mft_survey *survey, TSK_FS_INFO *info, struct tsk_deleted *deleted);

/* Lists the folder's names, and those that only the MFT has. They last as long as the folder. */
void mft_list_names(const struct mft_survey *survey, const TSK_FS_DIR *folder, struct tsk_names *names);

void free_tsk_names(struct tsk_names *names);
void mft_survey_free(struct mft_survey *survey);
#endif

#endif
