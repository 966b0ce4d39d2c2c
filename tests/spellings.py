"""Writes indicators and near misses in random spellings and surroundings, and compares --ioc with a model that
decodes each line and then matches.

Usage, in an empty folder: spellings.py FIRST_SEED ROUNDS [OPTION OF GPUGREP]...
"""

import collections
import html
import ipaddress
import json
import random
import re
import subprocess
import sys

NAMES = {".": "period", "/": "sol", ":": "colon", "&": "amp", "@": "commat", "?": "quest", "=": "equals",
         "ü": "uuml"}
ESCAPE = re.compile(r"(?:%[0-9a-f]{2})+|(?:=[0-9a-f]{2})+|\\u[0-9a-f]{4}|\\[/\\]|&#?\w+;", re.I)
COUNTED = re.compile(r"\(\d+\)(?=[^ (]+\(\d)")
LABEL = "[A-Za-z0-9_-]"
AFTER_NAME = rf"(?!{LABEL}|\.[a-z0-9])"
PORTS = {"http": "80", "https": "443"}


def encode_character(draw, character, kinds):
    data = character.encode()
    return {
        "url": lambda: "".join(draw.choice(["%%%02X", "%%%02x"]) % byte for byte in data),
        "json": lambda: "\\" + character if character in "/\\" else "\\u%04x" % ord(character),
        "html": lambda: draw.choice(
            [f"&#{ord(character)};", f"&#x{ord(character):x};",
             f"&{NAMES.get(character, '#%d' % ord(character))};"]
        ),
        "mail": lambda: "".join("=%02X" % byte for byte in data),
    }[draw.choice(kinds)]()


def encode(draw, text, is_outer):
    """As any encoder does, it escapes the signs that would start an escape. After a letter or a digit, or before
    an address, an escape of mail may be a key's value, and gpugrep has rules for that which a plain model has not.
    """
    kinds = draw.sample(["url", "json", "html", "mail"], draw.randint(1, 4))
    share = draw.choice([0.2, 0.6, 1])
    parts = []
    for at, character in enumerate(text):
        is_doubtful = (character.isascii() and character.isalnum()) or text[at + 1:][:1].isdigit()
        own = [kind for kind in kinds if kind != "mail" or not is_doubtful] or ["url"]
        is_escaped = draw.random() < (share / 8 if character.isalnum() else share)
        must = is_outer and character in "%\\&="
        parts.append(encode_character(draw, character, own) if is_escaped or must else character)
    return "".join(parts)


def replace(characters, regex, meaning):
    """A character is its text, and where that starts and ends in the line's bytes."""
    result, done = [], 0
    for found in regex.finditer("".join(character for character, _, _ in characters)):
        result += characters[done: found.start()]
        done = found.start()
        for character, length in meaning(found[0]):
            result.append((character, characters[done][1], characters[done + length - 1][2]))
            done += length
    return result + characters[done:]


def meaning_of_escape(text):
    if text[0] in "%=":
        decoded = bytes.fromhex(text.replace(text[0], "")).decode()
        return [(character, 3 * len(character.encode())) for character in decoded]
    return [(json.loads(f'"{text}"') if text[0] == "\\" else html.unescape(text), len(text))]


def decode(line):
    characters, offset = [], 0
    for character in line:
        characters.append((character, offset, offset := offset + len(character.encode())))
    for _ in range(2):
        characters = replace(characters, ESCAPE, meaning_of_escape)
    return replace(characters, COUNTED, lambda text: [(".", len(text))])


def other_form(host):
    return host.encode().decode("idna") if "xn--" in host else host.encode("idna").decode()


def either_form(host):
    return f"(?:{re.escape(host)}|{re.escape(other_form(host))})"


def spans_of_url(host, path, text):
    rest = re.escape(path) + (f"(?!{LABEL})" if path[-1].isalnum() else "")
    for found in re.finditer(rf"(?<!{LABEL}){either_form(host)}(?::(\d+))?", text, re.I):
        scheme = re.search(r"(\w+)://[\w.-]*$", text[: found.start()])
        if found[1] and found[1] not in ([PORTS[scheme[1].lower()]] if scheme else PORTS.values()):
            continue
        if whole := re.compile(rest, re.I).match(text, found.end()):
            yield found.start(), whole.end()
        elif not scheme and re.match(r'["\t ]|$', text[found.end():]):
            for field in re.finditer(rf'(?<=["\t ]){rest}', text, re.I):
                yield min(found.start(), field.start()), max(found.end(), field.end())


def spans_of(indicator, text):
    kind, value = indicator
    if kind == "url":
        return spans_of_url(*re.fullmatch(r"\w+://([^/]+)(.*)", value).groups(), text)
    regex = {
        "domain": lambda: rf"(?<!{LABEL}){either_form(value)}{AFTER_NAME}",
        "email": lambda: (rf"(?<![\w+-])(?<!\w\.){value.split('@')[0]}@"
                          rf"{either_form(value.split('@')[1])}{AFTER_NAME}"),
        "hash": lambda: rf"(?<![0-9a-f]){value}(?![0-9a-f])",
        "address": lambda: rf"(?<![a-z0-9])(?<![a-z0-9]\.){re.escape(value)}(?!\.?[a-z0-9])",
    }[kind]()
    return (found.span() for found in re.finditer(regex, text, re.I))


