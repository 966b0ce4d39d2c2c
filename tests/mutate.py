"""Damages a disk image in many ways, and checks that gpugrep ends in time, with status 0, 1 or 2.

Each round changes a few numbers in blocks that are not all zeros, runs the command with the image as its last
argument, and puts the blocks back. A round depends only on the image and on its seed. If one fails, the image is
left as that round made it, so give this script a copy. For example:

    mutate.py --rounds 500 --starting XFSB --starting IN disk -- gpugrep --image-files -c NEEDLE
"""
import argparse
import collections
import errno
import os
import random
import subprocess
import sys

SANITIZER_STATUS = 99  # their own is 1, which would pass


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1, help="of the first round; each next round adds 1")
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--timeout", type=float, default=60, help="seconds for one round")
    parser.add_argument("--block-size", type=int, default=512)
    parser.add_argument("--starting", action="append", type=os.fsencode, metavar="MAGIC",
                        help="change only blocks that start with one of these, and each kind equally often")
    parser.add_argument("image")
    parser.add_argument("command", nargs="+")
    return parser.parse_args()


def offsets_with_data(image, block_size):
    """Leaves out the holes of a sparse file."""
    end = 0
    while True:
        try:
            start = os.lseek(image, end, os.SEEK_DATA)
        except OSError as error:
            if error.errno == errno.ENXIO:
                return
            raise
        end = os.lseek(image, start, os.SEEK_HOLE)
        yield from range(start - start % block_size, end, block_size)


def find_blocks(image, block_size, magics):
    """Returns a list of offsets for each magic."""
    kinds = {magic: [] for magic in magics}
    for offset in offsets_with_data(image, block_size):
        block = os.pread(image, block_size, offset)
        if block.count(0) < len(block):
            for magic in filter(block.startswith, magics):
                kinds[magic].append(offset)
    for magic, offsets in kinds.items():
        if not offsets:
            sys.exit(f"no block starts with {magic}")
    return list(kinds.values())


def mutate(draw, original):
    """Most changes are near the start, where the headers are, or beside bytes that are in use."""
    block = bytearray(original)
    used = [at for at, byte in enumerate(block) if byte]
    for _ in range(draw.randint(1, 3)):
        at = draw.choice([draw.randrange(128), draw.choice(used), draw.choice(used) - draw.randrange(4)])
        width = draw.choice([1, 1, 2, 4, 8])
        at = at % len(block) // width * width
        order = draw.choice(["big", "little"])
        old, other = (int.from_bytes(block[place:place + width], order)
                      for place in (at, draw.choice(used) // width * width))
        top = 1 << 8 * width
        new = draw.choice([0, top - 1, top // 2, old + 1, old - 1, old ^ 1 << draw.randrange(8 * width), other,
                           draw.randrange(top)])
        block[at:at + width] = (new % top).to_bytes(width, order)
    return block[:len(original)]


def run(arguments):
    """Returns the status, or None if time ran out, and the standard error."""
    options = {name: f"{os.environ.get(name, '')}:exitcode={SANITIZER_STATUS}"
               for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS")}
    try:
        result = subprocess.run([*arguments.command, arguments.image], stdout=subprocess.DEVNULL,
                                stderr=subprocess.PIPE, env={**os.environ, **options}, timeout=arguments.timeout)
    except subprocess.TimeoutExpired:
        return None, ""
    return result.returncode, result.stderr.decode(errors="replace")


def main():
    arguments = parse_arguments()
    image = os.open(arguments.image, os.O_RDWR)
    kinds = find_blocks(image, arguments.block_size, arguments.starting or [b""])
    statuses = collections.Counter()
    for seed in range(arguments.seed, arguments.seed + arguments.rounds):
        draw = random.Random(seed)
        offsets = [draw.choice(draw.choice(kinds)) for _ in range(draw.randint(1, 6))]
        originals = {offset: os.pread(image, arguments.block_size, offset) for offset in offsets}
        for offset, block in originals.items():
            os.pwrite(image, mutate(draw, block), offset)
        status, errors = run(arguments)
        if status not in (0, 1, 2):
            outcome = "ran out of time" if status is None else f"ended with status {status}"
            sys.exit(f"{errors[-4000:]}seed {seed}, which changed the blocks at {sorted(originals)}, {outcome}")
        statuses[status] += 1
        for offset, block in originals.items():
            os.pwrite(image, block, offset)
    for status, count in sorted(statuses.items()):
        print(f"status {status}: {count}")


main()
