"""Draws feeds and logs from a seed, and compares --ioc with a plain reference that has a regex for each indicator.

Usage, in an empty folder: indicators.py FIRST_SEED ROUNDS [OPTION OF GPUGREP]...
"""

import gzip
import ipaddress
import json
import os
import random
import re
import subprocess
import sys

ESCAPES = ["%2F", "%20", "\\t", "\\u002f", "\\x2f", "#011", "\x1b[1m", "\x1b[01;31m"]
NEIGHBOURS = [" "] * 6 + ["", ". "] + """. - _ x a. .org / :80 @ = " 0 é .51234""".split()
AFTER_ESCAPE = re.compile(
    r"(%[0-9a-f]{2}|\\[tnrfe]|\\u[0-9a-f]{4}|\\x[0-9a-f]{2}|#0[0-7]{2}|\x1b\[[0-9;]*m)$", re.I
)
EDGES = {  # what may not come before, and what may not come after
    "domain": (r"[\w-]$", r"[\w-]|\.[a-z0-9]"),
    "url": (r"[\w-]$", r"(?<=[a-z0-9])[\w-]"),
    "hash": (r"[0-9a-f]$", r"[0-9a-f]"),
    "email": (r"([\w+-]|[\w-]\.)$", r"[\w-]|\.[a-z0-9]"),
    "address": (r"[a-z0-9]\.?$", r"(?!\.\d{2,5}(?!\.?[a-z0-9]))\.?[a-z0-9]"),
}
FLAGS = re.I | re.A


def draw_indicator(draw):
    host = ".".join(draw.choices(["bad", "evil", "cdn", "a-b", "x1"], k=draw.randint(1, 2))) + ".example"
    address = f"{draw.choice([1, 10, 192])}.0.{draw.randrange(3)}.{draw.randrange(40)}"
    return draw.choice(
        [
            ("domain", host),
            ("url", host + draw.choice(["/a", "/a/b.php?id=1", "/dir/", "/" + "long" * 40])),
            ("hash", "".join(draw.choices("0123456789abcdef", k=draw.choice([32, 40, 64, 128])))),
            ("email", f"{draw.choice(['bob', 'a.b'])}@{host}"),
            ("address", address),
            ("address", str(ipaddress.ip_network(address + "/29", strict=False))),
        ]
    )


