"""Edits both headers of a LUKS2 volume, and puts their checksums right.

luks_header.py VOLUME PATTERN REPLACEMENT: replaces a regular expression in the JSON.
luks_header.py VOLUME SEED: replaces some of its numbers at random.
"""
import hashlib
import random
import re
import sys

BINARY, CHECKSUM = 4096, slice(448, 512)


def edited(json):
    if len(sys.argv) == 4:
        return re.sub(sys.argv[2].encode(), sys.argv[3].encode(), json)
    chance = random.Random(sys.argv[2])
    numbers = [0, 1, 16, 512, 4096, 1 << 20, 1 << 31, (1 << 32) - 1, 1 << 63, (1 << 64) - 512]
    return re.sub(rb'(?:(?<=":)|(?<=":"))\d+(?=[",}])',
                  lambda old: b'%d' % chance.choice(numbers) if chance.random() < 0.08 else old[0], json)


with open(sys.argv[1], 'r+b') as volume:
    size = int.from_bytes(volume.read(16)[8:], 'big')
    for place in 0, size:
        volume.seek(place)
        header = bytearray(volume.read(size))
        header[BINARY:] = edited(bytes(header[BINARY:]).rstrip(b'\0')).ljust(size - BINARY, b'\0')
        header[CHECKSUM] = bytes(64)
        header[CHECKSUM] = hashlib.sha256(header).digest().ljust(64, b'\0')
        volume.seek(place)
        volume.write(header)
