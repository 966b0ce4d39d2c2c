#!/usr/bin/env bats
# What release 0.3.0 added, but for interface_feeds.bats's part. Scripts rely on it, so nothing here may change.
# shellcheck disable=SC2016 # a dollar starts one of YARA's names, or is for a converter's shell

load helpers

# gives_json OBJECTS COMMAND...: as `gives 0`, but that JSON may gain keys, so only those of OBJECTS are compared.
gives_json() {
    local wanted=${1// \/ /$'\n'}
    shift
    needs jq
    "$@" >output 2>errors || fail "$*: $(<errors)" || return
    jq -enR --slurpfile wanted <(echo "$wanted") '
        def holds($part): . as $whole | type == ($part | type) and
            if type == "object" or type == "array" then
                (type == "object" or length == ($part | length)) and
                all($part | keys[]; . as $key | $whole | has($key) and (.[$key] | holds($part[$key])))
            else . == $part end;
        [inputs | fromjson] | holds($wanted)' <output >/dev/null || fail "$*" "wanted: $wanted" "got: $(<output)"
}

@test "a match has the name, label, source and groups in JSON that it had in 0.3.0" {
    echo 192.0.2.0/24,scan >feed
    printf 'word\tpo(r)(x)?t\n' >named
    gives_json '{"matches":[{"start":0,"end":9,"pattern":"192.0.2.0/24","name":"192.0.2.0/24","label":"scan","source":"feed"}]}' \
        gpugrep --json --ioc=feed <<<192.0.2.7
    gives_json '{"offset":0,"length":9,"name":"192.0.2.0/24","label":"scan","source":"feed"}' gpugrep --json -O --ioc=feed <<<192.0.2.7
    gives_json '{"matches":[{"pattern":"word","name":"word","source":"named","groups":["r",null]}]}' \
        gpugrep --json -E --named-file=named <<<port
}

@test "each field and escape of --format prints as in 0.3.0" {
    printf 'x\n\xc3\xa9 abcdefghi.\n' >in
    printf 'nine\t(a)(b)(c)(d)(e)(f)(g)(h)(i)\n' >named
    use_utf8
    gives 0 'in|2|4|5|9|abcdefghi|é abcdefghi.|nine||named|ihgfedcba' gpugrep -E --named-file=named in \
        --format='{file}|{line}|{column}|{offset}|{length}|{match}|{text}|{name}|{label}|{source}|{9}{8}{7}{6}{5}{4}{3}{2}{1}'
    gives 0 '[xb]|x|| / [xb]|b||' gpugrep --format='{name}|{match}|{source}|{1}' '[xb]' in
    gives 0 $'{x}\t\\ / .' gpugrep --format='{{{match}}}\t\\\n.' x in
    gpugrep -Z --format='{match}' x in | cmp - <(printf 'x\0')
    gives 0 '1 6 A\x01B' gpugrep -OP --wide --format='{offset} {length} {match}' A.B < <(printf '.A\0\1\0B\0')
    gives 2 '' gpugrep --format='{no such field}' x in
}

@test "overlapping matches, excerpts of bytes and --unicode give what they gave in 0.3.0" {
    echo 'ok for bob port' >in
    gives 0 'for b / bob' gpugrep --all-patterns -o -e bob -e 'for b' in
    gives 0 'bob:ok for bob port / for b:ok for bob port' gpugrep --all-patterns --show-pattern -e bob -e 'for b' in
    gives_json '{"matches":[{"start":3,"end":8,"pattern":"for b"},{"start":7,"end":10,"pattern":"bob"}]}' \
        gpugrep --all-patterns --json -e bob -e 'for b' in
    gives 0 $'7:3:bob\t...r bob p...' gpugrep -O --around=2 bob in
    gives_json '{"offset":7,"text":"bob","around":"...r bob p...","groups":["o"]}' gpugrep -OE --json --around=2 'b(o)b' in
    gives_json '{"file":"(standard input)","binary":true}' gpugrep --json a < <(printf 'a\0')
    use_utf8
    gives 0 t gpugrep -oP '\w+' <<<été
    gives 0 été gpugrep -oP --unicode '\w+' <<<été
    gives 1 '' gpugrep -P --unicode '\d' <<<٣
}

@test "records print, and files are sorted, as in 0.3.0" {
    printf 'head\n1 a\n b\n2 c\n d\n' >in
    gives 0 '2:5:1 a /  b / 4-12-2 c /  d' gpugrep --record-start='^\d' -nb -A1 b in
    gives 0 3 gpugrep --record-start='^\d' -c '' in
    gives_json '{"line":2,"offset":5,"text":"1 a\n b","matches":[{"start":2,"end":6}]}' gpugrep --record-start='^\d' --json -P 'a\n b' in
    echo a | tee log.{10,2} >log.3
    touch -d @1000 log.3
    touch -d @2000 log.10
    gives 0 'log.2 / log.3 / log.10' gpugrep --sort=name -l a log.*
    gives 0 'log.3 / log.10 / log.2' gpugrep --sort=mtime -l a log.*
}

@test "embedded streams and converted files are named as in 0.3.0" {
    needs pigz xz bzip2 zstd zip
    { make_log 9; echo NEEDLE; } >text
    for row in 'gzip gzip' 'zlib pigz -z' 'xz xz' 'bzip2 bzip2' 'zstd zstd -q' 'zip zip -q - text' 'base64 base64'; do
        read -ra words <<<"$row"
        { printf '\0\0\0'; "${words[@]:1}" <text | cat; } >in
        [[ $row != zip* ]] || truncate -s -30 in # or it would be opened as an archive
        gives 0 "in{${words[0]}@3}:10:NEEDLE" gpugrep --embedded -nx NEEDLE in
    done
    gives_json '{"file":"in","member":"base64@3","line":10}' gpugrep --embedded --json NEEDLE in
    gives 0 'in{base64@3}:1' gpugrep --embedded -c NEEDLE 'in{base64@3}'
    tar -czf a.tgz text
    gives 0 'a.tgz{text}:1:a.tgz{text} needle' gpugrep --decompress -n needle a.tgz \
        --pre='t*:echo "$GPUGREP_FILE" $(tail -n 1 | tr A-Z a-z)' --pre='text:false'
    gives 2 text:needle gpugrep -H --pre='*:echo needle; exit 1' needle text
}

@test "the files on a disk, and what they leave, are named as in 0.3.0" {
    needs mkfs.fat mcopy sfdisk
    echo NEEDLE >a.txt
    touch -d @1000000000 a.txt
    truncate -s 2M disk
    sfdisk -q disk <<<'1M,1M'
    mkfs.fat --offset=2048 disk 1024 >/dev/null
    export TZ=UTC
    for name in a.txt gone.txt; do mcopy -mi disk@@1M a.txt ::$name; done
    mdel -i disk@@1M ::gone.txt
    slack=$(($(gpugrep -Om1 NEEDLE disk | cut -d: -f1) + 100))
    for offset in 5000 $slack 1048976 2000000; do put NEEDLE disk "$offset"; done
    gpugrep --image-files -O NEEDLE disk | sort >found
    diff - found <<END
disk{1:/_one.txt (deleted)}:0:6:NEEDLE
disk{1:/a.txt (slack)}:$slack:6:NEEDLE
disk{1:/a.txt}:0:6:NEEDLE
disk{1:metadata}:1048976:6:NEEDLE
disk{1:unallocated}:2000000:6:NEEDLE
disk{no partition}:5000:6:NEEDLE
END
    gives 0 'disk{1:/a.txt}:1:NEEDLE' gpugrep --image-files -n NEEDLE 'disk{1:/a.txt}'
    gives 0 'no partition / 1:metadata / 1:/a.txt' gpugrep --locate -m3 --format='{place}' NEEDLE disk
    gives_json '{"file":"disk","member":"1:/a.txt","partition":1,"size":7,"mtime":1000000000,"crtime":1000000000,"line":1}' \
        gpugrep --image-files --json --include=a.txt NEEDLE disk
    needs mke2fs
    mkdir tree
    cp a.txt tree
    mke2fs -q -t ext2 -d tree other 1M
    gpugrep --image-files --json NEEDLE other | jq -e '.inode == 12 and [.atime, .ctime | type] == ["number", "number"]'
}

@test "--parent-dir lets an image open a parent in another folder, as in 0.3.0" {
    needs qemu-img
    mkdir a b
    echo NEEDLE >a/base
    truncate -s 64K a/base
    qemu-img create -q -f qcow2 -b ../a/base -F raw b/top
    gives 2 '' gpugrep --image -O NEEDLE b/top
    gives 0 0:6:NEEDLE gpugrep --image -O --parent-dir=a --parent-dir=b NEEDLE b/top
}

@test "YARA verdicts print in each form as in 0.3.0" {
    mkdir rules
    echo 'rule First : one two { meta: a = 1 a = 2 b = "x" c = true strings: $mz = "MZ" $h = { 00 FF } condition: all of them }' >rules/a.yar
    echo 'private rule Hidden { condition: true } rule Small { condition: Hidden and filesize < 9 }' >rules/b.yara
    printf '..........MZ\0\xff' >big
    printf 'MZ\0\xff' >both
    seq 9 >none
    gives 0 'First big / First both / Small both' gpugrep --yara=rules big both none
    gives 0 'First big / 0xa:$mz: MZ / 0xc:$h: 00 FF' gpugrep --yara=rules -o big
    gives 0 'both:2 / none:0' gpugrep --yara=rules -c both none
    gives 0 both gpugrep --yara=rules -l both none
    gives 0 none gpugrep --yara=rules -L both none
    gives 0 'First (standard input)' gpugrep --yara=rules/a.yar --yara=rules/b.yara -m1 <both
    gives 0 $'2\tFirst / 1\tSmall' gpugrep --yara=rules --tally big both none
    gives 0 '' gpugrep --yara=rules -q both
    gives 1 '' gpugrep --yara=rules none
    gives_json '{"file":"big","rule":"First","tags":["one","two"],"meta":{"a":[1,2],"b":"x","c":true},
        "strings":[{"id":"$mz","offset":10,"length":2,"text":"MZ"},{"id":"$h","offset":12,"length":2,"text_base64":"AP8="}]}' \
        gpugrep --yara=rules --json big
    gives_json '{"file":"both","count":2}' gpugrep --yara=rules --json -c both
    gives_json '{"pattern":"First","count":2} / {"pattern":"Small","count":1}' gpugrep --yara=rules --json --tally big both
    tar -cf a.tar big
    gives 0 'First a.tar{big}' gpugrep --yara=rules --decompress a.tar
}

