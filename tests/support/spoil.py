"""Damages a disk's tables in many ways, one after another, and runs a command on each.

Usage: spoil.py FIRST_SEED ROUNDS DISK COMMAND...
It fails if the command dies, or if it never notices any damage.
"""

import random
import subprocess
import sys

ROW = 16
PATIENCE = 120  # seconds; only a command that never ends takes so long


def main():
    first, rounds, path, command = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4:]
    with open(path, "r+b", buffering=0) as disk:
        sound = disk.read(4 << 20)
        # A row of a table has zeros among other bytes, and a row of a file or of free space does not.
        rows = [at for at in range(0, len(sound), ROW) if 2 < sound.count(0, at, at + ROW) < ROW]
        outputs = set()
        for seed in range(first, first + rounds):
            draw = random.Random(seed)
            for _ in range(draw.choice([4, 20, 60])):
                disk.seek(draw.choice(rows) + draw.randrange(ROW - 3))
                disk.write(draw.choice([b"\0", b"\1", b"\xff", b"\xff\xff\xff\x7f", draw.randbytes(1)]))
            run = subprocess.run(command, capture_output=True, timeout=PATIENCE)
            if run.returncode not in (0, 1, 2):
                sys.exit(f"seed {seed}: status {run.returncode}: {run.stderr[-2000:].decode(errors='replace')}")
            outputs.add((run.stdout, run.stderr))
            disk.seek(0)
            disk.write(sound)
    if len(outputs) < 2:
        sys.exit("no damage changed anything")


main()
