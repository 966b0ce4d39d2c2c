#!/usr/bin/env python3
"""Draws logs and searches from a seed, and compares gpugrep's times with date(1) and with a plain model.

usage: times.py stamps|windows SEED ROUNDS [OPTION]...
"""
import datetime
import json
import os
import random
import subprocess
import sys

ZONES = ['UTC', 'Europe/Berlin', 'America/New_York', 'Australia/Lord_Howe', 'Asia/Kolkata', 'America/St_Johns',
         'Pacific/Kiritimati', 'Pacific/Pago_Pago', 'Europe/Dublin', 'America/Santiago']
EXACT = ['%FT%T%:z', '%F %T,%3N %z', '%Y%m%dT%H%M%S%z', '[%d/%b/%Y:%T %z]', '%a, %d %b %Y %T %z', 'ts=%s.%6N',
         'audit(%s.%3N:77):', '/Date(%s%3N)/', 'time=%s%N', '%a %b %e %T %Z %Y']
LOCAL = ['%F %T', '%Y/%m/%d %T.%N', '"%F","%T"', '[%a %b %d %T.%6N %Y]', '%d-%b-%Y %T.%3N', '%b %e %Y %T:',
         '%b %d, %Y %-I:%M:%S %p', '%m/%d/%Y-%T.%6N  [**]', 'date=%F time=%T', '%Y %b %-d %T',
         '%B %-d, %Y at %I:%M:%S %p']
YEARLESS = ['%b %e %T', '<13>%b %d %T', 'I%m%d %T.%6N', '42: *%b %e %T.%3N:']


def run(command, text='', **environment):
    return subprocess.run(command, input=text, capture_output=True, text=True, env={**os.environ, **environment})


def date(zone, form, times):
    return run(['date', '-f', '-', '+' + form], ''.join(f'@{t}\n' for t in times), TZ=zone).stdout.splitlines()


def iso(time):
    return datetime.datetime.fromtimestamp(time, datetime.timezone.utc).strftime('%Y-%m-%dT%H:%M:%SZ')


def seconds(text):
    return int(datetime.datetime.strptime(text, '%Y-%m-%dT%H:%M:%S%z').timestamp())


def require(holds, *what):
    if not holds:
        sys.exit(' '.join(map(str, what))[:2000])


def draw_times(zone, end):
    """From the 360 days before `end`: any, and those around each change of the clocks or of the year."""
    hours = range(end - 360 * 86400, end - 7200, 3600)
    marks = date(zone, '%z %Y', hours)
    edges = [hours[i] for i in range(3, len(hours)) if marks[i] != marks[i - 1]]
    return [random.choice(hours) + random.randrange(3600) for _ in range(20)] + \
        [edge + step * 900 - random.randrange(2) for edge in edges for step in range(-8, 6)]


def check_stamps(options):
    """A local time may have two readings. Either prints as it was written, and a window around it keeps it."""
    zone, end = random.choice(ZONES), random.randrange(1_100_000_000, 2_100_000_000)
    times = draw_times(zone, end)
    for form in random.sample(EXACT, 3) + random.sample(LOCAL, 3) + random.sample(YEARLESS, 2):
        stamps = date(zone, form, times)
        with open('log', 'w') as log:
            log.writelines(random.choice(['', 'host 10.0.0.1:443 ', 'size=1500000000 ']) + stamp + ' hit\n'
                           for stamp in stamps)
        os.utime('log', (end, end))
        chosen = {'TZ': zone} if random.randrange(2) else {'TZ': 'Asia/Tokyo'}
        command = ['gpugrep', *options, 'hit', 'log'] + ([] if chosen['TZ'] == zone else ['--timezone=' + zone])
        got = run(command + ['--format={time}'], **chosen)
        require(not got.stderr, zone, form, got.stderr)
        read = [seconds(line) for line in got.stdout.split()]
        require(date(zone, form, read) == stamps and (form in LOCAL + YEARLESS or '%Z' in form or read == times),
                zone, form, [(s, iso(t), iso(r)) for s, t, r in zip(stamps, times, read) if t != r])
        require(all(0 <= t - r <= 3600 for t, r in zip(times, read)), zone, form, 'is not the earlier reading')
        one = random.choice([i for i in range(len(times)) if times[i] != read[i]] or range(len(times)))
        kept = run(command + ['-n', f'--since=@{times[one]}', f'--until=@{times[one] + 1}'], **chosen).stdout
        require(f'\n{one + 1}:' in '\n' + kept, zone, form, 'the window lost', stamps[one])


