#!/usr/bin/env bats
# One compressed file on several threads gives what it gives on one.

load helpers

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    make_log 90000 >text
    split -b 700000 text part.
    { bzip2 -1 <part.aa; bzip2 </dev/null; } >joined.bz2
    cat part.a[b-c] | bzip2 -2 >>joined.bz2
    cat part.a[a-c] | bzip2 -1 >blocks.bz2
    xz -0 -T2 --block-size=500K <text >blocks.xz
    { cat blocks.xz; head -c 8 /dev/zero; xz -0 <part.aa; } >joined.xz
    for part in part.*; do zstd -q <"$part"; done >frames.zst
    pzstd -q -1 <text >skippable.zst
    bgzip <text >members.gz
    { cat members.gz; gzip <part.aa; cat members.gz; } >mixed.gz
}

# outcome THREADS FILE: all that a search shows.
outcome() {
    local status=0
    gpugrep -a -j "$1" --decompress '' "$2" 2>errors | cksum || status=$?
    echo "$status $(<errors)"
}

@test "whole files give their own tools' text" {
    for file in "$BATS_FILE_TMPDIR"/*.{bz2,xz,zst,gz}; do
        case $file in
        *.bz2) tool=bzip2 ;;
        *.xz) tool=xz ;;
        *.zst) tool=zstd ;;
        *) tool=gzip ;;
        esac
        gpugrep -j4 --decompress '' "$file" >output
        "$tool" -dc "$file" | grep '' | cmp - output
        gives 0 1 gpugrep -j4 --decompress -cm1 host "$file"
    done
    cmp <(gpugrep -j1 --decompress -n Failed "$BATS_FILE_TMPDIR"/*.*z*) <(gpugrep -j3 --decompress -n Failed "$BATS_FILE_TMPDIR"/*.*z*)
}

@test "damage gives the same text and the same error" {
    set -o pipefail
    RANDOM=1
    for file in "$BATS_FILE_TMPDIR"/*.{bz2,xz,zst,gz}; do
        size=$(stat -c %s "$file")
        for place in $((size - 3)) $((size * RANDOM / 32768)) $((size * RANDOM / 32768)); do
            head -c "$place" "$file" >short
            cp "$file" spoiled
            put XY spoiled "$place"
            for damaged in short spoiled; do
                [[ $(outcome 1 "$damaged") == "$(outcome 4 "$damaged")" ]] ||
                    fail "$file, $damaged at $place" "$(outcome 1 "$damaged")" "$(outcome 4 "$damaged")"
            done
            [[ $(outcome 4 short) == *$'\n'2*truncated* ]]
        done
    done
}

@test "parts with huge texts stay within the stated memory" {
    for _ in 1 2 3; do repeat 100M '\n' | zstd -q; done >huge.zst
    repeat 200M '\n' | bzip2 >huge.bz2
    gives 0 $((300 << 20)) within_memory 64 gpugrep -j2 --decompress -vc x huge.zst
    gives 0 $((200 << 20)) within_memory 256 gpugrep -j2 --decompress -vc x huge.bz2
}
