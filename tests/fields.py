"""Writes seeded tables and JSON for fields.bats.

usage: fields.py json SEED       JSON Lines, spelled in several ways
       fields.py csv SEED FILE   a table in FILE, and on standard output its cells as --format prints them
       fields.py show            each line's JSON array of values, as --format prints them
"""
import csv
import json
import random
import sys

PIECES = ['a', 'bc', 'Z9', ' ', ',', ';', '"', '""', '\\', '\\n', '/', '\t', '{', '}', '[', ']', ':', '=', '#',
          "'", 'é', '日本', '😀', 'long enough to cross a vector']
KEYS = ['a', 'b', 'id.orig_h', 'é"x', 'user']


def words(rng, more=()):
    return ''.join(rng.choices(PIECES + list(more), k=rng.randrange(6)))


def show(value):
    text = '' if value is None else value
    names = {'\t': '\\t', '\n': '\\n', '\r': '\\r'}
    return ''.join(names.get(c, c if c >= ' ' else f'\\x{ord(c):02x}') for c in text)


def noise(rng, depth):
    kind = rng.randrange(5 if depth < 3 else 3)
    if kind == 3:
        return [noise(rng, depth + 1) for _ in range(rng.randrange(3))]
    if kind == 4:
        return {words(rng) + '_': noise(rng, depth + 1) for _ in range(rng.randrange(3))}
    return [words(rng), rng.choice([0, -7, 1.5e300]), rng.choice([True, False, None])][kind]


def members(rng, **wanted):
    pairs = [(words(rng) + '_', noise(rng, 0)) for _ in range(rng.randrange(3))] + list(wanted.items())
    rng.shuffle(pairs)
    return dict(pairs)


def write_json(rng):
    for number in range(500):
        inner = {key: words(rng, '\n\r\0\x1b') for key in KEYS if rng.random() < 0.8}
        event = members(rng, n=number, top=members(rng, **inner), list=[members(rng, item=words(rng))])
        line = json.dumps(event, ensure_ascii=rng.random() < 0.5,
                          separators=rng.choice([(',', ':'), (', ', ': '), (' ,\t', ' : ')]))
        if rng.random() < 0.3:
            line = line.replace('/', '\\/').replace('Z', '\\u005A').replace('"user"', '"\\u0075ser"')
        print(line, end=rng.choice(['\n', '\r\n']))


def write_csv(rng, path):
    separator, ending = rng.choice(',;\t'), rng.choice(['\n', '\r\n'])
    with open(path, 'w', newline='', encoding=rng.choice(['utf-8', 'utf-8-sig', 'utf-16'])) as file:
        writer = csv.writer(file, delimiter=separator, lineterminator=ending,
                            quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        writer.writerow(['id', 'User Name', 'a,"b', 'last'])
        writer.writerows([f'row{number}', words(rng), words(rng), words(rng)] for number in range(500))
        encoding = file.encoding
    with open(path, newline='', encoding=encoding) as file:
        for row in csv.DictReader(file, delimiter=separator):
            print('\t'.join(map(show, row.values())))


def main():
    sys.stdout.reconfigure(encoding='utf-8')
    if sys.argv[1] == 'show':
        for line in sys.stdin.buffer:
            print('\t'.join(map(show, json.loads(line))))
    elif sys.argv[1] == 'json':
        write_json(random.Random(int(sys.argv[2])))
    else:
        write_csv(random.Random(int(sys.argv[2])), sys.argv[3])


main()
