#!/usr/bin/env bats
# --format, --named-file, --all-patterns, --record-start and --sort.

load helpers

@test "a template has a match's place, text and groups" {
    printf 'none\nuser ann from x, user bob\n' >in
    gives 0 $'in:2:1:5:8 {ann}\tuser ann / in:2:18:22:8 {bob}\tuser bob' gpugrep -E 'user ([a-z]+)' \
        --format='{file}:{line}:{column}:{offset}:{length} {{{1}}}\t{match}' in
    for dialect in -E -P; do gives 0 'ann|x| / bob||' gpugrep $dialect 'user (\w+)( from (x))?' --format='{1}|{3}|{9}' in; done
    gives 0 'ab|' gpugrep -E '(a|ab)(c*)' --format='{1}|{2}' <<<ab
    gives 0 ann gpugrep '\(ann\) f' --format='{1}' in
    gives 0 user:bob gpugrep -P ', (\w+) \Kbob' --format='{1}:{match}' in
    gives 0 '...n from x...' gpugrep --around=2 from --format='{text}' in
    for option in --format='{lines}' -v -c --json -n -C1; do gives 2 '' gpugrep --format='{match}' "$option" a in; done
}

@test "groups are those that sed gives, on any threads and in a huge line" {
    make_log 30000 >in
    use_utf8
    sed -nE 's/.*for ([a-z]+) from ([0-9.]+).*/\2 \1/p' in >wanted
    for dialect in -E -P; do gpugrep -j3 $dialect 'for ([a-z]+) from ([0-9.]+)' --format='{2} {1}' in | cmp - wanted; done
    cat in in | tr '\n' ' ' | gpugrep -P 'for ([a-z]+) from ([0-9.]+)' --format='{2} {1}' | cmp - <(cat wanted wanted)
}

@test "patterns may have names, and each may have its own matches" {
    printf '# rules\nword\t[a-z]+\n\nvowels\t[aeiou]+\n' >named
    echo 'boat 10.0.0.1' >in
    gives 0 word:boat gpugrep -Eo --show-pattern --named-file=named in
    gives 0 'word named boat / vowels named oa / 10.0.0.0/8  10.0.0.1 / 10.0.0.0/24  10.0.0.1' \
        gpugrep -E --all-patterns --named-file=named --cidr=10.0.0.0/8,10.0.0.0/24 --format='{name} {source} {match}' in
    gives 0 'word:boat 10.0.0.1 / vowels:boat 10.0.0.1' gpugrep -E --all-patterns --show-pattern --named-file=named in
    gives 0 $'1\tword / 1\tvowels' gpugrep -E --tally --named-file=named in
    gives 0 '0:4:word / 1:2:vowels' gpugrep -E --wide --named-file=named in
    gives 2 '' gpugrep --named-file=<(echo 'no tab') in
    said ':1: expected a name, a tab and a pattern'
    gives 2 '' gpugrep -E --named-file=<(printf 'a\ta\n\nb\t(\n') in
    said :3:
}

@test "JSON has a match's name, label, source and groups" {
    echo 'bad.example;evil' >feed
    gives 0 '[{"start":0,"end":2,"pattern":"(x)?(t)o","groups":[null,"t"]},{"start":3,"end":14,"pattern":"bad.example","name":"bad.example","label":"evil","source":"feed"}]' \
        jq -c .matches <(gpugrep --json -Ee '(x)?(t)o' --ioc=feed <<<'to bad.example')
}

@test "in raw bytes a match is decoded and escaped, and addresses and excerpts work" {
    use_utf8
    { printf '\1id=7\xff\n'; printf 'xyМюллер 1' | iconv -f UTF-8 -t UTF-16LE; printf '\0\0 10.1.2.3\0'; } >in
    gives 0 '1 \x01id=7\xff\x0a... 7' gpugrep -OP 'id=(\d)' --around=2 --format='{offset} {text} {1}' in
    gives 0 Мюллер gpugrep --wide -i мюллер --format='{match}' in
    gives 0 $'11:12:Мюллер\t...xyМюллер 1...' gpugrep -O --encoding=UTF-16LE,KOI8-R --around=2 Мюллер in
    gives 0 30:8:10.0.0.0/8 gpugrep -O --cidr=10.0.0.0/8 in
    make_log 9000 >log
    gpugrep -O --chunk-size=999 --cidr=10.1.0.0/16 --format='{offset}:{match}' log | cmp - <(gpugrep -bo --cidr=10.1.0.0/16 log)
}

