#!/usr/bin/env bats
# Lines that are too long to hold.

load helpers

# Long lines between short ones, with matches that are short, that cross windows, and that no window holds.
make_long_lines() {
    {
        printf 'one\ntwo\n'
        printf 'START key=é1 '; repeat 262120 x; printf ' WORD WORDS '; repeat 2300000 "$1"; printf ' aa END key=22 WORD\r\n'
        printf 'three\n'
        repeat 2200000 "$1"; printf '\n'
        printf 'four WORD\nfive\n'
        yes 'ab START cd é' | head -c 2400001 | tr '\n' ' '; printf 'WORD'
    } >in
}

@test "a long line is printed as grep prints it, with any options" {
    make_long_lines '\0'
    for options in -n -b -v -vn -c -cv -ob -w -owb -C1 -nB2 -A1 -m1 '-m1 -A2' '-vC1 --color=always' --color=always -l -L -iT; do
        read -ra words <<<"$options"
        OURS=-j3 like_grep -a "${words[@]}" WORD in
    done
    like_grep -an -B2 -e three -e four in
    GREP_COLORS=sl=1:cx=2 like_grep -aC1 --color=always WORD in
    like_grep -n WORD in
    like_grep -In WORD in
}

# grep takes quadratic time on these. A line that lies within a chunk is searched whole, as a short one is.
like_held_lines() {
    gpugrep --chunk-size=64M "$@" in >wanted
    gpugrep "$@" in | cmp - wanted
    gpugrep "$@" < <(cat in) | cmp - wanted
}

@test "patterns of any length match in a long line as they do in a short one" {
    make_long_lines y
    for locale in C C.UTF-8; do
        for pattern in 'START.*END' 'ST[A-Z]+T' 'y+ a' '^y*$' 'WORD$' '^START' '[^ ]+ aa|key=[^ ]*' 'z*|END' 'END.*z|WORD'; do
            LC_ALL=$locale like_held_lines -nE "$pattern"
            LC_ALL=$locale like_held_lines -obE "$pattern"
        done
        for pattern in 'key=\K\S+' '(?<=key=)\d+' 'START.*?END' 'WORD(?!S)' '(a)\1 E' 'END(?=.*WORD)'; do
            LC_ALL=$locale like_held_lines -obP "$pattern"
        done
    done
    gives 0 1 gpugrep -c 'START.*END' < <(cat in)
    gives 0 $'3\tWORD / 1\tSTART.*END / 1\t^y*$' gpugrep -s --tally -e WORD -e 'START.*END' -e '^y*$' -e '^WORD' in
    gives 0 $'3\tWORD / 1\t^START' gpugrep --tally -e WORD -e '^START' -e '^WORD' < <(cat in)
}

@test "many matches behind one that never ends take linear time" {
    yes 'foo baz' | head -n 500000 | tr '\n' ' ' >in
    [[ $(timeout 120 gpugrep -oE 'foo.*bar|baz' in | wc -l) == 500000 ]]
}

@test "a long match that other matches keep hiding takes linear time, and is found once they stop" {
    { yes 'xfoo' | head -n 500000 | tr '\n' ' '; echo 'foo bar'; } >in
    for options in -E -P '-E --chunk-size=16M' '-P --chunk-size=16M'; do
        read -ra words <<<"$options"
        timeout 120 gpugrep -o "${words[@]}" -e 'foo.*bar' -e 'x[e-g]' in | uniq -c >out
        [[ $(tr -s ' ' <out) == $' 500000 xf\n 1 foo bar' ]]
    done
}

