/* ISO 9660, by ECMA-119 and the Rock Ridge and Joliet extensions.
 *
 * A disc may list its files in several trees, each with its own rules for names. The tree with the fullest
 * names is the main one: Rock Ridge's, or else Joliet's, the 1999 edition's, or the one with short names.
 * Each further session has trees of its own. A file that only another tree lists is in a folder that stands
 * for that tree, such as /$Joliet, or /$Session-211 for the tree whose root is block 211. UDF gets a warning.
 *
 * libtsk is not used for it. It gives the short names in place of Rock Ridge's, so that a glob misses its
 * files, and it never returns from a disc of the 1999 edition. */
#ifndef GPUGREP_INPUT_FILESYSTEM_ISO9660_H
#define GPUGREP_INPUT_FILESYSTEM_ISO9660_H

#include "input/filesystem/system.h"

/* NULL if no such volume starts there. */
struct file_system *open_iso9660(struct medium *medium, uint64_t start);

#endif
