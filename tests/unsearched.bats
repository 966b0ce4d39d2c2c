#!/usr/bin/env bats
# Data that was not searched is never taken for data that has no match.

load helpers
load packing

Z() {
    gpugrep --decompress "$@"
}

make_a_log() {
    { seq 3000; echo NEEDLE; seq 3000; } >a.log
}

# both_ways STATUS OUTPUT FILE ARGUMENT...: the same from the file and from a pipe.
both_ways() {
    gives "$1" "$2" Z --label="$3" "${@:4}" < <(cat "$3") && gives "$1" "$2" Z "${@:4}" "$3"
}

# wrap NESTING FILE: standard input is the packed data.
wrap() {
    case $1 in
    bare) cat >"$2" ;;
    in-gzip) gzip >"$2" ;;
    in-tar) cat >inner.log && tar -cf "$2" inner.log ;;
    esac
}

outcome() {
    local status=0
    if (($1)); then Z --label=in "${@:2}" < <(cat in); else Z "${@:2}" in; fi 2>/dev/null || status=$?
    echo "status $status"
}

# Cuts ./whole, before it is wrapped or after. A search that does not exit 2 must give what it gives uncut, unless
# the format cannot show the cut; then all that the format's tool finds must have been found.
check_a_cut() {
    local format=$1 nestings=(bare in-gzip in-tar) way piped intact got
    local nesting=${nestings[RANDOM % 3]} fraction=$((RANDOM % 4 ? RANDOM : 32767 - RANDOM % 600))
    wrap "$nesting" intact <whole
    if ((RANDOM % 2)); then
        head -c $(($(wc -c <whole) * fraction / 32768)) whole | tee cut | wrap "$nesting" damaged
    else
        head -c $(($(wc -c <intact) * fraction / 32768)) intact >damaged
        case $nesting in bare) cat ;; in-gzip) gzip -dc ;; in-tar) tar -xO ;; esac <damaged >./cut 2>/dev/null || true
    fi
    for way in -n -l -L -q -m1 -I '--include=*.log' '--exclude=*.log' '--exclude=x*'; do
        piped=$((RANDOM % 2))
        cp damaged in
        got=$(outcome $piped "$way" NEEDLE)
        [[ $got != *'status 2' ]] || continue
        cp intact in
        intact=$(outcome $piped "$way" NEEDLE)
        [[ $got != "$intact" ]] || continue
        cp damaged in
        outcome $piped -aho 'NEEDLE.' >found
        { ! grep -qx 'status 2' found && ! unpack "$format" cut | grep -ao 'NEEDLE.' | grep -qvxFf found; } ||
            fail "$format $nesting, cut at $fraction/32768, $way, piped=$piped:" "$got" "and uncut:" "$intact" || return
    done
}

@test "however an archive is cut, nested and left, every match is found or the status is 2" {
    needs_packers
    RANDOM=${SEED:-1}
    trap - DEBUG # bats traces every command, which takes longer than the searches
    { printf 'NEEDLE1\n\0'; seq 3000; } >x.bin
    { seq 3000; echo NEEDLE2; seq 30000; } >a.log
    { echo NEEDLE3; seq 60000; } >b.txt
    { seq 500; echo NEEDLE4; } >c.log
    cat a.log b.txt c.log >all
    for format in "${CODECS[@]}" "${ARCHIVES[@]}"; do
        if [[ " ${CODECS[*]} " == *" $format "* ]]; then pack "$format" all; else pack "$format" x.bin a.log b.txt c.log; fi
        mv packed whole
        unpack "$format" whole | grep -ao 'NEEDLE.' | sort >wanted
        (($(wc -l <wanted) >= 3))
        Z -aho 'NEEDLE.' whole | sort -u | diff wanted -
        Z -aho 'NEEDLE.' < <(cat whole) | sort -u | diff wanted -
        for ((cut = 0; cut < ${CUTS:-3}; cut++)); do check_a_cut "$format"; done
    done
}

@test "damage in a member that is left early is reported" {
    make_a_log
    { printf 'NEEDLE\n\0'; seq 3000; } >x
    tar -cf - x a.log | head -c 5000 >t
    for row in '-I~' '-l~t{x}' '-m1~' '-n~' '--include=*.log~' '--exclude=x~' '-L~'; do
        both_ways 2 "${row#*~}" t "${row%~*}" NEEDLE
        said Truncated
    done
    both_ways 0 '' t -q NEEDLE
}