@test "a long line is JSON, or hidden, as a short one is" {
    needs jq
    { yes 'é"' | head -n 800000 | tr -d '\n'; echo ' WORD'; } >in
    gpugrep --json WORD in >out
    jq -r .text out | cmp - in
    [[ $(jq -c .matches out) == '[{"start":2400001,"end":2400005,"pattern":"WORD"}]' ]]
    LC_ALL=C.UTF-8 like_grep WORD in
    { head -c -1 in; printf '\xff\n'; } >invalid
    gpugrep --json WORD invalid | jq -r .text_base64 | base64 -d | cmp - <(head -c -1 invalid)
    LC_ALL=C.UTF-8 like_grep WORD invalid
}

@test "on a disk with empty space no line is too long, and memory stays small whatever is printed" {
    truncate -s 3G disk || cannot 'this file system has no large sparse files'
    printf '\nTOKEN\n' >>disk
    for pattern in TOKEN 'T.*N' '(T)OKEN\1?' '(?<!x)TOKEN'; do
        gives 0 2:TOKEN within_memory 64 gpugrep -anP "$pattern" disk
    done
    set -o pipefail
    [[ $(within_memory 64 gpugrep -aB1 TOKEN disk | wc -c) == $((3 * 2 ** 30 + 7)) ]]
    printf HEAD >small
    truncate -s 200M small
    echo TOKEN >>small
    for row in '-n~2' '-o~0' '--color=always~17'; do
        [[ $(within_memory 64 gpugrep -a "${row%~*}" 'HEAD.*TOKEN' small | wc -c) == $((200 * 2 ** 20 + 6 + ${row#*~})) ]]
    done
}

@test "leading context of many large lines takes bounded memory" {
    for _ in {1..60}; do repeat 1500000 x && echo; done >in
    echo TOKEN >>in
    within_memory 48 gpugrep -j2 -B100 TOKEN in >out
    cmp in out
}

@test "PCRE2 giving up in a long line is an error only if nothing else matches there" {
    hard='(*LIMIT_MATCH=1000)(a|aa)+(?:(?=b)|(?=c))(?!c).*b!\1'
    { echo 'b! 22'; repeat 40 a; printf 'c b! '; repeat 2500000 x; echo ' 11'; } >in
    gives 0 2 gpugrep -cP -e "$hard" -e '[0-9]{2}' in
    gives 2 1 gpugrep -cP -e "$hard" -e 22 in
    said 'PCRE2 gave up'
    gives 2 0 gpugrep -cP 'b!' --and="$hard" in
}

@test "a long line in a pipe is not selected by -o if nothing matches, and -l stops at its first match" {
    { printf 'WORD '; repeat 2500000 x; echo; } >in
    gives 1 '' gpugrep -ao ABSENT < <(cat in)
    gives 0 '(standard input)' gpugrep -l WORD < <(cat in)
}

@test "spans of a set in a long line leave out an open pattern that only a cut would let match" {
    { printf 'a '; yes b | head -n 1300000 | tr '\n' ' '; printf 'END\r\n'; } >in
    gives 0 END gpugrep --crlf -oE -e 'a.*b ?$' -e 'E[A-Z]+$' in
    { printf 'a '; yes b | head -n 3000000 | tr '\n' ' '; echo 'x1 x2'; } >in
    gives 0 'x1 / x2' gpugrep -oE 'a.*z|x[0-9]' in
}

@test "a long line costs no more work than the same bytes in short lines" {
    make_log 40000 >short
    tr '\n' ' ' <short >long
    seq -f 'word%.0f' 3000 >list
    echo 'port [a-z]* zz' >>list
    gives 1 0 gpugrep --stats -cf list short
    wanted=$(figure bytes-on-cpu errors)
    gives 1 0 gpugrep --stats -cf list long
    (($(figure bytes-on-cpu errors) <= wanted * 3 / 2 && $(figure bytes-by-literals errors) > $(wc -c <long) / 2))
}

@test "an anchored open pattern settles a long line in its first window" {
    make_log 40000 | tr '\n' ' ' >in
    gives 0 1 gpugrep --stats -cE '^.{54,}Failed' in
    (($(figure bytes-by-literals errors) < 200000))
}
