"""Draws events and searches from a seed, and compares --field with jq on JSON, and with Python's csv on tables.

Usage, in an empty folder: field_search.py FIRST_SEED ROUNDS [OPTION OF GPUGREP]...
"""

import csv
import json
import os
import random
import re
import subprocess
import sys

WORDS = ["cmd.exe", "C:\\Windows\\", "a/b", 'say "hi"', "Zoë", "пароль", "x=1", "4624", "k", "a,b", " ", "\t", "😀"]
NAMES = ["a", "b", "c"]
IN_JQ = """def leaves: [.. | scalars | tostring];
def values_of($name): [.. | objects | select(has($name)) | .[$name] | leaves[]];
"""


def draw_text(draw, words):
    return "".join(draw.choice([word, word, word.upper()]) for word in draw.choices(words, k=draw.randint(0, 3)))


def draw_value(draw, depth):
    kind = draw.random()
    if kind < 0.2 and depth < 3:
        return {name: draw_value(draw, depth + 1) for name in draw.sample(NAMES, draw.randint(0, 3))}
    if kind < 0.3 and depth < 3:
        return [draw_value(draw, depth + 1) for _ in range(draw.randint(0, 2))]
    return draw.choice([4624, 46240, True, None]) if kind < 0.4 else draw_text(draw, WORDS + ["\n"])


def spell_json(draw, event):
    """JSON may write any character as \\uXXXX."""

    def respell(found):
        own = found[0]
        if own == "/" and draw.random() < 0.5:
            return "\\/"
        return "\\u%04x" % ord(own) if len(own) == 1 and own < "\uffff" and draw.random() < share else own

    share = draw.choice([0, 0, 0, 0.1])
    text = json.dumps(event, ensure_ascii=draw.random() < 0.5, separators=draw.choice([(",", ":"), (", ", ": ")]))
    return re.sub(r'"((?:[^"\\]|\\.)*)"',
                  lambda body: '"' + re.sub(r"\\u....|\\.|.", respell, body[1]) + '"', text)


def draw_regex(draw):
    """As PCRE2 reads it, and as jq and Python do."""
    parts = [re.sub(r"([.\\])", r"\\\1", word) for word in draw.choices(WORDS, k=draw.choice([1, 1, 2]))]
    body = draw.choice([draw.choice(["", "|", "[^q]*"]).join(parts), r"\d{4}"] + parts)
    start, end = draw.choice([0, 0, 1]), draw.choice([0, 0, 1])
    return "^" * start + f"(?:{body})" + "$" * end, r"\A" * start + f"(?:{body})" + "(?![\\s\\S])" * end


def draw_search(draw):
    """Each test is its option, its fields and its regex."""
    options = ["-e"] * draw.choice([1, 1, 2]) + draw.choice([[], [], ["--and"], ["--not"]])
    return [(option, draw.sample(NAMES, draw.randint(1, 2)), *draw_regex(draw)) for option in options]


def lines_by_jq(search, ignores_case):
    def test(names, regex):
        values = "+".join(f"values_of({json.dumps(name)})" for name in names)
        return f'({values} | any(test({json.dumps(regex)}; "{"i" * ignores_case}")))'

    program = " or ".join(test(names, regex) for option, names, _, regex in search if option == "-e")
    for option, names, _, regex in search:
        if option != "-e":
            program = f"({program}) and ({test(names, regex)} == {json.dumps(option == '--and')})"
    verdicts = subprocess.run(["jq", IN_JQ + program, "log"], capture_output=True, check=True).stdout.split()
    return [number for number, verdict in enumerate(verdicts, 1) if verdict == b"true"]


def lines_by_csv(search, ignores_case):
    def holds(row, names, regex):
        return any(re.search(regex, row[name], re.I * ignores_case) for name in names)

    with open("log", encoding="utf-8", newline="") as file:
        return [
            number
            for number, row in enumerate(csv.DictReader(file), 2)
            if any(holds(row, names, regex) for option, names, _, regex in search if option == "-e")
            and all(option == "-e" or holds(row, names, regex) == (option == "--and")
                    for option, names, _, regex in search)
        ]


def write_log(draw, is_json):
    with open("log", "w", encoding="utf-8", newline="") as file:
        if is_json:
            events = ({"n": n, **{name: draw_value(draw, 0) for name in NAMES}} for n in range(200))
            file.writelines(spell_json(draw, event) + "\n" for event in events)
            return
        writer = csv.writer(file, quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        writer.writerow(["n"] + NAMES)
        writer.writerows([n] + ["v" + draw_text(draw, WORDS) + "v" * (n % 2) for _ in NAMES] for n in range(200))


def compare(seed, options):
    draw = random.Random(seed)
    is_json = seed % 2
    write_log(draw, is_json)
    total = 0
    for _ in range(6):
        search, ignores_case = draw_search(draw), draw.random() < 0.3
        wanted = (lines_by_jq if is_json else lines_by_csv)(search, ignores_case)
        command = ["gpugrep", *options, "-P", f"--chunk-size={draw.choice([300, 100000])}"] + ["-i"] * ignores_case
        for option, names, regex, _ in search:
            command += ["--field=" + ",".join(names), option, regex]
        for mode, read in (("-n", lambda line: line.split(":")[0]),
                           ("--json", lambda line: json.loads(line)["line"])):
            result = subprocess.run(command + [mode, "log"], capture_output=True,
                                    env={**os.environ, "LC_ALL": "C.UTF-8"})
            got = [int(read(line)) for line in result.stdout.decode().split("\n")[:-1]]
            if got != wanted or result.stderr:
                sys.exit(f"seed {seed}: {command}: {result.stderr}, lines {sorted(set(got) ^ set(wanted))}")
        total += len(wanted)
    return total


if __name__ == "__main__":
    first, rounds = map(int, sys.argv[1:3])
    count = sum(compare(seed, sys.argv[3:]) for seed in range(first, first + rounds))
    sys.exit(0 if count > 20 * rounds else f"only {count} lines were selected")