def draw_log(has_records):
    """Returns the events, each as its text, its number and its time."""
    events, time, number = [], None, 1
    stamped = random.choice([0, 0.004, 0.1, 0.9])
    for _ in range(random.randrange(1, 900)):
        text = 'R ' if has_records else ''
        if random.random() < stamped:
            time = 1_700_000_000 + random.randrange(100) if random.randrange(8) else None
            text += iso(time) if time else '03/04/26 10:00:00 then 2020-01-01T00:00:00Z'
            text += random.choice(['', '\n at 2001-01-01T00:00:00Z']) if has_records else ''
        text += ''.join(word for word in [' cat', ' dog', ' elk'] if random.random() < 0.1)
        text += ' ' + 'x' * random.choice([0, 0, 0, 5, 60, 60, 60, 60, 60, random.choice([0, 9000])])
        events.append((text, number, time))
        number += 1 + text.count('\n')
    return events


def sightings(events):
    rows = []
    for word in ['cat', 'dog']:
        times = [time for text, _, time in events if word in text]
        known = [iso(time) for time in times if time]
        rows += [(min(known, default='~'), word, len(times), max(known, default=''))] if times else []
    return ''.join(f'{count}\t{first.strip("~")}\t{last}\t1\t{word}\t\n'
                   for first, word, count, last in sorted(rows))


def check_windows(options):
    has_records = random.randrange(4) == 0
    events = draw_log(has_records)
    text = ''.join(event[0] + '\n' for event in events)
    with open('log', 'w') as log:
        log.write(text)
    since = 1_700_000_000 + random.randrange(60)
    until = since + random.randrange(1, 60)
    mode = random.choice(['--json', '--json', '-c', '-l', '--tally', '--sightings'])
    inverts = mode in ('--json', '-c', '-l') and random.randrange(4) == 0
    most, lacks, context = random.choice([0, 0, 0, 3]), random.randrange(4) == 0, random.choice([0, 0, 2])
    command = ['gpugrep', *options, '-e', 'cat', '-e', 'dog', '--since=' + iso(since), f'--until=@{until}', mode]
    command += ['-v'] * inverts + [f'-m{most}'] * (most > 0) + ['--not=elk'] * lacks
    command += ['--record-start=^R'] * has_records + [f'-B{context}'] * (context > 0)
    chosen = [i for i, (line, _, time) in enumerate(events)
              if (('cat' in line or 'dog' in line) and not (lacks and 'elk' in line)) != inverts and
              (not time or since <= time < until)][:1 if mode == '-l' else most or None]
    kept = [events[i] for i in chosen]
    shown = [events[i] for i in sorted({i - back for i in chosen for back in range(min(context, i) + 1)})]
    counts = [(sum(word in event[0] for event in kept), word) for word in ['cat', 'dog']]
    wanted = {'--json': [(number, time and iso(time)) for _, number, time in shown], '-c': f'{len(kept)}\n',
              '-l': 'log\n' * len(kept), '--sightings': sightings(kept),
              '--tally': ''.join(f'{count}\t{word}\n' for count, word in counts if count)}[mode]
    hints = set()
    for way in ['file', 'file', 'pipe'] + ['shards'] * (mode == '--json'):
        own = command + [f'--chunk-size={random.choice([64, 300, 5000, 262144])}', f'-j{random.choice([1, 2, 7])}']
        results = [run(own + ['--label=log'], text)] if way == 'pipe' else [run(own + ['log'])] if way == 'file' \
            else [run(own + [f'--shard={i}/3', 'log']) for i in (1, 2, 3)]
        got = ''.join(result.stdout for result in results)
        if mode == '--json':
            got = [(row['line'], row.get('time')) for row in map(json.loads, got.splitlines())]
        require(got == wanted, way, own, 'gave', got[:20], 'and not', wanted[:20])
        require(way == 'shards' or (results[0].returncode, results[0].stderr.count('hint')) ==
                (0 if kept else 1, any(not event[2] for event in kept)), way, own, results[0].stderr)
        hints |= {results[0].stderr} if way == 'file' else set()
    require(len(hints) == 1, command, hints)


def main():
    kind, seed, rounds, *options = sys.argv[1:]
    for number in range(int(rounds)):
        random.seed(f'{seed} {number}')
        (check_stamps if kind == 'stamps' else check_windows)(options)


main()
