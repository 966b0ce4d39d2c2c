#!/usr/bin/env bats
# Huge inputs, and a system that gives too little.

load helpers

@test "output of any size takes bounded memory, even with a slow reader" {
    yes hit | head -c 40M >a
    [[ $(within_memory 64 gpugrep -j4 -n hit a a | { sleep 1; wc -l; }) == 20971520 ]]
    (($(tail -n 1 peak) < 65536)) || [[ -n ${GPUGREP_SANITIZED:-} ]]
}

@test "one huge line gives all its matches" {
    yes '{a:1},' | head -n 1000000 | tr -d '\n' >in
    [[ $(timeout 120 gpugrep -o '[{}:,]' <(cat in) | wc -l) == 4000000 ]]
    OURS=-j4 like_grep -n 1 in
}

@test "a hole is skipped, however large" {
    truncate -s 1000G sparse || cannot 'this file system has no large sparse files'
    printf '\nNEEDLE\n' >>sparse
    gives 0 1 timeout 120 gpugrep -c NEEDLE sparse
    gives 0 1073741824001:NEEDLE timeout 120 gpugrep -abo NEEDLE sparse
    gives 0 1073741824001:6:NEEDLE timeout 120 gpugrep -O NEEDLE sparse
    gives 0 '1073741823998:4:00 00 0A 4E' timeout 120 gpugrep --hex '00 00 0A 4E' sparse
}

@test "a hole is not skipped when a pattern matches what it holds" {
    echo start >sparse
    truncate -s 4M sparse
    gives 0 2097149 gpugrep -c --hex '00 00' sparse
    like_grep -ac '' sparse
    like_grep -zc '^$' sparse
    echo end >>sparse
    like_grep -zn end sparse
}

@test "offsets go past 4 GiB" {
    truncate -s 4294967312 sparse
    printf NEEDLE >>sparse
    gives 0 4294967312:NEEDLE within_memory 64 gpugrep -abo NEEDLE sparse
}

@test "a line too long to hold is searched without holding it" {
    { echo first; repeat 70000000 '\377'; printf 'NEEDLE NEEDLES'; repeat 262140 x; printf ' NEEDLE\nNEEDLE\n'; } >in
    gives 0 '2:70000006:NEEDLE / 2:70262161:NEEDLE / 3:70262168:NEEDLE' within_memory 48 gpugrep -j2 -abnow NEEDLE in
    gives 0 '70000006:NEEDLE / 70000013:NEEDLE / 70262161:NEEDLE / 70262168:NEEDLE' within_memory 48 gpugrep -j2 -abo NEEDLE < <(cat in)
    gives 0 2 within_memory 48 gpugrep -j2 -c NEEDLE in
    gives 0 2 within_memory 48 gpugrep -j2 -cv '^NEEDLE' < <(cat in)
    gives 0 1 within_memory 48 gpugrep -j2 -cm1 NEEDLE in
    gives 0 '70000006:NEEDLE / 70000013:NEEDLE / 70262161:NEEDLE' within_memory 48 gpugrep -j2 -abom1 NEEDLE in
    gives 0 in within_memory 48 gpugrep -j2 -l NEEDLES in
    gives 1 '' within_memory 48 gpugrep -j2 -q 'x$' in
}

@test "short of memory, the result is right or there is a clear error" {
    needs_plain_build
    { echo hit; repeat 40000000 x; echo hit; } >in
    seq 200000 >list
    for kib in 6000 9000 14000 20000 40000 80000 400000; do
        status=0
        (ulimit -v $kib && exec gpugrep -j4 -f list -e 'h.t' in) >out 2>errors || status=$?
        ((status == 127)) || { ((status == 0)) && cmp out in; } || { ((status == 2)) && grep -E 'memory' errors; }
    done
    ((status == 0))
    gives 2 hit bash -c 'ulimit -v 30000; cat in | gpugrep -j1 hit'
    said 'the line at byte 4 does not fit in memory'
}

@test "with few file descriptors the result is right or there is a clear error" {
    needs_plain_build
    mkdir -p t/a/b/c/d/e/f
    find t -type d | while read -r folder; do make_log 600 | split -l 30 - "$folder/x"; done
    grep -r Failed t >wanted
    for limit in 4 5 6 24; do
        status=0
        (exec 3>&- 4>&- && ulimit -n $limit && exec gpugrep -j8 -r Failed t) >out 2>errors || status=$?
        { ((status == 0)) && cmp out wanted; } || { ((status == 2)) && said 'Too many open files'; }
    done
    ((status == 0))
}

@test "threads that cannot start, short reads and interruptions change nothing" {
    make_log 20000 >in
    gzip -k in
    grep -n Failed in >wanted
    for fault in FAULT_NO_THREADS=1 FAULT_SHORT_READS=1; do
        with_fault $fault gpugrep -j4 --chunk-size=10K -nf <(echo Failed) in | cmp - wanted
        with_fault $fault gpugrep -j4 --chunk-size=10K -n Failed < <(cat in) | cmp - wanted
        with_fault $fault gpugrep -j4 --decompress -n Failed in.gz | cmp - wanted
    done
}

@test "a closed standard input or output is an error" {
    gives 2 '' bash -c 'gpugrep a <&-'
    gives 2 '' bash -c 'echo a | gpugrep a >&-'
    said 'write error'
}

@test "running out of memory is said, with exit status 2" {
    needs_plain_build
    seq -f '%.0f-padding-to-make-it-long' 2000000 >list
    gives 2 '' bash -c 'ulimit -v 150000; exec gpugrep -Ff list list'
    said 'memory exhausted'
    gives 2 '' bash -c 'ulimit -v 150000; head -c 300000000 /dev/zero | tr "\0" x | gpugrep x'
    said 'does not fit in memory'
}
