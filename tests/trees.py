"""Draws trees of containers from a seed, makes them with the formats' own tools, and checks that gpugrep gives
just the matches of their leaves, under the right names.

Usage, in an empty folder: trees.py FIRST_SEED ROUNDS
The last tree is left in ./tree. To add a format, write a function that makes it, and add it to FORMATS.
"""

import glob
import itertools
import os
import random
import shutil
import subprocess
import sys
from typing import NamedTuple

DEEPEST = 4
MIB = 1 << 20
SEARCH = ["gpugrep", "--image-files", "-anoHE", "NEEDLE[0-9]{6}"]


class Match(NamedTuple):
    names: tuple  # of a file, of a member of that, and so on
    line: int
    needle: str

    def name(self):
        return "{".join(self.names) + "}" * (len(self.names) - 1)

    def printed(self):
        return f"{self.name()}:{self.line}:{self.needle}"


class Place(NamedTuple):
    """Where a node is to be made."""

    path: str
    depth: int  # how many more containers may nest
    has_siblings: bool  # so it may be a set of files
    is_root: bool = False


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, **options)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}: {done.stderr.decode(errors='replace')}")
    return done.stdout


def read(path):
    with open(path, "rb") as file:
        return file.read()


def write(path, content):
    with open(path, "wb") as file:
        file.write(content)


def files_in(folder):
    return sorted(os.path.relpath(os.path.join(at, name), folder) for at, _, names in os.walk(folder)
                  for name in names)


def under(path, matches):
    """The same matches, for a file with this name."""
    return [match._replace(names=(os.path.basename(path), *match.names[1:])) for match in matches]


def inside(path, prefix, matches):
    """The same matches, for members of this file."""
    return [match._replace(names=(os.path.basename(path), prefix + match.names[0], *match.names[1:]))
            for match in matches]


class Tree:
    """Each method that makes files returns their matches. The first are those of the file that stands for all."""

    def __init__(self, seed, formats):
        self.draw, self.formats, self.numbers = random.Random(seed), formats, itertools.count(1)
        self.kinds = []
        shutil.rmtree("tree", ignore_errors=True)
        os.makedirs("tree/parts")

    def scratch(self):
        return os.path.abspath(f"tree/parts/{next(self.numbers)}")

    def needle(self):
        return f"NEEDLE{next(self.numbers):06}"

    def leaf(self, path):
        lines = [f"{number} a line of a log, {number * 7919 % 1000}" for number in
                 range(self.draw.choice([1, 3, 40, 3000]))]
        places = sorted({self.draw.randrange(len(lines)), len(lines) - 1})
        matches = [Match((os.path.basename(path),), place + 1, self.needle()) for place in places]
        for match in matches:
            lines[match.line - 1] += " " + match.needle
        write(path, ("\n".join(lines) + self.draw.choice(["\n", "\n", ""])).encode())
        return matches

    def node(self, place):
        if place.depth == 0:
            return self.leaf(place.path)
        families = [FAMILIES[family] for family in self.draw.sample(sorted(FAMILIES), len(FAMILIES))]
        kind = self.draw.choice(next(kinds for kinds in (self.fitting(f, place) for f in families) if kinds))
        self.kinds.append(kind)
        return FORMATS[kind](self, place._replace(depth=place.depth - 1))

    def fitting(self, family, place):
        return [kind for kind in family if kind in self.formats and (place.has_siblings or kind not in SETS)
                and not (place.is_root and kind == "ISO 9660")]

    def folder(self, depth):
        """A new folder of nodes, of which one is as deep as it may be."""
        folder, matches = self.scratch(), []
        depths = [depth] + [self.draw.choice([0, 0, min(depth, 1)]) for _ in range(self.draw.randrange(3))]
        for own_depth in self.draw.sample(depths, len(depths)):
            within = self.draw.choice(["", "", "var/", "my docs/old/"])
            os.makedirs(f"{folder}/{within}", exist_ok=True)
            found = self.node(Place(f"{folder}/{within}file{next(self.numbers)}", own_depth, has_siblings=True))
            matches += [match._replace(names=(within + match.names[0], *match.names[1:])) for match in found]
        return folder, matches

    def disk(self, path, depth, start=MIB, tables=(None, "dos", "gpt"), note=None):
        """A raw disk. With a note, its first file system stores that line as it is, in /note.txt."""
        table, volumes, matches = self.draw.choice(tables), [], []
        for number in range(1, self.draw.choice([2, 2, 3])) if table else [0]:
            folder, found = self.folder(depth if number < 2 else 0)
            if note and number < 2:
                write(f"{folder}/note.txt", note.encode())
                found.append(Match(("note.txt",), 1, note))
            kind = self.draw.choice(["ext4", "FAT"] + ["SquashFS"] * ("SquashFS" in self.formats and not note))
            self.kinds.append(f"{kind} in {table}" if table else kind)
            volumes.append(self.scratch() if table else path)
            FILE_SYSTEMS[kind](folder, volumes[-1])
            matches += inside(path, f"{number}:/", found)
        if table:
            write_partitions(path, table, start, volumes)
        return matches


