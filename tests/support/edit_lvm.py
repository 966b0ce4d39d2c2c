#!/usr/bin/env python3
"""Edits the LVM metadata of a bare physical volume.

    edit_lvm.py wrap IMAGE              moves the text so that it wraps around the end of its ring
    edit_lvm.py replace IMAGE OLD NEW   changes the first match of a regex in the text
    edit_lvm.py mutate IMAGE SEED       spoils the label, the text, a thin pool's trees or a snapshot's store
"""

import random
import re
import struct
import sys
import zlib

AREA = 4096
CASTAGNOLI = []
for entry in range(256):
    for _ in range(8):
        entry = entry >> 1 ^ (0x82F63B78 if entry & 1 else 0)
    CASTAGNOLI.append(entry)


def read(image, offset, size):
    image.seek(offset)
    return image.read(size)


def write(image, offset, data):
    image.seek(offset)
    image.write(data)


def read_text(image):
    place, size = struct.unpack("<QQ", read(image, AREA + 40, 16))
    return read(image, AREA + place, size)


def write_text(image, text, wraps=False):
    ring, = struct.unpack("<Q", read(image, AREA + 32, 8))
    place = ring - 512 if wraps else 512
    write(image, AREA + place, text[:ring - place])
    write(image, AREA + 512, text[ring - place:])
    write(image, AREA + 40, struct.pack("<QQI", place, len(text), ~zlib.crc32(text, ~0xF597A6CF) & 0xFFFFFFFF))


def thin_checksum(block):
    crc = 0xFFFFFFFF
    for byte in block[4:]:
        crc = crc >> 8 ^ CASTAGNOLI[(crc ^ byte) & 255]
    return crc


def mutate_text(image, draw):
    text = read_text(image)
    words = list(re.finditer(rb'(?<=[ =])\d+|"[a-z][\w-]*"|[][{}]', text))
    for word in sorted(draw.sample(words, 3), key=lambda word: -word.start()):
        numbers = [b"0", b"1", b"7", b"%d" % 2 ** draw.randrange(64)]
        names = [other[0] for other in words if other[0][0] == word[0][0]]
        new = draw.choice(numbers if word[0].isdigit() else names + [b""])
        text = text[:word.start()] + new + text[word.end():]
    write_text(image, text)


def mutate_block(image, draw, kind):
    """The checksum's salt is whatever the block had before."""
    marks = {"label": (0, b"LABELONE"), "area": (4, b" LVM2 x"), "store": (0, b"SnAp"),
             "pool": (32, struct.pack("<Q", 27022010)), "node": (20, struct.pack("<II", 252, 8))}
    within, mark = marks[kind]
    size = image.seek(0, 2)
    places = [at for at in [512, *range(0, size, 4096)] if read(image, at + within, len(mark)) == mark]
    place = draw.choice(places) + (draw.choice([0, 4096]) if kind == "store" else 0)
    block = bytearray(read(image, place, 4096))
    salt = thin_checksum(block) ^ struct.unpack_from("<I", block)[0]
    for _ in range(3):
        field = draw.choice({"pool": [316, 332], "node": [0, 16, 32, 2048]}.get(kind, [0, 32, 96]))
        block[field + draw.randrange(4, 32)] = draw.choice([0, 1, 255, draw.randrange(32)])
    if kind in ("pool", "node"):
        struct.pack_into("<I", block, 0, thin_checksum(block) ^ salt)
    write(image, place, block)


def main(action, path, *words):
    with open(path, "r+b") as image:
        if action == "wrap":
            write_text(image, read_text(image), wraps=True)
        elif action == "replace":
            write_text(image, re.sub(words[0].encode(), words[1].encode(), read_text(image), count=1))
        else:
            draw = random.Random(int(words[0]))
            kind = draw.choice(["text"] * 5 + ["node"] * 4 + ["label", "area", "store", "pool"])
            mutate_text(image, draw) if kind == "text" else mutate_block(image, draw, kind)


if __name__ == "__main__":
    main(*sys.argv[1:])