@test "damage is told once, and leaving a live stream early is no damage" {
    make_a_log
    tar -cz a.log | head -c 3000 >t
    gives 2 '' Z absent t
    [[ $(wc -l <errors) == 1 ]]
    mkfifo silent
    exec 5<>silent
    seq 200000 | gzip | head -c 60000 >&5 &
    gives 0 7 timeout 60 gpugrep --decompress -j4 --chunk-size=1K -m1 7 silent
}

@test "an empty member that is compressed with LZMA does not end a zip" {
    needs python3
    make_a_log
    : >empty
    python3 -c 'import zipfile as z; a = z.ZipFile("z", "w", z.ZIP_LZMA); a.write("empty"); a.write("a.log"); a.close()'
    both_ways 0 'z{a.log}:NEEDLE' z --include='*.log' NEEDLE
    both_ways 0 'z{a.log}:NEEDLE' z NEEDLE
}

@test "a head that cannot be decoded does not pass for a plain file" {
    make_a_log
    tar -cj a.log | head -c -30 >c.tbz
    gives 2 '' Z --include='*.log' NEEDLE c.tbz
    said 'truncated bzip2'
    tar -cf outer c.tbz
    both_ways 2 '' outer --include='*.log' NEEDLE
}

@test "a streamed zip is not skipped just to the marker of one inside it" {
    needs python3
    make_a_log
    seq 100 >class
    piped_zip ZIP_STORED class >lib.jar
    piped_zip ZIP_STORED lib.jar a.log >z
    both_ways 0 'z{a.log}:NEEDLE' z --exclude='*.jar' NEEDLE
}

@test "an archive that does not start its file is searched, and so is what comes before it" {
    needs_packers
    make_a_log
    zip -qs 1m one.zip a.log
    both_ways 0 'one.zip{a.log}:NEEDLE' one.zip NEEDLE
    for format in launched-zip sfx; do
        pack $format a.log
        both_ways 0 'packed{a.log}:NEEDLE' packed NEEDLE
        tar -czf outer packed
        both_ways 0 'outer{packed{a.log}}:NEEDLE' outer --include='*.log' NEEDLE
    done
    pack launched-zip a.log
    mv packed app.zip && zip -qA app.zip
    both_ways 0 'exec launcher / NEEDLE' app.zip -ah -e NEEDLE -e '^exec l'
    zip -q small.zip a.log
    { seq 400000; cat small.zip; } >late
    gives 0 'late{a.log}:NEEDLE' Z NEEDLE late
    for k in 1 2 3; do Z --shard=$k/3 -n NEEDLE late || true; done | cmp - <(Z -n NEEDLE late)
}

@test "no part of a split zip passes for a whole file" {
    needs zip
    make_a_log
    seq 100000 >numbers
    zip -q0s 200k parts.zip numbers a.log
    gives 2 '' Z absent parts.z01
    gives 2 '' Z absent parts.zip
    said 'last part of a split zip'
}

@test "an end record is believed only if it is the archive's own" {
    needs zip
    make_a_log
    echo NEEDLE too >b.log
    zip -q a.zip a.log
    zip -q b.zip b.log
    zip -qn .zip o.zip a.log b.zip
    head -c -100 o.zip >cut.zip
    both_ways 2 'cut.zip{a.log}:NEEDLE / cut.zip{b.zip{b.log}}:NEEDLE too' cut.zip NEEDLE
    { cat a.zip b.zip; echo NEEDLE after; } >joined
    both_ways 0 'NEEDLE / NEEDLE too / NEEDLE after' joined -h NEEDLE
}

@test "what follows a cpio archive is searched, as in an initramfs" {
    needs_packers
    make_a_log
    echo microcode >first
    pack cpio first && mv packed initrd
    pack cpio a.log && gzip <packed >>initrd
    both_ways 0 'initrd{a.log}:NEEDLE' initrd NEEDLE
}