def write_partitions(path, table, start, volumes):
    script = f"label: {table}\n"
    with open(path, "wb") as disk:
        for volume in volumes:
            script += f"{start // 512},{os.path.getsize(volume) // 512}\n"
            disk.seek(start)
            start += disk.write(read(volume))
        disk.truncate(start + (64 << 10))
    run("sfdisk", "-q", "--no-reread", "--no-tell-kernel", path, input=script.encode())


def kib_for(folder):
    return sum(os.path.getsize(f"{folder}/{name}") for name in files_in(folder)) * 9 // 8 // MIB * 1024 + 2048


def make_ext4(folder, path):
    run("mke2fs", "-q", "-t", "ext4", "-O", "^has_journal", "-N", 128, "-d", folder, path, kib_for(folder))


def make_fat(folder, path):
    run("mkfs.fat", "-C", path, kib_for(folder))
    run("mcopy", "-i", path, "-s", *sorted(glob.glob(f"{folder}/*")), "::")


def make_squashfs(folder, path):
    run("mksquashfs", folder, path, "-quiet", "-no-progress", "-processors", 1)


def codec(*command):
    def make(tree, place):
        plain = tree.scratch()
        matches = tree.node(Place(plain, place.depth, has_siblings=False))
        with open(plain, "rb") as file:
            write(place.path, run(*command, stdin=file))
        return under(place.path, matches)

    return make


def archive(*command):
    """The command runs in a folder, and gets its files' names as lines, in any order. It writes OUT, or prints."""

    def make(tree, place):
        folder, matches = tree.folder(place.depth)
        names, out = files_in(folder), tree.scratch() + ".out"
        tree.draw.shuffle(names)
        printed = run(*(out if word == "OUT" else word for word in command), cwd=folder,
                      input="".join(f"{name}\n" for name in names).encode())
        write(place.path, read(out) if "OUT" in command else printed)
        return inside(place.path, "", matches)

    return make


def file_system(kind):
    def make(tree, place):
        folder, matches = tree.folder(place.depth)
        FILE_SYSTEMS[kind](folder, place.path)
        return inside(place.path, "0:/", matches)

    return make


def partitions(table):
    return lambda tree, place: tree.disk(place.path, place.depth, tables=[table])


def virtual_disk(suffix, *options, **layout):
    def make(tree, place):
        raw = tree.scratch()
        matches = tree.disk(raw, place.depth, **layout)
        run("qemu-img", "convert", "-f", "raw", *options, raw, place.path + suffix)
        return under(place.path + suffix, matches)

    return make


def make_overlay(tree, place):
    """The child differs from its parent in one needle."""
    new, old, needle, old_needle = tree.scratch(), tree.scratch(), tree.needle(), tree.needle()
    parent, kind = f"{place.path}-base", tree.draw.choice(["qcow2", "raw"])
    matches = tree.disk(new, place.depth, note=needle)
    write(old, read(new).replace(needle.encode(), old_needle.encode()))
    run("qemu-img", "convert", "-f", "raw", "-O", kind, old, parent)
    run("qemu-img", "create", "-f", "qcow2", "-F", "raw", "-b", new, place.path)
    run("qemu-img", "rebase", "-F", kind, "-b", os.path.basename(parent), place.path)
    olds = [match._replace(needle=old_needle) if match.needle == needle else match for match in matches]
    return under(place.path, matches) + under(parent, olds)


def ewf(*options):
    def make(tree, place):
        raw = tree.scratch()
        matches = tree.disk(raw, place.depth)
        with open(raw, "rb") as file:
            run("ewfacquirestream", "-q", *options, "-t", raw, stdin=file)
        segments = glob.glob(f"{raw}.E*")
        for segment in segments:
            os.rename(segment, place.path + segment[len(raw):] * place.has_siblings)
        return under(place.path + ".E01" * place.has_siblings, matches)

    return make


def make_split(tree, place):
    raw = tree.scratch()
    matches = tree.disk(raw, place.depth)
    size = os.path.getsize(raw) // tree.draw.choice([2, 3, 5]) // 512 * 512
    run("split", "-b", size, "-a", 3, "--numeric-suffixes=1", raw, f"{place.path}.")
    return under(f"{place.path}.001", matches)


FILE_SYSTEMS = {"ext4": make_ext4, "FAT": make_fat, "SquashFS": make_squashfs}

# These are several files.
SETS = {
    "qcow2 with a parent": make_overlay,
    "flat VMDK": virtual_disk(".vmdk", "-O", "vmdk", "-o", "subformat=monolithicFlat"),
    # An extent has 2 GiB, so the first partition lies in two.
    "split VMDK": virtual_disk(".vmdk", "-O", "vmdk", "-o", "subformat=twoGbMaxExtentSparse",
                               start=2048 * MIB - (64 << 10), tables=["dos", "gpt"]),
    "E01 in segments": ewf("-c", "none", "-S", "1MiB"),
    "split raw": make_split,
}

