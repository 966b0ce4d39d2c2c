/* One tree of folders on a disc. A folder is a row of sectors with records, each of which has a name and an
 * extent. Its first two records stand for the folder itself and its parent. Rock Ridge adds fields after the
 * name, and Joliet's names are in UTF-16. */
#ifndef GPUGREP_INPUT_FILESYSTEM_ISO9660_TREE_H
#define GPUGREP_INPUT_FILESYSTEM_ISO9660_TREE_H

#include "input/filesystem/system.h"

enum { DISC_SECTOR = 2048 };
enum descriptor_type { PRIMARY_DESCRIPTOR = 1, SUPPLEMENTARY_DESCRIPTOR = 2, LAST_DESCRIPTOR = 255 };

/* From the worst to the best. */
enum naming { NO_TREE, SHORT_NAMES, LONG_NAMES, JOLIET, ROCK_RIDGE };

struct disc_root {
    enum naming naming;
    uint64_t place; /* on the disk */
    uint64_t block_size, block_count;
    size_t skipped; /* of each record's extensions, before Rock Ridge's */
};

/* The root that a primary or supplementary descriptor of the disc at `start` leads to, or one with NO_TREE.
 */
struct disc_root root_by_descriptor(struct medium *medium, uint64_t start, const uint8_t *descriptor);

/* The root that starts with this sector of the disc, which is at that place on the disk; or one with NO_TREE.
 */
struct disc_root root_by_sector(const struct file_system *disc, const uint8_t *sector, uint64_t place);

/* The result has no `blocks_at`. A folder's inode is its place, and a file's is that of its record. */
struct file_system *open_disc_tree(struct medium *medium, uint64_t start, struct disc_root root);

#endif