@test "a file that only looks like an archive is still searched" {
    make_a_log
    for magic in 'BZh91AY&SY' '!<arch>\n' 070701 'PK\3\4' '\x1f\x9d\x90' '\x1f\x8b\x08' 'LZIP\1' 'MSCF\0\0\0\0' 'Rar!\x1a\7\1\0' \
        '\xed\xab\xee\xdb' ']\0\0\x80\0' '\xc7\x71' 'MZ7z\xbc\xaf\x27\x1c' '#!/bin/sh\nPK\3\4'; do
        { printf '%b' "$magic"; cat a.log; } >in
        both_ways 0 NEEDLE in -a NEEDLE
    done
    for magic in 'MSCF\0\0\0\0' '\x1f\x8b\x08\xff' '7z\xbc\xaf\x27\x1c' '\xed\xab\xee\xdb'; do
        { printf '%b' "$magic"; repeat 99 '\1'; cat a.log; } >in
        both_ways 2 NEEDLE in -a NEEDLE
    done
    { repeat 32768 '\0'; printf '\1CD001\1\n'; cat a.log; } >in
    both_ways 2 NEEDLE in -a NEEDLE
}

@test "what is not decoded gets a hint that says how to pipe it in" {
    printf '\x1b\x06\x00\xf8\xa5' >a.br
    { printf LPKSHHRH; repeat 300 '\0'; } >system.journal
    gives 1 '' Z NEEDLE a.br system.journal
    said 'brotli -dc'
    said '--events searches its events'
    echo NEEDLE >a.log
    tar -cf t a.log a.br
    gives 0 't{a.log}:NEEDLE' Z NEEDLE t
    said 't{a.br}: it is named like Brotli'
}

@test "a hard link is searched under its wanted name, or that is reported" {
    needs_packers
    make_a_log
    ln a.log h.txt
    pack tar h.txt a.log
    both_ways 2 '' packed --include='*.log' NEEDLE
    said 'packed{a.log}: not searched: it is a hard link to h.txt'
    both_ways 0 'packed{h.txt}:NEEDLE' packed NEEDLE
    for glob in '*.log' '*.txt'; do
        pack cpio h.txt a.log
        both_ways 0 NEEDLE packed -h --include="$glob" NEEDLE
    done
}

@test "a skippable first frame may come before lz4 or zstd" {
    needs lz4 zstd
    make_a_log
    for codec in lz4 zstd; do
        { printf '\x50\x2a\x4d\x18\0\0\0\0\x5f\x2a\x4d\x18\2\0\0\0ab'; $codec <a.log; } >in
        both_ways 0 NEEDLE in NEEDLE
    done
}

@test "one bad member does not end a zip that can be sought in" {
    needs zip
    make_a_log
    seq 9000 | tee first >third
    zip -qX z.zip first a.log third
    cp z.zip header.zip
    spoil z.zip 35
    gives 2 'z.zip{a.log}:NEEDLE / z.zip{third}:9000' Z -x -e NEEDLE -e 9000 z.zip
    said 'z.zip{first}: cannot read'
    spoil header.zip "$(grep -abo 'PK..................*a\.log' header.zip | grep -ao '^[0-9]*' | sed -n 1p)"
    gives 2 '9000 / 9000' Z -hx 9000 header.zip
}

@test "a hole in a member is skipped, however large" {
    echo first >f
    truncate -s 4000G f || cannot 'this file system has no large sparse files'
    echo NEEDLE >>f
    tar -Scf t f
    gives 0 't{f}:1' timeout 120 gpugrep --decompress -c NEEDLE t
    gives 0 't{f}:4294967296000:NEEDLE' timeout 120 gpugrep --decompress -abo NEEDLE t
    gives 0 't{f}:1' timeout 120 gpugrep --decompress -ac 'N.*E$' t
    gives 0 '4294967295999:2:\0N' timeout 120 gpugrep --decompress -hOP '\0N' < <(cat t)
}

@test "methods that libarchive lacks are errors" {
    needs 7z
    make_a_log
    7z a -bso0 -mm=Deflate64 wide.zip a.log
    both_ways 2 '' wide.zip NEEDLE
    said 'wide.zip{a.log}: cannot read zip data'
    7z a -bso0 -mf=ARM64 arm.7z a.log || skip 'this 7z has no ARM64 filter'
    run Z NEEDLE arm.7z
    [[ $status == 2 || $output == 'arm.7z{a.log}:NEEDLE' ]]
}
