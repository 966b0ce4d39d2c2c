"""A seeded tree in an E01, searched with all queries at once: joint.py FIRST_SEED COUNT.

Each kind's results must equal those of its own run, the digests hashlib's, and the copies the files.
"""
import gzip
import hashlib
import io
import json
import os
import random
import shutil
import subprocess
import sys
import tarfile
import zipfile

RULES = """rule word { strings: $a = "IMPLANT" ascii wide condition: $a }
rule both { strings: $a = "IMPLANT" $b = "evil.example" condition: all of them and @a > 10 }
rule archive { condition: uint16(0) == 0x4b50 }
rule large { condition: filesize > 1MB and uint8(filesize - 1) == 10 }
"""
QUERIES = {"line": ["--ioc=feed"], "yara": ["--yara=rules.yar"], "digest": ["--ioc=feed", "--digests"]}
VARIANTS = [[], ["-a", "-n"], ["--wide"], ["--embedded"], ["-I"], ["-m1"], ["-a", "-C1"], ["--include=*.log"]]


class Tree:
    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.stored = {}  # by the name that gpugrep prints
        self.decoded = {}

    def text(self, size):
        words = [b"boot ok\n"] * 20 + [b"IMPLANT seen\n", b"to evil.example now\n"]
        block = b"%d\n" % self.draw.getrandbits(60) + b"quiet line of a log\n" * (size // 200)
        return b"".join(block + self.draw.choice(words) for _ in range(10))

    def leaf(self):
        kind = self.draw.choice(["text"] * 4 + ["binary", "binary", "wide", "empty"])
        text = self.text(self.draw.choice([0, 3000, 3000, 300000]))
        if kind == "binary":
            return b"\0" + self.draw.randbytes(500) + text + "IMPLANT evil.example".encode("utf-16-le")
        return {"text": text, "wide": text.decode().encode("utf-16"), "empty": b""}[kind]

    def members(self, name, depth):
        count = self.draw.randrange(1, 5)
        return [self.file(f"d/m{number}", name + "{", depth - 1) for number in range(count)]

    def file(self, stem, prefix, depth):
        kind = self.draw.choice([".log", ".bin", ".log.gz"] + [".zip", ".tgz", ".tar"] * (depth > 0))
        name = prefix + stem + kind
        packed = io.BytesIO()
        if kind == ".zip":
            method = self.draw.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
            with zipfile.ZipFile(packed, "w", method) as archive:
                for member, content in self.members(name, depth):
                    archive.writestr(member, content)
        elif kind in (".tgz", ".tar"):
            with tarfile.open(fileobj=packed, mode="w:gz" if kind == ".tgz" else "w") as archive:
                for member, content in self.members(name, depth):
                    header = tarfile.TarInfo(member)
                    header.size = len(content)
                    archive.addfile(header, io.BytesIO(content))
        elif kind == ".log.gz":
            self.decoded[closed(name)] = self.leaf()
            packed.write(gzip.compress(self.decoded[closed(name)], 1))
        else:
            packed.write(self.leaf())
        self.stored[closed(name)] = packed.getvalue()
        return stem + kind, packed.getvalue()

    def large_files(self):
        """They are longer than the lead that one query may have over another."""
        text = self.text(11 << 20)
        self.decoded["disk.E01{0:/large.log.gz}"] = text
        files = [("large.log", text), ("large.log.gz", gzip.compress(text, 1))]
        self.stored.update((f"disk.E01{{0:/{name}}}", content) for name, content in files)
        return files


def closed(name):
    return name + "}" * name.count("{")


def make_image(tree, has_large_files):
    shutil.rmtree("files", ignore_errors=True)
    os.mkdir("files")
    files = [tree.file(f"f{number}", "disk.E01{0:/", 2) for number in range(12)]
    for name, content in files + (tree.large_files() if has_large_files else []):
        with open("files/" + name, "wb") as file:
            file.write(content)
    subprocess.run("rm -f disk.*; mke2fs -q -t ext4 -b 4096 -d files disk.raw 40M; "
                   "ewfacquire -q -u -c fast -t disk disk.raw", shell=True, check=True, capture_output=True)


def search(*options):
    command = ["gpugrep", "--image-files", "-s", *options, "disk.E01"]
    done = subprocess.run(command, capture_output=True, timeout=300)
    if done.returncode > 1 or any(not line.endswith(b"binary file matches") for line in done.stderr.splitlines()):
        sys.exit(f"{options}: status {done.returncode}: {done.stderr.decode(errors='replace')}")
    return done.stdout.decode(errors="replace").splitlines()


def results(*options):
    rows = [json.loads(line) for line in search("--json", *options)]
    for row in rows:
        row["whole"] = f"{row['file']}{{{row['member']}}}" if "member" in row else row["file"]
    return rows


def plain(rows):
    return [{key: row[key] for key in row.keys() - {"kind", "md5", "sha1", "sha256"}} for row in rows]


def require(holds, what):
    if not holds:
        sys.exit(what)


def write_feed(tree):
    """Returns the pairs of digest and name that must be found."""
    contents = [*tree.stored.items(), *tree.decoded.items()]
    kinds = [hashlib.md5, hashlib.sha1, hashlib.sha256, hashlib.sha512]
    chosen = {tree.draw.choice(kinds)(content).hexdigest() for _, content in contents if tree.draw.random() < 0.4}
    with open("feed", "w") as feed:
        print("evil.example", *sorted(chosen), sep="\n", file=feed)
    return sorted((kind(content).hexdigest(), name) for name, content in contents for kind in kinds
                  if kind(content).hexdigest() in chosen)


def check_copies(tree, rows):
    with open("out/manifest.jsonl") as manifest:
        copies = {row["file"]: row for row in map(json.loads, manifest)}
    require(copies.keys() == {row["whole"] for row in rows}, "the manifest does not list the files with results")
    for name in copies.keys() & tree.stored.keys():
        with open("out/" + copies[name]["path"], "rb") as copy:
            require(copy.read() == tree.stored[name] and copies[name]["complete"], f"the copy of {name} differs")
        require(copies[name]["sha256"] == hashlib.sha256(tree.stored[name]).hexdigest(), f"the manifest of {name}")


def check(seed):
    tree = Tree(seed)
    make_image(tree, seed % 4 == 1)
    wanted = write_feed(tree)
    variant = VARIANTS[seed % len(VARIANTS)]
    running = tree.draw.choice([["-j1"], ["-j2"], ["-j7"], ["-j3", "--chunk-size=40K"]])
    print("seed", seed, *variant, *running, flush=True)
    shutil.rmtree("out", ignore_errors=True)
    rows = results(*QUERIES["digest"], *QUERIES["yara"], "--extract=out", *variant, *running)
    for_all = [option for option in variant if option in ("--embedded", "-m1", "--include=*.log")]
    for kind, query in QUERIES.items():
        alone = plain(row for row in results(*query, *(variant if kind == "line" else for_all))
                      if row.get("kind", kind) == kind)
        require(alone and alone == plain(row for row in rows if row["kind"] == kind), f"the {kind} results differ")
    found = sorted((row["digest"], row["whole"]) for row in rows if row["kind"] == "digest")
    require(for_all or found == wanted, "the digests differ")
    listed = search(*QUERIES["digest"], *QUERIES["yara"], "-l", *variant, *running)
    names = sorted(name.removesuffix(" (raw bytes)") for name in listed)
    require(names == sorted({row["whole"] for row in rows if not row.get("context")}), "-l differs")
    check_copies(tree, rows)
    inventory = [f"{hashlib.sha256(data).hexdigest()} {len(data)} {name}" for name, data in tree.stored.items()]
    listed = search("--files", "--format={sha256} {size} {file}", running[0])
    require(sorted(listed) == sorted(inventory), "--files differs")


with open("rules.yar", "w") as rules:
    rules.write(RULES)
for number in range(int(sys.argv[1]), int(sys.argv[1]) + int(sys.argv[2])):
    check(number)