# Records of one line to several hundred, after two lines that belong to none.
make_records() {
    make_log "$1" | awk 'BEGIN { srand(1); print "before"; print "them" }
        { print (NR % 997 < 300 || rand() < 0.6 ? "\tat " : "2026 ") $0 }'
}

@test "records are found around megabytes of NULs, each of which ends a line" {
    { echo 2026 first; head -c 12M /dev/zero; printf 'more\n2026 second\n  more\n2026 third\n'; head -c 3M /dev/zero; } >in
    for chunk in 5000 1M; do
        gives 0 2 gpugrep --record-start='^2026 ' --chunk-size=$chunk -j3 -c more in
        gives 0 1 gpugrep --record-start='^2026 ' --chunk-size=$chunk -j3 -c first --and=more < <(cat in)
    done
}

@test "records are what lines are under grep -z" {
    make_records 20000 >in
    perl -0777 -pe 's/\n(?=2026 )/\0/g; s/\n$/\0/' in >records
    for search in 'Failed' '-w 4321' '-c -e 777 -e 1999' '-c port' '-m2 -b 123' '-c Failed' '-v root' '-vc root' '-m7 -A1 guest.*Failed' '-B2 -e ^2026.*alice -e before' '-o -E Failed.{90}' '-b 17$'; do
        read -ra words <<<"$search"
        grep -z "${words[@]}" records | tr '\0' '\n' >wanted
        for chunk in 64 5000 256K; do
            gpugrep --record-start='^\d{4} ' -j3 --chunk-size=$chunk "${words[@]}" in | cmp - wanted || fail "$search $chunk"
            gpugrep --record-start='^2026 ' -j3 --chunk-size=$chunk "${words[@]}" < <(cat in) | cmp - wanted || fail "$search $chunk, piped"
        done
    done
}

@test "a record has its first line's number, and meets conditions as a whole" {
    make_records 3000 >in
    for chunk in 100 256K; do
        gpugrep --record-start=^2026 --chunk-size=$chunk -n -B1 Failed in | grep -E '^[0-9]+[:-]2026' | sed -E 's/^([0-9]+)-/\1:/' >numbered
        (($(wc -l <numbered) > 100))
        gives 1 '' grep -vxFf <(grep -n '' in) numbered
    done
    printf '1 WARN a\n  IOException\n2 WARN b\n3 INFO\n  IOException' >in
    gives 0 '1:1 WARN a /   IOException' gpugrep --record-start='^\d' -n WARN --and=IOException in
    gives 0 '2 WARN b' gpugrep --record-start='^[0-9]\{1\}' WARN --not=IOException in
    gives 0 '3 INFO /   IOException' gpugrep --record-start='^\d' -P 'INFO\n.*IO' in
}

@test "the GPU searches records" {
    needs_gpu
    make_records 900 >in
    gpugrep --gpu=always --verify --record-start=^2026 -nE 'root.*Failed' in in | cmp - <(gpugrep --gpu=never --record-start=^2026 -nE 'root.*Failed' in in)
}

@test "files are sorted by version or by time" {
    mkdir -p logs/a logs/a.b
    for row in a.log.10:1 a.log.2:3 a.log:5 a/z:2 a.b/z:4; do
        echo x >"logs/${row%:*}"
        touch -d "2026-01-0${row#*:}" "logs/${row%:*}"
    done
    gives 0 'logs/a/z / logs/a.b/z / logs/a.log / logs/a.log.2 / logs/a.log.10' gpugrep -rl --sort=name x logs
    gives 0 'logs/a.log.10 / logs/a/z / logs/a.log.2 / logs/a.b/z / logs/a.log' gpugrep -rl --sort=mtime x logs
    gives 0 'logs/a.log.2 / logs/a.log.10' gpugrep -l --sort=name x logs/a.log.*
}
