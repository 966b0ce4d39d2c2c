#!/usr/bin/env bats
# Options, files, trees and pipes, against GNU grep.

load helpers

@test "options come in any order, abbreviated as far as grep allows" {
    make_log 40 >-log
    like_grep --max=2 --on -- root -log
    like_grep root ./-log --cou --ig
    like_grep -1n5 --no-gr Failed ./-log
    like_grep --p --te --with -y 'ROO\w' ./-log
    POSIXLY_CORRECT=1 like_grep root ./-log -c
    for wrong in --c --nonsense -k -A=x -mx --count=1 -EF --binary-files=x -e; do
        like_grep root ./-log "$wrong"
    done
    gives 2 '' gpugrep
    said Usage
}

@test "a match is found once wherever a chunk's edge falls" {
    for padding in {50..66}; do
        { repeat "$padding" x; printf '\nxx12cabxx\n'; } >in
        gives 0 "$((padding + 3)):12cab" gpugrep --chunk-size=64 -Eob '[0-9]{1,2}c[a-f]*' in
    done
}

@test "context and line numbers carry across chunks and threads" {
    seq 200000 >in
    like_grep -n -B2 '000$' in
    OURS='-j4 --chunk-size=1K' like_grep -nb -B300 -A2 '000$' in
    gpugrep -j4 --chunk-size=100 -n -C1 '000$' < <(cat in) | cmp - <(grep -n -C1 '000$' in)
}

@test "an unterminated last line counts, and -m still prints trailing context" {
    gives 0 '2:World / 3:World' gpugrep -in world < <(printf 'Say\nWorld\nWorld')
    gives 0 '2:d / 3-d' gpugrep -n -m1 -A1 d < <(printf 'a\nd\nd\nd\ne\n')
}

@test "-m leaves a seekable standard input just after the last match" {
    seq 100000 >in
    for options in -m2 '-m2 -A3' '-cm2' '-m2 --chunk-size=64'; do
        read -ra words <<<"$options"
        [[ $({ read -r _; gpugrep "${words[@]}" '000$' >/dev/null; head -n 1; } <in) == 2001 ]]
    done
    [[ -z $({ gpugrep -c x >/dev/null || cat; } <in) ]]
}

@test "-m, -q and -l stop early on an endless pipe, and on one that falls silent" {
    gives 0 'y / y' timeout 60 gpugrep -m2 y < <(yes)
    gives 0 '(standard input)' timeout 60 gpugrep -l y < <(yes)
    mkfifo silent
    exec 5<>silent
    { seq 100000; echo found; } >&5 &
    gives 0 '' timeout 60 gpugrep -j4 --chunk-size=1K -q found silent
}

@test "a line from a live stream appears before the stream goes on" {
    mkfifo in out
    gpugrep Age <in >out &
    exec 5>in 6<out
    for age in 0 1; do
        printf 'other\nx Age: %s\npart' "$age" >&5
        read -rt 60 line <&6
        [[ $line == "x Age: $age" ]]
    done
    exec 5>&-
}

@test "a closed reader ends the run quietly, and a full disk is an error" {
    gives 0 y timeout 60 bash -c 'yes 2>/dev/null | gpugrep y | head -n 1'
    said_nothing
    gives 0 y timeout 60 bash -c 'trap "" PIPE; yes 2>/dev/null | gpugrep y | head -n 1'
    said_nothing
    for options in -e -ce --help; do
        gives 2 '' bash -c "echo a | gpugrep $options a >/dev/full"
        said 'write error: No space left on device'
    done
}

@test "a file that cannot be read is reported, and the others are still searched" {
    echo hit | tee a locked >b
    mkdir -p folder/shut
    chmod 0 locked folder/shut
    gives 2 'a:hit / b:hit' without_privilege gpugrep hit a missing locked folder b
    said 'missing: No such file'
    said 'locked: Permission denied'
    said 'folder: Is a directory'
    gives 2 b:hit without_privilege gpugrep -rs hit folder b
    said_nothing
    gives 0 '' gpugrep -q hit missing a
    chmod 700 folder/shut
}

