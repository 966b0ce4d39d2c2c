"""Draws YARA rules and files from a seed, and compares gpugrep's verdicts and strings with yara's.

Usage, in an empty folder: verdicts.py conditions|jumps FIRST_SEED ROUNDS [OPTION OF GPUGREP]...
What YARA 4.3 added or changed is drawn only if the yara on the PATH has it.
"""

import os
import random
import subprocess
import sys

WORDS = ["abcd", "bcde", "evil", "Evil", "MZ", "xyzzy", "aaaa", "abab", "q"]
VERSION = subprocess.run(["yara", "-v"], capture_output=True, text=True, check=True).stdout
IS_RECENT = tuple(map(int, VERSION.split(".")[:2])) >= (4, 3)
PLACES = ["filesize - 4", "filesize - 5", "filesize % 6", "uint8(0) & 4", "uint8(99) - 97"]
PLACES_FOR_AT = PLACES if IS_RECENT else PLACES[:3]  # YARA 4.2 takes `at` an undefined offset for false
EXTERNALS = ["number=7", "word=Evil.exe", "ratio=1.5", "flag=true"]


def in_hex(word):
    return " ".join(f"{byte:02X}" for byte in word.encode())


def draw_string(draw):
    one, other = draw.choices(WORDS[:-1], k=2)
    kind = draw.randrange(10)
    if kind < 5:
        choices = ["", "", "nocase", "wide", "ascii wide", "fullword", "wide ascii nocase fullword", "xor(1-3)"]
        return f'"{one}" {draw.choice(choices + ["private", "base64"] * (len(one) > 2))}'
    if kind < 8:
        middle = draw.choice(["", "??", "2? [1-3]", "[0-9]", "( 20 | 00 2E )", "[-]", "[3-]", "[2-5000]"])
        return f"{{ {in_hex(one)} {middle} {in_hex(other)} }}"
    return draw.choice(
        [
            f"/{one}[a-z]*/",
            f"/{one}.{{1,4}}?{other}/s",
            f"/\\b{one}\\b/i",
            f"/\\b.{one}\\W?\\b/",
            f"/^{one}/",
            f"/[a-z. ]*{one}/",
            f"/[0-9]+[ .]*{one}/ nocase",
            "/[a-e]{3}[^a-e]/",
            f"/{one}$/",
            f"/{one}\\d+/ wide",
        ]
    )


