#!/usr/bin/env bats
# Windows event logs give the events that were written, and damage costs only what it touches.

load helpers

HEADER=4096 CHUNK=65536

write_case() {
    python3 -B "$ROOT/tests/support/evtx_cases.py" "$@"
}

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    write_case events 2500
}

take_log() {
    cp "$BATS_FILE_TMPDIR"/{log.evtx,wanted,starts} .
}

# put OFFSET BYTES
put() {
    printf %b "$2" | dd of=log.evtx bs=1 seek="$1" conv=notrunc status=none
}

# fill OFFSET LENGTH BYTE
fill() {
    head -c "$2" /dev/zero | tr '\0' "$3" | dd of=log.evtx bs=64K oflag=seek_bytes seek="$1" conv=notrunc status=none
}

start_of() {
    awk -v record="$1" 'NR == record { print $1 }' starts
}

# The number of the records that end by an offset.
records_before() {
    awk -v offset="$1" '$1 + $2 <= offset { count++ } END { print count + 0 }' starts
}

# gives_events STATUS [SED_SCRIPT]: the script picks them from those that were written. One thread and several agree.
gives_events() {
    local threads status
    for threads in 1 4; do
        status=0
        gpugrep -j "$threads" --events '' log.evtx >output 2>errors || status=$?
        ((status == $1)) || fail "status $status" "$(<errors)"
        sed "${2:-}" wanted | cmp -s - output || fail "$(sed "${2:-}" wanted | diff - output | head -c 900)"
        cp errors "errors.$threads"
    done
    cmp errors.1 errors.4
    (($1 == 2)) || said_nothing
}

@test "every type of value has its text" {
    write_case values
    gives_events 0
}

@test "an array repeats its element" {
    write_case arrays
    gives_events 0
}

@test "elements, attributes, references and embedded XML have their JSON" {
    write_case structure
    gives_events 0
}

@test "forwarded events need no template" {
    write_case forwarded
    gives_events 0
}

@test "a hint counts the events whose JSON leaves text out" {
    write_case partial
    gives 0 "$(<wanted)" gpugrep --events '' log.evtx
    said "the JSON of 1 of its events leaves out"
}

@test "a log is read from a file, a pipe, an archive and a disk" {
    take_log
    gives_events 0
    dd if=log.evtx bs=1000 status=none | gpugrep --events '' | cmp - wanted
    mkdir tree
    cp log.evtx tree
    tar czf logs.tgz tree
    gpugrep -h --events '' logs.tgz | cmp - wanted
    needs mke2fs
    mke2fs -q -t ext4 -d tree disk 8M
    gpugrep -h --image-files --events EventID disk | cmp - wanted
}

@test "a search that stops early leaves the rest of the log" {
    take_log
    gives 0 "1:$(head -n 1 wanted)" gpugrep -j4 --events -n -m1 Event log.evtx
    gives 0 "log.evtx / log.evtx" gpugrep -j4 --events -l Event log.evtx log.evtx
}

@test "a pipe that stays open holds no whole chunk back" {
    take_log
    mkfifo pipe
    exec {writer}<>pipe
    head -c $((HEADER + 2 * CHUNK)) log.evtx >pipe 3>&- &
    last=$(records_before $((HEADER + 2 * CHUNK)))
    gives 0 "$(sed -n "${last}p" wanted)" timeout 60 gpugrep -j4 --events -m1 "\"EventRecordID\":$last," pipe
    exec {writer}>&-
}

@test "the writer's command makes events from JSON" {
    echo '{"event_id": 4624, "user": "S-1-5-18", "data": {"Ip": "10.0.0.7", "Type": 3}}' |
        python3 -B "$ROOT/tests/support/evtx.py" log.evtx
    gives 0 '"UserID":"S-1-5-18"}}},"EventData":{"Ip":"10.0.0.7","Type":3}}}' gpugrep --events -o '"UserID.*' log.evtx
}

@test "counts and checksums that lag behind hide no event" {
    take_log
    for count in '\0\0' '\1\0' '\xff\xff'; do
        put 42 "$count"
        gives_events 0
    done
    put $((HEADER + 16)) '\1\0'
    put $((HEADER + 32)) '\1\0'
    put $((HEADER + 48)) '\0\2\0\0abcd'
    gives_events 0
}

@test "zeros, old data after the last chunk and old records in slack are no events and no damage" {
    take_log
    read -r start size < <(tail -n 1 starts)
    read -r old old_size < <(tail -n 2 starts)
    dd if=log.evtx of=log.evtx bs=1 skip="$old" seek=$((start + size)) count="$old_size" conv=notrunc status=none
    { head -c $CHUNK /dev/zero; seq 30000; } >>log.evtx
    gives_events 0
    { head -c $((HEADER + CHUNK)) log.evtx; head -c $CHUNK /dev/zero; tail -c +$((HEADER + CHUNK + 1)) log.evtx; } >spaced
    mv spaced log.evtx
    gives_events 0
}

