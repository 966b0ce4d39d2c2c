"""Uses a mounted file system until it is untidy: age.py FOLDER SEED [FILES [EXTENTS]].

One folder gets FILES long names, of which a third are then removed. One file gets EXTENTS blocks with holes
between them, written in no order. Every file that is not empty holds the word NEEDLE.
"""
import os
import random
import subprocess
import sys


def log_lines(draw, size):
    line = b"%08x NEEDLE accepted from 10.0.%d.%d\n"
    lines = [line % (draw.getrandbits(32), draw.randrange(9), draw.randrange(255)) for _ in range(size // 30 + 1)]
    return b"".join(lines)[:max(size, 16)]


def write(path, content):
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb") as file:
        file.write(content)


def crowd(draw, count):
    names = [f"crowd/{number:x}.{'n' * draw.randrange(200)}" for number in range(count)]
    for name in names:
        write(name, log_lines(draw, draw.choice([20, 100, 3000, 6000])))
    for name in draw.sample(names, count // 3):
        os.remove(name)


def scatter(draw, count):
    with open("scattered", "wb", buffering=0) as file:
        try:
            os.posix_fallocate(file.fileno(), 0, 1 << 18)
        except OSError:
            pass  # not every file system can reserve space
        for block in draw.sample(range(count), count):
            os.pwrite(file.fileno(), log_lines(draw, 200), block * 40960 + draw.randrange(4096))


def overwrite_a_copy(draw):
    write("logs/first", log_lines(draw, 700000))
    subprocess.run(["cp", "--reflink=auto", "logs/first", "logs/second"], check=True)
    os.sync()
    with open("logs/second", "r+b") as file:
        for _ in range(5):
            file.seek(draw.randrange(690000))
            file.write(log_lines(draw, 5000))
        file.truncate(draw.randrange(600000, 690000))


def main():
    os.chdir(sys.argv[1])
    draw = random.Random(int(sys.argv[2]))
    files, extents = [*map(int, sys.argv[3:5]), *(300, 400)[len(sys.argv[3:5]):]]
    write("a/b/c/d/naïve name", b"NEEDLE\n")
    write("a/empty", b"")
    write("a/random", draw.randbytes(300000) + b"NEEDLE")
    os.link("a/random", "a/b/second name")
    os.symlink("random", "a/link")
    crowd(draw, files)
    scatter(draw, extents)
    overwrite_a_copy(draw)


main()
