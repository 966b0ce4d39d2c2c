"""Lays indicators out from a seed in tables, JSON and reports, among things that only look like them, and checks
that --explain lists exactly the indicators, each with its kind and line, and in a report with its heading.

Usage, in an empty folder: reports.py FIRST_SEED ROUNDS
"""

import collections
import csv
import io
import json
import random
import subprocess
import sys

KINDS = ["address", "domain", "url", "hash", "email"]
DOTS = ["[.]"] * 4 + ["(.)", "{.}", "[dot]", "(DOT)", "[[.]]", "[.", ".]", "\\[.\\]", " [.] "]
SCHEMES = ["hxxp{}://", "hXXp{}[:]//", "hxxp{}[://]", "http{}[:]//", "meow{}://", "h[tt]p{}://", "http{}://"]
MARKUP = ["{}"] * 4 + ["`{}`", "**{}**", "``{}``", "`++{}++`", "<code>{}</code>", "({})", '"{}"', "__{}__"]
SENTENCES = [
    "The loader then talks to {}.",
    "We saw {}, and nothing else that day.",
    "{} was first seen in May",
    "Was it {}? We think so.",
    "SHA256: {}",
    "C2:{}",
    "样本连接{}。",
]
HEADINGS = ["Stage one", "Second wave", "C2 servers", "Samples", "Network indicators", "Loader"]
COLUMNS = dict(
    address=["ip", "dst_ip", "IP address"],
    domain=["host", "c2", "Domain"],
    url=["url", "downloadUrl"],
    hash=["sha256", "md5_hash", "Sample"],
    email=["sender", "email"],
)


def draw_hex(draw, length):
    return "".join(draw.choices("0123456789abcdef", k=length))


def draw_value(draw, kind, endings=("com", "example", "ru", "co.uk")):
    host = f"{draw.choice(['bad', 'cdn.evil', 'a-b', 'x1'])}{draw.randrange(10**6)}.{draw.choice(endings)}"
    address = ".".join(map(str, [draw.choice([45, 185, 203])] + [draw.randrange(1, 255) for _ in range(3)]))
    path = draw.choice(["/gate.php", "/a/b_c?id=1&x=2", "/dir/", ":8080/x.sh", "/(a)/b"])
    return dict(
        address=address + draw.choice(["", "", ":443"]),
        domain=host,
        url=f"http{draw.choice(['', 's'])}://{draw.choice([host, address])}{path}",
        hash=draw.choice([str.lower, str.upper])(draw_hex(draw, draw.choice([32, 40, 64]))),
        email=f"{draw.choice(['bob', 'a.b'])}@{host}",
    )[kind]


def defang(draw, kind, value):
    if kind == "hash":
        return value
    scheme, _, rest = value.rpartition("://")
    host, slash, path = rest.partition("/")
    dot = draw.choice(DOTS)
    host = draw.choice([dot.join(host.rsplit(".", 1)), host.replace(".", dot)])
    host = host.replace("@", draw.choice(["@", "[@]", "[at]", " [at] "]))
    return (draw.choice(SCHEMES).format(scheme[4:]) if scheme else "") + host + slash + path


def draw_link(draw):
    return f"https://blog.vendor.example/{draw.choice(['2024/post', 'commit/' + draw_hex(draw, 40)])}"


def draw_file(draw):
    return f"invoice{draw.randrange(99)}.{draw.choice(['exe', 'zip', 'sh', 'dll'])}"


class Report:
    def __init__(self, draw):
        self.draw, self.lines, self.wanted, self.heading = draw, [], [], ""
        self.form = draw.choice(["markdown", "asciidoc", "plain"])

    def value(self):
        """Returns an indicator as it is written, which is expected on the next line."""
        kind = self.draw.choice(KINDS)
        value = draw_value(self.draw, kind, ["com", "example", "zip", "sh", "bond", "co.uk"])
        self.wanted.append((len(self.lines) + 1, kind, value, self.heading))
        markup = self.draw.choice(MARKUP)
        return markup.format(defang(self.draw, kind, value))

    def begin(self, heading):
        forms = dict(markdown=["## {}", "### {}"], asciidoc=["== {}", "=== {}"], plain=["{}:", "{}\n-----"])
        self.heading = heading
        forms[self.form] = forms[self.form][heading not in HEADINGS and self.form != "plain":]
        self.lines += ["", *self.draw.choice(forms[self.form]).format(heading).split("\n"), ""]

    def add_items(self):
        bullet = self.draw.choice(["- ", "* ", "1. ", "•\t", "  - "])
        for _ in range(self.draw.randint(1, 4)):
            parting = self.draw.choice([" - ", ", ", " port 443 - ", "<br>", "; ", " ", "\t"])
            self.lines.append(bullet + parting.join(self.value() for _ in range(self.draw.randint(1, 3))))
        self.lines.append(bullet + "File name: " + draw_file(self.draw))

    def add_plain_items(self):
        for kind in self.draw.sample(["address", "domain", "email"], 2):
            value = draw_value(self.draw, kind)
            self.wanted.append((len(self.lines) + 1, kind, value, self.heading))
            self.lines.append("- " + value)

    def add_sentences(self):
        self.lines.append(self.draw.choice(SENTENCES).format(self.value()))
        self.lines.append(f"It drops {draw_file(self.draw)}, version 2.1.0.7, as we told github.com last year.")
        self.lines += ["", "A longer analysis of all of the tools can be found at", draw_link(self.draw)]

    def add_code(self):
        fence = dict(markdown="```", asciidoc="----", plain="")[self.form]
        self.lines.append(fence)
        for _ in range(self.draw.randint(1, 3)):
            self.lines.append(self.value())
        self.lines.append(fence)

    def add_table(self):
        is_asciidoc = self.form == "asciidoc"
        names = "| Indicator | Filename | Detection | Details"
        self.lines += ["|===", names] if is_asciidoc else [names + " |", "|---|---|:--|---|"]
        for _ in range(self.draw.randint(1, 3)):
            cells = [self.value(), draw_file(self.draw), "Win32/Agent.CO", "Talks to " + self.value()]
            self.lines.append("| " + " | ".join(cells) + " |" * (not is_asciidoc))
        self.lines += ["|==="] * is_asciidoc

    def add_references(self):
        self.begin(self.draw.choice(["References", "REFERENCES", "See also", "Further reading"]))
        for form in self.draw.choices(["- {}", "{}", "1. [A post]({})", "- A post - {}", "<{}>"], k=3):
            self.lines.append(form.format(draw_link(self.draw)))

    def write(self):
        self.lines.append(dict(markdown="# ", asciidoc="= ", plain="")[self.form] + "A phishing campaign")
        self.lines += ["", f"The blog post is at {draw_link(self.draw)}."]
        parts = [self.add_items, self.add_plain_items, self.add_sentences, self.add_code, self.add_table]
        for number in range(self.draw.randint(1, 5)):
            if self.draw.random() < 0.3:
                self.add_references()
            chosen = self.draw.sample(parts[:-1] if self.form == "plain" else parts, 2)
            for part in [self.add_items] * (number == 0) + chosen:
                self.begin(self.draw.choice(HEADINGS))
                part()
        return "feed.md" if self.form == "markdown" else "feed", "\n".join(self.lines) + "\n", self.wanted