@test "rules get the variables of 0.3.0, and one that is faulty or undecided makes the status 2" {
    echo a >a.txt
    echo 'rule Typed { condition: i + 1 == 8 and f > 1.25 and yes and not no and s == "x=y" }' >typed.yar
    gives 0 'Typed a.txt' gpugrep --yara=typed.yar --define={i=7,f=1.5,yes=true,no=false,s=x=y} a.txt
    gives 2 '' gpugrep --yara=typed.yar a.txt
    echo 'rule Own { condition: filename == "a.txt" and filepath == "./a.txt" and extension == ".txt" and filetype == "" and owner == "" }' >own.yar
    gives 0 'Own ./a.txt' gpugrep --yara=own.yar ./a.txt
    gives 1 '' gpugrep --yara=own.yar --define=filename=other ./a.txt
    echo 'import "novel" rule Undecided { condition: novel.x } rule Sure { condition: true }' >novel.yar
    gives 2 'Sure a.txt' gpugrep --yara=novel.yar a.txt
}

@test "--strict makes a hint the status 2, as in 0.3.0" {
    echo needle | tee plain | gzip >packed
    gives 0 needle gpugrep --strict needle plain
    gives 1 '' gpugrep --strict absent plain
    gives 1 '' gpugrep absent packed
    gives 2 '' gpugrep --strict absent packed
    gives 2 plain:needle gpugrep --strict -s '^needle' plain packed
    said_nothing
    gives 1 '' gpugrep --strict --decompress absent packed
}

