"""Damages a btrfs image that has 4 KiB nodes and CRC-32C.

btrfs.py spoil IMAGE TEXT COPIES: breaks the checksum of the first COPIES copies of each leaf that holds TEXT.
btrfs.py mutate IMAGE SEED RUNS PROGRAM: searches it RUNS times, with changes to tree blocks whose checksums are
then made right. Each search must end soon, and not by a crash.
"""
import collections
import mmap
import random
import subprocess
import sys

BLOCK, SUPERBLOCK, HEADER = 4096, 65536, 101
TABLE = list(range(256))
for _ in range(8):
    TABLE = [entry >> 1 ^ (0x82F63B78 if entry & 1 else 0) for entry in TABLE]


def number(data, at, size):
    return int.from_bytes(data[at:at + size], "little")


def with_checksum(block):
    crc = 0xFFFFFFFF
    for byte in block[32:]:
        crc = crc >> 8 ^ TABLE[(crc ^ byte) & 255]
    return (crc ^ 0xFFFFFFFF).to_bytes(4, "little") + block[4:]


def tree_blocks(disk):
    """The places of the copies of each block, the superblock among them."""
    copies = collections.defaultdict(list)
    for place in range(0, len(disk), BLOCK):
        if disk[place + 32:place + 48] == disk[SUPERBLOCK + 32:SUPERBLOCK + 48]:
            copies[number(disk, place + 48, 8)].append(place)
    return list(copies.values())


def spoil(disk, text, copies):
    for places in tree_blocks(disk):
        for place in places[:int(copies)]:
            if (at := disk.find(text.encode(), place, place + BLOCK)) >= 0:
                disk[at] ^= 1


def changed(draw, block, is_superblock):
    block = bytearray(block)
    for _ in range(draw.choice([1, 2, 8])):
        item = HEADER + 25 * draw.randrange(max(min(number(block, 96, 4), 150), 1))
        data, size = HEADER + number(block, item + 17, 4), number(block, item + 21, 4)
        in_data = data + draw.randrange(max(min(size, 240), 1))
        at = draw.choice([draw.randrange(72, 300), draw.randrange(811, 930)] if is_superblock else
                         [draw.randrange(80, HEADER), item + draw.randrange(25), in_data, in_data, in_data])
        change = draw.choice([b"\0", b"\1", b"\xff", b"\xff" * 8, bytes(8), draw.randbytes(1), draw.randbytes(2)])
        at %= BLOCK - len(change) + 1
        block[at:at + len(change)] = change
    return with_checksum(block)


def mutate(disk, seed, runs, program):
    blocks = tree_blocks(disk)
    for run in range(int(runs)):
        draw = random.Random(f"{seed} {run}")
        chosen = draw.sample(blocks, 1 + len(blocks) // 12)
        saved = [(places, disk[places[0]:places[0] + BLOCK]) for places in chosen]
        for places, block in saved:
            block = changed(draw, block, places[0] == SUPERBLOCK)
            for place in places:
                disk[place:place + BLOCK] = block
        options = draw.choice([["--image-files", "-c"], ["--image-files", "-c"], ["--locate", "-Oc"]])
        done = subprocess.run([program, *options, "NEEDLE", sys.argv[2]], capture_output=True, timeout=30)
        if done.returncode not in (0, 1, 2) or b"Sanitizer" in done.stderr or b"runtime error" in done.stderr:
            sys.exit(f"run {run}: status {done.returncode}\n{done.stderr[-3000:].decode(errors='replace')}")
        for places, block in saved:
            for place in places:
                disk[place:place + BLOCK] = block


with open(sys.argv[2], "r+b") as image:
    {"spoil": spoil, "mutate": mutate}[sys.argv[1]](mmap.mmap(image.fileno(), 0), *sys.argv[3:])
