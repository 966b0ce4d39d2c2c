#!/usr/bin/env python3
"""Draws Sigma rules and Windows events from a seed, and compares gpugrep's verdicts with those of pySigma's
SQLite back end, behind its Sysmon and Windows pipelines.

    sigma_verdicts.py SEED RULES [OPTION]...

The rules are tried all together, and then two at a time, which lets gpugrep pass over events unparsed. SQLite
is taught Unicode's cases. That back end has no keywords, so it gets each as a test of every field.
"""
import base64
import json
import random
import re
import sqlite3
import subprocess
import sys

import yaml
from sigma.backends.sqlite import sqliteBackend
from sigma.pipelines.sysmon import sysmon_pipeline
from sigma.pipelines.windows import windows_logsource_pipeline
from sigma.rule import SigmaRule

SYSMON = "Microsoft-Windows-Sysmon/Operational"
KINDS = [(SYSMON, 1), (SYSMON, 1), (SYSMON, 13), ("Security", 4624), ("Security", 4625), ("System", 1)]
SOURCES = [{"category": "process_creation"}] * 3 + [{"category": "registry_set"}, {"category": "registry_event"},
                                                    {"service": "security"}, {"service": "sysmon"}, {}]
TEXTS = ["Image", "CommandLine", "Details"]
COLUMNS = ["Channel", "EventID", *TEXTS, "Port", "Address", "When", "Initiated"]
WORDS = ["alpha", "Beta", "GAMMA.exe", "delta9", "\\", "\\\\", " ", " -enc", " /Quiet", " \u2013enc", "a-b",
         "*", "?", "%", "_", '"', "'", "\n", "\u00e9t\u00e9", "\u00c9T\u00c9", "\u0416\u0443\u043a",
         "\u0436\u0423\u041a", "\U0001f600", "x", "0", "long" * 40]
ATOMS = ["alpha", "Beta", "beta", "gamma", "delta[0-9]", r"\.exe", r"\\", " ", ".", ".*", ".{1,5}", "(alpha|Beta)",
         "(?:enc|Quiet)?", "[a-c]+", "x*", r"\n", "[ \\n]", "\u00e9t\u00e9", "-enc", "(?!alpha)"]
ADDRESSES = ["10.1.2.3", "10.1.255.0", "10.2.0.1", "192.0.2.77", "192.0.2.200", "172.31.0.9", "172.32.0.9", "none"]
BLOCKS = ["10.0.0.0/8", "10.1.0.0/16", "192.0.2.64/26", "172.16.0.0/12", "10.1.2.3/32"]
TIME_PARTS = {"minute": [0, 30], "hour": [3, 23], "day": [1, 28], "month": [2, 12], "year": [2024, 2026]}

draw = random.Random(int(sys.argv[1]))


def phrase(most):
    return "".join(draw.choices(WORDS, k=draw.randint(1, most)))


def draw_text():
    if draw.random() < 0.15:
        return base64.b64encode(phrase(4).encode(draw.choice(["utf-8", "utf-16le", "utf-16be"]))).decode()
    return draw.choice([phrase(2), phrase(6), phrase(6), phrase(6), "", None])


def draw_event():
    channel, number = draw.choice(KINDS)
    data = {name: draw_text() for name in TEXTS}
    data.update(Port=draw.choice([22, 80, 443, 8080]), Address=draw.choice(ADDRESSES),
                Initiated=draw.choice([True, False]),
                When="{year}-{month:02}-{day:02} {hour:02}:{minute:02}:00".format(
                    **{part: draw.choice(values) for part, values in TIME_PARTS.items()}))
    return {"EventID": number, "Channel": channel}, {k: v for k, v in data.items() if v is not None}


def draw_pattern():
    words = draw.choices(WORDS, k=draw.choice([1, 1, 2, 3]))
    words = [re.sub(r"([\\*?])", r"\\\1", word) if draw.random() < 0.8 else word for word in words]
    return draw.choice(["", "", "", "*", "?"]).join(draw.choice([word, word, word.swapcase()]) for word in words)


def draw_regex():
    return (draw.choice(["", "", "^"]) + "".join(draw.choices(ATOMS, k=draw.randint(1, 3)))
            + draw.choice(["", "", "$"]))


def some(make):
    return make() if draw.random() < 0.4 else [make() for _ in range(draw.randint(1, 3))]


def draw_item():
    field, roll = draw.choice(TEXTS), draw.random()
    place = draw.choice(["", "|contains", "|contains", "|contains", "|startswith", "|endswith"])
    part = draw.choice(list(TIME_PARTS))
    extra = draw.choice(["", "", "", "", "|all", "|neq"])
    if roll < 0.55:
        how = draw.choice(["", "", "", "|cased", "|windash"])
        dash = "-" if how == "|windash" else "\u2013"  # pySigma takes no en dash in a rule for an option's
        return field + place + how + extra, some(lambda: draw_pattern().replace("\u2013", dash))
    if roll < 0.7:
        return field + "|re" + draw.choice(["", "", "|i", "|m", "|s", "|i|s"]) + extra, some(draw_regex)
    return draw.choice([
        (field + draw.choice(["", "|wide", "|utf16be"]) + draw.choice(["|base64", "|base64offset"]) + "|contains",
         some(lambda: draw.choice(WORDS[:4]))),
        (field + "|fieldref" + place, draw.choice(TEXTS)),
        (field + "|exists", draw.random() < 0.5),
        (field, draw.choice([None, "", "*", "?*", ["", "alpha"]])),
        ("Port" + draw.choice(["", "|neq", "|lt", "|lte", "|gt", "|gte"]),
         some(lambda: draw.choice([22, 80, 443]))),
        ("EventID" + draw.choice(["", "", "|neq", "|gt"]), some(lambda: draw.choice([1, 13, 4624]))),
        ("EventID", some(lambda: draw.choice(["1", "4625", "46*"]))),
        ("Address|cidr", some(lambda: draw.choice(BLOCKS))),
        ("When|" + part, draw.choice(TIME_PARTS[part])),
        ("Initiated", draw.choice([True, False, "true"])),
    ])


