#!/usr/bin/env bats
# What a search may leave behind or use up: the processes and files of --pre, memory for zeros, and a terminal.
# shellcheck disable=SC2016 # the commands are the inner shell's

load helpers

eventually() {
    for _ in {1..600}; do
        if "$@"; then return; fi
        sleep 0.05
    done
    fail "never: $*"
}

# A zombie has ended too.
has_ended() {
    ! grep -qs '^State:.[^Z]' "/proc/$(<"$1")/status"
}

is_empty() {
    [[ -z $(ls -A "$1") ]]
}

on_terminal() {
    script -qec "$1" /dev/null </dev/null
}

@test "--pre gives a command decoded content in a file that has a name until the command ends" {
    mkdir temporary
    { echo first; repeat 100000 '\0'; echo last; repeat 9000 '\0'; } >wanted
    gzip <wanted >in.x.gz
    TMPDIR=$PWD/temporary gives 0 1 gpugrep --decompress --pre='*.x:cmp - wanted && stat -Lc %h /dev/stdin' . in.x.gz
    is_empty temporary
    TMPDIR=$PWD/temporary gives 2 '' gpugrep --decompress --pre='*.x:false' . in.x.gz
    is_empty temporary
}

@test "--pre keeps up to 32 MiB in memory if the temporary folder cannot be written" {
    echo needle | gzip >small.x.gz
    repeat 34000000 a | gzip -1 >large.x.gz
    TMPDIR=$PWD/missing gives 0 needle gpugrep --decompress --pre='*.x:cat' needle small.x.gz
    TMPDIR=$PWD/missing gives 2 '' gpugrep --decompress --pre='*.x:cat' needle large.x.gz
    said 'missing could not be written: No such file'
}

@test "--pre leaves no process and no file when gpugrep is killed" {
    mkdir temporary
    echo text | gzip >in.x.gz
    # Which of gpugrep's end and the watchdog's signals comes first differs from run to run.
    for signal in {TERM,KILL}{,,,,,,,,,}; do
        rm -f child orphan
        TMPDIR=$PWD/temporary setsid gpugrep --decompress needle in.x.gz \
            --pre='*.x:(sleep 100 & echo $! >orphan); setsid sleep 100 & echo $! >child; wait' 3>&- &
        eventually test -s child
        kill -s "$signal" $!
        eventually has_ended child
        eventually has_ended orphan
        eventually is_empty temporary
    done
}

@test "--pre leaves no process after an early answer, with or without a terminal" {
    needs script
    echo text >in
    echo 'trap "" HUP; sleep 100 & echo $! >child; yes' >convert
    for option in -l -q -m1; do
        gpugrep --pre='in:sh convert' "$option" y in 3>&-
        eventually has_ended child
        on_terminal "gpugrep --pre='in:sh convert' $option y in" 3>&-
        eventually has_ended child
    done
}

@test "--pre lets a command read from the terminal" {
    needs script
    echo text >in
    echo secret | script -qec "gpugrep --pre='in:head -n 1 /dev/tty' -c secret in" /dev/null >screen
    grep -q '^1' screen
}

@test "a file's name is escaped on a terminal in every report, and is left as it is in a pipe" {
    needs script
    echo needle >$'a\e[2Jb'
    echo 'rule r { strings: $a = "needle" condition: $a }' >$'r\e.yar'
    for options in '--yara r*' '--yara r* -o' '--yara r* -l' '--yara r* -c' needle '-l needle' '-c needle' '-L other' \
        '--offsets needle' '--format={file} needle'; do
        on_terminal "gpugrep --color=never -H $options a*" >screen || true
        { grep -qF 'a\x1b[2Jb' screen && ! grep -q $'\e' screen; } || fail "$options: $(cat -v screen)"
    done
    echo needle >$'p\e'
    on_terminal 'gpugrep --color=never --format={source} -f p* a*' >screen
    grep -qF 'p\x1b' screen
    gives 0 $'a\e[2Jb' gpugrep -l needle a*
}

# make_islands FILE STEP: text at the start and after each of three holes.
make_islands() {
    truncate -s $((4 * $2)) "$1"
    put $'X one\nalpha ' "$1" 0
    put ' needle evil.example.com ' "$1" $(($2 + 7))
    put $' omega\nX two good.example.com ' "$1" $((2 * $2 + 11))
    put $' needle\nlast needle\n' "$1" $((3 * $2 + 13))
    echo good.example.com >feed
}

@test "a line or record that must be held does not hold its holes" {
    make_islands in $((1 << 30))
    gives 0 2 within_memory 64 gpugrep -j2 --record-start=X -c needle in
    gives 0 1 within_memory 64 gpugrep -j2 --record-start=X -c 'alpha.*omega' in
    gives 0 '1073741832:needle / 3221225486:needle / 3221225498:needle' \
        within_memory 64 gpugrep -j2 -a --record-start=X -ob needle in
    gives 0 '2 1073741832 1073741827 / 3 3221225486 1073741821 / 4 3221225498 6' \
        within_memory 64 gpugrep -j2 -a --format='{line} {offset} {column}' needle in
    gives 0 '6 2147483659' within_memory 64 gpugrep -j2 -a --format='{offset} {length}' 'alpha.*omega' in
    gives 0 1073741839:evil.example.com \
        within_memory 64 gpugrep -j2 -a --except-ioc=feed -obE '(evil|good).example.com' in
}

@test "zeros that are stored, or come through a pipe, are not held either" {
    make_islands sparse $((40 << 20))
    cp --sparse=never sparse in
    for options in --record-start=X '-a --record-start=X' '-a --except-ioc=feed'; do
        read -ra words <<<"$options"
        gives 0 1 within_memory 48 gpugrep -j2 "${words[@]}" -c 'alpha.*omega' in
        gives 0 1 within_memory 48 gpugrep -j2 "${words[@]}" -c 'alpha.*omega' < <(cat in)
    done
}

@test "zeros that were not held are printed all the same" {
    make_islands in $((3 << 20))
    echo other.example.org >feed
    for options in -nb -ob -v --json '--json --around=5' --color=always; do
        read -ra words <<<"-a $options -e alpha.*omega -e last"
        undated gpugrep "${words[@]}" in >wanted
        undated gpugrep --except-ioc=feed "${words[@]}" in | cmp - wanted
        gpugrep --except-ioc=feed --label=in "${words[@]}" < <(cat in) | cmp - wanted
    done
    gpugrep -a --format='{text}' needle in | cmp - <(grep -a needle in)
    [[ $(gpugrep -a --format='{length}' -P '\x00{1000}' in | wc -l) == "$(gpugrep -aoP '\x00{1000}' in | wc -l)" ]]
}