@test "the IDs around a chunk that was overwritten tell how many events it had" {
    take_log
    before=$(records_before $((HEADER + CHUNK))) last=$(records_before $((HEADER + 2 * CHUNK)))
    for byte in x '\0'; do
        fill $((HEADER + CHUNK)) $CHUNK "$byte"
        gives_events 2 "$((before + 1)),${last}d"
        said "log: chunk 1, record $((before + 1)), offset $((HEADER + CHUNK)): the chunk was overwritten; $((last - before)) events were lost"
    done
}

@test "chunks are read when the file's header is damaged or missing, and when logs were joined" {
    take_log
    cat "$BATS_FILE_TMPDIR/log.evtx" >>log.evtx
    gives_events 0 "\$r wanted"
    take_log
    for byte in x '\0'; do
        fill 0 $HEADER "$byte"
        gives_events 0
    done
    gzip <log.evtx | gpugrep --events '' | cmp - wanted
    tail -c +$((HEADER + 1)) "$BATS_FILE_TMPDIR/log.evtx" >log.evtx
    gives_events 0
}

@test "a bad record costs only itself, and the error names its place" {
    for damage in '0 its header' '5 its header' '24 its XML' '34 its XML' '41 its XML' '43 a value'; do
        take_log
        start=$(start_of 300)
        put $((start + ${damage%% *})) '\xee\xee'
        gives_events 2 300d
        said "chunk $(((start - HEADER) / CHUNK)), record 300, offset $start: ${damage#* } is damaged; 1 event was lost"
    done
}

@test "the records that define templates may be lost without those that use them" {
    take_log
    put $((HEADER + 512)) xx
    gives_events 2 1d
}

@test "a record whose end is damaged is still given" {
    take_log
    put $(($(start_of 51) - 4)) xxxx
    gives_events 2
    said "record 50, offset $(start_of 50): its end is damaged; no event was lost"
}

@test "the error counts the events that were lost in all places" {
    take_log
    last=$(records_before $((HEADER + CHUNK)))
    fill "$(start_of $((last - 2)))" $((HEADER + CHUNK - $(start_of $((last - 2))))) '\0'
    for record in 500 501 900 1300 1700 2500; do
        put "$(start_of $record)" xx
    done
    gives_events 2 "$((last - 2)),${last}d; 500,501d; 900d; 1300d; 1700d; 2500d"
    said "record 500, offset $(start_of 500): its header is damaged; chunk"
    said "and 3 more; 9 events were lost"
}

@test "a chunk whose header is damaged keeps its events" {
    for length in 8 512; do
        take_log
        fill $((HEADER + CHUNK)) $length x
        gives_events 2
        said "chunk 1, offset $((HEADER + CHUNK)): the chunk's header is damaged"
    done
}

@test "a chunk that was overwritten is an error if the header counts it or another follows" {
    take_log
    size=$(stat -c %s log.evtx)
    fill $((size - CHUNK)) $CHUNK x
    gives_events 2 "$(records_before $((size - CHUNK)))q"
    said "offset $((size - CHUNK)): the chunk's header is damaged; events may have been lost"
    take_log
    put 42 '\0\0'
    fill $HEADER $CHUNK x
    gives_events 2 "1,$(records_before $((HEADER + CHUNK)))d"
    said "chunk 0, offset $HEADER"
}

@test "a log that is cut short gives its whole records" {
    take_log
    truncate -s -8 log.evtx
    gives_events 0
    put 120 '\1' # the log is still open, so its header may not count every chunk
    gives_events 2
    said "the file ends too soon; events may have been lost"
    put 120 '\0'
    truncate -s $(($(start_of 2499) + 40)) log.evtx
    gives_events 2 2498q
    said "record 2499, offset $(start_of 2499): the chunk is cut short; 2 events were lost"
    for size in $((HEADER + CHUNK + 100)) $((HEADER + CHUNK)); do
        truncate -s $size log.evtx
        gives_events 2 "$(records_before $size)q"
        said "chunk 1, offset $((HEADER + CHUNK))"
    done
    truncate -s 100 log.evtx
    gives_events 2 d
    said "offset 100: the file ends too soon"
}

@test "an empty log has no events" {
    python3 -B "$ROOT/tests/support/evtx.py" log.evtx </dev/null
    gives 1 '' gpugrep --events '' log.evtx
    said_nothing
}

@test "events of megabytes are given whole" {
    write_case large
    gives_events 0
}

@test "a hostile record is refused, and the events around it are kept" {
    for refusal in {elements,fragments}':it nests more than 64 deep' {type,size}':a value is damaged' \
        {doubling,value,name,arrays,reals}':it expands to more than 4 MiB'; do
        write_case hostile "${refusal%:*}"
        gives_events 2
        said "record 2, offset $(start_of 2): ${refusal#*:}; 1 event was lost"
    done
    write_case hostile chunk
    gives_events 2
    said "41 events were lost"
}
