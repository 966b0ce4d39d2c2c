/* ISO 9660, by ECMA-119 and the Rock Ridge and Joliet extensions.
 *
 * A disc may list its files in several trees, each with its own rules for names. The tree with the fullest
 * names is read: Rock Ridge's, or else Joliet's, the 1999 edition's, or the one with short names. A file that
 * only another tree lists is searched with the rest of the disk.
 *
 * libtsk is not used for it. It gives the short names in place of Rock Ridge's, so that a glob misses its
 * files, and it never returns from a disc of the 1999 edition. */
#ifndef GPUGREP_INPUT_FILESYSTEM_ISO9660_H
#define GPUGREP_INPUT_FILESYSTEM_ISO9660_H

#include "input/filesystem/system.h"

/* NULL if no such volume starts there. */
struct file_system *open_iso9660(struct medium *medium, uint64_t start);

#endif
