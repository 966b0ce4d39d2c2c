"""Draws feeds and texts from a seed, and compares --wide on the UTF-16LE with --offsets on the same text in UTF-8.

Usage, in an empty folder: wide_indicators.py FIRST_SEED ROUNDS [OPTION OF GPUGREP]...
"""

import collections
import json
import os
import random
import subprocess
import sys

HOSTS = ["bad.example", "a.bc", "cdn.a-b.example"]
FOREIGN = ["пример.рф", "bad.example/путь", "a.bc/中文😀", "münchen.example"]
PLAIN = HOSTS + [
    "bad.example/a/b.php?id=1",
    "a.bc/a.bc",
    "a.bc/" + "long" * 60,
    "10.0.0.7/x.sh",
    "bob@bad.example",
    "0123456789abcdef" * 2,
    "fedcba9876543210" * 8,
    "10.0.0.7",
    "192.0.2.0/29",
]
BLOCKS = ["10.0.0.0/8", "2001:db8::/32", "::/127", "192.0.2.3-192.0.2.9"]
SPELLINGS = "192.0.2.5 ::ffff:10.0.0.7 ::FFFF:a00:7 2001:DB8:0:0:0:0:0:1 [2001:db8::7]:80 :: ::1"
SPELLINGS += " a.bc/a.bc/a.bc/a.bc"
NEIGHBOURS = [" "] * 8 + ["", "\0", "\n", "%2F", "\\u002f", "\x1b[01;31m"]
NEIGHBOURS += ". - _ x not www. .org / :80 @ 0 é я 😀 .51234".split()
GAP = "\0" * 4  # In either form it is an edge, and too wide for the two forms to read it differently.


def draw_text(draw):
    def piece():
        value = draw.choice(PLAIN + FOREIGN + SPELLINGS.split())
        value = draw.choice([value] * 4 + [value.upper(), value[1:], value[:-1]])
        return draw.choice(NEIGHBOURS) + value + draw.choice(NEIGHBOURS)

    return "".join(piece() for _ in range(draw.randrange(1, 8)))


def write_inputs(draw):
    """The file `mixed` has each text in either form. Returns where the places of `plain` are in it."""
    plain, mixed, places = bytearray(), bytearray(), {}
    for number in range(60):
        encoding = draw.choice(["utf-8", "utf-16-le", "utf-16-le"])
        if number > 0:
            plain += GAP.encode()
            mixed += GAP.encode() + draw.choice([b"", b"\0", b"\xff" * draw.randrange(5000) + GAP.encode()])
        for character in draw_text(draw):
            places[len(plain)] = len(mixed)
            plain += character.encode()
            mixed += character.encode(encoding)
        places[len(plain)] = len(mixed)
    for name, data in ("plain", plain), ("mixed", mixed):
        with open(name, "wb") as file:
            file.write(data)
    return places


def write_list(name, values):
    with open(name, "w", encoding="utf-8") as file:
        file.writelines(value + "\n" for value in values)
    return name


def draw_patterns(draw):
    values = PLAIN + draw.choice([[], FOREIGN])
    feed = "--ioc=" + write_list("feed", draw.sample(values, draw.choice([1, 4, len(values)])))
    blocks = draw.sample(BLOCKS, draw.randint(1, 3))
    options = draw.choice(
        [[feed], [feed], ["--cidr=" + ",".join(blocks)], [feed, "--cidr-file=" + write_list("blocks", blocks)]]
    )
    options += draw.choice([[], ["--except-ioc=" + write_list("allowed", draw.sample(values, 3))]])
    options += draw.choice([[], ["-E", "-e", "ex[a-z]+e", "-e", "php"]])
    return options + draw.choice([[], [], ["--overlapping"], ["--all-patterns"]])


def run(seed, options):
    environment = dict(os.environ, GPUGREP_CHOICE_SEED=str(seed), LC_ALL="C.UTF-8")
    result = subprocess.run(["gpugrep", *options], capture_output=True, env=environment)
    if result.returncode > 1:
        sys.exit(f"seed {seed}: {options}: {result.stderr}")
    return result.stdout.decode().splitlines()


def list_matches(seed, options):
    lines = run(seed, ["--format={offset} {length} {name} {match}", *options])
    return [(int(offset), int(length), rest) for offset, length, rest in (line.split(" ", 2) for line in lines)]


def compare(seed, more):
    draw = random.Random(seed)
    places = write_inputs(draw)
    patterns = draw_patterns(draw)

    def expect(*options):
        found = list_matches(seed, ["--offsets", *patterns, *options, "plain"])
        return [(places[at], places[at + length] - places[at], rest) for at, length, rest in found]

    def check(options, found, right):
        if found != right:
            sys.exit(f"seed {seed}: {options}: these differ: {list(set(found) ^ set(right))[:4]}")

    wanted = expect()
    wide = ["--wide", *patterns, *more, "mixed"]
    engine = "--engine=" + draw.choice(["auto", "hierarchical", "bitstream", "dfa"])
    cut = [f"--chunk-size={draw.randint(64, 400)}", "-j3", engine]
    for options in wide, wide + cut:
        check(options, list_matches(seed, options), wanted)
    objects = map(json.loads, run(seed, wide + ["--json"]))
    check(wide, [(own["offset"], own["length"]) for own in objects], [match[:2] for match in wanted])
    if "--all-patterns" not in patterns:
        check(wide, run(seed, wide + cut + ["-c"]), [str(len(wanted))])
    counts = collections.Counter(rest.split()[0] for _, _, rest in wanted)
    tally = [line.split()[:2] for line in run(seed, wide + ["--tally"])]
    check(wide, {(name, int(count)) for count, name in tally if int(count)}, set(counts.items()))
    start, length = draw.randrange(max(places.values())), draw.randrange(1, 20000)
    options = wide + cut + [f"--range={start}:{start + length}"]
    check(options, list_matches(seed, options), [match for match in wanted if 0 <= match[0] - start < length])
    options = wide + ["--align=3"] + ["--overlapping"] * ("--overlapping" not in patterns)
    check(options, list_matches(seed, options), [match for match in expect("--overlapping") if match[0] % 3 == 0])
    return len(wanted)


def main():
    first, rounds = map(int, sys.argv[1:3])
    print(sum(compare(seed, sys.argv[3:]) for seed in range(first, first + rounds)), "matches agree")


main()
