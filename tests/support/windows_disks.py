"""What only Windows would write, and damage.

wof METHOD FILE                 prints the file's WofCompressedData; methods count as in the reparse point
reparse TAG [NUMBER]...         prints a reparse point
encrypt DISK RECORD             marks the data of that NTFS record as encrypted
shadow-copies DISK COUNT        adds a catalog of shadow copies to NTFS
restart DISK PLACE STATE...     writes $LogFile's restart pages, each as SEQUENCE:FLAGS
exfat DISK NAME FIELD NUMBER    sets or adds to (+N) the `valid` or `size` of a file, or of the `bitmap`
fill FOLDER                     makes files whose chains cross, with names of all lengths, and deletes some
mutate DISK COPY SEED SPAN...   changes a few bytes within spans, each as START:LENGTH
"""

import ctypes
import os
import random
import shutil
import struct
import sys


def number(disk, form, offset):
    return struct.unpack_from("<" + form, disk, offset)[0]


def wof(method, path):
    kind, size = [(1, 4096), (2, 32768), (1, 8192), (1, 16384)][int(method)]
    library, compressor = ctypes.CDLL("libwim.so.15"), ctypes.c_void_p()
    assert library.wimlib_create_compressor(kind, ctypes.c_size_t(size), 0, ctypes.byref(compressor)) == 0
    room, table, chunks = ctypes.create_string_buffer(size), b"", b""
    with open(path, "rb") as file:
        while chunk := file.read(size):
            table += struct.pack("<I", len(chunks)) if chunks else b""
            sizes = ctypes.c_size_t(len(chunk)), ctypes.c_size_t(len(chunk) - 1)
            length = library.wimlib_compress(chunk, sizes[0], room, sizes[1], compressor)
            chunks += room.raw[:length] or chunk
    sys.stdout.buffer.write(table + chunks)


def reparse(tag, *numbers):
    data = struct.pack(f"<{len(numbers)}I", *map(int, numbers))
    sys.stdout.buffer.write(struct.pack("<IH2x", int(tag, 0), len(data)) + data)


def encrypt(disk, record):
    start = number(disk, "Q", 48) * number(disk, "H", 11) * disk[13] + int(record) * 1024
    attribute = start + number(disk, "H", start + 20)
    while number(disk, "I", attribute) != 0x80:
        attribute += number(disk, "I", attribute + 4)
    disk[attribute + 13] |= 0x40


def shadow_copies(disk, count):
    guid, catalog = bytes.fromhex("6b87083876c1484eb7ae04046e6cc752"), len(disk) - (1 << 16)
    struct.pack_into("<16sII24xQ", disk, 0x1E00, guid, 1, 1, catalog)
    struct.pack_into("<16sII16xQ", disk, catalog, guid, 1, 2, 0)
    for index in range(8):
        struct.pack_into("<Q", disk, catalog + 128 * (index + 1), 2 + index % 2 if index < 2 * int(count) else 1)


def restart(disk, place, *states):
    for index, state in enumerate(states):
        sequence, flags = map(int, state.split(":"))
        struct.pack_into("<4s12xIIH22xQHHHH", disk, int(place) + 4096 * index,
                         b"RSTR", 4096, 4096, 48, sequence, 1, 0xFFFF, 0, flags)


def exfat(disk, name, field, value):
    root = number(disk, "I", 88) * 512 + (number(disk, "I", 96) - 2) * (512 << disk[109])
    if name == "bitmap":
        slot = next(at for at in range(root, root + 512, 32) if disk[at] == 0x81)
    else:
        slot = disk.index(b"\xc1\0" + name.encode("utf-16-le"), root) - 32
    form, offset = {"valid": ("Q", 8), "size": ("Q", 24)}[field]
    old = number(disk, form, slot + offset) if value[0] == "+" else 0
    struct.pack_into("<" + form, disk, slot + offset, old + int(value))


def fill(folder):
    def add(path, lines):
        os.makedirs(os.path.dirname(f"{folder}/{path}"), exist_ok=True)
        with open(f"{folder}/{path}".encode(), "a") as file:
            file.write("".join(f"{line} of {len(path)}\n" for line in range(lines)))

    for length in range(1, 256, 7):
        add("names/" + "n" * length, length)
        add(f"deep/er/log{length % 3}.TXT", 500)
    for name in "x (Volume Label Entry)", "$UPCASE_TABLE", "n" * 255, "\xe9" * 100, "\U0001F600.txt", "UPPER.C":
        add(name, 9)
    add("Old folder/A long name.txt", 900)
    add("deep/Another long name.txt", 901)
    os.sync()
    shutil.rmtree(f"{folder}/Old folder")
    os.remove(f"{folder}/deep/Another long name.txt")


def mutate(path, copy, seed, *spans):
    draw = random.Random(int(seed))
    with open(path, "rb") as source, open(copy, "r+b") as file:
        for span in spans:
            start, length = map(int, span.split(":"))
            source.seek(start)
            data = bytearray(source.read(length))
            for _ in range(draw.choice([0, 1, 2, 9])):
                data[draw.randrange(length)] = draw.choice([0, 1, 2, 3, 0x80, 0xE5, 0xFF, draw.randrange(256)])
            file.seek(start)
            file.write(data)


def main():
    action = globals()[sys.argv[1].replace("-", "_")]
    if action in (wof, reparse, fill, mutate):
        return action(*sys.argv[2:])
    with open(sys.argv[2], "r+b") as file:
        disk = bytearray(file.read())
        action(disk, *sys.argv[3:])
        file.seek(0)
        file.write(disk)


main()