class Condition:
    def __init__(self, draw, strings, rules):
        self.draw, self.strings, self.rules = draw, strings, rules
        self.variables, self.loops, self.is_in_for_of = [], 0, False

    def string(self):
        return "" if self.is_in_for_of and self.draw.random() < 0.7 else self.draw.choice(self.strings)

    def span(self, depth):
        low = self.draw.randrange(40)
        return self.draw.choice(
            [
                f"({low}..{low + self.draw.randrange(90)})",
                f"(filesize - {low}..filesize)",
                f"(0..{self.number(depth)})",
                f"({self.draw.choice(PLACES)}..{self.draw.choice(PLACES)})",
            ]
        )

    def number(self, depth):
        draw = self.draw
        reader = draw.choice(["", "u"]) + draw.choice(["int8", "int16", "int32"]) + draw.choice(["", "be"])
        forms = [
            lambda: draw.choice(
                ["0", "1", "2", "3", "0x61", "0o17", "1KB", "number", "filesize"] + self.variables * 4
            ),
            lambda: f"#{self.string()}",
            lambda: draw.choice("@!") + self.string(),
            lambda: f"{draw.choice('@!')}{self.string()}[{self.number(depth - 1)}]",
            lambda: f"{reader}({self.number(depth - 1)})",
            lambda: f"({self.number(depth - 1)} {draw.choice('+-*&|^')} #{self.string()})",
            lambda: f"filesize {draw.choice(['%', chr(92), '<<', '>>', '-'])} {draw.choice('@!#')}{self.string()}",
            lambda: f"{draw.choice('-~')}#{self.string()} + {self.number(depth - 1)} * filesize",
            lambda: f"(#{self.string()} in {self.span(depth - 1)})" if IS_RECENT else "filesize",
        ]
        return draw.choice(forms if depth > 0 else forms[:3])()

    def quantifier(self):
        return self.draw.choice(["any", "all", "1", "2"] + ["none", "0", "#a"] * IS_RECENT)

    def string_set(self):
        return self.draw.choice(["them", "($*)", "($a*)", f"(${self.draw.choice(self.strings)}, $a*)"])

    def for_of(self, depth):
        if self.is_in_for_of or self.loops > 2:
            return "true"
        self.is_in_for_of, self.loops = True, self.loops + 1
        body = self.test(depth - 1)
        self.is_in_for_of, self.loops = False, self.loops - 1
        return f"for {self.quantifier()} of {self.string_set()} : ({self.as_boolean(body)})"

    def for_in(self, depth):
        if self.loops > 2:
            return "false"
        name = f"i{len(self.variables)}"
        items = [f"(1..#{self.string()} + 1)", "(0..3)", f"(1, {self.number(0)}, 2)"]
        items = self.draw.choice(items + [f"(1..#{self.string()})", f"(0..!{self.string()})"] * IS_RECENT)
        self.variables.append(name)
        self.loops += 1
        body = self.test(depth - 1)
        self.loops -= 1
        self.variables.pop()
        return f"for {self.quantifier()} {name} in {items} : ({self.as_boolean(body)})"

    @staticmethod
    def as_boolean(body):
        """YARA sums a loop's bodies, so one that is a number counts many times."""
        return f"({body}) and true"

    def about_text(self):
        operator = self.draw.choice("== != < >= contains icontains startswith iendswith iequals".split())
        text = self.draw.choice(["Evil.exe", "evil", ".EXE", "Evil", "", "il.e"])
        return self.draw.choice(
            [
                f'word {operator} "{text}"',
                r"word matches /^e.+\.exe$/i",
                "word matches /L/",
                "flag",
                "ratio * #a > 2.5",
            ]
        )

    def test(self, depth):
        draw = self.draw
        forms = [
            lambda: f"${self.string()}",
            lambda: f"{self.number(depth)} {draw.choice(['==', '!=', '<', '<=', '>', '>='])} {self.number(depth)}",
            lambda: f"#{self.string()} {draw.choice(['==', '>', '<='])} {draw.randrange(4)}",
            lambda: f"${self.string()} at "
            + str(draw.choice([0, 0, 5, *PLACES_FOR_AT, self.number(0) if IS_RECENT else 2])),
            lambda: f"${self.string()} in {self.span(0)}",
            lambda: f"{draw.choice([self.quantifier(), 'none', '50%', '34%'])} of {self.string_set()}",
            lambda: f"{draw.choice(['any', 'all', '2'])} of {self.string_set()} in {self.span(0)}",
            lambda: f"{self.quantifier()} of them at 0" if IS_RECENT else "filesize > 50",
            lambda: draw.choice(self.rules[-5:] or ["true"]),
            lambda: (
                f"{draw.choice(['any', 'all', '2'])} of ({', '.join(self.rules[-3:])})" if self.rules else "false"
            ),
            lambda: self.about_text(),
            lambda: f"defined {self.number(depth)}",
            lambda: f"not {self.test(depth - 1)}",
            lambda: f"not ({self.test(depth - 1)})",
            lambda: f"({self.test(depth - 1)} or {self.test(depth - 1)})",
            lambda: f"{self.test(depth - 1)} and {self.test(depth - 1)} or {self.test(depth - 1)}",
            lambda: f"{self.test(depth - 1)} and {self.test(depth - 1)}",
            lambda: self.for_of(depth),
            lambda: self.for_in(depth),
            lambda: draw.choice(["math.mean(0, filesize) > 80", 'hash.md5(0, 1) < "8"', "math.max(#a, 2) == 2"]),
        ]
        return draw.choice(forms if depth > 0 else forms[:12])()


def draw_rules(draw):
    rules, text = [], 'import "math"\nimport "hash"\n'
    if draw.random() < 0.2:
        text += "global private rule small { condition: filesize < 200 }\n"
    for number in range(60):
        names = ["a"] + draw.sample(["a2", "b", "c"], draw.randrange(4))
        condition = Condition(draw, names, rules).test(3)
        for name in names:
            if not any(f"{sign}{name} " in condition + " " for sign in "$#@!"):
                condition = f"({condition}) or #{name} == 99"
        strings = "".join(f"    ${name} = {draw_string(draw)}\n" for name in names)
        text += f"{'private ' * (draw.random() < 0.1)}rule r{number} {{\n  strings:\n{strings}"
        text += f"  condition:\n    {condition}\n}}\n"
        rules.append(f"r{number}")
    return text


def draw_file(draw):
    def piece():
        word = draw.choice(WORDS + ["12", "ZXZpbA", "WJjZ"])
        forms = [word.encode()] * 4 + [word.encode("utf-16le"), bytes(byte ^ 2 for byte in word.encode())]
        return draw.choice(forms) + draw.choice([b"", b"", b" ", b"\0", b".", b"\n", b"\xff\xfe"])

    return b"".join(piece() for _ in range(draw.choice([0, 1, 3, 10, 30, 80])))


def draw_conditions(draw):
    return draw_rules(draw), [draw_file(draw) for _ in range(12)]