@test "trees are walked as grep walks them" {
    mkdir -p t/{a,b/c,.hidden,build}
    for file in t/{x.c,y.h,a/x.c,b/c/z.txt,.hidden/h.c,build/o.c}; do make_log 30 >"$file"; done
    ln -s ../x.c t/a/link.c
    ln -s .. t/b/loop
    ln -s nowhere t/dangling
    mkfifo t/fifo
    printf '*.h\n\nz*\n' >globs
    for options in -r '-R -D skip' '-r --include=*.c' '-r --exclude=*.c --include=x*' '-r --include=*.c --exclude=x*' \
        '-r --exclude-dir=b*/' '-r --exclude-from=globs' '-rh' '-rlZ' '-rL' '-d skip' '-d read -c' '-r --exclude-dir=t'; do
        read -ra words <<<"$options"
        OURS=-j4 like_grep "${words[@]}" -m1 Failed t
    done
    like_grep -r --exclude='a/x*' Failed t/a/x.c t/a/link.c t/b//
    like_grep -D skip x t/fifo /dev/null
    cd t/b
    gives 0 c/z.txt gpugrep -rl --exclude=output Failed
}

@test "many files come out in the same order on any number of threads" {
    mkdir -p t/{0..19}
    for folder in t/*; do make_log $((${folder#t/} * 150 + 20)) | split -l $((${folder#t/} ** 2 + 1)) - "$folder/"; done
    OURS=-j8 like_grep -rn Failed t
    OURS='-j3 --chunk-size=300' like_grep -r -C1 Failed t
}

@test "a path longer than PATH_MAX is searched" {
    name=$(repeat 200 d)
    (for _ in {1..25}; do mkdir "$name" && cd "$name" || exit; done; echo hit >file)
    gives 0 hit gpugrep -rh hit "$name"
}

@test "FIFOs, devices and files that report no size are read" {
    mkfifo one two
    { echo hit 1 >one; echo hit 2 >two; } &
    gives 0 'one:hit 1 / two:hit 2' timeout 60 gpugrep -j4 hit one /dev/null two
    like_grep -c '^MemTotal' /proc/meminfo
    like_grep . /sys/devices/system/cpu/possible
}

@test "the output file is not searched" {
    echo hit | tee a >b
    gives 2 '' bash -c 'gpugrep hit a b >>b'
    said 'b: input file is also the output'
    [[ $(<b) == $'hit\na:hit' ]]
}

@test "a late NUL ends the printing, the same for files, pipes and any chunk size" {
    { echo hit1; seq 100000; printf '\0\nhit2\n'; } >in
    for size in 64 256K 8M; do
        gives 0 hit1 gpugrep --chunk-size=$size hit in
        said 'in: binary file matches'
        gives 0 hit1 gpugrep --chunk-size=$size hit < <(cat in)
        gives 0 2 gpugrep --chunk-size=$size -c hit in
        gives 0 hit1 gpugrep --chunk-size=$size -I hit in
    done
    { echo hit1; seq 5000; printf 'x\0hit2 hit3\0hit4'; } >in
    OURS=--chunk-size=64 like_grep hit in
    like_grep -c hit in
}

@test "a file that shrinks during the search does no harm" {
    yes hit | head -c 30M >large
    echo hit >next
    [[ $(gpugrep hit large next | { read -r _; : >large; tail -n 1; }) == next:hit ]]
}

@test "--stats and --progress go to standard error alone" {
    make_log 1000 >in
    gives 0 90 gpugrep --stats --progress -c Failed in
    [[ $(figure bytes errors) == "$(wc -c <in)" && $(figure bytes-on-gpu errors) == 0 ]]
    [[ $(figure compile-seconds errors) == 0.* && -n $(figure scan-seconds errors) ]]
    said '100%'
}

# The first line is drawn after the first chunk, and the last at the end.
@test "--progress has a total for a tree of compressed files, an archive and an image" {
    needs mke2fs zip
    mkdir tree
    for name in a b c d; do seq 200000 | gzip -1 >"tree/$name.gz"; done
    seq 200000 | tee one >two
    zip -q1 a.zip one two
    tar czf a.tgz one two
    mke2fs -q -t ext4 -d tree disk.img 8M
    for what in tree a.zip a.tgz disk.img; do
        gpugrep -j1 --progress --decompress --image-files -rc 12345 "$what" >output 2>errors
        head -n 1 errors | grep -E '\] +[0-9]{1,2}% .* [0-9:]+ left$' || fail "$what: $(<errors)"
        tail -n 1 errors | grep -E '\] 100% .* 0:00:00 left$' || fail "$what: $(<errors)"
    done
}

@test "on a terminal the progress line is wiped before each result" {
    needs script
    seq 3000 >in
    script -qec 'gpugrep --progress --chunk-size=1K 000 in' /dev/null </dev/null >screen
    grep -q '%' screen
    gives 0 '1000 / 2000 / 3000' sed 's/\r$//; s/.*\r\x1b\[K//; /^$/d' screen
}

@test "a directory is an error even when no line is wanted" {
    mkdir folder
    echo a >file
    for options in -Lm0 -Lsm0 -La; do like_grep "$options" a folder file; done
}

@test "standard input is used up, whatever is reported of it" {
    echo a >in
    for options in -l -L -c -n -lm1; do INPUT=in like_grep "$options" a - -; done
}

@test "called as grep, egrep or fgrep, it behaves and names itself so" {
    for name in grep egrep fgrep; do ln -s "$PROGRAM" $name; done
    printf 'ab\na|z\n' >in
    gives 0 2 ./egrep -c 'a|z' in
    gives 0 1 ./grep -c 'a|z' in
    gives 1 0 ./fgrep -c . in
    for name in grep egrep fgrep; do
        gives 2 '' ./$name a missing
        grep -q "^$name: missing" errors
        gives 2 '' ./$name
        said "Usage: $name "
    done
    gives 2 '' ./egrep -F a in
    said 'conflicting matchers'
}

@test "a pipe's writer is killed only where grep would kill it" {
    statuses() {
        { printf '%b' "$1"; seq 300000; } 2>/dev/null | "${@:3}" '^7$' >"$2" 2>/dev/null
        echo "$((PIPESTATUS[0] > 0)) ${PIPESTATUS[1]}"
    }
    for start in '' '\0'; do
        for output in /dev/null out; do
            for option in -l -L -q -m1 -lm1 -I -n; do
                [[ $(statuses "$start" $output gpugrep $option || :) == "$(statuses "$start" $output grep $option || :)" ]] ||
                    fail "'$start' $option >$output"
            done
        done
    done
}

@test "a NUL is looked for as far as grep looks" {
    for distance in 50004 98303 98304; do
        { echo hit; yes pad | head -c $((distance - 4)); printf '\0\n'; } >in
        like_grep -Il hit in
        like_grep hit in
    done
}

@test "pages that a writer lends to the pipe are read before it may use them again" {
    "$TOOLS/lender" | gpugrep -j2 '' | cmp - <(seq -f '%07.0f' 0 $((200 * 8192 - 1)))
}

@test "a cgroup's quota limits the threads, however its controllers are mounted" {
    (($(nproc) > 1)) || skip 'there is only one CPU to use'
    seq 300000 >in
    for controllers in cpu cpu,cpuacct cpuacct,cpu; do
        mkdir -p $controllers/{proc/self,sys/fs/cgroup/$controllers/job}
        echo "3:$controllers:/job" >$controllers/proc/self/cgroup
        echo 100000 | tee $controllers/sys/fs/cgroup/$controllers/job/cpu.cfs_{quota,period}_us
        gives 0 1 with_fault FAULT_ROOT=$controllers gpugrep --stats -cx 7 in
        [[ $(figure threads errors) == 1 ]]
    done
    gives 0 1 with_fault FAULT_ROOT=none gpugrep --stats -cx 7 in
    (($(figure threads errors) > 1))
}

@test "a tree of many small files, with some large ones and errors among them, prints in one order on any threads" {
    for folder in {1..30}; do
        mkdir -p "tree/$folder/a/b" "tree/$folder/c"
        for file in {1..12}; do echo "word $folder $file" | tee "tree/$folder/a/$file" >"tree/$folder/c/$file"; done
        ((folder % 7)) || make_log 9000 >"tree/$folder/a/b/large"
    done
    ln -s missing tree/5/dangling
    ln -s .. tree/9/loop
    for threads in 1 3 64; do
        OURS=-j$threads like_grep -Rn -A1 -e word -e 'root.*77' tree
        OURS=-j$threads like_grep -rc --exclude-dir=c -m2 o tree
    done
}
