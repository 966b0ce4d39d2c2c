/* The journal of XFS, which it calls the log. It is a ring of records, each of which starts with a header.
 * Every sector in it is stamped with the cycle in which it was written, so the ring's head is where that
 * number drops. If the volume was unmounted cleanly, the last record before the head says just that.
 *
 * The log is never replayed. Its bytes are searched as metadata. */
#ifndef GPUGREP_INPUT_FILESYSTEM_XFS_LOG_H
#define GPUGREP_INPUT_FILESYSTEM_XFS_LOG_H

#include "input/filesystem/xfs_volume.h"

/* NULL if the log is known to hold no changes. */
const char *xfs_warning_of_log(const struct xfs_volume *volume);

#endif