def draw_rows(draw):
    """Returns the columns' names, and for each row its cells and its indicators. A cell is a list of values."""
    kinds = draw.sample(KINDS, draw.randint(1, 4))
    others = dict(
        reference=draw_link,
        reporter=lambda _: "abuse.example",
        file_name=draw_file,
        version=lambda _: "2.1.0.7",
        first_seen=lambda _: "2024-01-02 10:00:00",
        comment=lambda _: draw.choice(["", "a loader", 'said "hello", twice']),
    )
    columns = [(draw.choice(COLUMNS[kind]), kind) for kind in kinds]
    columns += [(name, None) for name in draw.sample(sorted(others), draw.randint(1, 4))]
    draw.shuffle(columns)
    rows = []
    for number in range(draw.choice([1, 3, 30])):
        cells, indicators = [], []
        for name, kind in columns:
            count = draw.choice([1] * 8 + [0, 2]) if number > 0 else 1
            values = [draw_value(draw, kind) for _ in range(count)] if kind else []
            indicators += [(kind, value) for value in values]
            cells.append([draw.choice([value, value, defang(draw, kind, value)]) for value in values])
            cells[-1] += [] if kind else [others[name](draw)]
        rows += [(cells, indicators)] * bool(indicators)
    return [name for name, _ in columns], rows


def write_table(draw):
    names, rows = draw_rows(draw)
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=draw.choice(",;\t"),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=draw.choice(["\n", "\r\n"]),
    )
    writer.writerows([names] + [[", ".join(cell) for cell in cells] for cells, _ in rows])
    wanted = [(line, *indicator, "") for line, (_, own) in enumerate(rows, 2) for indicator in own]
    return "feed", text.getvalue(), wanted


def write_json_lines(draw):
    names, rows = draw_rows(draw)
    lines, is_nested = [], draw.random() < 0.3
    for cells, _ in rows * 2:
        row = {name: cell[0] if len(cell) == 1 else cell for name, cell in zip(names, cells)}
        lines.append(json.dumps(dict(seen=3, details=row) if is_nested else row))
    wanted = [(line, *indicator, "") for line, (_, own) in enumerate(rows * 2, 1) for indicator in own]
    return "feed", "\n".join(lines), wanted


def compare(seed):
    draw = random.Random(seed)
    path, text, wanted = draw.choice([write_table, write_json_lines] + [lambda own: Report(own).write()] * 2)(draw)
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(text)
    result = subprocess.run(["gpugrep", "--ioc=" + path, "--explain"], capture_output=True, encoding="utf-8")
    if result.returncode != 0 or "; 0 rows not understood" not in result.stderr:
        sys.exit(f"seed {seed}: {result.stderr}")
    loaded = [line.split("\t") for line in result.stdout.splitlines() if line.startswith("loaded\t")]
    found = collections.Counter((int(place.split(":")[1]), kind, value) for _, place, kind, value, _ in loaded)
    right = collections.Counter(row[:3] for row in wanted)
    if found != right:
        sys.exit(f"seed {seed}: missed {list(right - found)[:3]}, and wrongly loaded {list(found - right)[:3]}")
    labels = {value: label for *_, value, label in loaded}
    for _, _, value, heading in wanted:
        if not labels[value].startswith(heading):
            sys.exit(f"seed {seed}: {value} is under '{heading}', and has the label '{labels[value]}'")
    return len(wanted)


def main():
    first, rounds = map(int, sys.argv[1:3])
    print(sum(compare(seed) for seed in range(first, first + rounds)), "indicators came back")


if __name__ == "__main__":
    main()
