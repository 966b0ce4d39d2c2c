"""Edits that the file systems' own tools make only on a mounted disk.

ntfs-delete DISK RECORD LAST_CLUSTER   frees a file of two clusters
exfat-fill DISK LIVE DELETED           puts two files in the root of a new file system
"""

import os
import struct
import sys


def number(disk, form, offset):
    return struct.unpack_from("<" + form, disk, offset)[0]


def ntfs_delete(disk, record, last_cluster):
    cluster = number(disk, "H", 11) * disk[13]
    table = number(disk, "Q", 48) * cluster
    disk[table + int(record) * 1024 + 16] += 1  # its sequence number
    disk[table + int(record) * 1024 + 22] = 0  # its flags
    attribute = table + 6 * 1024 + number(disk, "H", table + 6 * 1024 + 20)
    while number(disk, "I", attribute) != 0x80:
        attribute += number(disk, "I", attribute + 4)
    run = attribute + number(disk, "H", attribute + 32)
    start = run + 1 + disk[run] % 16
    bitmap = int.from_bytes(disk[start:start + disk[run] // 16], "little") * cluster
    for freed in (int(last_cluster) - 1, int(last_cluster)):
        disk[bitmap + freed // 8] &= ~(1 << freed % 8)


def exfat_entries(name, first, size):
    stamp = 0x50210000
    entries = bytearray(
        struct.pack("<BBHHHIII12x", 0x85, 2, 0, 0x20, 0, stamp, stamp, stamp)
        + struct.pack("<BBxBH2xQ4xIQ", 0xC0, 3, len(name), 0, size, first, size)
        + struct.pack("<Bx30s", 0xC1, name.encode("utf-16-le"))
    )
    checksum = 0
    for byte in entries[:2] + entries[4:]:
        checksum = ((checksum >> 1 | checksum << 15) + byte) & 0xFFFF
    struct.pack_into("<H", entries, 2, checksum)
    return entries


def exfat_fill(disk, live, deleted):
    cluster = 512 << disk[109]
    heap = number(disk, "I", 88) * 512 - 2 * cluster
    root = heap + number(disk, "I", 96) * cluster
    slots = range(root, root + cluster, 32)
    bitmap = heap + cluster * next(
        number(disk, "I", at + 20) for at in slots if disk[at] == 0x81
    )
    for path, first in ((live, 34), (deleted, 42)):
        with open(path, "rb") as file:
            data = file.read()
        disk[heap + first * cluster:heap + first * cluster + len(data)] = data
        entries = exfat_entries(os.path.basename(path), first, len(data))
        if path == live:
            disk[bitmap + (first - 2) // 8] = (1 << -(-len(data) // cluster)) - 1
        else:
            entries[::32] = bytes(kind & 0x7F for kind in entries[::32])
        free = next(at for at in slots if disk[at] == 0)
        disk[free:free + len(entries)] = entries


def main():
    edit = {"ntfs-delete": ntfs_delete, "exfat-fill": exfat_fill}[sys.argv[1]]
    with open(sys.argv[2], "r+b") as file:
        disk = bytearray(file.read())
        edit(disk, *sys.argv[3:])
        file.seek(0)
        file.write(disk)


main()