def draw_selection():
    """For gpugrep, and for pySigma."""
    if draw.random() < 0.15:
        words = [draw_pattern() for _ in range(draw.randint(1, 2))]
        return words, [{name + "|contains": words} for name in COLUMNS]
    selection = some(lambda: dict(draw_item() for _ in range(draw.choice([1, 1, 2]))))
    return selection, selection


def draw_condition(names, depth=0):
    roll = draw.random()
    if depth > 2 or roll < 0.35:
        return draw.choice(names * 3 + ["1 of them", "all of them", "1 of sel*", "all of s*1", "any of *1"])
    if roll < 0.5:
        return "not " + draw_condition(names, depth + 1)
    words = draw.choice([" and ", " or "]).join(draw_condition(names, depth + 1) for _ in range(2))
    return f"({words})" if roll < 0.75 else words


def draw_rule(number):
    names = ["sel1"] + draw.sample(["sel2", "filter_1", "_hidden1"], draw.randint(0, 2))
    selections = {name: draw_selection() for name in names}
    head = {"title": str(number), "logsource": {"product": "windows", **draw.choice(SOURCES)}}
    condition = draw_condition(names) if draw.random() < 0.9 else [draw_condition(names) for _ in range(2)]
    return [yaml.safe_dump({**head, "detection": {**{name: pair[side] for name, pair in selections.items()},
                                                  "condition": condition}}, allow_unicode=draw.random() < 0.5)
            for side in (0, 1)]


class Backend(sqliteBackend):
    """It writes a block as several prefixes, and leaves out the brackets around those."""

    def convert_condition_field_eq_val_cidr(self, cond, state):
        return f"({super().convert_condition_field_eq_val_cidr(cond, state)})"


def like(pattern, value, escape):
    regex = "".join({"%": ".*", "_": "."}.get(token, re.escape(token[-1]))
                    for token in re.findall(r"\\?.", pattern or "", re.S))
    return None if None in (pattern, value) else bool(re.fullmatch(regex, str(value), re.I | re.S))


def open_database(events):
    database = sqlite3.connect(":memory:")
    database.create_function("like", 3, like)
    database.create_function("regexp", 2, lambda regex, value: value is not None and bool(re.search(regex, value)))
    database.create_collation("NOCASE", lambda a, b: (a.lower() > b.lower()) - (a.lower() < b.lower()))
    types = ", ".join(f"`{name}` {'INTEGER' if name in ('EventID', 'Port') else 'TEXT'}" for name in COLUMNS)
    database.execute(f"CREATE TABLE logs ({types})")
    for system, data in events:
        row = [{**system, **data}.get(name) for name in COLUMNS]
        database.execute(f"INSERT INTO logs VALUES ({', '.join('?' * len(row))})",
                         [str(value).lower() if isinstance(value, bool) else value for value in row])
    return database


def our_verdicts(texts):
    with open("drawn.yml", "w", encoding="utf-8") as file:
        file.write("---\n".join(texts))
    done = subprocess.run(["gpugrep", "-s", "--strict", "--sigma=drawn.yml", "--format={name} {line}",
                           *sys.argv[3:], "drawn.jsonl"], capture_output=True, text=True)
    if done.returncode > 1:
        sys.exit(done.stderr or "there was a hint")
    return {tuple(map(int, line.split())) for line in done.stdout.splitlines()}


def main():
    events = [draw_event() for _ in range(300)]
    with open("drawn.jsonl", "w", encoding="utf-8") as file:
        for system, data in events:
            line = json.dumps({"Event": {"System": system, "EventData": data}} if draw.random() < 0.8
                              else {**system, **data}, separators=(",", ":"), ensure_ascii=draw.random() < 0.5)
            print(line.replace("alpha", "\\u0061lpha") if draw.random() < 0.1 else line, file=file)
    database = open_database(events)
    backend = Backend(sysmon_pipeline() + windows_logsource_pipeline(), collate_nocase=True)
    rules = [draw_rule(number) for number in range(int(sys.argv[2]))]
    wanted = {(number, line) for number, (_, text) in enumerate(rules)
              for query in backend.convert_rule(SigmaRule.from_yaml(text))
              for line, in database.execute(query.replace("SELECT *", "SELECT rowid", 1))}
    texts = [text for text, _ in rules]
    in_pairs = set().union(*(our_verdicts(texts[at:at + 2]) for at in range(0, len(texts), 2)))
    for found in our_verdicts(texts), in_pairs:
        for number, line in sorted(found ^ wanted)[:1]:
            sys.exit(f"only {'gpugrep' if (number, line) in found else 'pySigma'} has this rule hold for "
                     f"{events[line - 1]}:\n{texts[number]}")
    holding = len({number for number, _ in wanted})
    print(f"{len(wanted)} verdicts agree; {holding} of {len(rules)} rules hold for some event")
    if holding < len(rules) // 2:
        sys.exit("too few rules hold for the test to mean much")


main()