def write_feed(draw, path, indicators):
    """Returns each indicator's kind, value and label."""
    form = draw.choice(["list", "csv", "tsv", "semicolon", "stix", "misp", "json"])
    rows = [(kind, value, f"label {number}") for number, (kind, value) in enumerate(indicators)]
    fanged = draw.choice([lambda value: value, lambda value: value.replace(".", "[.]").replace("@", "[at]")])
    if form == "stix":
        paths = dict(
            domain="domain-name:value", url="url:value", email="email-addr:value", address="ipv4-addr:value"
        )
        objects = [
            dict(
                type="indicator",
                id="indicator--1",
                name=label,
                pattern=f"[{paths.get(kind, 'file:hashes.X')} = '{value}']",
            )
            for kind, value, label in rows
        ]
        text = json.dumps(dict(type="bundle", objects=objects), indent=1)
    elif form == "misp":
        types = dict(hash="md5", email="email-src", address="ip-dst")
        attributes = [dict(type=types.get(kind, kind), value=value, comment=label) for kind, value, label in rows]
        text = json.dumps(dict(Event=dict(Attribute=attributes)))
    elif form == "json":
        text = "\n".join(json.dumps(dict(note=label, value=fanged(value))) for _, value, label in rows * 2)
        rows *= 2
    else:
        heading, row = {
            "list": ("# a list", "{0} # {1}"),
            "csv": ("note,value", '"{1}","{0}"'),
            "tsv": ("#fields\tindicator\tnote", "{0}\t{1}"),
            "semicolon": ("", "{0};{1}"),
        }[form]
        text = draw.choice(["\n", "\r\n"]).join(
            [heading] + [row.format(fanged(value), label) for _, value, label in rows]
        )
    data = text.encode(draw.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    with open(path, "wb") as file:
        file.write(draw.choice([bytes, gzip.compress])(data))
    return rows


def own_matches(kind, value, line):
    before, after = EDGES[kind]
    shape = r"(?:(?:0|[1-9]\d{0,2})\.){3}(?:0|[1-9]\d{0,2})" if kind == "address" else re.escape(value)
    end = 0
    for found in re.finditer(f"(?=({shape})(?!{after}))", line, FLAGS):
        head = line[: found.start()]
        if found.start() < end or (re.search(before, head, FLAGS) and not AFTER_ESCAPE.search(head)):
            continue
        if kind == "address" and (
            max(map(int, found[1].split("."))) > 255
            or ipaddress.ip_address(found[1]) not in ipaddress.ip_network(value)
        ):
            continue
        end = found.end(1)
        yield found.start(), end


def is_covered(span, allowed, line):
    for kind, value, _ in allowed:
        for start, end in own_matches(kind, value, line):
            start = re.search(r"[\w.-]*$", line[:start], FLAGS).start() if kind == "domain" else start
            if start <= span[0] and span[1] <= end:
                return True
    return False


def draw_line(draw, indicators):
    def piece():
        kind, value = draw.choice(indicators + [draw_indicator(draw)])
        value = value.split("/")[0] if kind == "address" else draw.choice([value, value.upper()])
        return draw.choice(NEIGHBOURS + ESCAPES) + value + draw.choice(NEIGHBOURS) + " "

    return "".join(piece() for _ in range(draw.randrange(4)))


def run(options, environment):
    result = subprocess.run(["gpugrep", *options, "log"], capture_output=True, text=True, env=environment)
    if result.returncode > 1 or "; 0 rows not understood" not in result.stderr:
        sys.exit(f"{options}: {result.stderr}")
    return result.stdout.splitlines()


def compare(seed, options):
    draw = random.Random(seed)
    indicators = [draw_indicator(draw) for _ in range(draw.choice([1, 5, 40]))]
    rows = write_feed(draw, "feed", indicators)
    others = [row for row in (draw_indicator(draw) for _ in range(draw.choice([0, 0, 9]))) if row[0] != "url"]
    allowed = write_feed(draw, "allowed", others) if others else []
    lines = [draw_line(draw, indicators) for _ in range(120)]
    with open("log", "w", encoding="utf-8") as log:
        log.writelines(line + "\n" for line in lines)
    wanted, offset = [], 0
    for number, line in enumerate(lines, 1):
        for kind, value, label in rows:
            for span in own_matches(kind, value, line):
                if not is_covered(span, allowed, line):
                    start = offset + len(line[: span[0]].encode())
                    wanted.append((number, f"{start}|{line[span[0]:span[1]]}|{value}|{label}"))
        offset += len(line.encode()) + 1
    options = options + ["--ioc=feed"] + ["--except-ioc=allowed"] * bool(allowed)
    options += draw.choice([[], ["-F"], ["-w"], ["-iP"], ["--chunk-size=300", "-j3"], ["-e", "absent.*word"]])
    environment = dict(os.environ, GPUGREP_CHOICE_SEED=str(seed), LC_ALL=draw.choice(["C", "C.UTF-8"]))
    listed = sorted(text for _, text in wanted)
    checks = [
        (["--all-patterns", "--format={offset}|{match}|{name}|{label}"], listed, sorted),
        (["-O", "--format={offset}|{match}|{name}|{label}"], listed, sorted),
        (["-n"], sorted({number for number, _ in wanted}), lambda out: [int(line.split(":")[0]) for line in out]),
    ]
    for more, right, digest in checks:
        found = digest(run(options + more, environment))
        if found != right:
            sys.exit(f"seed {seed}: {options + more}: these differ: {sorted(set(found) ^ set(right))[:4]}")
    return len(wanted)


def main():
    first, rounds = map(int, sys.argv[1:3])
    print(sum(compare(seed, sys.argv[3:]) for seed in range(first, first + rounds)), "matches agree")


main()