@test "with no GPU, --gpu-devices and --list-gpus give the statuses of 0.3.0" {
    export CUDA_VISIBLE_DEVICES=-1 OCL_ICD_VENDORS=$PWD
    gives 0 a gpugrep --gpu-devices=0,2 a <<<a
    gives 0 a gpugrep --gpu-devices=0 --gpu=never a <<<a
    gives 2 '' gpugrep --gpu-devices=0 --gpu=always a <<<a
    gives 2 '' gpugrep --gpu-devices=0, a <<<a
    run -1 gpugrep --list-gpus
    run -1 gpugrep --list-gpus --gpu-devices=0
}

@test "--stats has the lines that 0.3.0 added" {
    echo 192.0.2.7 >in
    gives 0 1 gpugrep --stats -Oc 192 in
    grep -x 'bytes-opaque: 0' errors
    for row in 'literals --engine=pfac 192' 'bitstream --engine=bitstream 1.*7' 'dfa --engine=dfa 1.*7' 'table --engine=vnfa 1.*7' \
        'addresses --cidr 192.0.2.0/24'; do
        read -r strategy option pattern <<<"$row"
        gives 0 1 gpugrep --stats -c "$option" "$pattern" in
        grep -x "bytes-by-$strategy: [1-9][0-9]*" errors
    done
}
