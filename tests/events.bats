#!/usr/bin/env bats
# --events on JSON and on systemd's journal.

load helpers

# splits TEXT LINES: from a file and from a pipe, with no message. TEXT is as printf's %b takes it.
splits() {
    printf %b "$1" >in
    gives $((${#2} == 0)) "$2" gpugrep --events '' in
    said_nothing
    gives $((${#2} == 0)) "$2" gpugrep --events '' < <(cat in)
    said_nothing
}

stays() {
    printf %b "$1" >in
    grep -a '' in >wanted
    gpugrep --events -a '' in 2>errors | cmp - wanted
    said_nothing
    gzip <in | gpugrep --events -a '' 2>errors | cmp - wanted
    said_nothing
}

# is_damaged TEXT LINES MESSAGE
is_damaged() {
    printf %b "$1" >in
    gives 2 "$2" gpugrep --events '' in
    said "$3"
}

# make_records COUNT
make_records() {
    awk -v count="$1" 'BEGIN {
        printf "{\"Records\":["
        for (n = 1; n <= count; n++)
            printf "%s{\"n\":%d,\"user\":\"%s\",\"resources\":[{\"a\":1},{\"b\":2}]}", (n > 1 ? "," : ""), n, n % 3 ? "bob" : "eve"
        printf "]}"
    }'
}

# make_journal FILE ENTRIES: the first entry has the values that are hard to print.
make_journal() {
    local remote=/usr/lib/systemd/systemd-journal-remote
    needs python3 jq journalctl "$remote" || return
    python3 - "$2" <<'EOF' >entries
import struct, sys
for n in range(1, int(sys.argv[1]) + 1):
    sys.stdout.buffer.write(b'__REALTIME_TIMESTAMP=%d\n__MONOTONIC_TIMESTAMP=%d\n_BOOT_ID=%s\nMESSAGE=entry %d.\n'
                            % (1700000000000000 + n, n, b'ab' * 16, n))
    for name, value in [(b'TWICE', b'one'), (b'BYTES', b'\0\xff'), (b'TWICE', b'\x1b[1m'), (b'EMPTY', b''),
                        (b'TEXT', 'a\n\t"é\\'.encode()), (b'CR', b'a\r'), (b'DEL', b'\x7f'), (b'C1', b'\xc2\x85'),
                        (b'NO_CHARACTER', b'\xef\xbf\xbe'), (b'LARGE', b'words ' * 50000 + b'needle')] * (n == 1):
        sys.stdout.buffer.write(name + b'\n' + struct.pack('<Q', len(value)) + value + b'\n')
    sys.stdout.buffer.write(b'\n')
EOF
    "$remote" --output="$PWD/$1" - <entries 2>remote.log
}

# A header's field: journal_field FILE OFFSET
journal_field() {
    od -An -tu8 -j "$2" -N 8 "$1" | tr -d ' '
}

offset_of() {
    grep -abo -F "$1" "$2" | cut -d: -f1
}

@test "arrays, wrappers and joined documents give what Python's json wrote, in any layout and encoding" {
    needs python3
    python3 "$ROOT/tests/json_documents.py" "${SEED:-1}" 150
    cat ./*.wanted >all
    gpugrep --events -h '' ./*.json 2>errors | cmp - all
    said_nothing
    gzip ./*.json
    gpugrep --events -ah -j3 --chunk-size=4K '' ./*.json.gz | cmp - all
}

@test "a wrapper's other members get a line after its events, if they hold anything" {
    splits '{"Records":[{"a":1},{"a":2}]}' '{"a":1} / {"a":2}'
    splits '{"Records":[]}\n' ''
    splits '[]' ''
    splits '{"value":[{"a":1}],"nextLink":null}' '{"a":1}'
    splits '{"who": "me", "stuff": [{"a": " 1 "}, 2, "b"], "z": [3]}\n' '{"a":" 1 "} / 2 / "b" / {"who":"me","stuff":[],"z":[3]}'
    splits '{"owner":"1","logEvents":[{"a":1}]}{"owner":"2","logEvents":[{"a":2}]}' \
        '{"a":1} / {"owner":"1","logEvents":[]} / {"a":2} / {"owner":"2","logEvents":[]}'
    splits '\xef\xbb\xbf[{"a":1}]\r\n\xef\xbb\xbf[{"a":2}]\r\n' '{"a":1} / {"a":2}'
    splits '\n\n [{"a":NaN}]' '{"a":NaN}'
}

@test "an event that has an array in it stays one line" {
    stays '{"id": 1, "items": [{"a": 1}, {"a": 2}]}\r\n\n{"items":[{"a":3}]}\n'
    stays '{"items":[{"a":1},{"a":2}],"id":1}\n{"id":2}'
    stays '{"eventTime":"x","resources":[{"a":1},{"a":2},{"a":3},{"a":4}]}\n'
    splits '{\n"id":1,"tags":[{"a":1},{"a":2}]\n}\n{\n"id":2\n}' '{"id":1,"tags":[{"a":1},{"a":2}]} / {"id":2}'
}

@test "an event with an array of events stays whole, a key is kept, and hits.hits is split" {
    stays '{"id":{"time":"2023-11-14T22:13:20Z"},"actor":{"email":"bob"},"events":[{"name":"login"}]}\n'
    stays '{"id":{"time":"x"},"events":[{"name":"login_success"},{"name":"login_challenge"}]}\n'
    stays '{"actor":"bob","events":[{"name":"login"}]}\n'
    splits '{"evil.com":[{"a":1},{"a":2}]}' '{"a":1} / {"a":2} / {"evil.com":[]}'
    splits '{"hits":{"hits":[{"a":1},{"a":2}]}}' '{"a":1} / {"a":2}'
    splits '{"took": 1, "hits": {"total": {"value": 2}, "hits": [{"a":1},{"a":2}], "b": 1}, "c": 2}\n{"d":3}' \
        '{"a":1} / {"a":2} / {"took":1,"hits":{"total":{"value":2},"hits":[],"b":1},"c":2} / {"d":3}'
    is_damaged '{"hits":{"hits":[{"a":1},{"a' '{"a":1} / {"a' truncated
}

@test "--and and --not get a hint on JSON that could not be split" {
    for text in 'warning\n[{"a":"x ok"},{"a":"x"}]' 'warning\n[\n{"a":"x ok"}\n]' '{"data":{"items":[{"a":"x ok"},{"a":"x"}]}}' \
        '{\n"data":{"items":[{"a":"x ok"},{"a":"x"}]}}'; do
        printf '%b\n' "$text" >in
        gives 1 '' gpugrep --events x --not=ok in
        said 'could not be split into events'
    done
    printf '%s\n' '{"a":"x ok","tags":[{"b":1},{"b":2}]}' '{"user":{"roles":[{"b":1},{"b":2}]},"a":2}' >in
    gives 1 '' gpugrep --events x --not=ok in
    said_nothing
}

@test "text that only starts like JSON stays as it is, and so do JSON Lines with a bad line" {
    for text in '[Mon Jan 1 00:00:00 2024] [error] x\n' '[1] started\n' '[] started\n[ ] b\n' '{' '[' ' \n' '{x} y\n' '["a", 1]\n["b", 2]\n' \
        '[{"a":1}] started\n' '{"a": 1} said\nmore\n' '{"a} b\n' '{"a":"cut\n{"a": 2}\n' '{"a":\n{"a": 2}\n{"a": 3}\n' '{"a": 1}\n{"a": [{"b":'; do
        stays "$text"
    done
}

@test "damaged JSON is an error that names the place, and its text and the events around it are searched" {
    is_damaged '{"Records":[{"a":1},{"a":"cu' '{"a":1} / {"a":"cu' 'in: the JSON is truncated at byte 28'
    is_damaged '[{"a":1},' '{"a":1}' 'truncated at byte 9'
    is_damaged '{"a":"cu' '{"a":"cu' 'truncated at byte 8'
    is_damaged '{"id":7,"Records":[{"a":1}]' '{"a":1} / {"id":7,"Records":[]}' 'truncated at byte 27'
    is_damaged '[{"a":1},{"a" 2,"b":{"c":3}},{"a": 4},{"a":5}]' '{"a":1} / {"a" 2,"b":{"c":3}}, / {"a":4} / {"a":5}' 'malformed at byte 14;'
    is_damaged '[{"a":1}{"a":2}]' '{"a":1} / {"a":2}' 'malformed at byte 8'
    is_damaged '{"Records":[{"a":1},{"a":"b c{"Records":[{"a":"d e"}]}' '{"a":1} / {"a":"b c / {"a":"d e"}' 'malformed at byte 31'
    is_damaged '{\n "a": tru\n}\n{\n "a": 2\n}\n' '{ / "a": tru / {"a":2}' 'malformed at byte 11'
    is_damaged '[{"a":1}]\n\0\0\0plain text\n[{"a":2}]' '{"a":1} / plain text / {"a":2}' 'malformed at byte 10'
}

@test "nesting and an event's size have limits, past which the text is still searched" {
    { printf '[{"a":1},{"a":'; repeat 1023 '['; repeat 1023 ']'; printf '},{"a":'; repeat 1024 '['; printf '"needle"'; repeat 1024 ']'; printf '},{"a":4}]'; } >deep
    gives 2 '3:needle / 4:"a":4' gpugrep --events -no -e needle -e '"a":4' deep
    said 'nests deeper than the limit of 1024 at byte 3090'
    { printf '[{"a":1},{"a":"'; repeat $((65 << 20)) x; printf 'needle"},{"a":3}]'; } >large
    gives 2 '2:needle / 3:"a":3' gpugrep --events -no -e needle -e '"a":3' large
    said 'over the limit of 64 MiB at byte 9'
}

@test "a large wrapper is split in little memory, whatever its key" {
    make_records 800000 >large.json
    gives 0 266666 within_memory 32 gpugrep -j1 --events -c eve large.json
    { printf '{"by":"me","found"'; tail -c +11 large.json; } >other.json
    gives 0 800001 within_memory 32 gpugrep -j1 --events -c '' other.json
}

@test "an event from a live pipe is handed on as soon as it is whole" {
    local row first wanted
    mkfifo pipe
    for row in '{"Records":[{"a":1}|{"a":1}' '[{"a":1},{"a|{"a":1}' '{"a":1}|{"a":1}' '{\n"a":1\n}|{"a":1}' '{"id":1,"value":[{"a":1},|{"a":1}' \
        '{"a":1,"b":[{"c":1},{"c":2}]}\n|{"a":1,"b":[{"c":1},{"c":2}]}' '[a] b\n|[a] b'; do
        IFS='|' read -r first wanted <<<"$row"
        exec 7<>pipe
        printf %b "$first" >&7
        gives 0 "$wanted" timeout 60 gpugrep --events -m1 a <pipe 7>&-
        exec 7>&-
    done
}

@test "JSON is split inside archives, after --pre, and with --embedded" {
    make_records 6 >a.json
    gzip -k a.json
    tar -cf t a.json.gz
    gives 0 't{a.json.gz}:3:eve / t{a.json.gz}:6:eve' gpugrep --events -no eve t
    gives 0 '3:EVE / 6:EVE' gpugrep --events --pre='*.json:sed s/eve/EVE/g' -no EVE a.json
    printf '[{"a":1},{"a":"%s"}]' "$(printf 'a needle that is long enough to be found' | base64)" >b.json
    gives 0 'b.json{base64@15}:needle' gpugrep --events --embedded -o needle b.json
    gives 2 '' gpugrep --events -z eve a.json
    said 'cannot be used with -z'
}

@test "YARA rules and digests see the stored bytes, while patterns see events" {
    make_records 3 >a.json
    echo "rule stored { strings: \$a = \"]},{\" condition: \$a and filesize == $(wc -c <a.json) }" >rules.yar
    sha256sum <a.json | cut -c-64 >feed
    gzip -k a.json
    for name in a.json a.json.gz; do
        gpugrep --events --json -e eve --yara=rules.yar --ioc=feed --digests "$name" >output
        [[ $(jq -r .kind output | xargs) == *yara* && $(jq -r .kind output | xargs) == *digest* ]] || fail "$(<output)"
        [[ $(jq -r '.line // empty' output) == 3 ]] || fail "$(<output)"
    done
    printf 'LPKSHHRH\0' >b.journal
    gives 2 '' gpugrep --events -e eve --yara=rules.yar b.journal
    [[ $(<errors) != *hint* ]] || fail "$(<errors)"
}

@test "--shard divides JSON Lines, and never a file that is split" {
    make_records 9000 >records.json
    gpugrep --events '' records.json >lines.json
    gpugrep --events -n eve lines.json >wanted
    for name in records.json lines.json; do
        for shard in 1 2; do gpugrep --events -n --shard=$shard/2 eve "$name" >"$name.$shard" || true; done
        cat "$name.1" "$name.2" | cmp - wanted
    done
    [[ -s lines.json.1 && -s lines.json.2 && (! -s records.json.1 || ! -s records.json.2) ]]
}

@test "--and and --not on one line of many events get a hint" {
    make_records 3 >a.json
    gives 1 '' gpugrep bob --not=eve a.json
    said '--events gives each a line'
    gives 0 2 gpugrep --events -c bob --not=eve a.json
    said_nothing
    gives 0 1 gpugrep -c bob a.json
    said_nothing
    gpugrep --events '' a.json >lines.json
    gives 0 2 gpugrep -c bob --not=eve lines.json
    said_nothing
}

@test "a journal's values that are printed as bytes are found by their fields" {
    make_journal a.journal 3
    gives 0 1 gpugrep -c --field=TWICE -F '[1m' a.journal
    gives 1 '' gpugrep --events -F '[1m' a.journal
    said 'arrays of bytes'
    journalctl --file a.journal --all -o json-pretty >pretty
    gives 0 1 gpugrep -c --field=TWICE -F '[1m' pretty
}

@test "a journal's entries are those that journalctl prints, and its copy is not left behind" {
    make_journal a.journal 300
    journalctl --file a.journal --all -o json | jq -cS . >wanted
    [[ $(wc -l <wanted) == 300 ]]
    mkdir tmp
    export TMPDIR=$PWD/tmp
    gpugrep --events '' a.journal 2>errors | jq -cS . | cmp - wanted
    said_nothing
    gzip <a.journal | gpugrep --events -a '' | jq -cS . | cmp - wanted
    cp a.journal b.journal~
    tar -czf t a.journal b.journal~
    gives 0 't{a.journal}:1:needle / t{b.journal~}:1:needle' gpugrep --events -no needle t
    said 'arrays of bytes'
    [[ $(wc -l <errors) == 1 ]]
    gives 0 a.journal gpugrep --events -l needle a.journal
    rmdir tmp
    gives 2 '' gpugrep --events needle a.journal
    said 'could not be written'
}

@test "many journals are read with few descriptors" {
    make_journal a.journal 3000
    for n in {1..12}; do ln a.journal "$n.journal"; done
    [[ $(ulimit -n 24 && gpugrep -j8 --events -hc entry ./*.journal | sort -u) == 3000 ]]
}

@test "a journal is read from a disk image" {
    needs mke2fs
    mkdir tree
    make_journal tree/a.journal 3
    mke2fs -q -t ext4 -d tree disk 16M
    gpugrep --events --image-files -no '"entry 2."' disk >output
    [[ $(<output) == *'a.journal}:2:"entry 2."' ]] || fail "$(<output)"
}

@test "a truncated or damaged journal gives every entry that it still has, and says what is lost" {
    make_journal a.journal 300
    head -c "$(offset_of 'entry 201.' a.journal)" a.journal >cut.journal
    gives 2 200 gpugrep --events -c '' cut.journal
    said "the journal is truncated at byte $(wc -c <cut.journal); 200 of the 300 entries"
    cp a.journal index.journal
    put "$(repeat 40 x)" index.journal "$(journal_field a.journal 176)"
    gives 2 300 gpugrep --events -c '' index.journal
    said "damaged at byte $(journal_field a.journal 176); 300 of the 300"
    cp a.journal hole.journal
    local start end
    start=$(offset_of 'entry 101.' a.journal) end=$(offset_of 'entry 111.' a.journal)
    put "$(repeat $((end - start - 8)) x)" hole.journal "$start"
    gives 2 290 gpugrep --events -c '' hole.journal
    said '290 of the 300 entries that it counts were searched, and 1 of those have lost fields'
    cp a.journal tables.journal
    put "$(repeat 32 y)" tables.journal 104
    gives 0 300 gpugrep --events -c '' tables.journal
    head -c 100 a.journal >head.journal
    gives 2 0 gpugrep --events -c '' head.journal
    said 'header is truncated'
}

@test "a journal that was not closed gives the entries that its header does not count yet" {
    make_journal a.journal 100
    put $'\1' a.journal 16
    put $'\x32' a.journal 152
    gives 0 100 gpugrep --events -c '' a.journal
    said_nothing
}

@test "a journal needs --events, and libsystemd" {
    make_journal a.journal 1
    gives 1 '' gpugrep 'words words words' a.journal
    said '--events searches its events'
    gives 2 '' with_fault FAULT_NO_LIBRARY=systemd gpugrep --events needle a.journal
    said 'install the package libsystemd0'
}
