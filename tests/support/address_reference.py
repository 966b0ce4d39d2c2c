"""Writes seeded `blocks` and `text`, and what --cidr-file should make of them by inet_pton.

Usage: address_reference.py SEED
"""

import ipaddress
import random
import re
import socket
import sys
from pathlib import Path

MAPPED = 0xFFFF << 32
draw = random.Random(int(sys.argv[1]))
has_ipv6_blocks = int(sys.argv[1]) % 2 == 0


def value_of(text):
    try:
        packed = socket.inet_pton(
            socket.AF_INET6 if ":" in text else socket.AF_INET, text
        )
    except OSError:
        return None
    return int.from_bytes(packed, "big") | (0 if ":" in text else MAPPED)


def some_ipv4():
    return ipaddress.IPv4Address(
        bytes(draw.choice((0, 1, 10, 99, 100, 255)) for _ in range(4))
    )


def some_ipv6():
    return ipaddress.IPv6Address(
        ":".join(draw.choice(("0", "0", "0", "1", "ab", "ffff")) for _ in range(8))
    )


def some_block():
    some, width = (
        (some_ipv6, 128) if has_ipv6_blocks and draw.random() < 0.5 else (some_ipv4, 32)
    )
    if draw.random() < 0.02:
        first, last = sorted((some(), some()))
        return f"{first}-{last}", value_of(str(first)), value_of(str(last))
    base, hosts = str(some()), draw.randrange(width - 8)
    value = value_of(base) >> hosts << hosts
    return f"{base}/{width - hosts}", value, value + (1 << hosts) - 1


def some_word():
    four, six = some_ipv4(), some_ipv6()
    mapped = ipaddress.IPv6Address(MAPPED | int(four))
    damaged = (
        draw.choice(("1", "0", "x", "1.", "a.", ".")) + str(four),
        str(four) + draw.choice(("0", "z", ".1", ".")),
    )
    return str(
        draw.choice(
            (
                four,
                four,
                six,
                six.exploded.upper(),
                f"::ffff:{four}",
                mapped.exploded,
                "w" * 70,
                *damaged,
            )
        )
    )


def spans_in(word):
    if ":" in word:
        return [(0, word)]
    found = re.finditer(r"(?<!\w)(?<!\w\.)\d+(\.\d+){3}(?:(?!\.?\w)|(?=\.\d{2,5}(?!\.?\w)))", word)
    return [(match.start(), match[0]) for match in found]


def holders(text):
    value = value_of(text)
    if value is None:
        return []
    return [
        number
        for number, (_, first, last) in enumerate(blocks)
        if first <= value <= last
        and (":" in text or first >> 32 == last >> 32 == MAPPED >> 32)
    ]


blocks = [some_block() for _ in range(60)]
lines, matches, tally, offset = [], [], [0] * len(blocks), 0
for line_number in range(1, 1500):
    line, held = "", set()
    for _ in range(draw.randrange(5)):
        word = some_word()
        for start, address in spans_in(word):
            numbers = holders(address)
            held.update(numbers)
            matches += [
                f"{line_number}:{offset + len(line) + start}:{blocks[n][0]}:{address}\n"
                for n in numbers[:1]
            ]
        line += word + draw.choice(" ,=[]")
    lines.append(line[:-1] + "\n")
    offset += len(lines[-1])
    for held_number in held:
        tally[held_number] += 1
Path("blocks").write_text("".join(block[0] + "\n" for block in blocks))
Path("text").write_text("".join(lines))
Path("wanted_matches").write_text("".join(matches))
Path("wanted_tally").write_text(
    "".join(f"{count}\t{block[0]}\n" for count, block in zip(tally, blocks) if count)
)