def draw_indicator(draw):
    host = draw.choice(["bad", "evil", "www.evil", "a-b", "bücher", "xn--mnchen-3ya", "пример"]) + ".example"
    return draw.choice(
        [
            ("domain", host),
            ("url", f"http://{host}" + draw.choice(["/a", "/a/x.sh", "/b.php?id=x1&u=z", "/dir/"])),
            ("email", f"bob@{host}"),
            ("hash", "".join(draw.choices("0123456789abcdef", k=draw.choice([32, 64])))),
            ("address", f"{draw.choice([1, 45, 192])}.0.2.{draw.randrange(30)}"),
            ("address", str(ipaddress.ip_address("2001:db8::") + draw.randrange(30))),
        ]
    )


def draw_text(draw, indicator):
    """The indicator in one of its forms, or something that is nearly it."""
    kind, value = indicator
    before = draw.choice([""] * 6 + ["x", "x-", "x.", "1"])
    after = draw.choice([""] * 6 + ["x", "-x", ".org", ".", "/"])
    if kind == "url":
        host, path = re.fullmatch(r"\w+://([^/]+)(.*)", value).groups()
        host = before + draw.choice([host, other_form(host)]) + draw.choice([""] * 3 + [":80", ":443", ":8080"])
        path += after
        forms = [f"http://{host}{path}", f"https://{host}{path}", f"GET\t{host}\t{path}", f'"{path}" "{host}"']
        return draw.choice(forms + [f'{{"host":"{host}","url":"{path}"}}', f"{host} /x{path}"])
    if kind in ("domain", "email"):
        name = value.split("@")[-1]
        value = value.replace(name, draw.choice([name, other_form(name)]))
    if kind == "domain" and value.isascii() and draw.random() < 0.2:
        labels = (before + value + after).strip("./").split(".")
        return "".join(f"({len(label)}){label}" for label in labels) + "(0)"
    if ":" in value:
        return value
    return before + (draw.choice([value, value.upper()]) if value.isascii() else value) + after


def draw_line(draw, indicators):
    text = draw_text(draw, draw.choice(indicators + [draw_indicator(draw)]))
    text = draw.choice(["", "to <", "/go?to ", "a b "]) + text + draw.choice(["", "> z", " ok", '"'])
    for layer in range(draw.choice([0, 1, 1, 2])):
        text = encode(draw, text, layer > 0)
    return text


def own_spans(indicator, characters):
    end = 0
    text = "".join(character for character, _, _ in characters)
    for span in sorted(spans_of(indicator, text), key=lambda span: (span[0], -span[1])):
        if span[0] >= end:
            end = span[1]
            yield characters[span[0]][1], characters[end - 1][2]


def expect(options, wanted):
    result = subprocess.run(["gpugrep", "--ioc=feed", *options, "log"], capture_output=True, encoding="utf-8")
    got, wanted = collections.Counter(result.stdout.splitlines()), collections.Counter(wanted)
    if result.returncode > 1 or got != wanted:
        sys.exit(f"{options}: {result.stderr}missed: {list(wanted - got)[:3]}\nextra: {list(got - wanted)[:3]}")


def compare(seed, options):
    draw = random.Random(seed)
    indicators = sorted({draw_indicator(draw) for _ in range(draw.choice([1, 4, 20]))})
    lines = [draw_line(draw, indicators) for _ in range(150)]
    for path, rows in ("feed", [value for _, value in indicators]), ("log", lines):
        with open(path, "w", encoding="utf-8") as file:
            file.writelines(row + "\n" for row in rows)
    matches, offset = [], 0
    for number, line in enumerate(lines):
        characters = decode(line)
        for indicator in indicators:
            matches += [(number, offset + start, end - start, indicator[1])
                        for start, end in own_spans(indicator, characters)]
        offset += len(line.encode()) + 1
    options = [*options, f"--chunk-size={draw.choice([200, 3000, 100000])}", f"-j{draw.randint(1, 3)}"]
    for mode in "--all-patterns", "--offsets":
        expect([*options, mode, "--format={offset} {length} {name}"],
               [" ".join(map(str, row[1:])) for row in matches])
    expect([*options, "-n"], {f"{number + 1}:{lines[number]}" for number, *_ in matches})
    counts = collections.Counter(name for _, name in {(row[0], row[3]) for row in matches})
    expect([*options, "--tally"], [f"{count}\t{name}" for name, count in counts.items()])
    expect([*options, "--except-ioc=feed"], [])
    return len(matches)


if __name__ == "__main__":
    first, rounds = map(int, sys.argv[1:3])
    total = 0
    for own_seed in range(first, first + rounds):
        print("seed", own_seed, flush=True)
        total += compare(own_seed, sys.argv[3:])
    sys.exit(0 if total > 10 * rounds else f"only {total} matches")