# A family is drawn first, and then one of its formats.
FAMILIES = {
    "codecs": {
        "gzip": codec("gzip", "-1"),
        "xz": codec("xz", "-0", "-T1"),
        "zstd": codec("zstd", "-1"),
        "bzip2": codec("bzip2", "-1"),
        "lz4": codec("lz4"),
        "lzop": codec("lzop"),
    },
    "archives": {
        "tar": archive("tar", "-cf", "-", "-T", "-"),
        "sparse tar": archive("tar", "-Scf", "-", "-T", "-"),
        "stored zip": archive("zip", "-q0", "OUT", "-@"),
        "deflated zip": archive("zip", "-q1", "OUT", "-@"),
        "7z": archive("7z", "a", "-t7z", "-mx1", "-mmt1", "OUT", "."),
        "cpio": archive("cpio", "-o", "-H", "newc"),
        "ISO 9660": archive("genisoimage", "-quiet", "-R", "."),
        "xar": archive("bsdtar", "--format=xar", "-cf", "OUT", "-T", "-"),
    },
    "disks": {
        **{kind: file_system(kind) for kind in FILE_SYSTEMS},
        "MBR": partitions("dos"),
        "GPT": partitions("gpt"),
    },
    "images": {
        "qcow2": virtual_disk("", "-O", "qcow2"),
        "compressed qcow2": virtual_disk("", "-O", "qcow2", "-c"),
        "VMDK": virtual_disk("", "-O", "vmdk"),
        "VHD": virtual_disk("", "-O", "vpc", "-o", "force_size=on"),
        "VHDX": virtual_disk("", "-O", "vhdx", "-o", "block_size=1M"),
        "VDI": virtual_disk("", "-O", "vdi"),
        "E01": ewf("-c", "fast"),
    },
    "sets": SETS,
}
FORMATS = {kind: make for family in FAMILIES.values() for kind, make in family.items()}

# Each is drawn only if its tool is installed, and gpugrep opens a sample.
OPTIONAL = {"SquashFS": "mksquashfs", "xar": "bsdtar", "lzop": "lzop"}


def search(*arguments, piped=None):
    os.makedirs("tree/tmp", exist_ok=True)
    done = subprocess.run([*SEARCH, *arguments], input=piped or b"", capture_output=True, cwd="tree", timeout=600,
                          env={**os.environ, "TMPDIR": os.path.abspath("tree/tmp")})
    return done.returncode, done.stdout.decode().splitlines(), done.stderr.decode(errors="replace")


def is_opened(kind):
    if not shutil.which(OPTIONAL[kind]):
        return False
    matches = FORMATS[kind](Tree(0, []), Place(os.path.abspath("tree/root"), 0, has_siblings=False))
    status, lines, _ = search("--strict", "root")
    return status == 0 and sorted(lines) == sorted(match.printed() for match in matches)


def check(seed, formats):
    tree = Tree(seed, formats)
    depth = tree.draw.choice([2, 3, DEEPEST, DEEPEST])
    matches = tree.node(Place(os.path.abspath("tree/root"), depth, has_siblings=True, is_root=True))
    root = matches[0].names[0]
    matches = [match for match in matches if match.names[0] == root]

    def expect(wanted, *arguments, piped=None, order=None):
        status, lines, errors = search(*arguments, piped=piped)
        wanted = [match.printed() for match in wanted]
        faults = [f"status {status}"] * (status != 0) + errors.splitlines()[:4]
        faults += [f"missed {line}" for line in wanted if line not in lines][:4]
        faults += [f"extra {line}" for line in lines if lines.count(line) > wanted.count(line)][:4]
        faults += [f"left {name} in $TMPDIR" for name in os.listdir("tree/tmp")]
        faults += ["the order differs from that on one thread"] * (order not in (None, lines))
        if faults:
            command = f"cat {root} | " * bool(piped) + " ".join([*SEARCH, *arguments])
            sys.exit("\n  ".join([f"seed {seed} ({', '.join(tree.kinds)}): {command}", *faults]))
        return lines

    ways = [(matches, root, None)]
    if tree.kinds[0] not in SETS:
        ways.append((under("(standard input)", matches), "-", read(f"tree/{root}")))
    for wanted, operand, piped in ways:
        order = expect(wanted, "-j1", operand, piped=piped)
        for threads in "-j2", "-j5":
            expect(wanted, threads, operand, piped=piped, order=order)
    for leaf in max(matches, key=lambda match: len(match.names)), tree.draw.choice(matches):
        expect([match for match in matches if match.names == leaf.names], leaf.name())
    return len(matches)


def main():
    first, rounds = map(int, sys.argv[1:3])
    formats = [kind for kind in FORMATS if kind not in OPTIONAL or is_opened(kind)]
    count = sum(check(seed, formats) for seed in range(first, first + rounds))
    print(count, "matches agree; left out:", ", ".join(kind for kind in FORMATS if kind not in formats) or "none")


main()