class Chain:
    """A string of distinct words with jumps between them. YARA splits it at a jump over 200, follows a regex for
    1,024 or 4,096 bytes, and takes {n,}? for at most 32,767."""

    def __init__(self, draw, number):
        self.draw, self.is_hex = draw, draw.random() < 0.5
        self.words = [f"{letter}{number:02}{letter}" for letter in "WXYZ"[:draw.randint(2, 4)]]
        self.modifier = "" if self.is_hex else draw.choice(["", "", "nocase", "fullword", "wide", "ascii wide"])
        self.jumps = [self.draw_jump() for _ in self.words[1:]]

    def draw_jump(self):
        """YARA finds a part at one length for each start, and gpugrep may try them all. So a jump within a part
        has one length, unless it is the only jump."""
        most = self.draw.choice([199, 200, 201, 202, 1000, 3000, 4095, 4096, 4097, 5000, 9000, 32767, None])
        if most and most <= 200:
            return (self.draw.choice([0, 1]) if len(self.words) == 2 else most, most)
        return (self.draw.choice([0, 0, 1, 150, 201, most or 300]), most)

    def source(self):
        spell, jump = (in_hex, " [{}-{}] ") if self.is_hex else (str, ".{{{},{}}}?")
        text = spell(self.words[0])
        for (least, most), word in zip(self.jumps, self.words[1:]):
            text += jump.format(least, most or "") + spell(word)
        return f"{{ {text} }}" if self.is_hex else f"/{text}/ {self.modifier}"

    def sample(self):
        """Each word may come twice, and only one of the two may be near enough to the next."""
        draw = self.draw
        encoding = "utf-16le" if "wide" in self.modifier and draw.random() < 0.7 else "ascii"
        data = self.words[0].encode(encoding)
        for (least, most), word in zip(self.jumps, self.words[1:]):
            most = most or 32767
            gap = draw.choice([least, most, most, draw.randint(least, most), max(least - 1, 0), most + 1])
            filler = draw.choice([".", ".", "\n"])
            fill = (filler * gap).encode(encoding) if most <= 200 else filler.encode() * gap
            word, early = word.encode(encoding), draw.choice([least, least + 2, len(fill)])
            if early + len(word) < len(fill):
                fill = fill[:early] + word + fill[early + len(word):]
            data += fill + word
        return data


def draw_jumps(draw):
    chains = [Chain(draw, number) for number in range(20)]
    conditions = ["$a", "$a", "#a == 1", "$a at 0", "$a in (1..filesize)", "!a > 4200", "not $a"]
    rules = "".join(
        f"rule r{number} {{ strings: $a = {chain.source()} condition: {draw.choice(conditions)} }}\n"
        for number, chain in enumerate(chains)
    )
    files = [b" ".join(chain.sample() for _ in range(draw.randint(1, 2))) for chain in chains * 4]
    return rules, files


def verdicts(command):
    """Each with its strings. Both tools may take the files in any order."""
    run = subprocess.run(command, capture_output=True)
    if run.returncode > 1 or (run.stderr and command[0] == "yara"):
        sys.exit(f"{' '.join(command)}: {run.stderr.decode(errors='replace')}")
    return sorted(run.stdout.replace(b"\n0x", b" 0x").splitlines())


def compare(kind, seed, options):
    draw = random.Random(seed)
    text, files = {"conditions": draw_conditions, "jumps": draw_jumps}[kind](draw)
    with open("rules.yar", "w") as rules:
        rules.write(text)
    os.makedirs("files", exist_ok=True)
    for number, data in enumerate(files):
        with open(f"files/{number}", "wb") as file:
            file.write(data)
    chunk_size = 64 if kind == "conditions" else 3000
    theirs = ["yara", "-w", "-r", *(f"--define={external}" for external in EXTERNALS), "rules.yar", "files"]
    ours = ["gpugrep", "-sr", *(f"--define={external}" for external in EXTERNALS), "--yara=rules.yar", "files"]
    ours += options + draw.choice([[], [f"--chunk-size={chunk_size}", "-j3"], ["--decompress"]])
    count = 0
    for their_option, our_option in ([], []), (["-s"], ["-o"]):
        wanted, found = verdicts(theirs + their_option), verdicts(ours + our_option)
        if wanted != found:
            lines = [("yara", line) for line in wanted if line not in found]
            lines += [("gpugrep", line) for line in found if line not in wanted]
            sys.exit(
                f"seed {seed}: {' '.join(ours + our_option)}: only from "
                + str(sorted(lines, key=lambda x: x[1])[:2])
            )
        count += len(wanted)
    return count


def main():
    kind, (first, rounds) = sys.argv[1], map(int, sys.argv[2:4])
    print(sum(compare(kind, seed, sys.argv[4:]) for seed in range(first, first + rounds)), "verdicts agree")


main()
