"""json_documents.py SEED COUNT: writes N.json, and N.wanted with the lines that --events should give for it.

A file is one or more arrays, wrappers and events, written by Python's json module in some layout and encoding."""
import json
import random
import sys

PIECES = ['a', 'word ', '"', '\\', '\n', '\t', '},{', '"Records":[{', ']}', ', ', ': ', 'é', '😀', 'x' * 70, '\0']


def draw_string(rng):
    return ''.join(rng.choices(PIECES, k=rng.choice([0, 1, 2, 5, 5, 300])))


def draw_value(rng, depth):
    kind = rng.randrange(6 if depth < 3 else 4)
    if kind < 3:
        return draw_string(rng)
    if kind == 3:
        return rng.choice([None, True, False, 0, -12, 1.5e-30, 2 ** 70])
    values = [draw_value(rng, depth + 1) for _ in range(rng.randrange(4))]
    return values if kind == 4 else {draw_string(rng): value for value in values}


def draw_event(rng):
    event = {'eventTime': '2024-05-06T07:08:09Z', 'body': {'value': draw_value(rng, 1)}}
    if rng.random() < 0.4:
        event[rng.choice(['resources', 'items', 'value'])] = [{'id': n} for n in range(rng.randrange(3))]
    return dict(rng.sample(list(event.items()), len(event)))


def draw_document(rng, is_alone):
    """Returns it, and the values of its lines."""
    events = [draw_event(rng) for _ in range(rng.choice([1, 1, 2, 5, 40]))]
    kind = rng.randrange(4)
    if kind == 0:
        return events, events
    if kind == 1:
        return events[0], events[:1]
    others = [('nextToken', rng.choice([None, 'abc'])), ('count', len(events)), ('meta', {'a': [1]})]
    key = rng.choice(['Records', 'records', 'value', 'Events', 'items', 'logEvents', 'findings'])
    if is_alone or key != 'findings':
        others += [('owner', 'me'), ('filters', ['x', 'y'])]
    members = rng.sample(others, rng.randrange(len(others))) + [(key, events)]
    rng.shuffle(members)
    wrapper = dict(members)
    has_content = any(value is not None for name, value in members if name != key)
    return wrapper, events + [{**wrapper, key: []}] * has_content


def write_file(rng, name):
    count, is_ascii, newline = rng.choice([1, 1, 2, 6]), rng.random() < 0.5, rng.choice(['\n', '\n', '\r\n'])
    text, wanted = '', ''
    for _ in range(count):
        document, lines = draw_document(rng, count == 1)
        is_event = lines[0] is document  # one that is a line already is left as it is, so it must be compact
        layouts = [{'separators': (',', ':')}, {'indent': 2}, {'indent': '\t'}] + [{}] * (not is_event)
        text += json.dumps(document, ensure_ascii=is_ascii, **rng.choice(layouts)).replace('\n', newline)
        text += rng.choice(['', '\n'] if is_event else ['', newline, ' ', newline * 2])
        wanted += ''.join(json.dumps(line, ensure_ascii=is_ascii, separators=(',', ':')) + '\n' for line in lines)
    encoding = rng.choice(['utf-8'] * 4 + ['utf-8-sig', 'utf-16'])
    for suffix, content in ('json', text.encode(encoding)), ('wanted', wanted.encode()):
        with open(f'{name}.{suffix}', 'wb') as file:
            file.write(content)


for number in range(int(sys.argv[2])):
    write_file(random.Random(f'{sys.argv[1]} {number}'), f'{number:04}')
