#!/usr/bin/env bats
# Output and exit status depend on nothing but the command line and the input: not on the engine, the threads,
# the size of a chunk, or the choices that go by the clock.

load helpers

HARD='(*LIMIT_MATCH=1000)(a|aa)+(?:(?=b)|(?=c))(?!c).*b!\1'

# draw WORD...: sets $drawn to one of them.
draw() {
    local words=("$@")
    drawn=${words[RANDOM % $#]}
}

# Sets $variant to a way of running that must change nothing.
draw_variant() {
    draw auto auto auto hierarchical dfa srnfa cnfa bitstream && variant=("--engine=$drawn")
    draw 1 2 3 8 && variant+=("-j$drawn")
    draw 64 1K 40K 256K 4M && variant+=("--chunk-size=$drawn")
    draw 0 "$RANDOM" && export GPUGREP_CHOICE_SEED=$drawn
}

# one_answer ARGUMENT...: compares a few variants with the plainest run, and adds its status to ./statuses.
# With $PIPED, that file is the standard input, through a pipe.
one_answer() {
    local wanted=0 status variant
    GPUGREP_CHOICE_SEED=0 gpugrep -j1 "$@" < <(cat "${PIPED:-/dev/null}") >wanted 2>/dev/null || wanted=$?
    echo "$wanted" >>statuses
    for _ in 1 2 3 4; do
        draw_variant
        status=0
        gpugrep "${variant[@]}" "$@" < <(cat "${PIPED:-/dev/null}") >output 2>errors || status=$?
        { [[ $status == "$wanted" ]] && cmp -s wanted output; } ||
            fail "GPUGREP_CHOICE_SEED=$GPUGREP_CHOICE_SEED ${variant[*]} $*: status $status, not $wanted" \
                "$(diff -a wanted output | head -n 5)" "$(head -c 400 errors)" || return
    done
}

# make_hard_lines SEED: PCRE2 gives up on $HARD in some lines. Most of those have a double digit too.
make_hard_lines() {
    awk -v seed="$1" 'BEGIN { srand(seed); for (n = 0; n < 3000; n++) { r = rand()
        if (r < 0.03) print "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaac b! " (rand() < 0.98 ? 11 : 12), "user" n % 3
        else print (r < 0.1 ? "aab!a" : "plain"), int(rand() * 100), "user" n % 3 } }'
}

@test "a line that one pattern matches is selected, though PCRE2 gives up on another" {
    yes "$(repeat 40 a)c b! 11" | head -n 5000 >in
    for seed in 0 1 2; do
        GPUGREP_CHOICE_SEED=$seed gives 0 5000 gpugrep -j1 -cP -e '(\d)\1' -e "$HARD" in
        GPUGREP_CHOICE_SEED=$seed gives 0 5000 gpugrep -cP -e "$HARD" -e 11 in
    done
    printf '%s\n' "$(repeat 40 a)c b! 12" 'after 11' >>in
    gives 2 5000 gpugrep -cP -e '(\d)\1' -e "$HARD" in
    said 'PCRE2 gave up'
}

@test "searches that meet PCRE2's limits have one answer, with conditions or without" {
    RANDOM=${SEED:-1}
    for round in $(seq "${ROUNDS:-40}"); do
        make_hard_lines "$round" >in
        draw -c -n -l -ob --tally -vc -m20 '-m5 --tally' -C1 --json -O '-Oc' '--show-pattern'
        read -ra options <<<"$drawn"
        [[ $drawn == -O* ]] || { draw -s --and=user1 --not=user2 "--not=$HARD" && options+=("$drawn"); }
        draw '(\d)\1' 11 '[0-9]{2} u' 'absent'
        one_answer -P "${options[@]}" -e "$HARD" -e "$drawn" in
    done
    grep -qx 0 statuses && grep -qx 2 statuses
}

@test "damage after an early answer counts if it is near, however far the threads had read" {
    { make_log 2000; echo NEEDLE; make_log 16000; } | gzip | head -c -20 >far.gz
    { make_log 2000; echo NEEDLE; make_log 1000; } | gzip | head -c -20 >near.gz
    for options in -j1 -j8 '-j8 --chunk-size=4M' '-j2 --chunk-size=1K'; do
        read -ra words <<<"$options"
        for _ in {1..10}; do
            gives 0 far.gz gpugrep "${words[@]}" --decompress -l NEEDLE far.gz
            gives 2 near.gz gpugrep "${words[@]}" --decompress -l NEEDLE near.gz
        done
    done
}

@test "searches of damaged streams have one answer" {
    needs xz zstd bzip2 zip
    RANDOM=${SEED:-1}
    make_log 16000 >a.log
    make_log 100 >b.log
    for tool in gzip xz zstd bzip2; do "$tool" -1 -c a.log >"whole.$tool"; done
    tar -czf whole.tgz a.log b.log
    zip -q whole.zip a.log b.log
    for _ in $(seq "${ROUNDS:-60}"); do
        draw whole.*
        size=$(wc -c <"$drawn") && place=$((size / 4 + (RANDOM * 32768 + RANDOM) % (size * 3 / 4)))
        if ((RANDOM % 2)); then head -c "$place" "$drawn" >in; else cp "$drawn" in && put '!!!!' in "$place"; fi
        draw -l -L -m1 '-m3 -A2' -c '-cm2' '-Om1' -Ol '-O --range=0:300000' '-l --and=host' -I
        read -ra options <<<"$drawn"
        if ((RANDOM % 3)); then
            one_answer --decompress "${options[@]}" "$((RANDOM % 12000)) host" in
        else
            PIPED=in one_answer --decompress "${options[@]}" "$((RANDOM % 12000)) host"
        fi
    done
    grep -qx 0 statuses && grep -qx 2 statuses
}

@test "a byte-order mark is no part of the first line for a condition either" {
    printf '\xef\xbb\xbf#id,user\n1,ann\n' >in
    gives 0 1,ann gpugrep , --not='^#' in
    gives 0 '#id,user' gpugrep , --and='^#' in
    gives 0 1,ann gpugrep , --not=$'^\xef\xbb\xbf' < <(cat in)
    gives 1 '' gpugrep $'\xef\xbb\xbf' --not=user in
}

@test "threads keep within the limit on open files" {
    mkdir tree
    for n in {1..200}; do make_log 3000 >"tree/$n"; done
    gzip tree/1?
    for options in -c -C1 --decompress; do
        gpugrep -j1 -r "$options" '^77 ' tree >wanted
        for limit in 8 20; do
            (ulimit -n "$limit" && gpugrep -j64 --chunk-size=16K -r "$options" '^77 ' tree 3>&- 4>&-) | cmp - wanted
        done
    done
}

@test "escape codes in a name do not reach the terminal" {
    echo MZ >in
    printf 'Bad\e[2JName:0:*:4d5a\n' >list.ndb
    gives 0 '0:2:Bad\x1b[2JName' gpugrep --signatures=list.ndb in
    gives 0 $'1\tBad\\x1b[2JName' gpugrep --tally --signatures=list.ndb in
    gives 0 '{"pattern":"Bad\u001b[2JName","count":1}' gpugrep --json --tally --signatures=list.ndb in
    gives 2 '' gpugrep a $'missing\e[2J'
    said 'missing\x1b[2J: No such file'
    gives 2 '' gpugrep -f $'missing\e[2J' in
    said 'missing\x1b[2J'
}

@test "large conditions, which are compiled side by side, select as small ones do" {
    seq 9000 >in
    gives 0 2000 gpugrep -j3 -cxFf in --and-file=<(seq 2 2 9000) --not-file=<(seq 5000) in
}
