"""fill_ntfs.py DISK FOLDERS FILES: makes d0/f0000 and so on, with that many files in each folder.

Each file holds NEEDLE. No tool makes a folder on a disk that is not mounted, so this calls their library.
"""

import ctypes
import ctypes.util
import stat
import sys
from ctypes import c_int64, c_size_t, c_void_p

library = ctypes.CDLL(ctypes.util.find_library("ntfs-3g"))
library.ntfs_mount.restype = library.ntfs_inode_open.restype = library.ntfs_create.restype = c_void_p
ROOT = 5
TEXT = b"NEEDLE\n"


def create(folder, name, kind):
    return c_void_p(library.ntfs_create(folder, 0, name.encode("utf-16le"), len(name), kind))


def main():
    folders, files = map(int, sys.argv[2:])
    volume = c_void_p(library.ntfs_mount(sys.argv[1].encode(), c_size_t(0)))
    for number in range(folders):
        root = c_void_p(library.ntfs_inode_open(volume, c_int64(ROOT)))
        folder = create(root, f"d{number}", stat.S_IFDIR)
        library.ntfs_inode_close(root)
        for index in range(number * files, (number + 1) * files):
            file = create(folder, f"f{index:04}", stat.S_IFREG)
            library.ntfs_attr_data_write(file, None, 0, TEXT, c_size_t(len(TEXT)), c_int64(0))
            library.ntfs_inode_close_in_dir(file, folder)
        library.ntfs_inode_close(folder)
    sys.exit(library.ntfs_umount(volume, 0))


main()
