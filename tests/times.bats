#!/usr/bin/env bats
# The times of events: stamps, zones, --since, --until, {time} and --sightings.

load helpers

export TZ=UTC

needs_zones() {
    [[ -f /usr/share/zoneinfo/Europe/Berlin ]] || cannot "there is no database of time zones"
}

# Each line of standard input is a time or -, a space and an event. The events follow a line of 1999, so that
# is the time of one with no stamp. They are read two hours east of UTC, in a file of June 2026.
have_times() {
    local wanted event got wrong=()
    while read -r wanted event; do
        printf '1999-01-01T00:00:00Z\n%b\n' "$event" >log
        touch -d 2026-06-15T12:00:00Z log
        got=$(gpugrep --timezone=+02:00 --format='{line} {time}' '^.' log 2>errors | sed -n 's/^2 //p')
        [[ ${got:--} == "${wanted/#before/1999-01-01T00:00:00Z}" ]] || wrong+=("$event: $got, and not $wanted")
    done
    ((${#wrong[@]} == 0)) || fail "${wrong[@]}"
}

@test "stamps are read as date(1) writes them, across zones, summer time and New Year" {
    needs python3
    needs_zones
    python3 "$ROOT/tests/times.py" stamps "${SEED:-1}" 25
}

@test "a window keeps what a plain model does, for any chunk size, threads, shards or pipe" {
    needs python3
    python3 "$ROOT/tests/times.py" windows "${SEED:-1}" 100
}

@test "a window keeps the same on a GPU" {
    needs python3
    needs_gpu
    python3 "$ROOT/tests/times.py" windows 2 4 --gpu=always
    printf '2020-01-01T00:00:00Z a\nb\n' >one
    printf 'b\n2030-01-01T00:00:00Z a\nb\n' >two
    gives 0 'two:1:b / two:3:b' gpugrep --gpu=always -n --since=2025-01-01 b one two
}

@test "each common form of stamp is read, wherever it stands" {
    have_times <<'END'
2026-03-04T05:06:07Z 2026-03-04t05:06:07.123456789012z
2026-03-04T03:06:00Z [2026-3-4 5:06] x
2026-03-04T08:06:07Z 2026-03-04 05:06:07.1 -03 [77] LOG
2026-03-04T03:06:07Z 2026-03-04 05:06:07 -10 degrees
2026-03-04T03:06:07Z 2026-03-04 05:06:07-06:00:00
2026-03-04T05:06:07Z 2026-03-04 05:06:07 +0000 UTC
2026-03-04T04:06:07Z Wed Mar 04 2026 05:06:07 GMT+0100 (CET)
2026-03-04T10:06:07Z 2026-03-04 05:06:07 EST x
2026-03-04T03:06:07Z 2026-03-04 05:06:07 GET /
2026-03-04T03:06:07Z 2026-03-04\t05:06:07\tx
2026-03-04T03:06:07Z 2026.03.04-05:06:07
2026-03-04T03:06:07Z \e[1;32m2026-03-04 05:06:07\e[0m x
2026-03-04T03:06:07Z 20260304 050607 x
2026-03-04T03:06:07Z 20260304050607 x
2026-03-04T03:06:07Z E20260304 05:06:07.123456 77 a.cc:1]
2026-03-04T05:06:07Z Wednesday, 04-Mar-26 05:06:07 GMT
2026-03-04T03:06:07Z 7:M 04 Mar 2026 05:06:07.123 * Ready
2026-03-04T03:06:07Z 4 Mar 05:06:07 ntpd[1]: x
2026-03-04T03:06:07Z 123 Mar 04 05:06:07 host x
2026-03-04T03:06:07Z Mar  4 05:06:07 2024-host x
2026-03-04T03:06:07Z Mar  4 05:06:07 CET-gate x
2026-03-04T03:06:07Z Mar  4 05:06:07 pm-1 x
2026-03-04T03:06:07Z 03-04 05:06:07.123  1000  1000 I Tag: x
2026-03-04T03:06:07Z 03/04-05:06:07.123456  [**] x
2026-03-04T03:06:07Z 03/04/2026-05:06:07.123456 [**] x
2026-03-03T22:06:07Z Mar 4, 2026 12:06:07 AM x
2026-03-04T10:06:07Z Mar 4, 2026, 12:06:07\xe2\x80\xafPM x
2026-12-25T03:06:07Z 25/12/2026 05:06:07
2026-12-25T03:06:07Z 25.12.2026 05:06:07
2026-12-25T15:06:07Z 12/25/26 5:06:07 PM
2026-03-03T03:06:07Z 03/03/2026 05:06:07
2017-01-01T00:00:00Z 2016-12-31T23:59:60Z
1601-01-01T00:00:00Z 1601-01-01T00:00:00Z
2026-03-03T22:00:00Z 2026-03-04 a day with no clock
2026-03-04T03:06:07Z backup-2020-01-01.tar 2020-02-30 10:00:00 2026-03-04 05:06:07 2027-01-01 00:00:00
2026-03-04T05:06:07Z 1772600767.123    77 10.0.0.1 TCP_MISS/200 2020-01-01T00:00:00Z
2026-03-04T05:06:07Z : 1772600767:0;ls
2026-03-04T05:06:07Z 2 123456789010 eni-1 20 4249 1772600767 1772600827 ACCEPT OK
2026-03-04T05:06:07Z job startTime: 1772600767123456
2026-03-04T03:06:07Z 7 1500000000 2026-03-04 05:06:07
END
}

@test "ids, sizes, ports and versions are not taken for times" {
    have_times <<'END'
before sent 1772600767 bytes
before size=1772600767 uptime=1772600767 port 8080
before ID 1772600767
before request 1772600767123 failed
before {"id":1772600767,"x1":1772600767}
before GET /item/1772600767 a1772600767 1772600767a 0.1772600767
before 9772600767 177260076712
before 1.2.10 is out
before 20260304 items
before 10.1.12.26 10:20:30:40:50:60 fe80::12:34
before May 4 times
before 3/4 done in 00:00:07
END
}

@test "an ambiguous time gets a hint and no guess, and its line and those that follow it are kept" {
    have_times <<'END'
- 03/04/26 05:06:07 2026-03-04T05:06:07Z
- 03/04/26 x 2026-03-04T05:06:07Z
- x 03/04/2026 5:06 PM
- 25/12/26 05:06:07
- 2026-03-04 05:06:07 CST
- Wed Mar  4 05:06:07 XYZT 2026
- 2026-02-30 05:06:07
- 2026-03-04 25:06:07
END
    printf '%s\n' 'a' '2020-01-01 00:00:00 a' '03/04/26 10:00:00 a' 'a' '2020-01-01 00:00:00 a' >log
    gives 0 '1:a / 3:03/04/26 10:00:00 a / 4:a' gpugrep -n --since=2025-01-01 a log
    said 'log: hint: the time of the line at byte 24 is ambiguous'
    [[ $(wc -l <errors) == 1 ]]
    gives 0 a gpugrep -m1 --since=2025-01-01 a log
    said 'the line at byte 0 is unknown'
    gives 2 3 gpugrep -c --strict --coverage=report --since=2025-01-01 a log
    grep -q 'is ambiguous' report
    gives 0 3 gpugrep -sc --since=2025-01-01 a log
    said_nothing
    gives 1 0 gpugrep -c --strict --since=2025-01-01 2020 log
    said_nothing
}

@test "an event's time is its format's own field, and some formats are in UTC whatever the zone" {
    have_times <<'END'
2026-03-04T05:06:07Z {"Event":{"EventData":{"a":"2020-01-01T00:00:00Z"},"System":{"TimeCreated":{"#attributes":{"SystemTime":"2026-03-04T05:06:07.1Z"}}}}}
2026-03-04T05:06:07Z {"MESSAGE":"2020-01-01 00:00:00","_SOURCE_REALTIME_TIMESTAMP":"1600000000000000","__REALTIME_TIMESTAMP":"1772600767000001"}
1970-01-01T00:00:12Z {"__REALTIME_TIMESTAMP":"12000001"}
2026-03-04T05:06:07Z {"eventVersion":"1.08","userIdentity":{"time":"2020-01-01T00:00:00Z"},"eventTime":"2026-03-04T05:06:07Z"}
2026-03-04T05:06:07Z {"time":"2020-01-01T00:00:00Z","@timestamp":"2026-03-04T05:06:07Z"}
2026-03-04T05:06:07Z {"expires":"2020-01-01T00:00:00Z","ts":1772600767.5}
2026-03-04T05:06:07Z {"flow":{"start":"2020-01-01T00:00:00Z"},"timestamp":"2026-03-04T06:06:07.000001+0100"}
2026-03-04T05:06:07Z {"log":"2020-01-01 00:00:00","stream":"stdout","time":"2026-03-04T05:06:07.0"}
2026-03-04T05:06:07Z {"Start":"2020-01-01T00:00:00","CreationTime":"2026-03-04T05:06:07","RecordType":1}
2026-03-04T03:06:07Z {"time":"2026-03-04T05:06:07"}
2026-03-03T22:00:00Z {"id":1,"date":"2026-03-04"}
2026-03-04T03:06:07Z {"date":"2026-03-04","x":1,"time":"05:06:07"}
2026-03-04T05:06:07Z {"time":12.5,"when":"2026-03-04T05:06:07Z"}
2026-03-04T05:06:07Z level=info expires=2020-01-01T00:00:00Z ts=2026-03-04T05:06:07Z
2026-03-04T10:06:07Z date=2026-03-04 time=05:06:07 devname=a tz="-0500"
2026-03-04T05:06:07Z Mar  5 00:00:00 host CEF:0|a|b|1|2|c|3|src=10.0.0.1 rt=1772600767000
2026-03-04T03:06:07Z Mar  4 05:06:07 host app: set time=2020-01-01T00:00:00Z a=b
END
}

@test "no stamp is read from the middle of a longer date" {
    have_times <<'END'
2021-12-28T10:55:38Z 21/12/28-12:55:38.765402 [**] x
2022-02-04T21:41:31Z 22/02/04-23:41:31.115933  [**] x
2021-12-28T10:55:38Z 12/28/21-12:55:38.765402 [**] x
- 03/04/26-05:06:07.123456 [**] x
- 03/04/26-10:00:00.000000 x
- 21/12/28-12:55:38.765402 x
- 121/12/28-12:55:38.765402 [**] x
- 121-12-28 12:55:38.765 x
- 2021-Dec 28 12:55:38 x
- 12 Mar 04 05:06:07 x
2026-03-04T03:06:07Z web-1-2026-03-04T05:06:07
END
}

@test "JSON's time is a known field at any depth, or else the shallowest that holds one" {
    sed 's/OLD/"2020-01-01T00:00:00Z"/g; s/NEW/"2023-11-14T22:13:20.0Z"/; s/^/2023-11-14T22:13:20Z /' >events <<'END'
{"kind":"Event","requestObject":{"metadata":{"creationTimestamp":OLD}},"requestReceivedTimestamp":NEW}
{"requestObject":{"eventTime":OLD,"managedFields":[{"time":OLD}]},"requestReceivedTimestamp":NEW}
{"debugContext":{"debugData":{"suspiciousActivityTimestamp":OLD}},"published":NEW}
{"_source":{"file":{"created":OLD},"@timestamp":NEW}}
{"exported":OLD,"hit":{"_source":{"@timestamp":NEW}}}
{"properties":{"start":OLD},"submissionTimestamp":OLD,"eventTimestamp":NEW}
{"resource":{"instanceDetails":{"launchTime":OLD}},"updatedAt":OLD,"createdAt":NEW}
{"result":{"_raw":OLD,"_time":NEW}}
{"detail":{"userIdentity":{"attributes":{"creationDate":OLD}},"eventTime":NEW}}
{"a":{"b":{"time":OLD}},"version":"2012-10-17","elapsedTime":200000000,"when":NEW,"expires":OLD}
{"date_create":1700000000}
END
    have_times <events
}

@test "an event whose own time cannot be read does not take another's" {
    have_times <<'END'
- {"time":"14 nov. 2023 10:00","a":"evil"}
- {"time":"14 nov. 2023 10:00","user":{"created":"2020-01-01T00:00:00Z"}}
- {"_source":{"created":"2020-01-01T00:00:00Z","@timestamp":"14 nov. 2023 10:00"}}
- {"time":null}
- {"a":{"date_create":"yesterday"}}
- time="14 nov. 2023 10:00" a=evil
- ts=soon a=evil
before {"uptime":"long","update":1}
END
    printf '%s\n' '"Message","Id","TimeCreated"' '"a","1","2020-01-01 00:00:00"' '"evil' 'evil 2020-01-01 00:00:00' \
        'b","2","2023-11-14 22:13:20"' '"a","1","2020-01-01 00:00:00"' '"evil","3",""' >late.csv
    printf '%s\n' Time,Message '2023-11-14 22:13:20,"a' 'evil 2020-01-01 00:00:00"' '2020-01-01 00:00:00,"a' 'evil"' >early.csv
    for size in 64 4096; do
        gives 0 'evil / evil / evil' gpugrep -o --chunk-size=$size --since=2023-01-01 evil late.csv
        said 'is unknown'
        gives 0 'evil 2020' gpugrep -oE --chunk-size=$size --since=2023-01-01 'evil( 2020)?' early.csv
    done
}

@test "a zone that the line states is applied or makes the time ambiguous, and a host's name is no part of a time" {
    have_times <<'END'
2023-11-14T22:13:20Z device="SFW" date=2023-11-14 time=23:13:20 timezone="CET" a=b
2023-11-14T22:13:20Z date=2023-11-14 time=23:13:20 timezone="+0100"
2023-11-14T22:13:20Z date=2023-11-14 time=23:13:20 a=b tz=UTC+1:00
2023-11-14T22:13:20Z Nov 14 01:00:00 gate date=2023-11-14 time=23:13:20 tz="+0100"
2023-11-14T22:13:20Z {"time":"2023-11-14 23:13:20","timeZone":"+01:00"}
2023-11-14T22:13:20Z {"time":"2023-11-14T22:13:20Z","timezone":"CET"}
2023-11-14T21:13:20Z {"time":"2023-11-14 23:13:20","user":{"timezone":"CET"}}
- date=2023-11-14 time=23:13:20 timezone="W. Europe Standard Time"
2023-11-15T01:13:20Z 2023-11-14 22:13:20 BRT
2023-11-14T15:13:20Z 2023-11-14 22:13:20 ICT x
2023-11-14T21:13:20Z 2023-11-14 22:13:20 (CET) x
- 2023-11-14 22:13:20 EAT
- 2023-11-14 22:13:20 GST
- 2023-11-14 22:13:20 America/New_York x
- 2023-11-14T22:13:20[Asia/Tokyo]
2025-11-14T10:13:20Z Nov 14 12:13:20 am.example.com sshd[1]: x
2025-11-14T08:13:20Z Nov 14 10:13:20 pm.example.com sshd[1]: x
2025-11-14T08:13:20Z Nov 14 10:13:20 pm_1 sshd[1]: x
2025-11-14T08:13:20Z Nov 14 10:13:20 EST.example.com sshd[1]: x
2025-11-14T08:13:20Z Nov 14 10:13:20 GMT-gate sshd[1]: x
- Nov 14 10:13:20 pm sshd[1]: x
- Nov 14 10:13:20 PDT sshd[1]: x
END
    needs_zones
    gives 0 2023-11-15T03:13:20Z gpugrep --timezone=America/New_York --format='{time}' York <<<'2023-11-14 22:13:20 America/New_York'
}

@test "a stamp with no year goes by a gzip header's time only if that is much earlier than the file's" {
    echo 'Nov 14 22:13:20 a' >log
    touch -d 2023-11-15 log
    gzip -c log >copy.gz
    gzip -c log >touched.gz
    gzip -nc log >unset.gz
    tar cf copy.tar copy.gz
    touch -d 2023-11-01 log
    gzip -c log >begun.gz
    touch -d 2023-11-20 begun.gz
    touch -d 2020-12-01 touched.gz unset.gz
    gives 0 '2023-11-14T22:13:20Z / 2023-11-14T22:13:20Z / 2023-11-14T22:13:20Z / 2020-11-14T22:13:20Z / 2020-11-14T22:13:20Z' \
        gpugrep --format='{time}' 'a$' copy.gz copy.tar begun.gz touched.gz unset.gz
    gives 0 2023-11-14T22:13:20Z gpugrep --format='{time}' 'a$' < <(cat copy.gz)
}

@test "a table's time is its time column, and IIS's is in UTC" {
    printf '%s\n' 'Expires,User,Event Time' '2020-01-01 00:00:00,ann,2026-03-04 05:06:07' >one.csv
    printf '%s\n' 'Date,User,Time' '12/25/2026,ann,5:06:07 PM' >two.csv
    printf '%b\n' '#separator \\x09' '#fields\tseen\tts\tuser' '1600000000.0\t1772600767.5\tann' >zeek.log
    printf '%s\r\n' '#Fields: date time s-ip cs-username' '2026-03-04 05:06:07 10.0.0.1 ann' ' ann' \
        '#Fields: date time action path' '2026-03-04 05:06:07 DROP ann' >w3c.log
    for size in 64 4096; do
        gives 0 '2026-03-04T03:06:07Z / 2026-12-25T15:06:07Z / 2026-03-04T05:06:07Z / 2026-03-04T05:06:07Z / 2026-03-04T05:06:07Z / 2026-03-04T03:06:07Z' \
            gpugrep --chunk-size=$size --timezone=+02:00 --format='{time}' ann one.csv two.csv zeek.log w3c.log
    done
}

@test "a stamp with no year takes the latest that is at most a day after the file was modified" {
    printf '%s\n' 'Dec 31 23:59:59 a' 'Jan  2 12:00:00 a' 'Jan  2 12:00:01 a' 'Feb 29 00:00:00 a' >log
    touch -d 2023-01-01T12:00:00Z log
    local wanted='2022-12-31T23:59:59Z / 2023-01-02T12:00:00Z / 2022-01-02T12:00:01Z / 2020-02-29T00:00:00Z'
    gives 0 "$wanted" gpugrep --format='{time}' 'a$' log
    gives 0 "$wanted" gpugrep --format='{time}' 'a$' <log
    tar czf own.tgz log
    gives 0 "$wanted" gpugrep --format='{time}' 'a$' own.tgz
    tar cf none.tar --mtime=@0 log
    touch -r log none.tar
    gives 0 "$wanted" gpugrep --format='{time}' 'a$' none.tar
    local ago=$(($(date +%s) - 300 * 86400))
    gives 0 "$(date -d @$ago +%FT%TZ)" gpugrep --format='{time}' host < <(date -d @$ago '+%b %e %T host')
}

@test "a time that summer time repeats or skips is kept if either reading is in the window" {
    needs_zones
    local -x TZ=Europe/Berlin
    printf '%s\n' '2026-10-25 02:30:00 a' '2026-03-29 02:30:00 a' >log
    gives 0 '2026-10-25T00:30:00Z / 2026-03-29T01:30:00Z' gpugrep --format='{time}' a log
    for day in 2026-10-25 2026-03-29; do
        gives 0 1 gpugrep -c --since=${day}T00:30Z --until=${day}T00:31Z a log
        gives 0 1 gpugrep -c --since=${day}T01:30Z --until=${day}T01:31Z a log
        gives 1 0 gpugrep -c --since=${day}T00:31Z --until=${day}T01:30Z a log
    done
    printf '2026-10-25T%s:00Z a\n' 00:09 00:10 01:19 01:20 >log
    gives 0 '2 / 3' gpugrep --format='{line}' --since='2026-10-25 02:10' --until='2026-10-25 02:20' a log
    gives 0 2026-03-03T21:06:07Z gpugrep --timezone=Asia/Shanghai --format='{time}' CST <<<'2026-03-04 05:06:07 CST'
}

@test "TIME is ISO 8601 or seconds, the window is half-open, and a day with no clock is in it if any part is" {
    printf '2026-03-04T%s a\n' 04:59:59.999999999Z 05:00:00Z 05:00:00.000000001Z >log
    for time in 2026-03-04T05:00:00 '2026-03-04 05:00' 2026-03-04T05Z 2026-03-04T06+01 20260304T0500Z \
        2026-03-04-05:00 2026-03-04T00:00:00,0-0500 @1772600400 @1772600400.0; do
        gives 0 1 gpugrep -c --until="$time" a log
        gives 0 2 gpugrep -c --since="$time" a log
    done
    gives 0 1 gpugrep -c --since=2026-03-04T05:00:00.000000001 a log
    gives 0 2 gpugrep -c --timezone=-05:00 --since=2026-03-04 a log
    gives 0 1 gpugrep -c --since=2026-03-04T10:00 --until=2026-03-04T11:00 a <<<'2026-03-04 a'
    gives 1 0 gpugrep -c --since=2026-03-05 a <<<'2026-03-04 a'
}

@test "a bad time, zone or combination is refused with a reason" {
    echo a >log
    for time in '' yesterday 03/04/26 2026-02-30 2026-03-04T25:00 2026-03-04x 2026 @ @1x '2026-03-04 05:00 CST'; do
        gives 2 '' gpugrep --since="$time" a log
        said "--since: $time is"
    done
    for zone in Mars/Olympus Europe UTC+2 '' +25:00; do
        gives 2 '' gpugrep --timezone="$zone" --since=2020-01-01 a log
        said "--timezone: $zone is no zone"
    done
    TZ=Mars/Olympus gives 2 a gpugrep --strict --since=2020-01-01 a log
    said 'TZ=Mars/Olympus is no zone'
    gives 2 '' gpugrep --since=2026-01-01 --until=2026-01-01 a log
    said 'is not before --until'
    gives 0 a gpugrep --timezone=UTC a log
    said '--timezone does nothing'
    echo 'rule r { condition: true }' >rules
    for other in -v '--format={name}' --yara=rules -O; do
        gives 2 '' gpugrep --sightings "$other" -e a log
        said --sightings
    done
    gives 2 '' gpugrep -O --format='{time}' a log
    said '{time} is for lines'
}

@test "lines that a window leaves out are not printed by -o, and are still context" {
    { echo 2020-01-01T00:00:00Z; yes ab | head -n 500; echo 2030-01-01T00:00:00Z ab; echo 2020-01-01T00:00:00Z ab; } >log
    gives 0 ab gpugrep -o --since=2025-01-01 ab log
    printf '%s\n' '2020-01-01T00:00:00Z a' '2030-01-01T00:00:00Z b' >log
    gives 0 '2020-01-01T00:00:00Z a / 2030-01-01T00:00:00Z b' gpugrep -v -B1 --show-pattern --since=2025-01-01 z log
}

@test "time carries over NULs, holes and a line of many megabytes" {
    printf '2020-01-01T00:00:00Z\0002030-01-01T00:00:00Z\n' >log
    truncate -s 3M log
    { echo; repeat 3000000 x; printf ' hit\nhit\n'; } >>log
    gives 0 2 gpugrep -c --strict --since=2025-01-01 hit log
    gives 0 2 gpugrep -c --strict --since=2025-01-01 hit < <(cat log)
    gives 1 0 gpugrep -ac --since=2025-01-01 hit log
    gives 1 0 gpugrep -ac --since=2025-01-01 hit < <(cat log)
}

@test "a live pipe gives each event as it comes, with the time of the line before it" {
    mkfifo in out
    gpugrep --since=2025-01-01 --format='{time}' hit <in >out &
    local pid=$! to from got
    exec {to}>in {from}<out
    printf '2020-01-01T00:00:00Z hit\n2030-01-01T00:00:00Z hit\n' >&$to
    read -r -t 60 -u "$from" got
    echo hit >&$to
    read -r -t 60 -u "$from" got
    exec {to}>&- {from}<&-
    wait $pid
    [[ $got == 2030-01-01T00:00:00Z ]]
}

@test "--sightings has a row for each indicator, whatever the order of the files and their lines" {
    printf '%s\n' indicator,label bad.example,c2 http://evil.example:8080/x,kit 10.9.0.0/16,net never.example,no \
        late.example,a >feed.csv
    printf '%s\n' '2026-03-05T00:00:00Z bad.example bad.example 10.9.1.1' '2026-03-01T00:00:00Z bad.example' >one
    printf '%s\n' late.example '2026-03-09T00:00:00Z evil.example/x evil.example:8080/x' \
        '2026-03-01T00:00:00Z evil.example:8080/x' '2026-03-07T00:00:00Z ok.bad.example' >two
    tar czf both.tgz two one
    local files wanted=$'3\t2026-03-01T00:00:00Z\t2026-03-07T00:00:00Z\t2\tbad.example\tc2
2\t2026-03-01T00:00:00Z\t2026-03-09T00:00:00Z\t1\thttp://evil.example:8080/x\tkit
1\t2026-03-05T00:00:00Z\t2026-03-05T00:00:00Z\t1\t10.9.0.0/16\tnet
1\t\t\t1\tlate.example\ta'
    for names in 'one two' 'two one' both.tgz; do
        read -ra files <<<"$names"
        gives 0 "$wanted" gpugrep --sightings --ioc=feed.csv --chunk-size=64 "${files[@]}"
        said 'is unknown'
    done
    echo ok.bad.example >allowed
    gives 0 '{"count":1,"first":"2026-03-01T00:00:00Z","last":"2026-03-01T00:00:00Z","files":1,"name":"bad.example","label":"c2"} / {"count":1,"files":1,"name":"late.example","label":"a"}' \
        gpugrep --sightings --json --ioc=feed.csv --except-ioc=allowed --not=evil --not=10.9 one two
    gives 1 '' gpugrep --sightings zzz one
}

@test "--sightings counts as --tally does, where a job has thousands of them" {
    seq 0 19999 | awk '{ print 1700000000 + ($1 * 7919) % 20000, "w" $1 % 3000 "x" }' >log
    seq 0 2999 | sed 's/.*/w&x/' >words
    gpugrep --sightings -Ff words log >rows
    cut -f1,5 rows | sort | diff - <(gpugrep --tally -Ff words log | sort)
    sort -c -k2,2 rows
    gives 0 "$(date -ud @"$(grep ' w7x' log | sort | tail -n 1 | cut -d' ' -f1)" +%FT%TZ)" cut -f3 <(grep -w w7x rows)
}
